"""Nothing is lost, whatever stops a search."""

import os
import random
import re
import resource
import shutil
import signal
import subprocess

import psutil
import pytest

import evolve
from tests.api.processes import LONG, alive, assert_same_run, start, wait_for_trials, wait_until
from tests.support import COMMAND, cli, flags

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _no_report(search):
    pass


@pytest.mark.parametrize(
    ("number", "moment"),
    [
        (signal.SIGINT, "start"),
        (signal.SIGINT, "midway"),
        (signal.SIGTERM, "midway"),
        (signal.SIGKILL, "midway"),
        (signal.SIGKILL, "end"),
    ],
)
def test_resume_after_a_signal(daily_file, undisturbed, tmp_path, number, moment):
    out, total = tmp_path / "run", len(undisturbed.trials)
    process = start(daily_file, out, "--jobs", "2")
    wait_for_trials(
        out, {"start": 0, "end": total}.get(moment, random.Random(number).randrange(1, total // 2))
    )
    parent = psutil.Process(process.pid)
    wait_until(lambda: len(parent.children()) >= 3)
    children = parent.children(recursive=True)
    # A terminal sends Ctrl-C to the whole group.
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    errors = process.communicate(timeout=60)[1]
    wait_until(lambda: not alive(children), 20)
    if number != signal.SIGKILL:
        assert process.returncode == 130
        assert f"evolve resume {out}" in errors
        assert "Traceback" not in errors
    recorded = (out / "trials.jsonl").read_bytes()

    run = evolve.resume(out, jobs=1)
    assert (out / "trials.jsonl").read_bytes().startswith(recorded[: recorded.rfind(b"\n") + 1])
    assert_same_run(out, undisturbed)
    assert run.summary["test_scorings"] == 1
    for name, each in (("a.json", run), ("b.json", undisturbed)):
        each.pick().save(tmp_path / name)
    assert (tmp_path / "a.json").read_text() == (tmp_path / "b.json").read_text()


def workers_of(process):
    children = alive(psutil.Process(process.pid).children())
    return [child for child in children if "LokyProcess" in " ".join(child.cmdline())]


def test_a_killed_worker_costs_only_a_retry(daily_file, undisturbed, tmp_path):
    process = start(daily_file, tmp_path / "run", "--jobs", "2")
    wait_for_trials(tmp_path / "run", 15)
    workers_of(process)[0].kill()
    assert "Traceback" not in process.communicate(timeout=120)[1]
    assert process.returncode == 0
    assert_same_run(tmp_path / "run", undisturbed)


def test_retries_are_bounded(daily_file, tmp_path):
    process = start(daily_file, tmp_path / "run", "--jobs", "2")

    def kill_them_all():
        try:
            for worker in workers_of(process):
                if sum(worker.cpu_times()[:2]) > 0.1:
                    worker.kill()
        except psutil.Error:
            pass
        return process.poll() is not None

    wait_until(kill_them_all)
    errors = process.communicate()[1]
    assert process.returncode == 1
    assert "kept dying" in errors
    assert "evolve resume" in errors


def test_a_full_disk(daily_file, undisturbed, tmp_path):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    out = tmp_path / "run"
    done = cli(
        "search",
        daily_file,
        "--out",
        out,
        "--jobs",
        1,
        *flags(LONG),
        code=2,
        preexec_fn=little_room,
    )
    assert "trials.jsonl" in done.stderr
    assert "The disk is full" in done.stderr
    assert f"evolve resume {out}" in done.stderr
    assert not (out / "trials.jsonl").read_text().endswith("\n")
    assert len(evolve.open_run(out).top()) == 10
    evolve.resume(out, jobs=1)
    assert_same_run(out, undisturbed)


def test_damage_inside_the_journal_is_named_and_can_be_mended(undisturbed, tmp_path):
    out = shutil.copytree(undisturbed.path, tmp_path / "run")
    (out / "summary.json").unlink()
    lines = (out / "trials.jsonl").read_text().splitlines(keepends=True)
    (out / "trials.jsonl").write_text("".join([*lines[:20], "{oops\n", *lines[21:]]))
    with pytest.raises(evolve.InputError, match=r"trials\.jsonl, line 21 is damaged"):
        evolve.resume(out)
    (out / "trials.jsonl").write_text("".join(lines[:20] + lines[21:]))
    evolve.resume(out, jobs=1)
    assert_same_run(out, undisturbed)


def test_a_live_run_can_be_read_but_not_written(daily_file, tmp_path):
    out = tmp_path / "run"
    process = start(daily_file, out, "--jobs", "1")
    wait_for_trials(out, 13)
    process.send_signal(signal.SIGSTOP)
    try:
        follower = subprocess.Popen(
            [*COMMAND, "log", out, "--follow"], stdout=subprocess.PIPE, text=True
        )
        assert "another process" in cli("resume", out, code=2).stderr
        assert "search" in cli("top", out).stdout
        assert follower.stdout.readline() == "The quick stage\n"
        assert follower.poll() is None
    finally:
        process.send_signal(signal.SIGCONT)
    process.communicate(timeout=120)
    numbers = re.findall(r"^ *(\d+) ", follower.stdout.read(), re.MULTILINE)
    assert list(map(int, numbers)) == list(range(1, 2 + 8 + 1))
    assert follower.wait(30) == 0


def test_extending_a_run_equals_running_it_longer(search, daily_file, undisturbed):
    run = search(daily_file, {"ga.generations": 3}, LONG)
    assert evolve.resume(run).summary["test_scorings"] == 1
    evolve.resume(run, jobs=1, settings={"ga.generations": 8})
    assert run.summary["test_scorings"] == 2
    assert list(run.generations["best_fitness"]) == list(undisturbed.generations["best_fitness"])
    assert run.summary["test"] == undisturbed.summary["test"]
    assert "generations = 8" in (run.path / "search.toml").read_text()
    for change, message in (
        ({"train.seed": 4}, "cannot change"),
        ({"ga.generations": 2}, "no lower"),
    ):
        with pytest.raises(evolve.InputError, match=message):
            evolve.resume(run, settings=change)
