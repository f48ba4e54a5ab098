"""Putting a weather file's times on the load's clock."""

from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from evolve.errors import InputError
from evolve.reading.rows import Rows
from evolve.series.findings import Findings, Kind
from evolve.tables import vocabulary
from evolve.tables.table import is_number
from nets.arrays import Floats

AFTERNOON = (10, 20)
"""The hours between which a place's mean day is at its warmest."""


class LoadClock(NamedTuple):
    zone: str | None
    offsets: "pd.Series[float] | None"
    """Seconds ahead of UTC, by the UTC time from which each holds, if the load's times say."""
    span: tuple[pd.Timestamp, pd.Timestamp]
    """Where weather is looked for, when its dates can be read in two ways."""


def offsets_of(parts: list[Rows]) -> "pd.Series[float] | None":
    offsets = pd.concat(pd.Series(p.timing.offsets, p.values.index) for p in parts).dropna()
    if offsets.empty:
        return None
    offsets.index = offsets.index - pd.to_timedelta(offsets.to_numpy(), unit="s")
    offsets = offsets.sort_index()
    return offsets[offsets.diff() != 0]


def wall_times(rows: Rows, clock: LoadClock, findings: Findings) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(rows.values.index)
    if len(np.unique(times - times.normalize())) == 1 and len(times) > 1:
        return times  # whole days
    offsets = rows.timing.offsets
    if np.isnan(offsets).all() and not rows.timing.converted:
        offsets = np.full(len(times), _stated_offset(rows, clock, times))
    aware = ~np.isnan(offsets)
    if not aware.any():
        return times
    utc = times - pd.to_timedelta(np.nan_to_num(offsets), unit="s")
    if clock.zone:
        local = utc.tz_localize("UTC").tz_convert(clock.zone).tz_localize(None)
    elif clock.offsets is not None:
        at = np.maximum(clock.offsets.index.searchsorted(utc, "right") - 1, 0)
        local = utc + pd.to_timedelta(clock.offsets.to_numpy()[at], unit="s")
    else:
        _warn_of_unknown_zone(rows, offsets[aware], times, findings)
        return times
    return pd.DatetimeIndex(np.where(aware, local, times)).as_unit("us")


def warn_if_out_of_phase(temperature: "pd.Series[float]", name: str, findings: Findings) -> None:
    """Times in another zone often do not say so, but the warmest hour gives them away."""
    known = temperature.dropna()
    times = pd.DatetimeIndex(known.index)
    if times.normalize().nunique() < 14 or times.hour.nunique() < 4:
        return
    swing = known - known.groupby(times.normalize()).transform("mean")
    wave = complex(np.mean(swing.to_numpy() * np.exp(2j * np.pi * times.hour.to_numpy() / 24)))
    warmest = np.angle(wave) * 12 / np.pi % 24
    if 2 * abs(wave) ** 2 > 0.3 * swing.var() > 0 and not AFTERNOON[0] <= warmest <= AFTERNOON[1]:
        findings.warn(Kind.OUT_OF_PHASE, file=name, hour=warmest)


def _stated_offset(rows: Rows, clock: LoadClock, times: pd.DatetimeIndex) -> float:
    facts, name = rows.table.facts, rows.table.name
    if "local" in vocabulary.words(" ".join(rows.time_columns)):
        return np.nan
    if stated := [float(each) for each in facts.get("utc_offset_seconds", ()) if is_number(each)]:
        if len(set(stated)) > 1:
            raise InputError(f"{name} has places in several time zones. Download it in GMT.")
        return stated[0]
    standard = facts.get("time_standard", ("",))[0].upper()
    if standard == "UTC" or "dt_txt" in rows.time_columns:  # OpenWeather's, which does not say so
        return 0.0
    if standard != "LST" or not (clock.zone or clock.offsets is not None):
        return np.nan
    if longitude := [each for each in facts.get("longitude", ()) if is_number(each)]:
        return 3600.0 * round(float(longitude[0]) / 15)  # the sun's time, to the nearest hour
    if clock.zone:
        return float(_offsets_in(clock.zone, times[0].year).min())
    return np.nan if clock.offsets is None else float(clock.offsets.min())


def _warn_of_unknown_zone(
    rows: Rows, offsets: Floats, times: pd.DatetimeIndex, findings: Findings
) -> None:
    name, zone = rows.table.name, rows.table.facts.get("timezone", ("",))[0]
    if "/" in zone and zone in available_timezones():
        real = times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").dropna()
        if ((real.tz_localize(None) - real.tz_convert(None)).total_seconds() != offsets[0]).any():
            findings.warn(Kind.ONE_OFFSET, file=name, zone=zone)
    elif not offsets.any():
        findings.warn(Kind.UTC_WEATHER, file=name)


def _offsets_in(zone: str, year: int) -> Floats:
    seasons = (pd.Timestamp(year, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7))
    return np.array([(day.utcoffset() or pd.Timedelta(0)).total_seconds() for day in seasons])
