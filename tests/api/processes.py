"""A search in a process of its own, to be disturbed."""

import subprocess
import time

import pandas as pd
import psutil

import evolve
from tests.support import FULLY_TRAINED, SMALL, WITHOUT_PLOTS, flags, outcomes

LONG = SMALL | FULLY_TRAINED | {"ga.population": 7, "ga.generations": 8, "train.patience": 0}


def start(data, out, *more, **options):
    arguments = [*WITHOUT_PLOTS, "search", str(data), "--out", str(out), *flags(LONG), *more]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(arguments, start_new_session=True, **pipes, **options)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


def wait_for_trials(out, count):
    journal = out / "trials.jsonl"
    wait_until(lambda: journal.exists() and journal.read_bytes().count(b"\n") >= count)


def alive(processes):
    def running(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return list(filter(running, processes))


def assert_same_run(path, undisturbed):
    run = evolve.open_run(path)
    assert outcomes(path) == outcomes(undisturbed.path)
    for name in ("quick.jsonl", "population.jsonl"):
        assert (path / name).read_text() == (undisturbed.path / name).read_text()
    pd.testing.assert_frame_equal(
        *(r.generations.drop(columns="seconds") for r in (run, undisturbed))
    )
    assert (path / "backtest.csv").read_text() == (undisturbed.path / "backtest.csv").read_text()
    assert run.summary["test"] == undisturbed.summary["test"]
