"""One set of weather, written as each service writes it. Times go in with their zone."""

import io
import json
import zipfile

import numpy as np
import pandas as pd

ZONE = "America/New_York"


def temperature(times):
    """Smooth, so that it can be sampled at any step; warmest in New York's afternoon."""
    hours = ((times - pd.Timestamp("2023-01-01", tz="UTC")) / pd.Timedelta(hours=1)).to_numpy()
    daily = 4 * np.cos(2 * np.pi * (hours - 20) / 24)
    return np.round(8 + daily + 5 * np.sin(hours / 41) + 4 * np.sin(hours / 97), 1)


def utc(start, end, step="h"):
    first, last = (pd.Timestamp(time, tz=ZONE).tz_convert("UTC") for time in (start, end))
    return pd.date_range(first, last, freq=step)


def loads(start, end):
    """Hourly in wall time, with the temperature that drives them."""
    times = utc(start, end)
    wall, heat = times.tz_convert(ZONE).tz_localize(None), temperature(times)
    noise = np.random.default_rng(0).normal(0, 8, len(times))
    load = 1500 - 22 * heat - 200 * np.cos(2 * np.pi * wall.hour / 24) - 90 * (wall.day_of_week > 4)
    return pd.DataFrame({"time": wall, "load": np.round(load + noise, 2), "temperature": heat})


def _csv(columns, **style):
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n", **style)


def _standard(times):
    return times.tz_convert("Etc/GMT+5")


def local(times, values):
    return _csv({"time": times.tz_convert(ZONE).tz_localize(None), "temperature": values})


def day_first(times, values):
    stamps = times.tz_convert(ZONE).strftime("%d.%m.%Y %H:%M")
    return _csv({"Zeit": stamps, "Temperatur": values}, sep=";", decimal=",")


def zulu(times, values):
    return _csv({"time": times.strftime("%Y-%m-%dT%H:%MZ"), "temp_c": values})


def with_offsets(times, values):
    return _csv({"time": times.tz_convert("Asia/Tokyo"), "air temperature": values})


def open_meteo(times, values):
    """Its offset is that of the day of the download, all year round."""
    preamble = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    hourly = {
        "time": times.tz_convert("Etc/GMT+4").strftime("%Y-%m-%dT%H:%M"),
        "temperature_2m (°C)": values,
        "apparent_temperature (°C)": values - 3,
        "precipitation (mm)": 0.0,
    }
    return (
        f"{preamble}40.7,-74.0,32.0,-14400,{ZONE},EDT\n\n"
        f"time,temperature_2m (°C)\n2023-03-01T09:15,30.0\n\n{_csv(hourly)}\n"
        "time,temperature_2m_max (°C)\n2023-03-10,7.0\n"
    )


def open_meteo_json(times, values):
    hourly = {"time": list(times.strftime("%Y-%m-%dT%H:%M")), "temperature_2m": list(values)}
    units = {"time": "iso8601", "temperature_2m": "°C"}
    place = {"latitude": 40.7, "utc_offset_seconds": 0, "timezone": "GMT"}
    return json.dumps(place | {"hourly_units": units, "hourly": hourly})


def nasa_power(times, values):
    solar = _standard(times)
    parts = {"YEAR": solar.year, "MO": solar.month, "DY": solar.day, "HR": solar.hour}
    return (
        "-BEGIN HEADER-\nNASA/POWER Hourly Data\n"
        "Dates (month/day/year): 01/01/2023 through 12/31/2023 in LST\n"
        "Location: Latitude  40.7   Longitude -74.0\nT2M     Temperature at 2 Meters (C)\n"
        f"-END HEADER-\n{_csv(parts | {'T2M': np.nan_to_num(values, nan=-999), 'PS': 101.2})}"
    )


def nasa_power_json(times, values):
    series = dict(zip(times.strftime("%Y%m%d%H"), np.nan_to_num(values, nan=-999), strict=True))
    return json.dumps(
        {"properties": {"parameter": {"T2M": series}}, "header": {"time_standard": "UTC"}}
    )


def noaa_isd(times, values):
    packed = ["+9999,9" if np.isnan(value) else f"{round(10 * value):+05},1" for value in values]
    stamps = times.strftime("%Y-%m-%dT%H:%M:%S")
    place = {"STATION": "72503014732", "DATE": stamps, "NAME": "LAGUARDIA, NY US"}
    return _csv(place | {"WND": "999,9,9,9999,9", "TMP": packed}, quoting=1)


def noaa_lcd(times, values):
    cells = [
        "" if np.isnan(v) else f"{v}s" if at % 9 == 0 else str(v) for at, v in enumerate(values)
    ]
    stamps = _standard(times).strftime("%Y-%m-%dT%H:%M:%S")
    rest = {"DailyAverageDryBulbTemperature": 50, "WindEquipmentChangeDate": "2006-09-18"}
    return _csv(
        {"STATION": "USW00014732", "DATE": stamps, "HourlyDryBulbTemperature": cells} | rest
    )


def meteostat(times, values):
    parts = {"year": times.year, "month": times.month, "day": times.day, "hour": times.hour}
    return _csv(parts | {"temp": values, "temp_source": "metar", "rhum": np.nan, "prcp": 0.0})


def meteostat_without_a_header(times, values):
    first = {"date": times.strftime("%Y-%m-%d"), "hour": times.strftime("%H"), "temp": values}
    return _csv(first | dict.fromkeys("abcdefghi", np.nan) | {"coco": 2}, header=False)


def dwd(times, values):
    rows = zip(times.strftime("%Y%m%d%H"), np.nan_to_num(values, nan=-999), strict=True)
    lines = "".join(f"      10381;{stamp};    3;{value:6.1f};-999;eor\n" for stamp, value in rows)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("Metadaten_Geographie_10381.txt", "Stations_id;Stationshoehe\n")
        archive.writestr(
            "produkt_tu_stunde.txt", f"STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor\n{lines}"
        )
    return buffer.getvalue()


def visual_crossing(times, values):
    stamps = times.tz_convert(ZONE).strftime("%Y-%m-%dT%H:%M:%S")
    stations = [f"KLGA,K{at % 3}" for at in range(len(times))]
    columns = {"name": "New York", "datetime": stamps, "temp": values, "feelslike": values - 2}
    return _csv(columns | {"winddir": 270, "conditions": "Overcast", "stations": stations})


def visual_crossing_json(times, values):
    hours = pd.DataFrame({"at": times.tz_convert(ZONE), "temp": values})
    hours["datetime"] = hours["at"].dt.strftime("%H:%M:%S")
    days = [
        {"datetime": str(day), "temp": 5.0, "hours": rows[["datetime", "temp"]].to_dict("records")}
        for day, rows in hours.groupby(hours["at"].dt.date)
    ]
    return json.dumps({"address": "New York", "timezone": ZONE, "days": days})


FINE_FORMS = (local, day_first, zulu, with_offsets, open_meteo, open_meteo_json, noaa_isd, noaa_lcd)
"""Those that can have any step."""
FORMS = (
    *FINE_FORMS,
    nasa_power,
    nasa_power_json,
    meteostat,
    meteostat_without_a_header,
    dwd,
    visual_crossing,
    visual_crossing_json,
)


def write(path, form, times, values=None):
    content = form(times, temperature(times) if values is None else values)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
