"""What users stored must open in every later release. Never rewrite a file in stored/."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import lwaccessor
from tests.stored.expected import STORED, fixtures, halves, results_of

FOLDER = Path(__file__).parents[1] / "stored" / "format_1"
TABLES = {
    "h": {},
    "hh": {"kind": "hh"},
    "s": {"kind": "s"},
    "alpha": {"alpha": 0.5},
    "base": {"base": "t", "fixed": {"df": 12}},
}


def grid():
    return xr.DataArray(
        halves().tz_localize(None).rename_axis(columns="half"), name="return"
    )


# The data, how it is cut, and how it is fitted.
FITS = {
    "series": (lambda: halves()["late"], lambda on: on, lambda on: on.fit()),
    "groups": (halves, lambda on: on.resample("YE"), lambda on: on.fit(kind="hh")),
    "windows": (halves, lambda on: on.rolling(300, 5, step=299), lambda on: on.fit()),
    "bootstrap": (halves, lambda on: on, lambda on: on.bootstrap(50, 0, method="igmm")),
    "base": (halves, lambda on: on, lambda on: on.fit(**TABLES["base"])),
    "grid": (grid, lambda on: on.groupby("day.season"), lambda on: on.fit(kind="s")),
}


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        ours = module in ("lwaccessor", "lwaccessor.sklearn")
        assert ours or module.split(".")[0] in ("builtins", "numpy"), f"{module}.{name}"
        return super().find_class(module, name)


def load(data):
    return PublicOnly(io.BytesIO(data)).load()


def numbers(result):
    return np.asarray(result.to_dataarray() if isinstance(result, xr.Dataset) else result)


@pytest.mark.parametrize("name", TABLES)
def test_a_stored_table_applies(name):
    table, on = pd.read_csv(FOLDER / f"params_{name}.csv", index_col=0), halves().lambertw
    assert list(table) == list(on.params(**TABLES[name]))
    assert_allclose(on.gaussianize(table), on.gaussianize(**TABLES[name]), atol=1e-4)


@pytest.mark.filterwarnings("ignore::lwaccessor.LambertWWarning")
@pytest.mark.parametrize("name", FITS)
def test_a_pickled_fit_opens_whole(name):
    data, cut, fitted = FITS[name]
    on = cut(data().lambertw)
    old, new = load((FOLDER / f"fit_{name}.pickle").read_bytes()), fitted(on)
    new = load(pickle.dumps(new))
    # Format 1 does not say which fits are windows, so it prints no warm-up.
    lines = 1 if name == "windows" else 2
    assert repr(old).split("\n")[:lines] == repr(new).split("\n")[:lines]
    assert np.array_equal(old.status, new.status)
    for figure in (
        lambda fit: fit.nobs,
        lambda fit: fit.loglik,
        lambda fit: fit.params,
        lambda fit: fit.conf_int(),
        lambda fit: fit.aic,
        lambda fit: fit.loglik_penalty,
        lambda fit: fit.quantile(0.01),
        lambda fit: on.gaussianize(params=fit),
    ):
        assert_allclose(numbers(figure(old)), numbers(figure(new)), rtol=1e-4, atol=1e-4)


FORMAT_2 = {
    "series": lambda: halves()["late"].lambertw.fit(),
    "auto": lambda: halves().clip(lower=0).lambertw.resample("YE").fit(kind="auto"),
    "student": lambda: grid().lambertw.fit("day", base="t"),
    "garch": lambda: halves()[:300].lambertw.garch().fit(),
    "garch_window": lambda: grid()[:220].lambertw.garch("day", 200, 10).fit(),
}


@pytest.mark.filterwarnings("ignore::lwaccessor.LambertWWarning")
@pytest.mark.parametrize("name", FORMAT_2)
def test_a_fit_of_format_2_opens_whole(name):
    old = load((FOLDER.with_name("format_2") / f"fit_{name}.pickle").read_bytes())
    new = FORMAT_2[name]()
    figures = [
        lambda fit: fit.params,
        lambda fit: fit.loglik,
        lambda fit: fit.quantile(0.9),
    ]
    if name.startswith("garch"):
        figures += [lambda fit: fit.sigma, lambda fit: fit.forecast(0.01)]
    else:
        figures += [lambda fit: fit.extremes_pvalue, lambda fit: fit.quantile_interval(0.9)]
    for figure in figures:
        assert_allclose(numbers(figure(old)), numbers(figure(new)), rtol=1e-2, atol=1e-3)


def test_the_tables_transformer_and_distribution_of_format_2():
    folder, data = FOLDER.with_name("format_2"), halves().clip(lower=0)
    for name, on, options in (
        ("auto", data.lambertw, {"kind": "auto"}),
        ("garch", halves().lambertw.garch(), {}),
    ):
        table = pd.read_csv(folder / f"params_{name}.csv")
        assert_allclose(on.gaussianize(table), on.gaussianize(**options), atol=1e-3)
    old = pickle.loads((folder / "distribution_auto.pickle").read_bytes())
    assert old.ppf(0.9) == pytest.approx(
        data["late"].lambertw.fit(kind="auto").quantile(0.9), 1e-4
    )
    pytest.importorskip("sklearn")
    expected = lwaccessor.Gaussianizer("auto").fit_transform(data)
    assert_allclose(
        load((folder / "gaussianizer.pickle").read_bytes()).transform(data),
        expected,
        atol=1e-4,
    )


def _long():
    return halves()[:300].melt(var_name="half", value_name="ret", ignore_index=False)


def _claims():
    return np.exp(halves()[:400]) * [1, -1] + 5


FORMAT_3 = {
    "shift": lambda: _claims().lambertw.fit(kind="auto", shift=True),
    "garch_groups": lambda: _long().lambertw.groupby("half")["ret"].garch(280, 10).fit(),
    "garch_extended": lambda: (
        halves()[:300].lambertw.garch().fit().extend(halves()[300:303])
    ),
}


@pytest.mark.parametrize("name", FORMAT_3)
@pytest.mark.filterwarnings("ignore:The new rows leave a hole")
def test_a_fit_of_format_3_opens_whole(name):
    old = load((FOLDER.with_name("format_3") / f"fit_{name}.pickle").read_bytes())
    new = FORMAT_3[name]()
    later = halves()[303:310]
    later = (
        later.melt(var_name="half", value_name="ret", ignore_index=False)
        if "groups" in name
        else later
    )
    figures = [
        lambda fit: fit.params,
        lambda fit: fit.loglik,
        lambda fit: fit.quantile(0.9),
    ]
    figures += [lambda fit: fit.extend(later).volatility] if "garch" in name else []
    for figure in figures:
        assert_allclose(numbers(figure(old)), numbers(figure(new)), rtol=1e-2, atol=1e-3)


def test_the_table_transformer_and_distribution_of_format_3():
    folder, on = FOLDER.with_name("format_3"), _claims().lambertw
    fit = on.fit(kind="auto", shift=True)
    assert_allclose(
        on.gaussianize(pd.read_csv(folder / "params_shift.csv")),
        on.gaussianize(fit),
        atol=1e-2,
    )
    old = pickle.loads((folder / "distribution_shift.pickle").read_bytes())
    assert old.ppf(0.9) == pytest.approx(fit.quantile(0.9)["late"], 1e-3)
    pytest.importorskip("sklearn")
    expected = lwaccessor.Gaussianizer("auto", shift=True).fit_transform(_claims())
    assert_allclose(
        load((folder / "gaussianizer.pickle").read_bytes()).transform(_claims()),
        expected,
        atol=1e-2,
    )


def test_a_pickled_gaussianizer_opens_whole():
    pytest.importorskip("sklearn")
    from lwaccessor.sklearn import Gaussianizer

    old = load((FOLDER / "gaussianizer.pickle").read_bytes())
    new = load(pickle.dumps(Gaussianizer("hh").fit(halves())))
    assert old.get_params() == new.get_params()
    assert list(old.get_feature_names_out()) == list(old.status_.index) == ["early", "late"]
    assert_allclose(old.transform(halves()), new.transform(halves()), atol=1e-6)


def test_a_pickle_from_a_later_release_is_refused(returns):
    state = returns.lambertw.fit().__getstate__() | {"format": 99}
    with pytest.raises(ValueError, match="upgrade"):
        object.__new__(lwaccessor.LambertWFit).__setstate__(state)


@pytest.mark.parametrize(("name", "deltas"), [("tukey_h", [0.2]), ("tukey_hh", [0.1, 0.3])])
def test_a_pickled_frozen_distribution_opens(name, deltas):
    path = FOLDER.with_name("format_1_distributions") / f"{name}.pickle"
    fresh = getattr(lwaccessor, name)(*deltas, loc=1, scale=2)
    assert_allclose(
        pickle.loads(path.read_bytes()).ppf([0.1, 0.99]), fresh.ppf([0.1, 0.99])
    )


def test_a_fit_of_format_1_has_nan_for_what_it_lacks():
    old = load((FOLDER / "fit_series.pickle").read_bytes())
    assert np.isnan(old.extremes_pvalue)
    assert np.isnan(load(pickle.dumps(old)).extremes_pvalue)


@pytest.mark.parametrize(
    "path",
    [path for folder in sorted(STORED.glob("format_*")) for path in fixtures(folder)],
    ids=lambda path: f"{path.parent.name}/{path.name}",
)
def test_a_fixture_gives_what_its_own_release_made_of_it(path):
    expected = json.loads(path.with_name("expected.json").read_text())[path.name]
    results = results_of(path)
    assert results.keys() == expected.keys()
    for name, values in results.items():
        assert_allclose(
            np.array(values, float), np.array(expected[name], float), 1e-9, err_msg=name
        )
