"""`Model` is the public interface of a deployable model."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from evolve import storage
from evolve.data.reading import sources
from evolve.data.reading.sources import Source
from evolve.data.series.series import Series
from evolve.errors import ForecastWarning, InputError, counted, listing
from evolve.load.forecast.measures import headline_error
from evolve.load.model import (
    by_day,
    explanation_words,
    forecasting,
    fresh_data,
    refitting,
    saving,
    steering,
)
from evolve.load.model.model_file import ModelFile
from evolve.load.model.origins import When
from evolve.load.model.outcome import ForecastJob, Outcome
from evolve.load.model.result import quantile_levels
from evolve.load.model.steering import Steering
from evolve.report.document import Document

Origin = str | date | None
MAX_PANELS = 24
_Successor = TypeVar("_Successor", bound="Model")


class Fresh(NamedTuple):
    """The data and the options that one call was given."""

    data: Source
    future: Source | None
    options: Mapping[str, Any]
    when: When
    jobs: int | None = None

    @property
    def names(self) -> str:
        """Name the files, for error messages."""
        name = listing(sources.names(self.data), 3) or "The data"
        others = [*sources.names(self.future), *sources.names(self.options.get("weather"))]
        return f"{name} with {listing(others, 3)}" if others else name


class Model:
    """One network or an ensemble, with all that it needs to forecast from fresh data.

    `Run.pick` and `evolve.load_model` give one. A model of many series has the same methods. Its
    tables have the columns `series`, `status` and `reason`, a series that fails does not stop the
    rest, and `info` and `performance` list each series under "series".

    In each method, `data` is a history in the form that the search was given: files or a frame.
    Further keywords are data options, and replace the ones that the model remembers. `jobs` limits
    the number of processes, and only a model of many series uses it.

    Attributes:
        failures: Why the pick, update or refit that made the model skipped a series, by name.

    Example:
        >>> model = evolve.load_model("model.json")
        >>> model.forecast("loads.csv", future="weather.csv")
        >>> model.update("loads.csv").save("model.json")
    """

    _parents: tuple[saving.Stamp, ...] = ()
    """These are the stamps of the files that this model goes on from, and so may replace."""

    def __init__(self, stored: ModelFile) -> None:
        self._stored = stored
        self.failures: dict[str, str] = {}

    def _repr_html_(self) -> str:
        facts = []
        for name, each in self.files().items():
            errors = {"test": each.test, "held-out": each.validation}
            texts = [f"{kind} error {headline_error(e):.2f}%" for kind, e in errors.items() if e]
            facts.append(
                (name or "Best design", listing([each.members[0].candidate.describe(), *texts]))
            )
        return Document("Model", headline=[self.describe()], facts=facts).notebook_html()

    def describe(self) -> str:
        """Return a phrase on the model's size and its training period."""
        infos = list((info := self.info).get("series", {"": info}).values())
        designs = counted(sum(len(each["networks"]) for each in infos), "design")
        size = f"{designs} with {sum(each.get('parameters', 0) for each in infos):,} parameters"
        if len(infos) > 1:
            size += f" for {len(infos):,} series"
        start = min(each["span"]["start"] for each in infos)
        return f"{size}, trained on {start} to {max(each['span']['end'] for each in infos)}"

    def files(self) -> dict[str, ModelFile]:
        """Return each series' stored model by name. A single series has the name ""."""
        return {"": self._stored}

    @property
    def info(self) -> dict[str, Any]:
        """Return what the file records besides the weights: span, errors, versions and designs."""
        return self._stored.info

    @property
    def performance(self) -> dict[str, Any]:
        """Return the errors that `update` has recorded since training, and advice on refitting."""
        return self._stored.performance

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
        """Forecast the next horizon as `time`, `forecast`, `lower` and `upper`.

        Without enough held-out errors for an interval, the bounds are NaN. Each warning is also in
        the frame's `attrs["warnings"]`.

        Args:
            data: Recent loads, with any future inputs in the rows after the last.
            future: A file or frame of future inputs, such as a weather forecast.
            origin: Replay a past forecast, by ignoring the loads from this date on.
            for_: The day to forecast, or "today" or "tomorrow", even if the loads are late.
            quantiles: Add a column for each of these levels, such as `[0.1, 0.9]`.
            plot: Draw the forecast in this .png, .svg or .pdf file.
            by: With "day", give each day's energy and peak instead.
            paths: Add this many simulated paths of the load.
            warming: Add a `what_if` with every coming temperature this much higher.
            above: Add `p_above`, the chance of passing this load.
            jobs: The most processes to use, for many series.
            **options: Data options, and `adjust="FROM..TO=-400"` for a planned change.
        """
        asked = Steering(quantile_levels(quantiles), by, paths, above, warming)
        when = When.from_options(origin, options.pop("for", for_))
        drawn = () if plot is None else self._main_series()[:MAX_PANELS]
        wanted = [ForecastJob(asked.levels_needed, asked.paths_needed, drawn=drawn)]
        if warming is not None:
            wanted.append(ForecastJob(warming=warming))
        outcomes, *what_ifs = self._forecast_each(Fresh(data, future, options, when, jobs), wanted)
        for name, outcome in outcomes.items():
            if outcome.step is None:
                continue
            for warmer in (each[name] for each in what_ifs):
                outcome.extras["what_if"] = warmer.points + warmer.extras.get("adjustment", 0)
                own = [text for text in warmer.warnings if text not in outcome.warnings]
                outcome.warnings += [f"In the what-if: {text}" for text in own]
            if outcome.panel:
                steered = steering.steered(outcome.table, outcome.extras)
                outcome.panel = outcome.panel._replace(forecast=steered)
            if by:
                outcome.warnings += by_day.unit_warnings(outcome.step, outcome.options)
            outcome.table = asked.finish(
                outcome.table,
                outcome.extras,
                outcome.step,
                outcome.options,
                outcome.level,
                outcome.widths,
            )
        if plot is not None:
            from evolve.load.model import plot as plotting

            panels = [each.panel for each in outcomes.values() if each.panel]
            absent = [name for name, each in outcomes.items() if each.step and not each.panel]
            plotting.write(Path(plot), panels, absent)
        return _warned(self._table(outcomes))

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
        """Split the difference between a forecast and the load of a reference day into causes.

        The columns are `time`, `reference`, the effects and `forecast`, which is the sum of the
        others. The frame's `attrs["sentences"]` sum it up. Other arguments are as in `forecast`.

        Args:
            against: The reference day. The default is the last like day.
            plot: Draw both days and the effects in this file; for many series, those of the total.
        """
        when = When.from_options(origin, options.pop("for", for_))
        job = ForecastJob(explains=True, against=None if against is None else str(against))
        (outcomes,) = self._forecast_each(Fresh(data, future, options, when, jobs), [job])
        found = {
            name: each.explanation.for_forecast(each.points, each.extras.get("adjustment"))
            for name, each in outcomes.items()
            if each.explanation
        }
        if not found:
            name, first = next(pair for pair in outcomes.items() if pair[1].step)
            why = [first.reason, *first.warnings][-1]
            raise InputError(f"No series could be explained. {name}: {why}" if name else why)
        names = [name for name in self._main_series() if name in found] or list(found)
        main = found[names[0]]
        for name, outcome in outcomes.items():
            if name in found:
                outcome.table = found[name].table
            elif outcome.step:
                steered = steering.steered(outcome.table, outcome.extras)
                outcome.table = steered.reindex(columns=main.table.columns)
        if plot is not None:
            from evolve.load.model import explanation_plot

            explanation_plot.write(Path(plot), main, names[0])
        table = self._table(outcomes)
        sentences = {name: explanation_words.describe(found[name]) for name in names}
        table.attrs["sentences"] = sentences.get("") or [
            f"{name}: {' '.join(own)}" for name, own in sentences.items()
        ]
        table.attrs["similar_days"] = main.similar.to_dict("records")
        return _warned(table)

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
        from evolve.load.model.onnx_export import input_rows

        fresh = Fresh(data, future, options, When.from_options(origin, for_))
        series = self._read(data, options, fresh.when)
        result = forecasting.forecast(self._stored, series, future, fresh.when, fresh.names)
        table = input_rows(self._stored, result)
        table.attrs["warnings"] = result.warnings
        return _warned(table)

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
        return forecasting.template(self._stored, self._read(data, options, when), future, when)

    def refit(self, data: Source, *, jobs: int | None = None, **options: Any) -> "Model":
        """Return the same designs retrained on `data`. The interval and the errors carry over."""
        return self._succeeded_by(
            Model(refitting.refit(self._stored, self._read(data, options), warn))
        )

    def update(
        self, data: Source, *, jobs: int | None = None, drop: Sequence[str] = (), **options: Any
    ) -> "Model":
        """Return a model that has learned from the new loads, and recorded its `performance`."""
        if drop:
            raise InputError("--drop is for a model of many series. Leave it out.")
        return self._succeeded_by(
            Model(refitting.update(self._stored, self._read(data, options), warn))
        )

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
        return storage.json_text(self._stored.model_dump(mode="json"), indent=None).encode()

    def _graph(self) -> bytes:
        from evolve.load.model.onnx_export import graph_bytes

        return graph_bytes(self._stored.networks, self._stored.needs, self._stored)

    def _succeeded_by(self, successor: _Successor) -> _Successor:
        successor._parents = self._parents
        return successor

    def _read(self, data: Source, options: Mapping[str, Any], when: When | None = None) -> Series:
        series = fresh_data.read_for(self._stored, data, options, when or When())
        if named := [each.series for each in series.about.options.adjustments if each.series]:
            raise InputError(
                f"--adjust names {named[0]}, but this model has one series. Drop the name."
            )
        return series

    def _main_series(self) -> list[str]:
        """Return the series' names, with any total first."""
        return [""]

    def _forecast_each(self, fresh: Fresh, jobs: Sequence[ForecastJob]) -> list[dict[str, Outcome]]:
        """Return each job's outcome for each series, reconciled and with its adjustments."""
        series, outcomes = self._read(fresh.data, fresh.options, fresh.when), []
        for job in jobs:
            result = forecasting.forecast(
                self._stored, series, fresh.future, fresh.when, fresh.names, warming=job.warming
            )
            outcome = job.outcome("", self._stored, result)
            if planned := series.about.options.adjustments:
                amounts = steering.adjustment(planned, outcome.table)
                outcome.adjust(planned, amounts, fresh.options.get("adjust"))
            outcomes.append({"": outcome})
        return outcomes

    def _table(self, outcomes: dict[str, Outcome]) -> pd.DataFrame:
        (outcome,) = outcomes.values()
        outcome.table.attrs = {"unit": outcome.options.series_unit, "warnings": outcome.warnings}
        return outcome.table


def _warned(table: pd.DataFrame) -> pd.DataFrame:
    warn(table.attrs["warnings"])
    return table


def warn(messages: list[str]) -> None:
    """Issue warnings that point at the line which called the model's method."""
    for message in messages:
        warnings.warn(message, ForecastWarning, stacklevel=4)
