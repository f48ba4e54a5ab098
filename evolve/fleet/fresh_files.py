"""Fresh files for a model of many series: opened once, and read for each in turn."""

from collections.abc import Mapping
from typing import Any

from evolve.errors import InputError, listing
from evolve.fleet.model_file import FleetFile
from evolve.models import fresh_data
from evolve.models.model import files_in_words
from evolve.models.model_file import ModelFile
from evolve.reading import files, reader, sources, splitting
from evolve.reading.sources import Source
from evolve.series.series import Series


class FleetData:
    def __init__(
        self, fleet: FleetFile, source: Source, future: Source | None, options: Mapping[str, Any]
    ) -> None:
        if refused := {"target", "sum"} & set(options):
            raise InputError(f"This model knows its own series, so leave --{min(refused)} out.")
        self.names = files_in_words(source, options)
        self._fleet = fleet
        self._options, weather = sources.without_frame(options)
        data = fresh_data.with_options(fleet.data, self._options)
        self.split = splitting.split(files.opened(source, data, weather, True), data, fleet.each)
        self.future = None
        if future is not None:
            own = data.model_copy(update={"sheet": None, "encoding": None})
            self.future = sources.opened(future, own, "the future frame")

    def series(self, name: str, model: ModelFile) -> Series:
        total = self._fleet.total
        is_total = total is not None and name == total.name
        known = [*self._fleet.series, *self._fleet.without_model]
        wanted = total.parts if total and is_total else (name,)
        spelled = {each: self.split.spelled(each, known) for each in wanted}
        if absent := [each for each, found in spelled.items() if not found]:
            raise InputError(f"The data has no loads for {listing(absent)}. Add them.")
        tables = self.split.tables([text for found in spelled.values() for text in found])
        data = fresh_data.with_options(model.data, self._options)
        # --where may choose among the series, but must not turn one into another.
        data = data.model_copy(update={"where": data.where | self._own_rows(model)})
        series = reader.series_of(tables, data, fresh_data.expected(model))
        return fresh_data.of_its_step(model, series)

    def strangers(self) -> list[str]:
        """Series in the files that the model has never heard of."""
        known = [*self._fleet.series, *self._fleet.without_model]
        met = {text for name in known for text in self.split.spelled(name, known)}
        return [name for name in self.split.places if name not in met]

    def _own_rows(self, model: ModelFile) -> dict[str, str | tuple[str, ...]]:
        shared = self._fleet.data.where
        return {key: kept for key, kept in model.data.where.items() if shared.get(key) != kept}
