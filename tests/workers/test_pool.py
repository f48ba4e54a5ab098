import os
import threading
import time
from functools import partial

import pytest

from evolve.workers import pool


def large_and_cut_off(folder, delay):
    """The first worker to try it dies while its result is on the way."""
    mark = folder / str(delay)
    if not mark.exists():
        mark.touch()
        threading.Timer(delay, os._exit, [1]).start()
    return bytes(60_000_000)


@pytest.mark.slow
def test_a_worker_that_dies_while_it_sends_a_result_costs_only_a_retry(tmp_path):
    with pool.start_pool(2) as shared, shared.workers_for(tmp_path) as workers:
        for delay in (0.01, 0.04, 0.08):
            assert [len(result) for _, result in workers.map(large_and_cut_off, [delay])] == [6e7]


def meet(folder, task):
    mine, other = task
    (folder / mine).touch()
    deadline = time.monotonic() + 60
    while not (folder / other).exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    return (folder / other).exists()


def test_one_jobs_tasks_run_while_anothers_are_unfinished(tmp_path):
    met = []

    def job(shared, task):
        with shared.workers_for(tmp_path) as workers:
            met.extend(result for _, result in workers.map(meet, [task]))

    with pool.start_pool(2) as shared:
        shared.turns.run([partial(job, shared, task) for task in ("ab", "ba")], at_once=2)
    assert met == [True, True]


def test_a_jobs_error_stops_the_others():
    def fail():
        raise OSError("the disk is full")

    def wait_for_ever():
        while True:
            with shared.turns.giving_way():
                time.sleep(0.01)

    with pool.start_pool(1) as shared, pytest.raises(OSError, match="full"):
        shared.turns.run([wait_for_ever, fail], at_once=2)
