"""From ranked candidates to networks that forecast, for the backtest and for `pick` alike."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evolve.errors import InputError
from evolve.forecast.engine import Member
from evolve.forecast.intervals import Interval, calibrate
from evolve.models.model import Model, provenance
from evolve.models.model_file import ModelFile, StoredMember
from evolve.runs.folder import RunFolder
from evolve.runs.progress import Progress
from evolve.searching.fitness import Problem, Retraining, Scoring, retrain, score
from evolve.searching.ranking import Standing
from evolve.stats.measures import measures
from evolve.workers.pool import Workers


class Validation(NamedTuple):
    errors: dict[str, float]
    interval: Interval | None


def search_problem(folder: RunFolder) -> Problem:
    history = folder.plan.timeline(folder.series).before(folder.plan.test_start)
    return Problem(history, folder.plan, folder.spec.train)


def validate(
    folder: RunFolder,
    problem: Problem,
    workers: Workers[Problem],
    team: Sequence[Standing],
    deadline: float | None = None,
) -> Validation:
    """The held-out errors of the team's mean forecast, and the interval that they give."""
    if folder.spec.train.fitness == "training":
        return Validation({}, None)
    trials = [standing.trials[0] for standing in team]
    kept = {trial.seed: folder.held_out(trial.seed) for trial in trials}
    # Few trials' forecasts are stored; any other's can be had again from its seed.
    lacking = [trial for trial in trials if kept[trial.seed] is None]
    tasks = [Scoring(trial.key, None, deadline, keep_forecasts=True) for trial in lacking]
    results = workers.map(score, tasks)
    kept |= {lacking[at].seed: result.forecasts for at, result in results if result}
    forecasts = [each.astype(np.float32) for each in kept.values() if each is not None]
    if not forecasts:
        return Validation({}, None)
    mean = np.asarray(np.mean(forecasts, axis=0, dtype=np.float64))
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
    for at, network in workers.map(retrain, tasks):
        progress.advance(1 / len(tasks))
        if network is not None:
            members[order[at]] = Member(problem.plan.recipe(order[at].candidate), network)
    if standings[0] not in members:
        raise InputError(
            f"The chosen network ({standings[0].candidate.brief()}) diverged when it was "
            "trained on all the data. Pick another --rank, or search with a lower space.rate."
        )
    return members


def deployable(folder: RunFolder, team: Sequence[Standing], jobs: int | None) -> Model:
    """The team trained on all the data, the test period included."""
    history = search_problem(folder)
    with Workers(history, 1) as workers:
        validation = validate(folder, history, workers, team)
    whole = Problem(folder.plan.timeline(folder.series), folder.plan, folder.spec.train)
    with Workers(whole, 1 if len(team) == 1 else jobs) as workers:
        trained = retrained(whole, workers, team, Progress())
    members = [
        StoredMember(
            candidate=standing.candidate,
            features=trained[standing].recipe.features,
            divisor=trained[standing].recipe.divisor,
            epochs=standing.epochs,
            goal=folder.spec.train.goal,
            precision=folder.spec.train.precision,
            seed=standing.trials[0].seed,
            network=trained[standing].network.to_dict(),
        )
        for standing in team
        if standing in trained
    ]
    summary = folder.summary() or {"networks": {}}
    designs = [member.candidate.model_dump(mode="json") for member in members]
    tested = (
        summary["test"][name] for name, same in summary["networks"].items() if same == designs
    )
    stored = ModelFile(
        data=folder.record.data.options,
        schedule=folder.plan.schedule,
        validation={k: v if np.isfinite(v) else None for k, v in validation.errors.items()},
        test=next(tested, None),
        interval=validation.interval,
        **provenance(whole.timeline, members),
    )
    return Model(stored)
