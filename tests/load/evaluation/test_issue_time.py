"""A backtest with an issue time and weather forecasts must match the daily job, replayed."""

import numpy as np
import pandas as pd
import pytest

import evolve
from tests import weather_forms as forms
from tests.support import BRIEF, WIDE, cli, onnx_forecast, outcomes

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::evolve.ForecastWarning")]

ALL = forms.loads("2023-04-01", "2023-06-29 23:00")
LOAD = ALL[["time", "load"]]
ERROR = 3 + pd.Series(np.random.default_rng(1).normal(0, 3, len(ALL))).ewm(span=20).mean()
WEATHER = ALL[["time", "temperature"]].assign(issued=(ALL["temperature"] + ERROR).round(1))

MORNING = {"forecast_for": "temperature=issued", "issue_at": "09:00", "test_from": "2023-06-10"}


def data_as_of(moment, weather):
    """Return the loads and weather known at `moment`, with forecasts to the end of the next day."""
    known = weather.assign(temperature=weather["temperature"].where(weather["time"] < moment))
    return LOAD[LOAD["time"] < moment], known[
        known["time"] < moment.normalize() + pd.Timedelta(days=2)
    ]


@pytest.mark.parametrize(
    ("options", "weather"),
    [
        ({}, WEATHER),
        (
            {},
            WEATHER.assign(
                temperature=WEATHER["temperature"].mask(WEATHER["time"].dt.hour.isin([7, 8, 9]))
            ),
        ),
        ({"daily_peak": True}, WEATHER),
    ],
    ids=["hourly", "a gap at the origin", "daily peak"],
)
def test_a_replayed_day_gives_the_backtests_numbers(search, tmp_path, options, weather):
    run = search(LOAD, BRIEF | WIDE, weather=weather, **MORNING | options)
    origins = run.backtest["origin"].unique()
    loads, known = data_as_of(origins[0], weather)
    model = run.pick(ensemble=True, jobs=1).refit(loads, weather=known)
    loads, known = data_as_of(origins[7].replace(hour=9), weather)
    forecast, tested = (
        model.forecast(loads, weather=known),
        run.backtest.query("origin == @origins[7]"),
    )
    assert list(forecast["time"]) == list(tested["time"])
    assert forecast["time"][0] == pd.Timestamp("2023-06-18")
    for ours, theirs in (("forecast", "ensemble"), ("lower", "lower"), ("upper", "upper")):
        np.testing.assert_allclose(forecast[ours], tested[theirs], rtol=1e-9)
    exported = onnx_forecast(model, tmp_path, loads, weather=known)
    np.testing.assert_allclose(exported, forecast["forecast"], rtol=1e-4)


@pytest.mark.parametrize("stride", [1, 4])
def test_what_is_measured_after_an_origin_changes_nothing(search, stride):
    change = pd.Timestamp("2023-06-15 09:00")
    later = WEATHER["time"] >= change
    runs = [
        search(
            LOAD.assign(load=LOAD["load"] + 40 * shift * later),
            BRIEF,
            weather=WEATHER.assign(temperature=WEATHER["temperature"] + shift * later)[2::stride],
            **MORNING,
        )
        for shift in (0, 6)
    ]
    assert outcomes(runs[0].path) == outcomes(runs[1].path)
    before, after = (run.backtest.drop(columns="actual") for run in runs)
    issued = before["origin"] <= change
    pd.testing.assert_frame_equal(before[issued], after[issued], check_exact=True)
    assert not before[~issued].equals(after[~issued])


def test_the_bias_of_forecasts_is_corrected_also_from_a_short_history(search):
    run = search(LOAD, BRIEF, weather=WEATHER, method="grid", **MORNING)
    assert "the forecasts cost" in cli("resume", run.path).stdout
    model, truth = run.pick(), ALL.set_index("time")["temperature"]["2023-06-29"]
    loads, known = data_as_of(pd.Timestamp("2023-06-28 09:00"), WEATHER)
    for days in (80, 12):
        fed = model.features(loads[-24 * days :], weather=known)["temperature[t]"]
        assert abs(fed.mean() - truth.mean()) < 1.5
    apart = model.forecast(
        loads,
        weather=known[known["time"] < "2023-06-28 09:00"],
        future=known[["time", "issued"]].set_axis(["time", "temp"], axis=1)[-39:],
    )
    pd.testing.assert_frame_equal(apart, model.forecast(loads, weather=known))


def test_forecasts_for_the_last_days_only(search):
    weather = WEATHER.assign(issued=WEATHER["issued"].where(WEATHER["time"] >= "2023-06-19"))
    run = search(LOAD.merge(weather), BRIEF, forecast_for="temperature=issued")
    assert run.backtest["origin"].min() == pd.Timestamp("2023-06-19")
    assert (
        run.summary["weather"]["with_true_values"]["best"]["mape"]
        < run.summary["test"]["best"]["mape"]
    )
    assert "chosen on measured values" in cli("resume", run.path).stdout


def test_a_morning_model_forecasts_tomorrow_whenever_it_is_run(search):
    run = search(LOAD, BRIEF, weather=ALL[["time", "temperature"]], issue_at="9:30")
    assert set(run.backtest["origin"].dt.strftime("%H:%M")) == {"09:00"}
    assert outcomes(search(run.path / "search.toml", small={}).path) == outcomes(run.path)
    model, tomorrow = run.pick(), ALL[ALL["time"].dt.date.astype(str) == "2023-06-21"]
    for time in ("02:00", "09:00", "16:00"):
        forecast = model.forecast(LOAD[LOAD["time"] < f"2023-06-20 {time}"], weather=WEATHER)
        assert list(forecast["time"]) == list(tomorrow["time"])
        np.testing.assert_allclose(forecast["forecast"], tomorrow["load"], rtol=0.06)
        assert bool(forecast.attrs["warnings"]) == (time == "02:00")


def test_stations_in_files_of_their_own_are_genes_and_serve_the_daily_job(search, tmp_path):
    for name, shift in (("near", 0), ("far", 900)):
        weather = ALL[["time"]].assign(temp=np.roll(ALL["temperature"], shift), cloud=ALL.index % 9)
        weather.to_csv(tmp_path / f"{name}.csv", index=False)
        weather.rename(columns={"temp": "temperature_2m"}).to_csv(
            tmp_path / f"{name}-today.txt", index=False
        )
    run = search(LOAD, BRIEF, weather=tmp_path / "*.csv")
    assert "near" in run.summary["networks"]["best"][0]["stations"]
    model = run.pick(ensemble=True, jobs=1)
    same, renamed = (
        model.forecast(LOAD[:-24], weather=tmp_path / f"*.{kind}") for kind in ("csv", "txt")
    )
    pd.testing.assert_frame_equal(same, renamed)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gap": 3}, "leave --gap"),
        ({"horizon": 30}, "whole days"),
        ({"issue_at": "25:00"}, "as 09:00"),
    ],
)
def test_an_issue_time_that_makes_no_sense_is_refused(search, options, message):
    with pytest.raises(evolve.InputError, match=message):
        search(LOAD, **{"issue_at": "09:00"} | options)
