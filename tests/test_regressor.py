import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.helpers import one_warning, quiet

pytest.importorskip("sklearn")

from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.estimator_checks import check_estimator

from lwaccessor import GaussianizedTargetRegressor, Gaussianizer


def lognormal(size, seed):
    """Return features, a target, and its true mean."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(size, 2)), columns=["b", "a"])
    center = 0.6 * X["b"] - 0.3 * X["a"]
    return X, np.exp(center + 0.8 * rng.normal(size=size)), np.exp(center + 0.8**2 / 2)


X, Y, _ = lognormal(6000, 0)
NEW_X, NEW_Y, NEW_MEAN = lognormal(6000, 1)


@quiet
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_check_estimator():
    check_estimator(GaussianizedTargetRegressor(Ridge()))


def test_predictions_are_means_where_the_usual_wrapper_gives_medians():
    model = GaussianizedTargetRegressor(Ridge()).fit(X, Y)
    assert model.predict(NEW_X).sum() == pytest.approx(NEW_MEAN.sum(), rel=0.08)
    usual = TransformedTargetRegressor(Ridge(), transformer=model.transformer_).fit(X, Y)
    assert usual.predict(NEW_X).sum() < 0.85 * NEW_MEAN.sum()


def test_it_is_duans_smearing_estimate():
    logs = FunctionTransformer(np.log, np.exp)
    model = GaussianizedTargetRegressor(LinearRegression(), transformer=logs)
    some, scores = X[:800], np.log(Y[:800])
    folds = KFold(5, shuffle=True, random_state=0)
    residuals = scores - cross_val_predict(LinearRegression(), some, scores, cv=folds)
    medians = np.exp(LinearRegression().fit(some, scores).predict(NEW_X))
    smearing = np.exp(residuals).mean()
    # Under logs the offset is a factor, which brings the held-out means to the total.
    to_total = Y[:800].sum() / (np.exp(scores - residuals) * smearing).sum()
    found = model.fit(some, Y[:800]).predict(NEW_X)
    assert_allclose(found, medians * smearing * np.exp(model.offset_))
    assert np.exp(model.offset_) == pytest.approx(to_total, rel=1e-3)


def test_totals_hold_where_large_values_are_the_more_certain():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40_000, 1))
    y = np.exp(x[:, 0] + np.where(x[:, 0] > 0, 0.2, 1.2) * rng.normal(size=len(x)))
    model = GaussianizedTargetRegressor(Ridge()).fit(x[::2], y[::2])
    assert model.predict(x[1::2]).sum() == pytest.approx(y[1::2].sum(), rel=0.06)
    assert model.offset_ < -0.05


@pytest.mark.parametrize("regressor", [Ridge(), DecisionTreeRegressor(random_state=0)])
@pytest.mark.parametrize("cv", [5, TimeSeriesSplit()])
def test_intervals_cover_even_for_a_model_with_no_residuals_of_its_own(regressor, cv):
    model = GaussianizedTargetRegressor(regressor, cv=cv).fit(X, Y)
    lower, upper = model.predict_quantiles(NEW_X, [0.05, 0.95]).T
    assert NEW_Y.between(lower, upper).mean() == pytest.approx(0.9, abs=0.03)
    assert_allclose(model.predict_quantiles(NEW_X, 0.05), lower)


def test_weights_reach_the_regressor():
    weights = np.arange(len(X)) % 3
    model = GaussianizedTargetRegressor(Ridge()).fit(X, Y, sample_weight=weights)
    scores = model.transformer_.transform(Y.to_numpy()[:, None])[:, 0]
    assert_allclose(model.regressor_.coef_, Ridge().fit(X, scores, weights).coef_)


def test_in_a_pipeline_a_search_and_a_pickle():
    pipeline = make_pipeline(Gaussianizer(), GaussianizedTargetRegressor(Ridge()))
    name = "gaussianizedtargetregressor__regressor__alpha"
    search = GridSearchCV(pipeline, {name: [1e6, 1.0]}, cv=3).fit(X, Y)
    assert search.best_params_ == {name: 1.0}
    stored = pickle.dumps(search.best_estimator_)
    assert b"lwaccessor.sklearn." not in stored
    assert_allclose(pickle.loads(stored).predict(NEW_X), search.predict(NEW_X))


def test_a_transformer_that_does_not_clip_warns_once():
    model = GaussianizedTargetRegressor(Ridge(), transformer=Gaussianizer("auto")).fit(X, Y)
    with one_warning("clip=True") as caught:
        model.predict(3 * NEW_X)
    assert "\n" not in str(caught[0].message)


def test_a_wrong_level_is_named():
    with pytest.raises(ValueError, match="q must lie strictly between 0 and 1"):
        GaussianizedTargetRegressor(Ridge()).fit(X, Y).predict_quantiles(X, [5, 95])


def test_weights_for_the_transformer_are_not_dropped_in_silence():
    with one_warning("sample_weight was ignored"):
        make_pipeline(Gaussianizer(), Ridge()).fit(X, Y, gaussianizer__sample_weight=Y)
