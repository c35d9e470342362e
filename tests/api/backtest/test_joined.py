import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sktime.forecasting.compose import make_reduction
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.reconcile import ReconcilerForecaster
from sktime.forecasting.var import VAR
from sktime.transformations.hierarchical.aggregate import Aggregator
from sktime.transformations.hierarchical.reconcile import Reconciler
from sktime.transformations.series.difference import Differencer

import rollage_sktime as rs
from rollage_sktime._api.sktime.joining import joins_series
from rollage_sktime.exceptions import ApproximationWarning
from tests.api.forecasts.sales import DAYS, indexed, shops

LOG = rs.SARIMAForecaster((1, 0, 0), box_cox=0)


def pooled(pooling="global"):
    return make_reduction(LinearRegression(), window_length=3, pooling=pooling)


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (
            ReconcilerForecaster(LOG, "ols"),
            Aggregator().fit_transform(indexed(shops(4, 50))),
        ),
        (Aggregator() * LOG * Reconciler("ols"), indexed(shops(4, 50))),
        (pooled(), indexed(shops(3, 50))),
    ],
    ids=["reconciler", "pipeline", "pooled"],
)
def test_each_origin_has_the_forecasters_own_fit_to_the_panel(model, y):
    rows = rs.backtest(model, y, [1, 3], origins=2).forecasts
    for cutoff, own in rows.groupby("cutoff"):
        past = y[y.index.get_level_values(-1) <= cutoff]
        expected = model.clone().fit(past).predict([1, 3])["y"]
        assert_allclose(own["forecast"], expected.loc[indexed(own).index])


@pytest.mark.parametrize("refit", [True, False])
def test_a_multivariate_model_gets_all_the_columns(refit):
    y = shops(3, 60).pivot(index="ds", columns="shop", values="y").asfreq("D")
    rows = rs.backtest(VAR(), y, 2, origins=2, coverage=0.8, refit=refit).forecasts
    model = (
        VAR().fit(y[:-2])
        if refit
        else VAR().fit(y[:-4]).update(y[-4:-2], update_params=False)
    )
    last = rows[rows["cutoff"] == DAYS[57]]
    assert_allclose(last["forecast"], model.predict([1, 2]).to_numpy().T.ravel())
    assert_allclose(
        last["upper_80"],
        model.predict_interval([1, 2], coverage=0.8).to_numpy()[:, 1::2].T.ravel(),
    )


def test_no_later_value_of_another_series_reaches_a_forecast():
    table = shops(3, 50)
    table = table[(table.shop != "s0") | (table.ds <= DAYS[45])]
    spoilt = table.assign(y=table.y.mask(table.ds > DAYS[43], 1e4))
    first, second = (
        rs.backtest(pooled(), indexed(x), 2, origins=3).forecasts
        for x in (table, spoilt)
    )
    early = first["cutoff"] <= DAYS[43]
    assert_allclose(first["forecast"][early], second["forecast"][early])


def test_dask_gives_it_the_whole_table():
    table, ids = shops(6, 30), {"id_col": ["region", "shop"]}
    for run in (
        lambda x: rs.backtest(pooled(), x, 1, origins=1, **ids).forecasts,
        lambda x: rs.forecast_table(pooled(), x, 1, **ids),
    ):
        lazy = run(dd.from_pandas(table, 5)).compute(scheduler="sync")
        assert_allclose(np.sort(lazy.iloc[:, -1]), np.sort(run(table).iloc[:, -1]))


def test_if_the_joint_fit_fails_each_series_is_fitted_alone_and_that_is_said():
    class Fussy(NaiveForecaster):
        pooling = "global"

        def fit(self, y, X=None, fh=None):
            if isinstance(y, pd.DataFrame):
                raise ValueError("no panels")
            return super().fit(y, X=X, fh=fh)

    y = indexed(shops(2, 30))
    with pytest.warns(ApproximationWarning, match="fitted to each alone.*no panels"):
        rows = rs.backtest(Fussy(), y, 1, origins=2).forecasts
    assert rows.equals(rs.backtest(NaiveForecaster(), y, 1, origins=2).forecasts)


@pytest.mark.parametrize(
    "model", [LOG, NaiveForecaster(), Differencer() * LOG, pooled("local")]
)
def test_other_forecasters_keep_their_series_apart(model):
    assert not joins_series(model)
