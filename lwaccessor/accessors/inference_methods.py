"""The methods that judge a model: tests, the bootstrap and the backtest."""

from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from lwaccessor.accessors.backtests import backtested
from lwaccessor.accessors.calls import Caller, with_zeros_checked
from lwaccessor.accessors.diagnosis import diagnosed
from lwaccessor.accessors.signatures import Options, Scope
from lwaccessor.accessors.stored import Stored
from lwaccessor.engine.arguments import (
    MOST_DRAWS,
    Levels,
    one_of,
    probabilities,
    seed_from,
    whole_number,
)
from lwaccessor.engine.arrays import Fields, Seed
from lwaccessor.engine.protocols import Source
from lwaccessor.jobs import Job
from lwaccessor.labels.protocols import Labelled
from lwaccessor.models.choose import DEFAULT_MODEL, from_call
from lwaccessor.models.fields import Detail
from lwaccessor.results.base import Fit, new_fit
from lwaccessor.results.fit import LambertWFit
from lwaccessor.results.results import FitResults
from lwaccessor.stats import diagnosis, likelihood_ratio, normality
from lwaccessor.stats.bootstrap import SHARES, bootstrap, percentiles_name
from lwaccessor.stats.normality import NormalityTest

_TEST_RESULT = ["statistic", "pvalue"]


class InferenceMethods(Caller):
    """The methods that say how far a fit or a forecast can be trusted."""

    def _test(self, test: Callable[[Source], Fields], options: Scope) -> Labelled:
        outcomes = likelihood_ratio.outcomes
        job = Job(test, _TEST_RESULT, additive=True, model=DEFAULT_MODEL, outcomes=outcomes)
        with self._call(options) as view:
            return view.reduce(job).table(_TEST_RESULT)

    def diagnose(
        self, params: Stored | None = None, **options: Unpack[Options]
    ) -> Labelled:
        """Say for each column or group whether Gaussianizing works, and if not why.

        It judges the scores that `gaussianize` gives with the same arguments. The verdict
        goes by the size of the misfit, since a test of normality rejects nearly every long
        real column.

        Parameters
        ----------
        params : LambertWFit or parameter table, optional
            Judge these on the data, as for new rows, and fit nothing.

        Returns
        -------
        Series, DataFrame or Dataset
            ``nobs``, ``status``, the ``verdict``, the ``misfit`` of the scores, that of the
            data itself as ``misfit_before``, and as ``misfit_floor`` the least that any
            increasing map could reach, given the equal values. Last come the ``skew``,
            ``kurtosis``, ``mean`` and ``std`` of the scores.

        Notes
        -----
        The misfit is 1 less the squared correlation of the sorted values with a Gaussian's
        quantiles, so 0 is perfect. Scores pass if it is at most 0.03 + 3 / n, and they are
        not plainly skewed. The verdict is the first of these that holds:

        - "no fit": the status is "constant", "too_few" or "failed".
        - "drifted": under `params`, the scores' mean is off by over 0.5, or their spread by
          a factor of over 1.5, beyond chance.
        - "unclear": they pass, but there are under 100.
        - "gaussian": they pass, with a misfit of at most 0.01 + 3 / n.
        - "close": they pass.
        - "discrete": equal values account for half of the misfit or more.
        - "skewed": their skewness is beyond 0.4.
        - "other": anything else, such as two modes or hard edges.

        Examples
        --------
        >>> table = pd.DataFrame({"ret": returns, "size": returns**2})
        >>> table["up"] = 1 * (returns > 0)
        >>> table.lambertw.diagnose(kind="auto", shift=True)["verdict"].to_dict()
        {'ret': 'gaussian', 'size': 'gaussian', 'up': 'discrete'}
        """
        with self._call(options) as view:
            return diagnosed(view, params, options).table(diagnosis.TABLE)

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
        If delta is 0, half of all samples gain nothing. The others' statistics are
        chi-squared with one degree of freedom.

        References
        ----------
        Goerg, G. M. (2015). The Lambert Way to Gaussianize heavy-tailed data with the
        inverse of Tukey's h transformation as a special case. The Scientific World
        Journal.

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
        Goerg, G. M. (2015). The Lambert Way to Gaussianize heavy-tailed data with the
        inverse of Tukey's h transformation as a special case. The Scientific World
        Journal.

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
        D'Agostino, R. B. and Stephens, M. A. (1986). Goodness-of-Fit Techniques. Marcel
        Dekker.

        Examples
        --------
        >>> light = returns.lambertw.gaussianize()
        >>> round(float(light.lambertw.test_normality()["pvalue"]), 2)
        0.24
        """
        one_of("test", test, tuple(normality.TESTS))
        with self._call(options) as view:
            run = partial(normality.normality, test=test)
            job = Job(run, _TEST_RESULT, model=DEFAULT_MODEL)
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
        Efron, B. and Tibshirani, R. J. (1993). An Introduction to the Bootstrap. Chapman
        and Hall.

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
            model.check_bootstrap_options()
            percentiles = {percentiles_name(name): len(SHARES) for name in model.names}
            names = [*model.field_names(Detail.LIKELIHOOD), *percentiles]
            job = partial(
                bootstrap, model=model, resamples=resamples, block_length=block, seed=seed
            )
            job = partial(with_zeros_checked, job)
            labelled = view.reduce(Job(job, names, model=model, last_axes=percentiles))
            results = FitResults(labelled, model, view.arrangement, resamples)
            return new_fit(LambertWFit, results)

    def backtest(self, forecast: Any, q: Levels, **options: Unpack[Scope]) -> Labelled:
        r"""Judge forecasts of a quantile, such as a value at risk, against the data.

        Parameters
        ----------
        forecast : fit, Series, DataFrame or DataArray
            A fit with a figure for each row, from ``garch(window=...)`` or
            ``rolling(..., closed="left")``. Or any model's quantiles, with the data's
            labels. Rows with no forecast are left out. A warning says if a forecast
            seems to have seen the row that it is for.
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
        row before was an exceedance, and has two degrees of freedom. The pinball loss of a
        forecast f for a value y is:

        .. math::

            \max(q (y - f), (1 - q) (f - y))

        References
        ----------
        Kupiec, P. H. (1995). Techniques for verifying the accuracy of risk measurement
        models. Journal of Derivatives 3(2), 73-84.

        Christoffersen, P. F. (1998). Evaluating interval forecasts. International
        Economic Review 39, 841-862.

        Examples
        --------
        >>> walk = returns.lambertw.garch(window=1000).fit()
        >>> int(returns.lambertw.backtest(walk, 0.01)["nobs"])
        1780
        """
        levels = probabilities(q)
        with self._call(options) as view:
            if np.ndim(q) and not isinstance(forecast, Fit):
                raise ValueError(
                    "q is a list, which needs a fit; these forecasts are of one q"
                )
            layers = [backtested(view, forecast, level).figures for level in levels]
            judged = layers[0]
            if np.ndim(q):
                judged = judged.with_last_level(pd.Index(levels, name="q"), layers)
            return judged.table(judged.names)
