"""The verbs, written once for every host and every way of cutting its data."""

from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

from lwaccessor.accessors.calls import Caller, Stored, align_stretched, estimate, run
from lwaccessor.accessors.plots import Plots, plots_class
from lwaccessor.accessors.signatures import Options, Scope, publish
from lwaccessor.engine.arguments import (
    MOST_DRAWS,
    check_flag,
    one_of,
    probability,
    seed_from,
    whole_number,
)
from lwaccessor.engine.arrays import Fields, Seed
from lwaccessor.engine.sources import Source
from lwaccessor.labels.protocols import Arrangement, Job, Labelled
from lwaccessor.messages import note_messages
from lwaccessor.models.base import Model
from lwaccessor.models.choose import check_agreement, from_call, pareto_from_options
from lwaccessor.models.fields import MOMENTS, Detail
from lwaccessor.models.pareto import TAIL_TABLE
from lwaccessor.models.stretched import Stretched
from lwaccessor.results import cautions
from lwaccessor.results.base import Contents, Fit, checked_level, contents_of, new_fit
from lwaccessor.results.fit import LambertWFit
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
    "bootstrap",
    "backtest",
)
_TEST_RESULT = ["statistic", "pvalue"]


def _summary_fields(model: Stretched, fields: Fields) -> Fields:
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
        """Pictures: call it, or its ``qq``, ``density``, ``tail`` or ``likelihood``."""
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

        Examples
        --------
        >>> fit = returns.lambertw.fit(kind="hh")
        >>> round(fit.loglik, 1), fit.status
        (-3606.0, 'ok')
        """
        with self._call(options) as view:
            model = from_call(options)
            labelled = estimate(view, model, Detail.LIKELIHOOD)
            return new_fit(LambertWFit, Contents(labelled, model, view.arrangement))

    def params(self, **options: Unpack[Options]) -> Labelled:
        """Estimate the parameters alone: ``fit().params``, but quicker.

        Returns
        -------
        Series, DataFrame or Dataset
            ``params[name]`` is shaped and labelled as ``mean()`` would be.

        Examples
        --------
        >>> returns.lambertw.params().round(4).to_dict()
        {'mu': 0.0547, 'sigma': 0.7046, 'delta': 0.1722}
        """
        with self._call(options) as view:
            model = from_call(options)
            labelled = estimate(view, model, Detail.PARAMS)
            if view.arrangement.layout != "window":
                labelled = cautions.with_tails_checked(labelled, model, model.names)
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
            labelled = estimate(view, model, Detail.MOMENTS)
            labelled = labelled.derive(
                partial(_summary_fields, model), [*names, "low", "high"]
            )
            return cautions.with_tails_checked(labelled, model, names).table(names)

    def tail_summary(
        self,
        q: float = 0.99,
        *,
        threshold: float | None = None,
        limit: float | None = None,
        level: float = 0.95,
        **options: Unpack[Scope],
    ) -> Labelled:
        """Estimate the tail index and a far quantile from the extremes alone.

        The amounts by which values exceed a high threshold are fitted with a generalized
        Pareto law, so the rest of the data may have any form. Estimates are posterior
        medians. The intervals take the values as independent.

        Parameters
        ----------
        q : float, default 0.99
            The quantile's probability. Under 0.5 the lower tail is fitted. A q that falls
            short of the threshold gets the data's own quantile.
        threshold : float, optional
            Where the tail begins, in the data's unit. By default 1.5 sqrt(n) values exceed
            it.
        limit : float, optional
            A cap on the values. Those at or beyond it count as "at least this much", and
            the results describe the data as it would be without the cap.
        level : float, default 0.95
            The coverage of the intervals.

        Returns
        -------
        Series, DataFrame or Dataset
            ``nobs``, ``status``, ``threshold``, ``exceedances``, the law's ``scale``, and
            the ``expected_shortfall`` beyond the quantile. Then its ``shape``, the
            ``tail_index`` (1 / shape, or inf for a shape up to 0) and the ``quantile``,
            each also with ``_lower`` and ``_upper``.

        Examples
        --------
        >>> flares = lwaccessor.datasets.solar_flares()
        >>> tail = flares.lambertw.tail_summary(0.999)
        >>> [round(tail[f"tail_index{end}"], 1) for end in ("_lower", "", "_upper")]
        [1.0, 1.4, 2.2]
        """
        with self._call(options) as view:
            model = pareto_from_options(q, threshold, limit, checked_level(level))
            return estimate(view, model, Detail.PARAMS).table(TAIL_TABLE)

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
                labelled = estimate(view, model, Detail.PARAMS)
            else:
                labelled, model = align_stretched(view, params)
                check_agreement(options, labelled.names)
            how = model.transformation(back=False, standardize=bool(standardize))
            return view.transform(labelled, how)

    def degaussianize(
        self, params: Stored, standardize: bool = False, **options: Unpack[Scope]
    ) -> Labelled:
        """Put the tails back: the inverse of `gaussianize`.

        Parameters
        ----------
        params : LambertWFit or parameter table
            Matched by label.
        standardize : bool, default False
            Whether the data was standardized.

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            With the input's labels and order.

        Examples
        --------
        >>> fit = returns.lambertw.fit()
        >>> light = returns.lambertw.gaussianize(params=fit)
        >>> np.allclose(light.lambertw.degaussianize(fit), returns)
        True
        """
        check_flag("standardize", standardize)
        with self._call(options) as view:
            view.require_memory()
            labelled, model = align_stretched(view, params)
            how = model.transformation(back=True, standardize=bool(standardize))
            return view.transform(labelled, how)

    def _test(self, test: Callable[[Source], Fields], options: Scope) -> Labelled:
        with self._call(options) as view:
            return run(view, Job(test, _TEST_RESULT, additive=True)).table(_TEST_RESULT)

    def test_tails(self, **options: Unpack[Scope]) -> Labelled:
        """Test Gaussian tails (delta = 0) against heavy ones, by likelihood ratio.

        Returns
        -------
        Series, DataFrame or Dataset
            ``statistic`` and ``pvalue``, which allows for 0 being delta's bound. Both
            are NaN where the likelihood has no maximum.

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

        Examples
        --------
        >>> light = returns.lambertw.gaussianize()
        >>> round(float(light.lambertw.test_normality()["pvalue"]), 2)
        0.24
        """
        one_of("test", test, tuple(normality.TESTS))
        with self._call(options) as view:
            job = Job(partial(normality.normality, test=test), _TEST_RESULT, additive=False)
            labelled = run(view, job)
            shapiro, limit = test.startswith("shapiro"), normality.SHAPIRO_LIMIT
            if shapiro and not labelled.is_lazy and (labelled.flat("nobs") > limit).any():
                view.messages.append(
                    f"The p-value of {test} may be inaccurate beyond {limit:,} values; "
                    "test='anderson_darling' has no such limit."
                )
            return labelled.table(_TEST_RESULT)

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

        Examples
        --------
        >>> fit = returns.lambertw.bootstrap(200, rng=0, method="igmm")
        >>> round(float(fit.stderr["delta"]), 2)
        0.01
        """
        resamples = whole_number("n_resamples", n_resamples, 2, MOST_DRAWS)
        block = 1 if block_length is None else whole_number("block_length", block_length, 1)
        seed = seed_from(rng)
        with self._call(options) as view:
            model = from_call(options)
            view.messages += model.slips()
            names = model.field_names(Detail.LIKELIHOOD)
            names += [kept for name in model.names for kept in percentile_names(name)]
            job = partial(
                bootstrap, model=model, resamples=resamples, block_length=block, seed=seed
            )
            labelled = run(view, Job(job, names, False, model.notes))
            return new_fit(
                LambertWFit, Contents(labelled, model, view.arrangement, resamples)
            )

    def backtest(self, forecast: Any, q: float, **options: Unpack[Scope]) -> Labelled:
        """Judge forecasts of a quantile, such as a value at risk, against the data.

        Parameters
        ----------
        forecast : fit, Series, DataFrame or DataArray
            A fit with a figure for each row, from ``garch(window=...)`` or
            ``rolling(..., closed="left")``. Or any model's quantiles, with the data's
            labels. Rows with no forecast are left out.
        q : float
            The quantile's probability. Above 0.5 an exceedance lies above the forecast.

        Returns
        -------
        Series, DataFrame or Dataset
            ``nobs``, ``exceedances`` and their ``rate``; ``kupiec_pvalue``, small if the
            rate is wrong; ``christoffersen_pvalue``, small if it is wrong or exceedances
            come in clusters; ``pinball``, the mean quantile loss; and for a fit
            ``shortfall_ratio``, the sum of the exceeding values over that of their
            expected shortfalls.

        Examples
        --------
        >>> walk = returns.lambertw.garch(window=1000).fit()
        >>> int(returns.lambertw.backtest(walk, 0.01)["nobs"])
        1780
        """
        q = probability("q", q)
        with self._call(options) as view:
            forecasts, names = {"quantile": forecast}, backtest.NAMES
            source = Arrangement()
            if isinstance(forecast, Fit):
                contents = contents_of(forecast).mapped(
                    lambda one: one.with_keys_as_labels()
                )
                view.messages += _hindsight_messages(forecast)
                fit, source = new_fit(type(forecast), contents), contents.arrangement
                forecasts = {
                    n: getattr(fit, n)(q) for n in ("quantile", "expected_shortfall")
                }
                names = [*names, "shortfall_ratio"]
            job = Job(partial(backtest.backtest, q=q), names, additive=False)
            judged = view.reduce(job, view.align_rows(forecasts, source))
            view.messages += note_messages(judged, backtest.NOTES)
            return judged.table(names)


def _hindsight_messages(fit: Fit[Contents[Model]]) -> list[str]:
    contents = contents_of(fit)
    layout, _, is_forecast = contents.arrangement[:3]
    if isinstance(fit, LambertWFit) and layout in ("whole", "group"):
        raise TypeError(
            "forecast is a fit with no figure for each row; pass one from "
            'garch(window=...) or rolling(..., closed="left")'
        )
    if is_forecast or not contents.model.estimated_count:
        return []
    return [
        f"The fit {'saw' if layout else 'may have seen'} the rows that it is judged on, "
        'which flatters it. Use garch(window=...) or rolling(..., closed="left"), or '
        "pass its quantiles shifted by one row."
    ]
