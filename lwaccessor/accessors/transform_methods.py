"""The methods of the paper's method: fit the transformation, apply it, and undo it."""

from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Unpack

from lwaccessor.accessors.calls import Caller, estimating, fitting
from lwaccessor.accessors.signatures import Options, Scope
from lwaccessor.accessors.stored import Applied, Stored, transformation_of
from lwaccessor.engine.arguments import check_flag, finite_number
from lwaccessor.engine.arrays import Fields
from lwaccessor.engine.averaging import averaged, check_std
from lwaccessor.engine.bounds import FITTED, Clip, checked_clip
from lwaccessor.engine.transforms import FITTED_RANGE
from lwaccessor.labels.protocols import ByValue, Labelled
from lwaccessor.models.choose import check_agreement, from_call
from lwaccessor.models.fields import MOMENTS, Detail
from lwaccessor.models.paper.model import LambertModel
from lwaccessor.results.base import new_fit
from lwaccessor.results.fit import LambertWFit
from lwaccessor.results.results import FitResults
from lwaccessor.results.tail_checks import (
    with_deltas_checked,
    with_skew_checked,
    with_tails_checked,
)
from lwaccessor.stats import extremes


def _summary_fields(model: LambertModel, fields: Fields) -> Fields:
    found = extremes.tail_indices(model, fields) | model.moments(fields)
    return fields | found | {"extremes_pvalue": extremes.pvalue(model, fields)}


class TransformMethods(Caller):
    """The methods that fit and apply a Lambert W transformation."""

    def gaussianize(
        self,
        params: Stored | None = None,
        standardize: bool = False,
        *,
        fallback: Stored | None = None,
        **options: Unpack[Options],
    ) -> Labelled:
        r"""Remove the heavy tails, and keep the center and the unit.

        Stretching the tails does not remove skew. Where the result is still plainly skewed,
        the warning names the columns, and ``kind="auto", shift=True`` as the remedy.

        Parameters
        ----------
        params : LambertWFit or parameter table, optional
            Apply these, matched by label, and fit nothing. The table may have been
            through CSV, Parquet or netCDF. A dict of numbers applies to everything.
        standardize : bool, default False
            Also subtract mu and divide by sigma.
        fallback : LambertWFit or parameter table, optional
            After ``groupby``: a fit without groups, of any kind. It serves the rows of
            groups that `params` lacks or has no parameters for.

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            With the input's labels and order. What is not numeric passes through.

        Notes
        -----
        The paper describes a value y as a standard Gaussian u whose tails were stretched by
        Tukey's h transformation, and shows that Lambert's W function undoes that:

        .. math::

            y = \mu + \sigma z, \qquad z = u \, \exp(\delta u^2 / 2)

        .. math::

            u = z \, \exp(-W(\delta z^2) / 2)

        mu is the median, sigma the standard deviation once the stretch is undone, and delta
        the stretch, which is 0 for a Gaussian. The result is mu + sigma u, the paper's
        W_tau(y), or with `standardize` the score u itself. In a column whose zeros are set
        apart, mu is the median of the other values.

        ``kind="hh"`` has one delta below mu and another above. ``kind="s"`` has
        z = u exp(gamma u). `power` and ``kind="auto"`` are not the paper's: they first take
        z = (mu / sigma) ((y / mu)**power - 1) / power, and set zeros apart.

        References
        ----------
        Goerg, G. M. (2015). The Lambert Way to Gaussianize heavy-tailed data with the
        inverse of Tukey's h transformation as a special case. The Scientific World
        Journal.

        Goerg, G. M. (2011). Lambert W random variables: a new family of generalized
        skewed distributions with applications to risk estimation. Annals of Applied
        Statistics 5, 2197-2230.

        Box, G. E. P. and Cox, D. R. (1964). An analysis of transformations.

        Examples
        --------
        >>> light = returns.lambertw.gaussianize()
        >>> round(float(returns.min()), 2), round(float(light.min()), 2)
        (-7.11, -2.42)
        """
        check_flag("standardize", standardize)
        standardize = bool(standardize)
        is_plain = not options and fallback is None
        if is_plain and (light := self._short_cut(params, standardize)) is not None:
            return light
        with self._call(options) as view:
            model = from_call(options)
            view.require_memory()
            if params is None:
                labelled = view.reduce(fitting(model, Detail.PARAMS))
                labelled = with_skew_checked(labelled, model)
                if fallback is None:
                    how = model.transformation(back=False, standardize=standardize)
                    return view.transform(labelled, how)
                results = FitResults(labelled, model, view.arrangement)
                applied = Applied(new_fit(LambertWFit, results), fallback)
            else:
                applied = Applied(params, fallback)
            labelled = applied(view)
            names = labelled.names
            how = transformation_of(view, names, back=False, standardize=standardize)
            if params is not None:
                check_agreement(options, model, names)
            return view.transform_stored(labelled, applied, how, None)

    def degaussianize(
        self,
        params: Stored,
        standardize: bool = False,
        *,
        clip: Clip = False,
        std: ByValue | None = None,
        fallback: Stored | None = None,
        **options: Unpack[Scope],
    ) -> Labelled:
        """Put the tails back: the inverse of `gaussianize`.

        Parameters
        ----------
        params : LambertWFit or parameter table
            Matched by label. The fit of one Series applies to each column of a frame that
            has no column of its name, such as a model's table of predictions.
        standardize : bool, default False
            Whether the data was standardized.
        clip : bool or (float, float), default False
            True keeps restored values within the range of the fitted data, as suits a
            model's predictions. That needs the fit, since a table knows no range. A pair
            gives known bounds instead, with None for an open side: ``(0, 1)`` for shares,
            or ``(0, None)`` for sales that grow.
        std : float, array, Series, DataFrame or DataArray, optional
            Take each value for the center of a Gaussian with this standard deviation, in
            the values' own unit, and return the mean of what that restores to. Without it
            a prediction comes back as a median. It goes by label, or is an array of the
            data's shape. It needs the fit, whose range it keeps to unless `clip` gives
            bounds.
        fallback : LambertWFit or parameter table, optional
            After ``groupby``: a fit without groups, of any kind. It serves the rows of
            groups that `params` lacks or has no parameters for.

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            With the input's labels and order.

        Notes
        -----
        This is Tukey's h transformation, y = mu + sigma u exp(delta u**2 / 2). The score u
        is (x - mu) / sigma, or with `standardize` the value x itself.

        With `std` the mean is found by Gauss-Legendre quadrature, to within 0.5%. Restored
        values are first held to the fitted range, since the exact mean may be infinite. On
        an open side of `clip` the inverse is followed as far as the data's last score or
        the value itself, whichever is further out, and its tangent from there.

        References
        ----------
        Goerg, G. M. (2015). The Lambert Way to Gaussianize heavy-tailed data with the
        inverse of Tukey's h transformation as a special case. The Scientific World
        Journal.

        Examples
        --------
        >>> fit = returns.lambertw.fit()
        >>> light = returns.lambertw.gaussianize(params=fit)
        >>> np.allclose(light.lambertw.degaussianize(fit), returns)
        True

        The median and the mean of a return whose score is 2, give or take 0.5:

        >>> score = pd.Series([2.0]).lambertw
        >>> [round(score.degaussianize(fit, True, std=std).item(), 2) for std in (0, 0.5)]
        [2.04, 2.2]
        """
        check_flag("standardize", standardize)
        bounds = checked_clip(clip)
        if isinstance(std, Real):
            check_std(finite_number("std", std))
        needs_range = bounds is FITTED or std is not None
        with self._call(options) as view:
            view.require_memory()
            applied = Applied(params, fallback, with_range=True)
            labelled = applied(view)
            if needs_range and not set(FITTED_RANGE) <= set(labelled.names):
                argument = "clip=True" if std is None else "std="
                raise ValueError(
                    f"{argument} needs the fit, since a table does not know its data's "
                    "range; or pass known bounds, as in clip=(0, 1), and no std"
                )
            direction = partial(
                transformation_of, view, labelled.names, standardize=bool(standardize)
            )
            how = replace(direction(back=True), clip=bounds)
            if std is not None:
                how = averaged(direction(back=False), how)
            return view.transform_stored(labelled, applied, how, std)

    def fit(self, **options: Unpack[Options]) -> LambertWFit:
        r"""Estimate the transformation, with standard errors and the likelihood.

        Returns
        -------
        LambertWFit
            One object that holds the fit of every column, group, window or cell.

        Notes
        -----
        The model is that of `gaussianize`. With z = (y - mu) / sigma and w = W(delta z**2),
        maximum likelihood maximizes the sum over the values of:

        .. math::

            -\log \sigma - \frac{\log 2 \pi}{2} - \frac{u^2 + w}{2} - \log(1 + w)

        The first terms are the Gaussian likelihood of the Gaussianized data, and those in w
        are a penalty for having transformed it. IGMM, the iterative generalized method of
        moments, instead gives u a mean of 0, a variance of 1 and a kurtosis of 3.

        References
        ----------
        Goerg, G. M. (2015). The Lambert Way to Gaussianize heavy-tailed data with the
        inverse of Tukey's h transformation as a special case. The Scientific World
        Journal.

        Examples
        --------
        >>> fit = returns.lambertw.fit(kind="hh")
        >>> round(fit.loglik, 1), fit.status
        (-3606.0, 'ok')
        """
        with self._call(options) as view:
            model = from_call(options)
            labelled = view.reduce(estimating(model, Detail.LIKELIHOOD))
            return new_fit(LambertWFit, FitResults(labelled, model, view.arrangement))

    def params(self, **options: Unpack[Options]) -> Labelled:
        """Estimate the parameters alone: ``fit().params``, but quicker.

        Returns
        -------
        Series, DataFrame or Dataset
            ``params[name]`` is shaped and labelled as ``mean()`` would be.

        Notes
        -----
        ``mu`` is the model's median, leaving aside any zeros that are set apart.
        ``sigma`` is the standard deviation after Gaussianizing, and
        ``delta`` (or ``delta_left`` and ``delta_right``) the stretch of the tails.
        ``gamma`` is the skew of ``kind="s"``. ``power`` is the Box-Cox exponent,
        ``zero_share`` the share of zeros, and ``origin`` the place where skew starts.
        `gaussianize` has the formulas.

        References
        ----------
        Goerg, G. M. (2015). The Lambert Way to Gaussianize heavy-tailed data with the
        inverse of Tukey's h transformation as a special case. The Scientific World
        Journal.

        Examples
        --------
        >>> returns.lambertw.params().round(4).to_dict()
        {'mu': 0.0547, 'sigma': 0.7046, 'delta': 0.1722}
        """
        with self._call(options) as view:
            model = from_call(options)
            labelled = view.reduce(estimating(model, Detail.PARAMS))
            if view.arrangement.layout != "window":
                labelled = with_deltas_checked(labelled, model)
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
        Goerg, G. M. (2015). The Lambert Way to Gaussianize heavy-tailed data with the
        inverse of Tukey's h transformation as a special case. The Scientific World
        Journal.

        Examples
        --------
        >>> summary = returns.lambertw.summary()
        >>> [round(summary[f"{of}_kurtosis"], 2) for of in ("sample", "gaussianized")]
        [7.71, 2.93]
        """
        with self._call(options) as view:
            model = from_call(options)
            moments = [of + m for of in ("", "sample_", "gaussianized_") for m in MOMENTS]
            of_the_fit = ["nobs", "status", *model.names, *model.tail_index_names]
            names = [*of_the_fit, *moments, "loglik", "extremes_pvalue"]
            labelled = view.reduce(estimating(model, Detail.MOMENTS))
            needed = [*names, "low", "high"]
            labelled = labelled.derive(partial(_summary_fields, model), needed)
            return with_tails_checked(labelled, model, view.arrangement, names).table(names)
