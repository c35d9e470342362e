"""Finding wild values, without a model that they could already have bent.

A value is wild if it lies far from the median of its neighbours, or from what the
cycles before it suggest, in units of the usual step from one value to the next. A run
of equal values counts as one, so an outage that reads 0 or -999 is a single spike. A
median moves with a shift that lasts, which is therefore not wild. Nor is a value that
recurs with the season, or that the regressors or holidays explain.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rollage_sktime._arrays import Array, Integers, Y
from rollage_sktime._moments.recent import interpolate, unexplained
from rollage_sktime._outliers.record import NO_OUTLIERS, Outliers
from rollage_sktime._outliers.recurrence import recurs
from rollage_sktime._seasons.holidays import Holidays
from rollage_sktime._seasons.timeline import Timeline

# Standard deviations of the noise from which a value is wild.
WILD = 8.0
# Up to three wild values in a row leave this median alone, and two at the very end.
_NEIGHBOURS = 7
# The usual step is at least that of this many steps nearby, for a stormy stretch, and
# nearly that of the fewer, for a series that grows fast.
_STEPS_NEARBY, _STEPS_BESIDE, _NEARLY = 25, 11, 2 / 3
# No later value shows that the last two are no shift, so they must be this much wilder.
_UNCONFIRMED = 2.5
# A run of this many equal values at either end has lasted.
_LASTING = 3
_LEAST_VALUES = 12
# The median and the upper quartile of the size of a step in unit Gaussian noise.
_MEDIAN_STEP, _QUARTILE_STEP = 0.954, 1.627
_CYCLES = 3
# A regressor explains half of a wild value if it is set only once elsewhere.
_EXPLAINED = 0.55


class Deviations(NamedTuple):
    """How far each value lies from its neighbours, and how far is usual there."""

    sizes: Array
    scales: Array


def find_outliers(
    start: int,
    rows: Array,
    timeline: Timeline,
    periods: Sequence[float],
    holidays: Holidays | None,
    bound: float = WILD,
) -> Outliers:
    """Return the wild values among the rows from position ``start``.

    ``periods`` are any that the series may have, and need not be confirmed.
    """
    values = rows[:, Y]
    at, excess = _wild(values, periods, bound)
    if not at.size:
        return NO_OUTLIERS
    if holidays:
        rows = np.hstack(
            [rows, holidays.counts(timeline, start + np.arange(len(rows)))]
        )
    sizes = _deviations(values).sizes
    sizes[at] = excess
    belongs = recurs(sizes, at, values[at], timeline, periods)
    if rows.shape[1] > 1:
        belongs |= _effects(rows, at) / excess > _EXPLAINED
    at = at[~belongs]
    others = np.setdiff1d(np.flatnonzero(~np.isnan(values)), at, assume_unique=True)
    return Outliers(start + at, values[at], np.interp(at, others, values[others]))


def _effects(rows: Array, at: Integers) -> Array:
    """Return what the regressors add at some rows, over what they do beside them.

    They may also multiply positive values, and the larger effect counts.
    """
    seen = np.flatnonzero(~np.isnan(rows).any(axis=1))
    others = np.setdiff1d(seen, at, assume_unique=True)

    def added(rows: Array) -> Array:
        effects = np.zeros(len(rows))
        effects[seen] = rows[seen, Y] - unexplained(rows[seen])
        return effects[at] - np.interp(at, others, effects[others])

    plain = added(rows)
    if not rows[seen, Y].min() > 0:
        return plain
    factors = np.expm1(added(np.column_stack([np.log(rows[:, Y]), rows[:, 1:]])))
    scaled = factors * np.interp(at, others, rows[others, Y])
    return np.where(np.abs(scaled) > np.abs(plain), scaled, plain)


def _wild(
    values: Array, periods: Sequence[float], bound: float
) -> tuple[Integers, Array]:
    """Return the rows that are wild, and how far each is off."""
    excess = _excess(values, periods, bound)
    if not (at := np.flatnonzero(excess)).size:
        return at, excess[at]
    # Wild values that lie close together hide one another. But a sentinel is known by
    # its value, and others show once the first are gone.
    sentinels = np.zeros(values.size)
    repeated, counts = np.unique(values[at], return_counts=True)
    for value, count in zip(repeated[counts > 1], counts[counts > 1], strict=True):
        if 2 * count > (same := np.flatnonzero(values == value)).size:
            nearest = at[values[at] == value]
            sentinels[same] = np.interp(same, nearest, excess[nearest])
    if sentinels.any():  # They may have made good values look wild.
        rest = np.where(sentinels != 0.0, np.nan, values)
        excess = sentinels + _excess(rest, periods, bound)
    excess += _excess(np.where(excess != 0.0, np.nan, values), periods, bound)
    return np.flatnonzero(excess), excess[excess != 0.0]


def _excess(values: Array, periods: Sequence[float], bound: float) -> Array:
    """Return how far each wild value is off, and zero for the others."""
    plain = _deviations(values)
    excess = np.where(np.abs(plain.sizes) > bound * plain.scales, plain.sizes, 0.0)
    seasonal = [
        _seasonal_deviations(values, int(period))
        for period in periods
        if period == int(period) and 2 * _CYCLES * period <= values.size
    ]
    if seasonal:
        best = min(seasonal, key=lambda each: float(np.median(each.scales)))
        # A good value is off its season too if the cycles before it were wild.
        wild = (np.abs(best.sizes) > bound * best.scales) & (
            plain.sizes * np.sign(best.sizes) > 0.5 * bound * best.scales
        )
        excess = np.where(wild, best.sizes, excess)
    return excess


def _deviations(values: Array) -> Deviations:
    """Measure the values against a running median. Gaps have no deviation."""
    from scipy.ndimage import median_filter  # Slow to import, and seldom needed.

    sizes, scales = np.zeros(values.size), np.full(values.size, np.inf)
    seen = np.flatnonzero(~np.isnan(values))
    if seen.size < _LEAST_VALUES:
        return Deviations(sizes, scales)
    # Rounding would split a run that has been through a transform.
    tolerance = 1e-12 * np.median(np.abs(values[seen]))
    is_new = np.abs(np.diff(values[seen], prepend=np.inf)) > tolerance
    distinct, runs = values[seen[is_new]], np.cumsum(is_new) - 1
    if distinct.size < _LEAST_VALUES:
        return Deviations(sizes, scales)
    off = distinct - median_filter(distinct, _NEIGHBOURS, mode="mirror")
    off[[0, -1]] *= np.bincount(runs)[[0, -1]] < _LASTING
    steps = np.abs(np.diff(distinct))
    nearby, beside = (
        median_filter(steps, min(size, steps.size), mode="mirror") / _MEDIAN_STEP
        for size in (_STEPS_NEARBY, _STEPS_BESIDE)
    )
    usual = np.maximum(
        np.maximum(nearby, _NEARLY * beside), np.quantile(steps, 0.75) / _QUARTILE_STEP
    )
    usual[-2:] *= _UNCONFIRMED
    sizes[seen], scales[seen] = off[runs], np.append(usual[0], usual)[runs]
    return Deviations(sizes, scales)


def _seasonal_deviations(values: Array, period: int) -> Deviations:
    """Measure what is left after the median of the three cycles before each value.

    The first cycles take those after them. Each phase has at least its own scale.
    """
    n, reach = values.size, _CYCLES * period
    if np.count_nonzero(~np.isnan(values)) < _LEAST_VALUES:
        return _deviations(values)
    filled, times = interpolate(values[:, None])[:, Y], np.arange(n)
    direction = np.where(times < reach, period, -period)
    others = [filled[times + k * direction] for k in range(1, _CYCLES + 1)]
    found = _deviations(values - np.median(others, axis=0))
    cycles = np.abs(found.sizes[n % period :]).reshape(-1, period)
    of_phase = np.quantile(cycles, 0.75, axis=0)[(times - n) % period]
    return found._replace(scales=np.maximum(found.scales, of_phase))
