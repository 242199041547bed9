"""A regressor that learns a Gaussianized target, and predicts means and quantiles of it."""

from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin, clone
from sklearn.model_selection import KFold, cross_validate
from sklearn.utils import get_tags
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d

from lwaccessor.engine.arguments import Levels, probability
from lwaccessor.engine.averaging import mean_of_restored
from lwaccessor.kernels.compiler import Floats, Indices
from lwaccessor.messages import collect, held_back, relay
from lwaccessor.results.pickles import FORMAT, check_format
from lwaccessor.sklearn.transformer import Gaussianizer

_MOST_RESIDUALS = 1000
_TABLE_SIZE = 101


def _midpoints(count: int) -> Floats:
    """Return the probabilities that stand for so many equal shares."""
    return (np.arange(count) + 0.5) / count


class GaussianizedTargetRegressor(MetaEstimatorMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Fit a regressor to a Gaussianized target, and carry its predictions back.

    It stands in for ``TransformedTargetRegressor``, whose restored predictions are medians
    and so add up to too little. This one predicts the mean, and quantiles too.

    Parameters
    ----------
    regressor : estimator
        Any regressor of one target. A clone of it is fitted.
    transformer : transformer, optional
        For the target. By default ``Gaussianizer("auto", shift=True, clip=True)``.
    cv : int, splitter or iterable of splits, default 5
        The folds that give the residuals. Those of an integer are shuffled, with a fixed
        seed. For a time series pass ``TimeSeriesSplit()``.

    Attributes
    ----------
    regressor_, transformer_ : estimator
        The fitted clones.
    residuals_ : ndarray
        Up to 1,000 evenly spaced quantiles of the cross-validated residuals of the scores.
    offset_ : float
        What `predict` adds to each predicted score, so that the cross-validated means add
        up to the training total.

    Notes
    -----
    `predict` adds each residual to the predicted score, restores the sums, and averages
    them. This is Duan's smearing estimate. The residuals are cross-validated, since a
    flexible model's own are too small. They are taken to have one distribution for all
    rows. Where they do not, a heavy tail magnifies the error, and `offset_` takes it out of
    the total.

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

    def __init__(
        self, regressor: BaseEstimator, *, transformer: BaseEstimator = None, cv: object = 5
    ) -> None:
        self.regressor = regressor
        self.transformer = transformer
        self.cv = cv

    def fit(self, X: "pd.DataFrame | ArrayLike", y: ArrayLike, **params: object) -> Self:
        """Fit the transformer to y, and the regressor to its scores.

        Parameters
        ----------
        X : DataFrame or array_like
            Passed to the regressor as it is.
        y : array_like
            One target.
        **params
            For the regressor's ``fit``, such as ``sample_weight``. The transformation and
            the residuals take no weights.

        Examples
        --------
        >>> from sklearn.linear_model import Ridge
        >>> model = lwaccessor.GaussianizedTargetRegressor(Ridge())
        >>> sizes = returns.abs().to_numpy()
        >>> model.fit(sizes[:-1, None], sizes[1:]).residuals_.shape
        (1000,)
        """
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None"
            )
        y = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
        target = column_or_1d(y, warn=True)[:, None]
        transformer = self.transformer
        if transformer is None:
            transformer = Gaussianizer("auto", shift=True, clip=True)
        self.transformer_ = clone(transformer)
        scores = np.ravel(self.transformer_.fit_transform(target))
        self.regressor_ = clone(self.regressor).fit(X, scores, **params)
        rows, predicted = self._held_out(X, scores, params)
        shares = _midpoints(min(len(rows), _MOST_RESIDUALS))
        self.residuals_ = np.quantile(scores[rows] - predicted, shares, method="hazen")
        self.offset_ = self._offset_for_total(predicted, target[rows].mean())
        for name in ("n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
            if hasattr(self.regressor_, name):
                setattr(self, name, getattr(self.regressor_, name))
        return self

    def _held_out(
        self, X: "pd.DataFrame | ArrayLike", scores: Floats, params: dict[str, object]
    ) -> tuple[Indices, Floats]:
        """Return the rows that the folds hold out, and the score predicted for each."""
        folds = self.cv
        if isinstance(folds, Integral):
            folds = KFold(folds, shuffle=True, random_state=0)
        predictions = []

        # As a scorer, since cross_val_predict refuses folds that leave rows out, as those
        # of a time series do.
        def keep_predictions(fitted: BaseEstimator, X: object, y: Floats) -> float:
            predictions.append(np.ravel(fitted.predict(X)))
            return 0.0

        found = cross_validate(
            self.regressor,
            X,
            scores,
            scoring=keep_predictions,
            cv=folds,
            n_jobs=1,
            params=params,
            return_indices=True,
            error_score="raise",
        )
        return np.concatenate(found["indices"]["test"]), np.concatenate(predictions)

    @np.errstate(all="ignore")
    def _offset_for_total(self, predicted: Floats, observed_mean: float) -> float:
        """Return what to add to predicted scores, for their means to average this."""
        reach = self.residuals_.std()
        # The mean is smooth in the score, so a table of it will do.
        evenly = np.linspace(predicted.min() - reach, predicted.max() + reach, _TABLE_SIZE)
        table = np.union1d(evenly, np.quantile(predicted, _midpoints(_TABLE_SIZE)))
        with held_back():  # these values never reach the user
            means = self._smeared(table[:, None])
        offsets = np.linspace(-reach, reach, _TABLE_SIZE)
        averages = [np.interp(predicted + one, table, means).mean() for one in offsets]
        if not (np.diff(averages) > 0).all():
            return 0.0
        return float(np.interp(observed_mean, averages, offsets))

    def _predicted_scores(self, X: "pd.DataFrame | ArrayLike") -> Floats:
        """Return a column."""
        check_is_fitted(self)
        return np.asarray(self.regressor_.predict(X), float).reshape(-1, 1)

    def _restore(self, scores: Floats) -> Floats:
        restored = self.transformer_.inverse_transform(scores.reshape(-1, 1))
        return np.asarray(restored, float).reshape(scores.shape)

    def _smeared(self, predicted: Floats) -> Floats:
        """Return for each score the mean of what it restores to, with a residual added."""

        def nodes(some: slice) -> tuple[Floats, float]:
            return predicted + self.residuals_[some], 1.0

        return mean_of_restored(self._restore, nodes, len(predicted), len(self.residuals_))

    def predict(self, X: "pd.DataFrame | ArrayLike") -> Floats:
        """Predict the target's mean, so that predictions add up to its total.

        Examples
        --------
        >>> from sklearn.linear_model import Ridge
        >>> sizes = returns.abs().to_numpy()
        >>> model = lwaccessor.GaussianizedTargetRegressor(Ridge())
        >>> model.fit(sizes[:-1, None], sizes[1:]).predict([[0.0], [3.0]]).round(1)
        array([0.6, 1. ])
        """
        predicted = self._predicted_scores(X)
        with held_back() as records:
            means = self._smeared(predicted + self.offset_)
        # Each block of residuals would say the same again, and the last is the highest.
        relay(records[-1:], total=0)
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
        array([[0.1, 2.6]])
        """
        levels = [probability("q", level) for level in np.ravel(q).tolist()]
        predicted = self._predicted_scores(X)
        residuals = np.interp(levels, _midpoints(len(self.residuals_)), self.residuals_)
        with collect():
            quantiles = self._restore(predicted + residuals)
        return quantiles if np.ndim(q) else quantiles[:, 0]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(self.regressor).input_tags
        # A linear model of the scores is not linear in the target.
        tags.regressor_tags.poor_score = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT, "attributes": dict(vars(self))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state)
        self.__dict__.update(state["attributes"])


# Pickles name the public home, so that this module is free to move.
GaussianizedTargetRegressor.__module__ = "lwaccessor.sklearn"
