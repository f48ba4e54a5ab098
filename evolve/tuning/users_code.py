"""What an objective depends on, to tell whether it has changed and to set a worker up for it."""

import dis
import importlib
import multiprocessing
import os
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib
import numpy as np

from evolve.workers.backend import UnsendableError, pickled

MAX_DEPTH = 6
_LIBRARIES = (
    *map(sysconfig.get_path, ["stdlib", "purelib", "platlib"]),
    site.getusersitepackages(),
    *(f"{Path(__file__).parents[2] / name}{os.sep}" for name in ("evolve", "nets")),
)
_SETTINGS = {
    "numpy": ("geterr", "seterr"),
    "sklearn": ("get_config", "set_config"),
    "torch": ("get_default_dtype", "set_default_dtype"),
}
"""The functions that get and set a library's configuration."""


def fingerprint(value: Any) -> str:
    """Return a short text that is the same for an equal function or object in another process."""
    return sha256(repr(_essence(value, MAX_DEPTH)).encode()).hexdigest()[:12]


def _essence(value: Any, depth: int) -> Any:
    if value is None or isinstance(value, str | bytes | int | float | np.generic):
        return value
    if _is_array(value):
        with suppress(TypeError, ValueError, RuntimeError):  # a tensor on a GPU will not convert
            return joblib.hash(np.asarray(value))
    if isinstance(value, type) or (isinstance(value, FunctionType) and not _is_own(value)):
        return value.__qualname__
    return type(value).__name__, [_essence(part, depth - 1) for part in _parts(value) if depth]


def _parts(value: Any) -> list[Any]:
    """Return what decides how a function or an object behaves, as far as that can be told."""
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, *value.co_consts]
    if isinstance(value, FunctionType):
        # Other variables may well be logs or counters, which change without changing a score.
        named = _globals(value).items()
        used = [each for name, each in named if name.isupper() or _is_fixed(each)]
        cells = [
            each for each in _cells(value) if _is_fixed(each) or type(each) in (int, float, str)
        ]
        return [
            value.__code__,
            value.__defaults__,
            value.__kwdefaults__,
            *used,
            *cells,
            *_sources(value),
        ]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, partial):
        return [value.func, *value.args, value.keywords]
    if isinstance(value, dict):
        return [*value, *value.values()]
    if isinstance(value, list | tuple | set | frozenset):
        return list(value) if isinstance(value, list | tuple) else sorted(map(repr, value))
    if isinstance(value, ModuleType):
        return []
    public = {k: v for k, v in getattr(value, "__dict__", {}).items() if not k.startswith("_")}
    return [public, type(value).__call__] if callable(value) else [public]


def _is_fixed(value: Any) -> bool:
    return isinstance(value, FunctionType | partial) or _is_array(value)


def _is_array(value: Any) -> bool:
    return hasattr(type(value), "__array__")


def _sources(function: FunctionType) -> list[bytes]:
    """Return the source of the user's modules that a function uses by name, or imports itself."""
    used = [*_globals(function).values(), *_cells(function)]
    files = [getattr(each, "__file__", None) for each in used if isinstance(each, ModuleType)]
    for step in dis.get_instructions(function):
        with suppress(ImportError, ValueError):
            found = step.opname == "IMPORT_NAME" and find_spec(step.argval.split(".")[0])
            files.append(found.origin if found else None)
    return [Path(file).read_bytes() for file in files if file and _is_own_file(file)]


def _cells(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the variable has no value yet
            yield cell.cell_contents


def _globals(function: FunctionType) -> dict[str, Any]:
    codes = [function.__code__]
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
    known = function.__globals__
    return {name: known[name] for code in codes for name in code.co_names if name in known}


def _module(value: Any) -> ModuleType | None:
    if isinstance(value, ModuleType):
        return value
    return sys.modules.get(
        (value if isinstance(value, FunctionType | type) else type(value)).__module__
    )


def _is_own(value: Any) -> bool:
    """Return whether the user wrote this module, or the module that defines this value."""
    if (module := _module(value)) is None or module.__name__ == "__main__":
        return True
    return _is_own_file(getattr(module, "__file__", None) or "")


def _is_own_file(file: str) -> bool:
    return file.endswith(".py") and not file.startswith(_LIBRARIES) and Path(file).is_file()


@dataclass(frozen=True)
class Surroundings:
    """The state of the user's process that a new worker lacks."""

    variables: dict[str, dict[str, Any]]
    """The variables of each of the user's modules that the objective reaches."""
    settings: dict[str, Any]
    filters: list[Any]
    start_method: str

    @classmethod
    def of(cls, objective: Any) -> "Surroundings":
        return cls(
            {module.__name__: _variables(module) for module in _own_modules(objective)},
            {
                n: getattr(sys.modules[n], get)()
                for n, (get, _) in _SETTINGS.items()
                if n in sys.modules
            },
            list(warnings.filters),
            multiprocessing.get_start_method(allow_none=True)
            or multiprocessing.get_all_start_methods()[0],
        )

    def restore(self) -> None:
        for name, variables in self.variables.items():
            vars(importlib.import_module(name)).update(variables)
        for name, setting in self.settings.items():
            set_ = getattr(importlib.import_module(name), _SETTINGS[name][1])
            set_(**setting) if isinstance(setting, dict) else set_(setting)
        # A worker's own way of starting processes is joblib's, which PyTorch's loaders cannot use.
        multiprocessing.set_start_method(self.start_method, force=True)
        warnings.resetwarnings()
        warnings.filters[:] = self.filters  # type: ignore[index]


def _own_modules(objective: Any) -> list[ModuleType]:
    """Return the user's modules that a worker imports for this objective, and so sees afresh."""
    reached, seen, modules = [objective], set(), []
    for value in reached:
        if id(value) in seen or isinstance(value, str | bytes | int | float):
            continue
        seen.add(id(value))
        module = _module(value)
        if isinstance(value, partial):
            reached += [value.func, *value.args, *value.keywords.values()]
        elif isinstance(value, MethodType):
            reached += [value.__self__, value.__func__]
        elif not _is_own(value):
            continue
        elif isinstance(value, FunctionType):
            reached += [module, *_globals(value).values(), *_cells(value)]
        elif not isinstance(value, ModuleType):
            reached += [module, type(value), *getattr(value, "__dict__", {}).values()]
        elif value.__name__ != "__main__":  # that one's functions are sent with all that they use
            modules.append(value)
            reached += [each for each in vars(value).values() if isinstance(each, ModuleType)]
    return modules


def _variables(module: ModuleType) -> dict[str, Any]:
    """Return a module's variables, but for those such as locks, which importing it makes anew."""
    variables = {}
    for name, value in vars(module).items():
        is_defined_here = getattr(value, "__qualname__", None) == name
        if not (name.startswith("__") or is_defined_here or isinstance(value, ModuleType)):
            with suppress(UnsendableError):
                pickled(value)
                variables[name] = value
    return variables
