"""The fan chart, and the forecasts of an ensemble's members."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.diagnostics.summary import printable
from rollage_sktime._api.forecasts.result import Forecast
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.checks import MAX_HORIZON, check_integer, check_levels
from rollage_sktime._runtime.warn import silenced
from rollage_sktime.exceptions import ExtrapolationWarning, InputError
from rollage_sktime.plotting._canvas import (
    RED,
    attribute_of,
    draw_fan,
    draw_series,
    extremes,
    new_axes,
    plottable_times,
    pyplot,
)
from rollage_sktime.plotting._planning import draw_forecast

# The axis grows by up to this share at each end to hold outliers, which leaves the rest
# at least half of the height.
_MOST_GROWTH = 0.5
# More values than this, written at one edge, would hide the series.
_MOST_WRITTEN = 5
# A written value takes up to this share of the axis.
_WIDTH_OF_VALUE = 0.12


def plot_forecast(
    forecaster: Any,
    fh: Any = None,
    X: Any = None,
    coverage: Sequence[float] = (0.5, 0.8, 0.95),
    history: int | None = None,
    ax: Any = None,
    series: Any = None,
) -> Any:
    """Draw a fan chart: the end of the series, the forecast and its intervals.

    A forecaster's ``outliers_`` are red crosses. One so far that it would flatten the
    rest is a triangle at the edge instead, with its value beside it. A total's past is
    added up as the total is, and one that is partial has a ring.

    Parameters
    ----------
    forecaster : fitted forecaster or Forecast
    fh, X
        As in ``predict``. A ``Forecast`` has its own.
    coverage : sequence of float, default=(0.5, 0.8, 0.95)
        The intervals to shade.
    history : int, optional
        The number of past values to show; by default four horizons, and at least 100.
    ax : matplotlib.axes.Axes, optional
    series : key, optional
        The series of a panel to draw, by its ids. For a ``Forecast`` the default is the
        first.

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, DurbinARMAForecaster
    >>> y = ARMAProcess(ar=[0.9]).simulate(2000, random_state=0)
    >>> plot_forecast(DurbinARMAForecaster().fit(y), fh=20).get_title()
    'Forecast from ARIMA(1,0,0) with mean'
    """
    history = check_integer("history", history, 0, 10 * MAX_HORIZON, also=(None,))
    levels = sorted(set(np.atleast_1d(coverage).tolist()), reverse=True)
    if isinstance(forecaster, Forecast):
        if fh is not None or X is not None:
            raise InputError("A Forecast has its horizon already. Leave fh and X out.")
        return draw_forecast(
            forecaster, series, check_levels("coverage", levels), history, ax
        )
    if series is not None:
        forecaster = attribute_of(forecaster, "for_series", "forecaster")(series)
    series = attribute_of(forecaster, "_only_series", "forecaster")()
    bounds = forecaster.predict_interval(fh, X=X, coverage=levels)
    with silenced(ExtrapolationWarning):  # The intervals have given it.
        mean, ax = _points(forecaster, fh, X), new_axes(ax, (8, 3.8))
    outliers = _draw_past(ax, forecaster, series, mean.size, history)
    times, rows = _from_last_value(
        forecaster, series, bounds.index, np.column_stack([mean, bounds])
    )
    draw_fan(ax, times, rows, levels, apart=len(rows) == 1)
    _draw_outliers(ax, outliers)
    # Wrapping measures text between dollar signs as mathematics, even if it is not.
    title = _title(forecaster, series).replace("$", r"\$")
    ax.set_title(title, wrap=True, parse_math=True)
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_members(
    ensemble: Any,
    fh: Any = None,
    X: Any = None,
    history: int | None = None,
    ax: Any = None,
) -> Any:
    """Plot the forecast of each member of an ensemble, and their median.

    Parameters
    ----------
    ensemble : fitted ARIMAEnsembleForecaster
    fh, X, history, ax
        As in :func:`plot_forecast`, but the default history is two horizons, and at
        least 30.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from rollage_sktime import ARIMAEnsembleForecaster
    >>> plot_members(ARIMAEnsembleForecaster().fit(load_airline()), 24).get_title()
    'The 11 members and their median'
    """
    members = attribute_of(ensemble, "members_", "ARIMAEnsembleForecaster")
    history = check_integer("history", history, 0, 10 * MAX_HORIZON, also=(None,))
    series, fh = ensemble._only_series(), ensemble._check_fh(fh)
    regressors = ensemble._check_X(X)[0]
    points = [_points(ensemble, fh, regressors)]
    with silenced(ExtrapolationWarning):  # The ensemble has given it.
        points += [_points(each, fh, regressors) for each in members.values()]
    ax, steps = new_axes(ax, (9.5, 4.2)), points[0].size
    outliers = _draw_past(
        ax, ensemble, series, steps, max(30, 2 * steps) if history is None else history
    )
    positions = ensemble._predictor().resolve(fh).positions[0]
    labels = ensemble._fitted.grids[0].labels(positions)
    times, rows = _from_last_value(ensemble, series, labels, np.column_stack(points))
    colours, style = pyplot().get_cmap("tab20").colors, "-" if len(rows) > 1 else "o"
    for k, name in enumerate(members, 1):
        colour = colours[(2 * k + k // 10) % 20]
        ax.plot(times, rows[:, k], style, color=colour, linewidth=0.8, label=name)
    ax.plot(times, rows[:, 0], style, color="black", linewidth=1.8, label="median")
    _draw_outliers(ax, outliers)
    ax.set_title(f"The {len(members)} members and their median")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    return ax


def _points(forecaster: Any, fh: Any, X: Any) -> Array:
    forecast = forecaster._predict(forecaster._check_fh(fh), forecaster._check_X(X)[0])
    return np.asarray(forecast).ravel()


def _draw_past(
    ax: Any, forecaster: Any, series: Any, steps: int, history: int | None
) -> pd.Series:
    """Draw the latest values but for their outliers, and return those by time."""
    held, count = series.history, max(100, 4 * steps) if history is None else history
    count = min(count, held.length - held.offset)
    past, outliers = _latest_values(forecaster, series, count)
    if count:
        draw_series(ax, forecaster, series.end - count, past, label="observed")
    if (name := forecaster._fitted.columns[0]) != 0:
        ax.set_ylabel(printable(name), parse_math=False)
    return outliers


def _latest_values(forecaster: Any, series: Any, count: int) -> tuple[Array, pd.Series]:
    """Return so many values with NaN at the outliers, and those outliers by time.

    An outlier may still be in the history, where it would flatten the line.
    """
    found = forecaster.outliers_["value"]
    found = found.set_axis(found.index.get_level_values(-1))
    if not count:
        return np.zeros(0), found.iloc[:0]
    values = series.observed(series.history.length - count).copy()
    rows = forecaster._fitted.grids[0].positions(found.index) - (series.end - count)
    values[rows[rows >= 0]] = np.nan
    return values, found[rows >= 0]


def _draw_outliers(ax: Any, outliers: pd.Series) -> None:
    """Mark outliers where they lie, or at the edge. All else must be drawn already."""
    if outliers.empty:
        return
    times, values = plottable_times(outliers.index), outliers.to_numpy()
    low, high = sorted(ax.get_ylim())
    room = _MOST_GROWTH * (high - low)
    above, below = values > high + room, values < low - room
    if (near := ~(above | below)).any():
        ax.plot(times[near], values[near], "x", color=RED, label="outliers")
    low, high = sorted(ax.get_ylim())
    for off, edge, marker, side, inwards in (
        (above, high, "^", "above", -1),
        (below, low, "v", "below", 1),
    ):
        if not off.any():
            continue
        heights, label = np.full(off.sum(), edge), f"outliers {side} the scale"
        ax.plot(times[off], heights, marker, color=RED, label=label)
        if off.sum() <= _MOST_WRITTEN:
            _write_values(ax, times[off], values[off], edge, inwards)


def _write_values(
    ax: Any, times: np.ndarray, values: Array, edge: float, inwards: int
) -> None:
    """Write values beside their marks, each a line further in than a near neighbour."""
    places = np.asarray(ax.convert_xunits(times), float) / np.ptp(ax.get_xlim())
    apart, line = np.diff(places, prepend=-np.inf) > _WIDTH_OF_VALUE, 0
    for time, value, alone in zip(times, values, apart, strict=True):
        line = 1 if alone else line + 1
        ax.annotate(
            f"{value:,.7g}",
            (time, edge),
            (0, 10 * line * inwards),
            textcoords="offset points",
            ha="center",
            va="center",
            color=RED,
            fontsize="small",
        )


def _title(forecaster: Any, series: Any) -> str:
    """Return the series' name and key, if it has them, on a line above the model."""
    fitted, names = forecaster._fitted, []
    if (name := fitted.columns[0]) != 0:
        names.append(printable(name))
    if key := fitted.key_as_text(0):
        names.append(key)
    return f"{' for '.join(names)}\nForecast from {forecaster._label(series)}".lstrip()


def _from_last_value(
    forecaster: Any, series: Any, labels: pd.Index, rows: Array
) -> tuple[np.ndarray, Array]:
    """Return times and rows to draw, led by the last value if they go on from it."""
    shown = extremes(rows[:, 0])
    labels, rows = labels.get_level_values(-1)[shown], rows[shown]
    last = _latest_values(forecaster, series, 1)[0][0]
    ends = forecaster._fitted.grids[0].labels(series.end + np.arange(-1, 1))
    if labels[0] == ends[1] and not np.isnan(last):
        labels = ends[:1].append(labels)
        rows = np.vstack([np.full(rows.shape[1], last), rows])
    return plottable_times(labels), rows
