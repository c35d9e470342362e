"""The raw rows of a series, kept so that appending costs only the new ones.

When new rows are merged with them, repeats change nothing and newer values win.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollage_sktime._runtime.arrays import Array, Integers, Y, read_only
from rollage_sktime._runtime.checks import MAX_MISSING_ROWS
from rollage_sktime._runtime.compile.kernels import kernel
from rollage_sktime._runtime.saving.format import register
from rollage_sktime.exceptions import InputError

# A longer series is borrowed from the caller, and only its end is copied.
_COPY_LIMIT = 1 << 16
_SEGMENT = 1 << 12
_MAGNITUDE_BITS = (1 << 63) - 1
# A different weight for each place in a segment makes its checksum depend on the order.
_WEIGHTS = np.array([pow(48271, i, 2**31 - 1) for i in range(_SEGMENT)], np.uint32)


@dataclass(frozen=True, eq=False, slots=True)
class History:
    """Rows ``offset`` to ``length`` of a series and its regressors.

    ``first`` and ``stop`` bound the observed values, and ``missing`` counts NaNs.
    If the first chunk is borrowed, ``checksums`` show whether it has been changed
    since, and ``owner`` is held so that copy-on-write pandas leaves it alone.
    """

    chunks: tuple[Array, ...]
    offset: int
    length: int
    first: int
    stop: int
    missing: int
    checksums: Integers | None = None
    owner: Any = field(default=None, repr=False)

    @classmethod
    def owning(cls, rows: Array, gaps: bool = True) -> "History":
        """Keep rows that nobody else holds; ``gaps`` says if any may be missing."""
        extent = _extent(rows) if gaps else (0, len(rows), 0)
        return cls((rows,), 0, len(rows), *extent)

    @classmethod
    def borrowing(
        cls, rows: Array, gaps: bool, checksums: Integers, owner: Any
    ) -> "History":
        """Keep a caller's column, by a copy if it is short."""
        if len(rows) <= _COPY_LIMIT:
            return cls.owning(rows.copy(), gaps)
        return replace(cls.owning(rows, gaps), checksums=checksums, owner=owner)

    def __reduce__(self) -> tuple[Any, ...]:
        return History, tuple(self._without_owner().values())

    def _without_owner(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__[:-1]}

    @property
    def observed(self) -> int:
        """The number of values that are not missing."""
        return self.length - self.missing

    @property
    def gaps(self) -> int:
        """The number of missing values between observed ones."""
        return self.missing - self.first - (self.length - self.stop)

    @property
    def columns(self) -> int:
        """One more than the number of regressors."""
        return self.chunks[0].shape[1]

    def pieces(self, start: int, stop: int) -> Iterator[Array]:
        """Yield views that together are rows ``start`` to ``stop``."""
        number, low = len(self.chunks), self.length
        while low > start:
            number -= 1
            low -= len(self.chunks[number])
        for chunk in self.chunks[number:]:
            if low >= stop:
                break
            begin, end = max(0, start - low), min(len(chunk), stop - low)
            if self.checksums is not None and chunk is self.chunks[0]:
                _verify(chunk, self.checksums, begin, end)
            yield chunk[begin:end]
            low += len(chunk)

    def rows(self, start: int, stop: int) -> Array:
        """Return rows ``start`` to ``stop``, as a view where that is possible."""
        pieces = list(self.pieces(start, stop))
        if len(pieces) == 1:
            return pieces[0]
        return np.concatenate([self.chunks[-1][:0], *pieces])

    def unchecked(self) -> "History":
        """Return the history for use before the caller can have changed anything."""
        return self if self.checksums is None else replace(self, checksums=None)

    def with_own_end(self, count: int) -> "History":
        """Copy at least the last ``count`` rows of a history that is all borrowed."""
        if self.checksums is None:
            return self
        position = max(0, self.length - count - _SEGMENT)
        return self.replaced(position, self.chunks[0][position:])

    def replaced(self, position: int, rows: Array) -> "History":
        """Return the history with ``rows`` from ``position`` to at least its end."""
        dropped = int(np.isnan(self.rows(position, self.length)[:, Y]).sum())
        first, stop, missing = _extent(rows)
        chunks, end = list(self.chunks), self.length
        while chunks and end - len(chunks[-1]) >= position:
            end -= len(chunks.pop())
        checksums = self.checksums if chunks else None
        lead = rows[:0]
        if chunks:
            keep = len(chunks[-1]) - (end - position)
            if checksums is not None and len(chunks) == 1:
                # Cut between segments, so that the remaining checksums hold.
                lead = self.rows(position - keep % _SEGMENT, position)
            elif keep < _SEGMENT:
                lead = chunks[-1][:keep]
            chunks[-1] = chunks[-1][: keep - len(lead)]
            if not len(chunks[-1]):
                chunks.pop()
        observed = missing < len(rows)
        return replace(
            self,
            chunks=(*chunks, np.concatenate([lead, rows])),
            length=position + len(rows),
            first=min(self.first, position + first) if observed else self.first,
            stop=max(self.stop, position + stop) if observed else self.stop,
            missing=self.missing - dropped + missing,
            checksums=checksums if chunks else None,
        )

    def ending_in(self, last: "History") -> "History":
        """Return the history with all the rows of another in place of its last."""
        if not (begin := self.length - last.length):
            return last
        history = self.replaced(begin, last.rows(0, last.length))
        first = self.first if self.first < begin else begin + last.first
        return replace(history, first=first, stop=begin + last.stop)

    def from_row(self, position: int) -> "History":
        """Return the history without the rows before ``position``."""
        position = max(position, self.offset)
        kept = self.rows(position, self.length).copy()
        return replace(
            self, chunks=(kept,), offset=position, checksums=None, owner=None
        )


def _encode(history: History) -> dict[str, Any]:
    return {**history._without_owner(), "weighted": True}


def _decode(weighted: bool = False, **fields: Any) -> History:
    """Open a history, and renew checksums that were saved as unweighted sums."""
    history = History(**fields)
    if weighted or history.checksums is None:
        return history
    bits = read_only(history.chunks[0]).reshape(-1).view(np.int64)
    sums = np.add.reduceat(bits ^ (bits >> 32), np.arange(0, bits.size, _SEGMENT))
    saved = history.checksums[: sums.size]
    renewed = np.where(sums == saved, scan(history.chunks[0])[0], saved)
    return replace(history, checksums=renewed)


register("history", History, _encode, _decode)


def scan(rows: Array) -> tuple[Integers, float]:
    """Return checksums and the largest magnitude, which is NaN if any value is."""
    checksums, largest = _scan(read_only(rows).reshape(-1).view(np.int64), _WEIGHTS)
    return checksums, float(largest.view(np.float64)[0])


@kernel
def _scan(bits: Integers, weights: NDArray[np.uint32]) -> tuple[Integers, Integers]:
    # Floats without their signs sort like their bit patterns, with NaN on top.
    checksums = np.zeros((bits.size + _SEGMENT - 1) // _SEGMENT, np.int64)
    largest = np.zeros(1, np.int64)
    for number in range(checksums.size):
        segment = bits[number * _SEGMENT : (number + 1) * _SEGMENT]
        total, top = 0, largest[0]
        for i in range(segment.size):
            folded = segment[i] ^ (segment[i] >> 32)
            total += folded + (folded & 0xFFFFFFFF) * np.int64(weights[i])
            top = max(top, segment[i] & _MAGNITUDE_BITS)
        checksums[number], largest[0] = total, top
    return checksums, largest


def _verify(chunk: Array, checksums: Integers, begin: int, end: int) -> None:
    low, high = begin // _SEGMENT, -(-end // _SEGMENT)
    found = scan(chunk[low * _SEGMENT : high * _SEGMENT])[0]
    if not np.array_equal(found, checksums[low:high]):
        raise InputError(
            "The series that this model was fitted to has been changed in place. A "
            "long series is not copied, and this call needs its earlier values. Fit "
            "again, or fit to y.copy() if you change y afterwards."
        )


def _extent(rows: Array) -> tuple[int, int, int]:
    """Return the first observed row, one past the last, and the number missing."""
    observed = rows[:, Y] == rows[:, Y]
    return (
        int(np.argmax(observed)),
        len(rows) - int(np.argmax(observed[::-1])),
        len(rows) - int(np.count_nonzero(observed)),
    )


def check_distance(history: History, row: int, rows: Array) -> None:
    """Refuse rows so far from the history that the gap would be too large."""
    if max(row - history.length, -row - len(rows)) > MAX_MISSING_ROWS // rows.shape[1]:
        raise InputError(
            "The new data are so far from the old that the gap would pass the limit "
            f"of {MAX_MISSING_ROWS:,} values. Check their index, or fit afresh."
        )


def merged_from_first_change(
    history: History, row: int, rows: Array
) -> tuple[int, Array]:
    """Return the first row that changes and all rows from there, which may be none."""
    changed = _first_change(history, row, rows)
    merged = _blank(max(history.length, row + len(rows)) - changed, rows.shape[1])
    if len(merged):
        merged[: history.length - changed] = history.rows(changed, history.length)
        new = rows[max(0, changed - row) :]
        np.copyto(merged[max(0, row - changed) :][: len(new)], new, where=new == new)
    return changed, merged


def extended_backwards(history: History, count: int) -> History:
    """Return a whole history with ``count`` missing rows before its first."""
    rows = history.rows(0, history.length)
    return History.owning(np.concatenate([_blank(count, history.columns), rows]))


def _blank(length: int, columns: int) -> Array:
    return np.full((length, columns), np.nan)


def _first_change(history: History, row: int, rows: Array) -> int:
    """Return the first history row that ``rows`` revise, or the history's length."""
    low = min(row, history.length)
    for old in history.pieces(low, min(history.length, row + len(rows))):
        new = rows[low - row :][: len(old)]
        differs = new != old
        if differs.any() and (differs := differs & (new == new)).any():
            return low + int(np.argmax(differs.any(axis=1)))
        low += len(old)
    return history.length
