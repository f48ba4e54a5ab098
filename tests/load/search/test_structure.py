"""Blocks of the day, linear and log designs, weather stations, and the ensemble."""

import json
import re
import shutil
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import evolve
from evolve.load.search.ensemble import greedy_selection
from evolve.load.search.folder import RunFolder
from tests.shortcuts import Planned, trained
from tests.support import (
    BRIEF,
    FEW,
    LINEAR,
    SMALL,
    WIDE,
    cli,
    made_up,
    onnx_forecast,
    outcomes,
)


def with_stations(frame, count=5):
    """The load follows `temperature3`; the other stations have weather of their own."""
    step = frame["time"].diff().iloc[1]
    weather = {
        f"temperature{n}": made_up(len(frame), step, seed=n)["temperature"]
        for n in range(1, count + 1)
    }
    return (
        frame.drop(columns="temperature")
        .assign(**weather)
        .assign(temperature3=frame["temperature"])
    )


def test_a_linear_design_is_a_regression_for_each_hour():
    frame = made_up(24 * 60, "h")
    settings = {
        "space.hidden": 0,
        "space.blocks": 24,
        "space.load": "log",
        "space.loss": "squared",
        "space.decay": 0,
        "space.lags": [24],
        "space.inputs": [],
        "space.always": ["lags", "temperatures"],
    }
    table = Planned(frame, settings).forecasts()
    logs = np.log(frame["load"])
    x = np.column_stack([logs.shift(24), frame["temperature"], np.ones(len(frame))])
    for hour in (0, 13, 23):
        train, test = np.arange(24 + hour, 24 * 48, 24), np.arange(24 * 48 + hour, len(frame), 24)
        expected = np.exp(x[test] @ np.linalg.lstsq(x[train], logs[train])[0])
        np.testing.assert_allclose(
            table["forecast"][table["time"].dt.hour == hour], expected, rtol=1e-3
        )


@pytest.mark.parametrize(
    ("step", "settings", "net_load"),
    [
        ("h", {"space.blocks": 24, "space.load": "log", "space.hidden": [0, 2]}, False),
        ("20min", {"space.blocks": [5, 18], "space.load": "relative"}, False),
        ("3h", {"space.blocks": 8, "space.trainer": "lm", "space.shortcut": False}, False),
        ("30min", {"space.blocks": [4, 24]}, True),
    ],
)
@pytest.mark.slow
def test_blocks_agree_in_the_backtest_a_refit_and_onnx(search, tmp_path, step, settings, net_load):
    day = pd.Timedelta("1D") // pd.Timedelta(pd.tseries.frequencies.to_offset(step))
    frame = made_up(day * 70, step)
    frame["load"] -= 950 * net_load
    run = search(frame, settings | BRIEF)
    usable = {"relative", "level"} if net_load else {"log", "relative", "level", "change"}
    expected = {settings["space.load"]} if "space.load" in settings else usable
    assert set(RunFolder(run.path).spec.space.load) == expected
    assert set(run.trials["candidate"].str["load"]) <= expected
    run.pick(ensemble=True, jobs=1).refit(frame[: day * 56]).save(tmp_path / "model.json")
    model = evolve.load_model(tmp_path / "model.json")
    assert min(design["blocks"] for design in model.info["networks"]) > 1
    forecast = model.forecast(frame, origin="2019-02-26")["forecast"]
    tested = run.backtest.set_index("origin").loc["2019-02-26"]
    np.testing.assert_allclose(forecast, tested["ensemble"], rtol=1e-9)
    exported = onnx_forecast(model, tmp_path, frame, origin="2019-02-26")
    np.testing.assert_allclose(exported, forecast, atol=0.02)


def test_the_more_blocks_the_smaller_their_networks():
    settings = {"ga.population": 40, "quick.enabled": False, "space.trainer": "lbfgs"}
    first = Planned(made_up(24 * 280, "h"), settings | {"space.wide": False}).first_generation()
    designs = pd.DataFrame(each.model_dump() for each in first)
    largest = designs.groupby("blocks")["hidden"].max()
    assert largest[24] < largest[1]
    assert 0 in set(designs["hidden"])


def test_a_load_that_is_not_positive_has_no_log(search):
    frame = made_up(200)
    net = frame.assign(load=frame["load"] - 1000)
    with pytest.raises(evolve.InputError, match="has no log"):
        search(net, {"space.load": "log"})
    model = trained(frame, LINEAR | {"space.load": "log"})
    with pytest.raises(evolve.InputError, match="has no log"):
        model.refit(net)


def test_an_hour_that_is_never_measured_is_still_forecast(search):
    frame = made_up(24 * 60, "h")
    run = search(
        frame[frame["time"].dt.hour != 3], {"space.blocks": 24} | BRIEF | {"train.finalists": 0}
    )
    assert run.backtest["ensemble"].between(500, 1500).all()


@pytest.mark.parametrize("daily_peak", [False, True])
@pytest.mark.slow
def test_the_station_that_drives_the_load_is_found(search, tmp_path, daily_peak):
    frame = with_stations(made_up(24 * 200, "h"))
    run = search(frame, WIDE | {"ga.generations": 1, "grid.axes": []}, daily_peak=daily_peak)
    grid = run.trials.query("method == 'grid' and generation <= 2")["candidate"].str["stations"]
    assert set(grid.map(tuple)) == {
        ("temperature3",),
        tuple(f"temperature{n}" for n in range(1, 6)),
    }
    best = run.summary["networks"]["best"][0]
    assert "temperature3" in best["stations"]
    assert "of the 5 weather stations: temperature3" in cli("resume", run.path).stdout

    model = run.pick()
    used = {
        name
        for column in model.features(frame, origin="2019-07-01")
        for name in re.findall(r"temperature\d", column)
    }
    chosen = frame[["time", "load", *used]]
    forecast = model.forecast(chosen, origin="2019-07-01")["forecast"]
    exported = onnx_forecast(model, tmp_path, frame, origin="2019-07-01")
    np.testing.assert_allclose(exported, forecast, rtol=1e-4)


def test_kept_stations_are_averaged():
    frame = with_stations(made_up(200), 3)
    model = trained(frame, FEW | {"grid.axes": [], "grid.repeats": 1}, ensemble=True, method="grid")
    row = model.features(frame, origin="2019-06-01").iloc[0]
    day = frame.set_index("time").loc["2019-06-01"]
    assert row["avg(temperature1, temperature2, temperature3)[t]"] == pytest.approx(day[1:].mean())
    assert row["temperature3[t]"] == day["temperature3"]


@pytest.mark.parametrize(
    "names", [("tmax", "tmin"), ("TempMax", "TempMin"), ("Max Temp", "Min Temp")]
)
def test_a_days_highest_and_lowest_are_not_stations(names):
    frame = made_up(200).rename(columns={"temperature": names[0]})
    frame[names[1]] = made_up(200, seed=1)["temperature"] - 9
    first = Planned(frame, SMALL).first_generation()
    assert not any(design.stations for design in first)
    assert set(names) <= {name for design in first for name in design.inputs}


def test_each_member_is_the_one_that_helps_the_ensemble_most():
    errors = list(np.random.default_rng(0).normal(size=(12, 40)) + np.linspace(-1, 2, 12)[:, None])
    chosen = greedy_selection(errors, 5)
    for size in range(1, 6):
        left = [at for at in range(12) if at not in chosen[: size - 1]]
        mses = [
            np.mean(np.mean([errors[m] for m in [*chosen[: size - 1], at]], 0) ** 2) for at in left
        ]
        assert chosen[size - 1] == left[np.argmin(mses)]


def test_the_ensemble_is_the_fittest_with_its_best_partner(untested, daily_file):
    settings = {"ga.generations": 2, "train.finalists": 5, "forecast.ensemble": 2}
    run = untested(daily_file, BRIEF | settings)
    final = run.trials.query("stage == 'final'").sort_values("mse")
    held = [np.load(run.path / f"held-out/{seed}.npy").astype(float) for seed in final["seed"]]
    # The MSE of a mean of two is the mean of their MSEs less a quarter of their squared distance.
    mses = {
        (i, j): final["mse"].iloc[[i, j]].mean() - np.nanmean((held[i] - held[j]) ** 2) / 4
        for i, j in combinations(range(len(final)), 2)
    }
    lowest = min(mse for pair, mse in mses.items() if 0 in pair)
    assert run.pick(ensemble=True, jobs=1).info["validation"]["mse"] == pytest.approx(
        lowest, rel=0.01
    )


@pytest.mark.slow
def test_a_search_stops_when_it_stalls_unless_it_is_given_a_number(search):
    noise = made_up(300).assign(load=np.random.default_rng(0).normal(1000, 30, 300))
    unbounded = {key: value for key, value in SMALL.items() if key != "ga.generations"}
    run = search(noise, {"grid.enabled": False, "ga.population": 3}, unbounded)
    stalled = len(run.generations) - 2
    assert stalled < 20
    assert outcomes(search(run.path / "search.toml", small={}).path) == outcomes(run.path)
    evolve.resume(run, jobs=1, settings={"ga.generations": stalled + 5})
    assert len(run.generations) == 2 + stalled + 5


def test_the_log_gives_errors_in_percent(daily_run):
    log, trials = daily_run.generations, daily_run.trials
    fittest = trials.query("method == 'ga' and stage == 'search'").nlargest(1, "fitness")
    assert log["best_error"].iloc[-1] == fittest["mape"].item()
    assert log["team_error"].between(0.3, 2 * log["best_error"])[2:].all()
    line = cli("log", daily_run.path).stdout.splitlines()[-2].split()
    assert line[3:5] == [f"{log[name].iloc[-1]:.2f}" for name in ("best_error", "team_error")]


@pytest.mark.slow
def test_lost_forecasts_are_had_again_from_their_seeds(daily_run, tmp_path):
    runs = [evolve.open_run(shutil.copytree(daily_run.path, tmp_path / name)) for name in "ab"]
    for path in (runs[1].path / "held-out").iterdir():
        path.unlink()
    for run in runs:
        evolve.resume(run, jobs=1, settings={"ga.generations": 4})
    assert json.dumps(runs[0].summary["test"]) == json.dumps(runs[1].summary["test"])


def test_a_load_that_is_drifting_fast_is_modelled_only_relative_to_itself():
    frame = made_up(800)
    planned = Planned(frame.assign(load=frame["load"] * 1.0005 ** np.arange(800)), SMALL)
    assert {design.load for design in planned.first_generation()} == {"relative", "change"}
