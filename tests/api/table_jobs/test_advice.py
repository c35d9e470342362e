import warnings
from unittest import mock

import numpy as np
import pandas as pd
import polars as pl
import pytest

import rollage_sktime as rs
from rollage_sktime.exceptions import InputError, ReadingWarning

DAYS = pd.date_range("2023-03-01", periods=150)


def sales(**means):
    rng = np.random.default_rng(2)
    return pd.concat(
        pd.DataFrame({"unique_id": name, "ds": DAYS, "y": rng.poisson(mean, len(DAYS))})
        for name, mean in means.items()
    )


def test_medians_that_add_up_to_too_little_are_named():
    with pytest.warns(
        ReadingWarning, match=r"medians, and those of 1 series \('slow'\).*bias_adjust"
    ):
        rs.forecast_table(rs.AutoForecaster(), sales(fast=30, slow=0.25), 14)
    skewed = sales(a=1).assign(y=np.random.default_rng(0).lognormal(0, 1.3, 150))
    with pytest.warns(ReadingWarning, match="medians"):
        rs.forecast_table(rs.RollageARForecaster(box_cox=0), skewed, 3)


@pytest.mark.parametrize(
    ("options", "means"),
    [({"bias_adjust": True}, 0.25), ({}, 30), ({}, np.repeat([20, 0], [60, 90]))],
    ids=["means", "fast", "ended"],
)
def test_forecasts_that_may_be_added_give_no_such_warning(options, means):
    with warnings.catch_warnings():
        warnings.simplefilter("error", ReadingWarning)
        assert (
            len(rs.forecast_table(rs.AutoForecaster(**options), sales(a=means), 14))
            == 14
        )


@pytest.mark.parametrize("run", [rs.forecast_table, rs.backtest])
def test_several_targets_get_a_call_that_works(run):
    table = sales(a=30).assign(revenue=2.5)
    with pytest.raises(InputError, match="target_col must name one") as caught:
        run(rs.RollageARForecaster(), table, 1, target_col=["y", "revenue"])
    melted = eval(
        str(caught.value).split("as in ")[1].split(", and pass")[0], {"table": table}
    )
    options = {"id_col": ["unique_id", "variable"], "target_col": "value"}
    assert rs.forecast_table(rs.RollageARForecaster(), melted, 1, **options)[
        "value"
    ].round().tolist() == [2, 30]


@pytest.mark.parametrize(
    "names",
    [
        DAYS[:20],
        DAYS[:20].astype(str),
        range(1990, 2010),
        pd.date_range("2020", periods=20, freq="MS").strftime("%b-%y"),
    ],
    ids=["dates", "text", "years", "months"],
)
@pytest.mark.parametrize("in_index", [False, True])
def test_dates_across_the_columns_get_a_call_that_works(names, in_index):
    sheet = pd.DataFrame(
        np.ones((2, 20)) * [[3], [5]], pd.Index(["a", "b"], name="item"), names
    )
    names = {"table": sheet if in_index else sheet.reset_index()}
    with pytest.raises(InputError, match="dates run across the columns"):
        rs.forecast_table(rs.AutoForecaster(), names["table"], 1, id_col="item")
    with pytest.raises(InputError, match="dates run across the columns") as caught:
        rs.AutoForecaster().fit(names["table"])
    exec(str(caught.value).split("time: ")[1].split(";")[0], names)
    assert rs.AutoForecaster().fit(names["table"]).predict(1)["y"].tolist() == [3, 5]


def test_such_a_sheet_is_noticed_in_polars_and_with_numbers_as_ids():
    sheet = pd.DataFrame(np.ones((9, 6)), columns=DAYS[:6].astype(str))
    with pytest.raises(InputError, match="dates run across"):
        rs.AutoForecaster().fit(pl.from_pandas(sheet.assign(item=list("abcdefghi"))))
    with pytest.warns(ReadingWarning, match="dates run across"):
        rs.AutoForecaster().fit(sheet.assign(item=range(9)))
    with warnings.catch_warnings():  # Vintages of one series have dates both ways.
        warnings.simplefilter("error")
        rs.AutoForecaster().fit(sheet.set_axis(DAYS[:9]))


def test_a_request_past_the_limit_is_refused_before_any_fit():
    table = sales(**{f"item {k}": 5 for k in range(200)})
    with (
        mock.patch.object(rs.AutoForecaster, "fit", side_effect=AssertionError),
        pytest.raises(InputError, match="the limit is"),
    ):
        rs.forecast_table(rs.AutoForecaster(), table, 10**6)
