"""A run of `tune` as the one stage that the engine's runner works through."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Any

from evolve.errors import InputError, counted
from evolve.ga.generation_log import GenerationLog
from evolve.ga.methods import METHODS
from evolve.ga.progress import Progress
from evolve.ga.runner import Runner
from evolve.ga.stage import Description, Generation, Stage
from evolve.ga.stopping import Row, StopReason
from evolve.tuning import methods
from evolve.tuning.evaluator import ObjectiveEvaluator, Problem
from evolve.tuning.folder import TuningFolder
from evolve.tuning.space import ParameterSpace, Point
from evolve.tuning.trial import STAGE, ScoredTrial, describe, ranking
from evolve.workers.pool import Workers

LEADING_COLUMNS = ("generation", "trials", "best_value", "median_value", "failed")
Callback = Callable[[dict[str, Any]], object]


def run_search(
    folder: TuningFolder,
    space: ParameterSpace,
    workers: Workers[Problem],
    progress: Progress,
    trials: int,
    deadline: float | None,
    callback: Callback | None,
) -> None:
    """Run the search up to this many trials. Those in the journal are replayed, not run again."""
    record, watch = folder.record, _Watch(space, callback)
    folder.journal.repair()
    budget = max([trials, *(trial.id for trial in folder.journal.read())])
    stage = Stage(
        name=STAGE,
        title=METHODS[record.method].names.title if record.method in METHODS else "Grid search",
        method=methods.build_method(record.method, space, record.population, record.seed),
        evaluator=ObjectiveEvaluator(folder.journal, space, record.directions),
        generations=math.ceil(min(budget, space.size) / record.population),
        genes=space.encoding.genes,
        budget=budget,
        stopping_rules=[watch.stop_reason],
        deadline=deadline,
        describe=watch.describe,
    )
    Runner(workers, GenerationLog(folder.path, LEADING_COLUMNS), progress).run([stage])
    if watch.best is None:
        _raise_first_failure(folder)


@dataclass
class _Watch:
    """Follows the search from one generation to the next, for the log and the user's callback."""

    space: ParameterSpace
    callback: Callback | None
    best: ScoredTrial | None = None
    _seen: int = field(default=0, init=False)

    def describe(self, generation: Generation[Point, ScoredTrial]) -> Description:
        new, self._seen = generation.so_far[self._seen :], len(generation.so_far)
        ranked = ranking([*new, self.best] if self.best else new)
        self.best = ranked[0] if ranked else None
        values = [each.trial.values[0] for each in new if each.aims]
        columns = {
            "trials": self._seen,
            "best_value": self.best.trial.values[0] if self.best else math.nan,
            "median_value": median(values or [math.nan]),
            "failed": len(new) - len(values),
            "best_id": self.best and self.best.trial.id,
            "best": self.best and describe(self.best.trial.restored_parameters),
        }
        return Description(columns, ())

    def stop_reason(self, rows: Sequence[Row]) -> StopReason | None:
        if self.best is None:
            return StopReason.ALL_FAILED
        row = {name: rows[-1][name] for name in LEADING_COLUMNS}
        if self.callback and self.callback(
            row | {"best": self.space.values(self.best.trial.point)}
        ):
            return StopReason.CALLBACK
        return None


def _raise_first_failure(folder: TuningFolder) -> None:
    trials = folder.trials()
    first = trials[0].trial
    folder.forget_trials()  # or the cache would repeat these failures to a mended objective
    raise InputError(
        f"Every trial of the first generation failed ({counted(len(trials), 'trial')}). Mend the "
        "objective or the space, and call tune again. The first had "
        f"{describe(first.restored_parameters)}.\n\n{first.traceback or first.reason}"
    )
