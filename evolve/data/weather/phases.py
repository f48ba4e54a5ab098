"""What the weather itself shows of its clock: when it peaks, and what it does as clocks change."""

import re
from importlib.resources import files
from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series.columns import Role, Roles
from evolve.data.series.findings import Findings, Kind
from evolve.data.weather import clocks
from evolve.data.weather.clocks import HOUR, Clock, LoadClock

FEWEST_DAYS = 14
SEASON_DAYS = 45


class _Peak(NamedTuple):
    words: str
    hour: float
    """Of the daily wave, in standard time near the zone's meridian."""
    leeway: float
    """With a year of days."""


_PEAKS: dict[Role, _Peak] = {
    "radiation": _Peak("sunniest", 12.2, 1.5),
    "temperature": _Peak("warmest", 14.5, 1.3),
}


def doubt(
    values: pd.DataFrame, roles: Roles, own: Clock, load: LoadClock, file: str, findings: Findings
) -> None:
    """`values` have been put on the load's clock."""
    for role, peak in _PEAKS.items():
        column = next((values[name].dropna() for name in roles.named(role)), None)
        if column is None or np.isnan(_hour_of_peak(column)):
            continue
        times = pd.DatetimeIndex(column.index)
        winter = load.standard(times[0].year)
        is_summer = np.isin(times.month, [4, 5, 6, 7, 8, 9, 10])
        if load.zone:
            is_summer = clocks.offsets_at(times, load.zone) > winter
        early, late = (_hour_of_peak(column[rows], SEASON_DAYS) for rows in (~is_summer, is_summer))
        if load.zone:  # as if it were in standard time
            standard = column.set_axis(times - is_summer.astype("m8[h]"))
            found = _hour_of_peak(standard) if np.isnan(early) else early
        else:
            found = np.nanmin([early, late]) if early + late > 0 else _hour_of_peak(column)
        shift = (found - peak.hour + 12) % 24 - 12
        # Few days are noisy, and a clock that nobody doubts gets the benefit of one more hour.
        leeway = peak.leeway + max(0, 12 / np.sqrt(times.normalize().nunique()) - 0.65)
        is_stated = own is not clocks.UNSTATED and "habit" not in own.why
        leeway += 1.5 * is_stated
        lag = _sun_behind(load.zone, winter) if load.zone else 0 if early + late > 0 else 1
        is_shifted = not min(lag, 0) - leeway <= shift <= max(lag, 0) + leeway
        is_fixed = own is clocks.UNSTATED and _never_changes(times, load, late - early)
        if is_shifted or is_fixed:
            said = f"is {peak.words} at about {_hour_of_peak(column):.0f}:00"
            if not is_shifted:
                said = f"has no sign of the changes of the clocks in {load.zone}"
            fix = _fix(shift - lag if is_shifted else 0, winter, is_stated)
            findings.warn(Kind.OUT_OF_PHASE, file=file, sign=said, fix=fix)
        return


def _hour_of_peak(values: "pd.Series[float]", days: int = FEWEST_DAYS) -> float:
    """Of its daily wave; NaN if that is too faint, or the days too few."""
    times = pd.DatetimeIndex(values.index)
    if times.normalize().nunique() < days or times.hour.nunique() < 4:
        return np.nan
    swing = values - values.groupby(times.normalize()).transform("mean")
    hours = (times.hour + times.minute / 60).to_numpy()
    wave = complex(np.mean(swing.to_numpy() * np.exp(2j * np.pi * hours / 24)))
    is_clear = 2 * abs(wave) ** 2 > 0.2 * swing.var() > 0
    return float(np.angle(wave) * 12 / np.pi % 24) if is_clear else np.nan


def _never_changes(times: pd.DatetimeIndex, load: LoadClock, later_in_summer: float) -> bool:
    """It has the hour that the clocks skip, and no hour twice, and its peak does not move."""
    if not load.zone or not later_in_summer < 0.25 or times.has_duplicates:
        return False
    return bool(times.tz_localize(load.zone, np.ones(len(times), bool), "NaT").isna().any())


def _sun_behind(zone: str, winter: float) -> float:
    """Hours by which noon comes after twelve, at the place that the zone is named for."""
    table = files("tzdata").joinpath("zoneinfo/zone.tab").read_text(encoding="utf-8")
    place = re.search(rf"([-+]\d{{3}})\d+\t{re.escape(zone)}\b", table)
    return winter / HOUR - int(place[1]) / 15 if place else 0.0


def _fix(shift: float, winter: float, is_stated: bool) -> str:
    if is_stated:
        return "Check the clock that it states, and --timezone."
    if np.isnan(winter):
        return "If they are in UTC, give --weather-clock UTC and the load's --timezone."
    fine = "If they are right, give --weather-clock local."
    if not shift:
        return f"If it keeps standard time all year, give --weather-clock standard. {fine}"
    if abs(winter / HOUR + shift) < 1.3:
        return f"If they are in UTC, give --weather-clock UTC. {fine}"
    way = f"{abs(shift):.0f} hours {'ahead' if shift > 0 else 'behind'}"
    return f"They seem about {way}: find out their clock, and name it with --weather-clock. {fine}"
