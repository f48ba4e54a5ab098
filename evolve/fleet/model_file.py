"""What the model file of many series holds."""

import json
from typing import Any, Self

from pydantic import Field, model_validator

from evolve.errors import InputError
from evolve.models.model_file import FORMAT, ModelFile
from evolve.spec import DataOptions, validated
from evolve.spec.values import Frozen


class Total(Frozen):
    name: str
    parts: tuple[str, ...]
    left_out: tuple[str, ...] = ()
    """Series that --sum named, but that could not be searched."""


class FleetFile(Frozen):
    format: int = FORMAT
    each: tuple[str, ...]
    """As --each was given."""
    data: DataOptions
    total: Total | None = None
    without_model: tuple[str, ...] = ()
    series: dict[str, dict[str, Any]] = Field(min_length=1)
    """Each is a model file, checked only when it is used, so that a damaged one fails alone."""

    def model(self, name: str) -> ModelFile:
        try:
            return validated(ModelFile, self.series[name])
        except InputError as error:
            raise InputError(
                f"Its model is damaged: {str(error)[:200]} Restore the file, or make it again "
                "with evolve pick."
            ) from None

    def text(self) -> str:
        """A line for each series, since indenting them would double a large file."""
        head = json.dumps(self.model_dump(mode="json", exclude={"series"}))
        lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in self.series.items())
        return head.removesuffix("}") + ', "series": {\n' + ",\n".join(lines) + "\n}}\n"

    @model_validator(mode="after")
    def _has_its_total(self) -> Self:
        if self.total and self.total.name not in self.series:
            raise ValueError("its total is not among its series")
        return self


def plain(model: ModelFile) -> dict[str, Any]:
    stored: dict[str, Any] = json.loads(model.model_dump_json())
    return stored
