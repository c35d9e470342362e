"""Ticks of many streams, and a stream that changes: ``python -m benchmarks.streams``.

A tick is one new point and its forecast, for each stream. The peers get the orders.
"""

import pickle
import time
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import rollage_sktime as rs
from benchmarks.common import hardware, print_table, simulate

AR, MA, PAST = (0.5, -0.3), (0.6,), 2000
OURS = {
    "AR": rs.RollageARForecaster,
    "Durbin": rs.DurbinARMAForecaster,
    "HS-ARMA": rs.HSARMAForecaster,
}


def streams(count, ticks):
    rng = np.random.default_rng(0)
    values = [simulate(AR, MA, PAST + ticks, rng, 200) for _ in range(count)]
    times = pd.date_range("2024", periods=PAST + ticks, freq="min")
    return pd.DataFrame(np.transpose(values), times)


def timed(tick, frame):
    """Return the seconds that each stream takes in each tick but the first."""
    times = []
    for t in range(PAST, len(frame)):
        row, start = frame[t : t + 1], time.perf_counter()
        tick(row)
        times.append(time.perf_counter() - start)
    return np.array(times[1:]) / frame.shape[1]


def ours(make, frame, estimate):
    model = make(keep_history=False).fit(frame[:PAST])
    return model, lambda row: model.update(row, update_params=estimate).predict([1])


def river(frame):
    from river.time_series import SNARIMAX

    models = [SNARIMAX(2, 0, 1) for _ in frame]

    def tick(row):
        for model, value in zip(models, row.to_numpy()[0].tolist(), strict=True):
            model.learn_one(value)
            model.forecast(1)

    for t in range(10):
        tick(frame[t : t + 1])
    return tick


def statsmodels(frame):
    from statsmodels.tsa.arima.model import ARIMA

    fit = ARIMA(frame[0].to_numpy()[:PAST], order=(2, 0, 1)).fit()
    results = [fit] * frame.shape[1]

    def tick(row):
        for k, value in enumerate(row.to_numpy()[0]):
            results[k] = results[k].extend([value])
            results[k].forecast(1)

    return tick


def ticks():
    frame, rows = streams(1000, 21), []

    def add(tick, own=frame):
        peer = np.median(timed(river(frame), frame))
        found = np.median(timed(tick, own))
        return f"{1e6 * found:,.0f} µs ({found / peer:.2f}x)"

    for name, make in OURS.items():
        rows.append([name, *(add(ours(make, frame, x)[1]) for x in (False, True))])
    few = frame.iloc[:, :10]
    rows.append(["statsmodels' extend", add(statsmodels(few), few), ""])
    header = ["", "Filter only", "Orders and estimates again"]
    print_table("A tick for each of 1,000 streams, over River's SNARIMAX", header, rows)


def growth():
    rows = []
    for count, length in ((200, 300), (2000, 300), (200, 3000)):
        model, tick = ours(OURS["AR"], frame := streams(count, length), False)
        each = timed(tick, frame) * count
        size = len(pickle.dumps(model)) / 1e6
        times = (f"{1e3 * x:.1f} ms" for x in (np.median(each), each.mean()))
        rows.append([f"{count:,}", f"{length:,}", *times, f"{size:.1f} MB"])
    header = ["Streams", "Ticks", "Median tick", "Mean tick", "Saved model"]
    print_table("More streams, and more ticks", header, rows)


def after_a_change(seeds=40, half_life=200):
    """Score the next 2,000 points of AR(1) at -0.5, ten half-lives after it was 0.8."""
    rows = []
    for name, make in OURS.items():
        ratios = []
        for seed in range(seeds):
            rng = np.random.default_rng(seed)
            old, new = simulate([0.8], [], 10_000, rng), simulate([-0.5], [], 4000, rng)
            noise = np.mean((new[2000:] + 0.5 * new[1999:-1]) ** 2)
            models = (
                make(half_life=x).fit(old).update(new[:2000]) for x in (None, half_life)
            )
            errors = (x.apply(new).predict_residuals()[2000:] for x in models)
            ratios.append([np.mean(each**2) / noise for each in errors])
        mean, worst = np.mean(ratios, axis=0), np.max(ratios, axis=0)
        rows.append([name, f"{mean[0]:.2f}", f"{mean[1]:.3f}", f"{worst[1]:.3f}"])
    header = ["", "No half-life", f"half_life={half_life}", "Its worst case"]
    print_table("Squared error over the noise variance, after a change", header, rows)


def false_alerts(past=1500, new=1000, seeds=5):
    forecasters = {
        "HS-ARMA": rs.HSARMAForecaster(),
        'HS-ARMA, intervals="backtest"': rs.HSARMAForecaster(intervals="backtest"),
        "AutoForecaster": rs.AutoForecaster(),
    }
    rows = []
    for name, forecaster in forecasters.items():
        rows.append([name])
        for freedom in (1e6, 4):
            tables = []
            for seed in range(seeds):
                noise = np.random.default_rng(seed).standard_t(freedom, past + new)
                y = lfilter([1, *MA], [1, *np.negative(AR)], noise)
                tables.append(forecaster.fit(y[:past]).anomalies(y[past:]))
            rows[-1].append(f"{pd.concat(tables)['anomaly'].mean():.2%}")
    header = ["", "Gaussian noise", "Student's, 4 degrees of freedom"]
    print_table("The share of alerts at a coverage of 99.9%", header, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(hardware())
    ticks()
    growth()
    after_a_change()
    false_alerts()
