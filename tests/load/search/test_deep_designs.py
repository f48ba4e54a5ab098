"""Deep designs, the first generation, the folds and the effort."""

import shutil

import numpy as np
import pandas as pd
import pytest

import evolve
from evolve.load.search.initial_population import SeededSpace
from tests.shortcuts import Planned, trained
from tests.support import (
    FEW,
    LINEAR,
    SMALL,
    WIDE,
    cli,
    flags,
    made_up,
    onnx_forecast,
    outcomes,
)

DAILY, HOURLY = made_up(500), made_up(24 * 280, "h")
DEEP = FEW | {"space.trainer": "adam", "space.hidden": 12, "space.layers": 2}


@pytest.mark.parametrize(
    ("link", "activation", "options"),
    [("input", "silu", {}), ("residual", "relu", {"daily_peak": True}), ("none", "tansig", {})],
)
def test_a_deep_design_agrees_in_the_backtest_a_refit_a_file_and_onnx(
    search, tmp_path, link, activation, options
):
    frame = made_up(8 * 120, "3h")
    settings = {"space.link": link, "space.activation": activation, "space.by_hours": True}
    settings |= {"space.trend": True, "space.half_life": 1}
    run = search(frame, DEEP | settings, **options)
    run.pick(ensemble=True, jobs=1).refit(frame[: 8 * 96]).save(tmp_path / "model.json")
    model = evolve.load_model(tmp_path / "model.json")
    assert {(each["layers"], each["link"]) for each in model.info["networks"]} == {(2, link)}
    forecast = model.forecast(frame, origin="2019-04-07")["forecast"]
    tested = run.backtest.set_index("origin").loc[["2019-04-07"]]
    np.testing.assert_allclose(forecast, tested["ensemble"], rtol=1e-9)
    exported = onnx_forecast(model, tmp_path, frame, origin="2019-04-07")
    np.testing.assert_allclose(exported, forecast, rtol=1e-4)
    assert run.summary["parameters"]["best"] == run.top(1)["parameters"].item()


def error_of_one_design(frame, settings, **options):
    rows = Planned(frame, settings, **options).forecasts(epochs=40)
    return (rows["forecast"] / rows["actual"] - 1).abs().mean()


def test_a_deep_network_learns_what_its_linear_base_cannot():
    draw = np.random.default_rng(0)
    frame = made_up(2500).assign(a=draw.integers(2, size=2500), b=draw.integers(2, size=2500))
    frame["load"] += 150 * (frame["a"] != frame["b"])
    fixed = {"space.inputs": [], "space.always": ["a", "b", "weekday", "temperature_bends"]}
    deep, linear = (
        error_of_one_design(frame, settings | fixed | {"space.load": "level"}, inputs="a,b")
        for settings in (DEEP | {"space.activation": "relu"}, LINEAR)
    )
    assert deep < 0.75 * linear


def test_the_trend_follows_growth_and_stands_still_after_training():
    frame = made_up(900).assign(load=lambda rows: rows["load"] + 0.3 * rows.index)
    settings = {"space.load": "level", "space.inputs": []}
    settings |= {"space.always": ["weekday", "temperature", "temperature_bends"]}
    settings |= LINEAR | {"forecast.test_steps": 40}
    errors = {
        name: error_of_one_design(frame, settings | own)
        for name, own in {
            "plain": {"space.trend": False},
            "recent": {"space.trend": False, "space.half_life": 0.1},
            "trend": {"space.trend": True},
        }.items()
    }
    assert max(errors["trend"], errors["recent"]) < 0.5 * errors["plain"]
    model = trained(frame, settings | {"space.trend": True}).refit(frame[:800])
    trends = [
        model.features(frame, origin=day).filter(like="trend") for day in ("2021-04", "2021-06")
    ]
    assert trends[0].to_numpy() == trends[1].to_numpy() == pytest.approx(21.19, abs=0.01)


@pytest.mark.parametrize("days", [300, 900, 4000])
def test_the_first_fold_comes_after_all_its_training_rows(days):
    first, *others = folds = Planned(made_up(days), {"space.wide": False}).problem.folds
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
    settings = {f"space.{gene}": choices for gene, choices in space.items()}
    first = Planned(HOURLY, settings).first_generation()
    for gene, choices in space.items():
        assert {getattr(design, gene) for design in first} >= set(choices)


def test_every_weight_is_drawn():
    weights = [0, 0.1, 0.2, 0.4, 0.7, 1, 2, 4]
    planned = Planned(DAILY, {"space.weights": weights})
    space, draw = SeededSpace(planned.designs, planned.spec.ga), np.random.default_rng(0)
    drawn = {w for _ in range(20) for w in space.decode(space.draw(draw.random)).weights}
    assert drawn == set(weights[1:])


@pytest.mark.parametrize("quick", [{}, {"quick.enabled": True}])
def test_only_designs_makes_the_whole_first_generation(quick):
    designs = [{"hidden": 2, "load": "level"}, {"hidden": 3, "load": "log"}]
    settings = SMALL | quick | {"ga.designs": designs, "ga.only_designs": True}
    first = set(Planned(DAILY, settings).first_generation())
    assert sorted((each.hidden, each.load) for each in first) == [(2, "level"), (3, "log")]


def test_a_search_says_its_space_its_budget_what_is_off_and_what_it_never_tried(
    daily_file, tmp_path
):
    settings = {"space.hidden": "2..12", "space.trainer": "lm", "ga.population": 3}
    settings = flags(settings | {"train.epochs": 3, "train.final_repeats": 1, "train.folds": 1})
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
    plan = Planned(frame, SMALL | WIDE, inputs="*").plan
    assert "price" not in plan.unhelpful
    assert len(set(plan.unhelpful) & set("abcdef")) >= 4
