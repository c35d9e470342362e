"""``intervals="backtest"``, against the engine's forecasts and known distributions."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import expon

import rollage_sktime as rs
from rollage_sktime._models.forecast.past_origins import PastOrigins
from tests.helpers import arma, regressors

pytestmark = pytest.mark.filterwarnings(
    "ignore::rollage_sktime.exceptions.RollageWarning"
)
LEVELS = [0.025, 0.1, 0.5, 0.9, 0.975]


@pytest.mark.parametrize("d", [0, 1])
def test_the_past_forecasts_are_those_of_the_model_at_each_origin(d):
    X = regressors(pd.RangeIndex(3000))
    y = (arma(3000).cumsum() if d else arma(3000)) + X["a"]
    fitted = rs.SARIMAForecaster((1, d, 1), intercept=True).fit(y, X)
    past = PastOrigins(fitted._fitted.series[0], 100)
    means = past.forecasts(np.array([1, 5]), np.arange(100))[0]
    for row, step in enumerate([1, 5]):
        for target in (2950, 2999):
            earlier = fitted.apply(y[: target - step + 1], X)
            expected = earlier.predict([step], X).item()
            assert means[row, target - 2900] == pytest.approx(expected, abs=0.02)


def test_the_quantiles_follow_skewed_noise(make_any):
    noise = expon.rvs(size=6000, random_state=0) - 1
    y = pd.Series(lfilter([1], [1, -0.5], noise)) - 50
    quantiles = (
        make_any(intervals="backtest").fit(y).predict_quantiles([1], alpha=LEVELS)
    )
    below, centre, above = quantiles.iloc[0, [0, 2, 4]]
    assert centre - below == pytest.approx(1, abs=0.25)
    assert above - centre == pytest.approx(3, abs=0.5)


def test_a_model_that_is_wrong_far_ahead_is_corrected_step_by_step():
    y = pd.Series(arma(4000, (0.99,), ()) + 3 * arma(4000, (), (), seed=1))
    covered = {
        intervals: rs.backtest(
            rs.RollageARForecaster(1, d=1, intervals=intervals),
            y,
            [1, 20],
            origins=150,
            step=7,
            coverage=0.8,
        )
        .scores("step")["coverage_80"]
        .to_numpy()
        for intervals in ("normal", "backtest")
    }
    assert covered["normal"][1] > 0.97
    assert_allclose(covered["backtest"], 0.8, atol=0.08)


def test_the_width_follows_the_season_and_the_latest_errors():
    noise = arma(3000, (), ()) * np.where(np.arange(3000) % 4 == 0, 5, 1)

    def widths(y):
        fitted = rs.RollageARForecaster(0, sp=4, intervals="backtest").fit(y)
        return np.diff(fitted.predict_interval([1, 2], coverage=0.8)).ravel()

    assert_allclose(widths(noise), [12.8, 2.56], rtol=0.2)
    assert (
        widths(noise * np.where(noise.index < 2700, 1, 0.1)) < 0.5 * widths(noise)
    ).all()


def test_a_step_does_not_depend_on_the_others_asked_for(make_any):
    fitted = make_any(intervals="backtest").fit(arma(300))
    together = fitted.predict_quantiles([-3, 1, 4, 90, 400], alpha=LEVELS)
    for row, step in enumerate([-3, 1, 4, 90, 400]):
        assert_allclose(
            fitted.predict_quantiles([step], alpha=LEVELS), together[row:][:1]
        )


@given(
    st.lists(st.sampled_from([0.0, 1.0, -2.5, 40.0, np.nan]), min_size=3, max_size=60)
)
def test_quantiles_are_finite_never_cross_and_keep_the_forecast_as_median(values):
    y = np.array([0.0, 1.0, *values, 2.0])
    fitted = rs.RollageARForecaster(intervals="backtest").fit(y)
    quantiles = fitted.predict_quantiles([1, 2, 30], alpha=LEVELS).to_numpy()
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles) >= 0).all()
    assert_allclose(quantiles[:, 2], fitted.predict([1, 2, 30]).ravel(), atol=1e-9)


@pytest.mark.skpro
def test_paths_variances_and_the_distribution_agree_with_the_quantiles(make_any):
    fitted = make_any(intervals="backtest", random_state=0).fit(arma(800))
    paths, quantiles = (
        fitted.simulate([1, 6], 20_000),
        fitted.predict_quantiles([1, 6], alpha=LEVELS),
    )
    below = (paths.to_numpy()[:, None] < quantiles.to_numpy()[:, :, None]).mean(axis=2)
    assert_allclose(below, [LEVELS] * 2, atol=0.01)
    assert_allclose(paths.var(axis=1), fitted.predict_var([1, 6])[0], rtol=0.05)
    assert_allclose(fitted.predict_proba([1, 6]).quantile(LEVELS), quantiles, atol=0.1)


def test_a_model_without_its_history_reads_its_window():
    small = rs.RollageARForecaster(2, intervals="backtest", keep_history=False)
    found = small.fit(arma(5000)).update(arma(5100)[5000:]).predict_interval([1, 9])
    assert_allclose(
        found,
        rs.RollageARForecaster(2).fit(arma(5100)).predict_interval([1, 9]),
        atol=0.4,
    )
