"""Each library's public fit, for each piece of work that ``speed`` times.

A function takes the series as an array, does its imports and set-up, and returns the
call to time. That call returns AR and MA coefficients, or an AR order.
"""

import numpy as np
import pandas as pd

import rollage_sktime as rs


def _ours(make):
    def prepare(y):
        series = pd.Series(y)

        def fit():
            fitted = make().fit(series)
            return fitted.ar_, np.append(fitted.ma_, fitted.seasonal_ma_)

        return fit

    return prepare


def _named(names, values):
    """Pick the AR and MA coefficients out of a named parameter vector."""
    pairs = [
        (str(name).lower(), value) for name, value in zip(names, values, strict=False)
    ]
    return tuple(
        np.array([value for name, value in pairs if name.startswith(prefixes)])
        for prefixes in (("ar", "sar"), ("ma", "sma"))
    )


def _rustima_result(result):
    return _named(result.param_names, result.params)


def _pmdarima_result(model):
    p, _, q = model.order
    seasonal = model.seasonal_order[2]
    values = np.asarray(model.params())[-(p + q + seasonal + 1) : -1]
    return values[:p], values[p:]


def given_orders(order, seasonal=(0, 0, 0, 0)):
    """The peers at fixed orders, with a mean unless the model is differenced."""
    mean, period = order[1] == 0, max(seasonal[3], 1)

    def rustima(y):
        from rustima import SARIMAXModel

        trend = "c" if mean else "n"
        return lambda: _rustima_result(
            SARIMAXModel(y, order, seasonal, trend=trend).fit()
        )

    def pmdarima_rs(y):
        from pmdarima_rs import ARIMA

        return lambda: _pmdarima_result(
            ARIMA(order, seasonal, with_intercept=mean).fit(y)
        )

    def skforecast(y):
        from skforecast.stats import Arima

        def fit():
            model = Arima(order, seasonal[:3], period, fit_intercept=mean).fit(y)
            return _named(model.coef_names_, model.coef_)

        return fit

    def statsforecast(y):
        from statsforecast.models import ARIMA

        def fit():
            coef = ARIMA(order, period, seasonal[:3]).fit(y).model_["coef"]
            return _named(coef, coef.values())

        return fit

    def statsmodels(y):
        from statsmodels.tsa.arima.model import ARIMA

        def fit():
            result = ARIMA(y, order=order, seasonal_order=seasonal).fit()
            return _named(result.param_names, result.params)

        return fit

    return {
        "rustima": rustima,
        "pmdarima-rs": pmdarima_rs,
        "skforecast": skforecast,
        "statsforecast": statsforecast,
        "statsmodels": statsmodels,
    }


def rustima_by_bic(y, largest):
    """rustima's search as the HS-ARMA study needs it: by BIC, told that d is 0."""
    from rustima import auto_arima

    limits = {"max_p": largest, "max_q": largest}
    return _rustima_result(
        auto_arima(y, d=0, trend="c", criterion="bic", **limits).result
    )


def searches():
    """The peers' searches, with their default arguments."""

    def rustima(y):
        from rustima import auto_arima

        return lambda: _rustima_result(auto_arima(y).result)

    def skforecast(y):
        from skforecast.stats import Arima

        def fit():
            model = Arima(None, None).fit(y)
            return _named(model.coef_names_, model.coef_)

        return fit

    def statsforecast(y):
        from statsforecast.models import AutoARIMA

        def fit():
            coef = AutoARIMA().fit(y).model_["coef"]
            return _named(coef, coef.values())

        return fit

    def pmdarima(y):
        from pmdarima import auto_arima

        return lambda: _pmdarima_result(auto_arima(y))

    return {
        "rustima": rustima,
        "skforecast": skforecast,
        "statsforecast": statsforecast,
        "pmdarima": pmdarima,
    }


def _our_selector(y):
    series = pd.Series(y)
    return lambda: rs.RollageOrderSelector(max_lag=100).fit(series).p_


def _statsmodels_selector(y):
    from statsmodels.tsa.ar_model import ar_select_order

    return lambda: len(ar_select_order(y, 100).ar_lags or [])


def libraries(work, *orders):
    """Return each library's function for a kind of work, at any orders given."""
    if work == "order":
        return {"ours, Rollage": _our_selector, "statsmodels": _statsmodels_selector}
    if work == "search":
        return {
            "ours, Durbin": _ours(rs.DurbinARMAForecaster),
            "ours, HS-ARMA": _ours(rs.HSARMAForecaster),
            "ours, AutoSARIMA": _ours(rs.AutoSARIMAForecaster),
            **searches(),
        }
    found = {"ours, exact ML": _ours(lambda: rs.SARIMAForecaster(*orders))}
    if work == "given":
        durbin = _ours(lambda: rs.DurbinARMAForecaster(*orders[0][::2]))
        found = {"ours, Durbin": durbin, **found}
    return found | given_orders(*orders)
