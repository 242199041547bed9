"""A scikit-learn transformer that removes heavy tails."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from lwaccessor.accessors.calls import fitting
from lwaccessor.checks.misread import TIMEDELTA_REMEDY
from lwaccessor.engine.arrays import Floats
from lwaccessor.engine.bounds import FAR_RANGES, Clip, check_bounds, checked_clip
from lwaccessor.engine.memory import require_memory
from lwaccessor.engine.progress import call
from lwaccessor.engine.segments import Segments
from lwaccessor.engine.transforms import RANGES, SUPPORTED_RANGE, transform
from lwaccessor.kernels.layout import MIN_COUNT
from lwaccessor.labels.pandas.view import PandasView
from lwaccessor.labels.protocols import flat_fields
from lwaccessor.messages import collect, report, short_repr
from lwaccessor.models.choose import DEFAULT_MODEL, from_options, lambert_from_names
from lwaccessor.models.fields import Detail
from lwaccessor.models.outcomes import no_outcomes
from lwaccessor.models.paper.model import Kind, Method
from lwaccessor.results.pickles import FORMAT, check_format
from lwaccessor.results.tail_checks import with_skew_checked
from lwaccessor.sklearn.pickles import PickledByName
from lwaccessor.stats import extremes

_INPUT: dict[str, Any] = {
    "dtype": (np.float64, np.float32),
    "ensure_all_finite": "allow-nan",
}


def _with_nan(X: Any) -> Any:
    """Check that the work fits in memory, and put NaN for masked values and NaT."""
    if isinstance(X, np.ndarray | pd.DataFrame):
        require_memory(X.size)
    if isinstance(X, np.ma.MaskedArray):
        return np.ma.filled(X if X.dtype.kind == "f" else X.astype(float), np.nan)
    if isinstance(X, pd.DataFrame):
        is_timed = [dtype.kind in "mM" for dtype in X.dtypes]
    else:
        is_timed = [getattr(getattr(X, "dtype", None), "kind", "") in ("m", "M")]
    if not any(is_timed):
        return X
    if not all(is_timed):
        name = X.columns[is_timed.index(True)]
        raise TypeError(f"column {name!r} holds times; {TIMEDELTA_REMEDY}")
    values = np.asarray(X)
    report(f"X was read in the unit of {values.dtype}.", f"To set it, {TIMEDELTA_REMEDY}.")
    numbers = np.where(pd.isna(values), np.nan, values.astype(float))
    if isinstance(X, pd.DataFrame):
        return pd.DataFrame(numbers, X.index, X.columns)
    return numbers


class Gaussianizer(PickledByName, OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Remove each feature's heavy tails, and with ``kind="auto"`` its skew too.

    ``Gaussianizer("auto", shift=True)`` goes where ``PowerTransformer`` would in a
    pipeline, though its arguments and fitted attributes differ. NaN is left out of the fit
    and passed through.

    Parameters
    ----------
    kind : {"h", "hh", "s", "auto"}, default "h"
        One tail parameter, one for each tail, or the skew transformation. "auto" also
        removes skew from positive features, and handles their zeros.
    method : {"mle", "igmm"}, default "mle"
        Maximum likelihood, or matching moments.
    fixed : dict, optional
        Parameters to hold at given values.
    standardize : bool, default True
        Scale the output to mean 0 and variance 1 on the training data.
    copy : bool, default True
        Accepted as in ``PowerTransformer``. The input is never changed.
    power : float or None, default 1
        The exponent of a Box-Cox step before the tails. None estimates it.
    shift : bool, default False
        With "auto", also estimate where each feature's skew starts.
    clip : bool or (float, float), default False
        True keeps the results of `inverse_transform` within the range of the training data.
        Take it for a regression's target, whose predictions the tails would magnify. A pair
        gives known bounds for all features instead, with None for an open side.

    Attributes
    ----------
    params_ : DataFrame
        The parameters, with a row for each feature.
    status_ : Series
        The status of each feature's fit.
    data_min_, data_max_ : ndarray
        The least and the greatest training value of each feature.
    mean_, scale_ : ndarray
        The mean and standard deviation of the training data after Gaussianizing and
        dividing by sigma, which `standardize` takes out.

    Notes
    -----
    With z = (y - mu) / sigma, a value's score is z exp(-W(delta z**2) / 2), which undoes
    Tukey's h transformation. ``.lambertw.gaussianize`` describes the other kinds.

    References
    ----------
    Goerg, G. M. (2015). The Lambert Way to Gaussianize heavy-tailed data with the inverse
    of Tukey's h transformation as a special case. The Scientific World Journal.

    Examples
    --------
    >>> from lwaccessor.sklearn import Gaussianizer
    >>> scores = Gaussianizer().fit_transform(returns.to_frame())
    >>> round(float(scores.std()), 6), round(float(scores.min()), 1)
    (1.0, -3.5)
    """

    def __init__(
        self,
        kind: Kind = "h",
        *,
        method: Method = "mle",
        fixed: Mapping[str, float] | None = None,
        standardize: bool = True,
        copy: bool = True,
        power: float | None = 1,
        shift: bool = False,
        clip: Clip = False,
    ) -> None:
        self.kind = kind
        self.method = method
        self.fixed = fixed
        self.standardize = standardize
        self.copy = copy
        self.power = power
        self.shift = shift
        self.clip = clip

    def fit(self, X: "pd.DataFrame | ArrayLike", y: object = None) -> Self:
        """Estimate each feature's transformation; y is ignored.

        Parameters
        ----------
        X : array or DataFrame
            A column for each feature. NaN is allowed.
        y : None
            Ignored, and there for pipelines.

        Examples
        --------
        >>> Gaussianizer().fit(returns.to_frame()).params_.round(2)
                 mu  sigma  delta
        sp500  0.05    0.7   0.17
        """
        with call():
            return self._fit(X, must_be_gaussian=True)

    def _fit(self, X: "pd.DataFrame | ArrayLike", must_be_gaussian: bool) -> Self:
        values = validate_data(self, _with_nan(X), ensure_min_samples=MIN_COUNT, **_INPUT)
        names = getattr(self, "feature_names_in_", None)
        frame = pd.DataFrame(values, columns=names, copy=False)
        model = from_options(
            self.kind, self.method, self.fixed, power=self.power, shift=self.shift
        )
        view = PandasView(frame)
        view.check_input()
        job = fitting(model, Detail.PARAMS)
        if must_be_gaussian:
            fits = with_skew_checked(view.reduce(job), model)
        else:
            fits = view.reduce(replace(job, model=DEFAULT_MODEL, outcomes=no_outcomes))
        self.params_: pd.DataFrame = fits.table(model.names)
        self.status_: pd.Series = fits.one("status")
        self.data_min_ = fits.flat("low").copy()
        self.data_max_ = fits.flat("high").copy()
        ranges = extremes.ranges(model, flat_fields(fits), fits.size)
        self._supported = np.array([ranges[name] for name in SUPPORTED_RANGE])
        check_bounds(checked_clip(self.clip), self.data_min_, self.data_max_)
        scores = self._warp(values.astype(float, copy=False), False, True)
        counts = np.count_nonzero(~np.isnan(scores), axis=0)
        with np.errstate(invalid="ignore"):  # a feature with no fit has no scores
            self.mean_ = np.nansum(scores, axis=0) / counts
            scale = np.sqrt(np.nansum((scores - self.mean_) ** 2, axis=0) / counts)
        self.scale_ = np.where(scale > 0, scale, 1.0)
        return self

    def fit_transform(
        self, X: "pd.DataFrame | ArrayLike", y: object = None, **unused: object
    ) -> Floats:
        """Fit, and remove the tails of the same data.

        Parameters
        ----------
        X : array or DataFrame
            A column for each feature. NaN is allowed.
        y : None
            Ignored, and there for pipelines.
        **unused
            Ignored too.

        Examples
        --------
        >>> Gaussianizer().fit_transform(returns.to_frame()).shape
        (2780, 1)
        """
        with collect():
            for name in (name for name, value in unused.items() if value is not None):
                report(
                    f"{name} was ignored, since Gaussianizer takes no weights or other "
                    "arguments of fit.",
                    "Pass it to the model alone.",
                )
            return self.fit(X).transform(X)

    def _warp(self, X: Any, back: bool, standardize: bool) -> Floats:
        columns = self.params_.to_numpy(float).T[:, :, None]
        params = dict(zip(self.params_.columns.tolist(), columns, strict=True))
        # As in StandardScaler, a constant feature is only shifted, and so comes back.
        params["sigma"] = np.where(params["sigma"] == 0, 1.0, params["sigma"])
        whole = Segments.whole(len(X))
        model = lambert_from_names(params)
        how = model.transformation(back=back, standardize=standardize)
        if back:
            how = replace(how, clip=checked_clip(self.clip))
            ranges = np.array([self.data_min_, self.data_max_, *self._supported])
            params |= dict(zip(RANGES, ranges[:, :, None], strict=True))
        with collect():
            series = transform(X.T, whole, params, how, self._label)
        return cast(Floats, series.T)

    def _label(self, feature: int) -> str:
        if list(self.params_.index) == [0]:
            return ""
        return short_repr(self.params_.index[feature])

    def transform(self, X: "pd.DataFrame | ArrayLike") -> Floats:
        """Remove the tails.

        Parameters
        ----------
        X : array or DataFrame
            The same columns as in `fit`.

        Examples
        --------
        >>> Gaussianizer().fit(returns.to_numpy()[:, None]).transform([[-20.0]]).round(1)
        array([[-4.6]])
        """
        check_is_fitted(self)
        values = validate_data(self, _with_nan(X), reset=False, **_INPUT)
        out = self._warp(values, False, self.standardize)
        if self.standardize:
            out -= self.mean_
            out /= self.scale_
        return out

    def inverse_transform(self, X: "pd.DataFrame | ArrayLike") -> Floats:
        """Put the tails back.

        It undoes `transform`, and is no way to turn standard Gaussian draws into synthetic
        rows. The scores of a feature with many zeros have a variance well under 1, so
        `standardize` stretches them, and too few draws would then come back positive. For
        that job use ``degaussianize(draws, gaussianizer.params_, standardize=True)``.

        Parameters
        ----------
        X : array or DataFrame
            Gaussianized values, as `transform` gives them.

        Examples
        --------
        >>> fitted = Gaussianizer().fit(returns.to_numpy()[:, None])
        >>> fitted.inverse_transform(fitted.transform([[-20.0]])).round(9)
        array([[-20.]])
        """
        check_is_fitted(self)
        values = check_array(_with_nan(X), **_INPUT)
        if values.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {values.shape[1]} features, but Gaussianizer is expecting "
                f"{self.n_features_in_} features as input."
            )
        scores = values * self.scale_ + self.mean_ if self.standardize else values
        return self._warp(scores, True, self.standardize).astype(values.dtype, copy=False)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        attributes = dict(vars(self))
        if "params_" in attributes:
            # As lists, which outlast changes inside pandas.
            attributes["params_"] = self.params_.to_dict("tight")
            attributes["status_"] = self.status_.tolist()
        return {"format": FORMAT, "attributes": attributes}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state)
        # Format 1 had no power, format 2 no shift, and format 3 no clip and no range.
        defaults = {"power": 1, "shift": False, "clip": False}
        self.__dict__.update(defaults | state["attributes"])
        if "params_" in state["attributes"]:
            self.params_ = pd.DataFrame.from_dict(state["attributes"]["params_"], "tight")
            self.status_ = pd.Series(state["attributes"]["status_"], self.params_.index)
            for name in ("data_min_", "data_max_"):
                self.__dict__.setdefault(name, np.full(len(self.params_), np.nan))
            # Before format 6 it did not know how well its tails suit the data.
            far = FAR_RANGES * (self.data_max_ - self.data_min_)
            reach = np.array([self.data_min_ - far, self.data_max_ + far])
            self.__dict__.setdefault("_supported", np.where(far > 0, reach, np.nan))


def for_a_target(target: Floats) -> Gaussianizer:
    """Fit a regressor's default transformer, for which any increasing map will do."""
    return Gaussianizer("auto", shift=True, clip=True)._fit(target, must_be_gaussian=False)
