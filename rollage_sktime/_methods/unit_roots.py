"""Choosing the differences, and noticing when a series needed one more.

References
----------
Kwiatkowski, Phillips, Schmidt and Shin, *Testing the null hypothesis of stationarity
against the alternative of a unit root*, Journal of Econometrics 54, 1992.

Hyndman and Athanasopoulos, *Forecasting: Principles and Practice*, third edition,
sections 4.3 (seasonal strength) and 9.1.
"""

import numpy as np

from rollage_sktime._arrays import REGRESSORS, Array, Y
from rollage_sktime._moments.differenced import interpolate
from rollage_sktime._moments.history import History
from rollage_sktime._process.differencing import Differencing
from rollage_sktime._process.polynomials import roots_within
from rollage_sktime._regression.errors import RegressionErrors
from rollage_sktime._regression.estimate import Notes, SarimaEstimate
from rollage_sktime.exceptions import NonStationaryWarning

# The tests read the end of a series only: STL takes 18 s on a million points.
_KPSS_WINDOW = 5000
_STL_WINDOW = 500
_STL_SEASONS = 8
# About the 1% point of the Dickey-Fuller statistic n (1 - rho), with a mean.
_DICKEY_FULLER = 20.0
# A shorter series is not taken for a random walk or a line.
_MIN_LENGTH = 10


def choose_differencing(
    history: History, d: int | str, D: int | str, sp: int, spare: int
) -> Differencing:
    """Resolve "auto" as R's ``auto.arima`` does, using up at most ``spare`` values.

    D is 1 if the seasonal strength of an STL decomposition exceeds 0.64, and d is
    the number of differences after which the KPSS test passes at 5%. Both read the
    residuals from any regressors.
    """
    if isinstance(d, int) and isinstance(D, int):
        return Differencing(d, D, sp)
    from coreforecast.differences import num_diffs, num_seas_diffs

    seasonal_window = max(_STL_WINDOW, _STL_SEASONS * sp)
    start = history.stop - max(_KPSS_WINDOW, seasonal_window)
    rows = history.rows(max(start, history.first, history.offset), history.stop)
    values = _unexplained(interpolate(rows) if history.gaps else rows)
    noise = 1e-14 * np.fmax.reduce(np.abs(rows[:, Y]))
    if not isinstance(D, int):
        testable = sp > 1 and values.size > 2 * sp and spare >= sp
        recent = values[-seasonal_window:]
        # STL finds a strong season in the rounding error about a straight line.
        testable = testable and np.diff(recent).std() > noise
        D = int(testable and num_seas_diffs(_standardised(recent), sp, 1) > 0)
    values = Differencing(0, D, sp).apply(values)[-_KPSS_WINDOW:]
    if not isinstance(d, int):
        d = 0
        while (
            d < min(2, spare - D * sp)
            and values.size > 2
            and values.std() > noise
            and num_diffs(_standardised(values), 1)
        ):
            d, values = d + 1, np.diff(values)
    return Differencing(d, D, sp)


def is_straight_line(history: History) -> bool:
    """Return whether a series without regressors is exactly a sloping line."""
    if history.columns > 1 or history.observed < _MIN_LENGTH:
        return False
    for start in (history.stop - _MIN_LENGTH, history.first):  # The end settles most.
        values = history.rows(start, history.stop)[:, Y]
        times = np.flatnonzero(values == values)
        slopes, rounding = (
            np.diff(values[times]) / np.diff(times),
            1e-15 * np.abs(values[times]).max(),
        )
        if slopes.size and not np.ptp(slopes) <= 2.0 * rounding < 1e-3 * abs(slopes[0]):
            return False
    return True


def _unexplained(rows: Array) -> Array:
    centred = rows - rows.mean(axis=0)
    if rows.shape[1] == 1:
        return centred[:, Y]
    spread = centred[:, REGRESSORS].std(axis=0)
    varying = spread > 1e-14 * np.abs(rows[:, REGRESSORS]).max(axis=0)
    regressors = centred[:, REGRESSORS][:, varying] / spread[varying]
    fitted = regressors @ np.linalg.lstsq(regressors, centred[:, Y], rcond=1e-8)[0]
    return centred[:, Y] - fitted


def _standardised(values: Array) -> Array:
    return (values - values.mean()) / values.std()


def unit_root_note(errors: RegressionErrors, estimate: SarimaEstimate) -> Notes:
    """Warn if an undifferenced series cannot be told from one with a unit root."""
    differencing, n = estimate.model.differencing, errors.n
    if differencing.span or n < _MIN_LENGTH or estimate.model.sigma2 == 0:
        return ()
    sums = errors.lag_sums(1).sums
    if sums.size < 2 or not sums[1] > 0.5 * sums[0]:
        return ()
    gap = min(_DICKEY_FULLER / n, 0.15)
    if sums[1] > (1.0 - gap) * sums[0] or _has_slow_root(
        estimate.model.factors.ar, gap
    ):
        text = (
            "The series looks non-stationary: it cannot be told from one with a unit "
            "root, so forecasts that return to its mean may mislead. Try differencing "
            'it, with d=1 or d="auto".'
        )
        return (NonStationaryWarning(text),)
    return ()


def _has_slow_root(ar: Array, gap: float) -> bool:
    """Return whether an inverse root is within ``gap`` of 1, by one Newton step."""
    if roots_within(ar, 1.0 - gap):
        return False
    return abs(1.0 - ar.sum()) < gap * abs(ar @ np.arange(1.0, ar.size + 1))
