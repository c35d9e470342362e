"""Alerts: each value against its forecast from one step before."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import norm

import rollage_sktime as rs
from rollage_sktime.exceptions import InputError, ShortSeriesWarning
from rollage_sktime.plotting import plot_anomalies
from tests.helpers import arma, daily, regressors

AR = rs.RollageARForecaster


@pytest.mark.parametrize("keep_history", [True, False])
def test_it_is_a_loop_of_intervals_and_updates(make_any, keep_history):
    X = regressors(pd.date_range("2020", periods=640))
    y = 50 + daily(640) + X["a"]
    y.iloc[[605, 606, 620]] += 30
    y.iloc[[600, 612]] = np.nan
    fitted = make_any(keep_history=keep_history, outliers=None).fit(y[:600], X)
    saved, table = pickle.dumps(fitted), fitted.anomalies(y[590:630], X, 0.99)
    assert fitted.cutoff[0] == y.index[599]
    assert table["ds"].tolist() == y[600:630].dropna().index.tolist()
    assert table["anomaly"][table["actual"] > 70].all()
    assert (table["anomaly"] == (table["tail_probability"] < 0.01)).all()
    model = pickle.loads(saved)
    for _, row in table.iterrows():
        before = row["ds"] - y.index.freq
        model.update(pd.Series(np.nan, pd.DatetimeIndex([before])), X, False)
        bounds = model.predict_interval([1], X, 0.99).to_numpy()[0]
        assert_allclose([row["lower_99"], row["upper_99"]], bounds, rtol=1e-7)
        assert row["expected"] == pytest.approx(model.predict([1], X).item())
        assert row["anomaly"] != (bounds[0] <= row["actual"] <= bounds[1])
        if not row["anomaly"]:
            model.update(y[[row["ds"]]], X, False)


def test_an_incident_stays_flagged_and_widens_nothing_after_it(make_any):
    y = 50 + daily(460)
    y.iloc[405:417] += 25
    table = make_any().fit(y[:400]).anomalies(y[400:])
    assert np.flatnonzero(table["anomaly"]).tolist() == list(range(5, 17))
    widths = table["upper_99.9"] - table["lower_99.9"]
    assert widths[25:].mean() == pytest.approx(widths[:5].mean(), rel=0.2)


@pytest.mark.parametrize("coverage", [0.99, 0.999])
def test_clean_values_have_the_stated_share_of_alerts(coverage):
    y = arma(40_000)
    fitted = rs.DurbinARMAForecaster(keep_history=False).fit(y[:20_000])
    table = fitted.anomalies(y[20_000:], coverage=coverage)
    shocks = lfilter([1, -0.6], [1, 0.3], y)[20_000:]
    beyond = np.abs(shocks) > norm.ppf(0.5 + coverage / 2)  # By the true model.
    alerts = table["anomaly"].to_numpy()
    # A large shock stays in the series, so the value after it may be flagged too.
    assert (alerts[1:] > alerts[:-1]).sum() == pytest.approx(beyond.sum(), rel=0.2)
    assert alerts.sum() < 1.5 * beyond.sum()
    sd = (table.iloc[:, 4] - table["expected"]) / norm.ppf(0.5 + coverage / 2)
    scores = (table["actual"] - table["expected"]).abs() / sd
    assert_allclose(table["tail_probability"], 2 * norm.sf(scores), rtol=1e-6)


def test_counts_and_constants_have_no_false_alerts():
    counts = pd.Series(np.random.default_rng(0).poisson(0.4, 430), dtype=float)
    counts[425] = 12
    table = rs.AutoForecaster().fit(counts[:400]).anomalies(counts[400:])
    assert table["ds"][table["anomaly"]].tolist() == [425]
    assert (table["tail_probability"][table["actual"] == 0] == 1).all()
    line = 0.1 * np.arange(60)
    table = AR(d=1).fit(line[:50]).anomalies(line[50:] + (np.arange(10) == 4))
    assert table["tail_probability"].tolist() == [1] * 4 + [0] + [1] * 5


def test_a_panel_s_table_has_its_ids_and_its_library():
    wide = pd.DataFrame({name: daily(210, seed=ord(name)) for name in ("a", "$", "c")})
    wide.iloc[204, 1] = 40
    long = wide.rename_axis(index="day", columns="host").unstack().reset_index(name="y")
    old = long[(long.day < wide.index[200]) & (long.host != "c")]
    with pytest.warns(ShortSeriesWarning, match="No value of 'c'"):
        table = AR().fit(pl.from_pandas(old)).anomalies(pl.from_pandas(long))
    assert table.columns[:3] == ["host", "day", "actual"]
    assert table.filter("anomaly").rows()[0][:3] == ("$", wide.index[204], 40)
    by_column = AR().fit(wide[:200]).anomalies(wide[200:])
    assert by_column["unique_id"][by_column["anomaly"]].tolist() == ["$"]
    assert plot_anomalies(table).get_title() == "Anomalies in $: 1 of 10 values"
    ax = plot_anomalies(by_column, "a")
    assert_allclose(ax.lines[0].get_ydata(), wide["a"][200:])
    pyplot.close("all")


def test_old_values_and_several_levels_are_refused():
    fitted = AR().fit(y := daily(100))
    with pytest.raises(InputError, match="no value after the cutoff"):
        fitted.anomalies(y)
    with pytest.raises(InputError, match="one number"):
        fitted.anomalies(np.ones(2), coverage=[0.9, 0.99])
    with pytest.raises(InputError, match="needs the result of anomalies"):
        plot_anomalies(fitted)


def test_the_table_has_the_names_of_the_fit_whatever_the_new_header():
    wide = pd.DataFrame({"a": daily(60), "b": daily(60) + 1}).rename_axis("day")
    model = rs.RollageARForecaster(1).fit(wide[:50])
    for new in (wide[50:].rename_axis("DAY "), wide[50:][["b", "a"]]):
        table = model.anomalies(new)
        assert list(table)[:2] == ["unique_id", "day"]
        assert set(table["unique_id"]) == set(new)
