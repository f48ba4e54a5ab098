"""Look up the public holidays and the weekend of a country or region."""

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
    """Return 1 for each time on a holiday of a place such as US or AU-VIC, and 0 otherwise."""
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
    """Return a place's weekend days in the week before `time`, since weekends have changed."""
    if code is None:
        return WEEKEND
    week = sorted(pd.date_range(end=time, periods=8)[:-1].date, key=date.weekday)
    calendar = _calendar(code, range(time.year, time.year + 1))
    return tuple(DAYS[day.weekday()] for day in week if calendar.is_weekend(day))


def working_weekends(code: str | None, times: pd.DatetimeIndex) -> tuple[date, ...]:
    """Return the weekend days of these years on which a place works, to make up for a holiday."""
    if code is None:
        return ()
    return tuple(sorted(_calendar(code, range(times[0].year, times[-1].year + 1)).weekend_workdays))


def column_name(code: str) -> str:
    return f"holiday_{code.upper()}"


def by_name(code: str, times: pd.DatetimeIndex) -> dict[str, list[date]]:
    """Return the dates of each named holiday within the span of `times`."""
    first, last = times[0].date(), times[-1].date()
    named = _holidays_by_name(code, range(first.year, last.year + 1))
    within = {name: [day for day in days if first <= day <= last] for name, days in named.items()}
    return {name: days for name, days in within.items() if days}


def holiday_dates(code: str, name: str, known_day: str | None, times: pd.DatetimeIndex) -> pd.Index:
    """Return the dates of one holiday, from the year before `times` to the year after.

    `known_day` is one of its past dates, which identifies the holiday even if its name has changed.
    If `known_day` is None, return the dates of all holidays.
    """
    first, last = times[0].year - 1, times[-1].year + 1
    if known_day is None:
        return pd.DatetimeIndex(list(_calendar(code, range(first, last + 1))))
    day = pd.Timestamp(known_day).date()
    named = _holidays_by_name(code, range(min(first, day.year), max(last, day.year) + 1))
    names = [name] if name in named else [other for other in named if day in named[other]]
    return pd.DatetimeIndex([holiday for label in names for holiday in named.get(label, ())])


@lru_cache(maxsize=16)
def _holidays_by_name(code: str, years: range) -> dict[str, list[date]]:
    """Group the holidays' dates by name, ignoring suffixes such as "(observed)".

    A holiday that was renamed goes on under its first name.
    """
    calendar, dates = _calendar(code, years), defaultdict(list)
    for day in sorted(calendar):
        for name in calendar.get_list(day):
            dates[re.sub(r" *\(.*\)", "", name)].append(day)
    for name in list(dates):
        if earlier := next((n for n in dates if _succeeds(dates[name], dates[n])), None):
            dates[earlier] += dates.pop(name)
    return dict(dates)


def _succeeds(later: list[date], earlier: list[date]) -> bool:
    """Return whether one holiday begins the year after another ends, on the same kind of date."""
    first, last_year = later[0], [day for day in earlier if day.year == earlier[-1].year]
    if first.year != last_year[0].year + 1:
        return False
    # That is the same day of the month, or the same weekday at most a week from it.
    return any(
        (day.month, day.day) == (first.month, first.day) or (first - day).days in (364, 371)
        for day in last_year
    )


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
        # Without a fixed language, the names would follow the user's locale.
        language = "en_US" if "en_US" in whole.supported_languages else whole.default_language
        categories = [whole.default_category]
        if "de_facto" in whole.supported_categories:
            categories.append("de_facto")
        return holidays.country_holidays(
            country, subdivision, years, language=language, categories=tuple(categories)
        )
    except (NotImplementedError, AttributeError, TypeError) as error:
        raise InputError(f"--holidays {code}: there is no such place. {hint}") from error
