"""The runner's cache, stopping rules, log and recovery, on the toy objective."""

import subprocess
import sys
from collections import Counter

import pandas as pd
import psutil
import pytest

from evolve.ga.generation_log import diversity, read_table
from evolve.ga.grid import GridSearch
from evolve.ga.stopping import GenerationLimit, Stall, StopReason
from tests.api.processes import alive, wait_until
from tests.ga.toy import run_stages, toy_stage
from tests.support import ROOT


def scorings(folder):
    return Counter(path.name.split("-")[0] for path in (folder / "calls").iterdir())


def log_of(folder):
    return read_table(folder, "generations").drop(columns="seconds")


def journal_of(folder):
    return sorted((folder / "toy.jsonl").read_text().splitlines())


def test_no_candidate_is_scored_twice(tmp_path):
    run_stages(tmp_path, [toy_stage(tmp_path, length=6)])
    assert set(scorings(tmp_path).values()) == {1}
    assert log_of(tmp_path)["trained"].sum() == len(scorings(tmp_path)) <= 2**6 < 8 * 20


def test_a_longer_run_scores_only_its_new_generations(tmp_path):
    extended, whole = tmp_path / "extended", tmp_path / "whole"
    run_stages(extended, [toy_stage(extended, generations=3)])
    seconds = list(read_table(extended, "generations")["seconds"])
    for folder in (extended, whole):
        run_stages(folder, [toy_stage(folder)])
    assert scorings(extended) == scorings(whole)
    pd.testing.assert_frame_equal(log_of(extended), log_of(whole))
    assert list(read_table(extended, "generations")["seconds"][:3]) == seconds


def test_a_killed_search_takes_its_workers_along_and_resumes_exactly(tmp_path):
    killed, whole = tmp_path / "killed", tmp_path / "whole"
    (killed / "calls").mkdir(parents=True)
    (killed / "gate").touch()
    process = subprocess.Popen([sys.executable, "-m", "tests.ga.toy", killed], cwd=ROOT)
    try:
        wait_until(lambda: scorings(killed).total() >= 30, 120)
        pids = {int(path.name.split("-")[1]) for path in (killed / "calls").iterdir()}
        workers = list(map(psutil.Process, pids))
        workers[0].parent().kill()
        wait_until(lambda: not alive(workers), 20)
    finally:
        (killed / "gate").unlink()
        process.kill()
        process.wait()
    journal = toy_stage(killed).evaluator.journal
    recorded = [line.bits for line in journal.read()]
    with journal.path.open("a") as file:
        file.write('{"bits": "01')
    journal.repair()

    for folder in (killed, whole):
        run_stages(folder, [toy_stage(folder)])
    assert 20 <= len(recorded) < len(journal_of(whole))
    assert {scorings(killed)[bits] for bits in recorded} == {1}
    assert journal_of(killed) == journal_of(whole)
    pd.testing.assert_frame_equal(log_of(killed), log_of(whole))


@pytest.mark.parametrize(
    ("changes", "reason", "generations"),
    [
        ({"generations": 4}, StopReason.GENERATION_LIMIT, 4),
        ({"length": 1, "stopping_rules": [Stall(("error",), 3)]}, StopReason.NO_GAIN, 4),
        ({"stopping_rules": [Stall(("error",), 2, 0.9)]}, StopReason.SMALL_GAIN, 3),
        ({"method": GridSearch(["01", "11"], repeats=2)}, StopReason.EXHAUSTED, 2),
        ({"allowance": 5}, StopReason.TIME_LIMIT, 1),
        ({"allowance": 25}, StopReason.TIME_LIMIT, 1),
    ],
)
def test_a_stage_records_why_it_stopped(tmp_path, changes, reason, generations):
    assert run_stages(tmp_path, [toy_stage(tmp_path, **changes)]) == [("toy", reason)]
    reasons = log_of(tmp_path)["stop_reason"].fillna("")
    assert list(reasons) == [""] * (generations - 1) + [reason]


def test_a_stall_needs_every_error_to_stand_still():
    rule = Stall(("best", "ensemble"), patience=2, least_gain=0.03)
    start = [{"best": 100, "ensemble": 100}, {"best": 1, "ensemble": 1}]
    assert rule([*start, {"best": 97.5, "ensemble": 97.5}]) is StopReason.SMALL_GAIN
    assert rule([*start, {"best": 97.5, "ensemble": 96.5}]) is None
    assert rule([*start, {"best": 100, "ensemble": float("nan")}]) is StopReason.SMALL_GAIN
    assert rule(start) is None


def test_a_stage_can_follow_from_the_last_and_shares_its_cache(tmp_path):
    def stages():
        yield (first := toy_stage(tmp_path, generations=2))
        best = max(first.evaluator.journal.read(), key=lambda line: line.fitness).bits
        yield toy_stage(tmp_path, name="unlogged", method=GridSearch([best], 1), describe=None)
        grid, rules = GridSearch([best, "1" * 24], 5), [GenerationLimit(1)]
        yield toy_stage(tmp_path, name="last", method=grid, stopping_rules=rules)

    assert [name for name, _ in run_stages(tmp_path, stages())] == ["toy", "unlogged", "last"]
    log = log_of(tmp_path)
    assert list(log["stage"]) == ["toy", "toy", "last"]
    assert list(log.iloc[-1][["generation", "trained", "best_fitness"]]) == [3, 1, 25]


def test_diversity_is_the_mean_share_of_differing_bits():
    assert diversity(["0000", "0011", "1111"]) == pytest.approx((2 + 4 + 2) / 4 / 3)
