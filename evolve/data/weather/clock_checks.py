"""Check the clock that a file was read on, against its zone's letters or its weather's peaks."""

import re
from importlib.resources import files
from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.data.reading.rows import Rows
from evolve.data.series.columns import Role, Roles
from evolve.data.series.findings import Findings, Kind
from evolve.data.weather import clocks
from evolve.data.weather.clocks import HOUR, Clock, LoadClock
from evolve.errors import listing
from evolve.shell import quoted

MIN_DAYS = 14
"""The hour of the daily peak is estimated only from at least this many days."""
SEASON_DAYS = 45
"""A separate estimate for winter or summer needs this many days."""
_ZONE_LETTERS = re.compile(
    r"\b(UTC|GMT|BST|[AECMP][SD]T|[CEW]ES?T|A[ECW][SD]T|NZ[SD]T)\b(?![-+]\d)"
)


class _Peak(NamedTuple):
    words: str
    hour: float
    """The daily cycle peaks at this hour, in standard time near the zone's meridian."""
    leeway: float
    """The peak may be off by this many hours, given a year of data."""


_PEAKS: dict[Role, _Peak] = {
    "radiation": _Peak("sunniest", 12.2, 1.5),
    "temperature": _Peak("warmest", 14.5, 1.3),
}


def warn_of_other_zone(rows: Rows, zone: str, findings: Findings) -> None:
    """Warn if a load file names a zone, such as EST, that `zone` never shows at its times.

    The letters are not obeyed, since people write EST for a clock that changes too.
    """
    table, heading = rows.table, rows.time_columns[-1]
    texts = [heading, *table.facts.get("clock", ()), *table.sample(heading)]
    if not (stated := set(_ZONE_LETTERS.findall(" ".join(texts).replace("UTC", "GMT")))):
        return
    days = pd.DatetimeIndex(rows.values.index).normalize().unique()
    shown = {
        name.replace("UTC", "GMT")
        for name in days.tz_localize("UTC").tz_convert(zone).strftime("%Z")
    }
    if stated.isdisjoint(shown):
        names = {"stated": listing(sorted(stated)), "shown": listing(sorted(shown))}
        rename = quoted(f"{heading}=time (UTC-5)")
        findings.warn(Kind.OTHER_ZONE, file=table.name, zone=zone, rename=rename, **names)


def warn_if_shifted(
    values: pd.DataFrame, roles: Roles, clock: Clock, load: LoadClock, file: str, findings: Findings
) -> None:
    """Warn if the weather, already on the load's clock, peaks at an implausible hour.

    Also warn if a file that states no clock seems to ignore daylight saving time.
    """
    for role, peak in _PEAKS.items():
        column = next((values[name].dropna() for name in roles.named(role)), None)
        if column is None or np.isnan(_hour_of_peak(column)):
            continue
        times = pd.DatetimeIndex(column.index)
        winter_offset = load.standard_offset(times[0].year)
        is_summer = np.isin(times.month, [4, 5, 6, 7, 8, 9, 10])
        if load.zone:
            is_summer = clocks.offsets_at(times, load.zone) > winter_offset
        winter_peak, summer_peak = (
            _hour_of_peak(column[rows], SEASON_DAYS) for rows in (~is_summer, is_summer)
        )
        if load.zone:  # measure the peak in standard time
            standard = column.set_axis(times - is_summer.astype("m8[h]"))
            peak_hour = _hour_of_peak(standard) if np.isnan(winter_peak) else winter_peak
        else:
            peak_hour = (
                np.nanmin([winter_peak, summer_peak])
                if winter_peak + summer_peak > 0
                else _hour_of_peak(column)
            )
        shift = (peak_hour - peak.hour + 12) % 24 - 12
        # Few days are noisy, and a stated clock is given the benefit of another 1.5 hours.
        leeway = peak.leeway + max(0, 12 / np.sqrt(times.normalize().nunique()) - 0.65)
        leeway += 1.5 * clock.is_stated
        lag = (
            _solar_noon_lag(load.zone, winter_offset)
            if load.zone
            else 0
            if winter_peak + summer_peak > 0
            else 1
        )
        is_shifted = not min(lag, 0) - leeway <= shift <= max(lag, 0) + leeway
        is_fixed = clock is clocks.UNSTATED and _ignores_summer_time(
            times, load, summer_peak - winter_peak
        )
        if is_shifted or is_fixed:
            symptom = f"is {peak.words} at about {_hour_of_peak(column):.0f}:00"
            if not is_shifted:
                symptom = f"has no sign of the changes of the clocks in {load.zone}"
            fix = _advice(shift - lag if is_shifted else 0, winter_offset, clock.is_stated)
            findings.warn(Kind.OUT_OF_PHASE, file=file, sign=symptom, fix=fix)
        return


def _hour_of_peak(values: "pd.Series[float]", days: int = MIN_DAYS) -> float:
    """Return the hour at which the 24-hour harmonic peaks, or NaN if it is weak or days are few."""
    times = pd.DatetimeIndex(values.index)
    if times.normalize().nunique() < days or times.hour.nunique() < 4:
        return np.nan
    swing = values - values.groupby(times.normalize()).transform("mean")
    hours = (times.hour + times.minute / 60).to_numpy()
    wave = complex(np.mean(swing.to_numpy() * np.exp(2j * np.pi * hours / 24)))
    is_clear = 2 * abs(wave) ** 2 > 0.2 * swing.var() > 0
    return float(np.angle(wave) * 12 / np.pi % 24) if is_clear else np.nan


def _ignores_summer_time(times: pd.DatetimeIndex, load: LoadClock, later_in_summer: float) -> bool:
    """Return whether the times include a skipped hour, repeat none, and peak no later in summer."""
    if not load.zone or not later_in_summer < 0.25 or times.has_duplicates:
        return False
    return bool(times.tz_localize(load.zone, np.ones(len(times), bool), "NaT").isna().any())


def _solar_noon_lag(zone: str, winter_offset: float) -> float:
    """Return the hours by which solar noon follows 12:00 in the city that the zone is named for."""
    table = files("tzdata").joinpath("zoneinfo/zone.tab").read_text(encoding="utf-8")
    place = re.search(rf"([-+]\d{{3}})\d+\t{re.escape(zone)}\b", table)
    return winter_offset / HOUR - int(place[1]) / 15 if place else 0.0


def _advice(shift: float, winter_offset: float, is_stated: bool) -> str:
    if is_stated:
        return "Check the clock that it states, and --timezone."
    if np.isnan(winter_offset):
        return "If they are in UTC, give --weather-clock UTC and the load's --timezone."
    fine = "If they are right, give --weather-clock local."
    if not shift:
        return f"If it keeps standard time all year, give --weather-clock standard. {fine}"
    if abs(winter_offset / HOUR + shift) < 1.3:
        return f"If they are in UTC, give --weather-clock UTC. {fine}"
    way = f"{abs(shift):.0f} hours {'ahead' if shift > 0 else 'behind'}"
    return f"They seem about {way}: find out their clock, and name it with --weather-clock. {fine}"
