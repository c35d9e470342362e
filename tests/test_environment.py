import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import rollage_sktime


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


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_it_works_where_the_compile_cache_cannot_be_written(tmp_path, home_is_writable):
    package = tmp_path / "rollage_sktime"
    shutil.copytree(
        Path(rollage_sktime.__file__).parent,
        package,
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    # Files in place of the cache folders stop even root from writing them.
    for folder in (package, *package.glob("_*/")):
        if folder.is_dir():
            (folder / "__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if home_is_writable else home.touch()
    code = """
        import rollage_sktime as r
        print(r.__file__, r.ARMAProcess([0.5]).psi_weights(3))
    """
    result = run(code, tmp_path, HOME=str(home), XDG_CACHE_HOME=str(home))
    assert result.stdout.strip() == f"{package / '__init__.py'} [1.   0.5  0.25]"
    assert result.stderr.count("NUMBA_CACHE_DIR") == (0 if home_is_writable else 1)


def test_ctrl_c_stops_a_long_fit_and_leaves_it_unfitted(tmp_path):
    """Left alone, each of these fits takes far longer than the time-out."""
    code = """
        import _thread, threading, numpy as np, rollage_sktime as r
        y = np.random.default_rng(0).standard_normal(2_000_000)
        y[5::7] = np.nan
        model = r.SARIMAForecaster((9, 0, 9), (2, 0, 2, 300))
        r.SARIMAForecaster((1, 0, 1)).fit(y[:100])
        for delay in (0.3, 0.6, 0.9, 2):
            threading.Timer(delay, _thread.interrupt_main).start()
            try:
                model.fit(y)
            except KeyboardInterrupt:
                print(model.is_fitted)
    """
    cache = {k: v for k, v in os.environ.items() if k == "NUMBA_CACHE_DIR"}
    assert run(code, tmp_path, **cache).stdout.split() == ["False"] * 4
