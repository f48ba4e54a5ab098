"""What each column of a series is for, and which column it was made from."""

import re
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, get_args

from pydantic import PlainSerializer, PlainValidator

Weather = Literal["temperature", "dew point", "humidity", "wind", "cloud", "radiation"]
Role = Literal[
    Weather, "holiday", "input", "past", "forecast", "unsettled", "load hours", "weather hours"
]
WEATHER: tuple[Role, ...] = get_args(Weather)
PAST: tuple[Role, ...] = ("past", "load hours")
"""Columns that are known only up to the origin."""
FROM_HOURS: tuple[Role, ...] = ("load hours", "weather hours")
"""Columns that sum up a part of the day behind a daily peak. They are no inputs of the user's."""
COMPANIONS: tuple[Role, ...] = ("forecast", "unsettled")
"""A measured column's forecasts as issued; and flags on its values that lean on later ones."""
EXTREMES = ("max", "min", "mean")
RESERVED = ("time", "load", "filled", "reference")


class Column(NamedTuple):
    role: Role
    source: str = ""
    """The column that it was made from, or is the companion of."""
    hours: tuple[int, int] | None = None
    """The part of the day that it sums up."""

    @property
    def heading(self) -> str:
        """For a companion, or a column made from the hours."""
        if self.role in COMPANIONS:
            return f"{self.source} ({self.role})"
        return f"{self.source}@" + ("{:02}-{:02}".format(*self.hours) if self.hours else "mean")

    @classmethod
    def headed(cls, heading: str, role: Role) -> "Column":
        """Files hold only a heading and a role. This is the one place that reads the rest back."""
        if role in COMPANIONS:
            return cls(role, heading.removesuffix(f" ({role})"))
        if role in FROM_HOURS and (made := re.fullmatch(r"(.*)@(?:(\d+)-(\d+)|mean)", heading)):
            return cls(role, made[1], (int(made[2]), int(made[3])) if made[2] else None)
        source, _, statistic = heading.rpartition("_")
        return cls(role, source if role == "temperature" and statistic in EXTREMES else "")


class Roles(Mapping[str, Role]):
    """Each input's role by its name. `columns` has all that is known of them."""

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
        """For each measured column that has one, its column of forecasts."""
        return {self.measured(name): name for name in self.named("forecast")}

    @cached_property
    def unsettled(self) -> dict[str, str]:
        return {self.measured(name): name for name in self.named("unsettled")}

    def named(self, *roles: Role) -> list[str]:
        return [name for name, column in self.columns.items() if column.role in roles]

    def measured(self, name: str) -> str:
        """The column that a companion belongs to; any other is its own."""
        return self.columns[name].source if self.get(name) in COMPANIONS else name

    def only(self, names: Collection[str]) -> "Roles":
        return Roles({name: column for name, column in self.columns.items() if name in names})

    def renamed(self, changes: Mapping[str, str]) -> tuple["Roles", dict[str, str]]:
        """With each companion following its column; and every old name's new one."""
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
    return Roles({name: Column.headed(name, role) for name, role in roles.items()})


StoredRoles = Annotated[Roles, PlainValidator(_from_stored), PlainSerializer(lambda r: dict(r))]
