"""Mergeable lagged moments of a series and its regressors."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rollage_sktime._arma.moments.products import lagged_products
from rollage_sktime._arma.moments.sinusoids import Sinusoids, columns_of
from rollage_sktime._arma.process.differencing import Differencing
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.saving.format import saved_as
from rollage_sktime.exceptions import InputError

# Numbers read at a time. Blocks are the same for any number of threads, and are
# added in order, so the sums are too.
BLOCK = 1 << 18
_MAX_BLOCKS_PER_TASK = 32
# Raw rows kept at each end beyond what the lags need, to start a forecast from.
_EXTRA_EDGE_ROWS = 512


@saved_as("cross_moments")
@dataclass(frozen=True, eq=False, slots=True)
class CrossMoments:
    """Lagged products of differenced rows, with the raw rows at both ends.

    Let z[t] be a differenced row of c columns, less ``centre`` (c,). That is near the
    mean, so a high level costs no precision. For lags k from 0 to L::

        total   = sum_t z[t]                                 (c,)
        sums[k] = sum_t (z[t] z[t-k]' + z[t-k] z[t]') / 2    (L + 1, c, c)

    ``length`` counts the raw rows, and ``head`` and ``tail`` are the first and last.
    """

    differencing: Differencing
    length: int
    centre: Array
    total: Array
    sums: Array
    head: Array
    tail: Array

    @classmethod
    def of(
        cls,
        rows: Array,
        max_lag: int,
        differencing: Differencing,
        threads: int = 1,
        sinusoids: Sinusoids = (),
    ) -> "CrossMoments":
        """Read a matrix block by block, so that it is never copied whole."""
        span, channels = differencing.span, rows.shape[1]
        first = differencing.apply(rows[: span + 4096])
        centre = first.mean(axis=0) if len(first) else np.zeros(channels)
        centre[columns_of(sinusoids)] = 0.0
        step = max(BLOCK // (channels - len(sinusoids)), 16 * max_lag)

        def read(low: int) -> tuple[Array, Array]:
            lead = min(low, max_lag)
            block = differencing.apply(rows[low - lead : low + step + span])
            with np.errstate(all="ignore"):
                return lagged_products(block, lead, centre, max_lag, sinusoids)

        blocks = _map_in_threads(read, range(0, len(rows) - span, step), threads)
        total, sums = next(blocks, None) or read(0)
        for block_total, block_sums in blocks:
            total += block_total
            sums += block_sums
        edge = max_lag + span + _EXTRA_EDGE_ROWS
        head, tail = np.array(rows[:edge]), np.array(rows[-edge:])
        return cls(differencing, len(rows), centre, total, sums, head, tail)

    @property
    def n(self) -> int:
        """The number of differenced rows."""
        return max(0, self.length - self.differencing.span)

    @property
    def max_lag(self) -> int:
        """The last lag summed."""
        return len(self.sums) - 1

    @property
    def mean(self) -> Array:
        """The mean of the differenced rows."""
        return self.centre + self.total / max(self.n, 1)

    def edges(self) -> Array:
        """Return the first and last ``max_lag`` differenced rows, or all if fewer."""
        head, tail = self._ends()
        return np.concatenate([head, tail[max(0, len(head) + len(tail) - self.n) :]])

    def truncated(self, max_lag: int) -> "CrossMoments":
        """Return the same moments up to a lag no larger than the present one."""
        return replace(self, sums=self.sums[: max_lag + 1])

    def about(self, centre: Array) -> "CrossMoments":
        """Return the same moments about another centre."""
        return self._shifted(centre - self.centre, centre)

    def autocovariances(self) -> Array:
        """Return ``sums / n`` about the mean, without rounding a high mean first."""
        return self._shifted(self.total / self.n, self.mean).sums / self.n

    def _shifted(self, shift: Array, centre: Array) -> "CrossMoments":
        """Return the moments of z - s, for s = ``shift``, labelled with ``centre``.

        ``sums[k]`` loses the symmetric part of (sum_t (z[t] + z[t-k]) - (n - k) s) s'.
        """
        factors = self._sums_of_factors()
        lags = len(factors)
        factors -= (self.n - np.arange(lags))[:, None] * shift
        change = 0.5 * factors[:, :, None] * shift
        sums = self.sums.copy()
        sums[:lags] -= change + change.transpose(0, 2, 1)
        total = self.total - self.n * shift
        return replace(self, centre=centre, total=total, sums=sums)

    def _sums_of_factors(self) -> Array:
        """Return sum_t (z[t] + z[t-k]) for each lag k below n, shape (lags, c)."""
        head, tail = self._ends()
        factors = np.tile(2.0 * self.total, (min(self.max_lag + 1, self.n), 1))
        ends = (head - self.centre) + (tail[::-1] - self.centre)
        factors[1:] -= np.cumsum(ends, axis=0)[: len(factors) - 1]
        return factors

    def of_combination(self, weights: Array, centre: Array) -> Array:
        """Return the lag sums (L + 1,) of ``(differenced rows - centre) @ weights``."""
        sums = (
            self.sums.reshape(len(self.sums), -1) @ np.outer(weights, weights).ravel()
        )
        shift, factors = (
            (centre - self.centre) @ weights,
            self._sums_of_factors() @ weights,
        )
        sums[: factors.size] -= shift * (
            factors - (self.n - np.arange(factors.size)) * shift
        )
        return sums

    def weighted_over_lags(self, weights: Array) -> Array:
        """Return sum_k weights[k] sums[k], as if there were a last column of ones."""
        size, lags = self.centre.size, weights.size
        gram = np.empty((size + 1, size + 1))
        gram[:-1, :-1] = np.tensordot(weights, self.sums[:lags], 1)
        gram[-1, :-1] = gram[:-1, -1] = 0.5 * weights @ self._sums_of_factors()[:lags]
        gram[-1, -1] = weights @ (self.n - np.arange(lags))
        return gram

    def merge(self, later: "CrossMoments", sinusoids: Sinusoids = ()) -> "CrossMoments":
        """Return the moments of these rows followed at once by ``later``'s."""
        span, max_lag = self.differencing.span, self.max_lag
        overlap = max_lag + span
        before, after = (
            self.tail[max(0, len(self.tail) - overlap) :],
            later.head[:overlap],
        )
        junction = self.differencing.apply(np.concatenate([before, after]))
        if self.n + later.n:
            centre = self.mean + (later.mean - self.mean) * (
                later.n / (self.n + later.n)
            )
        else:
            centre = junction.mean(axis=0) if len(junction) else self.centre
        if sinusoids:
            centre = centre.copy()
            centre[columns_of(sinusoids)] = 0.0
        left, right = self.about(centre), later.about(centre)
        # What the junction adds: its products that end in ``later``, less the ones
        # that ``later`` has on its own.
        joint = lagged_products(
            junction, max(0, len(before) - span), centre, max_lag, sinusoids
        )
        alone = lagged_products(
            self.differencing.apply(after), 0, centre, max_lag, sinusoids
        )
        edge = overlap + _EXTRA_EDGE_ROWS
        return CrossMoments(
            self.differencing,
            self.length + later.length,
            centre,
            left.total + right.total + (joint[0] - alone[0]),
            left.sums + right.sums + (joint[1] - alone[1]),
            np.concatenate([self.head, later.head])[:edge].copy(),
            np.concatenate([self.tail, later.tail])[-edge:].copy(),
        )

    def extended(self, rows: Array) -> "CrossMoments":
        """Return the moments with more rows."""
        return extend_moments(self, [rows])

    def without_last(self, count: int) -> "CrossMoments | None":
        """Remove the last rows, or return None if that cannot be done precisely.

        Too few raw rows may be kept, or the rows may hold an outlier, whose rounding
        error would be most of what remains.
        """
        overlap = self.max_lag + self.differencing.span
        if count + overlap > len(self.tail):
            return None
        recent = self.differencing.apply(self.tail[len(self.tail) - count - overlap :])
        total, sums = lagged_products(recent, self.max_lag, self.centre, self.max_lag)
        if np.any(sums[0].diagonal() > (1.0 - 1e-4) * self.sums[0].diagonal()):
            return None
        return replace(
            self,
            length=self.length - count,
            total=self.total - total,
            sums=self.sums - sums,
            head=self.head[: self.length - count],
            tail=self.tail[: len(self.tail) - count],
        )

    def of_differences(self) -> "CrossMoments":
        """Return the same sums as the moments of rows that are differenced already."""
        head, tail = map(self.differencing.apply, (self.head, self.tail))
        return replace(
            self, differencing=Differencing(), length=self.n, head=head, tail=tail
        )

    def differenced(self, differencing: Differencing) -> "CrossMoments":
        """Derive a differenced series' moments from these undifferenced ones.

        Away from the ends, the new sums are sum_j w[j] sums[|k + j|], where w is the
        autocorrelation sequence of the operator's coefficients. That costs ``span``
        lags, and precision if the levels vary far more than the differences.
        """
        span, max_lag = differencing.span, self.max_lag - differencing.span
        edges = self.edges()
        ends = CrossMoments.of(edges, max_lag, differencing).about(0.0 * self.centre)
        middle = self.sums - lagged_products(edges, 0, self.centre, self.max_lag)[1]
        operator = np.append(1.0, -differencing.coef)
        weights = np.correlate(operator, operator, "full")
        sums = ends.sums.copy()
        for j in np.flatnonzero(weights):
            sums += weights[j] * middle[np.abs(np.arange(max_lag + 1) + j - span)]
        if sums[0, 0, 0] < 1e-9 * self.sums[0, 0, 0]:
            raise InputError(
                "Differencing these moments would lose their precision. Pass "
                f"d={differencing.d}, D={differencing.D}, sp={differencing.sp} to "
                "LagMoments.from_series or from_chunks."
            )
        return replace(
            ends, length=self.length, sums=sums, head=self.head, tail=self.tail
        )

    def _ends(self) -> tuple[Array, Array]:
        overlap = self.max_lag + self.differencing.span
        head, tail = self.head[:overlap], self.tail[max(0, len(self.tail) - overlap) :]
        return self.differencing.apply(head), self.differencing.apply(tail)


def _map_in_threads(
    function: Callable[[int], Any], items: range, threads: int
) -> Iterator[Any]:
    """Yield results in order, from runs long enough that threads seldom wait."""
    if min(threads, len(items)) < 2:
        yield from map(function, items)
        return
    size = min(-(-len(items) // threads), _MAX_BLOCKS_PER_TASK)
    runs = [items[low : low + size] for low in range(0, len(items), size)]
    pool = ThreadPoolExecutor(threads)
    try:
        for results in pool.map(lambda run: list(map(function, run)), runs):
            yield from results
    finally:
        pool.shutdown(cancel_futures=True)


def merge_all(parts: Sequence[CrossMoments]) -> CrossMoments:
    """Merge the moments of consecutive stretches."""
    merged = parts[0]
    for part in parts[1:]:
        merged = merged.merge(part)
    return merged


def extend_moments(
    moments: CrossMoments,
    pieces: Iterable[Array],
    threads: int = 1,
    sinusoids: Sinusoids = (),
) -> CrossMoments:
    """Extend moments by the rows that follow them."""
    for piece in pieces:
        if len(piece):
            part = CrossMoments.of(
                piece, moments.max_lag, moments.differencing, threads, sinusoids
            )
            moments = moments.merge(part, sinusoids)
    return moments


def read_all(
    pieces: Iterable[Array],
    max_lag: int,
    differencing: Differencing,
    threads: int = 1,
    sinusoids: Sinusoids = (),
) -> CrossMoments:
    """Return the moments of consecutive pieces, of which there is at least one."""
    rest = iter(pieces)
    first = CrossMoments.of(next(rest), max_lag, differencing, threads, sinusoids)
    return extend_moments(first, rest, threads, sinusoids)
