"""Weather joins at the right hour and in the right unit, or says that it cannot tell."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evolve
from tests import weather_forms as forms
from tests.support import BRIEF, SMALL, cli
from tests.weather_forms import ZONE

YEAR = forms.loads("2023-01-01", "2023-12-31 23:00").drop_duplicates("time", keep=False)
LOAD, MONTH = YEAR[["time", "load"]], YEAR[:700]
UNITS = {
    "°C": lambda celsius: celsius,
    "°F": lambda celsius: celsius * 1.8 + 32,
    "K": lambda celsius: celsius + 273.15,
    "0.1 °C": lambda celsius: (10 * celsius).round(),
}
CLOCKS = {ZONE: "local", "UTC": "UTC", "Etc/GMT+5": "LST", "Etc/GMT-1": "MEZ"}
CLOCKS |= {f"Etc/GMT{-hours:+}": f"UTC{hours:+}" for hours in (-8, -7, -3, -2, 9)}


def join_error(weather, load=LOAD, **options):
    """Join the weather. Return the 99th percentile of its error in °C, and the warnings."""
    result = evolve.check(load, weather=weather, **{"timezone": ZONE} | options)
    name = next(name for name, role in result.attrs["inputs"].items() if role == "temperature")
    both = result.merge(YEAR, on="time", suffixes=("", " true"))
    np.testing.assert_array_equal(both["load"], both["load true"])
    errors = (
        both[name] - UNITS[unit](both[YEAR.columns[2] + " true" * (name == "temperature")])
        for unit in ("°C", "°F")
    )
    return min(
        error.abs().quantile(0.99) / size for error, size in zip(errors, (1, 1.8), strict=True)
    ), result.attrs["warnings"]


def weather_frame(zone, unit="°C", step="h", time="time", heat="temp"):
    times = forms.utc("2022-12-30", "2024-01-02", step)
    values = UNITS[unit](forms.temperature(times))
    return pd.DataFrame({time: times.tz_convert(zone).tz_localize(None), heat: values})


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.sampled_from(list(CLOCKS)),
    st.sampled_from(list(UNITS)),
    st.sampled_from(["30min", "h", "2h"]),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_any_clock_unit_step_and_stamp_joins_right_or_is_warned_of(zone, unit, step, choices):
    states_clock, states_unit, apart = choices
    time = f"time ({CLOCKS[zone]})" if states_clock else "time"
    weather = weather_frame(zone, unit, step, time, f"temp ({unit})" if states_unit else "temp")
    if apart:
        stamps = weather.pop(time)
        weather = weather.assign(date=stamps.dt.date, **{time: stamps.dt.strftime("%H:%M")})
    error, warnings = join_error(weather)
    assert error < 0.6 or warnings
    if states_clock or zone == ZONE:
        assert error < 0.6
        assert bool(warnings) == (unit == "0.1 °C" and not states_unit)


@pytest.mark.parametrize("zone", ["UTC", "Etc/GMT+5"])
def test_the_advice_about_a_clock_gives_the_right_values_and_leaves_the_load(zone):
    error, (warning,) = join_error(weather_frame(zone))
    assert error > 0.6
    error, warnings = join_error(
        weather_frame(zone), weather_clock=re.search(r"--weather-clock ([\w+-]+)", warning)[1]
    )
    assert (error, warnings) == (0, ())


@pytest.mark.parametrize("hours", [-11, -2, 2, 5])
def test_a_shift_is_noticed_without_a_time_zone(hours):
    weather = weather_frame(ZONE)
    assert not join_error(weather, timezone=None)[1]
    weather["time"] += pd.Timedelta(hours=hours)
    assert "--weather-clock" in join_error(weather, timezone=None)[1][0]


def test_a_heading_that_says_standard_time_is_overruled_by_hours_that_change():
    assert join_error(weather_frame(ZONE, time="time (EST)")) == (0, ())


@pytest.mark.parametrize(
    ("above", "zone"),
    [
        ("Time zone: -7", "Etc/GMT+7"),
        ("Station 12\nAll times are UTC+02:00", "Etc/GMT-2"),
        ("# Zeitzone = MEZ", "Etc/GMT-1"),
        ("Timezone,Europe/Oslo", "Europe/Oslo"),
        ("Place,Height,Time Zone\nHere,12,9\nA title\n", "Etc/GMT-9"),
    ],
)
def test_a_clock_is_read_from_above_any_header(tmp_path, above, zone):
    (tmp_path / "w.csv").write_text(f"{above}\n{weather_frame(zone).to_csv(index=False)}")
    assert join_error(tmp_path / "w.csv") == (0, ())


def test_loads_with_both_clocks_are_read_on_the_local_one():
    utc = MONTH["time"].dt.tz_localize(ZONE).dt.tz_convert(None)
    both = pd.DataFrame({"time": utc, "local_time": MONTH["time"], "load": MONTH["load"]})
    assert list(evolve.check(both)["time"]) == list(MONTH["time"])


def test_no_advice_about_the_weathers_stamps_moves_the_load():
    ends = MONTH[["time", "temperature"]][1 : 24 * 9 + 1]
    assert "--stamps" not in str(evolve.check(LOAD[:200], weather=ends).attrs)


@pytest.mark.parametrize(("count", "words"), [(1, "taken as missing"), (300, "as they stand")])
def test_a_value_that_no_weather_could_have_is_named(count, words):
    weather = MONTH[["time"]].assign(
        **{"temp (°C)": MONTH["temperature"].mask(MONTH.index.isin(range(9, 9 + count)), 85.5)}
    )
    error, warnings = join_error(weather, LOAD[:700])
    assert words in warnings[0]
    assert (error < 0.1) == (count == 1)


def test_only_measurements_are_used_and_words_for_zero_are_read():
    others = [
        "Days of accumulation of maximum temperature",
        "Clearsky GHI",
        "wind_deg",
        "Wind Chill",
    ]
    others += ["Heat Deg Days (°C)", "Temp Flag", "temperature count"]
    kinds = {
        "Rel Hum (%)": "humidity",
        "dwpf": "dew point",
        "Wind Spd (km/h)": "wind",
        "rain": "input",
    }
    weather = MONTH[["time"]].assign(**dict.fromkeys([*others, *kinds], MONTH.index % 50))
    weather = weather.astype(str).replace({"Wind Spd (km/h)": {"0": "Calm"}, "rain": {"0": "T"}})
    result = evolve.check(LOAD[:700], weather=weather, inputs="rain")
    assert result.attrs["inputs"] == kinds
    assert (result[list(kinds)].to_numpy() == (MONTH.index % 50).to_numpy()[:, None]).all()


def test_daily_files_of_knmi_and_the_bureau_of_meteorology(tmp_path):
    days = pd.date_range("2023-01-01", periods=28)
    load, heat = pd.DataFrame({"date": days, "load": 100 + days.day}), days.day.to_numpy() - 3
    rows = (
        f"  260,{day:%Y%m%d},{10 * t:5},   43,   -1\n" for day, t in zip(days, heat, strict=True)
    )
    (tmp_path / "knmi").write_text(
        "# STN  LON  LAT\n# 260  5.1  52.1\n# STN,YYYYMMDD,TG,FG,RH\n#\n" + "".join(rows)
    )
    result = evolve.check(load, weather=tmp_path / "knmi")
    assert (list(result["temperature_mean"]), set(result["wind"])) == (list(heat), {4.3})
    assert list(result.attrs["inputs"].values()) == ["temperature", "wind"]
    rows = (f",2023-01-{day.day},{t},13:05,Calm\n" for day, t in zip(days, heat, strict=True))
    header = (
        ',"Date","Maximum temperature (°C)","Time of maximum wind gust","9am wind speed (km/h)"\n'
    )
    (tmp_path / "bom").write_text(
        f'"Daily Weather Observations"\n\n{header}{"".join(rows)}', "cp1252"
    )
    result = evolve.check(load, weather=tmp_path / "bom")
    assert result[list(result.attrs["inputs"])].to_numpy().tolist() == [[t, 0] for t in heat]


def test_a_typical_year_is_refused(tmp_path):
    months = [
        forms.utc(f"{2005 + 7 * n % 11}-{n:02}-01 01:00", f"{2005 + 7 * n % 11}-{n:02}-28")
        for n in range(1, 13)
    ]
    with pytest.raises(evolve.InputError, match=r"w\.epw is a typical year"):
        evolve.check(
            LOAD, weather=forms.write(tmp_path / "w.epw", forms.epw, months[0].append(months[1:]))
        )


def test_a_model_gets_its_own_units_from_any_service(tmp_path):
    wind = 5 + MONTH.index % 11
    history = MONTH.rename(columns={"temperature": "temp (°C)"}).assign(**{"wind (m/s)": wind})
    options = {"inputs": "wind (m/s)", "timezone": ZONE, "settings": SMALL | BRIEF}
    model = evolve.search(history[:672], out=tmp_path / "run", jobs=1, **options).pick(jobs=1)
    periods = [
        {
            "startTime": time.tz_localize(ZONE).isoformat(),
            "temperature": 1.8 * heat + 32,
            "temperatureUnit": "F",
            "windSpeed": f"{speed / 0.44704} mph",
            "dewpoint": {"unitCode": "wmoUnit:degC", "value": 2},
        }
        for time, _, heat, speed in history[672:].to_numpy()
    ]
    (tmp_path / "nws.json").write_text(json.dumps({"properties": {"periods": periods}}))
    result, expected = (
        model.template(history[:672], future=future)
        for future in (tmp_path / "nws.json", history[672:])
    )
    pd.testing.assert_frame_equal(result, expected)
    history[672:].assign(**{"temp (°C)": ""}).to_csv(tmp_path / "empty.csv", index=False)
    with pytest.raises(evolve.InputError, match=r"empty\.csv"):
        model.forecast(history[:672], future=tmp_path / "empty.csv")


def test_check_says_how_each_weather_file_was_read_and_draws_it(tmp_path):
    LOAD.to_csv(tmp_path / "load.csv", index=False)
    forms.write(tmp_path / "k.txt", forms.knmi, forms.utc("2023-01-01", "2024-01-01"))
    options = ("--weather", "k.txt", "--timezone", ZONE, "--plot", "p.svg")
    shown = cli("check", "load.csv", *options, cwd=tmp_path).stdout
    assert re.search(r"k.txt: UTC, as is usual for KNMI; temperature in 0.1 °C .* to °C", shown)
    assert "June to August, highest at 16:00" in (tmp_path / "p.svg").read_text()
