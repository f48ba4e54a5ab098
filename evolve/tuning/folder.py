"""The folder in which a run of `tune` is stored."""

from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel, ValidationError

from evolve import storage
from evolve.errors import InputError
from evolve.ga import ancestry, generation_log
from evolve.ga.journal import Journal
from evolve.tuning.trial import ScoredTrial, Trial, with_aims

FORMAT = 1
RECORD_NAME = "tuning.json"


class Record(BaseModel):
    """The content of tuning.json: everything that decides which trials are proposed."""

    format: int = FORMAT
    versions: dict[str, str]
    objective: str
    """The objective's name, for the report."""
    space: dict[str, dict[str, Any]]
    """The `Parameter.definition` of each parameter."""
    directions: tuple[str, ...]
    method: str
    seed: int
    population: int
    planned_trials: int
    """The first call's budget. It set the grid and the default population."""


class TuningFolder:
    """Reads the files of a run of `tune`, whether or not it is finished."""

    def __init__(self, path: Path) -> None:
        self.path = path
        content = storage.read_versioned(path / RECORD_NAME, "record of a run", FORMAT)
        try:
            self.record = Record.model_validate(content)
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
        trials = sorted(self.journal.read(), key=lambda trial: trial.id)
        return [with_aims(trial, self.record.directions) for trial in trials]

    def generations(self) -> pd.DataFrame:
        log = generation_log.read_table(self.path, "generations")
        if len(log):
            log["stop_reason"] = log["stop_reason"].astype(object).fillna("")
        return log

    def forget_trials(self) -> None:
        """Delete what the trials left, so that the search can start afresh."""
        logs = self.path.glob("generations*.csv")
        for path in (*logs, self.path / ancestry.FILE_NAME, self.journal.path):
            path.unlink(missing_ok=True)


def is_tuning(path: Path) -> bool:
    return (path / RECORD_NAME).is_file()
