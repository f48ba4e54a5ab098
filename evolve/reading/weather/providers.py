"""The habits of weather services: codes for names, packed cells, and clocks left unstated."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from evolve.tables.table import Table

_HEADERLESS = "date hour temp dwpt rhum prcp snow wdir wspd wpgt pres tsun coco"


def _tenths(place: int) -> Callable[[str], str]:
    """From a cell such as +0260,1 in which nines stand for a missing value."""

    def decode(cell: str) -> str:
        number = "".join(cell.split(",")[place : place + 1])
        known = re.fullmatch(r"[-+]?\d+", number) and number.lstrip("+") != "9999"
        return str(int(number) / 10) if known else ""

    return decode


def _unflagged(cell: str) -> str:
    """A letter after a number marks it as suspect or variable."""
    return re.sub(r"(?<=\d)[sV*]+$", "", cell)


@dataclass(frozen=True)
class Provider:
    name: str
    signature: tuple[str, ...]
    """Its files have all these columns."""
    clock: str | None = None
    """UTC, or LST for local time without daylight saving."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """For each quantity, the names that it may have, of which the first that is there is read."""
    decoders: Mapping[str, Callable[[str], str]] = field(default_factory=dict)
    only_these: bool = False
    """Its other columns of weather are summaries, not to be used."""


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
    ),
    Provider(
        "NOAA's Integrated Surface Database",
        ("STATION", "TMP", "WND"),
        "UTC",
        {"temperature": "TMP", "dew_point": "DEW", "wind": "WND"},
        {"temperature": _tenths(0), "dew_point": _tenths(0), "wind": _tenths(3)},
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
        dict.fromkeys(("temperature", "dew_point", "humidity", "wind"), _unflagged),
        only_these=True,
    ),
    Provider("NOAA's hourly network", ("temperature", "temperature_Quality_Code"), "UTC"),
    Provider("NOAA's daily network", ("STATION", "TMAX"), columns={"wind": "AWND"}),
    Provider("Meteostat", ("temp", "rhum"), "UTC"),
    Provider(
        "NASA POWER",
        ("T2M",),
        columns={
            "dew_point": "T2MDEW",
            "wind": "WS10M WS2M",
            "radiation": "ALLSKY_SFC_SW_DWN",
        },
    ),
)


def of(table: Table) -> Provider | None:
    table = _with_header(table)
    return next((p for p in PROVIDERS if all(name in table.cells for name in p.signature)), None)


def translated(table: Table, asked: set[str]) -> Table:
    """With plain names and cells, but for the columns that were `asked` for by name."""
    provider, table = of(table), _with_header(table)
    if provider is None:
        return table
    cells = table.cells
    if provider.only_these:
        wanted = {*asked, *provider.columns.values(), "STATION", "NAME", "DATE"}
        cells = cells[[name for name in cells if name in wanted]]
    for plain, codes in provider.columns.items():
        code = next((code for code in codes.split() if code in cells), None)
        if code and plain not in cells:
            if decode := provider.decoders.get(plain):
                decoded = pd.Series(map(decode, table.texts(code)), cells.index, dtype=object)
                cells = cells.assign(**{code: decoded})
            cells = cells if code in asked else cells.rename(columns={code: plain})
    stated = {"time_standard": (provider.clock,)} if provider.clock else {}
    return replace(table, cells=cells, facts=stated | table.facts)


def _with_header(table: Table) -> Table:
    """Meteostat's older bulk files have thirteen columns and no names."""
    names = _HEADERLESS.split()
    if table.columns != [f"unnamed {n + 1}" for n in range(len(names))]:
        return table
    hours = pd.to_numeric(table.cells.iloc[:100, 1], errors="coerce")
    if not hours.between(0, 23).all():
        return table
    return replace(table, cells=table.cells.set_axis(names, axis=1))
