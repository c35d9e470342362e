import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from dask.callbacks import Callback
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import rollage_sktime as rs
from rollage_sktime.exceptions import InputError
from tests.helpers import arma, daily

pytestmark = pytest.mark.filterwarnings("ignore")

PANEL = pd.concat(
    {f"s{k}": daily(43, seed=k) for k in range(9)}, names=["shop", "day"]
).to_frame("sold")
PANEL["price"] = np.tile(np.cos(np.arange(43.0) ** 2), 9)
PANEL["sold"] += 3 * PANEL["price"]
ROWS = PANEL.reset_index().sample(frac=1, random_state=0).assign(note="ignored")
IS_PAST = ROWS["day"] < "2020-02-10"
PAST, FUTURE = ROWS[IS_PAST], ROWS[~IS_PAST][["shop", "day", "price"]]
NAMES = {"id_col": "shop", "time_col": "day", "target_col": "sold"}
LIBRARIES = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "dask": lambda frame: dd.from_pandas(
        frame, npartitions=min(4, len(frame)), sort=False
    ),
}


def ar(**options):
    return rs.RollageARForecaster(1, **options)


def collected(table):
    for method in ("compute", "to_pandas"):
        table = getattr(table, method, lambda table=table: table)()
    return table.sort_values(list(table.columns[:2]), ignore_index=True)


@pytest.mark.parametrize("convert", LIBRARIES.values(), ids=LIBRARIES)
@pytest.mark.parametrize("regressors", ["none", "own", "shared", "pandas"])
def test_it_gives_the_panel_s_forecasts_and_bounds(convert, regressors):
    X = None if regressors == "none" else PANEL[["price"]]
    fitted = ar().fit(PAST.set_index(["shop", "day"]).sort_index()[["sold"]], X)
    expected = fitted.predict(3, X)
    bounds = ["lower_80", "upper_80", "lower_97.5", "upper_97.5"]
    expected[bounds] = fitted.predict_interval(3, X, [0.8, 0.975]).to_numpy()
    future = {
        "own": convert(FUTURE),
        "shared": convert(FUTURE[["day", "price"]].drop_duplicates()),
        "pandas": FUTURE,
    }.get(regressors)
    found = rs.forecast_table(ar(), convert(PAST), 3, [0.8, 0.975], X=future, **NAMES)
    assert type(found) is type(convert(PAST))
    assert_frame_equal(collected(found), expected.reset_index(), check_dtype=False)


@pytest.mark.parametrize("convert", LIBRARIES.values(), ids=LIBRARIES)
def test_skipped_series_have_their_reason(convert):
    table = PAST.assign(sold=PAST["sold"].mask(PAST["shop"] == "s1", np.inf))
    future = convert(FUTURE[FUTURE["shop"] != "s2"])
    found = collected(
        rs.forecast_table(ar(errors="skip"), convert(table), 1, 0.9, X=future, **NAMES)
    )
    assert found["sold"].isna().tolist() == found["error"].notna().tolist()
    assert "infinite" in found["error"][1] and "X is missing" in found["error"][2]
    assert found["error"].count() == 2


@pytest.mark.parametrize("convert", LIBRARIES.values(), ids=LIBRARIES)
def test_it_takes_no_key_or_several(convert):
    one = PANEL.loc["s3", "sold"].rename("y").rename_axis("ds")
    found = collected(rs.forecast_table(ar(), convert(one.reset_index()), [2]))
    assert_frame_equal(
        found, ar().fit(one).predict([2]).reset_index(), check_dtype=False
    )
    both = pd.concat([PAST.assign(area=1), PAST.assign(area=2, sold=2 * PAST["sold"])])
    names = NAMES | {"id_col": ["area", "shop"]}
    found = collected(rs.forecast_table(ar(), convert(both), 1, **names))
    assert_allclose(found["sold"][9:], 2 * found["sold"][:9])


def test_a_dask_frame_is_not_computed():
    started = []
    with Callback(start=started.append):
        rs.forecast_table(
            ar(), LIBRARIES["dask"](PAST), 3, X=LIBRARIES["dask"](FUTURE), **NAMES
        )
    assert not started


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (PAST, {}, r"lacks the columns \['ds', 'y'\]"),
        (PAST, {**NAMES, "id_col": None}, "repeat.*id_col"),
        (PAST, {**NAMES, "coverage": 95}, "pass 0.95"),
        (PAST, {**NAMES, "X": FUTURE.assign(rain=0)}, r"lacks the columns \['rain'"),
        (LIBRARIES["dask"](PAST.astype({"day": str})), NAMES, "dd.to_datetime"),
        (PAST.to_numpy(), {}, "must be a pandas, polars or Dask"),
    ],
)
def test_mistakes_are_named(table, options, message):
    with pytest.raises(InputError, match=message):
        rs.forecast_table(ar(), table, 3, **options)


@pytest.mark.parametrize(
    ("coverage", "name"), [(2 / 3, "66.6667"), (0.999, "99.9"), (1 - 1e-8, "99.999999")]
)
def test_bounds_are_named_by_six_digits_unless_those_say_100(coverage, name):
    model, expected = rs.RollageARForecaster(1), [f"lower_{name}", f"upper_{name}"]
    table = pd.DataFrame({"unique_id": "a", "ds": range(60), "y": arma(60).to_numpy()})
    assert list(rs.forecast_table(model, table, 2, coverage))[-2:] == expected
    result = rs.backtest(model, table, 2, origins=2, coverage=coverage)
    assert list(result.forecasts)[-2:] == expected
    assert f"coverage_{name}" in result.scores()
