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


def run(module, name, n, cache):
    start = time.perf_counter()
    code = SCRIPT.format(module=module, name=name, n=n)
    subprocess.run(
        [sys.executable, "-c", code],
        check=True,
        env={**os.environ, "NUMBA_CACHE_DIR": cache},
    )
    return time.perf_counter() - start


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
            cold = run(*ours)
            warm, naive = map(
                min, zip(*((run(*ours), run(*theirs)) for _ in range(5)), strict=True)
            )
        rows.append(
            (
                f"{n:,}",
                seconds(naive),
                *(f"{seconds(t)} ({t / naive:.2f}x)" for t in (cold, warm)),
            )
        )
    print_table(
        "Import, fit and forecast",
        ("n", "Naive script", "HS-ARMA, empty cache", "HS-ARMA, cached"),
        rows,
    )


if __name__ == "__main__":
    main()
