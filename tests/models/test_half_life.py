"""A half-life is weighted least squares, however the values arrive."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import least_squares as minimise_squares
from scipy.signal import lfilter
from sktime.performance_metrics.forecasting import MeanSquaredError
from sktime.split import ExpandingWindowSplitter

import rollage_sktime as rs
from rollage_sktime._arma.moments.discounted import effective_length
from rollage_sktime.exceptions import ApproximationWarning, InputError
from tests.helpers import (
    MAKERS,
    arma,
    assert_same_forecasts,
    daily,
    lag_matrix,
    regressors,
)

AR = rs.RollageARForecaster


def weights(n, half_life):
    return 0.5 ** (np.arange(n)[::-1] / half_life)


def weighted_fit(columns, half_life):
    """Regress the first column on the others; return the coefficients and errors."""
    root = np.sqrt(weights(len(columns), half_life))[:, None]
    coef = np.linalg.lstsq(root * columns[:, 1:], root[:, 0] * columns[:, 0], None)[0]
    return coef, columns[:, 0] - columns[:, 1:] @ coef


def changed(before=6000, after=2000):
    """An AR(2) about 0 that becomes a noisier AR(1) about 10."""
    parts = arma(before, (1.2, -0.5), ()), 10 + 2 * arma(after, (-0.5,), (), seed=1)
    return pd.concat(parts, ignore_index=True)


@given(st.integers(30, 3000), st.floats(8, 2000), st.integers(0, 5), st.booleans())
def test_an_autoregression_is_weighted_least_squares(n, half_life, p, intercept):
    y = 3 + arma(n, seed=n).to_numpy()
    fitted = AR(p, half_life=half_life, intercept=intercept).fit(y)
    w = weights(n, half_life)
    mean, length = np.average(y, weights=w) * intercept, w.sum() ** 2 / (w @ w)
    coef, errors = weighted_fit(lag_matrix(y - mean, p), half_life)
    assume(np.abs(np.roots(np.append(1, -coef))).max(initial=0) < 1)
    assert fitted.intercept_ == pytest.approx(mean)
    assert_allclose(fitted.ar_, coef, atol=1e-7)
    assert effective_length(half_life, n) == pytest.approx(length)
    freedom = round(length) / (round(length) - p)
    assert fitted.sigma2_ == pytest.approx(freedom * w[p:] @ errors**2 / w.sum())


def test_durbin_s_two_stages_are_weighted_regressions():
    y, long_order, half_life = arma(3000).to_numpy(), 12, 150
    z = y - np.average(y, weights=weights(y.size, half_life))
    noise = weighted_fit(lag_matrix(z, long_order), half_life)[1]
    columns = np.column_stack([lag_matrix(z, 1, long_order + 1), noise[:-1]])
    options = {"long_ar": long_order, "refine": False, "half_life": half_life}
    fitted = rs.DurbinARMAForecaster(1, 1, **options).fit(y)
    found = np.append(fitted.ar_, fitted.ma_)
    assert_allclose(found, weighted_fit(columns, half_life)[0], atol=1e-8)


@pytest.mark.parametrize("name", ["durbin", "hs"])
def test_an_arma_model_minimises_the_weighted_squares(name):
    y, w = arma(8000, (0.7,), (0.4,)).to_numpy(), weights(8000, 500)
    z = y - np.average(y, weights=w)
    best = minimise_squares(
        lambda x: np.sqrt(w) * lfilter([1, -x[0]], [1, x[1]], z), [0.5, 0.1]
    )
    fitted = MAKERS[name](half_life=500).fit(y)
    assert_allclose(np.append(fitted.ar_, fitted.ma_), best.x, atol=0.005)
    assert fitted.sigma2_ == pytest.approx(2 * best.cost / w.sum(), rel=1e-3)
    assert fitted.stderr_[0] == pytest.approx(0.022, rel=0.15)  # That of 1,443 values.


def test_regressors_have_their_weighted_generalised_least_squares():
    X = regressors(pd.RangeIndex(4000))
    y = arma(4000, (0.7,), ()) + X["a"] * np.where(X.index < 2000, -1, 2)
    fitted = AR(1, half_life=100).fit(y, X)
    columns = np.column_stack([y, X])
    columns -= np.average(columns, 0, weights(4000, 100))
    whitened = columns[1:] - fitted.ar_[0] * columns[:-1]
    assert_allclose(fitted.beta_, weighted_fit(whitened, 100)[0], atol=1e-6)
    assert_allclose(fitted.beta_, [2, 0], atol=0.15)


@pytest.mark.parametrize("keep_history", [True, False])
@pytest.mark.parametrize("missing", [0.0, 0.1])
def test_everything_follows_a_change(make_moment, keep_history, missing):
    y = changed()
    y = y.mask(np.random.default_rng(0).random(y.size) < missing)
    fitted = make_moment(half_life=100, keep_history=keep_history).fit(y[:6000])
    assert fitted.order_ == (2, 0, 0)
    fitted = pickle.loads(pickle.dumps(fitted.update(y[6000:7000]))).update(y[7000:])
    assert fitted.order_ == (1, 0, 0)
    assert fitted.ar_[0] == pytest.approx(-0.5, abs=0.12)
    assert fitted.intercept_ == pytest.approx(10, abs=0.2)
    assert fitted.sigma2_ == pytest.approx(4, rel=0.2)
    assert fitted.results_["n"].item() == pytest.approx(289 * (1 - missing), rel=0.05)


def test_the_selector_and_the_differences_follow_a_change():
    y = changed()
    selector = rs.RollageOrderSelector(half_life=100).fit(y[:6000])
    assert (selector.p_, selector.update(y[6000:]).p_) == (2, 1)
    assert rs.RollageOrderSelector().fit(y).p_ > 2
    assert [AR(d="auto", half_life=h).fit(y).order_[1] for h in (None, 100)] == [1, 0]


@given(
    st.sampled_from(["ar", "durbin", "hs"]),
    st.floats(5, 500),
    st.lists(st.tuples(st.integers(1, 700), st.booleans()), min_size=1, max_size=4),
    st.booleans(),
    st.booleans(),
    st.integers(0, 1),
)
def test_updates_land_where_a_fresh_fit_does(name, half_life, parts, keeps, has_X, d):
    ends = np.cumsum([60, *(size for size, _ in parts), 1])
    X = regressors(pd.RangeIndex(ends[-1] + 7)) if has_X else None
    y = 1000 + arma(ends[-1], seed=ends[-1]) + (X["a"][: ends[-1]] if has_X else 0)
    fitted = MAKERS[name](d=d, half_life=half_life, keep_history=keeps).fit(y[:60], X)
    for low, high, (_, estimate) in zip(
        ends, ends[1:], [*parts, (1, True)], strict=False
    ):
        fitted.update(y[low:high], X, estimate)
    fresh = MAKERS[name](d=d, half_life=half_life).fit(y, X)
    assert_same_forecasts(fitted, fresh, 1e-4, X)


def test_a_stream_keeps_its_size_and_a_panel_s_series_are_alone(make_moment):
    y = arma(60_000)
    stream = make_moment(half_life=2000, keep_history=False).fit(y[:2000])
    before = len(pickle.dumps(stream))
    assert len(pickle.dumps(stream.update(y[2000:]))) < 1.1 * before
    panel = pd.DataFrame(y.to_numpy()[:24_000].reshape(200, 120))
    alone = make_moment(half_life=30).fit(panel[7]).predict(2)
    assert_allclose(make_moment(half_life=30).fit(panel).predict(2)[7], alone)


@pytest.mark.parametrize("intervals", ["normal", "adjusted", "bootstrap", "backtest"])
def test_every_kind_of_interval_follows_the_latest_variance(intervals):
    y = arma(4000, (), ()) * np.where(np.arange(4000) < 3000, 10, 1)
    fitted = AR(half_life=60, intervals=intervals, random_state=0).fit(y)
    assert np.ptp(fitted.predict_interval([1]).to_numpy()) == pytest.approx(
        3.3, rel=0.25
    )
    assert "60 steps" in str(fitted.summary())


def test_seasons_outliers_and_lags_of_regressors_go_with_it():
    X = regressors(pd.date_range("2020", periods=1507))
    y = (
        daily(1500)
        + 5 * (X.index.dayofweek > 4)[:1500]
        + 2 * X["a"].shift().iloc[:1500].fillna(0)
    )
    y.iloc[1400] = 500
    options = {"max_P": 1, "max_Q": 1, "max_x_lag": 3, "outliers": "auto"}
    fitted = rs.HSARMAForecaster(sp="auto", D="auto", half_life=200, **options).fit(
        y, X
    )
    assert (fitted.sp_, fitted.x_orders_) == ((7,), {"a": 2, "b": 0})
    assert len(fitted.outliers_) == 1 and fitted.sigma2_ < 1.5


@given(st.integers(1, 40), st.floats(2, 1e9), st.sampled_from(["ar", "durbin", "hs"]))
def test_a_short_or_constant_series_has_a_forecast(n, half_life, name):
    for y in (
        arma(n, seed=n),
        arma(n) * 0 + 7,
        arma(n + 6).mask(lambda x: x.index % 3 == 1),
    ):
        forecast = MAKERS[name](half_life=half_life).fit(y).predict([1, 2])
        assert (np.abs(forecast - y.mean()) <= 10 * np.ptp(y.dropna()) + 1e-9).all()


def test_a_search_tunes_it_beside_the_threshold():
    y = changed(1500, 700)
    cv = ExpandingWindowSplitter([1], initial_window=2100, step_length=2)
    grid = {"half_life": [None, 60], "threshold": [1.5, 50]}
    search = rs.RollingOriginSearch(AR(), cv, grid, MeanSquaredError()).fit(y)
    assert search.best_params_ == {"half_life": 60, "threshold": 1.5}


def test_many_gaps_are_warned_of():
    y = arma(2000).mask(lambda x: (x.index > 1500) & (x.index % 4 > 0))
    with pytest.warns(ApproximationWarning, match="Gaps have 7.% of the weight"):
        AR(half_life=50).fit(y)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "ml"}, 'method="ml" cannot take a half_life'),
        ({"half_life": 1}, "half_life must be 2"),
        ({"half_life": "7D"}, "half_life must be a finite number"),
        ({"p": 20}, "half_life=10 is too short for this model"),
        ({"sp": 30}, "half_life=10 is too short for the period 30"),
        ({"sp": [365.25]}, "half_life=10 is too short for the period 365.25"),
        ({"holidays": "US"}, "half_life=10 is too short for holidays"),
    ],
)
def test_what_cannot_work_is_refused_by_name(options, words):
    with pytest.raises(InputError, match=words):
        AR(**{"half_life": 10, **options}).fit(daily(900))


def test_moments_have_no_ages():
    with pytest.raises(InputError, match="fit_moments cannot take a half_life"):
        AR(half_life=50).fit_moments(rs.LagMoments.from_series(arma(500), 20))
