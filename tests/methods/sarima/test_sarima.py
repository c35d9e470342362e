import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares as nonlinear_least_squares
from scipy.signal import lfilter
from sktime.datasets import load_airline
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.holtwinters import SimpleExpSmoothing

from rollage_sktime import SARIMAForecaster
from rollage_sktime._arma.solvers import profile_likelihood
from rollage_sktime._methods.sarima import method as sarima
from rollage_sktime.exceptions import ConvergenceWarning
from tests.helpers import arma, regressors, stable


def test_the_airline_model_has_r_s_values():
    fitted = SARIMAForecaster((0, 1, 1), (0, 1, 1, 12)).fit(np.log(load_airline()))
    assert_allclose([*fitted.ma_, *fitted.seasonal_ma_], [-0.402, -0.557], atol=5e-4)
    assert_allclose(fitted.stderr_, [0.0896, 0.0731], atol=1e-4)
    assert_allclose([fitted.loglik_, fitted.aic_], [244.70, -483.40], atol=0.01)
    assert (fitted.order_, fitted.seasonal_order_) == ((0, 1, 1), (0, 1, 1, 12))
    assert fitted.process_.ma[12] == pytest.approx(
        fitted.ma_[0] * fitted.seasonal_ma_[0]
    )


@pytest.mark.parametrize("batch", range(8))
@pytest.mark.slow
def test_our_optimum_is_never_worse_than_statsmodels(batch):
    worse = []
    for seed in range(25 * batch, 25 * batch + 25):
        rng = np.random.default_rng(seed)
        p, q = rng.integers(0, 4, 2)
        y = (
            arma(
                rng.choice([60, 150, 400]),
                stable(p, rng, 0.9),
                -stable(q, rng, 0.9),
                seed,
            )
            + 5
        )
        seasonal = (*rng.permutation([1, 0]), 0, 4) if seed % 5 == 0 else (0, 0, 0, 0)
        orders = {
            "order": (p, 0, q),
            "seasonal_order": (seasonal[0], 0, seasonal[1], seasonal[3]),
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ours, theirs = SARIMAForecaster(**orders).fit(y), ARIMA(y, **orders).fit()
        if ours.loglik_ < theirs.llf - 1e-4:
            worse.append((seed, orders, theirs.llf - ours.loglik_))
    assert not worse


def test_css_minimises_the_conditional_sum_of_squares():
    y = arma(120).to_numpy() + 3

    def errors(c):
        return lfilter([1], [1, c[1]], (y[1:] - c[2]) - c[0] * (y[:-1] - c[2]))

    best = nonlinear_least_squares(errors, [0.5, 0.2, 3], xtol=1e-14, ftol=1e-14)
    fitted = SARIMAForecaster((1, 0, 1), method="css").fit(y)
    assert_allclose([*fitted.ar_, *fitted.ma_, fitted.intercept_], best.x, atol=1e-5)
    assert fitted.sigma2_ == pytest.approx(np.mean(best.fun**2))
    assert fitted.loglik_ < SARIMAForecaster((1, 0, 1)).fit(y).loglik_


def test_arima_011_is_simple_exponential_smoothing():
    y = arma(300, (), (-0.6,)).cumsum()
    fitted = SARIMAForecaster((0, 1, 1)).fit(y)
    smoother = SimpleExpSmoothing(y, initialization_method="known", initial_level=y[0])
    expected = smoother.fit(1 + fitted.ma_[0], optimized=False).forecast(4)
    assert_allclose(fitted.predict(4), expected, atol=1e-9)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("d", [0, 1, 2])
def test_far_forecasts_follow_the_polynomial_that_d_and_the_intercept_imply(
    d, intercept
):
    y = arma(300) + 0.5
    for _ in range(d):
        y = y.cumsum()
    fitted = SARIMAForecaster((1, d, 1), intercept=intercept).fit(y)
    far = fitted.predict(range(500, 506)).to_numpy()
    assert (fitted.intercept_ != 0) == intercept
    assert_allclose(np.diff(far, d), fitted.intercept_, atol=1e-7)
    assert d == 0 or np.abs(np.diff(far, d - 1)).min() > 1


@pytest.mark.parametrize("n", [300, 30_000])
def test_standard_errors_and_criteria_equal_statsmodels(make, n):
    X = regressors(pd.RangeIndex(n))
    y = arma(n) + X @ [2, -1]
    fitted = make().fit(y, X)
    p, _, q = fitted.order_
    parameters = np.r_[
        fitted.intercept_, fitted.beta_, fitted.ar_, fitted.ma_, fitted.sigma2_
    ]
    theirs = ARIMA(y, X, order=(p, 0, q)).filter(parameters, cov_type="approx")
    errors = theirs.bse.to_numpy()
    assert_allclose(
        fitted.stderr_, np.r_[errors[3:-1], errors[:3]], rtol=0.15 if n < 1000 else 0.02
    )
    assert_allclose(
        [fitted.aic_, fitted.aicc_, fitted.bic_],
        [theirs.aic, theirs.aicc, theirs.bic],
        rtol=1e-5,
    )


@pytest.mark.parametrize(("d", "intercept"), [(0, True), (1, False), (1, True)])
@pytest.mark.parametrize("gaps", [False, True])
def test_arimax_puts_the_regressors_inside_the_recursion(d, intercept, gaps):
    n = 3000
    X = regressors(pd.RangeIndex(n + 3))
    noise = np.random.default_rng(0).standard_normal(n)
    w = pd.Series(lfilter([1], [1, -0.7], 2 * intercept + (X @ [0.5, -1])[:n] + noise))[
        100:
    ]
    y = w.cumsum() if d else w.copy()
    if gaps:
        y.loc[[300, 301, 900]] = np.nan
    fitted = SARIMAForecaster((1, d, 0), regression="arimax", intercept=intercept).fit(
        y, X
    )
    assert_allclose(
        [*fitted.ar_, *fitted.beta_, fitted.sigma2_], [0.7, 0.5, -1, 1], atol=0.06
    )
    inputs = fitted.intercept_ * (1 - fitted.ar_[0]) + X[n:] @ fitted.beta_
    expected = lfilter([1], [1, -fitted.ar_[0]], inputs, zi=fitted.ar_ * w.iloc[-1])[0]
    assert_allclose(
        fitted.predict(3, X), y.iloc[-1] + expected.cumsum() if d else expected
    )
    assert np.nanmean(fitted.predict_residuals() ** 2) == pytest.approx(
        fitted.sigma2_, rel=0.01
    )
    assert (
        fitted.loglik_
        > SARIMAForecaster((1, d, 0), intercept=intercept).fit(y, X).loglik_ + 100
    )
    with pytest.raises(ValueError, match=f"NaN at {n}, {n + 1}"):
        fitted.predict([3], X[n + 2 :])


def test_a_failure_to_converge_is_reported(monkeypatch):
    monkeypatch.setattr(profile_likelihood, "MAX_STEPS", 1)
    with pytest.warns(ConvergenceWarning):
        assert not SARIMAForecaster((2, 0, 2)).fit(arma(100)).converged_


@pytest.mark.filterwarnings("ignore::rollage_sktime.exceptions.NonStationaryWarning")
@pytest.mark.parametrize(
    ("ar", "ma", "order", "one_start"),
    [
        ((0.13, 0.42, -0.44), (0.49, 0.34), (3, 0, 2), True),
        ((0.6,), (0.3,), (2, 0, 2), False),
        ((0.13, 0.42, -0.44), (0.49, 0.34), (1, 0, 1), False),
        ((0.3,), (-1.0,), (1, 0, 1), False),
    ],
    ids=["right", "too large", "too small", "on the circle"],
)
def test_more_starts_are_tried_only_on_a_sign_of_another_optimum(
    ar, ma, order, one_start, monkeypatch
):
    y, descents, minimise = arma(1000, ar, ma), [], profile_likelihood.minimise
    monkeypatch.setattr(
        profile_likelihood, "minimise", lambda *a: descents.append(a) or minimise(*a)
    )
    loglik = SARIMAForecaster(order).fit(y).loglik_
    assert (len(descents) == 1) == one_start
    monkeypatch.setattr(sarima, "one_start_suffices", lambda *_: False)
    assert loglik == pytest.approx(SARIMAForecaster(order).fit(y).loglik_, abs=1e-6)
