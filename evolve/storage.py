"""This module writes files atomically, and reads CSV and versioned JSON files."""

import csv
import gc
import json
import math
import os
import re
import time
import tomllib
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

SINGLE_QUOTES_HINT = r"Put a Windows path in single quotes, as in 'C:\Users\me\load.csv'."
RETRY_SECONDS = 4.0
"""A move that is refused is retried for this long."""
LOCK_TIMEOUT_MINUTES = 30
_CLUTTER = re.compile(
    r"(^|/)(__MACOSX(/|$)|(~\$|\._|\.~lock)[^/]*$"
    r"|(\.DS_Store|\.directory|\.localized|\.gitkeep|desktop\.ini|(eh)?thumbs\.db|Icon\r)$)",
    re.IGNORECASE,
)
_PANDAS = tuple(int(number) for number in pd.__version__.split(".")[:2])
_EXACT_FLOATS: dict[str, Any] = {} if _PANDAS >= (3, 1) else {"float_precision": "round_trip"}
"""Older parsers may be out in the last bit, and a resumed search would then go another way."""
_FORMULA = re.compile(r"'*[=+\-@\t\r\n]")


def is_clutter(path: str | Path) -> bool:
    """Return whether the path is a by-product of Excel, a file manager or an archiver."""
    return _CLUTTER.search(Path(path).as_posix()) is not None


def write(path: Path, content: str | bytes, patience: float = RETRY_SECONDS) -> None:
    """Replace `path` in one step, so that a crash leaves the old file or the new one."""
    data = content.encode() if isinstance(content, str) else content
    if path.exists() and not path.is_file() and not path.is_dir():
        path.write_bytes(data)  # a pipe or a device must be written to, not replaced
        return
    target = path.resolve()
    temporary = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("wb") as file:
            _inherit_permissions(temporary, target)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        move(temporary, target, patience)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def append(path: Path, content: bytes, durable: bool = True) -> None:
    """Add to the end of a file. If `durable`, wait until the content is on the disk."""
    try:
        with path.open("ab") as file:
            file.write(content)
            file.flush()
            if durable:
                os.fsync(file.fileno())
    except OSError as error:  # a full disk does not name the file
        raise OSError(error.errno, error.strerror, str(path)) from error


def _inherit_permissions(temporary: Path, target: Path, mode: int | None = None) -> None:
    """Copy the target's owner and mode, so that a private or shared file stays that way."""
    with suppress(OSError):
        old = target.stat()
        if hasattr(os, "chown"):
            for owner in (-1, old.st_uid):  # only root may do the second
                with suppress(OSError):
                    os.chown(temporary, owner, old.st_gid)
        temporary.chmod(mode or old.st_mode & 0o7777)


@contextmanager
def file_lock(path: Path) -> Iterator[None]:
    """Lock a file while it is read and written back, so that no process loses another's update."""
    from filelock import FileLock, Timeout

    if not (target := path.resolve()).is_file():  # there is nothing to lose
        yield
        return
    # Whoever may change the file must be able to open a lock that another account left behind.
    lock, mode = target.with_name(f".{target.name}.lock"), target.stat().st_mode & 0o666 | 0o600
    try:
        with FileLock(lock, timeout=60 * LOCK_TIMEOUT_MINUTES, mode=mode):
            _inherit_permissions(lock, target, mode)
            yield
    except Timeout:
        raise InputError(
            f"Another process has been changing {path} for over {LOCK_TIMEOUT_MINUTES} minutes. "
            "Wait for it or stop it, and try again."
        ) from None


def move(source: Path, target: Path, patience: float = RETRY_SECONDS) -> None:
    """Rename `source` to `target`, retrying for up to `patience` seconds if that is refused.

    Windows refuses while any program has either file open, which a virus scanner does briefly.
    """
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
    """Return the table as CSV in which a spreadsheet cannot take any text for a formula."""
    safe = table.rename(columns=escape_formula)
    for name in safe.columns:
        column = safe[name]
        if pd.api.types.is_string_dtype(column) or column.dtype == object:
            safe[name] = column.map(escape_formula)
    text = safe.to_csv(index=False, lineterminator="\n")
    if "\r" in text:  # the writer leaves it bare, and a reader would end the row there
        return safe.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    return text


def read_csv(
    path: Path, times: tuple[str, ...] = (), only: list[str] | None = None
) -> pd.DataFrame:
    """Read back what `csv_text` wrote."""
    try:
        table: pd.DataFrame = pd.read_csv(
            path, usecols=only, keep_default_na=False, na_values=[""], **_EXACT_FLOATS
        )
        table = table.rename(columns=unescape_formula)
        texts = [name for name in table.columns if pd.api.types.is_string_dtype(table[name])]
        texts = [name for name in texts if table[name].str.startswith("'").any()]
        table[texts] = table[texts].map(unescape_formula)
        for name in times:
            table[name] = pd.to_datetime(table[name], format="ISO8601")
    except (ValueError, KeyError) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it from a copy.") from error
    return table


def escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unescape_formula(cell: Any) -> Any:
    """Remove the apostrophe that `escape_formula` added, if there is one."""
    quoted = isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell)
    return cell[1:] if quoted else cell


def json_text(value: Any, indent: int | None = 2) -> str:
    """Return the value as strict JSON, in which a missing or infinite number is null."""
    return json.dumps(_to_json_types(value), indent=indent, allow_nan=False) + "\n"


def _to_json_types(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return _to_json_types(value.to_dict("records"))
    if isinstance(value, dict):
        return {key: _to_json_types(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_to_json_types(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value.isoformat() if isinstance(value, pd.Timestamp) else value


def read_toml(path: Path) -> dict[str, Any]:
    from charset_normalizer import from_bytes

    try:
        text = from_bytes(path.read_bytes(), cp_isolation=["utf_8", "utf_16", "cp1252"]).best()
        return tomllib.loads(str(text))
    except FileNotFoundError as error:
        raise InputError(f"{path}: there is no such search file. Check the path.") from error
    except ValueError as error:
        is_bad_escape = any(
            word in str(error) for word in ("Unescaped", "hex value", "scalar value")
        )
        fix = SINGLE_QUOTES_HINT if is_bad_escape else "Correct that line."
        raise InputError(f"{path} is not valid TOML: {error}. {fix}") from error


def read_versioned(path: Path, what: str, newest: int) -> dict[str, Any]:
    return check_versioned(read_json(path, what), path, what, newest)


def read_json(path: Path, what: str) -> Any:
    """Read a JSON file. `what` names the kind of file in error messages."""
    try:
        with _gc_disabled():
            return json.loads(path.read_bytes())
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(f"{path}: there is no such {what}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or is not a {what} ({error}). Restore it or make it again."
        ) from error


def check_versioned(stored: Any, path: Path, what: str, newest: int) -> dict[str, Any]:
    """Return `stored` after checking that it is a JSON object with a `format` up to `newest`."""
    if not isinstance(stored, dict) or type(stored.get("format")) is not int:
        raise InputError(f"{path} is not a {what}: it has no format number. Check the path.")
    check_format(path, stored["format"], newest)
    return stored


@contextmanager
def _gc_disabled() -> Iterator[None]:
    """Pause the garbage collector, which would rescan a large file's objects as they are made."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def check_format(path: Path | str, file_format: int, newest: int) -> None:
    if file_format > newest:
        raise InputError(
            f"{path} has format {file_format}, from a newer release of evolve; this one reads "
            f"up to format {newest}. Upgrade evolve."
        )


@cache
def versions() -> dict[str, str]:
    """Return the versions of Python and of the main packages."""
    packages = ("evolve", "numpy", "scipy", "pandas", "deap", "joblib", "holidays")
    return {"python": python_version()} | {name: version(name) for name in packages}
