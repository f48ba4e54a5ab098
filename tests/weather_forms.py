"""Write the same weather in each service's file format. Writers take zone-aware times."""

import io
import json
import zipfile

import numpy as np
import pandas as pd

ZONE = "America/New_York"


def temperature(times):
    """Return a smooth temperature, valid at any step, that peaks in New York's afternoon."""
    hours = ((times - pd.Timestamp("2023-01-01", tz="UTC")) / pd.Timedelta(hours=1)).to_numpy()
    daily = 4 * np.cos(2 * np.pi * (hours - 20) / 24)
    return np.round(8 + daily + 5 * np.sin(hours / 41) + 4 * np.sin(hours / 97), 1)


def utc(start, end, step="h"):
    """Return the UTC times between two wall times in New York."""
    first, last = (pd.Timestamp(time, tz=ZONE).tz_convert("UTC") for time in (start, end))
    return pd.date_range(first, last, freq=step)


def loads(start, end):
    """Return hourly loads in wall time, with the temperature that drives them."""
    times = utc(start, end)
    wall, heat = times.tz_convert(ZONE).tz_localize(None), temperature(times)
    noise = np.random.default_rng(0).normal(0, 8, len(times))
    load = 1500 - 22 * heat - 200 * np.cos(2 * np.pi * wall.hour / 24) - 90 * (wall.day_of_week > 4)
    return pd.DataFrame({"time": wall, "load": np.round(load + noise, 2), "temperature": heat})


def _csv(columns, **style):
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n", **style)


def _standard_time(times):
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
    """Write Open-Meteo's CSV, which keeps the offset of the day of download all year."""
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
    solar = _standard_time(times)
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
    stamps = _standard_time(times).strftime("%Y-%m-%dT%H:%M:%S")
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


def canada(times, values):
    lst = _standard_time(times)
    parts = {"Year": lst.year, "Month": lst.month, "Day": lst.day}
    stamps = {"Date/Time (LST)": lst.strftime("%Y-%m-%d %H:%M")} | parts
    stamps["Time (LST)"] = lst.strftime("%H:%M")
    rest = {"Temp (°C)": values, "Temp Flag": "", "Wind Dir (10s deg)": 11, "Wind Chill": -9}
    return "\ufeff" + _csv({"Station Name": "HARBOUR"} | stamps | rest, quoting=1)


def nsrdb(times, values):
    lst = _standard_time(times)
    parts = dict(
        zip(["Year", "Month", "Day", "Hour"], [lst.year, lst.month, lst.day, lst.hour], strict=True)
    )
    rest = {"Minute": lst.minute, "Temperature": values, "Clearsky GHI": 0, "Cloud Type": 7}
    above = "Source,Location ID,Latitude,Longitude,Time Zone,Local Time Zone,Temperature Units\n"
    return f"{above}NSRDB,1,40.7,-74.0,-5,-5,c\n{_csv(parts | rest)}"


def seklima(times, values):
    stamps = times.tz_convert("Etc/GMT-1").strftime("%d.%m.%Y %H:%M")
    columns = {
        "Navn": "Vik",
        "Stasjon": "SN1",
        "Tid(norsk normaltid)": stamps,
        "Lufttemperatur": values,
    }
    footer = "Data er gyldig per 18.03.2024 (CC BY 4.0), Meteorologisk institutt (MET);;;\n"
    return _csv(columns, sep=";", decimal=",", na_rep="-") + footer


def _nan_to_none(values):
    return [None if np.isnan(value) else value for value in values]


def met_norway(times, values):
    later = {"details": {"air_temperature_max": 30.0}}
    hours = [
        {
            "time": f"{at:%FT%TZ}",
            "data": {"instant": {"details": {"air_temperature": value}}, "next_6_hours": later},
        }
        for at, value in zip(times, _nan_to_none(values), strict=True)
    ]
    return json.dumps(
        {"geometry": {"coordinates": [-74, 40.7, 3]}, "properties": {"timeseries": hours}}
    )


def _hours_ending(times):
    starts = times - pd.Timedelta(hours=1)
    return starts, starts.hour + 1


def knmi(times, values):
    starts, hours = _hours_ending(times)
    cells = ["" if np.isnan(value) else round(10 * value) for value in values]
    rows = zip(starts.strftime("%Y%m%d"), hours, cells, strict=True)
    return (
        "BRON: KNMI\n\nHH        = tijd (HH=uur, UT.12 UT=13 MET, 14 MEZT)\n"
        "T         = Temperatuur (in 0.1 graden Celsius)\n\n# STN,YYYYMMDD,   HH,    T,   RH\n\n"
    ) + "".join(f"  260,{day},{hour:5},{cell:>5},   -1\n" for day, hour, cell in rows)


def era5(times, values):
    place = {"latitude": 40.75, "longitude": -74.0}
    return _csv({"valid_time": times.tz_convert(None), "t2m": (values + 273.15).round(2)} | place)


def mesonet(times, values):
    stamps = times.tz_convert("America/Chicago").strftime("%Y-%m-%d %H:%M")
    columns = {"station": "LGA", "valid": stamps, "tmpc": values, "drct": 270, "p01i": "T"}
    return "#DEBUG: Format Typ    -> comma\n#DEBUG: Time Zone     -> America/Chicago\n" + _csv(
        columns, na_rep="M"
    )


def pvgis(times, values):
    columns = {"time": times.strftime("%Y%m%d:%H%M"), "G(i)": 0.0, "T2m": values, "Int": 0.0}
    legend = "G(i): Sun, on the plane, of the array, in all, (W/m2)\nT2m: 2-m air (degree Celsius)"
    return (
        f"Latitude (decimal degrees):\t40.700\n\n\n{_csv(columns)}\n{legend}\n\n2001-2025, PVGIS\n"
    )


def ninja(times, values):
    stamps = {
        "time": times.tz_convert(None),
        "local_time": times.tz_convert(ZONE).tz_localize(None),
    }
    return (
        f"# Units: time in UTC, local_time in {ZONE}, t2m in °C\n{_csv(stamps | {'t2m': values})}"
    )


def open_weather(times, values):
    stamps = {
        "dt": times.as_unit("s").asi8,
        "dt_iso": times.strftime("%Y-%m-%d %H:%M:%S +0000 UTC"),
    }
    kelvin = (values + 273.15).round(2)
    rest = {"temp": kelvin, "feels_like": kelvin - 2, "temp_min": kelvin - 1, "wind_deg": 338}
    return _csv(stamps | {"timezone": -18000, "city_name": "Custom location"} | rest)


def open_weather_json(times, values):
    rows = [
        {
            "dt": at.value // 10**9,
            "main": {"temp": v, "temp_max": 300.1, "temp_kf": 0.2},
            "weather": [{"id": 500}],
            "dt_txt": f"{at:%F %T}",
        }
        for at, v in zip(times, _nan_to_none((values + 273.15).round(2)), strict=True)
    ]
    return json.dumps({"cod": "200", "list": rows})


def epw(times, values):
    starts, hours = _hours_ending(_standard_time(times))
    fields = [
        starts.year,
        starts.month,
        starts.day,
        hours,
        0,
        "?9?9?9",
        np.nan_to_num(values, nan=99.9),
    ]
    fields += [99.9, 999, 101000, *[9999] * 10, 999, 999, 99, 99, *[0] * 11]
    above = "LOCATION,Here,-,USA,x,1,40.7,-74.0,-5.0,3\nDATA PERIODS,1,1,Data,Sunday,1/1,12/31\n"
    return above + _csv(dict(enumerate(fields)), header=False)


def nws(times, values):
    periods = [
        {
            "number": at,
            "startTime": time.isoformat(),
            "endTime": (time + pd.Timedelta(hours=1)).isoformat(),
            "temperature": value,
            "temperatureUnit": "C",
            "windDirection": "W",
        }
        for at, (time, value) in enumerate(
            zip(times.tz_convert(ZONE), _nan_to_none(values), strict=True)
        )
    ]
    return json.dumps({"properties": {"units": "si", "periods": periods}})


def bright_sky(times, values):
    rows = [
        {"timestamp": at.isoformat(), "source_id": 1, "temperature": value, "pressure_msl": 1010.7}
        for at, value in zip(times, _nan_to_none(values), strict=True)
    ]
    return json.dumps({"weather": rows, "sources": [{"id": 1, "observation_type": "forecast"}]})


FINE_FORMS = (local, day_first, zulu, with_offsets, open_meteo, open_meteo_json, noaa_isd, noaa_lcd)
"""These formats can hold any step."""
FORMS = (
    *FINE_FORMS,
    nasa_power,
    nasa_power_json,
    meteostat,
    meteostat_without_a_header,
    dwd,
    visual_crossing,
    visual_crossing_json,
    *(canada, nsrdb, seklima, met_norway, knmi, era5, mesonet, pvgis, ninja),
    *(open_weather, open_weather_json, epw, nws, bright_sky),
)


def write(path, form, times, values=None):
    content = form(times, temperature(times) if values is None else values)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
