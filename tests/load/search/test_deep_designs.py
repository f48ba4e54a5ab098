"""Deep designs, the first generation, the folds and the effort, through real searches."""

import shutil

import numpy as np
import pandas as pd
import pytest

import evolve
from evolve.data.reading.reader import read
from evolve.load.search import methods
from evolve.load.search.folder import RunFolder
from evolve.load.search.initial_population import SeededSpace
from evolve.load.search.setup import plan_search
from evolve.spec import Spec, override
from tests.support import BRIEF, SMALL, WIDE, cli, flags, made_up, onnx_forecast, outcomes

DAILY, HOURLY = made_up(500), made_up(24 * 280, "h")
DEEP = BRIEF | {"space.trainer": "adam", "space.hidden": 12, "space.layers": 2}


def planned(frame, settings):
    spec = override(Spec(), settings)
    return plan_search(spec, read(frame, spec.data))


@pytest.mark.parametrize(
    ("link", "activation", "options"),
    [("input", "silu", {}), ("residual", "relu", {"daily_peak": True}), ("none", "tansig", {})],
)
def test_a_deep_design_agrees_in_the_backtest_a_refit_a_file_and_onnx(
    search, tmp_path, link, activation, options
):
    frame = made_up(8 * 300, "3h")
    settings = {"space.link": link, "space.activation": activation, "space.by_hours": True}
    settings |= {"space.trend": True, "space.half_life": 1, "train.adam_epochs": 8}
    run = search(frame, DEEP | settings, **options)
    run.pick(ensemble=True, jobs=1).refit(frame[: 8 * 240]).save(tmp_path / "model.json")
    model = evolve.load_model(tmp_path / "model.json")
    assert {(each["layers"], each["link"]) for each in model.info["networks"]} == {(2, link)}
    forecast = model.forecast(frame, origin="2019-08-29")["forecast"]
    tested = run.backtest.set_index("origin").loc[["2019-08-29"]]
    np.testing.assert_allclose(forecast, tested["ensemble"], rtol=1e-9)
    exported = onnx_forecast(model, tmp_path, frame, origin="2019-08-29")
    np.testing.assert_allclose(exported, forecast, rtol=1e-4)
    assert run.summary["parameters"]["best"] == run.top(1)["parameters"].item()


def test_a_deep_network_learns_what_its_linear_base_cannot(search):
    draw = np.random.default_rng(0)
    frame = made_up(2500).assign(a=draw.integers(2, size=2500), b=draw.integers(2, size=2500))
    frame["load"] += 150 * (frame["a"] != frame["b"])
    fixed = {"space.inputs": [], "space.always": ["a", "b", "weekday", "temperature_bends"]}
    fixed |= {"space.load": "level", "forecast.correction": False}
    deep, linear = (
        search(frame, settings | fixed, inputs="a,b").summary["test"]["best"]["mape"]
        for settings in (DEEP | {"space.activation": "relu"}, BRIEF | {"space.hidden": 0})
    )
    assert deep < 0.75 * linear


def test_the_trend_follows_growth_and_stands_still_after_training(search):
    frame = made_up(900).assign(load=lambda rows: rows["load"] + 0.3 * rows.index)
    settings = {"space.hidden": 0, "space.load": "level", "space.inputs": []}
    settings |= {"space.always": ["weekday", "temperature", "temperature_bends"]}
    settings |= BRIEF | {"forecast.correction": False, "forecast.test_steps": 40}
    errors = {
        name: search(frame, settings | own).summary["test"]["best"]["mape"]
        for name, own in {
            "plain": {"space.trend": False},
            "recent": {"space.trend": False, "space.half_life": 0.1},
            "trend": {"space.trend": True},
        }.items()
    }
    assert max(errors["trend"], errors["recent"]) < 0.5 * errors["plain"]
    model = search(frame, settings | {"space.trend": True}).pick().refit(frame[:800])
    trends = [
        model.features(frame, origin=day).filter(like="trend") for day in ("2021-04", "2021-06")
    ]
    assert trends[0].to_numpy() == trends[1].to_numpy() == pytest.approx(21.19, abs=0.01)


@pytest.mark.parametrize("days", [300, 900, 4000])
def test_the_first_fold_comes_after_all_its_training_rows(search, days):
    run = search(made_up(days), BRIEF | {"quick.enabled": False, "train.finalists": 0})
    first, *others = folds = RunFolder(run.path).problem().folds
    assert first.train.max() < first.held_out.min()
    assert all(not set(fold.train) & set(fold.held_out) for fold in folds)
    held_out = np.concatenate([fold.held_out for fold in folds])
    assert len(set(held_out)) == len(held_out) == np.ptp(held_out) + 1 <= 3 * 365
    assert len(others) == 2


@pytest.mark.parametrize(
    "space",
    [
        {"hidden": list(range(10, 41)), "activation": ["tansig", "logsig", "relu"]},
        {"layers": [1, 2, 3, 4], "link": ["input", "residual"], "trainer": ["lbfgs", "adam"]},
    ],
)
def test_the_first_generation_has_every_choice(space):
    spec, plan = planned(HOURLY, {f"space.{gene}": choices for gene, choices in space.items()})
    winner = methods.quick_design_space(spec, plan).with_all_inputs()
    first = methods.network_method(spec, methods.design_space(spec, plan), [winner]).ask()
    for gene, choices in space.items():
        assert {getattr(proposal.candidate, gene) for proposal in first} >= set(choices)


def test_every_weight_is_drawn():
    weights = [0, 0.1, 0.2, 0.4, 0.7, 1, 2, 4]
    spec, plan = planned(DAILY, {"space.weights": weights})
    space, draw = SeededSpace(methods.design_space(spec, plan), spec.ga), np.random.default_rng(0)
    drawn = {w for _ in range(20) for w in space.decode(space.draw(draw.random)).weights}
    assert drawn == set(weights[1:])


@pytest.mark.parametrize("quick", [{}, {"quick.enabled": True}])
def test_only_designs_makes_the_whole_first_generation(search, quick):
    designs = [{"hidden": 2, "load": "level"}, {"hidden": 3, "load": "log"}]
    run = search(DAILY, BRIEF | quick | {"ga.designs": designs, "ga.only_designs": True})
    trained = run.trials.query("stage == 'search'")["candidate"]
    assert sorted((each["hidden"], each["load"]) for each in trained) == [(2, "level"), (3, "log")]


def test_a_search_says_its_space_its_budget_what_is_off_and_what_it_never_tried(
    daily_file, tmp_path
):
    settings = flags({"space.hidden": "2..12", "space.trainer": "lm", "ga.population": 3})
    done = cli("search", daily_file, "--effort", "quick", "--jobs", 1, *settings, cwd=tmp_path)
    for text in (
        "hidden 2..12",
        "Effort quick: 1 generation of 3",
        "space.trainer turns off the weights of inputs",
        "--effort quick turns off the grid",
        "Your own values overrule --effort for ga.population",
    ):
        assert text in done.stderr
    run = evolve.open_run(next((tmp_path / "results").iterdir()))
    untried = set(range(2, 13)) - set(run.trials["candidate"].str["hidden"])
    assert set(run.summary["untried"]["hidden"]) == untried
    assert "No design that was trained had these choices: hidden" in done.stdout


@pytest.mark.slow
def test_designs_scored_on_one_fold_can_be_picked_and_resumed(search, tmp_path):
    run = search(DAILY, {"train.search_folds": 1, "ga.generations": 2, "train.finalists": 2})
    brief = run.trials.query("method == 'ga' and stage == 'search'")
    np.testing.assert_allclose(brief["mse"], brief["first_fold_mse"])
    assert run.trials.query("method == 'grid' or stage == 'final'")["folds"].isna().all()
    assert run.pick(rank=5).forecast(DAILY, origin="2020-03-01").notna().all(axis=None)
    lost = shutil.copytree(run.path, tmp_path / "lost")
    shutil.rmtree(lost / "held-out")
    (lost / "summary.json").unlink()
    pd.testing.assert_frame_equal(evolve.resume(lost, jobs=1).backtest, run.backtest)
    assert outcomes(lost) == outcomes(run.path)


def test_drifting_noise_is_left_out_and_a_real_input_is_kept():
    frame, draw = made_up(1500), np.random.default_rng(0)
    for name in ["price", *"abcdef"]:
        frame[name] = pd.Series(draw.normal(size=1500)).ewm(halflife=5).mean()
    frame["load"] += 100 * frame["price"]
    _, plan = planned(frame, SMALL | WIDE | {"data.inputs": "*"})
    assert "price" not in plan.unhelpful
    assert len(set(plan.unhelpful) & set("abcdef")) >= 4
