import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rollage_sktime as rs
from rollage_sktime import plotting
from rollage_sktime.exceptions import InputError
from tests.api.forecasts.sales import fitted, shops, white_noise
from tests.helpers import arma, daily


@pytest.fixture(autouse=True)
def _closed():
    yield
    plt.close("all")


def lines(ax):
    ax.figure.canvas.draw()
    return {line.get_label(): np.asarray(line.get_ydata()) for line in ax.lines}


def test_a_forecast_is_drawn_after_its_series():
    forecast, table = fitted().forecast(10), shops()
    ax = plotting.plot_forecast(forecast, series=("r1", "s3"), history=30)
    assert_allclose(lines(ax)["observed"], table.y[table.shop == "s3"][-30:])
    assert_allclose(
        lines(ax)["forecast"], forecast.table().query("shop == 's3'")["median"]
    )
    assert "'s3'" in ax.get_title() and len(ax.collections) == 3
    assert "observed" not in lines(plotting.plot_forecast(forecast, history=0))
    assert (
        "'s3'" in plotting.plot_forecast(fitted(), 3, series=("r1", "s3")).get_title()
    )


def test_a_total_is_drawn_after_the_same_total_of_the_past():
    total, table = fitted().forecast(20).total("region", "W"), shops()
    drawn, rows = (
        lines(plotting.plot_forecast(total, series="r1")),
        total.table().query("region == 'r1'"),
    )
    weeks = table[table.region == "r1"].groupby(pd.Grouper(key="ds", freq="W")).y.sum()
    past = drawn["observed"][~np.isnan(drawn["observed"])]
    assert_allclose(past, weeks[-1 - past.size : -1])
    assert past.size > 10
    assert_allclose(drawn["partial total"], rows["median"][rows["partial"]])
    whole = lines(plotting.plot_forecast(fitted().forecast(20).total([], "all")))
    assert_allclose(
        whole["observed"],
        table.groupby("ds").y.sum().to_numpy().reshape(-1, 20).sum(axis=1),
    )


@pytest.mark.parametrize("reach", [1, 14, 150])
def test_the_parts_make_up_the_distance_from_the_level(reach):
    forecast = fitted().forecast(reach).total(by="region")
    upper, lower = plotting.plot_parts(forecast, "r1").axes
    parts = forecast.parts().query("region == 'r1'")
    assert_allclose(lines(upper)["level"], parts["level"])
    assert "season_7" in [text.get_text() for text in lower.get_legend().get_texts()]
    if reach < 100:
        heights = np.reshape([bar.get_height() for bar in lower.patches], (-1, reach))
        assert_allclose(
            heights.sum(axis=0), lines(upper)["median"] - parts["level"], atol=1e-9
        )


def test_names_stay_text_and_many_parts_are_joined():
    names = ["_$\\frac$", *"abcdefghij"]
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(110, 11)), columns=names)
    y = (X @ np.arange(11, 0, -1) + arma(110))[:100].rename("$x^$")
    figure = plotting.plot_parts(white_noise().fit(y, X).forecast(10, X))
    figure.canvas.draw()
    texts = [text.get_text() for text in figure.axes[1].get_legend().get_texts()]
    assert texts[0] == names[0] and texts[-1] == "the others" and len(texts) == 8


def test_a_scored_table_and_a_backtest_of_totals_are_drawn():
    y = daily(80)
    table = white_noise().fit(y[:70]).forecast(7).table(0.8)
    totals = rs.backtest(
        white_noise(), y, 7, total={"every": "all"}, origins=3, coverage=0.8
    )
    for result, last in ((rs.score(table, y), y.iloc[76]), (totals, y[-7:].sum())):
        assert_allclose(
            lines(plotting.plot_backtest(result).axes[0])["observed"][-1], last
        )


def test_a_wrong_call_is_refused():
    with pytest.raises(InputError, match="needs a Forecast"):
        plotting.plot_parts(fitted())
    with pytest.raises(InputError, match="no series 'x'"):
        plotting.plot_parts(fitted().forecast(2), "x")
    with pytest.raises(InputError, match="Leave fh and X out"):
        plotting.plot_forecast(fitted().forecast(2), fh=3)
