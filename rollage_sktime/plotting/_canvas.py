"""What the plots share: colours, axes, and drawing a long series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.clocks import as_times
from rollage_sktime._api.diagnostics.summary import printable
from rollage_sktime._runtime.arrays import Array, Integers
from rollage_sktime.exceptions import InputError

BLUE, RED, GREY = "#1f5fa8", "#c4452c", "#555555"

# The level of the tests that plots mark.
LEVEL = 0.05
# A line with more points than this is drawn through its extremes.
_MAX_POINTS = 4000


def pyplot() -> Any:
    """Return ``matplotlib.pyplot``, or say how to install it."""
    try:
        import matplotlib.pyplot
    except ImportError:
        raise ImportError(
            "Plots need matplotlib. Run `pip install matplotlib`, or install "
            "rollage_sktime with its extra `plot`."
        ) from None
    return matplotlib.pyplot


def new_axes(ax: Any, size: tuple[float, float] = (7, 4)) -> Any:
    """Return ``ax``, or the axes of a new figure."""
    return ax or pyplot().subplots(figsize=size, layout="constrained")[1]


def attribute_of(estimator: Any, name: str, kind: str) -> Any:
    """Return an estimator's attribute, or say which ``kind`` of estimator has it."""
    if not hasattr(type(estimator), name):
        raise InputError(
            f"This plot needs a fitted {kind} from rollage_sktime; got "
            f"{type(estimator).__name__}. From a pipeline, pass that step."
        )
    return getattr(estimator, name)


def draw_series(
    ax: Any, forecaster: Any, start: int, values: Array, **options: Any
) -> None:
    """Draw values against the labels of the positions from ``start``."""
    shown = extremes(values)
    times = plottable_times(forecaster._fitted.grids[0].labels(start + shown))
    draw_values(ax, times, values[shown], **options)


def draw_values(ax: Any, times: np.ndarray, values: Array, **options: Any) -> None:
    """Draw a series' values, with short labels if the times are dates."""
    ax.plot(times, values, color=GREY, linewidth=0.9, **options)
    if times.dtype.kind in "MO":
        from matplotlib.dates import ConciseDateFormatter

        zone = getattr(times[0], "tzinfo", None)
        ax.xaxis.set_major_formatter(
            ConciseDateFormatter(ax.xaxis.get_major_locator(), zone)
        )


def draw_fan(
    ax: Any, times: np.ndarray, rows: Array, levels: Sequence[float], apart: bool
) -> None:
    """Draw rows of a forecast and its pairs of bounds, as a fan or else ``apart``."""
    shade, width = (ax.vlines, 8) if apart else (ax.fill_between, 0)
    colours = pyplot().get_cmap("Blues")(np.linspace(0.2, 0.5, len(levels)))
    for i, level in enumerate(levels):
        bounds = rows[:, 2 * i + 1], rows[:, 2 * i + 2]
        shade(
            times, *bounds, label=f"{100 * level:g}%", color=colours[i], linewidth=width
        )
    ax.plot(
        times,
        rows[:, 0],
        "o" if apart else "-",
        color=BLUE,
        linewidth=1.3,
        label="forecast",
    )


def shortened(name: Any, most: int) -> str:
    """Return a user's name as text of at most so many characters."""
    text = printable(name)
    return text if len(text) <= most else text[: most - 1] + "…"


def plottable_times(labels: pd.Index) -> np.ndarray:
    """Return labels as values that matplotlib can put on an axis."""
    if isinstance(labels, pd.PeriodIndex):
        labels = as_times(labels, None)
    if isinstance(labels, pd.TimedeltaIndex):
        labels = labels.total_seconds()
    return labels.to_numpy()


def extremes(values: Array) -> Integers:
    """Return the positions to draw: all, or the lowest and highest of each stretch."""
    if values.size <= _MAX_POINTS:
        return np.arange(values.size)
    width = -(-2 * values.size // _MAX_POINTS)
    starts = np.arange(0, values.size, width)
    rows = np.pad(values, (0, -values.size % width), mode="edge").reshape(-1, width)
    lows = np.where(np.isnan(rows), np.inf, rows).argmin(axis=1)
    highs = np.where(np.isnan(rows), -np.inf, rows).argmax(axis=1)
    return np.unique(
        np.concatenate([starts + lows, starts + highs, [0, values.size - 1]])
    )


def label_at_right(ax: Any, labels: list[tuple[float, str, str]]) -> None:
    """Write each (height, text, colour) beside the axes, moved apart where needed."""
    if not labels:
        return
    low, high = ax.get_ylim()
    heights, texts, colours = zip(*sorted(labels), strict=True)
    steps = min(0.05, 1.0 / len(labels)) * np.arange(len(labels))
    shares = (np.array(heights) - low) / (high - low) - steps
    # Pushing up and pushing down both keep them apart, and so does the mean of the two.
    up, down = np.maximum.accumulate(shares), np.minimum.accumulate(shares[::-1])[::-1]
    places = (0.5 * (up + down)).clip(0.0, 1.0 - steps[-1]) + steps
    for place, text, colour in zip(places, texts, colours, strict=True):
        options = {"color": colour, "va": "center", "fontsize": "small"}
        ax.text(1.01, place, text, transform=ax.transAxes, parse_math=False, **options)
