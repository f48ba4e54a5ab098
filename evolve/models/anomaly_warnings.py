"""These functions turn the anomaly detector's segments and levels into warnings and errors."""

from collections.abc import Iterator

import numpy as np

from evolve.anomalies.detector import Segment, SegmentKind
from evolve.anomalies.words import MAX_LISTED, describe_factor, describe_unit_factor
from evolve.data.series.findings import Kind
from evolve.data.series.series import Series
from evolve.errors import InputError, counted, inflect
from evolve.features.timeline import THROWN_OUT, Timeline
from evolve.models.model_file import ModelFile
from evolve.online import imputation
from evolve.online.screening import Screened
from nets.arrays import Integers

MIN_MISS = 0.15
"""The last day's loads must differ from their forecasts by this share to suggest a shift."""


def screening_warnings(
    raw: Timeline, screened: Screened, first: int, end: int, recent_only: bool = True
) -> list[str]:
    """Describe the anomalies from `first` on. With `recent_only`, minor ones expire in a week."""
    recent_start = end - imputation.max_gap(raw.schedule.step) if recent_only else first
    aside = [
        segment
        for segment in filter(None, [*screened.segments, screened.open])
        if segment.kind in (SegmentKind.BRIEF, SegmentKind.EXTREME)
        and segment.rows[-1] >= (first if segment.kind is SegmentKind.EXTREME else recent_start)
        and not (raw.columns[THROWN_OUT][segment.rows] == 0).all()  # the reader reports zeros
    ]
    texts = [_describe_set_aside(raw, screened, segment) for segment in aside[-MAX_LISTED:]]
    if more := sum(len(segment.rows) for segment in aside[:-MAX_LISTED]):
        texts.append(f"{counted(more, 'earlier reading')} had to be set aside too.")
    return [
        *texts,
        *filter(
            None,
            [_describe_open_segment(raw, screened), *_level_warnings(raw, screened, recent_start)],
        ),
    ]


def _describe_open_segment(raw: Timeline, screened: Screened) -> str | None:
    """Describe a possible level shift that has not lasted long enough to be followed."""
    if not (segment := screened.open) or segment.kind is not SegmentKind.REAL:
        return None
    return (
        f"Since {_label(raw, segment.rows[0])} the load has been "
        f"{describe_factor(segment.factor)} what the model expected. It was taken as it stands, "
        "and is followed in full once it has lasted."
    )


def describe_unfollowed_shift(
    raw: Timeline, screened: Screened, end: int, usual_error: float
) -> str | None:
    """Describe a move in the load that the forecast does not follow yet, if there is one."""
    step, segment = raw.schedule.step, screened.open
    if segment and (len(segment.rows) > 1 or not step.subdaily):
        what = (
            f"{describe_factor(segment.factor)} what the model expected"
            if segment.factor
            else "zero"
        )
        return f"Since {_label(raw, segment.rows[0])} the load has been {what}."
    day = slice(max(0, end - step.per_day), end)
    loads, expected = screened.timeline.load[day], screened.expected[day]
    miss = np.nansum(loads - expected) / (np.nansum(np.abs(expected)) or np.inf)
    # A day's mean errs less than its hours do. Among many series, a false alarm must be rare.
    if screened.level[end] and abs(miss) > max(MIN_MISS, (3 if step.subdaily else 4) * usual_error):
        return f"The latest loads were {describe_factor(1 + miss)} what the model expected."
    return None


def rows_in_another_unit(raw: Timeline, screened: Screened, end: int) -> Integers | None:
    """Return the final rows whose loads seem to be in another unit, or None."""
    level = screened.levels[-1] if screened.levels else None
    if level and describe_unit_factor(level.factor):
        return np.arange(level.start, end)
    segment, day = screened.open, raw.schedule.step.per_day
    return (
        segment.rows
        if segment and len(segment.rows) > day and describe_unit_factor(segment.factor)
        else None
    )


def require_the_same_unit(raw: Timeline, screened: Screened, end: int) -> None:
    """Refuse loads that end in another unit than that of training, unless they are excluded."""
    rows = rows_in_another_unit(raw, screened, end)
    if rows is not None and not raw.excluded[rows].all():
        factor = screened.open.factor if screened.open else screened.levels[-1].factor
        raise InputError(
            f"The load is {raw.load[rows[0]]:,.9g} at {_label(raw, rows[0])}, far outside what "
            f"the model knows, and stays {describe_unit_factor(factor)}. Nothing was learned: "
            "give it in the unit of training, or refit. If it is true, as in a blackout, give "
            "--exclude FROM..TO."
        )


def require_one_unit(model: ModelFile, series: Series, raw: Timeline) -> None:
    """Refuse a history that is in two units. One that is wholly in a new unit is accepted."""
    extreme = np.flatnonzero(model.thresholds.is_extreme(raw.measured) & ~raw.excluded)
    if len(extreme) and any(finding.kind is Kind.UNIT_CHANGED for finding in series.warnings):
        raise InputError(
            f"The load is {raw.load[extreme[0]]:,.9g} at {_label(raw, extreme[0])}, far outside "
            "what the model knows. The history seems to be in two units: convert one part, or "
            "leave it out with --start, --end or --exclude FROM..TO."
        )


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
        factor = next((s.factor for s in reversed(screened.segments) if s.rows[0] == start), level)
        if len(screened.levels) > 1 and (words := describe_unit_factor(screened.levels[-2].factor)):
            yield f"{since} is back in the unit of training. Before that it was {words}."
        else:
            change = describe_factor(factor)
            yield f"{since} has been {change} what it was, and the forecast follows it."


def _label(raw: Timeline, row: int) -> str:
    return raw.schedule.step.label(raw.times[row])
