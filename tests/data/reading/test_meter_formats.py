"""NEM12 and Green Button files, and other tables that meters export."""

import numpy as np
import pandas as pd
import pytest
from nemreader import NEMFile

import evolve
from tests.data.reading.test_meters import LOAD, TIME, assert_equals_week, check_content, messages
from tests.meter_forms import green_button, nem12, readings

HALVES, QUARTERS = readings(48 * 5, "30min"), readings(96 * 5, "15min")
ONE_METER = {("6001", "B1", "KWH"): HALVES / 7, ("6001", "E1", "KWH"): HALVES}


def test_nem12_agrees_with_another_reader(tmp_path):
    text = nem12(ONE_METER | {("6001", "Q1", "KVARH"): QUARTERS})
    for target in (None, "B1"):
        ours = check_content(tmp_path, text, target=target)
        theirs = NEMFile(tmp_path / "data").nem_data().readings["6001"][target or "E1"]
        assert list(ours["time"]) == [each.t_start for each in theirs]
        assert list(ours["load"]) == pytest.approx([each.read_value for each in theirs])
        assert (ours.attrs["measure"], ours.attrs["unit"]) == ("energy", "kWh")


def test_nem12_as_a_spreadsheet_saves_it(tmp_path):
    text = nem12(ONE_METER).replace("20140502010000", "2.01405E+13").replace("\r\n", ",,,\r\n")
    result = check_content(tmp_path, text.replace(",", ";").replace(".", ","))
    assert list(result["load"]) == list(HALVES)


def test_nem12_values_that_were_not_read_are_missing(tmp_path):
    flags = {6: "V,,,,\r\n400,1,4,A,,\r\n400,5,7,N,,\r\n400,8,48,E52,,", 9: "N,,,,"}
    result = check_content(tmp_path, nem12(ONE_METER, lambda day: flags.get(day.day, "A,,,,")))
    assert len(result) == 48 * 4
    assert list(result.index[result["filled"] == 1]) == [52, 53, 54]


def test_nem12_channels_add_up_across_steps_and_units(tmp_path):
    text = nem12(ONE_METER | {("6001", "E2", "WH"): QUARTERS})
    with pytest.raises(evolve.InputError, match=r'--target "E1".*--sum "E1,E2"'):
        check_content(tmp_path, text)
    total = HALVES + QUARTERS.resample("30min").sum() / 1000
    np.testing.assert_allclose(check_content(tmp_path, text, sum="E1,E2")["load"], total)


def test_nem12_keeps_market_time_and_has_a_row_for_each_meter(tmp_path):
    text = nem12(ONE_METER | {("6002", "E1", "KWH"): 2 * HALVES})
    result = check_content(tmp_path, text, where="NMI=6002", timezone="Australia/Melbourne")
    assert result["time"][0] == pd.Timestamp("2023-03-05 01:00")
    assert list(result["load"]) == list(2 * HALVES)


def test_a_nem12_day_of_the_wrong_length_is_refused(tmp_path):
    with pytest.raises(evolve.InputError, match=r"line 3: .* should have 48 values"):
        check_content(tmp_path, nem12({("1", "E1", "KWH"): QUARTERS}).replace("KWH,15", "KWH,30"))


@pytest.mark.parametrize("start", ["2023-03-08", "2023-11-01"])
def test_green_button_gives_the_import_on_the_local_clock(tmp_path, start):
    hours = readings(200, "h", start, "America/New_York")
    channels = {("a", 0, 19): hours / 2, ("a", 0, 1): hours, ("gas", 1, 1): hours * 3}
    result = check_content(tmp_path, green_button(channels)).set_index("time")
    wall = hours.tz_localize(None).groupby(level=0).mean()
    np.testing.assert_allclose(result["load"][wall.index], wall / 1000)
    assert (result.attrs["target"], result.attrs["warnings"]) == ("Import (kWh)", ())


def test_green_button_bills_are_shared_among_months(tmp_path):
    starts = pd.date_range("2022-01-04", periods=14, freq="30D", tz="UTC")
    result = check_content(tmp_path, green_button({("a", 0, 1): pd.Series(3e6, starts)}, None))
    np.testing.assert_allclose(result["load"], 100 * result["time"].dt.days_in_month)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text.replace("<feed", '<!DOCTYPE f [<!ENTITY a "b">]><feed'), "XML entities"),
        (lambda text: text[:-200], "not valid Green Button XML"),
        (lambda text: text.replace("<uom>72", "<uom>169"), "no readings of electricity"),
    ],
    ids=range(3),
)
def test_faulty_green_button_is_refused(tmp_path, spoil, message):
    text = green_button({("a", 0, 1): readings(50, "h", zone="UTC")})
    with pytest.raises(evolve.InputError, match=message):
        check_content(tmp_path, spoil(text))


def test_a_table_of_facts_above_the_header_gives_the_unit(tmp_path):
    above = "Identifiant;Type;Date de debut;Date de fin;Unite\n901;Courbe;13/05/2023;20/05/2023;W\n"
    rows = pd.DataFrame({"Horodate": TIME, "Valeur": LOAD}).to_csv(index=False, sep=";")
    assert_equals_week(result := check_content(tmp_path, above + rows))
    assert result.attrs["unit"] == "W"


@pytest.mark.parametrize("heading", ["{}시", "{} Uhr", "{}时"])
def test_hour_columns_with_a_word_attached(tmp_path, heading):
    days = pd.DataFrame(LOAD.to_numpy().reshape(7, 24), columns=map(heading.format, range(1, 25)))
    assert_equals_week(check_content(tmp_path, days.assign(date=TIME[::24].to_numpy())))


def test_zone_letters_on_a_stamp(tmp_path):
    frame = pd.DataFrame({"time": TIME.dt.strftime("%Y%m%d%H%M%SAD"), "load": LOAD})
    assert_equals_week(check_content(tmp_path, frame))


@pytest.mark.parametrize(
    ("status", "good", "bad"),
    [
        ("kWh status", "valid", "invalid"),
        ("Quality", "Estimated (missing read)", "NOT_YET_READ"),
        ("Reading flag", "no error", "Missing"),
        ("is_valid", "true", "false"),
    ],
)
def test_rows_that_a_status_marks_are_missing(tmp_path, status, good, bad):
    marked = TIME.index.isin([30, 31]) | (TIME.index > 150)
    frame = pd.DataFrame({"time": TIME, "kWh": LOAD.mask(marked, 7), "gas status": "invalid"})
    result = check_content(tmp_path, frame.assign(**{status: np.where(marked, bad, good)}))
    assert (len(result), list(result.index[result["filled"] == 1])) == (151, [30, 31])


def test_an_unknown_status_whose_loads_are_all_zero_is_named(tmp_path):
    frame = pd.DataFrame({"time": TIME, "kWh": LOAD, "status": "A"})
    assert not check_content(tmp_path, frame).attrs["warnings"]
    frame.loc[160:, ["kWh", "status"]] = 0, "X"
    assert "whose status is 'X' are zero" in messages(check_content(tmp_path, frame))


@pytest.mark.parametrize(
    "others",
    [
        {"Meter Number": 601},
        {"Site": "0600001"},
        {"Export kWh": LOAD / 9},
        {"Days": 1},
        {"Usage point": 1},
    ],
)
def test_an_identifier_or_an_export_is_not_taken_for_the_load(tmp_path, others):
    result = check_content(tmp_path, pd.DataFrame({"time": TIME} | others | {"Main kWh": LOAD}))
    assert_equals_week(result)
    assert not result.attrs["warnings"]


def test_rows_of_import_are_offered_first_and_never_added_to_the_export(tmp_path):
    rows = [
        pd.DataFrame({"time": TIME, "way": way, "kWh": LOAD + len(way)})
        for way in ("Export", "Import 1")
    ]
    with pytest.raises(evolve.InputError, match='--where "way=Import 1"; the'):
        check_content(tmp_path, pd.concat(rows))


def test_nem12_estimates_from_the_day_the_file_was_made_are_no_readings(tmp_path):
    text = nem12(ONE_METER, lambda day: "E52,,,," if day.day > 6 else "A,,,,", "202303080200")
    assert list(check_content(tmp_path, text)["load"]) == list(HALVES[:"2023-03-07"])


def test_nem12_versions_go_by_their_own_stamps(tmp_path):
    revised = HALVES["2023-03-06":"2023-03-06"] + 50
    for name, loads, updated in (("all", HALVES, "20230310"), ("day", revised, "20230401")):
        text = nem12({("1", "E1", "KWH"): loads}, lambda _, day=updated: f"A,,,{day}010000,")
        (tmp_path / name).write_text(text)
    assert list(evolve.check(tmp_path)["load"]) == list(revised.combine_first(HALVES))


UTC_HOURS = readings(200, "h", zone="UTC")


@pytest.mark.parametrize(
    ("others", "form"),
    [
        ({("a", 0, 20): 2 * UTC_HOURS}, {}),
        ({("a", 0, 1, 1): 9e4 + UTC_HOURS.cumsum()}, {}),
        ({}, {"timed": False}),
    ],
    ids=["total flow", "register", "no periods"],
)
def test_green_button_gives_the_energy_drawn_in_each_interval(tmp_path, others, form):
    result = check_content(tmp_path, green_button({("a", 0, 1): UTC_HOURS} | others, None, **form))
    assert list(result["time"]) == list(UTC_HOURS.index.tz_localize(None))
    np.testing.assert_allclose(result["load"], UTC_HOURS / 1000)


def test_a_green_button_register_is_read_at_the_end_of_its_interval(tmp_path):
    result = check_content(tmp_path, green_button({("a", 0, 1, 1): UTC_HOURS.cumsum()}, None))
    assert result["time"][0] == UTC_HOURS.index[1].tz_localize(None)
    np.testing.assert_allclose(result["load"], UTC_HOURS[1:] / 1000)


def test_green_button_usage_points_with_the_same_number_stay_apart(tmp_path):
    text = green_button({("east/1", 0, 1): UTC_HOURS, ("west/1", 0, 1): 3 * UTC_HOURS}, None)
    total = check_content(tmp_path, text, sum="Usage point")
    np.testing.assert_allclose(total["load"], 4 * UTC_HOURS / 1000)


def test_a_green_button_reading_that_failed_any_check_is_missing(tmp_path):
    text = green_button(
        {("a", 0, 1): UTC_HOURS}, None, lambda time: (10, 16) * (time == UTC_HOURS.index[50])
    )
    assert list(np.flatnonzero(check_content(tmp_path, text)["filled"])) == [50]
