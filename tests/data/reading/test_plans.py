"""The reader acts on what a history makes plain, and reads a model's fresh files the same way."""

import io

import numpy as np
import pandas as pd
import pytest

import evolve
from tests.data.reading.test_meters import check_content
from tests.data.reading.test_overlaps import HOUR, TRUTH, assert_reads, rows
from tests.meter_forms import readings
from tests.support import LINEAR, SMALL, made_up


def test_a_load_that_only_counts_up_is_a_register_but_one_that_grows_is_not():
    register = pd.DataFrame({"time": TRUTH.index, "load": TRUTH.cumsum().shift(fill_value=0) + 50})
    assert_reads(evolve.check(register.reset_index(drop=True)), TRUTH[:-1])
    growing = register.assign(load=100.0 + np.arange(len(TRUTH))).reset_index(drop=True)
    assert evolve.check(growing).attrs["measure"] == "power"


def test_a_register_that_repeats_and_then_catches_up_has_a_gap():
    register = 1e5 + TRUTH.cumsum().shift(fill_value=0)
    register.iloc[300] = register.iloc[299]
    assert list(np.flatnonzero(evolve.check(rows(register))["filled"])) == [299, 300]


def test_a_multiplier_is_applied_unless_the_load_may_include_it():
    assert_reads(evolve.check(rows(TRUTH / 40, Multiplier=40)))
    usage = rows(TRUTH, Multiplier=40).rename(columns={"kWh": "Usage"})
    assert_reads(evolve.check(usage.assign(Dial=TRUTH.cumsum().to_numpy() / 40), target="Usage"))
    with pytest.raises(evolve.InputError, match=r'--multiplier "Multiplier" .* --multiplier 1'):
        evolve.check(usage)


def test_zeros_in_an_hour_that_never_existed_are_no_readings():
    load = readings(200, "h", "2023-03-22")
    load["2023-03-26 02:00"] = 0
    result = evolve.check(rows(load), timezone="Europe/Berlin", zeros="keep")
    assert list(result["time"][result["filled"] == 1]) == [pd.Timestamp("2023-03-26 02:00")]


def test_a_dash_is_a_blank_in_a_column_of_units(tmp_path):
    quarters = TRUTH.resample("15min").asfreq()
    table = rows(quarters, Units=np.where(quarters.isna(), "-", "kWh"))
    assert_reads(check_content(tmp_path, table.to_csv(index=False, na_rep="-")))


def test_each_of_several_tables_can_be_chosen(tmp_path):
    text = "".join(f"===\nReadings\n===\n{rows(n * TRUTH).to_csv(index=False)}\n" for n in (2, 1))
    with pytest.raises(evolve.InputError, match=r"--table 1 .* --table 2 "):
        check_content(tmp_path, text)
    assert_reads(check_content(tmp_path, text, table=2))


def test_a_runs_time_and_a_lead_are_issues_of_a_forecast():
    runs = pd.MultiIndex.from_product([TRUTH.index[::24], range(48)], names=["init_time", "lead"])
    issues = runs.to_frame(index=False)
    issues["temperature"] = issues["lead"] % 24 / 2 + 9 * (issues["lead"] >= 24)
    result = evolve.check(rows(TRUTH), weather=issues)[: len(TRUTH)]
    np.testing.assert_allclose(result["temperature"], TRUTH.index.hour / 2)


def test_radiation_that_adds_up_through_the_day_is_differenced():
    sun = pd.Series(np.maximum(0, 600 * np.sin((TRUTH.index.hour - 6) * np.pi / 12)), TRUTH.index)
    for radiation in (sun, sun.groupby((sun.index - HOUR).normalize()).cumsum()):
        weather = pd.DataFrame({"time": sun.index, "radiation": radiation.to_numpy().round(3)})
        result = evolve.check(rows(TRUTH), weather=weather)
        np.testing.assert_allclose(result["radiation"], sun, atol=0.01)


@pytest.mark.parametrize("are_ends", [True, False])
def test_a_mornings_file_is_read_as_the_history_was(tmp_path, are_ends):
    table = made_up(24 * 60, "h")[["time", "load"]]
    table = pd.DataFrame(
        {"time": table["time"] + int(are_ends) * HOUR, "kWh": table["load"] / 40, "Multiplier": 40}
    )
    model = evolve.search(table, jobs=1, out=tmp_path / "run", settings=SMALL | LINEAR).pick(jobs=1)
    # By itself, each of these would pass for the other kind of stamps.
    morning = table[5:] if are_ends else table[1:-23]
    forecast = model.forecast(morning, origin=table["time"].iloc[-48].normalize())
    expected = model.forecast(table, origin=table["time"].iloc[-48].normalize())
    np.testing.assert_allclose(forecast["forecast"], expected["forecast"])
    assert forecast["forecast"].mean() == pytest.approx(40 * table["kWh"][-48:-24].mean(), rel=0.3)


DATES = ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d %b %Y %H:%M:%S"]
TITLES = [
    "",
    "Zählerbericht\n\n",
    "Kunde{0}Zähler{0}Von{0}Bis\nMüller{0}17{0}2023-05-01{0}2023-05-20\n",
]


@pytest.mark.parametrize("seed", range(12))
def test_files_that_were_saved_again_give_the_same_series(tmp_path, seed):
    random = np.random.default_rng(seed)
    heat = (TRUTH / 50).round(1)
    tables = {
        "load": pd.DataFrame({"Zeit": TRUTH.index, "Verbrauch Büro (kWh)": TRUTH + 0.25}),
        "weather": pd.DataFrame({"Zeit": TRUTH.index, "Temperatur (°C)": heat}),
    }
    for name, table in tables.items():
        separator, decimal = [",.", ";,", "\t.", "|."][random.integers(4)]
        text = random.choice(TITLES).format(separator) + table.to_csv(
            index=False, sep=separator, decimal=decimal, date_format=DATES[seed % 4]
        )
        encoding = random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
        (tmp_path / name).write_bytes(text.encode(encoding))
        if name == "load" and seed % 3 == 0:
            lines = [dict(enumerate(line.split(separator))) for line in text.splitlines()]
            pd.DataFrame(lines).to_excel(book := io.BytesIO(), header=False, index=False)
            (tmp_path / name).write_bytes(book.getvalue())
    result = evolve.check(tmp_path / "load", weather=tmp_path / "weather")
    assert_reads(result, TRUTH + 0.25)
    np.testing.assert_allclose(result.iloc[:, 2], heat)


def test_each_file_has_its_own_multiplier(tmp_path):
    for factor, load in ((40, TRUTH[:241]), (80, TRUTH[300:])):
        register = (load.cumsum().shift(fill_value=0) + 1e3) / factor
        (tmp_path / str(factor)).write_text(
            f"Multiplier,{factor}\n\n{rows(register).to_csv(index=False)}"
        )
    np.testing.assert_allclose(evolve.check(tmp_path)["load"][300:], TRUTH[300:-1])


def test_imports_and_exports_that_take_turns_are_refused():
    with pytest.raises(evolve.InputError, match="either Import or Export"):
        evolve.check(rows(TRUTH, Flow=np.where(TRUTH.index.hour // 4 == 3, "Export", "Import")))


@pytest.mark.slow
def test_a_fleets_series_share_one_reading_of_the_stamps_and_keep_their_multipliers(tmp_path):
    made = made_up(24 * 60, "h")
    meters = [
        pd.DataFrame(
            {
                "meter": name,
                "time": made["time"] + HOUR,
                "kWh": made["load"] / factor,
                "Multiplier": factor,
            }
        )
        for name, factor in (("a", 40), ("b", 80))
    ]
    history = pd.concat([meters[0], meters[1][7:]])  # alone, the second would pass for starts
    model = evolve.search(
        history, each="meter", jobs=1, out=tmp_path, settings=SMALL | LINEAR
    ).pick(jobs=1)
    forecast = model.forecast(pd.concat([each[5:] for each in meters]))
    for _, own in forecast.groupby("series"):
        assert own["time"].iloc[0] == made["time"].iloc[-1] + HOUR
        assert own["forecast"].mean() == pytest.approx(made["load"][-168:].mean(), rel=0.3)


def test_a_template_is_read_back_as_it_was_written_when_the_stamps_are_unmarked_ends(tmp_path):
    table = made_up(24 * 60, "h")
    table["time"] += HOUR
    history, tomorrow = table[:-24], table[-24:].drop(columns="load")
    model = evolve.search(history, jobs=1, out=tmp_path, settings=SMALL | LINEAR).pick(jobs=1)
    assert list(model.template(history)["time"]) == list(tomorrow["time"])
    expected = model.forecast(pd.concat([history, tomorrow]))
    pd.testing.assert_frame_equal(model.forecast(history, future=tomorrow), expected)
