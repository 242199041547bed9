"""The Lambert W x F distribution."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from lwaccessor.engine.arguments import finite_number, whole_number
from lwaccessor.engine.arrays import Floats, Numbers, Seed
from lwaccessor.models.distributions.gaussian import standard_moments
from lwaccessor.models.distributions.inputs import (
    Family,
    Frozen,
    ScipyInput,
    base_names,
    draw,
    is_scale_family,
    shape_names,
    valid_shapes,
)
from lwaccessor.models.distributions.integrals import Integrals
from lwaccessor.models.distributions.standardized import Standardized
from lwaccessor.models.paper.transformation import warp

# Binomial coefficients overflow from about here.
_HIGHEST_ORDER = 1000


class LambertW:
    """A distribution with its tails made heavier, or skewed, the Lambert way.

    With X from `base` and U = (X - mu) / sigma, it describes
    Y = mu + sigma U exp(delta |U|**(2 alpha) / (2 alpha)), or for the skew kind of
    Y = mu + sigma U exp(gamma U). Its methods are those of SciPy's frozen ones.

    Parameters
    ----------
    base : frozen continuous SciPy distribution
        The input. mu and sigma are its mean and standard deviation, or its ``loc`` and
        ``scale`` if it has no finite variance.
    delta : float or (float, float), default 0
        The tail parameter, at least 0, or one for the left and one for the right tail.
    gamma : float, default 0
        The skew parameter. It cannot be combined with `delta`.
    alpha : float, default 1
        The exponent of the generalised tail transformation, above 0.
    center : bool, optional
        False sets mu to 0. That is the default for a base on the positive half-line,
        and without `scale`.
    scale : bool, default True
        False sets sigma to 1.

    Notes
    -----
    The probability of at most y is that of the base at mu + sigma u, where u undoes the
    transformation by Lambert's W. The density is the base's there, times du/dz.

    References
    ----------
    Goerg, G. M. (2015). The Lambert Way to Gaussianize heavy-tailed data with the inverse
    of Tukey's h transformation as a special case. The Scientific World Journal.

    Goerg, G. M. (2011). Lambert W random variables: a new family of generalized skewed
    distributions with applications to risk estimation. Annals of Applied Statistics 5.

    Examples
    --------
    >>> from scipy import stats
    >>> heavy = lwaccessor.LambertW(stats.norm(1, 2), delta=0.2)
    >>> heavy.ppf([0.05, 0.5]).round(3)
    array([-3.312,  1.   ])
    >>> float(heavy.moment(6))
    inf
    """

    def __init__(
        self,
        base: Any,
        delta: float | tuple[float, float] = 0,
        gamma: float = 0,
        alpha: float = 1,
        *,
        center: bool | None = None,
        scale: bool = True,
    ) -> None:
        self._shape = _checked_shape(delta, gamma, alpha)
        self._input = ScipyInput.of(_checked_base(base), center, scale)
        self._standardized = Standardized(self._input, self._shape)
        self._integrals = Integrals(self._input, self._shape)
        self._rebuild = partial(
            LambertW, base, delta, gamma, alpha, center=center, scale=scale
        )

    def __reduce__(self) -> tuple[object, ...]:
        # As the public call, so that a pickle names nothing private.
        return self._rebuild, ()

    def __repr__(self) -> str:
        base = self._input.base
        given = [f"{value:g}" for value in base.args]
        given += [f"{name}={value:g}" for name, value in base.kwds.items()]
        shape = ", ".join(f"{name}={value:g}" for name, value in self._shape.items())
        return f"<LambertW x {base.dist.name}({', '.join(given)}): {shape}>"

    def _to_z(self, y: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return (np.asarray(y, float) - self._input.center) / self._input.scale

    def _to_y(self, z: Numbers) -> Floats:
        with np.errstate(over="ignore"):
            return self._input.center + np.multiply(self._input.scale, z)

    def _raw_moment(self, order: int) -> float:
        return self._integrals.raw_moment(order)

    def logpdf(self, x: ArrayLike) -> Floats:
        """Return the log of the density.

        Parameters
        ----------
        x : float or array
            Values in the distribution's unit.

        Examples
        --------
        >>> tukey.logpdf([0, 1e100]).round(2).tolist()
        [-0.92, -1365.41]
        """
        return self._standardized.logpdf(self._to_z(x)) - math.log(self._input.scale)

    def pdf(self, x: ArrayLike) -> Floats:
        """Return the density.

        Parameters
        ----------
        x : float or array
            Values in the distribution's unit.

        Examples
        --------
        >>> tukey.pdf([0, 3]).round(4)
        array([0.3989, 0.0198])
        """
        return np.exp(self.logpdf(x))

    def logcdf(self, x: ArrayLike) -> Floats:
        """Return the log of the probability of at most x.

        Parameters
        ----------
        x : float or array
            Values in the distribution's unit.

        Examples
        --------
        >>> tukey.logcdf([0]).round(4)
        array([-0.6931])
        """
        return self._standardized.log_tail(self._to_z(x), -1)[()]

    def cdf(self, x: ArrayLike) -> Floats:
        """Return the probability of at most x.

        Parameters
        ----------
        x : float or array
            Values in the distribution's unit.

        Examples
        --------
        >>> tukey.cdf([-3, 0]).round(4)
        array([0.0224, 0.5   ])
        """
        return np.exp(self.logcdf(x))

    def logsf(self, x: ArrayLike) -> Floats:
        """Return the log of the probability of more than x.

        Parameters
        ----------
        x : float or array
            Values in the distribution's unit.

        Examples
        --------
        >>> tukey.logsf([0]).round(4)
        array([-0.6931])
        """
        return self._standardized.log_tail(self._to_z(x), 1)[()]

    def sf(self, x: ArrayLike) -> Floats:
        """Return the probability of more than x.

        Parameters
        ----------
        x : float or array
            Values in the distribution's unit.

        Examples
        --------
        >>> tukey.sf([3]).round(4)
        array([0.0224])
        """
        return np.exp(self.logsf(x))

    def _quantile(self, q: ArrayLike, side: int) -> Floats:
        share = np.asarray(q, float)
        y = self._to_y(self._standardized.quantile(share, side))
        first, last = self.support()[::-side]
        return np.where(share == 0, first, np.where(share == 1, last, y))[()]

    def ppf(self, q: ArrayLike) -> Floats:
        """Return the quantile function, the inverse of `cdf`.

        Parameters
        ----------
        q : float or array
            Probabilities, from 0 to 1.

        Examples
        --------
        >>> tukey.ppf([0.01, 0.5]).round(3)
        array([-3.997,  0.   ])
        """
        return self._quantile(q, -1)

    def isf(self, q: ArrayLike) -> Floats:
        """Return the inverse of `sf`.

        Parameters
        ----------
        q : float or array
            Probabilities, from 0 to 1.

        Examples
        --------
        >>> tukey.isf([0.01]).round(3)
        array([3.997])
        """
        return self._quantile(q, 1)

    def median(self) -> float:
        """Return the median.

        Examples
        --------
        >>> tukey.median()
        0.0
        """
        return float(self.ppf(0.5))

    def interval(self, confidence: float) -> tuple[float, float]:
        """Return the range that holds this share, and leaves equal shares on each side.

        Parameters
        ----------
        confidence : float or array
            The probability that the interval holds, such as 0.95.

        Examples
        --------
        >>> np.round(tukey.interval(0.98), 3)
        array([-3.997,  3.997])
        """
        if not 0 <= finite_number("confidence", confidence) <= 1:
            raise ValueError(f"confidence must lie between 0 and 1, not {confidence!r}")
        beyond = (1 - confidence) / 2
        return float(self.ppf(beyond)), float(self.isf(beyond))

    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: Seed = None
    ) -> Floats:
        """Draw random values; `random_state` is a seed or a NumPy generator.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the sample. By default one value is drawn.
        random_state : int or Generator, optional
            The seed, or the source of random numbers.

        Examples
        --------
        >>> tukey.rvs((2, 3), random_state=0).shape
        (2, 3)
        """
        x = draw(self._input.base, size, random_state)
        return self._to_y(warp(self._to_z(x), self._shape))

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest value.

        Examples
        --------
        >>> tukey.support()
        (-inf, inf)
        """
        ends = self._input.support()
        if "gamma" in self._shape:
            ends = np.append(ends, np.clip(-1 / self._shape["gamma"], *ends))
        # An endless short side folds back onto z = 0.
        z = warp(ends, self._shape)
        y = self._to_y(np.where(np.isnan(z), 0.0, z))
        return float(y.min()), float(y.max())

    def moment(self, order: int) -> float:
        """Return E[Y**order]: infinite where it diverges, NaN where it is undefined.

        Parameters
        ----------
        order : int
            The power whose mean is wanted.

        Examples
        --------
        >>> round(tukey.moment(2), 4), tukey.moment(5)
        (2.1517, nan)
        """
        order = whole_number("order", order, 0, _HIGHEST_ORDER)
        mu = self._input.center
        sigma = self._input.scale
        highest = self._raw_moment(order)
        if not math.isfinite(highest):
            return highest
        return sum(
            math.comb(order, k) * mu ** (order - k) * sigma**k * self._raw_moment(k)
            for k in range(order + 1)
        )

    def stats(self, moments: str = "mv") -> Any:
        """Return some of the mean, variance, skewness and excess kurtosis ("mvsk").

        Parameters
        ----------
        moments : str, default "mv"
            Letters for the mean, variance, skewness and excess kurtosis: any of "mvsk".

        Examples
        --------
        >>> [round(moment, 2) for moment in tukey.stats("mvk")]
        [0.0, 2.15, 33.22]
        """
        if not moments or set(moments) - set("mvsk"):
            raise ValueError(f"moments must be made of 'm', 'v', 's', 'k', not {moments!r}")
        needed = 1 + max(map("mvsk".index, moments))
        raw = [self._raw_moment(k) if k <= needed else math.nan for k in range(1, 5)]
        mean, variance, skew, kurtosis = standard_moments(raw)
        found = (self._to_y(mean), self._input.scale**2 * variance, skew, kurtosis - 3)
        named = zip("mvsk", found, strict=True)
        asked = tuple(float(value) for key, value in named if key in moments)
        return asked[0] if len(asked) == 1 else asked

    def mean(self) -> float:
        """Return the mean.

        Examples
        --------
        >>> tukey.mean()
        0.0
        """
        return float(self.stats("m"))

    def var(self) -> float:
        """Return the variance.

        Examples
        --------
        >>> round(tukey.var(), 4)
        2.1517
        """
        return float(self.stats("v"))

    def std(self) -> float:
        """Return the standard deviation.

        Examples
        --------
        >>> round(tukey.std(), 4)
        1.4669
        """
        return math.sqrt(self.var())


def _checked_base(base: Any) -> Any:
    if isinstance(base, scipy.stats.rv_continuous) and not shape_names(base):
        base = base()
    if not isinstance(getattr(base, "dist", None), scipy.stats.rv_continuous):
        raise TypeError(
            "base must be a frozen continuous SciPy distribution, such as "
            f"scipy.stats.t(5), not {base!r}"
        )
    low = base.support()[0]
    if np.ndim(low) or np.isnan(low):
        raise ValueError(
            f"base must have valid, scalar parameters; {base.dist.name} was given "
            f"{base.args} and {base.kwds}"
        )
    return base


def _checked_shape(delta: Any, gamma: float, alpha: float) -> dict[str, float]:
    if np.ndim(delta) and np.shape(delta) != (2,):
        raise ValueError(f"delta must be a number or a (left, right) pair, not {delta!r}")
    names = ("delta_left", "delta_right") if np.ndim(delta) else ("delta",)
    given = delta if np.ndim(delta) else [delta]
    shape = {name: finite_number(name, d) for name, d in zip(names, given, strict=True)}
    if min(shape.values()) < 0:
        raise ValueError(f"delta must be at least 0, not {delta!r}")
    if finite_number("alpha", alpha) <= 0:
        raise ValueError(f"alpha must be above 0, not {alpha!r}")
    if finite_number("gamma", gamma) == 0:
        if alpha == 1:
            return shape
        return shape | {"alpha": float(alpha)}
    if any(shape.values()) or alpha != 1:
        raise ValueError("gamma cannot be combined with delta or alpha")
    return {"gamma": float(gamma)}


def given_delta(params: Mapping[str, float]) -> float | tuple[float, float]:
    """Return one fit's deltas as `LambertW` takes them."""
    if "delta" in params:
        return params["delta"]
    return (params["delta_left"], params["delta_right"])


def fitted_distribution(params: Mapping[str, float], given: "Family | None") -> LambertW:
    """Return the distribution of one fit, whose base is Gaussian if family is None."""
    is_gaussian = given is None or (given.name == "t" and params["df"] == math.inf)
    family: Family = scipy.stats.norm if is_gaussian else given
    shapes = [params[name] for name in base_names(family)]
    # A family such as genpareto is only scaled, even where its shape gives it an end.
    typical = Frozen(family, valid_shapes(family, {}))
    only_scaled = params["mu"] == 0 and is_scale_family(typical)
    standard = ScipyInput.of(family(*shapes), False if only_scaled else None)
    scale = params["sigma"] / standard.scale
    base = family(*shapes, loc=params["mu"] - scale * standard.center, scale=scale)
    is_centered = params["mu"] != 0 or standard.center != 0
    if "gamma" in params:
        return LambertW(base, 0, params["gamma"], center=is_centered)
    return LambertW(
        base, given_delta(params), 0, params.get("alpha", 1), center=is_centered
    )


LambertW.__module__ = "lwaccessor"


def integrals_of(distribution: LambertW) -> Integrals:
    """Return what holds a distribution's standardized input and its shape."""
    return distribution._integrals
