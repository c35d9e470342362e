"""Tests of residuals, and plain-word remarks on a model's roots."""

import numpy as np
from scipy.special import chdtrc

from rollage_sktime._compile import Array
from rollage_sktime._filtering.model import Factors
from rollage_sktime._moments.products import lag_sums_of
from rollage_sktime._process.polynomials import inverse_roots

# Checks read this many of the latest residuals at most.
MAX_RESIDUALS = 100_000
_NEAR_CIRCLE = 0.98
_NEAR_COMMON = 0.1
# Finding more roots than this takes seconds.
_MAX_ROOTS = 500


def autocorrelations(residuals: Array, max_lag: int) -> Array:
    """Return lags 1 to ``max_lag``, from the pairs that are both observed."""
    sums = lag_sums_of(np.nan_to_num(residuals - np.nanmean(residuals)), max_lag)
    return sums[1:] / sums[0]


def ljung_box(residuals: Array, max_lag: int, fitted: int) -> tuple[Array, Array]:
    """Return the statistic and its p-value at lags 1 to ``max_lag``.

    The p-value is NaN up to lag ``fitted``, the number of ARMA coefficients.
    """
    observed = 1.0 - np.isnan(residuals)
    counts = lag_sums_of(observed, max_lag)
    n, pairs = counts[0], np.maximum(counts[1:], 1.0)
    statistics = (
        n * (n + 2) * np.cumsum(autocorrelations(residuals, max_lag) ** 2 / pairs)
    )
    freedom = np.arange(1, max_lag + 1) - fitted
    p_values = chdtrc(np.maximum(freedom, 1), statistics)
    return statistics, np.where(freedom > 0, p_values, np.nan)


def ljung_box_lag(n: int, sp: int, fitted: int) -> int:
    """Return Hyndman's lag for the test, raised to leave three degrees of freedom."""
    return min(max(min(2 * sp if sp > 1 else 10, n // 5), fitted + 3), n - 1)


def jarque_bera(residuals: Array) -> tuple[float, float]:
    """Return the statistic of skewness and kurtosis, and its p-value."""
    values = residuals[~np.isnan(residuals)]
    z = (values - values.mean()) / values.std()
    statistic = z.size / 6 * (np.mean(z**3) ** 2 + (np.mean(z**4) - 3) ** 2 / 4)
    return float(statistic), float(chdtrc(2, statistic))


def can_check(residuals: Array) -> bool:
    """Return whether there are enough residuals, with enough spread, to test."""
    return int(np.count_nonzero(~np.isnan(residuals))) >= 4 and bool(
        np.nanstd(residuals) > 0
    )


def factor_roots(
    factors: Factors, limit: int | None = _MAX_ROOTS
) -> dict[str, np.ndarray]:
    """Return the inverse roots of each factor, seasonal ones in B ** sp."""
    blocks = {
        "AR": factors.ar,
        "MA": -factors.ma,
        "seasonal AR": factors.seasonal_ar,
        "seasonal MA": -factors.seasonal_ma,
    }
    found = {
        name: inverse_roots(coef)
        for name, coef in blocks.items()
        if limit is None or coef.size <= limit
    }
    return {name: roots for name, roots in found.items() if roots.size}


def root_remarks(roots: dict[str, np.ndarray]) -> list[str]:
    """Say which roots are near the unit circle, and which nearly cancel."""
    remarks = []
    for name, values in roots.items():
        if abs(values[0]) > _NEAR_CIRCLE:
            meaning = (
                "shocks fade very slowly, and the series may need differencing"
                if name.endswith("AR")
                else "the series may be over-differenced"
            )
            remarks.append(
                f"The {name} part has a root near the unit circle (modulus "
                f"{1 / abs(values[0]):.4f}): {meaning}."
            )
    for ar, ma in (("AR", "MA"), ("seasonal AR", "seasonal MA")):
        if ar in roots and ma in roots:
            distance = np.abs(np.subtract.outer(roots[ar], roots[ma])).min()
            if distance < _NEAR_COMMON:
                remarks.append(
                    f"The {ar} and {ma} parts have a near-common factor (inverse "
                    f"roots {distance:.3f} apart) that almost cancels. Single "
                    "coefficients mean little, and lower orders may fit as well."
                )
    return remarks
