"""This module turns ranked candidates into trained networks, for the backtest and for `pick`."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from evolve.errors import InputError, counted
from evolve.ga.progress import Progress
from evolve.load.evaluation import blend_scores, calibration
from evolve.load.features.timeline import Timeline
from evolve.load.forecast.baselines import naive
from evolve.load.forecast.candidate import Candidate
from evolve.load.forecast.engine import Member
from evolve.load.model.catch_up import with_initial_memory
from evolve.load.model.model_file import ModelFile, StoredMember, provenance
from evolve.load.online.anomalies.screened import Adjustments
from evolve.load.search.ensemble import HeldOutForecasts, select_ensemble
from evolve.load.search.fitness import Problem, Retraining, retrain
from evolve.load.search.folder import RunFolder
from evolve.load.search.ranking import RankedCandidate
from evolve.report.run import Picked, Run
from evolve.shell import command
from evolve.workers.pool import Pool, Workers
from nets.arrays import Floats


def choose_ensemble(
    folder: RunFolder, held_out: HeldOutForecasts, ranked: Sequence[RankedCandidate]
) -> list[RankedCandidate]:
    """Choose the ensemble's members.

    If there was room for enough finalists, only they are considered, as they were scored afresh.
    """
    size, places = folder.spec.forecast.ensemble or 1, folder.spec.train.finalists or 0
    finalists = [design for design in ranked if design.is_finalist]
    considered = finalists if finalists and places >= size else ranked
    return select_ensemble(considered, size, held_out, folder.spec.forecast.team)


def held_out_forecasts(
    folder: RunFolder,
    held_out: HeldOutForecasts,
    designs: Sequence[RankedCandidate],
    deadline: float | None = None,
) -> list[Floats]:
    """Return the members' held-out forecasts, or none if fitness was measured on training rows."""
    trials = [] if folder.spec.train.fitness == "training" else [d.trials[0] for d in designs]
    return held_out.on_every_fold(trials, deadline)


def retrain_designs(
    problem: Problem,
    workers: Workers[Problem],
    designs: Sequence[RankedCandidate],
    progress: Progress,
    deadline: float | None = None,
) -> dict[RankedCandidate, Member]:
    """Train each design on all of the problem's rows, and leave out any that diverges.

    Raise InputError if the first design diverges.
    """
    order = sorted(
        set(designs), key=lambda d: (-d.epochs * problem.plan.parameters(d.candidate), d.sort_key())
    )
    batches = -(-len(order) // workers.count)
    seconds = None if deadline is None else (deadline - time.time()) / batches
    tasks = [
        Retraining(d.candidate, d.epochs, d.trials[0].key.training_seed(problem.settings), seconds)
        for d in order
    ]
    members = {}
    for at, member in workers.map(retrain, tasks):
        progress.advance(1 / len(tasks))
        if member is not None:
            members[order[at]] = member
    if designs[0] not in members:
        raise InputError(
            f"The chosen network ({designs[0].candidate.describe()}) diverged when it was "
            "trained on all the data. Pick another --rank, or search with a lower space.rate."
        )
    return members


@dataclass(frozen=True)
class Choice:
    """What `pick` is asked for: the design of a rank or the ensemble, perhaps within a size."""

    rank: int = 1
    ensemble: bool = False
    max_parameters: int | None = None

    def __post_init__(self) -> None:
        if self.rank != 1 and (self.ensemble or self.max_parameters is not None):
            other = "--ensemble" if self.ensemble else "--max-parameters"
            raise InputError(f"Give --rank or {other}, not both.")

    @classmethod
    def of(cls, picked: Picked, run: Run) -> "Choice":
        if picked.out is not None:
            raise InputError("out is for a tuning's trial. Save a model with its own save(path).")
        rank = picked.rank if picked.id is None else run.history().member(picked.id).details.rank
        if rank is None:
            raise InputError(
                f"Member {picked.id} failed, or is of the quick stage, and so cannot be picked. "
                f"{command('top', run.path)} lists the best."
            )
        return cls(rank, picked.ensemble, picked.max_parameters)


def _designs_that_fit(folder: RunFolder, choice: Choice) -> list[RankedCandidate]:
    """Return the ranked designs from the chosen rank on, without any that is too large."""
    ranked, rank = folder.ranking(), choice.rank
    if not 1 <= rank <= len(ranked):
        fix = "Choose a rank that evolve top lists" if ranked else "Finish it with evolve resume"
        raise InputError(
            f"{folder.path} has {counted(len(ranked), 'network')}, so no rank {rank}. {fix}."
        )
    sizes = [folder.plan.parameters(design.candidate) for design in ranked]
    limit = math.inf if choice.max_parameters is None else choice.max_parameters
    if min(sizes) > limit:
        raise InputError(
            f"--max-parameters {limit}: the smallest design in {folder.path} has {min(sizes):,}. "
            "Allow that many, or give this limit to a new search."
        )
    return [design for design, size in zip(ranked, sizes, strict=True) if size <= limit][rank - 1 :]


def _chosen_designs(
    folder: RunFolder, choice: Choice, held_out: HeldOutForecasts
) -> list[RankedCandidate]:
    fitting = _designs_that_fit(folder, choice)
    if not choice.ensemble:
        return fitting[:1]
    members = _tested_ensemble(folder) or choose_ensemble(folder, held_out, folder.ranking())
    limit, settings = choice.max_parameters, folder.spec.forecast
    if limit is None or sum(folder.plan.parameters(m.candidate) for m in members) <= limit:
        return members
    return select_ensemble(fitting, settings.ensemble or 1, held_out, settings.team, limit)


def build_model_file(folder: RunFolder, choice: Choice, pool: Pool) -> ModelFile:
    """Build the model file for a choice, trained on all the data, including the test period."""
    history = folder.problem()
    with pool.workers_for(history) as workers:
        held_out = HeldOutForecasts(folder.held_out_path, history, workers)
        ranked = _chosen_designs(folder, choice, held_out)
        forecasts = held_out_forecasts(folder, held_out, ranked)
    designs = [design.candidate for design in ranked]
    validation = calibration.calibrate_ensemble(history, designs, forecasts, folder.spec.forecast)
    timeline = folder.plan.timeline(folder.series)
    screened = Adjustments(**(folder.last_summary() or {}).get("screening", {}))
    events = screened.with_hindsight(timeline, folder.spec.data.trust)
    adjusted = timeline.adjusted_for(events)
    events = [*folder.plan.events, *events]
    full_problem = Problem(adjusted.for_training(), folder.plan, folder.spec.train)
    with pool.workers_for(full_problem) as workers:
        trained = retrain_designs(full_problem, workers, ranked, Progress())
    members = [
        StoredMember(
            candidate=design.candidate,
            epochs=design.epochs,
            goal=folder.spec.train.goal,
            precision=folder.spec.train.precision,
            seed=design.trials[0].key.training_seed(folder.spec.train),
            **StoredMember.trained_fields(trained[design]),
        )
        for design in ranked
        if design in trained
    ]
    summary = folder.summary() or {"networks": {}}
    designs = [member.candidate for member in members]
    test_errors = (
        summary["test"][name]
        for name in summary["networks"]
        if _summary_designs(summary, name) == designs
    )
    learner = validation.learner
    if learner.blend and (tested := summary.get("deploy")):
        state = blend_scores.after_the_test(learner, timeline, folder.backtest(), tested)
        learner = learner.model_copy(update={"blend": state})
    stored = ModelFile(
        data=folder.record.data.options,
        searched_until=folder.searched_until,
        schedule=folder.plan.schedule,
        source_step=folder.record.data.source_step,
        joined=bool(folder.record.data.joined),
        validation={k: v if np.isfinite(v) else None for k, v in validation.errors.items()},
        test=next(test_errors, None),
        interval=validation.interval,
        learner=learner,
        set_aside=tuple(event for event in events if event.is_set_aside),
        naive_period=naive.best_period(history.timeline),
        **provenance(full_problem.timeline, members, learner),
    )
    networks = [trained[design] for design in ranked if design in trained]
    raw = Timeline.from_series(folder.series, folder.plan.schedule)
    return with_initial_memory(stored, networks, raw, events)


def pick_warnings(folder: RunFolder, stored: ModelFile) -> list[str]:
    """Warn if the picked model lost to naive. For an untested one, the run's best stands in."""
    summary = folder.summary()
    if not summary or "naive" not in summary["test"]:
        return []
    measure, subject = summary["measure"], "this model" if stored.test else "the run's best model"
    ours = (stored.test or summary["test"][summary["deploy"]])[measure]
    if (theirs := summary["test"]["naive"][measure]) > ours:
        return []
    return [
        f"In the test, {subject} did not beat the naive forecast ({ours:,.2f}% against "
        f"{theirs:.2f}%). Repeating earlier loads would serve you better: see the run's report."
    ]


def _tested_ensemble(folder: RunFolder) -> list[RankedCandidate]:
    """Return the ensemble that was backtested, or an empty list if the run has not finished."""
    by_design = {ranked.candidate: ranked for ranked in folder.ranking()}
    designs = _summary_designs(folder.summary() or {"networks": {}}, "ensemble")
    return [by_design[design] for design in designs if design in by_design]


def _summary_designs(summary: dict[str, Any], name: str) -> list[Candidate]:
    return [Candidate(**design) for design in summary["networks"].get(name, ())]
