"""Real data of many kinds: ``python -m benchmarks.many_kinds FOLDER``.

docs/benchmarks.md says what FOLDER holds. With --ablate, each part of AutoForecaster is
taken out in turn, on every fourth case of the tasks that it was tuned on.
"""

import argparse
import json
import time
import warnings
from dataclasses import replace
from pathlib import Path
from unittest import mock

import joblib
import numpy as np
import pandas as pd

import rollage_sktime as rs
from benchmarks.common import hardware, print_table
from rollage_sktime._methods.auto import fit
from rollage_sktime._methods.auto.effects import search, special_dates
from rollage_sktime._methods.auto.members.cycles import LongCycle
from rollage_sktime._methods.auto.regimes.breaks import Breaks, Levels

KEPT_ASIDE = (
    *("texas_prices", "solar", "seoul_bikes", "airport_weather", "wiki_pages"),
    *("pharmacy", "departments", "deaths", "retail_trade"),
)
DECILES = np.linspace(0.1, 0.9, 9).round(1)
CASES = 40


def cut(table, task):
    """Yield a past and a future at about 40 origins, in the series' last 30%."""
    every = [rows.set_index("time") for _, rows in table.groupby("id")]
    chosen, horizon = every[:: int(np.ceil(len(every) / CASES))], task["horizon"]
    for number, rows in enumerate(chosen):
        rows = rows[["y", *task["regressors"]]].astype(float)
        latest = len(rows) - horizon
        room = latest - min(int(0.7 * len(rows)), latest)
        count = min(CASES // len(chosen), 2 * room // horizon + 1)
        for k in range(count):  # The stagger keeps series from sharing their dates.
            end = int(latest - room * (k + number * 0.382 % 1) / count)
            yield rows[:end], rows[end : end + horizon]


def load(folder):
    """Return each task's cases, each with the seasonal naive error that scales it."""
    tasks = {}
    for name, task in json.loads((folder / "tasks.json").read_text()).items():
        tasks[name] = []
        for past, future in cut(pd.read_parquet(folder / f"{name}.parquet"), task):
            n, period = past.y.count(), task["period"]
            unit = past.y.diff(period if n > 2 * period else 1).abs().mean()
            if n >= 10 and future.y.count() and unit > 0:
                tasks[name].append((past, future, unit))
    return tasks


def judged(make, past, future, unit):
    X, later = (
        rows.drop(columns="y") if rows.shape[1] > 1 else None for rows in (past, future)
    )
    start = time.process_time()
    fitted = make().fit(past.y, X, fh=range(1, len(future) + 1))
    deciles = fitted.predict_quantiles(X=later, alpha=list(DECILES)).to_numpy()
    seconds = time.process_time() - start
    above = (future.y.to_numpy()[:, None] - deciles)[future.y.notna()] / unit
    return {
        "error": np.abs(above[:, 4]).mean(),
        "loss": 2 * (above * (DECILES - (above < 0))).mean(),
        "coverage": np.mean((above[:, 0] >= 0) & (above[:, -1] <= 0)),
        "seconds": seconds,
    }


def scores(make, tasks, chronos):
    """Return a row for each task, with the error and the loss over Chronos-2's."""
    table = pd.DataFrame(
        {
            name: pd.DataFrame([judged(make, *case) for case in cases]).mean()
            for name, cases in tasks.items()
        }
    ).T
    table[["error", "loss"]] /= chronos.loc[table.index, ["error", "loss"]]
    return table


def overall(table):
    means = np.exp(np.log(table).mean())
    means["coverage"] = table.coverage.mean()
    return means


def compare(tasks, chronos):
    tables = []
    for make in (rs.AutoForecaster, rs.ARIMAEnsembleForecaster):
        scores(make, {name: cases[:1] for name, cases in tasks.items()}, chronos)
        table = scores(make, tasks, chronos)
        aside = table.index.isin(KEPT_ASIDE)
        parts = {"Tuned on": table[~aside], "Kept aside": table[aside], "All": table}
        means = pd.DataFrame({f"**{k}**": overall(part) for k, part in parts.items()}).T
        tables.append(pd.concat([table[~aside], means[:1], table[aside], means[1:]]))
    rows = [
        [
            name,
            *(
                cell
                for row in (table.loc[name] for table in tables)
                for cell in (
                    f"{row.error:.3f}",
                    f"{row.loss:.3f}",
                    f"{row.coverage:.2f}",
                    f"{1e3 * row.seconds:.0f} ms",
                )
            ),
        ]
        for name in tables[0].index
    ]
    figures = ["loss", "80% coverage", "time"]
    header = ["Task", "Auto: error", *figures, "Ensemble: error", *figures]
    print_table("Error and quantile loss over Chronos-2's", header, rows)


def without_members(part):
    def members(*given, make=fit.members_for_sizes):
        spec = make(*given)
        views = (
            replace(view, members=tuple(m for m in view.members if part not in m.name))
            for view in spec.views
        )
        return replace(spec, views=tuple(views))

    return mock.patch.object(fit, "members_for_sizes", members)


def parts():
    """Return a patch that takes out each part. The autoregression gives the spread."""
    patch, periods = mock.patch.object, fit.sorted_periods
    return {
        "Nothing": mock.patch.dict({}),
        "Regression by time of day": without_members("regression by"),
        "Nearest neighbours": without_members("neighbours"),
        "Median": without_members("median"),
        "Trends": without_members("trend"),
        "Fast level": without_members("fast level"),
        "Slow level": without_members("slow level"),
        "The logarithm": patch(fit, "_scales", lambda *_: (fit.PLAIN,)),
        "Long cycles": patch(
            fit, "sorted_periods", lambda *x: periods(*x)._replace(cycles=())
        ),
        "The week's shape by season": patch(
            LongCycle, "_seasonal_interaction", lambda *_: 0
        ),
        "Breaks": patch(Breaks, "levels", lambda _, x: Levels(np.zeros(x.size))),
        "The calendar": patch(search, "calendar_candidate", lambda *_: None),
        "Windows around feasts": patch(special_dates, "_window_paths", lambda *_: []),
        "The ARIMA ensemble": patch(fit, "fit_arima", lambda *_: None),
    }


def loss_without(name, tasks, chronos):
    warnings.simplefilter("ignore")
    with parts()[name]:
        return scores(rs.AutoForecaster, tasks, chronos).loss


def ablate(tasks, chronos):
    tuned = {k: cases[::4] for k, cases in tasks.items() if k not in KEPT_ASIDE}
    jobs = (joblib.delayed(loss_without)(name, tuned, chronos) for name in parts())
    losses = dict(zip(parts(), joblib.Parallel(-1)(jobs), strict=True))
    changes = pd.DataFrame(losses).div(losses.pop("Nothing"), axis=0)[list(losses)]
    rows = [
        [
            name,
            f"{np.expm1(np.log(own).mean()):+.1%}",
            f"{own.max() - 1:+.1%}",
            own.idxmax(),
        ]
        for name, own in changes.items()
    ]
    header = ["Taken out", "Mean", "At most", "On"]
    print_table("The change in quantile loss without each part", header, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--ablate", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(hardware())
    references = json.loads((options.folder / "references.json").read_text())
    chronos = pd.DataFrame({k: each["chronos-2"] for k, each in references.items()}).T
    (ablate if options.ablate else compare)(load(options.folder), chronos)


if __name__ == "__main__":
    main()
