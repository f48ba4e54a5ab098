"""A fleet's fresh files are opened once, and then read for each series in turn."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

from evolve.data.reading import files, reader, sources, splitting
from evolve.data.reading.files import Files
from evolve.data.reading.sources import OpenedSource
from evolve.data.reading.totals import Idle
from evolve.data.series.columns import Roles
from evolve.data.series.series import Series
from evolve.data.tables.table import Table
from evolve.errors import InputError
from evolve.load.fleet import adjustments
from evolve.load.fleet.model_file import FleetFile
from evolve.load.model import fresh_data
from evolve.load.model.model import Fresh
from evolve.load.model.model_file import ModelFile
from evolve.load.model.origins import When
from evolve.spec import Data, validated
from nets.arrays import Floats


class SeriesTables(NamedTuple):
    """This is the part of the files that belongs to one series."""

    tables: list[Table]
    options: Data
    """These options select the series from the tables."""
    idle: tuple[Idle, ...] | None = None
    """For the total, these are the periods in which a part was absent. Other series have None."""
    is_new: bool = False


@dataclass(frozen=True, eq=False)
class CommonData:
    """This data is shared by all the series, so each worker receives it only once."""

    weather: Files
    future: OpenedSource | None
    options: dict[str, Any]
    names: str
    """Error messages refer to the files by this text."""
    when: When
    features: dict[Hashable, Floats] = field(default_factory=dict)

    def series(
        self,
        source: SeriesTables,
        model: ModelFile,
        until: pd.Timestamp | None,
        inputs: bool = True,
    ) -> Series:
        """Read one series with the options of `model`, which may be another series' model."""
        fresh_data.require_known_blend(model, self.options)
        selection, data = source.options, fresh_data.with_options(model.options, self.options)
        changes: dict[str, Any] = {
            "where": selection.where,
            "match_case": selection.match_case,
            "sum": selection.sum,
            "adjust": selection.adjust,
        }
        changes["target"] = selection.target or data.target
        if source.is_new or source.idle is not None:
            changes["parts"] = ()
        if source.is_new:  # the model's rules for zeros and flat runs are another series'
            changes |= {"zeros": selection.zeros, "flat": selection.flat}
        given = self.weather.with_loads(source.tables)
        expected = replace(
            fresh_data.expected_layout(model, self.when), until=until, idle=source.idle or ()
        )
        if not inputs:
            given, expected = replace(given, weather=[]), replace(expected, roles=Roles())
        series = reader.build_series(given, data.model_copy(update=changes), expected)
        return fresh_data.require_model_step(model, series)


class FleetData:
    """A fleet's fresh data is split into the tables of each series and the data that they share."""

    def __init__(self, fleet: FleetFile, fresh: Fresh) -> None:
        source, future, options, when, _ = fresh
        if refused := {"target", "sum"} & set(options):
            raise InputError(f"This model knows its own series, so leave --{min(refused)} out.")
        self._fleet, self._trained = fleet, set(fleet.series)
        self.shares = pd.DataFrame()
        """A batch sets this to `adjustments.past_shares`, if those are needed."""
        named, weather = sources.split_weather_frames(options)
        self.options = data = fresh_data.with_options(fleet.data, named)
        split = splitting.split(files.open_files(source, data, weather, True), data, fleet.each)
        self.split = split.with_known_names(dict.fromkeys(fleet.known))
        given = validated(Data, {"adjust": named.get("adjust", ())}).adjust
        adjustments.check(given, fleet, [*fleet.series, *self.split.places])
        future_options = data.model_copy(update={"sheet": None, "encoding": None})
        ahead = (
            None
            if future is None
            else sources.open_source(future, future_options, "the future frame")
        )
        self.common = CommonData(self.split.files.with_loads([]), ahead, named, fresh.names, when)

    def series_tables(self, name: str) -> SeriesTables:
        tables = self.split.tables([name]).loads if name in self.split.places else []
        options = self._adjusted(self.split.options(self.options, name), name)
        return SeriesTables(tables, options, is_new=name not in self._trained)

    def total_tables(self, parts: Collection[str], idle: tuple[Idle, ...]) -> SeriesTables:
        assert self._fleet.total
        options = self._adjusted(
            self.split.total_options(self.options, parts), self._fleet.total.name
        )
        return SeriesTables(self.split.tables(parts).loads, options, idle)

    def _adjusted(self, options: Data, name: str) -> Data:
        own = adjustments.for_history(options.adjust, name, self._fleet, self.shares)
        return options.model_copy(update={"adjust": own})
