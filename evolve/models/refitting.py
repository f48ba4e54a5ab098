"""A model's designs, trained anew."""

from dataclasses import replace

import numpy as np

from evolve.errors import InputError
from evolve.forecast.candidate import train
from evolve.forecast.folds import require_history
from evolve.forecast.recipe import log_floor
from evolve.forecast.threads import one_thread
from evolve.inputs.timeline import Timeline
from evolve.models import catching_up
from evolve.models.model_file import ModelFile, StoredMember, provenance
from nets import DivergenceError
from nets.stopping import Limits


def refitted(old: ModelFile, whole: Timeline) -> ModelFile:
    timeline = whole.for_training()
    with one_thread():
        members = [_retrained(member, timeline) for member in old.members]
        changes = provenance(timeline, members, old.learner)
        changes["weather_fits"] = old.weather_fits | changes["weather_fits"]
        if (whole.load < 0).any():
            changes["learner"] = old.learner.model_copy(update={"never_negative": False})
        new = old.model_copy(update=changes)
        memory = catching_up.first_memory(new, [member.member() for member in members], whole)
    return new.model_copy(update=memory)


def _retrained(member: StoredMember, timeline: Timeline) -> StoredMember:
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
    return member.model_copy(update=StoredMember.parts(trained))
