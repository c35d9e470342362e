"""Sums of lagged products of one block: a vectorised loop, or FFTs for many lags."""

import numpy as np

from rollage_sktime._compile import Array, read_only, summing_kernel

# Where blocked FFTs overtake the direct loop, as benchmarks/the_pass.py measures.
FFT_LAGS = 280
# Points centred at a time. With their lags they stay in the first-level cache.
_TILE = 2048


def lagged_products(
    rows: Array, start: int, centre: Array, max_lag: int
) -> tuple[Array, Array]:
    """Sum z[t], and z[t] z[t-k]' for each lag k, over t from ``start`` on.

    Here z is ``rows - centre``, and zero before the first row. Each lag's matrix is
    averaged with its transpose, which no quadratic form can tell from the original.
    """
    if rows.shape[1] == 1 and (max_lag < FFT_LAGS or len(rows) < 2 * FFT_LAGS):
        total, sums = _direct(read_only(rows[:, 0]), start, centre[0], max_lag)
        return np.array([total]), sums.reshape(-1, 1, 1)
    return _by_fft(rows, start, centre, max_lag)


def lag_sums_of(values: Array, max_lag: int) -> Array:
    """Return the sums of values[t] values[t-k] for k from 0 to ``max_lag``."""
    return lagged_products(values[:, None], 0, np.zeros(1), max_lag)[1][:, 0, 0]


@summing_kernel
def _direct(
    values: Array, start: int, centre: float, max_lag: int
) -> tuple[float, Array]:
    lags = (max_lag + 8) // 8 * 8
    sums = np.zeros(lags)
    buffer = np.zeros(lags + min(_TILE, values.size))
    total = 0.0
    for low in range(start, values.size, _TILE):
        count = min(_TILE, values.size - low)
        source = values[max(0, low - lags) : low + count]
        target = buffer[lags + count - source.size :]
        for t in range(source.size):
            target[t] = source[t] - centre
        now = buffer[lags:]
        for t in range(count):
            total += now[t]
        # Eight running sums hide the latency of the multiply-adds.
        for k in range(0, lags, 8):
            past = buffer[lags - k - 7 :]
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = 0.0
            for t in range(count):
                x = now[t]
                s0 += x * past[t + 7]
                s1 += x * past[t + 6]
                s2 += x * past[t + 5]
                s3 += x * past[t + 4]
                s4 += x * past[t + 3]
                s5 += x * past[t + 2]
                s6 += x * past[t + 1]
                s7 += x * past[t]
            sums[k] += s0
            sums[k + 1] += s1
            sums[k + 2] += s2
            sums[k + 3] += s3
            sums[k + 4] += s4
            sums[k + 5] += s5
            sums[k + 6] += s6
            sums[k + 7] += s7
    return total, sums[: max_lag + 1]


def _by_fft(
    rows: Array, start: int, centre: Array, max_lag: int
) -> tuple[Array, Array]:
    """Sum the frames' cross-spectra, and take off what overlapping frames share.

    A frame holds its own points and the ``max_lag`` before them. Its products less
    those of that lead-in alone are the ones whose later factor is its own.
    """
    channels, count = rows.shape[1], len(rows) - start
    if count <= 0:
        return np.zeros(channels), np.zeros((max_lag + 1, channels, channels))
    wanted = min(max(8 * max_lag, 256), count + 2 * max_lag)
    size = 1 << (wanted - 1).bit_length()
    step = size - 2 * max_lag
    frames = -(-count // step)
    source = rows[max(0, start - max_lag) :]
    z = np.zeros((channels, max_lag + frames * step))
    end = max_lag + count
    np.subtract(source.T, centre[:, None], out=z[:, end - len(source) : end])
    windows = np.lib.stride_tricks.sliding_window_view(z, max_lag + step, axis=1)
    windows = windows[:, ::step]
    sums = _frame_products(windows, size, max_lag)
    if max_lag:
        lead_size = 1 << (2 * max_lag - 1).bit_length()
        sums -= _frame_products(windows[:, :, :max_lag], lead_size, max_lag) * (
            np.arange(max_lag + 1) < max_lag
        ).reshape(-1, 1, 1)
    return z[:, max_lag:].sum(axis=1), sums


def _frame_products(frames: Array, size: int, max_lag: int) -> Array:
    from scipy import fft

    spectra = fft.rfft(frames, size)
    if len(frames) == 1:
        parts = spectra[0].view(np.float64)
        squares = np.einsum("ij,ij->j", parts, parts)
        power = (squares[::2] + squares[1::2]).reshape(-1, 1, 1)
    else:
        parts = np.ascontiguousarray(spectra.transpose(2, 0, 1)).view(np.float64)
        power = parts @ parts.transpose(0, 2, 1)
    return fft.irfft(power, size, axis=0)[: max_lag + 1].copy()
