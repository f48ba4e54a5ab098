"""The record of each generation's members, and the commands that read it."""

import json
import shutil
import tempfile
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evolve
from evolve.ga.ancestry import population_table, read_ancestry
from evolve.ga.genes import Encoding, Gene
from evolve.ga.genetic import GeneticAlgorithm
from evolve.ga.islands import Islands
from evolve.ga.operators import CROSSOVERS
from tests.ga.toy import SETTINGS, BitSpace, run_stages, toy_stage
from tests.support import ROOT, cli

WIDTHS = [3, 0, 1, 4, 2, 2]


class GeneSpace(BitSpace):
    encoding = Encoding([Gene(f"g{at}", tuple(range(2**width))) for at, width in enumerate(WIDTHS)])


def could_be_crossed(kind, child, first, second, spans):
    cuts = range(len(child) + 1)
    if kind == "one-point":
        return any(child == first[:at] + second[at:] for at in cuts)
    if kind == "two-point":
        return any(child == first[:a] + second[a:b] + first[b:] for a in cuts for b in cuts[a:])
    parts = spans if kind == "genes" else range(len(child))
    return all(child[part] in (first[part], second[part]) for part in parts)


def assert_children_come_from_their_parents(folder, kind):
    records = read_ancestry(folder)
    table = population_table(records)
    bits, island = (dict(zip(table["id"], table[name], strict=True)) for name in ("bits", "island"))
    rows = table.query("origin == 'offspring'").set_index("id")
    spans, breeding = {}, ()
    for record in records:
        if record.genes:
            genes = [Gene(name, tuple(range(2**width))) for name, width in record.genes.items()]
            spans = {gene.name: span for gene, span in Encoding(genes).spans}
        for member in (each for each in record.newcomers if each.origin == "offspring"):
            row, child = rows.loc[member.id], bits[member.id]
            before = "".join(str(int(bit) ^ (at in member.flipped)) for at, bit in enumerate(child))
            assert row["mutated"] == [name for name, s in spans.items() if before[s] != child[s]]
            parents = [bits[each] for each in row["parents"]]
            assert set(row["parents"]) <= set(breeding)
            assert {island[each] for each in row["parents"]} == {row["island"]}
            if row["crossed"]:
                assert could_be_crossed(kind, before, *parents, spans.values())
            else:
                assert [before] == parents
        assert set(record.elites) <= set(breeding)
        breeding = record.survivors
    assert len(rows)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    changes=st.fixed_dictionaries(
        {
            "population": st.integers(2, 7),
            "crossover": st.sampled_from([0.5, 1.0]),
            "crossover_kind": st.sampled_from(list(CROSSOVERS)),
            "mutation": st.sampled_from([None, 0.1]),
            "elitism": st.sampled_from(["distinct", "copies"]),
            "selection": st.sampled_from(["roulette", "tournament"]),
            "screening": st.booleans(),
            "pareto": st.booleans(),
        }
    ),
)
def test_each_child_can_be_made_from_its_record(seed, changes):
    space, own = GeneSpace(sum(WIDTHS)), replace(SETTINGS, **changes)
    method = Islands([GeneticAlgorithm(space, own, seed + at) for at in range(2)])
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run_stages(folder, [toy_stage(folder, 4, method=method, genes=space.encoding.genes)])
        assert_children_come_from_their_parents(folder, own.crossover_kind)
        # Children that the cache answered, and those that lost, are members too.
        assert population_table(read_ancestry(folder))["id"].nunique() == 2 * 4 * own.population


def test_so_can_those_of_real_searches(daily_run, tmp_path):
    space = {"a": evolve.Range(0, 15), "b": list("xyz")}  # its last children mutate again and again
    tuned = evolve.tune(lambda p: p["a"], space, jobs=1, out=tmp_path)
    for run in (daily_run, tuned):
        assert_children_come_from_their_parents(run.path, "genes")


def test_the_population_agrees_with_the_log_and_the_trials(daily_run):
    members, log = daily_run.population, daily_run.generations
    assert set(members["origin"]) <= {"initial", "seeded", "elite", "offspring"}
    assert set(members.query("stage == 'quick'")["island"]) == {1, 2}
    assert list(members.query("generation == 3")["origin"][:4]) == ["seeded"] * 3 + ["initial"]
    fitness = members.query("survived").groupby("generation")["fitness"]
    assert list(fitness.max()) == pytest.approx(list(log["best_fitness"]))
    assert list(fitness.mean()) == pytest.approx(list(log["mean_fitness"]))
    trials = daily_run.trials.query("method == 'ga' and stage == 'search'")
    assert set(zip(trials["bits"], trials["fitness"], strict=True)) <= set(
        zip(members["bits"], members["fitness"], strict=True)
    )


@pytest.mark.parametrize("generation", [2, 5])
def test_a_generation_is_listed_decoded(daily_run, generation):
    arguments = ("log", daily_run.path, "--generation", generation)
    listed = json.loads(cli(*arguments, "--json").stdout)
    members = daily_run.population.query("generation == @generation")
    assert {m["id"]: m["origin"] for m in listed} == dict(
        zip(members["id"], members["origin"], strict=True)
    )
    assert [m["scores"]["fitness"] for m in listed] == pytest.approx(
        sorted(members["fitness"])[::-1]
    )
    best = daily_run.generations.iloc[generation - 1]
    assert listed[0]["description"] == best["best"]
    used = [
        name for name, weight in listed[0]["genes"].items() if name.startswith("inputs.") and weight
    ]
    assert {name.removeprefix("inputs.") for name in used} <= set(best["inputs"].split(" + "))
    assert str(listed[-1]["id"]) in cli(*arguments).stdout
    assert "Its generations: 1 to 5" in cli("log", daily_run.path, "--generation", 6, code=2).stderr


def test_show_gives_the_design_that_top_lists(daily_run):
    top = daily_run.top(2).iloc[1]
    shown = json.loads(cli("show", daily_run.path, top["id"], "--json").stdout)
    assert (shown["rank"], shown["scores"]["parameters"]) == (2, top["parameters"])
    assert [shown["genes"][name] for name in ("hidden", "load")] == [top["hidden"], top["load"]]
    text = cli("show", daily_run.path, top["id"]).stdout
    assert "inputs -> " in text
    assert "--rank 2" in text
    assert "has no member 9999" in cli("show", daily_run.path, 9999, code=2).stderr


def test_a_line_of_descent_has_each_change_and_its_gain(daily_run):
    members = daily_run.population.drop_duplicates("id").set_index("id")
    line = json.loads(cli("show", daily_run.path, members.index.max(), "--json").stdout)["descent"]
    assert len(line) > 1
    assert not line[0]["parents"]
    for parent, child in pairwise(line):
        assert parent["fitness"] == members["fitness"][child["parents"]].max()
        mses = [step["scores"]["RMSE"] ** 2 for step in (parent, child)]
        assert child["gain"] == pytest.approx(100 * (1 - mses[1] / mses[0]), abs=1e-6)
        differing = parent["genes"].items() ^ child["genes"].items()
        assert {change["gene"] for change in child["changes"]} == {name for name, _ in differing}


def test_the_log_fits_100_columns_with_a_heading_for_each_stage():
    lines = cli("log", ROOT / "results/sample").stdout.splitlines()
    assert 90 < max(map(len, lines)) <= 100
    assert sum(line.startswith("gen ") for line in lines) == 2


@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_older_run_shows_its_members_without_their_ancestry(version, tmp_path):
    run = evolve.open_run(
        shutil.copytree(ROOT / f"tests/stored/format-{version}/run", tmp_path / "r")
    )
    assert run.population.empty
    last = run.trials.query("method == 'ga'")["generation"].max()
    for arguments in (("show", run.top(1)["id"][0]), ("log", "--generation", int(last))):
        done = cli(arguments[0], run.path, *arguments[1:])
        assert "unknown" in done.stdout
        assert "fitness" in done.stdout
    cli("explore", run.path)
    assert '"unknown"' in (run.path / "explorer.html").read_text("utf-8")
    assert "gene_values" in run.analysis
