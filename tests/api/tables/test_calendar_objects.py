import pickle

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sktime.split import SingleWindowSplitter
from sktime.transformations.series.exponent import ExponentTransformer

import rollage_sktime as rs
from rollage_sktime._api.tables.holidays import read_holidays
from rollage_sktime.exceptions import ApproximationWarning
from tests.helpers import arma

AR = rs.RollageARForecaster


def shop(calendar, start, end, effect=lambda name: -40.0 * bool(name)):
    days = pd.date_range(start, end)
    return (
        100
        + 0.3 * arma(len(days), index=days)
        + [effect(calendar.get(x) or "") for x in days]
    )


def on(model, *dates):
    return model.predict(pd.DatetimeIndex(dates)).to_numpy()


@pytest.mark.parametrize(
    "copied",
    [
        lambda x: x.clone().clone(),
        clone,
        lambda x: pickle.loads(pickle.dumps(x)).clone(),
        lambda x: (ExponentTransformer(1) * x).clone(),
        lambda x: AR(1).set_params(holidays=x.holidays).clone(),
        lambda x: rs.RollingOriginSearch(
            AR(1), SingleWindowSplitter([1]), {"holidays": [x.holidays]}
        ).clone(),
    ],
)
@pytest.mark.parametrize("years", [None, range(2016, 2020)])
def test_a_copy_of_a_forecaster_keeps_its_calendars_future(copied, years):
    model = copied(AR(1, holidays=holidays.FR(years=years)))
    model.fit(shop(holidays.FR(), "2016", "2019-12-20"))
    assert_allclose(on(model, "2020-01-01", "2020-01-02"), [60, 100], atol=1.5)


def test_the_parameter_stays_the_users_calendar():
    calendar = holidays.FR()
    model = AR(1, holidays=calendar).fit(shop(holidays.FR(), "2018", "2019"))
    assert model.holidays is calendar and not calendar
    assert model.get_params()["holidays"] == calendar and model == model.clone()
    assert b"rollage_sktime._" not in pickle.dumps(model)


def test_a_subclass_a_sum_and_the_users_own_changes_count():
    class Firm(holidays.countries.FR):
        def _populate(self, year):
            super()._populate(year)
            self[f"{year}-03-03"] = "Founding Day"

    def has(calendar, *days):
        return np.isin(
            np.array(days, "M8[D]").astype(int), read_holidays(calendar).days
        ).tolist()

    changed = holidays.FR(years=2020)
    changed.pop("2020-07-14")
    changed["2020-02-02"] = "Stocktaking"
    assert has(Firm(), "2040-03-03", "2040-07-14") == [True, True]
    assert has(holidays.FR() + holidays.US(), "2040-07-04", "2040-07-14") == [
        True,
        True,
    ]
    assert has(changed, "2020-02-02", "2020-07-14", "2021-07-14") == [True, False, True]


@pytest.mark.parametrize("code", ["US", "GB", "SA", "MY", "AU-NSW", "CN", "ID"])
def test_a_holiday_has_one_name_whether_observed_or_estimated(code):
    assert [
        x for x in read_holidays(code).names if "observed" in x or "estimated" in x
    ] == []


def test_an_observed_day_has_the_effect_of_its_holiday():
    y = shop(
        holidays.US(),
        "2016",
        "2020-06-25",
        lambda x: -70 * ("Independence" in x) - 5 * bool(x),
    )
    assert_allclose(on(AR(1, holidays="US").fit(y), "2020-07-03"), 25, atol=1.5)


@pytest.mark.parametrize(("labor", "ascension"), [(-50, -10), (-10, -50)])
def test_of_two_holidays_on_one_date_the_greater_counts(labor, ascension):
    calendar = holidays.AT(language="en_US")
    y = shop(calendar, "2004", "2008-04-20", lambda x: ascension * ("Ascension" in x))
    y[(y.index.month == 5) & (y.index.day == 1)] += labor
    assert_allclose(on(AR(1, holidays="AT").fit(y), "2008-05-01"), 50, atol=1.5)


def test_each_holiday_has_the_weekend_of_its_own_year():
    if not hasattr(holidays.SA(), "is_weekend"):
        pytest.skip("This release of holidays has no is_weekend.")
    found = read_holidays("SA")
    days = found.days.astype("M8[D]").tolist()
    assert found.at_weekend(found.days).tolist() == [
        holidays.SA().is_weekend(x) for x in days
    ]
    assert (
        len(
            {
                x.weekday()
                for x, off in zip(days, found.at_weekend(found.days), strict=True)
                if off
            }
        )
        == 3
    )


def test_a_forecast_past_the_calendars_end_is_warned_of():
    calendar = holidays.FR(years=range(2017, 2020), expand=False)
    model = AR(1, holidays=calendar).fit(shop(calendar, "2017", "2019-12-20"))
    with pytest.warns(
        ApproximationWarning, match="ends in 2019, and the forecast reaches 2020"
    ):
        model.predict(range(1, 20))


def test_regions_go_by_their_names_in_any_case():
    if "Bayern" not in getattr(holidays.DE(), "subdivisions_aliases", ()):
        pytest.skip("This release of holidays has no names for regions.")
    assert (
        read_holidays("de-bayern").days.tolist() == read_holidays("DE-BY").days.tolist()
    )


def test_years_that_were_filled_in_another_language_have_the_same_holidays(monkeypatch):
    monkeypatch.setenv("LANGUAGE", "en_US")
    calendar = holidays.FR(years=range(2015, 2020))
    monkeypatch.setenv("LANGUAGE", "fr")
    assert read_holidays(calendar).names == read_holidays(holidays.FR()).names
