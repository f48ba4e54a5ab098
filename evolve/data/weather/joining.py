"""Join weather to the load by time."""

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
MAX_DAYS_AHEAD = 400
"""Weather is kept for this many days past the last load, or this many steps if they are longer."""


class Inputs(NamedTuple):
    """This holds a frame of inputs, with their roles and origins."""

    frame: pd.DataFrame
    roles: Roles
    files: dict[str, str]
    """This maps each column from a weather file to that file's name."""


def join_sites(
    sites: list[Site], index: pd.DatetimeIndex, step: Step, finer: Step, findings: Findings
) -> Inputs:
    """Resample all the sites onto `index`.

    Where two give the same value, the earlier site wins. For a daily step, weather finer than a day
    is first put on the `finer` step (or on hours, if that is daily too) and then summarised by day.
    """
    joined = Inputs(pd.DataFrame(index=index), Roles(), {})
    for site in sites:
        if step.daily and regridding.spacing(pd.DatetimeIndex(site.values.index)) < 0.75 * DAY:
            fine = finer if finer.subdaily else HOUR
            first = max(index[0], site.values.index.min().normalize())
            days = max(1, (min(index[-1], site.values.index.max()) - first).days + 1)
            frame, roles = _regrid_site(
                site, fine.times(first, days * fine.per_day), fine, findings
            )
            frame, roles = peaks.daily_inputs(frame, roles, fine)
        else:
            frame, roles = _regrid_site(site, index, step, findings)
        files = dict.fromkeys(roles, site.file)
        joined = merge(joined, Inputs(frame.reindex(index), roles, files))
    return joined


def extended_index(
    span: tuple[pd.Timestamp, pd.Timestamp], sites: list[Site], step: Step
) -> pd.DatetimeIndex:
    """Return the load's time index, extended to a day past the last weather."""
    last = max(site.values.index.max() for site in sites)
    loads, weather = step.positions(span[0], pd.DatetimeIndex([span[1], last])) + 1
    count = np.clip(weather + step.per_day, loads, loads + MAX_DAYS_AHEAD * step.per_day)
    return step.times(span[0], int(count))


def merge(first: Inputs, second: Inputs) -> Inputs:
    """Add the columns of `second` to `first`, and use it to fill gaps in those that both have."""
    columns = {name: first.frame[name] for name in first.frame}
    for name in second.frame:
        existing = columns.get(name)
        if existing is not None and second.roles.get(str(name)) == "unsettled":
            columns[name] = pd.concat([existing, second.frame[name]], axis=1).min(axis=1)
        else:
            columns[name] = (
                second.frame[name] if existing is None else existing.fillna(second.frame[name])
            )
    frame = pd.DataFrame(columns, index=first.frame.index)
    return Inputs(frame, first.roles | second.roles | first.roles, second.files | first.files)


def fill_from_neighbours(inputs: Inputs, findings: Findings) -> Inputs:
    """Fill a station's gaps from the other stations that measure the same quantity.

    The filled value is their common level plus the station's mean difference from it so far.
    """
    alike: dict[str, list[str]] = {}
    for name in inputs.roles.named(*WEATHER, "weather hours"):
        quantity = weather_names.meaning(name, inputs.roles.columns[name]).quantity
        alike.setdefault(quantity, []).append(name)
    frame = inputs.frame.copy()
    for names in alike.values():
        if len(names) < 2 or not frame[names].isna().any(axis=None):
            continue
        measured = frame[names]
        differences = measured.sub(measured.dropna().mean(axis=1), axis=0).expanding().mean()
        level = (measured - differences).mean(axis=1)
        for name in names:
            filled = measured[name].isna() & level.notna()
            frame.loc[filled, name] = (level + differences[name])[filled]
            if inputs.roles[name] in WEATHER:
                findings.repair_at(Kind.NEIGHBOURS, frame.index[filled], name)
    return inputs._replace(frame=frame)


def join_note(sites: list[Site]) -> str:
    """Return the note that tells the user which files and stations were joined."""
    stations = list(dict.fromkeys(site.station for site in sites if site.station))
    files = listing(dict.fromkeys(site.file for site in sites), 3)
    several = f", for the stations {listing(stations)}" if len(stations) > 1 else ""
    return f"Inputs were joined by time from {files}{several}."


def _regrid_site(
    site: Site, index: pd.DatetimeIndex, step: Step, findings: Findings
) -> tuple[pd.DataFrame, Roles]:
    """Resample one site's columns onto `index`, and flag the values that had no reading."""
    columns, roles = {}, site.roles
    for name, role in site.roles.items():
        if role == "holiday":  # a flag is never half way between two others
            days = site.values[name].groupby(pd.DatetimeIndex(site.values.index).normalize()).max()
            columns[name] = days.reindex(index.normalize()).to_numpy()
            continue
        regridded = regridding.regrid(site.values[name], index, step)
        # What is known only up to the origin must not depend on a later reading.
        columns[name] = (
            np.where(regridded.between, np.nan, regridded.values)
            if role in ("past", "blend")
            else regridded.values
        )
        if role in ("past", "blend"):
            continue
        findings.evidence.interpolated.append(
            index[regridded.between & ~np.isnan(regridded.values)]
        )
        if role != "forecast":
            flags = Column("unsettled", name)
            columns[flags.heading] = regridded.between.astype(float)
            roles |= Roles({flags.heading: flags})
        findings.repair_at(Kind.INTERPOLATED, index[regridded.in_gap], name)
        findings.flag_rows(Kind.HELD, index[regridded.held], name, file=site.file)
    return pd.DataFrame(columns, index=index), roles
