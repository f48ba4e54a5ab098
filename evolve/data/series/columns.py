"""Describe what each column of a series is for, and which column it was made from."""

import re
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, get_args

from pydantic import PlainSerializer, PlainValidator

Weather = Literal["temperature", "dew point", "humidity", "wind", "cloud", "radiation"]
Role = Literal[
    Weather,
    "holiday",
    "input",
    "past",
    "blend",
    "forecast",
    "newer forecast",
    "unsettled",
    "load hours",
    "weather hours",
]
WEATHER: tuple[Role, ...] = get_args(Weather)
TEMPERATURES: tuple[Role, ...] = ("temperature", "dew point", "weather hours")
"""Columns with these roles are in degrees."""
PAST: tuple[Role, ...] = ("past", "load hours")
"""Columns with these roles are known only up to the origin."""
FROM_HOURS: tuple[Role, ...] = ("load hours", "weather hours")
"""Columns with these roles are derived: each summarises some hours of a day for a daily model."""
COMPANIONS: tuple[Role, ...] = ("forecast", "newer forecast", "unsettled")
"""A companion column belongs to a measured column.

A "forecast" column holds its forecasts as they were issued for the first origin that forecasts each
time. In a horizon of several days, a "newer forecast" holds those for the later origins that have
the time within its `hours`. An "unsettled" column flags the values that were filled in, and so may
depend on later readings.
"""
EXTREMES = ("max", "min", "mean")
"""A daily series keeps these statistics of each day's temperatures."""
RESERVED = ("time", "load", "filled", "reference")
"""No input may take one of these names."""


class Column(NamedTuple):
    """A column has a role and, if it is derived, a source."""

    role: Role
    source: str = ""
    """The source is the column that this one was made from, or is the companion of."""
    hours: tuple[int, int] | None = None
    """A summary covers the hours of the day from the first of these up to the second."""

    @property
    def heading(self) -> str:
        """Return a derived column's name, such as "temp (forecast)" or "load@06-12"."""
        if self.role in COMPANIONS:
            within = f", {self.hours[1]} h" if self.hours else ""
            return f"{self.source} ({self.role}{within})"
        return f"{self.source}@" + ("{:02}-{:02}".format(*self.hours) if self.hours else "mean")

    @classmethod
    def from_heading(cls, heading: str, role: Role) -> "Column":
        """Rebuild a column from its heading and role, which are all that files store."""
        if role == "newer forecast" and (made := re.fullmatch(r"(.*) \(.*, (\d+) h\)", heading)):
            return cls(role, made[1], (0, int(made[2])))
        if role in COMPANIONS:
            return cls(role, heading.removesuffix(f" ({role})"))
        if role in FROM_HOURS and (made := re.fullmatch(r"(.*)@(?:(\d+)-(\d+)|mean)", heading)):
            return cls(role, made[1], (int(made[2]), int(made[3])) if made[2] else None)
        source, _, statistic = heading.rpartition("_")
        return cls(role, source if role == "temperature" and statistic in EXTREMES else "")


class Roles(Mapping[str, Role]):
    """Roles map each input's name to its role. `columns` holds the full descriptions."""

    def __init__(self, columns: Mapping[str, Column] | None = None) -> None:
        self.columns = dict(columns or {})

    def __getitem__(self, name: str) -> Role:
        return self.columns[name].role

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def __or__(self, other: "Roles") -> "Roles":
        return Roles(self.columns | other.columns)

    @cached_property
    def forecasts(self) -> dict[str, str]:
        """Map each measured column that has forecasts to the column that holds them."""
        return {self.measured(name): name for name in self.named("forecast")}

    @cached_property
    def unsettled(self) -> dict[str, str]:
        """Map each measured column that has "unsettled" flags to the column that holds them."""
        return {self.measured(name): name for name in self.named("unsettled")}

    def named(self, *roles: Role) -> list[str]:
        """Return the names of the columns that have any of these roles."""
        return [name for name, column in self.columns.items() if column.role in roles]

    def measured(self, name: str) -> str:
        """Return the column that a companion belongs to. Any other name is returned as it is."""
        return self.columns[name].source if self.get(name) in COMPANIONS else name

    def only(self, names: Collection[str]) -> "Roles":
        return Roles({name: column for name, column in self.columns.items() if name in names})

    def renamed(self, changes: Mapping[str, str]) -> tuple["Roles", dict[str, str]]:
        """Rename columns and their companions. Return the new roles and each old name's new one."""
        columns, names = {}, {}
        for name, column in self.columns.items():
            column = column._replace(source=changes.get(column.source, column.source))
            names[name] = column.heading if column.role in COMPANIONS else changes.get(name, name)
            columns[names[name]] = column
        return Roles(columns), names


def _from_stored(roles: Any) -> Roles:
    if isinstance(roles, Roles):
        return roles
    if not isinstance(roles, dict) or any(role not in get_args(Role) for role in roles.values()):
        raise ValueError("a column has no known role")
    return Roles({name: Column.from_heading(name, role) for name, role in roles.items()})


StoredRoles = Annotated[Roles, PlainValidator(_from_stored), PlainSerializer(lambda r: dict(r))]
