"""One candidate, trained and scored once."""

import hashlib
from enum import StrEnum
from typing import Literal, NamedTuple

from evolve.forecast.candidate import Candidate
from evolve.spec.values import Frozen
from evolve.stats.measures import headline

SMALLEST_MSE = 1e-100
"""A perfect fit still needs a finite fitness."""

Stage = Literal["quick", "search", "final"]


class Status(StrEnum):
    OK = "ok"
    PRUNED = "pruned"
    """Dropped after one fold; its MSE is an estimate."""
    FAILED = "failed"


class Key(NamedTuple):
    candidate: Candidate
    repeat: int
    stage: Stage

    def seed(self, run_seed: int) -> int:
        # Defaults are left out so that a gene added later does not change the seeds of old runs,
        # and case so that a file with its headers in capitals gives the same search.
        design = self.candidate.model_dump_json(exclude_defaults=True).casefold()
        text = f"{run_seed} {self.stage} {self.repeat} {design}"
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6])


class Trial(Frozen):
    method: str
    stage: Stage
    generation: int | None
    bits: str
    candidate: Candidate
    repeat: int
    seed: int
    status: Status
    mse: float | None = None
    fitness: float = 0.0
    seconds: float
    mape: float | None = None
    wmape: float | None = None
    first_fold_mse: float | None = None
    epochs: int = 0
    stop: str | None = None
    reason: str | None = None

    @property
    def key(self) -> Key:
        return Key(self.candidate, self.repeat, self.stage)

    @property
    def error(self) -> float:
        """In percent; NaN if it was not scored on every fold."""
        return headline({"mape": self.mape, "wmape": self.wmape})


class QuickBatch(Frozen):
    """The quick scorings that were new in one generation."""

    generation: int
    chromosomes: tuple[str, ...]
    """In hexadecimal."""
    mse: tuple[float, ...]
    error: tuple[float | None, ...]
