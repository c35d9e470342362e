import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.inspection import partial_dependence
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    TimeSeriesSplit,
    cross_val_score,
    train_test_split,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted
from sktime.forecasting.naive import NaiveForecaster

import rollage_sktime as rs
from rollage_sktime.exceptions import InputError
from tests.helpers import arma, daily, regressors

pytestmark = pytest.mark.filterwarnings("ignore")

Y = daily(300, ar=(0.9,))
X = regressors(Y.index)
Y = Y + 3 * X["a"]
MSE = "neg_mean_squared_error"


def regressor():
    return rs.ForecasterRegressor(rs.RollageARForecaster(2))


@pytest.mark.parametrize("columns", [[], ["a", "b"]])
@pytest.mark.parametrize("gap", [0, 4])
def test_cross_validation_forecasts_at_the_times_of_each_fold(gap, columns):
    folds, expected = TimeSeriesSplit(3, test_size=5, gap=gap), []
    for train, test in folds.split(Y):
        given = X if columns else None
        fitted = rs.RollageARForecaster(2).fit(Y.iloc[train], given)
        errors = fitted.predict(range(gap + 1, gap + 6), given) - Y.iloc[test]
        expected.append(-(errors**2).mean())
    assert_allclose(
        cross_val_score(regressor(), X[columns], Y, cv=folds, scoring=MSE), expected
    )


@pytest.mark.parametrize(
    "form", [np.asarray, lambda data: data.reset_index(drop=True), lambda data: data]
)
def test_without_time_labels_it_forecasts_the_next_steps(form):
    expected = rs.RollageARForecaster(2).fit(Y[:290], X).predict(10, X)
    fitted = regressor().fit(form(X[:290]), Y[:290])
    assert_allclose(pickle.loads(pickle.dumps(fitted)).predict(form(X[290:])), expected)
    arrays = regressor().fit(np.zeros((290, 0)), Y.to_numpy()[:290])
    assert_allclose(
        arrays.predict(np.zeros((3, 0))),
        rs.RollageARForecaster(2).fit(Y[:290]).predict(3),
    )


@pytest.mark.parametrize(("output", "gap"), [("default", 0), ("pandas", 3)])
def test_it_works_in_a_pipeline(output, gap):
    pipeline = make_pipeline(StandardScaler().set_output(transform=output), regressor())
    folds = TimeSeriesSplit(2, test_size=5, gap=gap)
    scaled, plain = (
        cross_val_score(each, X, Y, cv=folds) for each in (pipeline, regressor())
    )
    assert_allclose(scaled, plain)


@pytest.mark.parametrize("gap", [0, 1])
@pytest.mark.parametrize(
    ("forecaster", "name", "grid"),
    [
        (rs.RollageARForecaster(max_lag=40), "threshold", [0.1, 2.0, 50.0]),
        (rs.HSARMAForecaster(adaptive=True), "penalty", [0.0, 2.0, 500.0]),
    ],
)
def test_a_grid_search_picks_an_inner_value(forecaster, name, grid, gap):
    y = arma(200, (1.6, -0.8), (), seed=2)
    search = GridSearchCV(
        rs.ForecasterRegressor(forecaster),
        {f"forecaster__{name}": grid},
        cv=TimeSeriesSplit(60, test_size=2, gap=gap),
        scoring=MSE,
    ).fit(pd.DataFrame(index=y.index), y)
    assert search.best_estimator_.forecaster_.get_params()[name] == grid[1]


def test_rows_come_back_in_the_order_asked_for_and_in_the_sample_too():
    fitted = regressor().fit(X[:290], Y[:290])
    every = fitted.predict(X)
    assert_allclose(fitted.predict(X.iloc[[299, 5, 293, 5]]), every[[299, 5, 293, 5]])
    assert fitted.score(X[:290], Y[:290]) > 0.8


def test_shuffled_rows_and_folds_are_refused():
    X_train, _, y_train, _ = train_test_split(X, Y, random_state=0)
    with pytest.raises(InputError, match=r"shuffled.*TimeSeriesSplit"):
        regressor().fit(X_train, y_train)
    for data in ((X, Y), (X.reset_index(drop=True), Y.reset_index(drop=True))):
        with pytest.raises(InputError, match=r"shuffled.*TimeSeriesSplit"):
            folds = KFold(shuffle=True, random_state=0)
            cross_val_score(regressor(), *data, cv=folds, error_score="raise")


def test_scikit_learn_sees_whether_it_is_fitted_and_any_forecaster_serves():
    naive = rs.ForecasterRegressor(NaiveForecaster())
    with pytest.raises(NotFittedError):
        check_is_fitted(naive)
    check_is_fitted(naive.fit(None, Y))
    assert naive.predict(np.zeros((2, 0))).tolist() == [Y.iloc[-1]] * 2
    assert not naive.forecaster.is_fitted


def test_polars_columns_are_matched_by_name():
    table = pl.from_pandas(X)
    fitted = regressor().fit(table[:290], Y[:290].to_numpy())
    expected = regressor().fit(X[:290], Y[:290]).predict(X[290:])
    assert_allclose(fitted.predict(table[290:].select("b", "a")), expected)
    with pytest.raises(InputError):
        fitted.predict(table[290:].rename({"a": "c"}))


def test_a_sparse_matrix_is_read_as_a_dense_one():
    fitted = regressor().fit(csr_array(X[:290]), Y[:290])
    assert_allclose(
        fitted.predict(csr_array(X[290:])), fitted.predict(X[290:].to_numpy())
    )


def test_row_numbers_that_go_on_show_a_gap():
    folds = TimeSeriesSplit(3, test_size=4, gap=6)
    dated, numbered = (
        cross_val_score(regressor(), x, Y, cv=folds)
        for x in (X, X.reset_index(drop=True))
    )
    assert_allclose(numbered, dated)


def test_other_regressors_in_the_sample_have_their_effect_or_are_refused():
    fitted = regressor().fit(X, Y)
    found = partial_dependence(fitted, X, ["a"], grid_resolution=2)
    assert_allclose(
        np.diff(found["average"][0]) / np.diff(found["grid_values"][0]), 3, atol=0.2
    )
    other = rs.ForecasterRegressor(rs.AutoForecaster()).fit(X, Y)
    assert_allclose(other.predict(X * (1 + 1e-12)), other.predict(X))
    with pytest.raises(InputError, match="rows after the training data"):
        other.predict(X + 1)


def test_scikit_learns_clone_keeps_the_config():
    own = rs.RollageARForecaster().set_config(remember_data=True)
    other = NaiveForecaster().set_config(warnings="off")
    assert clone(own).get_config()["remember_data"]
    assert (
        clone(rs.ForecasterRegressor(other)).forecaster.get_config()["warnings"]
        == "off"
    )
