"""A real Dask scheduler and workers, on this machine's loopback address."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest
from distributed import Client

from tests.runs.processes import assert_same_run, start, wait_for_trials, wait_until
from tests.support import cli


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and a function that adds workers."""
    with ExitStack() as cleanup:

        def dask(*arguments, **environment):
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"],
                stderr=subprocess.DEVNULL,
                env=os.environ | environment,
                cwd=tmp_path,
            )
            cleanup.callback(process.wait)
            cleanup.callback(process.kill)
            return process

        def add_workers(count, **environment):
            options = ("--nthreads", "1", "--no-nanny", "--dashboard-address", "127.0.0.1:0")
            workers = [dask("worker", address, *options, **environment) for _ in range(count)]
            with Client(address, set_as_default=False) as client:
                client.wait_for_workers(count, timeout=60)
            return workers

        card = tmp_path / "scheduler.json"
        dask(
            "scheduler",
            "--port",
            "0",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            card,
        )
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        yield address, add_workers


def test_a_cluster_gives_the_local_scores_though_a_worker_dies(
    cluster, daily_file, undisturbed, tmp_path
):
    address, add_workers = cluster
    workers = add_workers(2)
    process = start(daily_file, tmp_path / "run", "--scheduler", address)
    wait_until(lambda: (tmp_path / "run").exists() or process.poll() is not None)
    assert process.poll() is None, process.stderr.read()
    wait_for_trials(tmp_path / "run", 20)
    workers[0].kill()
    errors = process.communicate(timeout=200)[1]
    assert process.returncode == 0, errors
    assert_same_run(tmp_path / "run", undisturbed)
    with Client(address, set_as_default=False) as client:
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 20


def test_workers_with_another_version_are_refused(cluster, daily_file, tmp_path):
    address, add_workers = cluster
    (tmp_path / "other/evolve-9.9.dist-info").mkdir(parents=True)
    (tmp_path / "other/evolve-9.9.dist-info/METADATA").write_text("Name: evolve\nVersion: 9.9\n")
    add_workers(1, PYTHONPATH=str(tmp_path / "other"))
    done = cli("search", daily_file, "--scheduler", address, "--out", tmp_path / "run", code=2)
    assert "has 9.9" in done.stderr
    assert not (tmp_path / "run").exists()


def test_an_unreachable_scheduler(daily_file, tmp_path):
    with socket.socket() as deaf:  # ours, so that nothing else can be listening on its port
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        done = cli("search", daily_file, "--scheduler", address, "--out", tmp_path / "run", code=2)
    assert f"No Dask scheduler answers at {address}" in done.stderr
    assert not (tmp_path / "run").exists()
