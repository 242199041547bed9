import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.helpers import each_kind_and_method, one_warning, quiet
from tests.reference import tukey

pytest.importorskip("sklearn")

from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from lwaccessor.sklearn import Gaussianizer


@pytest.fixture
def frame():
    frame = pd.DataFrame(5 + tukey((400, 2), 0.1), columns=["a", "b"])
    return frame.mask(frame.index.to_series() % 50 == 0, axis=0)


@quiet
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize(
    "options", [{}, {"kind": "hh", "method": "igmm", "standardize": False}]
)
def test_check_estimator(options):
    check_estimator(Gaussianizer(**options))


@each_kind_and_method
def test_it_is_the_accessor_and_then_a_scaler(model, frame):
    light = frame.lambertw.gaussianize(**model)
    for standardize, expected in (
        (False, light),
        (True, StandardScaler().fit_transform(light)),
    ):
        fitted = Gaussianizer(standardize=standardize, **model).fit(frame)
        scores = pickle.loads(pickle.dumps(fitted)).transform(frame)
        assert_allclose(scores, expected, atol=1e-12)
        assert_allclose(fitted.inverse_transform(scores), frame)


def test_names_come_out(frame):
    fitted = Gaussianizer().set_output(transform="pandas").fit(frame)
    scores = pickle.loads(pickle.dumps(fitted)).transform(frame[::-1])
    assert scores.index.equals(frame.index[::-1])
    assert (
        list(scores) == list(fitted.get_feature_names_out()) == list(fitted.params_.index)
    )


def test_a_constant_feature_becomes_zero_and_comes_back(frame):
    frame["b"] = 3.0
    with one_warning("constant"):
        fitted = Gaussianizer().fit(frame)
    scores = fitted.transform(frame)
    assert (scores[:, 1] == 0).all()
    assert_allclose(fitted.inverse_transform(scores), frame)


@quiet
@pytest.mark.slow
def test_a_search_in_two_processes_finds_the_kind():
    u = np.random.default_rng(0).standard_normal((600, 1))
    heavy = u * np.exp(np.where(u > 0, 0.4, 0) * u * u)
    pipeline = make_pipeline(Gaussianizer(), LinearRegression())
    search = GridSearchCV(pipeline, {"gaussianizer__kind": ["h", "hh"]}, n_jobs=2)
    assert search.fit(heavy, u[:, 0]).best_params_ == {"gaussianizer__kind": "hh"}
    assert search.best_score_ > 0.99


def test_as_the_transformer_of_a_target():
    u = np.random.default_rng(0).standard_normal((2000, 1))
    y = (u * np.exp(0.15 * u * u))[:, 0]
    model = TransformedTargetRegressor(LinearRegression(), transformer=Gaussianizer())
    assert model.fit(u, y).score(u, y) > 0.98 > LinearRegression().fit(u, y).score(u, y)


def test_a_constant_feature_is_reversible_for_new_values():
    with one_warning("constant"):
        fitted = Gaussianizer().fit(np.ones((9, 1)))
    assert fitted.transform([[5.0]]) == 4
    assert fitted.inverse_transform([[4.0]]) == 5


def test_masked_values_and_nat_are_missing():
    values, gap = tukey((200, 1)), np.arange(200)[:, None] % 9 == 0
    expected = Gaussianizer().fit_transform(np.where(gap, np.nan, values))
    masked = np.ma.array(np.where(gap, 1e20, values), mask=gap)
    assert_allclose(Gaussianizer().fit_transform(masked), expected)
    spans = pd.DataFrame({"wait": pd.to_timedelta(values[:, 0], unit="D")}).mask(gap)
    with one_warning("total_seconds"):
        assert_allclose(Gaussianizer().fit_transform(spans), expected, atol=1e-6)


def test_work_beyond_memory_is_refused_at_once():
    with pytest.raises(MemoryError, match="GiB"):
        Gaussianizer().fit(np.broadcast_to(1.0, (10**7, 10**6)))


class Subclassed(Gaussianizer):
    pass


def test_a_users_subclass_pickles_as_itself(returns):
    fitted = Subclassed().fit(returns.to_frame())
    opened = pickle.loads(pickle.dumps(fitted))
    assert type(opened) is Subclassed
    assert opened.params_.equals(fitted.params_)
