"""The track record holds a model's errors since training, and says when to replace it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from evolve.load.features.timeline import take
from evolve.load.forecast.baselines.naive import forecast_through_gaps
from evolve.load.forecast.measures import NEAR_ZERO, headline_error
from evolve.load.online import daily_forecasts
from evolve.load.online.replay import Replay, Snapshot

RECENT = 28
"""The advice rests on this many of the latest forecasts."""
FEWEST = 14
WORSE = 1.5
"""Errors vary with the season, so only this multiple of the backtest's is a sign of decay."""
DRIFTED = 1.2
"""The networks need a refit if their uncorrected error is this multiple of the corrected one."""
OLD_DAYS = 365


class Day(NamedTuple):
    """A day holds one forecast's errors, summed over the `points` that were scored.

    `percentage` sums |error| / |load|, and `inside` counts the loads within the bounds.
    """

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


def score_days(replayed: Replay, snapshot: Snapshot, trained_until: int, period: int) -> list[Day]:
    """Score the days after training. The naive forecast repeats the last `period` steps."""
    (timeline, screened), schedule = snapshot, snapshot.raw.schedule
    first = slice(daily_forecasts.learned_leads(schedule))
    origins, leads = replayed.origins[:, None], schedule.leads[first]
    is_scored = ~(timeline.excluded | screened.timeline.filled)
    actual = take(np.where(is_scored, timeline.measured, np.nan), origins + leads)
    naive = forecast_through_gaps(timeline, replayed.origins, period)[:, first]
    own = replayed.prediction.without_blend()  # the backtest's error and the advice are about ours
    points, frozen = own.points[:, first], replayed.frozen[:, first]
    lower, upper = (bound[:, first] for bound in replayed.prediction.bounds())
    days = []
    for row in np.flatnonzero(replayed.origins + schedule.gap >= trained_until):
        if (scored := np.isfinite(actual[row] + points[row] + naive[row])).any():
            loads = actual[row, scored]
            errors, frozen_errors, naive_errors = (
                forecasts[row, scored] - loads for forecasts in (points, frozen, naive)
            )
            size = np.maximum(np.abs(loads), 1e-12)
            inside = (lower[row, scored] <= loads) & (loads <= upper[row, scored])
            days.append(
                Day(
                    day=schedule.step.label(timeline.times[replayed.origins[row] + schedule.gap]),
                    points=len(loads),
                    load=float(size.sum()),
                    error=float(np.abs(errors).sum()),
                    percentage=float(np.sum(np.abs(errors) / size)),
                    bias=float(errors.sum()),
                    frozen_error=float(np.abs(frozen_errors).sum()),
                    naive_error=float(np.abs(naive_errors).sum()),
                    naive_percentage=float(np.sum(np.abs(naive_errors) / size)),
                    inside=None if replayed.prediction.shape is None else int(inside.sum()),
                )
            )
    return days


def summary(record: Sequence[Day], tested: dict[str, float | None], level: float) -> dict[str, Any]:
    """Return `Model.performance`. `tested` holds the backtest's errors, or else held-out ones."""
    if any(day.percentage > day.points / NEAR_ZERO for day in record):  # a load near zero
        tested = tested | {"mape": None}
    measure = "wmape" if tested and tested.get("mape") is None else "mape"
    expected = headline_error(tested)
    basis: dict[str, Any] = {"measure": measure, "expected": expected, "level": level}
    if not record:
        return basis | {"since_training": None, "recent": None, "advice": "keep", "reason": ""}
    overall, recent = _scores(record, measure), _scores(record[-RECENT:], measure)
    advice, reason = _advice(overall, recent, expected)
    return basis | {"since_training": overall, "recent": recent, "advice": advice, "reason": reason}


def _scores(record: Sequence[Day], measure: str) -> dict[str, Any]:
    sums = pd.DataFrame(record).drop(columns="day").astype(float).sum(min_count=1)
    error, naive = sums[["error", "naive_error"]] / sums["load"]
    if measure == "mape":
        error, naive = sums[["percentage", "naive_percentage"]] / sums["points"]
    return {
        "start": record[0].day,
        "end": record[-1].day,
        "forecasts": len(record),
        "error": 100 * error,
        "naive": 100 * naive,
        "frozen_over_corrected": sums["frozen_error"] / (sums["error"] or 1),
        "bias": 100 * sums["bias"] / sums["load"],
        "coverage": 100 * sums["inside"] / sums["points"],
    }


def _advice(overall: dict[str, Any], recent: dict[str, Any], expected: float) -> tuple[str, str]:
    if recent["forecasts"] < FEWEST:
        return "keep", "It is too early to judge."
    if recent["error"] > max(recent["naive"], 1.1 * expected):
        return "search", "Of late it has done worse than repeating earlier loads."
    if recent["error"] > WORSE * expected:
        advice = "search" if recent["error"] > 2 * WORSE * expected else "refit"
        return advice, f"Its recent error is {recent['error'] / expected:.1f} times the backtest's."
    if recent["frozen_over_corrected"] > DRIFTED:
        return "refit", "The load has moved, and only the daily correction keeps up with it."
    if (pd.Timestamp(overall["end"]) - pd.Timestamp(overall["start"])).days > OLD_DAYS:
        return "refit", "There is over a year of loads that its networks have not seen."
    return "keep", "It is doing about as well as it did in the backtest."
