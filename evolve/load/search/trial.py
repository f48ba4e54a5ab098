"""The results of scoring designs, as the journals store them."""

import hashlib
from enum import StrEnum
from typing import Literal, NamedTuple

from evolve.ga.method import Aims
from evolve.load.forecast.candidate import Candidate
from evolve.load.forecast.measures import headline_error
from evolve.spec.search import MAX_REPEATS, Train
from evolve.spec.values import Frozen

SMALLEST_MSE = 1e-100
"""The floor of an MSE, since a perfect fit still needs a finite fitness."""

TrialStage = Literal["search", "final"]
"""A search trial is trained briefly on a sample. A final trial is trained in full."""


class Status(StrEnum):
    OK = "ok"
    PRUNED = "pruned"
    """The trial was stopped after one fold, so its MSE is an estimate."""
    FAILED = "failed"


class TrialKey(NamedTuple):
    """What identifies a trial. No two trials of a run have the same key."""

    candidate: Candidate
    repeat: int
    stage: TrialStage

    @property
    def is_brief(self) -> bool:
        return self.stage == "search"

    def seed(self, run_seed: int) -> int:
        """Return the number that identifies the trial, which no other trial or worker affects."""
        # Defaults are left out so that a gene added later does not change the seeds of old runs,
        # and case so that a file with its headers in capitals gives the same search.
        design = self.candidate.model_dump_json(exclude_defaults=True).casefold()
        text = f"{run_seed} {self.stage} {self.repeat} {design}"
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6])

    def training_seed(self, settings: Train) -> int:
        """Return the seed of its random numbers, which all designs share under "seasons"."""
        if settings.fitness == "seasons":
            return settings.seed * MAX_REPEATS + self.repeat
        return self.seed(settings.seed)


class Trial(Frozen):
    """One design, trained and scored once on the folds. This is a line of trials.jsonl."""

    method: str
    stage: TrialStage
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
    """Why most of its networks stopped training."""
    reason: str | None = None
    """Why it failed, if it did."""
    parameters: int | None = None
    """The design's number of weights and biases."""
    folds: int | None = None
    """The number of folds that it was scored on, if that is not all of them."""

    @property
    def key(self) -> TrialKey:
        return TrialKey(self.candidate, self.repeat, self.stage)

    @property
    def aims(self) -> Aims:
        return (self.fitness,) if self.fitness else ()

    @property
    def reference(self) -> int:
        return self.seed

    @property
    def error(self) -> float:
        """The held-out error in percent, or NaN unless the trial was scored on every fold."""
        return headline_error({"mape": self.mape, "wmape": self.wmape})


class QuickBatch(Frozen):
    """The quick scorings that were new in one generation. This is a line of quick.jsonl."""

    generation: int
    chromosomes: tuple[str, ...]
    """Each chromosome as a hexadecimal number."""
    mse: tuple[float, ...]
    error: tuple[float | None, ...]


class QuickTrial(NamedTuple):
    """One scoring from a `QuickBatch`."""

    generation: int
    mse: float
    error: float | None

    @property
    def fitness(self) -> float:
        return 1 / self.mse

    @property
    def aims(self) -> Aims:
        return (self.fitness,)

    @property
    def reference(self) -> None:
        """A quick scoring has no number, since it is found by its chromosome."""
