"""`Model` is the public interface of a deployable model."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from evolve import storage
from evolve.data.reading import sources
from evolve.data.reading.sources import Source
from evolve.data.series.series import Series
from evolve.errors import ForecastWarning, InputError, counted, listing
from evolve.load.forecast.candidate import Candidate
from evolve.load.forecast.measures import headline_error
from evolve.load.model import by_day, explanation, explanation_words, fresh_data, saving, steering
from evolve.load.model.forecaster import Forecaster, ForecastResult, quantile_levels
from evolve.load.model.model_file import FORMAT, ModelFile
from evolve.load.model.origins import When
from evolve.load.model.steering import Steering
from evolve.report import notebook

Origin = str | date | None
_Successor = TypeVar("_Successor", bound="Model")


class Model:
    """A model is one network or an ensemble, with all that it needs to forecast from fresh data.

    In each method, `data` is a history in the form that the search was given: files or a frame.
    Further keywords are data options, and replace the ones that the model remembers. `jobs` limits
    the number of processes, and only a model of many series uses it.
    """

    _parents: tuple[saving.Stamp, ...] = ()
    """These are the stamps of the files that this model goes on from, and so may replace."""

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
        warming: float | None = None,
        above: float | None = None,
        jobs: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Forecast the next horizon as `time`, `forecast`, `lower`, `upper` and any quantiles.

        Future inputs come from rows after the last load, or from `future`. `origin` ignores loads
        from then on, and `for_` names the day to forecast. Without enough held-out errors for an
        interval, the bounds are NaN. Each warning is also in `attrs["warnings"]`. `paths` adds that
        many simulated paths. `by="day"` gives each day's energy and peak instead.

        `warming` adds a `what_if` with every coming temperature that much higher. `above` adds
        `p_above`, the chance of passing that load. `adjust="FROM..TO=-400"` enters a planned
        change.
        """
        asked = Steering(quantile_levels(quantiles), by, paths, above, warming)
        when = When.from_options(origin, options.pop("for", for_))
        series, files = self._read(data, options, when), describe_files(data, future, options)
        result, read_as = (
            self._forecaster.forecast(series, future, when, files),
            series.about.options,
        )
        table = result.table(asked.levels_needed, asked.paths_needed)
        extras, messages = result.extras(), result.warnings
        if warming is not None:
            warmer = self._forecaster.forecast(series, future, when, files, warming=warming)
            rows = warmer.table(())
            extras["what_if"] = rows["forecast"].to_numpy() + steering.adjustment(
                read_as.adjustments, rows
            )
            messages = [*messages, *steering.what_if_warnings(warmer.warnings, messages)]
        if planned := read_as.adjustments:
            amounts = steering.adjustment(planned, table)
            more, doubts = steering.enter(
                planned, amounts, options.get("adjust"), table, series.step
            )
            extras, messages = extras | more, [*messages, *doubts]
        if plot is not None:
            from evolve.load.model import plot as plotting

            panel = plotting.Panel.from_result(
                series.about.load_label, result, steering.steered(table, extras)
            )
            plotting.write(Path(plot), [panel])
        if by:
            messages = [*messages, *by_day.unit_warnings(series.step, read_as)]
        table = asked.finish(
            table,
            extras,
            series.step,
            read_as,
            result.prediction.level,
            result.state.learning.widths,
        )
        table.attrs["unit"] = read_as.series_unit
        return with_warnings(table, messages)

    def explain(
        self,
        data: Source,
        *,
        against: Origin = None,
        future: Source | None = None,
        origin: Origin = None,
        for_: Origin = None,
        plot: str | Path | None = None,
        jobs: int | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Split the difference between a forecast and the load of the day `against` into causes.

        The columns are `time`, `reference`, the effects and `forecast`, which is the sum of the
        others. By default the reference is the last like day. `attrs["sentences"]` sums it up.
        """
        when = When.from_options(origin, options.pop("for", for_))
        result = self._forecast(data, future, when, options)
        found, about = (
            explanation.explain(result, None if against is None else str(against)),
            result.context.series.about,
        )
        if planned := about.options.adjustments:
            found = found.for_forecast(
                found.table["forecast"].to_numpy(), steering.adjustment(planned, found.table)
            )
        if plot is not None:
            from evolve.load.model import explanation_plot

            explanation_plot.write(Path(plot), found, about.load_label)
        found.table.attrs["sentences"] = explanation_words.describe(found)
        found.table.attrs["similar_days"] = found.similar.to_dict("records")
        return with_warnings(found.table, [*result.warnings, *found.warnings])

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
        return self._succeeded_by(Model(self._forecaster.refit(self._read(data, options), warn)))

    def update(
        self, data: Source, *, jobs: int | None = None, drop: Sequence[str] = (), **options: Any
    ) -> "Model":
        """Return a model that has learned from the new loads, and recorded its `performance`."""
        if drop:
            raise InputError("--drop is for a model of many series. Leave it out.")
        return self._succeeded_by(Model(self._forecaster.update(self._read(data, options), warn)))

    def save(self, path: str | Path, *, force: bool = False) -> None:
        """Write JSON, or an ONNX graph if the name ends in .onnx.

        Another model that has learned since it was picked is replaced only with `force`.
        """
        path = Path(path)
        content = self._graph() if path.suffix.lower() == ".onnx" else self._json()
        saving.check(path, force, content, self._parents)
        storage.write(path, content)
        self._parents = (*self._parents, saving.stamp(path))

    def _json(self) -> bytes:
        stored = self._forecaster.stored.model_dump(mode="json") | {"format": FORMAT}
        return storage.json_text(stored, indent=None).encode()

    def _graph(self) -> bytes:
        from evolve.load.model.onnx_export import graph_bytes

        forecaster = self._forecaster
        return graph_bytes(forecaster.members, forecaster.needs, forecaster.stored)

    def _succeeded_by(self, successor: _Successor) -> _Successor:
        successor._parents = self._parents
        return successor

    def _read(self, data: Source, options: Mapping[str, Any], when: When | None = None) -> Series:
        series = fresh_data.read_for(self._forecaster.stored, data, options, when or When())
        if named := [each.series for each in series.about.options.adjustments if each.series]:
            raise InputError(
                f"--adjust names {named[0]}, but this model has one series. Drop the name."
            )
        return series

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
