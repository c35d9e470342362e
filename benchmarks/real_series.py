"""Accuracy and time on real series: ``python -m benchmarks.real_series FOLDER``.

FOLDER holds the public files that docs/benchmarks.md names. Our forecasters get each
series with its dates and gaps, and no period. The others are told the periods, and get
the gaps filled. With --peers, statsforecast's MSTL and AutoETS run too.
"""

import argparse
import gc
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import rollage_sktime as rs
from benchmarks.common import hardware, print_table
from rollage_sktime.__main__ import compile_all

ORIGINS = 24


class Task(NamedTuple):
    periods: tuple
    cases: list


def rolling(y, horizon, periods, count=ORIGINS):
    """Cut a series at evenly spaced origins in its last 30%."""
    full = y.astype(float).asfreq(pd.Series(np.diff(y.index)).mode()[0])
    ends = np.linspace(0.7 * len(full), len(full) - horizon, count).astype(int)
    cases = [
        (y[: full.index[end - 1]], full[end : end + horizon])
        for end in ends
        if full.notna().iloc[end - 1]
    ]
    return Task(periods, [case for case in cases if case[1].count()])


def m4_hourly(folder):
    train, test = (
        pd.read_csv(folder / f"M4-Hourly-{part}.csv", index_col=0)
        for part in ("train", "test")
    )
    cases = []
    for key, row in train.iterrows():
        y = pd.Series([*row.dropna(), *test.loc[key]])
        y.index = pd.date_range("1970-01-04", periods=len(y), freq="h")
        cases.append((y[: row.count()], y[row.count() :]))
    return Task((24, 168), cases)


def load(folder):
    def column(name, which):
        return pd.read_csv(folder / f"{name}.csv", index_col=0, parse_dates=True)[which]

    air = pd.read_csv(folder / "beijing_pm25.csv")
    air.index = pd.to_datetime(air[["year", "month", "day", "hour"]])
    power = [
        rolling(column("ETTh1", each), 48, (), 10).cases
        for each in ("HUFL", "MULL", "OT")
    ]
    return {
        "Taxi rides": rolling(column("nyc_taxi", "value"), 48, (48, 336)),
        "Transformer": Task((24, 168), [case for cases in power for case in cases]),
        "Air quality": rolling(air["pm2.5"], 24, (24, 168)),
        "Bicycle hires": rolling(column("bike_sharing", "users"), 24, (24, 168)),
        "CPU load": rolling(column("cpu_utilisation", "value"), 48, (12, 288)),
        "Yosemite": rolling(column("yosemite_temperature", "y"), 288, (288,)),
        "Madrid bicycles": rolling(column("bicimad", "users"), 14, (7, 365)),
        "Melbourne": rolling(column("melbourne_temperature", "Temp"), 90, (365,)),
        "Page views": rolling(column("page_views", "y"), 90, (7, 365)),
        "M4 Hourly": m4_hourly(folder),
    }


def without_gaps(y):
    return (
        y.astype(float)
        .asfreq(pd.Series(np.diff(y.index)).mode()[0])
        .interpolate()
        .dropna()
        .to_numpy()
    )


def ours(forecaster):
    def run(past, values, periods, horizon):
        fitted = forecaster.clone().fit(past, fh=range(1, horizon + 1))
        return fitted.predict().to_numpy(), *fitted.predict_interval(
            coverage=0.95
        ).to_numpy().T

    return run


def peer(make):
    def run(past, values, periods, horizon):
        recent = values[-max(1500, 8 * periods[-1]) :]
        model = make([period for period in periods if 3 * period < len(recent)])
        found = model.forecast(recent, horizon, level=[95])
        return found["mean"], found["lo-95"], found["hi-95"]

    return run


def contenders(peers):
    automatic = {"sp": "auto", "D": "auto"}
    found = {
        "Auto": ours(rs.AutoForecaster()),
        "Ensemble": ours(rs.ARIMAEnsembleForecaster()),
        "AR": ours(rs.RollageARForecaster(**automatic)),
        "Durbin": ours(rs.DurbinARMAForecaster(**automatic)),
        "HS-ARMA": ours(rs.HSARMAForecaster(**automatic)),
    }
    if peers:
        from statsforecast.models import MSTL, AutoETS

        # Exponential smoothing has a parameter for each step of its one period.
        found |= {
            "MSTL": peer(MSTL),
            "AutoETS": peer(
                lambda periods: AutoETS(periods[0] if periods[0] <= 24 else 1)
            ),
        }
    return found


def score(run, task):
    """Return a row for each case: its error and the naive one, coverage and time."""
    rows = []
    for past, future in task.cases:
        values, period = without_gaps(past), task.periods[0]
        start = time.process_time()
        mean, low, high = run(past, values, task.periods, len(future))
        seconds = time.process_time() - start
        scale = np.abs(values[period:] - values[:-period]).mean()
        naive = np.resize(values[-period:], len(future))
        errors = [
            np.nanmean(np.abs(future.to_numpy() - each)) / scale
            for each in (mean, naive)
        ]
        rows.append(
            (*errors, future.between(low, high).sum() / future.count(), seconds)
        )
    return pd.DataFrame(rows, columns=["error", "naive", "coverage", "seconds"])


def report(scores, names):
    """Print the errors, then the coverage and times, of {contender: {task: frame}}."""
    means = {
        who: pd.DataFrame({task: each.mean() for task, each in by_task.items()}).T
        for who, by_task in scores.items()
    }
    ratios = pd.DataFrame(
        {who: mean["error"] / mean["naive"] for who, mean in means.items()}
    )
    ratios.loc["Geometric mean"] = np.exp(np.log(ratios).mean())
    rows = [[task, *(f"{x:.3f}" for x in row)] for task, row in ratios.iterrows()]
    for title, figure in {
        "M4 Hourly, MASE": lambda who: f"{means[who].loc['M4 Hourly', 'error']:.3f}",
        "95% coverage": lambda who: f"{means[who]['coverage'].mean():.3f}",
        "Mean time": lambda who: f"{1e3 * means[who]['seconds'].mean():,.0f} ms",
        "Longest time": lambda who: (
            f"{1e3 * max(each['seconds'].max() for each in scores[who].values()):,.0f} "
            "ms"
        ),
    }.items():
        rows.append([title, *map(figure, names)])
    if "MSTL" in scores:
        times = {who: pd.concat(each)["seconds"] for who, each in scores.items()}
        least = (f"{(times['MSTL'] / times[who]).min():.1f}x" for who in names)
        gains = (
            means["MSTL"]["seconds"].mean() / means[who]["seconds"].mean()
            for who in names
        )
        rows.append(["Gain on MSTL", *(f"{gain:.1f}x" for gain in gains)])
        rows.append(["Least gain on MSTL in any case", *least])
    print_table("Error over the seasonal naive forecast's", ["Series", *names], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--peers", action="store_true")
    parser.add_argument(
        "--only", nargs="+", metavar="NAME", help="run just these contenders"
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(hardware())
    runs = {
        name: run
        for name, run in contenders(options.peers).items()
        if name in (options.only or [name])
    }
    scores = {name: {} for name in runs}
    # A kernel that is loaded late, or a sweep of the collector over all the imports,
    # would otherwise pass for the slowest case.
    compile_all()
    tasks = load(options.folder)
    gc.freeze()
    # The contenders take turns, since the machine's speed drifts.
    for title, task in tasks.items():
        for name, run in runs.items():
            score(run, task._replace(cases=task.cases[:1]))  # Compile before timing.
            scores[name][title] = score(run, task)
    report(scores, list(scores))


if __name__ == "__main__":
    main()
