"""The coverage and the cost of totals: ``python -m benchmarks.totals FOLDER [PART]``.

FOLDER is that of ``benchmarks.many_kinds``. The parts are coverage and cost.
"""

import sys
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import rollage_sktime as rs
from benchmarks.common import hardware, print_table, seconds
from benchmarks.tables import daily_table

# The horizon, the number of origins, and the steps between them.
TASKS = {
    "shop_items": (14, 40, 21),
    "pharmacy": (14, 40, 21),
    "transport": (28, 20, 14),
    "wiki_pages": (14, 16, 35),
    "grid_load": (48, 16, 24),
    "airport_weather": (24, 20, 170),
    "airline_seats": (8, 8, 10),
    "deaths": (8, 16, 10),
    "departments": (8, 10, 6),
    "offences": (12, 12, 12),
    "spare_parts": (6, 4, 6),
}
SIMULATED = (7, 20, 7)


def shops(weather):
    rng = np.random.default_rng(0)
    values = 100 + rng.normal(0, weather, (400, 1)) + rng.normal(0, 3, (400, 20))
    return pd.DataFrame(values, pd.date_range("2023", periods=400))


def coverage_row(name, y, fh, origins, step):
    """Fit once at each origin, and score the stored tables."""
    questions = {"steps": None, "time": {"every": "all"}, "series": {"by": []}}
    tables = {key: [] for key in questions}
    for end in len(y) - fh - step * np.arange(origins):
        past = y[:end].loc[:, lambda x: x.count() > 10]
        forecast = rs.AutoForecaster(random_state=0, n_jobs=2).fit(past).forecast(fh)
        for key, total in questions.items():
            own = forecast.total(**total) if total else forecast
            tables[key].append(own.table(0.8, 0.95))
    row = [name, y.shape[1], fh]
    for own in tables.values():
        rows = rs.score(pd.concat(own), y).forecasts.dropna(subset="actual")
        inside = rows["actual"].between(rows["lower_80"], rows["upper_80"]).mean()
        row.append(
            f"{inside:.2f}, {(rows['actual'] <= rows['quantile_95']).mean():.3f}"
        )
    return row


def coverage(folder):
    rows = [
        coverage_row("shared weather", shops(10), *SIMULATED),
        coverage_row("independent shops", shops(0), *SIMULATED),
    ]
    for name, folds in TASKS.items():
        table = pd.read_parquet(folder / f"{name}.parquet")
        y = table.pivot(index="time", columns="id", values="y").rename_axis("ds")
        rows.append(coverage_row(name, y.astype(float), *folds))
    header = (
        "Data",
        "Series",
        "Steps",
        "Each step",
        "Total over time",
        "Total over series",
    )
    print_table(
        "The share inside the 80% interval, and up to the 95% quantile", header, rows
    )


def timed(work):
    """Return the result, the time, and the most memory that was added meanwhile."""
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch():
        while not done.wait(0.05):
            sizes.append(process.memory_info().rss)

    (watcher := threading.Thread(target=watch)).start()
    start, result = time.perf_counter(), work()
    elapsed = time.perf_counter() - start
    done.set()
    watcher.join()
    return result, elapsed, max(sizes) - sizes[0]


def cost_rows(forecaster, count):
    forecaster.clone().fit(daily_table(40)).forecast(28).total(by=[]).table()
    table = daily_table(count)
    fitted = forecaster.set_params(n_jobs=2).fit(table)
    fitted.n_jobs = 1

    def forecast():
        found = fitted.forecast(28)
        found.table(0.8)
        return found

    found, base, _ = timed(forecast)
    for name, total in {"all series": {"by": []}, "weeks": {"every": "W"}}.items():
        _, elapsed, added = timed(lambda total=total: found.total(**total).table(0.8))
        cost = f"{seconds(elapsed)} ({elapsed / base:.2f}x)"
        yield (
            type(forecaster).__name__,
            seconds(base),
            name,
            cost,
            f"{added / 1e9:.2f} GB",
        )


def cost(_):
    forecasters = rs.RollageARForecaster(), rs.AutoForecaster()
    rows = [row for each in forecasters for row in cost_rows(each, 30_000)]
    header = (
        "Forecaster",
        "Forecast and table",
        "Totals over",
        "Their time",
        "Memory added",
    )
    print_table("30,000 daily series over 28 days", header, rows)


def main(folder, *names):
    warnings.simplefilter("ignore")
    print(hardware())
    for part in (coverage, cost):
        if not names or part.__name__ in names:
            part(Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
