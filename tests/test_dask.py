import itertools
import os
import threading

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal, assert_series_equal

import lwaccessor
from tests.helpers import each_kind_and_method, make_grid, one_warning, quiet
from tests.reference import tukey

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")
pytest.importorskip("lwaccessor.dask")

CLOSE = {"rtol": 1e-7, "atol": 1e-7}
CHUNKS = [{"lat": 1}, {"time": 100}, {"time": (1, 0, 400, 319), "lon": (3, 0, 1)}]
CUTS = {
    "month": lambda on: on.groupby("time.month"),
    "resample": lambda on: on.resample(time="QS"),
    "rolling": lambda on: on.rolling(time=150, center=True),
    "expanding": lambda on: on.expanding("time", min_periods=80),
}


def never_compute():
    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    return dask.config.set(scheduler=refuse)


def make_frame(rows):
    rng = np.random.default_rng(2)
    frame = pd.DataFrame(
        {
            "key": rng.choice(["x", "y", "z", "w"], rows),
            "a": 1e3 + tukey(rows, 0.1, 0.3),
            "b": np.sort(tukey(rows, seed=3)).astype(np.float32),
        }
    )
    frame.loc[rng.choice(rows, 20), "a"] = np.nan
    return frame


def unevenly(data):
    """Partitions of very different sizes, among them an empty first one."""
    edges = [0, 0, 3, len(data) // 10, len(data) // 10, len(data) // 2, len(data)]
    parts = [data.iloc[a:b] for a, b in itertools.pairwise(edges)]
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_delayed(list(map(dask.delayed, parts)), meta=data.iloc[:0])


@pytest.mark.parametrize("chunks", CHUNKS, ids=str)
@pytest.mark.parametrize("dim", ["time", ["time", "lon"], None], ids=str)
def test_arrays_stay_lazy_and_agree_with_memory(dim, chunks):
    grid = make_grid()

    def results(array):
        on = array.lambertw
        fit, light = on.fit(dim, kind="hh"), on.gaussianize(dim)
        tables = [
            on.summary(dim),
            on.test_tails(dim),
            on.test_normality(dim, "anderson_darling"),
        ]
        tables += [fit.stderr, fit.conf_int(), fit.status, fit.quantile([0.01, 0.5])]
        return [*tables, light, light.lambertw.degaussianize(fit)]

    chunked = grid.copy(data=grid.chunk(chunks).data)
    with never_compute():
        lazy = results(chunked)
        assert "Not computed yet" in repr(chunked.lambertw.fit(dim))
    assert all(map(dask.is_dask_collection, lazy))
    for found, expected in zip(dask.compute(*lazy), results(grid), strict=True):
        xr.testing.assert_allclose(found, expected, **CLOSE)


@pytest.mark.parametrize("chunks", CHUNKS, ids=str)
@pytest.mark.parametrize("cut", CUTS.values(), ids=CUTS)
@pytest.mark.slow
def test_groups_and_windows_cross_chunk_edges(cut, chunks):
    grid = make_grid()
    with never_compute():
        methods = cut(grid.chunk(chunks).lambertw)
        light, params = methods.gaussianize(), methods.params()
        back = cut(light.lambertw).degaussianize(params)
    expected = cut(grid.lambertw).gaussianize()
    xr.testing.assert_allclose(light, expected, **CLOSE)
    xr.testing.assert_allclose(params, cut(grid.lambertw).params(), **CLOSE)
    xr.testing.assert_allclose(back, grid.where(expected.notnull()), **CLOSE)


def test_rechunking_keeps_chunks_small():
    shape = (4000, 300, 300)
    array = xr.DataArray(dask.array.zeros(shape, chunks=(10, 300, 300)), dims=list("tyx"))
    light = array.lambertw.gaussianize("t")
    assert np.prod(light.data.chunksize) <= np.prod(array.data.chunksize)


@each_kind_and_method
def test_a_lane_larger_than_any_chunk_is_not_gathered(model):
    array = xr.DataArray(tukey((200_000, 2), 0.05), dims=("time", "site"))
    with dask.config.set({"array.chunk-size": "256KiB"}), never_compute():
        light = array.chunk(time=15_000).lambertw.gaussianize("time", **model)
    assert light.data.chunksize[0] == 15_000
    xr.testing.assert_allclose(light, array.lambertw.gaussianize("time", **model), **CLOSE)


@pytest.mark.filterwarnings("ignore:variable status has data in the form of a dask array")
def test_a_lazy_summary_can_be_written(tmp_path):
    pytest.importorskip("netCDF4")
    grid = make_grid()
    grid.chunk(lat=1).lambertw.summary("time").to_netcdf(tmp_path / "summary.nc")
    with xr.open_dataset(tmp_path / "summary.nc", chunks={}) as read:
        assert (read["status"] == "ok").all()
        light = grid.chunk(time=99).lambertw.gaussianize(params=read).compute()
    xr.testing.assert_allclose(light, grid.lambertw.gaussianize("time"))


@quiet
@each_kind_and_method
@pytest.mark.parametrize("rows", [300, 150_000])
def test_frames_agree_with_pandas(rows, model):
    frame = make_frame(rows)
    spread = unevenly(frame).lambertw
    found, expected = spread.fit(**model), frame.lambertw.fit(**model)
    for name in ("params", "stderr"):
        assert_frame_equal(getattr(found, name), getattr(expected, name), **CLOSE)
    assert_series_equal(found.loglik, expected.loglik, **CLOSE)
    assert_series_equal(found.status, expected.status)
    with never_compute():
        light = spread.gaussianize(found, standardize=True)
        back = light.lambertw.degaussianize(found, standardize=True)
    expected_light = frame.lambertw.gaussianize(expected, standardize=True)
    assert_frame_equal(light.compute(), expected_light, rtol=2e-7, atol=1e-7)
    assert_frame_equal(back.compute(), frame, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("method", ["params", "summary", "test_tails", "test_symmetry"])
@quiet
def test_series_agree_with_pandas(method):
    series = make_frame(100_000)["a"]
    found = getattr(unevenly(series).lambertw, method)()
    assert_series_equal(found, getattr(series.lambertw, method)(), **CLOSE)


def test_frames_have_every_status():
    rows = 150_000
    frame = pd.DataFrame({"flat": 0.9, "void": np.nan, "tied": tukey(rows)})
    frame.loc[::2, "tied"] = 0
    frame["wild"] = np.append(tukey(rows - 2), [1e200, np.inf])
    with one_warning(r"(?s)'ties'.*'constant'.*'too_few'.*inf.*'wild'"):
        found = unevenly(frame).lambertw.params()
    with one_warning("ties"):
        assert_frame_equal(found, frame.lambertw.params(), **CLOSE)


def test_a_column_takes_a_few_passes_and_is_never_gathered():
    reads = []

    def read(seed):
        reads.append(seed)
        return pd.Series(tukey(50_000, seed=seed), name="y")

    spread = dd.from_map(read, range(8), meta=pd.Series(name="y", dtype=float))
    sizes = []
    with dask.callbacks.Callback(posttask=lambda _, out, *rest: sizes.append(np.size(out))):
        delta = spread.lambertw.params()["delta"]
    assert 2 <= len(reads) / 8 <= 5
    assert max(sizes) <= 50_000
    assert delta == pytest.approx(spread.compute().lambertw.params()["delta"], abs=1e-7)


@quiet
@pytest.mark.parametrize(
    "cut",
    [
        lambda data: data.lambertw.groupby("key"),
        lambda data: data.lambertw.groupby("key")["a"],
        lambda data: data.lambertw.groupby(["key", "side"], dropna=False)[["b", "a"]],
        lambda data: data.lambertw.groupby(data["key"]),
        lambda data: data.lambertw[["key", "b"]].groupby("key").b,
        lambda data: data["a"].lambertw.groupby(data["key"]),
        lambda data: data[["a", "b"]].lambertw.groupby(data["side"] > 0),
    ],
)
def test_groups_agree_with_pandas(cut):
    frame = make_frame(3000).assign(side=np.tile([0, 1, np.nan], 1000))
    found, expected = cut(unevenly(frame)), cut(frame)
    assert_frame_equal(found.summary(), expected.summary(), check_index_type=False, **CLOSE)
    light = pd.DataFrame(found.gaussianize().compute())
    assert_frame_equal(
        light, pd.DataFrame(expected.gaussianize()), check_dtype=False, **CLOSE
    )


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("rolling", lambda on: on.rolling(9)),
        ("expanding", lambda on: on.groupby("key").expanding()),
        ("resample", lambda on: on.resample("D")),
        ("axis=1", lambda on: on.params(axis=1)),
        ("observed", lambda on: on.groupby("key", observed=False)),
        ("base", lambda on: on.params(base="laplace")),
        ("bootstrap", lambda on: on.bootstrap()),
        ("test_normality", lambda on: on.test_normality()),
        ("plot", lambda on: on.plot.qq()),
    ],
)
def test_what_frames_lack_is_refused_by_name(name, call):
    with pytest.raises(NotImplementedError, match=name):
        call(dd.from_pandas(make_frame(99), 2).lambertw)


def test_tasks_start_no_threads(monkeypatch):
    started = []
    start = threading.Thread.start
    monkeypatch.setattr(
        threading.Thread, "start", lambda self: (started.append(self.name), start(self))[1]
    )
    array = xr.DataArray(tukey((2000, 600)), dims=("time", "site"))
    long = dd.from_pandas(pd.Series(array.data.ravel()), 2)
    with lwaccessor.set_options(threads=2):
        array.chunk(site=300).lambertw.gaussianize("time").compute()
        long.lambertw.gaussianize().compute()
        long.map_partitions(lambda part: part.lambertw.gaussianize(), meta=long).compute()
        assert not [name for name in started if name.startswith("lwaccessor")]
        array.lambertw.gaussianize("time")
    assert [name for name in started if name.startswith("lwaccessor")]


@pytest.fixture(scope="module")
def cluster():
    settings = {"n_workers": 2, "threads_per_worker": 1, "processes": True}
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    local["worker_dashboard_address"] = None
    with distributed.LocalCluster(**settings, **local) as started:
        yield started


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as connected:
        connected.wait_for_workers(2)
        yield connected


@quiet
@pytest.mark.slow
def test_on_a_cluster(client):
    frame, grid = make_frame(100_000), make_grid()
    spread = dd.from_pandas(frame, 5).lambertw
    assert_frame_equal(spread.summary(), frame.lambertw.summary(), **CLOSE)
    assert_series_equal(
        spread.groupby("key")["a"].gaussianize().compute(),
        frame.lambertw.groupby("key")["a"].gaussianize(),
        **CLOSE,
    )
    light = grid.chunk(time=100, lat=1).lambertw.rolling(time=150).gaussianize()
    xr.testing.assert_allclose(light, grid.lambertw.rolling(time=150).gaussianize())
    long = xr.DataArray(frame["a"].to_numpy(), dims="time")
    with dask.config.set({"array.chunk-size": "256KiB"}):
        params = long.chunk(20_000).lambertw.params()
    xr.testing.assert_allclose(params.compute(), long.lambertw.params(), **CLOSE)


@pytest.mark.slow
def test_a_worker_may_die(client, tmp_path):
    def read(seed):
        # The worker that reads this part for the second time, so in mid-fit, dies.
        if seed == 3:
            with open(tmp_path / "visits", "a+") as visits:
                visits.write("x")
                visits.flush()
                if visits.tell() == 2:
                    os._exit(1)
        return pd.Series(tukey(30_000, seed=seed), name="y")

    before = set(client.run(os.getpid).values())
    spread = dd.from_map(read, range(6), meta=pd.Series(name="y", dtype=float))
    light = spread.lambertw.gaussianize().compute()
    assert before - set(client.run(os.getpid).values())
    whole = pd.concat(pd.Series(tukey(30_000, seed=k), name="y") for k in range(6))
    assert_series_equal(light, whole.lambertw.gaussianize(), **CLOSE)
