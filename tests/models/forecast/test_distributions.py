import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.api import OLS

import rollage_sktime as rs
from tests.helpers import arma, regressors

pytestmark = pytest.mark.filterwarnings(
    "ignore::rollage_sktime.exceptions.RollageWarning"
)
FH = np.arange(1, 5)
CASES = {
    "root on the circle": (
        lambda **k: rs.SARIMAForecaster((0, 0, 0), (0, 1, 1, 4), **k),
        arma(19, (), (), 3) + np.tile([5.0, 0, -5, 0], 5)[:19],
    ),
    "drift, then a gap": (
        lambda **k: rs.AutoSARIMAForecaster(d=1, **k),
        (arma(20, (), (), 2) + 2).cumsum().reindex(range(24)),
    ),
    "skewed": (lambda **k: rs.RollageARForecaster(1, **k), np.exp(0.5 * arma(300))),
}


@pytest.mark.parametrize("intervals", ["normal", "adjusted", "bootstrap"])
@pytest.mark.parametrize("case", CASES)
@pytest.mark.skpro
def test_every_route_describes_one_distribution(case, intervals):
    make, y = CASES[case]
    fitted, alpha = (
        make(intervals=intervals, random_state=0).fit(y, fh=FH),
        [0.1, 0.5, 0.9],
    )
    paths, variance = (
        fitted.simulate(n_paths=200_000).to_numpy(),
        fitted.predict_var()[0],
    )
    covariance, quantiles = (
        fitted.predict_var(cov=True),
        fitted.predict_quantiles(alpha=alpha),
    )
    spread = np.sqrt(variance.max())
    assert_allclose(np.diag(covariance), variance)
    assert_allclose(np.cov(paths), covariance, atol=0.03 * spread**2)
    assert_allclose(np.quantile(paths, alpha, axis=1).T, quantiles, atol=0.1 * spread)
    distribution = fitted.predict_proba()
    assert_allclose(distribution.quantile(alpha), quantiles, atol=0.03 * spread)
    assert_allclose(distribution.var()[0], variance, rtol=0.15)


@pytest.mark.parametrize("intervals", ["adjusted", "bootstrap"])
@pytest.mark.skpro
def test_the_distribution_of_a_panel_has_each_series_quantiles(intervals):
    wide = pd.DataFrame({"u": arma(60), "v": 9 * arma(60, seed=1)})
    fitted = rs.RollageARForecaster(1, intervals=intervals, random_state=0).fit(
        pd.concat({"b": wide, "a": wide[:40] + 50}), fh=[1, 2]
    )
    assert_allclose(
        fitted.predict_proba().quantile([0.21, 0.69]),
        fitted.predict_quantiles(alpha=[0.21, 0.69]),
        atol=0.2,
    )


def test_a_drift_s_uncertainty_accumulates_over_trailing_gaps():
    y, forecaster = (
        (arma(30, (), ()) + 2).cumsum(),
        rs.AutoSARIMAForecaster(d=1, max_p=0, max_q=0),
    )
    found = forecaster.fit(y.reindex(range(60))).predict_var([1])
    assert_allclose(found, y.diff().var() * 31 * (1 + 31 / 29))


def test_adjusted_intervals_of_a_regression_are_the_textbook_s():
    X = regressors(pd.RangeIndex(18)) * [1e6, 1e-3]
    y, design = arma(15, (), ()), X.assign(one=1)
    theirs = OLS(y, design[:15]).fit().get_prediction(design[15:]).conf_int(obs=True)
    fitted = rs.SARIMAForecaster((0, 0, 0), intervals="adjusted").fit(y, X)
    assert_allclose(fitted.predict_interval(3, X, 0.95), theirs, rtol=1e-6)


def test_adjusted_intervals_of_an_ar1_follow_the_delta_method():
    y = arma(200, (0.6,), ())
    y.iloc[-1] = 8
    fitted = rs.SARIMAForecaster((1, 0, 0), intercept=False, intervals="adjusted").fit(
        y
    )
    ar, h = fitted.ar_[0], np.arange(1, 4)
    noise = fitted.sigma2_ * 200 / 199 * np.cumsum(ar ** (2 * h - 2))
    scale = np.sqrt(noise + (8 * h * ar ** (h - 1)) ** 2 * (1 - ar**2) / 200)
    expected = 8 * ar**h + stats.t(199).ppf(0.9) * scale
    assert_allclose(
        fitted.predict_quantiles(h, alpha=[0.9]).iloc[:, 0], expected, rtol=1e-3
    )


def test_adjusted_intervals_cover_on_a_short_sample():
    rng, t = np.random.default_rng(1), np.arange(48)
    X, inside = pd.get_dummies(t % 12, drop_first=True), []
    for _ in range(150):
        y = pd.Series(100 + 10 * np.sin(t * np.pi / 6) + rng.normal(size=48))
        fitted = rs.SARIMAForecaster((1, 0, 0), intervals="adjusted").fit(y[:36], X)
        inside.append(
            y[36:].between(*fitted.predict_interval(12, X, 0.95).to_numpy().T)
        )
    assert 0.92 <= np.mean(inside) <= 0.97


def test_the_summary_of_a_short_sample_points_to_adjusted_intervals():
    def advised(n, **options):
        return '"adjusted"' in str(
            rs.SARIMAForecaster(**options).fit(arma(n)).summary()
        )

    assert (advised(30), advised(300), advised(30, intervals="adjusted")) == (
        True,
        False,
        False,
    )


def test_too_many_quantiles_are_refused():
    with pytest.raises(ValueError, match="The quantiles would hold"):
        rs.RollageARForecaster(1).fit(arma(50)).predict_quantiles(
            2 * 10**6, alpha=list(np.arange(1, 100) / 100)
        )
