"""Several rows for one time, which may be copies or separate sales."""

import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal

import rollage_sktime as rs
from rollage_sktime.exceptions import InputError, ReadingWarning

DAYS, AR = pd.date_range("2024-01-01", periods=60), rs.RollageARForecaster(1)
RNG = np.random.default_rng(0)
LINES = pd.DataFrame(
    {
        "unique_id": RNG.choice(["a", "b"], 900),
        "ds": RNG.choice(DAYS, 900),
        "y": RNG.integers(1, 4, 900),
    }
)
TOTALS = LINES.groupby(["unique_id", "ds"], as_index=False).y.sum()


@pytest.mark.parametrize("absent", ["gap", "zero"])
@pytest.mark.parametrize("library", ["pandas", "polars", "dask"])
def test_the_lines_of_orders_add_up(library, absent):
    lines, totals = (x[x.ds != DAYS[30]] for x in (LINES, TOTALS))
    lines = {
        "pandas": lines,
        "polars": pl.from_pandas(lines),
        "dask": dd.from_pandas(lines, 3),
    }[library]
    found = rs.forecast_table(AR, lines, 2, repeats="sum", absent=absent)
    found = (
        found.compute().sort_values(["unique_id", "ds"]) if library == "dask" else found
    )
    assert np.allclose(found["y"], rs.forecast_table(AR, totals, 2, absent=absent).y)


def test_a_backtest_sums_too_and_one_series_needs_no_id():
    lines, totals = (
        x[x.unique_id == "a"].drop(columns="unique_id") for x in (LINES, TOTALS)
    )
    found = rs.backtest(AR, lines, 2, repeats="sum").forecasts
    assert_frame_equal(found, rs.backtest(AR, totals, 2).forecasts)


def test_regressors_are_averaged():
    lines = LINES.assign(price=RNG.normal(5, 1, len(LINES)))
    totals = lines.groupby(["unique_id", "ds"], as_index=False).agg(
        {"y": "sum", "price": "mean"}
    )
    X = pd.DataFrame({"ds": DAYS[-1:] + DAYS.freq, "price": 5.5})
    found = rs.forecast_table(AR, lines, 1, X=X, repeats="sum")
    assert_frame_equal(found, rs.forecast_table(AR, totals, 1, X=X))


def test_repeats_that_may_be_sales_are_never_dropped_in_silence():
    with pytest.raises(InputError, match='repeats="sum"'):
        rs.forecast_table(AR, LINES, 1)
    for amounts in (TOTALS, TOTALS.assign(y=9.99)):
        with pytest.warns(ReadingWarning, match='repeats="sum"'):
            AR.clone().fit(pd.concat([amounts, amounts[:3]]))
    readings = TOTALS.assign(y=RNG.normal(20, 1, len(TOTALS)))
    with warnings.catch_warnings():
        warnings.simplefilter("error", ReadingWarning)
        AR.clone().fit(pd.concat([readings, readings[:3]]))
    with pytest.raises(InputError, match="repeats must be None or 'sum'"):
        rs.forecast_table(AR, LINES, 1, repeats="mean")
