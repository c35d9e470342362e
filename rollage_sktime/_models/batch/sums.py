"""The lag sums of many series that keep no history, as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from rollage_sktime._arma.moments.cross_moments import CrossMoments
from rollage_sktime._arma.process.differencing import Differencing
from rollage_sktime._arma.solvers.enough_lags import first_lag
from rollage_sktime._models.arima.model import FittedArima
from rollage_sktime._models.batch.completion import Rows
from rollage_sktime._models.batch.fit import has_intercept
from rollage_sktime._models.past.moments_only import RESERVE_LAGS, MomentsOnly
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime.arrays import Array, Integers, Y

# From this length, the lags that the methods examine are bounded by those kept.
_LONG = 10 * RESERVE_LAGS
# A compiled loop notices no Ctrl-C, and threads need parts to share.
_MOST_ROWS = 250


@dataclass(eq=False, slots=True)
class Sums:
    """The fields of ``CrossMoments`` for each series of a panel that is ``held``.

    ``heads`` has the first differences, and ``differencings`` a record for each series.
    """

    held: np.ndarray
    differencings: list[Differencing | None]
    lengths: Integers
    centres: Array
    totals: Array
    sums: Array
    heads: Array

    @classmethod
    def empty(cls, count: int) -> Self:
        """Return room for so many series, of which none is held."""
        return cls(
            np.zeros(count, bool),
            [None] * count,
            np.zeros(count, np.int64),
            np.zeros(count),
            np.zeros(count),
            np.zeros((count, RESERVE_LAGS + 1)),
            np.zeros((count, RESERVE_LAGS)),
        )

    def take_record(self, k: int, series: FittedArima) -> None:
        """Hold a series, if it has no gaps and has kept the usual number of lags."""
        past = series.past
        if not (
            isinstance(past, MomentsOnly)
            and past.moments.max_lag == RESERVE_LAGS
            and not past.history.missing
            and isinstance(moments := past.all_moments(), CrossMoments)
        ):
            return
        self.held[k], self.differencings[k] = True, past.differencing
        self.lengths[k], self.centres[k] = moments.n, moments.centre[Y]
        self.totals[k], self.sums[k] = moments.total[Y], moments.sums[:, Y, Y]
        self.heads[k] = moments.head[:RESERVE_LAGS, Y]

    def extend(self, numbers: Integers, latest: Array, count: int) -> None:
        """Add the last ``count`` of the ``latest`` values of some series."""
        for differencing, own in self._by_differencing(numbers):
            raw = latest[own, -(RESERVE_LAGS + count + differencing.span) :]
            z = differencing.apply(raw.T).T - self.centres[own, None]
            added = np.zeros((own.size, RESERVE_LAGS + 1))
            for t in range(count):
                added += z[:, t : t + RESERVE_LAGS + 1] * z[:, [t + RESERVE_LAGS]]
            self.sums[own] += added[:, ::-1]
            self.totals[own] += z[:, RESERVE_LAGS:].sum(axis=1)
            self.lengths[own] += count

    def batches(
        self, spec: Specification, numbers: Integers, latest: Array
    ) -> Iterator[tuple[Integers, Rows]]:
        """Yield some of the series that a method treats alike, with their rows."""
        for differencing, own in self._by_differencing(numbers):
            lengths, intercept = (
                self.lengths[own].tolist(),
                has_intercept(spec, differencing),
            )
            kinds = np.array(
                [n if n < _LONG else _LONG + first_lag(n) for n in lengths]
            )
            for kind in np.unique(kinds):
                alike = own[kinds == kind]
                for part in np.array_split(alike, -(-alike.size // _MOST_ROWS)):
                    raw = latest[part, -(2 * RESERVE_LAGS + differencing.span) :]
                    yield part, self._rows(part, raw, differencing, intercept)

    def _rows(
        self, numbers: Integers, raw: Array, differencing: Differencing, intercept: bool
    ) -> Rows:
        """Move the sums to the intercept, as ``CrossMoments.of_combination`` does."""
        n, centres, totals = (
            x[numbers, None] for x in (self.lengths, self.centres, self.totals)
        )
        heads = self.heads[numbers]
        tails = differencing.apply(raw[:, -(RESERVE_LAGS + differencing.span) :].T).T
        ends = np.cumsum(heads - centres + (tails[:, ::-1] - centres), axis=1)
        factors = 2.0 * totals - np.pad(ends, [(0, 0), (1, 0)])
        shifts = totals / n if intercept else -centres
        factors -= (n - np.arange(RESERVE_LAGS + 1)) * shifts
        sums, means = self.sums[numbers] - shifts * factors, centres + totals / n
        edges, raw = map(np.ascontiguousarray, (np.hstack([heads, tails]), raw))
        return Rows(
            raw,
            edges,
            differencing,
            intercept,
            self.lengths[numbers],
            means.ravel(),
            sums,
        )

    def _by_differencing(
        self, numbers: Integers
    ) -> Iterator[tuple[Differencing, Integers]]:
        groups: dict[Differencing, list[int]] = {}
        for k in numbers.tolist():
            if (differencing := self.differencings[k]) is not None:
                groups.setdefault(differencing, []).append(k)
        return ((each, np.array(own)) for each, own in groups.items())
