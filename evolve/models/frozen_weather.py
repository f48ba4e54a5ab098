"""A weather feed is taken to be frozen if it keeps one value for unusually long."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from evolve.data.series import bad_values
from evolve.data.series.columns import WEATHER
from evolve.features.timeline import Timeline
from evolve.online import imputation

MIN_STEPS = 4
MARGIN = 2
"""A run of equal values is suspect at this many times the longest in training."""
DAYS_IF_UNKNOWN = 3
RECENT_DAYS = 2


def longest_flat(values: "pd.Series[float]") -> int:
    """Return the longest run of equal values in steps, ignoring rare ones that may be faults."""
    starts, stops = bad_values.runs((values.diff() == 0).to_numpy())
    lengths = np.append(stops - starts + 1, np.ones(100))
    return int(np.quantile(lengths, 0.995, method="lower"))


def flat_weather_warnings(
    timeline: Timeline, usual: Mapping[str, int], origin: int
) -> Iterator[str]:
    """Warn of recent or forecast weather that stays flat for much longer than is `usual`."""
    step, end = timeline.schedule.step, origin + timeline.schedule.reach
    for name in timeline.roles.named(*WEATHER):
        values = imputation.best_known(timeline, name)[:end]
        most = MARGIN * usual[name] if name in usual else DAYS_IF_UNKNOWN * step.per_day
        for start, stop in zip(*bad_values.runs(values[1:] == values[:-1]), strict=True):
            count, value = stop - start + 1, values[start]
            is_long = count > max(most, step.per_day, MIN_STEPS)
            # A sky may stay clear or overcast, and the air saturated, for days.
            at_limit = timeline.roles[name] in ("cloud", "humidity") and value in (0, 1, 8, 100)
            if is_long and stop >= origin - RECENT_DAYS * step.per_day and not at_limit:
                yield (
                    f"{name} stays at {value:g} from {step.label(timeline.times[start])} to "
                    f"{step.label(timeline.times[stop])}, as if its station or feed had frozen. "
                    "It was used as it stands: give the true values, and trust the forecast less."
                )
