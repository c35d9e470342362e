import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sktime.performance_metrics.forecasting.probabilistic import CRPS, LogLoss

import rollage_sktime as rs
from tests.helpers import daily

pytestmark = pytest.mark.skpro
KINDS = [{}, {"intervals": "adjusted"}, {"box_cox": 0}]


@pytest.mark.parametrize(("n", "level"), [(12, 0), (90, 3e4), (2000, -700)])
def test_students_distribution_is_right_at_any_level_and_length(n, level):
    y = level + daily(n + 1)
    model = rs.SARIMAForecaster((1, 0, 0), intervals="adjusted").fit(y[:-1])
    found, actual = model.predict_proba([1]), y[-1:].to_frame()
    law = stats.t(*(np.ravel(x)[0] for x in (found.df, found.mu, found.sigma)))
    x = y.iloc[-1]
    crps = integrate.quad(lambda t: law.cdf(t) ** 2, x - 200, x, points=[x - 9])[0]
    crps += integrate.quad(lambda t: law.sf(t) ** 2, x, x + 200, points=[x + 9])[0]
    assert_allclose(CRPS()(actual, found), crps, rtol=1e-6)
    assert_allclose(found.cdf(actual), law.cdf(x))
    assert_allclose(found.pdf(actual), law.pdf(x))
    assert_allclose(found.var(), model.predict_var([1]))


def test_a_transformed_forecast_has_the_density_of_its_law():
    y = daily(300)
    found = (
        rs.SARIMAForecaster((1, 0, 0), box_cox=0)
        .fit(np.exp(y))
        .predict_proba([1, 2, 3])
    )
    logs = rs.SARIMAForecaster((1, 0, 0)).fit(y).predict_proba([1, 2, 3])
    values = pd.DataFrame([0.2, 1.0, 6.0], found.index)
    expected = logs.log_pdf(np.log(values)) - np.log(values)
    assert_allclose(found.log_pdf(values), expected, atol=0.03)
    assert_allclose(LogLoss()(values, found), -expected.mean(), atol=0.03)
    assert np.isfinite(found.log_pdf(100 * values)).all(axis=None)


@pytest.mark.parametrize("metric", [CRPS, LogLoss])
@pytest.mark.parametrize("options", KINDS, ids=str)
def test_a_panel_or_a_flat_table_scores_as_its_series_do(options, metric):
    series = {
        k: (9 + daily(62, seed=k)).rename_axis("ds").to_frame("y") for k in (1, 2)
    }
    model = rs.SARIMAForecaster((1, 0, 0), **options)
    alone = [
        metric()(y[60:], model.fit(y[:60]).predict_proba([1, 2]))
        for y in series.values()
    ]
    past, future = (
        pd.concat({k: y[part] for k, y in series.items()}, names=["unique_id"])
        for part in (slice(60), slice(60, None))
    )
    for given in (past, past.reset_index()):
        assert_allclose(
            metric()(future, model.fit(given).predict_proba([1, 2])), np.mean(alone)
        )
