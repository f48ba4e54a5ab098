"""The quick fitness, what evolution finds with it, and what people are shown."""

import json
import shutil

import holidays
import numpy as np
import pandas as pd
import pytest

import evolve
from evolve.load.search.folder import RunFolder
from evolve.load.search.quick_fitness import FOLDS
from tests.shortcuts import Planned, trained, without_backtests
from tests.support import (
    BRIEF,
    LINEAR,
    SMALL,
    TWO_FOLDS,
    WIDE,
    cli,
    made_up,
    onnx_forecast,
    outcomes,
)

EVOLVING = SMALL | BRIEF | TWO_FOLDS | WIDE | {"quick.population": 20, "quick.generations": 20}
EVOLVING |= {"train.finalists": 2, "forecast.ensemble": 2}
EID = pd.DatetimeIndex(
    sorted(
        day
        for day, name in holidays.TR(years=range(2016, 2020), language="en_US").items()
        if "Fitr" in name
    )
)
EVES = (EID - pd.Timedelta(days=1)).difference(EID)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The load falls on the eve of Eid, and follows one column of seven."""
    frame, draw = made_up(1461, start="2016-01-01"), np.random.default_rng(5)
    for name in ["output", *(f"noise{letter}" for letter in "abcdef")]:
        frame[name] = draw.normal(size=len(frame))
    frame["load"] = (frame["load"] + 30 * frame["output"]) * (1 - 0.15 * frame["time"].isin(EVES))
    out = tmp_path_factory.mktemp("run")
    return evolve.search(frame, out=out, jobs=1, settings=EVOLVING, holidays="TR", inputs="*")


def test_the_quick_fitness_is_that_of_ridge_regressions_on_log_load(untested):
    frame = made_up(500)
    settings = {"space.lags": [1, 7], "space.inputs": ["lags", "temperature"], "space.decay": 1e-3}
    run = untested(frame, LINEAR | settings | {"space.loss": "squared", "quick.enabled": True})
    best = run.generations.astype({"weights": str}).iloc[0]
    weights = dict(
        zip(best["inputs"].split(" + "), map(float, best["weights"].split(" + ")), strict=True)
    )
    logs = np.log(frame["load"][:400])
    x = np.column_stack([logs.shift(1), logs.shift(7), frame["temperature"][:400]])[7:]
    scales = 0.4 * np.array([weights.get(name, 0) for name in ("lags", "lags", "temperature")])
    x = np.column_stack([(x - x.mean(axis=0)) / x.std(axis=0) * scales, np.full(393, 10)])
    y, errors = (logs[7:] - logs[7:].mean()).to_numpy(), []
    for fold in range(FOLDS):
        held = np.arange(393) * FOLDS // 393 == fold
        penalty = np.sqrt(1e-3 * np.sum(~held)) * np.eye(4)
        fit = np.linalg.lstsq(np.vstack([x[~held], penalty]), np.append(y[~held], np.zeros(4)))[0]
        errors += list(x[held] @ fit - y[held])
    assert best["best_fitness"] == pytest.approx(1 / np.mean(np.square(errors)), rel=1e-3)
    assert best["best_error"] == pytest.approx(100 * np.mean(np.abs(np.expm1(errors))), rel=1e-3)
    assert best["scored_on"] == "log load"


def test_the_log_climbs_and_keeps_the_stages_apart(run):
    log = run.generations
    assert list(log["stage"]) == ["quick"] * 20 + ["search"]
    quick = log["best_fitness"][:20]
    assert quick.is_monotonic_increasing
    assert quick.iloc[-1] > 1.05 * quick[0]
    assert run.summary["evolution"]["first"]["fitness"] == pytest.approx(quick[0])
    assert run.summary["evolution"]["last"]["held_out"] == pytest.approx(log["best_error"][19])
    assert set(run.top(100)["stage"]) == {"search", "final"}
    done = cli("log", run.path)
    assert done.stdout.splitlines()[24] == "The networks"
    assert "log load, with outlying rows weighed down" in done.stderr


def test_the_journal_is_small(run):
    scorings = run.generations.query("stage == 'quick'")["trained"].sum()
    assert scorings > 500
    assert (run.path / "quick.jsonl").stat().st_size < 100 * scorings


def test_the_eve_of_a_named_holiday_is_learned(run):
    eve = run.backtest.set_index("time").loc[EVES[-1]]
    assert eve["ensemble"] == pytest.approx(eve["actual"], rel=0.06)


def test_it_finds_the_column_that_matters_and_says_so(run):
    groups = run.analysis["weights"].set_index("input")
    assert groups["cost"]["output"] > 50 > 10 > groups.filter(like="noise", axis=0)["cost"].max()
    assert groups["family"]["Eid al-Fitr"] == "named holidays"
    said = cli("resume", run.path).stdout
    assert "The inputs that matter most are output" in said
    assert "named holidays " in cli("top", run.path).stdout


def test_a_torn_or_lost_journal_of_quick_scorings_changes_nothing(daily_run, tmp_path):
    for name, kept in (("torn", -30), ("lost", 0)):
        path = shutil.copytree(daily_run.path, tmp_path / name)
        (path / "quick.jsonl").write_text((path / "quick.jsonl").read_text()[:kept])
        (path / "summary.json").unlink()
        with without_backtests():
            evolve.resume(path, jobs=1)
        assert (path / "quick.jsonl").read_text() == (daily_run.path / "quick.jsonl").read_text()
        assert outcomes(path) == outcomes(daily_run.path)


def test_random_search_gets_the_same_start_and_the_same_runner(search, daily_file, daily_run):
    settings = BRIEF | {"ga.generations": 2, "forecast.rivals": []}
    run = search(daily_file, settings, method="random")
    first = [
        json.loads((each.path / "quick.jsonl").read_text().splitlines()[0])
        for each in (daily_run, run)
    ]
    assert first[0] == first[1]
    assert set(run.trials["method"]) == {"random"}
    assert run.generations.groupby("stage")["best_fitness"].is_monotonic_increasing.all()
    assert list(run.summary["test"]) == ["best", "ensemble", "frozen"]


def test_the_grid_gives_its_best_point_the_whole_pool(untested, daily_file):
    run = untested(daily_file, WIDE | {"grid.enabled": False, "train.finalists": 0}, method="grid")
    assert set(run.trials["method"]) == {"grid"}
    assert run.generations["best_fitness"].is_monotonic_increasing
    grid = run.trials.query("method == 'grid' and stage == 'search'")
    usual, wide = grid.query("generation <= 2"), grid.query("generation == 3")["candidate"]
    plan = RunFolder(run.path).plan
    assert plan.pool
    assert not {name for design in usual["candidate"] for name in design["inputs"]} & set(plan.pool)
    best = usual.groupby(usual["candidate"].str["load"])["fitness"].mean().idxmax()
    assert [(design["load"], design["inputs"]) for design in wide] == [
        (best, list(plan.groups))
    ] * 2


def test_a_daily_peak_by_hours_is_the_highest_of_the_parts(tmp_path):
    frame = made_up(8 * 300, "3h")
    settings = LINEAR | {"space.by_hours": True, "space.load": "level", "space.decay": 0}
    settings |= {"space.inputs": [], "space.always": "temperature_max", "space.loss": "squared"}
    found = Planned(frame, settings, daily_peak=True).forecasts()["forecast"]
    rows = frame.set_index("time")
    x = np.column_stack([rows["temperature"].resample("D").max(), np.ones(300)])
    parts = rows["load"].groupby([rows.index.date, np.digitize(rows.index.hour, [6, 12, 16, 20])])
    fits = np.linalg.lstsq(x[:240], parts.max().unstack()[:240])[0]
    held = np.clip(x[240:], x[:240].min(axis=0), x[:240].max(axis=0))
    np.testing.assert_allclose(found, (held @ fits).max(axis=1), rtol=1e-3)
    model = trained(frame, settings, daily_peak=True)
    forecast = model.forecast(frame, origin="2019-10-01")["forecast"]
    np.testing.assert_allclose(
        onnx_forecast(model, tmp_path, frame, origin="2019-10-01"), forecast, 1e-5
    )
