"""Tables of daily series: ``python -m benchmarks.tables [PART]``.

"peer" times a table beside statsforecast's AutoETS. "sizes" forecasts and backtests
3,000 and 30,000 series on two cores, each in a process of its own. "regressors" finds
the memory that a table with many of them takes.
"""

import multiprocessing
import sys
import time
import warnings
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
import psutil
from scipy.signal import lfilter

import rollage_sktime as rs
from benchmarks.common import best_time, hardware, peak_allocated, print_table, seconds

DAYS, HORIZON, ORIGINS = 200, 14, 2
MAKERS = {
    "AutoForecaster": rs.AutoForecaster,
    "HS-ARMA": partial(rs.HSARMAForecaster, sp=7, D="auto"),
    "HS-ARMA, seasonal paths": partial(
        rs.HSARMAForecaster, sp=7, D="auto", max_P=2, max_Q=2
    ),
}


def daily_table(count):
    """A wandering level, a fixed week and ARMA(1,1) noise, for each series."""
    rng = np.random.default_rng(0)
    noise, steps = rng.standard_normal((2, count, DAYS))
    level = rng.uniform(20, 100, (count, 1)) + 0.3 * steps.cumsum(axis=1)
    week = rng.normal(0, 5, (count, 7))[:, np.arange(DAYS) % 7]
    values = level + week + 3 * lfilter([1, 0.3], [1, -0.6], noise)
    days = np.tile(pd.date_range("2024-01-01", periods=DAYS), count)
    ids = np.arange(count).repeat(DAYS)
    return pd.DataFrame({"unique_id": ids, "ds": days, "y": values.ravel()})


def forecast(name, table, jobs):
    return rs.forecast_table(MAKERS[name](n_jobs=jobs), table, HORIZON, 0.95)


def backtest(name, table, jobs):
    options = {"origins": ORIGINS, "coverage": 0.95, "n_jobs": jobs}
    return rs.backtest(MAKERS[name](), table, HORIZON, **options).scores()


def peer():
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS

    ets = partial(StatsForecast([AutoETS(7)], "D").forecast, h=HORIZON, level=[95])
    table, rows = daily_table(1000), []
    sample = table[: 50 * DAYS]
    for name in MAKERS:
        # The three take turns, since the machine's speed drifts.
        works = [partial(forecast, name, table, jobs) for jobs in (1, 2)]
        works.append(partial(ets, df=sample))
        times = [[best_time(work, 1)[0] for work in works] for _ in range(3)]
        one, two, theirs = np.min(times, axis=0) / (1000, 1000, 50)
        gains = f"{theirs / one:.1f}x", f"{one / two:.2f}x"
        cells = [f"{seconds(t)} ({x})" for t, x in zip((one, two), gains, strict=True)]
        rows.append((name, seconds(theirs), *cells))
    header = ("Forecaster", "AutoETS", "Ours", "On two cores")
    print_table("Time for each of 1,000 daily series, with intervals", header, rows)


def _timed(work, name, count, times):
    warnings.simplefilter("ignore")
    table = daily_table(count)
    work(name, table[: 40 * DAYS], 2)  # Start the workers.
    times.put(best_time(partial(work, name, table, 2), 1)[0])


def measured(work, name, count):
    """Return the time, and the peak of the memory of a process and its workers."""
    context = multiprocessing.get_context("spawn")
    times, peak = context.Queue(), 0
    child = context.Process(target=_timed, args=(work, name, count, times))
    child.start()
    while times.empty() and child.is_alive():
        with suppress(psutil.NoSuchProcess):
            family = [own := psutil.Process(child.pid), *own.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.1)
    found = f"{seconds(times.get(timeout=5))}, {peak / 1e9:.2f} GB"
    for each in family:  # Idle workers would otherwise linger for minutes.
        with suppress(psutil.NoSuchProcess):
            each.terminate()
    return found


def sizes():
    rows = [
        (name, work.__name__, *(measured(work, name, n) for n in (3000, 30_000)))
        for name in MAKERS
        for work in (forecast, backtest)
    ]
    header = ("Forecaster", "Work", "3,000 series", "30,000 series")
    print_table("Time and peak memory on two cores", header, rows)


def regressors(rows=32_768, count=300):
    rng = np.random.default_rng(0)
    hours = pd.date_range("2020", periods=rows, freq="h")
    X = pd.DataFrame(rng.standard_normal((rows, count)), hours).add_prefix("x")
    y = 100 + X.sum(axis=1) + rng.standard_normal(rows)
    rs.AutoForecaster().fit(y[:2000], X.iloc[:2000, :2])  # Load the kernels.
    peak = peak_allocated(partial(rs.AutoForecaster().fit, y, X)) / 1e6
    print(f"\nA fit to {rows:,} rows of {count} regressors allocates {peak:.0f} MB.")


def main(names=()):
    warnings.simplefilter("ignore")
    print(hardware())
    for part in (peer, sizes, regressors):
        if not names or part.__name__ in names:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
