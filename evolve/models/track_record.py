"""How a model has done since it was trained, and whether it is time for another."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from evolve.features.timeline import take
from evolve.online import daily_forecasts
from evolve.online.replay import Morning, Replay
from evolve.stats.measures import NEAR_ZERO, headline

RECENT = 28
"""So many of the latest forecasts decide the advice."""
FEWEST = 14
WORSE = 1.5
"""Errors vary with the season, so only so many times the backtest's is a sign of decay."""
DRIFTED = 1.2
"""Networks whose error is so many times the corrected one no longer fit the load."""
OLD_DAYS = 365


class Day(NamedTuple):
    """One forecast's sums over the loads that it is judged on."""

    day: str
    points: int
    load: float
    error: float
    percentage: float
    bias: float
    frozen_error: float
    naive_error: float
    naive_percentage: float
    inside: int | None


def entries(replayed: Replay, known: Morning, trained_until: int, period: int) -> list[Day]:
    """For the days that the networks were not trained on. Naive repeats the last `period` steps."""
    (timeline, seen), schedule = known, known.read.schedule
    first = slice(daily_forecasts.learned_leads(schedule))
    origins, leads = replayed.origins[:, None], schedule.leads[first]
    is_judged = ~(timeline.excluded | seen.timeline.filled)
    actual = take(np.where(is_judged, timeline.measured, np.nan), origins + leads)
    naive = seen.repeated(replayed.origins, period)[:, first]
    points, frozen = replayed.prediction.points[:, first], replayed.frozen[:, first]
    lower, upper = (bound[:, first] for bound in replayed.prediction.bounds())
    found = []
    for row in np.flatnonzero(replayed.origins + schedule.gap >= trained_until):
        if (scored := np.isfinite(actual[row] + points[row] + naive[row])).any():
            loads = actual[row, scored]
            ours, plain, theirs = (each[row, scored] - loads for each in (points, frozen, naive))
            size = np.maximum(np.abs(loads), 1e-12)
            inside = (lower[row, scored] <= loads) & (loads <= upper[row, scored])
            found.append(
                Day(
                    day=schedule.step.label(timeline.times[replayed.origins[row] + schedule.gap]),
                    points=len(loads),
                    load=float(size.sum()),
                    error=float(np.abs(ours).sum()),
                    percentage=float(np.sum(np.abs(ours) / size)),
                    bias=float(ours.sum()),
                    frozen_error=float(np.abs(plain).sum()),
                    naive_error=float(np.abs(theirs).sum()),
                    naive_percentage=float(np.sum(np.abs(theirs) / size)),
                    inside=None if replayed.prediction.shape is None else int(inside.sum()),
                )
            )
    return found


def summary(record: Sequence[Day], tested: dict[str, float | None], level: float) -> dict[str, Any]:
    """`tested` holds the errors of the backtest, or failing that of the held-out folds."""
    if any(day.percentage > day.points / NEAR_ZERO for day in record):  # a load of about nothing
        tested = tested | {"mape": None}
    measure = "wmape" if tested and tested.get("mape") is None else "mape"
    expected = headline(tested)
    found: dict[str, Any] = {"measure": measure, "expected": expected, "level": level}
    if not record:
        return found | {"since_training": None, "recent": None, "advice": "keep", "reason": ""}
    whole, recent = _scores(record, measure), _scores(record[-RECENT:], measure)
    advice, reason = _advice(whole, recent, expected)
    return found | {"since_training": whole, "recent": recent, "advice": advice, "reason": reason}


def _scores(record: Sequence[Day], measure: str) -> dict[str, Any]:
    sums = pd.DataFrame(record).drop(columns="day").astype(float).sum(min_count=1)
    ours, naive = sums[["error", "naive_error"]] / sums["load"]
    if measure == "mape":
        ours, naive = sums[["percentage", "naive_percentage"]] / sums["points"]
    return {
        "start": record[0].day,
        "end": record[-1].day,
        "forecasts": len(record),
        "error": 100 * ours,
        "naive": 100 * naive,
        "frozen_over_corrected": sums["frozen_error"] / (sums["error"] or 1),
        "bias": 100 * sums["bias"] / sums["load"],
        "coverage": 100 * sums["inside"] / sums["points"],
    }


def _advice(whole: dict[str, Any], recent: dict[str, Any], expected: float) -> tuple[str, str]:
    if recent["forecasts"] < FEWEST:
        return "keep", "It is too early to judge."
    if recent["error"] > max(recent["naive"], 1.1 * expected):
        return "search", "Of late it has done worse than repeating earlier loads."
    if recent["error"] > WORSE * expected:
        advice = "search" if recent["error"] > 2 * WORSE * expected else "refit"
        return advice, f"Its recent error is {recent['error'] / expected:.1f} times the backtest's."
    if recent["frozen_over_corrected"] > DRIFTED:
        return "refit", "The load has moved, and only the daily correction keeps up with it."
    if (pd.Timestamp(whole["end"]) - pd.Timestamp(whole["start"])).days > OLD_DAYS:
        return "refit", "There is over a year of loads that its networks have not seen."
    return "keep", "It is doing about as well as it did in the backtest."
