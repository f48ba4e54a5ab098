"""Find small neural networks that forecast electricity load, or tune a function of your own.

The names in `__all__` are the public API. The subpackages are internal.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from evolve.api.data import check
    from evolve.api.loading import load_model
    from evolve.api.runs import compare, open_run, resume
    from evolve.api.searches import outlook, search
    from evolve.api.tuning import Tuner, tune
    from evolve.errors import ForecastWarning, InputError
    from evolve.load.model.model import Model
    from evolve.report.run import Run
    from evolve.tuning.estimator import GeneticSearchCV
    from evolve.tuning.objective import Pruned
    from evolve.tuning.parameters import Choice, Range, Repeat

__all__ = [
    "Choice",
    "ForecastWarning",
    "InputError",
    "Model",
    "Pruned",
    "Range",
    "Repeat",
    "Run",
    "Tuner",
    "check",
    "compare",
    "load_model",
    "open_run",
    "outlook",
    "resume",
    "search",
    "tune",
]
if find_spec("sklearn"):  # `import *` must work without the extra
    __all__ += ["GeneticSearchCV"]

_HOMES = {
    "api.data": ("check",),
    "api.loading": ("load_model",),
    "api.runs": ("compare", "open_run", "resume"),
    "api.searches": ("outlook", "search"),
    "api.tuning": ("Tuner", "tune"),
    "errors": ("ForecastWarning", "InputError"),
    "load.model.model": ("Model",),
    "report.run": ("Run",),
    "tuning.estimator": ("GeneticSearchCV",),
    "tuning.objective": ("Pruned",),
    "tuning.parameters": ("Choice", "Range", "Repeat"),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `--help` and each worker start quickly."""
    if name == "GeneticSearchCV" and not find_spec("sklearn"):
        raise ImportError(
            "evolve.GeneticSearchCV needs the sklearn extra. In the project's folder run: "
            'pip install ".[sklearn]"'
        )
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"evolve.{home}"), name)
    raise AttributeError(f"module 'evolve' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
