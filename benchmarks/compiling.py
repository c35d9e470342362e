"""What an empty cache costs: ``python -m benchmarks.compiling FOLDER``.

FOLDER is that of ``many_kinds``, all of whose forecasts are made in one new process.
"""

import multiprocessing
import os
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from numba.core import event

import rollage_sktime as rs
from benchmarks import many_kinds
from benchmarks.common import hardware, print_table, seconds


def compiled(name, folder):
    warnings.simplefilter("ignore")
    waits, kernels = [], []
    for cases in many_kinds.load(folder).values():
        for case in cases:
            with event.install_recorder("numba:compile") as recorder:
                start = time.perf_counter()
                many_kinds.judged(getattr(rs, name), *case)
            if recorder.buffer:
                waits.append(time.perf_counter() - start)
            kernels += [e.data["dispatcher"] for _, e in recorder.buffer if e.is_start]
    ours = [each for each in kernels if each.__module__.startswith("rollage_sktime")]
    times = sum(waits), waits[0], max(waits[1:], default=0.0)
    return name, len(set(ours)), len(ours), *map(seconds, times)


def main(folder):
    print(hardware())
    rows = []
    for name in ("AutoForecaster", "ARIMAEnsembleForecaster"):
        with tempfile.TemporaryDirectory() as cache:
            os.environ.update(NUMBA_CACHE_DIR=cache, XDG_CACHE_HOME=cache)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                rows.append(pool.submit(compiled, name, Path(folder)).result())
    times = "In all", "First forecast", "Longest later wait"
    header = ("Forecaster", "Kernels", "Signatures", *times)
    print_table("Compiling for many kinds of data", header, rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
