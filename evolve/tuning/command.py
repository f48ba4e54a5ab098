"""A program in any language as an objective, and the TOML file that describes its search."""

import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from evolve import storage
from evolve.errors import InputError, listing, suggest
from evolve.shell import command, quoted
from evolve.tuning.objective import RunningTrial
from evolve.tuning.parameters import Choice, Range, Repeat
from evolve.tuning.search import Options, run_search
from evolve.tuning.setup import Request
from evolve.tuning.space import ParameterSpace, require_parameters
from evolve.tuning.study import Study
from evolve.tuning.templates import paths
from evolve.workers.local import kill_children

_REQUEST_KEYS = ("direction", "method", "seed", "population", "start", "like", "accept_changes")
_OPTION_KEYS = ("jobs", "threads", "time_limit", "trial_limit", "asynchronous", "scheduler")
_KEYS = ("command", "space", "trials", "out", *_REQUEST_KEYS, *_OPTION_KEYS)
_OWN_NAMES = ("python", "trial.id", "trial.seed", "trial.worker", "trial.folder")
_PLACE = re.compile(r"\{(\{[\w.-]+\})\}|\{([\w.-]+)\}")
"""A name in braces is a place for a value. Doubled braces stand for themselves."""
_NUMBER = re.compile(
    r"(?<![\w.])[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan\b|inf(?:inity)?\b)", re.I
)
LAST_LINES = 20


class Command:
    """Runs a program for each trial, without a shell, and reads what it prints."""

    def __init__(self, arguments: Sequence[str], home: Path) -> None:
        self.arguments, self._home = list(arguments), home
        files = [home / each for each in arguments if os.path.isfile(home / each)]  # noqa: PTH113
        self.contents = [sha256(file.read_bytes()).hexdigest() for file in files]
        """A change in the files that the command names is a change in the objective."""
        self.__name__ = " ".join(Path(each).name for each in (files or arguments)[:1])

    def __call__(self, parameters: dict[str, Any], trial: RunningTrial) -> Any:
        own = (sys.executable, trial.id, trial.seed, trial.worker, trial.folder)
        values = dict(_by_path(parameters)) | dict(zip(_OWN_NAMES, own, strict=True))
        program, *arguments = [part for each in self.arguments for part in _filled(each, values)]
        output, errors = trial.folder / "output.txt", trial.folder / "errors.txt"
        with (
            output.open("wb", buffering=0) as log,
            errors.open("wb") as error_log,
            subprocess.Popen(
                [_find(program, self._home) or program, *arguments],
                cwd=self._home,
                env=os.environ | {"PYTHONUNBUFFERED": "1"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=error_log,
            ) as process,
        ):
            try:
                lines = (line for line in process.stdout or () if log.write(line))
                value = _read((line.decode(errors="replace") for line in lines), trial)
            except BaseException:  # it was pruned or interrupted
                kill_children(process.pid)
                process.kill()
                raise
        if process.returncode or value is None:
            fault = (
                f"exited with {process.returncode}" if process.returncode else "printed no value"
            )
            ending = (
                (errors.read_bytes() or output.read_bytes()).decode(errors="replace").splitlines()
            )
            error = ChildProcessError(f"The command {fault}. {''.join(ending[-1:]):.200}")
            error.add_note(
                "\n".join(
                    [
                        " ".join(quoted(each, if_needed=True) for each in [program, *arguments]),
                        *ending[-LAST_LINES:],
                    ]
                )
            )
            raise error
        return value


def _find(program: str, home: Path) -> str | None:
    return shutil.which(program if Path(program).name == program else home / program)


def _by_path(values: Mapping[Any, Any], start: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        yield f"{start}{key}", value
        if isinstance(value, dict | list):
            inner = value if isinstance(value, dict) else dict(enumerate(value, 1))
            yield from _by_path(inner, f"{start}{key}.")


def _filled(argument: str, values: Mapping[str, Any]) -> list[str]:
    """Return what an argument becomes: nothing if it names an inactive value, or a list's items."""
    if any(name and name not in values for _, name in _PLACE.findall(argument)):
        return []
    if (place := _PLACE.fullmatch(argument)) and isinstance(values.get(place[2]), list):
        return list(map(_text, values[place[2]]))
    return [_PLACE.sub(lambda place: place[1] or _text(values[place[2]]), argument)]


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_text, value))
    return json.dumps(value) if isinstance(value, dict | bool) else str(value)


def _read(lines: Iterable[str], trial: RunningTrial) -> Any:
    """Pass on a program's reports, and return its last JSON value, or else its last number."""
    value = number = None
    for line in lines:
        fields = None
        with suppress(ValueError):
            fields = json.loads(line)
        if not isinstance(fields, dict):
            number = float(found[-1]) if (found := _NUMBER.findall(line)) else number
            continue
        trial.record(
            **{name: each for name, each in fields.items() if name not in ("value", "step")}
        )
        value = fields.get("value", value)
        if fields.keys() >= {"value", "step"}:
            trial.report(fields["value"], fields["step"])
    return number if value is None else value


def read_file(path: Path) -> dict[str, Any]:
    """Return a file's settings, with the folder that its paths are relative to under "home"."""
    settings = storage.read_toml(path)
    if "command" not in settings:
        raise InputError(
            f'{path} has no command, such as ["python", "train.py", "--rate", "{{rate}}"]. '
            f"If it describes a search of loads: {command('search', path)}"
        )
    return settings | {"home": str(path.parent.absolute())}


def run_file(settings: Mapping[str, Any], out: Path | None, progress: bool) -> Study:
    """Start, resume or extend the search that a file's settings describe."""
    for key in settings.keys() - {"home", *_KEYS}:
        raise InputError(f"There is no setting named {key}. {suggest(key, _KEYS)}")
    home = Path(settings["home"])
    require_parameters(settings.get("space"))
    space = {name: _parameter(name, given) for name, given in settings["space"].items()}
    _check_command(settings["command"], ParameterSpace(space), home)
    given = {key: settings[key] for key in _OPTION_KEYS if key in settings}
    trials = settings.get("trials", None if "time_limit" in settings else 100)
    options = Options(trials, progress=progress, **given)
    given = {key: settings[key] for key in _REQUEST_KEYS if key in settings}
    given |= {"like": home / str(given["like"])} if "like" in given else {}
    kept = {key: value for key, value in settings.items() if key != "accept_changes"}
    planned = options.planned_trials(given.get("method", "ga"))
    request = Request(Command(settings["command"], home), space, planned, file=kept, **given)
    return run_search(
        request, options, out or (home / str(settings["out"]) if "out" in settings else None)
    )


def _parameter(name: str, given: Any) -> Any:
    try:
        ParameterSpace({name: (described := _described(given))})
    except (InputError, TypeError):
        raise InputError(
            f"space.{name} = {given!r} is not allowed. Give a list of choices, the rising numbers "
            "{ low, high } with a step or else log (above 0), or { repeat, least, most }. Other "
            "settings go above [space]."
        ) from None
    return described


def _described(given: Any) -> Any:
    """Return a part of a file's space as it would be written in Python."""
    if isinstance(given, list):
        return list(map(_described, given))
    if not isinstance(given, dict):
        return given
    parts = {key: _described(value) for key, value in given.items()}
    if "low" in parts:
        return Range(**parts)
    if "repeat" in parts:
        return Repeat(parts.pop("repeat"), **parts)
    return Choice(parts["choice"]) if parts.keys() == {"choice"} else parts


def _check_command(arguments: Any, space: ParameterSpace, home: Path) -> None:
    if not (
        isinstance(arguments, list) and arguments and all(isinstance(a, str) for a in arguments)
    ):
        raise InputError(
            'Give command as a list of texts, such as ["python", "train.py", "--rate", "{rate}"]. '
            "No shell reads it."
        )
    names = {name for each in arguments for _, name in _PLACE.findall(each) if name}
    known = [*_OWN_NAMES, *paths(space.template)]
    for name in sorted(names - set(known)):
        raise InputError(
            f"The command has {{{name}}}, which is not in the space. {suggest(name, known)} To "
            "pass braces on, double them."
        )
    if unused := [n for n in space.template if not any(f"{m}.".startswith(f"{n}.") for m in names)]:
        raise InputError(f"The command never gets {listing(unused)}. Add {{{unused[0]}}} to it.")
    if not (_PLACE.search(arguments[0]) or _find(arguments[0], home)):
        raise InputError(f"The command's program, {arguments[0]}, was not found. Give its path.")
