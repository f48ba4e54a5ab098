"""From ranked candidates to networks that forecast, for the backtest and for `pick` alike."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from evolve.errors import InputError
from evolve.forecast.candidate import Candidate
from evolve.forecast.engine import Member
from evolve.forecast.intervals import Interval, calibrate
from evolve.models.model import Model
from evolve.models.model_file import ModelFile, StoredMember, provenance
from evolve.runs.folder import RunFolder
from evolve.runs.held_out import HeldOut
from evolve.runs.progress import Progress
from evolve.searching.fitness import Problem, Retraining, retrain
from evolve.searching.ranking import Standing
from evolve.stats.measures import measures
from evolve.workers.pool import Workers


class Validation(NamedTuple):
    errors: dict[str, float]
    interval: Interval | None


def search_problem(folder: RunFolder) -> Problem:
    history = folder.plan.timeline(folder.series).before(folder.plan.test_start)
    return Problem(history, folder.plan, folder.spec.train)


def ensemble(folder: RunFolder, held_out: HeldOut, ranked: Sequence[Standing]) -> list[Standing]:
    """The team: from the finalists if there are enough, since theirs are fresh scores."""
    size = folder.spec.forecast.ensemble or 1
    finalists = sum(standing.trials[0].stage == "final" for standing in ranked)
    return held_out.team(ranked[:finalists] if finalists >= size else ranked, size)


def validate(
    folder: RunFolder,
    problem: Problem,
    held_out: HeldOut,
    team: Sequence[Standing],
    deadline: float | None = None,
) -> Validation:
    """The held-out errors of the team's mean forecast, and the interval that they give."""
    if folder.spec.train.fitness == "training":
        return Validation({}, None)
    trials = [standing.trials[0] for standing in team]
    held_out.recover(trials, deadline)
    if (mean := held_out.mean(trials)) is None:
        return Validation({}, None)
    size, level = folder.plan.recent_level, folder.spec.forecast.level
    interval = calibrate(problem.actual - mean, problem.timeline, problem.origins, size, level)
    return Validation(measures(problem.actual, mean), interval)


def retrained(
    problem: Problem,
    workers: Workers[Problem],
    standings: Sequence[Standing],
    progress: Progress,
    deadline: float | None = None,
) -> dict[Standing, Member]:
    """Each network trained on all of the problem's rows. One that diverges is left out."""
    order = sorted(set(standings), key=lambda s: (-s.epochs * problem.cost(s.candidate), s.order()))
    rounds = -(-len(order) // workers.count)
    seconds = None if deadline is None else (deadline - time.time()) / rounds
    tasks = [Retraining(s.candidate, s.epochs, s.trials[0].seed, seconds) for s in order]
    members = {}
    for at, member in workers.map(retrain, tasks):
        progress.advance(1 / len(tasks))
        if member is not None:
            members[order[at]] = member
    if standings[0] not in members:
        raise InputError(
            f"The chosen network ({standings[0].candidate.brief()}) diverged when it was "
            "trained on all the data. Pick another --rank, or search with a lower space.rate."
        )
    return members


def deployable(folder: RunFolder, single: Standing | None, jobs: int | None) -> Model:
    """One design, or else the ensemble, trained on all the data, the test period included."""
    history = search_problem(folder)
    with Workers(history, 1) as workers:
        held_out = HeldOut(folder, history, workers)
        team = [single] if single else _tested_ensemble(folder)
        team = team or ensemble(folder, held_out, folder.ranking())
        validation = validate(folder, history, held_out, team)
    whole = Problem(folder.plan.timeline(folder.series), folder.plan, folder.spec.train)
    with Workers(whole, 1 if len(team) == 1 else jobs) as workers:
        trained = retrained(whole, workers, team, Progress())
    members = [
        StoredMember(
            candidate=standing.candidate,
            epochs=standing.epochs,
            goal=folder.spec.train.goal,
            precision=folder.spec.train.precision,
            seed=standing.trials[0].seed,
            **StoredMember.parts(trained[standing]),
        )
        for standing in team
        if standing in trained
    ]
    summary = folder.summary() or {"networks": {}}
    designs = [member.candidate for member in members]
    tested = (
        summary["test"][name] for name in summary["networks"] if _designs(summary, name) == designs
    )
    stored = ModelFile(
        data=folder.record.data.options,
        schedule=folder.plan.schedule,
        source_step=folder.record.data.source_step,
        joined=bool(folder.record.data.joined),
        validation={k: v if np.isfinite(v) else None for k, v in validation.errors.items()},
        test=next(tested, None),
        interval=validation.interval,
        **provenance(whole.timeline, members),
    )
    return Model(stored)


def _tested_ensemble(folder: RunFolder) -> list[Standing]:
    """Empty until the run has finished."""
    standings = {standing.candidate: standing for standing in folder.ranking()}
    designs = _designs(folder.summary() or {"networks": {}}, "ensemble")
    return [standings[design] for design in designs if design in standings]


def _designs(summary: dict[str, Any], name: str) -> list[Candidate]:
    return [Candidate(**design) for design in summary["networks"].get(name, ())]
