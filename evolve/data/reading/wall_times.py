"""Convert a table's time columns to wall times, the times that a local clock shows."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from evolve.data.reading import date_columns, numbered_periods
from evolve.data.reading.date_columns import Span, Stamps, Times, TimesOfDay
from evolve.data.reading.layout import Layout, interval_label, is_local
from evolve.data.reading.numbered_periods import DAY_SECONDS
from evolve.data.series import intervals
from evolve.data.series.findings import Findings
from evolve.data.tables import time_text, vocabulary
from evolve.data.tables.table import Table, is_number
from evolve.errors import InputError
from evolve.spec import DataOptions
from nets.arrays import Flags, Floats

_NUMBER = re.compile(r"(?:he? ?)?([0-9]+(?:[.,][0-9]+(?:e-\d+)?)?)[*x]?", re.IGNORECASE)
"""An hour's number may have a star or an X, which marks the hour that the clocks repeat."""
NAMES_A_START = re.compile(r"start|begin|\b(from|von|debut)\b")
_HEADING_OF_ENDS = re.compile(r"\b(to$|until|ende\b|eind|slut|hasta)")
_LINE_OF_ENDS = re.compile(r"(interval|hour)[ -]ending\b(?!\W*\d)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Timing:
    """A timing holds the time of each row of a table."""

    table: Table
    """The table is cut down to its rows of data."""
    times: Times
    """There is a time for each row or, in a wide table, for each cell, row by row."""
    order: str | None
    offsets: Floats
    """Offsets are in seconds ahead of UTC. They are NaN if unstated or already applied."""
    moved: bool
    """This is true if the times were moved to their starts, from an end, a number or a range."""
    are_ends: bool
    """This is true if the file's own stamps mark the ends of its intervals."""
    other_times: Times | None = None
    """Numbered periods may instead start at these times, on the days when the clocks change."""
    converted: bool = False
    """This is true if the times were converted to the time zone in the options."""


def read(
    table: Table,
    layout: Layout,
    options: DataOptions,
    findings: Findings,
    near: Span | None,
    has_loads: bool,
) -> Timing:
    """Return each row's stamp as the file has it, skipping the rows that are not data."""
    if layout.stamp is None:
        stamps = date_columns.read_parts(table, layout.parts)
    else:
        stamps = date_columns.read_stamps(table, layout.stamp, options.dates, near)
    days, times_of_day = stamps.days, stamps.times_of_day
    keep = ~np.isnat(days) & ~np.isnan(times_of_day.seconds)
    if layout.time_of_day is not None:
        texts = table.texts(layout.time_of_day)
        if layout.stamp and not keep.all():  # merged cells: the date is on a day's first row only
            blank = np.array([not text for text in table.texts(layout.stamp)])
            days = np.where(blank, pd.Series(days).ffill().to_numpy(), days)
        codes, values = date_columns.factorize(texts)
        readable = [bool(text) and (is_number(text) or _is_hour_or_time(text)) for text in values]
        keep = ~np.isnat(days) & np.array(readable)[codes]
    _check_untimed_rows(table, layout, keep, findings)
    table, days = table.keep(keep), days[keep]
    times_of_day = times_of_day._replace(
        seconds=times_of_day.seconds[keep], offsets=times_of_day.offsets[keep]
    )

    numbered, moves = False, np.zeros_like(times_of_day.seconds)
    if layout.wide:
        texts = [interval_label(name) or "" for name in layout.wide] * len(days)
        days = np.repeat(days, len(layout.wide))
    elif layout.time_of_day is not None:
        texts = table.texts(layout.time_of_day)
    if layout.wide or layout.time_of_day is not None:
        times_of_day, numbered, moves = _read_time_cells(
            texts, days, table, layout, options, findings
        )
    if _ends_days_at_midnight(days, times_of_day.seconds):
        times_of_day.seconds[times_of_day.seconds == 0] = DAY_SECONDS
    # Weather that is stamped 00:59 was observed then, and is no interval.
    may_be_ends = has_loads and options.time_rules > 1 and options.stamps != "start"
    shortfalls = _shortfalls_of_ends(times_of_day.seconds) if may_be_ends else np.zeros(1)
    times_of_day.seconds[:] += shortfalls
    times, offsets = _whole_times(Stamps(days, times_of_day), layout)
    seconds = times_of_day.seconds
    is_unstated = np.isnan(offsets).all() and not is_local(layout.last_heading)
    if options.time_rules > 1 and is_unstated and _says_utc(table, has_loads):
        offsets = np.zeros(len(times))
    if len(np.unique(seconds)) == 1 and not (len(times) == 1 and seconds.any()):
        offsets = offsets * np.nan  # whole days need no clock
    shows_ends = shortfalls.any() or (seconds == DAY_SECONDS).any()
    shows_ends |= "ending" in vocabulary.meanings(layout.last_heading)
    shows_ends |= may_be_ends and _says_ends(table, layout)
    are_ends = options.stamps == "end" or (shows_ends and options.stamps is None)
    moved = bool(numbered or times_of_day.are_intervals)
    has_other = options.time_rules > 1 and moves.any()
    other_times = times + moves.astype("timedelta64[s]") if has_other else None
    return Timing(table, times, stamps.order, offsets, moved, bool(are_ends), other_times)


def _is_hour_or_time(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text)) or time_text.is_time_of_day(text)


def _says_ends(table: Table, layout: Layout) -> bool:
    """Return whether a heading such as "To", or a line above the header, calls the stamps ends."""
    heading = " ".join(vocabulary.words(layout.last_heading))
    lines = () if NAMES_A_START.search(heading) else table.facts.get("lines", ())
    return bool(_HEADING_OF_ENDS.search(heading) or any(map(_LINE_OF_ENDS.search, lines)))


def _says_utc(table: Table, has_loads: bool) -> bool:
    """Return whether a column of time zones, or a line above a load's header, names UTC."""
    zones = (name for name in table.columns if re.search(r"time.?zone|^tz$", name, re.IGNORECASE))
    stated = [table.sample(name) for name in zones] + [table.facts.get("clock", ())] * has_loads
    return any(
        np.mean([vocabulary.fold(text).strip(".") == "utc" for text in texts]) > 0.9
        for texts in filter(None, stated)
    )


def _ends_days_at_midnight(days: Times, seconds: Floats) -> bool:
    """Return whether a date's rows run from 01:00 or so round to 00:00, which then means 24:00."""
    firsts = np.flatnonzero(np.append(True, days[1:] != days[:-1]))
    lasts = np.append(firsts[1:], len(days)) - 1
    wraps = (seconds[firsts] > 0) & (seconds[firsts] <= 3600) & (seconds[lasts] == 0)
    return bool(
        np.mean(wraps & (seconds[lasts - 1] >= DAY_SECONDS - 3600) & (lasts > firsts)) > 0.8
    )


def _shortfalls_of_ends(seconds: Floats) -> Floats:
    """Return the seconds by which each stamp falls short of the end of its interval.

    Some exports stamp each hour with its last minute or second, as 00:59 or 00:59:59. Others stamp
    its end, but write 23:59 for midnight. Any other stamps get zeros.
    """
    times_of_day = pd.unique(seconds)
    step = np.median(np.diff(np.sort(times_of_day))) if len(times_of_day) > 2 else 0
    for short in (1, 60) if step >= 60 * intervals.FINEST_MINUTES else ():
        is_short = (times_of_day + short) % step == 0
        is_whole = (times_of_day % step == 0) & (times_of_day > 0)
        if is_short.all() or (is_whole | (times_of_day == DAY_SECONDS - short)).all():
            return np.asarray(-seconds % step)
    return np.zeros(len(seconds))


def _check_untimed_rows(table: Table, layout: Layout, keep: Flags, findings: Findings) -> None:
    """Raise InputError unless each row without a time is empty, a total, a header or a note."""
    last = np.flatnonzero(keep)[-1] if keep.any() else len(keep)
    untimed, empty = table.keep(~keep), 0
    cells = zip(*(untimed.texts(name) for name in untimed.columns), strict=True)
    stamped = zip(*(untimed.texts(name) for name in layout.columns), strict=True)
    for row, texts, time in zip(np.flatnonzero(~keep), cells, stamped, strict=True):
        if not any(texts):
            empty += 1
            continue
        written = " ".join(time).strip()
        total = any("total" in vocabulary.meanings(text) for text in (*time, texts[0]))
        is_words = re.match(r"\D|$|\d+ (lines|rows|records)\b", written)
        note = (row > last and is_words) or texts[0].startswith("#")
        if not (total or note or table.find(time[0]) == layout.columns[0]):
            fault = f"{written!r} is not a date or time" if written else "the time is missing"
            raise InputError(f"{table.place(int(row))}: {fault}. Correct the row or delete it.")
    findings.repair("empty rows", empty, "empty row[|s] skipped")
    findings.repair(
        "totals", len(untimed.cells) - empty, "row[|s] of totals, notes or repeated headers skipped"
    )


def _read_time_cells(
    texts: list[str],
    days: Times,
    table: Table,
    layout: Layout,
    options: DataOptions,
    findings: Findings,
) -> tuple[TimesOfDay, bool, Floats]:
    """Parse a column of times of day.

    Also return whether they are periods counted from 1, and the seconds by which each would move
    under the other numbering of `numbered_periods`.
    """
    codes, values = date_columns.factorize(texts)
    bare = map(_NUMBER.fullmatch, values)
    numbers = np.array([float(m[1].replace(",", ".")) if m else np.nan for m in bare])[codes]
    times = TimesOfDay(np.zeros(len(texts)), np.full(len(texts), np.nan))
    numbered, moves = False, np.zeros_like(times.seconds)
    if np.isnan(numbers).any() or all(re.fullmatch(r"\d\d?\.[0-5][05]", v) for v in values):
        times = date_columns.read_times_of_day(texts, alone=True)
    elif np.median(numbers) > 300:  # 0030, 1300
        times = date_columns.read_times_of_day([text.zfill(4) for text in texts], alone=True)
    elif (numbers % 1).any():  # fractions of a day, or of an hour
        times.seconds[:] = numbers * (DAY_SECONDS if numbers.max() <= 1 else 3600)
    else:
        numbered = numbers.min() >= 1 and not _lacks_only_midnight(numbers, layout)
        starts = numbered_periods.period_starts(numbers - numbered, days, layout, options.zone)
        if (beyond := starts.usual >= DAY_SECONDS).any():
            row = int(np.argmax(beyond))
            fix = "Correct it." if options.zone else "If the clocks changed, give --timezone ZONE."
            raise InputError(
                f"{table.place(row)}: {layout.time_of_day} is {texts[row]}, but a day has "
                f"{starts.per_day} of them. {fix}"
            )
        times.seconds[:], moves = starts.usual, starts.other - starts.usual
        if numbered:
            findings.note("Hours or periods count from 1, so the first starts at midnight.")
    if layout.minute is not None:
        times.seconds[:] += 60 * pd.to_numeric(table.texts(layout.minute), errors="coerce")
    if np.isnan(times.seconds).any():
        row = int(np.argmax(np.isnan(times.seconds)))
        place = table.name if layout.wide else table.place(row)
        raise InputError(f"{place}: {texts[row]!r} is not a time of day. Correct it.")
    return times, bool(numbered), moves


def _lacks_only_midnight(numbers: Floats, layout: Layout) -> bool:
    """Return whether hours from 1 up to at most 23 are part of a day that counts from 0.

    They are, unless the column's name says that it holds periods or interval ends.
    """
    return numbers.max() < 24 and not {"ending", "period"} & vocabulary.meanings(
        layout.time_of_day or ""
    )


def _whole_times(stamps: Stamps, layout: Layout) -> tuple[Times, Floats]:
    """Return the stamps on the file's own clock, and their offsets from UTC."""
    seconds, offsets, _ = stamps.times_of_day
    times: Times = stamps.days + (np.round(seconds / 60) * 60).astype("timedelta64[s]")
    if (seconds % 60).any():  # seconds are jitter, unless the rows are a logger's
        exact = stamps.days + np.round(seconds).astype("timedelta64[s]")
        gaps = np.diff(intervals.distinct(times)) / np.timedelta64(1, "m")
        is_fine = len(gaps) and np.median(gaps) < intervals.FINEST_MINUTES
        are_shared = len(gaps) + 1 < 0.9 * len(intervals.distinct(exact))
        times = exact if is_fine or are_shared or intervals.are_uneven(gaps) else times
    heading = layout.last_heading
    if np.isnan(offsets).all() and {"utc", "gmt"} & set(vocabulary.words(heading)):
        written = re.search(r"(?:utc|gmt) ?([-+]\d\d?(?::\d\d)?)", heading, re.IGNORECASE)
        clock = time_text.parse_time_of_day(f"00:00{written[1] if written else 'Z'}")
        offsets = np.full(len(times), clock.offset if clock else np.nan)
    return times, offsets
