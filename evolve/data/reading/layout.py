"""Find the columns of a table that hold the time."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from evolve.data.tables import time_text, vocabulary
from evolve.data.tables.table import Table, is_number
from evolve.errors import InputError, listing
from evolve.spec import DataOptions

_PARTS = ("year", "quarter", "month", "day")
_BEFORE_AN_INTERVAL = ("hour", "period", "date", "ending", "quantity")
"""Words of these meanings may stand before an interval's time or number in a heading."""
ISSUED = re.compile(
    r"\b(publish|publication|issue|created|vintage|init|run\b|as ?of\b|reference time|generated"
    r"|evaluated|updated|revis|modified)"
)
"""A column with such a name says when a row was written, not which time it describes."""
SHORT_PARTS = {"yyyy": "year", "mo": "month", "mm": "month", "dy": "day", "dd": "day", "doy": "day"}


@dataclass(frozen=True)
class Layout:
    """A layout names the columns that together give each row's time."""

    stamp: str | None = None
    """This column holds a date, perhaps with a time of day."""
    parts: dict[str, str] = field(default_factory=dict)
    """Without a `stamp`, these columns hold the year and perhaps the quarter, month and day."""
    time_of_day: str | None = None
    """This column holds a time of day, or the number of an hour or a period."""
    minute: str | None = None
    wide: tuple[str, ...] = ()
    """In a table with a row for each day, these columns hold the loads of the day's intervals."""
    other_dates: tuple[str, ...] = ()
    """These columns hold dates too, and may give the other end of each row's period."""

    @property
    def last_heading(self) -> str:
        """Return the heading of the last time column other than the minutes."""
        return self.columns[-1 if self.minute is None else -2]

    @property
    def columns(self) -> tuple[str, ...]:
        named = (self.stamp, *self.parts.values(), self.time_of_day, self.minute)
        return tuple(name for name in named if name is not None)


def find_layout(
    table: Table, options: DataOptions, taken: set[str], local_first: bool = True
) -> Layout:
    """Detect the time columns, unless --time names them. `taken` columns have another purpose."""
    chosen = [table.column(name, "--time") for name in options.time]
    free = [name for name in table.columns if name not in taken and name not in chosen]
    dated = [name for name in chosen or free if _holds_dates(table, name, bool(chosen))]
    undated = [name for name in chosen + free if name not in dated]
    stamp = _best_stamp(table, dated, undated, local_first, options)
    others = tuple(name for name in dated if name != stamp)
    parts: dict[str, str] = {}
    if stamp is None:
        parts = _date_parts(table, chosen + free)
        if not parts and (
            years := [name for name in chosen or free[:1] if _holds_years(table, name)]
        ):
            parts = {"year": years[0]}
    if stamp is None and not parts:
        place = f"{listing(chosen)} holds no dates" if chosen else "no column of dates was found"
        raise InputError(
            f"{table.name}: {place} among {table.headings}. "
            "Name it with --time, or write dates such as 2014-12-31 18:00. For a table without "
            "times, size a network with evolve tune, as searches/plain-table.toml does."
        )
    if (stamp and _has_times_of_day(table, stamp)) or (parts and "day" not in parts):
        return Layout(stamp, parts, other_dates=others)

    rest = [name for name in chosen + free if name != stamp and name not in parts.values()]
    wide = tuple(name for name in rest if interval_label(name) and table.is_numeric(name))
    if len(wide) >= 23 and not _names_loads(table, options):
        return Layout(stamp, parts, wide=wide)
    undated = [name for name in rest if name not in dated]
    time_columns = [name for name in undated if _holds_times_of_day(table, name, name in chosen)]
    dates = [stamp] if stamp else list(parts.values())
    if not time_columns or not (time_columns[0] in chosen or _dates_repeat(table, dates)):
        return Layout(stamp, parts, other_dates=others)
    time_column = min(
        time_columns, key=lambda n: (n not in chosen, "ending" in vocabulary.meanings(n))
    )
    minutes = (
        name for name in rest if name != time_column and vocabulary.says_only(name, "minute")
    )
    return Layout(stamp, parts, time_column, next(minutes, None))


def interval_label(name: str) -> str | None:
    """Return the time or the number in a heading such as 00:30, H7 or kWh_24, or None."""
    name = re.sub(r"^[(\[](.*)[)\]]$", r"\1", name)
    name = re.sub(r"(?i)[ _]+[(\[]?([kmg]?wh|[kmg]w|uhr)[)\]]?$", "", name)
    words, label = re.split(r"(?=\d|$)", name, maxsplit=1)
    is_initials = re.fullmatch(r"[^\W_]{0,2}[ _.]?", words)
    if not (is_initials or vocabulary.says_only(words, *_BEFORE_AN_INTERVAL)):
        return None
    if time_text.is_time_of_day(label):
        return label
    if clock := re.fullmatch(r"([01]\d|2[0-4])([0-5][05])", label):
        return f"{clock[1]}:{clock[2]}"
    numbered = re.fullmatch(r"(\d{1,3})(?:\.00)? ?([^\W\d_]*)", label)
    if numbered and (numbered[2] == "h" or vocabulary.says_only(numbered[2], "hour")):
        return numbered[1]
    return None


def _names_loads(table: Table, options: DataOptions) -> bool:
    """Return whether --target or --sum names columns of loads, as for meters kWh_1 to kWh_30."""
    numbered = filter(interval_label, table.columns)
    is_summed = any(vocabulary.matches(part, name) for name in numbered for part in options.sum)
    return is_summed or bool(options.target and table.find(options.target))


def is_local(name: str) -> bool:
    """Return whether a column's name says that it is in local time."""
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
    """Return whether the text is a spreadsheet's day number or a Unix time in seconds or ms."""
    return re.fullmatch(r"[1-7]\d{4}([.,]\d+)?|\d{9}|1\d{9}(\d{3})?", text) is not None


def _best_stamp(
    table: Table, dated: list[str], others: list[str], local_first: bool, options: DataOptions
) -> str | None:
    """Choose among date columns. Prefer fine to coarse, local to UTC, and a start to an end."""
    if len(dated) < 2:
        return next(iter(dated), None)
    days = {name: len({_date_part(text) for text in table.sample(name)}) for name in dated}
    distinct = {name: len(set(table.sample(name))) for name in dated}
    hour_apart = any(_holds_times_of_day(table, name, False) for name in others)

    def rank(name: str) -> tuple[bool, ...]:
        coarse, timed = days[name] + 1 < 0.8 * max(days.values()), _has_times_of_day(table, name)
        # A meter's number may pass for a Unix time.
        coarse |= table.is_numeric(name) and 2 * distinct[name] < max(distinct.values())
        utc = bool({"utc", "gmt", "epoch"} & set(vocabulary.words(name)))
        meanings = vocabulary.meanings(name)
        ending = "ending" in meanings or "endtime" in vocabulary.fold(name)
        is_sun_time = vocabulary.fold(name).startswith(("sunrise", "sunset"))
        is_issue = bool(ISSUED.search(" ".join(vocabulary.words(name))))
        # Given the zone, UTC is exact where a date and an hour's number are not.
        is_exact = timed and bool(options.timezone)
        return (
            coarse,
            is_sun_time,
            is_issue and options.time_rules > 1,
            not is_exact and options.time_rules > 1,
            not (timed or hour_apart),
            utc,
            not timed,
            ending,
            not is_local(name) and local_first,
        )

    return min(dated, key=rank)


def _date_part(text: str) -> str:
    if not is_serial(text):
        return time_text.split(text)[0]
    whole = re.split("[.,]", text)[0]
    return whole if len(whole) == 5 else str(int(whole[:10]) // 86400)


def _has_times_of_day(table: Table, stamp: str) -> bool:
    """Return whether a column of timestamps has more than one time of day."""
    texts = table.sample(stamp) + [str(cell) for cell in table.cells[stamp].iloc[:50]]
    if _mostly([is_serial(text) for text in texts]):
        return any(len(text) > 5 and not text.endswith(".0") for text in texts)
    times = {
        time_text.parse_time_of_day(time_text.split(text)[1])
        for text in texts
        if time_text.is_date(text)
    }
    return len({time.seconds for time in times if time}) > 1


def _holds_years(table: Table, name: str) -> bool:
    return _mostly([bool(re.fullmatch(r"(1[89]|2[01])\d\d", text)) for text in table.sample(name)])


def _date_parts(table: Table, names: list[str]) -> dict[str, str]:
    parts: dict[str, str] = {}
    for name in names:
        for part in _PARTS:
            is_named = vocabulary.says_only(name, part) and part in vocabulary.meanings(name)
            is_named |= SHORT_PARTS.get(vocabulary.fold(name)) == part
            if is_named or (part == "day" and vocabulary.fold(name) in ("tanggal", "tgl", "date")):
                parts.setdefault(part, name)
    if "day" in parts and not table.is_numeric(parts["day"]):
        del parts["day"]
    return parts if "year" in parts else {}


def _holds_times_of_day(table: Table, name: str, chosen: bool) -> bool:
    sample = table.sample(name)
    if _mostly([time_text.is_time_of_day(text) for text in sample]):
        return True
    meanings = vocabulary.meanings(name)
    named = bool(meanings & {"hour", "period", "date"}) and not meanings & {"load", "quantity"}
    small = [is_number(text) and len(re.split("[.,]", text)[0]) <= 4 for text in sample]
    return (chosen or named) and _mostly(small) and len(set(sample)) > 1


def _dates_repeat(table: Table, names: list[str]) -> bool:
    """Return whether dates repeat.

    One row a day is daily data, even if it gives the peak's hour.
    """
    return bool(table.cells[names].iloc[:100_000].astype(str).duplicated().mean() > 0.3)
