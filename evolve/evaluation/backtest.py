"""The test period, scored once at the end, for every model on the same origins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from evolve.errors import InputError
from evolve.evaluation import picking
from evolve.evaluation.picking import Validation
from evolve.evaluation.rivals import RIVALS, Contender, in_sample
from evolve.forecast import folds
from evolve.forecast.engine import Member, issue
from evolve.forecast.timeline import Timeline
from evolve.runs.runner import Runner
from evolve.searching.genome import group_name
from evolve.searching.ranking import Standing, ranking
from evolve.searching.trial import Trial
from evolve.spec import Spec
from nets import Stop
from nets.arrays import Floats, Integers

Teams = dict[str, list[Standing]]


@dataclass(frozen=True)
class Backtest:
    table: pd.DataFrame
    contenders: dict[str, Contender]
    teams: Teams
    best: Member
    validation: dict[str, Validation]
    notes: list[str]


def teams(trials: Sequence[Trial], spec: Spec) -> Teams:
    """The networks behind each column, chosen by fitness alone."""
    own, grid = ranking(trials, spec, spec.space.method), ranking(trials, spec, "grid")
    size = spec.forecast.ensemble
    chosen = {"best": own[:1], "ensemble": own[:size]}
    if spec.space.method != "grid":
        chosen |= {"grid": grid[:1], "grid_ensemble": grid[:size] if spec.grid.ensemble else []}
    reserved = {*chosen, *RIVALS, "origin", "lead", "time", "actual", "lower", "upper", "reference"}
    for standing in grid if spec.grid.compare else []:
        name = group_name(standing.candidate, spec.grid.compare, spec.space)
        chosen.setdefault(f"grid {name}" if name in reserved else name, [standing])
    return {name: team for name, team in chosen.items() if team}


def run(runner: Runner) -> Backtest:
    folder, problem, spec = runner.folder, runner.problem, runner.folder.spec
    chosen = teams(list(runner.trials.values()), spec)
    runner.progress.phase("Backtesting", 1)
    deadline = runner.budget.deadline("backtest")
    validation = {
        name: picking.validate(folder, problem, runner.workers, chosen[name], deadline)
        for name in ("best", "ensemble")
    }
    everyone = [standing for team in chosen.values() for standing in team]
    members = picking.retrained(problem, runner.workers, everyone, runner.progress, deadline)
    if any(member.network.stop is Stop.DEADLINE for member in members.values()):
        runner.cut_short.add("backtest")
    notes = [
        f"A network of {name} diverged when it was retrained, and is left out."
        for name, team in chosen.items()
        if not set(team) <= set(members)
    ]
    chosen = {name: [s for s in team if s in members] for name, team in chosen.items()}
    chosen = {name: team for name, team in chosen.items() if team}

    history, whole = problem.timeline, folder.plan.timeline(folder.series)
    origins = folds.test_origins(whole, folder.plan.test_start)
    contenders = {
        name: _networks([members[s] for s in team], team, history, whole, origins)
        for name, team in chosen.items()
    }
    for name in spec.forecast.rivals:
        contenders[name] = RIVALS[name](history, whole, origins, spec.forecast)
    steps = origins[:, None] + whole.schedule.leads
    if "reference" in folder.series.frame:
        theirs = folder.series.frame["reference"].to_numpy()[steps]
        contenders["reference"] = Contender(theirs, f"the operator's own: {spec.data.reference}")
    # Which points are scored must not hang on the inputs that the winners happen to use.
    usable = np.isfinite(folds.forecastable(folder.plan.features, whole, origins))
    if not np.isfinite(contenders["best"].forecasts[usable]).any():
        raise InputError(
            "The best network forecasts nothing finite in the test period. See evolve check."
        )
    for name in list(contenders):
        if np.isfinite(contenders[name].forecasts[usable]).mean() < 0.5 and name != "best":
            notes.append(f"The {name} forecast is missing for most of the test, so it is left out.")
            del contenders[name]
    columns = {name: contender.forecasts for name, contender in contenders.items()}
    usable &= np.isfinite(np.sum(list(columns.values()), axis=0))
    if not usable.all():
        notes.append(
            f"{np.sum(~usable):,} test points lack an input or a forecast and are left out."
        )
    lower = upper = np.full(steps.shape, np.nan)
    if interval := validation["ensemble"].interval:
        lower, upper = interval.around(columns["ensemble"], whole, origins)
    table = _table(whole, origins, columns | {"lower": lower, "upper": upper})[usable.ravel()]
    return Backtest(table, contenders, chosen, members[chosen["best"][0]], validation, notes)


def _networks(
    members: list[Member],
    team: list[Standing],
    history: Timeline,
    whole: Timeline,
    origins: Integers,
) -> Contender:
    schedule = history.schedule
    steps = np.arange(len(history))
    past = steps[history.anchors(steps) == steps][-folds.MOST_ORIGINS :]
    past = past[past + schedule.reach <= len(history)]
    weights = sum(member.network.shape.size for member in members)
    with np.errstate(over="ignore", invalid="ignore"):
        fitted, forecasts = issue(members, history, past), issue(members, whole, origins)
    training = in_sample(history.measured[past[:, None] + schedule.leads], fitted, weights)
    words = team[0].candidate.brief() if len(team) == 1 else f"the mean of the best {len(team)}"
    return Contender(forecasts, words, training)


def _table(whole: Timeline, origins: Integers, columns: dict[str, Floats]) -> pd.DataFrame:
    horizon = whole.schedule.horizon
    steps = (origins[:, None] + whole.schedule.leads).ravel()
    place = {
        "origin": whole.times[np.repeat(origins, horizon)],
        "lead": np.tile(np.arange(1, horizon + 1), len(origins)),
        "time": whole.times[steps],
        "actual": whole.measured[steps],
    }
    return pd.DataFrame(place | {name: values.ravel() for name, values in columns.items()})
