"""What the automatic forecaster has found in a series."""

from calendar import day_abbr
from typing import Any

import numpy as np

from rollage_sktime._api.diagnostics.summary import printable
from rollage_sktime._arma.seasons.timeline import weekday
from rollage_sktime._methods.auto.components import (
    FoundEffects,
    LevelAndSeasons,
    band_steps,
    found_effects,
    level_and_seasons,
    member_shares,
)
from rollage_sktime._methods.auto.model import FittedAuto
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.compile.kernels import numerical_work
from rollage_sktime.plotting._canvas import (
    BLUE,
    GREY,
    RED,
    attribute_of,
    draw_series,
    draw_values,
    extremes,
    plottable_times,
    pyplot,
    shortened,
)

_MOST_EFFECTS, _MOST_MEMBERS, _LONGEST_NAME = 10, 5, 36


def plot_components(forecaster: Any) -> Any:
    """Plot what a fitted ``AutoForecaster`` has found, and return the figure.

    The panels show the values with their level and outliers, each season, the largest
    effects, the members' weights, and the backtest's error at each step.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from rollage_sktime import AutoForecaster
    >>> plot_components(AutoForecaster().fit(load_airline())).axes[1].get_title()
    'The season of 12, lately'
    """
    attribute_of(forecaster, "effects_multiply_", "AutoForecaster")
    series = forecaster._only_series()
    with numerical_work():
        effects, parts = found_effects(series), level_and_seasons(series)
    seasons = list(parts.seasons.items())
    rows = [["a", "a"], ["b", "c"], ["d", "e"]]
    rows += [[f"season {k}"] * 2 for k in range(1, len(seasons))]
    figure, axes = pyplot().subplot_mosaic(
        rows, figsize=(11, 3 * len(rows)), layout="constrained"
    )
    _draw_level(axes["a"], forecaster, series, effects, parts)
    for k, season in enumerate(seasons):
        _draw_season(axes[f"season {k}" if k else "b"], forecaster, series, *season)
    if not seasons:
        _say(
            axes["b"], "No season" if not series.periods else "Too short for its season"
        )
    _draw_effects(axes["c"], effects)
    _draw_weights(axes["d"], series)
    _draw_errors(axes["e"], series)
    return figure


def _draw_level(
    ax: Any,
    forecaster: Any,
    series: FittedAuto,
    effects: FoundEffects,
    parts: LevelAndSeasons,
) -> None:
    labels, positions = forecaster._fitted.grids[0].labels, effects.positions
    values = series.observed(positions[0] - series.start)[: positions.size]
    draw_series(ax, forecaster, positions[0], values, alpha=0.6, label="observed")
    shown = extremes(parts.level)
    times = plottable_times(labels(positions[shown]))
    ax.plot(times, parts.level[shown], color=BLUE, label="level, without the effects")
    listed = series.listed_outliers
    outliers = listed.between(positions[0], series.end)
    if outliers.positions.size:
        # An extreme value would flatten the rest, so it is drawn at the edge.
        edge = outliers.values.clip(*ax.get_ylim())
        times = plottable_times(labels(outliers.positions))
        ax.plot(times, edge, "x", color=RED, label="outliers")
    ax.legend(frameon=False, ncols=3, loc="upper left", bbox_to_anchor=(0, -0.08))
    title = "The series"
    if (name := forecaster._fitted.columns[0]) != 0:
        ax.set_ylabel(title := printable(name), parse_math=False)
    ax.set_title(f"{title}; outliers: {listed.positions.size:,}", parse_math=False)


def _draw_season(
    ax: Any, forecaster: Any, series: FittedAuto, period: float, shape: Array
) -> None:
    start, calendar = series.start + series.history.stop, series.calendar
    steps = start + np.arange(shape.size + 1)
    days = calendar.days(steps) if calendar.step_in_days() else steps[:1]
    if days[-1] - days[0] == 7:  # A week is read by its weekdays.
        draw_values(ax, np.arange(shape.size), shape)
        firsts = np.flatnonzero(np.diff(days[:-1], prepend=days[0] - (period <= 7)))
        ax.set_xticks(firsts, [day_abbr[day] for day in weekday(days[firsts]).tolist()])
    else:
        draw_series(ax, forecaster, start, shape)
    ax.axhline(0.0, color=GREY, linewidth=0.5)
    ax.set(title=f"The season of {period:.5g}, lately", ylabel="beside the level")


def _draw_effects(ax: Any, effects: FoundEffects) -> None:
    if not effects.names:
        _say(ax, "No special dates or regressors")
        return
    amounts = effects.amounts[:, :_MOST_EFFECTS] * (100 if effects.multiply else 1)
    ax.use_sticky_edges = False
    lows, places = amounts.min(axis=0), np.arange(amounts.shape[1])
    ax.barh(places, amounts.max(axis=0) - lows, 0.6, lows, color=BLUE)
    names = [shortened(name, _LONGEST_NAME) for name in effects.names[:_MOST_EFFECTS]]
    ax.set_yticks(places, names, parse_math=False, fontsize="small")
    ax.set_ylim(max(places.size, 4) - 0.5, -0.5)
    ax.axvline(0.0, color=GREY, linewidth=0.5)
    ax.set(
        title="The largest effects", xlabel="percent" if effects.multiply else "amount"
    )


def _draw_weights(ax: Any, series: FittedAuto) -> None:
    shares, steps = member_shares(series), band_steps(series)
    places, below = np.arange(steps.size), np.zeros(steps.size)
    for name, weights in list(shares.items())[:_MOST_MEMBERS]:
        ax.bar(places, weights, bottom=below, label=name)
        below += weights
    ax.bar(places, 1.0 - below, bottom=below, color="#dddddd", label="the others")
    ax.set_xticks(places, steps)
    ax.set(title="The members' weights", xlabel="step", ylim=(0, 1))
    ax.legend(
        frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(0, -0.2)
    )


def _draw_errors(ax: Any, series: FittedAuto) -> None:
    if not (spread := series.combination.spread):
        _say(ax, "Too short for a backtest")
        return
    places = np.arange(spread.errors.size)
    ax.plot(places, spread.errors, "o-", color=BLUE)
    ax.set_xticks(places, band_steps(series))
    title = "The robust members' error" if series.arima else "The backtest's error"
    ax.set(title=title, xlabel="step", ylabel="mean absolute error")
    ax.set_ylim(0.0, 1.1 * spread.errors.max() or 1.0)


def _say(ax: Any, text: str) -> None:
    ax.set_axis_off()
    ax.text(0.5, 0.5, text, color=GREY, ha="center", transform=ax.transAxes)
