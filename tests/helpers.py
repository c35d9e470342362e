"""Series, forecasters and brute-force references that several test files use."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from statsmodels.tsa.arima_process import arma_acovf

import rollage_sktime as rs


def _sarima(d=0, D=0, sp=1, **options):
    return rs.SARIMAForecaster((1, d, 1), (0, D, 0, sp), **options)


def _auto(d=0, D=0, **options):
    return rs.AutoSARIMAForecaster(d=d, D=D, **options)


MAKERS = {
    "ar": rs.RollageARForecaster,
    "durbin": rs.DurbinARMAForecaster,
    "hs": lambda **options: rs.HSARMAForecaster(max_p=4, max_q=4, **options),
    "sarima": _sarima,
    "auto": _auto,
}
ANY_MAKERS = MAKERS | {
    "ensemble": rs.ARIMAEnsembleForecaster,
    "combined": rs.AutoForecaster,
}


def arma(n, ar=(0.6,), ma=(0.3,), seed=0, index=None):
    noise = np.random.default_rng(seed).standard_normal(n + 2000)
    values = lfilter(np.append(1, ma), np.append(1, np.negative(ar)), noise)[2000:]
    return pd.Series(values, index=index)


def daily(n, **options):
    return arma(n, index=pd.date_range("2020-01-01", periods=n), **options)


def regressors(index, seed=5):
    values = np.random.default_rng(seed).standard_normal((len(index), 2))
    return pd.DataFrame(values + np.array([3, -1]), index, ["a", "b"])


def stable(order, rng, largest=0.8):
    coef = np.zeros(0)
    for k in rng.uniform(-largest, largest, order):
        coef = np.append(coef - k * coef[::-1], k)
    return coef


def lag_matrix(z, order, start=None):
    """Columns z[t], z[t-1], ..., z[t-order], for t from ``start``."""
    start = order if start is None else start
    return np.column_stack([z[start - k : len(z) - k] for k in range(order + 1)])


def least_squares(z, order, start=None):
    lags = lag_matrix(z, order, start)
    coef = np.linalg.lstsq(lags[:, 1:], lags[:, 0], rcond=None)[0]
    return coef, lags[:, 0] - lags[:, 1:] @ coef


def css(z, ar, ma):
    errors = lfilter(np.append(1, np.negative(ar)), np.append(1, ma), z)
    return errors @ errors


def covariance_matrix(process, n):
    gamma = arma_acovf(
        np.append(1, -process.ar), np.append(1, process.ma), n, process.sigma2
    )
    return gamma[np.abs(np.subtract.outer(np.arange(n), np.arange(n)))]


def assert_same_forecasts(first, second, tolerance=1e-8, X=None):
    for method in ("predict", "predict_var"):
        a, b = (getattr(f, method)([1, 2, 7], X=X) for f in (first, second))
        assert a.index.equals(b.index)
        np.testing.assert_allclose(a, b, rtol=tolerance, atol=tolerance)
