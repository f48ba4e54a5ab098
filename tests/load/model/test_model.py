import io
import shutil

import numpy as np
import pandas as pd
import pytest

import evolve
from tests.shortcuts import trained
from tests.support import BRIEF, FEW, LINEAR, OWN_PROCESS, ROOT, cli, made_up, onnx_forecast

HOURLY = made_up(24 * 150, "h")


@pytest.fixture(scope="module")
def model(hourly_run):
    return hourly_run.pick(ensemble=True, jobs=1)


def awaiting(frame, steps):
    return frame.assign(load=frame["load"].mask(frame.index >= len(frame) - steps))


def test_a_saved_model_forecasts_the_same_in_a_new_process(daily_run, daily_file, tmp_path):
    moved = shutil.copytree(daily_run.path, tmp_path / "moved")
    model = evolve.open_run(moved).pick()
    model.save(tmp_path / "model.json")
    shutil.rmtree(moved)
    job = ("forecast", tmp_path / "model.json", daily_file, "--origin", "2020-04-01")
    printed = cli(*job, **OWN_PROCESS).stdout
    expected = model.forecast(daily_file, origin="2020-04-01")
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(printed), parse_dates=["time"]), expected, rtol=1e-14
    )
    assert model.info["test"] == daily_run.summary["test"]["best"]
    assert model.info["validation"]["mse"] == pytest.approx(daily_run.top()["mse"][0], rel=1e-4)
    assert model.info["span"] == {"start": "2019-01-01", "end": "2020-05-14", "rows": 500}
    assert daily_run.pick(5).info["test"] is None


@pytest.mark.parametrize(
    "kind",
    ["feedforward", pytest.param("elman", marks=pytest.mark.slow), "jordan", "error-feedback"],
)
def test_deployment_and_the_backtest_agree(search, kind):
    frame = HOURLY[: 24 * 50]
    run = search(frame, FEW | {"space.kind": kind}, horizon=30, gap=3)
    model = run.pick(ensemble=True, jobs=1).refit(frame[: 24 * 40])
    tested = run.backtest.set_index("origin").loc["2019-02-13"]
    replayed = model.forecast(frame, origin="2019-02-13")
    for ours, theirs in (("forecast", "ensemble"), ("lower", "lower"), ("upper", "upper")):
        np.testing.assert_allclose(replayed[ours], tested[theirs], rtol=1e-9)
    assert list(replayed["time"]) == list(tested["time"])


def test_the_future_may_come_in_rows_in_a_file_or_from_a_replay(model, tmp_path):
    replayed = model.forecast(HOURLY, origin="2019-05-30")
    pd.testing.assert_frame_equal(model.forecast(awaiting(HOURLY, 24)), replayed)
    template = model.template(HOURLY[:-24])
    assert list(template) == ["time", "temperature"]
    assert template["temperature"].isna().all()
    template.assign(temperature=HOURLY["temperature"][-24:].to_numpy()).to_csv(
        tmp_path / "f.csv", index=False
    )
    pd.testing.assert_frame_equal(model.forecast(HOURLY[:-24], future=tmp_path / "f.csv"), replayed)
    assert (replayed["lower"] < replayed["forecast"]).all()
    np.testing.assert_allclose(replayed["forecast"], HOURLY["load"][-24:], rtol=0.06)


def test_a_daily_peak_model_takes_hourly_or_daily_future_inputs():
    model = trained(HOURLY, ensemble=True, daily_peak=True)
    replayed = model.forecast(HOURLY, origin="2019-05-30")
    tomorrow = HOURLY[-24:].drop(columns="load")
    extremes = {
        f"temperature_{name}": tomorrow["temperature"].agg(name) for name in ("max", "min", "mean")
    }
    pd.testing.assert_frame_equal(model.forecast(HOURLY[:-24], future=tomorrow), replayed)
    pd.testing.assert_frame_equal(model.forecast(awaiting(HOURLY, 10)), replayed)
    assert list(model.template(HOURLY[:-24])) == ["time", *extremes]

    with pytest.warns(evolve.ForecastWarning, match="only daily temperatures"):
        rough = model.forecast(
            HOURLY[:-24], future=pd.DataFrame({"date": ["2019-05-30"]} | extremes)
        )
    np.testing.assert_allclose(rough["forecast"], replayed["forecast"], rtol=0.02)
    clean = evolve.check(HOURLY, daily_peak=True)
    assert list(clean) == ["time", "load", *extremes, "filled"]
    with pytest.warns(evolve.ForecastWarning, match="only daily peaks and temperatures"):
        rough = model.refit(clean).forecast(clean, origin="2019-05-30")
    np.testing.assert_allclose(rough["forecast"], replayed["forecast"], rtol=0.03)


def test_the_hours_behind_a_peak_are_inputs():
    model = trained(HOURLY, LINEAR, daily_peak=True)
    row = model.features(HOURLY, origin="2019-05-30").iloc[0]
    yesterday, today = HOURLY[-48:-24], HOURLY[-24:]
    assert row["load@23-24[t-1]"] == yesterday["load"].iloc[-1]
    assert row["load@mean[t-1]"] == pytest.approx(yesterday["load"].mean())
    assert row["temperature@15-18[t]"] == pytest.approx(today["temperature"][15:18].mean())


def test_a_model_remembers_how_its_data_was_read(tmp_path):
    frame = made_up(300).drop(columns="temperature").assign(other=1.5)
    frame.to_csv(tmp_path / "all.csv", index=False, date_format="%d/%m/%Y")
    model = trained(
        tmp_path / "all.csv",
        LINEAR | {"space.lags": [1], "space.inputs": ["lags", "holiday_US"]},
        holidays="US",
    )
    frame[31:42].to_csv(tmp_path / "fresh.csv", index=False, date_format="%d/%m/%Y")
    assert list(model.forecast(tmp_path / "fresh.csv")["time"]) == [pd.Timestamp("2019-02-12")]


@pytest.mark.parametrize(("day", "hours"), [("2019-03-31", 23), ("2019-10-27", 25)])
def test_a_day_when_the_clocks_change_has_its_real_hours(model, day, hours):
    times = model.forecast(made_up(24 * 310, "h").assign(temperature=20), origin=day)["time"]
    assert list(times) == list(pd.date_range(day, periods=hours, freq="h", tz="Europe/Berlin"))


def test_a_history_that_ends_at_midday(model):
    with pytest.warns(evolve.ForecastWarning, match="starts at 2019-05-29 14:00"):
        forecast = model.forecast(awaiting(HOURLY, 34))
    np.testing.assert_allclose(forecast["forecast"], HOURLY["load"][-34:-10], rtol=0.06)


def test_inputs_far_outside_the_training_range_are_pointed_out(model):
    with pytest.warns(evolve.ForecastWarning, match="temperature reaches .* well outside"):
        model.forecast(awaiting(HOURLY, 24).assign(temperature=HOURLY["temperature"] + 15))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (HOURLY, "temperature for 2019-05-31 00:00 to 2019-05-31 23:00.*--future"),
        (awaiting(HOURLY, 24).drop(3590), "temperature for 2019-05-30 14:00"),
        (awaiting(made_up(24 * 200, "h"), 24)[-48:], "has no load from"),
        (awaiting(HOURLY, 24).drop(range(3300, 3560)), "has no load from .* to 2019-05-29 07:00"),
        (HOURLY.drop(columns="temperature"), "lacks temperature"),
        (made_up(100), "step of 1 day"),
    ],
    ids=range(6),
)
def test_what_is_missing_is_named(model, data, message):
    with pytest.raises(evolve.InputError, match=message):
        model.forecast(data)


def test_refit_learns_a_changed_load(daily_run):
    model, doubled = daily_run.pick(), made_up(600).eval("load = 3000 - load")
    refitted = model.refit(doubled)
    assert refitted.info["networks"] == model.info["networks"]
    assert refitted.info["span"]["rows"] == 600
    forecasts = [
        refitted.forecast(doubled, origin=day)["forecast"][0] for day in doubled["time"][-7:]
    ]
    np.testing.assert_allclose(forecasts, doubled["load"][-7:], rtol=0.02)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:500], "damaged"),
        (lambda text: "[]", "not a model file"),
        (lambda text: text.replace('"format": 7', '"format": 9'), "newer release"),
        (lambda text: text.replace('"weights": [', '"weights": [1,'), "damaged.*weights"),
        (lambda text: text.replace('"hidden": ', '"hidden": 1', 1), "damaged"),
        (lambda text: text.replace('"schedule"', '"plan"'), "damaged"),
    ],
)
def test_a_damaged_model_is_refused(model, tmp_path, damage, message):
    model.save(path := tmp_path / "model.json")
    path.write_text(damage(path.read_text()))
    with pytest.raises(evolve.InputError, match=message):
        evolve.load_model(path)


@pytest.mark.parametrize(
    "settings",
    [
        {"space.load": ["relative", "level"], "space.activation": ["tansig", "logsig"]},
        {
            "space.load": "change",
            "space.shortcut": True,
            "space.activation": "arctan",
            "space.output": "steep",
        },
    ],
)
def test_onnxruntime_gives_the_same_forecasts(untested, tmp_path, settings):
    frame = HOURLY[: 24 * 50]
    run = untested(frame, BRIEF | settings, horizon=48)
    for ensemble in (False, True):
        model = run.pick(ensemble=ensemble, jobs=1)
        expected = model.forecast(frame, origin="2019-02-15")["forecast"]
        exported = onnx_forecast(model, tmp_path, frame, origin="2019-02-15")
        np.testing.assert_allclose(exported, expected, rtol=1e-5)


def test_a_recurrent_model_is_not_exported(tmp_path):
    model = evolve.load_model(ROOT / "tests/stored/format-1/models/hourly-jordan.json")
    with pytest.raises(evolve.InputError, match="carries state"):
        model.save(tmp_path / "model.onnx")
    assert not (tmp_path / "model.onnx").exists()
