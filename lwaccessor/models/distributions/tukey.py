"""Tukey's h and hh as members of `scipy.stats`."""

from typing import Any

import numpy as np
from scipy import stats

# make_distribution and scipy.stats.fit ask for this, and SciPy has no public spelling.
from scipy.stats._distn_infrastructure import _ShapeInfo

from lwaccessor.engine.arrays import Floats, Mask
from lwaccessor.engine.segments import Segments
from lwaccessor.engine.sources import InMemory
from lwaccessor.kernels.layout import STATUS_NAMES
from lwaccessor.models import choose
from lwaccessor.models.distributions import gaussian
from lwaccessor.models.distributions.gaussian import standard_moments
from lwaccessor.models.distributions.inputs import shape_names
from lwaccessor.models.distributions.standardized import GaussianInput, Standardized
from lwaccessor.models.fields import Detail
from lwaccessor.models.paper.model import Kind
from lwaccessor.models.paper.transformation import warp

_GENERIC: Any = stats.rv_continuous


class _Tukey(_GENERIC):  # type: ignore[misc]
    """What the two families share.

    SciPy passes the deltas in order, but under `make_distribution` by name.
    """

    _kind: Kind

    def _standardized(self, *deltas: Floats, **named: Floats) -> Standardized:
        shape = named or dict(zip(shape_names(self), deltas, strict=True))
        return Standardized(GaussianInput(), shape)

    def _shape_info(self) -> list[object]:
        return [_ShapeInfo(n, False, (0, np.inf), (True, False)) for n in shape_names(self)]

    def _argcheck(self, *deltas: Floats) -> Mask:
        left = deltas[0]
        right = deltas[-1]
        return (np.minimum(left, right) >= 0) & np.isfinite(left + right)

    def _logpdf(self, x: Floats, *deltas: Floats, **named: Floats) -> Floats:
        return self._standardized(*deltas, **named).logpdf(x)

    def _pdf(self, x: Floats, *deltas: Floats, **named: Floats) -> Floats:
        return np.exp(self._logpdf(x, *deltas, **named))

    def _logcdf(self, x: Floats, *deltas: Floats, **named: Floats) -> Floats:
        return self._standardized(*deltas, **named).log_tail(x, -1)

    def _cdf(self, x: Floats, *deltas: Floats, **named: Floats) -> Floats:
        return np.exp(self._logcdf(x, *deltas, **named))

    def _logsf(self, x: Floats, *deltas: Floats, **named: Floats) -> Floats:
        return self._standardized(*deltas, **named).log_tail(x, 1)

    def _sf(self, x: Floats, *deltas: Floats, **named: Floats) -> Floats:
        return np.exp(self._logsf(x, *deltas, **named))

    def _ppf(self, q: Floats, *deltas: Floats, **named: Floats) -> Floats:
        return self._standardized(*deltas, **named).quantile(q, -1)

    def _isf(self, q: Floats, *deltas: Floats, **named: Floats) -> Floats:
        return self._standardized(*deltas, **named).quantile(q, 1)

    def _rvs(
        self,
        *deltas: Floats,
        size: tuple[int, ...],
        random_state: np.random.Generator,
        **named: Floats,
    ) -> Floats:
        shape = self._standardized(*deltas, **named).shape
        return warp(random_state.standard_normal(size), shape)

    def _munp(self, n: int, *deltas: Floats, **named: Floats) -> Floats:
        return gaussian.raw_moment(int(n), self._standardized(*deltas, **named).shape)

    def _stats(
        self, *deltas: Floats, moments: str = "", **named: Floats
    ) -> tuple[Floats, ...]:
        raw = [self._munp(order, *deltas, **named) for order in range(1, 5)]
        mean, variance, skew, kurtosis = standard_moments(raw)
        return mean, variance, skew, kurtosis - 3

    def _fitstart(self, data: Any, args: Any = None) -> tuple[float, ...]:
        values = data._uncensor() if isinstance(data, stats.CensoredData) else data
        low, middle, high = np.percentile(values, [25, 50, 75])
        return (*[0.1] * self.numargs, middle, (high - low) / 1.349 or np.std(values))

    def fit(self, data: Any, *args: Any, **kwds: Any) -> tuple[float, ...]:
        """Return the maximum likelihood estimates of the deltas, loc and scale.

        Takes SciPy's arguments: ``floc``, ``fscale`` and ``f0`` or ``fdelta`` hold a
        parameter. Starting values are not needed. Censored data, ``method="MM"`` and an
        ``optimizer`` go to SciPy's generic fit. Raises `scipy.stats.FitError` where the
        likelihood has no maximum.
        """
        generic = kwds.get("method", "mle").lower() != "mle" or "optimizer" in kwds
        if generic or isinstance(data, stats.CensoredData):
            return tuple(super().fit(data, *args, **kwds))
        values = np.asarray(data, float).reshape(1, -1)
        if not np.isfinite(values).all():
            raise ValueError("The data contains non-finite values.")
        model = choose.from_options(self._kind, fixed=self._held(kwds))
        if len(model.fixed) == len(model.names):
            raise ValueError("All parameters fixed. There is nothing to optimize.")
        found = model.fit(InMemory(values, Segments.whole(values.size)), Detail.PARAMS)
        status = STATUS_NAMES[int(found["status"].item())]
        if status not in ("ok", "capped"):
            raise stats.FitError(f"the likelihood has no maximum (status {status!r})")
        return tuple(found[name].item() for name in (*shape_names(self), "mu", "sigma"))

    def _held(self, kwds: dict[str, Any]) -> dict[str, float]:
        spellings = {"floc": "mu", "fscale": "sigma"}
        for k, name in enumerate(shape_names(self)):
            spellings |= dict.fromkeys((f"f{k}", f"f{name}", f"fix_{name}"), name)
        if unknown := set(kwds) - set(spellings) - {"loc", "scale", "method"}:
            raise TypeError(f"Unknown arguments: {sorted(unknown)}.")
        given = [key for key in spellings if kwds.get(key) is not None]
        held = {spellings[key]: float(kwds[key]) for key in given}
        if len(held) < len(given):
            raise ValueError(f"A parameter is fixed twice among {given}.")
        return held


class _TukeyH(_Tukey):
    """Tukey's h distribution: the distribution of U exp(delta U**2 / 2) for a Gaussian U.

    A `scipy.stats.rv_continuous` with the shape ``delta`` >= 0. ``loc`` and ``scale``
    are mu and sigma. Moments are in closed form, and ``fit`` runs on the kernels.

    Notes
    -----
    With w = W(delta x**2) and u = x exp(-w / 2), the distribution function is Phi(u), and
    the density is phi(u) exp(-w / 2) / (1 + w).

    References
    ----------
    Goerg, G. M. (2015). The Lambert Way to Gaussianize heavy-tailed data with the inverse
    of Tukey's h transformation as a special case. The Scientific World Journal.

    Examples
    --------
    >>> delta, loc, scale = lwaccessor.tukey_h.fit(returns)
    >>> round(delta, 4), round(loc, 4), round(scale, 4)
    (0.1722, 0.0547, 0.7046)
    """

    _kind = "h"


class _TukeyHH(_Tukey):
    """Tukey's hh distribution: Tukey's h with a delta for each tail.

    A `scipy.stats.rv_continuous` with the shapes ``delta_left`` and ``delta_right``.

    Notes
    -----
    With w = W(delta x**2) and u = x exp(-w / 2), the distribution function is Phi(u), and
    the density is phi(u) exp(-w / 2) / (1 + w).

    References
    ----------
    Goerg, G. M. (2015). The Lambert Way to Gaussianize heavy-tailed data with the inverse
    of Tukey's h transformation as a special case. The Scientific World Journal.

    Examples
    --------
    >>> lwaccessor.tukey_hh(0, 0.5).ppf([0.01, 0.99]).round(2)
    array([-2.33,  9.  ])
    """

    _kind = "hh"


# Pickles name the place where they were first released.
_TukeyH.__module__ = _TukeyHH.__module__ = "lwaccessor.stats.tukey"

tukey_h = _TukeyH(name="tukey_h", shapes="delta")
tukey_hh = _TukeyHH(name="tukey_hh", shapes="delta_left, delta_right")
