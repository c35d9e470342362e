"""The chance that a forecast's value passes a limit, read from its quantiles."""

import numpy as np
from scipy.special import ndtr

from rollage_sktime._models.forecast.totals import Total
from rollage_sktime._runtime.arrays import Array
from rollage_sktime._runtime.checks import check_cells

# Quantiles are read at these normal scores. That is exact for a Gaussian forecast, and
# within 0.005 where quantiles jump, as they do for whole numbers.
_SCORES = np.linspace(-5.0, 5.0, 401)


def chances(total: Total, above: float, below: float, ever: bool) -> Array:
    """Return the chance of a value above one limit and below another, at each step.

    If no value can be both, it is the chance of either. A limit that is not set is
    infinite. With ``ever``, it is that of such a value at any step so far.
    """
    check_cells("The quantiles for a chance", total.mean.size, _SCORES.size)
    quantiles = total.quantiles(ndtr(_SCORES))
    # The chance of a value below x is that of a score under the least that reaches x.
    over, under = (
        ndtr(score_reaching(own, _SCORES, np.full(len(own), limit)))
        for own, limit in ((-quantiles[:, ::-1], -above), (quantiles, below))
    )
    found = (over + under - (above < below)).clip(0.0, 1.0)
    found[np.isnan(quantiles).any(axis=1)] = np.nan
    if not ever:
        return found
    join = np.logical_and if above < below else np.logical_or
    hits = join(total.paths > above, total.paths < below)
    so_far = np.logical_or.accumulate(hits).mean(axis=1)
    # The paths give only what the earlier steps add, so the first step is exact.
    so_far = np.minimum(found + so_far - hits.mean(axis=1), 1.0)
    return np.where(np.isnan(found), np.nan, np.fmax.accumulate(so_far))


def score_reaching(quantiles: Array, scores: Array, values: Array) -> Array:
    """Return the least normal score whose quantile reaches each value.

    Each value has a row of ``quantiles`` at the ``scores``, which goes on straight.
    """
    after = (quantiles < values[:, None]).sum(axis=1).clip(1, scores.size - 1)
    low, high = (quantiles[np.arange(values.size), k] for k in (after - 1, after))
    with np.errstate(all="ignore"):
        flat = np.where(values > high, np.inf, -np.inf)
        share = np.where(high > low, (values - low) / (high - low), flat)
    return scores[after - 1] + share * (scores[after] - scores[after - 1])
