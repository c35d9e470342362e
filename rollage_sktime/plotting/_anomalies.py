"""New values beside their one-step intervals, with the anomalies marked."""

from typing import Any

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.describing import series_name
from rollage_sktime._api.diagnostics.summary import printable
from rollage_sktime._api.tables.frames import to_pandas
from rollage_sktime.exceptions import InputError
from rollage_sktime.plotting._canvas import (
    BLUE,
    RED,
    draw_values,
    extremes,
    new_axes,
    plottable_times,
)


def plot_anomalies(table: Any, series: Any = None, ax: Any = None) -> Any:
    """Draw new values over their one-step intervals, and mark the anomalies.

    Parameters
    ----------
    table : DataFrame
        The result of a forecaster's ``anomalies``, or several joined.
    series : key, optional
        The series to draw, by its ids. The default is the one with the most anomalies.
    ax : matplotlib axes, optional

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, RollageARForecaster
    >>> y = ARMAProcess([0.8]).simulate(550, random_state=0)
    >>> y[520:525] += 15
    >>> table = RollageARForecaster().fit(y[:500]).anomalies(y[500:])
    >>> plot_anomalies(table).get_title()
    'Anomalies: 5 of 50 values'
    """
    if not {"actual", "anomaly"} <= set(getattr(table, "columns", ())):
        raise InputError(
            f"This plot needs the result of anomalies; got {type(table).__name__}."
        )
    frame = to_pandas(table)[0]
    *keys, time = frame.columns[: frame.columns.get_loc("actual")]
    name, rows = _one_series(frame, keys, series)
    rows = rows.sort_values(time)
    lower, upper = (x for x in rows if str(x).startswith(("lower_", "upper_")))
    times, actual = plottable_times(pd.Index(rows[time])), rows["actual"].to_numpy()
    ax, shown, extreme = (
        new_axes(ax, (9, 3.6)),
        extremes(actual),
        rows["anomaly"].to_numpy(),
    )
    band = rows.iloc[shown]
    ax.fill_between(
        times[shown],
        band[lower],
        band[upper],
        color=BLUE,
        alpha=0.2,
        linewidth=0,
        label=f"{lower.removeprefix('lower_')}% interval, one step ahead",
    )
    draw_values(ax, times[shown], actual[shown], label="observed")
    ax.plot(
        times[extreme], actual[extreme], "o", color=RED, markersize=3.5, label="anomaly"
    )
    count = f"{np.count_nonzero(extreme):,} of {extreme.size:,} values"
    ax.set_title(f"Anomalies{name}: {count}", parse_math=False)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.15 * (high - low))  # The legend must hide no value.
    ax.legend(fontsize="small", loc="upper left", ncols=3, frameon=False)
    return ax


def _one_series(
    frame: pd.DataFrame, keys: list[Any], series: Any
) -> tuple[str, pd.DataFrame]:
    """Return the words for a series in the title, and its rows."""
    if not keys:
        return "", frame
    groups = dict(iter(frame.groupby(keys, sort=False, observed=True)))
    key = series if isinstance(series, tuple) else (series,)
    if series is None:
        key = max(groups, key=lambda each: groups[each]["anomaly"].sum())
    if key not in groups:
        raise InputError(
            f"No series has the key {series!r}. The keys are such as "
            f"{series_name(next(iter(groups)))}."
        )
    return f" in {printable(', '.join(map(str, key)))}", groups[key]
