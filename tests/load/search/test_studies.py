"""Each study's search file, at a small size."""

import numpy as np
import pytest

from evolve.data.reading.reader import read
from evolve.load.search.design_space import DesignSpace
from evolve.load.search.grid_points import grid_points
from evolve.load.search.planning import make_plan
from evolve.spec import load
from tests.shortcuts import without_backtests
from tests.support import ROOT, made_up

BRIEF = {"train.epochs": 8, "grid.hidden": [2], "grid.repeats": 2, "ga.generations": 2}


def path(name):
    return ROOT / "searches" / f"{name}.toml"


def design_space(name):
    spec = load(path(name))
    spec, plan = make_plan(spec, read(spec.data.source, spec.data))
    return DesignSpace(spec.space, plan), spec


@pytest.mark.parametrize("own_data", [False, True])
def test_daily_peak_study(search, own_data):
    with pytest.warns(UserWarning, match="rewards overfitting"):
        run = search(path("paper-daily-peak"), small=BRIEF, data=made_up(200) if own_data else None)
    assert set(run.trials.query("method == 'ga'")["bits"].str.len()) == {7}
    assert len(run.backtest) == 9
    # The network that is tested is the very one that was scored.
    assert run.summary["training"]["best"]["mse"] == pytest.approx(run.top()["mse"][0])


def test_there_are_four_hundred_models_on_the_papers_rows():
    laid_out, spec = design_space("four-hundred-models")
    grid = list(grid_points(laid_out, spec.grid))
    assert len(grid) == 400
    assert {(c.trainer, c.rate) for c in grid} == {
        ("gd", 0.01),
        ("gdm", 0.1),
        ("bfgs", None),
        ("lm", None),
    }
    assert len(laid_out.plan.recipe(grid[0]).features) == 7
    assert (laid_out.plan.test_start - 168) * 0.8 == 19008


def test_four_hundred_models(search):
    settings = {"grid.hidden": [1, 3], "forecast.test_steps": 240}
    run = search(path("four-hundred-models"), settings, BRIEF, data=made_up(24 * 60, "h"))
    tables = run.analysis
    assert len(tables["grid"]) == len(tables["duncan"]) == 8
    assert "lm tansig" in tables["significance"]
    means = run.trials.groupby(run.trials["candidate"].str["hidden"])["mape"].mean()
    assert tables["sizes"]["gain_per_neuron"][1] == pytest.approx((means[1] - means[3]) / 2)
    by_trainer = run.grid_by("trainer").set_index("trainer")["mean"]
    assert by_trainer["lm"] < by_trainer["gd"]


@pytest.mark.parametrize("rows", [None, 19])
def test_long_term_study(search, rows):
    options = {}
    if rows:
        frame = made_up(rows, "YS").assign(gdp=1.05 ** np.arange(rows))
        options = {"data": frame.assign(load=frame["load"] * frame["gdp"])}
    run = search(path("long-term-recurrent"), small=BRIEF, **options)
    assert {"elman", "jordan", "feedforward", "double_log"} <= set(run.summary["test"])
    assert list(run.analysis["by_lead"]["lead"]) == [1, 2, 3]
    assert run.analysis["contribution"]["share"].sum() == pytest.approx(100)
    if rows:
        assert {test["p"] for test in run.summary["significance"]} == {None}
        assert run.backtest["lower"].isna().all()


def test_the_double_seasonal_study_has_the_papers_inputs():
    laid_out, _ = design_space("double-seasonal")
    sizes = {name: len(group) for name, group in laid_out.plan.groups.items()}
    assert (sizes["arima_lags"], sizes["daily_multiples"], sizes["around_daily_multiples"]) == (
        101,
        20,
        22,
    )
    assert laid_out.plan.test_start == 1104
    assert sizes["outliers"] > 0


@pytest.mark.slow
def test_double_seasonal_study(search):
    run = search(path("double-seasonal"), {"grid.repeats": 1}, BRIEF)
    assert len(run.backtest.dropna(axis=1).columns) >= 4 + 8 + 3
    assert len(run.backtest) == 192
    assert len(run.analysis["outliers"]) == len(run.folder.plan.groups["outliers"]) > 0


@pytest.mark.slow
def test_error_functions_study(search):
    run = search(path("error-functions"), {"grid.repeats": 1}, BRIEF)
    pairs = run.grid_by("rate", "momentum")[["rate", "momentum"]].to_numpy().tolist()
    assert pairs == [[0.01, 0.7], [0.01, 0.8], [0.01, 0.9], [0.02, 0.8], [0.02, 0.9], [0.03, 0.7]]
    assert {"improved steep", "improved arctan", "kalman-kwasny tansig"} <= set(run.summary["test"])
    assert len(run.analysis["grid"]) == 10
    assert {"load[t-1]", "load[t-7]", "temperature_max[t]"} < set(
        run.analysis["contribution"]["input"]
    )
    assert len(run.analysis["contribution"]) == 4 + 3


def test_everything(search):
    settings = {"ga.generations": 1, "train.epochs": 3, "train.folds": 1, "train.finalists": 0}
    with without_backtests():
        run = search(path("everything"), settings, BRIEF, data=made_up(150))
    candidates = run.trials["candidate"]
    assert candidates.str["kind"].nunique() == candidates.str["trainer"].nunique() == 4
