"""A model's forecast is blended with other people's."""

import numpy as np
import pandas as pd
import pytest

import evolve
from evolve.data.series.step import Step
from evolve.load.features.schedule import Schedule
from evolve.load.online import blending
from tests.support import BRIEF, LINEAR, SMALL, cli, made_up, many_series

DAYS = made_up(700)
NEWS = np.random.default_rng(4).normal(0, 25, len(DAYS))
DAYS["load"] += NEWS
DAYS["vendor"] = (DAYS["load"] + 30 + np.random.default_rng(5).normal(0, 12, len(DAYS))).where(
    (DAYS.index > 300) & (DAYS.index % 10 != 5)
)
OWN, VENDOR = DAYS.drop(columns="vendor"), DAYS[["time", "vendor"]]


def blend_errors(*spreads):
    """Return the RMSE of a blend of forecasts with independent errors. Ours has a spread of 1."""
    random, schedule = np.random.default_rng(0), Schedule(step=Step(minutes=60), horizon=24)
    actual, noise = np.full((400, 24), 100.0), random.normal(size=(400, 24, 1 + len(spreads)))
    theirs = actual[..., None] + noise[..., 1:] * spreads
    days = blending.Forecasts(
        24 * np.arange(400), actual + noise[..., 0], theirs, actual, actual[:, :1]
    )
    blends = blending.replay(
        blending.Blend.fresh(len(spreads), schedule), days, schedule, 24 * 400
    )[0]
    return np.sqrt(np.mean((blends - actual)[30:] ** 2))


@pytest.mark.parametrize("spreads", [(1,), (0.5,), (2, 1), (10,), (1000,)])
def test_a_blend_comes_near_the_best_fixed_weights(spreads):
    best = sum(1 / np.square([1, *spreads])) ** -0.5
    assert blend_errors(*spreads) == pytest.approx(best, rel=0.04)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("blend") / "run"
    return evolve.search(
        OWN[:600], weather=VENDOR, blend="vendor", out=out, jobs=1, settings=SMALL | LINEAR
    )


@pytest.fixture(scope="module")
def model(run):
    return run.pick(jobs=1)


def test_the_backtest_scores_ours_theirs_and_the_blend(run, search):
    scores = run.summary["blend"]["vendor"]
    assert scores["blend"]["mape"] < 0.7 * min(scores["ours"]["mape"], scores["theirs"]["mape"])
    assert scores["points"] == DAYS["vendor"][600 - len(run.backtest) : 600].count()
    alone = search(OWN[:600], LINEAR).backtest
    pd.testing.assert_frame_equal(run.backtest[list(alone)], alone)
    assert "vendor covers" in (run.path / "report.html").read_text()


def test_no_blend_reads_its_own_days_load(run, search):
    changed = OWN[:600].assign(load=OWN["load"] + 15 * (OWN.index >= 590))
    other = search(changed, LINEAR, weather=VENDOR, blend="vendor").backtest["blend"]
    assert list(other[:-9]) == list(run.backtest["blend"][:-9])
    assert list(other[-9:]) != list(run.backtest["blend"][-9:])


def test_the_daily_job_blends_keeps_its_weights_and_does_without(model, tmp_path):
    day = DAYS["time"][660]
    right = model.forecast(DAYS, origin=day)
    assert abs(right["forecast"][0] - DAYS["vendor"][660] + 30) < 15 < abs(NEWS[640:661]).max()
    model.update(DAYS[:650]).save(tmp_path / "model.json")
    updated = evolve.load_model(tmp_path / "model.json")
    pd.testing.assert_frame_equal(updated.forecast(DAYS[640:], origin=day), right)
    future = DAYS[660:661].drop(columns="load")
    pd.testing.assert_frame_equal(updated.forecast(DAYS[640:660], future=future), right)
    assert 0.6 < updated.performance["blend"]["vendor"] < 1
    assert updated.refit(DAYS[:650]).performance["blend"] == updated.performance["blend"]
    for fault in (np.nan, 0, 1000):
        spoiled = DAYS.assign(vendor=DAYS["vendor"] * np.where(DAYS.index == 660, fault, 1))
        with pytest.warns(evolve.ForecastWarning, match="blend does without it"):
            alone = updated.forecast(spoiled, origin=day)
        assert alone["forecast"][0] == alone["unblended"][0] == right["unblended"][0]


def test_an_outage_that_the_vendor_knows_of_counts_once(model):
    day = DAYS["time"][660]
    knowing = DAYS.assign(vendor=DAYS["vendor"] - 50 * (DAYS.index == 660))
    with pytest.warns(evolve.ForecastWarning, match="may already allow for your adjustment"):
        found = model.forecast(knowing, origin=day, adjust=f"{day.date()}=-50")
    ours = model.forecast(DAYS, origin=day)["unblended"][0]
    assert found["forecast"][0] == pytest.approx(ours - 50)


def test_a_misspelt_column_is_looked_for_in_every_file():
    with pytest.raises(evolve.InputError, match="Did you mean vendor"):
        evolve.check(OWN, weather=VENDOR, blend="vendors")


def test_a_model_has_no_weight_for_a_new_column(daily_run, daily_file, tmp_path):
    daily_run.pick(jobs=1).save(tmp_path / "model.json")
    refused = cli("forecast", tmp_path / "model.json", daily_file, "--blend", "temperature", code=2)
    assert "Give --blend to evolve search" in refused.stderr


@pytest.mark.slow
def test_each_series_and_the_total_are_blended(search):
    wide = many_series(["a", "b"], 300)
    long = wide.melt(["time", "temperature"], var_name="zone", value_name="load")
    long["vendor"] = long["load"] + np.random.default_rng(0).normal(0, 3, len(long))
    run = search(
        long[long["time"] < wide["time"][280]], BRIEF, each="zone", sum="zone", blend="vendor"
    )
    assert all(each.summary["blend"]["vendor"]["weight"] > 0.8 for each in run.runs.values())
    mean = np.mean([run.runs[name].summary["test"]["blend"]["mape"] for name in "ab"])
    page = (run.path / "report.html").read_text(encoding="utf-8")
    assert f"Blended with the other forecasts, the mean error is {mean:.2f}%" in page
    rows = run.pick(jobs=1).forecast(long, origin=wide["time"][290], jobs=1)
    np.testing.assert_allclose(
        rows["forecast"], [*wide.loc[290, ["a", "b"]], wide.loc[290, ["a", "b"]].sum()], rtol=0.005
    )


def test_a_what_if_adds_our_whole_response_and_the_record_is_of_ours_alone(model):
    day = DAYS["time"][650]
    blended, alone = (model.forecast(each, origin=day, warming=8) for each in (DAYS, OWN))
    assert abs(alone["what_if"][0] - alone["forecast"][0]) > 1
    assert blended["what_if"][0] - blended["forecast"][0] == pytest.approx(
        alone["what_if"][0] - alone["forecast"][0]
    )
    assert "vendor" in model.template(DAYS, origin=day)
    errors = [model.update(each).performance["since_training"]["error"] for each in (DAYS, OWN)]
    assert errors[0] == pytest.approx(errors[1])
