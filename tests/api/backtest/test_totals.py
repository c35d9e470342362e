import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import SlidingWindowSplitter

import rollage_sktime as rs
from rollage_sktime.exceptions import (
    InputError,
    ShortSeriesWarning,
    SkippedSeriesWarning,
)
from tests.api.forecasts.sales import DAYS, indexed, shops, white_noise

IDS = {"id_col": ["region", "shop"]}
TOTALS = [
    {"every": "all"},
    {"by": []},
    {"by": ["region"], "every": "W"},
    {"by": "region", "every": 3},
]


@pytest.mark.parametrize("total", TOTALS, ids=str)
@pytest.mark.parametrize(
    "model",
    [
        rs.AutoForecaster(random_state=0),
        rs.RollageARForecaster(box_cox=0, bias_adjust=True, random_state=0),
    ],
)
def test_it_scores_what_a_fresh_fit_would_have_said(model, total):
    table = shops(4, 90)
    result = rs.backtest(model, table, 9, origins=2, coverage=0.8, total=total, **IDS)
    stored = pd.concat(
        model.clone()
        .fit(table[table.ds <= DAYS[end]])
        .forecast(9)
        .total(**total)
        .table(0.8)
        for end in (71, 80)
    )
    stored = stored.assign(forecast=stored["mean" if model.bias_adjust else "median"])
    scored = rs.score(stored, table)
    assert_frame_equal(result.forecasts, scored.forecasts, rtol=1e-6)
    assert_frame_equal(
        result.scores(metrics="rmsse"), scored.scores(metrics="rmsse"), rtol=1e-6
    )


def test_the_values_and_the_naive_scores_are_those_of_the_sums():
    table = shops(3, 100)
    result = rs.backtest(
        NaiveForecaster(sp=7),
        table,
        14,
        origins=1,
        total={"by": [], "every": "all"},
        **IDS,
    )
    sums = table.groupby("ds")["y"].sum()
    row, scores = result.forecasts.iloc[0], result.scores().iloc[0]
    assert_allclose(
        [row["actual"], row["forecast"]], [sums[-14:].sum(), 2 * sums[-21:-14].sum()]
    )
    scale = sums[:-14].rolling(14).sum().diff(14).abs().mean()
    assert_allclose(scores[["relative_mae", "mase"]], [1, scores["mae"] / scale])


def test_totals_of_one_value_are_the_plain_backtest():
    plain, total = (
        rs.backtest(
            white_noise(), indexed(shops(2, 60)), 4, origins=3, coverage=0.8, total=x
        )
        for x in (None, {})
    )
    assert_frame_equal(total.scores("series"), plain.scores("series"))


@pytest.mark.parametrize(
    "folds",
    [{"origins": 3}, {"cv": SlidingWindowSplitter(range(1, 11), 70, 10)}],
    ids=list,
)
def test_series_that_come_and_go_share_their_origins(folds):
    table = shops(3, 100)
    gone, late = (
        (table.shop == "s0") & (table.ds > DAYS[84]),
        (table.shop == "s1") & (table.ds < DAYS[72]),
    )
    table = table[~gone & ~late]
    with pytest.warns(ShortSeriesWarning):
        rows = rs.backtest(
            white_noise(), table, 10, total={"by": [], "every": "all"}, **folds, **IDS
        ).forecasts
    assert rows["cutoff"].tolist() == DAYS[[69, 79, 89]].tolist()
    assert rows["count"].tolist() == [20, 25, 20] and rows["partial"].all()
    assert_allclose(
        rows["actual"][1], table.y[table.ds.between(DAYS[80], DAYS[89])].sum()
    )
    assert_allclose(rows["forecast"], rows["actual"], rtol=0.06)


@pytest.mark.parametrize("refit", [True, False, 2])
def test_no_result_depends_on_how_many_fits_are_held_at_once(refit, monkeypatch):
    def run():
        options = {
            "origins": 5,
            "coverage": 0.8,
            "refit": refit,
            "total": {"by": "region"},
        }
        return rs.backtest(
            rs.SARIMAForecaster((1, 0, 0), random_state=0),
            indexed(shops(4, 60)),
            3,
            **options,
        ).forecasts

    whole = run()
    monkeypatch.setattr("rollage_sktime._api.backtest.totals._FITS_AT_ONCE", 1)
    assert_frame_equal(run(), whole)


@pytest.mark.parametrize("total", TOTALS[:3], ids=str)
def test_polars_and_dask_give_the_same_totals(total):
    table = shops(6, 50)

    def run(data):
        return rs.backtest(
            white_noise(), data, 4, origins=2, coverage=0.8, total=total, **IDS
        ).forecasts

    expected = run(table)
    lazy = run(dd.from_pandas(table, 4)).compute(scheduler="sync")
    for found in (run(pl.from_pandas(table)).to_pandas(), lazy):
        found = found.sort_values(
            list(found.columns[: list(found).index("step")]), ignore_index=True
        )
        assert_frame_equal(found, expected, check_dtype=False)


def test_categorical_regressors_and_several_models():
    table = shops(2, 60).assign(
        sky=np.random.default_rng(0).choice(["sun", "rain"], 120)
    )
    table["y"] += 30 * (table["sky"] == "sun")
    models = {"with": white_noise(), "walk": rs.SARIMAForecaster((0, 1, 0))}
    result = rs.backtest(
        models,
        table,
        5,
        table.drop(columns="y"),
        origins=4,
        coverage=0.8,
        total={"by": []},
        **IDS,
    )
    assert result.compare("pinball")["model"].tolist() == ["with", "walk"]
    assert (
        result.forecasts["upper_80"].notna().all()
        and result.best()["model"].item() == "with"
    )


def test_a_series_that_fails_is_named_in_its_total():
    table = shops(4, 60)
    table.loc[5, "y"] = -1.0
    with pytest.warns(SkippedSeriesWarning):
        rows = rs.backtest(
            white_noise().set_params(box_cox=0),
            table,
            2,
            origins=1,
            errors="skip",
            total={"by": "region"},
            **IDS,
        ).forecasts
    assert (
        rows["error"].notna().tolist()
        == rows["partial"].tolist()
        == [True, True, False, False]
    )
    assert_allclose(rows["actual"][:2], table.y[table.shop == "s2"][-2:])


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (white_noise(), {"total": "all"}, "total must be a dict"),
        (white_noise(), {"total": {"freq": "W"}}, "total must be a dict"),
        (white_noise(), {"total": {"by": "store"}}, "the id columns are"),
        (white_noise(), {"total": {"every": "h"}}, "shorter than a step"),
        (NaiveForecaster(), {"total": {}, "coverage": 0.8}, "Leave coverage out"),
    ],
)
def test_a_wrong_total_is_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        rs.backtest(model, shops(2, 60), 2, **options, **IDS)
