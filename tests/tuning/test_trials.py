"""What a trial can do, what can go wrong in one, and how workers run them."""

import json
import math
import os
import pickle
import re
import signal
import subprocess
import sys
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import psutil
import pytest
import sklearn

import evolve
from evolve.ga.pruning import Pruner
from tests.api.processes import wait_until
from tests.support import POSIX_ONLY, ROOT, cli
from tests.tuning import objectives
from tests.tuning.objectives import SPACE, bowl, outcomes

pytestmark = pytest.mark.filterwarnings("ignore:.* trials failed")
X = {"x": evolve.Range(0.0, 1.0)}


def learning(p, trial):
    for epoch in range(16):
        trial.report(bowl(p) + 2 / (1 + epoch), epoch)
    trial.record(width=np.int64(p["width"]), seed=trial.seed)
    (trial.folder / "network.txt").write_text(repr(p))
    return bowl(p)


def test_pruning_spares_epochs_and_is_the_same_on_any_workers_and_after_a_stop(tune, tmp_path):
    whole = tune(learning, SPACE, 60, population=6)
    for trials in (21, 60):
        resumed = tune(learning, SPACE, trials, population=6, jobs=2, out=tmp_path / "run")
    pd.testing.assert_frame_equal(outcomes(whole), outcomes(resumed))
    trials = whole.trials
    assert (trials["status"][:6] == "ok").all()
    pruned = trials.query("status == 'pruned'")
    assert len(pruned) == whole.summary["pruned"] > 10 and pruned["value"].isna().all()
    assert pruned["step"].max() < 15 and whole.summary["failed"] == 0
    assert min(map(bowl, pruned.to_dict("records"))) > whole.summary["value"]
    assert trials["seed"].dropna().is_unique
    assert (trials["recorded_width"] == trials["width"])[trials["status"] == "ok"].all()
    assert "Pruned" in cli("show", whole.path, pruned["id"].iloc[0]).stdout


def test_pruning_follows_the_direction_and_a_value_on_another_scale(tune):
    def objective(p, trial):
        for epoch in range(1, 9):
            trial.report(-bowl(p) - 1 / epoch)
        return 1000 - bowl(p)

    trials = tune(objective, SPACE, 60, direction="maximize").trials
    truth = pd.Series(map(bowl, trials.to_dict("records"))).groupby(trials["status"]).min()
    assert truth["ok"] < truth["pruned"]


def test_a_pruner_conditions_its_gaussian_on_the_curve():
    """Seeing s at the checkpoint, the end is expected at 0.8 s, with a deviation of 0.6."""
    scale = np.array([-9.0, 9.0]), np.array([-9.0, 9.0])
    pruner = Pruner([2], np.zeros(2), np.array([[1, 0.8], [0.8, 1]]), scale, best=1.7, leader=[1.5])
    assert [pruner.stops([(1, -9), (2, score)]) for score in (0.99, 1.01)] == [True, False]
    assert not replace(pruner, leader=[0.5]).stops([(1, -9), (2, 0.6)])
    assert not pruner.stops([(1, -9)]) and not pruner.stops([(2, -9), (3, -9)])


def test_an_objective_may_prune_itself_and_a_bad_report_fails(tune):
    def objective(p, trial):
        if p["case"] == 0:
            raise evolve.Pruned
        trial.report(math.nan if p["case"] == 1 else 1, 5)
        trial.report(1, 5 if p["case"] == 2 else 6)
        return 1

    trials = tune(objective, {"case": [0, 1, 2, 3]}).trials.set_index("case").sort_index()
    assert list(trials["status"]) == ["pruned", "failed", "failed", "ok"]
    assert "steps that rise" in trials["reason"][2]


def test_pick_hands_back_any_trials_files_and_replaces_nothing(tune, tmp_path):
    run = tune(learning, SPACE, 6)
    cli("pick", run.path, cwd=tmp_path)
    assert (tmp_path / "best/network.txt").read_text() == repr(run.best)
    assert json.loads((tmp_path / "best/parameters.json").read_text()) == run.best
    assert "is in use" in cli("pick", run.path, "--rank", 2, cwd=tmp_path, code=2).stderr
    worst = run.top(6).iloc[-1]
    cli("pick", run.path, "--id", worst["id"], "--out", tmp_path / "worst")
    assert str(worst["rate"]) in (tmp_path / "worst/network.txt").read_text()
    assert "no trial of the id 99" in cli("pick", run.path, "--id", 99, code=2).stderr


def test_an_interrupted_trial_is_run_again_in_an_empty_folder(tune, tmp_path):
    found = []

    def objective(p, trial):
        found.append((trial.id, list(trial.folder.iterdir())))
        (trial.folder / "half.txt").touch()
        if len(found) == 3:
            raise KeyboardInterrupt
        return p["x"]

    with pytest.raises(KeyboardInterrupt):
        tune(objective, X, 4, out=tmp_path / "run")
    tune(objective, X, 4, out=tmp_path / "run")
    assert found == [(number, []) for number in (1, 2, 3, 3, 4)]


def test_a_trial_that_hangs_is_ended_with_its_children(tune):
    def objective(p, trial):
        if p["k"] == 1:
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
            (trial.folder / "pid").write_text(str(child.pid))
            child.wait()
        return p["k"]

    run = tune(objective, {"k": [0, 1, 2]}, trial_limit=3)
    trials = run.trials.set_index("k").sort_index()
    assert list(trials["status"]) == ["ok", "failed", "ok"]
    assert "trial_limit" in trials["reason"][1]
    with pytest.warns(UserWarning, match="failed, so its files may be incomplete"):
        pid = int((run.pick(id=trials["id"][1]) / "pid").read_text())
    wait_until(lambda: not psutil.pid_exists(pid) or psutil.Process(pid).status() == "zombie", 20)


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_the_time_limit_ends_a_run_in_which_a_trial_hangs(tune, jobs):
    def objective(p, trial):
        for _ in range(6000 if trial.id == 3 else 0):
            time.sleep(0.1)
        return p["x"]

    run = tune(objective, X, None, time_limit=1 if jobs == 1 else 20, jobs=jobs)
    assert run.summary["stop_reason"] == "time limit"
    assert 3 not in set(run.trials["id"]) and run.summary["population"] < 10


def test_a_long_run_of_failures_ends_the_search_and_is_tried_again(tune, tmp_path):
    outage = [True]

    def objective(p, trial):
        if outage and trial.id > 9:
            raise OSError("no space left")
        return p["x"]

    with pytest.warns(UserWarning, match="failures in a row"):
        assert len(tune(objective, X, 100, out=tmp_path / "run").trials) < 60
    outage.clear()
    run = tune(objective, X, 100, out=tmp_path / "run")
    assert (run.summary["failed"], len(run.trials), run.population["id"].nunique()) == (0, 100, 100)


def test_an_unlucky_first_generation_does_not_end_the_search(tune):
    run = tune(lambda p, trial: p["x"] if trial.id > 20 else math.inf, X, 30)
    assert run.summary["failed"] == 20 and run.summary["stop_reason"] == "trial limit"


def test_a_crash_of_the_users_own_process_does_not_recur(tmp_path):
    script = "import os, evolve\n"
    script += "f = lambda p: os._exit(9) if p['k'] == 3 else p['k']\n"
    script += "evolve.tune(f, {'k': range(6)}, jobs=1, out='run')"
    command = [sys.executable, "-W", "ignore", "-c", script]
    assert [subprocess.run(command, cwd=tmp_path).returncode for _ in range(2)] == [9, 0]
    trials = evolve.open_run(tmp_path / "run").trials
    assert len(trials) == 6 and trials.query("status == 'failed'")["k"].tolist() == [3]


class Schedule:
    def __init__(self, rate):
        self.rate = rate

    def loss(self, p):
        return self.rate * p["x"]


def summing(table):
    return lambda p: table["a"].sum()


def shifted(shift):
    return lambda p: p["x"] + shift


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ((lambda p: p["x"], X), (lambda p: -p["x"], X)),
        ((shifted(1), X), (shifted(2), X)),
        ((Schedule(1).loss, X), (Schedule(2).loss, X)),
        ((summing(pd.DataFrame({"a": [1]})), X), (summing(pd.DataFrame({"a": [2]})), X)),
        ((len, {"s": [Schedule(1), Schedule(5)]}), (len, {"s": [Schedule(5), Schedule(1)]})),
        ((len, {"w": [np.zeros(2000)]}), (len, {"w": [np.pad(np.ones(1980), 10)]})),
    ],
    ids=["code", "closure", "method", "table", "objects", "array"],
)
def test_a_changed_objective_or_choice_is_refused_until_it_is_accepted(
    tune, tmp_path, before, after
):
    for _ in range(2):
        tune(*before, 4, out=tmp_path / "run")
    with pytest.raises(evolve.InputError, match="accept_changes=True"):
        tune(*after, 6, out=tmp_path / "run")
    tune(*after, 6, out=tmp_path / "run", accept_changes=True)
    assert len(tune(*after, 6, out=tmp_path / "run").trials)


@pytest.mark.parametrize("imports_inside", [False, True])
def test_a_change_in_the_users_module_is_refused(tune, tmp_path, monkeypatch, imports_inside):
    (file := tmp_path / "own_losses.py").write_text("loss = abs")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "own_losses", None)
    del sys.modules["own_losses"]
    import own_losses

    def inside(p):
        from own_losses import loss

        return loss(p["x"])

    objective = inside if imports_inside else lambda p: own_losses.loss(p["x"])
    tune(objective, X, 2, out=tmp_path / "run")
    file.write_text("loss = round")
    with pytest.raises(evolve.InputError, match="a change in the objective"):
        tune(objective, X, 4, out=tmp_path / "run")


def test_workers_have_the_settings_of_the_users_process(tune, monkeypatch):
    def objective(p, trial):
        from threadpoolctl import threadpool_info

        with pytest.raises(UserWarning):
            warnings.warn("strict", stacklevel=1)
        threads = {each["num_threads"] for each in threadpool_info()}
        output = sklearn.get_config()["transform_output"]
        trial.record(output=output, threads=max(threads), worker=trial.worker)
        return objectives.SHIFT

    monkeypatch.setattr(objectives, "SHIFT", 7)
    with sklearn.config_context(transform_output="pandas"), warnings.catch_warnings():
        warnings.filterwarnings("error", "strict")
        trials = tune(objective, X, 4, jobs=2, threads=2).trials
    assert trials[["value", "output", "threads"]].drop_duplicates().to_numpy().tolist() == [
        [7, "pandas", min(2, os.cpu_count())]
    ]
    assert set(trials["worker"]) == {0, 1}


def test_an_objective_may_change_the_working_folder(tune, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = tune(lambda p: os.chdir(ROOT) or p["x"], X, 8, out="run")
    monkeypatch.chdir(ROOT / "docs")
    assert len(run.trials) == len(evolve.open_run(tmp_path / "run").trials) == 8


def test_asynchronous_workers_do_not_wait_for_a_slow_trial(tune, tmp_path):
    def objective(p, trial):
        (tmp_path / str(trial.id)).touch()
        for _ in range(600 if trial.id == 1 else 0):
            time.sleep(0 if (tmp_path / "20").exists() else 0.1)
        return p["x"]

    run = tune(objective, X, 24, jobs=2, asynchronous=True, out=tmp_path / "run")
    assert run.trials["generation"][0] > 3
    assert "offspring" in set(run.population["origin"])
    extended = tune(objective, X, 30, out=tmp_path / "run").trials
    assert list(extended["id"]) == list(range(1, 31)) and extended["x"].is_unique


@pytest.mark.slow
def test_a_search_says_that_its_workers_were_idle(tune):
    with pytest.warns(UserWarning, match="Set asynchronous"):
        tune(lambda p, trial: time.sleep(12 * (trial.id == 1)) or 0, X, 4, jobs=4)


def test_ask_and_tell_resumes_with_the_trials_that_were_never_told(tmp_path):
    with evolve.Tuner(SPACE, out=tmp_path) as tuner:
        asked = [tuner.ask() for _ in range(12)]
        for trial in asked[:0:-1]:
            tuner.tell(pickle.loads(pickle.dumps(trial)), bowl(trial.parameters))
        with pytest.raises(evolve.InputError, match="only once"):
            tuner.tell(asked[1], 0)
    with evolve.Tuner(SPACE, out=tmp_path) as tuner:
        again = tuner.ask()
        assert (again.id, again.seed, again.parameters) == (1, asked[0].seed, asked[0].parameters)
        tuner.tell(again, RuntimeError("lost"))
        for _ in range(48):
            trial = tuner.ask()
            try:
                tuner.tell(trial, learning(trial.parameters, trial))
            except evolve.Pruned as pruned:
                tuner.tell(trial, pruned)
    trials = tuner.run.trials
    assert list(trials["id"]) == list(range(1, 61))
    assert set(trials["status"]) == {"ok", "pruned", "failed"}
    assert trials["value"].min() < trials["value"][:12].min()


def test_a_tuner_says_when_its_space_is_used_up(tmp_path):
    with evolve.Tuner({"a": [1, 2]}, out=tmp_path) as tuner:
        assert [tuner.ask() is None for _ in range(3)] == [False, False, True]


@POSIX_ONLY
@pytest.mark.slow
def test_the_manuals_pytorch_search_is_stopped_resumed_and_picked(tmp_path):
    pytest.importorskip("torch")
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/tuning.md").read_text(), re.S)
    script = next(each for each in blocks if "import torch" in each)
    (tmp_path / "search.py").write_text(script)
    command, journal = [sys.executable, "search.py"], tmp_path / "results/torch/trials.jsonl"
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        wait_until(lambda: journal.exists() and journal.read_text().count("\n") >= 3, 200)
        process.send_signal(signal.SIGINT)
        assert "Nothing is lost" in process.communicate()[1]
    before = evolve.open_run(journal.parent).trials
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    run = evolve.open_run(journal.parent)
    assert len(before) < len(run.trials) == 40 and run.summary["pruned"]
    assert set(before["seconds"]) <= set(run.trials["seconds"])
    assert float(printed.stdout) == pytest.approx(run.summary["value"], rel=1e-3)


@POSIX_ONLY
@pytest.mark.slow
def test_a_data_loader_may_have_workers_of_its_own(tune):
    torch = pytest.importorskip("torch")

    def objective(p):
        return sum(torch.utils.data.DataLoader(range(p["n"]), num_workers=1)).item()

    assert sorted(tune(objective, {"n": [3, 4]}, jobs=2).trials["value"]) == [3, 6]
