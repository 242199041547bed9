"""Compiled kernels on disk."""

import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import pytest

import lwaccessor
from tests.helpers import run_python

pytestmark = pytest.mark.slow


def test_compiling_is_announced_once_and_can_be_done_ahead(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def run(*arguments):
        return subprocess.run(
            [sys.executable, *arguments], capture_output=True, text=True, check=True
        )

    start = "import lwaccessor as l; l.set_options(progress=True); "
    assert (
        run("-c", start + "l.lambertw(1); l.lambertw(-0.1, -1)").stderr.count("compiling")
        == 1
    )
    run("-m", "lwaccessor", "compile", "garch")
    assert (
        "compiling"
        not in run("-c", start + "l.datasets.sp500().lambertw.garch().fit()").stderr
    )


PACKAGE = Path(lwaccessor.__file__).parent

FIRST_CALL = """
    import lwaccessor
    print(round(lwaccessor.datasets.sp500().lambertw.gaussianize().min(), 2))
"""


def copy_of_the_package(folder):
    return shutil.copytree(
        PACKAGE,
        folder / "lwaccessor",
        ignore=shutil.ignore_patterns("__pycache__"),
        copy_function=shutil.copyfile,
    )


def test_it_works_with_nowhere_to_cache(tmp_path):
    # A file where each cache folder should be stops root too, which permissions do not.
    copy = copy_of_the_package(tmp_path)
    caches = [path.with_name("__pycache__") for path in copy.rglob("__init__.py")]
    for blocked in (*caches, tmp_path / "home"):
        blocked.touch()
    environment = {
        k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_CACHE", "XDG"))
    }
    environment |= dict.fromkeys(("HOME", "USERPROFILE"), str(tmp_path / "home"))
    environment |= {"PYTHONPATH": str(tmp_path)}
    done = run_python(FIRST_CALL, cwd=tmp_path, env=environment)
    assert (done.stdout, done.stderr) == ("-2.42\n", "")
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.skipif(sys.platform != "linux", reason="drops a Linux capability")
def test_a_cache_that_is_read_only_is_still_read(tmp_path):
    code = """
        import os, lwaccessor
        from lwaccessor.kernels import cache
        cache.ON_COMPILING.append(lambda: print("compiling"))
        lwaccessor.lambertw(1.0)
        print(os.access(cache.folders()[0], os.W_OK))
    """

    def as_a_plain_user():
        # Root may write anywhere, unless it gives up CAP_DAC_OVERRIDE.
        ctypes.CDLL(None).prctl(24, 1)

    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert run_python(code, env=environment).stdout.split() == ["compiling", "True"]
    for path in (tmp_path, *tmp_path.rglob("*")):
        path.chmod(0o555)
    printed = run_python(code, env=environment, preexec_fn=as_a_plain_user).stdout.split()
    for path in (tmp_path, *tmp_path.rglob("*")):
        path.chmod(0o755)
    assert printed[0] != "compiling"
    if printed == ["True"]:
        pytest.skip("the folder could not be made read-only")


W_OF_1 = """
    import lwaccessor
    from lwaccessor.kernels import cache
    cache.ON_COMPILING.append(lambda: print("compiling"))
    print(round(lwaccessor.lambertw(1.0), 3))
"""


def test_a_damaged_file_is_compiled_afresh(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run_python(W_OF_1, env=environment)
    (path,) = tmp_path.rglob("*.nbc")
    whole = path.read_bytes()
    path.write_bytes(whole[:1024] + bytes(4096) + whole[5120:])
    assert run_python(W_OF_1, env=environment).stdout.split() == ["compiling", "0.567"]
    assert run_python(W_OF_1, env=environment).stdout.split() == ["0.567"]


def test_with_nowhere_to_write_compile_fails_and_the_notice_says_why(tmp_path):
    (tmp_path / "file").touch()
    folder = tmp_path / "file" / "cache"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    command = [sys.executable, "-m", "lwaccessor", "compile", "h"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    assert str(folder) in done.stderr
    code = "import lwaccessor as lw; lw.set_options(progress=True); lw.lambertw(1.0)"
    assert (
        f"every process, since it cannot write to {folder}"
        in run_python(code, env=environment).stderr
    )


@pytest.mark.parametrize(
    "change",
    [
        "numba.version_info = numba.version_info._replace(short=(9, 0))",
        "del numba.core.codegen.JITCodeLibrary.__mro__[1]._finalize_final_module",
    ],
)
def test_an_unknown_numba_keeps_kernels_in_its_own_cache(change, tmp_path):
    code = f"""
        import numba
        library = numba.core.codegen.JITCodeLibrary.__mro__[1]
        kept = library._finalize_final_module
        {change}
        import lwaccessor
        library._finalize_final_module = kept
        print(round(lwaccessor.lambertw(1.0), 3))
        from lwaccessor.kernels.special.lambert import fill_principal
        print(sum(fill_principal.__wrapped__.stats.cache_hits.values()))
    """
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert run_python(code, env=environment).stdout.split() == ["0.567", "0"]
    assert list(tmp_path.rglob("*.nbi"))
    assert run_python(code, env=environment).stdout.split() == ["0.567", "1"]


def test_compile_leaves_nothing_of_the_tails(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run_python(
        "from lwaccessor.__main__ import compile_model; compile_model('tail_summary')",
        env=environment,
    )
    compiled = set(tmp_path.rglob("*.nbc"))
    code = """
        import lwaccessor, pandas as pd
        y = lwaccessor.datasets.sp500().set_axis(pd.date_range("1990", periods=2780))
        y.lambertw.rolling(1000).tail_summary(gap=3)
        y[y.index.month < 7].lambertw.tail_probability(4)
        y.lambertw.groupby(y.index.year).tail_summary(pool=True)
        y.lambertw.groupby(y.index.year).test_equal_tails()
    """
    run_python(code, env=environment)
    assert set(tmp_path.rglob("*.nbc")) == compiled


UNTRIED = "import numba; numba.version_info = numba.version_info._replace(short=(9, 0))\n"


def test_an_unknown_numba_fits_with_none_of_its_parts_replaced(tmp_path):
    code = """
        from lwaccessor.kernels.special.lambert import fill_principal
        assert "compile" not in vars(fill_principal.__wrapped__)
    """
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = run_python(UNTRIED + dedent(FIRST_CALL) + dedent(code), env=environment)
    assert done.stdout.split() == ["-2.42"]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_an_unknown_numba_compiles_again_after_a_cut_file(pattern, tmp_path):
    code = UNTRIED + "import lwaccessor; print(round(lwaccessor.lambertw(1.0), 3))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run_python(code, env=environment)
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(path.read_bytes()[:100])
    assert run_python(code, env=environment).stdout.split() == ["0.567"]


def test_an_upgrade_in_a_zip_file_loads_no_stale_kernel(tmp_path):
    copy = copy_of_the_package(tmp_path / "source")

    def run_zipped():
        archive = shutil.make_archive(tmp_path / "package", "zip", copy.parent)
        added = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": archive}
        return run_python(W_OF_1, cwd=tmp_path, env=os.environ | added).stdout.split()

    assert run_zipped() == ["compiling", "0.567"]
    assert run_zipped() == ["0.567"]
    with open(copy / "kernels" / "special" / "lambert.py", "a", encoding="utf-8") as file:
        file.write("# A later release.\n")
    assert run_zipped() == ["compiling", "0.567"]


@pytest.mark.skipif(sys.platform != "linux", reason="counts Linux's page faults")
def test_a_large_frame_still_spares_page_faults():
    """Should this fail on a new Python, `in_one_large_frame` has no more use: remove it."""
    code = """
        import resource
        from lwaccessor.kernels.compiler import in_one_large_frame

        def descend(depth):
            return depth and descend(depth - 1)

        def count_faults():
            before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
            for _ in range(2000):
                descend(800)
            return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

        print(count_faults(), in_one_large_frame(count_faults)())
    """
    plain, spared = map(int, run_python(code).stdout.split())
    assert plain > 10 * spared
