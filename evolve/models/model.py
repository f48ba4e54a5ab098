"""`Model` is the public interface of a deployable model."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from evolve import notebook, storage
from evolve.data.reading import sources
from evolve.data.reading.sources import Source
from evolve.data.series.series import Series
from evolve.errors import ForecastWarning, InputError, counted, listing
from evolve.forecast.candidate import Candidate
from evolve.models import by_day, fresh_data
from evolve.models.forecaster import Forecaster, ForecastResult, quantile_levels
from evolve.models.model_file import FORMAT, ModelFile
from evolve.models.origins import When
from evolve.stats.measures import headline_error

Origin = str | date | None


class Model:
    """A model is one network or an ensemble, with all that it needs to forecast from fresh data.

    In each method, `data` is a history in the form that the search was given: files or a frame.
    Further keywords are data options, and replace the ones that the model remembers. `jobs` limits
    the number of processes, and only a model of many series uses it.
    """

    def __init__(self, stored: ModelFile) -> None:
        self._forecaster = Forecaster(stored)

    def _repr_html_(self) -> str:
        return notebook.summary_html("Model", self._facts())

    def _facts(self) -> list[tuple[str, object]]:
        info = self.info
        designs = [Candidate(**each) for each in info["networks"]]
        facts: list[tuple[str, object]] = [
            ("Forecasts", info["data"]["target"]),
            ("Trained on", f"{info['span']['start']} to {info['span']['end']}"),
            (
                "Size",
                f"{counted(len(designs), 'design')}, {counted(info['parameters'], 'parameter')}",
            ),
            ("First design", designs[0].describe()),
        ]
        errors = {"Held-out error": info["validation"], "Test error": info["test"]}
        return facts + [
            (name, f"{headline_error(each):.2f}%") for name, each in errors.items() if each
        ]

    @property
    def info(self) -> dict[str, Any]:
        """Return what the file records besides the weights: span, errors, versions and designs."""
        return self._forecaster.info

    @property
    def performance(self) -> dict[str, Any]:
        """Return the errors that `update` has recorded since training, and advice on refitting."""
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
        """Forecast the next horizon as `time`, `forecast`, `lower`, `upper` and any quantiles.

        Future inputs come from rows after the last load, or from `future`. `origin` ignores loads
        from then on, and `for_` names the day to forecast. Without enough held-out errors for an
        interval, the bounds are NaN. Each warning is also in `attrs["warnings"]`. `paths` adds that
        many simulated paths. `by="day"` gives each day's energy and peak instead.
        """
        levels, when = (
            quantile_levels(quantiles),
            When.from_options(origin, options.pop("for", for_)),
        )
        count, result = by_day.paths_needed(by, paths), self._forecast(data, future, when, options)
        table = result.table(levels, count)
        if plot is not None:
            from evolve.models import plot as plotting

            title = result.context.series.about.load_label
            plotting.write(Path(plot), [plotting.Panel.from_result(title, result, table)])
        messages = result.warnings
        if by:
            series = result.context.series
            messages = [*messages, *by_day.unit_warnings(series.step, series.about.options)]
            table = by_day.summarise_days(
                table, series.step, series.about.options, result.prediction.level, levels
            )
        table.attrs["unit"] = result.context.series.about.options.series_unit
        return with_warnings(table, messages)

    def features(
        self,
        data: Source,
        *,
        future: Source | None = None,
        origin: Origin = None,
        for_: Origin = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return the rows that `forecast` feeds to the networks, and that an ONNX export takes."""
        result = self._forecast(data, future, When.from_options(origin, for_), options)
        return with_warnings(self._forecaster.features(result), result.warnings)

    def template(
        self,
        data: Source,
        *,
        future: Source | None = None,
        origin: Origin = None,
        for_: Origin = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return a table of the future inputs, to be filled in and given as `future`."""
        when = When.from_options(origin, for_)
        return self._forecaster.template(self._read(data, options, when), future, when)

    def refit(self, data: Source, *, jobs: int | None = None, **options: Any) -> "Model":
        """Return the same designs retrained on `data`. The interval and the errors carry over."""
        return Model(self._forecaster.refit(self._read(data, options), warn))

    def update(
        self, data: Source, *, jobs: int | None = None, drop: Sequence[str] = (), **options: Any
    ) -> "Model":
        """Return a model that has learned from the new loads, and recorded its `performance`."""
        if drop:
            raise InputError("--drop is for a model of many series. Leave it out.")
        return Model(self._forecaster.update(self._read(data, options), warn))

    def save(self, path: str | Path) -> None:
        """Write JSON, or an ONNX graph if the name ends in .onnx."""
        path, forecaster = Path(path), self._forecaster
        if path.suffix.lower() == ".onnx":
            from evolve.models.onnx_export import graph_bytes

            storage.write(
                path, graph_bytes(forecaster.members, forecaster.needs, forecaster.stored)
            )
        else:
            stored = forecaster.stored.model_dump(mode="json") | {"format": FORMAT}
            storage.write(path, storage.json_text(stored, indent=None))

    def _read(self, data: Source, options: Mapping[str, Any], when: When | None = None) -> Series:
        return fresh_data.read_for(self._forecaster.stored, data, options, when or When())

    def _forecast(
        self, data: Source, future: Source | None, when: When, options: Mapping[str, Any]
    ) -> ForecastResult:
        series = self._read(data, options, when)
        return self._forecaster.forecast(
            series, future, when, describe_files(data, future, options)
        )


def describe_files(data: Source, future: Source | None, options: Mapping[str, Any]) -> str:
    name = listing(sources.names(data), 3) or "The data"
    others = [*sources.names(future), *sources.names(options.get("weather"))]
    return f"{name} with {listing(others, 3)}" if others else name


def with_warnings(table: pd.DataFrame, messages: list[str]) -> pd.DataFrame:
    table.attrs["warnings"] = messages
    warn(messages)
    return table


def warn(messages: list[str]) -> None:
    """Issue warnings that point at the line which called the model's method."""
    for message in messages:
        warnings.warn(message, ForecastWarning, stacklevel=4)
