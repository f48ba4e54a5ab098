"""The deployable model."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from evolve import storage
from evolve.errors import ForecastWarning, InputError, listing
from evolve.forecast import days, replay
from evolve.forecast.days import Days
from evolve.forecast.engine import look_back, needs_of
from evolve.forecast.outlook import Outlook
from evolve.forecast.timeline import Timeline
from evolve.models import (
    bridging,
    catching_up,
    doubts,
    fresh_data,
    refitting,
    stand_ins,
    track_record,
)
from evolve.models.fresh_data import Situation
from evolve.models.model_file import FORMAT, ModelFile
from evolve.reading import sources
from evolve.reading.sources import Source
from evolve.spec import validated
from nets.arrays import Floats

Origin = str | date | None


class _Today(NamedTuple):
    now: Situation
    days: Days
    outlook: Outlook
    doubts: list[str]


class Model:
    """One network or an ensemble, with all that it needs to forecast from fresh data.

    In each method, `data` is a history in the form that the search was given: files or a frame.
    Further keywords are data options, and replace the ones that the model remembers.
    """

    def __init__(self, stored: ModelFile) -> None:
        self._stored = stored
        self._members = [member.member() for member in stored.members]
        self._needs = list(dict.fromkeys([*needs_of(self._members), *stored.learner.features]))

    @property
    def info(self) -> dict[str, Any]:
        """What the file records besides the weights: span, errors, versions and designs."""
        recorded = {"format", "versions", "data", "span", "schedule", "validation", "test"}
        designs = [member.candidate.model_dump(mode="json") for member in self._stored.members]
        return self._stored.model_dump(mode="json", include=recorded) | {"networks": designs}

    @property
    def performance(self) -> dict[str, Any]:
        """How it has done since it was trained, as far as `update` has recorded, with advice."""
        stored = self._stored
        level = stored.interval.level if stored.interval else stored.learner.level
        return track_record.summary(stored.record, stored.test or stored.validation, level)

    def forecast(
        self,
        data: Source,
        *,
        future: Source | None = None,
        origin: Origin = None,
        for_: Origin = None,
        quantiles: Sequence[float] | str = (),
        plot: str | Path | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The next horizon: `time`, `forecast`, `lower`, `upper`, and a column for each quantile.

        Future inputs come from rows after the last load, or from `future`. `origin` ignores
        loads from then on, and `for_` names the day to forecast. Without enough held-out errors
        for an interval, the bounds are NaN. Each warning is also in `attrs["warnings"]`.
        """
        levels, for_ = _levels(quantiles), options.pop("for", for_)
        today = self._today(data, future, origin, for_, options)
        outlook = today.outlook.widened(bridging.widening(today.now))
        names = ["forecast", "lower", "upper", *(f"q{level:g}" for level in levels)]
        columns = [outlook.points, *outlook.bounds(), *outlook.quantiles(levels)]
        table = _timed(
            today.now, {name: rows[0] for name, rows in zip(names, columns, strict=True)}
        )
        if plot is not None:
            from evolve.models import plot as plotting

            plotting.write(Path(plot), today.now, table, outlook.level if outlook.shape else None)
        return _with_warnings(table, today.doubts)

    def features(
        self,
        data: Source,
        *,
        future: Source | None = None,
        origin: Origin = None,
        for_: Origin = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The rows that `forecast` feeds to the networks, and that an ONNX export takes."""
        from evolve.models.onnx_export import learning_columns

        today = self._today(data, future, origin, for_, options)
        columns = {need.name: today.days.traced[need][0] for need in self._needs}
        columns |= learning_columns(self._stored, today.now, today.days, today.outlook)
        return _with_warnings(_timed(today.now, columns), today.doubts)

    def template(
        self,
        data: Source,
        *,
        future: Source | None = None,
        origin: Origin = None,
        for_: Origin = None,
        **options: Any,
    ) -> pd.DataFrame:
        """A table for the future inputs, to be filled in and given as `future`."""
        now = self._situation(data, future, origin, for_, options)
        table = fresh_data.future_inputs(now)
        if fresh_data.stamps_ends(self._stored, now.series):
            table.index += pd.Timedelta(minutes=now.series.step.minutes)
        return table.reset_index()

    def refit(self, data: Source, **options: Any) -> "Model":
        """The same designs, trained anew on `data`. The interval and the errors carry over."""
        old = self._stored
        series = fresh_data.read_for(old, data, options).history()
        frame = stand_ins.completed(
            fresh_data.with_model_columns(old, series, set()), old.stand_ins
        )
        whole = Timeline.of(frame, old.roles, old.schedule, series.about.options.exclude)
        _warn(doubts.of_history(old, series, whole.for_training()))
        return Model(
            refitting.refitted(old.model_copy(update={"data": series.about.options}), whole)
        )

    def update(self, data: Source, **options: Any) -> "Model":
        """The model with what it learns from the loads since. Its `performance` says how it did."""
        old = self._stored
        now = self._situation(data, None, None, None, options)
        timeline, end = now.timeline, now.origin - now.late
        last_due = end - old.schedule.gap - days.learned_leads(old.schedule)
        if old.memory and days.position(timeline, old.memory.next_origin) > last_due:
            return self  # nothing here is new
        model, learning, replayed, missed = catching_up.caught_up(
            old, self._members, timeline, end, end
        )
        if replayed is not None:
            doubts.require_the_same_units(old, now, replayed.origins)
        _warn([*doubts.of_update(old, now, replayed.origins if replayed else None), *missed])
        if replayed is None or not np.isfinite(replayed.frozen).any():
            return self  # days that could not be learned from stay open for a longer history
        period = old.naive_period or max(old.schedule.step.seasons, default=1)
        record = old.record + tuple(
            track_record.entries(replayed, timeline, model.trained_until, period)
        )
        return Model(old.model_copy(update={"memory": learning.memory(timeline), "record": record}))

    def save(self, path: str | Path) -> None:
        """Write JSON, or an ONNX graph if the name ends in .onnx."""
        path = Path(path)
        if path.suffix.lower() == ".onnx":
            from evolve.models.onnx_export import graph_bytes

            storage.write(path, graph_bytes(self._members, self._needs, self._stored))
        else:
            stored = self._stored.model_dump(mode="json") | {"format": FORMAT}
            storage.write(path, storage.json_text(stored, indent=1))

    def _situation(
        self, data: Source, future: Source | None, cut: Origin, day: Origin, options: dict[str, Any]
    ) -> Situation:
        series = fresh_data.read_for(self._stored, data, options)
        model = self._stored.model_copy(update={"data": series.about.options})
        cut, day = (None if moment is None else str(moment) for moment in (cut, day))
        return fresh_data.prepare(model, series, future, cut, day)

    def _today(
        self, data: Source, future: Source | None, cut: Origin, day: Origin, options: dict[str, Any]
    ) -> _Today:
        stored, now = self._stored, self._situation(data, future, cut, day, options)
        end = now.origin - now.late if stored.learner.scales else 0
        caught = catching_up.caught_up(stored, self._members, now.timeline, now.origin, end)
        back = look_back(self._members, now.timeline, self._needs)
        now = bridging.bridged(now, self._members, back)
        found, outlook = replay.today(caught.model, now.timeline, caught.learning, now.origin)
        if not np.isfinite(outlook.forecasts).all():
            name = listing(sources.names(data), 3) or "The data"
            if weather := sources.without_frame(options)[0].get("weather"):
                name += f" with {listing(weather, 3)}"
            raise doubts.failure(stored, now, self._needs, back, name)
        said = doubts.of_forecast(stored, now, back, day_was_named=bool(cut or day))
        return _Today(now, found, outlook, said + caught.doubts)


def _levels(quantiles: Sequence[float] | str) -> list[float]:
    texts = (
        quantiles.split(",") if isinstance(quantiles, str) else np.atleast_1d(quantiles).tolist()
    )
    with suppress(ValueError, TypeError):
        levels = sorted({float(text) for text in texts})
        if all(1e-6 <= level <= 1 - 1e-6 for level in levels):
            return levels
    raise InputError(f"--quantiles {quantiles}: give levels between 0 and 1, such as 0.1,0.9.")


def _with_warnings(table: pd.DataFrame, messages: list[str]) -> pd.DataFrame:
    table.attrs["warnings"] = messages
    _warn(messages, depth=4)
    return table


def _warn(messages: list[str], depth: int = 3) -> None:
    for message in messages:
        warnings.warn(message, ForecastWarning, stacklevel=depth)


def _timed(now: Situation, columns: dict[str, Floats]) -> pd.DataFrame:
    schedule, zone = now.timeline.schedule, now.series.about.options.timezone
    wall = now.timeline.times[now.origin + schedule.leads]
    table = pd.DataFrame({"time": wall} | columns)
    if zone is None or not schedule.step.subdaily:
        return table
    # A wall time that happens twice gets both rows, and one that is skipped gets none.
    readings = [
        table.assign(time=wall.tz_localize(zone, np.full(len(wall), summer), "NaT"))
        for summer in (True, False)
    ]
    real = pd.concat(readings).dropna(subset="time").drop_duplicates("time")
    return real.sort_values("time", ignore_index=True)


def load_model(path: str | Path) -> Model:
    """Open a model that `Model.save` wrote as JSON."""
    path = Path(path)
    if path.suffix.lower() == ".onnx":
        raise InputError(f"{path} is for an ONNX runtime. Here, use a model saved as .json.")
    stored = storage.read_versioned(path, "model file", FORMAT)
    try:
        return Model(validated(ModelFile, stored))
    except InputError as error:
        raise InputError(
            f"{path} is damaged, or is not a model file: {str(error)[:200]} "
            "Restore it, or make it again with evolve pick."
        ) from None
