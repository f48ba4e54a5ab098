"""From what the user gave to settings, a plan and a place for the run."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from evolve import examples, storage
from evolve.data.reading import sources
from evolve.data.reading.sources import Source
from evolve.data.series.series import Series
from evolve.data.tables import frames
from evolve.errors import InputError, listing
from evolve.objective import methods
from evolve.objective.fitness import Problem
from evolve.objective.plan import Plan
from evolve.objective.planning import make_plan
from evolve.runs.folder import EXTENDABLE, RunFolder
from evolve.spec import Spec, load, override
from evolve.workers.threads import one_thread

TRAINING_FITNESS = (
    "Fitness is the training error here, which rewards overfitting: trust the test error, "
    "not the ranking."
)


def starting_point(source: Source | None, data: Source | None) -> tuple[Spec, Source | None]:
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


def rerunnable(spec: Spec, given: dict[str, Any]) -> tuple[Spec, dict[str, str]]:
    """The settings with each source named by a file, and the files that stand for frames."""
    files: dict[str, str] = {}
    names = {}
    for key, source in given.items():
        stem, texts = "input" if key == "source" else key, {}
        for number, frame in enumerate(sources.items(source), 1):
            name = f"{stem}.csv" if number == 1 else f"{stem}-{number}.csv"
            texts[name] = storage.csv_text(frames.table(frame, "").cells)
        files |= texts
        names[f"data.{key}"] = list(texts) or [_anchored(name) for name in getattr(spec.data, key)]
    return override(spec, names), files


def _anchored(source: str) -> str:
    """So that search.toml can be run again from anywhere."""
    return (
        source if source.startswith(examples.PREFIX) else str(Path(source).expanduser().absolute())
    )


def new_folder(data_name: str) -> Path:
    stem = re.split(r"[.,]", data_name.removeprefix(examples.PREFIX))[0]
    words = "-".join(re.findall(r"[A-Za-z0-9]+", stem))[:40]
    name = f"{words or 'run'}-{datetime.now():%Y%m%d-%H%M%S}"
    paths = (Path("results", name + f"-{n}" * (n > 1)) for n in count(1))
    while True:
        with suppress(FileExistsError):  # making it is the claim, should two searches start at once
            (path := next(paths)).mkdir(parents=True)
            return path


def extended(folder: RunFolder, changes: Mapping[str, Any]) -> Spec:
    spec = override(folder.spec, changes)
    for key in changes:
        if key not in EXTENDABLE and override(folder.spec, {key: changes[key]}) != folder.spec:
            raise InputError(
                f"{key} cannot change within a run, because the trials so far depend on it. "
                f"Start a new search; resume can set only {listing(EXTENDABLE)}."
            )
    bred = folder.bred_generations()
    reached = max(bred) - min(bred) + 1 if bred else 0
    if spec.ga.generations < reached:
        raise InputError(
            f"This run has trained {reached} generations. Set ga.generations no lower."
        )
    return spec


def planned(spec: Spec, series: Series) -> tuple[Spec, Plan]:
    """What would fail later is refused now, before there is a folder."""
    with one_thread():
        spec, plan = make_plan(spec, series)
    methods.check_space(spec, plan)
    _ = Problem(plan.timeline(series).for_training(plan.test_start), plan, spec.train).folds
    return spec, plan


def search_warnings(spec: Spec, series: Series, plan: Plan) -> list[str]:
    of_fitness = [TRAINING_FITNESS] if spec.train.fitness == "training" else []
    return [*series.about.warnings, *of_fitness, *inherited_test(spec, series, plan)]


def inherited_test(spec: Spec, series: Series, plan: Plan) -> list[str]:
    """A warning, if the designs that it starts from have seen its test period."""
    until, start = spec.ga.designs_until, series.times[plan.test_start]
    if not (spec.ga.designs and until) or pd.Timestamp(until) < start:
        return []
    return [
        f"The designs that this search starts from were chosen on loads up to {until}, which "
        f"reach into its test period, from {series.step.label(start)}. The test errors may "
        "flatter it: give a later --test-from, or leave --like out."
    ]
