"""The deployable model."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from evolve import storage
from evolve.data.reading import sources
from evolve.data.reading.sources import Source
from evolve.data.series.series import Series
from evolve.errors import ForecastWarning, InputError, listing
from evolve.models import by_day, fresh_data
from evolve.models.forecaster import Forecaster, Today, quantile_levels
from evolve.models.model_file import FORMAT, ModelFile
from evolve.models.origins import When

Origin = str | date | None


class Model:
    """One network or an ensemble, with all that it needs to forecast from fresh data.

    In each method, `data` is a history in the form that the search was given: files or a frame.
    Further keywords are data options, and replace the ones that the model remembers. Only a
    model of many series has a use for `jobs`, the most processes that it may start.
    """

    def __init__(self, stored: ModelFile) -> None:
        self._forecaster = Forecaster(stored)

    @property
    def info(self) -> dict[str, Any]:
        """What the file records besides the weights: span, errors, versions and designs."""
        return self._forecaster.info

    @property
    def performance(self) -> dict[str, Any]:
        """How it has done since it was trained, as far as `update` has recorded, with advice."""
        return self._forecaster.performance

    def forecast(
        self,
        data: Source,
        *,
        future: Source | None = None,
        origin: Origin = None,
        for_: Origin = None,
        quantiles: Sequence[float] | str = (),
        plot: str | Path | None = None,
        by: str | None = None,
        paths: int = 0,
        jobs: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The next horizon: `time`, `forecast`, `lower`, `upper`, and a column for each quantile.

        Future inputs come from rows after the last load, or from `future`. `origin` ignores
        loads from then on, and `for_` names the day to forecast. Without enough held-out errors
        for an interval, the bounds are NaN. Each warning is also in `attrs["warnings"]`.
        `paths` adds so many possible courses. `by="day"` gives each day's energy and peak instead.
        """
        levels, when = quantile_levels(quantiles), When.asked(origin, options.pop("for", for_))
        count, today = by_day.paths_needed(by, paths), self._today(data, future, when, options)
        table = today.table(levels, count)
        if plot is not None:
            from evolve.models import plot as plotting

            title = today.now.series.about.options.target or "Load"
            plotting.write(Path(plot), [plotting.Panel.of(title, today, table)])
        if by:
            series = today.now.series
            table = by_day.days(
                table, series.step, series.about.options, today.prediction.level, levels
            )
        return with_warnings(table, today.doubts)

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
        today = self._today(data, future, When.asked(origin, for_), options)
        return with_warnings(self._forecaster.features(today), today.doubts)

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
        series = self._read(data, options)
        return self._forecaster.template(series, future, When.asked(origin, for_))

    def refit(self, data: Source, *, jobs: int | None = None, **options: Any) -> "Model":
        """The same designs, trained anew on `data`. The interval and the errors carry over."""
        return Model(self._forecaster.refitted(self._read(data, options), warn))

    def update(
        self, data: Source, *, jobs: int | None = None, drop: Sequence[str] = (), **options: Any
    ) -> "Model":
        """The model with what it learns from the loads since. Its `performance` says how it did."""
        if drop:
            raise InputError("--drop is for a model of many series. Leave it out.")
        return Model(self._forecaster.updated(self._read(data, options), warn))

    def save(self, path: str | Path) -> None:
        """Write JSON, or an ONNX graph if the name ends in .onnx."""
        path, own = Path(path), self._forecaster
        if path.suffix.lower() == ".onnx":
            from evolve.models.onnx_export import graph_bytes

            storage.write(path, graph_bytes(own.members, own.needs, own.stored))
        else:
            stored = own.stored.model_dump(mode="json") | {"format": FORMAT}
            storage.write(path, storage.json_text(stored, indent=1))

    def _read(self, data: Source, options: Mapping[str, Any]) -> Series:
        return fresh_data.read_for(self._forecaster.stored, data, options)

    def _today(
        self, data: Source, future: Source | None, when: When, options: Mapping[str, Any]
    ) -> Today:
        series = self._read(data, options)
        return self._forecaster.today(series, future, when, files_in_words(data, future, options))


def files_in_words(data: Source, future: Source | None, options: Mapping[str, Any]) -> str:
    name = listing(sources.names(data), 3) or "The data"
    others = [*sources.names(future), *sources.names(options.get("weather"))]
    return f"{name} with {listing(others, 3)}" if others else name


def with_warnings(table: pd.DataFrame, messages: list[str]) -> pd.DataFrame:
    table.attrs["warnings"] = messages
    warn(messages)
    return table


def warn(messages: list[str]) -> None:
    """The warning points at the line that called the model's method."""
    for message in messages:
        warnings.warn(message, ForecastWarning, stacklevel=4)
