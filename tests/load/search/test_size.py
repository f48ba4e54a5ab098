"""Limits on parameters, and the front of error against size."""

import json

import numpy as np
import pytest

import evolve
from evolve.load.search.ensemble import best_within_budget
from tests.support import BRIEF, ROOT, SMALL, TWO_FOLDS, cli, made_up

HOURLY = made_up(24 * 120, "h")
SIZES = TWO_FOLDS | {"space.hidden": [0, 2, 8, 32], "grid.hidden": [2, 20], "grid.axes": []}


def stored_weights(model, path):
    model.save(path)
    members = json.loads(path.read_text())["members"]
    networks = [each for m in members for each in [*m["networks"], m["deep"]] if each]
    return sum(each["weights"]["shape"][0] for each in networks)


@pytest.fixture(scope="module")
def front_run(tmp_path_factory):
    out, settings = tmp_path_factory.mktemp("front"), SMALL | SIZES | {"ga.population": 8}
    return evolve.search(made_up(500), out=out, jobs=1, pareto=True, settings=settings)


def test_every_design_keeps_within_the_limit_and_its_file_is_small(search, tmp_path):
    run = search(HOURLY, SIZES | {"ga.generations": 2}, max_parameters=300)
    largest = run.trials.groupby("method")["parameters"].max()
    assert 200 < largest["ga"] <= 300
    assert 200 < largest["grid"] <= 300
    assert run.summary["deploy"] == "best"
    assert run.summary["test"]["best"]["mape"] < run.summary["test"]["naive"]["mape"]
    path = tmp_path / "model.json"
    assert stored_weights(run.pick(), path) == run.top(1)["parameters"].item()
    assert path.stat().st_size < 300_000


def test_a_limit_that_nothing_meets_is_refused(search, daily_run):
    with pytest.raises(evolve.InputError, match="--max-parameters 3 is too few"):
        search(made_up(300), BRIEF, max_parameters=3)
    with pytest.raises(evolve.InputError, match=r"the smallest design in .* has \d"):
        daily_run.pick(max_parameters=3)


def test_the_front_holds_exactly_the_designs_that_nothing_beats(front_run):
    trials = front_run.trials.query("method == 'ga' and stage == 'search'")
    assert set(trials["status"]) == {"ok"}
    unbeaten = [
        (trial.parameters, trial.mse)
        for trial in trials.itertuples()
        if not ((trials["parameters"] <= trial.parameters) & (trials["mse"] < trial.mse)).any()
    ]
    front = json.loads(cli("top", front_run.path, "--pareto", "--json").stdout)
    assert [(row["parameters"], row["mse"]) for row in front] == sorted(unbeaten)
    assert len(front) > 1
    ranked = front_run.top(1000).set_index("rank")
    assert {ranked["stage"][row["rank"]] for row in front} == {"final"}


def test_pick_takes_the_fittest_that_fits_or_an_ensemble_that_does(front_run, tmp_path):
    top, path = front_run.top(1000), tmp_path / "model.json"
    limit = int(top["parameters"].median())
    fittest = top.query("parameters <= @limit")["parameters"].iloc[0]
    cli("pick", front_run.path, "--max-parameters", limit, "--out", path)
    assert stored_weights(evolve.load_model(path), path) == fittest
    assert (
        stored_weights(front_run.pick(ensemble=True, max_parameters=limit, jobs=1), path) <= limit
    )


def test_two_small_designs_may_beat_the_best_large_one():
    errors = [np.array(each) for each in ([0.5, 0.5], [1.0, 1.0], [-1.0, -0.8], [1.0, 1.1])]
    assert sorted(best_within_budget(errors, 3, [0.9, 0.5, 0.4, 0.1])) == [1, 2]
    assert best_within_budget(errors, 3, [0.9, 0.7, 0.6, 0.5]) == [0]


def test_an_older_run_has_sizes_and_a_front():
    run = evolve.open_run(ROOT / "tests/stored/format-1/run")
    assert run.summary["training"]["best"]["parameters"] == run.top(1)["parameters"].item()
    assert run.top(pareto=True)["parameters"].is_monotonic_increasing


def test_pick_says_how_large_its_model_is(front_run, tmp_path):
    smallest = front_run.top(pareto=True)["parameters"].min()
    done = cli("pick", front_run.path, "--max-parameters", smallest, "--out", tmp_path / "m.json")
    assert f"1 design with {smallest:,} parameters" in done.stdout
