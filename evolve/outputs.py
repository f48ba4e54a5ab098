"""Every file that the user names is saved through `save`, which never loses another.

An output replaces only an earlier output of its own kind, such as yesterday's forecast. The kind
is told from the content, since a name says little.
"""

import re
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path

from evolve import storage
from evolve.errors import InputError

_RUN_MARKERS = ("run.json", "each.json", "tuning.json")


class Kind(StrEnum):
    MODEL = "a model"
    GRAPH = "an ONNX graph"
    PLOT = "a plot"
    FORECAST = "a forecast"
    SERIES = "a clean series"
    INPUTS = "a table of the same inputs"


_HEADINGS = (
    (Kind.FORECAST, {b"time", b"forecast", b"lower", b"upper"}),
    (Kind.FORECAST, {b"time", b"energy", b"peak", b"peak_time"}),
    (Kind.FORECAST, {b"time", b"forecast", b"recent_load"}),
    (Kind.SERIES, {b"time", b"load", b"filled"}),
)


def save(path: Path, content: bytes, inputs: Iterable[Path] = ()) -> None:
    """Write `content` to `path`, unless that would replace an input or a file of another kind."""
    kind = _kind(content)
    old = check(path, kind or Kind.INPUTS, inputs)
    # A table of inputs has no headings of its own. A history with the same ones is far longer.
    if old and kind is None:
        old_rows, new_rows = old.splitlines(), content.splitlines()
        if old_rows[0] != new_rows[0] or len(old_rows) > 2 * len(new_rows):
            raise _refusal(path, f"is not {Kind.INPUTS}")
    storage.write(path, content)


def check(path: Path, kind: Kind, inputs: Iterable[Path] = ()) -> bytes:
    """Raise an InputError unless `kind` may be saved at `path`. Return what is there now."""
    if _is_a_runs_record(path.resolve()):
        raise InputError(f"{path} belongs to a run, and is never replaced. Choose another name.")
    if not path.is_file():
        return b""
    if any(path.samefile(each) for each in inputs):
        raise InputError(f"That would overwrite the input {path}. Choose another name.")
    old = path.read_bytes().strip()
    if old and (_kind(old) or Kind.INPUTS) is not kind:
        raise _refusal(path, f"is not {kind}")
    return old


def _refusal(path: Path, reason: str) -> InputError:
    return InputError(
        f"{path} exists and {reason} from evolve, so it was left as it is. Choose another name, "
        "or remove that file."
    )


def _kind(content: bytes) -> Kind | None:
    if content.startswith(b"{"):
        is_model = all(key in content for key in (b'"format"', b'"span"', b'"ranges"'))
        return Kind.MODEL if is_model else None
    if content[2:10] == b"\x12\x06evolve":  # the name of the graph's producer
        return Kind.GRAPH
    if content.startswith((b"\x89PNG", b"%PDF", b"<?xml")):
        return Kind.PLOT if b"Matplotlib" in content else None
    headings = set(re.findall(rb"\w+", content.partition(b"\n")[0]))
    return next((kind for kind, needed in _HEADINGS if needed <= headings), None)


def _is_a_runs_record(path: Path) -> bool:
    """Return whether a run keeps, or will keep, a file here that its kind would not protect."""
    is_plot = path.parent.name == "plots"
    run = path.parent.parent if is_plot else path.parent
    is_reserved = is_plot or path.name in (*_RUN_MARKERS, "series.csv", "summary.json")
    return is_reserved and any((run / name).is_file() for name in _RUN_MARKERS)
