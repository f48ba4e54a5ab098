"""Public holidays by country."""

import numpy as np
import pandas as pd

from evolve.errors import InputError
from nets.arrays import Floats


def public_holidays(code: str, times: pd.DatetimeIndex) -> Floats:
    """1 on the holidays of a place such as US or AU-VIC, and 0 on other days."""
    import holidays

    country, _, region = code.upper().partition("-")
    years = range(times.min().year, times.max().year + 1)
    try:
        calendar = holidays.country_holidays(country, subdiv=region or None, years=years)
    except (NotImplementedError, AttributeError, TypeError) as error:
        regions = holidays.list_supported_countries().get(country)
        hint = "Give an ISO country code, such as US, TR or AU-VIC."
        if regions is not None:
            hint = f"The regions of {country} are: {', '.join(regions) or 'none'}."
        raise InputError(f"--holidays {code}: there is no such place. {hint}") from error
    return np.asarray(times.normalize().isin(pd.DatetimeIndex(list(calendar))), float)


def column_name(code: str) -> str:
    return f"holiday_{code.upper()}"
