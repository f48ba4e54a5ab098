"""What a stored model does with one series that has been read for it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from evolve.errors import InputError
from evolve.forecast.engine import look_back, needs_of
from evolve.inputs.timeline import Timeline
from evolve.learning import daily_forecasts, replay
from evolve.learning.daily_forecasts import DailyForecasts
from evolve.learning.prediction import Prediction
from evolve.models import (
    bridging,
    catching_up,
    doubts,
    estimated_hours,
    fresh_data,
    refitting,
    track_record,
    wild_loads,
)
from evolve.models.fresh_data import Situation
from evolve.models.model_file import ModelFile
from evolve.models.origins import When
from evolve.reading.sources import Opened, Source
from evolve.series.series import Series
from nets.arrays import Floats, Integers

Warn = Callable[[list[str]], None]


class Today(NamedTuple):
    now: Situation
    days: DailyForecasts
    prediction: Prediction
    doubts: list[str]
    rows_read: Integers

    def table(self, levels: Sequence[float]) -> pd.DataFrame:
        prediction = self.prediction.widened(bridging.widening(self.now))
        columns = [prediction.points, *prediction.bounds(), *prediction.quantiles(levels)]
        named = zip(column_names(levels), columns, strict=True)
        return timed(self.now.series, self.now.times, {name: rows[0] for name, rows in named})

    @property
    def level(self) -> float | None:
        return self.prediction.level if self.prediction.shape else None


class Forecaster:
    def __init__(self, stored: ModelFile) -> None:
        self.stored = stored
        self.members = [member.member() for member in stored.members]
        self.needs = list(dict.fromkeys([*needs_of(self.members), *stored.learner.features]))

    @property
    def info(self) -> dict[str, Any]:
        recorded = {"format", "versions", "data", "span", "schedule", "validation", "test"}
        designs = [member.candidate.model_dump(mode="json") for member in self.stored.members]
        return self.stored.model_dump(mode="json", include=recorded) | {"networks": designs}

    @property
    def performance(self) -> dict[str, Any]:
        stored = self.stored
        level = stored.interval.level if stored.interval else stored.learner.level
        return track_record.summary(stored.record, stored.test or stored.validation, level)

    def today(
        self, series: Series, future: Source | Opened | None, when: When, files: str
    ) -> Today:
        """`files` names the data in an error."""
        stored, now = self.stored, self._situation(series, future, when)
        end = now.origin - now.late if stored.learner.scales else 0
        caught = catching_up.caught_up(stored, self.members, now.timeline, now.origin, end)
        back = look_back(self.members, now.timeline, self.needs)
        now = bridging.bridged(now, self.members, back)
        found, prediction = replay.today(caught.model, now.timeline, caught.learning, now.origin)
        if not np.isfinite(prediction.forecasts).all():
            raise doubts.failure(stored, now, self.needs, back, files)
        rows_read = np.arange(max(0, now.origin - now.late - back), now.origin)
        said = doubts.of_forecast(stored, now, rows_read, day_was_named=bool(when.cut or when.day))
        return Today(now, found, prediction, said + caught.doubts, rows_read)

    def features(self, today: Today) -> pd.DataFrame:
        from evolve.models.onnx_export import learning_columns

        columns = {need.name: today.days.traced[need][0] for need in self.needs}
        columns |= learning_columns(self.stored, today.now, today.days, today.prediction)
        return timed(today.now.series, today.now.times, columns)

    def template(self, series: Series, future: Source | Opened | None, when: When) -> pd.DataFrame:
        table = fresh_data.future_inputs(self._situation(series, future, when))
        if fresh_data.stamps_ends(self.stored, series):
            table.index += pd.Timedelta(minutes=series.step.minutes)
        return table.reset_index()

    def refitted(self, series: Series, warn: Warn) -> ModelFile:
        old, series = self.stored, series.history()
        frame = estimated_hours.completed(
            fresh_data.with_model_columns(old, series, set()), old.stand_ins, old.roles
        )
        whole = Timeline.of(frame, old.roles, old.schedule, series.about.options.exclude)
        wild_loads.require_one_unit(old, series, whole)
        warn(doubts.of_history(old, series, whole.for_training()))
        return refitting.refitted(old.model_copy(update={"data": series.about.options}), whole)

    def updated(self, series: Series, warn: Warn) -> ModelFile:
        old, now = self.stored, self._situation(series, None, When())
        timeline, end = now.timeline, now.origin - now.late
        last_due = end - old.schedule.gap - daily_forecasts.learned_leads(old.schedule)
        if old.memory and daily_forecasts.position(timeline, old.memory.next_origin) > last_due:
            return old  # nothing here is new
        model, learning, replayed, missed = catching_up.caught_up(
            old, self.members, timeline, end, end
        )
        if replayed is not None:
            doubts.require_the_same_units(old, now, replayed.origins)
        warn([*doubts.of_update(old, now, replayed.origins if replayed else None), *missed])
        if replayed is None or not np.isfinite(replayed.frozen).any():
            return old  # days that could not be learned from stay open for a longer history
        period = old.naive_period or max(old.schedule.step.seasons, default=1)
        record = old.record + tuple(
            track_record.entries(replayed, timeline, model.trained_until, period)
        )
        return old.model_copy(update={"memory": learning.memory(timeline), "record": record})

    def _situation(self, series: Series, future: Source | Opened | None, when: When) -> Situation:
        model = self.stored.model_copy(update={"data": series.about.options})
        return fresh_data.prepare(model, series, future, when)


def quantile_levels(quantiles: Sequence[float] | str) -> list[float]:
    texts = (
        quantiles.split(",") if isinstance(quantiles, str) else np.atleast_1d(quantiles).tolist()
    )
    with suppress(ValueError, TypeError):
        levels = sorted({float(text) for text in texts})
        if all(1e-6 <= level <= 1 - 1e-6 for level in levels):
            return levels
    raise InputError(f"--quantiles {quantiles}: give levels between 0 and 1, such as 0.1,0.9.")


def column_names(levels: Sequence[float]) -> list[str]:
    return ["forecast", "lower", "upper", *(f"q{level:g}" for level in levels)]


def timed(series: Series, wall: pd.DatetimeIndex, columns: dict[str, Floats]) -> pd.DataFrame:
    table, zone = pd.DataFrame({"time": wall} | columns), series.about.options.timezone
    if zone is None or not series.step.subdaily:
        return table
    # A wall time that happens twice gets both rows, and one that is skipped gets none.
    readings = [
        table.assign(time=wall.tz_localize(zone, np.full(len(wall), summer), "NaT"))
        for summer in (True, False)
    ]
    real = pd.concat(readings).dropna(subset="time").drop_duplicates("time")
    return real.sort_values("time", ignore_index=True)
