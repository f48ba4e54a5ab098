"""A forecast stays sound in weather that is broken, or beyond that of training."""

import numpy as np
import pandas as pd
import pytest

from tests.shortcuts import trained
from tests.support import BRIEF, LINEAR, made_up, onnx_forecast

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def in_fahrenheit(frame):
    return frame.assign(temperature=1.8 * frame["temperature"] + 42)


HOURS = in_fahrenheit(made_up(24 * 100, "h", start="2019-02-15"))
DAY = "2019-05-15"
AHEAD = HOURS["time"] >= DAY


@pytest.fixture(scope="module")
def model():
    return trained(HOURS, BRIEF | {"space.hidden": 0, "space.always": ["temperature", "lags"]})


def forecast(model, temperature, load=HOURS["load"], origin=DAY, **options):
    return model.forecast(
        HOURS.assign(temperature=temperature, load=load), origin=origin, **options
    )


def width(table):
    return (table["upper"] - table["lower"]).mean()


def said(table):
    return " ".join(table.attrs["warnings"])


def heat_wave(degrees):
    days = (HOURS["time"] - pd.Timestamp(DAY)) / pd.Timedelta(days=1)
    return HOURS["temperature"] + degrees * np.clip((days + 12) / 4, 0, 1)


def test_heat_beyond_training_is_held_and_widens_the_bounds_with_its_distance(model, tmp_path):
    usual, hot, hotter = (forecast(model, heat_wave(degrees)) for degrees in (0, 30, 40))
    np.testing.assert_allclose(hot["forecast"], hotter["forecast"], rtol=0.03)
    assert 1.5 * width(usual) < width(hot) < width(hotter)
    assert ["beyond anything" in said(each) for each in (usual, hot)] == [False, True]
    exported = onnx_forecast(model, tmp_path, HOURS.assign(temperature=heat_wave(30)), origin=DAY)
    np.testing.assert_allclose(exported, hot["forecast"], rtol=1e-4)


def test_a_forecast_that_extrapolates_has_no_reading_set_aside_unless_it_is_absurd(model):
    is_afternoon = HOURS["time"].between("2019-05-14 13:00", "2019-05-14 16:00")
    found = [
        "set aside"
        in said(forecast(model, heat_wave(degrees), HOURS["load"] * factor**is_afternoon))
        for degrees, factor in ((0, 0.75), (30, 0.75), (30, 10))
    ]
    assert found == [True, False, True]


@pytest.mark.parametrize("since", [DAY, "2019-05-13 07:00", "2019"])
def test_weather_in_the_other_scale_is_converted(model, since):
    true = HOURS["temperature"]
    table = forecast(model, true.where(HOURS["time"] < since, (true - 32) / 1.8))
    np.testing.assert_allclose(table["forecast"], forecast(model, true)["forecast"], rtol=1e-6)
    assert "Celsius" in said(table)


@pytest.mark.parametrize("hours", [5, 24])
def test_zeros_give_way_to_the_usual_weather_within_wider_bounds(model, hours):
    is_zero = AHEAD & (HOURS["time"].dt.hour >= 24 - hours)
    zeros = HOURS["temperature"].mask(is_zero, 0)
    true, table = forecast(model, HOURS["temperature"]), forecast(model, zeros)
    np.testing.assert_allclose(table["forecast"], true["forecast"], rtol=0.08)
    assert width(table[-hours:]) > 2 * width(true[-hours:])
    assert f"{hours} values of temperature from a broken feed" in said(table)
    assert "broken" not in said(forecast(model, zeros, trust=DAY))


def test_a_cold_spell_is_left_alone_and_a_dew_point_in_celsius_is_not():
    frame = made_up(368)
    frame["temperature"] = 1.8 * frame["temperature"] + 16
    frame["dew_point"] = frame["temperature"] - 14 + frame.index % 3
    settings = LINEAR | {"space.always": ["temperature", "dew_point"]}
    model = trained(frame[:365], settings, inputs="dew_point")
    spell, in_celsius = frame.copy(), frame.copy()
    spell.loc[365:, ["temperature", "dew_point"]] -= [20, 30]
    in_celsius.loc[365:, "dew_point"] = (frame["dew_point"] - 32) / 1.8
    true, cold, mended = (
        model.forecast(each, origin="2020-01-03") for each in (frame, spell, in_celsius)
    )
    assert "Celsius" not in said(cold)
    pd.testing.assert_frame_equal(mended, true)


def test_each_origin_of_a_long_horizon_reads_its_own_issue(search):
    """An issue is exact for tomorrow, and far out after that."""
    frame, issues = made_up(300), []
    for day in pd.date_range("2018-12-28", periods=304):
        rows = frame[frame["time"].between(day, day + pd.Timedelta(days=2))]
        wrong = np.random.default_rng(day.day_of_year).normal(0, 6) * (rows["time"] > day)
        issue = {"time": rows["time"], "temperature_forecast": rows["temperature"] + wrong}
        issues.append(pd.DataFrame({"issued_at": day - pd.Timedelta(hours=12)} | issue))
    options = {"weather": pd.concat(issues), "forecast_for": "temperature=temperature_forecast"}
    run = search(frame, LINEAR | {"space.always": "temperature_bends"}, horizon=3, **options)
    errors = (run.backtest["best"] / run.backtest["actual"] - 1).abs().groupby(run.backtest["lead"])
    assert errors.mean()[1] < 0.6 * errors.mean()[2]
    again = run.pick(jobs=1).forecast(frame, origin="2019-10-20", weather=options["weather"])
    assert again["forecast"].notna().all()


def test_an_explanation_names_the_weather_that_moved():
    frame = made_up(400).assign(cloud_cover=np.random.default_rng(1).uniform(0, 100, 400))
    frame.loc[399, ["temperature", "cloud_cover"]] = frame["temperature"][392], 95
    frame.loc[392, "cloud_cover"] = 5
    frame["load"] += 2 * frame["cloud_cover"]
    settings = LINEAR | {"space.always": ["temperature", "cloud_cover"]}
    model = trained(frame, settings, inputs="cloud_cover")
    causes = model.explain(frame, origin=frame["time"][399]).attrs["sentences"][1]
    assert "cloud up 90: +" in causes
    assert "degrees" not in causes


def test_a_daily_peak_model_judges_a_feed_by_its_hours():
    settings = LINEAR | {"space.wide": True, "space.weights": [1, 2]}
    peaks = trained(HOURS, settings, daily_peak=True)
    true, days = HOURS["temperature"], (HOURS["time"] - pd.Timestamp(DAY)) / pd.Timedelta(days=1)
    in_celsius = forecast(peaks, true.mask(AHEAD, (true - 32) / 1.8))
    np.testing.assert_allclose(in_celsius["forecast"], forecast(peaks, true)["forecast"])
    assert said(in_celsius).count("Celsius") == 1
    assert "Celsius" not in said(forecast(peaks, true - 45 * np.clip(2 * days + 0.5, 0, 1)))
    assert "broken feed" in said(forecast(peaks, true.mask(AHEAD, true[~AHEAD].iloc[-1])))


def test_a_cool_change_in_a_month_that_training_lacked_is_real_weather(model):
    later = in_fahrenheit(made_up(24 * 150, "h", start="2019-02-15"))
    hours = (later["time"] - pd.Timestamp("2019-07-05 15:00")) / pd.Timedelta(hours=1)
    later["temperature"] += 28 * np.exp(np.minimum(hours, 0) / 12) * (hours < 0)
    assert "broken feed" not in said(model.forecast(later, origin="2019-07-12"))
