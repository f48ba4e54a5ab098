"""A real Dask scheduler and workers, on this machine's loopback address."""

import socket

import pytest
from distributed import Client

import evolve
from tests.api.processes import assert_same_run, start, wait_for_trials, wait_until
from tests.support import BRIEF, SMALL, cli, flags, many_series

pytestmark = pytest.mark.slow


def with_sitecustomize(folder, code):
    """The environment of a Python that runs this code as it starts."""
    folder.mkdir()
    (folder / "sitecustomize.py").write_text(code)
    return {"PYTHONPATH": str(folder)}


def under_way(data, out, address):
    process = start(data, out, "--scheduler", address)
    wait_until(lambda: out.exists() or process.poll() is not None)
    assert process.poll() is None, process.stderr.read()
    wait_for_trials(out, 20)
    return process


def test_a_cluster_gives_the_local_scores_though_its_workers_die(
    cluster, daily_file, undisturbed, tmp_path
):
    # Nor does the scheduler need evolve.
    address = cluster.start(
        **with_sitecustomize(tmp_path / "bare", "import sys\nsys.modules['evolve'] = None")
    )
    workers = cluster.add_workers(2)
    process = under_way(daily_file, tmp_path / "run", address)
    for worker in workers:
        worker.kill()
    assert any("no workers left" in line for line in process.stderr)
    cluster.add_workers(1)
    errors = process.communicate(timeout=200)[1]
    assert process.returncode == 0, errors
    assert_same_run(tmp_path / "run", undisturbed)
    with Client(address, set_as_default=False) as client:
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 20


def test_a_killed_search_leaves_nothing_on_the_cluster(cluster, daily_file, tmp_path):
    def held(dask_worker):
        from evolve.workers import backend

        return len(dask_worker.data) + len(backend._unpacked)

    address = cluster.start()
    cluster.add_workers(2)
    process = under_way(daily_file, tmp_path / "run", address)
    with Client(address, set_as_default=False) as client:
        assert any(client.run(held).values())
        process.kill()
        process.communicate()
        wait_until(lambda: not any(client.run(held).values()))
        left = client.run_on_scheduler(
            lambda dask_scheduler: (len(dask_scheduler.tasks), len(dask_scheduler.worker_plugins))
        )
        assert left[0] == 0
        assert left[1] <= 1  # Dask's own, for shuffles


def test_a_worker_that_joins_later_gets_whole_series(cluster, tmp_path):
    address = cluster.start()
    cluster.add_workers(1)
    many_series([f"zone{n}" for n in range(30)], 150).to_csv(tmp_path / "z.csv", index=False)
    options = ("--each", "zone*", "--scheduler", address, *flags(BRIEF))
    process = start(tmp_path / "z.csv", tmp_path / "run", *options)
    wait_until((tmp_path / "run/zone3/summary.json").exists)
    cluster.add_workers(1)
    with Client(address, set_as_default=False) as client:

        def at_work():
            busy = client.processing().values()
            return sum(any(key.startswith("work_on_copy") for key in keys) for keys in busy)

        wait_until(lambda: at_work() == 2 or process.poll() is not None)
    assert process.poll() is None
    process.kill()
    process.communicate()


def test_a_dead_scheduler_ends_the_search_with_a_way_on(cluster, daily_file, undisturbed, tmp_path):
    address = cluster.start()
    cluster.add_workers(1)
    process = under_way(daily_file, tmp_path / "run", address)
    cluster.scheduler.kill()
    errors = process.communicate(timeout=100)[1]
    assert process.returncode == 1
    assert "was lost" in errors
    assert "evolve resume" in errors
    assert "Traceback" not in errors
    assert_same_run(evolve.resume(tmp_path / "run", jobs=1).path, undisturbed)


def test_a_trial_that_kills_its_workers_ends_the_search(cluster, daily_file, tmp_path):
    address = cluster.start(DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES="1")
    deadly = "import os, evolve.load.search.fitness as f\nf.score = lambda *_: os._exit(1)"
    cluster.add_workers(2, **with_sitecustomize(tmp_path / "deadly", deadly))
    one_trial = ["--method", "grid", *flags({"grid.hidden": 2, "grid.axes": [], "grid.repeats": 1})]
    done = cli(
        "search", daily_file, "--scheduler", address, "--out", tmp_path / "run", *one_trial, code=1
    )
    assert "kept dying" in done.stderr


def test_a_workers_clock_does_not_matter(cluster, daily_file, tmp_path):
    address = cluster.start()
    fast = (
        "import time, types, evolve.load.search.fitness as f, nets.stopping as s\n"
        "f.time = s.time = types.SimpleNamespace(\n"
        "    time=lambda: time.time() + 7200, perf_counter=time.perf_counter)"
    )
    cluster.add_workers(1, **with_sitecustomize(tmp_path / "fast", fast))
    run = evolve.search(
        daily_file, out=tmp_path / "run", scheduler=address, time_limit="1h", settings=SMALL
    )
    assert run.summary["cut_short"] == []


def test_workers_with_another_version_are_refused(cluster, daily_file, tmp_path):
    address = cluster.start()
    (tmp_path / "other/evolve-0.1.0.dist-info").mkdir(parents=True)
    (tmp_path / "other/evolve-0.1.0.dist-info/METADATA").write_text("Name: evolve\nVersion: 0.1.0")
    cluster.add_workers(1, PYTHONPATH=str(tmp_path / "other"))
    done = cli("search", daily_file, "--scheduler", address, "--out", tmp_path / "run", code=2)
    assert "has 0.1.0" in done.stderr
    assert not (tmp_path / "run").exists()


def test_an_unreachable_scheduler(daily_file, tmp_path):
    with socket.socket() as deaf:  # ours, so that nothing else can be listening on its port
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        done = cli("search", daily_file, "--scheduler", address, "--out", tmp_path / "run", code=2)
    assert f"No Dask scheduler answers at {address}" in done.stderr
    assert not (tmp_path / "run").exists()


def test_tune_gives_its_local_trials_on_a_cluster(cluster, tmp_path):
    address, shift = cluster.start(), 3
    cluster.add_workers(2)
    runs = [
        evolve.tune(lambda p: abs(p["x"] - shift), {"x": evolve.Range(0, 99)}, 20, **options)
        for options in ({"scheduler": address, "out": tmp_path / "a"}, {"out": tmp_path / "b"})
    ]
    remote, local = (run.trials.drop(columns="seconds") for run in runs)
    assert len(remote) == 20
    assert remote.equals(local)
