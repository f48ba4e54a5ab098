"""Weather services' units, quality codes and issues, and files from several of them."""

import numpy as np
import pandas as pd
import pytest

import evolve
from evolve.data.series.columns import WEATHER
from evolve.data.tables import units, weather_names
from evolve.data.weather.providers import CHOSEN, PROVIDERS, STATED
from tests import weather_forms as forms
from tests.support import BRIEF, made_up

HOURS = made_up(24 * 20, "h", "2023-06-01")
TIME, LOAD, HEAT = HOURS["time"], HOURS[["time", "load"]], HOURS["temperature"]
WIND, SUN = 3 + HOURS.index % 7, np.maximum(0, -500 * np.cos(TIME.dt.hour * np.pi / 12))


@pytest.mark.parametrize("provider", PROVIDERS, ids=lambda provider: provider.name)
def test_every_column_of_every_service_has_a_unit(provider):
    names = [*provider.columns, *provider.default_header.split(), *provider.signature]
    roles = {"temperature", "wind", *filter(None, map(weather_names.weather_role, names))}
    assert roles <= {*provider.units, *["wind"] * bool(provider.wind_units)} <= set(WEATHER)
    assert (provider.units["temperature"] == CHOSEN) == bool(provider.wind_units)
    for unit in [*provider.units.values(), *provider.wind_units, *provider.wind_units.values()]:
        assert unit in (*units.BY_NAME, STATED, CHOSEN) or units.find_radiation_sum(unit, 60)


def joined(tmp_path, columns, above="", load=LOAD, **options):
    (tmp_path / "w").write_text(above + pd.DataFrame(columns).to_csv(index=False), "utf-8")
    wanted = {"temperature": "°C", "wind": "m/s", "radiation": "W/m²"}
    result = evolve.check(
        load, weather=tmp_path / "w", timezone="UTC", weather_units=wanted, **options
    )
    return {role: result[name][: len(load)] for name, role in result.attrs["inputs"].items()}


UNIX, HOT = TIME.astype("M8[s]").astype(int), HEAT * 1.8 + 42
NASA = "-BEGIN HEADER-\nin UTC\nALLSKY_SFC_SW_DWN     CERES Irradiance ({})\n-END HEADER-\n"
PARTS = {"YEAR": 2023, "MO": 6, "DY": TIME.dt.day, "HR": TIME.dt.hour, "T2M": HEAT}


@pytest.mark.parametrize(
    "columns",
    [
        {"DATE": TIME, "temperature": HEAT, "temperature_Quality_Code": 1, "wind_speed": WIND},
        {"dt": UNIX, "dt_iso": TIME, "temp": HEAT + 273.15, "wind_speed": WIND},
        {"dt": UNIX, "dt_iso": TIME, "temp": HOT, "wind_speed": WIND / 0.44704},
        {"datetime": TIME, "temp": HEAT, "feelslike": HEAT, "windspeed": WIND * 3.6},
        {"DATE": TIME, "HourlyDryBulbTemperature": HOT, "HourlyWindSpeed": WIND / 0.44704},
        {"numer_sta": 7, "date": TIME.dt.strftime("%Y%m%d%H%M%S"), "t": HEAT + 273.15, "ff": WIND},
    ],
    ids=range(6),
)
def test_wind_in_the_system_of_units_that_was_asked_for(tmp_path, columns):
    np.testing.assert_allclose(joined(tmp_path, columns)["wind"], WIND)


@pytest.mark.parametrize(
    ("columns", "above"),
    [
        (
            {"STATIONS_ID": 1, "MESS_DATUM": TIME.dt.strftime("%Y%m%d%H"), "FG_LBERG": 0.36 * SUN},
            "",
        ),
        (PARTS | {"ALLSKY_SFC_SW_DWN": SUN}, NASA.format("Wh/m^2")),
        (PARTS | {"ALLSKY_SFC_SW_DWN": 0.0036 * SUN}, NASA.format("MJ/hr")),
    ],
    ids=range(3),
)
def test_radiation_that_is_summed_over_each_row(tmp_path, columns, above):
    np.testing.assert_allclose(joined(tmp_path, columns, above)["radiation"], SUN, atol=1e-6)


def test_a_days_sum_of_radiation_becomes_its_mean(tmp_path):
    columns = {"YEAR": 2023, "DOY": range(152, 172), "T2M": 20.5, "ALLSKY_SFC_SW_DWN": 4.8}
    found = joined(tmp_path, columns, NASA.format("kW-hr/m^2/day"), LOAD[::24])
    np.testing.assert_allclose(found["radiation"], 200)


WRONG = HEAT + 9 * (HOURS.index == 100)
CODES = np.where(HOURS.index == 100, 3, 1)


@pytest.mark.parametrize(
    "columns",
    [
        {"DATE": TIME, "temperature": WRONG, "temperature_Quality_Code": CODES},
        {"STATION": 7, "DATE": TIME, "WND": "270,1,N,0040,1"}
        | {"TMP": (10 * WRONG).round().map("{:+05.0f},".format) + CODES.astype(str)},
        {
            "time": TIME,
            "temperature": WRONG,
            "temperature quality": np.where(CODES > 1, "bad", "ok"),
        },
        {"time": TIME, "temperature": HEAT + 25 * (CODES > 1)},
    ],
    ids=["hourly network", "surface database", "a status", "a lone leap"],
)
def test_an_erroneous_temperature_is_interpolated(tmp_path, columns):
    assert joined(tmp_path, columns)["temperature"][100] == pytest.approx(HEAT[100], abs=1.5)


def issues(frame, hours_before_midnight):
    """Each issue is wrong by its place in the list, so that the one that was used shows."""
    return pd.concat(
        frame[["time"]].assign(
            issued_at=frame["time"].dt.normalize() - pd.Timedelta(hours=hours),
            temperature=frame["temperature"] + at,
        )
        for at, hours in enumerate(hours_before_midnight)
    )


def test_the_latest_issue_before_each_origin_is_used(search):
    frame = made_up(24 * 50, "h")
    load, weather = frame[["time", "load"]], issues(frame, [40, 19, 6, -5])
    assert (
        (evolve.check(load, weather=weather)["temperature"] - frame["temperature"])
        .round(6)
        .eq(2)
        .all()
    )
    run = search(load, BRIEF, weather=weather, issue_at="09:00")
    stored = pd.read_csv(run.path / "series.csv")
    assert (stored["temperature"] - frame["temperature"]).round(6).eq(1).all()
    model, last = run.pick(jobs=1), frame["temperature"][-24:].to_numpy()
    replayed = model.template(load, weather=weather, origin="2019-02-18")
    np.testing.assert_allclose(replayed["temperature"][-24:], last + 1)
    np.testing.assert_allclose(
        model.template(load[:-39], weather=weather)["temperature"][-24:], last + 3
    )


def test_a_file_from_another_service_continues_the_first(tmp_path):
    times = forms.utc("2023-03-01", "2023-03-20 23:00")
    both = forms.loads("2023-03-01", "2023-03-20 23:00")
    forms.write(tmp_path / "w1", forms.noaa_isd, times[:300])
    forms.write(tmp_path / "w2", forms.open_meteo, times[300:])
    result = evolve.check(both[["time", "load"]], weather=tmp_path / "w*", timezone=forms.ZONE)
    assert list(result.attrs["inputs"].values()).count("temperature") == 1
    np.testing.assert_allclose(
        result.set_index("time")["temperature"][both["time"]], both["temperature"]
    )


def test_a_named_clock_overrules_only_the_service_that_it_was_given_for(search):
    frame = made_up(24 * 50, "h")
    load, heat = frame[["time", "load"]], frame["temperature"]
    local = pd.DataFrame({"time": frame["time"], "temp": heat, "rhum": 60 + frame.index % 9})
    options = {"weather": local, "weather_clock": "local", "timezone": "Asia/Tokyo"}
    model = search(load, BRIEF, **options).pick(jobs=1)
    in_utc = (frame["time"] - pd.Timedelta(hours=9)).dt.strftime("%Y%m%d%H")
    dwd = pd.DataFrame({"STATIONS_ID": 1, "MESS_DATUM": in_utc, "TT_TU": heat, "RF_TU": 60})
    for weather in (local, dwd):
        np.testing.assert_allclose(model.template(load[:-24], weather=weather)["temp"], heat[-24:])


def test_a_cold_file_that_continues_another_is_judged_by_the_season(tmp_path):
    days = made_up(400).assign(temperature=lambda frame: frame["temperature"] / 5)
    first, later = days[:370], days[370:].assign(temperature=days["temperature"] * 1.8 + 32)
    first[["time", "temperature"]].to_csv(tmp_path / "2019.csv", index=False)
    later[["time", "temperature"]].to_csv(tmp_path / "2020.csv", index=False)
    found = evolve.check(days[["time", "load"]], weather=sorted(tmp_path.glob("*.csv")))
    np.testing.assert_allclose(found["temperature"], days["temperature"], atol=1e-6)
    assert "Fahrenheit" in found.attrs["warnings"][0]
