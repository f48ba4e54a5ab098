"""From ranked candidates to networks that forecast, for the backtest and for `pick` alike."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from evolve.baselines import naive
from evolve.errors import InputError, counted
from evolve.evaluation import calibration
from evolve.forecast.candidate import Candidate
from evolve.forecast.engine import Member
from evolve.ga.progress import Progress
from evolve.models.catch_up import with_initial_memory
from evolve.models.model_file import ModelFile, StoredMember, provenance
from evolve.objective.ensemble import HeldOutForecasts, select_ensemble
from evolve.objective.fitness import Problem, Retraining, retrain
from evolve.objective.ranking import RankedCandidate
from evolve.online.screening import Adjustments
from evolve.runs.folder import RunFolder
from evolve.workers.pool import Pool, Workers
from nets.arrays import Floats


def ensemble(
    folder: RunFolder, held_out: HeldOutForecasts, ranked: Sequence[RankedCandidate]
) -> list[RankedCandidate]:
    """The team: from the finalists if there are enough, since theirs are fresh scores."""
    size = folder.spec.forecast.ensemble or 1
    finalists = sum(standing.is_finalist for standing in ranked)
    considered = ranked[:finalists] if finalists >= size else ranked
    return select_ensemble(considered, size, held_out, folder.spec.forecast.team)


def held_out_forecasts(
    folder: RunFolder,
    held_out: HeldOutForecasts,
    team: Sequence[RankedCandidate],
    deadline: float | None = None,
) -> list[Floats]:
    """Each member's, unless fitness was measured on the training rows."""
    trials = [] if folder.spec.train.fitness == "training" else [s.trials[0] for s in team]
    held_out.recover(trials, deadline)
    return [each for trial in trials if (each := held_out.mean([trial])) is not None]


def retrained(
    problem: Problem,
    workers: Workers[Problem],
    standings: Sequence[RankedCandidate],
    progress: Progress,
    deadline: float | None = None,
) -> dict[RankedCandidate, Member]:
    """Each network trained on all of the problem's rows. One that diverges is left out."""
    order = sorted(
        set(standings), key=lambda s: (-s.epochs * problem.cost(s.candidate), s.sort_key())
    )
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
            f"The chosen network ({standings[0].candidate.describe()}) diverged when it was "
            "trained on all the data. Pick another --rank, or search with a lower space.rate."
        )
    return members


def chosen(folder: RunFolder, rank: int) -> RankedCandidate:
    ranked = folder.ranking()
    if not 1 <= rank <= len(ranked):
        fix = "Choose a rank that evolve top lists" if ranked else "Finish it with evolve resume"
        raise InputError(
            f"{folder.path} has {counted(len(ranked), 'network')}, so no rank {rank}. {fix}."
        )
    return ranked[rank - 1]


def deployable(folder: RunFolder, single: RankedCandidate | None, pool: Pool) -> ModelFile:
    """One design, or else the ensemble, trained on all the data, the test period included."""
    history = folder.problem()
    with pool.given(history) as workers:
        held_out = HeldOutForecasts(folder.held_out_path, history, workers)
        team = [single] if single else _tested_ensemble(folder)
        team = team or ensemble(folder, held_out, folder.ranking())
        forecasts = held_out_forecasts(folder, held_out, team)
    designs = [standing.candidate for standing in team]
    validation = calibration.calibrate_ensemble(history, designs, forecasts, folder.spec.forecast)
    timeline = folder.plan.timeline(folder.series)
    sound = Adjustments(**(folder.last_summary() or {}).get("screening", {})).apply(timeline)
    whole = Problem(sound.for_training(), folder.plan, folder.spec.train)
    with pool.given(whole) as workers:
        trained = retrained(whole, workers, team, Progress())
    members = [
        StoredMember(
            candidate=standing.candidate,
            epochs=standing.epochs,
            goal=folder.spec.train.goal,
            precision=folder.spec.train.precision,
            seed=standing.trials[0].seed,
            **StoredMember.trained_fields(trained[standing]),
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
        searched_until=folder.searched_until,
        schedule=folder.plan.schedule,
        source_step=folder.record.data.source_step,
        joined=bool(folder.record.data.joined),
        validation={k: v if np.isfinite(v) else None for k, v in validation.errors.items()},
        test=next(tested, None),
        interval=validation.interval,
        learner=validation.learner,
        fits_are_final=True,
        naive_period=naive.best_period(history.timeline),
        **provenance(whole.timeline, members, validation.learner),
    )
    return with_initial_memory(stored, [trained[s] for s in team if s in trained], timeline)


def _tested_ensemble(folder: RunFolder) -> list[RankedCandidate]:
    """Empty until the run has finished."""
    standings = {standing.candidate: standing for standing in folder.ranking()}
    designs = _designs(folder.summary() or {"networks": {}}, "ensemble")
    return [standings[design] for design in designs if design in standings]


def _designs(summary: dict[str, Any], name: str) -> list[Candidate]:
    return [Candidate(**design) for design in summary["networks"].get(name, ())]
