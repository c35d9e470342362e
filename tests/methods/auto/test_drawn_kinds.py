"""Each kind of series is forecast well at drawn sizes, dates, lengths and noise.

The shop's noise has a standard deviation of 4, so its true 80% interval is 10 wide.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.stats import poisson

import rollage_sktime as rs
from tests.methods.auto.series import (
    drawn_shop,
    few,
    misses,
    noise,
    seeds,
    shop,
    signed,
    widths,
)


@few
@given(drawn_shop(150, 900), signed(600, 1e6), st.floats(0, 0.99), seeds)
@example(shop("2014-08-05", "2015-01-01"), 300, 0.445, 1).xfail(
    reason="On the week's peak, a spike of four times its height seems to recur."
)
def test_an_outlier_anywhere_is_set_aside(mean, wild, place, seed):
    y = (mean + noise(mean.index, 4, seed))[:-14]
    y.iloc[row := int(place * len(y))] += wild
    fitted = rs.AutoForecaster().fit(y)
    assert y.index[row] in fitted.outliers_.index
    assert (fitted.predict(range(1, 15)) - mean[-14:]).abs().mean() < 3
    assert widths(fitted, [1, 14]).max() < 20


@few
@given(drawn_shop(300, 900), st.floats(0.1, 0.8), st.integers(1, 60), seeds)
def test_an_outage_does_no_harm(mean, place, length, seed):
    y = (mean + noise(mean.index, 4, seed))[:-14]
    y.iloc[int(place * (len(y) - length)) :][:length] = np.nan
    fitted = rs.AutoForecaster().fit(y)
    assert (fitted.predict(range(1, 15)) - mean[-14:]).abs().mean() < 3


@few
@given(drawn_shop(300, 1000), signed(30, 300), st.integers(16, 120), seeds)
def test_a_shift_of_the_level_is_followed(mean, jump, ago, seed):
    mean = mean + 300 + jump * (np.arange(mean.size) >= mean.size - 28 - ago)
    assert misses(mean, 28, seed=seed)[1].mean() < 2 + 0.05 * abs(jump)


@few
@given(drawn_shop(200, 900), st.integers(50, 150), seeds)
def test_zeros_before_a_launch_do_not_matter(mean, life, seed):
    y = mean + noise(mean.index, 4, seed)
    y.iloc[:-life] = 0
    fitted, without = (rs.AutoForecaster().fit(each) for each in (y, y[-life:]))
    assert (
        fitted.predict(range(1, 22)) - without.predict(range(1, 22))
    ).abs().max() < 1
    assert widths(fitted, [1, 21]).max() < 25


def test_saturdays_that_fall_by_chance_do_not_flatten_a_new_item_s_week():
    mean = shop("2013-09-19", "2015-01-01")
    assert misses(mean * (mean.index >= mean.index[-71]), 21, seed=3194)[1].mean() < 3


@few
@given(drawn_shop(300, 900), st.integers(40, 150), seeds)
def test_an_item_that_has_ended_is_forecast_as_zero(mean, ago, seed):
    fitted, missed = misses(mean * (mean.index < mean.index[-21 - ago]), 21, seed=seed)
    assert missed.max() == widths(fitted, [1, 21]).max() == 0


@few
@given(drawn_shop(100, 700), st.sets(st.integers(0, 6), min_size=1, max_size=3), seeds)
def test_weekdays_that_are_always_shut_stay_so(mean, shut, seed):
    is_open = ~mean.index.dayofweek.isin(shut)
    fitted, missed = misses(mean * is_open, 14, seed=seed)
    assert (widths(fitted, range(1, 15)) > 0).tolist() == is_open[-14:].tolist()
    assert missed[~is_open[-14:]].max() == 0 and missed.mean() < 3


@few
@given(st.integers(800, 3000), st.integers(200, 400), signed(1.0, 2.0), seeds)
def test_the_interval_is_nearer_to_the_latest_volatility(n, ago, log_ratio, seed):
    sizes = np.exp(log_ratio * (np.arange(n) >= n - ago))
    fitted = rs.AutoForecaster().fit((sizes * noise(range(n), seed=seed)).cumsum())
    found = np.log(widths(fitted, [1]).item() / (2 * 1.28))
    assert abs(found - log_ratio) < 0.5 * abs(log_ratio)


@few
@given(drawn_shop(850, 1500), signed(0.3, 1.0), seeds)
@example(shop("2013-11-12", "2015-01-01"), 1.0, 0)  # Just after the first year.
def test_a_trend_is_carried_on(mean, slope, seed):
    missed = misses(mean + 2000 + slope * np.arange(mean.size), 50, seed=seed)[1]
    assert missed.mean() < 0.5 * 25 * abs(slope)  # Half a flat forecast's miss.


@few
@given(st.integers(800, 3000), st.floats(5.2, 35.0), seeds)
def test_any_period_is_followed(n, period, seed):
    mean = pd.Series(20 + 5 * np.sin(2 * np.pi * np.arange(n) / period))
    assert misses(mean, 60, 1, seed=seed)[1].mean() < 1  # A flat forecast's is 3.2.


@few
@given(drawn_shop(1900, 2600), st.integers(1, 12), st.integers(1, 28), seeds)
@pytest.mark.parametrize("factor", [0.2, 2.5])
def test_any_recurring_date_is_found_and_forecast(factor, mean, month, day, seed):
    when = (mean.index.month == month) & (mean.index.day == day)
    fitted, missed = misses(mean.mask(when, factor * mean), 366, seed=seed)
    assert f"{day} {mean.index[when][0].month_name()}" in fitted.effects_
    effect = abs(factor - 1) * mean[-366:]
    assert (missed / effect)[when[-366:]].max() < 0.5 and missed.mean() < 2


@few
@given(st.floats(0.2, 20.0), st.integers(300, 1500), seeds)
def test_counts_have_whole_quantiles_near_the_true_ones(rate, n, seed):
    y, levels = pd.Series(poisson.rvs(rate, size=n, random_state=seed)), [0.1, 0.5, 0.9]
    found = rs.AutoForecaster().fit(y).predict_quantiles([1, 20], alpha=levels)
    assert (found % 1 == 0).all(axis=None)
    assert np.abs(found - poisson.ppf(levels, rate)).max(axis=None) <= 1 + rate**0.5 / 2


@few
@given(drawn_shop(500, 1000), st.floats(6, 18), signed(2, 8), seeds)
def test_a_regressor_s_effect_may_bend_anywhere(mean, knot, slope, seed):
    X = pd.DataFrame({"degrees": 12 + noise(mean.index, 8, seed + 1)})
    mean = mean + 400 + slope * (knot - X.degrees).clip(0)
    assert misses(mean, 40, 2, X, seed)[1].mean() < 1 + 0.15 * abs(slope)


@few
@given(st.integers(400, 1000), st.floats(0.3, 3.0), st.floats(3, 10), seeds)
def test_an_offer_s_lift_grows_with_the_level(n, lift, growth, seed):
    days = pd.date_range("2021-01-01", periods=n)
    X = pd.DataFrame({"offer": noise(days, seed=seed + 1) > 1.2})
    mean = np.linspace(40, 40 * growth, n) * (1 + lift * X.offer)
    fitted, missed = misses(mean, 40, 2, X, seed)
    assert fitted.effects_multiply_ and (missed / mean).max() < 0.05


@pytest.mark.xfail(reason="In about one draw in 40, a steady level drifts over a year.")
def test_a_steady_level_stays_for_a_year_whatever_the_noise():
    mean = shop("2012-07-15", "2018-08-29")
    mean = mean.mask((mean.index.month == 11) & (mean.index.day == 22), 2.5 * mean)
    assert misses(mean, 366, seed=4096)[1].mean() < 2
