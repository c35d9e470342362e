"""Reading moments from arrays, streams of chunks and Dask arrays."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from rollage_sktime._arrays import Array
from rollage_sktime._checks import MAX_MAGNITUDE, as_vector, check_values
from rollage_sktime._compile import numerical_work
from rollage_sktime._moments.cross_moments import CrossMoments, merge_all
from rollage_sktime._process.differencing import Differencing

# Points converted to float64, or searched for a bad value, at a time.
_PIECE = 1 << 20
# Shorter chunks are gathered first, since a merge costs more than reading them.
_GATHER = 1 << 14
_FAN_IN = 8


def read_array(
    y: Any, max_lag: int, differencing: Differencing, threads: int, offset: int = 0
) -> CrossMoments:
    """Return the moments of a column that starts ``offset`` values into its series."""
    raw = y if np.ma.isMaskedArray(y) else np.atleast_1d(np.asarray(y))
    if raw.dtype != np.float64 and len(raw) > _PIECE:
        return merge_all(
            [
                read_array(
                    raw[low : low + _PIECE],
                    max_lag,
                    differencing,
                    threads,
                    offset + low,
                )
                for low in range(0, len(raw), _PIECE)
            ]
        )
    values = as_vector("y", raw)
    with numerical_work():
        moments = CrossMoments.of(values[:, None], max_lag, differencing, threads)
    # A bad value spoils the sums, so clean data need no scan of their own.
    if not (
        moments.sums[0, 0, 0] < MAX_MAGNITUDE**2
        and np.all(np.abs(moments.head) <= MAX_MAGNITUDE)
    ):
        for low in range(0, values.size, _PIECE):
            _refuse_bad_values(values[low : low + _PIECE], offset + low)
    return moments


def _refuse_bad_values(values: Array, offset: int) -> None:
    check_values("y", values, lambda i: f"position {offset + i}", allow_nan=False)


def read_chunks(
    chunks: Iterable[Any], max_lag: int, differencing: Differencing, threads: int
) -> CrossMoments:
    """Return the moments of consecutive chunks, holding one at a time."""
    moments = read_array(np.zeros(0), max_lag, differencing, threads)
    for values in _gathered(chunks):
        moments = moments.merge(
            read_array(values, max_lag, differencing, threads, moments.length)
        )
    return moments


def _gathered(chunks: Iterable[Any]) -> Iterator[Array]:
    waiting: list[Array] = []
    count = 0
    for number, chunk in enumerate(chunks):
        values = as_vector(f"Chunk {number}", chunk)
        if waiting and max(count, values.size) >= _GATHER:
            yield np.concatenate(waiting)
            waiting, count = [], 0
        if values.size >= _GATHER:
            yield values
        elif values.size:
            waiting.append(values.copy())  # The source may reuse its buffer.
            count += values.size
    if waiting:
        yield np.concatenate(waiting)


def read_dask(y: Any, max_lag: int, differencing: Differencing) -> CrossMoments:
    """Return a Dask array's moments by a tree of merges, on the active scheduler."""
    from dask import delayed

    if y.ndim > 1:
        y = y.rechunk(dict.fromkeys(range(1, y.ndim), -1))
    if np.isnan(y.shape[0]):
        y = y.copy().compute_chunk_sizes()
    offsets = np.cumsum((0, *y.chunks[0][:-1]))
    level = [
        delayed(read_array)(block, max_lag, differencing, 1, int(offset))
        for block, offset in zip(y.to_delayed().ravel(), offsets, strict=True)
    ]
    while len(level) > 1:
        level = [
            delayed(merge_all)(level[low : low + _FAN_IN])
            for low in range(0, len(level), _FAN_IN)
        ]
    return level[0].compute()
