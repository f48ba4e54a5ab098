"""`evolve.tune`, through the public API and the commands."""

import json
import math
import os
import re
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import psutil
import pytest

import evolve
from tests.api.processes import alive, wait_until
from tests.support import ROOT, cli
from tests.tuning.objectives import SPACE, bowl, gated, outcomes

pytestmark = pytest.mark.filterwarnings("ignore:.* trials failed")


def test_the_ga_gets_far_nearer_the_optimum_than_random_search(tune):
    gaps = {
        method: [
            1 + tune(bowl, SPACE, 80, method=method, seed=n).summary["value"] for n in range(3)
        ]
        for method in ("ga", "random")
    }
    assert 0 <= np.mean(gaps["ga"]) < np.mean(gaps["random"]) / 3


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
@pytest.mark.parametrize("scale", [1e-300, 1.0, -1e300])
def test_any_finite_value_can_be_the_best(tune, direction, scale):
    run = tune(
        lambda p: scale * (p["x"] - 20), {"x": evolve.Range(0, 2000)}, 60, direction=direction
    )
    trials = run.trials
    assert list(trials["value"]) == [scale * (x - 20) for x in trials["x"]]
    at = trials["value"].idxmin() if direction == "minimize" else trials["value"].idxmax()
    assert run.best == {"x": trials["x"][at]}
    wants_low_x = (direction == "minimize") == (scale > 0)
    assert (trials["x"][-20:].median() < 1000) == wants_low_x


@pytest.mark.parametrize("method", ["ga", "random", "grid"])
def test_a_small_space_is_tried_once_over_and_ends(tune, method):
    calls = []
    space = {"a": [1, 2, 3, 4, 5], "b": ["x", "y", "z"], "c": evolve.Range(1, 3), "d": [None]}
    run = tune(lambda p: calls.append(tuple(p.values())) or 0, space, 500, method=method)
    assert len(calls) == len(set(calls)) == len(run.trials) == 45
    assert run.summary["stop_reason"] == "all candidates tried"


def test_a_space_of_one_candidate(tune):
    assert tune(lambda p: 1, {"a": ["only"]}).best == {"a": "only"}


def test_a_grid_spreads_its_ranges_over_the_budget(tune):
    space = {
        "kind": ["a", "b", "c"],
        "x": evolve.Range(0.0, 1.0),
        "n": evolve.Range(1, 100, log=True),
    }
    trials = tune(lambda p: 0, space, 30, method="grid").trials
    assert sorted(set(trials["n"])) == [1, 10, 100]
    assert sorted(set(trials["x"])) == [0, 0.5, 1]
    assert len(trials) == 27
    with pytest.warns(UserWarning, match="12 points, and only a random 5"):
        tune(lambda p: 0, space, 5, method="grid")


def test_a_tuple_gives_the_pareto_front(tune):
    def objective(p):  # any y above 0 is worse in both values
        return p["x"] + p["y"], p["x"] - p["y"]

    space = {"x": evolve.Range(0, 7), "y": evolve.Range(0, 63)}
    run = tune(objective, space, 130, direction=("minimize", "maximize"))
    front = run.top(pareto=True)
    assert list(front["value"]) == [(x, x) for x in range(8)]
    assert run.best == {"x": 0, "y": 0}
    assert "value_2" in cli("top", run.path, "--pareto").stdout


def test_trials_are_the_same_on_any_number_of_workers_and_take_a_closure(tune):
    shift = 0.5
    runs = [tune(lambda p: abs(p["rate"] - shift) + p["width"], SPACE, 22, jobs=n) for n in (1, 2)]
    pd.testing.assert_frame_equal(*map(outcomes, runs))
    pd.testing.assert_frame_equal(*(run.population for run in runs))
    assert list(runs[0].trials["id"]) == list(range(1, 23))


def test_failures_have_their_reasons_and_the_search_goes_on(tune):
    answers = {1: math.nan, 2: "0.5", 3: None, 4: math.inf, 5: np.float32(2), 6: np.array([3])}

    def objective(p):
        if p["case"] == 7:
            sys.exit("enough")
        return answers.get(p["case"], 4) if p["case"] else 1 / 0

    with pytest.warns(UserWarning, match="6 of the 30 trials failed"):
        run = tune(objective, {"case": evolve.Range(0, 29)}, 40)
    trials = run.trials.set_index("case").sort_index()
    assert list(trials["status"][:8]) == ["failed"] * 5 + ["ok", "ok", "failed"]
    assert trials["reason"][0] == "ZeroDivisionError: division by zero"
    assert "returned nan" in trials["reason"][1]
    assert trials["value"][:5].isna().all()
    assert run.best == {"case": 5}
    assert "in objective" in cli("show", run.path, trials["id"][0]).stdout


def test_only_the_trial_that_kills_its_worker_fails(tune):
    def objective(p):
        time.sleep(0.05)  # so that a neighbour is under way
        return os._exit(1) if p["x"] == 3 else p["x"]

    trials = tune(objective, {"x": list(range(8))}, jobs=2).trials.set_index("x").sort_index()
    assert list(trials["status"]) == ["ok"] * 3 + ["failed"] + ["ok"] * 4
    assert "worker process died" in trials["reason"][3]


def test_a_first_generation_of_failures_raises_and_leaves_the_folder_usable(tune, tmp_path):
    with pytest.raises(evolve.InputError, match=r"(?s)Traceback.*<lambda>.*KeyError: 'typo'"):
        tune(lambda p: p["typo"], SPACE, out=tmp_path / "run")
    mended = tune(bowl, SPACE | {"width": [4, 8]}, 10, out=tmp_path / "run")
    assert list(mended.trials["status"]) == ["ok"] * 10


def test_a_second_call_repeats_nothing_and_can_extend(tune, tmp_path):
    calls = []

    def objective(p):
        calls.append(p)
        return bowl(p)

    for trials in (15, 15, 7, 33):
        run = tune(
            objective,
            dict(reversed(SPACE.items())) if calls else SPACE,
            trials,
            out=tmp_path / "run",
        )
        assert len(calls) == len(run.trials) == max(trials, 15) == run.population["id"].nunique()
    whole = tune(bowl, SPACE, 33, population=run.summary["population"])
    pd.testing.assert_frame_equal(outcomes(run), outcomes(whole))
    pd.testing.assert_frame_equal(run.population, whole.population)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"space": SPACE | {"layers": [1, 2]}}, "differs in layers"),
        ({"space": SPACE | {"layers": [1.0, 2.0, 3.0]}}, "differs in layers"),
        ({"space": SPACE | {"rate": evolve.Range(1e-4, 0.1)}}, "differs in rate"),
        ({"space": SPACE | {"more": [1]}}, "differs in more"),
        ({"direction": "maximize"}, "direction"),
        ({"seed": 1}, "seed 0"),
        ({"method": "random"}, "method 'ga'"),
    ],
)
def test_a_changed_search_is_refused_and_nothing_is_lost(tune, tmp_path, change, named):
    given = {"objective": bowl, "space": SPACE, "trials": 5, "out": tmp_path / "run"}
    before = tune(**given).trials
    with pytest.raises(evolve.InputError, match=named):
        tune(**given | change)
    pd.testing.assert_frame_equal(evolve.open_run(tmp_path / "run").trials, before)


def test_a_killed_search_gives_the_trials_of_an_unbroken_one(tune, tmp_path):
    (tmp_path / "gate").touch()
    command = [sys.executable, "-m", "tests.tuning.objectives", tmp_path]
    process = subprocess.Popen(command, cwd=ROOT)
    try:
        wait_until(lambda: len(list(tmp_path.glob("call-*"))) >= 25, 120)
        pids = {int(path.name.split("-")[1]) for path in tmp_path.glob("call-*")}
        workers = list(map(psutil.Process, pids))
        workers[0].parent().kill()
        wait_until(lambda: not alive(workers), 20)
    finally:
        (tmp_path / "gate").unlink()
        process.kill()
        process.wait()
    for name in ("trials.jsonl", "population.jsonl"):
        with (tmp_path / "run" / name).open("a") as file:
            file.write('{"id": 2')
    assert 18 <= len(evolve.open_run(tmp_path / "run").trials) < 26
    resumed = tune(gated(tmp_path), SPACE, 60, out=tmp_path / "run")
    assert len(list(tmp_path.glob("call-*"))) <= 62  # two may have been under way
    whole = tune(gated(tmp_path), SPACE, 60)
    pd.testing.assert_frame_equal(outcomes(resumed), outcomes(whole))
    assert len({(run.path / "population.jsonl").read_text() for run in (resumed, whole)}) == 1


def test_a_callback_sees_each_generation_and_can_stop(tune):
    seen = []
    run = tune(bowl, SPACE, callback=lambda row: seen.append(row) or row["generation"] == 3)
    assert [row["trials"] for row in seen] == [8, 16, 24]
    assert (seen[-1]["best"], seen[-1]["best_value"]) == (run.best, run.trials["value"].min())
    assert "[stopped: callback]" in cli("log", run.path).stdout


def test_a_time_limit_ends_the_search_and_a_later_call_finishes_it(tune, tmp_path):
    cut = tune(bowl, SPACE, 20, time_limit=1e-9, out=tmp_path / "run")
    assert (len(cut.trials), cut.summary["stop_reason"]) == (1, "time limit")
    finished, whole = tune(bowl, SPACE, 20, time_limit="1h", out=cut.path), tune(bowl, SPACE, 20)
    pd.testing.assert_frame_equal(outcomes(finished), outcomes(whole))
    pd.testing.assert_frame_equal(finished.population, whole.population)


def test_choices_may_be_any_objects_and_the_folder_holds_only_text(tune, tmp_path):
    def space():
        return {"f": [lambda x: x, lambda x: -x], "rank": [(1, 2), (3,)], "n": np.arange(2)}

    given = space()
    run = tune(
        lambda p: p["f"](sum(p["rank"]) + len(p["rank"]) + p["n"]), given, out=tmp_path / "r"
    )
    assert run.best == {"f": given["f"][1], "rank": (1, 2), "n": 1}
    assert evolve.open_run(run.path).best["rank"] == (1, 2)
    assert list(run.top(2)["trial_rank"]) == [1, 2]
    assert len(tune(lambda p: 1 / 0, space(), out=run.path, accept_changes=True).trials) == 8
    with pytest.raises(evolve.InputError, match="differs in f"):
        tune(lambda p: 0, space() | {"f": space()["f"][::-1]}, out=run.path)
    assert {path.suffix for path in run.path.iterdir()} <= {".json", ".jsonl", ".csv", ""}


def test_an_objective_may_change_the_list_that_it_is_given(tune):
    run = tune(lambda p: p["sizes"].append(1) or len(p["sizes"]), SPACE | {"sizes": [[4], [8]]}, 12)
    assert set(run.trials["value"]) == {2}


def test_an_objective_that_cannot_be_sent_runs_with_one_job(tune):
    lock = threading.Lock()
    with pytest.raises(evolve.InputError, match="jobs=1"):
        tune(lambda p: lock.locked(), SPACE, 4, jobs=2)
    assert len(tune(lambda p: lock.locked(), SPACE, 4).trials) == 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"space": {}}, "at least one parameter"),
        ({"space": {"a": "relu"}}, "list of choices"),
        ({"space": {"a": []}}, "no choices"),
        ({"space": {"value": [1]}}, "cannot be named value"),
        ({"start": [{"layers": 7}]}, "layers=7, which is not in the space"),
        ({"start": [{"depth": 1}]}, "depth, which the space lacks"),
        ({"objective": lambda trial: 0}, r"must take \(parameters, trial\)"),
        ({"valid": lambda p: False}, "valid rejects every candidate"),
        ({"trials": None}, "nothing would end the search"),
        ({"trial_limit": -1}, "seconds"),
        ({"threads": 0}, "from 1 up"),
        ({"like": ROOT / "tests"}, "not a run of evolve.tune"),
        ({"trials": 0}, "from 1 up"),
        ({"direction": "minimum"}, "Did you mean minimize"),
        ({"method": "tpe"}, "Choose from"),
        ({"time_limit": "soon"}, "seconds"),
        ({"objective": 3}, "must be a function"),
        ({"direction": ("minimize", "maximize")}, "returned 1 value"),
        ({"objective": lambda p: (0,) * p["layers"]}, "use a new out"),
        ({"out": ROOT / "tests"}, "never overwrites"),
    ],
)
def test_bad_arguments_are_named(tune, change, message):
    with pytest.raises(evolve.InputError, match=message):
        tune(**{"objective": bowl, "space": SPACE} | change)


def test_the_commands_read_the_run_and_say_nothing_of_load(tune, tmp_path):
    runs = [tune(bowl, SPACE, 30, seed=seed) for seed in (0, 1)]
    path, best = runs[0].path, runs[0].summary
    commands = [["log"], ["log", "--generation", 2], ["top"], ["analyse"], ["report"]]
    commands += [
        ["show", best["best_id"]],
        ["compare", runs[1].path],
        ["analyse", "--by", "layers"],
    ]
    texts = [cli(name, path, *more).stdout for name, *more in commands]
    page = re.sub(r'"data:[^"]*"', "", (path / "report.html").read_text("utf-8"))
    assert f"{best['value']:.7g}" in page
    files = [file.read_text("utf-8") for file in path.glob("*.*s*")]
    assert not re.search(
        "load|forecast", " ".join([*texts, page, *files]).replace(str(tmp_path), ""), re.I
    )
    assert json.loads(cli("top", path, "--json").stdout)[0]["value"] == best["value"]
    assert "call evolve.tune again" in cli("resume", path, code=2).stderr
