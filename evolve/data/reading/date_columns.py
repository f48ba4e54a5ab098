"""Parse columns of dates and times. The order of day and month is inferred per column."""

import re
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from evolve.data.reading.layout import is_serial
from evolve.data.tables import time_text, vocabulary
from evolve.data.tables.table import Table
from evolve.errors import InputError
from nets.arrays import Floats, Integers

Times: TypeAlias = NDArray[np.datetime64]
Span: TypeAlias = tuple[pd.Timestamp, pd.Timestamp]

_ONE_DAY = np.timedelta64(1, "D")
_ORDERS = {"dmy": [2, 1, 0], "mdy": [2, 0, 1], "ymd": [0, 1, 2]}
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_NOT_A_TIME = np.datetime64("NaT", "s")


class TimesOfDay(NamedTuple):
    """This holds a column's times of day, with their offsets from UTC in seconds."""

    seconds: Floats
    """Seconds count from midnight, and are NaN where the cell cannot be read."""
    offsets: Floats
    are_intervals: bool = False


class Stamps(NamedTuple):
    """This holds a column's timestamps, split into dates and times of day."""

    days: Times
    """A date is NaT where the cell cannot be read."""
    times_of_day: TimesOfDay
    order: str | None = None
    """The order is "dmy", "mdy" or "ymd", or None if the dates did not call for a choice."""


def factorize(texts: list[str]) -> tuple[Integers, list[str]]:
    """Return each text's code and the distinct texts, so that each is parsed only once."""
    codes, values = pd.factorize(np.array(texts, object))
    return codes, list(values)


def read_times_of_day(texts: list[str], alone: bool) -> TimesOfDay:
    """Parse times of day. `alone` means that they have a column to themselves."""
    codes, values = factorize(texts)
    unread = time_text.TimeOfDay(np.nan, np.nan, False)
    parsed = [
        (alone and not text and unread) or time_text.parse_time_of_day(text, alone) or unread
        for text in values
    ]
    if not alone and len({time.offset for time in parsed if time.offset <= 0}) > 4:
        return read_times_of_day(texts, alone=True)  # so many offsets are the ends of intervals
    seconds, offsets, intervals = np.array(parsed, float).T
    return TimesOfDay(seconds[codes], offsets[codes], bool(intervals.any()))


def read_stamps(table: Table, name: str, fallback: str | None, near: Span | None) -> Stamps:
    """Parse a column of timestamps.

    Ambiguous dates take the only order that puts them `near` a span, or else the `fallback` order,
    or else the order that spaces them most regularly.
    """
    column = table.cells[name]
    if pd.api.types.is_datetime64_any_dtype(column):
        times = pd.DatetimeIndex(column)
        wall = times.tz_localize(None)
        offsets = np.full(len(wall), np.nan)
        if times.tz is not None:
            offsets = (wall - times.tz_convert(None)).total_seconds().to_numpy()
        return _from_times(wall.to_numpy("datetime64[s]"), offsets)

    texts = table.texts(name)
    sample = table.sample(name)
    if sum(is_serial(text) and not time_text.is_date(text) for text in sample) > len(sample) / 2:
        return _from_serials(texts)
    rows, texts = factorize(texts)  # a date beside a column of hours, or in a long table, repeats
    halves = [time_text.split(text) for text in texts]
    codes, values = factorize([date for date, _ in halves])
    days, order = _parse_dates(values, codes := codes[rows], table, fallback, near)
    # What follows " - " is the interval's end; leaving it out lets the times of day repeat.
    times_of_day = read_times_of_day(
        [c.partition(" - ")[0] + "~0" if " - " in c else c for _, c in halves], False
    )
    times_of_day = times_of_day._replace(
        seconds=times_of_day.seconds[rows], offsets=times_of_day.offsets[rows]
    )
    return Stamps(days[codes], times_of_day, order)


def read_parts(table: Table, parts: dict[str, str]) -> Stamps:
    """Build dates from separate columns for the year, quarter, month and day."""

    def numbers(part: str) -> Integers:
        if part not in parts:
            return np.ones(len(table.cells), int)
        codes, values = factorize(table.texts(parts[part]))
        matches = [re.fullmatch(r"q?([0-9]{1,5})(?:\.0*)?", text, re.IGNORECASE) for text in values]
        named = [vocabulary.month_number(text) or -1 for text in values]
        return np.array([int(m[1]) if m else n for m, n in zip(matches, named, strict=True)])[codes]

    years = numbers("year")
    years = np.where((years >= 0) & (years < 100), years + np.where(years < 69, 2000, 1900), years)
    months = numbers("month") if "month" in parts else 3 * numbers("quarter") - 2
    days = _dates_from_fields(np.column_stack([years, months, numbers("day")]))
    if vocabulary.fold(parts.get("day", "")) == "doy":
        first = _dates_from_fields(np.column_stack([years, np.ones((len(years), 2), int)]))
        days = np.where(
            numbers("day") > 0, first + (numbers("day") - 1).astype("m8[D]"), _NOT_A_TIME
        )
    return Stamps(days, TimesOfDay(np.zeros(len(days)), np.full(len(days), np.nan)))


def _from_times(times: Times, offsets: Floats) -> Stamps:
    days = times.astype("datetime64[D]").astype("datetime64[s]")
    return Stamps(days, TimesOfDay((times - days) / np.timedelta64(1, "s"), offsets))


def _from_serials(texts: list[str]) -> Stamps:
    """Parse spreadsheet day numbers, or Unix times in seconds or milliseconds."""
    numbers = np.array([float(t.replace(",", ".")) if is_serial(t) else np.nan for t in texts])
    unix = np.nanmedian(numbers) > 1e6
    seconds = (
        np.where(numbers > 1e11, numbers / 1000, numbers) if unix else (numbers - 25569) * 86400
    )
    times = np.round(seconds).astype("datetime64[s]")
    return _from_times(times, np.full(len(times), 0.0 if unix else np.nan))


def _dates_from_fields(fields: Integers) -> Times:
    """Convert rows of (year, month, day) to dates, with NaT for those that do not exist."""
    year, month, day = fields.T
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12)
    return np.where(real & (days.astype("datetime64[M]") == months), days, _NOT_A_TIME)


def _parse_dates(
    texts: list[str], codes: Integers, table: Table, fallback: str | None, near: Span | None
) -> tuple[Times, str | None]:
    """Return the dates and the order of their fields. Raise InputError if that stays ambiguous."""
    dates = [time_text.parse_date(text) or time_text.Date((0, 0, 0), True) for text in texts]
    written = np.array([date.fields for date in dates])
    ambiguous = np.array([not date.ordered for date in dates])
    if not ambiguous.any():
        return _dates_from_fields(written), None

    by_order = {}
    for order, places in _ORDERS.items():
        fields = written[:, places]
        fields[:, 0] = [time_text.full_year(year) for year in fields[:, 0]]
        by_order[order] = _dates_from_fields(np.where(ambiguous[:, None], fields, written))
    faults = {order: int(np.isnat(days).sum()) for order, days in by_order.items()}
    orders = [order for order in by_order if faults[order] == min(faults.values())]
    if near and len(close := [o for o in orders if _mostly_within(by_order[o], near)]) == 1:
        orders = close
    if len(orders) > 1 and fallback in orders:
        return by_order[fallback], fallback
    orders = _most_regular({order: by_order[order] for order in orders})
    if all(np.array_equal(by_order[orders[0]], by_order[o], equal_nan=True) for o in orders):
        return by_order[orders[0]], orders[0] if len(orders) == 1 else None

    first = int(np.argmax(np.not_equal(by_order[orders[0]], by_order[orders[1]]) & ambiguous))
    choices = " or ".join(
        f"{str(by_order[order][first])[:10]} ({_ORDER_NAMES[order]}: give --dates {order})"
        for order in orders
    )
    raise InputError(
        f"{table.place(int(np.argmax(codes == first)))}: the dates are ambiguous throughout. "
        f"{texts[first].strip()} may be {choices}."
    )


def _mostly_within(days: Times, span: Span) -> bool:
    """Return whether most of the dates lie from a week before the span to 16 days after it."""
    first, last = (np.datetime64(time.normalize()) for time in span)
    return bool(np.mean((days >= first - 7 * _ONE_DAY) & (days <= last + 16 * _ONE_DAY)) > 0.6)


def _most_regular(by_order: dict[str, Times]) -> list[str]:
    """Return the orders that remain plausible once the spacing of the dates is considered."""
    spacing = {
        order: np.diff(np.unique(days[~np.isnat(days)])) / np.timedelta64(1, "D")
        for order, days in by_order.items()
    }
    # In the wrong order, the first days of the months look like 1 to 12 January of each year.
    monthly = [
        o for o, gaps in spacing.items() if len(gaps) > 12 and 28 <= gaps.min() <= gaps.max() <= 92
    ]
    if monthly:
        return monthly
    # Two-digit years can be read as days, but that scatters the dates over the decades.
    jumps = {order: int((gaps > 200).sum()) for order, gaps in spacing.items()}
    orders = [order for order in by_order if jumps[order] <= min(jumps.values()) + 1]
    return [order for order in orders if order != "ymd"] or orders
