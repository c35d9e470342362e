"""Lagged moments in which a row's weight halves with each half-life of its age.

With T the last time and r = 0.5^(1 / (2 half_life)), the *tapered* row is
z[t] r^(T - t). Its squares have the weights that are wanted, so the plain lag sums of
the tapered rows serve weighted least squares. New rows only scale the old sums, before
they add their own.

References
----------
Ljung and Soderstrom, *Theory and Practice of Recursive Identification*, 1983, section
2.6, on exponential forgetting.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rollage_sktime._arma.moments.differenced import DifferencedSeries
from rollage_sktime._arma.moments.products import lagged_products
from rollage_sktime._arma.process.differencing import Differencing
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.saving.format import saved_as

# A row that is older than so many half-lives weighs about as much as rounding error.
HALF_LIVES_READ = 48


def effective_length(half_life: float, n: float = math.inf) -> float:
    """Return (sum w)^2 / sum(w^2) over ``n`` rows: so many equal ones are as precise.

    For a long series it is about 2.9 half-lives.
    """
    rate = 0.5 * math.log(2.0) / half_life
    return math.tanh(n * rate) / math.tanh(rate)


@saved_as("discounted_moments")
@dataclass(frozen=True, eq=False, slots=True)
class DiscountedMoments:
    """The moments of ``n`` differenced rows of c columns, about their weighted mean.

    Let u[t] be the row less that ``centre``, with a one after it, and then tapered::

        sums[k] = sum_t (u[t] u[t-k]' + u[t-k] u[t]') / 2    (L + 1, c + 1, c + 1)

    The column of ones makes a change of the centre a linear map. ``head`` and ``tail``
    are the first and the last L rows, as they were given.
    """

    half_life: float
    n: int
    centre: Array
    sums: Array
    head: Array
    tail: Array

    @classmethod
    def empty(cls, half_life: float, max_lag: int, columns: int) -> Self:
        """Return the moments of no rows."""
        sums, none = (
            np.zeros((max_lag + 1, columns + 1, columns + 1)),
            np.zeros((0, columns)),
        )
        return cls(half_life, 0, np.zeros(columns), sums, none, none)

    @property
    def max_lag(self) -> int:
        """The last lag summed."""
        return len(self.sums) - 1

    @property
    def weight(self) -> float:
        """The sum of the rows' weights."""
        return float(self.sums[0, -1, -1])

    def taper(self, ages: np.ndarray | int) -> Array:
        """Return r to the power of some ages."""
        return np.exp2(-0.5 * np.asarray(ages) / self.half_life)

    def truncated(self, max_lag: int) -> Self:
        """Return the same moments up to a lag no larger than the present one."""
        return replace(self, sums=self.sums[: max_lag + 1])

    def extended(self, rows: Array) -> Self:
        """Return the moments with more rows."""
        count, lags = len(rows), self.max_lag
        if not count:
            return self
        read = math.ceil(min(count, HALF_LIVES_READ * self.half_life))
        joined = np.concatenate([self.tail, rows[-(read + lags) :]])[-(read + lags) :]
        ages, decay = np.arange(len(joined))[::-1], self.taper(2 * count)
        weights, earlier = self.taper(2 * ages[-read:]), decay * self.weight
        # Measuring from the last row gives a constant its exact mean.
        offset = earlier * (self.centre - rows[-1]) + weights @ (
            rows[-read:] - rows[-1]
        )
        centre = rows[-1] + offset / (earlier + weights.sum())
        move = np.eye(centre.size + 1)
        move[:-1, -1] = self.centre - centre
        moved = replace(self, centre=centre)
        tapered, zero = moved._tapered(joined, ages), np.zeros(len(move))
        new = lagged_products(tapered, len(joined) - read, zero, lags)[1]
        return replace(
            moved,
            n=self.n + count,
            sums=move @ (decay * self.sums) @ move.T + new,
            head=np.concatenate([self.head, rows[: max(lags - len(self.head), 0)]]),
            tail=joined[-lags:].copy(),
        )

    def edges(self, count: int) -> Array:
        """Return the first and the last ``count`` of the rows u, or all if fewer."""
        first = min(count, self.n - count)
        ages = np.append(self.n - 1 - np.arange(first), np.arange(count)[::-1])
        return self._tapered(np.vstack([self.head[:first], self.tail[-count:]]), ages)

    def _tapered(self, rows: Array, ages: np.ndarray) -> Array:
        ones = np.ones((len(rows), 1))
        return np.hstack([rows - self.centre, ones]) * self.taper(ages)[:, None]


class DiscountedSeries(DifferencedSeries):
    """A series with a half-life, whose ``n`` is its effective length."""

    has_rows = False
    stored = None
    remedy_for_order = "Raise half_life, or state max_lag or the period."
    remedy_for_memory = "Take fewer differences, or leave half_life unset."

    def __init__(
        self, moments: DiscountedMoments, differencing: Differencing, raw: Array
    ) -> None:
        """Take moments of the differenced rows, and raw rows that show their size."""
        super().__init__(differencing)
        self.discounted, self.mean = moments, moments.centre
        self.n = round(effective_length(moments.half_life, moments.n))
        self.covariance = moments.sums[0, :-1, :-1] / moments.weight
        self._set_resolution(raw)

    @property
    def max_lag(self) -> int:
        """The last lag of the moments, within the effective length."""
        return min(self.n - 1, self.discounted.max_lag)

    def moments(self, max_lag: int) -> None:
        """Return None, since only ``DiscountedErrors`` can read these."""
        return
