"""This module defines `tune` and `Tuner`, which search the parameters of a user's own training."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from evolve.errors import InputError
from evolve.ga.stopping import StopReason
from evolve.report.run import Run
from evolve.tuning import methods
from evolve.tuning.objective import RunningTrial
from evolve.tuning.run import TuningRun
from evolve.tuning.search import Options, run_search
from evolve.tuning.setup import Request, open_study


def tune(
    objective: Callable[..., Any],
    space: Mapping[str, Any],
    trials: int | None = 100,
    *,
    direction: str | Sequence[str] = "minimize",
    method: str = "ga",
    seed: int = 0,
    jobs: int | None = None,
    out: str | Path | None = None,
    population: int | None = None,
    time_limit: float | str | None = None,
    trial_limit: float | str | None = None,
    start: Sequence[Mapping[str, Any]] = (),
    valid: Callable[[dict[str, Any]], object] | None = None,
    like: Run | str | Path | None = None,
    asynchronous: bool = False,
    threads: int = 1,
    accept_changes: bool = False,
    callback: Callable[[dict[str, Any]], object] | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Run:
    """Search for the parameters that give `objective` its best value, and return the run.

    Args:
        objective: Takes a dict with a value for each parameter, and returns a number, or a tuple
            of them for a Pareto front. An exception fails only that trial. If it has a parameter
            named `trial`, it gets one with `id`, `seed`, `worker`, `folder`, `report` and `record`.
        space: Maps each parameter's name to a list of choices, a `Range` or a `Repeat`.
        trials: How many times to call the objective, or None to go on until the `time_limit`.
        direction: "minimize" or "maximize", or one of those for each number.
        method: "ga", "random" or "grid".
        seed: The same seed gives the same trials, on any number of workers.
        jobs: The number of worker processes. The default is to use every core.
        out: The run's folder. Calling again with it resumes the search, or extends it.
        population: The trials in each generation. The default grows with `trials`.
        time_limit: No trial starts after this many seconds, or after a time such as "5m".
        trial_limit: A trial that takes longer than this is ended, and fails.
        start: Dicts of parameters to try first. Any that one leaves out are drawn at random.
        valid: Takes a dict of parameters, and returns whether they may be tried.
        like: An earlier run, whose trials are carried over as far as they fit this search.
        asynchronous: Give a free worker the next child at once. The run then depends on timing.
        threads: The threads of each trial.
        accept_changes: Resume although the objective, or an object among the choices, has changed.
        callback: Gets a dict about each generation, and stops the search by returning True.
        scheduler: The address of a Dask cluster to run the trials on.
        progress: Show the progress on the terminal.

    Example:
        >>> space = {"layers": [1, 2, 3], "rate": evolve.Range(1e-4, 0.1, log=True)}
        >>> evolve.tune(lambda p: abs(p["rate"] - 0.003) + 1 / p["layers"], space, 40).best
    """
    if not callable(objective):
        raise InputError("The objective must be a function that takes a dict of parameters.")
    options = Options(
        trials, jobs, threads, time_limit, trial_limit, asynchronous, callback, scheduler, progress
    )
    settings = direction, method, seed, population, start, valid, like, accept_changes
    request = Request(objective, space, options.planned_trials(method), *settings)
    study = run_search(request, options, out)
    return TuningRun(study.folder.path, study.space)


class Tuner:
    """The search of `tune` as ask and tell, for a loop or a scheduler of your own.

    The arguments are those of `tune`. Any number of trials may be under way at once. With the same
    `out`, a new tuner goes on, and first hands out again the trials that it was never told about.

    Attributes:
        run: The run, as it stands.

    Example:
        >>> with evolve.Tuner({"x": evolve.Range(0.0, 1.0)}, out="results/mine") as tuner:
        ...     for _ in range(20):
        ...         trial = tuner.ask()
        ...         tuner.tell(trial, (trial.parameters["x"] - 0.3) ** 2)
        >>> tuner.run.best
    """

    def __init__(
        self,
        space: Mapping[str, Any],
        *,
        direction: str | Sequence[str] = "minimize",
        method: str = "ga",
        seed: int = 0,
        out: str | Path | None = None,
        population: int | None = None,
        start: Sequence[Mapping[str, Any]] = (),
        valid: Callable[[dict[str, Any]], object] | None = None,
        like: Run | str | Path | None = None,
        accept_changes: bool = False,
    ) -> None:
        settings = direction, method, seed, population, start, valid, like, accept_changes
        request, self._lock = Request(None, space, methods.TIMED_TRIALS, *settings), ExitStack()
        self._study = self._lock.enter_context(open_study(request, out, asynchronous=True))
        self._is_closed = False
        self.run: Run = TuningRun(self._study.folder.path, self._study.space)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def ask(self) -> RunningTrial | None:
        """Return the next trial, with its `parameters`, or None once every candidate is taken."""
        self._require_open()
        if trial := self._study.ask():
            trial.parameters = self._study.space.values(self._study.running[trial.id].point)
        return trial

    def tell(self, trial: RunningTrial, value: Any = None) -> None:
        """Record a trial's outcome.

        Args:
            trial: A trial from `ask`, or a copy that has been to another process.
            value: Its number or numbers, or the exception that ended it, such as `Pruned`.
        """
        self._require_open()
        if getattr(trial, "id", None) not in self._study.running:
            raise InputError(
                f"{trial!r} is no trial under way. Tell each object that ask returned, only once."
            )
        self._study.tell(trial.id, trial.outcome(value))

    def close(self) -> None:
        """Finish the logs, and let other processes write to the run."""
        if not self._is_closed:
            self._is_closed = True
            with self._lock:
                self._study.stop(StopReason.CLOSED)

    def _require_open(self) -> None:
        if self._is_closed:
            raise InputError("This tuner is closed. Make a new one with the same out to go on.")
