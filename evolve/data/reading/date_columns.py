"""Columns of dates and times of day to arrays. A whole column settles day against month."""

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


class Clocks(NamedTuple):
    seconds: Floats
    """Since midnight; NaN where the cell cannot be read."""
    offsets: Floats
    are_intervals: bool = False


class Stamps(NamedTuple):
    days: Times
    """NaT where the cell cannot be read."""
    clocks: Clocks
    order: str | None = None


def distinct(texts: list[str]) -> tuple[Integers, list[str]]:
    codes, values = pd.factorize(np.array(texts, object))
    return codes, list(values)


def read_clocks(texts: list[str], alone: bool) -> Clocks:
    codes, values = distinct(texts)
    unread = time_text.Clock(np.nan, np.nan, False)
    clocks = [
        (alone and not text and unread) or time_text.parse_clock(text, alone) or unread
        for text in values
    ]
    if not alone and len({clock.offset for clock in clocks if clock.offset <= 0}) > 4:
        return read_clocks(texts, alone=True)  # so many offsets are the ends of intervals
    seconds, offsets, intervals = np.array(clocks, float).T
    return Clocks(seconds[codes], offsets[codes], bool(intervals.any()))


def read_stamps(table: Table, name: str, fallback: str | None, near: Span | None) -> Stamps:
    """Dates that can be read in two ways are read in the only one that is `near`, if any."""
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
    rows, texts = distinct(texts)  # a date beside a column of hours, or in a long table, repeats
    halves = [time_text.split(text) for text in texts]
    codes, values = distinct([date for date, _ in halves])
    days, order = _days(values, codes := codes[rows], table, fallback, near)
    # What follows " - " is the interval's end; leaving it out lets the times of day repeat.
    clocks = read_clocks(
        [c.partition(" - ")[0] + "~0" if " - " in c else c for _, c in halves], False
    )
    clocks = clocks._replace(seconds=clocks.seconds[rows], offsets=clocks.offsets[rows])
    return Stamps(days[codes], clocks, order)


def read_parts(table: Table, parts: dict[str, str]) -> Stamps:
    def numbers(part: str) -> Integers:
        if part not in parts:
            return np.ones(len(table.cells), int)
        codes, values = distinct(table.texts(parts[part]))
        found = [re.fullmatch(r"q?([0-9]{1,5})(?:\.0*)?", text, re.IGNORECASE) for text in values]
        named = [vocabulary.month_number(text) or -1 for text in values]
        return np.array([int(m[1]) if m else n for m, n in zip(found, named, strict=True)])[codes]

    years = numbers("year")
    years = np.where((years >= 0) & (years < 100), years + np.where(years < 69, 2000, 1900), years)
    months = numbers("month") if "month" in parts else 3 * numbers("quarter") - 2
    days = _calendar(np.column_stack([years, months, numbers("day")]))
    if vocabulary.fold(parts.get("day", "")) == "doy":
        first = _calendar(np.column_stack([years, np.ones((len(years), 2), int)]))
        days = np.where(
            numbers("day") > 0, first + (numbers("day") - 1).astype("m8[D]"), _NOT_A_TIME
        )
    return Stamps(days, Clocks(np.zeros(len(days)), np.full(len(days), np.nan)))


def _from_times(times: Times, offsets: Floats) -> Stamps:
    days = times.astype("datetime64[D]").astype("datetime64[s]")
    return Stamps(days, Clocks((times - days) / np.timedelta64(1, "s"), offsets))


def _from_serials(texts: list[str]) -> Stamps:
    numbers = np.array([float(t.replace(",", ".")) if is_serial(t) else np.nan for t in texts])
    unix = np.nanmedian(numbers) > 1e6
    seconds = (
        np.where(numbers > 1e11, numbers / 1000, numbers) if unix else (numbers - 25569) * 86400
    )
    times = (np.round(seconds / 60) * 60).astype("datetime64[s]")
    return _from_times(times, np.full(len(times), 0.0 if unix else np.nan))


def _calendar(fields: Integers) -> Times:
    """Rows of (year, month, day) to dates, with NaT for those that do not exist."""
    year, month, day = fields.T
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12)
    return np.where(real & (days.astype("datetime64[M]") == months), days, _NOT_A_TIME)


def _days(
    texts: list[str], codes: Integers, table: Table, fallback: str | None, near: Span | None
) -> tuple[Times, str | None]:
    dates = [time_text.parse_date(text) or time_text.Date((0, 0, 0), True) for text in texts]
    written = np.array([date.fields for date in dates])
    open_to_doubt = np.array([not date.ordered for date in dates])
    if not open_to_doubt.any():
        return _calendar(written), None

    readings = {}
    for order, places in _ORDERS.items():
        fields = written[:, places]
        fields[:, 0] = [time_text.full_year(year) for year in fields[:, 0]]
        readings[order] = _calendar(np.where(open_to_doubt[:, None], fields, written))
    faults = {order: int(np.isnat(days).sum()) for order, days in readings.items()}
    orders = [order for order in readings if faults[order] == min(faults.values())]
    if near and len(close := [o for o in orders if _reaches(readings[o], near)]) == 1:
        orders = close
    if len(orders) > 1 and fallback in orders:
        return readings[fallback], fallback
    orders = _most_regular({order: readings[order] for order in orders})
    if all(np.array_equal(readings[orders[0]], readings[o], equal_nan=True) for o in orders):
        return readings[orders[0]], orders[0] if len(orders) == 1 else None

    first = int(np.argmax(np.not_equal(readings[orders[0]], readings[orders[1]]) & open_to_doubt))
    choices = " or ".join(
        f"{str(readings[order][first])[:10]} ({_ORDER_NAMES[order]}: give --dates {order})"
        for order in orders
    )
    raise InputError(
        f"{table.place(int(np.argmax(codes == first)))}: the dates are ambiguous throughout. "
        f"{texts[first].strip()} may be {choices}."
    )


def _reaches(days: Times, span: Span) -> bool:
    first, last = (np.datetime64(time.normalize()) for time in span)
    return bool(np.mean((days >= first - 7 * _ONE_DAY) & (days <= last + 16 * _ONE_DAY)) > 0.6)


def _most_regular(readings: dict[str, Times]) -> list[str]:
    """The orders that remain plausible once the spacing of the dates is considered."""
    spacing = {
        order: np.diff(np.unique(days[~np.isnat(days)])) / np.timedelta64(1, "D")
        for order, days in readings.items()
    }
    # Twelve days of January in each of several years are the first days of all the months.
    monthly = [
        o for o, gaps in spacing.items() if len(gaps) > 12 and 28 <= gaps.min() <= gaps.max() <= 92
    ]
    if monthly:
        return monthly
    # Two-digit years can be read as days, but that scatters the dates over the decades.
    leaps = {order: int((gaps > 200).sum()) for order, gaps in spacing.items()}
    orders = [order for order in readings if leaps[order] <= min(leaps.values()) + 1]
    return [order for order in orders if order != "ymd"] or orders
