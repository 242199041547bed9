"""The verbs, written once for every host and every way of cutting its data."""

from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

import numpy as np

from lwaccessor.accessors.calls import Caller, align, estimate, run
from lwaccessor.accessors.plots import plots_of
from lwaccessor.accessors.signatures import Options, Scope, publish
from lwaccessor.engine.estimate import MOMENTS, Detail, field_names
from lwaccessor.engine.options import whole_number
from lwaccessor.engine.segments import Fields
from lwaccessor.engine.sources import Source
from lwaccessor.engine.specification import (
    SHAPES,
    Specification,
    check_flag,
    one_of,
    probability,
)
from lwaccessor.labels.protocols import Job, LabelledFields
from lwaccessor.results.base import Fit
from lwaccessor.results.fit import LambertWFit
from lwaccessor.stats import backtest, derived, extremes, likelihood_ratio, normality
from lwaccessor.stats.bootstrap import bootstrap, percentile_names
from lwaccessor.stats.normality import NormalityTest

_VERBS = (
    "fit",
    "params",
    "summary",
    "gaussianize",
    "degaussianize",
    "test_tails",
    "test_symmetry",
    "test_normality",
    "bootstrap",
    "backtest",
)
_TEST_RESULT = ["statistic", "pvalue"]


def _summary_fields(spec: Specification, fields: Fields) -> Fields:
    return (
        fields
        | derived.tail_indices(spec, fields)
        | derived.model_moments(spec, fields)
        | {"extremes_pvalue": extremes.pvalue(spec, fields)}
    )


class Verbs(Caller):
    """What ``.lambertw`` can do, on columns, groups, windows and grid cells alike."""

    plot = property(plots_of)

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
            spec = _spec(options)
            return LambertWFit._of(
                estimate(view, spec, Detail.LIKELIHOOD), spec, view.arrangement
            )

    def params(self, **options: Unpack[Options]) -> Any:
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
            spec = _spec(options)
            return estimate(view, spec, Detail.PARAMS).table(spec.names)

    def summary(self, **options: Unpack[Options]) -> Any:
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
            spec = _spec(options)
            moments = [of + m for of in ("", "sample_", "gaussianized_") for m in MOMENTS]
            tails = derived.tail_index_names(spec)
            names = [
                "nobs",
                "status",
                *spec.names,
                *tails,
                *moments,
                "loglik",
                "extremes_pvalue",
            ]
            labelled = estimate(view, spec, Detail.MOMENTS)
            return labelled.derive(partial(_summary_fields, spec), names).table(names)

    def gaussianize(
        self, params: Any = None, standardize: bool = False, **options: Unpack[Options]
    ) -> Any:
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
        with self._call(options) as view:
            spec = _spec(options)
            view.require_memory()
            if params is None:
                labelled = estimate(view, spec, Detail.PARAMS)
            else:
                labelled = align(view, params)
                _check_agreement(options, labelled)
            return view.transform(labelled, back=False, standardize=bool(standardize))

    def degaussianize(
        self, params: Any, standardize: bool = False, **options: Unpack[Scope]
    ) -> Any:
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
            return view.transform(
                align(view, params), back=True, standardize=bool(standardize)
            )

    def _test(self, test: Callable[[Source], Fields], options: Any) -> Any:
        with self._call(options) as view:
            return run(view, Job(test, _TEST_RESULT, additive=True)).table(_TEST_RESULT)

    def test_tails(self, **options: Unpack[Scope]) -> Any:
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

    def test_symmetry(self, **options: Unpack[Scope]) -> Any:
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
    ) -> Any:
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
        rng: Any = None,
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
        resamples = whole_number("n_resamples", n_resamples, 2)
        block = 1 if block_length is None else whole_number("block_length", block_length, 1)
        seed = int(np.random.default_rng(rng).integers(2**63))
        with self._call(options) as view:
            spec = _spec(options)
            if spec.alpha is not None and spec.alpha <= 0.1:
                view.messages.append(
                    f"alpha={spec.alpha:g} is the exponent of the tail transformation, and "
                    "was fitted as that. For an interval's level, leave it out here and "
                    f"call conf_int(alpha={spec.alpha:g}) on the result."
                )
            names = field_names(spec, Detail.LIKELIHOOD)
            names += [kept for name in spec.names for kept in percentile_names(name)]
            job = partial(
                bootstrap, spec=spec, resamples=resamples, block_length=block, seed=seed
            )
            return LambertWFit._of(
                run(view, Job(job, names, additive=False)),
                spec,
                view.arrangement,
                resamples,
            )

    def backtest(self, forecast: Any, q: float, **options: Unpack[Scope]) -> Any:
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
            if isinstance(forecast, Fit):
                view.messages += _hindsight_messages(forecast)
                forecasts = {
                    n: getattr(forecast, n)(q) for n in ("quantile", "expected_shortfall")
                }
                names = [*names, "shortfall_ratio"]
            job = Job(partial(backtest.backtest, q=q), names, additive=False)
            return view.reduce(job, view.align_rows(forecasts)).table(names)


def _hindsight_messages(fit: Fit) -> list[str]:
    layout, _, is_forecast = fit._arrangement
    if isinstance(fit, LambertWFit) and layout in ("whole", "group"):
        raise TypeError(
            "forecast is a fit with no figure for each row; pass one from "
            'garch(window=...) or rolling(..., closed="left")'
        )
    if is_forecast:
        return []
    return [
        f"The fit {'saw' if layout else 'may have seen'} the rows that it is judged on, "
        'which flatters it. Use garch(window=...) or rolling(..., closed="left"), or '
        "pass its quantiles shifted by one row."
    ]


_DEFAULT_SPEC = Specification()


def _spec(options: Any) -> Specification:
    return Specification.checked(**options) if options else _DEFAULT_SPEC


def _check_agreement(options: Options, params: LabelledFields) -> None:
    if options.get("fixed"):
        raise ValueError("fixed has no effect with params=, since nothing is fitted")
    spec = _spec(options)
    wanted = SHAPES[spec.kind][:1] if "kind" in options else ()
    if spec.has_power and "power" not in params.names:
        raise ValueError("power or kind='auto' contradicts params, which holds no power")
    if not set(wanted) <= set(params.names):
        raise ValueError(
            f"kind={options['kind']!r} contradicts params, which holds "
            + ", ".join(params.names)
        )
