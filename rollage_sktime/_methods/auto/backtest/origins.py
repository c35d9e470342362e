"""The origins and targets of the backtest, in bands of steps that double in length."""

from functools import cache
from typing import NamedTuple

import numpy as np

from rollage_sktime._runtime.arrays import Array, Integers, low_discrepancy

_PER_BAND, _LEAST = 400, 3
# The oldest targets weigh this much, beside the latest.
_OLDEST = 0.22
# A member with parameters forecasts each of so many stretches from a fit to the others.
FOLDS = 6


class Band(NamedTuple):
    """Some forecasts of about ``step`` steps, which are a ``part`` of the backtest's.

    Their ``weights`` sum to one. Errors overlap, so only some are ``independent``.
    """

    step: int
    part: slice
    weights: Array
    independent: float


def sample_origins(
    values: Array, warm_up: int, reach: int
) -> tuple[Integers, Integers, list[Band]]:
    """Return origins, their targets in order of time, and the bands up to ``reach``.

    The members get ``warm_up`` values first, or a tenth of all. Steps and targets
    follow the golden ratio, so that they fall evenly on every phase of any season.
    """
    seen = np.flatnonzero(~np.isnan(values))
    seen = seen[max(warm_up, seen.size // 10) - 1 :]
    origins, targets, bands, total = [seen[:0]], [seen[:0]], [], 0
    for k in range(reach.bit_length() if seen.size > _LEAST else 0):
        ages, steps = _draws(k)
        at = seen[-1 - (ages * seen.size).astype(np.int64)]
        at, steps = at[usable := at - steps >= seen[0]], steps[usable]
        # Of the draws that fall on one target, the last stands for all.
        own = np.flatnonzero(at != np.append(at[1:], -1))
        at, counts = at[own], own - np.append(-1, own[:-1])
        if at.size < _LEAST:
            break
        weights = counts / counts.sum()
        independent = min(1.0, (at[-1] - at[0] + 1) / (2**k * at.size))
        independent /= weights @ weights
        bands.append(Band(2**k, slice(total, total + at.size), weights, independent))
        origins.append(at - steps[own])
        targets.append(at)
        total += at.size
    return np.concatenate(origins), np.concatenate(targets), bands


def fold_edges(size: int) -> Integers:
    """Return the times at which the folds of a cross-validation start, and the end."""
    return np.linspace(0, size, FOLDS + 1).astype(np.int64)


def recency(values: Array) -> Array:
    """Return each time's weight in a fit, which falls with age and is 0 at a gap."""
    return _OLDEST ** np.linspace(1.0, 0.0, values.size) * ~np.isnan(values)


@cache
def _draws(band: int) -> tuple[Array, Integers]:
    """Return ages as shares of the series, oldest first, and a step for each."""
    draws = low_discrepancy(np.arange(_PER_BAND) + band * _PER_BAND)
    shares = (np.arange(_PER_BAND) + draws[::-1]) / _PER_BAND
    ages = np.log1p(-shares * (1.0 - _OLDEST)) / np.log(_OLDEST)
    return ages[::-1], np.round(2.0 ** (band + draws - 0.5)).astype(np.int64)[::-1]


def steps_in_band(bands: Integers) -> Integers:
    """Return a step in each of some bands. Neighbours' steps spread evenly over one."""
    return np.round(
        2.0 ** (bands + low_discrepancy(np.arange(bands.size)) - 0.5)
    ).astype(np.int64)


def between_bands(table: Array, steps: Integers) -> Array:
    """Return a row for each step from a row for each band. The last band goes on."""
    places = np.minimum(np.log2(steps), len(table) - 1)
    nearness = 1.0 - np.abs(places - np.arange(len(table))[:, None])
    return (table.T @ np.maximum(nearness, 0.0)).T
