"""The exports of meters, sites and portals are read correctly."""

import io
import json
import re
import shlex
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars
import pyarrow
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import evolve
from tests.support import SMALL, cli, made_up, outcomes

WEEK = made_up(168, "h", "2023-05-13")
TIME, LOAD = WEEK["time"], WEEK["load"]
QUICK = {"ga.generations": 1, "grid.enabled": False}


def check_content(tmp_path, content, **options):
    text = content if isinstance(content, str | bytes) else content.to_csv(index=False)
    (tmp_path / "data").write_bytes(text if isinstance(text, bytes) else text.encode())
    return evolve.check(tmp_path / "data", **options)


def assert_equals_week(result, loads=LOAD):
    assert list(result["time"]) == list(TIME[: len(loads)])
    np.testing.assert_allclose(result["load"], loads)


def messages(result):
    details = [repair["detail"] for repair in result.attrs["repairs"]]
    return " ".join([*result.attrs["warnings"], *result.attrs["notes"], *details])


def workbook(sheets, mac=False):
    book = openpyxl.Workbook()
    book.remove(book.active)
    if mac:
        book.epoch = CALENDAR_MAC_1904
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for (cell,) in (
            sheet.iter_rows(min_row=2, min_col=2, max_col=2) if rows[0][1:2] == ["Time"] else ()
        ):
            cell.number_format = "h:mm"
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def sheet_rows(frame):
    return [list(frame), *frame.astype(object).to_numpy().tolist()]


@pytest.mark.parametrize("code", [-999, -9999, -99.9, 9999.9, 999])
@pytest.mark.parametrize("name", ["temperature", "price"])
def test_a_code_in_an_input_is_missing(tmp_path, code, name):
    values = WEEK["temperature"].mask(WEEK.index.isin([30, 31, 100]), code)
    result = check_content(tmp_path, WEEK[["time", "load"]].assign(**{name: values}), inputs=name)
    assert "3 codes" in " ".join(f"{r['count']} {r['detail']}" for r in result.attrs["repairs"])
    assert result[name][100] == pytest.approx(WEEK["temperature"][[99, 101]].mean())


def test_a_value_that_looks_like_a_code_is_kept_among_similar_values(tmp_path):
    result = check_content(tmp_path, WEEK.assign(price=np.arange(900, 1068)), inputs="price")
    assert list(result["price"]) == list(range(900, 1068))


REGISTER = 900_000 + LOAD.cumsum().shift(fill_value=0)


def test_a_register_is_pointed_out_and_differenced(tmp_path):
    frame = pd.DataFrame({"time": TIME, "Import kWh": REGISTER % 1_000_000})
    assert "--cumulative" in messages(check_content(tmp_path, frame))
    assert_equals_week(check_content(tmp_path, frame, cumulative=True), LOAD[:-1])
    ending = frame.assign(time=TIME + pd.Timedelta(hours=1), **{"Import kWh": LOAD.cumsum()})
    result = check_content(tmp_path, ending, cumulative=True, stamps="end")
    np.testing.assert_allclose(result.set_index("time")["load"], LOAD[1:])
    with pytest.raises(evolve.InputError, match="Drop --cumulative"):
        check_content(tmp_path, WEEK, cumulative=True)


def test_resets_gaps_and_stray_readings_of_a_register_are_taken_as_missing(tmp_path):
    readings = REGISTER - 500_000
    readings[120:] -= readings[120] - 5
    readings[[20, 80]] = [0, 9e6]
    frame = pd.DataFrame({"time": TIME, "kWh": readings}).drop([50, 51])
    result = check_content(tmp_path, frame, cumulative=True)
    filled = result["filled"] == 1
    assert list(result.index[filled]) == [19, 20, 49, 50, 51, 79, 80, 119]
    np.testing.assert_allclose(result["load"][~filled], LOAD[:-1][~filled])


@pytest.mark.parametrize("finer_first", [False, True])
def test_energy_adds_up_when_the_step_changes(tmp_path, finer_first):
    split = WEEK.index < 100 if finer_first else WEEK.index >= 100
    quarters = [
        WEEK[split].assign(time=TIME + pd.Timedelta(minutes=15 * n), load=LOAD * share)
        for n, share in enumerate((0.2, 0.3, 0.22, 0.28))
    ]
    frame = pd.concat([WEEK[~split], *quarters]).sort_values("time")
    assert "--energy" in messages(check_content(tmp_path, frame))
    assert_equals_week(check_content(tmp_path, frame, energy=True))
    power = frame.assign(load=LOAD)
    assert "--energy" not in messages(check_content(tmp_path, power))


@pytest.mark.parametrize("factor", [1000, 0.001, 10])
def test_a_change_of_unit_is_pointed_out(tmp_path, factor):
    result = check_content(tmp_path, WEEK.assign(load=LOAD * np.where(WEEK.index < 100, 1, factor)))
    assert re.search("From 2023-05-17 04:00 .* unit", messages(result))


def test_an_ordinary_load_draws_no_remark(tmp_path):
    workshop = WEEK.assign(
        load=LOAD * np.where(TIME.dt.hour.between(8, 17) & (TIME.dt.day_of_week < 5), 1, 0.02)
    )
    assert not messages(check_content(tmp_path, WEEK))
    assert "unit" not in messages(check_content(tmp_path, workshop))


def test_times_that_run_to_midnight_are_ends(tmp_path):
    late = WEEK.assign(time=TIME + pd.Timedelta(hours=1))
    assert_equals_week(check_content(tmp_path, late))
    assert_equals_week(check_content(tmp_path, late[:-1], stamps="end"), LOAD[:-1])
    assert check_content(tmp_path, late, stamps="start")["time"][0] == late["time"][0]
    named = late.rename(columns={"time": "Interval start"})
    assert check_content(tmp_path, named)["time"][0] == late["time"][0]


@pytest.mark.parametrize(
    "times",
    [
        {"date": TIME.dt.date, "timestamp": TIME},
        {"timestamp": TIME, "month": TIME.dt.strftime("%Y-%m")},
        {"exported": "2024-01-05 10:31", "time": TIME},
        {
            "START_GMT": (TIME + pd.Timedelta(hours=7)).astype(str) + "Z",
            "DT": TIME.dt.date,
            "HR": TIME.dt.hour + 1,
        },
        {"YEAR": TIME.dt.year, "MO": TIME.dt.month, "DY": TIME.dt.day, "HR": TIME.dt.hour},
        {"YEAR": TIME.dt.year, "DOY": TIME.dt.day_of_year, "HR": TIME.dt.hour},
    ],
    ids=lambda times: ",".join(times),
)
def test_the_finest_time_is_taken(tmp_path, times):
    assert_equals_week(check_content(tmp_path, pd.DataFrame(times | {"MW": LOAD})))


ZONES = pd.DataFrame({"time": TIME, "zone A [kW]": LOAD * 0.25, "zone B [kW]": LOAD * 0.75})
LONG = ZONES.melt("time", var_name="Name", value_name="Load").sort_values("time")
BY_DAY = TIME.dt.hour.between(7, 21)


@pytest.mark.parametrize(
    ("frame", "what"),
    [
        (ZONES, "zone*"),
        (ZONES, "ZONE A [kW],zone B [kW]"),
        (LONG, "name"),
        (LONG.assign(Name=LONG["Name"].mask(LONG.index == 5, str.upper(LONG["Name"][5]))), "name"),
        (LONG.assign(Name=LONG.index // 168), "Name"),
    ],
)
@pytest.mark.parametrize("fault", [np.nan, 0, -999])
def test_a_total_with_a_part_missing_is_missing(tmp_path, frame, what, fault):
    assert_equals_week(check_content(tmp_path, frame, sum=what))
    spoiled = frame.copy()
    spoiled.iloc[60, -1] = fault
    result = check_content(tmp_path, spoiled, sum=what)
    assert result["filled"].sum() == 1
    np.testing.assert_allclose(result["load"], LOAD, rtol=0.08)


@pytest.mark.parametrize("idle", [0, np.nan])
def test_tariffs_take_turns(tmp_path, idle):
    tariffs = pd.DataFrame(
        {"time": TIME, "T1": LOAD.where(BY_DAY, idle), "T2": LOAD.mask(BY_DAY, idle)}
    )
    assert_equals_week(check_content(tmp_path, tariffs, sum="T?"))
    registers = tariffs.fillna(0).set_index("time").cumsum().shift(fill_value=0).reset_index()
    assert_equals_week(check_content(tmp_path, registers, sum="T?", cumulative=True), LOAD[:-1])


def test_a_total_among_the_parts_is_pointed_out(tmp_path):
    assert "twice" in messages(
        check_content(tmp_path, ZONES.assign(**{"zones together": LOAD}), sum="zone*")
    )


def test_a_repeated_where_keeps_all_its_values(tmp_path):
    offtake = WEEK[["time", "load"]].assign(Register=np.where(BY_DAY, "Day", "Night"))
    pd.concat([offtake, offtake.assign(Register="Injection", load=3)]).to_csv(
        tmp_path / "a.csv", index=False
    )
    cli(
        "check",
        "a.csv",
        "--where",
        "Register=Day",
        "--where",
        "Register=Night",
        "--out",
        "b.csv",
        cwd=tmp_path,
    )
    assert_equals_week(evolve.check(tmp_path / "b.csv"))


def test_a_model_of_a_total_needs_every_part(search):
    days = made_up(200)
    long = pd.concat([days.assign(zone=zone) for zone in "abc"])
    model = search(long, QUICK, sum="zone").pick()
    assert model.forecast(long, origin="2019-07-01")["forecast"][0] == pytest.approx(
        3 * days["load"][181], rel=0.05
    )
    with pytest.raises(evolve.InputError, match="differ in c"):
        model.forecast(long[long["zone"] != "c"], origin="2019-07-01")


SHEETS = {
    "Notes": [["Exported", "2024-01-05"]],
    "Early": sheet_rows(WEEK[:100]),
    "Late": sheet_rows(WEEK[100:]),
}


@pytest.mark.parametrize("sheet", ["*", ["late", "Early"]])
def test_sheets_are_joined_in_time(tmp_path, sheet):
    assert_equals_week(check_content(tmp_path, workbook(SHEETS), sheet=sheet))


@pytest.mark.parametrize("mac", [False, True])
@pytest.mark.parametrize(
    "hours",
    [TIME.dt.hour + 1, WEEK.index + 1, WEEK.index],
    ids=["to 24:00", "on from 1", "on from 0"],
)
def test_a_workbooks_times_of_day(tmp_path, mac, hours):
    rows = [
        [day.to_pydatetime(), hour / 24, load]
        for day, hour, load in zip(TIME.dt.normalize(), hours, LOAD, strict=True)
    ]
    assert_equals_week(
        check_content(tmp_path, workbook({"Load": [["Date", "Time", "Load"], *rows]}, mac))
    )


def test_a_rare_word_is_a_missing_value(tmp_path):
    result = check_content(
        tmp_path,
        WEEK.assign(
            load=LOAD.astype(object)
            .mask(WEEK.index.isin([30, 31]), "EMPTY")
            .mask(WEEK.index == 90, "unavailable")
        ),
    )
    assert result["filled"].sum() == 3
    assert "'EMPTY', 'unavailable'" in messages(result)


def test_words_and_truth_values_become_flags(search, tmp_path):
    frame = made_up(24 * 60, "h")
    frame["open"] = np.random.default_rng(0).random(60).repeat(24) > 0.3
    frame["shift"] = pd.Categorical(
        np.array(["night", "early", "late"])[frame["time"].dt.hour // 8]
    )
    frame["load"] += 200 * frame["open"]
    result = evolve.check(frame, inputs="open,shift")
    assert list(result["open"]) == list(frame["open"])
    assert list(result["shift=late"]) == list(frame["shift"] == "late")
    run = search(frame, QUICK, inputs="open,shift", method="grid")
    assert outcomes(search(run.path / "search.toml", small={}).path) == outcomes(run.path)

    model, future = run.pick(), frame[-24:].drop(columns="load")
    expected = model.forecast(frame, origin="2019-03-01")
    pd.testing.assert_frame_equal(model.forecast(frame[:-24], future=future), expected)
    with pytest.warns(evolve.ForecastWarning, match="'strike', which the model has never met"):
        model.forecast(frame[:-24], future=future.assign(shift="strike"))


def test_a_category_that_only_one_file_has_is_encoded_in_all():
    halves = [WEEK[:80].assign(term="spring"), WEEK[80:].assign(term="summer")]
    assert list(evolve.check(halves, inputs="term")["term=summer"]) == [0] * 80 + [1] * 88


RECORDS = json.loads(WEEK.to_json(orient="records", date_format="iso"))


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS, indent=1),
        json.dumps({"meta": {"n": 1}, "data": RECORDS}),
        "\n".join(map(json.dumps, RECORDS)),
    ],
    ids=["records", "nested", "lines"],
)
def test_json(tmp_path, text):
    assert_equals_week(check_content(tmp_path, text))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.7\n\x00\x01", "not readable text. Give a CSV"),
        (b"MATLAB 5.0 MAT-file\x00\x01", "not readable text. Give a CSV"),
        (WEEK.to_html(), "HTML, XML or PDF"),
        ('<?xml version="1.0"?>\n<feed></feed>', "only Green Button"),
        ('{"error": true, "reason": "No such place"}', "JSON.*No such place"),
        (f"{WEEK.to_csv(index=False)}\n{ZONES.to_csv(index=False)}", "--table 2 .* line 171"),
        (f"East\n{WEEK.to_csv(index=False)}\nWest\n{WEEK.to_csv(index=False)}", "several tables"),
    ],
    ids=range(7),
)
def test_an_unsupported_file_is_refused_with_the_reason(tmp_path, content, message):
    with pytest.raises(evolve.InputError, match=message):
        check_content(tmp_path, content)


@pytest.mark.parametrize(
    "source",
    [
        polars.from_pandas(WEEK),
        polars.from_pandas(WEEK).lazy(),
        pyarrow.table(WEEK),
        [WEEK[90:], polars.from_pandas(WEEK[:90])],
    ],
    ids=["polars", "lazy", "arrow", "list"],
)
def test_frames_of_any_library(source):
    assert_equals_week(evolve.check(source))


def test_a_list_of_frames_can_be_searched_again(search):
    days = made_up(200)
    run = search([days[:90], polars.from_pandas(days[90:])], QUICK)
    assert outcomes(search(run.path / "search.toml", small={}).path) == outcomes(run.path)
    with pytest.raises(evolve.InputError, match="cannot be given as this dict"):
        evolve.check({"load": [1, 2]})


def test_a_weekly_period_index():
    weeks = pd.Series(np.arange(30.0) % 7 + 50, pd.period_range("2023-01-02", periods=30, freq="W"))
    assert list(evolve.check(weeks)["time"]) == list(weeks.index.start_time)


def test_lock_files_and_system_files_are_ignored(tmp_path, search):
    folder, clutter = (
        tmp_path / "Load [2024]",
        ["~$a.xlsx", "desktop.ini", ".DS_Store", "Thumbs.db"],
    )
    (folder / "data").mkdir(parents=True)
    days = made_up(200)
    days.to_csv(folder / "data/a.csv", index=False)
    (tmp_path / "run0").mkdir()
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(folder / "data/a.csv", "a.csv")
        archive.writestr("__MACOSX/._a.csv", b"\0")
    for name in clutter:
        for place in (folder / "data", tmp_path / "run0"):
            (place / name).write_bytes(b"\0junk")
    for source in (folder / "data", folder / "data/*", tmp_path / "a.zip"):
        assert list(evolve.check(source)["load"]) == list(days["load"])
    (folder / "s.toml").write_text('[data]\nsource = "data/*.csv"\n')
    assert search(folder / "s.toml", QUICK, SMALL).path == tmp_path / "run0"


EUROPE = WEEK[["time", "load"]].assign(time=TIME.dt.strftime("%Y-%m-%d"), period=TIME.dt.hour + 1)
AUTUMN = pd.DataFrame(
    {"date": ["2023-10-28"] * 24 + ["2023-10-29"] * 25 + ["2023-10-30"] * 24}
).assign(period=lambda f: f.groupby("date").cumcount() + 1, load=LOAD[:73])
OPSD = pd.DataFrame({"time": TIME, "DE_load_actual": 5 * LOAD}).assign(
    **{f"DE_{part}_load_actual": LOAD for part in "abcde"}, DE_load_forecast=LOAD, DE_solar=LOAD
)
SEVEN_DAYS = "".join(f"2020-02-0{day};1,23{day % 3}\n" for day in range(1, 8))
REFUSED = [
    (ZONES, {"sum": LOAD, "one": LOAD / 4}),
    (
        ZONES.assign(**{f"zone {n}": LOAD + n for n in range(5)}),
        {"sum": 6 * LOAD + 10, "one": LOAD / 4},
    ),
    (OPSD, {"sum": 5 * LOAD, "one": 5 * LOAD}),
    (LONG, {"sum": LOAD, "one": LOAD / 4}),
    (LONG.assign(unit="kW", quality=LONG.index % 5), {"sum": LOAD, "one": LOAD / 4}),
    (workbook(SHEETS), {}),
    (
        "date;load\n" + "".join(f"0{day}/02/2020;{1 + day % 3}\n" for day in range(1, 8)),
        {"one": 1 + np.arange(1, 8) % 3},
    ),
    (
        f"date;load\n{SEVEN_DAYS}",
        {".": 1230 + np.arange(1, 8) % 3, ",": 1.23 + np.arange(1, 8) % 3 / 1000},
    ),
    (WEEK.rename(columns={"load": "load forecast"}), {"--target": "load forecast"}),
    (WEEK[["time", "temperature"]].assign(cloud=LOAD), {"--target": "cloud", "--weather": None}),
    (
        pd.DataFrame({"kW": LOAD, "x": TIME.dt.strftime("%Y%m%d%H%M")[::-1].to_numpy()}),
        {"--time": "x", "one": LOAD[::-1]},
    ),
    (EUROPE.rename(columns={"period": "n"}), {"--time": "time,n"}),
    (AUTUMN, {"--timezone": "Europe/London"}),
    (WEEK.assign(time=TIME.mask(WEEK.index == 7, pd.Timestamp("2091-01-01"))), {"--end": "2024"}),
    (WEEK.assign(time=TIME.mask(WEEK.index == 7, pd.Timestamp("1991-01-01"))), {"--start": "2023"}),
]


@pytest.mark.parametrize(("content", "values"), REFUSED, ids=range(len(REFUSED)))
def test_every_option_that_a_refusal_suggests_gives_the_right_loads(
    tmp_path, search, content, values
):
    """`values` holds the expected loads, and values for options that a message only names."""
    with pytest.raises(evolve.InputError) as refusal:
        check_content(tmp_path, content)
    suggested = re.findall(r'(--[a-z]+)(?: ("[^"]+"|dmy|mdy|ymd|[.,](?=\))))?', str(refusal.value))
    tried = [(flag, shlex.split(value)[0] if value else values[flag]) for flag, value in suggested]
    assert any(value for _, value in tried)
    for flag, value in tried:
        if flag == "--each":  # these files are too short to search, which comes after the reading
            with pytest.raises(evolve.InputError, match="too little history"):
                search(tmp_path / "data", each=value)
        elif value is not None:
            result = check_content(tmp_path, content, **{flag[2:]: value}).query("filled == 0")[
                "load"
            ]
            if (right := values.get(value, values.get(flag[2:], values.get("one")))) is None:
                assert result.round(2).isin(LOAD).mean() > 0.98  # but for an hour that came twice
                assert len(result) >= 72
            else:
                np.testing.assert_allclose(result, right)


def test_cells_in_several_units_are_converted(tmp_path):
    cells = [f"{x:.3f} kW" if x < LOAD.median() else f"{x / 1000:.6f} MW" for x in LOAD]
    result = check_content(tmp_path, pd.DataFrame({"time": TIME, "load": cells}))
    assert_equals_week(result, LOAD.round(3))
    with pytest.raises(evolve.InputError, match="mixes"):
        check_content(tmp_path, pd.DataFrame({"time": TIME, "load": ["5 kWh", *cells[1:]]}))


def test_one_tariff_is_not_silently_taken_for_the_whole(tmp_path):
    tariffs = pd.DataFrame({"time": TIME, "Peak kWh": LOAD * 0.75, "Offpeak kWh": LOAD * 0.25})
    assert '--sum "Peak kWh,Offpeak kWh"' in messages(check_content(tmp_path, tariffs))
    assert_equals_week(check_content(tmp_path, tariffs, sum="Peak kWh,Offpeak kWh"))
