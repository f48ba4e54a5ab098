"""Work out which clock a weather file keeps, and convert its times to the load's clock.

A clock is a convention for writing times: UTC, a fixed offset, standard time or local time.
"""

import re
from typing import NamedTuple
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from evolve.data.reading.rows import Rows
from evolve.data.series.findings import Findings, Kind
from evolve.data.tables import vocabulary
from evolve.data.tables.table import is_number
from evolve.data.weather.issues import Origins
from evolve.data.weather.providers import Provider
from evolve.errors import InputError
from evolve.spec import DataOptions
from nets.arrays import Floats

HOUR = 3600
_STANDARD = re.compile(r"\blst\b|standard|normaltid|normalzeit|wintertijd|winter time|\b[cia]st\b")
_FIXED = {"norsk": 1, "norwegian": 1, "mez": 1, "cet": 1, "eet": 2, "oez": 2, "jst": 9, "kst": 9}
_FIXED |= {"est": -5, "mst": -7, "pst": -8, "aest": 10, "awst": 8, "nzst": 12}
_WITH_SUMMER = re.compile(r"\b(mesz|[cew]est|oesz|ldt|bst|[ecmp]dt|aedt|nzdt)\b")


class LoadClock(NamedTuple):
    """This holds what is known about the clock that the load's times are written in."""

    zone: str | None
    offsets: "pd.Series[float] | None"
    """Any stated offsets are in seconds ahead of UTC, indexed by the UTC time when each begins."""
    span: tuple[pd.Timestamp, pd.Timestamp]
    """Weather is expected in this period, which resolves dates that can be read in two ways."""
    place: str | None = None
    """This is the zone of the place. It differs from `zone` if the load keeps standard time."""
    origins: Origins = Origins()

    def standard_offset(self, year: int) -> float:
        """Return the offset from UTC in winter, in seconds, or NaN if it is unknown."""
        if self.zone:
            return float(seasonal_offsets(self.zone, year).min())
        return np.nan if self.offsets is None else float(self.offsets.min())


class Clock(NamedTuple):
    """This is a weather file's clock, with the reason for believing so in words for the user."""

    name: str
    """The name is "local", "standard", "UTC", an offset such as "+01:00", or a time zone."""
    why: str
    is_stated: bool = True
    """Whether the file or the user gave the clock. Otherwise it is only assumed."""

    @property
    def words(self) -> str:
        known = {"local": "the local clock", "standard": "standard time all year"}
        return known.get(self.name, f"UTC{self.name}" if self.name[0] in "+-" else self.name)


UNSTATED = Clock("local", "as nothing says otherwise", is_stated=False)
_WHOLE_DAYS, _STATED_OFFSETS = (
    Clock("whole days", "which need no clock"),
    Clock("offsets", "as its times or their heading say"),
)


def stated_offsets(parts: list[Rows]) -> "pd.Series[float] | None":
    """Return the load files' UTC offsets in the form of `LoadClock.offsets`, or None."""
    if all(np.isnan(part.timing.offsets).all() for part in parts):
        return None
    offsets = pd.concat(pd.Series(p.timing.offsets, p.values.index) for p in parts).dropna()
    offsets.index = offsets.index - pd.to_timedelta(offsets.to_numpy(), unit="s")
    offsets = offsets.sort_index()
    return offsets[offsets.diff() != 0]


def detect_clock(
    rows: Rows, provider: Provider | None, options: DataOptions, findings: Findings
) -> Clock:
    """Return a weather file's clock.

    What the file states comes first, then --weather-clock, then its provider's convention. A model
    applies that option only to the services that it was given for.
    """
    times = pd.DatetimeIndex(rows.values.index)
    if len(np.unique(times - times.normalize())) == 1 and len(times) > 1:
        return _WHOLE_DAYS
    if rows.timing.converted or not np.isnan(rows.timing.offsets).all():
        return _STATED_OFFSETS
    if name := _clock_in_heading(" ".join(rows.time_columns), times):
        return Clock(name, "as its heading says")
    if name := _clock_in_facts(rows):
        return Clock(name, "as the file says")
    option, services = options.weather_clock, options.overruled_services
    if provider and provider.clock:
        if not option or (services is not None and provider.name not in services):
            usual = canonical_name(provider.clock)
            return Clock(usual, f"as is usual for {provider.name}", is_stated=False)
        findings.evidence.overruled_services.append(provider.name)
    return Clock(canonical_name(option), "as --weather-clock says") if option else UNSTATED


def canonical_name(text: str) -> str:
    """Return the standard name for a clock as a file or a user wrote it: "gmt+1" gives "+01:00"."""
    if offset := re.fullmatch(r"(?:utc|gmt)? ?([-+]?)(\d\d?)(?::(\d\d)|([.,]\d+))?", text.lower()):
        minutes = int(offset[3] or 0) or round(60 * float((offset[4] or "0").replace(",", ".")))
        is_utc = not (int(offset[2]) or minutes)
        return "UTC" if is_utc else f"{offset[1] or '+'}{int(offset[2]):02}:{minutes:02}"
    usual = {"utc": "UTC", "gmt": "UTC", "local": "local"}
    return "standard" if _STANDARD.search(text.lower()) else usual.get(text.lower(), text)


def to_load_clock(
    rows: Rows, clock: Clock, load: LoadClock, findings: Findings
) -> pd.DatetimeIndex:
    """Convert a weather file's times to the load's clock, or warn if that is not possible."""
    times = pd.DatetimeIndex(rows.values.index)
    offsets = (
        rows.timing.offsets if clock is _STATED_OFFSETS else _clock_offsets(clock, times, load)
    )
    if clock.name == "standard" and np.isnan(offsets).all():
        findings.warn(Kind.NO_SUMMER_TIME, file=rows.table.name, clock=clock.words)
    if clock is _WHOLE_DAYS or not (aware := ~np.isnan(offsets)).any():
        return times
    utc = times - pd.to_timedelta(np.nan_to_num(offsets), unit="s")
    if load.zone:
        local = utc.tz_localize("UTC").tz_convert(load.zone).tz_localize(None)
    elif load.offsets is not None:
        at = np.maximum(load.offsets.index.searchsorted(utc, "right") - 1, 0)
        local = utc + pd.to_timedelta(load.offsets.to_numpy()[at], unit="s")
    else:
        _warn_of_unknown_zone(rows, clock, offsets[aware], findings)
        return times
    return pd.DatetimeIndex(np.where(aware, local, times)).as_unit("us")


def seasonal_offsets(zone: str, year: int) -> Floats:
    """Return a zone's offsets from UTC in January and in July, in seconds."""
    seasons = (pd.Timestamp(year=year, month=month, day=15, tz=zone) for month in (1, 7))
    return np.array([(day.utcoffset() or pd.Timedelta(0)).total_seconds() for day in seasons])


def offsets_at(times: pd.DatetimeIndex, zone: str) -> Floats:
    """Return the UTC offset of each wall time. A repeated hour is summer time the first time."""
    real = times.tz_localize(zone, ambiguous=~times.duplicated(), nonexistent="shift_forward")
    return np.asarray((real.tz_localize(None) - real.tz_convert(None)).total_seconds())


def _clock_offsets(clock: Clock, times: pd.DatetimeIndex, load: LoadClock) -> Floats:
    seconds = np.nan
    if clock.name == "standard":
        seconds = load.standard_offset(times[0].year)
    elif clock.name == "UTC":
        seconds = 0.0
    elif clock.name[0] in "+-":
        seconds = pd.Timedelta(f"{clock.name}:00").total_seconds()
    elif clock.name == "local" and clock.is_stated and load.place and load.place != load.zone:
        return offsets_at(times, load.place)
    elif "/" in clock.name:
        return offsets_at(times, clock.name)
    return np.full(len(times), seconds)


def _clock_in_heading(heading: str, times: pd.DatetimeIndex) -> str | None:
    words = " ".join(vocabulary.words(heading))
    hours = next((_FIXED[word] for word in words.split() if word in _FIXED), None)
    if hours is None and not _STANDARD.search(words):
        return "local" if re.search(r"\b(local|lokal|ortszeit)", words) else None
    # People write CET or EST for a clock that changes too, which its hours then show.
    return (
        "local"
        if _WITH_SUMMER.search(words) or _shows_clock_change(times)
        else canonical_name(str(hours or "LST"))
    )


def _shows_clock_change(times: pd.DatetimeIndex) -> bool:
    """Return whether times repeat only early on Sundays in the months when clocks go back."""
    twice = times[times.duplicated()]
    at_night = (twice.day_of_week == 6) & (twice.hour < 4) & twice.month.isin([4, 10, 11])
    return bool(len(twice) and at_night.all())


def _clock_in_facts(rows: Rows) -> str | None:
    facts = rows.table.facts
    if stated := {
        float(offset) for offset in facts.get("utc_offset_seconds", ()) if is_number(offset)
    }:
        if len(stated) > 1:
            raise InputError(f"{rows.table.name} has places in several time zones. Get it in GMT.")
        return canonical_name(str(stated.pop() / HOUR))
    written = facts.get("clock", facts.get("time_standard", ("",)))[0].strip()
    name = _clock_in_heading(written, pd.DatetimeIndex(rows.values.index)) or canonical_name(
        written
    )
    if name == "standard" and (longitude := list(filter(is_number, facts.get("longitude", ())))):
        # Take solar time, to the nearest hour.
        return canonical_name(str(round(float(longitude[0]) / 15)))
    is_known = name in ("UTC", "standard", "local") or name[:1] in ("+", "-")
    return name if is_known or (name and name in available_timezones()) else None


def _warn_of_unknown_zone(rows: Rows, clock: Clock, offsets: Floats, findings: Findings) -> None:
    name, zone = rows.table.name, rows.table.facts.get("timezone", ("",))[0]
    if "/" in zone and zone in available_timezones():
        if not offsets.any() and seasonal_offsets(zone, 2020).any():
            findings.warn(Kind.UTC_WEATHER, file=name)
        elif (offsets_at(pd.DatetimeIndex(rows.values.index), zone) != offsets[0]).any():
            findings.warn(Kind.ONE_OFFSET, file=name, zone=zone)
    elif not offsets.any():
        findings.warn(Kind.UTC_WEATHER, file=name)
    elif clock.name[0] in "+-":
        findings.warn(Kind.NO_SUMMER_TIME, file=name, clock=clock.words)
