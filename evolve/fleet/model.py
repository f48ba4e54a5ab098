"""The deployable model of many series."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from evolve import storage
from evolve.errors import SERIES_FAULTS, InputError, by_series, listing, reason
from evolve.fleet import forecasting
from evolve.fleet.fresh_files import FleetData
from evolve.fleet.model_file import FleetFile, plain
from evolve.models.forecaster import Forecaster, Warn, quantile_levels
from evolve.models.model import Model, Origin, warn, with_warnings
from evolve.models.model_file import ModelFile
from evolve.models.origins import When
from evolve.reading.sources import Source
from evolve.series.series import Series

Result = TypeVar("Result")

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
        return shared | {"series": self._facts(lambda each: each.info)}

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
        **options: Any,
    ) -> pd.DataFrame:
        """With `series` first, and `status` (`ok`, `fallback` or `failed`) and `reason` last."""
        levels, when = quantile_levels(quantiles), When.asked(origin, options.pop("for", for_))
        given = FleetData(self._fleet, data, future, options)
        found = forecasting.outcomes(self._fleet, given, when, levels, self._drawn(plot))
        tables = {
            n: each.table.assign(status=each.status, reason=each.reason)
            for n, each in found.items()
        }
        table = pd.concat(tables, names=["series"]).reset_index(level=0).reset_index(drop=True)
        if plot is not None:
            from evolve.models import plot as plotting

            panels = [each.panel for each in found.values() if each.panel]
            absent = [name for name, each in found.items() if not each.panel]
            plotting.write(Path(plot), panels, absent)
        doubts = {
            name: [*each.doubts, *filter(None, [each.reason])] for name, each in found.items()
        }
        if (total := self._fleet.total) and total.left_out:
            doubts[total.name].append(f"It leaves out {listing(total.left_out)}.")
        for name in given.strangers():
            doubts[name] = ["The model does not know it, so it was not forecast. Search again."]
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
        tables, _ = self._for_each(
            given, lambda own, series, _: own.template(series, given.future, when)
        )
        if given.split.label is None or self._fleet.total:
            return pd.concat(tables.values()).groupby("time", as_index=False).first()
        long = pd.concat(tables, names=[given.split.label])
        return long.reset_index(level=0).reset_index(drop=True)

    def refit(self, data: Source, **options: Any) -> "FleetModel":
        return self._changed(FleetData(self._fleet, data, None, options), Forecaster.refitted)

    def update(self, data: Source, **options: Any) -> "FleetModel":
        return self._changed(FleetData(self._fleet, data, None, options), Forecaster.updated)

    def save(self, path: str | Path) -> None:
        if Path(path).suffix.lower() == ".onnx":
            raise InputError(f"ONNX {_ONE_BY_ONE}")
        storage.write(Path(path), self._fleet.text())

    def _changed(
        self, given: FleetData, change: Callable[[Forecaster, Series, Warn], ModelFile]
    ) -> "FleetModel":
        models, failures = self._for_each(given, lambda *own: plain(change(*own)))
        changed = self._fleet.model_copy(update={"series": self._fleet.series | models})
        return FleetModel(changed, failures)

    def _for_each(
        self, given: FleetData, work: Callable[[Forecaster, Series, Warn], Result]
    ) -> tuple[dict[str, Result], dict[str, str]]:
        """What the work gives for each series, and why it failed for the others."""
        results: dict[str, Result] = {}
        failures: dict[str, str] = {}
        doubts: dict[str, list[str]] = {name: [] for name in self._fleet.series}
        total = self._fleet.total
        for name in sorted(self._fleet.series, key=lambda own: bool(total and own == total.name)):
            try:
                if total and name == total.name and (bad := set(failures) & set(total.parts)):
                    raise InputError(f"Its loads hold those of {listing(sorted(bad))}.")
                model = self._fleet.model(name)
                series = given.series(name, model)
                results[name] = work(Forecaster(model), series, doubts[name].extend)
            except SERIES_FAULTS as error:
                failures[name] = reason(error)
                doubts[name].append(f"It was passed over. {failures[name]}")
        if not results:
            name = next(iter(failures))
            raise InputError(f"No series could be used. {name}: {failures[name]}")
        warn(by_series(doubts))
        return results, failures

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
