"""The fan chart of a ``Forecast`` or a total, and its parts over the horizon."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.describing import series_name
from rollage_sktime._api.diagnostics.summary import printable
from rollage_sktime._api.forecasts.past import past_totals
from rollage_sktime._api.forecasts.result import Forecast
from rollage_sktime._api.tables.results import bound_levels
from rollage_sktime._runtime.compile.kernels import numerical_work
from rollage_sktime.exceptions import InputError
from rollage_sktime.plotting._canvas import (
    BLUE,
    GREY,
    draw_fan,
    draw_values,
    extremes,
    new_axes,
    plottable_times,
    pyplot,
    shortened,
)

# Further parts are drawn as one, and more steps than this as areas and not as bars.
_MOST_PARTS, _MOST_BARS = 8, 100
_PERIODS = {"h": "hour", "D": "day", "W": "week"} | {
    name[0].upper() + side: name
    for name in ("month", "quarter", "year")
    for side in "SE"
}


def plot_parts(forecast: Any, series: Any = None) -> Any:
    """Draw what a forecast's median is made of, and return the figure.

    The upper panel has the median and the level. The lower one stacks the other
    :meth:`Forecast.parts`, which make up the difference.

    Parameters
    ----------
    forecast : Forecast
        Or a total.
    series : key, optional
        The series to draw, by its ids. The default is the first.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from rollage_sktime import AutoForecaster
    >>> forecast = AutoForecaster().fit(load_airline()).forecast(12)
    >>> plot_parts(forecast).axes[1].get_ylabel()
    'added to the level'
    """
    if not isinstance(forecast, Forecast):
        raise InputError(
            "This plot needs a Forecast, as from forecaster.forecast(fh); got "
            f"{type(forecast).__name__}."
        )
    group, _ = forecast._one_group(series)
    own = forecast._rows.groups == group
    parts = pd.DataFrame({name: x[own] for name, x in forecast._parts().items()})
    median, level = (
        parts.sum(axis=1, skipna=False).to_numpy(),
        parts.pop("level").to_numpy(),
    )
    shown = extremes(median)
    times = plottable_times(pd.Index(forecast._rows.labels.iloc[own, -3]))[shown]
    figure, (upper, lower) = pyplot().subplots(
        2, sharex=True, figsize=(9, 5.5), layout="constrained"
    )
    marker = "o" if own.sum() < 15 else None
    draw_values(
        upper, times, level[shown], label="level", linestyle="--", marker=marker and "."
    )
    upper.plot(times, median[shown], color=BLUE, label="median", marker=marker)
    _mark_partial(upper, forecast, own, median)
    _name(upper, forecast, group, "The parts of the forecast")
    _draw_stack(lower, times, _largest(parts).iloc[shown])
    lower.set_ylabel("added to the level")
    upper.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def draw_forecast(
    forecast: Forecast,
    series: Any,
    levels: Sequence[float],
    history: int | None,
    ax: Any,
) -> Any:
    """Draw the fan chart of one series or total, after its past."""
    (group, total), rows = forecast._one_group(series), forecast._rows
    own, ax = rows.groups == group, new_axes(ax, (8, 3.8))
    with numerical_work():
        values = total.quantiles(np.array([0.5, *bound_levels(levels)]))
    cells = forecast._source.joint.cells
    inside = np.append(own, False)[rows.of_cells]
    length = int(
        pd.Series(0, [rows.of_cells[inside], cells.series[inside]])
        .groupby(level=[0, 1])
        .size()
        .max()
    )
    count = (
        max(100 if length == 1 else 20, 4 * len(values)) if history is None else history
    )
    past = past_totals(forecast._source, forecast._own, group, count, length)
    if len(past):
        past = past.iloc[extremes(past.to_numpy())]
        marker = "." if length > 1 and len(past) < 60 else None
        draw_values(
            ax,
            plottable_times(past.index),
            past.to_numpy(),
            label="observed",
            marker=marker,
        )
    times, shown = (
        plottable_times(pd.Index(rows.labels.iloc[own, -3])),
        extremes(values[:, 0]),
    )
    draw_fan(
        ax,
        times[shown],
        values[shown],
        levels,
        apart=len(values) < (30 if length > 1 else 2),
    )
    _mark_partial(ax, forecast, own, values[:, 0])
    _name(ax, forecast, group, "Forecast")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _mark_partial(
    ax: Any, forecast: Forecast, own: np.ndarray, medians: np.ndarray
) -> None:
    """Ring the totals that are low because they lack some times or series."""
    rows = forecast._rows
    if (
        forecast._totalling
        and (partial := rows.extent["partial"].to_numpy()[own]).any()
    ):
        times = plottable_times(pd.Index(rows.labels.iloc[own, -3]))[partial]
        ax.plot(
            times, medians[partial], "o", color=BLUE, mfc="white", label="partial total"
        )


def _name(ax: Any, forecast: Forecast, group: int, title: str) -> None:
    """Write the series' key and what is added up, and the values' name."""
    source, own, key = forecast._source, forecast._own, forecast._group_ids[group]
    if own.by:
        title += (
            f" for {shortened(series_name(key if len(own.by) > 1 else (key,)), 40)}"
        )
    over = ["series"] * (len(own.by) < len(source.layout.keys))
    if isinstance(own.every, str):
        over.append("the horizon")
    elif isinstance(own.every, int):
        over.append(f"every {own.every:,} steps")
    elif own.every is not None:
        name = own.every.freqstr
        over.append(f"each {_PERIODS.get(name.partition('-')[0], name)}")
    title += f"\nTotals over {' and '.join(over)}" * bool(over)
    ax.set_title(title, parse_math=False)
    if len(columns := source.panel.columns) == 1 and columns[0] != 0:
        ax.set_ylabel(printable(columns[0]), parse_math=False)


def _largest(parts: pd.DataFrame) -> pd.DataFrame:
    """Return the parts that are not zero, with the smallest of many added up."""
    sizes = parts.abs().max()
    sizes = sizes[sizes > 1e-9 * sizes.max()]
    if len(sizes) <= _MOST_PARTS:
        return parts[sizes.index]
    kept = parts.columns.isin(sizes.nlargest(_MOST_PARTS - 1).index)
    return pd.concat(
        [parts.loc[:, kept], parts.loc[:, ~kept].sum(axis=1).rename("the others")],
        axis=1,
    )


def _draw_stack(ax: Any, times: np.ndarray, parts: pd.DataFrame) -> None:
    """Stack the positive amounts upwards from zero, and the negative ones downwards."""
    places = np.asarray(ax.convert_xunits(times), float)
    width = (
        0.8 * np.diff(places).min() if places.size > 1 else 0.2 * np.ptp(ax.get_xlim())
    )
    bases, handles = np.zeros((2, len(parts))), []
    for k, amounts in enumerate(parts.to_numpy().T):
        for base, side in zip(
            bases, (amounts.clip(0), amounts.clip(None, 0)), strict=True
        ):
            if len(parts) <= _MOST_BARS:
                drawn = ax.bar(places, side, width, base, color=f"C{k}")
            else:
                drawn = ax.fill_between(
                    places, base, base + side, color=f"C{k}", linewidth=0
                )
            base += side
        handles.append(drawn)
    ax.use_sticky_edges = False
    ax.axhline(0.0, color=GREY, linewidth=0.5)
    if handles:
        names = [shortened(name, 24) for name in parts]
        legend = ax.legend(
            handles,
            [" "] * len(names),
            frameon=False,
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name, parse_math=False)
