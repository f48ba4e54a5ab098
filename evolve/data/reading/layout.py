"""Which columns hold the time."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from evolve.data.tables import time_text, vocabulary
from evolve.data.tables.table import Table, is_number
from evolve.errors import InputError, listing

_PARTS = ("year", "quarter", "month", "day")
SHORT_PARTS = {"yyyy": "year", "mo": "month", "mm": "month", "dy": "day", "dd": "day", "doy": "day"}


@dataclass(frozen=True)
class Layout:
    stamp: str | None = None
    """A date, perhaps with a time of day."""
    parts: dict[str, str] = field(default_factory=dict)
    """Or else the columns for the year, and perhaps the quarter, month and day."""
    clock: str | None = None
    """A time of day, or the number of an hour or a period."""
    minute: str | None = None
    wide: tuple[str, ...] = ()
    """A column of loads for each interval of the day."""

    @property
    def columns(self) -> tuple[str, ...]:
        named = (self.stamp, *self.parts.values(), self.clock, self.minute)
        return tuple(name for name in named if name is not None)


def find(table: Table, given: tuple[str, ...], taken: set[str], local_first: bool = True) -> Layout:
    """`given` are the columns named by --time; `taken` are those with another purpose."""
    chosen = [table.column(name, "--time") for name in given]
    free = [name for name in table.columns if name not in taken and name not in chosen]
    dated = [name for name in chosen or free if _holds_dates(table, name, bool(chosen))]
    undated = [name for name in chosen + free if name not in dated]
    stamp = _best_stamp(table, dated, undated, local_first)
    parts: dict[str, str] = {}
    if stamp is None:
        parts = _date_parts(table, chosen + free)
        if not parts and (years := [name for name in chosen or free[:1] if _years(table, name)]):
            parts = {"year": years[0]}
    if stamp is None and not parts:
        place = f"{listing(chosen)} holds no dates" if chosen else "no column of dates was found"
        raise InputError(
            f"{table.name}: {place} among {listing(table.columns)}. "
            "Name it with --time, or write dates such as 2014-12-31 18:00."
        )
    if (stamp and _has_clock(table, stamp)) or (parts and "day" not in parts):
        return Layout(stamp, parts)

    rest = [name for name in chosen + free if name != stamp and name not in parts.values()]
    wide = tuple(name for name in rest if interval_label(name) and table.is_numeric(name))
    if len(wide) >= 23:
        return Layout(stamp, parts, wide=wide)
    undated = [name for name in rest if name not in dated]
    clocks = [name for name in undated if _holds_clock(table, name, name in chosen)]
    dates = [stamp] if stamp else list(parts.values())
    if not clocks or not (clocks[0] in chosen or _dates_repeat(table, dates)):
        return Layout(stamp, parts)
    clock = min(clocks, key=lambda n: (n not in chosen, "ending" in vocabulary.meanings(n)))
    minutes = (name for name in rest if name != clock and vocabulary.says_only(name, "minute"))
    return Layout(stamp, parts, clock, next(minutes, None))


def interval_label(name: str) -> str | None:
    """The time or the number in a heading such as 00:30, H7 or Hour 24."""
    if time_text.is_clock(name) and not re.fullmatch(r"he? ?\d+", name, re.IGNORECASE):
        return name
    numbered = re.fullmatch(r"([^\W\d_]*)[ _.]?(\d{1,3})(?:\.00)?", name)
    if numbered is None:
        return None
    of_time = len(numbered[1]) <= 2 or vocabulary.says_only(numbered[1], "hour", "period", "date")
    return numbered[2] if of_time else None


def is_local(name: str) -> bool:
    return bool({"local", "lokal", "ortszeit"} & set(vocabulary.words(name)))


def _mostly(flags: list[bool]) -> bool:
    return sum(flags) > len(flags) / 2


def _holds_dates(table: Table, name: str, chosen: bool) -> bool:
    sample = table.sample(name)
    if _mostly(list(map(_is_written_date, sample))):
        return True
    # A bare number is a date only if the column's name or its place says so.
    meanings = vocabulary.meanings(name)
    first = name == table.columns[0] and not meanings - {"calendar"}
    named = bool(meanings & {"date", "day", "month", "period"}) and "load" not in meanings
    if not (chosen or first or named):
        return False
    dates = [(len(text) > 4 and time_text.is_date(text)) or is_serial(text) for text in sample]
    return _mostly(dates) and (chosen or named or sample in (sorted(sample), sorted(sample)[::-1]))


@lru_cache(maxsize=4096)
def _is_written_date(text: str) -> bool:
    return not re.fullmatch(r"[\d.]{1,7}|\d+\.?\d*([eE][-+]\d+)?", text) and time_text.is_date(text)


@lru_cache(maxsize=4096)
def is_serial(text: str) -> bool:
    """Days since 1900 as spreadsheets count them, or seconds or milliseconds since 1970."""
    return re.fullmatch(r"[1-7]\d{4}([.,]\d+)?|\d{9}|1\d{9}(\d{3})?", text) is not None


def _best_stamp(table: Table, dated: list[str], others: list[str], local_first: bool) -> str | None:
    """Among several: the finest, then local time before UTC, a start before an end, the first."""
    if len(dated) < 2:
        return next(iter(dated), None)
    days = {name: len({_day_of(text) for text in table.sample(name)}) for name in dated}
    hour_apart = any(_holds_clock(table, name, False) for name in others)

    def rank(name: str) -> tuple[bool, ...]:
        coarse, timed = days[name] < 0.8 * max(days.values()), _has_clock(table, name)
        utc = bool({"utc", "gmt", "epoch"} & set(vocabulary.words(name)))
        meanings = vocabulary.meanings(name)
        ending = "ending" in meanings or "endtime" in vocabulary.fold(name)
        of_the_sun = vocabulary.fold(name).startswith(("sunrise", "sunset"))
        return (
            coarse,
            of_the_sun,
            not (timed or hour_apart),
            utc,
            not timed,
            ending,
            not is_local(name) and local_first,
        )

    return min(dated, key=rank)


def _day_of(text: str) -> str:
    if not is_serial(text):
        return time_text.split(text)[0]
    whole = re.split("[.,]", text)[0]
    return whole if len(whole) == 5 else str(int(whole[:10]) // 86400)


def _has_clock(table: Table, stamp: str) -> bool:
    texts = table.sample(stamp) + [str(cell) for cell in table.cells[stamp].iloc[:50]]
    if _mostly([is_serial(text) for text in texts]):
        return any(len(text) > 5 and not text.endswith(".0") for text in texts)
    clocks = {
        time_text.parse_clock(time_text.split(text)[1]) for text in texts if time_text.is_date(text)
    }
    return len({clock.seconds for clock in clocks if clock}) > 1


def _years(table: Table, name: str) -> bool:
    return _mostly([bool(re.fullmatch(r"(1[89]|2[01])\d\d", text)) for text in table.sample(name)])


def _date_parts(table: Table, names: list[str]) -> dict[str, str]:
    parts: dict[str, str] = {}
    for name in names:
        for part in _PARTS:
            spoken = vocabulary.says_only(name, part) and part in vocabulary.meanings(name)
            spoken |= SHORT_PARTS.get(vocabulary.fold(name)) == part
            if spoken or (part == "day" and vocabulary.fold(name) in ("tanggal", "tgl", "date")):
                parts.setdefault(part, name)
    if "day" in parts and not table.is_numeric(parts["day"]):
        del parts["day"]
    return parts if "year" in parts else {}


def _holds_clock(table: Table, name: str, chosen: bool) -> bool:
    sample = table.sample(name)
    if _mostly([time_text.is_clock(text) for text in sample]):
        return True
    meanings = vocabulary.meanings(name)
    named = bool(meanings & {"hour", "period", "date"}) and not meanings & {"load", "quantity"}
    small = [is_number(text) and len(re.split("[.,]", text)[0]) <= 4 for text in sample]
    return (chosen or named) and _mostly(small) and len(set(sample)) > 1


def _dates_repeat(table: Table, names: list[str]) -> bool:
    """One row a day is daily data, even if it notes the hour of the peak."""
    return bool(table.cells[names].iloc[:100_000].astype(str).duplicated().mean() > 0.3)
