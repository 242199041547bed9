"""The rows that a regressor is fitted to: their weights, their metadata and their folds."""

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import KFold, PredefinedSplit, check_cv
from sklearn.utils import _safe_indexing, get_tags, indexable
from sklearn.utils.metadata_routing import get_routing_for_object

from lwaccessor.engine.arrays import Floats, Indices


def folds_of(cv: object) -> Any:
    """Return the splitter that the argument `cv` stands for."""
    if isinstance(cv, Integral):
        return KFold(cv, shuffle=True, random_state=0)
    return check_cv(cv)


def shared_out(
    params: Mapping[str, Any], regressor: BaseEstimator, folds: Any
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the arguments of the regressor's fit and of the folds, with no routing."""
    is_custom = not hasattr(folds, "get_metadata_routing")
    if "groups" not in params:
        return dict(params), {}
    if not (is_custom or get_routing_for_object(folds).consumes("split", ["groups"])):
        return dict(params), {}
    # A search, such as GridSearchCV, takes groups for folds of its own.
    is_search = hasattr(regressor, "param_grid") or hasattr(
        regressor, "param_distributions"
    )
    takes_them = is_search or "groups" in inspect.signature(regressor.fit).parameters
    own = {name: value for name, value in params.items() if takes_them or name != "groups"}
    return own, {"groups": params["groups"]}


@dataclass(frozen=True)
class Training:
    """The features of `count` rows, and the arguments for a regressor's fit."""

    X: Any
    count: int
    params: Mapping[str, Any]

    @cached_property
    def weights(self) -> Floats | None:
        """The weight of each row, also if it is meant for a step of a pipeline."""
        given = [
            value
            for name, value in self.params.items()
            if name.split("__")[-1] == "sample_weight" and value is not None
        ]
        if not given:
            return None
        weights = np.asarray(given[-1], float)
        if weights.ndim and weights.shape != (self.count,):
            raise ValueError(
                f"sample_weight must have shape ({self.count},), as y has, not "
                f"{weights.shape}"
            )
        if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
            raise ValueError("sample_weight must be finite, at least 0, and not all zero")
        return np.broadcast_to(weights, self.count)

    @cached_property
    def rows(self) -> Indices:
        """Those that count. A row of weight 0 is left out of everything."""
        return (
            np.arange(self.count) if self.weights is None else np.flatnonzero(self.weights)
        )

    def _some(self, value: Any, rows: Indices) -> Any:
        """Return some rows of an argument, if it has one for each."""
        if hasattr(value, "__array__") and not hasattr(value, "shape"):
            value = np.asarray(value)
        is_list = isinstance(value, list | tuple)
        shape = (len(value),) if is_list else getattr(value, "shape", ())
        if shape[:1] != (self.count,):
            return value
        return _safe_indexing(*indexable(value), rows)

    def _features(self, regressor: BaseEstimator, rows: Indices, fitted: Indices) -> Any:
        features = self._some(self.X, rows)
        if get_tags(regressor).input_tags.pairwise:
            return _safe_indexing(features, fitted, axis=1)
        return features

    def _fitted_to(self, regressor: BaseEstimator, scores: Floats, rows: Indices) -> Any:
        params = {name: self._some(value, rows) for name, value in self.params.items()}
        features = self._features(regressor, rows, rows)
        return clone(regressor).fit(features, scores[rows], **params)

    def fitted(self, regressor: BaseEstimator, scores: Floats) -> Any:
        """Return a clone that is fitted to all the rows that count."""
        # A precomputed kernel must keep a column for each row.
        if len(self.rows) == self.count or get_tags(regressor).input_tags.pairwise:
            return clone(regressor).fit(self.X, scores, **self.params)
        return self._fitted_to(regressor, scores, self.rows)

    def _splits(
        self, folds: Any, scores: Floats, params: Mapping[str, Any]
    ) -> Iterator[tuple[Indices, Indices]]:
        rows = self.rows
        if len(rows) == self.count:
            yield from folds.split(self.X, scores, **params)
        elif isinstance(folds, PredefinedSplit) or hasattr(folds, "cv"):
            # These were given as numbers of rows.
            for train, test in folds.split(self.X, scores, **params):
                yield np.intersect1d(train, rows), np.intersect1d(test, rows)
        else:
            own = {name: self._some(value, rows) for name, value in params.items()}
            for train, test in folds.split(self._some(self.X, rows), scores[rows], **own):
                yield rows[train], rows[test]

    def held_out(
        self,
        regressor: BaseEstimator,
        scores: Floats,
        folds: Any,
        params: Mapping[str, Any],
    ) -> tuple[Indices, Floats]:
        """Return the rows that the folds hold out, and the score predicted for each."""
        # Not by cross_val_predict, which refuses folds that leave rows out, as those of a
        # time series do.
        tested = []
        predicted = []
        for train, test in self._splits(folds, scores, params):
            if len(test):
                fitted = self._fitted_to(regressor, scores, train)
                features = self._features(regressor, test, train)
                predicted.append(np.ravel(fitted.predict(features)))
                tested.append(test)
        return np.concatenate(tested), np.concatenate(predicted).astype(float)
