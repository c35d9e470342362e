import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime

from rollage_sktime import DurbinARMAForecaster, HSARMAForecaster
from rollage_sktime._solvers.overlapping_groups import shrink
from tests.helpers import arma, css

Y = arma(4000, (0.13, 0.42, -0.44), (0.49, 0.34))


@pytest.mark.parametrize("penalty", [1.0, 5.0])
def test_the_estimate_is_stationary_for_the_objective_on_the_data(penalty):
    y = arma(100_000, (0.5, -0.3), (0.6,))
    z, fitted = (y - y.mean()).to_numpy(), HSARMAForecaster(4, 4, penalty).fit(y)
    coef = np.concatenate(
        [np.pad(c, (0, 4 - c.size)) for c in (fitted.ar_, fitted.ma_)]
    )
    moved = coef - approx_fprime(
        coef, lambda c: css(z, c[:4], c[4:]) / 2 / len(z), 1e-7
    )
    weight = penalty * fitted.sigma2_ / np.sqrt(len(z))
    for block in (moved[:4], moved[4:]):
        shrink(block, weight)
    assert_allclose(moved, coef, atol=0.05 * weight)


def test_the_path_s_zeros_are_exact_and_hierarchical():
    path = HSARMAForecaster(6, 5).fit(Y).path_
    assert (np.diff(path.penalties) < 0).all()
    assert path.coefficients.shape == (len(path.penalties), 11)
    assert not path.coefficients[0].any()
    assert path.coefficients[1].any()
    assert_array_equal(path.ar != 0, np.arange(6) < path.orders[:, :1])
    assert_array_equal(path.ma != 0, np.arange(5) < path.orders[:, 1:])


def test_a_higher_penalty_shrinks_more_whatever_the_units():
    fits = [HSARMAForecaster(penalty=penalty).fit(Y) for penalty in (0, 3, 20, 1000)]
    assert all(a.loglik_ > b.loglik_ for a, b in itertools.pairwise(fits))
    assert (fits[0].order_, fits[-1].order_) == ((10, 0, 10), (0, 0, 0))
    assert_allclose(
        HSARMAForecaster(penalty=3).fit(1e6 * Y).ar_, fits[1].ar_, atol=1e-6
    )


def test_auto_finds_the_orders_and_removes_the_shrinkage():
    fitted = HSARMAForecaster().fit(Y)
    assert fitted.order_ == (3, 0, 2)
    assert_allclose(fitted.ar_, DurbinARMAForecaster(3, 2).fit(Y).ar_, atol=1e-4)


@pytest.mark.parametrize("penalty", ["auto", 1.0])
@pytest.mark.parametrize(("p", "q"), [(2, 0), (0, 1), (0, 0)])
def test_orders_stay_within_their_limits(p, q, penalty):
    assert HSARMAForecaster(p, q, penalty).fit(Y).order_ == (p, 0, q)
