"""Work on each of many run folders.

A few series share the workers trial by trial. With more series than workers, each is one task:
a worker gets a copy of its folder, and sends back the files that changed for this process to write.
"""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from evolve import storage
from evolve.errors import SERIES_ERRORS, failure_message
from evolve.fleet.folder import FleetFolder
from evolve.runs.folder import RunFolder, lock
from evolve.workers import pool as pools
from evolve.workers.pool import Pool

Work = Callable[[RunFolder, Pool, Any], Any]
Contents = dict[str, bytes]

_LAST = ("quick.jsonl", "trials.jsonl", "summary.json", "report.html")
"""Each vouches for the files before it, so a kill between two leaves a run that can be resumed."""


class Fault(NamedTuple):
    reason: str


class _Task(NamedTuple):
    work: Work
    argument: Any
    path: Path
    files: Contents


def each(
    fleet: FleetFolder,
    names: Sequence[str],
    pool: Pool,
    work: Work,
    argument: Callable[[str], Any],
    done: Callable[[str, Any], None],
) -> None:
    """`argument` is asked for as a series begins, and `done` is told its result or its Fault."""
    if pool.is_here or len(names) <= pool.count:

        def in_place(name: str) -> None:
            done(name, _attempt(work, fleet.path_of(name), pool, argument(name)))

        pool.turns.run([partial(in_place, name) for name in names], pool.jobs_at_once)
        return
    paths = [fleet.path_of(name) for name in names]
    tasks = (_Task(work, argument(n), p, _contents(p)) for n, p in zip(names, paths, strict=True))
    with pool.given(None) as workers:
        for at, (result, changed, removed) in workers.map(_on_a_copy, tasks, paced=True):
            with lock(paths[at]) if changed else nullcontext():
                for file in removed:
                    (paths[at] / file).unlink(missing_ok=True)
                for file in sorted(
                    changed, key=lambda file: file in _LAST and 1 + _LAST.index(file)
                ):
                    storage.write(paths[at] / file, changed[file])
            done(names[at], result)


def _attempt(work: Work, path: Path, pool: Pool, argument: Any) -> Any:
    try:
        return work(RunFolder(path), pool, argument)
    except SERIES_ERRORS as error:
        return Fault(failure_message(error))


def _on_a_copy(_: None, task: _Task) -> tuple[Any, Contents, list[str]]:
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        pools.started(1) as own,
    ):
        copy = Path(scratch, task.path.name)
        for file, content in task.files.items():
            (copy / file).parent.mkdir(parents=True, exist_ok=True)
            (copy / file).write_bytes(content)
        result, files = _attempt(task.work, copy, own, task.argument), _contents(copy)
    if isinstance(result, Fault):
        result = Fault(result.reason.replace(str(copy), str(task.path)))
    changed = {file: content for file, content in files.items() if task.files.get(file) != content}
    return result, changed, [file for file in task.files if file not in files]


def _contents(folder: Path) -> Contents:
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
