"""Public holidays are looked up by country and region."""

from importlib.metadata import version

import pandas as pd
import pytest
from holidays import country_holidays

import evolve
from evolve.load.features.dates import Holiday
from tests.support import BRIEF, made_up


def holidays(code, start="2019-01-01", days=365):
    table = evolve.check(made_up(days, start=start), holidays=code)
    flags = table.set_index("time")[f"holiday_{code.upper()}"]
    return list(flags.index[flags == 1].strftime("%Y-%m-%d")), table.attrs


@pytest.mark.parametrize(("code", "start", "year"), [("ES", "2007", 2007), ("UA", "2022", 2023)])
def test_a_year_without_holidays_is_warned_of(code, start, year):
    assert f"no holiday in {year}" in holidays(code, start, 700)[1]["warnings"][0]


def test_the_day_that_is_forecast_counts_too(search):
    loads = made_up(365, start="2022-01-01").drop(columns="temperature")
    model = search(loads, holidays="UA").pick()
    assert model.info["versions"]["holidays"] == version("holidays")
    with pytest.warns(evolve.ForecastWarning, match="no holiday in 2023"):
        model.forecast(loads)


def test_a_country_with_regions_mentions_them():
    days, facts = holidays("GB")
    assert "GB-ENG" in " ".join(facts["notes"])
    assert facts["warnings"] == ()
    regional, facts = holidays("gb-eng")
    assert "2019-04-22" in set(regional) - set(days)  # Easter Monday
    assert "regions" not in " ".join(facts["notes"])


@pytest.mark.parametrize("code", ["DE-Augsburg", "de-augsburg"])
def test_a_region_need_not_be_in_capitals(code):
    assert "2019-08-08" in holidays(code)[0]


def test_swedens_sundays_are_no_holidays():
    assert 10 <= len(holidays("SE")[0]) <= 16


def test_de_facto_days_count():
    result = evolve.check(made_up(366, start="2024-01-01"), holidays="SE")
    eves = pd.to_datetime(["2024-06-21", "2024-12-24", "2024-12-31"])
    assert result.set_index("time")["holiday_SE"][eves].sum() == 3


def test_a_holiday_is_followed_under_a_new_name():
    days = ["2022-06-13", "2023-06-12"]
    times = pd.date_range("2022", "2023-12-31")
    feature = Holiday(place="AU-VIC", called="Queen's Birthday", on="2016-06-13")
    assert list(times[feature.at(times) == 1]) == list(pd.to_datetime(days))


def test_a_working_weekend_is_forecast_as_a_working_day(search):
    frame = made_up(1000, start="2022-01-01")
    china = country_holidays("CN", years=range(2022, 2025))
    frame["load"] = 700 + 300 * frame["time"].map(china.is_working_day) + frame["temperature"]
    model = search(frame[frame["time"] < "2024-09"], BRIEF, holidays="CN").pick(jobs=1)
    saturdays = [
        model.forecast(frame, origin=day)["forecast"][0] for day in ("2024-09-07", "2024-09-14")
    ]
    assert saturdays[1] - saturdays[0] > 200
