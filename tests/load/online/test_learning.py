"""A deployed model learns from its errors, and its bounds hold."""

import json

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import evolve
from evolve.load.online import correction
from tests.support import (
    BRIEF,
    FULLY_TRAINED,
    ROOT,
    SMALL,
    TWO_FOLDS,
    cli,
    made_up,
    onnx_forecast,
    outcomes,
)

pytestmark = pytest.mark.filterwarnings("ignore::evolve.ForecastWarning")


STEADY = made_up(24 * 200, "h", start="2019-03-01")
TRAINED, DROP = 24 * 120, 24 * 130
OFFICE_HOURS = STEADY["time"].dt.hour.between(8, 17)
SHIFTED = STEADY.assign(
    load=STEADY["load"] * np.where(STEADY.index < DROP, 1, 0.9 - 0.15 * OFFICE_HOURS)
)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """It issues in the morning, which is the harder case. test_faults.py replays midnight's job."""
    out, start = tmp_path_factory.mktemp("run"), STEADY["time"][TRAINED]
    settings = SMALL | BRIEF | TWO_FOLDS | {"space.load": "level", "forecast.ensemble": 2}
    return evolve.search(
        SHIFTED, out=out, jobs=1, settings=settings, test_from=start, issue_at="09:00"
    )


@pytest.fixture(scope="module")
def model(run):
    """Return the model as it would have been deployed when the test began."""
    before = SHIFTED[SHIFTED["time"] < run.backtest["origin"].min()]
    return run.pick(ensemble=True, jobs=1).refit(before)


def test_the_filter_is_a_kalman_filter():
    generator = np.random.default_rng(0)
    x, errors = generator.normal(size=(30, 3)), generator.uniform(-0.1, 0.1, 30)
    ours = correction.Filters.fresh(1, 3, np.ones(len(correction.SPEEDS) + 1))
    for row, error in zip(x, errors, strict=True):
        ours.fade(1)
        ours.learn(row[None], error[None])
    for (fade, variance), found in zip(correction.SPEEDS, ours.coefficients, strict=True):
        eye = np.eye(3)
        theirs = KalmanFilter(
            1, 3, transition=fade * eye, selection=eye, obs_cov=[[correction.NOISE]]
        )
        theirs.bind(errors.copy())
        theirs["design"], theirs["state_cov"] = x.T[None], (1 - fade**2) * variance * eye
        theirs.initialize_known(np.zeros(3), variance * eye)
        np.testing.assert_allclose(found[0], theirs.filter().filtered_state[:, -1], atol=1e-9)


def test_a_shift_is_learned_and_the_bounds_recover(run):
    late = run.backtest[-24 * 40 :]
    errors = {
        name: (late[name] / late["actual"] - 1).abs().mean() for name in ("ensemble", "frozen")
    }
    assert errors["ensemble"] < min(0.025, errors["frozen"] / 2)
    assert late["actual"].between(late["lower"], late["upper"]).mean() > 0.8
    months = run.analysis["coverage"].set_index("month")
    august = run.backtest[run.backtest["time"].dt.month == 8]
    held = august["actual"].between(august["lower"], august["upper"])
    assert months["coverage"]["2019-08"] == pytest.approx(100 * held.mean())


def test_the_daily_job_catches_up_to_the_backtests_numbers(run, model, tmp_path):
    model.save(tmp_path / "before.json")
    tested = run.backtest[run.backtest["origin"].dt.date.astype(str) == "2019-08-20"]
    forecast = model.forecast(SHIFTED, origin="2019-08-20")
    for ours, theirs in (("forecast", "ensemble"), ("lower", "lower"), ("upper", "upper")):
        np.testing.assert_allclose(forecast[ours], tested[theirs], rtol=1e-9)
    model.save(tmp_path / "after.json")
    assert (tmp_path / "after.json").read_bytes() == (tmp_path / "before.json").read_bytes()


def test_updating_in_steps_or_at_once_or_not_at_all_gives_the_same(model, tmp_path):
    stepped = model
    for end in (24 * 125 + 5, 24 * 140, 24 * 140, 24 * 139, 24 * 133, 24 * 160 + 14):
        stepped.update(SHIFTED[end - 24 * 35 : end]).save(tmp_path / "model.json")
        stepped = evolve.load_model(tmp_path / "model.json")
    once = model.update(SHIFTED[: 24 * 160 + 14])
    assert (
        stepped.performance["since_training"]["forecasts"]
        == once.performance["since_training"]["forecasts"]
    )
    never = model.forecast(SHIFTED, origin="2019-08-12")
    for each in (stepped, once):
        forecast = each.forecast(SHIFTED[24 * 145 :], origin="2019-08-12")
        pd.testing.assert_frame_equal(forecast, never, rtol=1e-9)
        assert "reach back" not in " ".join(forecast.attrs["warnings"])


def test_an_origin_learns_nothing_from_then_on_even_after_an_update(model):
    altered = SHIFTED.assign(
        load=SHIFTED["load"].mask(SHIFTED["time"] >= "2019-07-20 09:00", lambda load: 2 * load)
    )
    expected = model.forecast(SHIFTED, origin="2019-07-20")
    pd.testing.assert_frame_equal(
        model.update(altered[: 24 * 150]).forecast(altered, origin="2019-07-20"),
        expected,
        rtol=1e-9,
    )


def test_a_history_that_does_not_reach_back_is_mentioned(model):
    forecast = model.forecast(SHIFTED[24 * 150 :], origin="2019-09-10")
    assert "not reach back" in " ".join(forecast.attrs["warnings"])
    actual = SHIFTED.set_index("time")["load"][forecast["time"]]
    np.testing.assert_allclose(forecast["forecast"], actual, rtol=0.12)


def test_one_extreme_day_does_not_derail_the_correction(model):
    extreme = STEADY.assign(
        load=STEADY["load"] * np.where(STEADY["time"].dt.date.astype(str) == "2019-07-20", 0.4, 1)
    )
    calm, shaken = (
        model.forecast(data, origin="2019-08-01")["forecast"] for data in (STEADY, extreme)
    )
    assert (shaken / calm - 1).abs().mean() < 0.02


def test_onnx_holds_what_was_learned(model, tmp_path):
    updated = model.update(SHIFTED[SHIFTED["time"] < "2019-07-18 09:00"])
    for origin in ("2019-07-18", "2019-07-24", "2019-07-24 15:00"):
        forecast = updated.forecast(SHIFTED, origin=origin)["forecast"]
        np.testing.assert_allclose(
            onnx_forecast(updated, tmp_path, SHIFTED, origin=origin), forecast, rtol=1e-4
        )
        caught_up = updated.features(SHIFTED, origin=origin)["catch_up"].abs().max()
        assert (caught_up < 1e-6) == (origin == "2019-07-18")


def test_update_says_how_the_model_did_and_may_write_over_it(run, model, tmp_path):
    model.save(tmp_path / "m.json")
    SHIFTED.to_csv(tmp_path / "h.csv", index=False)
    printed = json.loads(
        cli("update", "m.json", "h.csv", "--out", "m.json", "--json", cwd=tmp_path).stdout
    )
    tested = run.summary["test"]
    for ours, theirs in (("error", tested["ensemble"]["mape"]), ("naive", tested["naive"]["mape"])):
        assert printed["since_training"][ours] == pytest.approx(theirs, rel=0.03)
    assert printed["since_training"]["coverage"] == pytest.approx(
        tested["ensemble"]["coverage"], abs=2
    )
    assert printed["advice"] == "refit"
    stored = (tmp_path / "m.json").read_bytes()
    again = cli("update", "m.json", "h.csv", "--out", "m.json", cwd=tmp_path).stdout
    assert "no new day" in again
    assert "A refit is due" in again
    assert (tmp_path / "m.json").read_bytes() == stored


def test_quantiles_never_cross_and_agree_with_the_bounds(model):
    forecast = model.forecast(
        SHIFTED, origin="2019-07-15", quantiles="0.95,0.001,0.05,0.5,0.51,0.999"
    )
    levels = ["q0.001", "q0.05", "q0.5", "q0.51", "q0.95", "q0.999"]
    assert list(forecast)[4:] == levels
    assert (np.diff(forecast[levels], axis=1) > 0).all()
    np.testing.assert_allclose(
        forecast[["q0.05", "q0.5", "q0.95"]], forecast[["lower", "forecast", "upper"]]
    )
    with pytest.raises(evolve.InputError, match="between 0 and 1"):
        model.forecast(SHIFTED, quantiles=[10, 90])


@pytest.mark.slow
def test_an_offices_mondays_are_covered_and_nothing_is_negative(search):
    frame = made_up(24 * 420, "h")
    is_open = frame["time"].dt.hour.between(8, 17) & (frame["time"].dt.day_of_week < 5)
    noise = np.random.default_rng(3).lognormal(0, 0.12, len(frame))
    office = frame.assign(load=np.where(is_open, 100, 2) * noise)
    table = search(
        office,
        BRIEF | FULLY_TRAINED | {"space.load": ["level", "relative"]},
        test_from="2019-10-01",
    ).backtest
    held = table["actual"].between(table["lower"], table["upper"])
    mondays = table["time"].dt.day_of_week == 0
    assert held[mondays].mean() == pytest.approx(held[~mondays].mean(), abs=0.08)
    assert held[mondays & table["time"].dt.hour.between(8, 17)].mean() > 0.7
    assert held.mean() == pytest.approx(0.9, abs=0.04)
    assert table[["best", "ensemble", "lower"]].min(axis=None) >= 0


def test_the_correction_can_be_turned_off(search, daily_file, daily_run):
    plain = search(daily_file, {"forecast.correction": False}).backtest
    assert "frozen" not in plain
    np.testing.assert_allclose(plain["ensemble"], daily_run.backtest["frozen"])
    assert not np.allclose(plain["grid"], daily_run.backtest["grid"])


@pytest.mark.slow
def test_nothing_in_an_excluded_period_is_trained_on(untested):
    frame = made_up(400)
    outage = frame.assign(
        load=frame["load"].mask(
            frame["time"].between("2019-04-10", "2019-05-31"), frame["load"] / 3
        )
    )
    runs = [untested(data, BRIEF, exclude="2019-04-10..2019-05") for data in (frame, outage)]
    assert outcomes(runs[0].path) == outcomes(runs[1].path)
    model = runs[1].pick().refit(outage)
    forecasts = [each.forecast(frame, origin="2020-02-01") for each in (runs[0].pick(), model)]
    pd.testing.assert_frame_equal(*forecasts)
    with pytest.raises(evolve.InputError, match="earlier date first"):
        untested(frame, exclude="2019-05..2019-04")


def test_a_model_of_format_1_learns_nothing_but_keeps_a_record():
    stored = ROOT / "tests/stored/format-1"
    model, history = evolve.load_model(stored / "models/daily-ensemble.json"), stored / "daily.csv"
    early = model.refit(history, end="2019-06-01")
    updated = early.update(history)
    assert updated.performance["since_training"]["forecasts"] > 40
    pd.testing.assert_frame_equal(updated.forecast(history), early.forecast(history))
    assert updated.update(history).performance == updated.performance
    forecast = model.forecast(history, quantiles=[0.05])
    np.testing.assert_allclose(forecast["q0.05"], forecast["lower"])


def test_days_in_another_unit_are_not_stored(model):
    watts = SHIFTED.assign(load=SHIFTED["load"] * 1000)
    with pytest.raises(evolve.InputError, match="times too large"):
        model.update(watts[: 24 * 125])


@pytest.mark.parametrize("factor", [1000, 0.001])
@pytest.mark.parametrize("command", ["update", "refit"])
def test_a_history_that_ends_in_another_unit_is_refused(model, command, factor):
    loads = SHIFTED[: 24 * 129]
    mixed = loads.assign(load=loads["load"] * np.where(loads.index < 24 * 127, 1, factor))
    with pytest.raises(evolve.InputError, match=r"at 2019-07-06 00:00, far outside.*--exclude"):
        getattr(model, command)(mixed)
    excused = getattr(model, command)(mixed, exclude="2019-07-06..2019-07-07")
    assert excused is not model


def test_a_history_that_is_too_short_loses_no_day_and_names_the_start_that_it_needs(model):
    until = 24 * 135
    with pytest.warns(evolve.ForecastWarning, match="reach back") as caught:
        short = model.update(SHIFTED[until - 72 : until])
    start = str(caught[-1].message).split()[-2]
    enough = short.update(SHIFTED[:until].query("time >= @start"))
    assert enough.performance == model.update(SHIFTED[:until]).performance
    assert start > "2019-06-01"


def test_a_refit_on_a_fraction_of_the_history_warns(model):
    with pytest.warns(evolve.ForecastWarning, match="whole history"):
        model.refit(SHIFTED[-24 * 45 :])
