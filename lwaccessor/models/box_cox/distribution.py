"""The distribution of a fit with `power`."""

from collections.abc import Mapping
from types import ModuleType

import numpy as np
import scipy
from numpy.typing import ArrayLike

from lwaccessor.engine.arrays import Floats, Seed
from lwaccessor.models.box_cox import around_origin, around_zero
from lwaccessor.models.distributions.inputs import draw
from lwaccessor.models.distributions.lambert import LambertW, given_delta


class PowerDistribution(LambertW):
    """A `LambertW` with a Box-Cox step. `cdf` has any mass at 0, and `pdf` does not."""

    def __init__(self, params: Mapping[str, float]) -> None:
        base = scipy.stats.norm(params["mu"], params["sigma"])
        super().__init__(base, given_delta(params))
        self._params = {name: np.float64(value) for name, value in params.items()}
        self._formulas: ModuleType = around_origin if "origin" in params else around_zero

    def __reduce__(self) -> tuple[object, ...]:
        return PowerDistribution, ({name: float(v) for name, v in self._params.items()},)

    def __repr__(self) -> str:
        return f"<LambertW: {', '.join(f'{k}={v:g}' for k, v in self._params.items())}>"

    def _raw_moment(self, order: int) -> float:
        if order:
            return float(self._formulas.raw_moments([order], self._params)[0])
        return 1.0

    def _quantile(self, q: ArrayLike, side: int) -> Floats:
        return self._formulas.quantile(np.asarray(q, float), side, self._params)[()]

    def logpdf(self, x: ArrayLike) -> Floats:
        """Return the log of the density."""
        return self._formulas.logpdf(np.asarray(x, float), self._params)[()]

    def logcdf(self, x: ArrayLike) -> Floats:
        """Return the log of the probability of at most x."""
        return self._formulas.log_tail(np.asarray(x, float), -1, self._params)[()]

    def logsf(self, x: ArrayLike) -> Floats:
        """Return the log of the probability of more than x."""
        return self._formulas.log_tail(np.asarray(x, float), 1, self._params)[()]

    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: Seed = None
    ) -> Floats:
        """Draw random values; `random_state` is a seed or a NumPy generator."""
        return self.isf(1 - draw(scipy.stats.uniform(), size, random_state))

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest value."""
        return self._formulas.support()


# Pickles name the place where it was first released.
PowerDistribution.__module__ = "lwaccessor.stats.power_distribution"
