"""Public holidays by country."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from evolve.errors import InputError, listing
from evolve.series.findings import Findings, Kind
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


def column_name(code: str) -> str:
    return f"holiday_{code.upper()}"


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
        return holidays.country_holidays(country, subdiv=subdivision, years=years)
    except (NotImplementedError, AttributeError, TypeError) as error:
        raise InputError(f"--holidays {code}: there is no such place. {hint}") from error
