"""What a stored model does with one series that has been read for it."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from evolve.data.reading.sources import Opened, Source
from evolve.data.series.series import Series
from evolve.errors import InputError
from evolve.features.timeline import Timeline
from evolve.forecast.engine import needs_of
from evolve.models import (
    catching_up,
    doubts,
    estimated_hours,
    fresh_data,
    odd_readings,
    refitting,
    track_record,
)
from evolve.models.catching_up import CaughtUp
from evolve.models.fresh_data import Situation
from evolve.models.model_file import ModelFile
from evolve.models.origins import When
from evolve.online import daily_forecasts, error_paths, replay
from evolve.online.prediction import Prediction
from nets.arrays import Floats

Warn = Callable[[list[str]], None]
_PERIODS = ("exclude", "trust")
"""The options that bear on what is learned, which `update` therefore remembers."""


class Today(NamedTuple):
    now: Situation
    caught: CaughtUp
    prediction: Prediction
    doubts: list[str]

    def table(self, levels: Sequence[float], paths: int = 0) -> pd.DataFrame:
        prediction, times = self.prediction, self.now.times
        columns = [prediction.points, *prediction.bounds(), *prediction.quantiles(levels)]
        if paths:
            if (ranks := self.caught.model.learner.error_ranks) is None:
                raise InputError(
                    "This model has no past errors to make paths from: it is from an earlier "
                    "release, or its history was very short. Make it again with evolve pick."
                )
            columns.append(error_paths.drawn(prediction, ranks, paths, times[0].toordinal()))
        named = zip(column_names(levels, paths), np.vstack(columns), strict=True)
        return timed(self.now.series, times, dict(named))

    @property
    def level(self) -> float | None:
        return self.prediction.level if self.prediction.shape else None


class Forecaster:
    def __init__(self, stored: ModelFile) -> None:
        self.stored = stored
        self.members = [member.member for member in stored.members]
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
        self,
        series: Series,
        future: Source | Opened | None,
        when: When,
        files: str,
        shared: dict[Hashable, Floats] | None = None,
    ) -> Today:
        """`files` names the data in an error. `shared` features serve many series."""
        stored = self._told(series)
        now = fresh_data.prepare(stored, series, future, when)
        as_before = _judges_alike(stored, self.stored)
        timeline = replace(now.timeline, shared=shared)
        caught = catching_up.caught_up(stored, self.members, timeline, now.origin, as_before)
        replayed = caught.replayed
        if now.origin not in replayed.origins:
            replayed = replay.at_any_time(caught.model, caught.known, caught.learning, now.origin)[
                1
            ]
        prediction = replayed.prediction.rows(np.array([-1]))
        if not np.isfinite(prediction.forecasts).all():
            raise doubts.failure(stored, now, caught, self.needs, files)
        said = doubts.of_forecast(stored, now, caught, day_was_named=bool(when.cut or when.day))
        return Today(now, caught, prediction, said)

    def features(self, today: Today) -> pd.DataFrame:
        from evolve.models.onnx_export import learning_columns

        (model, known, learning, _), origin = today.caught, today.now.origin
        if known.seen.level[origin] != 1:
            raise InputError(
                "The load has changed its level, which an exported graph cannot follow. Refit the "
                "model and export it again, or forecast from the JSON model."
            )
        days = replay.at_any_time(model, known, learning, origin)[0]
        columns = {need.name: days.traced[need][0] for need in self.needs}
        columns |= learning_columns(self.stored, today.now, days, today.prediction)
        return timed(today.now.series, today.now.times, columns)

    def template(self, series: Series, future: Source | Opened | None, when: When) -> pd.DataFrame:
        table = fresh_data.future_inputs(
            fresh_data.prepare(self._told(series), series, future, when)
        )
        if fresh_data.stamps_ends(self.stored, series):
            table.index += pd.Timedelta(minutes=series.step.minutes)
        return table.reset_index()

    def refitted(self, series: Series, warn: Warn) -> ModelFile:
        old, series = self._told(series), series.history()
        whole = _whole(old, series)
        odd_readings.require_one_unit(old, series, whole)
        sound, seen = refitting.screened(old, self.members, whole)
        since = daily_forecasts.position(whole, old.span.end) + 1
        warn(doubts.of_history(old, series, whole.for_training()))
        warn(odd_readings.of_refit(whole, seen, since))
        return refitting.refitted(old, sound)

    def adopted(self, series: Series) -> ModelFile:
        """These designs, trained for another series."""
        told = self._told(series)
        return refitting.for_another_load(told, _whole(told, series.history()))

    def updated(self, series: Series, warn: Warn, due: pd.Timestamp | None = None) -> ModelFile:
        """`due` is where the loads should end, because those of other series do."""
        old, told = self.stored, self._told(series)
        now = fresh_data.prepare(told, series, None, When(due=due), keeps_later=True)
        if _judges_alike(told, old) and not catching_up.has_news(old, now.timeline, now.end):
            return old
        caught, learned = catching_up.remembered(told, self.members, now.timeline, now.end)
        doubts.require_the_same_units(old, now, caught)
        warn(doubts.of_update(old, now, caught))
        if not learned:
            return old
        period = old.naive_period or max(old.schedule.step.seasons, default=1)
        over = caught.replayed.rows(
            np.flatnonzero(caught.replayed.origins < caught.learning.next_origin)
        )
        first = now.timeline.times[over.origins[0] + old.schedule.gap]
        record = [day for day in old.record if pd.Timestamp(day.day) < first]
        record += track_record.entries(over, caught.known, caught.model.trained_until, period)
        periods = {name: getattr(told.data, name) for name in _PERIODS}
        learned |= {"record": tuple(record), "data": old.data.model_copy(update=periods)}
        return old.model_copy(update=learned)

    def _told(self, series: Series) -> ModelFile:
        """With the options that this series was read by."""
        return self.stored.model_copy(update={"data": series.about.options})


def _whole(model: ModelFile, history: Series) -> Timeline:
    times = history.times
    columns = fresh_data.model_columns(model, history, times)
    columns = estimated_hours.completed(columns, times, model.stand_ins, model.roles)
    return Timeline.from_columns(columns, times, model.roles, model.schedule, model.data)


def _judges_alike(one: ModelFile, other: ModelFile) -> bool:
    return all(getattr(one.data, name) == getattr(other.data, name) for name in _PERIODS)


def quantile_levels(quantiles: Sequence[float] | str) -> list[float]:
    texts = (
        quantiles.split(",") if isinstance(quantiles, str) else np.atleast_1d(quantiles).tolist()
    )
    with suppress(ValueError, TypeError):
        levels = sorted({float(text) for text in texts})
        if all(1e-6 <= level <= 1 - 1e-6 for level in levels):
            return levels
    raise InputError(f"--quantiles {quantiles}: give levels between 0 and 1, such as 0.1,0.9.")


def column_names(levels: Sequence[float], paths: int) -> list[str]:
    more = [*(f"q{level:g}" for level in levels), *(f"path{n + 1}" for n in range(paths))]
    return ["forecast", "lower", "upper", *more]


def timed(series: Series, wall: pd.DatetimeIndex, columns: dict[str, Floats]) -> pd.DataFrame:
    table, zone = pd.DataFrame({"time": wall} | columns), series.about.options.timezone
    if zone is None or not series.step.subdaily:
        return table
    # A wall time that happens twice gets both rows, and one that is skipped gets none.
    readings = [
        table.copy().assign(time=wall.tz_localize(zone, np.full(len(wall), summer), "NaT"))
        for summer in (True, False)
    ]
    real = pd.concat(readings).dropna(subset="time").drop_duplicates("time")
    return real.sort_values("time", ignore_index=True)
