"""Weather joined to the load by time."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series import peaks, regridding
from evolve.data.series.columns import WEATHER, Column, Roles
from evolve.data.series.findings import Findings, Kind
from evolve.data.series.step import DAY, Step
from evolve.data.tables import weather_names
from evolve.data.weather.sites import Site
from evolve.errors import listing

HOUR = Step(minutes=60)
MOST_DAYS_AHEAD = 400
"""Weather further past the last load than this, or than so many coarser steps, is not kept."""


class Inputs(NamedTuple):
    frame: pd.DataFrame
    roles: Roles
    files: dict[str, str]
    """Where each column came from."""


def on_clock(
    sites: list[Site], clock: pd.DatetimeIndex, step: Step, finer: Step, findings: Findings
) -> Inputs:
    """Where two files give the same column for a time, the one that starts first is believed.

    For a daily step, weather by the hour is first put on the `finer` step, if that is under a day.
    """
    joined = Inputs(pd.DataFrame(index=clock), Roles(), {})
    for site in sites:
        if step.daily and regridding.spacing(pd.DatetimeIndex(site.values.index)) < 0.75 * DAY:
            fine = finer if finer.subdaily else HOUR
            first = max(clock[0], site.values.index.min().normalize())
            days = max(1, (min(clock[-1], site.values.index.max()) - first).days + 1)
            frame, roles = _regridded(site, fine.times(first, days * fine.per_day), fine, findings)
            frame, roles = peaks.daily_inputs(frame, roles, fine)
        else:
            frame, roles = _regridded(site, clock, step, findings)
        files = dict.fromkeys(roles, site.file)
        joined = merged(joined, Inputs(frame.reindex(clock), roles, files))
    return joined


def extended(
    span: tuple[pd.Timestamp, pd.Timestamp], sites: list[Site], step: Step
) -> pd.DatetimeIndex:
    """The load's clock, run on to the end of the day of the last weather."""
    last = max(site.values.index.max() for site in sites)
    loads, weather = step.positions(span[0], pd.DatetimeIndex([span[1], last])) + 1
    count = np.clip(weather + step.per_day, loads, loads + MOST_DAYS_AHEAD * step.per_day)
    return step.times(span[0], int(count))


def merged(first: Inputs, second: Inputs) -> Inputs:
    """`second` adds columns, and fills the holes of those that both have."""
    columns = {name: first.frame[name] for name in first.frame}
    for name in second.frame:
        own = columns.get(name)
        if own is not None and second.roles.get(str(name)) == "unsettled":
            columns[name] = pd.concat([own, second.frame[name]], axis=1).min(axis=1)
        else:
            columns[name] = second.frame[name] if own is None else own.fillna(second.frame[name])
    frame = pd.DataFrame(columns, index=first.frame.index)
    return Inputs(frame, first.roles | second.roles | first.roles, second.files | first.files)


def with_neighbours(inputs: Inputs, findings: Findings) -> Inputs:
    """A station that is down takes the others' mean, plus its mean distance from them so far."""
    alike: dict[str, list[str]] = {}
    for name in inputs.roles.named(*WEATHER, "weather hours"):
        quantity = weather_names.meaning(name, inputs.roles.columns[name]).quantity
        alike.setdefault(quantity, []).append(name)
    frame = inputs.frame.copy()
    for names in alike.values():
        if len(names) < 2 or not frame[names].isna().any(axis=None):
            continue
        measured = frame[names]
        distances = measured.sub(measured.dropna().mean(axis=1), axis=0).expanding().mean()
        level = (measured - distances).mean(axis=1)
        for name in names:
            filled = measured[name].isna() & level.notna()
            frame.loc[filled, name] = (level + distances[name])[filled]
            if inputs.roles[name] in WEATHER:
                findings.repair_at(Kind.NEIGHBOURS, frame.index[filled], name)
    return inputs._replace(frame=frame)


def note_of(sites: list[Site]) -> str:
    stations = list(dict.fromkeys(site.station for site in sites if site.station))
    files = listing(dict.fromkeys(site.file for site in sites), 3)
    several = f", for the stations {listing(stations)}" if len(stations) > 1 else ""
    return f"Inputs were joined by time from {files}{several}."


def _regridded(
    site: Site, clock: pd.DatetimeIndex, step: Step, findings: Findings
) -> tuple[pd.DataFrame, Roles]:
    columns, roles = {}, site.roles
    for name, role in site.roles.items():
        if role == "holiday":  # a flag is never half way between two others
            days = site.values[name].groupby(pd.DatetimeIndex(site.values.index).normalize()).max()
            columns[name] = days.reindex(clock.normalize()).to_numpy()
            continue
        found = regridding.onto(site.values[name], clock, step)
        # What is known only up to the origin must not lean on a later reading.
        columns[name] = (
            np.where(found.between, np.nan, found.values) if role == "past" else found.values
        )
        if role == "past":
            continue
        if role != "forecast":
            flags = Column("unsettled", name)
            columns[flags.heading] = found.between.astype(float)
            roles |= Roles({flags.heading: flags})
        findings.repair_at(Kind.INTERPOLATED, clock[found.in_hole], name)
        findings.doubt(Kind.HELD, clock[found.held], name, file=site.file)
    return pd.DataFrame(columns, index=clock), roles
