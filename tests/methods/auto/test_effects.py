"""The regression for regressors and calendars, against formulas and drawn series."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rollage_sktime as rs
from rollage_sktime._methods.auto.effects.regression import _descend, _orthonormalise
from rollage_sktime._methods.auto.effects.whitening import whitened
from rollage_sktime.exceptions import ApproximationWarning, ExtrapolationWarning
from tests.methods.auto.series import drawn_shop, few, misses, noise, seeds, shop


@given(seeds)
def test_the_paths_are_made_orthonormal_as_by_a_qr_decomposition(seed):
    columns = np.random.default_rng(seed).normal(size=(40, 6))
    basis = _orthonormalise(columns.T @ columns, np.array([0, 0, 0, 3, 3]))
    expected = np.hstack(
        [np.linalg.qr(columns[:, a:b])[0] for a, b in [(0, 3), (3, 5)]]
    )
    assert_allclose(np.abs(columns[:, :5] @ basis.T), np.abs(expected), atol=1e-9)


def test_a_column_enters_only_with_those_before_it_on_its_path():
    scores = np.array([0.1, 0.2, 30.0, 0.3, 0.5, 2.0, 50.0])
    gram = np.eye(8)
    gram[7, :7] = gram[:7, 7] = scores
    gram[7, 7] = scores @ scores + 1e4
    limits = np.array([np.nan, np.nan, 7.0])
    found = _descend(gram, np.full(7, 4.0), np.array([0, 4, 6, 7]), limits, 1e4)
    assert_allclose(found, [0.1, 0.2, 30, 0, 0, 0, 7], rtol=1e-3)


@given(seeds, st.integers(1, 9))
def test_whitening_removes_any_level_and_season_across_gaps(seed, lag):
    rng = np.random.default_rng(seed)
    rest, seen = rng.normal(size=120), 1.0 * (rng.random(120) < 0.8)
    season = np.resize(rng.normal(50, 9, lag), 120)
    found = whitened(np.array([rest, rest + season]), seen, lag, 0.5)
    assert_allclose(found[0], found[1], atol=1e-9)
    assert found[0].any() and not found[0][seen == 0].any()


@few
@given(st.integers(3, 8), st.floats(0.5, 5), seeds)
@example(6, 3.0317825826004445, 6)  # Two prices differ by rounding error.
def test_a_price_that_seldom_changed_is_not_extrapolated(changes, rate, seed):
    rng, days = np.random.default_rng(seed), pd.date_range("2021", periods=708)
    prices = (5 + 0.1 * rng.integers(0, 3, changes)).repeat(708 // changes + 1)[:708]
    X = pd.DataFrame({"price": prices + 0.1 * (days < "2021-02")}, days)
    level = rate * np.exp(rng.normal(0, 0.01, 708).cumsum())
    fitted = rs.AutoForecaster(bias_adjust=True).fit(
        pd.Series(rng.poisson(level), days)[:680], X
    )
    with pytest.warns(ExtrapolationWarning, match="price"):
        dear, dearer = (fitted.predict(range(1, 29), X * k).sum() for k in (1.2, 3))
    assert dear == pytest.approx(dearer, rel=1e-3)
    assert 0.5 < dear / fitted.predict(range(1, 29), X).sum() < 2


@few
@given(drawn_shop(500, 900), st.floats(1, 20), seeds)
def test_an_effect_may_come_late(mean, half_life, seed):
    X = pd.DataFrame({"degrees": noise(mean.index, 8, seed + 1)})
    late = X.degrees.ewm(halflife=half_life).mean()
    assert misses(mean + 200 + 15 * late / late.std(), 40, 2, X, seed)[1].mean() < 2.5


def test_steps_that_a_delayed_regressor_lacks_are_bridged_with_a_warning():
    X = pd.DataFrame({"a": noise(range(610), seed=1)})
    y = 5 * X.a.shift(fill_value=0.0) + noise(range(610), 0.5)
    fitted = rs.AutoForecaster().fit(y[:600], X)
    assert fitted.predict([9], X).item() == pytest.approx(5 * X.a[607], abs=0.5)
    with pytest.warns(ApproximationWarning, match="interpolated"):
        assert np.isfinite(fitted.predict([9], X.loc[[608]]).item())


@few
@given(st.integers(3, 20), st.integers(3, 20), st.integers(1, 300), seeds)
def test_the_window_around_a_holiday_finds_its_own_width(before, after, first, seed):
    mean = pd.Series(300.0, pd.date_range("2018-01-01", "2023-12-31"))
    feasts = first + 40 + 354 * np.arange(6)
    apart = np.arange(mean.size)[:, None] - feasts
    dip = np.interp(apart, [-before, 0, after], [0, 0.6, 0]).sum(axis=1)
    stated = dict.fromkeys(mean.index[feasts], "the feast")
    steps = mean.size - feasts[-1] + 25
    fitted, missed = misses(mean * (1 - dip), steps, seed=seed, holidays=stated)
    assert missed[:50].max() < 45 and missed[:50].mean() < 6  # The dip is 180 deep.
    assert "days around the feast" in fitted.effects_


@pytest.mark.parametrize("freq", ["W-SUN", "W-FRI", "MS"])
def test_easter_is_summed_into_weeks_and_months_and_is_no_outlier(freq):
    days = pd.date_range("2012-01-02", "2024-06-30")
    apart = np.array([(day.date() - easter(day.year)).days for day in days])
    mean = pd.Series(100 + 600.0 * (apart == -2), days).resample(freq).sum()[1:-1]
    fitted, missed = misses(mean, (mean.index >= "2024-02").sum(), 10)
    assert missed.max() < 100 and fitted.outliers_.empty


@pytest.mark.parametrize("offset", [pd.offsets.BMonthEnd(0), pd.offsets.BMonthBegin(0)])
def test_the_first_or_last_working_day_of_the_month_is_found(offset):
    mean = shop("2021-01-01", "2023-12-31")
    fitted, missed = misses(mean * (1 + (mean.index == mean.index + offset)), 200)
    assert "working day of the month" in fitted.effects_.columns[0]
    assert missed.max() < 15


def test_a_day_in_each_month_is_not_taken_for_a_period():
    days = pd.date_range("2023-01-01", "2024-04-15")
    mean = pd.Series(20 + 0.1 * np.arange(days.size) + 25.0 * (days.day == 1), days)
    fitted, missed = misses(mean, 108, 2)
    assert missed.max() < 5 and set(fitted.sp_) <= {7}


def test_a_day_off_that_was_seen_once_is_expected_again():
    mean = shop("2022-01-01", "2023-09-30")
    mean[(mean.index.month == 9) & (mean.index.day == 9)] = 50  # As on a Sunday.
    fitted, missed = misses(mean, 40, 11)  # In less noise it would be an outlier.
    assert missed["2023-09-09"] < 60 and "9 September" in fitted.effects_


def test_many_regressors_take_a_few_times_their_own_memory():
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(4000, 100)))
    y = 100 + X[0] + noise(X.index)
    rs.AutoForecaster().fit(y[:300], X)  # Compiling takes memory too.
    tracemalloc.start()
    fitted = rs.AutoForecaster().fit(y, X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * X.to_numpy().nbytes
    assert fitted.effects_.columns[0] == "0"


def rainy_shop(wet, seed, last_days):
    """Return a shop's dry mean, its mean, and rain whose first drops matter most."""
    dry, rng = shop("2021-01-01", "2023-12-31"), np.random.default_rng(seed)
    rain = (rng.random(dry.size) < wet) * rng.lognormal(0, 1, dry.size)
    rain[-len(last_days) :] = last_days
    X = pd.DataFrame({"rain": rain}, dry.index)
    return dry, dry * (1.0 - 0.5 * np.minimum(rain, 1.0)), X


@few
@given(st.floats(0.05, 0.2), seeds)
@example(0.0625, 52)  # Additive effects fit closer, with many more coefficients.
def test_a_regressor_that_is_mostly_zero_may_bend(wet, seed):
    dry, mean, X = rainy_shop(wet, seed, [0.0, 1.0, 8.0])
    missed = misses(mean, 3, 2, X, seed)[1]
    assert (missed / dry[-3:]).max() < 0.2  # A straight line misses by 0.35.


@pytest.mark.parametrize("seed", range(5))
def test_a_wetter_week_than_any_before_does_not_run_away(seed):
    """Its smoothed rain passes values that the past barely reached."""
    _, mean, X = rainy_shop(0.125, seed, [3.0] * 7)
    assert misses(mean, 7, 2, X, seed, box_cox=None)[1].max() < 25  # Half of Sunday's.
