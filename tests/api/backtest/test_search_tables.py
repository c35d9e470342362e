import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sktime.split import SingleWindowSplitter

import rollage_sktime as rs
from tests.api.forecasts.sales import DAYS, shops

TABLE = shops(2, 64).drop(columns="region").rename(columns={"shop": "unique_id"})
PAST, NEW = TABLE[TABLE.ds < DAYS[60]], TABLE[TABLE.ds.isin(DAYS[60:62])]
SHARED = pd.DataFrame({"ds": DAYS[:64], "weekend": 1.0 * (DAYS[:64].dayofweek >= 5)})


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("X", [None, SHARED], ids=["alone", "shared X"])
@pytest.mark.parametrize(
    "call",
    [
        lambda f, to, X: f.predict([1, 2], X),
        lambda f, to, X: f.predict_interval([1, 2], X),
        lambda f, to, X: f.predict_residuals(to(PAST), X),
        lambda f, to, X: f.score(to(NEW), X, [1, 2]),
        lambda f, to, X: f.update(to(NEW), X).predict([1], X),
        lambda f, to, X: f.update_predict_single(to(NEW), [1, 2], X),
        lambda f, to, X: f.forecast(2, X).total(by=[]).table(),
    ],
)
def test_a_search_answers_a_flat_table_as_its_forecaster_does(call, X, library):
    bare, X = rs.RollageARForecaster(1), None if X is None else library(X)
    search = rs.RollingOriginSearch(bare, SingleWindowSplitter([1, 2]), {"d": [0]})
    found, expected = (
        call(x.clone().fit(library(PAST), X), library, X) for x in (search, bare)
    )
    assert type(found) is type(expected)
    if not np.isscalar(found):
        found, expected = (
            x.to_pandas() if hasattr(x, "to_pandas") else x for x in (found, expected)
        )
        assert list(found) == list(expected)
        found, expected = found.select_dtypes(float), expected.select_dtypes(float)
    assert_allclose(found, expected)
