"""The right columns are taken for the time and the load, and times are read as they are meant."""

import re

import numpy as np
import pandas as pd
import pytest

import evolve
from tests.data.reading.test_intervals import HOURS, QUARTERS, measured, table
from tests.data.reading.test_meters import check_content, messages

ZONE = "America/New_York"


def working_days(start):
    """Return five weeks of loads that step up each morning, indexed by their real times."""
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(weeks=5), freq="h", tz=ZONE)[
        :-1
    ]
    noise = np.random.default_rng(0).normal(0, 2, len(times))
    return pd.Series(100 + 40 * np.isin(times.hour, range(7, 19)) + noise, times).round(2)


@pytest.mark.parametrize("heading", ["created_at", "PublishTime", "Last Updated"])
def test_the_time_when_a_row_was_written_is_not_its_time(heading):
    frame = table(HOURS)
    frame.insert(0, heading, HOURS.index + pd.Timedelta(minutes=65))
    assert measured(evolve.check(frame)).to_dict() == HOURS.to_dict()
    assert evolve.check(frame, time_rules=1)["time"][0] == frame[heading][0]


@pytest.mark.parametrize(
    ("above", "heading", "are_ends"),
    [
        ("", "To", True),
        ("", "Eindtijd", True),
        ("Timestamps: interval ending\n\n", "time", True),
        ("Totals by hour ending\n\n", "Start", False),
        ("Report up to hour ending 14\n\n", "time", False),
        ("", "time to the minute", False),
    ],
)
def test_words_that_call_the_stamps_ends(tmp_path, above, heading, are_ends):
    frame = table(HOURS.shift(int(are_ends), "h")).rename(columns={"time": heading})
    found = check_content(tmp_path, above + frame.to_csv(index=False))
    assert measured(found).to_dict() == HOURS.to_dict()


@pytest.mark.parametrize("place", ["above", "column"])
def test_utc_is_obeyed_wherever_it_is_stated(tmp_path, place):
    loads = working_days("2023-06-01")
    frame = table(loads.tz_convert(None), **({"Time zone": "utc"} if place == "column" else {}))
    content = "Time zone: UTC\n\n" * (place == "above") + frame.to_csv(index=False)
    found = check_content(tmp_path, content, timezone=ZONE)
    assert measured(found).to_dict() == loads.tz_localize(None).to_dict()


@pytest.mark.parametrize("start", ["2023-02-24", "2023-10-20"])
@pytest.mark.parametrize("numbers_count", ["time", "clock"])
@pytest.mark.parametrize("form", ["wide", "long"])
def test_numbered_hours_on_the_days_when_the_clocks_change(start, numbers_count, form):
    loads = working_days(start)
    wall = loads.index.tz_localize(None)
    numbers = loads.groupby(wall.date).cumcount().to_numpy() + 1
    if numbers_count == "clock":
        numbers = np.where(wall.duplicated(), 25, wall.hour + 1)
    frame = pd.DataFrame({"date": wall.date, "hour": numbers, "MW": loads.to_numpy()})
    if form == "wide":
        frame = (
            frame.pivot(index="date", columns="hour", values="MW").add_prefix("HE").reset_index()
        )
    wanted = loads.groupby(wall).mean().to_dict()
    assert measured(evolve.check(frame, timezone=ZONE)).to_dict() == pytest.approx(wanted)
    if form == "wide":
        assert ("Give --timezone" in messages(evolve.check(frame))) == ("HE25" in frame)


def test_a_repeated_hour_marked_x_and_a_count_of_lines(tmp_path):
    loads = working_days("2023-10-20").tz_localize(None)
    hours = [
        f"{t.hour + 1:02}{'X' * int(again)}"
        for t, again in zip(loads.index, loads.index.duplicated(), strict=True)
    ]
    frame = pd.DataFrame({"Date": loads.index.date, "Hour Ending": hours, "MW": loads.to_numpy()})
    found = check_content(tmp_path, f"{frame.to_csv(index=False)}{len(frame)} lines\n")
    assert measured(found).to_dict() == pytest.approx(loads.groupby(level=0).mean().to_dict())


@pytest.mark.parametrize("other", ["Load (%)", "Load Current (A)", "Demand (kVA)"])
def test_a_column_of_power_comes_before_other_quantities(other):
    found = evolve.check(table(HOURS, "MW", **{other: 3 * HOURS.to_numpy()}))
    assert measured(found).to_dict() == HOURS.to_dict()


def test_a_peak_beside_an_energy_names_the_choice():
    frame = table(HOURS, "Energy (kWh)", **{"Peak Demand (kW)": 1.2 * HOURS.to_numpy()})
    assert '--target "Energy (kWh)"' in messages(evolve.check(frame))
    assert not messages(evolve.check(frame, target="Peak Demand (kW)"))


def test_power_and_energy_are_never_to_be_added():
    with pytest.raises(evolve.InputError, match="--target") as error:
        evolve.check(table(QUARTERS, kW=4 * QUARTERS.to_numpy()))
    assert "--sum" not in str(error.value)


def test_the_advice_for_tariffs_that_take_turns_keeps_every_hour():
    tariff = np.where(HOURS.index.hour < 7, "night", "day")
    imports = table(HOURS, Register=[f"Import {each}" for each in tariff])
    frame = pd.concat([imports, table(HOURS * 0, Register=[f"Feed in {each}" for each in tariff])])
    with pytest.raises(evolve.InputError) as error:
        evolve.check(frame)
    advised = re.findall(r'--where "(.*?)"', str(error.value))
    assert measured(evolve.check(frame, where=advised)).to_dict() == HOURS.to_dict()


@pytest.mark.parametrize("first_amount", [48_000, 32_000])
def test_a_cancelled_bill_is_left_out(first_amount):
    dates = pd.Timestamp("2020-01-14") + pd.to_timedelta(np.cumsum([0, *[28, 33, 31] * 8]), "D")
    bills = pd.DataFrame(
        {
            "Start": dates[:-1],
            "End": dates[1:],
            "kWh": 1000 * np.diff(dates).astype("m8[D]").astype(float),
        }
    )
    bills.loc[7, "kWh"] = 32_000
    cancelled = bills.loc[[7, 7]].assign(kWh=[first_amount, -first_amount])
    found = evolve.check(pd.concat([bills[:7], cancelled, bills[7:]]))
    pd.testing.assert_frame_equal(found, evolve.check(bills))


@pytest.mark.parametrize("is_beside_the_load", [True, False])
@pytest.mark.parametrize("option", ["reference", "blend"])
def test_an_hourly_forecast_keeps_its_energy_in_quarter_hours(is_beside_the_load, option):
    hours = 0.9 * QUARTERS.resample("h").sum()
    hours.iloc[30] = np.nan
    beside = table(QUARTERS, theirs=hours.reindex(QUARTERS.index).to_numpy())
    loads, weather = (
        (beside, ()) if is_beside_the_load else (table(QUARTERS), table(hours, "theirs"))
    )
    found = evolve.check(loads, weather=weather, **{option: "theirs"}).set_index("time")
    quarters = found["reference" if option == "reference" else "theirs"]
    np.testing.assert_allclose(quarters, hours.to_numpy().repeat(4) / 4)


def test_a_multiplier_above_a_registers_header_is_applied(tmp_path):
    rows = table(HOURS.cumsum()).to_csv(index=False)
    for factor in (1, 40):
        found = check_content(tmp_path, f"Multiplier: {factor}\n\n{rows}", cumulative=True)
        np.testing.assert_allclose(found["load"], factor * HOURS[1:])
