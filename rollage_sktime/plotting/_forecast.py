"""The fan chart."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rollage_sktime._checks import MAX_HORIZON, check_integer
from rollage_sktime._diagnostics.summary import printable
from rollage_sktime.plotting._canvas import (
    BLUE,
    attribute_of,
    draw_series,
    extremes,
    new_axes,
    plottable_times,
    pyplot,
)


def plot_forecast(
    forecaster: Any,
    fh: Any = None,
    X: Any = None,
    coverage: Sequence[float] = (0.5, 0.8, 0.95),
    history: int | None = None,
    ax: Any = None,
) -> Any:
    """Draw a fan chart: the end of the series, the forecast and its intervals.

    Parameters
    ----------
    forecaster : fitted forecaster
    fh, X
        As in ``predict``.
    coverage : sequence of float, default=(0.5, 0.8, 0.95)
        The intervals to shade.
    history : int, optional
        The number of past values to show; by default four horizons, and at least 100.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> from rollage_sktime import ARMAProcess, DurbinARMAForecaster
    >>> y = ARMAProcess(ar=[0.9]).simulate(2000, random_state=0)
    >>> plot_forecast(DurbinARMAForecaster().fit(y), fh=20).get_title()
    'Forecast from ARIMA(1,0,0) with mean'
    """
    series = attribute_of(forecaster, "_only_series", "forecaster")()
    history = check_integer("history", history, 0, 10 * MAX_HORIZON, also=(None,))
    levels = sorted(set(np.atleast_1d(coverage).tolist()), reverse=True)
    bounds = forecaster.predict_interval(fh, X=X, coverage=levels)
    mean, ax = np.asarray(forecaster.predict(fh, X=X)).ravel(), new_axes(ax, (8, 3.8))
    held = series.history
    count = max(100, 4 * mean.size) if history is None else history
    if count := min(count, held.length - held.offset):
        past = series.observed(held.length - count)
        draw_series(ax, forecaster, series.end - count, past, label="observed")
    shown = extremes(mean)
    times, limits = (
        plottable_times(bounds.index[shown].get_level_values(-1)),
        bounds.to_numpy()[shown],
    )
    # A single step has no width to shade.
    shade = ax.fill_between if mean.size > 1 else ax.vlines
    colours = pyplot().get_cmap("Blues")(np.linspace(0.2, 0.5, len(levels)))
    for i, level in enumerate(levels):
        options = {"color": colours[i], "linewidth": 0 if mean.size > 1 else 8}
        shade(
            times,
            limits[:, 2 * i],
            limits[:, 2 * i + 1],
            label=f"{100 * level:g}%",
            **options,
        )
    ax.plot(
        times, mean[shown], "-" if mean.size > 1 else "o", color=BLUE, label="forecast"
    )
    ax.set_title(f"Forecast from {forecaster._label(series)}")
    if (name := forecaster._fitted.columns[0]) != 0:
        ax.set_ylabel(printable(name), parse_math=False)
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
