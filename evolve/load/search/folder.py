"""This module creates, reads and locks the folder in which a run is stored."""

import hashlib
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any

import pandas as pd

from evolve import storage
from evolve.data.series.series import Series, SeriesMetadata
from evolve.errors import InputError
from evolve.ga import generation_log
from evolve.ga.ancestry import GenerationRecord, read_ancestry
from evolve.ga.folders import is_unused, lock
from evolve.ga.journal import Journal
from evolve.load.features import families
from evolve.load.features.families import Family
from evolve.load.forecast.candidate import Candidate
from evolve.load.search import older_formats
from evolve.load.search.fitness import Problem
from evolve.load.search.plan import Plan
from evolve.load.search.ranking import RankedCandidate, final_ranking
from evolve.load.search.trial import QuickBatch, Trial
from evolve.shell import command
from evolve.spec import Spec, toml_text, validated
from evolve.spec.search import GRID
from evolve.spec.values import Frozen

FORMAT = 7
EXTENDABLE = (
    "ga.generations",
    "ga.until_stalled",
    "ga.stagnation",
    "train.time_limit",
    "train.finalists",
    "forecast.ensemble",
    "forecast.correction",
    "forecast.adaptive_bounds",
    "forecast.level",
    "forecast.tolerance",
)
"""`resume` may change these settings, because they leave every recorded trial valid."""


class Record(Frozen):
    """A Record is the content of run.json: the run's settings, plan and series metadata."""

    format: int = FORMAT
    versions: dict[str, str]
    data_sha256: str
    settings: Spec
    data: SeriesMetadata
    plan: Plan

    def files(self) -> dict[str, str]:
        """Return the text of search.toml and run.json, by file name."""
        stored = storage.json_text(self.model_dump(mode="json"))
        return {"search.toml": toml_text(self.settings), "run.json": stored}


class Finalists(Frozen):
    """This is the content of finalists.json: the finalists of each search method."""

    format: int = FORMAT
    methods: dict[str, tuple[Candidate, ...]]


class RunFolder:
    """A RunFolder reads and writes the files of one series' run, or of an outlook."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not (path / "run.json").is_file():
            raise InputError(f"{path} is not a run folder. Give the folder that a search made.")
        stored = storage.read_versioned(path / "run.json", "run record", FORMAT)
        stored = older_formats.migrate_record(stored)
        self.record = validated(Record, stored, f"{path / 'run.json'} is damaged: ")

    @classmethod
    def create(
        cls, path: Path, spec: Spec, plan: Plan, series: Series, frames: dict[str, str]
    ) -> "RunFolder":
        """Create a run folder, either completely or not at all.

        `frames` holds, by file name, the CSV text of any data that was given as frames.
        """
        require_unused(path)
        files = frames | initial_files(spec, plan, series)
        if path.exists():  # an empty folder of the user's, perhaps a mount point: keep it
            with lock(path):
                require_unused(path)
                try:
                    for name, content in files.items():
                        storage.write(path / name, content)
                except BaseException:
                    for name in files:
                        (path / name).unlink(missing_ok=True)
                    raise
            return cls(path)
        draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
        try:
            for name, content in files.items():
                storage.write(draft / name, content)
            storage.move(draft, path)
        except OSError as error:
            require_unused(path)
            raise OSError(error.errno, error.strerror, str(path)) from error
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return cls(path)

    @property
    def spec(self) -> Spec:
        return self.record.settings

    @property
    def plan(self) -> Plan:
        return self.record.plan

    @property
    def families(self) -> dict[str, Family]:
        return families.classify(self.plan.groups, self.record.data.roles)

    @property
    def journal(self) -> Journal[Trial]:
        return Journal(self.path / "trials.jsonl", Trial)

    @property
    def quick_journal(self) -> Journal[QuickBatch]:
        return Journal(self.path / "quick.jsonl", QuickBatch)

    @property
    def held_out_path(self) -> Path:
        return self.path / "held-out"

    @cached_property
    def series(self) -> Series:
        """Read the run's clean series, and check that it has not changed since the run began."""
        path = self.path / "series.csv"
        # Git and editors may change the line ends.
        if _digest(path.read_bytes().replace(b"\r\n", b"\n")) != self.record.data_sha256:
            raise InputError(f"{path} has changed since the run began. Restore it from a copy.")
        frame = storage.read_csv(path, ("time",)).set_index("time")
        return Series(frame.astype(float).astype({"filled": bool}), self.record.data)

    def problem(self) -> Problem:
        """Return the problem that the search solves, which excludes the test period."""
        return Problem(self.plan.history(self.series), self.plan, self.spec.train)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Lock the run for writing, and clear away what a crash left behind."""
        with lock(self.path):
            self.journal.repair()
            self.quick_journal.repair()
            for draft in self.path.rglob(".*.tmp"):
                if draft.is_file():
                    draft.unlink()
            yield

    def change_settings(self, spec: Spec) -> None:
        if spec == self.spec:
            return
        self.record = self.record.model_copy(update={"settings": spec, "format": FORMAT})
        for name, text in self.record.files().items():
            storage.write(self.path / name, text)

    @property
    def searched_until(self) -> str:
        """Return the time of the last load that influenced the choice of this run's designs."""
        step = self.plan.schedule.step
        before_test = step.label(self.series.times[self.plan.test_start - 1])
        return max(before_test, self.spec.ga.designs_until or before_test)

    def extendable_settings(self) -> dict[str, Any]:
        return _extendable(self.spec)

    def trials(self) -> list[Trial]:
        return older_formats.migrate_trials(self.journal.read(), self.plan)

    def trained_generations(self) -> set[int]:
        """Return the generations in which a method other than the grid has trained networks."""
        return {t.generation for t in self.trials() if t.generation and t.method != GRID}

    def ranking(self, method: str | None = None) -> list[RankedCandidate]:
        """Rank a method's designs, finalists first. The default is the run's own method."""
        method, trials = method or self.spec.space.method, self.trials()
        if (path := self.path / "finalists.json").exists():
            stored = storage.read_versioned(path, "list of finalists", FORMAT)
            finalists = validated(Finalists, stored, f"{path} is damaged: ").methods.get(method, ())
        else:
            finalists = older_formats.finalists(trials, method)
        return final_ranking(trials, self.spec, method, finalists)

    def record_finalists(self, finalists: dict[str, list[Candidate]]) -> None:
        """Store each method's finalists, so that a reader need not load every trial's forecasts."""
        stored = Finalists.model_validate({"methods": finalists}).model_dump(mode="json")
        storage.write(self.path / "finalists.json", storage.json_text(stored, indent=None))

    def table(self, name: str, times: tuple[str, ...] = ()) -> pd.DataFrame:
        """Read one of the run's CSV files. The table is empty if it has not been written yet."""
        try:
            return storage.read_csv(self.path / f"{name}.csv", times)
        except FileNotFoundError:
            return pd.DataFrame()

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        storage.write(self.path / f"{name}.csv", storage.csv_text(table))

    def generations(self) -> pd.DataFrame:
        return older_formats.migrate_log(generation_log.read_table(self.path, "generations"))

    def ancestry(self) -> list[GenerationRecord]:
        recorded = read_ancestry(self.path)
        return recorded or older_formats.ancestry(self.trials(), self.spec.space.method)

    def gene_shares(self) -> pd.DataFrame:
        return generation_log.read_table(self.path, "genes")

    def backtest(self) -> pd.DataFrame:
        return self.table("backtest", ("origin", "time"))

    def last_summary(self) -> dict[str, Any] | None:
        """Return the stored summary, if any, even if the run has since been extended."""
        path = self.path / "summary.json"
        return storage.read_versioned(path, "summary", FORMAT) if path.exists() else None

    def summary(self) -> dict[str, Any] | None:
        """Return the summary, or None until the run has finished under its current settings."""
        return _if_current(self.last_summary(), self.spec)


def current_summary(path: Path) -> dict[str, Any] | None:
    """Return the same as `RunFolder.summary`, without the cost of validating the whole record."""
    if not (path / "summary.json").exists():
        return None
    stored = storage.read_versioned(path / "run.json", "run record", FORMAT)
    spec = validated(Spec, stored.get("settings", {}), f"{path / 'run.json'} is damaged: ")
    return _if_current(storage.read_versioned(path / "summary.json", "summary", FORMAT), spec)


def _if_current(summary: dict[str, Any] | None, spec: Spec) -> dict[str, Any] | None:
    """Return the summary if it was made under the current settings, and otherwise None."""
    current = _extendable(spec).items()
    return summary if summary and summary.get("settings", {}).items() <= current else None


def _extendable(spec: Spec) -> dict[str, Any]:
    return {key: attrgetter(key)(spec) for key in EXTENDABLE}


def initial_files(spec: Spec, plan: Plan, series: Series) -> dict[str, str]:
    """Return a new run's files by name. run.json comes last, as it marks a folder as a run."""
    text = storage.csv_text(series.whole_table())
    record = Record(
        versions=storage.versions(),
        data_sha256=_digest(text.encode()),
        settings=spec,
        data=series.about,
        plan=plan,
    )
    return {"trials.jsonl": "", "series.csv": text} | record.files()


def require_unused(path: Path) -> None:
    """Raise an InputError unless the path is free, or is a folder with nothing of value in it."""
    if not is_unused(path):
        raise InputError(
            f"{path} already exists, and a run never overwrites anything. Choose another --out, "
            f"or finish a stopped run with: {command('resume', path)}"
        )


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
