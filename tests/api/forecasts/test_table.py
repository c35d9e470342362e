import pickle
from unittest import mock

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import norm, poisson
from sktime.split import SingleWindowSplitter

import rollage_sktime as rs
from rollage_sktime._models.model import FittedModel
from rollage_sktime.exceptions import InputError, ShortSeriesWarning
from tests.api.forecasts.sales import DAYS, fitted, indexed, shops, white_noise
from tests.helpers import arma, daily, regressors

OPTIONS = [
    {},
    {"box_cox": 0},
    {"bounds": (9.5, 11)},
    {"intervals": "adjusted"},
    {"intervals": "bootstrap"},
    {"intervals": "backtest", "nonnegative": True},
]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_the_table_is_the_distribution_that_predictions_have(make_any, options):
    X, fh = regressors(DAYS[:130]), [1, 2, 5]
    model = make_any(random_state=0, **options).fit(
        10 + daily(120).set_axis(DAYS[:120]), X
    )
    forecast = model.forecast(fh, X)
    table = forecast.table(coverage=0.8, quantiles=[0.975])
    assert table["ds"].tolist() == DAYS[[120, 121, 124]].tolist()
    assert (table["cutoff"] == DAYS[119]).all() and table["step"].tolist() == fh
    columns = ["median", "lower_80", "upper_80", "quantile_97.5"]
    assert_allclose(
        table[columns], model.predict_quantiles(fh, X, [0.5, 0.1, 0.9, 0.975])
    )
    paths = model.simulate(fh, 20_000, X)
    assert_allclose(table["mean"], paths.mean(axis=1), atol=0.06)
    total = forecast.total(every="all").table(quantiles=[0.1, 0.9])
    assert_allclose(total["mean"], table["mean"].sum())
    sums = paths.sum().quantile([0.1, 0.9])
    assert_allclose(
        total[["quantile_10", "quantile_90"]].iloc[0], sums, atol=0.06 * np.ptp(sums)
    )
    assert_allclose(forecast.parts().iloc[:, 1:].sum(axis=1), table["median"])


def test_the_mean_is_the_forecast_with_bias_adjust(make_any):
    y = np.exp(daily(150))
    table = make_any(box_cox=0).fit(y).forecast(4).table()
    assert_allclose(
        table["mean"], make_any(box_cox=0, bias_adjust=True).fit(y).predict(range(1, 5))
    )
    assert (table["mean"] > table["median"]).all()


@pytest.mark.parametrize(
    ("y", "labels"),
    [
        (arma(60).to_numpy(), ["ds"]),
        (pd.DataFrame({"a": arma(60), "b": arma(60, seed=1)}), ["unique_id", "ds"]),
        (shops(2, 60), ["region", "shop", "ds"]),
        (
            indexed(shops(2, 60)).assign(z=lambda x: -x.y),
            ["region", "shop", "variable", "ds"],
        ),
    ],
)
def test_every_form_of_input_gives_a_flat_table(y, labels):
    model = white_noise().fit(y)
    table = model.forecast(3).table()
    assert list(table) == [*labels, "cutoff", "step", "mean", "median"]
    points = pd.DataFrame(model.predict()).select_dtypes(float).to_numpy()
    assert_allclose(np.sort(table["mean"]), np.sort(points.ravel()))


def test_polars_gets_its_own_types_from_every_question():
    table = pl.from_pandas(shops(4, 60)).cast({"ds": pl.Date, "region": pl.Categorical})
    forecast = white_noise().fit(table).forecast(10)
    total = forecast.total(by="region", every="W")
    for answer in (
        forecast.table(),
        forecast.chance(above=60),
        total.parts(),
        total.table(),
    ):
        assert (
            answer.schema["ds"] == pl.Date and answer.schema["region"] == pl.Categorical
        )
    assert {total.table().schema[x] for x in ("cutoff", "start", "end")} == {pl.Date}
    assert isinstance(white_noise().fit(table["y"]).forecast(2).table(), pl.DataFrame)


def test_the_models_run_once_and_the_answers_repeat():
    with mock.patch.object(
        FittedModel, "forecast", autospec=True, side_effect=FittedModel.forecast
    ) as run:
        forecast = fitted().forecast(7)
        first = forecast.total(by=[]).table(0.9)
        forecast.table(0.5), forecast.chance(above=60, ever=True), forecast.parts()
    assert run.call_count == 6
    again = fitted().clone().fit(indexed(shops())).forecast(7)
    for other in (forecast, again, pickle.loads(pickle.dumps(forecast))):
        assert_frame_equal(other.total(by=[]).table(0.9), first)
    other = (
        fitted().clone().set_params(random_state=1).fit(indexed(shops())).forecast(7)
    )
    assert not other.total(by=[]).table(0.9).equals(first)


def test_a_saved_total_opens_and_an_update_changes_no_forecast():
    y = daily(100)
    model = rs.RollageARForecaster().fit(y[:90])
    total = model.forecast(20).total(every="W")
    saved = pickle.dumps(total)
    model.update(y[90:] + 50)
    assert b"rollage_sktime._" not in saved
    assert_frame_equal(total.table(0.8), pickle.loads(saved).table(0.8))
    assert (total.table()["cutoff"] == y.index[89]).all()


def test_workers_give_the_same_forecast():
    model = rs.ARIMAEnsembleForecaster(intervals="backtest", random_state=0)
    one, two = (
        model.clone()
        .set_params(n_jobs=n)
        .fit(shops(2, 60))
        .forecast(4)
        .total(by=[])
        .table(0.8)
        for n in (1, 2)
    )
    assert_frame_equal(one, two)


def test_a_search_forecasts_with_its_best_candidate():
    search = rs.RollingOriginSearch(
        rs.RollageARForecaster(), SingleWindowSplitter([1, 2]), {"threshold": [2, 3]}
    )
    search.fit(pl.from_pandas(shops(2, 60)))
    assert_allclose(
        search.forecast(3).table()["median"], search.predict([1, 2, 3])["y"]
    )
    assert isinstance(search.forecast(3).table(), pl.DataFrame)


def test_gaussian_chances_are_exact():
    model = rs.SARIMAForecaster((1, 0, 0)).fit(daily(200))
    forecast = model.forecast(5)
    law = norm(model.predict(), np.sqrt(model.predict_var().to_numpy().ravel()))
    for limits, expected in [
        ({"above": 1}, law.sf(1)),
        ({"below": -9}, law.cdf(-9)),
        ({"above": 0, "below": 1}, law.cdf(1) - law.cdf(0)),
        ({"above": 1, "below": 0}, law.sf(1) + law.cdf(0)),
    ]:
        assert_allclose(forecast.chance(**limits)["chance"], expected, atol=1e-9)


def test_the_chance_of_ever_passing_follows_the_dependence():
    noise = white_noise().fit(daily(300)).forecast(10)
    each = noise.chance(above=1.5)["chance"]
    assert_allclose(
        noise.chance(above=1.5, ever=True)["chance"],
        1 - (1 - each).cumprod(),
        atol=0.03,
    )
    y = daily(300).cumsum()
    walk = rs.SARIMAForecaster((0, 1, 0), random_state=0).fit(y).forecast(4)
    # By Sparre Andersen, it stays below its start with the chance C(2n, n) / 4^n.
    stays = np.array([1 / 2, 3 / 8, 5 / 16, 35 / 128])
    assert_allclose(
        walk.chance(above=y.iloc[-1], ever=True)["chance"], 1 - stays, atol=0.02
    )


def test_chances_of_whole_numbers_are_strict():
    y = pd.Series(np.random.default_rng(3).poisson(0.4, 400), DAYS)
    model = rs.AutoForecaster(random_state=0).fit(y)
    forecast, paths = model.forecast(3), model.simulate(3, 40_000)
    for limit in (0, 0.5, 1):
        assert_allclose(
            forecast.chance(above=limit)["chance"],
            (paths > limit).mean(axis=1),
            atol=0.015,
        )
        assert_allclose(
            forecast.chance(below=limit)["chance"],
            (paths < limit).mean(axis=1),
            atol=0.015,
        )
    assert abs(forecast.chance(above=0)["chance"].mean() - poisson.sf(0, 0.4)) < 0.12


def test_each_series_may_have_its_own_limit():
    total = fitted().forecast(7).total(by="shop", every="all")
    stock = total.table(quantiles=0.9).set_index("shop")["quantile_90"]
    assert_allclose(total.chance(above=stock)["chance"], 0.1, atol=0.005)
    with pytest.raises(InputError, match="no limit for the series 's5'"):
        total.chance(above=stock[:5].to_dict())


def test_a_series_without_intervals_has_a_mean_and_no_chance():
    with pytest.warns(ShortSeriesWarning):
        forecast = rs.AutoForecaster().fit(daily(1)).forecast(3)
    table = forecast.total(every="all").table(0.8)
    assert_allclose(table[["mean", "median"]], 3 * daily(1).item())
    assert (
        table["upper_80"].isna().all()
        and forecast.chance(0, ever=True)["chance"].isna().all()
    )


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda x: x.table(quantiles=95), "For 95%, pass 0.95"),
        (lambda x: x.table(coverage="wide"), "coverage must lie"),
        (
            lambda x: x.total(by="store"),
            r"'store', and the id columns are \['region', 'shop'\]",
        ),
        (
            lambda x: x.total(by="region").total(by="shop"),
            r"id columns are \['region'\]",
        ),
        (lambda x: x.total(every="fortnight"), "pandas frequency"),
        (lambda x: x.total(every=0), "from 1 to"),
        (lambda x: x.total(every=True), "number of steps"),
        (lambda x: x.total(every="h"), "shorter than a step"),
        (lambda x: x.total(every="W").total(every="MS"), "do not fit whole"),
        (lambda x: x.chance(), "needs a limit"),
        (lambda x: x.chance(above="many"), "must be a number"),
        (lambda x: x.chance(above=np.nan), "must be a number"),
        (lambda x: x.chance(above=1, ever="yes"), "ever must be"),
    ],
)
def test_a_wrong_question_is_refused(ask, message):
    with pytest.raises(InputError, match=message):
        ask(fitted().forecast(21))


def test_what_cannot_be_forecast_is_refused():
    model = white_noise().fit(arma(50))
    with pytest.raises(InputError, match="all after the cutoff"):
        model.forecast([0, 1])
    with pytest.raises(InputError, match="needs times that are dates"):
        model.forecast(3).total(every="W")
    with pytest.raises(InputError, match="limit is 100,000,000"):
        model.forecast(60_000).chance(above=1, ever=True)
    with pytest.raises(InputError, match="Rename the one that stands twice"):
        white_noise().fit(shops(2, 30).rename(columns={"shop": "step"})).forecast(
            2
        ).table()
