"""The distribution of a fit with `power`. Pickles name this module and its class."""

from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from lwaccessor.engine import box_cox
from lwaccessor.engine.warps import Params, tail_pair
from lwaccessor.stats import power
from lwaccessor.stats.distribution import LambertW


class PowerDistribution(LambertW):
    """A `LambertW` from 0 up. `pdf` leaves out the point mass at 0, and `cdf` has it."""

    def __init__(self, params: Params) -> None:
        super().__init__(scipy.stats.norm(params["mu"], params["sigma"]), tail_pair(params))
        self._params = {name: np.float64(value) for name, value in params.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        return PowerDistribution, ({name: float(v) for name, v in self._params.items()},)

    def __repr__(self) -> str:
        return f"<LambertW: {', '.join(f'{k}={v:g}' for k, v in self._params.items())}>"

    def _before_tails(self, y: Any) -> Any:
        step = (self._params[name] for name in ("mu", "sigma", "power"))
        return box_cox.forward(y[y > 0], *step)

    def _raw_moment(self, order: int) -> float:
        return float(power.raw_moment(order, self._params)) if order else 1.0

    def _quantile(self, q: ArrayLike, side: int) -> Any:
        return power.quantile(np.asarray(q, float), side, self._params)[()]

    def logpdf(self, x: ArrayLike) -> Any:
        """Return the log of the density."""
        return power.logpdf(np.asarray(x, float), self._params)[()]

    def logcdf(self, x: ArrayLike) -> Any:
        """Return the log of the probability of at most x."""
        return power.log_tail(np.asarray(x, float), -1, self._params)[()]

    def logsf(self, x: ArrayLike) -> Any:
        """Return the log of the probability of more than x."""
        return power.log_tail(np.asarray(x, float), 1, self._params)[()]

    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: Any = None
    ) -> Any:
        """Draw random values; `random_state` is a seed or a NumPy generator."""
        return self.isf(1 - scipy.stats.uniform.rvs(size=size, random_state=random_state))

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest value."""
        return 0.0, np.inf
