"""The result of a fit."""

from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn, Self

import numpy as np
import scipy

from lwaccessor.engine.estimate import stderr_name
from lwaccessor.engine.segments import Fields
from lwaccessor.engine.specification import Specification, finite_number
from lwaccessor.labels.protocols import LabelledFields
from lwaccessor.results import display
from lwaccessor.results.cautions import checked_layers
from lwaccessor.results.pickles import fit_from_state, fit_to_state
from lwaccessor.stats import bootstrap, derived, extremes
from lwaccessor.stats.distribution import LambertW, fitted_distribution
from lwaccessor.stats.general_mle import estimated_count

# Fields that only the call's warning needs.
_OF_THE_CALL = ("reported", "infinite", "code", "code_count")


class LambertWFit:
    """The fits of all the columns, groups, windows or cells of one call.

    Made by ``obj.lambertw.fit()``. It is immutable, pickles, and holds none of the data.
    Each single figure is shaped and labelled as ``mean()`` of the fitted object.

    Examples
    --------
    >>> returns.lambertw.fit()
    Lambert W x Gaussian, kind 'h', by MLE
    status ok, 2,780 values, log-likelihood -3606.55
           estimate  std err      z       p
    mu      0.05472  0.01498   3.65  <0.001
    sigma    0.7046  0.01603  43.97  <0.001
    delta    0.1722  0.01558  11.06  <0.001
    """

    __slots__ = ("_labelled", "_resamples", "_spec")
    _labelled: LabelledFields
    _spec: Specification
    _resamples: int

    def __init__(self) -> None:
        raise TypeError("a LambertWFit comes from obj.lambertw.fit()")

    @classmethod
    def _of(cls, labelled: LabelledFields, spec: Specification, resamples: int = 0) -> Self:
        kept = [name for name in labelled.names if name not in _OF_THE_CALL]
        fit = cls.__new__(cls)
        fit._fill(labelled.derive(dict, kept), spec, resamples)
        return fit

    def _fill(self, *values: Any) -> None:
        for name, value in zip(("_labelled", "_spec", "_resamples"), values, strict=True):
            object.__setattr__(self, name, value)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError("a LambertWFit cannot be changed")

    __delattr__ = __setattr__

    def __getstate__(self) -> dict[str, Any]:
        return fit_to_state(self._labelled, self._spec, self._resamples)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._fill(*fit_from_state(state))

    def __repr__(self) -> str:
        return display.as_text(self._labelled, self._spec, self._resamples)

    def _repr_html_(self) -> str:
        return display.as_html(self._labelled, self._spec, self._resamples)

    def _derive(self, name: str, function: Callable[[Fields], Any]) -> LabelledFields:
        return self._labelled.derive(lambda fields: {name: function(fields)}, [name])

    def compute(self) -> Self:
        """Return the fit in memory. A fit of a Dask array is lazy until then.

        Examples
        --------
        >>> fit.compute().status
        'ok'
        """
        return self._of(self._labelled.computed(), self._spec, self._resamples)

    @property
    def params(self) -> Any:
        """The estimates: mu, sigma, the deltas or gamma, then any alpha and base shapes.

        Examples
        --------
        >>> round(float(fit.params["delta"]), 4)
        0.1722
        """
        return self._labelled.table(self._spec.names)

    @property
    def stderr(self) -> Any:
        """The standard errors: NaN for IGMM, and for a parameter fixed or on its bound.

        Examples
        --------
        >>> round(float(fit.stderr["delta"]), 4)
        0.0156
        """
        names = self._spec.names
        errors = self._labelled.derive(
            lambda f: {n: f[stderr_name(n)] for n in names}, names
        )
        return errors.table(names)

    def conf_int(self, level: float = 0.95) -> Any:
        """Return confidence intervals: Gaussian ones, or a bootstrap's percentiles.

        Parameters
        ----------
        level : float, default 0.95
            The coverage, between 0 and 1. A bootstrap allows up to 0.999.

        Returns
        -------
        DataFrame or Dataset
            ``["lower"]`` and ``["upper"]`` are each shaped as `params`; in xarray they
            lie along the dimension ``bound``. No bound for sigma or a delta is below 0.

        Examples
        --------
        >>> fit.conf_int().round(3)
               lower  upper
        mu     0.025  0.084
        sigma  0.673  0.736
        delta  0.142  0.203
        """
        level = _probability("level", level)
        if self._resamples and level > max(bootstrap.LEVELS):
            raise ValueError(
                f"level must be at most {max(bootstrap.LEVELS)} for a bootstrap"
            )
        return self._labelled.stacked("bound", self._bounds(level), self._spec.names)

    def _bounds(self, level: float) -> dict[str, LabelledFields]:
        names, resamples = self._spec.names, self._resamples
        return {
            bound: self._labelled.derive(partial(_bound, names, share, resamples), names)
            for bound, share in (("lower", (1 - level) / 2), ("upper", (1 + level) / 2))
        }

    @property
    def loglik(self) -> Any:
        """The log-likelihood at the estimates.

        Examples
        --------
        >>> round(fit.loglik, 2)
        -3606.55
        """
        return self._labelled.one("loglik")

    @property
    def loglik_input(self) -> Any:
        """The log-likelihood of the Gaussianized data under the input distribution.

        Examples
        --------
        >>> round(fit.loglik_input, 2)
        -2971.46
        """
        return self._labelled.one("loglik_input")

    @property
    def loglik_penalty(self) -> Any:
        """The rest of the log-likelihood: the price of transforming the data.

        Examples
        --------
        >>> round(fit.loglik_penalty, 2)
        -635.09
        """
        name = "loglik_penalty"
        return self._derive(name, lambda f: f["loglik"] - f["loglik_input"]).one(name)

    @property
    def aic(self) -> Any:
        """Akaike's information criterion, counting the estimated parameters.

        Examples
        --------
        >>> round(fit.aic, 1)
        7219.1
        """
        count = estimated_count(self._spec)
        return self._derive("aic", lambda f: 2 * count - 2 * f["loglik"]).one("aic")

    @property
    def bic(self) -> Any:
        """The Bayesian information criterion, counting the estimated parameters.

        Examples
        --------
        >>> round(fit.bic, 1)
        7236.9
        """
        count = estimated_count(self._spec)
        return self._derive(
            "bic", lambda f: count * np.log(np.maximum(f["nobs"], 1)) - 2 * f["loglik"]
        ).one("bic")

    @property
    def nobs(self) -> Any:
        """The number of finite values.

        Examples
        --------
        >>> fit.nobs
        2780
        """
        return self._labelled.one("nobs")

    @property
    def status(self) -> Any:
        """One of "ok", "capped", "ties", "constant", "too_few" and "failed".

        Examples
        --------
        >>> fit.status
        'ok'
        """
        return self._labelled.one("status")

    @property
    def tail_index(self) -> Any:
        """The order from which moments are infinite, in the heavier tail.

        Examples
        --------
        >>> round(fit.tail_index, 2)
        5.81
        """
        indices = partial(derived.tail_indices, self._spec)
        return self._labelled.derive(indices, ["tail_index"]).one("tail_index")

    @property
    def extremes_pvalue(self) -> Any:
        """How well the fitted tails agree with the data's least and greatest value.

        A tiny value says that a tail is much too heavy or much too light, so that
        extreme quantiles should not be trusted. NaN for a fit from an early release.

        Examples
        --------
        >>> fit.extremes_pvalue > 0.05
        True
        """
        name = "extremes_pvalue"
        return self._derive(name, partial(extremes.pvalue, self._spec)).one(name)

    def quantile(self, q: Any) -> Any:
        """Return a quantile of the model: value at risk, in the data's unit and sign.

        Parameters
        ----------
        q : float or list of float
            Between 0 and 1. A list adds a level or dimension ``quantile``.

        Examples
        --------
        >>> round(fit.quantile(0.01), 2)
        -2.56
        """
        return self._at_levels("quantile", derived.quantile, q)

    def expected_shortfall(self, q: Any) -> Any:
        """Return the mean below the q-quantile, or for q > 0.5 the mean above it.

        It is infinite where that tail has no mean.

        Parameters
        ----------
        q : float or list of float
            Between 0 and 1. A list adds a level or dimension ``quantile``.

        Examples
        --------
        >>> round(fit.expected_shortfall(0.01), 2)
        -3.56
        """
        return self._at_levels("expected_shortfall", derived.expected_shortfall, q)

    def _at_levels(self, name: str, function: Callable[..., Any], q: Any) -> Any:
        levels = [_probability("q", level) for level in (q if np.ndim(q) else [q])]
        if not levels:
            raise ValueError("q must hold at least one probability")
        figures = {v: partial(function, self._spec, q=v) for v in levels}
        layers = checked_layers(self._labelled, self._spec, name, figures)
        if np.ndim(q):
            return self._labelled.stacked("quantile", layers, name)
        return layers[levels[0]].one(name)

    def distribution(self, label: Any = None) -> LambertW:
        """Return the fitted distribution of one column, group, window or cell.

        Parameters
        ----------
        label : optional
            Not needed for a lone fit. A column, a group or a window's stamp;
            ``(group, column)`` where there are both. For xarray a dict of coordinates,
            and for a Dataset ``(variable, dict)``.

        Examples
        --------
        >>> round(float(fit.distribution().cdf(-7.11)), 5)
        0.00022
        """
        picked = self._labelled.pick(label)
        params = {name: picked[name] for name in self._spec.names}
        if not (np.isfinite(list(params.values())).all() and params["sigma"] > 0):
            raise ValueError(f"this fit has no distribution; its parameters are {params}")
        return fitted_distribution(params, self._spec.base)


# Pickles name the public home, so that this module is free to move.
LambertWFit.__module__ = "lwaccessor"


def _probability(name: str, value: Any) -> float:
    if not 0 < finite_number(name, value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}")
    return float(value)


def _bound(names: tuple[str, ...], share: float, resamples: int, fields: Fields) -> Fields:
    if resamples:
        return {name: bootstrap.percentile(fields, name, share) for name in names}
    score = scipy.special.ndtri(share)
    return {
        name: np.maximum(
            fields[name] + score * fields[stderr_name(name)],
            0 if name.startswith(("sigma", "delta", "alpha")) else -np.inf,
        )
        for name in names
    }
