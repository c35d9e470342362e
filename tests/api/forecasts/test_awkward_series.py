"""Every question has a sound answer, whatever the series and the model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.api.forecasts.sales import DAYS
from tests.helpers import arma
from tests.saved.pinned import cases, opened

pytestmark = pytest.mark.filterwarnings(
    "ignore::rollage_sktime.exceptions.RollageWarning"
)


def awkward():
    noise, t = arma(90).to_numpy(), np.arange(90)
    return pd.DataFrame(
        {
            "constant": 5.0,
            "zeros": 0.0,
            "line": 2.0 * t,
            "exact week": t % 7.0,
            "one sale": 3.0 * (t == 40),
            "ended": (5 + noise.round()) * (t < 50),
            "new": np.where(t > 81, 9 + noise, np.nan),
            "stopped": np.where(t < 60, noise, np.nan),
            "sparse": np.where(t % 5 == 0, noise, np.nan),
            "spike": noise + 1e6 * (t == 88),
            "tiny": 1e-30 * noise,
            "negative": -40 + noise,
        },
        DAYS[:90],
    )


def assert_sound(forecast):
    table = forecast.table(0.8)
    assert np.isfinite(table[["mean", "median", "lower_80", "upper_80"]]).all(axis=None)
    assert table["median"].between(table["lower_80"], table["upper_80"]).all()
    parts = forecast.parts().select_dtypes(float)
    assert np.isfinite(parts).all(axis=None)
    assert_allclose(
        parts.sum(axis=1), table["median"], atol=1e-9 * parts.abs().max(axis=None)
    )
    now, ever = (forecast.chance(below=1, ever=x)["chance"] for x in (False, True))
    assert ((now >= 0) & (now <= ever + 1e-12) & (ever <= 1)).all()


@pytest.mark.parametrize(
    "options",
    [{}, {"keep_history": False, "intervals": "backtest"}],
    ids=["plain", "stream"],
)
def test_awkward_series_and_their_totals(make_any, options):
    y = awkward()
    model = (
        make_any(random_state=0, **options)
        .fit(y[:-1])
        .update(y[-1:], update_params=False)
    )
    forecast = model.forecast([1, 2, 3, 30])
    for total in ({"every": "all"}, {"by": []}):
        assert_sound(forecast.total(**total))
    assert_sound(forecast)
    assert np.isfinite(model.simulate(n_paths=3)).all(axis=None)


@pytest.mark.parametrize("name", cases(3))
def test_a_model_saved_by_an_earlier_release_answers_too(name):
    model, X = opened(3, name), cases(3)[name].X
    forecast = model.forecast(6, X)
    quantiles = model.predict_quantiles(X=X, alpha=[0.5, 0.9])
    assert_allclose(forecast.table(quantiles=0.9).iloc[:, -2:], quantiles)
    if name != "constant":  # That has too few values for intervals.
        assert_sound(forecast.total(every=3))
