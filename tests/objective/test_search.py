import random

import numpy as np
import pytest
from evolve.objective.genetic import Genetic
from hypothesis import given
from hypothesis import strategies as st

import evolve
import nets
from evolve.data.reading.reader import read
from evolve.objective.design_space import Gene, Genome
from evolve.objective.planning import make_plan
from evolve.spec import GA, Spec, load, override
from nets import rules
from tests.support import BRIEF, ROOT, SMALL, WIDE, made_up, outcomes

DAILY = made_up(500)


def genome_of(spec):
    spec, plan = make_plan(spec, read(DAILY, spec.data))
    return Genome(spec.space, plan, spec.ga.gray)


EVERYTHING = genome_of(load(ROOT / "searches/everything.toml"))


@given(st.lists(st.integers(0, 1), min_size=EVERYTHING.length, max_size=EVERYTHING.length))
def test_every_chromosome_decodes_to_a_valid_network(bits):
    candidate = EVERYTHING.decode(bits)
    inputs = len(EVERYTHING.plan.recipe(candidate).features)
    assert inputs > 0
    assert rules.refusal_reason(candidate.shape(inputs), candidate.trainer, candidate.loss) is None


def test_seven_bits_map_linearly_onto_a_hundred_sizes():
    gene = Gene("hidden", tuple(range(1, 101)))
    sizes = [
        gene.decode([int(bit) for bit in f"{number:07b}"], gray=False) for number in range(128)
    ]
    assert gene.width == 7
    assert sizes == sorted(sizes)
    assert set(sizes) == set(range(1, 101))


def test_gray_neighbours_differ_in_one_bit():
    gene = Gene("hidden", tuple(range(16)))
    codes = [gene.encode(size, gray=True) for size in range(16)]
    assert [gene.decode(code, gray=True) for code in codes] == list(range(16))
    assert (np.abs(np.diff(codes, axis=0)).sum(axis=1) == 1).all()


def evolved(fitness, **settings):
    """Each generation's scores on a made-up fitness of the bits."""
    method, history = Genetic(genome_of(Spec()), GA(**settings), seed=1), []
    while proposals := method.ask():
        population = method.tell([fitness(proposal.bits) for proposal in proposals])
        history.append([fitness(proposal.bits) for proposal in population])
    return history


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"selection": "tournament", "crossover_kind": "two-point"},
        {"scaling": "sigma", "elitism": "copies", "crossover_kind": "one-point"},
        {"scaling": "rank", "population": 21},
    ],
)
def test_the_ga_climbs_and_never_loses_its_best(settings):
    history = evolved(lambda bits: 100.0 + bits.count("0"), **settings)
    best = [max(scores) for scores in history]
    assert best == sorted(best)
    assert np.mean(history[-1]) > np.mean(history[0]) + 5
    assert {len(scores) for scores in history} == {settings.get("population", 20)}


@pytest.mark.parametrize(("population", "copies"), [(20, 2), (21, 1)])
def test_the_papers_elitism(population, copies):
    method = Genetic(genome_of(Spec()), GA(population=population, elitism="copies"), seed=1)
    best = method.ask()[5]
    method.tell([2.0 if at == 5 else 1.0 for at in range(population)])
    children = method.ask()
    survivors = method.tell([0.5] * population)
    assert survivors.count(best) - children[: population - copies].count(best) == copies


def test_stagnation_and_a_generation_of_failures():
    assert len(evolved(lambda bits: 0.0, stagnation=4)) == 5


def test_the_callers_random_state_is_left_alone():
    random.seed(5)
    state = random.getstate()
    evolved(lambda bits: 1.0, generations=3)
    assert random.getstate() == state


def test_the_log_and_the_journal_agree(daily_run):
    log, trials = daily_run.generations, daily_run.trials
    ga = trials.query("method == 'ga' and stage == 'search'")
    assert list(log["generation"]) == [1, 2, 3, 4, 5]
    log = log.query("stage == 'search'")
    assert list(log["best_fitness"]) == list(ga.groupby("generation")["fitness"].max().cummax())
    assert log["trained"].sum() == len(ga) == ga["candidate"].astype(str).nunique()
    np.testing.assert_allclose(trials["fitness"], 1 / trials["mse"])
    assert len(trials.query("method == 'grid' and stage == 'search'")) == 4 * 2


def test_the_plain_network_is_in_the_first_generation(search):
    trials = search(DAILY, {"quick.enabled": False, "ga.generations": 1}).trials
    everything = trials.query("method == 'grid'")["candidate"].iloc[0]["inputs"]
    first = trials.query("method == 'ga' and generation == 1")["candidate"]
    assert {c["load"] for c in first if c["inputs"] == everything} == {
        "level",
        "relative",
        "change",
        "log",
    }


def test_top_ranks_finalists_first(daily_run):
    top = daily_run.top(6)
    assert list(top["stage"]) == ["final"] * 3 + ["search"] * 3
    assert top["fitness"][:3].is_monotonic_decreasing


def test_scores_depend_on_the_seed_and_not_on_the_workers(search, daily_file, daily_run):
    assert outcomes(search(daily_file, jobs=2).path) == outcomes(daily_run.path)
    other = search(daily_file, BRIEF, seed=1)
    assert other.generations["mean_fitness"][0] != daily_run.generations["mean_fitness"][0]
    assert not set(other.trials["seed"]) & set(daily_run.trials["seed"])


def test_fitness_is_the_error_of_an_independent_fit_on_held_out_blocks(search):
    settings = {
        "space.lags": [1, 2],
        "space.inputs": [],
        "space.always": ["lags"],
        "space.load": "level",
    }
    run = search(DAILY, settings | {"train.patience": 0, "train.folds": 2}, method="grid")
    trial = run.trials.iloc[0]
    load = DAILY["load"].to_numpy()[:400]
    x, y = np.column_stack([load[1:-1], load[:-2]]), load[2:]
    design = {
        k: v
        for k, v in trial["candidate"].items()
        if v is not None
        and k not in ("load", "inputs", "blocks", "stations", "apart", "by_hours", "weights")
    }
    errors = []
    latest = np.arange(398)[::-1] // 80 % 2 == 0  # five blocks, dealt out from the end
    for held in (latest, ~latest):
        net = nets.fit(x[~held], y[~held], epochs=6, seed=trial["seed"], **design)
        errors += list(net.predict(x[held]) - y[held])
    assert trial["mse"] == pytest.approx(np.mean(np.square(errors)), rel=1e-4)


def test_clear_losers_are_dropped_after_one_fold(search):
    trials = search(DAILY, {"train.prune": 1.05, "ga.population": 12}).trials
    pruned = trials.query("status == 'pruned'")
    assert len(pruned) > 0
    assert pruned["generation"].min() > 1
    assert pruned["fitness"].max() < trials.query("status == 'ok'")["fitness"].max()


def test_a_failed_training_scores_zero_and_the_search_goes_on(search):
    run = search(DAILY, {"space.trainer": ["lm", "gd"], "space.rate": 1e4, "space.loss": "squared"})
    failed = run.trials.query("status == 'failed'")
    assert set(failed["fitness"]) == {0}
    assert failed["reason"].str.contains("diverged").all()
    assert run.top()["trainer"][0] == "lm"
    with pytest.raises(evolve.InputError, match=r"Every training failed.*diverged"):
        search(DAILY, {"space.trainer": "gd", "space.rate": 1e4, "space.loss": "squared"})


@pytest.mark.parametrize("method", ["random", "grid"])
def test_other_methods_use_the_same_runner(search, method):
    run = search(DAILY, {"grid.enabled": False, "forecast.rivals": []}, method=method)
    assert set(run.trials["method"]) == {method}
    assert run.generations.groupby("stage")["best_fitness"].is_monotonic_increasing.all()
    assert list(run.summary["test"]) == ["best", "ensemble", "frozen"]


def test_relative_load_follows_growth_that_levels_cannot(search):
    growing = DAILY.assign(load=DAILY["load"] * 1.004 ** np.arange(500))
    run = search(growing, {"space.shortcut": False})
    assert run.top()["load"][0] != "level"
    assert run.summary["test"]["best"]["mape"] < run.summary["test"]["naive"]["mape"]


def test_a_time_limit_that_has_all_but_passed_still_gives_a_model(search):
    run = search(DAILY, {"ga.generations": 10_000}, time_limit="0.01s")
    assert run.summary["cut_short"] == ["final", "grid", "quick", "search"]
    assert len(run.trials) == 2
    assert run.summary["test"]["best"]["mape"] < run.summary["test"]["naive"]["mape"]
    assert run.pick().forecast(DAILY, origin="2020-03-01").notna().all(axis=None)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"space.loss": "improved"}, "trained by descent"),
        ({"space.hidden": [900], "space.trainer": "lm"}, "limit for lm is 6,000"),
        ({"space.hidden": [900]}, "limit for lbfgs is 30,000"),
        ({"space.blocks": [2]}, "at most 1 block"),
        ({"space.inputs": ["wekday"]}, "Did you mean weekday"),
        ({"grid.axes": ["trainr"]}, "Did you mean trainer"),
        ({"forecast.rivals": ["double_log"]}, "needs drivers"),
        ({"forecast.horizon": 300}, "too little history"),
        ({"forecast.test_from": "2031"}, "--test-from 2031"),
    ],
)
def test_a_search_that_cannot_work_is_refused_before_it_starts(tmp_path, settings, message):
    with pytest.raises(evolve.InputError, match=message):
        evolve.search(DAILY, out=tmp_path / "run", settings=SMALL | settings)
    assert not list(tmp_path.iterdir())


def test_the_default_search_file_spells_out_the_defaults():
    written = load(ROOT / "searches/daily-peak.toml")
    bare = override(Spec(), {"data.source": "example:victoria", "data.daily_peak": True})
    series = read("example:victoria", bare.data)
    assert make_plan(written, series) == make_plan(bare, series)


def test_the_order_and_case_of_columns_change_nothing(search):
    frame = DAILY.assign(holiday=DAILY.index % 30 == 0)
    scores = [
        search(data, BRIEF | WIDE).trials["mse"]
        for data in (frame, frame.iloc[:, ::-1].rename(columns=str.upper))
    ]
    assert sorted(scores[0]) == sorted(scores[1])
