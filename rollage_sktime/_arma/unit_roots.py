"""Choosing the differences, and noticing when a series needed one more.

References
----------
Kwiatkowski, Phillips, Schmidt and Shin, *Testing the null hypothesis of stationarity
against the alternative of a unit root*, Journal of Econometrics 54, 1992.

Hyndman and Athanasopoulos, *Forecasting: Principles and Practice*, third edition,
sections 4.3 (seasonal strength) and 9.1.
"""

import math
from dataclasses import replace

import numpy as np

from rollage_sktime._arma.moments.history import History
from rollage_sktime._arma.moments.products import lag_sums_of
from rollage_sktime._arma.moments.recent import (
    latest_rows,
    regression_residuals,
    standardised,
)
from rollage_sktime._arma.process.differencing import Differencing
from rollage_sktime._arma.process.polynomials import roots_within
from rollage_sktime._arma.regression.errors import RegressionErrors
from rollage_sktime._arma.regression.estimate import Notes, SarimaEstimate
from rollage_sktime._arma.seasons.strength import has_strong_season
from rollage_sktime._runtime.arrays import Array, Y
from rollage_sktime._runtime.compile.kernels import step
from rollage_sktime._runtime.sharing import shared
from rollage_sktime.exceptions import NonStationaryWarning

# The test reads only the end of a long series.
KPSS_WINDOW = 5000
# The 5% point of the KPSS statistic.
KPSS_CRITICAL = 0.463
# About the 1% point of the Dickey-Fuller statistic n (1 - rho), with a mean.
_DICKEY_FULLER_CRITICAL = 20.0
# A shorter series is not taken for a random walk or a line.
_MIN_LENGTH = 10
# The Dickey-Fuller t statistic of a random walk exceeds this once in about 10^4 times.
_EXPLOSIVE_CRITICAL = 2.0
EXPLOSIVE_NOTE: Notes = (
    NonStationaryWarning(
        "The series is non-stationary: its latest values grow explosively, and the "
        "model's forecasts will not. For growth by a constant factor, try differencing "
        "its logarithm: pass box_cox=0, d=1 and intercept=True."
    ),
)


@shared
def choose_differencing(
    history: History,
    d: int | str,
    D: int | str,
    sp: int,
    spare: int,
    longer: tuple[tuple[int, int], ...] = (),
) -> Differencing:
    """Resolve "auto" as R's ``auto.arima`` does, using up at most ``spare`` values.

    D is 1 if the season is strong, and d is the number of differences after which
    the KPSS test passes at 5%. Both read the residuals from any regressors.
    """
    if isinstance(d, int) and isinstance(D, int):
        return Differencing(d, D, sp, longer)
    rows = latest_rows(history, max(KPSS_WINDOW, 8 * (longer[-1][1] if longer else sp)))
    values, rounding = regression_residuals(rows), 1e-14 * np.abs(rows[:, Y]).max()
    if not isinstance(D, int):
        D = int(1 < sp <= spare and has_strong_season(values, sp, rounding))
    seasonal = Differencing(0, D, sp, longer)
    values = seasonal.apply(values)[-KPSS_WINDOW:]
    if not isinstance(d, int):
        d = 0
        while (
            d < min(2, spare - seasonal.span)
            and values.size > 2
            and values.std() > rounding
            and kpss_statistic(values) > KPSS_CRITICAL
        ):
            d, values = d + 1, np.diff(values)
    return replace(seasonal, d=d)


def kpss_statistic(values: Array) -> float:
    """Return the KPSS statistic for a stationary level, with R's choice of lags.

    With S the partial sums of the centred values and gamma their autocovariances, it is
    sum(S^2) / (n^2 s2). The long-run variance has Bartlett's weights::

        s2 = gamma_0 + 2 sum_{k=1..l} (1 - k / (l + 1)) gamma_k
        l  = floor(3 sqrt(n) / 13)
    """
    n, centred = values.size, standardised(values)
    lags = int(3.0 * math.sqrt(n) / 13.0)
    sums = lag_sums_of(centred - centred.mean(), lags)
    long_run = 2.0 * sums @ (1.0 - np.arange(lags + 1) / (lags + 1)) - sums[0]
    return float((np.cumsum(centred - centred.mean()) ** 2).sum() / (n * long_run))


def is_straight_line(history: History) -> bool:
    """Return whether a series without regressors is exactly a sloping line."""
    if history.columns > 1 or history.observed < _MIN_LENGTH:
        return False
    a, b, c = history.rows(history.stop - 3, history.stop)[:, Y].tolist()
    if abs(a - 2.0 * b + c) > 1e-3 * abs(c - b):  # This settles almost every series.
        return False
    for start in (history.stop - _MIN_LENGTH, history.first):
        values = history.rows(start, history.stop)[:, Y]
        times = np.flatnonzero(values == values)
        slopes, rounding = (
            np.diff(values[times]) / np.diff(times),
            1e-15 * np.abs(values[times]).max(),
        )
        if slopes.size and not np.ptp(slopes) <= 2.0 * rounding < 1e-3 * abs(slopes[0]):
            return False
    return True


def explosion_note(errors: RegressionErrors) -> Notes:
    """Warn if the errors grow faster than any stationary or integrated model's."""
    if errors.n < _MIN_LENGTH or errors.is_exact or errors.series.max_lag < 1:
        return ()
    sums = errors.lag_sums(1)
    level = float((errors.series.mean - errors.centre) @ errors.weights)
    ends = float(sums.edges[0]), float(sums.edges[-1])
    products = sums.taper * sums.sums[1]  # A taper is itself a growth.
    found = is_explosive(sums.n, sums.n * level, sums.sums[0], products, *ends)
    return EXPLOSIVE_NOTE if found else ()


@step
def is_explosive(
    n: int, total: float, squares: float, products: float, first: float, last: float
) -> bool:
    """Return whether z[t] = c + rho z[t - 1] + noise has rho significantly above 1.

    This is the Dickey-Fuller test in its right tail: (rho - 1) / se(rho) > 2, by least
    squares. It reads the sum of the ``n`` values, of their squares and of their
    products at lag 1, and the two end values.
    """
    earlier, later = total - last, total - first
    xx = squares - last * last - earlier * earlier / (n - 1)
    yy = squares - first * first - later * later / (n - 1)
    xy = products - earlier * later / (n - 1)
    if not xy > (1.0 + 1e-7) * xx > 1e-12 * squares:
        return False
    noise = (yy - xy * (xy / xx)) / (n - 3)
    return (xy - xx) * (xy / xx - 1.0) > _EXPLOSIVE_CRITICAL**2 * noise


def unit_root_note(errors: RegressionErrors, estimate: SarimaEstimate) -> Notes:
    """Warn if an undifferenced series cannot be told from one with a unit root."""
    model = estimate.model
    if model.differencing.span or errors.n < _MIN_LENGTH or model.sigma2 == 0:
        return ()
    sums = errors.lag_sums(1).sums
    if sums.size < 2:
        return ()
    return unit_root_note_from(sums[1] / sums[0], model.factors.ar, errors.n)


def unit_root_note_from(correlation: float, ar: Array, n: int) -> Notes:
    """Warn of a unit root, from the lag-1 autocorrelation and the AR coefficients.

    The autocorrelation must exceed 0.5, and either it or an inverse AR root must be
    within min(20 / n, 0.15) of 1.
    """
    gap = min(_DICKEY_FULLER_CRITICAL / n, 0.15)
    if correlation > 0.5 and (correlation > 1.0 - gap or _has_near_unit_root(ar, gap)):
        text = (
            "The series looks non-stationary: it cannot be told from one with a unit "
            "root, so forecasts that return to its mean may mislead. Try differencing "
            'it, with d=1 or d="auto".'
        )
        return (NonStationaryWarning(text),)
    return ()


def _has_near_unit_root(ar: Array, gap: float) -> bool:
    """Return whether an inverse root is within ``gap`` of 1, by one Newton step.

    From 1, that step on the AR polynomial phi has the length |phi(1) / phi'(1)|.
    """
    if roots_within(ar, 1.0 - gap):
        return False
    return abs(1.0 - ar.sum()) < gap * abs(ar @ np.arange(1.0, ar.size + 1))
