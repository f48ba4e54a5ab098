"""Public holidays by country."""

import re
from collections import defaultdict
from datetime import date
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from evolve.data.series.findings import Findings, Kind
from evolve.errors import InputError, listing
from evolve.spec.values import DAYS, WEEKEND
from nets.arrays import Floats

if TYPE_CHECKING:
    from holidays import HolidayBase


def public_holidays(code: str, times: pd.DatetimeIndex, findings: Findings) -> Floats:
    """1 on the holidays of a place such as US or AU-VIC, and 0 on other days."""
    years = range(times.min().year, times.max().year + 1)
    calendar = _calendar(code, years)
    days = pd.DatetimeIndex(list(calendar))
    if empty := sorted(set(years) - set(days.year)):
        findings.warn(Kind.NO_HOLIDAYS, code=code, years=listing(empty))
    if calendar.subdiv is None and (regions := calendar.subdivisions):
        findings.note(
            f"--holidays {code} has only the days that the whole country shares. For a region's "
            f"too, give {code}-{regions[0]} or the like; its regions are {listing(regions)}."
        )
    return np.asarray(times.normalize().isin(days), float)


def weekend(code: str | None, time: pd.Timestamp) -> tuple[str, ...]:
    """The days off of a place in the week before this time, since countries have moved theirs."""
    if code is None:
        return WEEKEND
    week = sorted(pd.date_range(end=time, periods=8)[:-1].date, key=date.weekday)
    calendar = _calendar(code, range(time.year, time.year + 1))
    return tuple(DAYS[day.weekday()] for day in week if calendar.is_weekend(day))


def column_name(code: str) -> str:
    return f"holiday_{code.upper()}"


def by_name(code: str, times: pd.DatetimeIndex) -> dict[str, list[date]]:
    """Each holiday's days among these times."""
    first, last = times[0].date(), times[-1].date()
    named = _named(code, range(first.year, last.year + 1))
    within = {name: [day for day in days if first <= day <= last] for name, days in named.items()}
    return {name: days for name, days in within.items() if days}


def dates_of(code: str, name: str, known_day: str | None, times: pd.DatetimeIndex) -> pd.Index:
    """Those of one holiday, in the years around these times; without a `known_day`, of them all."""
    named = _named(code, range(times[0].year - 1, times[-1].year + 2))
    names = list(named)
    if known_day is not None:
        day = pd.Timestamp(known_day).date()
        then = _named(code, range(day.year, day.year + 1))
        names = [name] if name in then else [other for other in then if day in then[other]]
    return pd.DatetimeIndex([each for own in names for each in named.get(own, ())])


@lru_cache(maxsize=16)
def _named(code: str, years: range) -> dict[str, list[date]]:
    """A day that is "(observed)" or "(estimated)" belongs to the holiday itself."""
    calendar, found = _calendar(code, years), defaultdict(list)
    for day in sorted(calendar):
        for name in calendar.get_list(day):
            found[re.sub(r" *\(.*\)", "", name)].append(day)
    return dict(found)


@lru_cache(maxsize=8)
def _calendar(code: str, years: range) -> "HolidayBase":
    import holidays

    country, _, region = code.upper().partition("-")
    hint = "Give an ISO country code, such as US, TR or AU-VIC."
    try:
        whole = holidays.country_holidays(country)
        hint = f"The regions of {country} are: {', '.join(whole.subdivisions) or 'none'}."
        spelled = {
            name.upper(): name for name in (*whole.subdivisions_aliases, *whole.subdivisions)
        }
        subdivision = spelled.get(region, region) or None
        # Or else the names would follow the language of the user's system.
        language = "en_US" if "en_US" in whole.supported_languages else whole.default_language
        return holidays.country_holidays(country, subdivision, years, language=language)
    except (NotImplementedError, AttributeError, TypeError) as error:
        raise InputError(f"--holidays {code}: there is no such place. {hint}") from error
