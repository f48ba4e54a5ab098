"""The folder in which a run of `tune` is stored."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel, ValidationError

from evolve import storage
from evolve.errors import InputError
from evolve.ga import ancestry, generation_log
from evolve.ga.journal import Journal
from evolve.tuning import older_formats
from evolve.tuning.trial import ScoredTrial, Trial, with_aims

FORMAT = 2
RECORD_NAME = "tuning.json"


class Record(BaseModel):
    """The content of tuning.json: everything that decides which trials are proposed."""

    format: int = FORMAT
    versions: dict[str, str]
    objective: str
    """The objective's name, for the report."""
    names: tuple[str, ...]
    """The names of the parameters that the objective gets."""
    space: dict[str, dict[str, Any]]
    """The `Parameter.definition` of each gene."""
    fingerprints: dict[str, str]
    """Those of the objective, under the name "", and of any objects among a gene's choices."""
    directions: tuple[str, ...]
    method: str
    seed: int
    population: int
    planned_trials: int
    """The first call's budget. It set the grid and the default population."""
    file: dict[str, Any] | None = None
    """The settings of `evolve tune`, if that started the run."""


class TuningFolder:
    """Reads the files of a run of `tune`, whether or not it is finished."""

    def __init__(self, path: Path) -> None:
        self.path = path
        content = storage.read_versioned(path / RECORD_NAME, "record of a run", FORMAT)
        try:
            self.record = Record.model_validate(older_formats.migrate_record(content))
        except ValidationError as error:
            raise InputError(
                f"{path / RECORD_NAME} is damaged ({error.errors()[0]['msg']}). Restore it."
            ) from error

    @classmethod
    def create(cls, path: Path, record: Record) -> "TuningFolder":
        storage.write(path / RECORD_NAME, storage.json_text(record.model_dump(mode="json")))
        return cls(path)

    @property
    def journal(self) -> Journal[Trial]:
        return Journal(self.path / "trials.jsonl", Trial)

    def trials(self) -> list[ScoredTrial]:
        """Return the trials in order of id, which does not depend on when each one finished."""
        trials = older_formats.migrate_trials(self.journal.read(), self.record.space, self.path)
        trials.sort(key=lambda trial: trial.id)
        return [with_aims(trial, self.record.directions) for trial in trials]

    @property
    def pending(self) -> Journal[Trial]:
        """The trials that have been proposed. Some of them may have finished since."""
        return Journal(self.path / "pending.jsonl", Trial)

    def files_of(self, trial: Trial) -> Path:
        return Path(trial.carried_from or self.path / "trials" / str(trial.id))

    def generations(self) -> pd.DataFrame:
        log = generation_log.read_table(self.path, "generations")
        if len(log):
            log["stop_reason"] = log["stop_reason"].astype(object).fillna("")
            log["pruned"] = log.get("pruned", 0)
        return log

    def keep_only(self, trials: Sequence[Trial]) -> None:
        """Forget the other trials, and the logs that count them."""
        self.pending.path.unlink(missing_ok=True)
        self.journal.replace(trials)
        for path in (*self.path.glob("generations*.csv"), self.path / ancestry.FILE_NAME):
            path.unlink(missing_ok=True)


def is_tuning(path: Path) -> bool:
    return (path / RECORD_NAME).is_file()
