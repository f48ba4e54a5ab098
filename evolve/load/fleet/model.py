"""A model of many series: what it does differently from that of one."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.reading.sources import Source
from evolve.data.series.series import Series
from evolve.errors import InputError, group_by_series
from evolve.load.fleet import adjustments, updating
from evolve.load.fleet.batch import Batch
from evolve.load.fleet.forecasting import forecast_all
from evolve.load.fleet.fresh_files import CommonData, FleetData
from evolve.load.fleet.model_file import FleetFile
from evolve.load.fleet.tasks import Job
from evolve.load.model.forecasting import template
from evolve.load.model.model import Fresh, Model, Origin, warn
from evolve.load.model.model_file import ModelFile
from evolve.load.model.origins import When
from evolve.load.model.outcome import ForecastJob, Outcome

_ONE_BY_ONE = "is for one series at a time. Pick from that series' own run folder."


class FleetModel(Model):
    """A model for each series, and for their total. `Model` describes the interface."""

    def __init__(self, stored: FleetFile, failures: Mapping[str, str] | None = None) -> None:
        self._fleet = stored
        self.failures = dict(failures or {})

    def files(self) -> dict[str, ModelFile]:
        files = {}
        for name in self._fleet.series:
            with suppress(InputError):  # a damaged model is reported when it is used
                files[name] = self._fleet.model(name)
        return files

    @property
    def info(self) -> dict[str, Any]:
        shared = self._fleet.model_dump(mode="json", exclude={"series"})
        new = {name: {"span": span, "networks": []} for name, span in shared["newcomers"].items()}
        return shared | {"series": {name: each.info for name, each in self.files().items()} | new}

    @property
    def performance(self) -> dict[str, Any]:
        return {"series": {name: each.performance for name, each in self.files().items()}}

    def _forecast_each(self, fresh: Fresh, jobs: Sequence[ForecastJob]) -> list[dict[str, Outcome]]:
        given = FleetData(self._fleet, fresh)
        with Batch(self._fleet, given, fresh.when, fresh.jobs) as batch:
            results = [forecast_all(batch, job) for job in jobs]
        if planned := given.options.adjustments:
            for outcomes in results:
                adjustments.enter(planned, outcomes, self._fleet, fresh.options.get("adjust"))
        return results

    def _table(self, outcomes: dict[str, Outcome]) -> pd.DataFrame:
        present = {name: each for name, each in outcomes.items() if each.step}
        tables = [outcome.table for outcome in present.values()]
        if len({getattr(table["time"].dtype, "tz", None) for table in tables}) > 1:
            tables = [table.astype({"time": object}) for table in tables]
        table, rows = pd.concat(tables, ignore_index=True), list(map(len, tables))
        table.insert(0, "series", np.repeat(list(present), rows))
        table["status"] = np.repeat([each.status.value for each in present.values()], rows)
        table["reason"] = np.repeat([each.reason for each in present.values()], rows)
        warnings = {
            n: [*each.warnings, *filter(None, [each.reason])] for n, each in outcomes.items()
        }
        table.attrs = {"warnings_by_series": warnings, "warnings": group_by_series(warnings)}
        return table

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
        given = FleetData(self._fleet, Fresh(data, future, options, when))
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

    def _main_series(self) -> list[str]:
        total = [self._fleet.total.name] if self._fleet.total else []
        return list(dict.fromkeys([*total, *self._fleet.series]))


def _run_job(
    fleet: FleetFile, job: Job, data: Source, jobs: int | None, options: Mapping[str, Any]
) -> FleetModel:
    given = FleetData(fleet, Fresh(data, None, options, When()))
    remembered = fleet.data.model_copy(update={"adjust": given.options.adjust})
    with Batch(fleet.model_copy(update={"data": remembered}), given, When(), jobs) as batch:
        change = updating.apply_job(batch, job)
    warn(group_by_series(change.warnings))
    return FleetModel(change.fleet, change.failures)


def _template(model: ModelFile, series: Series, common: CommonData, when: When, _: object) -> Any:
    return template(model, series, common.future, when)
