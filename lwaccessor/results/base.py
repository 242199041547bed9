"""What every kind of fit offers: estimates, their uncertainty, and the likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Generic, NoReturn, Self, TypeVar

import numpy as np
import pandas as pd
import scipy

from lwaccessor.engine.arguments import checked_level, probability
from lwaccessor.engine.arrays import Fields, Floats
from lwaccessor.labels.matching import crossed
from lwaccessor.labels.protocols import Labelled, LabelledFields, Reduced, flat_fields
from lwaccessor.messages import WithGuesses
from lwaccessor.models.base import ParametricModel
from lwaccessor.models.choose import PARAMETERS
from lwaccessor.results import display
from lwaccessor.results.pickles import check_format
from lwaccessor.results.results import FitResults
from lwaccessor.stats import bootstrap, inference

GUESSES = {
    "ppf": "fit.quantile(q)",
    "var": "fit.quantile(0.01) for the value at risk",
    "value_at_risk": "fit.quantile(0.01)",
    "cvar": "fit.expected_shortfall(0.01)",
    "summary": "print(fit) or fit.to_frame(); for moments, data.lambertw.summary()",
    "backtest": "data.lambertw.backtest(fit, 0.01)",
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


C = TypeVar("C", bound=FitResults[ParametricModel], covariant=True)


class Fit(WithGuesses, Generic[C]):
    """The figures that follow from a fit's results, whatever its model."""

    _results: C
    _called = "a fit"
    _guesses: ClassVar[Mapping[str, str]] = GUESSES
    # fit[label] takes labels, so it cannot serve to iterate.
    __iter__ = None

    def __init__(self) -> None:
        raise TypeError(f"a {type(self).__name__} comes from a call of fit() on .lambertw")

    @property
    def _labelled(self) -> LabelledFields:
        return self._results.labelled

    @staticmethod
    def _from_state(state: dict[str, Any]) -> C:
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        return self._results.to_state()

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state)
        vars(self)["_results"] = self._from_state(state)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} cannot be changed")

    __delattr__ = __setattr__

    def __getitem__(self, label: object) -> Self:
        try:
            return new_fit(type(self), self._results.mapped(lambda one: one.select(label)))
        except KeyError:
            is_name = isinstance(label, str) and label in self._results.model.names
            hint = f"; for the estimate, fit.params[{label!r}]" if is_name else ""
            raise KeyError(
                f"{label!r} is not the label of a column, group or cell{hint}"
            ) from None

    def __repr__(self) -> str:
        return display.as_text(self._results, self._footnotes)

    def _repr_html_(self) -> str:
        return display.as_html(self._results, self._footnotes)

    def _footnotes(self) -> list[str]:
        """Return the lines that stand under the printed table."""
        return []

    def _derive(self, name: str, function: Callable[[Fields], Floats]) -> LabelledFields:
        return self._labelled.derive(lambda fields: {name: function(fields)}, [name])

    def _for_each_parameter(self, function: Callable[[Floats, Floats], Floats]) -> Labelled:
        """Return a table of a function of each estimate and its standard error."""
        names = self._results.model.names

        def figures(fields: Fields) -> Fields:
            return {n: function(fields[n], inference.stderr(fields, n)) for n in names}

        return self._labelled.derive(figures, names).table(names)

    def compute(self) -> Self:
        """Return the fit in memory. A fit of a Dask array is lazy until then.

        Examples
        --------
        >>> fit.compute().status
        'ok'
        """
        return new_fit(type(self), self._results.mapped(lambda one: one.computed()))

    @property
    def params(self) -> Labelled:
        """The estimates: a table that `gaussianize` can apply.

        Examples
        --------
        >>> round(float(fit.params["delta"]), 4)
        0.1722
        """
        return self._labelled.table(self._results.model.names)

    @property
    def stderr(self) -> Labelled:
        """The standard errors: NaN for IGMM, and for a parameter fixed or on its bound.

        Examples
        --------
        >>> round(float(fit.stderr["delta"]), 4)
        0.0156
        """
        return self._for_each_parameter(lambda estimate, error: error)

    @property
    def loglik(self) -> Reduced:
        """The log-likelihood at the estimates.

        Examples
        --------
        >>> round(fit.loglik, 2)
        -3606.55
        """
        return self._labelled.one("loglik")

    @property
    def aic(self) -> Reduced:
        """Akaike's information criterion, counting the estimated parameters.

        Examples
        --------
        >>> round(fit.aic, 1)
        7219.1
        """
        count = self._results.model.estimated_in
        return self._derive("aic", lambda f: 2 * count(f) - 2 * f["loglik"]).one("aic")

    @property
    def bic(self) -> Reduced:
        """The Bayesian information criterion, counting the estimated parameters.

        Examples
        --------
        >>> round(fit.bic, 1)
        7236.9
        """

        def criterion(fields: Fields) -> Floats:
            count = self._results.model.estimated_in(fields)
            return count * np.log(np.maximum(fields["nobs"], 1)) - 2 * fields["loglik"]

        return self._derive("bic", criterion).one("bic")

    @property
    def nobs(self) -> Reduced:
        """The number of finite values.

        Examples
        --------
        >>> fit.nobs
        2780
        """
        return self._labelled.one("nobs")

    @property
    def status(self) -> str | Labelled:
        """One of "ok", "capped", "ties", "constant", "too_few" and "failed".

        Examples
        --------
        >>> fit.status
        'ok'
        """
        return self._labelled.one("status")

    @property
    def zvalues(self) -> Labelled:
        """Each estimate over its standard error.

        Examples
        --------
        >>> round(float(fit.zvalues["delta"]), 2)
        11.06
        """
        return self._for_each_parameter(inference.zvalue)

    @property
    def pvalues(self) -> Labelled:
        """The two-sided p-values against 0. For delta, ``test_tails()`` is the better test.

        Examples
        --------
        >>> round(float(fit.pvalues["mu"]), 5)
        0.00026
        """
        return self._for_each_parameter(inference.pvalue)

    def cov(self, label: object = None) -> pd.DataFrame:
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
        names = list(self._results.model.names)
        matrix = inference.covariance(self._labelled.pick(label), names)
        return pd.DataFrame(matrix, names, names)

    def conf_int(self, level: float = 0.95, *, alpha: float | None = None) -> Labelled:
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
            lie along the dimension ``bound``. No bound leaves its parameter's range.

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
        if self._results.resamples and level > max(bootstrap.LEVELS):
            raise ValueError(
                f"level must be at most {max(bootstrap.LEVELS)} for a bootstrap"
            )
        bounds = bounds_of(self._results, level)
        return self._labelled.stacked("bound", bounds, self._results.model.names)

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
        fits = self._labelled.computed()
        names = self._results.model.names
        fields = flat_fields(fits)
        estimate = np.column_stack([fields[name] for name in names]).ravel()
        error = np.column_stack([inference.stderr(fields, name) for name in names]).ravel()
        axes = [fits.index(), pd.Index(names, name="parameter")]
        z = inference.zvalue(estimate, error)
        p = inference.pvalue(estimate, error)
        columns = {"estimate": estimate, "stderr": error, "z": z, "p": p}
        return pd.DataFrame(columns, crossed([axis for axis in axes if axis is not None]))


F = TypeVar("F", bound=Fit[FitResults[ParametricModel]])


def new_fit(kind: type[F], results: FitResults[ParametricModel]) -> F:
    """Make a fit, which users cannot do directly."""
    # Only the call's warning needs the count of infinite values.
    kept = [name for name in results.labelled.names if name != "infinite"]
    fit = object.__new__(kind)
    vars(fit)["_results"] = replace(results, labelled=results.labelled.subset(kept))
    return fit


def results_of(fit: Fit[C]) -> C:
    """Return what a fit holds."""
    return fit._results


def bounds_of(
    results: FitResults[ParametricModel], level: float
) -> dict[str, LabelledFields]:
    """Return the lower and the upper ends of the parameters' intervals."""
    names = results.model.names
    return {
        end: results.labelled.derive(
            partial(_bound, results.model, share, results.resamples), names
        )
        for end, share in bound_shares(level).items()
    }


def bound_shares(level: float) -> dict[str, float]:
    """Return the probability below each end of an interval."""
    return {"lower": (1 - level) / 2, "upper": (1 + level) / 2}


def _bound(model: ParametricModel, share: float, resamples: int, fields: Fields) -> Fields:
    if resamples:
        return {name: bootstrap.percentile(fields, name, share) for name in model.names}
    score = scipy.special.ndtri(share)
    bounds = {}
    for parameter in model.parameters:
        name = parameter.name
        bound = fields[name] + score * inference.stderr(fields, name)
        bounds[name] = np.clip(bound, parameter.lower, parameter.below)
    return bounds
