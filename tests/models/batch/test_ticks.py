"""A panel that takes ticks in batches has the models that its series get one by one."""

import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rollage_sktime as rs
from rollage_sktime._runtime import thresholds
from tests.helpers import arma

OPTIONS = {"keep_history": False}


@cache
def streams():
    """ARMA series, and some with a gap, a spike, a unit root, a far lag or no noise."""
    rng = np.random.default_rng(0)
    wide = pd.DataFrame(
        {
            k: 50 * k + arma(1700, *rng.uniform(-0.8, 0.8, (2, 1)), seed=k)
            for k in range(20)
        }
    )
    wide.iloc[1101, 0] = wide.iloc[900, 1] = np.nan
    wide.iloc[1102, 2] += 500
    wide[3], wide[4] = wide[3].sub(150).cumsum(), 7.0
    wide[5] += 0.8 * wide[5].shift(90, fill_value=250)
    return wide.set_axis(pd.date_range("2024", periods=len(wide), freq="min"))


def run(forecaster, ticks, least, monkeypatch, form=lambda rows: rows):
    """Return the forecaster, each tick's answers, and the share held in arrays."""
    monkeypatch.setattr(thresholds, "MIN_SERIES_BATCHED", least)
    fitted, end, answers, shares = (
        forecaster.clone().fit(form(streams()[:1100])),
        1100,
        [],
        [],
    )
    for count, estimate in ticks:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fitted.update(form(streams()[end : (end := end + count)]), None, estimate)
            found = fitted.predict([1, 9]), fitted.predict_interval([1, 9])
        answers.append((*found, [str(each.message) for each in caught]))
        held = fitted._fitted.series.streams
        shares.append(np.mean(held.waiting > 0) if held else 0.0)
    return fitted, answers, np.median(shares)


def assert_same(forecaster, ticks, monkeypatch, **options):
    (ours, found, share), (theirs, expected, none) = (
        run(forecaster, ticks, least, monkeypatch, **options) for least in (2, 10**9)
    )
    assert none == 0 and 0.5 < share < 1
    for (*frames, said), (*others, to_say) in zip(found, expected, strict=True):
        assert said == to_say
        for frame, other in zip(frames, others, strict=True):
            assert frame.index.equals(other.index)
            assert_allclose(frame, other, atol=1e-4)
    ours = pickle.loads(pickle.dumps(ours))
    assert_allclose(ours.predict_var(3), theirs.predict_var(3), rtol=1e-4)
    for column in ("order", "n", "converged", "warnings", "cutoff"):
        assert ours.results_[column].tolist() == theirs.results_[column].tolist()
    for column in ("loglik", "intercept"):
        assert_allclose(ours.results_[column], theirs.results_[column], atol=1e-4)
    ours, theirs = ours.for_series(12), theirs.for_series(12)
    assert_allclose(ours.stderr_, theirs.stderr_, rtol=1e-3)
    assert (
        str(ours.summary()).split("\n\n")[0] == str(theirs.summary()).split("\n\n")[0]
    )


@pytest.mark.parametrize(
    "forecaster",
    [
        rs.RollageARForecaster(**OPTIONS),
        rs.RollageARForecaster(3, d=1, D=1, sp=4, intercept=True, **OPTIONS),
        rs.RollageARForecaster(d="auto", intercept=False, **OPTIONS),
        rs.DurbinARMAForecaster(**OPTIONS),
        rs.DurbinARMAForecaster(1, 1, **OPTIONS),
        rs.HSARMAForecaster(**OPTIONS),
        rs.HSARMAForecaster(3, 3, sp=4, max_P=1, max_Q=1, **OPTIONS),
    ],
    ids=str,
)
def test_ticks_estimate_as_single_updates_do(forecaster, monkeypatch):
    ticks = [(1, True), (1, False), (1, True), (9, False), (3, True), (1, False)]
    assert_same(forecaster, ticks, monkeypatch)


@pytest.mark.parametrize(
    "forecaster",
    [
        rs.RollageARForecaster(half_life=200, **OPTIONS),
        rs.DurbinARMAForecaster(),
        rs.SARIMAForecaster((1, 0, 1)),
    ],
    ids=str,
)
def test_filters_go_on_past_the_values_that_they_hold(forecaster, monkeypatch):
    ticks = [(1, False), *[(110, False)] * 5, (1, True), (2, False)]
    assert_same(forecaster, ticks, monkeypatch)


def test_a_long_table_may_lack_some_series_in_a_tick(monkeypatch):
    def long(rows):
        rows = rows.drop(columns=[7] * (len(rows) == 2))
        return rows.unstack().to_frame("y")

    ticks = [(1, True), (2, False), (1, False), (1, True)]
    assert_same(rs.DurbinARMAForecaster(**OPTIONS), ticks, monkeypatch, form=long)


def test_a_tick_leaves_the_earlier_panel_as_it_was(monkeypatch):
    forecaster = rs.RollageARForecaster(**OPTIONS)
    fitted = run(forecaster, [(1, True)], 2, monkeypatch)[0]
    panel, before = fitted._fitted, fitted.predict(2)
    answers = []
    for _ in range(2):
        answers.append(fitted.update(streams()[1101:1104]).predict(2))
        fitted._keep(panel)
        assert fitted.predict(2).equals(before)
    assert answers[0].equals(answers[1])


def test_threads_change_no_tick():
    wide = pd.DataFrame(arma(300 * 700).to_numpy().reshape(300, 700).T)
    one, two = (rs.RollageARForecaster(**OPTIONS).fit(wide[:698]) for _ in range(2))
    two.n_jobs = 2
    assert one.update(wide[698:]).predict(2).equals(two.update(wide[698:]).predict(2))
