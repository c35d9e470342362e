"""An estimate after any run of updates is as good as a fresh fit."""

import warnings
from functools import partial

import holidays
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rollage_sktime as rs
from rollage_sktime.exceptions import ApproximationWarning, DataChangeWarning
from tests.helpers import arma

CHOICES = {"sp": "auto", "box_cox": "auto", "outliers": "auto", "holidays": "US"}
MAKERS = [
    rs.AutoForecaster,
    partial(rs.ARIMAEnsembleForecaster, outliers="auto"),
    partial(rs.RollageARForecaster, D="auto", **CHOICES),
    partial(rs.DurbinARMAForecaster, d="auto", **CHOICES),
    partial(rs.HSARMAForecaster, half_life=200, **CHOICES),
]
FEATURES = ("week", "date", "holidays", "spike", "shift", "launch", "gaps")


def drawn_series(n, features, seed):
    days, rng = pd.date_range("2021-01-10", periods=n), np.random.default_rng(seed)
    at, us = rng.integers(n // 4, n - 10), holidays.US()
    y = 100 + 2 * arma(n, seed=seed, index=days)
    y += ("week" in features) * 20 * (days.dayofweek > 4)
    y += ("date" in features) * 200 * (days.strftime("%m-%d") == "07-14")
    y -= ("holidays" in features) * 50 * np.array([day in us for day in days])
    y += ("spike" in features) * 900 * (np.arange(n) == at)
    y += ("shift" in features) * 60 * (np.arange(n) > at)
    y = y.mask(("launch" in features) & (np.arange(n) < at // 2), 0.0)
    return y.mask(("gaps" in features) & (rng.random(n) < 0.05) & (days > days[9]))


@given(
    st.sampled_from(MAKERS),
    st.integers(100, 900),
    st.sets(st.sampled_from(FEATURES), max_size=3),
    st.lists(st.tuples(st.floats(0.1, 0.95), st.booleans()), min_size=1, max_size=3),
    st.integers(0, 10_000),
)
def test_the_last_estimate_is_that_of_a_fresh_fit(make, n, features, cuts, seed):
    y = drawn_series(n, features, seed)
    ends = [(int(share * n), estimate) for share, estimate in sorted(cuts)]
    model = make().fit(y[: ends[0][0]])
    for (low, _), (high, estimate) in zip(ends, [*ends[1:], (n, True)], strict=True):
        if high > low:
            model.update(y[low:high], update_params=estimate)
    fresh = make().fit(y)
    assert model.outliers_.index.equals(fresh.outliers_.index)
    assert model.sp_ == fresh.sp_
    assert_allclose(
        *(x.predict_interval([1, 7, 30]) for x in (model, fresh)), atol=0.01
    )


def test_a_peak_stops_being_an_outlier_when_it_recurs():
    y = drawn_series(900, {"date"}, 0)
    model = rs.AutoForecaster().fit(y[:364])
    assert len(model.outliers_) == 1
    assert model.update(y[364:]).predict([16]).item() == pytest.approx(300, rel=0.1)


def test_holidays_are_learnt_later_or_named_if_the_history_is_gone():
    y = drawn_series(1075, {"holidays"}, 0)
    kept = rs.DurbinARMAForecaster(holidays="US").fit(y[:7]).update(y[7:])
    assert kept.predict([5]).item() == pytest.approx(50, abs=6)
    dates = {"2021-03-01": "old", "2023-03-01": "old", "2023-09-09": "new"}
    small = rs.DurbinARMAForecaster(holidays=dates, keep_history=False).fit(y[:700])
    with pytest.warns(ApproximationWarning, match="no effect of its own for 'new',"):
        small.update(y[700:])


@pytest.mark.parametrize("estimate", [True, False])
def test_an_item_that_launches_gets_an_interval(make_any, estimate):
    y = pd.Series(np.append(np.zeros(400), np.random.default_rng(0).poisson(50, 3)))
    model = make_any().fit(y[:390]).update(y[390:400], update_params=False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.update(y[400:], update_params=estimate)
    assert any(each.category is DataChangeWarning for each in caught) != estimate
    assert np.ptp(model.predict_interval([1]).to_numpy()) > 1


def test_a_backtest_without_refits_covers_a_launch():
    y = pd.Series(np.append(np.zeros(200), np.random.default_rng(0).poisson(50, 60)))
    result = rs.backtest(
        rs.AutoForecaster(), y, 1, origins=60, refit=False, coverage=0.8
    )
    assert 0.68 < result.scores()["coverage_80"].item() < 0.92


def test_values_that_leave_the_logarithm_are_followed():
    rng = np.random.default_rng(0)
    y = pd.Series(np.append(50 * rng.lognormal(0, 0.3, 600), rng.normal(-30, 2, 100)))
    with pytest.warns(DataChangeWarning, match="estimated again"):
        model = rs.AutoForecaster().fit(y[:600]).update(y[600:], update_params=False)
    assert model.predict([1]).item() == pytest.approx(-30, abs=4)
