"""Zeros, breaks and the latest surprise, at drawn sizes, dates and lengths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rollage_sktime as rs
from rollage_sktime._methods.auto.regimes.breaks import Breaks
from rollage_sktime._methods.auto.regimes.surprise import Surprise
from rollage_sktime._methods.auto.scales import PLAIN, Bounded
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

LEVELS = [0.025, 0.5, 0.975]


@few
@given(drawn_shop(150, 500), signed(80, 200), seeds)
@example(shop("2023-03-08", "2023-08-05"), 80, 210)  # It may add or multiply.
@example(shop("2022-08-09", "2023-08-12"), 200, 9636)  # The logarithm shrinks it.
def test_each_day_of_a_new_level_keeps_the_forecast_in_yesterday_s_interval(
    mean, jump, seed
):
    y = mean + 300 + noise(mean.index, 4, seed)
    y.iloc[-10:] += jump
    target, shares, before = y.index[-1:] + pd.Timedelta("14D"), [], None
    usual = mean.iloc[-1] + 300
    for stop in range(len(y) - 9, len(y) + 1):
        fitted = rs.AutoForecaster(outliers=None).fit(y[:stop])
        low, point, high = fitted.predict_quantiles(target, alpha=LEVELS).iloc[0]
        assert before is None or before[0] <= point <= before[1]
        before = low, high
        shares.append((point - usual) / jump)
        if len(shares) == 3:  # While it is in doubt, the interval holds both readings.
            assert low < min(usual, usual + jump) < max(usual, usual + jump) < high
    assert abs(shares[0]) < 0.15 and abs(shares[-1] - 1) < 0.15
    assert np.diff(shares).max() < 0.75


@few
@given(drawn_shop(150, 500), signed(150, 220), st.floats(0.15, 0.35), seeds)
def test_a_small_step_does_not_settle_a_large_one_the_day_before(
    mean, jump, share, seed
):
    y = mean + 300 + noise(mean.index, 2, seed)
    y.iloc[-2:] += [jump, (1 + share) * jump]
    fitted = rs.AutoForecaster(outliers=None).fit(y)
    low, _, high = fitted.predict_quantiles([14], alpha=LEVELS).iloc[0]
    usual = mean.iloc[-1] + 300
    assert low < min(usual, usual + jump) < max(usual, usual + jump) < high


@few
@given(drawn_shop(120, 500), st.integers(0, 80), st.integers(1, 30), seeds)
def test_one_more_day_of_a_past_stock_out_moves_little(mean, launch, days, seed):
    def quantiles(days):
        y = mean + noise(mean.index, 4, seed)
        y.iloc[:launch] = y.iloc[-40 - days : -40] = 0
        fitted = rs.AutoForecaster().fit(y)
        return fitted.predict_quantiles([1, 7], alpha=[0.25, 0.5, 0.75])

    assert_allclose(quantiles(days), quantiles(days + 1), atol=4)


@few
@given(drawn_shop(100, 600), st.floats(4, 300), seeds)
def test_a_bound_that_is_never_near_changes_nothing(mean, power, seed):
    y = mean + noise(mean.index, 4, seed)
    free, *bounded = (
        rs.AutoForecaster(bounds=each).fit(y).predict_interval([1, 20])
        for each in (None, (0, 10**power), (-(10**power), 10**power))
    )
    assert_allclose(bounded, [free, free], atol=1)


@few
@given(st.integers(30, 70), st.floats(0.1, 0.5), seeds)
@example(63, 0.168, 2932)  # The days before Easter could explain it too.
def test_a_month_that_is_not_over_is_named_and_not_followed(n, share, seed):
    months = pd.date_range("2015", periods=n + 8, freq="MS")
    mean = pd.Series(9000 + 1500 * np.sin(months.month * np.pi / 6), months)
    y = (mean + noise(months, 100, seed))[:n]
    y.iloc[-1] *= share
    fitted = rs.AutoForecaster().fit(y)
    assert_allclose(fitted.predict(range(1, 9)), mean[n:], rtol=0.08)
    assert fitted.outliers_.index[-1] == y.index[-1]
    assert "The level changed abruptly" in " ".join(str(fitted.summary()).split())
    assert rs.AutoForecaster(outliers=None).fit(y).outliers_.empty


@few
@given(drawn_shop(300, 700), st.integers(7, 40), st.integers(3, 8), seeds)
def test_an_item_that_is_back_in_stock_is_forecast_as_before(mean, out, back, seed):
    mean = mean.copy()
    mean.iloc[-7 - back - out : -7 - back] = 0
    assert misses(mean, 7, seed=seed)[1].mean() < 6


@few
@given(drawn_shop(300, 700), st.integers(10, 60), seeds)
def test_a_regressor_may_say_when_a_shop_is_open(mean, shut, seed):
    X = pd.DataFrame({"open": 1.0}, mean.index)
    X.iloc[60:67] = X.iloc[-10 - shut : -7] = 0
    fitted, missed = misses(mean * X.open, 10, X=X, seed=seed)
    bounds = fitted.predict_interval(range(1, 11), X, coverage=0.8)
    assert (np.diff(bounds).ravel() > 5).tolist() == [False] * 3 + [True] * 7
    assert missed[:3].max() == 0 and missed.mean() < 4
    assert fitted.effects_.open.min() < 0 == fitted.effects_.open.max()
    assert not fitted.effects_multiply_ or fitted.effects_.min(axis=None) >= -1


@pytest.mark.parametrize("code", [-999.0, 1e6])
@pytest.mark.parametrize("count", [1, 2, 6])
def test_a_code_for_a_fault_at_the_very_end_is_no_new_level(code, count):
    y = 100 + noise(range(300))
    y.iloc[-count:] = code
    fitted = rs.AutoForecaster().fit(y)
    assert_allclose(fitted.predict([1, 9]), 100, atol=1)
    assert widths(fitted, [1, 9]).max() < 4


@given(seeds, st.integers(30, 170), signed(15, 100))
def test_only_a_step_is_a_lasting_break(seed, at, size):
    times, values = np.arange(200), noise(range(200), seed=seed).to_numpy()
    breaks = Breaks(PLAIN, 1, (), 3.0)
    found = breaks.levels(values + size * (times >= at))
    assert_allclose(found.offsets, size * (times >= at), atol=2)
    assert found.surprise.at == at
    for other in (size * (times == at), 0.1 * size * times, 0 * times):
        found = breaks.levels(values + other)
        assert not found.surprise and not np.delete(found.offsets, at).any()


@given(st.integers(1, 40), signed(1, 50))
def test_what_remains_of_a_surprise_has_its_chance_as_a_mean(age, size):
    values = np.r_[np.zeros(100), np.full(age, size)]
    surprise = Surprise(values, np.array([100]), 100, size, 1.0, 3.0)
    steps, alpha = np.array([1, 4, 64]), (np.arange(4000) + 0.5) / 4000
    lasting = age**2 / (age**2 + 9)
    chances = lasting + (1 - lasting) * (age - 1) / (age - 1 + steps)
    assert_allclose(surprise.chances(steps), chances)
    found = surprise.quantiles(steps, alpha)
    assert_allclose(found.mean(axis=1) / size, chances, atol=1e-3)
    assert (np.diff(found) >= 0).all()


def test_runs_that_ended_before_lower_the_chance_that_this_one_lasts():
    def chance(earlier):
        values = np.r_[np.zeros(50), earlier, np.zeros(50), np.ones(8)]
        found = Surprise(values, np.array([50, 60, 110]), 110, 1.0, 1.0, 3.0)
        return found.chances(np.array([8])).item()

    assert chance(np.ones(10)) < 0.5 < 0.9 < chance(np.zeros(10))


@given(st.floats(1, 1e300), st.floats(1, 1e300))
def test_the_bounded_scale_is_a_logit_that_can_be_undone(below, above):
    scale, values = Bounded(5.0, below, above, 1e-3), np.linspace(4.1, 5.9, 7)
    assert_allclose(scale.invert(scale.apply(values)), values)
    shares = (values - 4) / 2
    assert_allclose(
        Bounded(5.0, 1.0, 1.0, 1e-3).apply(values),
        5 + np.log(shares / (1 - shares)) / 2,
    )


def test_a_first_sale_after_years_of_zeros_is_taken_in_without_a_new_fit():
    y = pd.Series(0.0, pd.date_range("2020", periods=131, freq="W"))
    y.iloc[-1] = 4
    fitted = rs.AutoForecaster(bias_adjust=True).fit(y[:-1])
    assert 0 < fitted.update(y[-1:], update_params=False).predict([1]).item() <= 4


def test_zeros_among_negative_values_leave_the_quantiles_in_order():
    y = pd.Series([0.0] * 9 + [-35, -32, -52, -49])
    assert (
        np.diff(rs.AutoForecaster().fit(y).predict_quantiles([1], alpha=LEVELS)) >= 0
    ).all()


@given(st.integers(600, 800), st.sampled_from([23, 25]), seeds)
@example(765, 23, 848)  # A steep curve has large jumps, and so have their neighbours.
def test_a_season_that_slips_out_of_phase_is_no_break(at, period, seed):
    angles = 2 * np.pi * np.cumsum(np.where(np.arange(960) < at, 1 / 24, 1 / period))
    values = 20 + 7 * np.sin(angles) + noise(angles, 0.02, seed).to_numpy()
    assert np.abs(Breaks(PLAIN, 24, (), 8.0).levels(values).offsets).max() < 1


def test_a_slow_item_does_not_replay_the_chance_runs_of_its_last_year():
    values = np.random.default_rng(0).poisson(0.3, (420, 20))
    y = pd.DataFrame(values, pd.date_range("2023", periods=420))
    chances = rs.AutoForecaster().fit(y).forecast(56).chance(above=0)
    weekly = chances["chance"].to_numpy().reshape(20, 8, 7).mean(axis=2)
    assert weekly.std(axis=1).mean() < 0.03


@few
@given(drawn_shop(150, 500), st.floats(0.4, 0.7), seeds)
@example(shop("2025-08-06", "2026-01-02"), 0.5, 0)  # Christmas could take the blame.
@pytest.mark.parametrize("multiplies", [False, True])
def test_a_shift_is_found_to_add_or_to_multiply(multiplies, mean, share, seed):
    size = share * (mean + 100 if multiplies else 150)
    mean = mean + 100 - size * (np.arange(mean.size) >= mean.size - 28)
    assert misses(mean, 7, 1, seed=seed)[1].max() < 6
