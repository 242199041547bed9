"""The public names, the layers, and what an import does."""

import ast
import graphlib
import inspect
import re
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import lwaccessor
from lwaccessor.models.choose import PARAMETERS
from tests.helpers import ROOT, make_grid, run_python

PACKAGE = Path(lwaccessor.__file__).parent
LAYERS = [
    "messages",
    "kernels",
    "engine",
    "models",
    "stats",
    "checks",
    "jobs",
    "labels",
    "plot",
    "results",
    "accessors",
    "datasets",
]
LAYERS += ["functions", "sklearn", "dask", "__main__"]


def public_objects():
    import dask.dataframe as dd

    import lwaccessor.dask
    from lwaccessor.sklearn import GaussianizedTargetRegressor, Gaussianizer

    frame, grid = pd.DataFrame({"a": [1.0]}), make_grid().lambertw
    spread = dd.from_pandas(frame, 1).lambertw
    return {
        "lwaccessor": lwaccessor,
        "datasets": lwaccessor.datasets,
        "LambertW": lwaccessor.LambertW,
        "LambertWFit": lwaccessor.LambertWFit,
        "LambertWGarchFit": lwaccessor.LambertWGarchFit,
        "Gaussianizer": Gaussianizer,
        "GaussianizedTargetRegressor": GaussianizedTargetRegressor,
        "Series": frame["a"].lambertw,
        "DataFrame": frame.lambertw,
        "DataFrame.plot": frame.lambertw.plot,
        "DataFrame.groupby": frame.lambertw.groupby("a"),
        "DataFrame.rolling": frame.lambertw.rolling(5),
        "DataFrame.garch": frame.lambertw.garch(),
        "DataFrame.garch.plot": frame.lambertw.garch().plot,
        "DataArray": grid,
        "DataArray.plot": grid.plot,
        "DataArray.groupby": grid.groupby("time.month"),
        "DataArray.rolling": grid.rolling(time=5),
        "dask.DataFrame": spread,
        "dask.DataFrame.groupby": spread.groupby("a"),
    }


def public_members():
    for title, owner in public_objects().items():
        is_estimator = title.startswith("Gaussianize")
        names = getattr(owner, "__all__", None) or (
            vars(owner) if is_estimator else dir(owner)
        )
        for name in sorted(names):
            if not name.startswith(
                ("_", "set_fit", "set_transform", "set_inverse", "set_score")
            ):
                yield f"{title}.{name}", getattr(owner, name)
        if is_estimator:
            yield title, owner


def described(name, member):
    if not callable(member) or name.endswith(("Warning", "tukey_h", "tukey_hh")):
        return name
    parameters = inspect.signature(member).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def test_the_public_names_and_signatures_are_pinned():
    """A line of public_api.txt may gain optional arguments, and may never be removed."""
    pytest.importorskip("dask")
    pinned = (Path(__file__).parent / "public_api.txt").read_text("utf-8").splitlines()
    assert [described(*pair) for pair in public_members()] == pinned


def test_help_shows_real_signatures_and_examples():
    pytest.importorskip("dask")
    for name, member in public_members():
        if not name.startswith("dask") or not name.endswith(
            ("rolling", "expanding", "resample", "garch")
        ):
            assert ">>>" in inspect.getdoc(member) or name == "lwaccessor.datasets", name
            assert "**options" not in described(name, member)
    for host in (pd.Series, pd.DataFrame, xr.DataArray, xr.Dataset):
        assert 'kind : {"h", "hh", "s"}' in host.lambertw.gaussianize.__doc__


def imports():
    """Return each module's imports."""
    found = {}
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        wanted = found[".".join(parts).removesuffix(".__init__")] = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                wanted |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                folder = PACKAGE.parent.joinpath(*node.module.split("."))
                for alias in node.names:
                    is_module = (folder / f"{alias.name}.py").exists()
                    wanted.add(f"{node.module}.{alias.name}" if is_module else node.module)
    return found


def test_imports_point_one_way():
    graph = imports()
    del graph["lwaccessor"]
    graphlib.TopologicalSorter(graph).prepare()
    too_high = {
        "kernels": "scipy|pandas|xarray",
        "engine": "pandas|xarray",
        "models": "pandas|xarray",
        "stats": "pandas|xarray",
    }
    for module, wanted in graph.items():
        layer = module.split(".")[1]
        for name in wanted:
            top, _, rest = name.partition(".")
            if top == "lwaccessor":
                assert LAYERS.index(rest.split(".")[0]) <= LAYERS.index(layer), (
                    module,
                    name,
                )
            hosts = {module.partition("labels.")[2][:6], rest.partition("labels.")[2][:6]}
            assert hosts != {"pandas", "xarray"}, (module, name)
            assert not re.fullmatch(too_high.get(layer, ""), top), (module, name)


def test_a_class_or_type_has_one_meaning():
    names = []
    for path in PACKAGE.rglob("*.py"):
        text = path.read_text("utf-8")
        names += re.findall(r"^class ([A-Z]\w+)", text, re.M)
        names += re.findall(r"^([A-Z][a-z]\w+)(?:: TypeAlias)? = (?!TypeVar)", text, re.M)
    assert [name for name in set(names) if names.count(name) > 1] == []


def test_only_models_and_kernels_name_a_models_parameters():
    named = {*PARAMETERS, "df"} - {
        "mu",
        "sigma",
        "alpha",
        "power",
        "origin",
    }  # these are keywords too
    for path in PACKAGE.rglob("*.py"):
        if not {"models", "kernels"} & set(path.relative_to(PACKAGE).parts):
            nodes = ast.walk(ast.parse(path.read_text("utf-8")))
            assert not named & {n.value for n in nodes if isinstance(n, ast.Constant)}, path


def test_the_first_call_imports_nothing_heavy_and_reloads_quietly():
    run_python(
        """
        import gc, importlib, sys, warnings
        import numba, pandas, xarray
        before = set(sys.modules)
        warnings.simplefilter("error")
        import lwaccessor
        lwaccessor.datasets.sp500().lambertw.summary()
        assert gc.isenabled()
        heavy = {"scipy.stats", "matplotlib", "sklearn", "dask", "statsmodels", "tqdm"}
        assert not heavy & (set(sys.modules) - before), heavy & set(sys.modules)
        importlib.reload(lwaccessor)
        for name in [name for name in sys.modules if name.startswith("lwaccessor")]:
            del sys.modules[name]
        import lwaccessor
        lwaccessor.datasets.sp500().lambertw.params()
        """,
        cwd=ROOT / "tests",
    )


@pytest.mark.parametrize("extra", ["dask", "sklearn"])
@pytest.mark.slow
def test_a_missing_extra_is_named(extra):
    done = run_python(
        f"""
        import sys, lwaccessor
        sys.modules["{extra}"] = None
        try:
            import lwaccessor.{extra}
        except ImportError as error:
            print(error)
        """
    )
    assert f'the extra "{extra}"' in done.stdout


@pytest.mark.parametrize("name", ["Gaussianizer", "GaussianizedTargetRegressor"])
def test_a_class_is_listed_and_shows_its_source(name):
    pytest.importorskip("sklearn")
    assert name in dir(lwaccessor)
    assert f"class {name}" in inspect.getsource(getattr(lwaccessor, name))
