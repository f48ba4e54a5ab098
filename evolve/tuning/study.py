"""The state of a tuning: which trial comes next, given those that have finished.

`tune`, `Tuner` and `GeneticSearchCV` all ask and tell through a `Study`. Its state follows from the
journal, and each brood's random numbers from the next id. So a resumed search goes on as an
unbroken one would, without having to breed its earlier generations again.
"""

import math
import random
import shutil
import time
from collections import deque
from collections.abc import Sequence
from itertools import groupby, takewhile
from statistics import median
from typing import Any

from evolve.errors import InputError, counted
from evolve.ga import ancestry, generation_log
from evolve.ga.ancestry import GenerationRecord, Newcomer
from evolve.ga.genes import Choices, bit_string
from evolve.ga.method import Birth, Origin, Proposal, Untried
from evolve.ga.operators import Chromosome
from evolve.ga.progress import Progress
from evolve.ga.stage import Generation
from evolve.ga.stopping import Row, StopReason
from evolve.tuning import methods
from evolve.tuning.folder import TuningFolder
from evolve.tuning.objective import Outcome, RunningTrial
from evolve.tuning.space import ParameterSpace, Point
from evolve.tuning.stored_values import stored
from evolve.tuning.trial import (
    STAGE,
    ScoredTrial,
    Trial,
    describe,
    ranking,
    signed_curve,
    with_aims,
)

LEADING_COLUMNS = ("generation", "trials", "best_value", "median_value", "failed", "pruned")
MAX_COMPLETIONS = 100
"""A start that lacks some parameters is completed at random this often, to find a valid one."""


class Study:
    """Proposes trials and takes their outcomes.

    A synchronous study breeds a whole generation from finished ones. An asynchronous one breeds a
    child from all that has finished, and logs each `population` of results as a generation.
    """

    def __init__(
        self,
        folder: TuningFolder,
        space: ParameterSpace,
        asynchronous: bool,
        starts: Sequence[Choices] = (),
        progress: Progress | None = None,
    ) -> None:
        """`starts` holds some alleles of each candidate that is to be tried before any is bred."""
        self.folder, self.space, self._record = folder, space, folder.record
        self._asynchronous, self._starts, self._progress = asynchronous, list(starts), Progress()
        self._ga = methods.genetic_algorithm(space, self._record.population)
        self._log = generation_log.GenerationLog(folder.path, LEADING_COLUMNS)
        self.finished: dict[int, ScoredTrial] = {}
        self.running: dict[int, Trial] = {}
        self.best: ScoredTrial | None = None
        self.last_row: Row | None = None
        self.is_exhausted = False
        self._points: set[Point] = set()
        self._open: list[ScoredTrial] = []
        """The finished trials of the generation that has not been logged yet."""
        self._population: list[Chromosome] = []
        self._admitted: set[int] = set()
        self._began = time.perf_counter()
        self._reopen()
        self._progress = progress or self._progress

    def _reopen(self) -> None:
        self.folder.journal.repair()
        trials = self.folder.trials()
        done = {each.trial.id for each in trials}
        self._waiting = deque(each for each in self.folder.pending.read() if each.id not in done)
        self._last_id = max([0, *done, *(each.id for each in self._waiting)])
        self._points.update(each.point for each in self._waiting)
        trials.sort(key=lambda each: each.generation)
        for _, members in groupby(trials, lambda each: each.generation):
            self.close_generation()
            for each in members:
                self._add(each)
        if self._is_complete() or any(each.trial.carried_from for each in self._open):
            self.close_generation()
        if self._asynchronous:
            self._admit(self._open)

    @property
    def _generation(self) -> int:
        return len(self._log) + 1

    @property
    def failures_in_a_row(self) -> int:
        latest_first = (each.trial for each in reversed(self.finished.values()))
        return len(list(takewhile(lambda trial: trial.reason, latest_first)))

    def ask(self, worker: int = 0) -> RunningTrial | None:
        """Return the next trial, or None if the space is used up or a generation must end first."""
        if not self._waiting and (self._asynchronous or not self.running):
            self._propose()
        if not self._waiting:
            return None
        trial = self._waiting.popleft()
        self.running[trial.id] = trial
        if (files := self.folder.files_of(trial)).exists():  # an earlier attempt left them
            shutil.rmtree(files)
        seed = random.Random(f"trial {self._record.seed} {trial.id}").getrandbits(31)
        pruner = self._ga.surrogate.pruner(self._chromosome(trial))
        hidden = files, self.space.alleles(trial.point), self._record.directions[0], pruner
        return RunningTrial(trial.id, seed, {}, worker, *hidden)

    def tell(self, trial_id: int, outcome: Outcome) -> None:
        trial = self.running[trial_id].model_copy(update=outcome | {"generation": self._generation})
        self._require_usual_count(trial)
        self.folder.journal.append(trial)
        del self.running[trial_id]
        self._add(with_aims(trial, self._record.directions))
        self._progress.advance(1)
        if self._asynchronous:
            self._admit(self._open[-1:])
        if self._is_complete():
            self.close_generation()

    def stop(self, reason: StopReason) -> None:
        """Log what there is of the last generation, and why it is the last."""
        self.close_generation()
        if self.last_row:
            self._log.mark_stopped(reason)

    def _add(self, scored: ScoredTrial) -> None:
        self.finished[scored.trial.id] = scored
        self._points.add(scored.trial.point)
        self._open.append(scored)
        self.best = next(iter(ranking([scored, *filter(None, [self.best])])), None)

    def _is_complete(self) -> bool:
        unfinished = () if self._asynchronous else (*self._waiting, *self.running.values())
        is_awaited = any(each.generation <= self._generation for each in unfinished)
        return len(self._open) >= self._record.population and not is_awaited

    def _propose(self) -> None:
        generator = random.Random(f"brood {self._record.seed} {self._last_id}")
        size, is_first = self._record.population, not self._admitted
        self._propose_starts(generator)
        if self._asynchronous and not is_first:
            wanted = 1 - len(self._waiting)
        else:
            wanted = max(size - len(self._open), 1) - len(self._waiting)
        can_breed = any(each.aims or each.curve for each in self._population)
        if wanted > 0 and can_breed and self._record.method == "ga":
            others = [*self._waiting, *self.running.values()]
            others += [each.trial for each in self._open if each.trial.id not in self._admitted]
            for child in self._ga.breed(wanted, generator, list(map(self._chromosome, others))):
                self._queue(child, self.space.decode(child))
        elif wanted > 0:
            new = Untried[Point, list[int]](self.space, self._points, wanted)
            for bits in self.space.spread_sample(wanted, generator) if is_first else ():
                new.offer(bits)
            while not new.is_enough:
                new.offer(self.space.draw(generator.random))
            for point, bits in new.found.items():
                self._queue(Chromosome(bits), point)
        self.is_exhausted = not self._waiting
        self.folder.pending.replace([*self.running.values(), *self._waiting])

    def _propose_starts(self, generator: random.Random) -> None:
        for alleles in self._starts:
            if any(alleles.items() <= self.space.alleles(point).items() for point in self._points):
                continue
            for _ in range(MAX_COMPLETIONS):
                bits = self.space.with_alleles(self.space.draw(generator.random), alleles)
                point = self.space.point(self.space.encoding.decode(bits) | alleles)
                if self.space.is_valid(point):
                    self._queue(Chromosome(bits, Birth(Origin.SEEDED)), point)
                    break
        self._starts = []

    def _queue(self, member: Chromosome, point: Point) -> None:
        self._last_id += 1
        self._points.add(point)
        birth, bits = member.birth, bit_string(member)
        self._waiting.append(
            new_trial(self.space, point, self._last_id).model_copy(
                update={
                    "generation": self._generation,
                    "bits": bits,
                    "origin": birth.origin,
                    "parents": tuple(parent.id for parent in birth.parents),
                    "flipped": ancestry.flipped_bits(birth, bits),
                }
            )
        )

    def _chromosome(self, trial: Trial) -> Chromosome:
        """Return a trial's member. One that was not bred here gets the nearest chromosome."""
        bits = list(map(int, trial.bits))
        if not bits:
            blank = [0] * self.space.encoding.length
            bits = self.space.with_alleles(blank, self.space.alleles(trial.point))
        return Chromosome(bits, Birth(trial.origin, id=trial.id))

    def _admit(self, results: Sequence[ScoredTrial]) -> None:
        members = []
        for trial, aims in results:
            if trial.id not in self._admitted:
                self._admitted.add(trial.id)
                members.append(member := self._chromosome(trial))
                member.aims = aims
                if self._record.method == "ga" and not trial.reason:
                    member.curve = signed_curve(trial.curve, self._record.directions[0])
        if members:
            self._population = self._ga.admit(members)

    def close_generation(self) -> None:
        if not self._open:
            return
        new, self._open = sorted(self._open, key=lambda each: each.trial.id), []
        for each in new:  # in order of id, so that a run of failures is the same on any workers
            self.finished[each.trial.id] = self.finished.pop(each.trial.id)
        self._admit(new)
        number, survivors = self._generation, [each.birth.id for each in self._population]
        genes = {gene.name: gene.width for gene in self.space.encoding.genes}
        record = GenerationRecord(
            generation=number,
            stage=STAGE,
            genes=genes if number == 1 else None,
            newcomers=tuple(map(self._newcomer, new)),
            survivors=tuple(survivors),
        )
        self._log.ancestry.write(record)
        population = [Proposal(None, bit_string(each)) for each in self._population]
        generation = Generation(population, [self.finished[each] for each in survivors], new)
        row = generation_log.summary_row(STAGE, number, generation, len(new)) | self._columns(new)
        seconds, self._began = time.perf_counter() - self._began, time.perf_counter()
        self.last_row = self._log.add(row, (), seconds, None)
        self._progress.generation(self.last_row)

    def _newcomer(self, scored: ScoredTrial) -> Newcomer:
        trial, fitness = scored.trial, scored.fitness if scored.aims else None
        bits = bit_string(self._chromosome(trial))
        chromosome = bits and f"{int(bits, 2):x}"
        return Newcomer(
            trial.id, 1, trial.origin, trial.parents, chromosome, trial.flipped, fitness, trial.id
        )

    def _columns(self, new: Sequence[ScoredTrial]) -> dict[str, Any]:
        statuses, best = [each.trial.status for each in new], self.best and self.best.trial
        return {
            "trials": len(self.finished),
            "best_value": best.values[0] if best else math.nan,
            "median_value": median(
                [each.trial.values[0] for each in new if each.aims] or [math.nan]
            ),
            "failed": statuses.count("failed"),
            "pruned": statuses.count("pruned"),
            "best_id": best and best.id,
            "best": best and describe(best.restored_parameters),
        }

    def _require_usual_count(self, trial: Trial) -> None:
        """Refuse a trial that could not be compared with the others."""
        stated, count = len(self._record.directions), len(trial.values)
        expected = stated if stated > 1 else len(self.best.aims) if self.best else count
        if count and count != expected:
            source = "direction lists" if stated > 1 else "other trials returned"
            raise InputError(
                f"The objective returned {counted(count, 'value')} for {trial.parameters}, but "
                f"{source} {expected}. Return {expected} every time, or raise an exception to fail "
                "a trial. To return another number of values, use a new out."
            )


def new_trial(space: ParameterSpace, point: Point, trial_id: int) -> Trial:
    parameters, genes = (
        {name: stored(value) for name, value in values.items()}
        for values in (space.values(point), space.genes(point))
    )
    shown = None if genes == parameters else genes
    return Trial(id=trial_id, point=point, parameters=parameters, genes=shown)
