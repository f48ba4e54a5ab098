"""Fresh files for a model of many series: opened once, and read for each in turn."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

from evolve.data.reading import files, reader, sources, splitting
from evolve.data.reading.files import Files
from evolve.data.reading.sources import Opened, Source
from evolve.data.reading.totals import Idle
from evolve.data.series.columns import Roles
from evolve.data.series.findings import Kind
from evolve.data.series.series import Series
from evolve.data.tables.table import Table
from evolve.errors import InputError
from evolve.fleet.model_file import FleetFile
from evolve.models import fresh_data
from evolve.models.model import files_in_words
from evolve.models.model_file import ModelFile
from evolve.spec import Data
from nets.arrays import Floats


class Share(NamedTuple):
    """One series' part of the files."""

    tables: list[Table]
    options: Data
    """Those that pick it out of them."""
    idle: tuple[Idle, ...] | None = None
    """For the total, whose parts come and go."""
    is_new: bool = False


@dataclass(frozen=True, eq=False)
class Common:
    """What all the series read, so that a worker needs it only once."""

    weather: Files
    future: Opened | None
    options: dict[str, Any]
    names: str
    """The files, as an error calls them."""
    features: dict[Hashable, Floats] = field(default_factory=dict)

    def series(
        self, share: Share, model: ModelFile, until: pd.Timestamp | None, inputs: bool = True
    ) -> Series:
        """As that model reads it, though it be another series'."""
        own, data = share.options, fresh_data.with_options(model.options, self.options)
        changes: dict[str, Any] = {"where": own.where, "match_case": own.match_case, "sum": own.sum}
        changes["target"] = own.target or data.target
        if share.is_new or share.idle is not None:
            changes["parts"] = ()
        if share.is_new:  # its habits are its own
            changes |= {"zeros": own.zeros, "flat": own.flat}
        given = self.weather.with_loads(share.tables)
        expected = replace(fresh_data.expected(model), until=until, idle=share.idle or ())
        if not inputs:
            given, expected = replace(given, weather=[]), replace(expected, roles=Roles())
        series = reader.series_of(given, data.model_copy(update=changes), expected)
        if share.idle is not None:  # a total leaps as parts come and go, and each part is judged
            kept = tuple(each for each in series.warnings if each.kind is not Kind.UNIT_CHANGED)
            series = replace(series, warnings=kept)
        return fresh_data.of_its_step(model, series)


class FleetData:
    def __init__(
        self, fleet: FleetFile, source: Source, future: Source | None, options: Mapping[str, Any]
    ) -> None:
        if refused := {"target", "sum"} & set(options):
            raise InputError(f"This model knows its own series, so leave --{min(refused)} out.")
        self._trained = set(fleet.series)
        named, weather = sources.without_frame(options)
        self._data = data = fresh_data.with_options(fleet.data, named)
        split = splitting.split(files.opened(source, data, weather, True), data, fleet.each)
        self.split = split.as_known(dict.fromkeys(fleet.known))
        own = data.model_copy(update={"sheet": None, "encoding": None})
        ahead = None if future is None else sources.opened(future, own, "the future frame")
        names = files_in_words(source, future, options)
        self.common = Common(self.split.files.with_loads([]), ahead, named, names)

    def share(self, name: str) -> Share:
        tables = self.split.tables([name]).loads if name in self.split.places else []
        return Share(tables, self.split.options(self._data, name), is_new=name not in self._trained)

    def share_of_total(self, parts: Collection[str], idle: tuple[Idle, ...]) -> Share:
        options = self.split.options_of_total(self._data, parts)
        return Share(self.split.tables(parts).loads, options, idle)
