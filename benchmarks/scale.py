"""Updates, a billion points in chunks, panels, and growth at ten times the size."""

import multiprocessing
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import rollage_sktime as rs
from benchmarks.common import (
    ARMA32,
    best_time,
    hardware,
    peak_allocated,
    peak_megabytes,
    print_table,
    seconds,
)

MAKERS = {
    "AR": rs.RollageARForecaster,
    "Durbin": rs.DurbinARMAForecaster,
    "HS-ARMA": partial(rs.HSARMAForecaster, 5, 5),
    "SARIMA": partial(rs.SARIMAForecaster, (3, 0, 2)),
}


def update_time(make, y, n):
    fitted, times = make().fit(y[:n]), []
    for low in range(n, n + 400, 10):
        times.append(best_time(partial(fitted.update, y[low : low + 10]), 1)[0])
    return np.median(times)


def updates():
    y, rows = pd.Series(ARMA32.simulate(10**7 + 400, 0)), []
    for name, make in MAKERS.items():
        a, b, c, d = (update_time(make, y, n) for n in (10**3, 10**6, 10**4, 10**7))
        rows.append(
            (
                name,
                *(
                    f"{seconds(s)}, {seconds(t)} ({t / s:.2f}x)"
                    for s, t in ((a, b), (c, d))
                ),
            )
        )
    header = ("Forecaster", "History 10^3, 10^6", "History 10^4, 10^7")
    print_table("An update of 10 points with re-estimation, median of 40", header, rows)


def _fit_stream():
    making = 0.0

    def chunks():
        nonlocal making
        rng, state = np.random.default_rng(0), np.zeros(3)
        for _ in range(1000):
            start = time.perf_counter()
            noise = rng.standard_normal(10**6)
            chunk, state = lfilter(
                np.append(1, ARMA32.ma), np.append(1, -ARMA32.ar), noise, zi=state
            )
            making += time.perf_counter() - start
            yield chunk

    start = time.perf_counter()
    fitted = rs.DurbinARMAForecaster().fit_moments(
        rs.LagMoments.from_chunks(chunks(), 100)
    )
    error = np.abs(np.append(fitted.ar_ - ARMA32.ar, fitted.ma_ - ARMA32.ma)).max()
    return (
        seconds(time.perf_counter() - start - making),
        f"{peak_megabytes():.0f} MB",
        fitted.order_,
        f"{error:.0e}",
    )


def stream():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        row = pool.submit(_fit_stream).result()
    header = (
        "Time, less making the data",
        "Process peak",
        "Order found",
        "Largest error",
    )
    print_table("10^9 points in chunks of 10^6, 100 lags", header, [row])


def make_panel(count, length):
    noise = np.random.default_rng(0).standard_normal((count, length + 100))
    values = lfilter([1, 0.3], [1, -0.6], noise)[:, 100:]
    return pd.DataFrame(
        {"y": values.ravel()}, pd.MultiIndex.from_product([range(count), range(length)])
    )


def _forecast(make, y, fh=12):
    return make().fit(y).predict(fh)


def panels():
    """Each forecaster gets as many series as it fits in a few seconds."""
    cases = {
        "AR": (rs.RollageARForecaster, {}, 10_000),
        "Durbin": (rs.DurbinARMAForecaster, {}, 10_000),
        "Durbin (1, 1)": (rs.DurbinARMAForecaster, {"p": 1, "q": 1}, 5000),
        "SARIMA (1, 0, 1)": (rs.SARIMAForecaster, {"order": (1, 0, 1)}, 2000),
        "HS-ARMA": (rs.HSARMAForecaster, {}, 10_000),
        "AutoSARIMA": (rs.AutoSARIMAForecaster, {}, 500),
        "Ensemble": (rs.ARIMAEnsembleForecaster, {}, 300),
    }
    rows = []
    for name, (cls, options, count) in cases.items():
        panel, times = make_panel(count, 200), []
        for jobs in (1, 2):
            make = partial(cls, n_jobs=jobs, **options)
            _forecast(make, panel.loc[:119])
            times.append(best_time(partial(_forecast, make, panel), 2)[0] / count)
        # Without the panel types in its tags, sktime loops over the series itself.
        tags = {"y_inner_mtype": "pd.Series", "X_inner_mtype": "pd.DataFrame"}
        looped = partial(type("Looped", (cls,), {"_tags": tags}), **options)
        theirs = best_time(partial(_forecast, looped, panel.loc[:199]), 2)[0] / 200
        one, two = times
        rows.append(
            (
                name,
                f"{count:,}",
                seconds(theirs),
                f"{seconds(one)} ({theirs / one:.1f}x)",
                f"{seconds(two)} ({one / two:.2f}x)",
            )
        )
    header = ("Forecaster", "Series", "sktime's loop", "Native", "On two cores")
    print_table("Time for each series of 200 points, fit and forecast", header, rows)


def growth():
    y = pd.Series(ARMA32.simulate(10**7, 0))
    gappy, fitted = (
        y[: 10**6].mask(np.arange(10**6) % 97 == 50),
        rs.DurbinARMAForecaster().fit(y[:200]),
    )
    jobs = {
        "length, from 10^6": lambda k: rs.DurbinARMAForecaster().fit(y[: k * 10**6]),
        "length with 1% gaps, from 10^5": lambda k: rs.DurbinARMAForecaster().fit(
            gappy[: k * 10**5]
        ),
        "series, from 1,000": lambda k: _forecast(
            rs.RollageARForecaster, make_panel(k * 1000, 200)
        ),
        "max_lag, from 100": lambda k: rs.RollageOrderSelector(k * 100).fit(y[: 10**6]),
        "period, from 36 (20 seasons)": lambda k: rs.SARIMAForecaster(
            (1, 0, 0), (1, 0, 0, 36 * k)
        ).fit(y[: 720 * k]),
        "horizon, from 10^5": lambda k: fitted.predict_interval(k * 10**5),
        "paths, from 10^4": lambda k: fitted.simulate(100, k * 10**4),
    }
    rows = []
    for name, job in jobs.items():
        times, peaks = [], []
        for factor in (1, 10):
            job(factor)
            times.append(best_time(partial(job, factor))[0])
            peaks.append(peak_allocated(partial(job, factor)) / 1e6)
        rows.append(
            (
                name,
                ", ".join(map(seconds, times)),
                f"{times[1] / times[0]:.1f}x",
                f"{peaks[0]:.1f}, {peaks[1]:.1f} MB",
            )
        )
    print_table(
        "Ten times the size", ("What grows", "Time", "Ratio", "Peak allocated"), rows
    )


def main(names=()):
    warnings.simplefilter("ignore")
    print(hardware())
    for part in (updates, stream, panels, growth):
        if not names or part.__name__ in names:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
