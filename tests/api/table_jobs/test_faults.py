"""Typing errors, and columns that a library hands over in a type of its own."""

import warnings
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import rollage_sktime as rs
from rollage_sktime.exceptions import (
    ApproximationWarning,
    DroppedRowsWarning,
    RollageWarning,
)
from tests.helpers import arma, daily

DAYS = pd.date_range("2022-02-01", periods=500, unit="ns")
MEAN = rs.SARIMAForecaster((0, 0, 0), errors="skip")


def sales(n=500):
    rng = np.random.default_rng(0)
    items = (
        pd.DataFrame({"unique_id": k, "ds": DAYS[:n], "y": rng.poisson(20, n)})
        for k in "abcd"
    )
    return pd.concat(items, ignore_index=True)


def forecasts(table, parts, model=MEAN, **options):
    found = rs.forecast_table(
        model, dd.from_pandas(table, parts) if parts else table, 1, **options
    )
    return (
        (found.compute(scheduler="sync") if parts else found)
        .set_index("unique_id")
        .sort_index()
    )


@pytest.mark.parametrize("parts", [0, 7])
@pytest.mark.parametrize(
    "dates",
    [["2024-02-05"], ["2202-02-05"], ["1702-02-05"], ["2032-02-05", "2012-03-01"]],
)
def test_a_mistyped_year_adds_no_zeros_to_any_series(dates, parts):
    table = sales()
    rows = [4, 28][: len(dates)]
    table.loc[rows, "ds"] = pd.to_datetime(dates)
    with pytest.warns(DroppedRowsWarning, match=f"{dates[0]}.* in series 'a'"):
        found = forecasts(table, parts, absent="zero")
    assert found.equals(forecasts(sales().drop(rows), parts, absent="zero"))


def test_a_table_that_goes_on_after_a_closure_loses_no_row():
    table = sales(60)
    table.loc[table.ds == DAYS[59], "ds"] = DAYS[499]
    assert (forecasts(table, 0, absent="zero")["ds"] > DAYS[499]).all()


@pytest.mark.parametrize("parts", [0, 7])
@pytest.mark.parametrize("row", [3, 200])
@pytest.mark.parametrize("date", ["1690-05-01", "2250-05-01"])
def test_a_mistyped_century_is_named_and_changes_no_other_series(date, row, parts):
    table = sales(80)
    name = table["unique_id"][row]
    table.loc[row, "ds"] = pd.Timestamp(date)
    with pytest.warns(RollageWarning, match=date):
        found = forecasts(table, parts)
    assert found.drop(name).equals(forecasts(sales(80), parts).drop(name))


@pytest.mark.parametrize("new", [["2032-01-01"], ["2020-04-10", "2032-01-01"]])
def test_an_update_names_a_label_that_a_fit_would_doubt(new):
    model = rs.RollageARForecaster(1).fit(daily(100))
    with pytest.warns(ApproximationWarning, match="The label 2032-01-01"):
        model.update(pd.Series(0.0, pd.DatetimeIndex(new)))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("rows", [[89], [5, 11, 12, 40, 77], [29, 89], [75, 82, 89]])
def test_a_sparse_series_has_the_tables_step_in_any_partition(rows):
    table = sales(90)
    table = table[(table.unique_id != "c") | table.ds.isin(DAYS[rows])]
    for parts in (2, 23):
        found, expected = forecasts(table, parts), forecasts(table, 0)
        assert found["ds"].tolist() == expected["ds"].tolist()
        assert_allclose(found["y"], expected["y"])


@pytest.mark.parametrize("kind", ["int8", "uint8", "category"])
def test_dask_gives_times_beyond_the_type_of_the_input(kind):
    table = sales(40).assign(ds=np.tile(np.arange(88, 128), 4)).astype({"ds": kind})
    assert forecasts(table, 3)["ds"].tolist() == [128] * 4


@pytest.mark.parametrize("future", ["category", None])
@pytest.mark.parametrize("levels", [[1, 2, 5], ["u", "v", "w"]])
def test_dask_takes_categories_in_the_past_and_plain_values_in_the_future(
    levels, future
):
    table = sales(41).assign(x=np.resize(levels, 164))
    table["y"] += 30 * (table["x"] == levels[1])
    past, X = (
        table[table.ds < DAYS[40]].astype({"x": "category"}),
        table[table.ds == DAYS[40]].drop(columns="y"),
    )
    X = X.astype({"x": future}) if future else X
    assert_allclose(forecasts(past, 3, X=X)["y"], forecasts(past, 0, X=X)["y"])


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x.convert_dtypes(dtype_backend="pyarrow"),
        lambda x: x.astype({"ds": object}),
    ],
)
def test_times_keep_their_zone_across_a_change_of_the_clocks(convert):
    days = pd.date_range("2023-03-01", periods=50, tz="Europe/Paris")
    found = rs.forecast_table(
        MEAN, convert(pd.DataFrame({"ds": days, "y": arma(50)})), 1
    )["ds"]
    assert (
        str(found.dt.tz) == "Europe/Paris"
        and str(found.item()) == "2023-04-20 00:00:00+02:00"
    )


@pytest.mark.parametrize("first", [10**17, 10**30])
def test_polars_decimal_ids_stay_apart_and_other_columns_may_be_anything(first):
    ids = pl.Series(
        [Decimal(first + k) for k in (0, 1) for _ in range(30)], dtype=pl.Decimal(38, 0)
    )
    table = pl.DataFrame(
        {"unique_id": ids, "ds": [*range(30)] * 2, "y": [1, 2] * 15 + [7] * 30}
    )
    table = table.with_columns(
        pl.col("y").cast(pl.Decimal(9, 0)),
        pair=pl.struct("ds", "y"),
        both=pl.concat_list("ds", "ds"),
    )
    found = rs.forecast_table(MEAN, table, 1)
    assert (
        found["unique_id"].to_list() == [first, first + 1]
        and found.schema["unique_id"] == ids.dtype
    )
    assert_allclose(found["y"], [1.5, 7])


@pytest.mark.parametrize(
    ("step", "n", "moved"),
    [
        ("D", 1500, {-1: 1}),
        ("h", 20_000, {-1: 1}),
        ("W", 300, {0: -1}),
        ("D", 90, {3: -10, 40: 2, 50: 1}),
    ],
)
def test_mistyped_years_are_named_however_long_the_series(step, n, moved):
    times = pd.Series(pd.date_range("2011-03-06", periods=n, freq=step))
    for row, years in moved.items():
        times.iloc[row] += pd.Timedelta(weeks=53 * years)
    y = pd.Series(np.random.default_rng(0).normal(size=n), pd.DatetimeIndex(times))
    with pytest.warns(ApproximationWarning, match="steps from the others") as caught:
        rs.RollageARForecaster(1).fit(y)
    assert all(str(times.iloc[row]) in str(caught[0].message) for row in moved)


def test_an_update_tells_a_mistyped_year_from_an_outage():
    y = daily(2000)
    model = rs.RollageARForecaster(1).fit(y[:1900])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.update(y[-1:])
    with pytest.warns(ApproximationWarning, match="is 366 steps from the others"):
        model.update(y[-1:].shift(366, freq="D"))
