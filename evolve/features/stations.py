"""Weather stations: which columns measure the same thing, and which of them suit the load."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from evolve.data.series.columns import Column, Role, Roles
from evolve.data.tables.weather_names import meaning
from evolve.features.timeline import Timeline
from evolve.features.windows import Window
from nets.arrays import Flags, Floats

Stations = dict[str, tuple[str, ...]]
"""Each station's columns."""


class Quantity(NamedTuple):
    """One thing that the networks may be told: a column, or the mean of several stations'."""

    name: str
    column: Column
    blend: tuple[str, ...] = ()

    @property
    def role(self) -> Role:
        return self.column.role

    def window(self, lag: int = 0, width: int = 1, **more: object) -> Window:
        return Window.model_validate(
            {"source": self.name, "blend": self.blend, "lag": lag, "width": width} | more
        )


def quantities(roles: Roles, blended: bool) -> list[Quantity]:
    """By name, so that the order of a file's columns has no say in a search."""
    alike: dict[tuple[str, Role], list[str]] = defaultdict(list)
    for name in sorted(roles, key=str.casefold):
        measured = meaning(name, roles.columns[name]).quantity if blended else name
        alike[measured, roles[name]].append(name)
    return [
        Quantity(measured, roles.columns[names[0]]._replace(source="temperature"), tuple(names))
        if len(names) > 1
        else Quantity(names[0], roles.columns[names[0]])
        for (measured, _), names in alike.items()
    ]


def columns(roles: Roles, blended: set[str]) -> Stations:
    """Each station's columns, of those that are blended."""
    found: Stations = defaultdict(tuple)
    for name in sorted(blended, key=str.casefold):
        found[meaning(name, roles.columns[name]).station] += (name,)
    return dict(found)


def shortlist(history: Timeline, stations: Stations) -> tuple[str, ...]:
    """The station that best fits a simple regression, then each that improves their mean."""
    weather = {}
    for station, names in stations.items():
        if temperatures := [n for n in names if history.roles[n] == "temperature"]:
            weather[station] = np.mean([history.columns[n] for n in temperatures], axis=0)
    chosen: list[str] = []
    lowest = np.inf
    while left := [station for station in weather if station not in chosen]:
        known = np.isfinite(sum(weather.values(), history.measured))
        errors = [
            _misfit(history, np.mean([weather[s] for s in [*chosen, station]], axis=0), known)
            for station in left
        ]
        if min(errors) >= lowest:
            break
        lowest = min(errors)
        chosen.append(left[errors.index(lowest)])
    return tuple(chosen or stations)


def _misfit(history: Timeline, temperature: Floats, known: Flags) -> float:
    """The squared error of cubics in the temperature and its day's mean, for each time of day."""
    day = history.schedule.step.per_day
    daily = np.convolve(np.nan_to_num(temperature), np.ones(day) / day)[: len(temperature)]
    rows = np.flatnonzero(known)
    total = 0.0
    for time_of_day in range(0, day, max(1, day // 8)):
        at = rows[rows % day == time_of_day]
        if not len(at):
            continue
        scaled = [
            (each[at] - each[at].mean()) / (each[at].std() or 1) for each in (temperature, daily)
        ]
        terms = [each**power for each in scaled for power in (1, 2, 3)]
        weekend = history.times.day_of_week[at].isin(history.weekend)
        x = np.column_stack([*terms, weekend, at / len(history), np.ones(len(at))])
        y = history.measured[at]
        total += float(np.sum((y - x @ np.linalg.lstsq(x, y)[0]) ** 2))
    return total
