"""How often known events are found in real histories, and how often others are invented."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from evolve.data.reading import reader
from evolve.data.series.events import EventKind
from evolve.load.features.schedule import Schedule
from evolve.load.features.timeline import Timeline
from evolve.load.online.anomalies.history import find_events
from evolve.spec import Data
from tests.benchmarks.common import SETS, data_set, parser, show

ASIDE, SHIFT = (EventKind.BAD, EventKind.PASSING), (EventKind.SHIFT,)
# A change has the kinds that count as finding it, and its daily factors. The last factor stays.
CHANGES = {
    "nothing": ((), [1]),
    "a storm down to 0.3": (ASIDE, [0.3, 0.35, 0.45, 0.6, 0.7, 0.8, 0.9, 1]),
    "a storm down to 0.55": (ASIDE, [0.55, 0.65, 0.8, 0.9, 1]),
    "three days doubled": (ASIDE, [2, 2, 2, 1]),
    "a shift to 1.15": (SHIFT, [1.15]),
    "a shift to 1.25": (SHIFT, [1.25]),
    "a shift to 1.25 over five days": (SHIFT, np.linspace(1.05, 1.25, 5)),
    "a shift to 0.8": (SHIFT, [0.8]),
    "a shift to 2": (SHIFT, [2]),
    "a shift to 0.001": (SHIFT, [0.001]),
    "two months at 0.6": ((), [*[0.6] * 60, 1]),
    "smooth doubling in a year": ((), np.geomspace(1, 2, 365)),
    "smooth halving in a year": ((), np.geomspace(1, 0.5, 365)),
}


def history(name):
    """A data set's loads before its test year."""
    source, options = data_set(name)
    fields = {key: value for key, value in options.items() if key in Data.model_fields}
    series = reader.read(source, Data(**fields)).history()
    timeline = Timeline.from_series(series, Schedule(step=series.step, horizon=1))
    return timeline.for_training(len(timeline) - series.step.per_year)


def trials(timeline, seeds):
    """Make each change on a random day, and compare the events with those of the real loads."""
    days = (timeline.times - timeline.times[0].normalize()).days.to_numpy()
    real = [(event.kind, event.first) for event in find_events(timeline, [])]
    for seed in range(seeds):
        day = np.random.default_rng([seed, int(np.nansum(timeline.load))]).integers(
            60, days[-1] - 90
        )
        date = timeline.times[days == day][0]
        for name, (kinds, by_day) in CHANGES.items():
            factors = np.where(days < day, 1, np.take(by_day, days - day, mode="clip"))
            changed = replace(
                timeline, columns=timeline.columns | {"load": timeline.load * factors}
            )
            events = [e for e in find_events(changed, []) if e.kind is not EventKind.UNDECIDED]
            events = [e for e in events if not kinds or (e.kind, e.first) not in real]
            found = [
                e
                for e in events
                if e.kind in kinds and abs((pd.Timestamp(e.first) - date).days) < 7
            ]
            is_sized = found and kinds == SHIFT
            yield {
                "change": name,
                "found": bool(found) if kinds else np.nan,
                "other events": len(events) > len(found[:1]),
                "factor's error": abs(found[0].factor / by_day[-1] - 1) if is_sized else np.nan,
            }


def main():
    # pln has a real shift, and zone9 is a plant that often stops.
    sets = [n for n in [*SETS, *(f"zone{n}" for n in range(1, 21))] if n not in ("pln", "zone9")]
    arguments = parser(__doc__, sets, seeds=4).parse_args()
    warnings.simplefilter("ignore")
    rows = [row for name in arguments.sets for row in trials(history(name), arguments.seeds)]
    show(pd.DataFrame(rows).groupby("change", sort=False).mean().reset_index(), digits=3)


if __name__ == "__main__":
    main()
