"""Starting a search, and finishing a stopped one."""

import re
import shlex
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from evolve import examples, storage
from evolve.api.run import Run
from evolve.errors import InputError, listing
from evolve.evaluation import summary
from evolve.evaluation.picking import search_problem
from evolve.forecast.threads import one_thread
from evolve.reading import reader, sources
from evolve.reading.sources import Source
from evolve.report import data, terminal, verdict
from evolve.report.display import Display
from evolve.runs import runner
from evolve.runs.budget import Budget
from evolve.runs.folder import EXTENDABLE, RunFolder, require_unused
from evolve.runs.progress import Progress
from evolve.searching.fitness import Problem
from evolve.searching.plan import Plan, settle
from evolve.series.series import Series
from evolve.spec import Spec, load, override
from evolve.tables import frames
from evolve.workers import pool
from evolve.workers.engine import WorkersLostError
from evolve.workers.pool import Workers


def search(
    source: Source | None = None,
    *,
    out: str | Path | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    method: str | None = None,
    time_limit: float | str | None = None,
    horizon: int | None = None,
    gap: int | None = None,
    issue_at: Any = None,
    test_from: Any = None,
    data: Source | None = None,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Any,
) -> Run:
    """Search a frame, data files, an example or a search file; by default, Victoria's daily peaks.

    `settings` holds any keys of a search file, such as `{"ga.population": 40}`. `data` replaces
    a search file's data. Further keywords are data options, such as `daily_peak=True`.
    """
    started = time.time()
    spec, frame = _starting_point(source, data)
    options, weather = sources.without_frame(options)
    flags = {
        "train.seed": seed,
        "train.time_limit": time_limit,
        "space.method": method,
        "forecast.horizon": horizon,
        "forecast.gap": gap,
        "forecast.issue_at": issue_at,
        "forecast.test_from": test_from,
    } | {f"data.{name}": value for name, value in options.items()}
    spec = override(spec, {key: value for key, value in flags.items() if value is not None})
    spec = override(spec, settings or {})
    if out is not None:
        require_unused(Path(out))
    given = spec.data.source if frame is None else frame
    spec = spec.model_copy(update={"data": sources.with_example_options(given, spec.data)})
    series = reader.read(given, spec.data, weather).history()
    with one_thread():
        spec, plan = settle(spec, series)
    problem = Problem(plan.timeline(series).for_training(plan.test_start), plan, spec.train)
    # What would fail later is refused now, before there is a folder.
    runner.methods(spec, plan)
    _ = problem.folds

    spec, copies = _rerunnable(spec, {"source": frame, "weather": weather})
    with pool.started(jobs, scheduler) as shared, shared.given(problem) as workers:
        _announce(spec, series, plan, progress)
        folder = RunFolder.create(Path(out or _new_folder(series)), spec, plan, series, copies)
        with _resumable(folder), folder.writing():
            _finish(folder, problem, workers, started, progress)
    return Run(folder.path)


def resume(
    run: Run | str | Path,
    *,
    jobs: int | None = None,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Run:
    """Finish a stopped run, or extend a finished one with `{"ga.generations": 40}`."""
    started = time.time()
    path = run.path if isinstance(run, Run) else Path(run)
    with RunFolder(path).writing():
        folder = RunFolder(path)  # read again, now that nobody else can change it
        spec = _extended(folder, settings or {})
        problem = search_problem(folder)
        with (
            _resumable(folder),
            pool.started(jobs, scheduler) as shared,
            shared.given(problem) as workers,
        ):
            if spec != folder.spec:
                folder.change_settings(spec)
            _finish(folder, problem, workers, started, progress)
    return Run(path)


def _starting_point(source: Source | None, data: Source | None) -> tuple[Spec, Source | None]:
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


def _rerunnable(spec: Spec, given: dict[str, Any]) -> tuple[Spec, dict[str, str]]:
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


def _new_folder(series: Series) -> Path:
    stem = re.split(r"[.,]", series.about.name.removeprefix(examples.PREFIX))[0]
    words = "-".join(re.findall(r"[A-Za-z0-9]+", stem))[:40]
    name = f"{words or 'run'}-{datetime.now():%Y%m%d-%H%M%S}"
    paths = (Path("results", name + f"-{n}" * (n > 1)) for n in count(1))
    while True:
        with suppress(FileExistsError):  # making it is the claim, should two searches start at once
            (path := next(paths)).mkdir(parents=True)
            return path


def _extended(folder: RunFolder, changes: Mapping[str, Any]) -> Spec:
    spec = override(folder.spec, changes)
    for key in changes:
        if key not in EXTENDABLE and override(folder.spec, {key: changes[key]}) != folder.spec:
            raise InputError(
                f"{key} cannot change within a run, because the trials so far depend on it. "
                f"Start a new search; resume can set only {listing(EXTENDABLE)}."
            )
    reached = max((t.generation or 0 for t in folder.trials() if t.method != "grid"), default=0)
    if spec.ga.generations < reached:
        raise InputError(f"This run has reached generation {reached}. Set ga.generations no lower.")
    return spec


def _announce(spec: Spec, series: Series, plan: Plan, progress: bool) -> None:
    doubts = [
        *series.about.warnings,
        *[verdict.TRAINING_FITNESS] * (spec.train.fitness == "training"),
    ]
    if progress:
        terminal.labelled([*data.lines(series), ("Task", verdict.task(series, plan))], stderr=True)
    for doubt in doubts:
        if progress:
            terminal.warn(doubt)
        else:
            warnings.warn(doubt, stacklevel=3)


@contextmanager
def _resumable(folder: RunFolder) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, OSError, WorkersLostError) as error:
        error.add_note(f"Nothing is lost. To go on: evolve resume {shlex.quote(str(folder.path))}")
        raise


def _finish(
    folder: RunFolder, problem: Problem, workers: Workers[Problem], started: float, show: bool
) -> None:
    with Display() if show else nullcontext(Progress()) as progress, one_thread():
        if folder.summary() is None:
            budget = Budget(started, folder.spec.train.time_limit)
            running = runner.Runner(folder, problem, workers, progress, budget)
            running.run()
            summary.close(running)
        progress.phase("Writing the report", 1)
        Run(folder.path).report()
