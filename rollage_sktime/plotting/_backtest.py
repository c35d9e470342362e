"""A backtest's forecasts over the data, and its error by step."""

from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.describing import series_name
from rollage_sktime._api.tables.results import percent
from rollage_sktime.exceptions import InputError
from rollage_sktime.plotting._canvas import (
    BLUE,
    GREY,
    LEVEL,
    draw_values,
    extremes,
    plottable_times,
    pyplot,
    shortened,
)

# Paths that overlap are thinned to this many.
_MOST_OVERLAPPING = 30


def plot_backtest(result: Any, series: Any = None) -> Any:
    """Draw the forecast from each origin over the data, and the error by step.

    The widest interval is shaded. Where the horizons overlap, up to 30 evenly spaced
    origins are drawn. The errors are those of all the series and origins.

    Of several models, the best one's forecasts are drawn. A third panel has each one's
    difference from it with its standard error, as in :meth:`Backtest.compare`. A filled
    point cannot be told from the best at the 5% level.

    Parameters
    ----------
    result : Backtest
    series : key, optional
        The series to draw, by its ids. The default is the first.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from rollage_sktime import ARIMAEnsembleForecaster, backtest
    >>> result = backtest(ARIMAEnsembleForecaster(), load_airline(), 12, origins=3)
    >>> [ax.get_title() for ax in plot_backtest(result).axes]
    ['Forecasts from 3 origins', 'Error by step']
    """
    if not hasattr(type(result), "_one_series"):
        raise InputError(
            f"This plot needs the result of backtest; got {type(result).__name__}."
        )
    key, rows, values = result._one_series(series)
    several, best = bool(result._models), ""
    figure, (left, right, *third) = pyplot().subplots(
        1,
        2 + several,
        figsize=(11 + 2 * several, 3.8),
        width_ratios=(3, 1.1, 1.2)[: 2 + several],
        layout="constrained",
    )
    if several:
        tests = result._comparison("mae")
        best = tests["model"][tests["model"].isin(rows["model"])].iloc[0]
        rows = rows[rows["model"] == best]
        colours = {x: f"C{k}" if k else BLUE for k, x in enumerate(tests["model"])}
        _draw_differences(third[0], tests, colours)
    shown = extremes(values.to_numpy())
    times = plottable_times(values.index[shown])
    draw_values(left, times, values.to_numpy()[shown], label="observed")
    level = max(result._coverage, default=None)
    title = _draw_paths(left, rows, result._layout.time, level)
    if key is not None:
        name = series_name(key if isinstance(key, tuple) else (key,))
        title += f" of {shortened(name, 50)}"
    title += f", by {shortened(best, 50)}" * several
    # Wrapping a title would read it as mathematics again.
    left.set_title(title, parse_math=False)
    left.set_ylabel("value")
    scores = result._scores(result._groups("step"))
    lines = {BLUE: scores}
    if several:
        groups = scores.groupby("model")
        lines = {colours[name]: own.droplevel("model") for name, own in groups}
    _draw_errors(right, lines)
    right.set_title("Error by step" + (", over all series" if key is not None else ""))
    figure.legend(frameon=False, loc="outside lower center", ncols=5)
    return figure


def _draw_paths(ax: Any, rows: pd.DataFrame, time: Any, level: float | None) -> str:
    """Draw each origin's forecast, and return a title that counts them."""
    paths = [path for _, path in rows.groupby("cutoff")]
    total = len(paths)
    if rows[time].duplicated().any():
        paths = paths[::-1][:: -(-total // _MOST_OVERLAPPING)][::-1]
    for k, path in enumerate(paths):
        path = path.iloc[extremes(path["forecast"].to_numpy())]
        times, hidden = plottable_times(pd.Index(path[time])), "_" * (k > 0)
        options = {"color": BLUE, "linewidth": 1.2, "markersize": 3, "markevery": [0]}
        ax.plot(times, path["forecast"], "o-", label=f"{hidden}forecast", **options)
        if level is not None:
            name = percent(level)
            # A single step has no width to shade.
            shade, width = (ax.fill_between, 0) if len(path) > 1 else (ax.vlines, 3)
            bounds = path[f"lower_{name}"], path[f"upper_{name}"]
            options = {"color": BLUE, "alpha": 0.15, "linewidth": width}
            shade(times, *bounds, label=f"{hidden}{name}% interval", **options)
    some = f"{len(paths)} of " * (len(paths) < total)
    return f"Forecasts from {some}{total:,} origin{'s' * (total > 1)}"


def _draw_differences(ax: Any, tests: pd.DataFrame, colours: dict[str, str]) -> None:
    """Draw each model's difference from the best, with the best on top."""
    for place, row in enumerate(tests.itertuples()):
        colour = colours[row.model]
        face = colour if row.p_value > LEVEL else "white"
        options = {"color": colour, "mfc": face, "marker": "o", "capsize": 3}
        ax.errorbar(row.difference, -place, xerr=row.stderr, **options)
    names = [shortened(name, 20) for name in tests["model"]]
    ax.set_yticks(-np.arange(len(names)), names, parse_math=False)
    ax.axvline(0.0, color=GREY, linewidth=0.6)
    ax.set(title="Difference from the best", xlabel="mean absolute error")
    ax.set_ylim(0.5 - len(names), 0.5)
    ax.plot([], [], "o", color=GREY, label="no different from the best, at 5%")


def _draw_errors(ax: Any, lines: dict[str, pd.DataFrame]) -> None:
    """Draw scores by step in their colours, and the naive forecast's."""
    for colour, scores in lines.items():
        steps, marker = scores.index.to_numpy(), "." if len(scores) <= 30 else None
        ax.plot(steps, scores["mae"], color=colour, marker=marker)
    naive = scores["mae"] / scores["relative_mae"]
    ax.plot(steps, naive, "--", color=GREY, marker=marker, label="seasonal naive")
    highest = np.fmax.reduce([*(x["mae"].max() for x in lines.values()), *naive])
    ax.set_ylim(0, 1.08 * highest if 0 < highest < np.inf else None)
    ax.set(xlabel="steps ahead", ylabel="mean absolute error")
    ax.xaxis.get_major_locator().set_params(integer=True, nbins=5, min_n_ticks=1)
