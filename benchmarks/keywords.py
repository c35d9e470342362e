"""What the shared keywords gain: ``python -m benchmarks.keywords FOLDER``.

FOLDER holds the public files that docs/benchmarks.md names.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import rollage_sktime as rs
from benchmarks.common import ARMA32, hardware, print_table
from benchmarks.m3 import m3_series
from benchmarks.real_series import load

AUTOMATIC = {"sp": "auto", "D": "auto"}
FORECASTERS = {
    "Ensemble": rs.ARIMAEnsembleForecaster(),
    "AR": rs.RollageARForecaster(**AUTOMATIC),
    "Durbin": rs.DurbinARMAForecaster(**AUTOMATIC),
    "HS-ARMA": rs.HSARMAForecaster(**AUTOMATIC),
}


def fitted(forecaster, past, future, **options):
    return (
        forecaster.clone().set_params(**options).fit(past, fh=range(1, len(future) + 1))
    )


def error(forecaster, past, future, **options):
    forecast = fitted(forecaster, past, future, **options).predict()
    return np.nanmean(np.abs(np.asarray(future) - forecast.to_numpy()))


def coverage_and_score(forecaster, past, future, **options):
    model, seen = fitted(forecaster, past, future, **options), future.notna().to_numpy()
    low, high = model.predict_interval(coverage=0.95).to_numpy()[seen].T
    missed = np.maximum(low - future[seen], 0) + np.maximum(future[seen] - high, 0)
    return (missed == 0).mean(), (
        high - low + 40 * missed
    ).mean() / past.diff().abs().mean()


def intervals(tasks):
    rows = []
    for name, forecaster in FORECASTERS.items():
        default, backtest = (
            np.array(
                [
                    np.mean(
                        [
                            coverage_and_score(forecaster, *case, **options)
                            for case in cases
                        ],
                        axis=0,
                    )
                    for cases in tasks
                ]
            )
            for options in ({}, {"intervals": "backtest"})
        )
        ratios = backtest[:, 1] / default[:, 1]
        figures = (
            default[:, 0].mean(),
            backtest[:, 0].mean(),
            ratios.mean(),
            ratios.max(),
        )
        rows.append([name, *(f"{x:.3f}" for x in figures)])
    header = (
        "Forecaster",
        "Coverage by default",
        "By backtest",
        "Score over the default's",
        "At worst",
    )
    print_table("95% intervals on the real series", header, rows)


def with_a_spike(past, rng):
    """Make one of the latest hundred values a hundred times the largest."""
    time = past.dropna().index[-rng.integers(1, 101)]
    return past.astype(float).mask(past.index == time, 100 * past.abs().max())


def outliers(tasks):
    rng, durbin, rows = np.random.default_rng(0), FORECASTERS["Durbin"], []
    of_m3 = [
        (rs.DurbinARMAForecaster(d="auto", D="auto", sp=period), pd.Series(x), actual)
        for x, actual, period in m3_series(1)
    ]
    simulated = (pd.Series(ARMA32.simulate(212, seed)) for seed in range(300))
    real = [(durbin, *case) for cases in tasks for case in cases[::2]]
    for title, cases, spoil in (
        ("M3", of_m3, False),
        (
            "ARMA(3,2), 200 points",
            [(durbin, y[:200], y[200:]) for y in simulated],
            False,
        ),
        ("The real series", real, False),
        ("The same, with one spike", real, True),
    ):
        errors = []
        for forecaster, past, future in cases:
            given, scale = (
                with_a_spike(past, rng) if spoil else past,
                past.diff().abs().mean(),
            )
            errors.append(
                [
                    error(forecaster, given, future, outliers=each) / scale
                    for each in (None, "auto")
                ]
            )
        rows.append([title, *(f"{x:,.3f}" for x in np.mean(errors, axis=0))])
    print_table(
        "Durbin's scaled error", ("Series", "Without outliers", 'outliers="auto"'), rows
    )


def holidays(folder):
    import holidays as calendars

    rows = []
    for title, name, code, steps in (
        ("Madrid bicycles, daily", "bicimad", "ES-MD", 1),
        ("Bicycle hires, hourly", "bike_sharing", "US-DC", 24),
    ):
        y = pd.read_csv(folder / f"{name}.csv", index_col=0, parse_dates=True)["users"]
        year = calendars.country_holidays(*code.split("-"), years=y.index[-1].year)
        days = [
            day
            for day in pd.DatetimeIndex(sorted(year))
            if day.dayofweek < 5 and day in y.index
        ]
        cases = [(y[y.index < day], y[day:][:steps]) for day in days]
        for who in ("Ensemble", "AR"):
            errors = (
                np.mean(
                    [error(FORECASTERS[who], *case, holidays=each) for case in cases]
                )
                for each in (None, code)
            )
            rows.append([title, len(days), who, *(f"{x:,.0f}" for x in errors)])
    header = "Series", "Holidays", "Forecaster", "Without holidays", "With them"
    print_table(
        "The error on the last year's holidays, from the day before", header, rows
    )


def main(folder):
    warnings.simplefilter("ignore")
    print(hardware())
    # Every tenth series of M4 Hourly is enough.
    tasks = [
        task.cases[:: 1 + len(task.cases) // 42] for task in load(Path(folder)).values()
    ]
    holidays(Path(folder))
    outliers(tasks)
    intervals(tasks)


if __name__ == "__main__":
    main(*sys.argv[1:])
