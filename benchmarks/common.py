"""Models, timing and tables that the benchmarks share."""

import platform
import resource
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from rollage_sktime import ARMAProcess

ARMA32 = ARMAProcess(ar=(0.13, 0.42, -0.44), ma=(0.49, 0.34))


def from_reflections(reflections):
    coef = np.zeros(0)
    for k in reflections:
        coef = np.append(coef - k * coef[::-1], k)
    return coef


def random_ar(p, rng):
    """Reflection coefficients of size max(0.1, U(0.1, 0.9) / j^0.35), either sign."""
    sizes = np.maximum(0.1, rng.uniform(0.1, 0.9, p) / np.arange(1, p + 1) ** 0.35)
    return from_reflections(sizes * rng.choice([-1, 1], p))


def random_ma(q, rng):
    """Reflection coefficients U(-0.9, 0.9) / j^0.4."""
    return -from_reflections(rng.uniform(-0.9, 0.9, q) / np.arange(1, q + 1) ** 0.4)


def uniform_arma(p, q, rng):
    """HS-ARMA's models: sizes U(0.1, 1), either sign, drawn until stable."""

    def stable(order):
        while True:
            coef = rng.uniform(0.1, 1, order) * rng.choice([-1, 1], order)
            if ARMAProcess(ar=coef).is_stationary:
                return coef

    return ARMAProcess(stable(p), -stable(q))


def simulate(ar, ma, n, rng, burn=20_000):
    noise = rng.standard_normal(n + burn)
    return lfilter(np.append(1, ma), np.append(1, np.negative(ar)), noise)[burn:]


def coefficient_error(ar, ma, truth):
    """The Euclidean distance over both blocks, with missing lags as zeros."""
    total = 0.0
    for found, true in ((ar, truth.ar), (ma, truth.ma)):
        size = max(len(found), len(true))
        padded = [
            np.pad(np.asarray(x, float), (0, size - len(x))) for x in (found, true)
        ]
        total += np.sum((padded[0] - padded[1]) ** 2)
    return np.sqrt(total)


def best_time(function, repeats=3):
    """Return the shortest of some runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_allocated(function):
    """Return the most bytes that a call holds at once."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def seconds(value):
    return f"{value * 1e3:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def print_table(title, header, rows):
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if "model name" in line]
    processor = f"{len(names)} x {names[0]}" if names else platform.processor()
    return f"{processor}, {platform.system()}, Python {platform.python_version()}"


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
