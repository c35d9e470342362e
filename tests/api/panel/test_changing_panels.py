"""Series join a panel, stop reporting and are forgotten, in several threads too."""

import pickle
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal

import rollage_sktime as rs
from rollage_sktime.exceptions import (
    DataChangeWarning,
    InputError,
    SkippedSeriesWarning,
    UnusedParameterWarning,
)
from tests.helpers import arma, regressors

DAYS = pd.date_range("2024-01-01", periods=80)
AR = rs.RollageARForecaster


def item(name, level, times=DAYS):
    values = level + arma(len(times), seed=level).to_numpy()
    return pd.DataFrame({"unique_id": name, "ds": times, "y": values})


def table(*items):
    return pd.concat(items, ignore_index=True)


@pytest.mark.parametrize("estimate", [True, False])
def test_a_new_series_gets_the_fit_that_it_would_get_alone(make_any, estimate):
    old, new = table(item("a", 10), item("c", 30)), item("b", 50, DAYS[50:])
    fitted = make_any().fit(old[old.ds < DAYS[-1]])
    with pytest.warns(DataChangeWarning, match=r"new \(1\).*'b'"):
        fitted.update(table(old[old.ds == DAYS[-1]], new), update_params=estimate)
    found = pickle.loads(pickle.dumps(fitted)).predict(1)
    assert found.unique_id.tolist() == ["a", "b", "c"]
    assert found.y[1] == pytest.approx(make_any().fit(new).predict(1).y[0])


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_a_new_series_takes_the_panel_s_step_unless_it_shows_its_own(library):
    days = pd.bdate_range("2024-01-01", periods=60)
    fitted = rs.AutoForecaster().fit(
        library(table(item("a", 1, days), item("b", 2, days)))
    )
    night = table(
        item("c", 3, days[-1:]), item("d", 4, days[-3:]), item("e", 5, days[4::5])
    )
    found = pd.DatetimeIndex(fitted.update(library(night)).predict(1)["ds"].to_numpy())
    assert found.strftime("%a %d").tolist() == ["Mon 25"] * 4 + ["Fri 29"]


def test_a_new_series_that_is_too_short_waits_or_is_refused():
    old, new = table(item("a", 10), item("b", 30)), item("c", 50, DAYS[-20:])
    strict, lenient = (AR(3, errors=each).fit(old) for each in ("raise", "skip"))
    with pytest.raises(InputError, match=r"'c'.*is new.*errors=\"skip\""):
        strict.update(new[:2])
    assert len(strict.results_) == 2
    with pytest.warns(SkippedSeriesWarning):
        lenient.update(new[:2])
    assert lenient.update(new[2:]).for_series("c").ar_ == pytest.approx(
        AR(3).fit(new).ar_
    )


def test_a_new_series_in_a_hierarchy_has_its_regressors():
    X = regressors(pd.RangeIndex(82))
    y = {(a, b): arma(80, seed=b) + b * X["a"][:80] for a in "xy" for b in (1, 2)}
    y = pd.concat(y).to_frame("y")
    fitted = AR().fit(y.loc[["y"]], X).update(y.loc[["x"]], X)
    assert_frame_equal(fitted.predict(2, X), AR().fit(y, X).predict(2, X))
    assert fitted.forget([("x", 1), "y"]).results_.index.tolist() == [("x", 2)]


@pytest.mark.parametrize("remembers", [True, False])
def test_a_frame_gains_and_loses_columns(make_any, remembers):
    wide = pd.DataFrame(
        {name: 9 + arma(80, seed=ord(name), index=DAYS) for name in "abc"}
    )
    fitted = make_any().set_config(remember_data=remembers).fit(wide[["a", "b"]][:50])
    with pytest.warns(DataChangeWarning, match="'c'"):
        fitted.update(wide[50:])
    alone = make_any().fit(wide["c"][50:]).predict([1]).item()
    assert fitted.predict([1])["c"].item() == pytest.approx(alone, abs=0.3)
    assert fitted.predict_residuals().shape == (80, 3)
    assert fitted.forget("a").predict_interval([1]).columns.unique(0).tolist() == [
        "b",
        "c",
    ]
    assert list(fitted.update(wide[["c", "b"]]).predict([1])) == ["b", "c"]


def test_a_series_that_stopped_is_named_until_it_is_forgotten(make_any):
    fitted = make_any().fit(table(item("a", 10), item("b", 30, DAYS[:-5])))
    for ask in (fitted.predict, fitted.predict_interval):
        with pytest.warns(DataChangeWarning, match=r"stopped.*'b'.*2024-03-15"):
            ask([1, 9])
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataChangeWarning)
        fitted.predict([6])
        fitted.predict(DAYS[-1:] + DAYS.freq)
        assert fitted.forget("b").predict(1).unique_id.tolist() == ["a"]


def test_series_with_other_steps_or_without_dates_have_not_stopped():
    months = pd.date_range(end="2024-02-01", periods=30, freq="MS")
    counted = table(item("a", 1, range(50)), item("b", 2, range(30)))
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataChangeWarning)
        for rows in (table(item("a", 10), item("b", 30, months)), counted):
            assert len(rs.forecast_table(AR(), rows, 1)) == 2


def test_forget_moves_the_cutoff_and_refuses_a_wrong_key():
    fitted = AR().fit(table(item("a", 10), item("b", 30, DAYS[:-5])))
    with pytest.raises(InputError, match="No series has the key 'z'"):
        fitted.forget(["a", "z"])
    with pytest.raises(InputError, match="every series"):
        fitted.forget(pd.Series(["a", "b"]))
    assert fitted.forget([]).cutoff[0] == DAYS[-1]
    assert fitted.forget("a").cutoff[0] == DAYS[-6]


def test_forecast_table_says_that_it_sets_a_fit_aside():
    rows = item("a", 10)
    with pytest.warns(UnusedParameterWarning, match="sets aside"):
        rs.forecast_table(AR().fit(rows), rows, 1)


def test_threads_lose_no_row_and_keep_their_horizons():
    wide = pd.DataFrame({k: arma(80, seed=k, index=DAYS) for k in range(8)})
    fitted = AR(1).fit(wide[:60].unstack().to_frame("y"))

    def feed(key):
        for day in range(60, 80):
            fitted.update(wide[[key]][day : day + 1].unstack().to_frame("y"))
            for ask in (fitted.predict, fitted.predict_interval, fitted.predict_var):
                assert len(ask(range(1, key + 2))) == 8 * (key + 1)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(feed, range(8)))
    finally:
        sys.setswitchinterval(interval)
    fresh = AR(1).fit(wide.unstack().to_frame("y"))
    assert np.allclose(fitted.predict(1), fresh.predict(1))


def test_histories_that_began_and_ended_apart_have_not_stopped():
    apart = [item(name, 1, DAYS[k : 50 + k]) for k, name in enumerate("abc")]
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataChangeWarning)
        rs.forecast_table(AR(), table(*apart), 1)
    with pytest.warns(DataChangeWarning, match="'a', 'b'"):
        rs.forecast_table(AR(), table(*apart, item("d", 1, DAYS[9:52])), 1)


def test_a_new_id_may_widen_an_enum_and_is_no_old_one_as_text():
    def with_enum(rows):
        names = pl.Enum(rows.unique_id.unique().tolist())
        return pl.from_pandas(rows).cast({"unique_id": names})

    fitted = AR().fit(with_enum(table(item("a", 1), item("b", 2))))
    found = fitted.update(with_enum(item("c", 3))).predict(1)["unique_id"]
    assert found.dtype == pl.Enum(["a", "b", "c"])
    with pytest.raises(InputError, match="Spell it 1"):
        AR().fit(table(item(1, 1), item(2, 2))).update(item("1", 1))


def test_an_id_whose_accent_is_coded_otherwise_is_no_new_series():
    rows = pd.DataFrame({"ds": range(40), "y": np.sin(np.arange(40.0) ** 2)})
    model = rs.RollageARForecaster(1).fit(rows[:20].assign(unique_id="Orl\u00e9ans"))
    with pytest.raises(InputError, match="Spell it 'Orl\u00e9ans'"):
        model.update(rows[20:].assign(unique_id="Orle\u0301ans"))
