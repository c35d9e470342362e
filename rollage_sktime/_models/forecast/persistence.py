"""How long forecast errors last, from those at past origins.

A total over time is wide if errors from one origin share their sign. A model's weights
psi imply a mean correlation between them, which a wandering level makes too low. So the
weights are moved along one family, until they imply the mean that past errors show::

    psi[j] (1 + c)  for -1 <= c < 0,    psi[j] + c j^c  for 0 <= c <= 1,    j >= 1

It runs from white noise, through the model and a random walk, to a wandering trend.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from rollage_sktime._runtime.arrays import Array, Integers, low_discrepancy

_FAMILY = np.array([-1.0, -0.5, 0.0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0])
# So many errors, at up to so many steps, give a total's spread to within about 9%.
_CASES, _STEPS = 512, 8
# The steps that are compared reach at most this share of the values.
_MAX_STEP_SHARE = 0.25
# The model's own weights count as so many independent origins.
_PRIOR_COUNT = 2.0
# One extreme value should not pass for dependence, or hide it.
_MAX_SIZE = 4.0


def cases_for(reach: int, count: int) -> tuple[Integers, Integers]:
    """Return steps (m, 1) up to ``reach``, and targets (m, origins) below ``count``."""
    reach = min(reach, int(_MAX_STEP_SHARE * count))
    steps = 1 + _spread_over(reach * (reach > 1), _STEPS)[:, None]
    origins = _spread_over(count - reach + 1, _CASES // max(steps.size, 1))
    return steps, origins + steps - 1


def with_past_persistence(psi: Array, count: int, errors: Array) -> Array:
    """Return weights like ``psi`` that fit the ``errors`` in its :func:`cases_for`.

    Those have about one size, and are NaN where there is none.
    """
    steps, errors = cases_for(psi.size, count)[0], standardised(errors)
    seen = np.isfinite(errors)
    if not (pairs := _between_rows(seen.astype(np.float64))):
        return psi
    reach = int(steps.max())
    independent = min(seen.any(axis=0).sum(), count / reach)
    # Centring has taken the errors' mean out of their total, with its variance.
    found = (
        _between_rows(np.nan_to_num(errors))
        / pairs
        * independent
        / max(independent - 1, 1)
    )
    # A copula's correlation r shows as about a r + (1 - a) r^2 in skewed errors.
    a = float(gaussian_share(errors.reshape(1, -1))[0])
    implied = _correlations(_moved(psi[:reach], _FAMILY[:, None]), steps)
    implied = (a * implied + (1.0 - a) * implied**2).mean(axis=1)
    trust = independent / (independent + _PRIOR_COUNT)
    wanted = trust * found + (1.0 - trust) * implied[_FAMILY == 0.0][0]
    return _moved(psi, np.array([_nearest_with(implied, wanted)]))


def standardised(errors: Array) -> Array:
    """Return each row with mean 0 and variance 1, after clipping its extreme values.

    A row without variation is all NaN.
    """
    seen = np.isfinite(errors)
    counts = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    errors = np.where(seen, errors, 0.0)
    for limit in (_MAX_SIZE, _MAX_SIZE, np.inf):
        errors = (errors - errors.sum(axis=1, keepdims=True) / counts) * seen
        sizes = np.sqrt(np.einsum("ij,ij->i", errors, errors)[:, None] / counts)
        errors /= np.where(sizes > 0, sizes, 1.0)
        if np.abs(errors).max(initial=0.0) <= limit:
            break
        errors = errors.clip(-limit, limit)
    return np.where(seen & (sizes > 0), errors, np.nan)


def gaussian_share(errors: Array) -> Array:
    """Return the squared correlation of standardised rows with their normal scores."""
    ranked, counts = np.sort(errors, axis=1), np.isfinite(errors).sum(axis=1)
    shares = np.ones(len(errors))
    for count in set(counts[counts > 2].tolist()):
        scores, own = _normal_scores(count), counts == count
        shares[own] = (ranked[own, :count] @ scores) ** 2 / (count * scores @ scores)
    return shares


@lru_cache(maxsize=64)
def _normal_scores(count: int) -> Array:
    return ndtri((np.arange(count) + 0.5) / count)


@lru_cache(maxsize=64)
def _spread_over(size: int, count: int) -> Integers:
    """Return up to ``count`` numbers below ``size``, on all phases of any season."""
    if size <= count:
        return np.arange(size)
    places = np.arange(count) + low_discrepancy(np.arange(count))
    return np.unique((places * size / count).astype(np.int64))


def _between_rows(rows: Array) -> float:
    """Return the sum of the products of all pairs of different rows."""
    return float((rows.sum(axis=0) ** 2).sum() - (rows**2).sum())


def _moved(psi: Array, amounts: Array) -> Array:
    added = amounts * np.arange(psi.size) ** np.abs(amounts)
    moved = np.where(amounts < 0, psi * (1.0 + amounts), psi + added)
    moved[..., 0] = psi[0]
    return moved


def _correlations(psis: Array, steps: Integers) -> Array:
    """Return for each row of weights the correlation of each pair of the steps."""
    lags = steps - 1 - np.arange(psis.shape[1])
    loadings = psis[:, lags] * (lags >= 0)
    loadings /= np.linalg.norm(loadings, axis=2, keepdims=True)
    return (loadings @ loadings.swapaxes(1, 2))[:, ~np.eye(steps.size, dtype=bool)]


def _nearest_with(implied: Array, wanted: float) -> float:
    """Return the first amount, going out from the model, that implies ``wanted``."""
    sign = 1.0 if wanted >= implied[_FAMILY == 0.0][0] else -1.0
    side, order = sign * _FAMILY >= 0, int(sign)
    amounts, values = _FAMILY[side][::order], sign * implied[side][::order]
    last = int(values.argmax()) + 1
    return float(
        np.interp(sign * wanted, np.maximum.accumulate(values[:last]), amounts[:last])
    )
