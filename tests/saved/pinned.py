"""Models saved by a release, and all that they must go on saying.

``python -m tests.saved.pinned`` writes the folder of the present format. Run it once,
for the first release of that format: the folders must never change. So a case never
changes either, and its data come from NumPy's frozen generator.
"""

import pickle
import warnings
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import rollage_sktime as rs
from rollage_sktime._runtime.saving.format import FORMAT

FOLDERS = {
    3: Path(__file__).with_name("pinned_models"),
    4: Path(__file__).with_name("pinned_models_4"),
}
ALPHA = [0.001, 0.1, 0.5, 0.9]


class Case(NamedTuple):
    """A forecaster, the series and regressors to fit, and its farthest step.

    The ``news`` are updates that come in turn, and it is applied to the ``others``.
    """

    forecaster: Any
    y: pd.Series
    reach: int
    news: tuple = ()
    others: tuple = ()
    X: Any = None


def dated(values, freq, start="2019-01-07", tz=None):
    index = pd.date_range(start, periods=len(values), freq=freq, tz=tz)
    return pd.Series(np.asarray(values, float), index, name="y")


def wave(n, period):
    return np.sin(2 * np.pi * np.arange(n) / period)


def noise(n, seed):
    return np.random.RandomState(seed).standard_normal(n)


def counts(means, seed):
    return np.random.RandomState(seed).poisson(means).astype(float)


def weekly(n, seed):
    return 50 + 8 * wave(n, 7) + noise(n, seed) + 0.2 * noise(n, seed + 1).cumsum()


def with_gaps(values, seed):
    values = np.where(noise(len(values), seed) > 1.4, np.nan, values)
    values[len(values) // 2 :][:25] = np.nan
    return values


def split(forecaster, y, reach, *sizes, others=(), X=None):
    """Hold back the last values, as updates of these sizes."""
    first, *news = np.split(y.to_numpy(), len(y) - np.cumsum(sizes[::-1])[::-1])
    return Case(forecaster, y[: len(first)], reach, tuple(news), others, X)


def auto_cases():
    auto = rs.AutoForecaster
    shut_on_sundays = weekly(420, 1) * (np.arange(420) % 7 != 6)
    open_daily = weekly(140, 2)
    closing = weekly(49, 3) * (np.arange(49) % 7 != 2)
    steady = 20 + noise(150, 4)
    half_zeros = [
        dated(np.append(steady * (np.arange(150) % 2), np.zeros(run)), "D")
        for run in (12, 13, 14, 15)
    ]
    launches = [
        dated(np.append(np.zeros(k), weekly(60, 6)), "D") for k in (3, 5, 6, 11)
    ]
    stairs = weekly(900, 7) + 60 * np.cumsum(np.arange(900) % 75 == 74) % 170
    small_shifts = [
        dated(weekly(400, 8) + 10 * wave(400, 200) + size * (np.arange(400) > 350), "D")
        for size in (15, 20, 30, 40)
    ]
    days = dated(np.zeros(1500), "D").index
    yearly = weekly(1500, 9) + 20 * wave(1500, 365.25) ** 3
    yearly += 25 * (days.day == 1) - 30 * ((days.month == 12) & (days.day == 25))
    yearly += 25 * days.is_month_end
    easters = pd.DatetimeIndex([days[0] + pd.offsets.Easter(k) for k in range(1, 5)])
    yearly += 40 * days.isin(easters) + 30 * ((days.weekday == 3) & (days.day < 8))
    years = dated(weekly(2200, 30), "D")
    november = years.index.month == 11
    years += 40 * (november & (years.index.day == 11))
    years -= 30 * (november & (years.index.weekday == 3) & (years.index.day > 23))
    smooth = noise(700, 31).cumsum().cumsum()
    soaring = dated(np.append(noise(600, 32), 2.0 ** np.arange(12)), "D")
    many_years = 50 + 20 * wave(900, 52.18) + noise(900, 10)
    hours = 100 + 20 * wave(7000, 24) + 9 * wave(7000, 168) + 3 * noise(7000, 11)
    local = dated(hours[:3000], "h", "2023-01-02", "Europe/Oslo")
    local[:] = 100 + 30 * (local.index.hour > 7) + noise(3000, 12)
    long_lag = 50 + 9 * wave(9000, 800) ** 9 + noise(9000, 13)
    growth = np.exp(0.02 * np.arange(110) + 0.1 * wave(110, 12) + 0.03 * noise(110, 14))
    X = dated(5 * noise(1500, 15), "D").to_frame("heat")
    driven = weekly(500, 16) + 2 * np.maximum(X["heat"].to_numpy()[:500], 0)
    spiked = weekly(400, 17) + 300 * np.isin(np.arange(400), [100, 385, 397])
    share = 1 / (1 + np.exp(-3 * wave(300, 7) - noise(300, 18)))
    return {
        "shut_on_sundays": split(auto(), dated(shut_on_sundays, "D"), 400, 3, 17),
        "closing": Case(
            auto(), dated(open_daily, "D"), 30, tuple(np.split(closing, 7))
        ),
        "ending": Case(
            auto(sp=1),
            dated(steady, "D"),
            20,
            tuple(np.zeros(k) for k in (7, 4, 1, 12)),
            tuple(half_zeros),
        ),
        "launch": split(
            auto(),
            dated(np.append(np.zeros(90), weekly(130, 19)), "D"),
            200,
            10,
            others=tuple(launches),
        ),
        "gaps": split(auto(), dated(with_gaps(weekly(500, 20), 21), "D"), 400, 1, 40),
        "shifts": split(
            auto(sp=7), dated(stairs, "D"), 200, 10, 30, others=tuple(small_shifts)
        ),
        "counts": split(
            auto(), dated(counts(4 + 3 * wave(400, 7), 22), "D"), 400, 1, 20
        ),
        "sparse": split(auto(), dated(counts(np.full(300, 0.3), 23), "D"), 200, 20),
        "yearly": split(auto(), dated(yearly, "D"), 900, 5, 60),
        "dates": split(auto(), years, 400, 5),
        "soaring": split(auto(sp=1), dated(smooth, "D"), 60, 5, others=(soaring,)),
        "constant": split(auto(), dated(np.full(6, 3.0), "YS"), 10, 1, 1, 1),
        "longer_constant": split(auto(), dated(np.full(7, 3.0), "YS"), 10, 1),
        "many_years": split(auto(sp=52.18), dated(many_years, "W"), 160, 10),
        "hours": split(auto(), dated(hours, "h"), 2000, 30),
        "wall_clock": split(auto(), local, 5000, 30),
        "two_hour_change": split(
            auto(), local[:1500].tz_convert("Antarctica/Troll"), 900, 30
        ),
        "long_lag": split(auto(sp=800), dated(long_lag, "min"), 2000, 30),
        "growth": split(auto(), dated(growth, "MS"), 240, 1, 11),
        "very_short": split(auto(), dated(growth[:10], "YS"), 30, 2),
        "regressors": split(auto(), dated(driven, "D"), 400, 1, 20, X=X),
        "spikes": split(auto(), dated(spiked, "D"), 60, 10, 8, 2),
        "bounded": split(auto(bounds=(0, 1)), dated(share, "D"), 100, 10),
        "means": split(
            auto(bias_adjust=True, intervals="adjusted"), dated(growth, "MS"), 60, 6
        ),
        "normal": split(
            auto(box_cox=0.5, intervals="normal"), dated(weekly(300, 24), "D"), 60, 6
        ),
    }


def arima_cases():
    months = np.exp(0.01 * np.arange(90) + 0.1 * wave(90, 12) + 0.05 * noise(90, 25))
    months, days = dated(months, "MS"), dated(with_gaps(weekly(700, 26), 27), "D")
    long = dated(weekly(12_000, 28) * (1 + 0.01 * noise(12_000, 29)), "D", "1990")
    ensemble, ar = rs.ARIMAEnsembleForecaster, rs.RollageARForecaster
    airline = partial(rs.SARIMAForecaster, (0, 1, 1), (0, 1, 1, 12), box_cox=0)
    return {
        "ensemble_months": split(ensemble(), months, 120, 1, 11),
        "ensemble_days": split(ensemble(intervals="backtest"), days, 400, 1, 20),
        "adjusted": split(airline(intervals="adjusted"), months, 120, 6),
        "adjusted_mean": split(
            ar(1, box_cox=0, intervals="adjusted", bias_adjust=True), months[:10], 20, 2
        ),
        "adjusted_on_four": split(ar(1, intervals="adjusted"), months[:5], 10, 1),
        "backtest_ten_cycles": split(
            ar(sp=7, D=1, intervals="backtest"), long[:90], 20, 9
        ),
        "bootstrap": split(ar(intervals="bootstrap", random_state=0), long, 50, 9),
        "backtest": split(ar(sp=7, D=1, intervals="backtest"), long, 400, 9),
        "backtest_80": split(ar(80, intervals="backtest"), long[:900], 50, 9),
        "backtest_120": split(ar(120, intervals="backtest"), long[:900], 50, 9),
        "backtest_short": split(airline(intervals="backtest"), months, 60, 6),
    }


def cases_from_format_4():
    auto, hs = rs.AutoForecaster, rs.HSARMAForecaster
    X = dated(5 * noise(900, 40), "D").to_frame("heat")
    heat = X["heat"].to_numpy()[:500]
    late = weekly(500, 41) + 3 * np.maximum(heat, 0) + 2 * np.roll(heat, 2)
    hours = dated(5 * noise(2000, 42), "h").to_frame("heat")
    by_hour = 90 + hours["heat"][:1500] * 3 * (1 + wave(1500, 24)) + noise(1500, 43)
    days = dated(weekly(1200, 44), "D")
    last_working = days.index.isin(pd.date_range("2019", "2023", freq="BME"))
    first_working = days.index.isin(pd.date_range("2019", "2023", freq="BMS"))
    months = pd.date_range("2005", periods=150, freq="MS")
    working = np.busday_count(
        *(x.values.astype("M8[D]") for x in (months, months.shift()))
    )
    monthly = pd.Series(
        25.0 * months.days_in_month - 15 * working + noise(150, 57), months
    )
    feasts = days.index[0] + pd.to_timedelta(np.arange(5, 26) ** 2 * 2, "D")
    distances = np.abs(np.arange(1200)[:, None] - np.arange(5, 26) ** 2 * 2).min(axis=1)
    around_feasts = np.maximum(1 - distances / 5, 0)
    common = 3 * noise(1100, 45) + 0.3 * noise(1100, 46).cumsum()
    shops = pd.DataFrame(
        {k: dated(weekly(1100, 47 + k) + common, "D") for k in (0, 2, 4)}
    )
    shops.iloc[:1094, 2] = np.nan
    items = pd.DataFrame(
        {k: dated(counts(np.exp(0.2 * common[:90]), 53 + k), "D") for k in range(3)}
    )
    items.iloc[:78, 2] = np.nan
    shut = (days.index.weekday > 4) | (
        (days.index.day == 1) & (days.index.month % 3 == 2)
    )
    offices = dated(100 - 60 * shut + noise(1200, 58), "D")
    pair = pd.DataFrame(
        {k: dated(9 + noise(2200, 59) + noise(2200, k), "D") for k in (0, 1)}
    )
    jump = weekly(300, 56) + 40 * (np.arange(300) > 295)
    return {
        "late_effect": split(auto(), dated(late, "D"), 200, 1, 20, X=X),
        "effect_by_hour": split(auto(), by_hour, 200, 30, X=hours),
        "pay_days": split(
            auto(), days + 30 * last_working - 20 * first_working, 200, 9
        ),
        "holidays": split(auto(holidays=feasts), days - 25 * around_feasts, 200, 9),
        "working_days": split(auto(sp=1), monthly, 36, 2),
        "days_off": split(auto(), offices, 400, 9),
        "long_panel": split(auto(sp=1), pair, 30, 2),
        "short_panel": split(rs.RollageARForecaster(1), shops.iloc[:7, :2], 5, 1),
        "surprise": split(auto(), dated(jump, "D"), 60, 1, 1),
        "seasonal_paths": split(hs(sp=7, max_P=1, max_Q=1), days[:400], 60, 9),
        "lags": split(hs(max_x_lag=3), dated(late, "D"), 60, 9, X=X),
        "half_life": split(hs(half_life=60, keep_history=True), days, 60, 9),
        "shops": split(rs.RollageARForecaster(1), shops, 60, 2),
        "items": split(auto(), items, 60, 2),
    }


@cache
def cases(version):
    return auto_cases() | arima_cases() | (cases_from_format_4() if version > 3 else {})


def opened(version, name):
    return pickle.loads((FOLDERS[version] / f"{name}.pickle").read_bytes())


def steps_to(reach):
    """Return the first steps, and the others at ever wider spaces."""
    steps = np.append(np.geomspace(1, reach, 30).round(), range(1, min(reach, 9)))
    return np.unique(steps).astype(int)


def quantiles(model, case):
    steps = steps_to(case.reach)
    points = model.predict(steps, case.X)
    return np.column_stack([points, model.predict_quantiles(steps, case.X, ALPHA)])


def every_step(model, case):
    return model.predict(np.arange(1, min(case.reach, 900) + 1), case.X)


def in_sample(model, case):
    return model.predict(1 - steps_to(len(case.y) * 5 // 6)[::-1], case.X)


def variances(model, case):
    return model.predict_var(steps_to(case.reach)[:12], case.X)


def paths(model, case):
    model.random_state = 0
    return model.simulate(steps_to(case.reach)[:12], 3, case.X)


def after_updates(model, case):
    found, seen = [], len(case.y)
    for new in case.news:
        X = None if case.X is None else case.X.to_numpy()[seen:][: len(new)]
        found.append(quantiles(model.update(new, X, update_params=False), case))
        seen += len(new)
    return np.vstack(found)


def on_other_series(model, case):
    return np.vstack([quantiles(model.apply(y), case) for y in case.others])


def forecast_of(model, case):
    model.random_state = 0
    return model.forecast(min(case.reach, 30), case.X)


def totals(model, case):
    table = forecast_of(model, case).total(by=[], every=7).table(quantiles=ALPHA)
    return table.filter(regex="mean|quantile")


def chances(model, case):
    limit = np.nanquantile(case.y[-50:], 0.7)
    return forecast_of(model, case).chance(above=limit, ever=True)["chance"]


def parts(model, case):
    return forecast_of(model, case).parts().select_dtypes(float)


def questions(version, name):
    """Return the functions that put a question to the model of a case."""
    asked = [quantiles, every_step, in_sample, variances, paths, after_updates]
    asked += [on_other_series] * bool(cases(version)[name].others)
    return asked + [totals, chances, parts] * (version > 3)


def answer(version, name, question):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.exceptions.RollageWarning)
        found = question(opened(version, name), cases(version)[name])
        return np.asarray(found, float)


def write():
    folder, answers = FOLDERS[FORMAT], {}
    folder.mkdir()
    for name, case in cases(FORMAT).items():
        with warnings.catch_warnings(action="ignore"):
            fitted = case.forecaster.fit(case.y, case.X)
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(fitted))
        for question in questions(FORMAT, name):
            answers[f"{name} {question.__name__}"] = answer(FORMAT, name, question)
    np.savez_compressed(folder / "answers.npz", **answers)


if __name__ == "__main__":
    write()
