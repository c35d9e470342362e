"""A script that imports, fits and forecasts, beside one with a naive forecaster."""

import compileall
import os
import subprocess
import sys
import tempfile
import time

import rollage_sktime
from benchmarks.common import hardware, print_table, seconds

SCRIPT = """
import numpy as np, pandas as pd
from {module} import {name}
noise = np.random.default_rng(0).standard_normal({n} + 2)
y = pd.Series(noise[2:] + 0.5 * noise[1:-1] + 0.3 * noise[:-2])
{name}().fit(y).predict([1, 2, 3])
"""


def timed(arguments, cache, **variables):
    start = time.perf_counter()
    env = {**os.environ, "NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache, **variables}
    subprocess.run(
        [sys.executable, *arguments], check=True, env=env, capture_output=True
    )
    return time.perf_counter() - start


def run(module, name, n, cache, **variables):
    return timed(
        ["-c", SCRIPT.format(module=module, name=name, n=n)], cache, **variables
    )


def main():
    print(hardware())
    # Installing a wheel does this, and an editable installation may never.
    compileall.compile_dir(rollage_sktime.__path__[0], quiet=1)
    rows = []
    for n in (4000, 200):
        with tempfile.TemporaryDirectory() as cache:
            ours = ("rollage_sktime", "HSARMAForecaster", n, cache)
            theirs = ("sktime.forecasting.naive", "NaiveForecaster", n, cache)
            run(*theirs)
            plain, cold = run(*ours, ROLLAGE_PATCH_NUMBA="0"), run(*ours)
            warm, naive = map(
                min, zip(*((run(*ours), run(*theirs)) for _ in range(5)), strict=True)
            )
        rows.append(
            (
                f"{n:,}",
                seconds(naive),
                *(f"{seconds(t)} ({t / naive:.2f}x)" for t in (warm, cold, plain)),
            )
        )
    print_table(
        "Import, fit and forecast",
        ("n", "Naive script", "HS-ARMA, cached", "Empty cache", "And plain numba"),
        rows,
    )
    with tempfile.TemporaryDirectory() as cache:
        whole = timed(["-m", "rollage_sktime", "compile"], cache)
    print(f"\nCompiling every kernel takes {seconds(whole)}.")


if __name__ == "__main__":
    main()
