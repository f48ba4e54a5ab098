"""The deployable model."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evolve import storage
from evolve.errors import InputError
from evolve.forecast.candidate import train
from evolve.forecast.engine import issue
from evolve.forecast.features import Feature, sources
from evolve.forecast.folds import require_history
from evolve.forecast.recipe import log_floor
from evolve.forecast.threads import one_thread
from evolve.forecast.timeline import Timeline
from evolve.models import fresh_data, stand_ins
from evolve.models.fresh_data import Situation
from evolve.models.model_file import FORMAT, ModelFile, Span, StoredMember
from evolve.reading.reader import Source
from evolve.series import peaks
from evolve.series.series import FROM_HOURS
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
        self._needs = list(dict.fromkeys(n for m in stored.members for n in m.recipe.needs))

    @property
    def info(self) -> dict[str, Any]:
        """What the file records besides the weights: span, errors, versions and designs."""
        recorded = {"format", "versions", "data", "span", "schedule", "validation", "test"}
        designs = [member.candidate.model_dump(mode="json") for member in self._stored.members]
        return self._stored.model_dump(mode="json", include=recorded) | {"networks": designs}

    def forecast(
        self, data: Source, *, future: Source | None = None, origin: Origin = None, **options: Any
    ) -> pd.DataFrame:
        """The next horizon: `time`, `forecast`, `lower` and `upper`.

        Future inputs come from rows after the last load, or from `future`. `origin` ignores
        loads from then on. Without enough held-out errors for an interval, the bounds are NaN.
        """
        now = self._situation(data, future, origin, options)
        forecasts = self._issue(now, data)
        fresh_data.warn_of_novelty(self._stored, now)
        lower = upper = np.full_like(forecasts, np.nan)
        if interval := self._stored.interval:
            lower, upper = interval.around(forecasts, now.timeline, np.array([now.origin]))
        return self._timed(now, {"forecast": forecasts[0], "lower": lower[0], "upper": upper[0]})

    def features(
        self, data: Source, *, future: Source | None = None, origin: Origin = None, **options: Any
    ) -> pd.DataFrame:
        """The rows that `forecast` feeds to the networks, and that an ONNX export takes."""
        now = self._situation(data, future, origin, options)
        trace: dict[Feature, Floats] = {}
        self._issue(now, data, trace)
        return self._timed(now, {need.name: trace[need][0] for need in self._needs})

    def template(
        self, data: Source, *, future: Source | None = None, origin: Origin = None, **options: Any
    ) -> pd.DataFrame:
        """A table for the future inputs, to be filled in and given as `future`."""
        now = self._situation(data, future, origin, options)
        wanted = fresh_data.missing_future(now)
        table = pd.DataFrame(
            {name: now.timeline.columns[name][now.steps] for name in wanted.columns}
        )
        step = self._stored.schedule.step
        ends = step.subdaily and options.get("stamps", self._stored.data.stamps) == "end"
        table.insert(0, "time", wanted.index + pd.Timedelta(minutes=step.minutes * ends))
        return table

    def refit(self, data: Source, **options: Any) -> "Model":
        """The same designs, trained anew on `data`. The interval and the errors carry over."""
        old = self._stored
        series = fresh_data.read_for(old, data, **options).history()
        series = replace(series, frame=stand_ins.completed(series.frame, old.stand_ins))
        timeline = Timeline.of(series.frame, old.roles, old.schedule)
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
        changes = provenance(timeline, members) | {"data": series.about.options}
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
        self, data: Source, future: Source | None, origin: Origin, options: dict[str, Any]
    ) -> Situation:
        series = fresh_data.read_for(self._stored, data, **options)
        model = self._stored.model_copy(update={"data": series.about.options})
        return fresh_data.prepare(model, series, future, None if origin is None else str(origin))

    def _issue(
        self, now: Situation, data: Source, trace: dict[Feature, Floats] | None = None
    ) -> Floats:
        forecasts = issue(self._members, now.timeline, np.array([now.origin]), trace)
        if not np.isfinite(forecasts).all():
            named = isinstance(data, str | Path) or (isinstance(data, list) and len(data) == 1)
            name = str(data[0] if isinstance(data, list) else data) if named else "The data"
            raise fresh_data.explain_failure(now, self._needs, name)
        return forecasts

    def _timed(self, now: Situation, columns: dict[str, Floats]) -> pd.DataFrame:
        schedule, zone = self._stored.schedule, self._stored.data.timezone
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


def provenance(timeline: Timeline, members: Sequence[StoredMember]) -> dict[str, Any]:
    """The parts of a model file that come from its training."""
    read = {name for member in members for need in member.recipe.needs for name in sources(need)}
    from_hours = [
        name for name, role in timeline.roles.items() if role in FROM_HOURS and name in read
    ]
    read |= {column for name in from_hours for column in peaks.basis(name)}
    roles = {name: role for name, role in timeline.roles.items() if name in read}
    label, columns = timeline.schedule.step.label, timeline.columns
    return {
        "format": FORMAT,
        "versions": storage.versions(),
        "span": Span(
            start=label(timeline.times[0]), end=label(timeline.times[-1]), rows=len(timeline)
        ),
        "roles": roles,
        "ranges": {
            name: (float(np.nanmin(columns[name])), float(np.nanmax(columns[name])))
            for name in ["load", *roles]
        },
        "stand_ins": {name: stand_ins.fit(name, timeline) for name in from_hours},
        "members": tuple(members),
    }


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
