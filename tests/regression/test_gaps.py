import numpy as np
import pytest
from numpy.testing import assert_allclose

import rollage_sktime as rs
from rollage_sktime import RollageARForecaster
from rollage_sktime._process.arma_process import ARMAProcess
from rollage_sktime._regression.gaps import _condition
from tests.helpers import arma, covariance_matrix


def test_the_expectation_step_equals_gaussian_conditioning():
    ar, rng = np.array([0.5, -0.3, 0.2]), np.random.default_rng(0)
    z, missing = (
        rng.standard_normal(60),
        np.array([1, 2, 4, 9, 10, 11, 12, 13, 20, 27, 57, 58]),
    )
    z[missing] = 0
    precision = np.linalg.inv(covariance_matrix(ARMAProcess(ar), 60))
    covariance = np.linalg.inv(precision[np.ix_(missing, missing)])
    means, sums = _condition(z, missing, np.append(1, -ar), 8)
    assert_allclose(means, -covariance @ precision[missing] @ z, atol=1e-10)
    lags = np.subtract.outer(missing, missing)
    assert_allclose(sums, [covariance[lags == k].sum() for k in range(9)], atol=1e-10)


def test_many_gaps_do_not_bias_the_fit():
    y = arma(30_000, ar=(1.2, -0.5), ma=())
    fitted = RollageARForecaster().fit(
        y.mask(np.random.default_rng(1).random(len(y)) < 0.3)
    )
    assert fitted.order_ == (2, 0, 0)
    assert_allclose([*fitted.ar_, fitted.sigma2_], [1.2, -0.5, 1], atol=0.03)


@pytest.mark.parametrize(("n", "share"), [(3000, 0.03), (3000, 0.3), (8000, 0.4)])
def test_a_series_with_gaps_finishes_on_the_exact_likelihood(n, share):
    y = arma(n, (0.5,), (0.8,)).mask(np.random.default_rng(1).random(n) < share)
    exact = rs.SARIMAForecaster((1, 0, 1)).fit(y).loglik_
    assert rs.DurbinARMAForecaster(1, 1).fit(y).loglik_ == pytest.approx(
        exact, abs=1e-4
    )
