"""What estimation sees of a series: its moments, or its rows where edges matter."""

from functools import cached_property

import numpy as np

from rollage_sktime._checks import MAX_MOMENT_LAG
from rollage_sktime._compile import Array
from rollage_sktime._moments.cross_moments import CrossMoments, read_all, read_on
from rollage_sktime._moments.history import History
from rollage_sktime._moments.products import power_of_two
from rollage_sktime._process.differencing import Differencing

# Up to this length a series is read whole, and fits finish on the exact likelihood.
SHORT = 512
# Lags times regressors squared, past which cross moments cost more than they save.
_MAX_SUMS = 1 << 23


class Sample:
    """The observed stretch of a history, differenced.

    ``stored`` holds the moments of an earlier part of that stretch, if there are
    any. They are extended by the rows since, and replaced if more lags are needed
    and the history is whole. ``first_lags`` is a guess at how many will be.
    """

    def __init__(
        self,
        history: History,
        differencing: Differencing,
        stored: CrossMoments | None = None,
        first_lags: int = 0,
        threads: int = 1,
    ) -> None:
        self.history, self.differencing, self.threads = history, differencing, threads
        self.has_gaps = history.complete and history.gaps > 0
        self.n = history.stop - history.first - differencing.span
        if self.has_gaps:
            self.n -= history.gaps
        self.stored = None
        if stored and stored.differencing == differencing and not self.has_gaps:
            unread = history.pieces(history.first + stored.length, history.stop)
            self.stored = read_on(stored, unread, threads)
        self.interpolated = False
        moments = self.moments(first_lags)
        if moments is not None:
            self.mean = moments.mean
            self.covariance = moments.truncated(0).autocovariances()[0]
            ends = np.concatenate([moments.head, moments.tail])
        else:
            rows = self.differenced
            if self.has_gaps:
                rows = rows[~np.isnan(rows[:, 0])]
            # Summing offsets from the first row gives a constant its exact mean.
            centred = rows - rows[0]
            offset = centred.sum(axis=0) / len(rows)
            centred -= offset
            self.mean = rows[0] + offset
            self.covariance = centred.T @ centred / len(rows)
            ends = self.rows
        self.magnitude = np.fmax.reduce(np.abs(ends))
        # A variance below this is the rounding of the raw values.
        rounding = 2.0 ** (differencing.d + differencing.D - 51) * self.magnitude
        self.resolution = rounding * rounding

    @property
    def max_lag(self) -> int:
        """The largest lag whose sums can be had."""
        if self.history.complete or self.stored is None:
            return min(self.n - 1, MAX_MOMENT_LAG)
        return min(self.n - 1, self.stored.max_lag)

    @cached_property
    def rows(self) -> Array:
        """The raw rows. Only a complete history has them."""
        return self.history.rows(self.history.first, self.history.stop)

    @cached_property
    def differenced(self) -> Array:
        """The differenced rows, with NaN in column 0 wherever a gap enters."""
        rows = self.differencing.apply(self.rows)
        if self.has_gaps and 8 * np.count_nonzero(~np.isnan(rows[:, 0])) < self.n:
            self.interpolated = True
            return self.differencing.apply(interpolate(self.rows))
        return rows

    def moments(self, max_lag: int) -> CrossMoments | None:
        """Return moments to ``max_lag``, or None if the rows serve better.

        Without a complete history they have only the lags that were stored.
        """
        if self.history.complete:
            if (
                self.has_gaps
                or self.n <= max(SHORT, 8 * max_lag)
                or max_lag > MAX_MOMENT_LAG
                or max_lag * self.history.columns**2 > _MAX_SUMS
            ):
                return None
            if self.stored is None:
                self.stored = self._read(max_lag)
            elif self.stored.max_lag < max_lag:
                # Powers of two keep a slowly growing need from causing many passes.
                self.stored = self._read(power_of_two(max_lag))
        return self.stored.truncated(max_lag) if self.stored else None

    def _read(self, max_lag: int) -> CrossMoments:
        pieces = self.history.pieces(self.history.first, self.history.stop)
        return read_all(pieces, max_lag, self.differencing, self.threads)


def interpolate(rows: Array) -> Array:
    """Fill the rows whose first value is missing along straight lines."""
    known = np.flatnonzero(~np.isnan(rows[:, 0]))
    times = np.arange(len(rows))
    return np.column_stack([np.interp(times, known, x[known]) for x in rows.T])
