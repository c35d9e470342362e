"""Warning of outliers that dominate a fit, when they have been left in.

A step is a first difference of the series.
"""

from collections.abc import Sequence

import numpy as np

from rollage_sktime._arma.regression.estimate import Notes
from rollage_sktime._arma.seasons.holidays import Holidays
from rollage_sktime._arma.seasons.timeline import Timeline
from rollage_sktime._models.outliers.detection import find_outliers
from rollage_sktime._runtime.arrays import Array, Y, read_only
from rollage_sktime._runtime.compile.kernels import kernel, summing_kernel
from rollage_sktime.exceptions import OutlierWarning

# Standard deviations of the noise, far more than heavy tails commonly give.
_WARNING_THRESHOLD = 20.0
# The steps' root mean square over their mean size is 1.25 in Gaussian noise. A few
# steps that hold half of the squares raise it by the root of two.
_MIN_RMS_RATIO = 1.7
# Only the rows this near the largest step are searched.
_SEARCH_RADIUS = 1 << 13
# A longer run of extreme values is a shift.
_RUN = 4


def may_have_dominant_outliers(rows: Array) -> bool:
    """Return whether the nonzero steps have a root mean square over 1.7 mean sizes.

    Every fit runs this screen, so it takes one pass.
    """
    count, sizes, squares = _sums_of_steps(read_only(rows[:, Y]))
    return count * squares > (_MIN_RMS_RATIO * sizes) ** 2


def may_end_in_outliers(values: Array, count: int) -> np.ndarray:
    """Screen each row of ``values`` for a warning about its last ``count`` values.

    An outlier is no further from its replacement than the range of those values and the
    few before them. So that range must be able to hold half of the squared steps.
    """
    reach = np.ptp(np.nan_to_num(values[:, -(count + _RUN) :]), axis=1)
    return _are_dominant(np.ascontiguousarray(values), 4.0 * count * reach**2)


@kernel
def _are_dominant(values: Array, limits: Array) -> np.ndarray:
    found = np.zeros(len(values), np.bool_)
    for k in range(len(values)):
        count, sizes, squares = _sums_of_steps(values[k])
        found[k] = (
            limits[k] > squares and count * squares > (_MIN_RMS_RATIO * sizes) ** 2
        )
    return found


def dominant_outlier_note(
    start: int,
    rows: Array,
    timeline: Timeline,
    periods: Sequence[float],
    holidays: Holidays | None,
    since: int,
) -> Notes:
    """Warn if outliers from the position ``since`` hold most of the variation.

    An outlier of size d adds about 2 d^2 to the sum of squared steps. The warning needs
    these to exceed half of that sum, within ``_SEARCH_RADIUS`` of the largest step.
    """
    if not may_have_dominant_outliers(rows):
        return ()
    seen = np.flatnonzero(~np.isnan(rows[:, Y]))
    steps = np.abs(np.diff(rows[seen, Y]))
    large = steps[
        steps
        > 0.75
        * _WARNING_THRESHOLD
        * np.median(steps[:: 1 + steps.size // _SEARCH_RADIUS])
    ]
    if not 4.0 * (large @ large) > steps @ steps:  # This spares most real series.
        return ()
    peak = int(seen[steps.argmax()])
    low, high = max(peak - _SEARCH_RADIUS, 0), peak + _SEARCH_RADIUS
    found = find_outliers(
        start + low, rows[low:high], timeline, periods, holidays, _WARNING_THRESHOLD
    ).between(since, start + len(rows))
    excess, near = (
        found.values - found.replacements,
        steps[slice(*seen.searchsorted([low, high]))],
    )
    # A spike makes two steps, unless it is the last value.
    if not 4.0 * (excess @ excess) > near @ near:
        return ()
    worst = int(np.abs(excess).argmax())
    time = timeline.name(int(found.positions[worst]))
    others = f", and it is one of {excess.size:,} such values" * (excess.size > 1)
    text = (
        f"y is {found.values[worst]:.6g} at {time}, where the values around it suggest "
        f"{found.replacements[worst]:.4g}{others}. That governs the fit and its "
        'intervals. If it is an error, pass outliers="auto" or mark it as NaN. If it '
        "is an event, give it a regressor or list it in holidays."
    )
    return (OutlierWarning(text),)


@summing_kernel
def _sums_of_steps(values: Array) -> tuple[float, float, float]:
    """Count the steps that are not zero or missing; sum their sizes and squares."""
    count = sizes = squares = 0.0
    later = values[1:]
    for t in range(later.size):
        size = abs(later[t] - values[t])
        moves = size > 0.0
        size = size if moves else 0.0
        count += 1.0 if moves else 0.0
        sizes += size
        squares += size * size
    return count, sizes, squares
