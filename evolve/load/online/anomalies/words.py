"""This module words what the detector found, and what was done about it."""

from collections.abc import Iterator, Sequence

import numpy as np

from evolve.data.series.events import Event, EventKind
from evolve.data.series.series import Series
from evolve.errors import counted, inflect
from evolve.load.features.timeline import THROWN_OUT, Timeline
from evolve.load.online.anomalies.detector import Segment, power_of_ten
from evolve.load.online.anomalies.history import find_unit_change
from evolve.load.online.anomalies.screened import Screened

MAX_LISTED = 5
FAR_LEVEL = 1.8
"""A level this far from training's may be power read as energy, which is out by 2 or more."""


def series_warnings(series: Series) -> tuple[str, ...]:
    """Return the reader's warnings about a series, and one of any change of its unit."""
    change = find_unit_change(series)
    texts = [describe_unit_change(change)] if change else []
    return tuple(dict.fromkeys([*series.about.warnings, *texts]))


def describe_unit_change(event: Event) -> str:
    times, way = max(event.factor, 1 / event.factor), "larger" if event.factor > 1 else "smaller"
    return (
        f"From {event.first} the load is about {times:,.0f} times {way}, as if its unit had "
        "changed. Convert one part, or keep one with --start or --end."
    )


def describe_events(events: Sequence[Event]) -> list[str]:
    """Return a warning for each shift, and for the latest few of the other events."""
    aside = [event for event in events if event.is_set_aside]
    unlisted = aside[:-MAX_LISTED]
    told = [event for event in events if event.kind is not EventKind.GROWTH]
    texts = [_describe(event) for event in told if event not in unlisted]
    if unlisted:
        texts.append(
            f"{counted(len(unlisted), 'earlier period')} had to be left out too, the first from "
            f"{unlisted[0].first}."
        )
    return texts


def _describe(event: Event) -> str:
    size = describe_factor(event.factor)
    if event.kind in (EventKind.SHIFT, EventKind.DRIFT):
        return (
            f"From {event.last or event.first} the load is {size} what it was, so the earlier "
            "loads were brought to its level. --trust all leaves them as they are."
        )
    period = "..".join(dict.fromkeys([event.first[:10], event.last[:10]]))
    if event.kind is EventKind.UNDECIDED:
        return (
            f"From {event.first} to the end of the history, the load is {size} its usual level. "
            "That is too recent to tell a lasting change from a passing one, so it was taken as "
            f"it stands. If it will pass, give --exclude {period}."
        )
    when = (
        f"At {event.first}" if event.first == event.last else f"From {event.first} to {event.last}"
    )
    what = "bad readings" if event.kind is EventKind.BAD else "a storm or an outage"
    return (
        f"{when} the load was far from what was expected, and reached {size} that. It looks like "
        f"{what}, and had to be left out of training. --trust {period} keeps it."
    )


def describe_screening(
    raw: Timeline, screened: Screened, first: int, recent_start: int
) -> list[str]:
    """Describe the extreme readings from `first` on, and the lesser ones from `recent_start` on."""
    aside = [
        segment
        for segment in screened.set_aside
        if segment.rows[-1] >= (first if segment.is_extreme else recent_start)
        and not (raw.columns[THROWN_OUT][segment.rows] == 0).all()  # the reader reports zeros
    ]
    texts = [_describe_set_aside(raw, screened, segment) for segment in aside[-MAX_LISTED:]]
    if more := sum(len(segment.rows) for segment in aside[:-MAX_LISTED]):
        texts.append(f"{counted(more, 'earlier reading')} had to be set aside too.")
    if screened.open and screened.open.kind is EventKind.UNDECIDED:
        texts.append(
            f"{describe_departure(raw, screened.open)} It was taken as it stands, and is followed "
            "in full once it has lasted."
        )
    return [*texts, *_level_warnings(raw, screened, recent_start)]


def describe_departure(raw: Timeline, segment: Segment) -> str:
    """Say how far the latest readings are from their forecasts."""
    what = f"{describe_factor(segment.factor)} what the model expected"
    since = _label(raw, segment.rows[0])
    return f"Since {since} the load has been {what if segment.factor else 'zero'}."


def _describe_set_aside(raw: Timeline, screened: Screened, segment: Segment) -> str:
    rows, factor = segment.rows, segment.factor
    first, last = _label(raw, rows[0]), _label(raw, rows[-1])
    value = np.nan_to_num(raw.load[rows[0]])
    levels = [abs(level.factor) for level in screened.levels if level.start <= rows[0]]
    expected = screened.timeline.load[rows[0]] * [1, *levels][-1]
    what = f"The {len(rows):,} loads from {first} to {last}" if len(rows) > 1 else "The load"
    what += f" [of|start at] {value:,.9g}" + f" at {first}" * (len(rows) == 1)
    kind = "a spike" if factor > 1 else "a dip"
    if words := describe_unit_factor(factor):
        kind = words
    elif -1.3 < factor < -0.7:
        kind = "of the wrong sign"
    elif segment is screened.open and len(rows) == 1 and 0 < factor < 1:
        kind = f"only part of its {str(raw.schedule.step).removeprefix('1 ')}"
    return inflect(
        f"{what}[ is|,] far from the {expected:,.6g} expected: [it seems|they seem] to be {kind}, "
        "and [was|were] set aside and imputed. If [it is|they are] true, give --trust "
        f"{first[:10]}{f'..{last[:10]}' * (first[:10] != last[:10])}.",
        len(rows),
    )


def _level_warnings(raw: Timeline, screened: Screened, recent_start: int) -> Iterator[str]:
    """Describe the last level shift: for a week, or while it lasts if of unit, sign or to zero."""
    if not screened.levels:
        return
    (start, level), step = screened.levels[-1], raw.schedule.step
    since = f"Since {step.label(step.after(raw.times[0], start))} the load"
    if level == 0:
        yield f"{since} has been zero, as if it were switched out, so the forecast is zero too."
    elif level < 0:
        yield f"{since} has had the other sign. The forecast keeps the sign of training."
    elif words := describe_unit_factor(level):
        yield (
            f"{since} has been {words}, as if its unit had changed. The forecast is in that new "
            "unit: convert the loads, or refit."
        )
    elif start >= recent_start:
        before = [1.0, *(each.factor for each in screened.levels)][-2]
        if words := describe_unit_factor(before):
            yield f"{since} is back in the unit of training. Before that it was {words}."
        else:
            change = f"{describe_factor(level / before)} what it was" if before else "on again"
            yield f"{since} has been {change}, and the forecast follows it."


def describe_far_level(screened: Screened, learned: int, recent_start: int) -> Iterator[str]:
    """Describe a large shift that is no longer recent, unless it is among the `learned` first."""
    for start, level in screened.levels[learned:][-1:]:
        is_far = level > 0 and not (1 / FAR_LEVEL < level < FAR_LEVEL or power_of_ten(level))
        if is_far and start < recent_start:
            yield (
                f"The load is {describe_factor(level)} that of training, and the forecast follows "
                "it. If that is real, run update. If it is in another unit, give --unit."
            )


def _label(raw: Timeline, row: int) -> str:
    return raw.schedule.step.label(raw.times[row])


def describe_factor(factor: float) -> str:
    """Describe a factor for a comparison: 1.2 is "about 20% above", and 3 is "about 3 times"."""
    if 0.1 < factor < 2:
        return f"about {abs(factor - 1):.0%} {'above' if factor > 1 else 'below'}"
    return f"about {factor:,.0f} times" if abs(factor) >= 10 else f"about {factor:.2g} times"


def describe_unit_factor(factor: float) -> str | None:
    """Describe a factor near a power of ten, as in "about 1,000 times too large"."""
    if (power := power_of_ten(factor)) is None:
        return None
    return f"about {max(power, 1 / power):,.0f} times too {'large' if power > 1 else 'small'}"
