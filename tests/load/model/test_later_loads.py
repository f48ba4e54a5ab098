"""Loads after the tested origin update the rest of the forecast."""

import json

import numpy as np
import pandas as pd
import pytest

import evolve
from evolve.data.series.step import Step
from evolve.load.features.schedule import Schedule
from evolve.load.online import intraday
from tests.shortcuts import trained
from tests.support import LINEAR, made_up

pytestmark = pytest.mark.filterwarnings(
    "ignore:The forecast starts at", "ignore:temperature reaches"
)
HOURS = made_up(24 * 230, "h")
DRIFT = pd.Series(np.random.default_rng(3).normal(size=len(HOURS))).ewm(span=40).mean()
HOURS["load"] += 200 * DRIFT.clip(-0.5, 0.5)
DAYS = HOURS["time"][24 * 200 : 24 * 228 : 24]
AT_TWO = pd.Timedelta(hours=14)


@pytest.fixture(scope="module")
def model():
    return trained(HOURS[: 24 * 200])


def until(time):
    return HOURS.assign(load=HOURS["load"].where(HOURS["time"] < time))


def errors(table):
    return table.set_index("time")["forecast"] - HOURS.set_index("time")["load"][table["time"]]


def test_an_update_is_the_conditional_distribution_of_an_autoregression():
    """Given the last error of an AR(1) process, the next have means 0.9^k and known variances."""
    schedule, lags = Schedule(step=Step(minutes=60), horizon=24), np.arange(24)
    root = np.linalg.cholesky(0.9 ** np.abs(lags - lags[:, None])).T
    seen = np.where(lags < 14, np.random.default_rng(0).normal(size=24), np.nan)
    shift, width = intraday.update(root, seen, 10**9, schedule)
    np.testing.assert_allclose(shift[14:], seen[13] * 0.9 ** np.arange(1, 11), atol=0.01)
    np.testing.assert_allclose(width[14:], np.sqrt(1 - 0.81 ** np.arange(1, 11)), atol=0.01)


def test_the_afternoon_gains_from_the_morning_within_narrower_bounds(model):
    days = DAYS[:14]
    early = pd.concat(model.forecast(HOURS, origin=day)[14:17] for day in days)
    late = pd.concat(model.forecast(HOURS, origin=day + AT_TWO)[:3] for day in days)
    assert errors(late).abs().mean() < 0.8 * errors(early).abs().mean()
    widths = [(each["upper"] - each["lower"]).to_numpy() for each in (late, early)]
    assert (widths[0] < widths[1]).all()


def test_the_same_loads_give_the_same_update_however_it_is_asked_for(model):
    day, data = DAYS.iloc[3], until(DAYS.iloc[3] + AT_TWO)
    replayed = model.forecast(HOURS, origin=day + AT_TWO)
    pd.testing.assert_frame_equal(model.forecast(data), replayed)
    named = model.forecast(data, for_=day)
    pd.testing.assert_frame_equal(named[14:].reset_index(drop=True), replayed[:10])
    pd.testing.assert_frame_equal(named[:14], model.forecast(HOURS, origin=day)[:14])
    today = data[data["time"] < day + pd.Timedelta(days=1)]
    pd.testing.assert_frame_equal(model.forecast(today), replayed[:10])
    energy = data.set_index("time")["load"][day:].sum() + named["forecast"][14:].sum()
    assert model.forecast(data, for_=day, by="day")["energy"][0] == pytest.approx(energy)


def test_a_bad_reading_does_not_update_the_forecast(model):
    data = until(DAYS.iloc[3] + AT_TWO)
    clean = model.forecast(data)["forecast"]
    data.loc[data["load"].last_valid_index(), "load"] *= 3
    with pytest.warns(evolve.ForecastWarning, match="set aside"):
        np.testing.assert_allclose(model.forecast(data)["forecast"], clean, rtol=0.05)


@pytest.mark.slow
def test_a_model_issued_at_nine_uses_the_loads_of_the_next_day_and_a_half():
    model = trained(HOURS[: 24 * 200], issue_at="09:00")
    tables = {-15: [], -1: [], 14: []}
    for number, day in enumerate(DAYS[2:]):
        if number % 4 == 3:  # otherwise each forecast would first catch up from the training
            model = model.update(HOURS[HOURS["time"] < day - pd.Timedelta(hours=15)])
        for hours, found in tables.items():
            table = model.forecast(until(day + pd.Timedelta(hours=hours)), for_=day)
            found.append(table[14:17] if hours > 0 else table[:3])
    sizes = [errors(pd.concat(found)).abs().mean() for found in tables.values()]
    assert max(sizes[1:]) < 0.8 * sizes[0]


def test_an_older_model_forecasts_as_before_and_says_how_to_get_this(model, tmp_path):
    model.save(path := tmp_path / "model.json")
    stored = json.loads(path.read_text())
    del stored["learner"]["error_root"], stored["learner"]["error_days"]
    path.write_text(json.dumps(stored | {"format": 4}))
    day, older = DAYS.iloc[3], evolve.load_model(path)
    with pytest.warns(
        evolve.ForecastWarning, match="14 hours after the tested origin.*evolve pick"
    ):
        found = older.forecast(until(day + AT_TWO), for_=day)
    pd.testing.assert_frame_equal(found, model.forecast(HOURS, origin=day))


def test_a_fault_in_todays_loads_is_named_and_widens_the_bounds(model):
    day = DAYS.iloc[0]
    clean, hour = until(day + AT_TWO), (HOURS["time"] - day) / pd.Timedelta(hours=1)
    usual = model.forecast(clean, for_=day)["forecast"][14]
    with pytest.warns(evolve.ForecastWarning, match="set aside"):
        model.forecast(clean.assign(load=clean["load"] * np.where(hour == 13, 3, 1)), for_=day)
    with pytest.warns(evolve.ForecastWarning, match="below what the model expected"):
        found = model.forecast(
            clean.assign(load=clean["load"] * np.where(hour >= 6, 0.6, 1)), for_=day
        )
    assert found["upper"][14] > 0.9 * usual


def test_an_explanation_names_the_latest_loads(model):
    day = DAYS.iloc[3]
    assert "the latest loads" in model.explain(until(day + AT_TWO), for_=day).attrs["sentences"][1]


def test_inputs_up_to_midnight_do_for_a_model_that_reads_tomorrows_holiday():
    flagged = HOURS.assign(holiday=1 * (HOURS["time"].dt.day == 9))
    settings = LINEAR | {"space.always": ["holiday_around"]}
    model, day = trained(flagged[24 * 120 : 24 * 200], settings), DAYS.iloc[3]
    today = flagged.assign(load=until(day + AT_TWO)["load"])[HOURS["time"] < DAYS.iloc[4]]
    found, whole = model.forecast(today), model.forecast(today, for_=day)
    np.testing.assert_allclose(found["forecast"], whole["forecast"][14:])


def test_chance_in_a_few_days_errors_seldom_moves_a_forecast_and_never_the_wrong_way():
    schedule = Schedule(step=Step(minutes=60), horizon=24)
    seen, shifts = np.where(np.arange(24) < 14, 1.0, np.nan), []
    for seed in range(20):
        errors = np.random.default_rng(seed).normal(size=(40, 24))
        root, days = intraday.covariance_root(errors, 24 * np.arange(40), schedule)
        shifts += list(intraday.update(root, seen, days, schedule).shift[14:])
    assert min(shifts) == 0
    assert np.mean(shifts) < 0.1


def test_a_what_if_leaves_the_hours_that_have_passed(model):
    day = DAYS.iloc[3]
    found = model.forecast(until(day + AT_TWO), for_=day, warming=2)
    assert list(found["what_if"] != found["forecast"]) == [False] * 14 + [True] * 10


def test_the_plot_shows_todays_loads_as_they_were_measured(model, monkeypatch):
    day, panels = DAYS.iloc[0], []
    monkeypatch.setattr(
        "evolve.load.model.plot.write", lambda _, drawn, absent: panels.extend(drawn)
    )
    adjust = f"{day:%Y-%m-%d} 03:00..05:00=-10"
    model.forecast(until(day + AT_TWO), for_=day, adjust=adjust, plot="unused.png")
    np.testing.assert_allclose(
        panels[0].past["actual"][-20:], until(day + AT_TWO)["load"].dropna()[-20:]
    )
