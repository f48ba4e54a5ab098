"""These functions turn the user's arguments into settings, a plan and a folder for the run."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from evolve import examples, storage
from evolve.data.reading import sources
from evolve.data.reading.sources import Source
from evolve.data.series.events import EventKind
from evolve.data.series.series import Series, SeriesMetadata
from evolve.data.tables import frames
from evolve.errors import InputError, listing
from evolve.ga import folders
from evolve.load.online.anomalies.history import find_events
from evolve.load.online.anomalies.words import describe_events, series_warnings
from evolve.load.search import methods
from evolve.load.search.fitness import Problem
from evolve.load.search.folder import EXTENDABLE, RunFolder
from evolve.load.search.plan import Plan
from evolve.load.search.planning import history_before_the_test, make_plan
from evolve.load.search.warm_start import WarmStart
from evolve.spec import Spec, load, override
from evolve.workers.threads import one_thread

TRAINING_FITNESS = (
    "Fitness is the training error here, which rewards overfitting: trust the test error, "
    "not the ranking."
)


@dataclass(frozen=True)
class Launch:
    """What the caller of `search` asked for."""

    spec: Spec
    source: Source
    frames: dict[str, Any]
    """This maps "source" and "weather" to their frames, or to None if they are files."""
    like: object
    """The run or the model file to start from, if any."""
    warm_starts: dict[str, WarmStart]
    """The designs in `like`, by series."""
    out: str | Path | None
    show: bool
    """Whether progress is shown on the terminal."""


def initial_settings(source: Source | None, data: Source | None) -> tuple[Spec, Source | None]:
    """Return the settings that the arguments imply, and the data if it was given as frames."""
    spec = Spec()
    names = sources.names(source)
    if files := [name for name in names if name.lower().endswith(".toml")]:
        if len(names) > 1:
            raise InputError(f"Give {files[0]} alone, and name other data for it with --data FILE.")
        spec = load(Path(files[0]))
    elif sources.items(source):
        if data is not None:
            raise InputError("--data replaces a search file's data. Name the data only once.")
        data = source
    elif data is None:
        spec = override(spec, {"data.source": "example:victoria", "data.daily_peak": True})
    if sources.has_frames(data):
        return spec, data
    if data is not None:
        spec = override(spec, {"data.source": sources.names(data)})
    return spec, None


def make_rerunnable(spec: Spec, given: dict[str, Any]) -> tuple[Spec, dict[str, str]]:
    """Return settings that name every source as a file, and the CSV text of any frames.

    `given` maps "source" and "weather" to their frames, or to None if they are files already.
    """
    files: dict[str, str] = {}
    names = {}
    for key, source in given.items():
        stem, texts = "input" if key == "source" else key, {}
        for number, frame in enumerate(sources.items(source), 1):
            name = f"{stem}.csv" if number == 1 else f"{stem}-{number}.csv"
            texts[name] = storage.csv_text(frames.table(frame, "").cells)
        files |= texts
        names[f"data.{key}"] = list(texts) or [
            _absolute_source(name) for name in getattr(spec.data, key)
        ]
    return override(spec, names), files


def _absolute_source(source: str) -> str:
    """Make a source's path absolute, so that search.toml can be run again from any folder."""
    return (
        source if source.startswith(examples.PREFIX) else str(Path(source).expanduser().absolute())
    )


def new_folder(data_name: str) -> Path:
    """Create a folder under results/, named after the data and the current time."""
    return folders.new_folder(re.split(r"[.,]", data_name.removeprefix(examples.PREFIX))[0])


def extended_settings(folder: RunFolder, changes: Mapping[str, Any]) -> Spec:
    """Return the run's settings with `changes`, refusing any that would invalidate its trials."""
    # Whoever asks for more generations wants them, even of a run that stopped on a stall.
    implied = {"ga.until_stalled": False} if "ga.generations" in changes else {}
    spec = override(folder.spec, implied | dict(changes))
    for key in changes:
        if key not in EXTENDABLE and override(folder.spec, {key: changes[key]}) != folder.spec:
            raise InputError(
                f"{key} cannot change within a run, because the trials so far depend on it. "
                f"Start a new search; resume can set only {listing(EXTENDABLE)}."
            )
    trained = folder.trained_generations()
    reached = max(trained) - min(trained) + 1 if trained else 0
    if (spec.ga.generations or 0) < reached:
        raise InputError(
            f"This run has trained {reached} generations. Set ga.generations no lower."
        )
    return spec


def plan_search(spec: Spec, series: Series) -> tuple[Spec, Plan]:
    """Fill in the defaults and plan the search.

    Settings that would fail later are refused here, before a run folder exists.
    """
    with one_thread():
        history = history_before_the_test(spec, series)
        events = find_events(history, spec.data.trust, for_outlook=spec.is_outlook)
        spec, plan = make_plan(
            spec, series, [e for e in events if e.kind is not EventKind.UNDECIDED]
        )
        history = plan.history(series)
        _ = Problem(history, plan, spec.train).folds
        plan = methods.rank_inputs(spec, plan, history)
    methods.check_space(spec, plan)
    return spec, plan


def search_warnings(spec: Spec, series: Series, plan: Plan) -> list[str]:
    """Return the warnings about the data and settings, to show before the search starts."""
    about_fitness = [TRAINING_FITNESS] if spec.train.fitness == "training" else []
    about_data = [*series_warnings(series), *history_warnings(series.about, plan)]
    return [*about_data, *about_fitness, *warm_start_warnings(spec, series, plan)]


def history_warnings(about: SeriesMetadata, plan: Plan) -> list[str]:
    """Return a warning for each part of the history that the search does not take as it stands."""
    short = [
        f"{name} covers under half of the history before the test, and under a year, so it was "
        "left out. To use it, give more of it, or leave the earlier loads out with --start."
        for name in plan.short_inputs
        if name in about.inputs
    ]
    return [*short, *describe_events(plan.events)]


def warm_start_warnings(spec: Spec, series: Series, plan: Plan) -> list[str]:
    """Return a warning if the warm start's designs were chosen on loads of the test period."""
    until, start = spec.ga.designs_until, series.times[plan.test_start]
    if not (spec.ga.designs and until) or pd.Timestamp(until) < start:
        return []
    return [
        f"The designs that this search starts from were chosen on loads up to {until}, which "
        f"reach into its test period, from {series.step.label(start)}. The test errors may "
        "flatter it: give a later --test-from, or leave --like out."
    ]
