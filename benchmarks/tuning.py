"""Searches and backtests beside their peers: ``python -m benchmarks.tuning FOLDER``.

FOLDER holds the public files that docs/benchmarks.md names.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingWindowSplitter

import rollage_sktime as rs
from benchmarks.common import (
    ARMA32,
    best_time,
    hardware,
    peak_allocated,
    print_table,
    seconds,
)

LENGTH, ORIGINS, HORIZON = 12_000, 50, 24
GRIDS = {
    "δ of AR": (rs.RollageARForecaster(), {"threshold": [1, 1.5, 2, 2.5, 3, 4, 5, 6]}),
    "δ of Durbin": (
        rs.DurbinARMAForecaster(refine=False),
        {"threshold": [0.5, 1, 1.5, 2, 3, 4, 6, 10]},
    ),
    "Adaptive λ": (
        rs.HSARMAForecaster(adaptive=True),
        {"penalty": [0.25, 0.5, 1, 2, 4, 8, 16, 32]},
    ),
}
FILES = {
    "Transformer, OT": ("ETTh1", "OT"),
    "Taxi rides": ("nyc_taxi", "value"),
    "Bicycle hires": ("bike_sharing", "users"),
    "CPU load": ("cpu_utilisation", "value"),
}


def load(folder):
    return {
        label: pd.read_csv(folder / f"{name}.csv", index_col=0, parse_dates=True)[
            column
        ].astype(float)[:LENGTH]
        for label, (name, column) in FILES.items()
    }


def timed_search(kind, forecaster, grid, y, **options):
    def search(origins):
        first = len(y) - origins * HORIZON
        cv = ExpandingWindowSplitter(range(1, HORIZON + 1), first, HORIZON)
        tuner = kind(forecaster, cv, grid, backend=None, **options)
        return tuner.fit(y).cv_results_.iloc[:, 0]

    search(2)
    return best_time(partial(search, ORIGINS), 1)


def searches(series):
    rows = []
    for label, y in series.items():
        regular, naive = y.asfreq(pd.infer_freq(y.index[:9])), NaiveForecaster()
        idle = timed_search(ForecastingGridSearchCV, naive, {"sp": [1] * 8}, regular)[0]
        found = [timed_search(rs.RollingOriginSearch, *x, y) for x in GRIDS.values()]
        cells = [f"{seconds(time)} ({idle / time:.1f}x)" for time, _ in found]
        rows.append([label, seconds(idle), *cells])
        if len(rows) == 1:
            rows.append(["The same, by sktime's tuner", ""])
            for each, (_, scores) in zip(GRIDS.values(), found, strict=True):
                time, theirs = timed_search(ForecastingGridSearchCV, *each, y)
                gap = np.abs(scores / theirs - 1).max()
                rows[-1].append(f"{seconds(time)}; scores within {gap:.0e}")
    rows.append([f"{label}, with n_jobs=2", ""])
    for each, (alone, _) in zip(GRIDS.values(), found, strict=True):
        time = timed_search(rs.RollingOriginSearch, *each, y, n_jobs=2)[0]
        rows[-1].append(f"{seconds(time)} ({alone / time:.1f}x one core)")
    header = ["Series", "sktime's tuner, naive", *GRIDS]
    print_table("A search of 8 values over 50 origins", header, rows)


def backtests(series):
    def loop(forecaster, y):
        for end in range(len(y) - ORIGINS * HORIZON, len(y), HORIZON):
            forecaster.fit(y[:end]).predict(range(1, HORIZON + 1))

    rows = []
    simulated = pd.Series(ARMA32.simulate(LENGTH, 0))
    for label, y in {**series, "ARMA(3,2)": simulated}.items():
        rows.append([label])
        for forecaster in (rs.RollageARForecaster(), rs.DurbinARMAForecaster()):
            run = partial(rs.backtest, forecaster, y, HORIZON, origins=ORIGINS)
            time, fresh = best_time(run)[0], best_time(partial(loop, forecaster, y))[0]
            rows[-1].append(f"{seconds(time)} ({fresh / time:.1f}x)")
    title = "A backtest of 50 origins, against a loop of fresh fits"
    print_table(title, ["Series", "AR", "Durbin"], rows)


def table_of(count, length=200):
    return pd.DataFrame(
        {
            "unique_id": np.arange(count).repeat(length),
            "ds": np.tile(pd.date_range("2020", periods=length), count),
            "y": ARMA32.simulate(count * length, 0),
        }
    )


def panel(sample=10):
    from statsforecast import StatsForecast
    from statsforecast.models import AutoARIMA

    def theirs(table):
        peer = StatsForecast([AutoARIMA()], freq="D", n_jobs=1)
        rows = peer.cross_validation(df=table, h=7, n_windows=10, step_size=7)
        return (rows["AutoARIMA"] - rows["y"]).abs().mean()

    def ours(table):
        return rs.backtest(rs.DurbinARMAForecaster(), table, 7).scores()["mae"].item()

    theirs(table_of(1))
    few_error, time = (
        ours(table_of(sample)),
        best_time(partial(ours, table_of(1000)), 1)[0],
    )
    other, error = best_time(partial(theirs, table_of(sample)), 1)
    other *= 1000 / sample
    print_table(
        "1,000 series of 200 points, 10 origins",
        ["Library", "Time", f"Error on {sample} series"],
        [
            [
                "Ours, Durbin",
                f"{seconds(time)} ({other / time:.0f}x)",
                f"{few_error:.3f}",
            ],
            ["statsforecast, AutoARIMA", f"{other:,.0f} s", f"{error:.3f}"],
        ],
    )


def growth(y):
    def measured(data, origins):
        run = partial(rs.backtest, rs.DurbinARMAForecaster(), data, 7, origins=origins)
        time = best_time(run, 2)[0]
        peak = peak_allocated(run) / 1e6
        return time, peak

    rows = []
    for label, pair in {
        "origins, from 20": ((y, 20), (y, 200)),
        "series, from 300": ((table_of(300), 10), (table_of(3000), 10)),
    }.items():
        (time, peak), (more, higher) = (measured(*each) for each in pair)
        times, ratio = f"{seconds(time)}, {seconds(more)}", f"{more / time:.1f}x"
        rows.append([label, times, ratio, f"{peak:.1f}, {higher:.1f} MB"])
    header = ["What grows", "Time", "Ratio", "Peak allocated"]
    print_table("Ten times the size of a backtest of Durbin", header, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(hardware())
    series = load(options.folder)
    searches(series)
    backtests(series)
    panel()
    growth(series["Transformer, OT"])


if __name__ == "__main__":
    main()
