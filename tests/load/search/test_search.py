import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evolve
import nets
from evolve.data.reading.reader import read
from evolve.load.search.design_space import DesignSpace
from evolve.load.search.grid_points import grid_points
from evolve.load.search.planning import make_plan
from evolve.spec import Spec, load, override
from nets import rules
from tests.shortcuts import Planned
from tests.support import BRIEF, FEW, ROOT, SMALL, WIDE, cli, made_up, outcomes

DAILY = made_up(500)


def space_of(spec):
    spec, plan = make_plan(spec, read(DAILY, spec.data))
    return DesignSpace(spec.space, plan, spec.ga.gray)


EVERYTHING = space_of(load(ROOT / "searches/everything.toml"))
LENGTH = EVERYTHING.encoding.length


@given(st.lists(st.integers(0, 1), min_size=LENGTH, max_size=LENGTH))
def test_every_chromosome_decodes_to_a_valid_network(bits):
    candidate = EVERYTHING.decode(bits)
    inputs = len(EVERYTHING.plan.recipe(candidate).features)
    assert inputs > 0
    shape = candidate.shapes(inputs).block
    assert rules.refusal_reason(shape, candidate.trainer, candidate.loss) is None


@pytest.mark.parametrize(
    ("settings", "reason"),
    [({"ga.stagnation": 1}, "no gain"), ({"ga.until_stalled": True}, "gain too small")],
)
def test_the_log_says_why_each_stage_stopped(untested, settings, reason):
    one_design = {"space.hidden": 2, "space.load": "log", "space.shortcut": True}
    one_design |= {"space.decay": 1e-4, "ga.mutation": 0, "ga.crossover": 0, "ga.generations": 9}
    run = untested(DAILY, BRIEF | one_design | settings)
    assert list(run.generations["stop_reason"]) == ["", "generation limit", "", reason]
    quick, networks = cli("log", run.path).stdout.split("\n\n")
    assert quick.endswith("[stopped: generation limit]")
    assert networks.endswith(f"[stopped: {reason}]\n")


def test_the_log_and_the_journal_agree(daily_run):
    log, trials = daily_run.generations, daily_run.trials
    ga = trials.query("method == 'ga' and stage == 'search'")
    assert list(log["generation"]) == [1, 2, 3, 4, 5]
    log = log.query("stage == 'search'")
    assert list(log["best_fitness"]) == list(ga.groupby("generation")["fitness"].max().cummax())
    assert log["trained"].sum() == len(ga) == ga["candidate"].astype(str).nunique()
    np.testing.assert_allclose(trials["fitness"], 1 / trials["mse"])
    assert len(trials.query("method == 'grid' and stage == 'search'")) == 4 * 2


def test_the_plain_network_is_in_the_first_generation():
    planned = Planned(DAILY, SMALL | {"quick.enabled": False})
    everything = next(iter(grid_points(planned.designs, planned.spec.grid))).inputs
    loads = {each.load for each in planned.first_generation() if each.inputs == everything}
    assert loads == {"level", "relative", "change", "log"}


def test_top_ranks_finalists_first(daily_run):
    top = daily_run.top(6)
    assert list(top["stage"]) == ["final"] * 3 + ["search"] * 3
    assert top["fitness"][:3].is_monotonic_decreasing


@pytest.mark.slow
def test_scores_depend_on_the_seed_and_not_on_the_workers(search, daily_file, daily_run):
    assert outcomes(search(daily_file, jobs=2).path) == outcomes(daily_run.path)
    other = search(daily_file, BRIEF, seed=1)
    assert other.generations["mean_fitness"][0] != daily_run.generations["mean_fitness"][0]
    assert not set(other.trials["seed"]) & set(daily_run.trials["seed"])


def test_fitness_is_the_error_of_an_independent_fit_on_held_out_blocks(untested):
    settings = {
        "space.lags": [1, 2],
        "space.inputs": [],
        "space.always": ["lags"],
        "space.load": "level",
    }
    settings |= {"train.patience": 0, "train.folds": 2, "train.fitness": "blocks"}
    run = untested(DAILY, settings | {"train.finalists": 0}, method="grid")
    trial = run.trials.iloc[0]
    load = DAILY["load"].to_numpy()[:400]
    x, y = np.column_stack([load[1:-1], load[:-2]]), load[2:]
    genes = ("hidden", "activation", "shortcut", "trainer", "loss", "decay")
    design = {name: trial["candidate"][name] for name in genes}
    errors = []
    latest = np.arange(398)[::-1] // 80 % 2 == 0  # five blocks, dealt out from the end
    for held in (latest, ~latest):
        net = nets.fit(x[~held], y[~held], epochs=6, seed=trial["seed"], **design)
        errors += list(net.predict(x[held]) - y[held])
    assert trial["mse"] == pytest.approx(np.mean(np.square(errors)), rel=1e-4)


def test_clear_losers_are_dropped_after_one_fold(untested):
    settings = {"train.prune": 1.05, "ga.population": 12, "train.finalists": 0}
    trials = untested(DAILY, settings | {"grid.enabled": False}).trials
    pruned = trials.query("status == 'pruned'")
    assert len(pruned) > 0
    trials = trials.query("method == 'ga' and stage == 'search'")
    for trial in trials.itertuples():
        earlier = trials.query("status == 'ok' and generation < @trial.generation")
        best = earlier.nsmallest(1, "mse").squeeze() if len(earlier) else None
        loses = best is not None and trial.first_fold_mse > 1.05 * best["first_fold_mse"]
        assert (trial.status == "pruned") == loses
        if loses:
            estimate = best["mse"] * trial.first_fold_mse / best["first_fold_mse"]
            assert trial.mse == pytest.approx(estimate)


def test_a_failed_training_scores_zero_and_the_search_goes_on(search):
    steep = {"space.rate": 1e4, "space.loss": "squared", "ga.generations": 2, "grid.axes": []}
    run = search(DAILY[:200], steep | {"space.trainer": ["lm", "gd"]})
    failed = run.trials.query("status == 'failed'")
    assert set(failed["fitness"]) == {0}
    assert failed["reason"].str.contains("diverged").all()
    assert run.top()["trainer"][0] == "lm"
    with pytest.raises(evolve.InputError, match=r"Every training failed.*diverged"):
        search(DAILY[:200], steep | FEW | {"space.trainer": "gd"})


@pytest.mark.slow
def test_relative_load_follows_growth_that_levels_cannot(search):
    growing = DAILY.assign(load=DAILY["load"] * 1.004 ** np.arange(500))
    run = search(growing, {"space.shortcut": False})
    assert run.top()["load"][0] != "level"
    assert run.summary["test"]["best"]["mape"] < run.summary["test"]["naive"]["mape"]


def test_a_time_limit_that_has_all_but_passed_still_gives_a_model(search):
    run = search(DAILY, {"ga.generations": 10_000}, time_limit="0.01s")
    assert run.summary["cut_short"] == ["final", "grid", "quick", "search"]
    assert set(run.generations["stop_reason"]) == {"time limit"}
    assert len(run.trials) == 2
    assert run.summary["test"]["best"]["mape"] < run.summary["test"]["naive"]["mape"]
    assert run.pick().forecast(DAILY, origin="2020-03-01").notna().all(axis=None)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"space.loss": "improved"}, "trained by descent"),
        ({"space.method": "randm"}, "Did you mean random"),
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


@pytest.mark.slow
def test_the_order_and_case_of_columns_change_nothing(untested):
    frame = DAILY.assign(holiday=DAILY.index % 30 == 0)
    scores = [
        untested(data, BRIEF | WIDE).trials["mse"]
        for data in (frame, frame.iloc[:, ::-1].rename(columns=str.upper))
    ]
    assert sorted(scores[0]) == sorted(scores[1])
