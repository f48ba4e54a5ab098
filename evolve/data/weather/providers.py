"""Translate the conventions of weather services: coded names, packed cells, units and clocks."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from evolve.data.tables import weather_names
from evolve.data.tables.table import Facts, Table


def _tenths_decoder(place: int) -> Callable[[str], str]:
    """Return a decoder for one field of a cell such as +0260,1 (26.0), where 9999 is missing."""

    def decode(cell: str) -> str:
        number = "".join(cell.split(",")[place : place + 1])
        known = re.fullmatch(r"[-+]?\d+", number) and number.lstrip("+") != "9999"
        return str(int(number) / 10) if known else ""

    return decode


def _strip_flag(cell: str) -> str:
    """Remove the letter after a number that marks it as suspect or variable."""
    return re.sub(r"(?<=\d)[sV*]+$", "", cell)


def _range_midpoint(cell: str) -> str:
    """Replace a range by its midpoint, so that "5 to 10 mph" becomes "7.5 mph"."""
    return re.sub(r"(\d+) to (\d+)", lambda ends: str((int(ends[1]) + int(ends[2])) / 2), cell)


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
    units: str = ""
    """These are the units of temperature, wind, cloud and radiation, separated by bars."""
    decoders: Mapping[str, Callable[[str], str]] = field(default_factory=dict)
    ignored: str = ""
    """Columns that match this pattern are dropped: they only look like weather or times."""
    clock_may_vary: bool = False
    """This is true if users can choose another clock for a download, and the file hides it."""
    reads_at_end: bool = False
    """This is true if hours count from 1 and each reading is taken at the end of its hour."""
    default_header: str = ""
    """These are the names of the columns in files without a header. A dash skips a column."""
    missing: str = ""
    """This text stands for a missing value."""
    wind_parts: tuple[str, ...] = ()
    """The wind speed is computed from these eastward and northward components."""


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
        "°C|m/s|oktas",
    ),
    Provider(
        "Bright Sky",
        ("timestamp", "source_id", "pressure_msl"),
        columns={"radiation": "solar"},
        units="°C|km/h|%|kWh/m² an hour",
        ignored=r"fallback_source_ids\..*",
    ),
    Provider(
        "NOAA's Integrated Surface Database",
        ("STATION", "TMP", "WND"),
        "UTC",
        {"temperature": "TMP", "dew_point": "DEW", "wind": "WND"},
        "°C|m/s",
        {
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
        decoders=dict.fromkeys(("temperature", "dew_point", "humidity", "wind"), _strip_flag),
        ignored=r"(?!STATION$|NAME$|DATE$)[A-Z].*",
    ),
    Provider("NOAA's hourly network", ("temperature", "temperature_Quality_Code"), "UTC"),
    Provider("NOAA's daily network", ("STATION", "TMAX"), columns={"wind": "AWND"}),
    Provider(
        "the US National Weather Service",
        ("startTime", "temperature", "temperatureUnit"),
        columns={"wind_speed": "windSpeed"},
        decoders={"wind_speed": _range_midpoint},
    ),
    Provider("the Iowa Mesonet", ("station", "valid"), "UTC", clock_may_vary=True, missing="M"),
    Provider(
        "Meteostat",
        ("temp", "rhum"),
        "UTC",
        units="°C|km/h|oktas",
        default_header="date hour temp dwpt rhum prcp snow wdir wspd wpgt pres tsun coco",
    ),
    Provider(
        "NASA POWER",
        ("T2M",),
        columns={"dew_point": "T2MDEW", "wind": "WS10M WS2M", "radiation": "ALLSKY_SFC_SW_DWN"},
        units="°C|m/s",
    ),
    Provider("NSRDB", ("Year", "Minute", "GHI"), units="°C|m/s||W/m²"),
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
        "0.1 °C|0.1 m/s|oktas|J/cm² an hour",
        ignored="RHX|RHXH|DD|DDVEC",
        reads_at_end=True,
    ),
    Provider("Seklima", ("Navn", "Stasjon"), columns={"name": "Navn"}, units="°C|m/s|oktas"),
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
        units="°C|m/s|%",
        ignored=r"data\..*",
    ),
    Provider(
        "ERA5",
        ("valid_time", "latitude"),
        "UTC",
        {"cloud": "tcc", "radiation": "ssrd"},
        "K|m/s|0 to 1|J/m² an hour",
        wind_parts=("u10", "v10"),
    ),
    Provider("PVGIS", ("T2m",), "UTC", {"wind": "WS10m", "radiation": "G(h)"}, "°C|m/s||W/m²"),
    Provider("Renewables.ninja", ("time", "local_time"), units="||0 to 1"),
    Provider("OpenWeather", ("dt", "dt_iso"), "UTC", units="||%", ignored="temp_m(in|ax)"),
    Provider("OpenWeather", ("dt_txt",), "UTC", units="||%", ignored=r"(main\.)?temp_(min|max|kf)"),
    Provider(
        "EPW",
        (),
        units="°C|m/s|tenths|W/m²",
        ignored=r"unnamed \d+",
        reads_at_end=True,
        default_header="year month day hour - - temperature dew_point humidity - - - - radiation "
        "- - - - - - - wind cloud",
    ),
)
_ROLES_OF_UNITS = (("temperature", "dew point"), ("wind",), ("cloud",), ("radiation",))


def detect_provider(table: Table) -> Provider | None:
    """Recognise a table's provider from the names that its columns had before --rename."""
    names = {table.original.get(name, name) for name in table.columns}
    if all(name.startswith("unnamed ") for name in names) and len(names) > 3:
        if any(line.startswith("DATA PERIODS") for line in table.facts.get("lines", ())):
            return PROVIDERS[-1]
        hours = pd.to_numeric(table.cells.iloc[:100, 1], errors="coerce")
        fitting = (
            provider for provider in PROVIDERS if len(provider.default_header.split()) == len(names)
        )
        return next(fitting, None) if hours.between(0, 23).all() else None
    return next((p for p in PROVIDERS if p.signature and names.issuperset(p.signature)), None)


def translate(table: Table, provider: Provider | None, asked: set[str]) -> Table:
    """Decode a provider's cells and give its columns plain names, except those `asked` for."""
    if provider is None:
        return table
    cells = table.cells
    if table.columns[0].startswith("unnamed ") and (names := provider.default_header.split()):
        named = zip(table.columns, names, strict=False)
        cells = cells.rename(columns={old: new for old, new in named if new != "-"})
    if provider.missing:
        cells = cells.mask(cells == provider.missing, "")
    for plain, codes in provider.columns.items():
        code = next((code for code in codes.split() if code in cells), None)
        if code and plain not in cells:
            if decode := provider.decoders.get(plain):
                decoded = pd.Series(map(decode, table.texts(code)), cells.index, dtype=object)
                cells = cells.assign(**{code: decoded})
            cells = cells if code in asked else cells.rename(columns={code: plain})
    if provider.wind_parts and {*provider.wind_parts} <= {*cells}:
        east, north = (pd.to_numeric(cells[name], errors="coerce") for name in provider.wind_parts)
        cells = cells.assign(wind=np.hypot(east, north))
    kept = [n for n in cells if n in asked or not re.fullmatch(provider.ignored, str(n))]
    return replace(table, cells=cells[kept], facts=_unit_facts(provider, cells) | table.facts)


def _unit_facts(provider: Provider, cells: pd.DataFrame) -> Facts:
    """Return the provider's units as facts. Units per hour do not apply to a daily file."""
    units = zip(_ROLES_OF_UNITS, provider.units.split("|"), strict=False)
    facts = {f"unit of {role}": (unit,) for roles, unit in units for role in roles if unit}
    is_daily = (
        any(weather_names.extreme_suffix(str(name)) for name in cells) and "hour" not in cells
    )
    return {key: unit for key, unit in facts.items() if not (is_daily and "an hour" in unit[0])}
