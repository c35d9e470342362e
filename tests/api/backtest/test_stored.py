import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.datasets import load_airline

import rollage_sktime as rs
from rollage_sktime.exceptions import InputError, SkippedSeriesWarning
from tests.api.forecasts.sales import DAYS, indexed, shops, white_noise

TABLE = shops(4, 100)
MODELS = {"mean": white_noise(), "weekly": rs.SARIMAForecaster((0, 0, 0), (0, 1, 1, 7))}


def stored(model=MODELS["mean"], total=None, ends=(78, 85, 92)):
    forecasts = (
        model.clone().fit(TABLE[TABLE.ds <= DAYS[end]]).forecast(7) for end in ends
    )
    return pd.concat(
        (x.total(**total) if total else x).table([0.8, 0.995]) for x in forecasts
    )


def test_stored_forecasts_do_all_that_a_backtest_does():
    expected = rs.backtest(
        MODELS, indexed(TABLE).sort_index(), 7, origins=3, coverage=[0.8, 0.995]
    )
    tables = {name: stored(model) for name, model in MODELS.items()}
    joined = pd.concat(table.assign(model=name) for name, table in tables.items())
    for found in (
        rs.score(tables, TABLE),
        pickle.loads(pickle.dumps(rs.score(joined, TABLE))),
    ):
        assert_frame_equal(found.forecasts, expected.forecasts)
        assert_frame_equal(
            found.scores("step", ["rmsse", "pinball"]),
            expected.scores("step", ["rmsse", "pinball"]),
        )
        assert_frame_equal(found.compare(), expected.compare())
        assert_frame_equal(found.best(), expected.best())


@pytest.mark.parametrize(
    "change",
    [
        lambda f, a: (pd.read_csv(io.StringIO(f.to_csv())), a),
        lambda f, a: (f, pd.read_csv(io.StringIO(a.to_csv(index=False)))),
        lambda f, a: (
            f.sample(frac=1, random_state=0)[f.columns[::-1]],
            a.sample(frac=1, random_state=1),
        ),
        lambda f, a: (
            pd.concat([f, f[:5]]).drop(columns="step").assign(run="nightly"),
            indexed(a),
        ),
        lambda f, a: (f, a.assign(price=2.5, note="x")),
        lambda f, a: (
            f.drop(columns="mean").rename(columns={"median": "sold"}),
            a.rename(columns={"y": "sold"}),
        ),
        lambda f, a: (
            f.drop(columns="region").rename(columns={"shop": "unique_id"}),
            a.pivot(index="ds", columns="shop", values="y"),
        ),
        lambda f, a: (
            pl.from_pandas(f).cast({"ds": pl.Date, "cutoff": pl.Date}),
            pl.from_pandas(a),
        ),
        lambda f, a: (f.astype({"shop": "category"}), a),
        lambda f, a: (
            f,
            pd.concat([a, pd.DataFrame({"shop": ["Total"], "y": a.y.sum()})]),
        ),
    ],
)
def test_the_form_in_which_they_were_kept_changes_no_score(change):
    found = rs.score(*change(stored(), TABLE)).scores()
    assert_allclose(found.to_numpy(), rs.score(stored(), TABLE).scores().to_numpy())


def test_a_series_of_periods_comes_back_from_a_file():
    y = load_airline()
    table = white_noise().fit(y[:-3]).forecast(5).table()
    rows = rs.score(pd.read_csv(io.StringIO(table.to_csv(index=False))), y).forecasts
    assert rows["Period"].tolist() == table["Period"].tolist()
    assert_allclose(rows["actual"], [*y[-3:], np.nan, np.nan])


def test_only_the_values_that_have_come_are_scored():
    forecasts = stored(ends=[92])
    scores = rs.score(forecasts, TABLE[TABLE.ds == DAYS[93]]).scores().iloc[0]
    assert scores["n"] == 4 and np.isnan(scores["mase"]) and scores["mae"] > 0
    with pytest.warns(SkippedSeriesWarning, match="lacks 1 of the 4 series"):
        assert rs.score(forecasts, TABLE[TABLE.shop != "s1"]).scores()["n"].item() == 21


@pytest.mark.parametrize("every", ["W", "MS", "all"])
def test_a_total_is_scored_against_the_sum_once_that_is_complete(every):
    forecasts = stored(total={"by": "region", "every": every})
    rows = rs.score(forecasts, TABLE).forecasts
    sums = [
        TABLE.y[(TABLE.region == x.region) & TABLE.ds.between(x.start, x.end)].sum()
        for x in rows.itertuples()
    ]
    assert_allclose(rows["actual"], sums)
    by_region = TABLE.groupby(["region", "ds"], as_index=False).y.sum()
    assert_allclose(rs.score(forecasts, by_region).forecasts["actual"], sums)
    early = rs.score(forecasts, TABLE[TABLE.ds <= DAYS[93]]).forecasts
    assert early["actual"].isna().tolist() == (early["end"] > DAYS[93]).tolist()
    with pytest.warns(SkippedSeriesWarning, match="left unscored"):
        lacking = rs.score(forecasts, TABLE[TABLE.shop != "s0"]).forecasts
    assert lacking["actual"].isna().tolist() == (lacking["region"] == "r0").tolist()


def test_actual_values_may_be_weekly_totals_already():
    forecasts = stored(total={"by": [], "every": "W"}, ends=[76, 83, 90])
    weekly = TABLE.groupby(pd.Grouper(key="ds", freq="W")).y.sum()
    assert_allclose(
        rs.score(forecasts, weekly).forecasts["actual"],
        rs.score(forecasts, TABLE).forecasts["actual"],
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f, a: (f.drop(columns="cutoff"), a), "no column cutoff"),
        (lambda f, a: (f.drop(columns="ds"), a), "none beside cutoff holds times"),
        (lambda f, a: (f.drop(columns=["mean", "median"]), a), "Name the one to score"),
        (lambda f, a: (f.assign(cutoff=f.ds), a), "a time after its cutoff"),
        (lambda f, a: (pd.concat([f, f.assign(median=0)]), a), "a column model"),
        (lambda f, a: (f, a.assign(shop=a.shop.str.upper())), "same values and types"),
        (
            lambda f, a: (f, a.assign(ds=a.ds.dt.tz_localize("UTC"))),
            "Convert one to the other",
        ),
        (lambda f, a: (f, pd.concat([a, a.assign(y=0)])), "duplicate labels"),
        (lambda f, a: (f, a.rename(columns={"y": "u"}).assign(v=1.0)), "name it y"),
        (lambda f, a: (f[:0], a), "is empty"),
        (lambda f, a: (f, a[:0]), "actuals is empty"),
        (lambda f, a: (f, a.rename(columns={"shop": "Shop "})), "spelt .'Shop '."),
        (lambda f, a: ([1, 2], a), "must be a DataFrame"),
    ],
)
def test_what_cannot_be_matched_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        rs.score(*change(stored(ends=[92]), TABLE))
