"""The test period, scored once at the end, for every model on the same origins."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from evolve.baselines import naive
from evolve.errors import InputError, inflect
from evolve.evaluation import calibration
from evolve.evaluation.calibration import Calibration
from evolve.evaluation.entrants import RECOMMENDABLE, Entrants
from evolve.evaluation.rivals import RIVALS, Contender, in_sample
from evolve.features import weather_forecasts
from evolve.features.timeline import Timeline
from evolve.forecast import folds
from evolve.forecast.engine import issue
from evolve.objective.fitness import Problem
from evolve.objective.ranking import RankedCandidate
from evolve.online import replay
from evolve.online.detector import SegmentKind, Thresholds
from evolve.online.learning import Deployment
from evolve.online.prediction import Prediction
from evolve.online.screening import Adjustments, Screened
from evolve.online.stored_learning import LearningSetup
from evolve.stats.measures import measures, pinball_loss
from nets.arrays import Flags, Floats, Integers

DECILES = tuple(n / 10 for n in range(1, 10))


@dataclass(frozen=True)
class Backtest:
    table: pd.DataFrame
    contenders: dict[str, Contender]
    validation: dict[str, Calibration]
    notes: list[str]
    weather: dict[str, Any] | None
    frozen: dict[str, dict[str, float]]
    """The errors of each team without its daily correction."""
    pinball: Floats
    """The ensemble's loss at each row of the table, over its deciles."""
    adjustments: Adjustments


def run(problem: Problem, entrants: Entrants) -> Backtest:
    spec, plan = entrants.record.settings, entrants.record.plan
    chosen, notes = entrants.teams, list(entrants.notes)
    history, whole = problem.timeline, plan.timeline(entrants.series)
    origins = folds.test_origins(whole, plan.test_start)

    calibrations = {
        name: calibration.calibrate_ensemble(
            problem, [s.candidate for s in chosen[name]], held, spec.forecast
        )
        for name, held in entrants.held_out.items()
    }
    models, fits = {}, weather_forecasts.final_fits(history)
    for name, members in entrants.members.items():
        _, interval, learner = calibrations.get(name, Calibration({}, None, LearningSetup()))
        thresholds = Thresholds(*_range(history.load), learner.leap or np.inf)
        models[name] = Deployment(
            members, learner, interval, len(history), thresholds, fits, True, spec.data.trust
        )
    replays = {}
    for name, model in models.items():
        replays[name], screened = replay.backtest(model, whole, origins)
        if name == "ensemble":
            seen = screened
    notes += _screening_notes(seen, whole, plan.test_start)
    contenders = {
        name: _networks(models[name], team, history, replays[name].prediction)
        for name, team in chosen.items()
    }
    contenders |= _rivals(entrants, history, whole, seen, origins)
    if models["ensemble"].learner.first_scores is not None:
        contenders["frozen"] = Contender(
            replays["ensemble"].frozen, "the ensemble without its daily correction"
        )
    contenders, usable = _comparable(contenders, notes)

    prediction = replays["ensemble"].prediction
    table = _table(whole, origins, contenders, prediction)
    pinball = pinball_loss(
        table["actual"].to_numpy(), [q.ravel() for q in prediction.quantiles(DECILES)], DECILES
    )
    actual = np.where(usable, table["actual"].to_numpy().reshape(usable.shape), np.nan)
    return Backtest(
        table[usable.ravel()],
        contenders,
        {name: calibrations[name] for name in RECOMMENDABLE},
        notes,
        _weather(problem, entrants, models, whole, origins, actual),
        {name: measures(actual, each.frozen) for name, each in replays.items()},
        pinball[usable.ravel()],
        seen.adjustments(plan.test_start),
    )


def _weather(
    problem: Problem,
    entrants: Entrants,
    deployed: dict[str, Deployment],
    whole: Timeline,
    origins: Integers,
    actual: Floats,
) -> dict[str, Any] | None:
    """Which inputs were forecasts, and the errors that perfect ones would have given."""
    if not whole.forecast_inputs:
        return None
    truth, start = whole.with_true_inputs(), problem.plan.test_start
    days = len(folds.test_origins(truth, start))
    held_out = weather_forecasts.were_issued(problem.timeline, problem.origins)
    return {
        "forecast": [name for name in whole.forecast_inputs if name in entrants.record.data.inputs],
        "origins_without": days - len(origins),
        "held_out_share": float(held_out.mean()),
        "with_true_values": {
            name: measures(actual, replay.backtest(model, truth, origins)[0].prediction.points)
            for name, model in deployed.items()
            if name in RECOMMENDABLE
        },
    }


def _rivals(
    entrants: Entrants, history: Timeline, whole: Timeline, seen: Screened, origins: Integers
) -> dict[str, Contender]:
    spec, frame = entrants.record.settings, entrants.series.frame
    rivals = {}
    for name in spec.forecast.rivals:
        if name == "naive":  # it too goes on through an outage
            period = naive.best_period(history)
            words = f"repeats the last {history.schedule.step.span(period).removeprefix('1 ')}"
            rivals[name] = Contender(seen.naive_forecast(origins, period), words)
        else:
            rivals[name] = RIVALS[name](history, whole, origins, spec.forecast)
    if "reference" in frame:
        theirs = frame["reference"].to_numpy()[origins[:, None] + whole.schedule.leads]
        rivals["reference"] = Contender(theirs, f"the operator's own: {spec.data.reference}")
    return rivals


def _range(load: Floats) -> tuple[float, float]:
    return float(np.nanmin(load)), float(np.nanmax(load))


def _screening_notes(seen: Screened, whole: Timeline, start: int) -> Iterator[str]:
    label, segments = whole.schedule.step.label, [s for s in seen.segments if s.rows[0] >= start]
    aside = [row for s in segments if s.kind is not SegmentKind.CHANGE for row in s.rows]
    if aside := [row for row in aside if np.isfinite(whole.measured[row])]:
        words = "test [reading was|readings were] set aside as the daily job would"
        yield (
            f"{len(aside):,} {inflect(words, len(aside))}, first at "
            f"{label(whole.times[aside[0]])}. They are scored all the same."
        )
    for segment in segments:
        if segment.kind is SegmentKind.CHANGE:
            yield (
                f"From {label(whole.times[segment.rows[0]])} the load is {segment.factor:.3g} "
                "times what it was, and the forecasts follow it."
            )


def _comparable(
    contenders: dict[str, Contender], notes: list[str]
) -> tuple[dict[str, Contender], Flags]:
    """Those that forecast most of the test, and the points that all of them forecast."""
    if not (usable := np.isfinite(contenders["best"].forecasts)).any():
        raise InputError(
            "The best network forecasts nothing finite in the test period. See evolve check."
        )
    kept = {}
    for name, contender in contenders.items():
        if name == "best" or np.isfinite(contender.forecasts[usable]).mean() >= 0.5:
            kept[name] = contender
        else:
            notes.append(f"The {name} forecast is missing for most of the test, so it is left out.")
    usable &= np.isfinite(np.sum([contender.forecasts for contender in kept.values()], axis=0))
    if not usable.all():
        words = "test [point lacks|points lack] an input or a forecast and [is|are] left out."
        notes.append(f"{np.sum(~usable):,} {inflect(words, np.sum(~usable))}")
    return kept, usable


def _networks(
    model: Deployment, team: list[RankedCandidate], history: Timeline, prediction: Prediction
) -> Contender:
    schedule, members = history.schedule, model.members
    steps = np.arange(len(history))
    past = steps[history.is_origin(steps)][-folds.MAX_ORIGINS :]
    past = past[past + schedule.reach <= len(history)]
    weights = sum(member.shape.size * len(member.networks) for member in members)
    with np.errstate(over="ignore", invalid="ignore"):
        fitted = issue(members, history, past)
    training = in_sample(history.measured[past[:, None] + schedule.leads], fitted, weights)
    words = team[0].candidate.describe() if len(team) == 1 else f"the mean of {len(team)} designs"
    return Contender(prediction.points, words, training)


def _table(
    whole: Timeline, origins: Integers, contenders: dict[str, Contender], prediction: Prediction
) -> pd.DataFrame:
    horizon = whole.schedule.horizon
    steps = (origins[:, None] + whole.schedule.leads).ravel()
    place = {
        "origin": whole.times[np.repeat(origins, horizon)],
        "lead": np.tile(np.arange(1, horizon + 1), len(origins)),
        "time": whole.times[steps],
        "actual": whole.measured[steps],
    }
    columns = {name: each.forecasts for name, each in contenders.items() if name != "frozen"}
    columns["lower"], columns["upper"] = prediction.bounds()
    if "frozen" in contenders:  # last, so that the older columns keep their places
        columns["frozen"] = contenders["frozen"].forecasts
    return pd.DataFrame(place | {name: values.ravel() for name, values in columns.items()})
