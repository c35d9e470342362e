import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rollage_sktime as rs
from tests.api.forecasts.sales import fitted
from tests.helpers import arma, daily

DAYS = pd.date_range("2020-01-06", "2023-12-31", name="ds")
WEEK = np.array([-3.0, -2, -1, 0, 0, 4, 2])[DAYS.dayofweek]
PROMOTION = pd.DataFrame(
    {"promotion": 1.0 * (np.random.default_rng(0).random(len(DAYS)) < 0.2)}, DAYS
)
CHRISTMAS = 1.0 * ((DAYS.month == 12) & (DAYS.day == 25))


@pytest.mark.parametrize("multiplied", [False, True])
@pytest.mark.parametrize(
    "make",
    [
        rs.AutoForecaster,
        rs.ARIMAEnsembleForecaster,
        lambda **x: rs.SARIMAForecaster((1, 0, 0), (0, 1, 1, 7), **x),
        lambda **x: rs.HSARMAForecaster(sp=7, D=1, max_Q=1, max_x_lag=2, **x),
    ],
)
def test_each_cause_is_found_under_its_name(make, multiplied):
    causes = pd.DataFrame(
        {
            "season_7": WEEK,
            "promotion": 6 * PROMOTION["promotion"],
            "calendar": -15 * CHRISTMAS,
        }
    )
    y = causes.sum(axis=1) + 0.2 * arma(len(DAYS), index=DAYS)
    y = 100 * np.exp(y / 100) if multiplied else 100 + y
    model = make(holidays=DAYS[CHRISTMAS > 0], **({"box_cox": 0} if multiplied else {}))
    forecast = model.fit(y[:-21], PROMOTION).forecast(21, PROMOTION)
    parts = forecast.parts().set_index("ds")
    assert [x for x in parts if not x.startswith("season_365")] == [
        "level",
        *causes,
        "recent_errors",
    ]
    assert_allclose(parts.sum(axis=1), forecast.table()["median"])
    # The automatic forecaster shrinks an effect that it has seen only three times.
    expected = 100 * np.expm1(causes / 100) if multiplied else causes
    assert_allclose(parts[list(causes)], expected[-21:], atol=0.3, rtol=0.08)
    assert_allclose(parts["level"], 100, atol=0.7)


def test_a_stationary_model_has_its_mean_as_the_level():
    y = 10 + daily(200)
    model = rs.SARIMAForecaster((1, 0, 0)).fit(y)
    parts = model.forecast([1, 2, 9]).parts()
    assert_allclose(parts["level"], model.intercept_)
    assert_allclose(
        parts["recent_errors"], (y.iloc[-1] - model.intercept_) * model.ar_ ** [1, 2, 9]
    )


def test_an_integrated_model_has_the_level_of_beveridge_and_nelson():
    y = (0.5 + daily(300, ma=())).cumsum()
    model = rs.SARIMAForecaster((1, 1, 0), intercept=True).fit(y)
    ar, drift, steps = model.ar_[0], model.intercept_, np.arange(1, 6)
    to_come = (y.diff().iloc[-1] - drift) * ar / (1 - ar)
    parts = model.forecast(5).parts()
    assert_allclose(parts["level"], y.iloc[-1] + drift * steps + to_come)
    assert_allclose(parts["recent_errors"], -to_come * ar**steps, atol=1e-9)


def test_the_automatic_forecaster_carries_a_recent_error_on_and_lets_it_die():
    y = 50 + daily(1200, ar=(0.8,), ma=())
    y.iloc[-3:] = [52.0, 53.0, 54.0]
    parts = rs.AutoForecaster().fit(y).forecast(30).parts()
    assert_allclose(parts["recent_errors"], 4 * 0.8 ** np.arange(1, 31), atol=0.9)
    assert_allclose(parts["level"], 50, atol=0.9)


@pytest.mark.parametrize(
    "model", [rs.AutoForecaster(), rs.RollageARForecaster(sp=[7, 365.25], D=1)]
)
def test_two_seasons_are_told_apart(model):
    year = 10 * np.sin(2 * np.pi * np.arange(len(DAYS)) / 365.25)
    y = 100 + WEEK + year + 0.3 * arma(len(DAYS), index=DAYS)
    parts = model.fit(y[:-100]).forecast(100).parts()
    assert_allclose(parts["season_7"], WEEK[-100:], atol=1)
    assert_allclose(parts["season_365.25"], year[-100:], atol=1.5)


def test_days_on_which_a_shop_is_closed_are_in_its_season():
    y = (40 + arma(len(DAYS), index=DAYS)) * (DAYS.dayofweek != 6)
    parts = rs.AutoForecaster().fit(y).forecast(14).parts()
    assert_allclose(parts["level"], 40 * 6 / 7, atol=1.5)
    assert_allclose(parts["season_7"][[6, 13]], -40 * 6 / 7, atol=1.5)


def test_a_regressor_of_arimax_acts_through_the_recursion():
    X = PROMOTION[:310]
    model = rs.SARIMAForecaster((1, 0, 0), regression="arimax").fit(
        arma(300, index=DAYS[:300]) + 3 * X["promotion"][:300], X
    )
    effect = model.predict([2, 5, 9], X) - model.predict([2, 5, 9], 0 * X)
    assert_allclose(
        model.forecast([2, 5, 9], X).parts()["promotion"], effect, atol=1e-9
    )


def test_regressors_keep_their_names_and_categories_are_one_part():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {"level": rng.normal(size=110), "sky": rng.choice(["a", "b", "c"], 110)}
    )
    y = 2 * X["level"] + X["sky"].map({"a": 0, "b": 3, "c": -5}) + 0.01 * arma(110)
    parts = rs.RollageARForecaster().fit(y[:100], X).forecast(10, X).parts()
    assert list(parts) == ["ds", "level", "level (regressor)", "sky", "recent_errors"]
    assert_allclose(parts["sky"], (y - 2 * X["level"])[100:], atol=0.05)


def test_a_totals_parts_are_the_sums_of_its_series_parts():
    forecast = fitted().forecast(10)
    total = forecast.total("region", 5)
    parts, own = total.parts(), forecast.parts()
    sums = own.groupby(["region", pd.Grouper(key="ds", freq="5D")])["season_7"].sum()
    assert_allclose(parts["season_7"], sums)
    assert_allclose(parts.select_dtypes("number").sum(axis=1), total.table()["median"])


@pytest.mark.parametrize(
    "model",
    [
        rs.RollageARForecaster(box_cox=0),
        rs.ARIMAEnsembleForecaster(),
        rs.AutoForecaster(),
    ],
)
def test_a_price_far_from_zero_leaves_the_level_near_the_sales(model):
    X = 20 - PROMOTION[:400].rename(columns={"promotion": "price"})
    y = 30 * np.exp(0.5 * (20 - X["price"]) + 0.02 * arma(400, index=X.index))
    parts = model.fit(y[:380], X).forecast(20, X).parts()
    assert_allclose(parts["level"], 30, atol=1)
    assert_allclose(
        parts["price"], 30 * np.expm1(0.5 * (20 - X["price"][380:])), atol=1.5
    )


def test_a_young_weekly_series_has_parts_of_its_own_size():
    weeks = np.arange(115)
    mean = (
        400
        / (1 + np.exp(-(weeks - 25) / 6))
        * (1 + 0.2 * np.sin(2 * np.pi * weeks / 52.18))
    )
    y = (mean * np.exp(0.1 * arma(115))).set_axis(
        pd.date_range("2020", periods=115, freq="W")
    )
    parts = rs.AutoForecaster(sp=52.18).fit(y).forecast(13).parts()
    assert (parts["recent_errors"].abs() < 100).all() and parts["level"].between(
        250, 700
    ).all()


@pytest.mark.parametrize("root", [0.999, 0.999999])
@pytest.mark.parametrize("period", [1, 6])
def test_a_drift_that_outlasts_the_series_belongs_to_the_level(root, period):
    y = pd.Series(
        500 + 2.0 * np.arange(90) + 9 * np.cos(np.arange(90) * 2 * np.pi / period)
    )
    y += 0.01 * np.random.default_rng(0).normal(size=90)
    orders = [(0, 1, 0), (1, 0, 0, period)] if period > 1 else [(1, 1, 0)]
    model = rs.SARIMAForecaster(*orders, fixed={"sar1" if period > 1 else "ar1": root})
    parts = model.fit(y).forecast(12).parts()
    line = 500 + 2.0 * np.arange(90, 102) + 9 * (period == 1)
    assert_allclose(parts["level"], line, rtol=0.02)
