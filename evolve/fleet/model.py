"""The deployable model of many series."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from evolve import storage
from evolve.data.reading.sources import Source
from evolve.data.series.series import Series
from evolve.errors import InputError, by_series
from evolve.fleet import forecasting, upkeep
from evolve.fleet.fresh_files import Common, FleetData
from evolve.fleet.model_file import FleetFile
from evolve.fleet.rounds import Job, Round
from evolve.models import by_day
from evolve.models.forecaster import Forecaster, quantile_levels
from evolve.models.model import Model, Origin, warn, with_warnings
from evolve.models.origins import When

_ONE_BY_ONE = "is for one series at a time. Pick from that series' own run folder."


class FleetModel(Model):
    """Its tables have a `series` column, and its facts stand under `series` by name.

    A series that fails does not stop the rest.
    """

    def __init__(self, stored: FleetFile, failures: Mapping[str, str] | None = None) -> None:
        self._fleet = stored
        self.failures = dict(failures or {})
        """Why the step that made this model left a series out, or as it was."""

    @property
    def info(self) -> dict[str, Any]:
        shared = self._fleet.model_dump(mode="json", exclude={"series"})
        new = {name: {"span": span, "networks": []} for name, span in shared["newcomers"].items()}
        return shared | {"series": self._facts(lambda each: each.info) | new}

    @property
    def performance(self) -> dict[str, Any]:
        return {"series": self._facts(lambda each: each.performance)}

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
        """With `series` first, and `status` and `reason` last."""
        levels, when = quantile_levels(quantiles), When.asked(origin, options.pop("for", for_))
        with Round(
            self._fleet, FleetData(self._fleet, data, future, options), when, jobs
        ) as round_:
            job = forecasting.Forecasting(levels, by_day.paths_needed(by, paths), self._drawn(plot))
            found, doubts = forecasting.outcomes(round_, job)
        if by:
            level = round_.level
            for each in found.values():
                assert each.step
                each.table = by_day.days(each.table, each.step, self._fleet.data, level, levels)
        table = forecasting.table_of(found)
        if plot is not None:
            from evolve.models import plot as plotting

            panels = [each.panel for each in found.values() if each.panel]
            absent = [name for name, each in found.items() if not each.panel]
            plotting.write(Path(plot), panels, absent)
        doubts |= {n: [*each.doubts, *filter(None, [each.reason])] for n, each in found.items()}
        table.attrs["warnings_by_series"] = doubts
        return with_warnings(table, by_series(doubts))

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
        """One table for all. For a long file, it has the column that names the series."""
        given, when = FleetData(self._fleet, data, future, options), When.asked(origin, for_)
        with Round(self._fleet, given, when, jobs=1) as round_:
            visits = round_.of_parts(_template)[0]
        tables: dict[str, pd.DataFrame] = {
            name: visit.result for name, visit in visits.items() if visit.result is not None
        }
        failures = {
            n: [v.failure] for n, v in visits.items() if v.failure and n in self._fleet.series
        }
        if not tables:
            raise InputError(f"No series could be used. {by_series(failures)[0]}")
        warn(by_series(failures))
        if given.split.label is None or self._fleet.total:
            return pd.concat(tables.values()).groupby("time", as_index=False).first()
        long = pd.concat(tables, names=[given.split.label])
        return long.reset_index(level=0).reset_index(drop=True)

    def refit(self, data: Source, *, jobs: int | None = None, **options: Any) -> "FleetModel":
        return _changed(self._fleet, upkeep.refit, data, jobs, options)

    def update(
        self, data: Source, *, jobs: int | None = None, drop: Sequence[str] = (), **options: Any
    ) -> "FleetModel":
        """`drop` names series that the model is to forget."""
        fleet = upkeep.without(self._fleet, [drop] if isinstance(drop, str) else drop)
        return _changed(fleet, upkeep.update, data, jobs, options)

    def save(self, path: str | Path) -> None:
        if Path(path).suffix.lower() == ".onnx":
            raise InputError(f"ONNX {_ONE_BY_ONE}")
        storage.write(Path(path), self._fleet.text())

    def _facts(self, fact: Callable[[Forecaster], dict[str, Any]]) -> dict[str, dict[str, Any]]:
        facts = {}
        for name in self._fleet.series:
            with suppress(InputError):  # a damaged one is named wherever it is used
                facts[name] = fact(Forecaster(self._fleet.model(name)))
        return facts

    def _drawn(self, plot: str | Path | None) -> list[str]:
        """The total, and as many others as a page holds."""
        if plot is None:
            return []
        from evolve.models.plot import MOST_PANELS

        total = [self._fleet.total.name] if self._fleet.total else []
        return list(dict.fromkeys([*total, *self._fleet.series]))[:MOST_PANELS]


def _changed(
    fleet: FleetFile, job: Job, data: Source, jobs: int | None, options: Mapping[str, Any]
) -> FleetModel:
    with Round(fleet, FleetData(fleet, data, None, options), When(), jobs) as round_:
        change = upkeep.changed(round_, job)
    warn(by_series(change.doubts))
    return FleetModel(change.fleet, change.failures)


def _template(own: Forecaster, series: Series, common: Common, when: When, _: object) -> Any:
    return own.template(series, common.future, when)
