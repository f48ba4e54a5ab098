"""The deployable model."""

import warnings
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evolve import storage
from evolve.errors import ForecastWarning, InputError, listing
from evolve.forecast.candidate import train
from evolve.forecast.engine import issue, look_back, needs_of
from evolve.forecast.features import Feature
from evolve.forecast.folds import require_history
from evolve.forecast.recipe import log_floor
from evolve.forecast.threads import one_thread
from evolve.forecast.timeline import Timeline
from evolve.models import bridging, doubts, fresh_data, stand_ins
from evolve.models.fresh_data import Situation
from evolve.models.model_file import FORMAT, ModelFile, StoredMember, provenance
from evolve.reading import sources
from evolve.reading.sources import Source
from evolve.spec import validated
from nets import DivergenceError
from nets.arrays import Floats
from nets.stopping import Limits

Origin = str | date | None


class Model:
    """One network or an ensemble, with all that it needs to forecast from fresh data.

    In each method, `data` is a history in the form that the search was given: files or a frame.
    Further keywords are data options, and replace the ones that the model remembers.
    """

    def __init__(self, stored: ModelFile) -> None:
        self._stored = stored
        self._members = [member.member() for member in stored.members]
        self._needs = needs_of(self._members)

    @property
    def info(self) -> dict[str, Any]:
        """What the file records besides the weights: span, errors, versions and designs."""
        recorded = {"format", "versions", "data", "span", "schedule", "validation", "test"}
        designs = [member.candidate.model_dump(mode="json") for member in self._stored.members]
        return self._stored.model_dump(mode="json", include=recorded) | {"networks": designs}

    def forecast(
        self,
        data: Source,
        *,
        future: Source | None = None,
        origin: Origin = None,
        for_: Origin = None,
        plot: str | Path | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The next horizon: `time`, `forecast`, `lower` and `upper`.

        Future inputs come from rows after the last load, or from `future`. `origin` ignores
        loads from then on, and `for_` names the day to forecast. Without enough held-out errors
        for an interval, the bounds are NaN. Each warning is also in `attrs["warnings"]`.
        """
        for_ = options.pop("for", for_)
        now = self._bridged(self._situation(data, future, origin, for_, options))
        forecasts = self._issue(now, data)
        lower = upper = np.full_like(forecasts, np.nan)
        if interval := self._stored.interval:
            bounds = interval.around(forecasts, now.timeline, np.array([now.origin]))
            extra = bridging.widening(now) - 1
            lower, upper = (bound + extra * (bound - forecasts) for bound in bounds)
        table = _timed(now, {"forecast": forecasts[0], "lower": lower[0], "upper": upper[0]})
        if plot is not None:
            from evolve.models import plot as plotting

            plotting.write(Path(plot), now, table, interval.level if interval else None)
        return self._with_warnings(table, now, origin or for_)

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
        now = self._bridged(self._situation(data, future, origin, for_, options))
        trace: dict[Feature, Floats] = {}
        self._issue(now, data, trace)
        table = _timed(now, {need.name: trace[need][0] for need in self._needs})
        return self._with_warnings(table, now, origin or for_)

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
        timeline = Timeline.of(frame, old.roles, old.schedule)
        _warn(doubts.of_history(old, series, timeline))
        rows = np.arange(len(timeline))
        members = []
        for member in old.members:
            recipe = member.recipe
            if recipe.log_floor is not None:
                recipe = replace(recipe, log_floor=log_floor(timeline))
            require_history(timeline, len(recipe.examples(timeline, rows).rows))
            limits = Limits(member.epochs, member.goal)
            try:
                with one_thread():
                    trained = train(
                        member.candidate,
                        recipe,
                        timeline,
                        rows,
                        limits,
                        member.precision,
                        member.seed,
                    )
            except DivergenceError as error:
                raise InputError(f"On this data, {error} or run a new search.") from error
            members.append(member.model_copy(update=StoredMember.parts(trained)))
        changes = provenance(timeline, members)
        changes["data"] = series.about.options
        changes["weather_fits"] = old.weather_fits | changes["weather_fits"]
        return Model(old.model_copy(update=changes))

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

    def _look_back(self, now: Situation) -> int:
        return look_back(self._members, now.timeline, self._needs)

    def _bridged(self, now: Situation) -> Situation:
        return bridging.bridged(now, self._members, self._look_back(now))

    def _issue(
        self, now: Situation, data: Source, trace: dict[Feature, Floats] | None = None
    ) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            forecasts = issue(self._members, now.timeline, np.array([now.origin]), trace)
        if not np.isfinite(forecasts).all():
            name = listing(sources.names(data), 3) or "The data"
            raise doubts.failure(now, self._needs, self._look_back(now), name)
        return forecasts

    def _with_warnings(self, table: pd.DataFrame, now: Situation, named: Origin) -> pd.DataFrame:
        found = doubts.of_forecast(self._stored, now, self._look_back(now), named is not None)
        table.attrs["warnings"] = found
        _warn(found, depth=4)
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
