"""How many lags a fit on lag sums needs, and what to do when they run out."""

import math
from collections.abc import Callable
from dataclasses import replace

from rollage_sktime._filtering.model import Factors
from rollage_sktime._fitting.design import Design
from rollage_sktime._fitting.estimate import Draft
from rollage_sktime._fitting.gauss_newton import StandIn
from rollage_sktime._fitting.rollage import MAX_AUTOMATIC_LAG, first_lag
from rollage_sktime._moments.products import power_of_two
from rollage_sktime._moments.sample import SHORT
from rollage_sktime._process.stationary_state import has_stationary_start
from rollage_sktime.exceptions import ApproximationWarning

# Stopping the long AR at a pi weight w costs n w^2 / 160 in deviance for one MA
# root, and more for a cluster. These values of n w^2 are aimed for, and warned past.
_AIM, _ACCEPT = 4.0, 160.0
# With more coefficients the exact likelihood's numerical gradient is too slow.
_MAX_FINISHED = 24


def with_enough_lags(
    design: Design, least: int, fit: Callable[[StandIn, Draft | None], Draft]
) -> tuple[Draft, int]:
    """Repeat a fit on longer stand-ins until one outlasts the fitted MA roots.

    ``fit`` is also given its previous result. Returns the last fit and its lags.
    """
    least = min(least, design.sample.max_lag)
    limit = max(least, min(design.n // 4, MAX_AUTOMATIC_LAG, design.sample.max_lag))
    lags, draft = max(least, min(first_lag(design.n), limit)), None
    while True:
        draft = fit(StandIn.of(design.lag_sums(lags)), draft)
        needed = _lags_needed(draft.factors, design.n, _AIM)
        if needed <= lags or lags == limit:
            return draft, lags
        lags = min(power_of_two(min(needed, 8 * lags)), limit)


def _lags_needed(factors: Factors, n: int, level: float) -> int:
    return factors.memory(min(0.5, math.sqrt(level / n)))


def finished_or_noted(design: Design, draft: Draft, lags: int) -> Draft:
    """Ask for the exact likelihood where ends, gaps or slow MA roots matter."""
    sample, factors = design.sample, draft.factors
    # A few gaps in a long series are as well served by their expected lag sums.
    gappy = sample.has_gaps and (
        design.n <= 8 * SHORT or 20 * sample.history.gaps > design.n
    )
    slow = _lags_needed(factors, design.n, _AIM) > lags
    if (
        (gappy or slow or design.n <= SHORT)
        and sample.history.complete
        and sum(factors.orders) <= _MAX_FINISHED
        and has_stationary_start(factors.ar)
    ):
        return replace(draft, finish=True)
    return noted(design, draft, lags)


def noted(design: Design, draft: Draft, lags: int) -> Draft:
    """Add a warning if an MA root outlasts the lags that a fit was made from."""
    if design.n <= SHORT or _lags_needed(draft.factors, design.n, _ACCEPT) <= lags:
        return draft
    remedy = "SARIMAForecaster maximises the exact likelihood."
    if not design.sample.history.complete:
        remedy = "Use moments with a larger max_lag, or fit with keep_history=True."
    note = ApproximationWarning(
        "An MA root is so near the unit circle that it outlasts the lags used, so "
        f"the estimate is less precise than the data allow. {remedy}"
    )
    return replace(draft, notes=(*draft.notes, note))
