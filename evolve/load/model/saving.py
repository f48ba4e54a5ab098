"""A model that has learned is replaced only by one that goes on from it, unless that is forced."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

from evolve import outputs
from evolve.errors import InputError

Stamp = tuple[int, int, int]


def stamp(path: Path) -> Stamp:
    """Return what tells this version of a file from any other."""
    facts = path.stat()
    return facts.st_ino, facts.st_mtime_ns, facts.st_size


def check(
    path: Path, force: bool, new: bytes | None = None, parents: Collection[Stamp] = ()
) -> None:
    """Raise an InputError unless a model may be saved at `path`.

    `new` is its JSON, or None for a model that is still to be picked. `parents` holds the `stamp`
    of each file that it was made from.
    """
    if path.suffix.lower() == ".onnx":
        outputs.check(path, outputs.Kind.GRAPH)
        return
    old = outputs.check(path, outputs.Kind.MODEL)
    if not old or force or stamp(path) in parents:
        return
    try:
        successors = _by_series(new) if new else {}
        is_lost = any(_is_lost(each, successors.get(n)) for n, each in _by_series(old).items())
    except (ValueError, LookupError, TypeError, AttributeError):  # a damaged file may yet be mended
        is_lost = True
    if is_lost:
        raise InputError(
            f"{path} holds a model that has learned since it was picked, and saving this one would "
            "lose that. Choose another name, or give --force to replace it."
        )


def _by_series(content: bytes) -> dict[str, dict[str, Any]]:
    stored = json.loads(content)
    return dict(stored.get("series", {"": stored}))


def _is_lost(old: dict[str, Any], new: dict[str, Any] | None) -> bool:
    """Return whether one series' stored model knows anything that the `new` one does not."""
    if not (old.get("record") or old["data"].get("adjust") or old.get("is_refitted")):
        return False
    if new is None or any(old.get(key) != new.get(key) for key in ("span", "validation")):
        return True
    forgets_plans = bool(old["data"].get("adjust")) and not new["data"]["adjust"]
    return forgets_plans or len(new["record"]) < len(old.get("record", ()))
