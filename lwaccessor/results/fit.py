"""The result of a fit."""

from collections.abc import Mapping
from functools import partial
from typing import ClassVar

import numpy as np

from lwaccessor.engine.arguments import Levels, checked_level, probabilities, probability
from lwaccessor.engine.arrays import Fields, Floats, Numbers
from lwaccessor.labels.protocols import Reduced
from lwaccessor.messages import collect, held_back, report, sentences
from lwaccessor.models.distributions.lambert import LambertW
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.results.base import GUESSES, Fit, bound_shares
from lwaccessor.results.levels import AtLevels, all_at_once, at_levels, one_by_one
from lwaccessor.results.plots import LambertPlots
from lwaccessor.results.results import FitResults, lambert_from_state
from lwaccessor.results.tail_checks import (
    check_for_print,
    check_probability,
    check_quantile,
    with_tails_checked,
)
from lwaccessor.stats import extremes, inference

_OF_THE_DISTRIBUTION = ("pdf", "logpdf", "sf", "rvs", "mean", "std")


class LambertWFit(Fit[FitResults[LambertModel]]):
    """The fits of all the columns, groups, windows or cells of one call.

    Made by ``obj.lambertw.fit()``. It is immutable, pickles, and holds none of the data.
    Each single figure is shaped and labelled as ``mean()`` of the fitted object, and
    ``fit[label]`` is the fit of one column, group or cell.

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

    _guesses: ClassVar[Mapping[str, str]] = {
        **GUESSES,
        **{name: f"fit.distribution().{name}()" for name in _OF_THE_DISTRIBUTION},
        "tail_summary": "data.lambertw.tail_summary(q)",
        "sample": "fit.distribution().rvs(size)",
        "simulate": "fit.distribution().rvs(size)",
        "forecast": "data.lambertw.garch().fit().forecast(0.01)",
    }

    _from_state = staticmethod(lambert_from_state)

    @property
    def _model(self) -> LambertModel:
        return self._results.model

    def _footnotes(self) -> list[str]:
        with held_back() as records:
            check_for_print(self._labelled, self._model)
        return sentences(records)

    @property
    def loglik_input(self) -> Reduced:
        """The log-likelihood of the Gaussianized data under the input distribution.

        Examples
        --------
        >>> round(fit.loglik_input, 2)
        -2971.46
        """
        return self._labelled.one("loglik_input")

    @property
    def loglik_penalty(self) -> Reduced:
        """The rest of the log-likelihood: the price of transforming the data.

        Notes
        -----
        It is the sum of log(du/dz) = -w / 2 - log(1 + w), with w = W(delta z**2). It is
        never above 0, and it keeps delta from growing without end.

        References
        ----------
        Goerg, G. M. (2015). The Lambert Way to Gaussianize heavy-tailed data with the
        inverse of Tukey's h transformation as a special case. The Scientific World
        Journal.

        Examples
        --------
        >>> round(fit.loglik_penalty, 2)
        -635.09
        """
        name = "loglik_penalty"
        return self._derive(name, lambda f: f["loglik"] - f["loglik_input"]).one(name)

    @property
    def tail_index(self) -> Reduced:
        """The order from which moments are infinite, in the heavier tail.

        Examples
        --------
        >>> round(fit.tail_index, 2)
        5.81
        """
        model = self._model
        name = "tail_index"
        found = self._labelled.derive(
            lambda fields: fields | extremes.tail_indices(model, fields),
            [*self._labelled.names, name],
        )
        with collect():
            arrangement = self._results.arrangement
            return with_tails_checked(found, model, arrangement, [name]).one(name)

    @property
    def extremes_pvalue(self) -> Reduced:
        """How well the fitted tails agree with the data's least and greatest value.

        A tiny value says that a tail is much too heavy or much too light, so that
        extreme quantiles should not be trusted. NaN for a fit from an early release.

        Notes
        -----
        If u is the score of one extreme, P = Phi(|u|)**nobs is the chance that no value
        lies further out. The p-value is the least of 4 P, 4 (1 - P) and 1, over both sides.

        Examples
        --------
        >>> fit.extremes_pvalue > 0.05
        True
        """
        name = "extremes_pvalue"
        return self._derive(name, partial(extremes.pvalue, self._model)).one(name)

    def quantile(self, q: Levels) -> Reduced:
        """Return a quantile of the model: value at risk, in the data's unit and sign.

        Parameters
        ----------
        q : float or list of float
            Between 0 and 1. A list adds a level or dimension ``quantile``.

        Notes
        -----
        The transformation keeps the order of values. So with a the standard Gaussian's
        q-quantile, that of Tukey's h is mu + sigma a exp(delta a**2 / 2).

        References
        ----------
        Goerg, G. M. (2015). The Lambert Way to Gaussianize heavy-tailed data with the
        inverse of Tukey's h transformation as a special case. The Scientific World
        Journal.

        Examples
        --------
        >>> round(fit.quantile(0.01), 2)
        -2.56
        """
        return self._at_levels("quantile", all_at_once(self._model.quantile), q)

    def expected_shortfall(self, q: Levels) -> Reduced:
        r"""Return the mean below the q-quantile, or for q > 0.5 the mean above it.

        It is infinite where that tail has no mean.

        Parameters
        ----------
        q : float or list of float
            Between 0 and 1. A list adds a level or dimension ``quantile``.

        Notes
        -----
        For Tukey's h, with a the standard Gaussian's q-quantile and q < 0.5, it is:

        .. math::

            \mu - \sigma \frac{\exp(-(1 - \delta) a^2 / 2)}{\sqrt{2 \pi} (1 - \delta) q}

        Examples
        --------
        >>> round(fit.expected_shortfall(0.01), 2)
        -3.56
        """
        return self._at_levels("expected_shortfall", one_by_one(self._model.tail_mean), q)

    def _at_levels(self, name: str, figures_at: AtLevels, q: Levels) -> Reduced:
        fits = self._labelled
        check = partial(check_quantile, self._model, name, fits.size)
        with collect():
            return at_levels(fits, name, "quantile", q, probabilities(q), figures_at, check)

    def quantile_interval(self, q: float, level: float = 0.95) -> Reduced:
        """Return a confidence interval for a quantile, from the estimates' covariance.

        Parameters
        ----------
        q : float
            The quantile's probability, between 0 and 1.
        level : float, default 0.95
            The coverage.

        Returns
        -------
        Series, DataFrame or DataArray
            ``lower`` and ``upper``. NaN where the fit has no standard errors.

        Examples
        --------
        >>> fit.quantile_interval(0.01).round(2).to_dict()
        {'lower': -2.74, 'upper': -2.39}
        """
        q = probability("q", q)
        model = self._model
        with collect():
            self.quantile(q)
            layers = {
                bound: self._derive("quantile", partial(_checked_bound, model, q, share))
                for bound, share in bound_shares(checked_level(level)).items()
            }
        return self._labelled.stacked("bound", layers, "quantile")

    def cdf(self, x: Levels) -> Reduced:
        """Return the fitted probability of at most x.

        Parameters
        ----------
        x : float or list of float
            In the data's unit. A list adds a level or dimension ``x``.

        Examples
        --------
        >>> round(fit.cdf(-3), 4)
        0.006
        """
        if np.ndim(x) > 1 or not np.size(x):
            raise ValueError("x must be a number, or a list with at least one")
        values = np.ravel(x).astype(float).tolist()
        figures_at = all_at_once(partial(_cdf, self._model))
        check = partial(check_probability, self._model)
        with collect():
            return at_levels(self._labelled, "cdf", "x", x, values, figures_at, check)

    @property
    def plot(self) -> LambertPlots:
        """Pictures that need no data: one fit's density, or the deltas of many fits.

        Call it, or its ``density``, with `ax`, `title`, `figsize` or Matplotlib's keywords.
        The other pictures of ``data.lambertw.plot`` need the data, and say so.

        Examples
        --------
        >>> fit.plot().get_ylabel()
        'density'
        """
        return LambertPlots(self._results)

    def distribution(self, label: object = None) -> LambertW:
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
        params = {name: picked[name] for name in self._model.names}
        required = [params[one.name] for one in self._model.parameters if not one.optional]
        if np.isnan(required).any() or params["sigma"] <= 0:
            raise ValueError(f"this fit has no distribution; its parameters are {params}")
        return self._model.distribution(params)


def _checked_bound(model: LambertModel, q: float, share: float, fields: Fields) -> Floats:
    bound = inference.quantile_bound(model, fields, q, share)
    report(
        "The interval is NaN in {fits}, since the fit has no covariance of its estimates.",
        "Take one from data.lambertw.bootstrap(), or use tail_summary().",
        where=np.isnan(bound) & (fields["sigma"] > 0) & bool(model.estimated_count),
    )
    return bound


def _cdf(model: LambertModel, fields: Fields, y: Numbers) -> Floats:
    return np.exp(model.log_tail(fields, y, -1))


# Pickles name the public home, so that this module is free to move.
LambertWFit.__module__ = "lwaccessor"
