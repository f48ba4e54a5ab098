"""What the model file of many series holds."""

import json
import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator
from pydantic_core import from_json

from evolve.errors import InputError
from evolve.models.model_file import FORMAT, ModelFile, Span
from evolve.online import stored_arrays
from evolve.spec import DataOptions, validated
from evolve.spec.values import Frozen, Moment

_OPENING, _CLOSING = b', "series": {', b"}}"
_NAME = re.compile(rb'("(?:[^"\\]|\\.)*"): (?=\{"format")')


def _as_text(model: Any) -> Any:
    return json.dumps(model).encode() if isinstance(model, dict) else model


Stored = Annotated[bytes, BeforeValidator(_as_text)]
"""A model file's JSON. It is parsed only where it is used, so that a damaged one fails alone."""


class Total(Frozen):
    name: str
    parts: tuple[str, ...]
    left_out: tuple[str, ...] = ()
    """Series that --sum named, but that could not be searched. Its own model is without them."""
    patterns: tuple[str, ...] = ()
    """Those that a new series must match to become a part."""
    since: dict[str, Moment] = Field(default_factory=dict)
    """When each part began that came after the search."""


class FleetFile(Frozen):
    format: int = FORMAT
    each: tuple[str, ...]
    """As --each was given."""
    data: DataOptions
    total: Total | None = None
    without_model: tuple[str, ...] = ()
    """They failed in the search, or were dropped. Nobody misses them."""
    newcomers: dict[str, Span] = Field(default_factory=dict)
    """Series that `update` has met, and that have too little history for a model yet."""
    series: dict[str, Stored] = Field(min_length=1)

    @property
    def known(self) -> list[str]:
        """Every series that is expected in the files, or was."""
        names = dict.fromkeys([*self.series, *self.newcomers, *self.without_model])
        return [name for name in names if not (self.total and name == self.total.name)]

    def model(self, name: str) -> ModelFile:
        return checked(self.series[name])

    def text(self) -> bytes:
        """A line for each series, so that `by_lines` can hand them out unread."""
        head = json.dumps(self.model_dump(mode="json", exclude={"series"})).encode()
        lines = (b"%b: %b" % (json.dumps(n).encode(), each) for n, each in self.series.items())
        return b"\n".join([head[:-1] + _OPENING, b",\n".join(lines), _CLOSING, b""])

    @model_validator(mode="after")
    def _has_its_total(self) -> Self:
        """Format 2 forgot a total that failed, and did not say which new series it takes in."""
        total = self.total
        if total is None and self.without_model[-1:] == ("total",):
            total = Total(name="total", parts=tuple(self.series))
        if total and not total.patterns and {*total.parts, total.name} >= set(self.series):
            total = total.model_copy(update={"patterns": ("*",)})
        object.__setattr__(self, "total", total)
        return self


def by_lines(path: Path) -> dict[str, Any] | None:
    """The fields of a file that `text` wrote. None for any other, which must be parsed whole."""
    try:
        with path.open("rb", buffering=2**22) as file:
            if not (head := file.readline().rstrip()).endswith(_OPENING):
                return None
            fields: dict[str, Any] = json.loads(head + _CLOSING)
            while found := _NAME.match(line := file.readline()):
                fields["series"][json.loads(found[1])] = line[found.end() : line.rfind(b"}") + 1]
            return fields if (line + file.read()).strip() == _CLOSING else None
    except (OSError, ValueError, RecursionError):
        return None


def checked(model: Stored) -> ModelFile:
    try:
        return validated(ModelFile, from_json(model))
    except (InputError, ValueError) as error:
        raise InputError(
            f"Its model is damaged: {str(error)[:200]} Restore the file, or make it again "
            "with evolve pick."
        ) from None


def packed(model: ModelFile) -> Stored:
    """With its weights packed, or reading their digits would take much of a morning's time."""
    stored: dict[str, Any] = json.loads(model.model_dump_json())
    for member in stored["members"]:
        member["networks"] = list(map(stored_arrays.pack_fields, member["networks"]))
    return json.dumps(stored).encode()
