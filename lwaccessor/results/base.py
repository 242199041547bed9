"""What every kind of fit offers: estimates, their uncertainty, and the likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self

import numpy as np
import pandas as pd
import scipy

from lwaccessor.engine.segments import Fields
from lwaccessor.engine.specification import SHAPES, probability
from lwaccessor.kernels.models import PARAMETERS, Parameter
from lwaccessor.labels.matching import crossed
from lwaccessor.labels.protocols import Arrangement, LabelledFields
from lwaccessor.messages import no_attribute, warn
from lwaccessor.plot import estimates
from lwaccessor.results import display
from lwaccessor.stats import bootstrap, inference

# Fields that only the call's warning needs.
_OF_THE_CALL = ("reported", "infinite", "code", "code_count", "negative")
_GUESSES = {
    "ppf": "fit.quantile(q)",
    "var": "fit.quantile(0.01) for the value at risk",
    "value_at_risk": "fit.quantile(0.01)",
    "cvar": "fit.expected_shortfall(0.01)",
    "summary": "print(fit) or fit.to_frame(); for moments, data.lambertw.summary()",
    "transform": "data.lambertw.gaussianize(params=fit)",
    "inverse_transform": "data.lambertw.degaussianize(fit)",
    "gaussianize": "data.lambertw.gaussianize(params=fit)",
    "degaussianize": "data.lambertw.degaussianize(fit)",
    "bse": "fit.stderr",
    "std_err": "fit.stderr",
    "tvalues": "fit.zvalues",
    "llf": "fit.loglik",
    "loglikelihood": "fit.loglik",
    "cov_params": "fit.cov()",
    "param_cov": "fit.cov()",
    **{name: f"fit.params[{name!r}]" for name in PARAMETERS},
}


class Fit:
    """Labelled fields, and the model that they are of."""

    _labelled: LabelledFields
    _spec: Any
    _arrangement: Arrangement
    _resamples: int
    # For names that users try and that do not exist, what to type.
    _guesses: ClassVar[Mapping[str, str]] = _GUESSES
    # fit[label] takes labels, so it cannot serve to iterate.
    __iter__ = None

    def __init__(self) -> None:
        raise TypeError(f"a {type(self).__name__} comes from a call of fit() on .lambertw")

    @classmethod
    def _of(
        cls,
        labelled: LabelledFields,
        spec: Any,
        arrangement: Arrangement,
        resamples: int = 0,
        **more: Any,
    ) -> Self:
        kept = [name for name in labelled.names if name not in _OF_THE_CALL]
        fit = cls.__new__(cls)
        vars(fit).update(_labelled=labelled.derive(dict, kept), _spec=spec)
        vars(fit).update(more, _arrangement=arrangement, _resamples=resamples)
        return fit

    def _mapped(self, function: Callable[[LabelledFields], LabelledFields]) -> Self:
        """Return a fit with a function applied to each of its sets of fields."""
        fit = type(self).__new__(type(self))
        vars(fit).update(
            {k: function(v) if hasattr(v, "derive") else v for k, v in vars(self).items()}
        )
        return fit

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} cannot be changed")

    __delattr__ = __setattr__

    if not TYPE_CHECKING:  # or a type checker would allow any name

        def __getattr__(self, name: str) -> NoReturn:
            raise no_attribute("a fit", self, name, self._guesses)

    def __getitem__(self, label: Any) -> Self:
        try:
            return self._mapped(lambda labelled: labelled.select(label))
        except KeyError:
            is_name = isinstance(label, str) and label in self._spec.names
            hint = f"; for the estimate, fit.params[{label!r}]" if is_name else ""
            raise KeyError(
                f"{label!r} is not the label of a column, group or cell{hint}"
            ) from None

    def __repr__(self) -> str:
        return display.as_text(self._labelled, self._spec, self._resamples, self._cautions)

    def _repr_html_(self) -> str:
        return display.as_html(self._labelled, self._spec, self._resamples, self._cautions)

    def _cautions(self) -> list[str]:
        return []

    def _estimated_count(self) -> int:
        raise NotImplementedError

    def _derive(self, name: str, function: Callable[[Fields], Any]) -> LabelledFields:
        return self._labelled.derive(lambda fields: {name: function(fields)}, [name])

    def _for_each_parameter(self, function: Callable[[Any, Any], Any]) -> Any:
        """Return a table of a function of each estimate and its standard error."""
        names = self._spec.names
        found = self._labelled.derive(
            lambda fields: {
                n: function(fields[n], inference.stderr(fields, n)) for n in names
            },
            names,
        )
        return found.table(names)

    def compute(self) -> Self:
        """Return the fit in memory. A fit of a Dask array is lazy until then.

        Examples
        --------
        >>> fit.compute().status
        'ok'
        """
        return self._mapped(lambda labelled: labelled.computed())

    @property
    def params(self) -> Any:
        """The estimates: a table that `gaussianize` can apply.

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
        return self._for_each_parameter(lambda estimate, error: error)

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
    def aic(self) -> Any:
        """Akaike's information criterion, counting the estimated parameters.

        Examples
        --------
        >>> round(fit.aic, 1)
        7219.1
        """
        count = self._estimated_count()
        return self._derive("aic", lambda f: 2 * count - 2 * f["loglik"]).one("aic")

    @property
    def bic(self) -> Any:
        """The Bayesian information criterion, counting the estimated parameters.

        Examples
        --------
        >>> round(fit.bic, 1)
        7236.9
        """
        count = self._estimated_count()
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
    def zvalues(self) -> Any:
        """Each estimate over its standard error.

        Examples
        --------
        >>> round(float(fit.zvalues["delta"]), 2)
        11.06
        """
        return self._for_each_parameter(inference.zvalue)

    @property
    def pvalues(self) -> Any:
        """The two-sided p-values against 0. For delta, ``test_tails()`` is the better test.

        Examples
        --------
        >>> round(float(fit.pvalues["mu"]), 5)
        0.00026
        """
        return self._for_each_parameter(inference.pvalue)

    def cov(self, label: Any = None) -> pd.DataFrame:
        """Return the covariance of one fit's estimates: NaN where there is no error.

        Parameters
        ----------
        label : optional
            The column, group, window or cell, as in ``fit[label]``.

        Examples
        --------
        >>> round(float(fit.cov().loc["delta", "delta"]) ** 0.5, 4)
        0.0156
        """
        names = list(self._spec.names)
        return pd.DataFrame(
            inference.covariance(self._labelled.pick(label), names), names, names
        )

    def conf_int(self, level: float = 0.95, *, alpha: float | None = None) -> Any:
        """Return confidence intervals: Gaussian ones, or a bootstrap's percentiles.

        Parameters
        ----------
        level : float, default 0.95
            The coverage, between 0 and 1. A bootstrap allows up to 0.999.
        alpha : float, optional
            One minus the coverage, as statsmodels takes it.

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
        if alpha is not None and level != 0.95:
            raise ValueError("conf_int takes level or alpha, not both")
        level = checked_level(level) if alpha is None else 1 - probability("alpha", alpha)
        if self._resamples and level > max(bootstrap.LEVELS):
            raise ValueError(
                f"level must be at most {max(bootstrap.LEVELS)} for a bootstrap"
            )
        return self._labelled.stacked("bound", self._bounds(level), self._spec.names)

    def _bounds(self, level: float) -> dict[str, LabelledFields]:
        names, resamples = self._spec.names, self._resamples
        return {
            bound: self._labelled.derive(partial(_bound, names, share, resamples), names)
            for bound, share in bound_shares(level).items()
        }

    def to_frame(self) -> pd.DataFrame:
        """Return the printed table as data, with a row for each parameter of each fit.

        Examples
        --------
        >>> fit.to_frame().round(3)
                   estimate  stderr       z    p
        parameter
        mu            0.055   0.015   3.653  0.0
        sigma         0.705   0.016  43.967  0.0
        delta         0.172   0.016  11.055  0.0
        """
        fits, names = self._labelled.computed(), self._spec.names
        fields = {name: fits.flat(name) for name in fits.names}
        estimate = np.column_stack([fields[name] for name in names]).ravel()
        error = np.column_stack([inference.stderr(fields, name) for name in names]).ravel()
        axes = [fits.index(), pd.Index(names, name="parameter")]
        z, p = inference.zvalue(estimate, error), inference.pvalue(estimate, error)
        columns = {"estimate": estimate, "stderr": error, "z": z, "p": p}
        return pd.DataFrame(columns, crossed([axis for axis in axes if axis is not None]))

    def _plot_shapes(self, ax: Any, fig: Any, figsize: Any, gaussian: bool) -> Any:
        fit = self.compute()
        layers: list[Any] = [fit._labelled, *fit._bounds(0.95).values()]
        layers = [
            replace(one, key_columns=0) if hasattr(one, "key_columns") else one
            for one in layers
        ]
        bands = {
            n: tuple(layer.one(n) for layer in layers) for n in SHAPES[self._spec.kind]
        }
        along = (
            self._arrangement.window_axis if self._arrangement.layout == "window" else None
        )
        return estimates.draw(ax, fig, figsize, bands, along, gaussian)


def checked_level(level: Any) -> float:
    """Check an interval's coverage, and warn if it looks like statsmodels' alpha."""
    if probability("level", level) < 0.5:
        warn(
            [
                f"level={level:g} gives an interval that covers {level:.0%}. "
                f"For the usual one pass level={1 - level:g}."
            ]
        )
    return float(level)


def bound_shares(level: float) -> dict[str, float]:
    """Return the probability below each end of an interval."""
    return {"lower": (1 - level) / 2, "upper": (1 + level) / 2}


def probabilities(q: Any) -> list[float]:
    """Check one probability, or a list of them."""
    levels = [probability("q", level) for level in (q if np.ndim(q) else [q])]
    if not levels:
        raise ValueError("q must hold at least one probability")
    return levels


def at_each(axis: str, given: Any, layers: Mapping[Any, LabelledFields], name: str) -> Any:
    """Return one layer's figure, or if a list was given all of them along a new axis."""
    first = next(iter(layers.values()))
    return first.stacked(axis, layers, name) if np.ndim(given) else first.one(name)


def _bound(names: tuple[str, ...], share: float, resamples: int, fields: Fields) -> Fields:
    if resamples:
        return {name: bootstrap.percentile(fields, name, share) for name in names}
    score = scipy.special.ndtri(share)
    return {
        name: np.maximum(
            fields[name] + score * inference.stderr(fields, name),
            PARAMETERS.get(name, Parameter(name)).lower,
        )
        for name in names
    }
