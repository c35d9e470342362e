"""Deviations from a running median, and robust scales from the first differences."""

from functools import cached_property

import numpy as np

from rollage_sktime._runtime.arrays import Array, Integers, median, quantile

# Up to three outliers in a row leave this median alone, and two at the very end.
_NEIGHBOURS = 7
# The scale is at least that of the wide window of differences, for changing volatility,
# and this factor times that of the narrow one, for a series that grows fast.
_WIDE_WINDOW, _NARROW_WINDOW, _NARROW_FACTOR = 25, 11, 2 / 3
# The last two values may start a level shift, so their scale is multiplied by this.
_END_SCALE_FACTOR = 2.5
# A run of this many equal values at either end is a level shift.
_MIN_SHIFT_LENGTH = 3
_LEAST_VALUES = 12
# The median and the upper quartile of |y[t] - y[t - 1]| in unit Gaussian noise.
_MEDIAN_STEP, _QUARTILE_STEP = 0.954, 1.627


class Deviations:
    """Values against their running median, with a run of equal ones counted as one.

    ``values`` is (n,), with NaN at gaps. ``step`` estimates the noise's standard
    deviation as the upper quartile of the absolute differences between runs, over
    1.627. It is infinite if there are too few runs.
    """

    def __init__(self, values: Array) -> None:
        self._seen = ~np.isnan(values)
        seen = values[self._seen]
        # Rounding would split a run that has been through a transform.
        tolerance = 1e-12 * median(np.abs(seen)) if seen.size else 0.0
        self._is_new = np.ones(seen.size, bool)
        self._is_new[1:] = np.abs(seen[1:] - seen[:-1]) > tolerance
        self._distinct = seen[self._is_new]
        self._steps, self.step = np.abs(np.diff(self._distinct)), np.inf
        if self._distinct.size >= _LEAST_VALUES:
            self.step = quantile(self._steps, 0.75) / _QUARTILE_STEP

    @cached_property
    def sizes(self) -> Array:
        """Each value less the median of the seven runs about it (n,); zero at gaps."""
        from scipy.ndimage import median_filter  # Slow to import, and seldom needed.

        sizes, distinct = np.zeros(self._seen.size), self._distinct
        if self.step < np.inf:
            off = distinct - median_filter(distinct, _NEIGHBOURS, mode="mirror")
            off[0] *= self._is_new[1:_MIN_SHIFT_LENGTH].any()
            off[-1] *= self._is_new[1 - _MIN_SHIFT_LENGTH :].any()
            sizes[self._seen] = off[self._runs[self._seen]]
        return sizes

    def beyond(self, bound: float, least: float | Array) -> tuple[Integers, Array]:
        """Return the rows with |size| > ``bound`` * scale, and their scales.

        A scale is the largest of ``least``, ``step`` and the local scales. The last are
        computed only for the rows that exceed the bound without them.
        """
        least = np.maximum(least, np.full(self._seen.size, self.step))
        at = np.flatnonzero(np.abs(self.sizes) > bound * least)
        if not at.size:
            return at, least[at]
        into = np.maximum(self._runs[at] - 1, 0)
        nearby = self._local_scale(into, _WIDE_WINDOW).clip(self.step)
        usual = np.maximum(
            nearby, _NARROW_FACTOR * self._local_scale(into, _NARROW_WINDOW)
        )
        usual[into >= self._steps.size - 2] *= _END_SCALE_FACTOR
        scales = np.maximum(usual, least[at])
        extreme = np.abs(self.sizes[at]) > bound * scales
        return at[extreme], scales[extreme]

    @cached_property
    def _runs(self) -> Integers:
        """The number of each row's run."""
        starts = np.zeros(self._seen.size, np.int64)
        starts[self._seen] = self._is_new
        return starts.cumsum() - 1

    def _local_scale(self, centres: Integers, count: int) -> Array:
        """Return median |difference| / 0.954 in windows, mirrored at the ends."""
        last, count = self._steps.size - 1, min(count, self._steps.size)
        around = centres[:, None] + np.arange(count) - count // 2
        steps = self._steps[last - np.abs(last - np.abs(around))]
        return np.sort(steps)[:, count // 2] / _MEDIAN_STEP
