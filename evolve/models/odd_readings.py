"""What screening made of the readings, in words."""

from collections.abc import Iterator

import numpy as np

from evolve.data.series.findings import Kind
from evolve.data.series.series import Series
from evolve.errors import InputError, counted, inflected
from evolve.features.timeline import THROWN_OUT, Timeline
from evolve.models.model_file import ModelFile
from evolve.online import bridging
from evolve.online.detector import Segment, SegmentKind, power_of_ten
from evolve.online.screening import Screened
from nets.arrays import Integers

MOST_LISTED = 5
LEAST_MISS = 0.15


def of_screening(
    read: Timeline, seen: Screened, first: int, end: int, recent_only: bool = True
) -> list[str]:
    """From `first` on. What did little harm is news only for a week."""
    lately = end - bridging.longest(read.schedule.step) if recent_only else first
    aside = [
        segment
        for segment in filter(None, [*seen.segments, seen.open])
        if segment.kind in (SegmentKind.BRIEF, SegmentKind.WILD)
        and segment.rows[-1] >= (first if segment.kind is SegmentKind.WILD else lately)
        and not (read.columns[THROWN_OUT][segment.rows] == 0).all()  # reading has told of those
    ]
    texts = [_set_aside(read, seen, segment) for segment in aside[-MOST_LISTED:]]
    if more := sum(len(segment.rows) for segment in aside[:-MOST_LISTED]):
        texts.append(f"{counted(more, 'earlier reading')} had to be set aside too.")
    return [*texts, *filter(None, [unsettled(read, seen), *_of_level(read, seen, lately)])]


def unsettled(read: Timeline, seen: Screened) -> str | None:
    """Of a change that is under way, and is not followed yet."""
    if not (segment := seen.open) or segment.kind is not SegmentKind.REAL:
        return None
    return (
        f"Since {_time(read, segment.rows[0])} the load has been {_against(segment.factor)} what "
        "the model expected. It was taken as it stands, and is followed in full once it has lasted."
    )


def not_followed(read: Timeline, seen: Screened, end: int, usual_error: float) -> str | None:
    """Why the forecast may be far out: the load has moved, and the model has not caught up."""
    step, segment = read.schedule.step, seen.open
    if segment and (len(segment.rows) > 1 or not step.subdaily):
        what = f"{_against(segment.factor)} what the model expected" if segment.factor else "zero"
        return f"Since {_time(read, segment.rows[0])} the load has been {what}."
    day = slice(max(0, end - step.per_day), end)
    loads, expected = seen.timeline.load[day], seen.expected[day]
    miss = np.nansum(loads - expected) / (np.nansum(np.abs(expected)) or np.inf)
    # A day's mean errs less than its hours do. Among many series, a false alarm must be rare.
    if seen.level[end] and abs(miss) > max(LEAST_MISS, (3 if step.subdaily else 4) * usual_error):
        return f"The latest loads were {_against(1 + miss)} what the model expected."
    return None


def of_refit(read: Timeline, seen: Screened, since: int) -> list[str]:
    """`since` is where the loads begin that the model was not trained on."""
    segments = [
        segment for segment in filter(None, [*seen.segments, seen.open]) if segment.rows[0] >= since
    ]
    aside = seen.adjustments(since).set_aside
    texts = [
        f"From {_time(read, segment.rows[0])} the load is {_against(segment.factor)} what it was, "
        "so the earlier loads were brought to its level. --trust all leaves them as they are."
        for segment in segments
        if segment.kind is SegmentKind.CHANGE and segment.factor and segment.rows[0]
    ]
    if aside := [row for row in aside if np.isfinite(read.measured[row])]:
        texts.append(
            f"{counted(len(aside), 'reading')} far from what the model expected, first at "
            f"{_time(read, aside[0])}, had to be left out. --trust FROM..TO keeps them."
        )
    return texts


def in_another_unit(read: Timeline, seen: Screened, end: int) -> Integers | None:
    """The rows from which the loads seem to be, up to the last."""
    level = seen.levels[-1] if seen.levels else None
    if level and as_a_unit(level.factor):
        return np.arange(level.start, end)
    segment, day = seen.open, read.schedule.step.per_day
    return (
        segment.rows if segment and len(segment.rows) > day and as_a_unit(segment.factor) else None
    )


def require_the_same_unit(read: Timeline, seen: Screened, end: int) -> None:
    rows = in_another_unit(read, seen, end)
    if rows is not None and not read.excluded[rows].all():
        factor = seen.open.factor if seen.open else seen.levels[-1].factor
        raise InputError(
            f"The load is {read.load[rows[0]]:,.9g} at {_time(read, rows[0])}, far outside what "
            f"the model knows, and stays {as_a_unit(factor)}. Nothing was learned: give it in the "
            "unit of training, or refit. If it is true, as in a blackout, give --exclude FROM..TO."
        )


def require_one_unit(model: ModelFile, series: Series, read: Timeline) -> None:
    """A history may be in a new unit, but not in two."""
    wild = np.flatnonzero(model.thresholds.wild(read.measured) & ~read.excluded)
    if len(wild) and any(each.kind is Kind.UNIT_CHANGED for each in series.warnings):
        raise InputError(
            f"The load is {read.load[wild[0]]:,.9g} at {_time(read, wild[0])}, far outside what "
            "the model knows. The history seems to be in two units: convert one part, or leave it "
            "out with --start, --end or --exclude FROM..TO."
        )


def as_a_unit(factor: float) -> str | None:
    if (power := power_of_ten(factor)) is None:
        return None
    return f"about {max(power, 1 / power):,.0f} times too {'large' if power > 1 else 'small'}"


def _set_aside(read: Timeline, seen: Screened, segment: Segment) -> str:
    rows, factor = segment.rows, segment.factor
    first, last = _time(read, rows[0]), _time(read, rows[-1])
    value = np.nan_to_num(read.load[rows[0]])
    levels = [abs(level.factor) for level in seen.levels if level.start <= rows[0]]
    expected = seen.timeline.load[rows[0]] * [1, *levels][-1]
    what = f"The {len(rows):,} loads from {first} to {last}" if len(rows) > 1 else "The load"
    what += f" [of|start at] {value:,.9g}" + f" at {first}" * (len(rows) == 1)
    kind = "a spike" if factor > 1 else "a dip"
    if words := as_a_unit(factor):
        kind = words
    elif -1.3 < factor < -0.7:
        kind = "of the wrong sign"
    elif segment is seen.open and len(rows) == 1 and 0 < factor < 1:
        kind = f"only part of its {str(read.schedule.step).removeprefix('1 ')}"
    return inflected(
        f"{what}[ is|,] far from the {expected:,.6g} expected: [it seems|they seem] to be {kind}, "
        "and [was|were] set aside and bridged. If [it is|they are] true, give --trust "
        f"{first[:10]}{f'..{last[:10]}' * (first[:10] != last[:10])}.",
        len(rows),
    )


def _of_level(read: Timeline, seen: Screened, lately: int) -> Iterator[str]:
    """A change is news for a week, but one of unit or sign, or to nothing, while it holds."""
    if not seen.levels:
        return
    (start, level), step = seen.levels[-1], read.schedule.step
    since = f"Since {step.label(step.after(read.times[0], start))} the load"
    if level == 0:
        yield f"{since} has been zero, as if it were switched out, so the forecast is zero too."
    elif level < 0:
        yield f"{since} has had the other sign. The forecast keeps the sign of training."
    elif words := as_a_unit(level):
        yield (
            f"{since} has been {words}, as if its unit had changed. The forecast is in that new "
            "unit: convert the loads, or refit."
        )
    elif start >= lately:
        factor = next((s.factor for s in reversed(seen.segments) if s.rows[0] == start), level)
        if len(seen.levels) > 1 and (words := as_a_unit(seen.levels[-2].factor)):
            yield f"{since} is back in the unit of training. Before that it was {words}."
        else:
            yield f"{since} has been {_against(factor)} what it was, and the forecast follows it."


def _against(factor: float) -> str:
    if 0.1 < factor < 2:
        return f"about {abs(factor - 1):.0%} {'above' if factor > 1 else 'below'}"
    return f"about {factor:.2g} times"


def _time(read: Timeline, row: int) -> str:
    return read.schedule.step.label(read.times[row])
