"""The backtest scores every model on the same origins of the test period, after the search."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from evolve.errors import InputError, counted, inflect, listing
from evolve.load.evaluation import blend_scores, calibration
from evolve.load.evaluation.baseline_forecasts import BASELINES, ModelForecast, in_sample
from evolve.load.evaluation.calibration import Calibration
from evolve.load.evaluation.entrants import OTHER_COLUMNS, RECOMMENDABLE, BacktestModels
from evolve.load.features import weather_forecasts
from evolve.load.features.timeline import Timeline
from evolve.load.forecast import folds
from evolve.load.forecast.baselines import naive
from evolve.load.forecast.engine import issue
from evolve.load.forecast.measures import headline_error, measures, pinball_loss
from evolve.load.online import daily_forecasts, replay, screening
from evolve.load.online.anomalies.detector import Thresholds
from evolve.load.online.anomalies.screened import Adjustments, Screened
from evolve.load.online.learning import Deployment
from evolve.load.online.prediction import Prediction
from evolve.load.online.stored_learning import LearningSetup
from evolve.load.search.fitness import Problem
from evolve.load.search.ranking import RankedCandidate
from nets.arrays import Flags, Floats, Integers

DECILES = tuple(n / 10 for n in range(1, 10))


@dataclass(frozen=True)
class Backtest:
    """A backtest holds the forecasts for the test period, and what the summary says about them."""

    table: pd.DataFrame
    """The table has a row for each origin and lead, and a column for each model."""
    forecasts: dict[str, ModelForecast]
    validation: dict[str, Calibration]
    """The best design and the ensemble each have a calibration, with their held-out errors."""
    notes: list[str]
    weather: dict[str, Any] | None
    frozen: dict[str, dict[str, float]]
    """These are the test errors of each network model without its daily correction."""
    pinball: Floats
    """This is the ensemble's pinball loss at each row of the table, averaged over its deciles."""
    adjustments: Adjustments
    """These are the bad readings and level shifts that were detected in the test period."""
    recommended: str
    """This names the model to deploy, which held-out errors alone decide."""
    blend: dict[str, Any] | None
    """These are the scores of the blend with each of other people's forecasts."""


def run(problem: Problem, models: BacktestModels) -> Backtest:
    """Replay the daily job over the test period for each model, and run the baselines too."""
    spec, plan = models.record.settings, models.record.plan
    designs, notes = models.designs, list(models.notes)
    history, timeline = problem.timeline, plan.timeline(models.series)
    origins = folds.test_origins(timeline, plan.test_start)

    calibrations = {
        name: calibration.calibrate_ensemble(
            problem,
            [member.candidate for member in designs[name]],
            held_out,
            spec.forecast,
            name in RECOMMENDABLE,
        )
        for name, held_out in models.held_out.items()
    }
    deployed, fits = {}, weather_forecasts.final_fits(history)
    for name, members in models.members.items():
        errors, interval, learner = calibrations.get(name, Calibration({}, None, LearningSetup()))
        learner = learner.model_copy(update={"blend": None})  # each model is scored on its own
        thresholds = Thresholds(*_load_range(history.load), learner.leap or np.inf)
        deployed[name] = Deployment(
            members,
            learner,
            interval,
            len(history),
            thresholds,
            fits,
            spec.data.trust,
            screening.persistence(members, history),
            headline_error(errors),
        )
    replays = {}
    for name, model in deployed.items():
        replays[name], found = replay.backtest(model, timeline, origins)
        if name == "ensemble":
            screened = found
    notes += _screening_notes(screened, timeline, plan.test_start)
    notes += [
        f"The networks of {name} gave an implausible forecast from {counted(len(wild), 'origin')}, "
        f"first {timeline.schedule.step.label(timeline.times[wild[0]])}. Earlier loads were "
        "repeated in its place, as the daily job would."
        for name, replayed in replays.items()
        if len(wild := origins[replayed.is_fallback])
    ]
    forecasts = {
        name: _network_forecast(deployed[name], ranked, history, replays[name].prediction)
        for name, ranked in designs.items()
    }
    forecasts |= _baseline_forecasts(models, history, timeline, origins)
    recommended = _recommend(models, calibrations)
    if timeline.roles.named("blend"):
        ours = forecasts[recommended].forecasts
        blends, state = blend_scores.replay(
            calibrations[recommended].learner, timeline, origins, ours
        )
        forecasts["blend"] = ModelForecast(
            blends, f"{recommended}, blended with {listing(timeline.roles.named('blend'))}"
        )
    if deployed["ensemble"].learner.first_scores is not None:
        forecasts["frozen"] = ModelForecast(
            replays["ensemble"].frozen, "the ensemble without its daily correction"
        )
    forecasts, usable = _keep_comparable(forecasts, notes)

    prediction = replays["ensemble"].prediction
    table = _build_table(timeline, origins, forecasts, prediction)
    pinball = pinball_loss(
        table["actual"].to_numpy(), [q.ravel() for q in prediction.quantiles(DECILES)], DECILES
    )
    actual = np.where(usable, table["actual"].to_numpy().reshape(usable.shape), np.nan)
    return Backtest(
        table[usable.ravel()],
        forecasts,
        {name: calibrations[name] for name in RECOMMENDABLE},
        notes,
        _weather_summary(problem, models, deployed, timeline, origins, actual),
        {name: measures(actual, replayed.frozen) for name, replayed in replays.items()},
        pinball[usable.ravel()],
        screened.adjustments(plan.test_start),
        recommended,
        blend_scores.scores(timeline, origins, actual, ours, blends, state)
        if "blend" in forecasts
        else None,
    )


def _recommend(models: BacktestModels, calibrations: dict[str, Calibration]) -> str:
    errors = {
        name: calibrations[name].errors for name in RECOMMENDABLE if calibrations[name].errors
    }
    if len(models.designs["ensemble"]) < 2 or models.record.settings.space.max_parameters:
        return "best"
    return min(errors, key=lambda name: errors[name]["mse"], default="best")


def _weather_summary(
    problem: Problem,
    models: BacktestModels,
    deployed: dict[str, Deployment],
    timeline: Timeline,
    origins: Integers,
    actual: Floats,
) -> dict[str, Any] | None:
    """Report which inputs were forecasts, and the errors that their true values would give.

    Return None if no input was a forecast.
    """
    if not timeline.forecast_inputs:
        return None
    truth, start = timeline.with_true_inputs(), problem.plan.test_start
    days = len(folds.test_origins(truth, start))
    held_out = weather_forecasts.were_issued(problem.timeline, problem.origins)
    return {
        "forecast": [
            name for name in timeline.forecast_inputs if name in models.record.data.inputs
        ],
        "origins_without": days - len(origins),
        "held_out_share": float(held_out.mean()),
        "with_true_values": {
            name: measures(actual, replay.backtest(model, truth, origins)[0].prediction.points)
            for name, model in deployed.items()
            if name in RECOMMENDABLE
        },
    }


def _baseline_forecasts(
    models: BacktestModels,
    history: Timeline,
    timeline: Timeline,
    origins: Integers,
) -> dict[str, ModelForecast]:
    spec, frame = models.record.settings, models.series.frame
    baselines = {}
    for name in spec.forecast.rivals:
        if name == "naive":
            period = naive.best_period(history)
            description = (
                f"repeats the last {history.schedule.step.span(period).removeprefix('1 ')}"
            )
            baselines[name] = ModelForecast(
                naive.forecast_through_gaps(timeline, origins, period), description
            )
        else:
            baselines[name] = BASELINES[name](history, timeline, origins, spec.forecast)
    if "reference" in frame:
        reference = frame["reference"].to_numpy()[origins[:, None] + timeline.schedule.leads]
        baselines["reference"] = ModelForecast(
            reference, f"the operator's own: {spec.data.reference}"
        )
    for name in timeline.roles.named("blend"):  # one with gaps is scored apart, on its own days
        theirs = daily_forecasts.at_leads(timeline.columns[name], timeline, origins)
        if np.isfinite(theirs).all() and name not in (*OTHER_COLUMNS, *models.designs, *baselines):
            baselines[name] = ModelForecast(theirs, "their forecast alone")
    return baselines


def _load_range(load: Floats) -> tuple[float, float]:
    return float(np.nanmin(load)), float(np.nanmax(load))


def _screening_notes(screened: Screened, timeline: Timeline, start: int) -> Iterator[str]:
    """Yield notes on the readings set aside, and the level shifts found, from `start` on."""
    label, (aside, changes) = timeline.schedule.step.label, screened.adjustments(start)
    if aside := [row for row in aside if np.isfinite(timeline.measured[row])]:
        words = "test [reading was|readings were] set aside as the daily job would"
        yield (
            f"{len(aside):,} {inflect(words, len(aside))}, first at "
            f"{label(timeline.times[aside[0]])}. They are scored all the same."
        )
    for row, factor in changes:
        yield (
            f"From {label(timeline.times[row])} the load is {factor:.3g} times what it was, and "
            "the forecasts follow it."
        )


def _keep_comparable(
    forecasts: dict[str, ModelForecast], notes: list[str]
) -> tuple[dict[str, ModelForecast], Flags]:
    """Return the models that can be compared, and a mask of the points that all of them forecast.

    A model is dropped if it covers under half of the points that the best network covers. Whatever
    is left out is explained in `notes`.
    """
    if not (usable := np.isfinite(forecasts["best"].forecasts)).any():
        raise InputError(
            "The best network forecasts nothing finite in the test period. See evolve check."
        )
    kept = {}
    for name, model in forecasts.items():
        if name == "best" or np.isfinite(model.forecasts[usable]).mean() >= 0.5:
            kept[name] = model
        else:
            notes.append(f"The {name} forecast is missing for most of the test, so it is left out.")
    usable &= np.isfinite(np.sum([model.forecasts for model in kept.values()], axis=0))
    if not usable.all():
        words = "test [point lacks|points lack] an input or a forecast and [is|are] left out."
        notes.append(f"{np.sum(~usable):,} {inflect(words, np.sum(~usable))}")
    return kept, usable


def _network_forecast(
    model: Deployment, ranked: list[RankedCandidate], history: Timeline, prediction: Prediction
) -> ModelForecast:
    """Pair a network model's test forecasts with its description and its training errors."""
    schedule, members = history.schedule, model.members
    steps = np.arange(len(history))
    origins = steps[history.is_origin(steps)][-folds.MAX_ORIGINS :]
    origins = origins[origins + schedule.reach <= len(history)]
    weights = sum(member.parameters for member in members)
    with np.errstate(over="ignore", invalid="ignore"):
        fitted = issue(members, history, origins)
    training = in_sample(history.measured[origins[:, None] + schedule.leads], fitted, weights)
    description = (
        ranked[0].candidate.describe() if len(ranked) == 1 else f"the mean of {len(ranked)} designs"
    )
    return ModelForecast(prediction.points, description, training)


def _build_table(
    timeline: Timeline,
    origins: Integers,
    forecasts: dict[str, ModelForecast],
    prediction: Prediction,
) -> pd.DataFrame:
    """Build the backtest table, with a row for each origin and lead."""
    horizon = timeline.schedule.horizon
    steps = (origins[:, None] + timeline.schedule.leads).ravel()
    keys = {
        "origin": timeline.times[np.repeat(origins, horizon)],
        "lead": np.tile(np.arange(1, horizon + 1), len(origins)),
        "time": timeline.times[steps],
        "actual": timeline.measured[steps],
    }
    columns = {name: model.forecasts for name, model in forecasts.items() if name != "frozen"}
    columns["lower"], columns["upper"] = prediction.bounds()
    if "frozen" in forecasts:  # it comes last, so that the other columns have fixed positions
        columns["frozen"] = forecasts["frozen"].forecasts
    return pd.DataFrame(keys | {name: values.ravel() for name, values in columns.items()})
