"""A refit trains a model's designs again on a new history."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from evolve.data.series.events import Event
from evolve.errors import InputError
from evolve.features.timeline import Timeline
from evolve.forecast.engine import Member
from evolve.forecast.folds import require_history
from evolve.forecast.recipe import log_floor
from evolve.forecast.training import train
from evolve.models import catch_up
from evolve.models.model_file import ModelFile, StoredMember, provenance
from evolve.online import daily_forecasts, replay
from evolve.online.learning import WARM_DAYS
from evolve.online.screening import Start
from evolve.workers.threads import one_thread
from nets import DivergenceError
from nets.stopping import Limits


def history_events(old: ModelFile, members: Sequence[Member], history: Timeline) -> list[Event]:
    """Return a history's events. The old model screens the loads that came after its training."""
    model = catch_up.build_deployment(old, members, history)
    since = max(0, min(model.trained_until, len(history)))
    start = Start(since - WARM_DAYS * history.schedule.step.per_day)
    screened = replay.take_snapshot(model, history, start, len(history)).screened
    return screened.adjustments(since).with_hindsight(history, old.data.trust)


def refit(old: ModelFile, history: Timeline, events: Sequence[Event] = ()) -> ModelFile:
    history = history.adjusted_for(events)
    timeline = history.for_training()
    with one_thread():
        members = [_retrain(member, timeline) for member in old.members]
        changes = provenance(timeline, members, old.learner)
        changes["set_aside"] = tuple(event for event in events if event.is_set_aside)
        changes["weather_fits"] = old.weather_fits | changes["weather_fits"]
        learner = {
            "never_negative": old.learner.never_negative and not (history.load < 0).any(),
            "blend": (old.memory and old.memory.blend) or old.learner.blend,
            "least_size": old.learner.least_size and daily_forecasts.least_size(timeline),
        }
        new = old.model_copy(update=changes | {"learner": old.learner.model_copy(update=learner)})
        return catch_up.with_initial_memory(new, [member.member for member in members], history)


def refit_for_another_series(old: ModelFile, history: Timeline) -> ModelFile:
    """Train the designs on another series, and scale their held-out errors to its size."""
    new = refit(old, history)
    ratio = max(map(abs, new.ranges["load"])) / max(map(abs, old.ranges["load"]))
    factors = {"mae": ratio, "rmse": ratio, "mse": ratio**2}
    errors = {
        name: value and value * factors.get(name, 1) for name, value in old.validation.items()
    }
    return new.model_copy(update={"validation": errors, "test": None})


def _retrain(member: StoredMember, timeline: Timeline) -> StoredMember:
    recipe, rows = member.recipe, np.arange(len(timeline))
    if recipe.log_floor is not None:
        recipe = replace(recipe, log_floor=log_floor(timeline))
    require_history(timeline, len(recipe.examples(timeline, rows).rows), "Give the whole history.")
    limits = Limits(member.epochs, member.goal)
    try:
        trained = train(
            member.candidate, recipe, timeline, rows, limits, member.precision, member.seed
        )
    except DivergenceError as error:
        raise InputError(f"On this data, {error} or run a new search.") from error
    kept = {name: getattr(member, name) for name in StoredMember.model_fields}
    return StoredMember(**kept | StoredMember.trained_fields(trained))
