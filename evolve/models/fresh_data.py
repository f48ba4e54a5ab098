"""Fresh data made ready for one forecast, or the reason why it cannot be."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from evolve.errors import ForecastWarning, InputError, listing
from evolve.forecast.features import Feature, Window, sources
from evolve.forecast.timeline import Timeline
from evolve.models import stand_ins
from evolve.models.model_file import ModelFile
from evolve.reading import reader
from evolve.reading.reader import Source
from evolve.series import calendars, holes, peaks
from evolve.series.series import FROM_HOURS, PAST, Series
from evolve.spec import Data, validated
from evolve.tables import vocabulary
from nets.arrays import Integers

WELL_OUTSIDE = 0.15
"""How far beyond its training range, as a share of that range, a value is warned of."""
_HOURS_OF = {"load hours": "peaks", "weather hours": "temperatures"}


@dataclass(frozen=True)
class Situation:
    timeline: Timeline
    origin: int
    estimated: tuple[str, ...] = ()
    """The columns from the hours of a day for which stand-ins were used."""

    @property
    def steps(self) -> Integers:
        return self.origin + np.arange(self.timeline.schedule.reach)


def read_for(model: ModelFile, source: Source, **options: object) -> Series:
    """Read data as the model's own was read, with its columns under the model's names."""
    data = validated(Data, model.data.model_dump() | options)
    series = reader.read(source, data, remembered=True)
    step = model.schedule.step
    if series.step != step:
        raise InputError(
            f"{series.about.name} has a step of {series.step}, but the model was made for a step "
            f"of {step}. Give data in the form that the model was trained on."
        )
    frame = _respelled(series.frame, list(model.roles))
    if absent := [name for name in model.roles if name not in (*frame, *model.stand_ins)]:
        raise InputError(
            f"{series.about.name} lacks {listing(absent)}, which the model needs. "
            "Give data with the columns that the model was trained on."
        )
    return Series(frame.reindex(columns=["load", *model.roles, "filled"]), series.about)


def prepare(
    model: ModelFile, series: Series, future: Source | None, origin: str | None
) -> Situation:
    schedule, step, times = model.schedule, series.step, series.times
    start = len(series.history().frame)
    if origin is not None:
        start = _position(
            model, series, validated(Data, {"start": origin}, "--origin: ").start or ""
        )
    # One more day than the horizon is kept, for inputs such as tomorrow's holiday.
    clock = step.times(times[0], start + schedule.reach + step.per_day)
    frame = series.frame.reindex(clock, fill_value=np.nan)
    frame["filled"] = frame["filled"].eq(True)
    if future is not None:
        given = _respelled(
            reader.read_future(future, model.data, step, list(model.roles)), list(model.roles)
        )
        ahead = [name for name, role in model.roles.items() if role not in PAST and name in given]
        given = given.loc[given.index >= clock[start], ahead]
        # A day's newer extremes must not be mixed with the hours of an older forecast.
        for name in model.stand_ins:
            days = given.reindex(columns=list(peaks.basis(name))).dropna(how="all").index
            frame.loc[days.intersection(clock), name] = np.nan
        frame.update(given)
    longest = step.short_gap if model.data.fill is None else model.data.fill
    for name, role in {"load": "past", **model.roles}.items():
        values = frame[name].to_numpy(float, copy=True)
        if role in PAST:
            values[:start] = holes.fill_from_the_past(values[:start], step, longest)
            values[start:] = np.nan
        elif model.data.holidays and name == calendars.column_name(model.data.holidays):
            values = calendars.public_holidays(model.data.holidays, clock)
        elif role == "holiday":
            values[start + schedule.reach :] = np.nan_to_num(values[start + schedule.reach :])
        frame[name] = values
    needed = frame.iloc[start - 1 : start + schedule.reach][list(model.stand_ins)]
    frame = stand_ins.completed(frame, model.stand_ins)
    estimated = [
        name for name in model.stand_ins if (needed[name].isna() & frame[name].notna()).any()
    ]
    return Situation(Timeline.of(frame, model.roles, schedule), start, tuple(estimated))


def missing_future(situation: Situation) -> pd.DataFrame:
    """For each input that is known ahead, whether it is missing at each step to forecast."""
    timeline, steps = situation.timeline, situation.steps
    ahead = [name for name, role in timeline.roles.items() if role not in (*PAST, *FROM_HOURS)]
    gaps = {name: np.isnan(timeline.columns[name][steps]) for name in ahead}
    return pd.DataFrame(gaps, index=timeline.times[steps])


def explain_failure(situation: Situation, needs: list[Feature], name: str) -> InputError:
    timeline, label = situation.timeline, situation.timeline.schedule.step.label
    missing = missing_future(situation)
    if wanted := [column for column in missing if missing[column].any()]:
        spans = [(column, missing.index[missing[column]]) for column in wanted]
        each = [
            f"{column} for {label(at[0])}"
            + (f" to {label(at[-1])} ({len(at)} steps)" * (len(at) > 1))
            for column, at in spans
        ]
        return InputError(
            f"{name} lacks future inputs: {'; '.join(each)}. Add rows for them after the last "
            "load, or give --future FILE (--template prints one to fill in). To replay a past "
            "day instead, give --origin DATE."
        )
    cycle = timeline.schedule.cycle
    back = max((need.lookback(cycle) for need in needs if isinstance(need, Window)), default=0)
    span = timeline.schedule.step.span(back)
    if back <= situation.origin:
        recent = slice(situation.origin - back, situation.origin)
        for column in dict.fromkeys(source for need in needs for source in sources(need)):
            if len(gap := timeline.times[recent][np.isnan(timeline.columns[column][recent])]):
                return InputError(
                    f"{name} has no {column} from {label(gap[0])} to {label(gap[-1])}, and the "
                    f"model looks back {span}. Fill that gap, or choose another --origin."
                )
    return InputError(
        f"{name} has too little history: the model looks back {span} from the origin. "
        "Give a longer history."
    )


def warn_of_novelty(model: ModelFile, situation: Situation) -> None:
    timeline, step = situation.timeline, situation.timeline.schedule.step
    latest = np.arange(max(0, situation.origin - step.per_day), situation.origin)
    for name, (low, high) in model.ranges.items():
        role = model.roles.get(name, "past")
        values = timeline.columns[name][latest if role in PAST else situation.steps]
        beyond = np.nan_to_num(np.maximum(low - values, values - high))
        if role not in ("holiday", *FROM_HOURS) and beyond.max() > WELL_OUTSIDE * (high - low):
            _warn(
                f"{name} reaches {values[beyond.argmax()]:,.6g}, well outside the training range "
                f"of {low:,.6g} to {high:,.6g}. Check its units, and trust the forecast less."
            )
    if situation.estimated:
        kinds = {model.roles[name] for name in situation.estimated}
        lacking = " and ".join(sorted(_HOURS_OF[kind] for kind in kinds))
        _warn(
            f"The model was trained with the hours of each day, and here has only daily {lacking}. "
            "It estimates the hours, which makes it a little less accurate: give them if you can."
        )
    if timeline.anchors(np.array([situation.origin]))[0] != situation.origin:
        _warn(
            f"The forecast starts at {step.label(timeline.times[situation.origin])}, but the model "
            f"was tested from {model.schedule.origin_hour:02}:00, so its interval is approximate."
        )


def _warn(message: str) -> None:
    warnings.warn(message, ForecastWarning, stacklevel=5)


def _respelled(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    spelling = {vocabulary.fold(name): name for name in names if name not in frame}
    return frame.rename(columns=lambda name: spelling.get(vocabulary.fold(name), name))


def _position(model: ModelFile, series: Series, origin: str) -> int:
    moment, times, step = pd.Timestamp(origin), series.times, series.step
    if step.subdaily and ":" not in origin:
        moment += pd.Timedelta(hours=model.schedule.origin_hour)
    just_before = pd.DatetimeIndex([moment - pd.Timedelta(seconds=1)])
    position = int(step.positions(times[0], just_before)[0]) + 1
    if not 0 < position <= len(series.history().frame) + step.short_gap:
        raise InputError(
            f"--origin {origin} is outside the loads of {series.about.name}, which run from "
            f"{step.label(times[0])} to {step.label(series.history().times[-1])}. "
            "Choose a date inside them."
        )
    return position
