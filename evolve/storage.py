"""Writing files whole or not at all, and reading versioned ones."""

import gc
import json
import math
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import numpy as np
import pandas as pd

from evolve.errors import InputError

PATIENCE_SECONDS = 4.0
MOST_MINUTES_IN_TURN = 30
_CLUTTER = re.compile(
    r"(^|/)(__MACOSX(/|$)|(~\$|\._|\.~lock)[^/]*$"
    r"|(\.DS_Store|\.directory|\.localized|\.gitkeep|desktop\.ini|(eh)?thumbs\.db|Icon\r)$)",
    re.IGNORECASE,
)
_PANDAS = tuple(int(number) for number in pd.__version__.split(".")[:2])
_EXACT_FLOATS: dict[str, Any] = {} if _PANDAS >= (3, 1) else {"float_precision": "round_trip"}
"""Older parsers may be out in the last bit, and a resumed search would then go another way."""
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def is_clutter(path: str | Path) -> bool:
    """Whether Excel, a file manager or an archiver left it lying about."""
    return _CLUTTER.search(Path(path).as_posix()) is not None


def write(path: Path, content: str | bytes, patience: float = PATIENCE_SECONDS) -> None:
    """Replace `path` in one step, so that a crash leaves the old file or the new one."""
    data = content.encode() if isinstance(content, str) else content
    if path.exists() and not path.is_file() and not path.is_dir():
        path.write_bytes(data)  # a pipe or a device must be written to, not replaced
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            _inherit_permissions(draft, target)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        move(draft, target, patience)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _inherit_permissions(draft: Path, target: Path) -> None:
    """A private file stays private, and one that a group shares stays shared."""
    with suppress(OSError):
        old = target.stat()
        if hasattr(os, "chown"):
            for owner in (-1, old.st_uid):  # only root may do the second
                with suppress(OSError):
                    os.chown(draft, owner, old.st_gid)
        draft.chmod(old.st_mode & 0o7777)


@contextmanager
def taking_turns(path: Path) -> Iterator[None]:
    """For reading a file and writing it back, so that two who do so lose nothing of each other."""
    from filelock import FileLock, Timeout

    if not (target := path.resolve()).is_file():  # there is nothing to lose
        yield
        return
    try:
        with FileLock(target.with_name(f".{target.name}.lock"), timeout=60 * MOST_MINUTES_IN_TURN):
            yield
    except Timeout:
        raise InputError(
            f"Another process has been changing {path} for over {MOST_MINUTES_IN_TURN} minutes. "
            "Wait for it or stop it, and try again."
        ) from None


def move(source: Path, target: Path, patience: float = PATIENCE_SECONDS) -> None:
    """Windows refuses while any program has either open, which a virus scanner does briefly."""
    deadline, pause = time.monotonic() + patience, 0.01
    while True:
        try:
            source.replace(target)
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(pause)
            pause = min(2 * pause, 0.3)
        else:
            return


def csv_text(table: pd.DataFrame) -> str:
    """CSV in which no text can be taken for a formula by a spreadsheet."""
    safe = table.rename(columns=as_text)
    for name in safe.columns:
        column = safe[name]
        if pd.api.types.is_string_dtype(column) or column.dtype == object:
            safe[name] = column.map(as_text)
    return safe.to_csv(index=False, lineterminator="\n")


def read_csv(
    path: Path, times: tuple[str, ...] = (), only: list[str] | None = None
) -> pd.DataFrame:
    """Read back what `csv_text` wrote."""
    try:
        table: pd.DataFrame = pd.read_csv(
            path, usecols=only, keep_default_na=False, na_values=[""], **_EXACT_FLOATS
        )
        table = table.rename(columns=from_text)
        texts = [name for name in table.columns if pd.api.types.is_string_dtype(table[name])]
        texts = [name for name in texts if table[name].str.startswith("'").any()]
        table[texts] = table[texts].map(from_text)
        for name in times:
            table[name] = pd.to_datetime(table[name], format="ISO8601")
    except (ValueError, KeyError) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it from a copy.") from error
    return table


def as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def from_text(cell: Any) -> Any:
    quoted = isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell)
    return cell[1:] if quoted else cell


def json_text(value: Any, indent: int | None = 2) -> str:
    """Strict JSON: a missing number is null."""
    return json.dumps(_plain(value), indent=indent, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value.isoformat() if isinstance(value, pd.Timestamp) else value


def read_versioned(path: Path, what: str, newest: int) -> dict[str, Any]:
    return versioned(read_json(path, what), path, what, newest)


def read_json(path: Path, what: str) -> Any:
    try:
        with _no_collecting():
            return json.loads(path.read_bytes())
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(f"{path}: there is no such {what}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or is not a {what} ({error}). Restore it or make it again."
        ) from error


def versioned(stored: Any, path: Path, what: str, newest: int) -> dict[str, Any]:
    """A JSON object whose `format` this release can read."""
    if not isinstance(stored, dict) or type(stored.get("format")) is not int:
        raise InputError(f"{path} is not a {what}: it has no format number. Check the path.")
    check_format(path, stored["format"], newest)
    return stored


@contextmanager
def _no_collecting() -> Iterator[None]:
    """The collector would search a large file's objects again and again as they are made."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def check_format(path: Path | str, found: int, newest: int) -> None:
    if found > newest:
        raise InputError(
            f"{path} has format {found}, from a newer release of evolve; this one reads up to "
            f"format {newest}. Upgrade evolve."
        )


@cache
def versions() -> dict[str, str]:
    packages = ("evolve", "numpy", "scipy", "pandas", "deap", "joblib", "holidays")
    return {"python": python_version()} | {name: version(name) for name in packages}
