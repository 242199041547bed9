"""A scikit-learn transformer that removes heavy tails."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "lwaccessor.sklearn needs scikit-learn 1.6 or later: pip install scikit-learn, "
        'or the extra "sklearn"'
    ) from error

from lwaccessor.accessors.pandas import DataFrameAccessor
from lwaccessor.engine.segments import Segments
from lwaccessor.engine.specification import Kind, Method
from lwaccessor.engine.transforms import transform
from lwaccessor.kernels.layout import MIN_COUNT
from lwaccessor.messages import branch_messages, warn
from lwaccessor.results.pickles import FORMAT, check_format

__all__ = ["Gaussianizer"]

_INPUT: dict[str, Any] = {
    "dtype": (np.float64, np.float32),
    "ensure_all_finite": "allow-nan",
}


class Gaussianizer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Remove each feature's heavy tails: a drop-in for ``PowerTransformer``.

    NaN is left out of the fit and passed through.

    Parameters
    ----------
    kind : {"h", "hh", "s"}, default "h"
        One tail parameter, one for each tail, or the skew transformation.
    method : {"mle", "igmm"}, default "mle"
        Maximum likelihood, or matching moments.
    fixed : dict, optional
        Parameters to hold at given values.
    standardize : bool, default True
        Scale the output to mean 0 and variance 1 on the training data.
    copy : bool, default True
        Accepted as in ``PowerTransformer``. The input is never changed.

    Attributes
    ----------
    params_ : DataFrame
        The parameters, with a row for each feature.
    status_ : Series
        The status of each feature's fit.
    mean_, scale_ : ndarray
        The mean and standard deviation of the training data after Gaussianizing and
        dividing by sigma, which `standardize` takes out.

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
    ) -> None:
        self.kind = kind
        self.method = method
        self.fixed = fixed
        self.standardize = standardize
        self.copy = copy

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate each feature's transformation; y is ignored.

        Examples
        --------
        >>> Gaussianizer().fit(returns.to_frame()).params_.round(2)
                 mu  sigma  delta
        sp500  0.05    0.7   0.17
        """
        X = validate_data(self, X, ensure_min_samples=MIN_COUNT, **_INPUT)
        frame = pd.DataFrame(
            X, columns=getattr(self, "feature_names_in_", None), copy=False
        )
        fit = DataFrameAccessor(frame).fit(
            kind=self.kind, method=self.method, fixed=self.fixed
        )
        self.params_, self.status_ = fit.params, fit.status
        scores = pd.DataFrame(
            self._warp(X.astype(float, copy=False), False, True), copy=False
        )
        self.mean_, scale = scores.mean().to_numpy(), scores.std(ddof=0).to_numpy()
        self.scale_ = np.where(scale > 0, scale, 1.0)
        return self

    def _warp(self, X: Any, back: bool, standardize: bool) -> Any:
        params = {
            str(name): column.to_numpy()[:, None] for name, column in self.params_.items()
        }
        whole = Segments.whole(len(X))
        series, lost = transform(X.T, whole, params, back=back, standardize=standardize)
        warn(branch_messages(lost))
        return series.T

    def transform(self, X: Any) -> Any:
        """Remove the tails.

        Examples
        --------
        >>> Gaussianizer().fit(returns.to_numpy()[:, None]).transform([[-20.0]]).round(1)
        array([[-4.6]])
        """
        check_is_fitted(self)
        out = self._warp(
            validate_data(self, X, reset=False, **_INPUT), False, self.standardize
        )
        if self.standardize:
            out -= self.mean_
            out /= self.scale_
        return out

    def inverse_transform(self, X: Any) -> Any:
        """Put the tails back.

        Examples
        --------
        >>> fitted = Gaussianizer().fit(returns.to_numpy()[:, None])
        >>> fitted.inverse_transform(fitted.transform([[-20.0]])).round(9)
        array([[-20.]])
        """
        check_is_fitted(self)
        X = check_array(X, **_INPUT)
        if X.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {X.shape[1]} features, but Gaussianizer is expecting "
                f"{self.n_features_in_} features as input."
            )
        scores = X * self.scale_ + self.mean_ if self.standardize else X
        return self._warp(scores, True, self.standardize).astype(X.dtype, copy=False)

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
        self.__dict__.update(state["attributes"])
        if "params_" in state["attributes"]:
            self.params_ = pd.DataFrame.from_dict(state["attributes"]["params_"], "tight")
            self.status_ = pd.Series(state["attributes"]["status_"], self.params_.index)
