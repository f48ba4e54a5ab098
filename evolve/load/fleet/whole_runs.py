"""This module applies a function to each run folder of a fleet, in parallel.

A few series share the workers trial by trial. With more series than workers, each series is one
task: a worker gets a copy of its folder, and returns the changed files for this process to write.
"""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from evolve import storage
from evolve.errors import SERIES_ERRORS, failure_message
from evolve.ga.folders import lock
from evolve.load.fleet.folder import FleetFolder
from evolve.load.search.folder import RunFolder
from evolve.workers import pool as pools
from evolve.workers.pool import Pool

Work = Callable[[RunFolder, Pool, Any], Any]
Contents = dict[str, bytes]
"""A folder's contents map each file's relative path to its bytes."""

_WRITTEN_LAST = ("quick.jsonl", "trials.jsonl", "summary.json", "report.html")
"""These files are written last, in this order.

Each implies that the files before it are complete, so a run that is killed between two writes can
still be resumed.
"""


class Failure(NamedTuple):
    """A Failure takes the place of a series' result when its work raised an error."""

    reason: str


class _Task(NamedTuple):
    work: Work
    argument: Any
    path: Path
    files: Contents


def for_each_run(
    fleet: FleetFolder,
    names: Sequence[str],
    pool: Pool,
    work: Work,
    argument_for: Callable[[str], Any],
    on_done: Callable[[str, Any], None],
) -> None:
    """Call `work(folder, pool, argument_for(name))` for each named series.

    `argument_for` is called only when the series starts. When it ends, `on_done` receives its name
    and its result or Failure.
    """
    if pool.is_in_process or len(names) <= pool.count:

        def in_place(name: str) -> None:
            on_done(name, _attempt(work, fleet.path_of(name), pool, argument_for(name)))

        pool.turns.run([partial(in_place, name) for name in names], pool.jobs_at_once)
        return
    paths = [fleet.path_of(name) for name in names]
    tasks = (
        _Task(work, argument_for(n), p, _read_contents(p))
        for n, p in zip(names, paths, strict=True)
    )
    with pool.workers_for(None) as workers:
        for at, (result, changed, removed) in workers.map(_work_on_copy, tasks, paced=True):
            with lock(paths[at]) if changed else nullcontext():
                for file in removed:
                    (paths[at] / file).unlink(missing_ok=True)
                for file in sorted(
                    changed,
                    key=lambda file: file in _WRITTEN_LAST and 1 + _WRITTEN_LAST.index(file),
                ):
                    storage.write(paths[at] / file, changed[file])
            on_done(names[at], result)


def _attempt(work: Work, path: Path, pool: Pool, argument: Any) -> Any:
    try:
        return work(RunFolder(path), pool, argument)
    except SERIES_ERRORS as error:
        return Failure(failure_message(error))


def _work_on_copy(_: None, task: _Task) -> tuple[Any, Contents, list[str]]:
    """Do the work on a copy of the folder. Return the result and the changed and removed files."""
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        pools.start_pool(1) as pool,
    ):
        copy = Path(scratch, task.path.name)
        for file, content in task.files.items():
            (copy / file).parent.mkdir(parents=True, exist_ok=True)
            (copy / file).write_bytes(content)
        result, files = _attempt(task.work, copy, pool, task.argument), _read_contents(copy)
    if isinstance(result, Failure):
        result = Failure(result.reason.replace(str(copy), str(task.path)))
    changed = {file: content for file, content in files.items() if task.files.get(file) != content}
    return result, changed, [file for file in task.files if file not in files]


def _read_contents(folder: Path) -> Contents:
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
