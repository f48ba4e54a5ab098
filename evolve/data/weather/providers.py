"""The catalogue of weather services gives their coded names, packed cells, units and clocks."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from evolve.data.tables.table import Table
from nets.arrays import Flags

_ERRONEOUS = ("3", "7")
"""NOAA gives these quality codes to erroneous values. Those that are only suspect are kept."""
STATED = "as the file states"
"""This stands for the unit of a quantity whose heading or cells always give it."""
CHOSEN = "as the user chose"
"""This stands for the unit of a temperature that is known only by its size."""


def _tenths_decoder(place: int) -> Callable[[str], str]:
    """Return a decoder for one field of a cell such as +0260,1 (26.0), where 9999 is missing."""

    def decode(cell: str) -> str:
        number = "".join(cell.split(",")[place : place + 1])
        quality = "".join(cell.split(",")[place + 1 : place + 2])
        known = re.fullmatch(r"[-+]?\d+", number) and number.lstrip("+") != "9999"
        known = known and quality not in _ERRONEOUS
        return str(int(number) / 10) if known else ""

    return decode


def _strip_flag(cell: str) -> str:
    """Remove the letter after a number that marks it as suspect or variable."""
    return re.sub(r"(?<=\d)[sV*]+$", "", cell)


def _range_midpoint(cell: str) -> str:
    """Replace a range by its midpoint, so that "5 to 10 mph" becomes "7.5 mph"."""
    return re.sub(r"(\d+) to (\d+)", lambda ends: str((int(ends[1]) + int(ends[2])) / 2), cell)


def _failed_hourly_checks(table: Table, name: str) -> Flags:
    codes = table.find(f"{name} quality code")
    return np.isin(table.texts(codes) if codes else [""], _ERRONEOUS)


def _failed_daily_checks(table: Table, name: str) -> Flags:
    """Flag the values whose second attribute, which names a failed check, is not blank."""
    cells = table.texts(flags) if (flags := table.find(f"{name} attributes")) else [""]
    return np.array([bool(re.match(r"[^,]*,\s*[A-Z]", cell)) for cell in cells])


def _units(
    temperature: str, wind: str = "", cloud: str = "", radiation: str = ""
) -> dict[str, str]:
    given = {"temperature": temperature, "dew point": temperature, "humidity": "%", "wind": wind}
    return {
        role: unit
        for role, unit in (given | {"cloud": cloud, "radiation": radiation}).items()
        if unit
    }


@dataclass(frozen=True)
class Provider:
    """A provider describes how one weather service writes its files."""

    name: str
    signature: tuple[str, ...]
    """A file that has all these columns comes from this provider."""
    clock: str | None = None
    """The clock is "UTC", or "LST" for local time without daylight saving."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """This maps a plain name to the provider's codes for it. The first one present is read."""
    units: Mapping[str, str] = field(default_factory=dict)
    """This gives the published unit of each quantity that the service has, by its role.

    Radiation that is an energy is summed over each row. Humidity is always in percent.
    """
    wind_units: Mapping[str, str] = field(default_factory=dict)
    """Where users choose a system of units, this maps the temperature's unit to the wind's."""
    invalid: Callable[[Table, str], Flags] | None = None
    """This function flags the rows of a column that failed the service's quality checks."""
    decoders: Mapping[str, Callable[[str], str]] = field(default_factory=dict)
    ignored: str = ""
    """Columns that match this pattern are dropped: they only look like weather or times."""
    reads_at_end: bool = False
    """This is true if hours count from 1 and each reading is taken at the end of its hour."""
    default_header: str = ""
    """These are the names of the columns in files without a header. A dash skips a column."""
    missing: str = ""
    """This text stands for a missing value."""
    wind_parts: tuple[str, ...] = ()
    """The wind speed is computed from these eastward and northward components."""


_OPEN_WEATHER = {"K": "m/s", "°C": "m/s", "°F": "mph"}
_NESTED = "data.instant.details."
PROVIDERS = (
    Provider(
        "DWD",
        ("STATIONS_ID", "MESS_DATUM"),
        "UTC",
        {
            "temperature": "TT_TU TT_10 TT_STD TT",
            "temperature_mean": "TMK",
            "temperature_max": "TXK",
            "temperature_min": "TNK",
            "humidity": "RF_TU RF_10 RF_STD UPM",
            "dew_point": "TD TD_10 TD_STD",
            "wind": "F FF FF_10 FM",
            "cloud": "V_N NM",
            "radiation": "FG_LBERG GS_10",
        },
        _units("°C", "m/s", "oktas", "J/cm²"),
    ),
    Provider(
        "Bright Sky",
        ("timestamp", "source_id", "pressure_msl"),
        columns={"radiation": "solar"},
        units=_units("°C", "km/h", "%", "kWh/m²"),
        ignored=r"fallback_source_ids\..*",
    ),
    Provider(
        "NOAA's Integrated Surface Database",
        ("STATION", "TMP", "WND"),
        "UTC",
        {"temperature": "TMP", "dew_point": "DEW", "wind": "WND"},
        _units("°C", "m/s"),
        decoders={
            "temperature": _tenths_decoder(0),
            "dew_point": _tenths_decoder(0),
            "wind": _tenths_decoder(3),
        },
    ),
    Provider(
        "NOAA's Local Climatological Data",
        ("HourlyDryBulbTemperature",),
        "LST",
        {
            "temperature": "HourlyDryBulbTemperature",
            "dew_point": "HourlyDewPointTemperature",
            "humidity": "HourlyRelativeHumidity",
            "wind": "HourlyWindSpeed",
        },
        _units(CHOSEN),
        {"°F": "mph", "°C": "m/s"},
        decoders=dict.fromkeys(("temperature", "dew_point", "humidity", "wind"), _strip_flag),
        ignored=r"(?!STATION$|NAME$|DATE$)[A-Z].*",
    ),
    Provider(
        "NOAA's hourly network",
        ("temperature", "temperature_Quality_Code"),
        "UTC",
        units=_units("°C", "m/s"),
        invalid=_failed_hourly_checks,
    ),
    Provider(
        "NOAA's daily network",
        ("STATION", "TMAX"),
        columns={"wind": "AWND"},
        units=_units(CHOSEN),
        wind_units={"°F": "mph", "°C": "m/s", "0.1 °C": "0.1 m/s"},
        invalid=_failed_daily_checks,
    ),
    Provider(
        "the US National Weather Service",
        ("startTime", "temperature", "temperatureUnit"),
        columns={"wind_speed": "windSpeed"},
        units=_units(STATED, STATED),
        decoders={"wind_speed": _range_midpoint},
    ),
    Provider(
        "the Iowa Mesonet", ("station", "valid"), "UTC", units=_units(STATED, STATED), missing="M"
    ),
    Provider(
        "Météo-France",
        ("numer_sta", "date", "t"),
        "UTC",
        {
            "station": "numer_sta",
            "temperature": "t",
            "dew_point": "td",
            "humidity": "u",
            "wind": "ff",
            "cloud": "n",
        },
        _units("K", "m/s", "%"),
        missing="mq",
    ),
    Provider(
        "Visual Crossing",
        ("datetime", "temp", "feelslike"),
        units=_units(CHOSEN, cloud="%", radiation="W/m²"),
        wind_units={"°F": "mph", "°C": "km/h", "K": "m/s"},
    ),
    Provider(
        "Meteostat",
        ("temp", "rhum"),
        "UTC",
        units=_units("°C", "km/h", "oktas"),
        default_header="date hour temp dwpt rhum prcp snow wdir wspd wpgt pres tsun coco",
    ),
    Provider(
        "NASA POWER",
        ("T2M",),
        columns={
            "dew_point": "T2MDEW",
            "wind": "WS10M WS2M",
            "cloud": "CLOUD_AMT",
            "radiation": "ALLSKY_SFC_SW_DWN",
        },
        units=_units("°C", "m/s", "%", STATED),
    ),
    Provider("NSRDB", ("Year", "Minute", "GHI"), units=_units("°C", "m/s", radiation="W/m²")),
    Provider(
        "KNMI",
        ("STN", "YYYYMMDD"),
        "UTC",
        {
            "date": "YYYYMMDD",
            "hour": "HH H",
            "station": "STN",
            "temperature": "T",
            "temperature_mean": "TG",
            "temperature_max": "TX",
            "temperature_min": "TN",
            "dew_point": "TD",
            "humidity": "U UG",
            "wind": "FH FF FG",
            "cloud": "N NG",
            "radiation": "Q",
            "rain": "RH",
        },
        _units("0.1 °C", "0.1 m/s", "oktas", "J/cm²"),
        ignored="RHX|RHXH|DD|DDVEC",
        reads_at_end=True,
    ),
    Provider(
        "Seklima", ("Navn", "Stasjon"), columns={"name": "Navn"}, units=_units("°C", "m/s", "oktas")
    ),
    Provider(
        "MET Norway",
        (f"{_NESTED}air_temperature",),
        columns={
            "temperature": f"{_NESTED}air_temperature",
            "dew_point": f"{_NESTED}dew_point_temperature",
            "humidity": f"{_NESTED}relative_humidity",
            "wind": f"{_NESTED}wind_speed",
            "cloud": f"{_NESTED}cloud_area_fraction",
        },
        units=_units("°C", "m/s", "%"),
        ignored=r"data\..*",
    ),
    Provider(
        "ERA5",
        ("valid_time", "latitude"),
        "UTC",
        {"cloud": "tcc", "radiation": "ssrd"},
        _units("K", "m/s", "0 to 1", "J/m² an hour"),
        wind_parts=("u10", "v10"),
    ),
    Provider(
        "PVGIS",
        ("T2m",),
        "UTC",
        {"wind": "WS10m", "radiation": "G(h)"},
        _units("°C", "m/s", radiation="W/m²"),
    ),
    Provider(
        "Renewables.ninja", ("time", "local_time"), units=_units("°C", "m/s", "0 to 1", "W/m²")
    ),
    Provider(
        "OpenWeather",
        ("dt", "dt_iso"),
        "UTC",
        units=_units(CHOSEN, cloud="%"),
        wind_units=_OPEN_WEATHER,
        ignored="temp_m(in|ax)",
    ),
    Provider(
        "OpenWeather",
        ("dt_txt",),
        "UTC",
        units=_units(CHOSEN, cloud="%"),
        wind_units=_OPEN_WEATHER,
        ignored=r"(main\.)?temp_(min|max|kf)",
    ),
    Provider(
        "EPW",
        (),
        units=_units("°C", "m/s", "tenths", "W/m²"),
        ignored=r"unnamed \d+",
        reads_at_end=True,
        default_header="year month day hour - - temperature dew_point humidity - - - - radiation "
        "- - - - - - - wind cloud",
    ),
)
