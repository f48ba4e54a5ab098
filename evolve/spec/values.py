"""This module defines the types of settings' values, and parses them from text."""

import re
from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import pandas as pd
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
)

from evolve.errors import suggest

LONGEST_RANGE = 10_000
MAX_ROWS = 10_000_000
DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_REST_OF_DAYS = ("", "s", "nes", "rs", "", "ur", "")
"""These letters lie between a day's abbreviation and "day", as in wed-nes-day."""
WEEKEND = ("sat", "sun")
ALL_TIME = "1700..2200"
"""The word "all" stands for this period."""


class Frozen(BaseModel):
    """A frozen model is immutable, and rejects unknown fields and numbers that are not finite."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )


class Key(Frozen):
    """A key is a frozen model that caches its hash. Copies and pickles do not take the cache."""

    __slots__ = ("_hash",)
    if TYPE_CHECKING:  # at run time, pydantic would manage the attribute and copy it
        _hash: int

    def __hash__(self) -> int:
        try:
            return self._hash
        except AttributeError:
            object.__setattr__(self, "_hash", hash(tuple(vars(self).values())))
            return self._hash


class Brief(Key):
    """A brief model is stored without its default fields, since a file holds hundreds of them."""

    @model_serializer(mode="wrap")
    def _dump_without_defaults(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        fields, always = type(self).model_fields, ("kind", "source")
        return {
            name: value
            for name, value in dump(self).items()
            if name in always or getattr(self, name) != fields[name].default
        }


def _as_list(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value if isinstance(value, list | tuple | range) else [value]


def _expand_ranges(value: Any) -> Any:
    """Return a list in which ranges such as "1..50" and "24..480 by 24" are written out."""
    numbers: list[Any] = []
    for item in _as_list(value):
        match = re.fullmatch(r"(\d+) *\.\. *(\d+)(?: by ([1-9]\d*))?", str(item))
        if match is None:
            numbers.append(item)
            continue
        expanded = range(int(match[1]), int(match[2]) + 1, int(match[3] or 1))
        if not 0 < len(expanded) <= LONGEST_RANGE:
            raise ValueError(f"a range runs upward over at most {LONGEST_RANGE:,} numbers")
        numbers.extend(expanded)
        if len(numbers) > LONGEST_RANGE:
            break
    if len(numbers) > LONGEST_RANGE:
        raise ValueError(f"the limit is {LONGEST_RANGE:,} numbers")
    return numbers


def _parse_moment(value: Any) -> Any:
    text = str(value).strip() if isinstance(value, date | int | str) else ""
    try:
        if not re.fullmatch(r"\d{4}(-\d\d?(-\d\d?([ T]\d\d?:\d\d(:\d\d)?)?)?)?", text):
            raise ValueError
        pd.Timestamp(text)
    except ValueError:
        raise ValueError("write a real date as 2014-12-31, 2014-12 or 2014") from None
    return text


def parse_period(value: Any) -> Any:
    first, dots, last = str(value).partition("..")
    ends = [_parse_moment(first), _parse_moment(last if dots else first)]
    if pd.Timestamp(ends[0]) > pd.Period(ends[1]).end_time:
        raise ValueError(
            "write it as FROM..TO, with the earlier date first. Past midnight, give both dates"
        )
    return "..".join(ends)


def _parse_period_or_all(value: Any) -> Any:
    return ALL_TIME if str(value).casefold() == "all" else parse_period(value)


def _parse_weekdays(value: Any) -> Any:
    names = {str(name).casefold() for name in _as_list(value)} - {"none"}
    full_names = [f"{day}{rest}day" for day, rest in zip(DAYS, _REST_OF_DAYS, strict=True)]
    matches = [[len(n) > 1 and day.startswith(n) for day in full_names] for n in names]
    if not all(map(any, matches)):
        raise ValueError("name days of the week, such as fri,sat, or write none")
    return tuple(day for index, day in enumerate(DAYS) if any(match[index] for match in matches))


def _parse_time_of_day(value: Any) -> Any:
    match = re.fullmatch(r"(\d\d?)(?::([0-5]\d)(?::00)?)?", str(value).strip())
    if match is None or int(match[1]) > 23:
        raise ValueError("write a time of day as 09:00")
    return f"{int(match[1]):02}:{match[2] or '00'}"


def at_most(limit: int) -> AfterValidator:
    """Return a validator that limits a number, or each number of a tuple."""

    def check(value: Any) -> Any:
        if max(value if isinstance(value, tuple) else [value], default=0) > limit:
            raise ValueError(f"the limit is {limit:,}. Give less")
        return value

    return AfterValidator(check)


def one_of(known: Iterable[str]) -> AfterValidator:
    """Return a validator that accepts only these names, and suggests the closest otherwise."""
    names = list(known)

    def check(name: str) -> str:
        if name not in names:
            raise ValueError(f"there is no such choice. {suggest(name, names)}")
        return name

    return AfterValidator(check)


LIST = BeforeValidator(_as_list)
DISTINCT = AfterValidator(lambda values: tuple(dict.fromkeys(values)))
NON_EMPTY = Field(min_length=1)

Count = Annotated[int, Field(ge=1)]
Natural = Annotated[int, Field(ge=0)]
Rows = Annotated[Count, at_most(MAX_ROWS)]
Probability = Annotated[float, Field(ge=0, le=1)]
Names = Annotated[tuple[str, ...], LIST, DISTINCT]
Counts = Annotated[tuple[Count, ...], BeforeValidator(_expand_ranges), DISTINCT]
Sizes = Annotated[tuple[Natural, ...], BeforeValidator(_expand_ranges), DISTINCT]
Moment = Annotated[str, BeforeValidator(_parse_moment)]
"""A moment is a year, month, date or time as text, such as "2014-12" or "2014-12-31 09:00"."""
TimeOfDay = Annotated[str, BeforeValidator(_parse_time_of_day)]
Periods = Annotated[tuple[Annotated[str, BeforeValidator(parse_period)], ...], LIST, DISTINCT]
"""Each period is the text "FROM..TO", and includes both ends."""
PeriodsOrAll = Annotated[
    tuple[Annotated[str, BeforeValidator(_parse_period_or_all)], ...], LIST, DISTINCT
]
Days = Annotated[tuple[str, ...], BeforeValidator(_parse_weekdays)]
