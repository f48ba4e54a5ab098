"""Rows keep their values whatever their neighbours, stamps and headings look like."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import evolve
from tests.data.reading.test_meters import check_content, messages
from tests.meter_forms import nem12, readings

HOURS, QUARTERS = readings(24 * 20, "h"), readings(96 * 20, "15min")


def table(loads, heading="kWh", **more):
    return pd.DataFrame({"time": loads.index, heading: loads.to_numpy()} | more)


def measured(result):
    return result.query("filled == 0").set_index("time")["load"].dropna()


def test_alternate_missing_rows_are_no_change_of_step():
    kept = QUARTERS.drop(QUARTERS.index[501:513:2])
    np.testing.assert_allclose(measured(evolve.check(table(kept))), kept)


@pytest.mark.parametrize("days_first", [True, False])
def test_a_days_energy_is_never_taken_for_an_hours(days_first):
    hours, rest = (HOURS[240:], HOURS[:240]) if days_first else (HOURS[:240], HOURS[240:])
    result = evolve.check(table(pd.concat([hours, rest.resample("D").sum()]).sort_index()))
    np.testing.assert_allclose(measured(result), hours)
    assert "10 rows each hold the energy of far more than a step" in messages(result)


def test_a_historian_on_a_regular_scan_holds_each_value_until_it_changes():
    waves = 100 + 30 * np.sin(np.arange(len(QUARTERS)) / 15.3)
    scans = pd.Series(4 * np.round(waves / 4), QUARTERS.index)
    found = measured(evolve.check(table(scans[scans.diff() != 0], "kW")))
    assert len(found) > 0.99 * len(scans)
    np.testing.assert_allclose(found, scans[found.index])


def test_a_meter_that_loses_many_rows_is_no_historian():
    kept = QUARTERS[np.random.default_rng(0).random(len(QUARTERS)) > 0.3]
    np.testing.assert_allclose(measured(evolve.check(table(kept, "kW"))), kept)


@pytest.mark.parametrize(
    "heading",
    [
        lambda hour: f"{(hour + 1) % 24:02}:00",
        lambda hour: f"{(hour + 1) % 12 or 12}:00 {'AM' if (hour + 1) % 24 < 12 else 'PM'}",
        lambda hour: f"Hour {hour + 1} (kWh)",
        lambda hour: f"{hour}-{hour + 1} Uhr",
        lambda hour: f"kWh_{hour + 1:02}",
        lambda hour: f"kWh {hour:02}:00",
        lambda hour: f"{hour + 1:02}00",
        lambda hour: f"Hour Ending {hour + 1}",
    ],
)
def test_a_days_columns_end_with_its_last_hour(heading):
    wide = pd.DataFrame(HOURS.to_numpy().reshape(-1, 24), columns=map(heading, range(24)))
    found = measured(evolve.check(wide.assign(date=HOURS.index[::24].date)))
    assert found.to_dict() == HOURS.to_dict()


def test_numbered_columns_are_meters_if_an_option_names_them():
    days = pd.DataFrame(HOURS.to_numpy().reshape(-1, 24), columns=[f"kWh_{n}" for n in range(24)])
    frame = days.assign(date=HOURS.index[::24])
    np.testing.assert_allclose(evolve.check(frame, target="kWh_3")["load"], days["kWh_3"])
    np.testing.assert_allclose(evolve.check(frame, sum="kWh_*")["load"], days.sum(axis=1))
    assert len(evolve.check(frame, each="kWh_*")) == 24


@pytest.mark.parametrize("loads", [HOURS, QUARTERS])
@pytest.mark.parametrize("short_by", ["1s", "1min"])
@pytest.mark.parametrize("only_at_midnight", [True, False])
def test_an_intervals_last_minute_or_second_marks_its_end(loads, short_by, only_at_midnight):
    ends = loads.index + (loads.index[1] - loads.index[0])
    is_whole = only_at_midnight & (ends != ends.normalize())
    stamped = loads.set_axis(ends.where(is_whole, ends - pd.Timedelta(short_by)))
    assert measured(evolve.check(table(stamped))).to_dict() == loads.to_dict()


def test_other_stamps_near_the_hour_are_no_ends():
    minute, days = pd.Timedelta(minutes=1), HOURS.resample("D").sum()
    late_days = table(days.set_axis(days.index + 1439 * minute))
    assert measured(evolve.check(late_days)).to_dict() == days.to_dict()
    late = table(HOURS.set_axis(HOURS.index + 59 * minute))
    for option in ({"stamps": "start"}, {"time_rules": 1}):
        assert evolve.check(late, **option)["time"][0] == late["time"][0]
    heat = np.sin(np.arange(len(HOURS)) / 4) * 5 + 10
    weather = pd.DataFrame({"time": HOURS.index - minute / 60, "temperature": heat})
    joined = evolve.check(table(HOURS), weather=weather)["temperature"]
    on_the_hour = evolve.check(table(HOURS), weather=weather.assign(time=HOURS.index))
    np.testing.assert_allclose(joined, on_the_hour["temperature"])


def test_a_midnight_that_keeps_the_old_date_ends_that_day():
    ends = (HOURS.index + pd.Timedelta(hours=1)).strftime("%H:%M")
    frame = pd.DataFrame({"date": HOURS.index.date, "hour": ends, "kW": HOURS.to_numpy()})
    assert measured(evolve.check(frame)).to_dict() == HOURS.to_dict()


def test_a_register_between_two_times_was_read_at_the_second_and_has_a_multiplier():
    both = table(HOURS.cumsum(), "Reading", end=HOURS.index + pd.Timedelta(hours=1), Multiplier=40)
    result = evolve.check(both, cumulative=True)
    assert measured(result).to_dict() == pytest.approx((40 * HOURS[1:]).to_dict())
    overruled = evolve.check(both, multiplier=1)
    assert measured(overruled).to_dict() == pytest.approx(HOURS[1:].to_dict())


def test_a_later_nem12_download_replaces_an_estimate(tmp_path):
    halves, channel = readings(48 * 6, "30min"), ("6001", "E1", "KWH")
    estimated = halves[: 48 * 3] * np.repeat([1, 1, 0.6], 48)
    for name, part in {"b.csv": estimated, "a.csv": halves[48 * 2 :]}.items():
        (tmp_path / name).write_text(nem12({channel: part}), newline="")
    np.testing.assert_allclose(evolve.check(sorted(tmp_path.iterdir()))["load"], halves)


@pytest.mark.parametrize(
    ("heading", "theirs"),
    [
        ("theirs", QUARTERS),
        ("theirs (MWh)", QUARTERS / 1000),
        ("theirs (kW)", QUARTERS * 4),
        ("theirs", QUARTERS.resample("h").sum().reindex(QUARTERS.index)),
        ("theirs (Wh)", 1000 * QUARTERS.resample("h").sum()),
    ],
)
@pytest.mark.parametrize("option", ["reference", "blend"])
def test_another_forecast_is_brought_to_the_loads_unit_and_step(heading, theirs, option):
    hours = QUARTERS.resample("h").sum()
    result = evolve.check(table(hours), weather=table(theirs, heading), **{option: heading})
    column = "reference" if option == "reference" else heading
    np.testing.assert_allclose(result[column][: len(hours)], hours)


@pytest.mark.parametrize("is_beside_the_load", [True, False])
@pytest.mark.parametrize("option", ["reference", "blend"])
def test_a_column_of_units_applies_to_another_forecast(is_beside_the_load, option):
    is_large = np.arange(len(HOURS)) >= 100
    loads = HOURS / np.where(is_large, 1000, 1)
    frame = table(loads, "load", theirs=loads.to_numpy() / 2, unit=np.where(is_large, "MWh", "kWh"))
    files = (frame, ()) if is_beside_the_load else (table(HOURS), frame.drop(columns="load"))
    result = evolve.check(files[0], weather=files[1], **{option: "theirs"})
    np.testing.assert_allclose(
        result["reference" if option == "reference" else "theirs"], HOURS / 2
    )


@pytest.mark.parametrize("frequency", ["MS", "ME", "QS", "YS"])
def test_power_and_energy_are_converted_by_the_length_of_each_month(frequency):
    days = pd.Series(24.0, pd.date_range("2001", "2020-12-31"))
    hours = days.resample(frequency).sum()
    power = hours * 0 + 100 + np.sin(np.arange(len(hours)))
    energy, half = power * hours, len(hours) // 2
    both = [table(energy[:half], "load (MWh)"), table(power[half:], "load (MW)")]
    np.testing.assert_allclose(evolve.check(both)["load"], energy)
    for ours, theirs in permutations([(energy, "MWh"), (power, "MW")]):
        frame = table(ours[0], f"load ({ours[1]})", **{theirs[1]: theirs[0].to_numpy() / 2})
        np.testing.assert_allclose(
            evolve.check(frame, reference=theirs[1])["reference"], ours[0] / 2
        )


@pytest.mark.parametrize("later_unit", ["kWh", "MWh", "kW"])
@pytest.mark.parametrize("is_beside_the_load", [True, False])
@pytest.mark.parametrize("option", ["reference", "blend"])
def test_another_forecast_may_change_its_unit_and_step_part_way(
    tmp_path, later_unit, is_beside_the_load, option
):
    hours, factor = QUARTERS.resample("h").sum(), {"kWh": 1, "MWh": 0.001, "kW": 4}[later_unit]
    parts = ("kWh", hours[:240]), (later_unit, factor * QUARTERS[960:])
    files = [tmp_path / "earlier.csv", tmp_path / "later.csv"]
    for file, (unit, part) in zip(files, parts, strict=True):
        frame = table(part, "load", theirs=0.5 * part.to_numpy())
        frame = frame if is_beside_the_load else frame.drop(columns="load")
        file.write_text(f"Unit: {unit}\n\n{frame.to_csv(index=False)}", newline="")
    loads, weather = (files, ()) if is_beside_the_load else (table(hours), files)
    result = evolve.check(loads, weather=weather, **{option: "theirs"})
    column = "reference" if option == "reference" else "theirs"
    np.testing.assert_allclose(result[column][: len(hours)], 0.5 * hours)


@pytest.mark.parametrize(
    ("above", "heading", "letters"),
    [("", "time", " EST"), ("", "Time (EST)", ""), ("Time zone,EST\n\n", "time", "")],
)
def test_a_zone_that_the_clocks_never_showed_is_named(tmp_path, above, heading, letters):
    june = pd.date_range("2023-06-01", periods=len(HOURS), freq="h")
    frame = pd.DataFrame(
        {heading: june.strftime(f"%Y-%m-%d %H:%M{letters}"), "kW": HOURS.to_numpy()}
    )
    text, zone = above + frame.to_csv(index=False), {"timezone": "America/New_York"}
    assert "which showed EDT" in messages(check_content(tmp_path, text, **zone))
    assert not check_content(tmp_path, text, clock="local", **zone).attrs["warnings"]
    moved = check_content(tmp_path, text, rename=f"{heading}=time (UTC-5)", **zone)
    assert (moved["time"][0].hour, moved.attrs["warnings"]) == (1, ())


def test_an_error_flag_marks_rows_as_missing():
    flagged = table(HOURS, **{"Error flag": np.arange(len(HOURS)) == 50})
    assert list(np.flatnonzero(evolve.check(flagged)["filled"])) == [50]


def test_a_forecast_date_beside_a_target_time_is_the_time_of_issue():
    day = pd.Timedelta(days=1)
    issues = [
        table(HOURS * 0 + back, "temperature", forecast_date=HOURS.index.normalize() - back * day)
        for back in (2, 1)
    ]
    weather = pd.concat(issues).rename(columns={"time": "target_time"}).iloc[:, [2, 0, 1]]
    assert set(evolve.check(table(HOURS), weather=weather)["temperature"].dropna()) == {1}
