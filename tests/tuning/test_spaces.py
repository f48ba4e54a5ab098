"""Conditional spaces, and the ways to steer where a search starts."""

import itertools

import pytest
from sklearn.datasets import make_regression

import evolve
import nets
from evolve import Choice, Range, Repeat
from evolve.ga.genes import INACTIVE
from evolve.ga.screening import Surrogate
from evolve.tuning.space import ParameterSpace
from tests.tuning.objectives import SPACE, bowl

NESTED = {
    "widths": Repeat([4, 8], 0, 2),
    "optimiser": [
        {"name": "sgd", "momentum": Range(0, 1), "betas": [1, 2]},
        {"name": "adam", "amsgrad": Choice([False, True])},
        None,
    ],
}


@pytest.mark.parametrize("method", ["ga", "random", "grid"])
def test_each_network_of_a_conditional_space_is_tried_exactly_once(tune, method):
    seen = []
    run = tune(lambda p: seen.append(p) or 0, NESTED, 200, method=method)
    widths = [list(each) for n in range(3) for each in itertools.product([4, 8], repeat=n)]
    optimisers = [{"name": "sgd", "momentum": m, "betas": [1, 2]} for m in (0, 1)]
    optimisers += [{"name": "adam", "amsgrad": flag} for flag in (False, True)] + [None]
    expected = [{"widths": w, "optimiser": o} for w in widths for o in optimisers]
    assert sorted(map(repr, seen)) == sorted(map(repr, expected))
    assert run.trials["widths"].tolist() == [each["widths"] for each in seen]


def test_an_inactive_gene_counts_in_no_analysis(tune):
    space = {"net": [{"kind": "a", "x": Range(0.0, 1.0)}, {"kind": "b", "x": Range(0.0, 1.0)}]}
    run = tune(
        lambda p: p["net"]["x"] if p["net"]["kind"] == "a" else 0.5, space, 60, method="random"
    )
    importance = run.analysis["importance"].set_index("gene")["importance"]
    assert importance["net.a.x"] > 90
    for member in run.history().members.values():
        assert len(member.details.genes.keys() & {"net.a.x", "net.b.x"}) == 1


def test_the_surrogate_cannot_see_an_inactive_genes_bits():
    space = ParameterSpace({"widths": Repeat(Range(0, 7), 1, 2)})
    surrogate, blank = Surrogate(space.encoding, 1.0), [0] * space.encoding.length

    def chromosome(length, second):
        return space.with_alleles(blank, {"widths.length": length - 1, "widths.2": second})

    for second in (0, 3, 7):
        surrogate.observe(chromosome(2, second), (second,))
    assert space.encoding.positions(chromosome(1, 5)).count(INACTIVE) == 1
    short, long = (surrogate.predicted([chromosome(n, 0), chromosome(n, 7)]) for n in (1, 2))
    assert short[0] == short[1]
    assert long[0] < long[1]


def test_a_huge_range_is_searched_without_being_listed(tune):
    seeds = tune(lambda p: 1, {"seed": range(0, 2**40, 2)}, 10).trials["seed"]
    assert seeds.nunique() == 10 and not (seeds % 2).any() and seeds.max() > 2**38


@pytest.mark.parametrize("method", ["ga", "random"])
def test_an_invalid_candidate_costs_no_trial(tune, method):
    space, seen = {"a": Range(0, 9), "b": Range(0, 9)}, []
    options = {"valid": lambda p: p["a"] + p["b"] < 5, "method": method}
    run = tune(lambda p: seen.append((p["a"], p["b"])) or 0, space, 50, **options)
    assert sorted(seen) == [(a, b) for a in range(5) for b in range(5 - a)]
    assert run.summary["stop_reason"] == "all candidates tried"


def test_starts_come_first_exactly_as_given_and_only_once(tune, tmp_path):
    whole = {"layers": 2, "activation": "tanh", "rate": 0.003, "width": 20}
    for trials in (3, 12):
        run = tune(bowl, SPACE, trials, start=[whole, {"width": 61}, whole], out=tmp_path / "run")
    assert (run.best, run.summary["best_id"], run.summary["value"]) == (whole, 1, -1)
    assert run.trials["width"][1] == 61
    assert run.population.query("origin == 'seeded'")["id"].tolist() == [1, 2]


def test_a_start_may_be_nested(tune):
    start = {"widths": [8, 4], "optimiser": {"name": "adam", "amsgrad": True}}
    assert tune(lambda p: 0, NESTED, 1, start=[start]).best == start


def test_like_carries_the_trials_that_fit_and_repeats_none(tune):
    calls = []

    def objective(p, trial):
        calls.append(p["x"])
        (trial.folder / "x.txt").write_text(str(p["x"]))
        return abs(p["x"] - 6)

    earlier = tune(objective, {"x": Range(0, 7)})
    calls.clear()
    run = tune(objective, {"x": Range(4, 11)}, 4, like=earlier)
    assert sorted(calls) == [8, 9, 10, 11]
    assert run.trials.set_index("x")["value"].to_dict() == {x: abs(x - 6) for x in range(4, 12)}
    assert (run.pick() / "x.txt").read_text() == "6"


def test_like_lends_only_its_best_parameters_to_another_objective(tune):
    earlier = tune(lambda p: abs(p["x"] - 700), {"x": Range(0, 1000)}, 40)
    run = tune(lambda p: 5 + p["y"], {"x": Range(0, 1000), "y": [0, 1]}, 8, like=earlier.path)
    assert run.trials["x"][0] == earlier.best["x"]
    assert len(run.trials) == 8 and run.trials["value"].min() >= 5


def test_the_search_for_estimators_takes_such_spaces_and_writes_a_run(tmp_path):
    space = {"hidden": Repeat(Range(2, 8), 1, 2)}
    search = evolve.GeneticSearchCV(nets.Regressor(epochs=3), space, 6, cv=2, out=tmp_path / "run")
    search.fit(*(table := make_regression(60, 3, random_state=0)))
    run = evolve.open_run(tmp_path / "run")
    assert (run.best, run.summary["value"]) == (search.best_params_, search.best_score_)
    assert search.best_estimator_.network_.shape.widths == tuple(run.best["hidden"])
    with pytest.raises(evolve.InputError, match="in use"):
        search.fit(*table)
