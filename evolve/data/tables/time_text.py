"""Parse one cell as a date, a time of day, or both."""

import re
from functools import lru_cache
from typing import NamedTuple

from evolve.data.tables import vocabulary

_MERIDIEM = r"(?:\s*(?P<half>[ap])\.?\s?m\b\.?)"
_CLOCK = re.compile(
    r"(?:he\s*|h|t)?(?P<hour>\d{1,2})"
    r"(?:(?:[:.h時]|(?=\d\d(?!\d)))(?P<minute>\d\d)?分?(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?"
    rf"{_MERIDIEM}?"
    # A minus sign may open an offset or join the two ends of an interval: see `alone` below.
    r"(?:\s?(?:utc|gmt)?(?P<offset>[+-]\d\d?(?::?\d\d)?)(?![\d./:]))?"
    r"(?:\s*(?P<zone>z|utc|gmt)\b|\s*\(?(?!to\b)[a-z]{1,5}\b\)?|\s*\*)?"
    r"(?P<until>\s*(?:[-–~〜～/]|to\b|bis\b).*\d.*)?",
    re.IGNORECASE,
)
_BARE_CLOCK = re.compile(
    rf"(.*\d[-/.]\w+[-/.]\d+)[ T_]+(\d.*)"
    rf"|(\d{{8}})[ T_]?(\d\d(?:\d\d)?)(?:00)?(?:(z)| ?[a-z]{{2,5}})?"
    rf"|(.*\d{{4}}),? +(\d\d?{_MERIDIEM})",
    re.IGNORECASE,
)


class TimeOfDay(NamedTuple):
    """A time of day is held as seconds since midnight, with any offset that was written."""

    seconds: float
    offset: float
    """The offset is in seconds ahead of UTC, or NaN if none was written."""
    is_interval: bool


class Date(NamedTuple):
    fields: tuple[int, int, int]
    ordered: bool
    """This is true if the fields are surely year, month, day. Otherwise they are as written."""


def split(text: str) -> tuple[str, str]:
    """Split a timestamp into its date and its time of day.

    The two halves repeat far more often than whole timestamps do, so parsing them caches well.
    """
    colon = text.find(":")
    if colon == 8 and len(text) == 13 and text[:8].isdigit():  # 20210901:0010
        return text[:8], text[9:]
    if colon > 2:
        cut = colon - 2 if text[colon - 2].isdigit() else colon - 1
        return text[:cut], text[cut:]
    if colon > 0:  # the time comes first
        match = re.fullmatch(rf"([\d:]+{_MERIDIEM}?),? +(.*\d{{2}})", text, re.IGNORECASE)
        return (match[3], match[1]) if match else ("", text)
    if "時" in text and "日" in text:
        date, _, clock = text.partition("日")
        return date, clock.strip()
    if len(text) >= 10 and " - " not in text and (match := _BARE_CLOCK.fullmatch(text)):
        parts = [part for part in match.groups() if part]
        return parts[0], parts[1] + (match[5] or "")
    return text, ""


@lru_cache(maxsize=4096)
def parse_time_of_day(text: str, alone: bool = False) -> TimeOfDay | None:
    """Parse a time of day, or return None.

    Empty text is midnight. `alone` means that the time has a cell to itself, where 01:00-02:00 is
    an interval and not a time with an offset.
    """
    if not text:
        return TimeOfDay(0, float("nan"), False)
    match = _CLOCK.fullmatch(text.replace("\u202f", " ").replace("\xa0", " "))
    if match is None:
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    if hour > (12 if match["half"] else 24) or minute > 59:
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    seconds = 3600 * hour + 60 * minute + float((match["second"] or "0").replace(",", "."))
    if alone and (match["offset"] or "").startswith("-") and not match["second"]:
        return TimeOfDay(seconds, float("nan"), True)
    offset = 0.0 if match["zone"] else float("nan")
    if written := match["offset"]:
        digits = written[1:].replace(":", "")
        hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
        offset = (3600 * int(hours) + 60 * int(minutes)) * (-1 if written[0] == "-" else 1)
    return TimeOfDay(seconds, offset, bool(match["until"]))


@lru_cache(maxsize=4096)
def parse_date(text: str) -> Date | None:
    """Parse a date, or return None. A bare year, quarter or month stands for its first day."""
    text = re.split(r" [-–] (?=\d+[-./]|.+\d{4}$)| to ", text)[0].strip(" ,T_'\xa0")
    if len(text) > 40 or re.search(r"\d,\d|^[-+]", text):
        return None
    if re.fullmatch(r"(1[89]|2[01])\d\d((0[1-9]|1[0-2])(\d\d)?)?(\.0)?", text):
        text = text.removesuffix(".0")
        return Date((int(text[:4]), int(text[4:6] or 1), int(text[6:] or 1)), True)
    if quarter := re.fullmatch(r"(\d{4})\W?q([1-4])|q([1-4])\W?(\d{4})", text, re.IGNORECASE):
        month = 3 * int(quarter[2] or quarter[3]) - 2
        return Date((int(quarter[1] or quarter[4]), month, 1), True)
    digits = re.findall(r"[0-9]+", text)
    numbers = [int(number) for number in digits]
    names = re.findall(r"[^\W\d_]{3,}", text)
    months = list(filter(None, map(vocabulary.month_number, names)))
    if len(names) > 1 + bool(months) or any(len(number) > 5 for number in digits):
        return None
    year_first = bool(digits) and len(digits[0]) >= 3
    if months and len(numbers) == 2:
        year, day = numbers if year_first else numbers[::-1]
        return Date((full_year(year, digits[not year_first]), months[-1], day), True)
    if months and len(numbers) == 1 and len(digits[0]) in (2, 4):
        return Date((full_year(numbers[0], digits[0]), months[-1], 1), True)
    if len(numbers) == 3 and len(digits[1]) <= 2:
        return Date((numbers[0], numbers[1], numbers[2]), year_first)
    if len(numbers) == 2 and not names and sorted(map(len, digits)) in ([1, 4], [2, 4]):
        year, month = numbers if year_first else numbers[::-1]
        if month <= 12 and not (year_first and "." in text):  # 2014.5 is a number
            return Date((year, month, 1), True)
    return None


def full_year(year: int, written: str = "00") -> int:
    """Expand a two-digit year: 68 is 2068, and 69 is 1969."""
    if len(written) > 2 or year > 99:
        return year
    return year + (2000 if year < 69 else 1900)


@lru_cache(maxsize=4096)
def is_date(text: str) -> bool:
    date, clock = split(text)
    return parse_date(date) is not None and parse_time_of_day(clock) is not None


def is_time_of_day(text: str) -> bool:
    """Return whether the text is plainly a time of day, such as 18:00 or 6pm but not 18."""
    marked = re.search(r"\d:\d\d|\d ?[ap]\.?m|^h?e? ?\d\d?(h|時|-\d\d?$)|^he? ?\d", text, re.I)
    return marked is not None and parse_time_of_day(text, alone=True) is not None
