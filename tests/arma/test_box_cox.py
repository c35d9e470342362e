import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import boxcox, inv_boxcox

import rollage_sktime as rs
from tests.helpers import arma, daily

pytestmark = pytest.mark.filterwarnings(
    "ignore::rollage_sktime.exceptions.RollageWarning"
)
Y = np.exp(3 + 0.4 * daily(700))


@pytest.mark.parametrize("keep_history", [True, False])
@pytest.mark.parametrize("power", [0, 0.5, -0.2])
def test_a_transform_equals_transforming_by_hand(make, power, keep_history):
    options, z = {"keep_history": keep_history, "random_state": 0}, boxcox(Y, power)
    inside = make(box_cox=power, **options).fit(Y[:650]).update(Y[640:])
    by_hand = make(**options).fit(z[:650]).update(z[640:])
    for read in (
        lambda f: f.predict(5),
        lambda f: f.predict_interval(5),
        lambda f: f.simulate(5, 3),
    ):
        assert_allclose(read(inside), inv_boxcox(read(by_hand), power))
    assert inside.box_cox_ == power


@pytest.mark.skpro
def test_the_log_has_the_lognormal_s_mean_variance_and_residuals(make):
    fitted, logged = (
        make(box_cox=0, bias_adjust=True).fit(Y, fh=4),
        make().fit(np.log(Y), fh=4),
    )
    expected = stats.lognorm(
        np.sqrt(logged.predict_var()[0]), scale=np.exp(logged.predict())
    )
    assert_allclose(fitted.predict(), expected.mean(), rtol=1e-6)
    assert_allclose(fitted.predict_var()[0], expected.var(), rtol=1e-5)
    assert_allclose(np.diag(fitted.predict_var(cov=True)), expected.var(), rtol=1e-5)
    assert_allclose(
        fitted.predict_proba().quantile([0.9]).iloc[:, 0], expected.ppf(0.9), rtol=0.01
    )
    assert_allclose(
        fitted.predict_residuals(), Y - fitted.predict(np.arange(-699, 1)), atol=1e-9
    )


def test_auto_finds_the_power_and_leaves_alone_what_needs_or_allows_none(make):
    chosen = [
        make(box_cox="auto").fit(y).box_cox_
        for y in (
            Y,
            (6 + daily(3000)).clip(0.1) ** 2,
            daily(700) + 20,
            Y.mask(Y < 9, 0.0),
            Y - 20,
        )
    ]
    assert chosen == [0, 0.5, None, None, None]


def test_a_value_that_the_transform_cannot_take_is_refused_or_undoes_auto(make):
    late = Y[690:].mask(Y.index[690:] == Y.index[695], -1.0)
    fixed = make(box_cox=0).fit(Y[:690])
    for call in (lambda: fixed.update(late), lambda: make(box_cox=0).fit(late)):
        with pytest.raises(ValueError, match="has -1 at position 5"):
            call()
    assert fixed.cutoff[0] == Y.index[689]
    undone = make(box_cox="auto").fit(Y[:690]).update(late)
    assert undone.box_cox_ is None
    assert undone.sigma2_ == pytest.approx(
        make().fit(pd.concat([Y[:690], late])).sigma2_, rel=0.01
    )


@pytest.mark.parametrize("intervals", ["normal", "adjusted", "bootstrap"])
def test_nonnegative_stops_points_quantiles_and_paths_at_zero(make, intervals):
    counts = np.round(np.maximum(arma(400) + 0.5, 0))
    free, floored = (
        make(nonnegative=n, intervals=intervals, random_state=0).fit(counts, fh=5)
        for n in (False, "auto")
    )
    assert free.predict_interval().min().min() < 0
    for read in (
        lambda f: f.predict(),
        lambda f: f.predict_interval(),
        lambda f: f.simulate(n_paths=9),
    ):
        assert_allclose(read(floored), read(free).clip(0))
    assert_allclose(
        floored.predict_var()[0], floored.simulate(n_paths=50_000).var(axis=1), rtol=0.1
    )


def test_a_negative_value_lifts_an_automatic_floor_but_not_a_given_one():
    counts = np.round(np.maximum(arma(400), 0))
    automatic, given = (
        rs.RollageARForecaster(nonnegative=n).fit(counts).update(np.array([-9.0]))
        for n in ("auto", True)
    )
    assert automatic.predict([1]).iloc[0] < 0 == given.predict([1]).iloc[0]


@pytest.mark.parametrize(
    "options",
    [
        {"box_cox": "log"},
        {"box_cox": True},
        {"box_cox": 9},
        {"bias_adjust": 1},
        {"nonnegative": "yes"},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        rs.RollageARForecaster(**options).fit(Y)
