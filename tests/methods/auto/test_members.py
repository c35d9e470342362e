"""What the members, their backtest and the long cycles add to a forecast."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rollage_sktime as rs
from rollage_sktime._methods.auto.members.cycles import LongCycle
from rollage_sktime._methods.auto.members.neighbours import NearestNeighbours
from rollage_sktime._methods.auto.members.seasons import Season
from rollage_sktime._methods.auto.members.view import Cases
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


def test_the_regression_by_time_of_day_learns_which_hours_persist():
    """An afternoon repeats its morning's surprise, and the night forgets it."""
    hours = pd.date_range("2024-01-01", periods=24 * 120, freq="h")
    by_day = noise(range(120), 10).to_numpy().repeat(24)
    y = 100 + by_day * (hours.hour >= 6) + noise(hours)
    fitted = rs.AutoForecaster().fit(y[: 24 * 100])
    assert fitted.weights_[8].idxmax().startswith("regression by phase of 24")
    errors = [
        fitted.apply(y[:stop]).predict([8]).item() - y.iloc[stop + 7]
        for day in range(100, 119)
        for stop in (24 * day + 11, 24 * day + 20)
    ]
    assert np.abs(errors).mean() < 3  # To ignore the hour costs 4 at least.


@pytest.mark.parametrize("freq", ["D", "h"])
def test_no_member_s_backtest_beats_the_noise(freq):
    ratios = []
    for seed in range(4):
        y = 50 + noise(pd.date_range("2024", periods=600, freq=freq), seed=seed)
        ratios.append(rs.AutoForecaster().fit(y).results_.backtest_mae.item() / 0.798)
    assert np.mean(ratios) == pytest.approx(1.0, abs=0.06)


@few
@given(drawn_shop(400, 900), st.integers(120, 200), signed(1, 3), seeds)
def test_a_trend_that_began_lately_is_carried_on(mean, ago, slope, seed):
    ramp = np.maximum(np.arange(mean.size) - (mean.size - 20 - ago), 0)
    missed = misses(mean + 900 + slope * ramp, 20, seed=seed)[1]
    assert missed.mean() < 0.6 * 10 * abs(slope) + 2  # A flat forecast's is 10 slopes.


@few
@given(st.integers(0, 11), seeds)
def test_two_years_are_enough_for_a_month_s_peak(shift, seed):
    months = pd.date_range("2020-01", periods=36, freq="MS")
    shape = np.roll([0, 0, -15, -25, 5, -10, -15, -10, 0, 10, 20, 90], shift)
    mean = pd.Series(300.0 + np.tile(shape, 3), months)
    assert misses(mean, 12, 3, seed=seed)[1].max() < 30


def test_one_year_s_upheaval_is_not_replayed():
    times = np.arange(1100)
    fall = np.interp(times, [440, 455, 600, 800], [0, -60, -55, 0])
    values = 100 + fall + noise(times).to_numpy()
    with np.errstate(all="ignore"):
        path = LongCycle(365.25).path(values[:790], 1, 900)
    assert np.ptp(path[790:850]) < 5  # The mean of the two years would fall by 30.


def test_a_week_s_shape_may_turn_with_the_year():
    days = pd.date_range("2020-01-01", "2023-11-30")
    swing = np.where(days.month.isin(range(5, 10)), 400.0, -400.0)
    missed = misses(pd.Series(1000 + swing * (days.dayofweek > 4), days), 70, 30)[1]
    assert missed["2023-10-12":].max() < 200  # The weekends have fallen by 800.


@few
@given(st.integers(45, 80), st.sampled_from([24, 48]), seeds)
def test_a_day_goes_on_as_earlier_days_that_began_like_it(days, period, seed):
    """Three kinds of day come at random. No linear rule gives their afternoons."""
    rng, hours = np.random.default_rng(seed), np.arange(period) * 24 / period
    kinds = np.array(
        [np.where(hours < 12, *x) for x in ((80, 70), (100, 130), (120, 70))]
    )
    values = kinds[rng.integers(0, 3, days)].ravel().astype(float)
    missed = misses(pd.Series(values), period // 2, 2, seed=seed, sp=period)[1]
    assert missed.mean() < 10  # The best linear rule misses by 20 or 40.


@given(st.booleans(), st.integers(2, 9), st.floats(0.1, 0.9), seeds)
def test_the_nearest_neighbours_are_their_formula(moved, period, rate, seed):
    values = np.append(0.0, noise(range(200), seed=seed))
    origins, targets = np.array([150, 120, 200]), np.array([151, 140, 205])
    member = NearestNeighbours(Season.of(period), period, moved, rate, count=11)
    cases = Cases(origins, targets, 0, values.size)
    found = member.forecasts(SimpleNamespace(filled=values), cases)

    def smooth(series):
        return series.dropna().ewm(alpha=rate, adjust=False).mean()

    for origin, target, forecast in zip(origins, targets, found, strict=True):
        past, rows = pd.Series(values[1 : origin + 1]), []
        for back in range(period, 12 * period, period):
            if target - back <= origin:
                gaps = moved * smooth(past.diff(back))
                distance = smooth((past.diff(back) - gaps).abs()).iloc[-1]
                rows.append((values[target - back] + gaps.iloc[-1], distance**-6))
        outcomes, weights = np.transpose(rows)
        off = np.abs(outcomes - np.average(outcomes, weights=weights))
        weights /= np.maximum(off, np.average(off, weights=weights) / 3) + 1e-300
        assert forecast == pytest.approx(np.average(outcomes, weights=weights))


@few
@given(st.integers(8, 20), st.floats(300, 900), seeds)
def test_a_season_s_swing_does_not_widen_the_intervals(years, swing, seed):
    months = pd.date_range("2000-01", periods=12 * years, freq="MS")
    y = 2000 + swing * np.sin(months.month * np.pi / 6) + noise(months, 30, seed)
    width = widths(rs.AutoForecaster().fit(y), range(1, 13)).mean()
    assert 0.7 < width / (2 * 1.28 * 30) < 1.6


def test_a_year_that_the_forecast_follows_is_among_the_periods():
    mean = shop("2022-01-01", "2023-09-30")
    summer = 80 * np.exp(-(((mean.index.dayofyear - 190) / 35) ** 2))
    assert misses(mean + summer, 1)[0].sp_ == (7, 365.25)
    assert misses(mean, 1)[0].sp_ == (7,)
