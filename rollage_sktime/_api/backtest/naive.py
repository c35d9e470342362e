"""The seasonal naive forecast, which scales a backtest's scores."""

from collections.abc import Sequence

import numpy as np

from rollage_sktime._api.backtest.cases import Case
from rollage_sktime._api.backtest.folds import Fold
from rollage_sktime._runtime.arrays import Array, Integers, Y

# A minute or an hour gives way to the period that is so many times as long.
_WITHIN_A_DAY = (60, 24)


def naive_period(case: Case, last: Fold, sp: int | None) -> int:
    """Return ``sp``, or else the calendar's period for a series' ``last`` window."""
    return sp or calendar_period(case.grid.timeline.periods, last.end - last.begin)


def calendar_period(calendar: tuple[float, ...], length: int) -> int:
    """Return the shortest of a day, a week and a year that ``length`` rows repeat."""
    for period in calendar:
        if not any(period * times in calendar for times in _WITHIN_A_DAY):
            return round(period) if length >= 2 * period else 1
    return 1


def beside_forecasts(case: Case, folds: Sequence[Fold], sp: int | None) -> Array:
    """Return, for each step of each fold, the actual value, a forecast and two scales.

    The forecast is the last value seen at that step of the season. The scales are that
    method's mean absolute and mean squared error in the fold's own window.
    """
    values, counts = case.rows[:, Y], [fold.steps.size for fold in folds]
    period = naive_period(case, folds[-1], sp)
    begins, ends = np.array([fold[:2] for fold in folds]).T
    ahead = np.concatenate([fold.steps for fold in folds]) - 1
    # Row 0 of ``padded`` stands for no value, and a whole season of them comes first.
    period = min(period, values.size)
    padded = np.full((2 + values.size // period) * period, np.nan)
    padded[period : period + values.size] = values
    seen = np.arange(padded.size) * (padded == padded)
    latest = np.maximum.accumulate(seen.reshape(-1, period)).ravel()
    origins = ends.repeat(counts)
    naive = padded[latest[origins + ahead % period]]
    errors = np.abs(values - padded[: values.size])
    terms = np.column_stack([errors == errors, errors, errors**2])
    terms[np.isnan(errors)] = 0.0
    sums = _window_sums(terms, np.minimum(begins + period, ends), ends)
    scales = (sums[:, 1:] / np.maximum(sums[:, :1], 1.0)).repeat(counts, axis=0)
    return np.column_stack([values[origins + ahead], naive, scales])


def _window_sums(terms: Array, begins: Integers, ends: Integers) -> Array:
    """Sum rows over windows. A difference of running sums would lose small windows."""
    first = begins.max()
    if (begins == np.minimum(first, ends)).all():  # The windows expand.
        running = np.vstack([0.0 * terms[:1], terms[first:].cumsum(axis=0)])
        return running[ends - begins]
    sums = np.add.reduceat(terms, np.column_stack([begins, ends]).ravel())[::2]
    return sums * (begins < ends)[:, None]


def scales_of_totals(windows: Sequence[Array], period: int, lengths: Integers) -> Array:
    """Return the same two scales for totals of some ``lengths`` in steps.

    ``windows`` has the values of the series that are added, up to their cutoff. The
    naive forecast of a total is that of as many whole seasons before.
    """
    size, found = max(own.size for own in windows), {}
    for length in set(lengths.tolist()):
        lag = period * -(-length // period)
        changes, seen = np.zeros((2, max(size - lag, 0) + 1))
        for own in windows:
            if (count := own.size - lag) > 0:
                errors = own[lag:] - own[:-lag]
                changes[-count:] += np.nan_to_num(errors)
                seen[-count:] = np.maximum(seen[-count:], errors == errors)
        sums, counts = (
            x.cumsum()[length:] - x.cumsum()[:-length] for x in (changes, seen)
        )
        errors = np.abs(sums[counts == length])
        found[length] = np.array([errors.sum(), errors @ errors]) / max(errors.size, 1)
    return np.array([found[length] for length in lengths.tolist()])
