"""These classes define the contents of a fleet's model file."""

import json
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from evolve.load.model.model_file import ModelFile, Span, parsed
from evolve.load.model.older_formats import FORMAT
from evolve.spec import DataOptions
from evolve.spec.values import Frozen, Moment

_OPENING, _CLOSING = b', "series": {', b"}}"
_NAME = re.compile(rb'("(?:[^"\\]|\\.)*"): (?=\{"format")')


def _as_text(model: Any) -> Any:
    return json.dumps(model).encode() if isinstance(model, dict) else model


Stored = Annotated[bytes, BeforeValidator(_as_text)]
"""One series' model is kept as JSON until it is used, so that a damaged one fails alone."""


class Total(Frozen):
    """The total is the series that --sum makes from its `parts`."""

    name: str
    parts: tuple[str, ...]
    left_out: tuple[str, ...] = ()
    """--sum named these series, but they could not be searched, so the total's model omits them."""
    patterns: tuple[str, ...] = ()
    """A new series becomes a part if it matches one of these patterns."""
    since: dict[str, Moment] = Field(default_factory=dict)
    """This holds the start of each part that was added after the search."""


class FleetFile(Frozen):
    format: int = FORMAT
    each: tuple[str, ...]
    """This is the value of --each."""
    data: DataOptions
    total: Total | None = None
    without_model: tuple[str, ...] = ()
    """These series failed in the search or were dropped, so their absence is not reported."""
    newcomers: dict[str, Span] = Field(default_factory=dict)
    """`update` has seen these new series, but they have no model yet."""
    series: dict[str, Stored] = Field(min_length=1)

    @property
    def known(self) -> list[str]:
        """Return every series that is or was expected in the files, except the total."""
        names = dict.fromkeys([*self.series, *self.newcomers, *self.without_model])
        return [name for name in names if not (self.total and name == self.total.name)]

    def model(self, name: str) -> ModelFile:
        return parse_model(self.series[name])

    def text(self) -> bytes:
        """Return JSON with one line for each series, so that they can be split without parsing."""
        head = json.dumps(self.model_dump(mode="json", exclude={"series"})).encode()
        lines = (b"%b: %b" % (json.dumps(n).encode(), model) for n, model in self.series.items())
        return b"\n".join([head[:-1] + _OPENING, b",\n".join(lines), _CLOSING, b""])


def read_by_lines(path: Path) -> dict[str, Any] | None:
    """Read the fields of a file that `FleetFile.text` wrote, leaving each series unparsed.

    Return None for any other file, which must then be parsed whole.
    """
    try:
        with path.open("rb", buffering=2**22) as file:
            if not (head := file.readline().rstrip()).endswith(_OPENING):
                return None
            fields: dict[str, Any] = json.loads(head + _CLOSING)
            while match := _NAME.match(line := file.readline()):
                fields["series"][json.loads(match[1])] = line[match.end() : line.rfind(b"}") + 1]
            return fields if (line + file.read()).strip() == _CLOSING else None
    except (OSError, ValueError, RecursionError):
        return None


def parse_model(model: Stored) -> ModelFile:
    return parsed(ModelFile, model, "Its model")


def pack_model(model: ModelFile) -> Stored:
    return model.model_dump_json().encode()
