"""This module reads an outlook's data, plans its search and creates its run folder."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evolve import storage
from evolve.data.reading import files, reader
from evolve.data.reading.sources import Source
from evolve.data.series import calendars
from evolve.data.series.columns import Column, Roles
from evolve.data.series.series import Series
from evolve.errors import InputError, listing
from evolve.load.features.catalogue import TREND
from evolve.load.outlook.weather_years import WEATHER_ROLES, YEAR_DAYS, most_years
from evolve.load.search import setup, warm_start
from evolve.load.search.folder import RunFolder
from evolve.load.search.plan import Plan
from evolve.spec import Spec, override
from evolve.spec.search import Outlook

OUTSIDE = "outside.csv"
"""This file holds the loads and weather from before series.csv, and the inputs that follow it."""
YEAR = pd.DateOffset(years=1)
MIN_TEST_DAYS = 28
DEFAULTS = {"grid.enabled": False, "forecast.ensemble": 6}


@dataclass(frozen=True)
class Request:
    """A request holds all that is needed to create an outlook's run folder."""

    spec: Spec
    plan: Plan
    series: Series
    outside: pd.DataFrame
    """These are the rows before and after the years that are searched."""
    reused_run: RunFolder | None = None
    """This is an earlier outlook on the same data, whose search, training and test are reused."""


def span(series: Series, settings: Outlook) -> tuple[pd.Timestamp, pd.Timestamp, pd.Timestamp]:
    """Return the outlook's start, its exclusive stop, and the exclusive end of its last month."""
    start = series.step.after(series.times[-1])
    stop = start + pd.DateOffset(months=settings.months)
    return start, stop, (series.step.after(stop, -1).to_period("M") + 1).start_time


def read(spec: Spec, source: Source, weather: Source | None, like: RunFolder | None) -> Request:
    """Read the data and plan the search. `like` is an earlier outlook whose designs are reused."""
    settings, data = spec.outlook, spec.data
    given = files.separate_weather(files.open_files(source, data, weather, for_model=False), data)
    whole = reader.build_series(given, data, until=lambda series: _test_start(series.history()))
    history, step = whole.history(), whole.step
    start, _, end = span(history, settings)
    since = start - pd.DateOffset(years=most_years(step.per_day), months=2)
    frame = reader.with_all_inputs(given, data, whole, since, end)
    roles, frame, warnings = _usable_inputs(history, frame, start, end)
    if settings.warming and not roles.named("temperature"):
        raise InputError("--warming needs a temperature. Give --weather, or leave it out.")

    first = max(history.times[0], start - pd.DateOffset(years=settings.years))
    first, test_start = history.frame["load"][first:].dropna().index[0], _test_start(history)
    searched = history.frame.loc[first:, ["load", *roles, "filled"]]
    changes: dict[str, Any] = {"forecast.test_from": step.label(test_start)}
    # In under two years, a trend cannot be told from the seasons.
    if test_start - searched.index[0] > pd.Timedelta(days=700):
        searched = searched.copy().assign(
            **{TREND: (searched.index - searched.index[0]) / pd.Timedelta(days=YEAR_DAYS)}
        )
        roles |= Roles({TREND: Column("input")})
        changes["space.always"] = list(dict.fromkeys([*spec.space.always, TREND]))
    about = history.about.model_copy(
        update={"roles": roles, "warnings": (*history.about.warnings, *warnings)}
    )
    series = replace(history, frame=searched, about=about)
    spec = override(spec, changes)
    if like is not None and _has_same_data(like, series):
        spec = like.spec.model_copy(update={"outlook": settings, "data": data})
        return Request(spec, like.plan, series, _outside_rows(frame, searched, roles), like)
    spec, plan = setup.plan_search(_with_designs(spec, like) if like else spec, series)
    return Request(spec, plan, series, _outside_rows(frame, searched, roles))


def create(request: Request, path: Path, copies: dict[str, str]) -> RunFolder:
    """Create the run folder, and copy into it whatever can be reused from an earlier outlook."""
    extra_files = {OUTSIDE: storage.csv_text(request.outside.rename_axis("time").reset_index())}
    folder = RunFolder.create(
        path, request.spec, request.plan, request.series, copies | extra_files
    )
    if like := request.reused_run:
        reusable = ["held-out/*", "*.jsonl", "finalists.json", "gen*.csv", "fitted.json"]
        reusable += ["backtest.csv", "normalised.csv", "looking-back.json"]
        for file in (file for pattern in reusable for file in like.path.glob(pattern)):
            storage.write(path / file.relative_to(like.path), file.read_bytes())
    return folder


def _has_same_data(like: RunFolder, series: Series) -> bool:
    options = ("exclude", "trust", "holidays", "weekend", "energy", "daily_peak")
    same_options = all(
        getattr(like.record.data.options, n) == getattr(series.about.options, n) for n in options
    )
    earlier, current = (
        data.frame.set_axis(data.times.as_unit("us")) for data in (like.series, series)
    )
    worked = [
        calendars.working_weekends(each.holidays, series.times)
        for each in (like.record.data.options, series.about.options)
    ]
    return same_options and worked[0] == worked[1] and earlier.equals(current)


def _test_start(history: Series) -> pd.Timestamp:
    """Return the start of the test: the last year, or as much as leaves a year for training."""
    step, first = history.step, history.times[0]
    if not (step.subdaily or step.daily):
        raise InputError(
            f"An outlook needs loads by the day or finer, and these have a step of {step}. "
            "For those, give evolve search a --horizon."
        )
    end = step.after(history.times[-1])
    start = max(end - YEAR, first + YEAR).ceil("D")
    if end - start < pd.Timedelta(days=MIN_TEST_DAYS):
        raise InputError(
            f"There is too little history for an outlook: {(end - first).days:,} days. It needs a "
            "year to learn the seasons from and a month to test on, and does best with three years."
        )
    return start


def _usable_inputs(
    history: Series, frame: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp
) -> tuple[Roles, pd.DataFrame, list[str]]:
    """Return the roles of the inputs that an outlook can use, the filled frame, and warnings.

    Future values of inputs and holidays are filled in place. The warnings name the columns that are
    left out.
    """
    roles, place, warnings = history.about.roles, history.about.options.holidays, []
    kept = roles.named(*WEATHER_ROLES)
    is_ahead = (frame.index >= start) & (frame.index < end)
    for name in roles.named("input", "holiday"):
        if place and name == calendars.column_name(place):
            kept.append(name)
        elif roles[name] == "input":
            frame[name] = _interpolate_input(frame[name], start)
            if (lacking := frame.index[is_ahead & frame[name].isna()]).size:
                raise InputError(
                    f"{name} is not known from {lacking[0]:%Y-%m-%d} on, and the outlook needs it "
                    f"until {end:%Y-%m-%d}. Add rows for it after the last load (one a month will "
                    "do), or leave it out of --inputs."
                )
            kept.append(name)
        elif frame.loc[frame.index >= end - pd.Timedelta(days=31), name].notna().any():
            frame[name] = frame[name].groupby(pd.Grouper(freq="D")).transform("max").fillna(0)
            kept.append(name)
        elif not place:
            warnings.append(
                f"{name} does not reach to the outlook's end, so every day counts as an ordinary "
                "one. Give --holidays, or rows for it after the last load."
            )
    if past := roles.named("past"):
        warnings.append(f"An outlook cannot know {listing(past)}, so it leaves that data out.")
    return roles.only(kept), frame, warnings


def _interpolate_input(values: "pd.Series[float]", start: pd.Timestamp) -> "pd.Series[float]":
    """Interpolate an input whose future rows may be far apart.

    If there are two or more future rows, the last value holds for 1.1 times the gap between the
    last two.
    """
    known = values.dropna()
    ahead = known.index[known.index >= start]
    if len(ahead) < 2:
        return values.interpolate(limit_area="inside")
    holds_until = ahead[-1] + 1.1 * (ahead[-1] - ahead[-2])
    return values.interpolate().where(values.index < holds_until)


def _outside_rows(frame: pd.DataFrame, searched: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    """Return the rows of `frame` that are not searched, with any future weather blanked."""
    rows = frame.loc[
        ~frame.index.isin(searched.index), frame.columns.intersection(["load", *roles])
    ]
    rows.loc[rows.index > searched.index[-1], roles.named(*WEATHER_ROLES)] = np.nan
    return rows.dropna(how="all")


def _with_designs(spec: Spec, like: RunFolder) -> Spec:
    """Return a spec that scores only the designs of `like`'s ensemble, without a search.

    They are scored only to get the held-out errors that the paths sample.
    """
    start = warm_start.from_ensemble(like)
    count = len(start.designs)
    changes = {"ga.only_designs": True, "ga.generations": 1, "ga.population": max(count, 2)}
    changes |= {"quick.enabled": False, "train.finalists": 0, "train.search_epochs": 0}
    return override(
        warm_start.with_warm_starts(spec, [start]), changes | {"forecast.ensemble": count}
    )
