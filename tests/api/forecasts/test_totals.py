import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import poisson
from sktime.transformations.hierarchical.aggregate import Aggregator
from statsmodels.tsa.arima_process import arma2ma

import rollage_sktime as rs
from rollage_sktime.exceptions import ShortSeriesWarning, SkippedSeriesWarning
from tests.api.forecasts.sales import (
    DAYS,
    fitted,
    indexed,
    shops,
    spread,
    white_noise,
    wide,
)
from tests.helpers import arma, daily

# Gaussian forecasts


@pytest.mark.parametrize("reach", [12, 300])
def test_a_gaussian_total_has_the_variance_of_its_psi_weights(reach):
    model = rs.SARIMAForecaster((1, 1, 1)).fit(daily(300).cumsum())
    psi = arma2ma(np.convolve([1, -1], [1, -model.ar_[0]]), [1, model.ma_[0]], reach)
    total = model.forecast(reach).total(every="all").table(0.8)
    assert_allclose(
        spread(total), np.sqrt(model.sigma2_ * (psi.cumsum() ** 2).sum()), rtol=1e-6
    )


@given(st.integers(1, 5), st.integers(0, 3), st.sets(st.integers(1, 15), min_size=1))
def test_gaussian_totals_have_the_exact_covariance(every, gap, fh):
    y, fh = daily(25 + gap), sorted(fh)
    y.iloc[25:] = np.nan
    model = rs.SARIMAForecaster((1, 0, 1), fixed={"ar1": 0.7, "ma1": -0.95}).fit(y)
    blocks = (np.array(fh) - fh[0]) // every
    weights = 1.0 * (blocks == np.unique(blocks)[:, None])
    exact = np.diag(weights @ model.predict_var(fh, cov=True).to_numpy() @ weights.T)
    table = model.forecast(fh).total(every=every).table(0.8)
    assert_allclose(spread(table), np.sqrt(exact), rtol=1e-7)
    assert table["partial"].tolist() == (weights.sum(axis=1) < every).tolist()


@pytest.mark.parametrize(
    "options", [{}, {"bounds": (-1e6, 1e6)}], ids=["exact", "paths"]
)
@pytest.mark.parametrize("correlation", [-0.3, 0.0, 0.7])
def test_a_total_over_series_has_the_covariance_of_their_process(correlation, options):
    noise = correlation + (1 - correlation) * np.eye(3)
    shocks = np.random.default_rng(1).multivariate_normal(np.zeros(3), noise, 1500)
    ar, values = np.array([0.8, 0.3, -0.4]), shocks.copy()
    for t in range(1, len(values)):
        values[t] += ar * values[t - 1]
    forecast = (
        rs.SARIMAForecaster((1, 0, 0), random_state=0, **options)
        .fit(wide(values))
        .forecast(5)
    )
    psi = ar ** np.arange(5)[:, None]

    def variances(weights):
        return np.einsum("ji,ik,jk->j", weights, noise, weights).cumsum()

    assert_allclose(
        spread(forecast.total(by=[]).table(0.8)), np.sqrt(variances(psi)), rtol=0.1
    )
    whole = forecast.total(by=[], every="all").table(0.8)
    assert_allclose(spread(whole), np.sqrt(variances(psi.cumsum(axis=0))[-1]), rtol=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_copies_of_a_series_add_their_errors_in_full_over_any_horizon(sign):
    y = daily(80)
    model = rs.SARIMAForecaster((1, 0, 0)).fit(
        pd.DataFrame({"a": y, "b": 3 * sign * y})
    )
    forecast = model.forecast(70)  # That is several blocks of shocks.
    alone = spread(forecast.total(every=10).table(0.8))[:7]
    assert_allclose(
        spread(forecast.total(by=[], every=10).table(0.8)),
        abs(1 + 3 * sign) * alone,
        rtol=1e-3,
    )


def test_coupled_paths_keep_each_series_own_covariance():
    model = rs.SARIMAForecaster((1, 0, 1), random_state=0).fit(
        wide(np.column_stack([arma(40, seed=k) for k in (1, 2)]))
    )
    paths = model.simulate(range(1, 15), 60_000)
    for k in (0, 1):
        exact = model.for_series(k).predict_var(range(1, 15), cov=True)
        assert_allclose(np.cov(paths[k]), exact, atol=0.04 * exact.to_numpy().max())


# The dependence that past errors show


@pytest.mark.parametrize("shared", [0.0, 2.0, 10.0])
def test_the_total_of_shops_is_as_wide_as_their_weather_makes_it(shared):
    model = rs.AutoForecaster(random_state=0).fit(shops(12, 300, shared, seed=2))
    total = model.forecast(7).total(by=[]).table(0.8)
    assert_allclose(spread(total).mean(), np.sqrt(144 * shared**2 + 12 * 9), rtol=0.2)
    paths = model.simulate(range(1, 8), 4000).groupby(level=-1).sum()
    assert_allclose(paths.std(axis=1), spread(total), rtol=0.12)


def test_a_slow_common_cause_counts_though_no_single_series_shows_it():
    rng, ar = np.random.default_rng(0), 0.9
    common = 0.08 * arma(1000, (ar,), ()).to_numpy()
    forecast = (
        white_noise()
        .fit(wide(common[:, None] + rng.normal(size=(1000, 150))))
        .forecast(20)
    )
    lags = np.abs(np.subtract.outer(*[np.arange(20)] * 2))
    exact = np.sqrt(150**2 * common.var() * (ar**lags).sum() + 150 * 20)
    assert_allclose(
        spread(forecast.total(by=[], every="all").table(0.8)), exact, rtol=0.25
    )


def test_new_series_are_as_dependent_as_their_few_errors_show():
    table = shops(12, 360, 8.0, 1.0)
    table = table[(table["shop"] < "s4") | (table["ds"] >= DAYS[320])]
    forecast = white_noise().fit(table).forecast(2)
    perfect = spread(forecast.table(0.8)).reshape(12, 2).sum(axis=0)
    assert_allclose(spread(forecast.total(by=[]).table(0.8)), perfect, rtol=0.1)


def test_slow_items_that_share_their_demand_have_a_wide_total():
    rng = np.random.default_rng(0)
    values = rng.poisson(0.4 * rng.gamma(4, 0.25, (400, 1)), (400, 40))
    total = (
        rs.AutoForecaster(random_state=0)
        .fit(wide(values))
        .forecast(5)
        .total(by=[])
        .table(0.8)
    )
    assert_allclose(spread(total).mean(), np.sqrt(16 + 16**2 / 4), rtol=0.2)


def test_the_total_of_a_slow_item_is_not_the_sum_of_its_medians():
    y = pd.Series(np.random.default_rng(1).poisson(0.15, 400), DAYS)
    forecast = rs.AutoForecaster(random_state=0).fit(y).forecast(28)
    total = forecast.total(every="all").table(quantiles=0.95).iloc[0]
    assert forecast.table()["median"].sum() == 0
    assert total["median"] % 1 == 0 and abs(total["median"] - total["mean"]) < 1
    assert abs(total["quantile_95"] - poisson.ppf(0.95, total["mean"])) <= 3


@pytest.mark.parametrize(
    "make",
    [rs.AutoForecaster, lambda: rs.SARIMAForecaster((1, 0, 0), intervals="backtest")],
)
def test_a_wandering_level_widens_a_total_over_time_as_it_does_the_errors(make):
    rng = np.random.default_rng(4)
    y = wide(
        100
        + rng.normal(size=(400, 150))
        + 0.15 * rng.normal(size=(400, 150)).cumsum(axis=0)
    )
    forecast = make().set_params(random_state=0).fit(y[:380]).forecast(20)
    steps = forecast.table(0.8)
    errors = y[380:].to_numpy().T - steps["mean"].to_numpy().reshape(150, 20)
    share = spread(forecast.total(every="all").table(0.8)).sum() / spread(steps).sum()
    # Independent errors would give 0.22.
    assert_allclose(
        share, errors.sum(axis=1).std() / errors.std(axis=0).sum(), rtol=0.2
    )
    assert share > 0.4


# Rows and labels


def test_means_add_up_at_every_level_and_in_any_order():
    forecast = fitted().forecast(30)
    base = forecast.table()
    for by in (["region", "shop"], ["shop"], ["region"], []):
        for every in ("D", "W", "MS", "QE", "W-WED"):
            table = forecast.total(by, every).table().sort_values([*by, "ds"])
            sums = base.groupby([*by, pd.Grouper(key="ds", freq=every)])["mean"].sum()
            assert table.set_index([*by, "ds"]).index.tolist() == sums.index.tolist()
            assert_allclose(table["mean"], sums, rtol=1e-13)
    direct = forecast.total("region", 14).table(0.8)
    assert_frame_equal(
        forecast.total(every=7).total("region").total(every=2).table(0.8), direct
    )
    assert_frame_equal(forecast.total().table(0.8).iloc[:, :-2], forecast.table(0.8))


@given(
    st.sampled_from(
        [
            ("D", "W"),
            ("D", "MS"),
            ("B", "W"),
            ("h", "D"),
            ("h", "6h"),
            ("W", "ME"),
            ("MS", "QS"),
            ("ME", "YE"),
        ]
    ),
    st.integers(0, 40),
    st.sets(st.integers(1, 45), min_size=1)
    | st.integers(1, 70).map(lambda n: set(range(1, n + 1))),
    st.sampled_from([None, "Europe/Berlin"]),
)
def test_a_period_is_partial_unless_the_horizon_has_all_its_times(freqs, n, fh, zone):
    times = pd.date_range("2024-03-28", periods=n + 160, freq=freqs[0], tz=zone)
    asked = pd.Series(0, times)
    asked.iloc[n + 39 + np.array(sorted(fh))] = 1
    periods = asked.resample(freqs[1]).agg(["sum", "size"]).query("sum > 0")
    forecast = (
        white_noise().fit(arma(n + 40, index=times[: n + 40])).forecast(sorted(fh))
    )
    table = forecast.total(every=freqs[1]).table()
    assert table["ds"].tolist() == periods.index.tolist()
    assert table["count"].tolist() == periods["sum"].tolist()
    assert table["partial"].tolist() == (periods["sum"] < periods["size"]).tolist()
    assert table["step"].tolist() == list(range(1, len(table) + 1))


@pytest.mark.parametrize(
    ("index", "every", "labels", "counts"),
    [
        (DAYS[:28], "2W", ["2023-02-12", "2023-02-26"], [14, 6]),
        (DAYS[:28], "10D", ["2023-01-30", "2023-02-09"], [10, 10]),
        (
            pd.period_range("2020-01", periods=30, freq="M"),
            "Y",
            ["2022-12", "2023-12", "2024-12"],
            [6, 12, 2],
        ),
        (
            pd.timedelta_range(0, periods=30, freq="h"),
            "12h",
            ["1 days", "1 days 12:00:00", "2 days"],
            [6, 12, 2],
        ),
        (pd.RangeIndex(30), 8, [37, 45, 49], [8, 8, 4]),
    ],
)
def test_periods_keep_the_kind_of_the_labels(index, every, labels, counts):
    table = (
        white_noise()
        .fit(arma(len(index), index=index))
        .forecast(20)
        .total(every=every)
        .table()
    )
    assert table["ds"].tolist() == pd.Index(labels, dtype=index.dtype).tolist()
    assert table["count"].tolist() == counts and table["partial"].iloc[-1] == (
        counts[-1] != 10
    )


@pytest.mark.filterwarnings("ignore::rollage_sktime.exceptions.DataChangeWarning")
def test_series_that_end_on_different_dates_are_added_and_coupled_by_date():
    y = daily(120, ar=(), ma=()).rename_axis("ds")
    model = white_noise().fit(
        pd.concat({"a": y, "b": y[:-3]}, names=["id"]).to_frame("y")
    )
    forecast = model.forecast(7)
    table, base = forecast.total(by=[]).table(0.8), forecast.table(0.8)
    assert_allclose(table["mean"], base.groupby("ds")["mean"].sum())
    assert table["partial"].tolist() == [True] * 3 + [False] * 4 + [True] * 3
    assert (table["cutoff"] + pd.to_timedelta(table["step"], "D") == table["ds"]).all()
    assert_allclose(spread(table)[3:7], 2 * spread(base).mean(), rtol=0.02)
    assert forecast.total(by=[], every=4).table()["count"].tolist() == [3, 8, 3]
    assert not forecast.total(every="all").table()["partial"].any()
    dated = (
        model.forecast(y.index[-7:] + 7 * y.index.freq)
        .total(by=[], every="all")
        .table()
    )
    assert (dated["count"].item(), dated["partial"].item()) == (14, False)


def test_series_with_different_steps_add_up_by_period():
    days, months = (
        daily(366, ar=()),
        arma(36, index=pd.date_range("2018", periods=36, freq="MS")),
    )
    model = white_noise().fit(pd.concat({"d": days, "m": months}).to_frame("y"))
    forecast = model.forecast(31)
    table, own = (
        forecast.total(by=[], every="MS").table(0.8),
        forecast.total(every="MS").table(0.8),
    )
    assert table["partial"].tolist() == [False] + [True] * 30
    assert_allclose(spread(table)[0], np.hypot(*spread(own)[:2]))


def test_a_bad_series_is_left_out_of_its_totals_and_changes_no_other():
    table = shops(4, 80)
    model = rs.AutoForecaster(errors="skip", random_state=0)
    sound = model.clone().fit(table).forecast(3).total("region").table(0.8)
    with pytest.warns(SkippedSeriesWarning):
        forecast = model.fit(table.assign(y=table.y.mask(table.shop == "s0"))).forecast(
            3
        )
    with pytest.warns(SkippedSeriesWarning, match="leave out .*'s0'"):
        total = forecast.total("region")
    found = total.table(0.8)
    assert found["partial"].tolist() == [True] * 3 + [False] * 3
    assert_frame_equal(found[3:], sound[3:])
    assert_allclose(total.parts().iloc[:, 2:].sum(axis=1), found["median"])
    assert forecast.total(every=3).table()["mean"].isna().tolist() == [
        True,
        False,
        False,
        False,
    ]


def test_one_new_value_does_not_take_a_totals_intervals_away():
    table = shops(3, 80)
    table = table[(table.shop != "s0") | (table.ds == table.ds.max())]
    with pytest.warns(ShortSeriesWarning):
        forecast = rs.AutoForecaster().fit(table).forecast(2)
    with pytest.warns(ShortSeriesWarning, match="as certain"):
        total = forecast.total(by=[]).table(0.8)
    assert_allclose(total["median"], total["mean"], rtol=0.02)
    assert (spread(total) > 3).all()


def test_sktimes_aggregates_are_not_counted_twice():
    y = indexed(shops(4, 40))
    plain, aggregated = (
        white_noise().fit(x).forecast(2) for x in (y, Aggregator().fit_transform(y))
    )
    assert_allclose(
        aggregated.total(by=[]).table()["mean"], plain.total(by=[]).table()["mean"]
    )
