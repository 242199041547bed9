"""The verbs, written once for every host and every way of cutting its data."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from inspect import Parameter
from typing import Any, ClassVar, Unpack

import numpy as np

from lwaccessor.accessors.fit import LambertWFit
from lwaccessor.accessors.notes import fit_notes, warn
from lwaccessor.accessors.protocols import Figures, Job, View
from lwaccessor.accessors.signatures import Options, Scope, publish
from lwaccessor.engine.estimate import MOMENTS, Detail, field_names
from lwaccessor.engine.model import SHAPES, Model, one_of
from lwaccessor.engine.options import whole_number
from lwaccessor.engine.progress import progress
from lwaccessor.engine.segments import Fields
from lwaccessor.engine.sources import Source
from lwaccessor.stats import derived, likelihood_ratio, normality
from lwaccessor.stats.bootstrap import bootstrap, percentile_names
from lwaccessor.stats.fitting import fit_model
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
)
_TEST_RESULT = ["statistic", "pvalue"]


def run(view: View, job: Job) -> Figures:
    """Run a job, and note for the call's warning how its fits went."""
    figures = view.reduce(job)
    view.notes += fit_notes(figures)
    return figures


def estimate(view: View, model: Model, detail: Detail) -> Figures:
    """Fit each segment of a view."""
    fit = partial(fit_model, model=model, detail=detail)
    return run(view, Job(fit, field_names(model, detail), model.is_compiled))


def _summary_fields(model: Model, fields: Fields) -> Fields:
    return (
        fields | derived.tail_indices(model, fields) | derived.model_moments(model, fields)
    )


class Verbs:
    """What ``.lambertw`` can do, on columns, groups, windows and grid cells alike."""

    # The argument that says what is reduced, if there is one: axis or dim.
    _scope: ClassVar[Parameter | None] = None
    # Attached by lwaccessor.plot, which sits above this layer.
    plot: Any

    def __init_subclass__(cls) -> None:
        for name in _VERBS:
            if name not in vars(cls):
                setattr(cls, name, publish(vars(Verbs)[name], cls._scope))

    def _view(self, scope: Any) -> View:
        """Cut the data into segments, given the call's axis or dim."""
        raise NotImplementedError

    @contextmanager
    def _call(self, options: Any) -> Iterator[View]:
        """Take the scope out of the options, and give the call one bar and one warning."""
        scope = self._scope and options.pop(self._scope.name, self._scope.default)
        view = self._view(scope)
        with progress():
            yield view
        warn(view.notes)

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
            model = _model(options)
            return LambertWFit._of(estimate(view, model, Detail.LIKELIHOOD), model)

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
            model = _model(options)
            return estimate(view, model, Detail.PARAMS).table(model.names)

    def summary(self, **options: Unpack[Options]) -> Any:
        """Tabulate the parameters, the tail index, and the moments before and after.

        Returns
        -------
        Series, DataFrame or Dataset
            ``nobs``, ``status``, the parameters, ``tail_index``, ``max_moment`` (the
            highest whole order that is finite), the fitted law's ``mean``, ``std``,
            ``skew`` and ``kurtosis`` (3 for a Gaussian; inf where a moment diverges, NaN
            where it is undefined), the same four as ``sample_*`` and
            ``gaussianized_*``, and ``loglik``.

        Examples
        --------
        >>> summary = returns.lambertw.summary()
        >>> [round(summary[f"{of}_kurtosis"], 2) for of in ("sample", "gaussianized")]
        [7.71, 2.93]
        """
        with self._call(options) as view:
            model = _model(options)
            moments = [of + m for of in ("", "sample_", "gaussianized_") for m in MOMENTS]
            tails = derived.tail_index_names(model)
            names = ["nobs", "status", *model.names, *tails, *moments, "loglik"]
            figures = estimate(view, model, Detail.MOMENTS)
            return figures.derive(partial(_summary_fields, model), names).table(names)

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
        _check_flag("standardize", standardize)
        with self._call(options) as view:
            model = _model(options)
            view.require_room()
            if params is None:
                figures = estimate(view, model, Detail.PARAMS)
            else:
                figures = view.align(params)
                _check_agreement(options, figures)
            return view.transform(figures, back=False, standardize=bool(standardize))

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
        _check_flag("standardize", standardize)
        with self._call(options) as view:
            view.require_room()
            return view.transform(
                view.align(params), back=True, standardize=bool(standardize)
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
            figures = run(view, job)
            shapiro, limit = test.startswith("shapiro"), normality.SHAPIRO_LIMIT
            if shapiro and not figures.is_lazy and (figures.flat("nobs") > limit).any():
                view.notes.append(
                    f"The p-value of {test} may be inaccurate beyond {limit:,} values; "
                    "test='anderson_darling' has no such limit."
                )
            return figures.table(_TEST_RESULT)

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
            model = _model(options)
            names = field_names(model, Detail.LIKELIHOOD)
            names += [kept for name in model.names for kept in percentile_names(name)]
            job = partial(
                bootstrap, model=model, resamples=resamples, block_length=block, seed=seed
            )
            return LambertWFit._of(
                run(view, Job(job, names, additive=False)), model, resamples
            )


_DEFAULT_MODEL = Model()


def _model(options: Any) -> Model:
    return Model.checked(**options) if options else _DEFAULT_MODEL


def _check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")


def _check_agreement(options: Options, params: Figures) -> None:
    if options.get("fixed"):
        raise ValueError("fixed has no effect with params=, since nothing is fitted")
    if "kind" in options and SHAPES[options["kind"]][0] not in params.names:
        raise ValueError(
            f"kind={options['kind']!r} contradicts params, which holds "
            + ", ".join(params.names)
        )
