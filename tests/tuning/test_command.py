"""`evolve tune`, which searches a program's arguments."""

import json
import re

import numpy as np
import pytest

import evolve
import nets
from tests.support import ROOT, cli

PROGRAM = """
import json, pathlib, sys
arguments = sys.argv[1:]
rate = float(arguments[arguments.index("--rate") + 1])
pathlib.Path(arguments[-1], "arguments.json").write_text(json.dumps(arguments[:-2]))
for step in range(1, 9):
    print(json.dumps({"step": step, "value": rate + 0.01 / step, "speed": 3}))
print("done in 5 s")
"""
MANUAL = re.search(r"```toml\n(.*?)```", (ROOT / "docs/tuning.md").read_text(), re.S)[1]


def write(folder, program, settings):
    (folder / "train.py").write_text(program)
    (folder / "search.toml").write_text(settings.replace('["python"', '["{python}"'))
    return folder / "search.toml"


def test_the_manuals_file_is_searched_pruned_resumed_and_picked(tmp_path):
    file, out = write(tmp_path, PROGRAM, MANUAL), tmp_path / "run"
    assert "evolve pick" in cli("tune", file, "--out", out, "--set", "trials=8", "--jobs", 1).stdout
    cli("resume", out, "--set", "trials=24", "--jobs", 1)
    run = evolve.open_run(out)
    assert len(run.trials) == 24 and run.summary["pruned"] and set(run.trials["speed"]) == {3}
    assert run.summary["value"] == run.best["rate"] + 0.01 / 8
    for trial in run.trials.itertuples():
        expected = ["--rate", trial.rate, "--widths", *trial.widths, "--optimiser"]
        expected += [trial.optimiser["name"]]
        expected += [f"--momentum={v}" for k, v in trial.optimiser.items() if k == "momentum"]
        given = json.loads((run.pick(id=trial.id) / "arguments.json").read_text())
        assert given == list(map(str, expected))
    assert "done in 5 s" in (run.pick() / "output.txt").read_text()

    (tmp_path / "train.py").write_text(PROGRAM + "# changed")
    assert "--set accept_changes=true" in cli("resume", out, code=2).stderr
    cli("resume", out, "--set", "accept_changes=true", "--jobs", 1)


def test_values_never_meet_a_shell_and_the_last_number_counts(tmp_path):
    texts = ["$(echo run) ; a b", "' \" > x", "nan", "none", "exit"]
    program = """
import sys
text = sys.argv[1]
assert sys.argv[2] == "{kept}"
print("epoch 3" if text != "none" else "")
print({"nan": "loss nan", "none": ""}.get(text, f"layer2 loss: {len(text)}e-1."))
sys.exit("no such file" if text == "exit" else 0)
"""
    settings = 'command = ["python", "train.py", "{text}", "{{kept}}"]\n'
    file = write(tmp_path, program, f"{settings}[space]\ntext = {json.dumps(texts)}")
    cli("tune", file, "--out", tmp_path / "run", "--jobs", 1)
    trials = evolve.open_run(tmp_path / "run").trials.set_index("text").loc[texts]
    np.testing.assert_array_equal(trials["value"], [1.7, 0.7, np.nan, np.nan, np.nan])
    assert "printed no value" in trials["reason"]["none"]
    assert "exited with 1. no such file" in trials["reason"]["exit"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{rate}", "{rat}", "Did you mean rate"),
        ("{rate}", "0.1", "never gets rate"),
        ('["python"', '["no-such-program"', "was not found"),
        ("trials = 60", "trails = 60", "Did you mean trials"),
        ("trials = 60", 'trials = "many"', "whole number"),
        ("trials = 60", 'jobs = "all"', "whole number"),
        ("high = 0.1", "hihg = 0.1", "low, high"),
        ("command =", "comand =", "has no command"),
        ("[space]", "[space", "not valid TOML"),
    ],
)
def test_a_bad_file_is_refused_before_a_run_exists(tmp_path, old, new, message):
    file = write(tmp_path, PROGRAM, MANUAL.replace(old, new))
    assert message in cli("tune", file, cwd=tmp_path, code=2).stderr
    assert not (tmp_path / "results").exists()


def test_a_load_search_points_to_tune(tmp_path):
    (tmp_path / "table.csv").write_text("a,y\n" + "0.5,1.25\n0.75,2.5\n" * 50)
    assert "evolve tune" in cli("search", "table.csv", cwd=tmp_path, code=2).stderr
    assert "evolve tune" in cli("search", write(tmp_path, PROGRAM, MANUAL), code=2).stderr


@pytest.mark.slow
def test_the_example_sizes_a_network_on_a_plain_table(tmp_path):
    file = ROOT / "searches/plain-table.toml"
    cli("tune", file, "--set", "trials=3", "--out", tmp_path / "run", "--jobs", 1)
    run = evolve.open_run(tmp_path / "run")
    network = nets.Network.from_dict(json.loads((run.pick() / "network.json").read_text()))
    assert list(network.shape.widths) == run.best["widths"]
    assert run.summary["failed"] == 0
