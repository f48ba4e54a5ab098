"""This module groups weather columns by station, and picks the stations that explain the load."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from evolve.data.series.columns import Column, Role, Roles
from evolve.data.tables.weather_names import meaning
from evolve.load.features.timeline import Timeline
from evolve.load.features.windows import Window
from nets.arrays import Flags, Floats

Stations = dict[str, tuple[str, ...]]
"""This type maps each station's name to its columns."""


class Quantity(NamedTuple):
    """A quantity is what features are built on: one column, or the mean of several stations'."""

    name: str
    column: Column
    blend: tuple[str, ...] = ()
    """These columns are averaged. The tuple is empty for a single column."""

    @property
    def role(self) -> Role:
        return self.column.role

    def window(self, lag: int = 0, width: int = 1, **more: object) -> Window:
        return Window.model_validate(
            {"source": self.name, "blend": self.blend, "lag": lag, "width": width} | more
        )


def quantities(roles: Roles, blended: bool) -> list[Quantity]:
    """Return a quantity for each column or, if `blended`, for each thing that columns measure.

    Columns are taken in order of name, so that their order in the file cannot affect a search.
    """
    alike: dict[tuple[str, Role], list[str]] = defaultdict(list)
    for name in sorted(roles.keys() - roles.named("blend"), key=lambda n: (n.casefold(), n)):
        measured = meaning(name, roles.columns[name]).quantity if blended else name
        alike[measured, roles[name]].append(name)
    return [
        Quantity(measured, roles.columns[names[0]]._replace(source="temperature"), tuple(names))
        if len(names) > 1
        else Quantity(names[0], roles.columns[names[0]])
        for (measured, _), names in alike.items()
    ]


def columns_by_station(roles: Roles, blended: set[str]) -> Stations:
    """Group the `blended` columns by their station."""
    by_station: Stations = defaultdict(tuple)
    for name in sorted(blended, key=str.casefold):
        by_station[meaning(name, roles.columns[name]).station] += (name,)
    return dict(by_station)


def shortlist(history: Timeline, stations: Stations) -> tuple[str, ...]:
    """Choose stations by forward selection, adding one while their mean temperature fits better.

    Return all the stations if none has a temperature.
    """
    weather = {}
    for station, names in stations.items():
        if temperatures := [n for n in names if history.roles[n] == "temperature"]:
            weather[station] = np.mean([history.columns[n] for n in temperatures], axis=0)
    chosen: list[str] = []
    lowest = np.inf
    while remaining := [station for station in weather if station not in chosen]:
        known = np.isfinite(sum(weather.values(), history.measured))
        errors = [
            _regression_error(
                history, np.mean([weather[s] for s in [*chosen, station]], axis=0), known
            )
            for station in remaining
        ]
        if min(errors) >= lowest:
            break
        lowest = min(errors)
        chosen.append(remaining[errors.index(lowest)])
    return tuple(chosen or stations)


def _regression_error(history: Timeline, temperature: Floats, known: Flags) -> float:
    """Return the squared error of regressing the load on a temperature.

    The terms are cubics in the temperature and in its mean over the past day, a weekend flag and a
    trend. A separate regression is fitted at each of several times of day.
    """
    day = history.schedule.step.per_day
    daily = np.convolve(np.nan_to_num(temperature), np.ones(day) / day)[: len(temperature)]
    rows = np.flatnonzero(known)
    total = 0.0
    for time_of_day in range(0, day, max(1, day // 8)):
        sample = rows[rows % day == time_of_day]
        if not len(sample):
            continue
        scaled = [
            (values[sample] - values[sample].mean()) / (values[sample].std() or 1)
            for values in (temperature, daily)
        ]
        terms = [values**power for values in scaled for power in (1, 2, 3)]
        weekend = history.times.day_of_week[sample].isin(history.weekend)
        x = np.column_stack([*terms, weekend, sample / len(history), np.ones(len(sample))])
        y = history.measured[sample]
        total += float(np.sum((y - x @ np.linalg.lstsq(x, y)[0]) ** 2))
    return total
