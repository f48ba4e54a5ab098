"""The migration of what older runs stored. Their settings are migrated by `evolve.spec`."""

from collections.abc import Sequence

import pandas as pd

from evolve.load.forecast.candidate import Candidate
from evolve.load.search.log_rows import LEADING_COLUMNS
from evolve.load.search.plan import Plan
from evolve.load.search.trial import Trial

_BEFORE_THE_QUICK_STAGE = {"stage": "search", "scored_on": "load"}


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
