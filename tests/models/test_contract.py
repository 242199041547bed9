"""What every model owes, on every host. A new model is a line in MODELS."""

import io
import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import integrate, stats

import lwaccessor
from tests import reference
from tests.helpers import quiet

SHAPE = (600, 3)
HEAVY, POSITIVE = reference.tukey(SHAPE, 0.05), reference.positive(SHAPE, 0.7, 0, 0.02)
GAUSSIAN = reference.tukey(SHAPE, 0)
# The keywords, and data that suits them.
MODELS = {
    "h": ({}, HEAVY),
    "hh": ({"kind": "hh"}, HEAVY),
    "igmm": ({"kind": "hh", "method": "igmm"}, HEAVY),
    "skew": ({"kind": "s"}, GAUSSIAN * np.exp(0.1 * GAUSSIAN)),
    "alpha": ({"alpha": 0.8}, HEAVY),
    "t": ({"base": "t", "fixed": {"df": 20, "delta": 0}}, HEAVY),
    "family": ({"base": "logistic", "kind": "s", "fixed": {"gamma": 0.01}}, HEAVY),
    "power": ({"power": 0.5}, POSITIVE),
    "auto with zeros": ({"kind": "auto"}, POSITIVE * (GAUSSIAN[::-1] > -1)),
    "shift": (
        {"kind": "auto", "shift": True},
        (reference.positive(SHAPE, 0.3, 0, 0, sigma=3) - 4) * [1, -1, 1],
    ),
    "garch": (None, reference.garch(*SHAPE)),
}
LABELS = ["z", "a", "m"]


def _grid(frame):
    return xr.DataArray(frame, dims=("row", "column"), name="y")


def _dask_frame(frame):
    dd = pytest.importorskip("dask.dataframe")
    import lwaccessor.dask  # noqa: F401

    return dd.from_pandas(frame, 2)


def _dask_grid(frame):
    pytest.importorskip("dask")
    return _grid(frame).chunk(column=2)


HOSTS = {
    "pandas": lambda frame: frame,
    "xarray": _grid,
    "Dask frame": _dask_frame,
    "Dask array": _dask_grid,
}
pytestmark = quiet
every_model = pytest.mark.parametrize("name", MODELS)
every_law = pytest.mark.parametrize("name", [name for name in MODELS if name != "garch"])


def methods(name, data):
    """Return the object that has the methods, and their keywords."""
    options = MODELS[name][0]
    scope = {"dim": "row"} if isinstance(data, xr.DataArray) else {}
    if options is None:
        return data.lambertw.garch(**scope), {}
    return data.lambertw, options | scope


def plain(result):
    result = result.compute() if hasattr(result, "compute") else result
    return result.to_dataframe() if isinstance(result, xr.Dataset) else result


@every_model
@pytest.mark.parametrize("host", HOSTS)
def test_fit_transform_and_store(name, host):
    frame = pd.DataFrame(MODELS[name][1], columns=LABELS)
    data = HOSTS[host](frame)
    if host == "Dask frame" and name in ("garch", "family"):
        with pytest.raises(NotImplementedError, match="Dask"):
            methods(name, data)[0].fit(**MODELS[name][0])
        return
    on, options = methods(name, data)
    fit = on.fit(**options).compute()
    table = plain(fit.params)
    assert list(plain(fit.status).values) == ["ok"] * 3
    for label, column in frame.items():
        alone, own = methods(name, column)
        assert_allclose(table.loc[label], alone.params(**own), rtol=1e-5, atol=1e-6)

    scores = on.gaussianize(params=fit, standardize=True)
    assert_allclose(np.median(plain(scores), axis=0), 0, atol=0.2)
    assert_allclose(np.quantile(plain(scores), 0.84, axis=0), 1, atol=0.2)
    from_csv = pd.read_csv(io.StringIO(table[::-1].to_csv()))
    for stored in (fit, from_csv, pickle.loads(pickle.dumps(fit))):
        again = on.gaussianize(params=stored, standardize=True)
        assert_allclose(plain(again), plain(scores), atol=1e-9)
        back = methods(name, again)[0].degaussianize(params=stored, standardize=True)
        assert_allclose(plain(back), frame, atol=1e-9)
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)


def fitted(name):
    y = pd.Series(MODELS[name][1][:, 0])
    on, options = methods(name, y)
    return y, on.fit(**options)


@every_law
@pytest.mark.parametrize("q", [0.3, 0.5, 0.999])
def test_quantile_against_cdf(name, q):
    y, fit = fitted(name)
    law = fit.distribution()
    assert fit.cdf(fit.quantile(q)) == pytest.approx(q, rel=1e-9)
    assert law.ppf(q) == pytest.approx(fit.quantile(q), rel=1e-9)
    mass = integrate.quad(law.pdf, law.ppf(0.25), law.ppf(q))[0]
    assert mass == pytest.approx(q - 0.25, abs=1e-7)
    assert (y <= fit.quantile(q)).mean() == pytest.approx(q, abs=0.04)


def over_quantiles(law, function, start=-9.0, stop=9.0):
    """Integrate a function of the values, by their Gaussian scores."""

    def integrand(u):
        y = law.ppf(stats.norm.cdf(u)) if u < 0 else law.isf(stats.norm.sf(u))
        return function(y) * stats.norm.pdf(u)

    edges = np.linspace(start, stop, 7)
    return sum(integrate.quad(integrand, a, b, epsabs=1e-7)[0] for a, b in pairwise(edges))


@every_law
def test_moments_and_shortfall_against_quadrature(name):
    y, fit = fitted(name)
    law, summary = fit.distribution(), y.lambertw.summary(**MODELS[name][0])
    mean = over_quantiles(law, lambda v: v)
    assert summary["mean"] == pytest.approx(mean, abs=1e-5)
    variance = over_quantiles(law, lambda v: (v - mean) ** 2)
    assert summary["std"] ** 2 == pytest.approx(variance, rel=1e-4)
    beyond = over_quantiles(law, lambda v: v, stats.norm.ppf(0.95)) / 0.05
    assert fit.expected_shortfall(0.95) == pytest.approx(beyond, rel=1e-5)
    light = y.lambertw.gaussianize(fit)
    for of, values in (("sample", y), ("gaussianized", light)):
        found = summary[[f"{of}_{m}" for m in ("mean", "std", "skew", "kurtosis")]].tolist()
        moments = stats.skew(values), stats.kurtosis(values) + 3
        assert_allclose(found, [values.mean(), values.std(), *moments], atol=1e-9)


def test_each_row_of_garch_is_tukeys_law():
    _, fit = fitted("garch")
    p = fit.params
    law = lwaccessor.tukey_hh(
        p["delta_left"], p["delta_right"], p["mu"], fit.sigma.iloc[-1]
    )
    assert law.cdf(fit.quantile(0.01).iloc[-1]) == pytest.approx(0.01, rel=1e-9)
    beyond = over_quantiles(law, lambda v: v, stop=stats.norm.ppf(0.01)) / 0.01
    assert fit.expected_shortfall(0.01).iloc[-1] == pytest.approx(beyond, rel=1e-5)
