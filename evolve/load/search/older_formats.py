"""The migration of what older runs stored. Their settings are migrated by `evolve.spec`."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from evolve.ga.ancestry import GenerationRecord, of_unknown_origin
from evolve.load.forecast.candidate import Candidate
from evolve.load.search.log_rows import LEADING_COLUMNS
from evolve.load.search.plan import Plan
from evolve.load.search.trial import Trial
from evolve.spec.older_formats import data_options, without_editions

_BEFORE_THE_QUICK_STAGE = {"stage": "search", "scored_on": "load"}


def migrate_record(stored: dict[str, Any]) -> dict[str, Any]:
    """Return the content of an older run.json or each.json as today's."""
    if stored["format"] >= 6 or not isinstance(data := stored.get("data"), dict):
        return stored
    data = data | {"options": data_options(data["options"])} if "options" in data else data
    return dict(without_editions(stored), data=data_options(data))


def migrate_log(log: pd.DataFrame) -> pd.DataFrame:
    """Give a generation log all of today's columns. Those that it did not record are empty."""
    columns = dict.fromkeys([*log.columns, *LEADING_COLUMNS, "ensemble_mse", "stop_reason"])
    log = log.reindex(columns=list(columns))
    for name, value in (_BEFORE_THE_QUICK_STAGE | {"stop_reason": ""}).items():
        log[name] = log[name].astype(object).where(log[name].notna(), value)
    return log


def migrate_trials(trials: Sequence[Trial], plan: Plan) -> list[Trial]:
    """Give each trial from before format 4 its number of parameters."""
    return [
        trial
        if trial.parameters
        else trial.model_copy(update={"parameters": plan.parameters(trial.candidate)})
        for trial in trials
    ]


def finalists(trials: Sequence[Trial], method: str) -> tuple[Candidate, ...]:
    """Return the finalists of a run without finalists.json: the designs that were scored again."""
    rescored = (t.candidate for t in trials if t.method == method and not t.key.is_brief)
    return tuple(dict.fromkeys(rescored))


def ancestry(trials: Sequence[Trial], method: str) -> list[GenerationRecord]:
    """Return what the journal tells of a run without ancestry: each generation's new trials."""
    own = [trial for trial in trials if trial.method == method and trial.generation]
    own.sort(key=lambda trial: (trial.generation, trial.seed))
    return of_unknown_origin("search", enumerate(own, 1))
