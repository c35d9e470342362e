import importlib
import inspect
import os
import pkgutil
import shutil
import subprocess
import symtable
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import rollage_sktime
from rollage_sktime._runtime.compile.store import kernel_sources


def run(code, folder, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", textwrap.dedent(code)]
    return subprocess.run(
        command,
        cwd=folder,
        env=environment | variables,
        capture_output=True,
        text=True,
        timeout=300,
    )


@pytest.fixture
def package(tmp_path):
    """A copy of the package, with an empty compile cache."""
    source, ignored = (
        Path(rollage_sktime.__file__).parent,
        shutil.ignore_patterns("__pycache__"),
    )
    return shutil.copytree(source, tmp_path / "rollage_sktime", ignore=ignored)


def psi_weights(package, before=""):
    """Return the weights, the number of kernels compiled for them, and stderr."""
    code = f"""
        {before}
        import rollage_sktime as r
        from rollage_sktime._arma.process.polynomials import impulse_response
        assert r.__file__ == {str(package / "__init__.py")!r}
        print(r.ARMAProcess([0.5]).psi_weights(3))
        print(len(impulse_response.stats.cache_misses))
    """
    home = str(package.parent / "home")
    result = run(code, package.parent, HOME=home, XDG_CACHE_HOME=home)
    assert result.returncode == 0, result.stderr
    weights, compiled = result.stdout.splitlines()
    return weights, int(compiled), result.stderr


RIGHT = "[1.   0.5  0.25]"
# Unlike a file's permissions, a size limit of zero stops root from writing too.
NO_WRITES = (
    "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN); "
    "resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
)


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_it_works_where_the_compile_cache_cannot_be_written(package, home_is_writable):
    (package / "__pycache__").touch()
    home = package.parent / "home"
    home.mkdir() if home_is_writable else home.touch()
    weights, _, stderr = psi_weights(package)
    assert weights == RIGHT
    assert stderr.count("NUMBA_CACHE_DIR") == (0 if home_is_writable else 1)


def test_a_failed_write_warns_and_a_warm_read_only_cache_is_used(package):
    weights, compiled, stderr = psi_weights(package, NO_WRITES)
    assert (weights, compiled, stderr.count("NUMBA_CACHE_DIR")) == (RIGHT, 1, 1)
    assert psi_weights(package)[:2] == (RIGHT, 1)
    assert psi_weights(package, NO_WRITES) == (RIGHT, 0, "")


def test_a_damaged_cache_file_is_replaced(package):
    psi_weights(package)
    first, second = package.glob("__pycache__/kernels-*/*.bin")
    first.write_bytes(first.read_bytes()[:1000])
    second.write_bytes(b"")
    assert psi_weights(package)[:2] == (RIGHT, 1)
    assert psi_weights(package)[:2] == (RIGHT, 0)


def test_compiling_is_announced_once_and_only_when_it_happens(package):
    assert psi_weights(package)[2].count("is compiling") == 1
    assert psi_weights(package)[2] == ""


def test_a_caller_is_loaded_although_its_callee_is_gone(package):
    psi_weights(package)
    (callee,) = package.glob("__pycache__/kernels-*/recurse-*")
    callee.unlink()
    assert psi_weights(package)[:2] == (RIGHT, 0)
    assert callee.exists()


def test_processes_that_need_a_kernel_at_once_compile_it_once(package):
    meet = (
        "import os, time, pathlib, rollage_sktime._arma.process.arma_process; "
        "pathlib.Path(f'ready{os.getpid()}').touch(); "
        "any(len(list(pathlib.Path().glob('ready*'))) == 3 or time.sleep(0.01) "
        "for _ in range(6000))"
    )
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(psi_weights, [package] * 3, [meet] * 3))
    assert sorted(each[:2] for each in results) == [(RIGHT, 0), (RIGHT, 0), (RIGHT, 1)]


def test_a_kernel_that_fails_to_compile_gives_up_its_claim(package):
    code = """
        import pathlib, filelock, pytest, numba
        from rollage_sktime._arma.linalg import dot
        with pytest.raises(numba.TypingError) as kept:
            dot(1.0, 2.0)
        (path,) = pathlib.Path().glob("rollage_sktime/__pycache__/*/locks")
        name = dot._cache._entry_name((numba.float64,) * 2, dot.targetctx.codegen())
        print(filelock.FileLock(path / name, timeout=0).acquire().lock.is_locked)
    """
    result = run(code, package.parent)
    assert result.stdout.strip() == "True", result.stderr


def test_a_long_series_does_not_wait_for_the_kernels_of_short_ones(tmp_path):
    code = """
        import rollage_sktime as r
        r.AutoForecaster().fit(r.ARMAProcess([0.6]).simulate(2000, 0)).predict([1])
    """
    unused = run_with_our_cache(code, tmp_path)
    assert {"minimise", "objective", "gauss_newton"} <= unused


def test_the_notice_is_repeated_after_a_pause(monkeypatch, capsys):
    from rollage_sktime._runtime.compile import cache

    notice = cache._Notice()
    for now in (0, 20, 40, 100):
        monkeypatch.setattr(cache, "monotonic", lambda now=now: now)
        notice.give()
    assert capsys.readouterr().err.count("is compiling") == 2


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def as_if_numba_were_new(package):
    edit(package / "_runtime/compile/guard.py", "range(60, 69)", "()")


def test_a_new_numba_is_tried_once_and_patched_if_that_works(package):
    as_if_numba_were_new(package)
    weights, compiled, stderr = psi_weights(package)
    assert (weights, compiled, "could not confirm" in stderr) == (RIGHT, 1, False)
    assert any(package.glob("__pycache__/kernels-*/impulse_response-*"))
    no_trial = "import subprocess; subprocess.run = None"
    assert psi_weights(package, no_trial) == (RIGHT, 0, "")


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("cache.py", "numba.core.runtime", "numba.core.moved"),
        ("cache.py", "CompileResult._rebuild", "CompileResult._renamed"),
        ("cache.py", "dispatcher._cache =", "dispatcher._ignored ="),
        ("links.py", "binding.add_symbol(symbol, address)", "__import__('os').abort()"),
    ],
    ids=["an import fails", "loading fails", "the cache is ignored", "it crashes"],
)
@pytest.mark.slow
def test_patches_that_do_not_fit_give_way_to_plain_numba(package, name, old, new):
    as_if_numba_were_new(package)
    edit(package / "_runtime/compile" / name, old, new)
    weights, compiled, stderr = psi_weights(package)
    assert (weights, compiled, stderr.count("could not confirm")) == (RIGHT, 1, 1)
    assert psi_weights(package)[:2] == (RIGHT, 0)


@pytest.mark.slow
def test_plain_numba_gives_the_same_forecasts(tmp_path):
    code = """
        import pandas as pd, rollage_sktime as r
        y = r.ARMAProcess([0.6], [0.3]).simulate(8000, 0)
        panel = r.RollageARForecaster().fit(pd.DataFrame(y.reshape(80, 100)))
        print(panel.predict([1]).to_numpy().sum())
        print(r.DurbinARMAForecaster().fit(y).predict([1]).item())
    """
    result = run(code, tmp_path, ROLLAGE_PATCH_NUMBA="0", NUMBA_CACHE_DIR=str(tmp_path))
    assert "could not confirm" not in result.stderr
    assert any(tmp_path.rglob("*.nbi"))
    y = rollage_sktime.ARMAProcess([0.6], [0.3]).simulate(8000, 0)
    panel = rollage_sktime.RollageARForecaster().fit(pd.DataFrame(y.reshape(80, 100)))
    single = rollage_sktime.DurbinARMAForecaster().fit(y)
    expected = [panel.predict([1]).to_numpy().sum(), single.predict([1]).item()]
    assert list(map(float, result.stdout.split())) == pytest.approx(expected)


def run_with_our_cache(code, folder):
    cache = {k: v for k, v in os.environ.items() if k == "NUMBA_CACHE_DIR"}
    result = run(textwrap.dedent(code) + PRINT_KERNELS, folder, **cache)
    assert result.returncode == 0, result.stderr
    return set(result.stdout.splitlines()[-1].split())


# This prints the kernels that have not been used, except those that callers copy.
PRINT_KERNELS = """
import importlib, pkgutil, rollage_sktime
print(*{
    name
    for module in pkgutil.walk_packages(rollage_sktime.__path__, "rollage_sktime.")
    if "skpro" not in module.name  # That has no kernel, and skpro may be absent.
    for name, value in vars(importlib.import_module(module.name)).items()
    if hasattr(value, "py_func") and not (value.signatures or value._cache._inlined)
})
"""


def test_a_plain_series_needs_no_kernel_for_gaps_or_regressors(tmp_path):
    code = """
        import rollage_sktime as r
        r.HSARMAForecaster().fit(r.ARMAProcess([0.6]).simulate(200, 0)).predict([1])
    """
    unused = run_with_our_cache(code, tmp_path)
    assert "minimise" not in unused
    assert {"conditional_filter", "respond_to_regressors", "_integrate_out"} <= unused


def test_the_compile_command_reaches_every_kernel(tmp_path):
    code = """
        import runpy, sys
        sys.argv[1:] = ["compile"]
        runpy.run_module("rollage_sktime", run_name="__main__")
    """
    assert run_with_our_cache(code, tmp_path) == set()


def test_a_callee_changed_in_another_file_is_compiled_again(package):
    code = """
        import numpy as np
        from rollage_sktime._arma.process.autocovariance import by_reflections
        print(by_reflections(np.zeros(0), np.array([0.5]), 1e10))
    """
    assert run(code, package.parent).stdout.strip() == "[1.25]"
    callee = package / "_arma/linalg.py"
    callee.write_text(callee.read_text().replace("return total", "return 2 * total"))
    assert run(code, package.parent).stdout.strip() == "[1.5]"
    assert len(list(package.glob("__pycache__/kernels-*"))) == 1


def is_step(function):
    return inspect.getsource(function).startswith("@step")


def test_all_that_a_kernel_reads_is_in_the_files_that_key_the_cache():
    defined = {
        symbol.get_name()
        for source in kernel_sources().values()
        for symbol in symtable.symtable(source.decode(), "", "exec").get_symbols()
        if symbol.is_assigned()
    }
    kernels = [
        getattr(value, "py_func", value)
        for module in pkgutil.walk_packages(rollage_sktime.__path__, "rollage_sktime.")
        if "skpro" not in module.name
        for value in vars(importlib.import_module(module.name)).values()
        if hasattr(value, "py_func")
        or (
            inspect.isfunction(value)
            and value.__module__ == module.name
            and is_step(value)
        )
    ]
    assert len(kernels) > 30
    for kernel in kernels:
        read = {*kernel.__code__.co_names, kernel.__name__} & set(kernel.__globals__)
        assert read - {"np", "math", "tracked"} <= defined


def test_ctrl_c_stops_a_long_fit_and_leaves_it_unfitted(tmp_path):
    """Left alone, each of these fits takes far longer than the time-out."""
    code = """
        import _thread, threading, numpy as np, rollage_sktime as r
        y = np.random.default_rng(0).standard_normal(2_000_000)
        y[5::7] = np.nan
        model = r.SARIMAForecaster((9, 0, 9), (2, 0, 2, 300))
        # numba can swallow a Ctrl-C while it compiles, so that is done first.
        for n in (100, 30_000):
            r.SARIMAForecaster((1, 0, 1), (1, 0, 1, 48)).fit(y[:n])
        for delay in (0.3, 0.6, 0.9, 2):
            threading.Timer(delay, _thread.interrupt_main).start()
            try:
                model.fit(y)
            except KeyboardInterrupt:
                print(model.is_fitted)
    """
    cache = {k: v for k, v in os.environ.items() if k == "NUMBA_CACHE_DIR"}
    assert run(code, tmp_path, **cache).stdout.split() == ["False"] * 4
