"""Weather in separate files is joined to the load."""

import numpy as np
import pandas as pd
import pytest

import evolve
from tests import weather_forms as forms
from tests.support import cli, made_up
from tests.weather_forms import ZONE

BOTH = forms.loads("2023-03-01", "2023-03-20 23:00")
LOAD, TIMES = BOTH[["time", "load"]], forms.utc("2023-03-01", "2023-03-20 23:00")


def temperatures(result):
    names = [name for name, role in result.attrs["inputs"].items() if role == "temperature"]
    return result.set_index("time")[names].reindex(BOTH["time"])


@pytest.mark.parametrize("form", forms.FORMS)
def test_each_services_file_is_joined_on_the_loads_clock(tmp_path, form):
    values = forms.temperature(TIMES)
    values[100] = np.nan
    result = evolve.check(
        LOAD, weather=forms.write(tmp_path / "w", form, TIMES, values), timezone=ZONE
    )
    assert len(result) == 20 * 24
    joined = temperatures(result).squeeze(axis=1).to_numpy()
    np.testing.assert_allclose(np.delete(joined, 100), BOTH["temperature"].drop(100), atol=1e-9)
    assert all("mostly empty" in text for text in result.attrs["warnings"])
    assert joined[100] == pytest.approx((values[99] + values[101]) / 2)


@pytest.mark.parametrize(
    "resaved",
    [
        lambda text: f"sep=,\nWeather for the morning job\n{text}",
        lambda text: text.replace("utc_offset_seconds", "UTC Offset Seconds"),
        lambda text: text.replace("\n\n", "\n,,,,,\n").replace("\n", "\r\n"),
    ],
    ids=["titled", "respelled", "padded"],
)
def test_a_preamble_survives_a_spreadsheet(tmp_path, resaved):
    (tmp_path / "w").write_text(resaved(forms.open_meteo(TIMES, forms.temperature(TIMES))))
    result = evolve.check(LOAD, weather=tmp_path / "w", timezone=ZONE)
    np.testing.assert_allclose(temperatures(result).squeeze(), BOTH["temperature"])


def test_finer_weather_is_averaged_and_coarser_interpolated():
    def joined(step):
        times = pd.date_range("2023-03-01", "2023-03-21", freq=step)
        hours = (times - times[0]) / pd.Timedelta(hours=1)
        weather = pd.DataFrame({"time": times, "temperature": hours / 10})
        return evolve.check(LOAD, weather=weather)["temperature"][:200]

    np.testing.assert_allclose(joined("15min"), (np.arange(200) + 0.375) / 10)
    np.testing.assert_allclose(joined("3h"), np.arange(200) / 10)
    np.testing.assert_allclose(joined("D"), np.arange(200) // 24 * 2.4)


def test_hourly_weather_suits_daily_and_monthly_loads():
    weather = BOTH[["time", "temperature"]][: 24 * 10]
    days = pd.DataFrame({"date": pd.date_range("2023-03-01", periods=10), "load": range(10, 20)})
    result = evolve.check(days, weather=weather)
    assert list(result["temperature_max"]) == list(
        weather.resample("D", on="time").max()["temperature"]
    )
    daily = pd.DataFrame({"date": pd.date_range("2020", "2021-12-31")}).assign(
        temp=lambda f: f["date"].dt.day
    )
    months = pd.DataFrame(
        {"date": pd.date_range("2020", periods=24, freq="MS"), "load": range(50, 74)}
    )
    assert list(evolve.check(months, weather=daily)["temp"][:4]) == [16, 15, 16, 15.5]


def test_the_loads_own_offsets_place_weather_that_is_in_utc(tmp_path):
    aware = LOAD.assign(time=TIMES.tz_convert(ZONE).astype(str))
    result = evolve.check(aware, weather=forms.write(tmp_path / "w.csv", forms.zulu, TIMES))
    np.testing.assert_allclose(temperatures(result).squeeze(), BOTH["temperature"])
    assert not result.attrs["warnings"]


@pytest.mark.parametrize("form", [forms.zulu, forms.open_meteo_json, forms.dwd, forms.open_meteo])
def test_weather_that_may_be_on_another_clock_names_the_timezone(tmp_path, form):
    result = evolve.check(LOAD, weather=forms.write(tmp_path / "w", form, TIMES))
    assert any("--timezone" in text for text in result.attrs["warnings"])


def test_a_zone_that_is_not_stated_shows_in_the_warmest_hour():
    weather = BOTH[["time", "temperature"]].assign(time=BOTH["time"] + pd.Timedelta(hours=9))
    assert "warmest at about" in evolve.check(LOAD, weather=weather).attrs["warnings"][0]


def test_stations_come_in_a_long_table_or_a_file_each(tmp_path):
    weather = BOTH[["time", "temperature"]].assign(wind_speed=BOTH.index % 7)
    stations = {"Coast": weather, "Hill": weather.assign(temperature=weather["temperature"] - 5)}
    pd.concat(stations, names=["station"]).droplevel(1).to_csv(tmp_path / "long.txt")
    for station, rows in stations.items():
        for year, part in (("2022", rows[:200]), ("2023", rows[200:])):
            part.to_csv(tmp_path / f"{station}_{year}.csv", index=False)
    long, apart = (evolve.check(LOAD, weather=tmp_path / name) for name in ("long.txt", "*.csv"))
    pd.testing.assert_frame_equal(long, apart, check_like=True)
    assert long.attrs["inputs"]["wind_speed {Hill}"] == "wind"
    np.testing.assert_allclose(long["temperature {Coast}"] - long["temperature {Hill}"], 5)
    one = evolve.check(LOAD, weather=tmp_path / "long.txt", where="station=Hill")
    assert list(one["temperature"]) == list(long["temperature {Hill}"])
    joined = evolve.check(LOAD, weather=tmp_path / "Hill*")
    assert list(joined["temperature"]) == list(one["temperature"])


def test_a_stations_gap_is_filled_from_the_others():
    weather = BOTH[["time"]].assign(temp1=BOTH["temperature"], temp2=BOTH["temperature"] - 5)
    weather.loc[100:200, "temp2"] = np.nan
    result = evolve.check(LOAD, weather=weather)
    np.testing.assert_allclose(result["temp1"] - result["temp2"], 5)
    assert any("other stations" in repair["detail"] for repair in result.attrs["repairs"])


def test_all_weather_is_used_from_a_weather_file_and_only_suggested_in_a_load_file():
    kinds = {
        "relative_humidity_2m (%)": "humidity",
        "dew_point_2m (°C)": "dew point",
        "wind_speed_10m (km/h)": "wind",
        "cloud_cover (%)": "cloud",
        "shortwave_radiation (W/m²)": "radiation",
    }
    others = ["wind_direction_10m (°)", "cloud_cover_low (%)", "soil_temperature_0cm (°C)"]
    weather = BOTH[["time"]].assign(**dict.fromkeys([*kinds, *others], BOTH.index % 50))
    assert evolve.check(LOAD, weather=weather).attrs["inputs"] == kinds
    inside = evolve.check(LOAD.merge(weather[["time", *kinds]])).attrs
    assert not inside["inputs"]
    assert f'--inputs "{",".join(kinds)}"' in inside["notes"][0]


def test_a_weather_file_is_never_taken_for_load(tmp_path):
    LOAD.to_csv(tmp_path / "load.csv", index=False)
    BOTH[["time", "temperature"]].assign(cloud_cover=BOTH.index % 90)[-48:].to_csv(
        tmp_path / "w.csv", index=False
    )
    result = evolve.check([tmp_path / "load.csv", tmp_path / "w.csv"])
    assert list(result["load"]) == list(evolve.check(LOAD)["load"])
    assert "read as --weather" in result.attrs["warnings"][0]
    assert "--weather" in cli("check", tmp_path / "w.csv", code=2).stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weather": BOTH[["time"]].assign(x=1.5)}, "no weather.*--inputs"),
        (
            {"weather": forms.loads("2020-01-01", "2020-01-09").drop(columns="load")},
            "nothing for the loads",
        ),
        ({"rename": "lod=load"}, "no column 'lod' for --rename. Did you mean load"),
        ({"forecast_for": "temperature=fc"}, "no column 'fc' for --forecast-for"),
        ({"forecast_for": "temperature"}, "COL=FCOL"),
    ],
)
def test_what_cannot_be_joined_is_refused(options, message):
    with pytest.raises(evolve.InputError, match=message):
        evolve.check(LOAD, **options)


def test_a_load_that_idles_is_not_a_stuck_meter():
    idle = LOAD.assign(load=LOAD["load"].where(LOAD["time"].dt.hour > 9, 400))
    assert "stuck" not in [repair["kind"] for repair in evolve.check(idle).attrs["repairs"]]


def test_a_reference_may_come_in_a_file_of_its_own():
    theirs = LOAD[["time"]].assign(operator=LOAD["load"] + 50 * (-1) ** LOAD.index)
    result = evolve.check(LOAD, weather=theirs, reference="operator")
    joined = result.set_index("time")["reference"][theirs["time"]]
    np.testing.assert_allclose(joined, theirs["operator"])
    assert result.attrs["inputs"] == {}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_each_file_has_its_own_unit_and_a_code_is_missing(tmp_path):
    frame = made_up(800)
    weather = frame[["time", "temperature"]].copy()
    weather.loc[600, "temperature"] = 99.9
    old = weather[:400].assign(
        temperature=[f"{c * 1.8 + 32:.3f} °F" for c in frame["temperature"][:400]]
    )
    files = [tmp_path / "old.csv", tmp_path / "new.csv"]
    for table, path in zip([old, weather[400:]], files, strict=True):
        table.to_csv(path, index=False)
    read = evolve.check(frame[["time", "load"]], weather=files)["temperature"]
    expected = frame["temperature"].mask(frame.index == 600).interpolate()
    np.testing.assert_allclose(read, expected * 1.8 + 32)
