"""What a half-life changes in the steps of a fit, and what it cannot go with."""

from collections.abc import Sequence

from rollage_sktime._arma.moments.discounted import HALF_LIVES_READ, effective_length
from rollage_sktime._arma.moments.history import History
from rollage_sktime._arma.process.differencing import Differencing
from rollage_sktime._models.past.moments_only import RESERVE_LAGS
from rollage_sktime._models.specification import Specification
from rollage_sktime._runtime.checks import MAX_CELLS
from rollage_sktime.exceptions import InputError

# The tests for differences have no weights, and read so many half-lives or cycles.
_READ_BY_TESTS = 8
_DAYS_A_YEAR = 366


def lags_summed(spec: Specification, half_life: float) -> int:
    """Return the lags of the moments, which do not change as the series grows."""
    n = int(min(effective_length(half_life), MAX_CELLS))
    return max(RESERVE_LAGS, 2 * spec.method.first_lags(n, spec.periods[-1]))


def recent_rows(spec: Specification, history: History) -> History:
    """Return the rows on which the differences are chosen."""
    if spec.half_life is None:
        return history
    count = _READ_BY_TESTS * max(spec.half_life, *spec.periods) + history.gaps
    first = int(max(history.offset, history.stop - count))
    return History.owning(history.rows(first, history.stop))


def can_follow(half_life: float | None, period: float) -> bool:
    """Return whether the effective length holds two cycles."""
    return half_life is None or 2 * period <= effective_length(half_life)


def require_long_enough(
    spec: Specification,
    differencing: Differencing,
    waves: Sequence[float],
    needed: int,
    step_in_days: float | None,
) -> None:
    """Refuse a half-life that forgets a season, the holidays or too many values."""
    if (half_life := spec.half_life) is None:
        return
    start, n = f"half_life={half_life:g} is too short for", effective_length(half_life)
    lags = [period for D, period in differencing.seasons if not D]
    for period in [*waves, *lags * spec.method.reaches_seasons]:
        if not can_follow(half_life, period):
            raise InputError(
                f"{start} the period {period:g} in sp, since it forgets a cycle before "
                f"the next. Raise half_life to {period:g}, or take a seasonal "
                "difference, with D=1."
            )
    # A holiday must be read for some years after it fell.
    if spec.holidays and step_in_days:
        least = 2 * _DAYS_A_YEAR / step_in_days / HALF_LIVES_READ
        if half_life < least:
            raise InputError(
                f"{start} holidays, which it forgets before they come again. Raise "
                f"half_life to {least + 1:.0f}, or leave holidays unset."
            )
    if n < needed:
        raise InputError(
            f"{start} this model: it counts as {n:.0f} values, and the model needs "
            f"{needed}. Raise half_life, or use lower orders or fewer regressors."
        )
