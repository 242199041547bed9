"""The verbs, written once for every host and every way of cutting its data."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from lwaccessor.accessors.calls import Caller, Stored, align, fitting
from lwaccessor.accessors.plots import Plots, plots_class
from lwaccessor.accessors.signatures import Options, Scope, publish
from lwaccessor.accessors.tails import UNSAID_Q, GapSize, Side, TailRequest, Threshold
from lwaccessor.engine.arguments import (
    MOST_DRAWS,
    check_flag,
    one_of,
    seed_from,
    whole_number,
)
from lwaccessor.engine.arrays import Fields, Seed
from lwaccessor.engine.sources import Source
from lwaccessor.engine.transforms import FITTED_RANGE
from lwaccessor.labels.protocols import Arrangement, Job, Labelled, LabelledFields, View
from lwaccessor.messages import report
from lwaccessor.models.base import ParametricModel
from lwaccessor.models.choose import (
    DEFAULT_MODEL,
    check_agreement,
    from_call,
    lambert_from_names,
)
from lwaccessor.models.fields import MOMENTS, Detail
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.results.base import (
    Fit,
    Levels,
    new_fit,
    probabilities,
    results_of,
)
from lwaccessor.results.fit import LambertWFit
from lwaccessor.results.results import FitResults
from lwaccessor.results.tail_checks import with_tails_checked
from lwaccessor.stats import backtest, extremes, likelihood_ratio, normality
from lwaccessor.stats.bootstrap import bootstrap, percentile_names
from lwaccessor.stats.normality import NormalityTest

_VERBS = (
    "fit",
    "params",
    "summary",
    "tail_summary",
    "gaussianize",
    "degaussianize",
    "test_tails",
    "test_symmetry",
    "test_normality",
    "test_equal_tails",
    "bootstrap",
    "backtest",
)
_TEST_RESULT = ["statistic", "pvalue"]


def _summary_fields(model: LambertModel, fields: Fields) -> Fields:
    return (
        fields
        | extremes.tail_indices(model, fields)
        | model.moments(fields)
        | {"extremes_pvalue": extremes.pvalue(model, fields)}
    )


class Verbs(Caller):
    """What ``.lambertw`` can do, on columns, groups, windows and grid cells alike."""

    @property
    def plot(self) -> Plots:
        """Pictures: call it, or one of its methods, such as ``qq`` or ``tail_index``."""
        return plots_class(self._scope)(self._call)

    def __init_subclass__(cls) -> None:
        for name in _VERBS:
            if name not in vars(cls):
                setattr(cls, name, publish(vars(Verbs)[name], cls._scope))

    def fit(self, **options: Unpack[Options]) -> LambertWFit:
        """Estimate the transformation, with standard errors and the likelihood.

        Returns
        -------
        LambertWFit
            One object that holds the fit of every column, group, window or cell.

        Notes
        -----
        The model is that of `gaussianize`. With z = (y - mu) / sigma and w = W(delta z**2),
        maximum likelihood maximizes the sum over the values of::

            -log(sigma) - log(2 pi) / 2 - (u**2 + w) / 2 - log(1 + w)

        The first terms are the Gaussian likelihood of the Gaussianized data, and those in w
        are a penalty for having transformed it. IGMM, the iterative generalized method of
        moments, instead gives u a mean of 0, a variance of 1 and a kurtosis of 3.

        References
        ----------
        Goerg, G. M. The Lambert Way to Gaussianize heavy tailed data with the inverse of
        Tukey's h transformation as a special case. arXiv:1010.2265.

        Examples
        --------
        >>> fit = returns.lambertw.fit(kind="hh")
        >>> round(fit.loglik, 1), fit.status
        (-3606.0, 'ok')
        """
        with self._call(options) as view:
            model = from_call(options)
            labelled = view.reduce(fitting(model, Detail.LIKELIHOOD))
            return new_fit(LambertWFit, FitResults(labelled, model, view.arrangement))

    def params(self, **options: Unpack[Options]) -> Labelled:
        """Estimate the parameters alone: ``fit().params``, but quicker.

        Returns
        -------
        Series, DataFrame or Dataset
            ``params[name]`` is shaped and labelled as ``mean()`` would be.

        Notes
        -----
        ``mu`` is the median, ``sigma`` the standard deviation after Gaussianizing, and
        ``delta`` (or ``delta_left`` and ``delta_right``) the stretch of the tails.
        ``gamma`` is the skew of ``kind="s"``. ``power`` is the Box-Cox exponent,
        ``zero_share`` the share of zeros, and ``origin`` the place where skew starts.
        `gaussianize` has the formulas.

        References
        ----------
        Goerg, G. M. The Lambert Way to Gaussianize heavy tailed data with the inverse of
        Tukey's h transformation as a special case. arXiv:1010.2265.

        Examples
        --------
        >>> returns.lambertw.params().round(4).to_dict()
        {'mu': 0.0547, 'sigma': 0.7046, 'delta': 0.1722}
        """
        with self._call(options) as view:
            model = from_call(options)
            labelled = view.reduce(fitting(model, Detail.PARAMS))
            if view.arrangement.layout != "window":
                labelled = with_tails_checked(labelled, model, model.names)
            return labelled.table(model.names)

    def summary(self, **options: Unpack[Options]) -> Labelled:
        """Tabulate the parameters, the tail index, and the moments before and after.

        Returns
        -------
        Series, DataFrame or Dataset
            ``nobs``, ``status``, the parameters, ``tail_index``, ``max_moment`` (the
            highest whole order that is finite), the model's ``mean``, ``std``,
            ``skew`` and ``kurtosis`` (3 for a Gaussian; inf where a moment diverges, NaN
            where it is undefined), the same four as ``sample_*`` and
            ``gaussianized_*``, ``loglik``, and the fit's ``extremes_pvalue``.

        Notes
        -----
        Under Tukey's h the moment of order n exists for n < 1 / delta, so 1 / delta is the
        tail index. The variance is sigma**2 / (1 - 2 delta)**1.5, and the kurtosis is
        3 (1 - 2 delta)**3 / (1 - 4 delta)**2.5.

        References
        ----------
        Goerg, G. M. The Lambert Way to Gaussianize heavy tailed data with the inverse of
        Tukey's h transformation as a special case. arXiv:1010.2265.

        Examples
        --------
        >>> summary = returns.lambertw.summary()
        >>> [round(summary[f"{of}_kurtosis"], 2) for of in ("sample", "gaussianized")]
        [7.71, 2.93]
        """
        with self._call(options) as view:
            model = from_call(options)
            moments = [of + m for of in ("", "sample_", "gaussianized_") for m in MOMENTS]
            tails = model.tail_index_names
            names = [
                "nobs",
                "status",
                *model.names,
                *tails,
                *moments,
                "loglik",
                "extremes_pvalue",
            ]
            labelled = view.reduce(fitting(model, Detail.MOMENTS))
            labelled = labelled.derive(
                partial(_summary_fields, model), [*names, "low", "high"]
            )
            return with_tails_checked(labelled, model, names).table(names)

    def tail_summary(
        self,
        q: Levels = UNSAID_Q,
        *,
        threshold: Threshold = None,
        limit: float | None = None,
        level: float = 0.95,
        top: float | None = None,
        return_period: Levels | None = None,
        per_year: float | None = None,
        side: Side = None,
        gap: GapSize = None,
        pool: bool = False,
        **options: Unpack[Scope],
    ) -> Labelled:
        """Estimate the tail index and a far quantile from the extremes alone.

        The amounts by which values exceed a high threshold are fitted with a generalized
        Pareto law, so the rest of the data may have any form. Estimates are posterior
        medians. The intervals take the values as independent.

        Parameters
        ----------
        q : float or list of float, default 0.99
            The quantile's probability. Under 0.5 the lower tail is fitted. A q that falls
            short of the threshold, or that the data contradicts, gets the data's own
            quantile. A list costs one fit, and adds a last index level or dimension.
        threshold : float, Series, DataFrame or DataArray, optional
            Where the tail begins, in the data's unit and sign: one number, or one for each
            fit, by label. By default 1.5 sqrt(n) values exceed it.
        limit : float, optional
            A cap on the values. Those at or beyond it count as "at least this much", and
            the results describe the data as it would be without the cap.
        level : float, default 0.95
            The coverage of the intervals.
        top : int or float, optional
            Instead of `threshold`: how many values the tail has, or under 1 their share.
        return_period : float or list of float, optional
            Instead of `q`: ask for the level that is exceeded once in so many years.
        per_year : float, optional
            The rows in a year. By default, each fit's rows over the years of their dates.
        side : {"upper", "lower"}, optional
            The tail of a `return_period`, by default the upper one.
        gap : int or str, optional
            Count a cluster of extremes once: keep only the values that are the most
            extreme within so many rows, or such a time as "7D", on either side.
        pool : bool, default False
            Learn each fit's prior of the shape from the other columns, groups or cells.
            That helps small groups, and pulls one that is unlike the rest toward them.

        Returns
        -------
        Series, DataFrame or Dataset
            ``nobs``, ``status``, ``threshold``, ``exceedances``, the law's ``scale``, and
            the ``expected_shortfall`` beyond the quantile. Then its ``shape``, the
            ``tail_index`` (1 / shape, or inf for a shape up to 0) and the ``quantile``,
            each also with ``_lower`` and ``_upper``. Last ``anderson_darling``, which is
                        about 0.4 where the law suits the data, and the ``q`` that was used.

        Notes
        -----
        A value exceeds the threshold by more than x, given that it exceeds it at all, with
        probability (1 + shape x / scale)**(-1 / shape). If k of n values do, the quantile
        is::

            threshold + scale ((k / (n (1 - q)))**shape - 1) / shape

        The prior is flat in log(scale). For the shape it is Student's t with 3 degrees of
        freedom, center 0.15 and scale 0.25, on [-0.6, 3].

        References
        ----------
        Pickands, J. (1975). Statistical inference using extreme order statistics.

        Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values.

        Examples
        --------
        >>> flares = lwaccessor.datasets.solar_flares()
        >>> tail = flares.lambertw.tail_summary(0.999)
        >>> [round(tail[f"tail_index{end}"], 1) for end in ("_lower", "", "_upper")]
        [1.0, 1.4, 2.2]
        """
        with self._call(options) as view:
            request = TailRequest.of(
                q,
                threshold=threshold,
                limit=limit,
                level=level,
                top=top,
                return_period=return_period,
                per_year=per_year,
                side=side,
                gap=gap,
                pool=pool,
            )
            return request.table(view)

    def test_equal_tails(
        self,
        q: Levels = UNSAID_Q,
        *,
        threshold: Threshold = None,
        limit: float | None = None,
        level: float = 0.95,
        top: float | None = None,
        return_period: Levels | None = None,
        per_year: float | None = None,
        side: Side = None,
        gap: GapSize = None,
        **options: Unpack[Scope],
    ) -> Labelled:
        """Test whether the columns, groups or cells all have the same tail index.

        Their scales may differ. They are taken as independent of each other.

        Parameters
        ----------
        q, return_period, per_year, side, level
            As in `tail_summary`. Only the tail that they point to matters.
        threshold, limit, top, gap
            As in `tail_summary`.

        Returns
        -------
        Series, DataFrame or Dataset
            ``statistic``, its degrees of freedom ``df``, and ``pvalue``. Groups are
            compared within each column or cell, which then gets a result of its own.

        Notes
        -----
        Summing a fit's likelihood over the scale leaves a curve L(shape). The statistic is
        twice the sum of each curve's greatest log, less twice the greatest of the summed
        logs. It is chi-squared, with one degree less than there are fits with a tail.

        Examples
        --------
        >>> flares = lwaccessor.datasets.solar_flares()
        >>> test = flares.lambertw.groupby(flares.index // 4300).test_equal_tails()
        >>> bool(test["pvalue"] > 0.05)
        True
        """
        with self._call(options) as view:
            request = TailRequest.of(
                q,
                threshold=threshold,
                limit=limit,
                level=level,
                top=top,
                return_period=return_period,
                per_year=per_year,
                side=side,
                gap=gap,
            )
            return request.test(view)

    def gaussianize(
        self,
        params: Stored | None = None,
        standardize: bool = False,
        **options: Unpack[Options],
    ) -> Labelled:
        """Remove the heavy tails, and keep the center and the unit.

        Parameters
        ----------
        params : LambertWFit or parameter table, optional
            Apply these, matched by label, and fit nothing. The table may have been
            through CSV, Parquet or netCDF. A dict of numbers applies to everything.
        standardize : bool, default False
            Also subtract mu and divide by sigma.

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            With the input's labels and order. What is not numeric passes through.

        Notes
        -----
        The paper describes a value y as a standard Gaussian u whose tails were stretched by
        Tukey's h transformation, and shows that Lambert's W function undoes that::

            y = mu + sigma z,    z = u exp(delta u**2 / 2)
            u = z exp(-W(delta z**2) / 2)

        mu is the median, sigma the standard deviation once the stretch is undone, and delta
        the stretch, which is 0 for a Gaussian. The result is mu + sigma u, the paper's
        W_tau(y), or with `standardize` the score u itself.

        ``kind="hh"`` has one delta below mu and another above. ``kind="s"`` has
        z = u exp(gamma u). `power` and ``kind="auto"`` are not the paper's: they first take
        z = (mu / sigma) ((y / mu)**power - 1) / power, and set zeros apart.

        References
        ----------
        Goerg, G. M. The Lambert Way to Gaussianize heavy tailed data with the inverse of
        Tukey's h transformation as a special case. arXiv:1010.2265.

        Goerg, G. M. (2011). Lambert W random variables. arXiv:0912.4554.

        Box, G. E. P. and Cox, D. R. (1964). An analysis of transformations.

        Examples
        --------
        >>> light = returns.lambertw.gaussianize()
        >>> round(float(returns.min()), 2), round(float(light.min()), 2)
        (-7.11, -2.42)
        """
        check_flag("standardize", standardize)
        if (
            not options
            and (light := self._short_cut(params, bool(standardize))) is not None
        ):
            return light
        with self._call(options) as view:
            model = from_call(options)
            view.require_memory()
            if params is None:
                labelled = view.reduce(fitting(model, Detail.PARAMS))
            else:
                labelled = align(view, params)
                asked_for = model
                model = lambert_from_names(labelled.names)
                check_agreement(options, asked_for, labelled.names)
            how = model.transformation(back=False, standardize=bool(standardize))
            return view.transform(labelled, how)

    def degaussianize(
        self,
        params: Stored,
        standardize: bool = False,
        *,
        clip: bool = False,
        **options: Unpack[Scope],
    ) -> Labelled:
        """Put the tails back: the inverse of `gaussianize`.

        Parameters
        ----------
        params : LambertWFit or parameter table
            Matched by label.
        standardize : bool, default False
            Whether the data was standardized.
        clip : bool, default False
            Keep restored values within the range of the fitted data, as for a model's
            predictions. It needs the fit, since a table knows no range.

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            With the input's labels and order.

        Notes
        -----
        This is Tukey's h transformation, y = mu + sigma u exp(delta u**2 / 2). The score u
        is (x - mu) / sigma, or with `standardize` the value x itself.

        References
        ----------
        Goerg, G. M. The Lambert Way to Gaussianize heavy tailed data with the inverse of
        Tukey's h transformation as a special case. arXiv:1010.2265.

        Examples
        --------
        >>> fit = returns.lambertw.fit()
        >>> light = returns.lambertw.gaussianize(params=fit)
        >>> np.allclose(light.lambertw.degaussianize(fit), returns)
        True
        """
        check_flag("standardize", standardize)
        check_flag("clip", clip)
        with self._call(options) as view:
            view.require_memory()
            labelled = align(view, params, with_range=True)
            if clip and not set(FITTED_RANGE) <= set(labelled.names):
                raise ValueError(
                    "clip=True needs the fit, since a table does not know its data's range"
                )
            model = lambert_from_names(labelled.names)
            how = model.transformation(back=True, standardize=bool(standardize))
            return view.transform(labelled, replace(how, clip=bool(clip)))

    def _test(self, test: Callable[[Source], Fields], options: Scope) -> Labelled:
        with self._call(options) as view:
            job = Job(test, _TEST_RESULT, additive=True, model=DEFAULT_MODEL)
            return view.reduce(job).table(_TEST_RESULT)

    def test_tails(self, **options: Unpack[Scope]) -> Labelled:
        """Test Gaussian tails (delta = 0) against heavy ones, by likelihood ratio.

        Returns
        -------
        Series, DataFrame or Dataset
            ``statistic`` and ``pvalue``, which allows for 0 being delta's bound. Both
            are NaN where the likelihood has no maximum.

        Notes
        -----
        The statistic is twice the log-likelihood that a free delta gains over a Gaussian.
        If delta is 0, it is 0 half of the time, and else chi-squared with one degree of
        freedom.

        References
        ----------
        Goerg, G. M. The Lambert Way to Gaussianize heavy tailed data with the inverse of
        Tukey's h transformation as a special case. arXiv:1010.2265.

        Examples
        --------
        >>> round(float(returns.lambertw.test_tails()["statistic"]))
        377
        """
        return self._test(likelihood_ratio.tails, options)

    def test_symmetry(self, **options: Unpack[Scope]) -> Labelled:
        """Test equal tails ("h") against unequal ones ("hh"), by likelihood ratio.

        Returns
        -------
        Series, DataFrame or Dataset
            ``statistic`` and ``pvalue``, NaN where a likelihood has no maximum.

        Notes
        -----
        The statistic is twice the log-likelihood that two deltas gain over one. If they are
        equal, it is chi-squared with one degree of freedom.

        References
        ----------
        Goerg, G. M. The Lambert Way to Gaussianize heavy tailed data with the inverse of
        Tukey's h transformation as a special case. arXiv:1010.2265.

        Examples
        --------
        >>> round(float(returns.lambertw.test_symmetry()["pvalue"]), 2)
        0.29
        """
        return self._test(likelihood_ratio.symmetry, options)

    def test_normality(
        self, test: NormalityTest = "shapiro_wilk", **options: Unpack[Scope]
    ) -> Labelled:
        """Test the data, as it is, for normality.

        After `gaussianize` the p-values are optimistic, since the transformation was
        chosen to make this very data look Gaussian.

        Parameters
        ----------
        test : str, default "shapiro_wilk"
            Or "shapiro_francia", "anderson_darling" or "cramer_von_mises".

        Returns
        -------
        Series, DataFrame or Dataset
            ``statistic`` and ``pvalue``.

        Notes
        -----
        The two Shapiro tests measure how straight the normal QQ plot is. The other two
        measure the distance of the data's distribution function from the fitted Gaussian's.

        References
        ----------
        D'Agostino, R. B. and Stephens, M. A. (1986). Goodness-of-Fit Techniques.

        Examples
        --------
        >>> light = returns.lambertw.gaussianize()
        >>> round(float(light.lambertw.test_normality()["pvalue"]), 2)
        0.24
        """
        one_of("test", test, tuple(normality.TESTS))
        with self._call(options) as view:
            job = Job(
                partial(normality.normality, test=test), _TEST_RESULT, model=DEFAULT_MODEL
            )
            return view.reduce(job).table(_TEST_RESULT)

    def bootstrap(
        self,
        n_resamples: int = 1000,
        rng: Seed = None,
        block_length: int | None = None,
        **options: Unpack[Options],
    ) -> LambertWFit:
        """Fit, and find standard errors and intervals by resampling.

        Parameters
        ----------
        n_resamples : int, default 1000
            How many resamples of each column, group or window to fit.
        rng : int or numpy.random.Generator, optional
            The seed.
        block_length : int, optional
            Resample blocks of this many consecutive values, to keep the dependence of a
            time series.

        Returns
        -------
        LambertWFit
            Its ``stderr`` is the standard deviation of the resamples' estimates, and its
            ``conf_int`` gives their percentiles.

        Notes
        -----
        Each resample draws as many values as the data has, with replacement. Blocks begin
        anywhere, and wrap around the end of the data.

        References
        ----------
        Efron, B. and Tibshirani, R. J. (1993). An Introduction to the Bootstrap.

        Examples
        --------
        >>> fit = returns.lambertw.bootstrap(200, rng=0, method="igmm")
        >>> round(float(fit.stderr["delta"]), 2)
        0.01
        """
        resamples = whole_number("n_resamples", n_resamples, 2, MOST_DRAWS)
        if block_length is None:
            block = 1
        else:
            block = whole_number("block_length", block_length, 1)
        seed = seed_from(rng)
        with self._call(options) as view:
            model = from_call(options)
            model.check_bootstrap_options()
            names = model.field_names(Detail.LIKELIHOOD)
            names += [kept for name in model.names for kept in percentile_names(name)]
            job = partial(
                bootstrap, model=model, resamples=resamples, block_length=block, seed=seed
            )
            labelled = view.reduce(Job(job, names, model=model))
            return new_fit(
                LambertWFit, FitResults(labelled, model, view.arrangement, resamples)
            )

    def backtest(self, forecast: Any, q: Levels, **options: Unpack[Scope]) -> Labelled:
        """Judge forecasts of a quantile, such as a value at risk, against the data.

        Parameters
        ----------
        forecast : fit, Series, DataFrame or DataArray
            A fit with a figure for each row, from ``garch(window=...)`` or
            ``rolling(..., closed="left")``. Or any model's quantiles, with the data's
            labels. Rows with no forecast are left out.
        q : float or list of float
            The quantile's probability. Above 0.5 an exceedance lies above the forecast.
            A list, which needs a fit, adds a last index level or dimension.

        Returns
        -------
        Series, DataFrame or Dataset
            ``nobs``, ``exceedances`` and their ``rate``; ``kupiec_pvalue``, small if the
            rate is wrong; ``christoffersen_pvalue``, small if it is wrong or exceedances
            come in clusters; ``pinball``, the mean quantile loss; and for a fit
            ``shortfall_ratio``, the sum of the exceeding values over that of their
            expected shortfalls.

        Notes
        -----
        Kupiec's test is the likelihood ratio of the observed rate of exceedances against
        the promised one. Christoffersen's adds that of a rate which depends on whether the
        row before was an exceedance, and has two degrees of freedom. For a value y and a
        forecast f, the pinball loss is (y - f) q where y is above f, and else (f - y) (1 -
        q).

        References
        ----------
        Kupiec, P. H. (1995). Techniques for verifying the accuracy of risk measurement
        models.

        Christoffersen, P. F. (1998). Evaluating interval forecasts.

        Examples
        --------
        >>> walk = returns.lambertw.garch(window=1000).fit()
        >>> int(returns.lambertw.backtest(walk, 0.01)["nobs"])
        1780
        """
        levels = probabilities(q)
        with self._call(options) as view:
            if not isinstance(forecast, Fit):
                if np.ndim(q):
                    raise ValueError(
                        "q is a list, which needs a fit; these forecasts are of one q"
                    )
                job = Job(partial(backtest.backtest, q=levels[0]), backtest.NAMES)
                forecasts = view.align_rows({"quantile": forecast}, Arrangement())
                return view.reduce(job, forecasts).table(job.names)
            _check_hindsight(forecast)
            layers = [_judged(view, forecast, level) for level in levels]
            judged = layers[0]
            if np.ndim(q):
                judged = judged.with_last_level(pd.Index(levels, name="q"), layers)
            return judged.table(judged.names)


def _judged(view: View, fit: Fit[FitResults[ParametricModel]], q: float) -> LabelledFields:
    """Backtest a fit's quantile and expected shortfall."""
    results = results_of(fit).mapped(lambda one: one.with_keys_as_labels())
    by_label: Any = new_fit(type(fit), results)
    forecasts = {
        "quantile": by_label.quantile(q),
        "expected_shortfall": by_label.expected_shortfall(q),
    }
    judge = partial(backtest.backtest, q=q, is_extended=results.is_extended)
    job = Job(judge, [*backtest.NAMES, "shortfall_ratio"])
    return view.reduce(job, view.align_rows(forecasts, results.arrangement)).subset(
        job.names
    )


def _check_hindsight(fit: Fit[FitResults[ParametricModel]]) -> None:
    results = results_of(fit)
    layout = results.arrangement.layout
    if isinstance(fit, LambertWFit) and layout in ("whole", "group"):
        raise TypeError(
            "forecast is a fit with no figure for each row; pass one from "
            'garch(window=...) or rolling(..., closed="left")'
        )
    if results.model.estimated_count and not results.arrangement.is_forecast:
        report(
            f"The fit {'saw' if layout else 'may have seen'} the rows that it is judged "
            "on, which flatters it.",
            'Use garch(window=...) or rolling(..., closed="left"), or pass its quantiles '
            "shifted by one row.",
        )
