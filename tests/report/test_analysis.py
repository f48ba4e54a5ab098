"""What mattered in a search, how runs compare, and what a notebook shows."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import evolve
from tests.support import ROOT, cli
from tests.tuning.objectives import SPACE, bowl


def tuned(folder, objective, space, trials, **options):
    return evolve.tune(objective, space, trials, jobs=1, out=folder, **options)


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_importances_are_the_true_shares_of_variance(tmp_path, direction):
    space = {name: evolve.Range(0.0, 1.0) for name in ("steep", "bowl", "idle")} | {
        "kind": list("xyz")
    }

    def objective(p):
        value = 2 * p["steep"] + 4 * (p["bowl"] - 0.5) ** 2 + 0.5 * (p["kind"] != "y")
        return value if direction == "minimize" else -value

    table = tuned(tmp_path, objective, space, 150, direction=direction).analysis["importance"]
    variances = pd.Series({"steep": 4 / 12, "bowl": 16 / 180, "kind": 0.25 * 2 / 9, "idle": 0})
    table = table.set_index("gene").loc[variances.index]
    assert list(table["importance"]) == pytest.approx(
        list(100 * variances / variances.sum()), abs=8
    )
    assert table["importance"]["idle"] < 1


def test_one_trial_that_blew_up_does_not_decide_what_mattered(tmp_path):
    def objective(p):
        return 1e12 if p == {"a": 0, "b": 3} else p["a"]

    run = tuned(tmp_path, objective, {"a": list(range(10)), "b": list(range(10))}, 100)
    assert run.analysis["importance"].set_index("gene")["importance"]["a"] > 90


def test_errors_by_value_and_the_operators_success_agree_with_the_trials(tmp_path):
    run = tuned(tmp_path, bowl, SPACE, 60)
    expected = run.trials.groupby("layers")["value"].agg(["size", "min", "median"])
    values = run.analysis["gene_values"].query("gene == 'layers'")
    np.testing.assert_allclose(values[["trials", "best", "median"]], expected)
    grouped = json.loads(cli("analyse", run.path, "--by", "layers", "--json").stdout)["search"]
    assert [row["median"] for row in grouped] == list(expected["median"])
    assert run.analysis["gene_values"].query("gene == 'rate'")["trials"].sum() == 60

    value = run.trials.set_index("id")["value"]
    children = run.population.query("origin == 'offspring'")
    only_mutated = [c for c in children.itertuples() if c.mutated and len(set(c.parents)) == 1]
    row = run.analysis["operators"].set_index("made_by").loc["mutation"]
    assert row["children"] == len(only_mutated)
    assert row["better"] == sum(value[c.id] < value[c.parents[0]] for c in only_mutated)


def test_by_groups_the_gas_trials_beside_the_grids(daily_run):
    tables = json.loads(cli("analyse", daily_run.path, "--by", "hidden", "--json").stdout)
    own = daily_run.trials.query("method == 'ga' and stage == 'search'")
    sizes = own["candidate"].str["hidden"].value_counts()
    assert {int(row["hidden"]): row["trials"] for row in tables["search"]} == sizes.to_dict()
    assert [row["hidden"] for row in tables["grid"]] == [2]


def test_compare_shows_settings_and_the_spread_over_seeds(tmp_path):
    options = [{"seed": 0}, {"seed": 1}, {"seed": 1}, {"seed": 2}, {"method": "random"}]
    runs = [tuned(tmp_path / str(at), bowl, SPACE, 8, **each) for at, each in enumerate(options)]
    table = evolve.compare(*runs, plot=tmp_path / "progress.svg")
    values = [runs[at].trials["value"].min() for at in (0, 1, 3)]  # the twin counts once
    assert list(table["seeds"]) == [3, 3, 3, 3, 1]
    assert table["seed_mean"][0] == pytest.approx(np.mean(values))
    assert table["seed_sd"][0] == pytest.approx(np.std(values, ddof=1))
    assert table.attrs["settings"] == ["method", "seed"]
    assert str(runs[4].path) in (tmp_path / "progress.svg").read_text("utf-8")
    assert "differ only in seed" in cli("compare", *(run.path for run in runs)).stdout


def test_compare_takes_load_searches_and_outlooks_but_not_a_mix(daily_run, tmp_path):
    twin = shutil.copytree(daily_run.path, tmp_path / "twin")
    record = json.loads((twin / "run.json").read_text("utf-8"))
    record["settings"]["train"]["seed"] = 7
    (twin / "run.json").write_text(json.dumps(record), "utf-8")
    table = evolve.compare(daily_run, twin)
    assert table.attrs["settings"] == ["train.seed"]
    assert list(table["seed_mean"]) == list(table["mape"])
    assert "train.seed" in cli("compare", daily_run.path, twin, "--plot", tmp_path / "p.png").stdout
    outlooks = [ROOT / f"tests/stored/format-{version}/outlook" for version in (3, 4)]
    assert "pinball" in cli("compare", *outlooks).stdout
    assert "one kind" in cli("compare", twin, outlooks[0], code=2).stderr


def test_a_notebook_gets_summaries_and_figures(daily_run, tmp_path):
    run = tuned(tmp_path, lambda p: 1, {"<i>": ["<script>"]}, 1)
    assert "&lt;i&gt;=&lt;script&gt;" in run._repr_html_()
    assert f"{daily_run.summary['test']['naive']['mape']:.2f}%" in daily_run._repr_html_()
    stored = ROOT / "tests/stored"
    for path in (*stored.glob("*/each"), *stored.glob("*/outlook")):
        assert evolve.open_run(path)._repr_html_().count("<tr>") > 1
    for path in stored.glob("*/models/*.json"):
        assert " parameters" in evolve.load_model(path)._repr_html_()

    figure = daily_run.plot("fitness")
    best = daily_run.generations.query("stage == 'search'")["best_fitness"]
    assert list(figure.axes[-1].lines[0].get_ydata()) == list(best)
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(evolve.InputError, match="Did you mean network"):
        daily_run.plot("networks")
