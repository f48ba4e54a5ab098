"""The run folder."""

import hashlib
import io
import shutil
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout

from evolve import storage
from evolve.data.series.series import About, Series
from evolve.errors import InputError
from evolve.features import families
from evolve.features.families import Family
from evolve.forecast.candidate import Candidate
from evolve.objective import ranking, variety
from evolve.objective.fitness import Problem
from evolve.objective.plan import Plan
from evolve.objective.ranking import RankedCandidate
from evolve.objective.trial import QuickBatch, Trial
from evolve.runs import journal
from evolve.shell import command
from evolve.spec import Spec, search, toml_text, validated
from evolve.spec.values import Frozen
from nets.arrays import Floats

FORMAT = 3
SPARE = ".latest"
FLEET_RECORD = "each.json"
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
"""The settings that leave every recorded trial valid when they change."""
GENERATION_COLUMNS = (
    "generation",
    "best_fitness",
    "mean_fitness",
    "best_mse",
    "diversity",
    "trained",
    "seconds",
    "best",
    "best_error",
    "team_error",
    "stage",
    "scored_on",
)


class Record(Frozen):
    """run.json: what is fixed when a run starts."""

    format: int = FORMAT
    versions: dict[str, str]
    data_sha256: str
    settings: Spec
    data: About
    plan: Plan

    def files(self) -> dict[str, str]:
        stored = storage.json_text(self.model_dump(mode="json"))
        return {"search.toml": toml_text(self.settings), "run.json": stored}


class Finalists(Frozen):
    format: int = FORMAT
    methods: dict[str, tuple[Candidate, ...]]


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        if (path / FLEET_RECORD).is_file():
            example = next((each.parent for each in sorted(path.glob("*/run.json"))), path)
            raise InputError(
                f"{path} holds a run for each of its series. Give one of those, such as {example}."
            )
        if not (path / "run.json").is_file():
            raise InputError(f"{path} is not a run folder. Give the folder that a search made.")
        stored = storage.read_versioned(path / "run.json", "run record", FORMAT)
        self.record = validated(Record, stored, f"{path / 'run.json'} is damaged: ")

    @classmethod
    def create(
        cls, path: Path, spec: Spec, plan: Plan, series: Series, frames: dict[str, str]
    ) -> "RunFolder":
        """The folder appears whole or not at all. `frames` is the data that has no file."""
        require_unused(path)
        files = frames | first_files(spec, plan, series)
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
    def journal_path(self) -> Path:
        return self.path / "trials.jsonl"

    @property
    def quick_path(self) -> Path:
        return self.path / "quick.jsonl"

    @cached_property
    def series(self) -> Series:
        path = self.path / "series.csv"
        # Git and editors may change the line ends.
        if _digest(path.read_bytes().replace(b"\r\n", b"\n")) != self.record.data_sha256:
            raise InputError(f"{path} has changed since the run began. Restore it from a copy.")
        frame = storage.read_csv(path, ("time",)).set_index("time")
        return Series(frame.astype(float).astype({"filled": bool}), self.record.data)

    def problem(self) -> Problem:
        """What the search may see."""
        history = self.plan.timeline(self.series).for_training(self.plan.test_start)
        return Problem(history, self.plan, self.spec.train)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the run for one writer, and clear away what a crash left behind."""
        with lock(self.path):
            journal.repair(self.journal_path, Trial)
            if self.quick_path.exists():
                journal.repair(self.quick_path, QuickBatch)
            for draft in self.path.rglob(".*.tmp"):
                if draft.is_file():
                    draft.unlink()
            yield

    def has_writer(self) -> bool:
        try:
            with lock(self.path, patience=0):
                return False
        except InputError:
            return True

    def change_settings(self, spec: Spec) -> None:
        spec = spec.model_copy(update={"format": search.FORMAT})
        self.record = self.record.model_copy(update={"settings": spec, "format": FORMAT})
        for name, text in self.record.files().items():
            storage.write(self.path / name, text)

    @property
    def searched_until(self) -> str:
        """The last time whose load had a say in which designs did well here."""
        step = self.plan.schedule.step
        own = step.label(self.series.times[self.plan.test_start - 1])
        return max(own, self.spec.ga.designs_until or own)

    def extendable_settings(self) -> dict[str, Any]:
        return _extendable(self.spec)

    def trials(self) -> list[Trial]:
        return journal.read(self.journal_path, Trial)

    def quick_batches(self) -> list[QuickBatch]:
        return journal.read(self.quick_path, QuickBatch) if self.quick_path.exists() else []

    def ranking(self, method: str | None = None) -> list[RankedCandidate]:
        """A method's candidates, finalists first; by default, the run's own method's."""
        method, trials = method or self.spec.space.method, self.trials()
        if self.spec.forecast.team:
            finalists = self._finalists().get(method, ())
        else:
            finalists = tuple(s.candidate for s in variety.finalists(trials, self.spec, method))
        return ranking.ranking(trials, self.spec, method, finalists)

    def record_finalists(self, finalists: dict[str, list[Candidate]]) -> None:
        """They follow from every trial's forecasts, which a reader should not have to load."""
        stored = Finalists.model_validate({"methods": finalists}).model_dump(mode="json")
        storage.write(self.path / "finalists.json", storage.json_text(stored, indent=None))

    def _finalists(self) -> dict[str, tuple[Candidate, ...]]:
        if not (path := self.path / "finalists.json").exists():
            return {}
        stored = storage.read_versioned(path, "list of finalists", FORMAT)
        return validated(Finalists, stored, f"{path} is damaged: ").methods

    def table(self, name: str, times: tuple[str, ...] = ()) -> pd.DataFrame:
        """One of the CSV files; empty if it is not there yet."""
        for path in (self.path / f"{name}{SPARE}.csv", self.path / f"{name}.csv"):
            with suppress(FileNotFoundError):
                return storage.read_csv(path, times)
        return pd.DataFrame()

    def write_progress(self, name: str, table: pd.DataFrame) -> None:
        """It never stops a search: while another program holds the file, a spare one stands in."""
        text, spare = storage.csv_text(table), self.path / f"{name}{SPARE}.csv"
        try:
            storage.write(path := self.path / f"{name}.csv", text, patience=0.3)
            spare.unlink(missing_ok=True)
        except OSError:
            warnings.warn(
                f"{path} cannot be written; if Excel or another program has it open, close it. "
                f"The search goes on, with that table in {spare.name}.",
                stacklevel=1,
            )
            with suppress(OSError):
                storage.write(spare, text, patience=0.3)

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        storage.write(self.path / f"{name}.csv", storage.csv_text(table))

    def generations(self) -> pd.DataFrame:
        log = self.table("generations")
        log = log.reindex(columns=list(dict.fromkeys([*log.columns, *GENERATION_COLUMNS])))
        older = {"stage": "search", "scored_on": "load"}
        return log.assign(
            **{
                name: log[name].astype(object).where(log[name].notna(), value)
                for name, value in older.items()
            }
        )

    def backtest(self) -> pd.DataFrame:
        return self.table("backtest", ("origin", "time"))

    def last_summary(self) -> dict[str, Any] | None:
        path = self.path / "summary.json"
        return storage.read_versioned(path, "summary", FORMAT) if path.exists() else None

    def summary(self) -> dict[str, Any] | None:
        """None until the run has finished under its present settings."""
        return _if_current(self.last_summary(), self.spec)

    def save_held_out(self, seed: int, forecasts: Floats) -> None:
        buffer = io.BytesIO()
        np.save(buffer, forecasts.astype(np.float32), allow_pickle=False)
        storage.write(self.path / "held-out" / f"{seed}.npy", buffer.getvalue())

    def held_out(self, seed: int) -> Floats | None:
        """A trial's forecasts for the folds, if they were kept and can be read."""
        try:
            return np.asarray(np.load(self.path / "held-out" / f"{seed}.npy", allow_pickle=False))
        except (OSError, ValueError, EOFError):
            return None


def current_summary(path: Path) -> dict[str, Any] | None:
    if not (path / "summary.json").exists():
        return None
    stored = storage.read_versioned(path / "run.json", "run record", FORMAT)
    spec = validated(Spec, stored.get("settings", {}), f"{path / 'run.json'} is damaged: ")
    return _if_current(storage.read_versioned(path / "summary.json", "summary", FORMAT), spec)


def _if_current(summary: dict[str, Any] | None, spec: Spec) -> dict[str, Any] | None:
    now = _extendable(spec).items()
    return summary if summary and summary.get("settings", {}).items() <= now else None


def _extendable(spec: Spec) -> dict[str, Any]:
    return {key: attrgetter(key)(spec) for key in EXTENDABLE}


def first_files(spec: Spec, plan: Plan, series: Series) -> dict[str, str]:
    """What a run starts with. run.json makes it one, and so comes last."""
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
    def counts(entry: Path) -> bool:
        return not (
            entry.name == ".lock" or entry.match(".*.tmp") or storage.is_clutter(entry.name)
        )

    if path.exists() and (not path.is_dir() or any(map(counts, path.iterdir()))):
        raise InputError(
            f"{path} already exists, and a run never overwrites anything. Choose another --out, "
            f"or finish a stopped run with: {command('resume', path)}"
        )


@contextmanager
def lock(path: Path, patience: float = 0.3) -> Iterator[None]:
    held = FileLock(path / ".lock", timeout=patience)
    try:
        held.acquire()
    except Timeout:
        raise InputError(
            f"{path} is being written by another process. Wait for it or stop it; "
            f"to watch it: {command('log', path, '--follow')}"
        ) from None
    try:
        yield
    finally:
        held.release()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
