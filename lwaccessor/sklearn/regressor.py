"""A regressor that learns a Gaussianized target, and predicts means and quantiles of it."""

from dataclasses import asdict
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin, clone
from sklearn.linear_model import LinearRegression
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import (
    UNUSED,
    MetadataRouter,
    MethodMapping,
    process_routing,
)
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
)

from lwaccessor.engine.arguments import Levels, probability
from lwaccessor.engine.arrays import Floats, Indices
from lwaccessor.engine.bounds import Clip, check_bounds
from lwaccessor.messages import collect, report
from lwaccessor.results.pickles import FORMAT, check_format
from lwaccessor.sklearn.pickles import PickledByName
from lwaccessor.sklearn.residuals import (
    LocalResiduals,
    PooledResiduals,
    midpoints,
    weighted_quantiles,
)
from lwaccessor.sklearn.training import Training, folds_of, shared_out
from lwaccessor.sklearn.transformer import for_a_target
from lwaccessor.sklearn.way_back import CLOSE_IT, WayBack

_MOST_RESIDUALS = 1000
# An open side does harm if it multiplies the held-out squared error by more than this.
_MOST_HARM = 1.5


def _is_routing() -> bool:
    return bool(get_config()["enable_metadata_routing"])


def _checked_target(y: ArrayLike | None) -> Floats:
    if y is None:
        raise ValueError(
            "GaussianizedTargetRegressor requires y to be passed, but the target y is None"
        )
    target = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
    if target.ndim == 2 and target.shape[1] > 1:
        raise ValueError(
            f"y has {target.shape[1]} targets, and this regressor takes one; wrap it in "
            "sklearn.multioutput.MultiOutputRegressor"
        )
    return column_or_1d(target, warn=True)


class GaussianizedTargetRegressor(
    PickledByName,
    MetaEstimatorMixin,  # type: ignore[misc]
    RegressorMixin,  # type: ignore[misc]
    BaseEstimator,  # type: ignore[misc]
):
    """Fit a regressor to a Gaussianized target, and carry its predictions back.

    It stands in for ``TransformedTargetRegressor``, whose restored predictions are medians
    and so add up to too little. This one predicts the mean, and quantiles too.

    Parameters
    ----------
    regressor : estimator, optional
        Any regressor of one target, by default ``LinearRegression()``. A clone is fitted.
    transformer : transformer, optional
        For the target. By default ``Gaussianizer("auto", shift=True, clip=True)``.
    cv : int, splitter or iterable of splits, default 5
        The folds that give the residuals. Those of an integer are shuffled, with a fixed
        seed. For a time series pass ``TimeSeriesSplit()``.
    clip : (float, float) or bool, optional
        Known bounds of the target, with None for an open side: ``(0, 1)`` for a share, or
        ``(0, None)`` for a series that grows. By default the transformer decides, and the
        default transformer keeps predictions within the range of the training target.

    Attributes
    ----------
    regressor_, transformer_ : estimator
        The fitted clones.
    residuals_ : ndarray
        Up to 1,000 evenly spaced quantiles of all the cross-validated residuals.
    offset_ : float
        What is added to each predicted score, so that the cross-validated means add
        up to the training total.

    Notes
    -----
    A row's predicted distribution is its predicted score, plus `offset_`, plus each of its
    residuals, restored. `predict` is the mean of that, which is Duan's smearing estimate,
    and `predict_quantiles` gives its quantiles. The residuals are cross-validated, since a
    flexible model's own are too small. A row takes those of the held-out rows whose
    predictions are near its own, so that totals hold for small and large predictions alike.

    References
    ----------
    Duan, N. (1983). Smearing estimate: a nonparametric retransformation method. Journal of
    the American Statistical Association 78, 605-610.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(2000, 1))
    >>> y = np.exp(X[:, 0] + rng.normal(size=2000))
    >>> model = lwaccessor.GaussianizedTargetRegressor(Ridge()).fit(X, y)
    >>> round(float(model.predict(X).sum() / y.sum()), 1)
    1.0
    """

    # With routing, the weights are whatever the regressor asks for.
    __metadata_request__fit: ClassVar = {"sample_weight": UNUSED}

    def __init__(
        self,
        regressor: BaseEstimator = None,
        *,
        transformer: BaseEstimator = None,
        cv: object = 5,
        clip: Clip | None = None,
    ) -> None:
        self.regressor = regressor
        self.transformer = transformer
        self.cv = cv
        self.clip = clip

    def _regressor(self) -> BaseEstimator:
        return LinearRegression() if self.regressor is None else self.regressor

    def _way_back(self) -> WayBack:
        return WayBack.of(self.transformer_, self.clip, self._extremes, self._of_extremes)

    def fit(
        self,
        X: "pd.DataFrame | ArrayLike",
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        **params: object,
    ) -> Self:
        """Fit the transformer to y, and the regressor to its scores.

        Parameters
        ----------
        X : DataFrame or array_like
            Passed to the regressor as it is.
        y : array_like
            One target.
        sample_weight : array_like, optional
            It counts in the regressor, in the residuals and in the total. A row of weight
            0 is left out. The transformation takes no other weights, and needs none. So a
            weight of 2 is close to, but not exactly, a row that stands twice.
        **params
            For the regressor's ``fit``. ``groups`` goes to folds that use it.

        Examples
        --------
        >>> from sklearn.linear_model import Ridge
        >>> model = lwaccessor.GaussianizedTargetRegressor(Ridge())
        >>> sizes = returns.abs().to_numpy()
        >>> model.fit(sizes[:-1, None], sizes[1:]).residuals_.shape
        (1000,)
        """
        target = _checked_target(y)
        check_consistent_length(X, target)
        if sample_weight is not None:
            params["sample_weight"] = sample_weight
        regressor = self._regressor()
        folds = folds_of(self.cv)
        if _is_routing():
            routed = process_routing(self, "fit", **params)
            params, of_folds = routed.regressor.fit, routed.splitter.split
        else:
            params, of_folds = shared_out(params, regressor, folds)
        training = Training(X, len(target), params)
        with collect():
            scores = self._fit_transformer(target, training.rows)
            self.regressor_ = training.fitted(regressor, scores)
            rows, predicted = training.held_out(regressor, scores, folds, of_folds)
            weights = None if training.weights is None else training.weights[rows]
            self._fit_residuals(predicted, scores[rows], target[rows], weights)
        for name in ("n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
            if hasattr(self.regressor_, name):
                setattr(self, name, getattr(self.regressor_, name))
        return self

    def _fit_transformer(self, target: Floats, rows: Indices) -> Floats:
        """Fit it to some rows, and return their scores, with 0 for the other rows."""
        scores = np.zeros(len(target))
        column = target[rows, None]
        if self.transformer is None:
            self.transformer_ = for_a_target(column)
        else:
            self.transformer_ = clone(self.transformer).fit(column)
        scores[rows] = np.ravel(self.transformer_.transform(column))
        ends = rows[[target[rows].argmin(), target[rows].argmax()]]
        self._extremes = target[ends]
        self._of_extremes = scores[ends]
        check_bounds(self._way_back().bounds, *self._extremes)
        return scores

    @np.errstate(all="ignore")
    def _fit_residuals(
        self, predicted: Floats, scores: Floats, target: Floats, weights: Floats | None
    ) -> None:
        """Learn from held-out rows, and report an open side that does harm on them."""
        residuals = scores - predicted
        shares = midpoints(min(len(residuals), _MOST_RESIDUALS))
        self.residuals_ = weighted_quantiles(residuals, weights, shares)
        local = LocalResiduals.of(predicted, residuals, weights)
        self._residuals: LocalResiduals | PooledResiduals = local
        mean = np.average(target, weights=weights)
        way_back = self._way_back()
        self.offset_ = local.offset_for(mean, predicted, weights, way_back)
        if way_back.bounds is None or not way_back.bounds.is_open:
            return

        def error_of(way: WayBack, offset: float) -> float:
            means = local.means(predicted, offset, way)
            return float(np.average((means - target) ** 2, weights=weights))

        held = way_back.within_range()
        if_held = error_of(held, local.offset_for(mean, predicted, weights, held))
        if not error_of(way_back, self.offset_) <= _MOST_HARM * if_held:
            report(
                "An open side in clip= makes the predictions for held-out rows much worse, "
                "and is meant only for a series with a trend.",
                CLOSE_IT,
            )

    def _predicted_scores(self, X: "pd.DataFrame | ArrayLike", **params: object) -> Floats:
        check_is_fitted(self)
        if _is_routing():
            params = process_routing(self, "predict", **params).regressor.predict
        predicted = np.asarray(self.regressor_.predict(X, **params), float).reshape(-1)
        if self.clip is None and self.transformer is None:
            self._residuals.check_held(predicted, self._way_back())
        return predicted

    def predict(self, X: "pd.DataFrame | ArrayLike", **params: object) -> Floats:
        """Predict the target's mean, so that predictions add up to its total.

        Parameters
        ----------
        X : DataFrame or array_like
            Passed to the regressor as it is.
        **params
            For the regressor's ``predict``.

        Examples
        --------
        >>> from sklearn.linear_model import Ridge
        >>> sizes = returns.abs().to_numpy()
        >>> model = lwaccessor.GaussianizedTargetRegressor(Ridge())
        >>> model.fit(sizes[:-1, None], sizes[1:]).predict([[0.0], [3.0]]).round(1)
        array([0.6, 1. ])
        """
        with collect(), np.errstate(all="ignore"):
            predicted = self._predicted_scores(X, **params)
            way_back = self._way_back()
            means = self._residuals.means(predicted, self.offset_, way_back)
            way_back.check_far(means)
            way_back.check_strays(means)
        return means

    def predict_quantiles(self, X: "pd.DataFrame | ArrayLike", q: Levels) -> Floats:
        """Predict quantiles of the target, such as the ends of a prediction interval.

        Parameters
        ----------
        X : DataFrame or array_like
            As for `predict`.
        q : float or list of float
            Between 0 and 1.

        Returns
        -------
        ndarray
            A value for each row of X, or for a list a column for each of its levels.

        Examples
        --------
        >>> from sklearn.linear_model import Ridge
        >>> sizes = returns.abs().to_numpy()
        >>> model = lwaccessor.GaussianizedTargetRegressor(Ridge())
        >>> model = model.fit(sizes[:-1, None], sizes[1:])
        >>> model.predict_quantiles([[3.0]], [0.05, 0.95]).round(1)
        array([[0.1, 2.5]])
        """
        levels = np.array([probability("q", level) for level in np.ravel(q).tolist()])
        with collect(), np.errstate(all="ignore"):
            predicted = self._predicted_scores(X)
            way_back = self._way_back()
            self._residuals.check_levels(levels)
            residuals = self._residuals
            quantiles = residuals.quantiles_at(predicted, levels, self.offset_, way_back)
            way_back.check_far(quantiles)
        return quantiles if np.ndim(q) else quantiles[:, 0]

    def get_metadata_routing(self) -> MetadataRouter:
        """Say which metadata goes to the regressor and to the folds, for scikit-learn.

        Examples
        --------
        >>> router = lwaccessor.GaussianizedTargetRegressor().get_metadata_routing()
        >>> [name for name, _ in router]
        ['regressor', 'splitter']
        """
        to_regressor = MethodMapping().add(caller="fit", callee="fit")
        to_regressor.add(caller="predict", callee="predict")
        to_folds = MethodMapping().add(caller="fit", callee="split")
        # Splits that are given as an iterable take nothing, and may be read only once.
        splitter = self.cv if hasattr(self.cv, "split") else None
        router = MetadataRouter(owner=type(self).__name__)
        router.add(regressor=self._regressor(), method_mapping=to_regressor)
        return router.add(splitter=splitter, method_mapping=to_folds)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(self._regressor()).input_tags
        # A linear model of the scores is not linear in the target.
        tags.regressor_tags.poor_score = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        attributes = dict(vars(self))
        residuals = attributes.pop("_residuals", None)
        table = asdict(residuals) if isinstance(residuals, LocalResiduals) else None
        return {"format": FORMAT, "attributes": attributes, "table": table}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state)
        # Format 5 had no clip, did not keep the range, and had one set of residuals.
        self.__dict__.update({"clip": None} | state["attributes"])
        if state.get("table") is not None:
            self._residuals = LocalResiduals(**state["table"])
        elif "residuals_" in state["attributes"]:
            self._residuals = PooledResiduals(self.residuals_)
            self._extremes = self._of_extremes = np.full(2, np.nan)
