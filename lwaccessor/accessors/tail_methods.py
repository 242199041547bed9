"""The methods that look at the extremes alone."""

from typing import Unpack, cast

from lwaccessor.accessors.calls import Caller
from lwaccessor.accessors.signatures import Scope
from lwaccessor.accessors.tail_options import (
    UNSAID_Q,
    AllTailOptions,
    ByFit,
    Side,
    WithPeriod,
    WithPool,
    by_side,
    take_tail_options,
)
from lwaccessor.accessors.tails import TailRequest, labels_of, table_of_list
from lwaccessor.engine.arguments import Levels, probabilities
from lwaccessor.labels.protocols import Labelled, LabelledFields
from lwaccessor.messages import report


class _OfSummary(Scope, AllTailOptions, total=False):
    pass


class _OfProbability(Scope, WithPool, total=False):
    pass


class _OfTest(Scope, WithPeriod, total=False):
    pass


class TailMethods(Caller):
    """The methods that fit a generalized Pareto distribution."""

    def tail_summary(self, q: Levels = UNSAID_Q, **options: Unpack[_OfSummary]) -> Labelled:
        r"""Estimate the tail index and a far quantile from the extremes alone.

        This is the peaks-over-threshold method of extreme value theory. The amounts by
        which values exceed a high threshold are fitted with a generalized Pareto
        distribution, so the rest of the data may have any form. Estimates are posterior
        medians. The intervals take the values as independent.

        Parameters
        ----------
        q : float or list of float, default 0.99
            The quantile's probability. Under 0.5 the lower tail is fitted. A q that falls
            short of the threshold, or that the data contradicts, gets the data's own
            quantile. A list adds a last index level or dimension, and costs one fit for
            each side, so ``[0.01, 0.99]`` sets losses beside gains.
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
        per_year : float, Series, DataFrame or DataArray, optional
            The rows in a year, which is 1 for annual maxima: one number, or one for each
            fit by label. By default, each fit's rows over the years of their dates, or
            those of one season if the record keeps to one.
        side : {"upper", "lower"}, optional
            The tail of a `return_period`, by default the upper one.
        gap : int or str, optional
            Declustering: keep only the values that are the most extreme within so many
            rows, or such a time as "7D", on either side.
        on : label, optional
            The column, index level or coordinate that holds the dates. By default, an index
            of dates, or else the only column of them.
        pool : bool, default False
            Learn each fit's prior of the shape from the other columns, groups or cells.
            That helps small groups, and pulls one that is unlike the rest toward them.
        min_count : int, optional
            A column, group or window with fewer finite values than this gets the status
            "too_few" and NaN for its results, with no warning.

        Returns
        -------
        Series, DataFrame or Dataset
            ``nobs``, ``status``, ``threshold``, ``exceedances``, the fit's ``scale``, and
            the ``expected_shortfall`` beyond the quantile. Then its ``shape``, the
            ``tail_index`` (1 / shape, or inf for a shape up to 0) and the ``quantile``,
            each also with ``_lower`` and ``_upper``. Last ``anderson_darling``, which is
            about 0.4 where the fit suits the data, the ``q`` that was used, and for a
            `return_period` the ``per_year``.

        Notes
        -----
        A value exceeds the threshold by more than x, given that it exceeds it at all, with
        probability (1 + shape x / scale)**(-1 / shape). If k of n values do, the quantile
        is:

        .. math::

            \text{threshold} + \frac{\text{scale}}{\text{shape}}
            \left(\left(\frac{k}{n (1 - q)}\right)^{\text{shape}} - 1\right)

        The prior is flat in log(scale). For the shape it is Student's t with 3 degrees of
        freedom, center 0.15 and scale 0.25, on [-0.6, 3].

        References
        ----------
        Pickands, J. (1975). Statistical inference using extreme order statistics. Annals
        of Statistics 3, 119-131.

        Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values.
        Springer.

        Examples
        --------
        >>> flares = lwaccessor.datasets.solar_flares()
        >>> tail = flares.lambertw.tail_summary(0.999)
        >>> [round(tail[f"tail_index{end}"], 1) for end in ("_lower", "", "_upper")]
        [1.0, 1.4, 2.2]
        """
        with self._call(options) as view:
            arguments = take_tail_options(options)
            sides = by_side(q, arguments)
            requests = [TailRequest.of_quantiles(some, arguments) for some in sides]
            if len(requests) == 1:
                return requests[0].table(view)
            layers: dict[float, LabelledFields] = {}
            for one in requests:
                layers.update(zip(one.model.levels.values, one.layers(view), strict=True))
            levels = probabilities(q)
            in_order = [layers[level] for level in levels]
            return table_of_list(in_order, labels_of(levels, "q"))

    def tail_probability(  # type: ignore[misc]
        self, x: Levels | ByFit, *, side: Side = "upper", **options: Unpack[_OfProbability]
    ) -> Labelled:
        """Estimate how rare a value is, from the extremes alone.

        This is the inverse of `tail_summary`: at the probability that it gives, the
        quantile is x, and at the ends of its interval so are those of the quantile's.

        Parameters
        ----------
        x : float, list of float, Series, DataFrame or DataArray
            The value. A list costs one fit, and adds a last index level or dimension.
            A labelled object has one value for each fit, as `threshold` may. But one whose
            labels are rows of the data, such as ``y.nlargest(3)``, is a list that keeps
            them.
        side : {"upper", "lower"}, default "upper"
            Whether a row beyond x lies above it, or below as a loss does.

        Returns
        -------
        Series, DataFrame or Dataset
            ``nobs``, ``status``, the ``probability`` that a row lies beyond x, and the
            ``return_period``: the mean number of years between such rows. Both come with
            ``_lower`` and ``_upper``. The period is NaN without dates or `per_year`.

        Notes
        -----
        Short of the threshold the probability is the data's own share. Beyond the end of a
        bounded tail it is 0.

        Examples
        --------
        >>> rare = returns.lambertw.tail_probability(-7, side="lower", per_year=252)
        >>> round(rare["return_period"])
        20
        """
        given = cast(_OfProbability, options)
        with self._call(given) as view:
            arguments = take_tail_options(given)
            arguments["side"] = side
            return TailRequest.of_values(x, arguments, view).table(view)

    def test_equal_tails(
        self, q: Levels = UNSAID_Q, **options: Unpack[_OfTest]
    ) -> Labelled:
        """Test whether the columns, groups or cells all have the same tail index.

        Their scales may differ. They are taken as independent of each other.

        Parameters
        ----------
        q : float, default 0.99
            Under 0.5, the lower tails are compared.

        Returns
        -------
        Series, DataFrame or Dataset
            ``statistic``, its degrees of freedom ``df``, and ``pvalue``. Groups are
            compared within each column or cell, which then gets a result of its own.

        Notes
        -----
        Summing a fit's likelihood over the scale leaves a curve L(shape). The statistic is
        twice the sum of each curve's greatest log, less twice the greatest of the summed
        logs. It has one degree of freedom less than there are fits with a tail. The
        p-value refers statistic / df to F(df, 100), since with few exceedances the
        statistic runs a little over a chi-squared's.

        Examples
        --------
        >>> flares = lwaccessor.datasets.solar_flares()
        >>> test = flares.lambertw.groupby(flares.index // 4300).test_equal_tails()
        >>> bool(test["pvalue"] > 0.05)
        True
        """
        with self._call(options) as view:
            if options.get("return_period") is not None:
                report(
                    "The test compares the tails' shapes alone, so their return levels may "
                    "differ whatever it says.",
                    "Compare those with plot.quantile(return_period=...).",
                )
            request = TailRequest.of_quantiles(q, take_tail_options(options))
            return request.test(view)
