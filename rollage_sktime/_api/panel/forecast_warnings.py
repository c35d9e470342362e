"""Noticing forecasts that have run away or lie in the past, and unknown intervals."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd

from rollage_sktime._api.calendar.time_grid import TimeGrid
from rollage_sktime._api.panel.horizon import ResolvedHorizon
from rollage_sktime._arma.regression.estimate import Notes
from rollage_sktime._arma.seasons.timeline import year_of
from rollage_sktime._models.model import FittedModel
from rollage_sktime._runtime.arrays import Array, Y
from rollage_sktime._runtime.warn import silenced, warn_user
from rollage_sktime.exceptions import (
    ApproximationWarning,
    DataChangeWarning,
    ExtrapolationWarning,
    RunawayForecastWarning,
    ShortSeriesWarning,
)

# A forecast has run away at this many times the largest of so many latest values.
RUNAWAY_FACTOR, _LATEST = 50.0, 4096


def runaway_note(series: FittedModel, peak: float) -> Notes:
    """Return a warning if a forecast of the size ``peak`` is too large for a series."""
    if series.is_skipped:
        return ()
    if math.isnan(peak) and series.variance_is_unidentified:
        text = (
            "The series is too short to show its noise, so its intervals, variances "
            "and paths are NaN. Give it more values."
        )
        return (ShortSeriesWarning(text),)
    history, transform = series.history, series.transform
    # The last value clears nearly every forecast, at no cost to a large panel.
    if not transform and peak <= RUNAWAY_FACTOR * abs(history.chunks[-1][-1, Y]):
        return ()
    latest = series.observed(max(history.offset, history.stop - _LATEST))
    size = float(np.fmax.reduce(np.abs(latest)))
    if math.isfinite(peak) and not peak > RUNAWAY_FACTOR * size > 0:
        return ()
    found = "is not finite"
    if math.isfinite(peak):
        found = f"reaches {peak:.3g}, where the latest values stay within {size:.3g}"
    cause = (
        "The model carries on a trend or a recent jump. Shorten the horizon, take "
        "fewer differences, or check the latest values and any regressors."
    )
    if transform:
        cause = (
            f"Undoing the transform {transform} magnifies it. Shorten the horizon, or "
            "use a box_cox nearer to 1, or None."
        )
    return (RunawayForecastWarning(f"A forecast or its interval {found}. {cause}"),)


def warn_of_runaways(horizon: ResolvedHorizon, parts: Sequence[Array]) -> None:
    """Warn once of the series whose part of an answer has run away, or is unknown."""
    if not parts:
        return
    sizes = np.abs(np.concatenate(parts, axis=None))
    starts = np.cumsum([0, *(part.size for part in parts[:-1])])
    peaks = np.maximum.reduceat(sizes, starts).tolist()
    jobs = zip(horizon.jobs, peaks, strict=True)
    horizon.warn([runaway_note(series, peak) for (series, _), peak in jobs])


def warn_of_stopped(horizon: ResolvedHorizon) -> None:
    """Name the series whose steps ahead are times that others have reported already.

    Only dates are compared, and only among series with the same step. A collection of
    histories has no present: those began apart, and no two reach its last date.
    """
    fitted = horizon.fitted
    if fitted.keys is None:
        return
    ends = [fitted.end(i) for i in range(len(fitted.grids))]
    if len(set(zip(fitted.grids, ends, strict=True))) == 1:
        return
    steps = {grid: grid.timeline.step_in_days() for grid in set(fitted.grids)}
    if not all(steps.values()):
        return
    instances, firsts = (
        np.arange(len(ends)),
        np.array([x[0] for x in horizon.positions]),
    )
    starts = np.array([x.start for x in fitted.series.entries[:: horizon.width]])
    began, cutoffs, asked = (
        pd.Series(fitted.labels_at(instances, each))
        for each in (starts, np.array(ends) - 1, firsts)
    )
    alike = np.array([steps[grid] for grid in fitted.grids])
    latest = cutoffs.groupby(alike).transform("max")
    current = (cutoffs == latest).groupby(alike).transform("sum")
    related = (current > 1) | (began.groupby(alike).transform("nunique") == 1)
    related |= cutoffs.groupby(alike).transform("size") == 2
    if (stopped := np.flatnonzero(related & (firsts >= ends) & (asked <= latest))).size:
        first = stopped[0]
        warn_user(
            f"Some series ({stopped.size:,}) stopped reporting, so their forecasts "
            "start at times that the others have passed: "
            f"{fitted.names((stopped * horizon.width).tolist())}. The first ends at "
            f"{cutoffs[first]}, and others at {latest[first]}. Give them rows up to "
            "then, with NaN or zeros, or drop them with forget.",
            DataChangeWarning,
        )


def warn_of_ended_calendar(horizon: ResolvedHorizon) -> None:
    """Warn if the horizon passes the last year that the holidays are known for."""
    if (last := horizon.fitted.last_year_of_holidays) is None:
        return
    ends: dict[TimeGrid, int] = {}
    for i, positions in zip(horizon.instances, horizon.positions, strict=True):
        grid = horizon.fitted.grids[i]
        ends[grid] = max(positions[-1], ends.get(grid, positions[-1]))
    dated = (
        x.timeline.days(np.array([end])) for x, end in ends.items() if x.step_in_days
    )
    if (year := max((int(year_of(days)[0]) for days in dated), default=last)) > last:
        warn_user(
            f"The calendar of holidays ends in {last}, and the forecast reaches "
            f"{year}, so it has no holidays after that. Upgrade the holidays package, "
            "give the calendar more years, or pass a table of dates and names.",
            ApproximationWarning,
        )


@contextmanager
def as_backtest() -> Iterator[None]:
    """Drop the warnings about a future that has occurred, whose scores tell more."""
    with silenced(ExtrapolationWarning), silenced(DataChangeWarning):
        yield
