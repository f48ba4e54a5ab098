"""`FleetModel` is the public interface of a deployable model of many series."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from evolve.data.reading.sources import Source
from evolve.data.series.series import Series
from evolve.errors import InputError, counted, group_by_series, listing
from evolve.load.fleet import adjustments, forecasting, updating
from evolve.load.fleet.batch import Batch, Job
from evolve.load.fleet.forecasting import ForecastJob
from evolve.load.fleet.fresh_files import CommonData, FleetData
from evolve.load.fleet.model_file import FleetFile
from evolve.load.fleet.outcome import Outcome
from evolve.load.model import by_day, explanation_words, steering
from evolve.load.model.forecaster import Forecaster, quantile_levels
from evolve.load.model.model import Model, Origin, warn, with_warnings
from evolve.load.model.origins import When
from evolve.load.model.steering import Steering

_ONE_BY_ONE = "is for one series at a time. Pick from that series' own run folder."


class FleetModel(Model):
    """A fleet model holds a model for each series. One that fails does not stop the rest.

    Its tables have a `series` column. `info` and `performance` list each series under "series".
    """

    def __init__(self, stored: FleetFile, failures: Mapping[str, str] | None = None) -> None:
        self._fleet = stored
        self.failures = dict(failures or {})
        """This says why the pick, update or refit that made the model skipped a series, by name."""

    def _facts(self) -> list[tuple[str, object]]:
        series = self.info["series"]
        parameters = sum(each.get("parameters", 0) for each in series.values())
        return [("Series", listing(series)), ("Size", counted(parameters, "parameter"))]

    @property
    def info(self) -> dict[str, Any]:
        shared = self._fleet.model_dump(mode="json", exclude={"series"})
        new = {name: {"span": span, "networks": []} for name, span in shared["newcomers"].items()}
        return shared | {"series": self._per_series(lambda forecaster: forecaster.info) | new}

    @property
    def performance(self) -> dict[str, Any]:
        return {"series": self._per_series(lambda forecaster: forecaster.performance)}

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
        """Forecast as `Model.forecast` does, adding the columns `series`, `status` and `reason`."""
        asked = Steering(quantile_levels(quantiles), by, paths, above, warming)
        when = When.from_options(origin, options.pop("for", for_))
        given = FleetData(self._fleet, data, future, options, when)
        with Batch(self._fleet, given, when, jobs) as batch:
            job = ForecastJob(asked.levels_needed, asked.paths_needed, self._series_to_plot(plot))
            outcomes, messages = forecasting.forecast_all(batch, job)
            warmer = (
                forecasting.forecast_all(batch, ForecastJob((), 0, (), warming))[0]
                if warming is not None
                else {}
            )
        self._adjust(outcomes, given, options.get("adjust"))
        self._adjust(warmer, given, options.get("adjust"))
        for name, outcome in outcomes.items():
            assert outcome.step
            read_as = outcome.options or forecasting.usual_options(outcomes)
            if name in warmer:
                outcome.extras["what_if"] = warmer[name].points + warmer[name].extras.get(
                    "adjustment", 0
                )
                outcome.warnings += steering.what_if_warnings(
                    warmer[name].warnings, outcome.warnings
                )
            if outcome.panel:
                steered = steering.steered(outcome.table, outcome.extras)
                outcome.panel = outcome.panel._replace(forecast=steered)
            if by:
                outcome.warnings += by_day.unit_warnings(outcome.step, read_as)
            outcome.table = asked.finish(
                outcome.table, outcome.extras, outcome.step, read_as, batch.level, outcome.widths
            )
        if plot is not None:
            from evolve.load.model import plot as plotting

            panels = [outcome.panel for outcome in outcomes.values() if outcome.panel]
            absent = [name for name, outcome in outcomes.items() if not outcome.panel]
            plotting.write(Path(plot), panels, absent)
        table = _table_with_warnings(outcomes, messages)
        return with_warnings(table, table.attrs["warnings"])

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
        """Explain each series as `Model.explain` does. The plot is of the total, or the first."""
        when = When.from_options(origin, options.pop("for", for_))
        given = FleetData(self._fleet, data, future, options, when)
        job = ForecastJob(
            (), 0, (), explains=True, against=None if against is None else str(against)
        )
        with Batch(self._fleet, given, when, jobs) as batch:
            outcomes, messages = forecasting.forecast_all(batch, job)
        self._adjust(outcomes, given, options.get("adjust"))
        found = {}
        for name, outcome in outcomes.items():
            if outcome.explanation:
                found[name] = outcome.explanation.for_forecast(
                    outcome.points, outcome.extras.get("adjustment")
                )
        if not found:
            name, first = next(iter(outcomes.items()))
            raise InputError(
                f"No series could be explained. {name}: {[first.reason, *first.warnings][-1]}"
            )
        columns = next(iter(found.values())).table.columns
        for name, outcome in outcomes.items():
            own = (
                found[name].table
                if name in found
                else steering.steered(outcome.table, outcome.extras)
            )
            outcome.table = own.reindex(columns=columns)
        names = [name for name in self._total_first() if name in found] or list(found)
        if plot is not None:
            from evolve.load.model import explanation_plot

            explanation_plot.write(Path(plot), found[names[0]], names[0])
        table = _table_with_warnings(outcomes, messages)
        table.attrs["sentences"] = [
            f"{n}: {' '.join(explanation_words.describe(found[n]))}" for n in names
        ]
        return with_warnings(table, table.attrs["warnings"])

    def _adjust(self, outcomes: dict[str, Outcome], given: FleetData, new: object) -> None:
        if planned := given.options.adjust:
            parsed = given.options.adjustments
            for name, amounts in adjustments.for_forecasts(planned, outcomes, self._fleet).items():
                outcome, total = outcomes[name], self._fleet.total and self._fleet.total.name
                own = [each for each in parsed if each.series in ("", name, total)]
                assert outcome.step
                extras, doubts = steering.enter(own, amounts, new, outcome.table, outcome.step)
                outcome.extras |= extras
                outcome.warnings += doubts

    def features(self, *_: Any, **__: Any) -> pd.DataFrame:
        raise InputError(f"--features {_ONE_BY_ONE}")

    def template(
        self,
        data: Source,
        *,
        future: Source | None = None,
        origin: Origin = None,
        for_: Origin = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return one template for all series. A long file's has the column that names them."""
        when = When.from_options(origin, for_)
        given = FleetData(self._fleet, data, future, options, when)
        with Batch(self._fleet, given, when, jobs=1) as batch:
            results = batch.run_parts(_template)[0]
        tables: dict[str, pd.DataFrame] = {
            name: result.value for name, result in results.items() if result.value is not None
        }
        failures = {
            n: [v.failure] for n, v in results.items() if v.failure and n in self._fleet.series
        }
        if not tables:
            raise InputError(f"No series could be used. {group_by_series(failures)[0]}")
        warn(group_by_series(failures))
        if given.split.label is None or self._fleet.total:
            return pd.concat(tables.values()).groupby("time", as_index=False).first()
        long = pd.concat(tables, names=[given.split.label])
        return long.reset_index(level=0).reset_index(drop=True)

    def refit(self, data: Source, *, jobs: int | None = None, **options: Any) -> "FleetModel":
        return self._succeeded_by(_run_job(self._fleet, updating.refit, data, jobs, options))

    def update(
        self, data: Source, *, jobs: int | None = None, drop: Sequence[str] = (), **options: Any
    ) -> "FleetModel":
        """Update every series, after removing those that `drop` names."""
        fleet = updating.drop_series(self._fleet, [drop] if isinstance(drop, str) else drop)
        return self._succeeded_by(_run_job(fleet, updating.update, data, jobs, options))

    def _json(self) -> bytes:
        return self._fleet.text()

    def _graph(self) -> bytes:
        raise InputError(f"ONNX {_ONE_BY_ONE}")

    def _per_series(
        self, fact: Callable[[Forecaster], dict[str, Any]]
    ) -> dict[str, dict[str, Any]]:
        facts = {}
        for name in self._fleet.series:
            with suppress(InputError):  # a damaged model is reported when it is used
                facts[name] = fact(Forecaster(self._fleet.model(name)))
        return facts

    def _series_to_plot(self, plot: str | Path | None) -> list[str]:
        """Return the series to plot: the total, and as many others as a page holds."""
        if plot is None:
            return []
        from evolve.load.model.plot import MAX_PANELS

        return self._total_first()[:MAX_PANELS]

    def _total_first(self) -> list[str]:
        total = [self._fleet.total.name] if self._fleet.total else []
        return list(dict.fromkeys([*total, *self._fleet.series]))


def _table_with_warnings(
    outcomes: dict[str, Outcome], absent: dict[str, list[str]]
) -> pd.DataFrame:
    """Combine the series' tables. `absent` holds the warnings of those that have no rows."""
    table = forecasting.combine_tables(outcomes)
    own = {n: [*each.warnings, *filter(None, [each.reason])] for n, each in outcomes.items()}
    table.attrs["warnings_by_series"] = absent | own
    table.attrs["warnings"] = group_by_series(absent | own)
    return table


def _run_job(
    fleet: FleetFile, job: Job, data: Source, jobs: int | None, options: Mapping[str, Any]
) -> FleetModel:
    given = FleetData(fleet, data, None, options, When())
    remembered = fleet.data.model_copy(update={"adjust": given.options.adjust})
    with Batch(fleet.model_copy(update={"data": remembered}), given, When(), jobs) as batch:
        change = updating.apply_job(batch, job)
    warn(group_by_series(change.warnings))
    return FleetModel(change.fleet, change.failures)


def _template(
    forecaster: Forecaster, series: Series, common: CommonData, when: When, _: object
) -> Any:
    return forecaster.template(series, common.future, when)
