"""No absurd forecast leaves unannounced, and the baselines owe nothing to the model."""

import shutil
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import evolve
from tests.shortcuts import trained
from tests.support import BRIEF, LINEAR, WIDE, made_up, outcomes

DAYS = made_up(400)


@pytest.mark.slow
@settings(
    max_examples=20,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    seed=st.integers(0, 99),
    days=st.integers(70, 200),
    first=st.integers(0, 365),
    input_share=st.floats(0.1, 1),
    gaps=st.floats(0, 0.05),
    load=st.sampled_from(["log", "level", "relative"]),
    surprise=st.sampled_from([0, 25, 1e4]),
)
def test_a_short_or_gappy_history_gives_no_absurd_forecast_in_another_season(
    search, seed, days, first, input_share, gaps, load, surprise
):
    frame, generator = made_up(800, seed=seed), np.random.default_rng(seed)
    frame["price"] = frame["load"] / 20 + generator.normal(0, 2, 800)
    history = frame[first : first + days].copy()
    history.loc[history.index[: round((1 - input_share) * days)], "price"] = np.nan
    history = history.mask((generator.random(history.shape) < gaps) & (history.columns != "time"))
    with warnings.catch_warnings(action="ignore"):
        run = search(history, BRIEF | WIDE | {"space.load": load}, inputs="price")
        model = run.pick(ensemble=True, jobs=1)
        later = frame[: first + days + 180].copy()
        later.loc[later.index[-1], ["temperature", "price"]] += surprise * np.array(
            [surprise < 99, 1]
        )
        forecast = model.forecast(later, origin=later["time"].iloc[-1])
    largest = frame["load"].max()
    assert run.backtest[["best", "ensemble"]].abs().max(axis=None) <= 2 * largest
    assert forecast[["forecast", "lower", "upper"]].abs().max(axis=None) <= 10 * largest
    assert forecast["forecast"].abs().max() <= 2 * largest


@pytest.fixture(scope="module")
def priced():
    """A load that follows a price, and a model that has learned to."""
    price = np.random.default_rng(0).uniform(20, 60, len(DAYS))
    frame = DAYS.assign(price=price, load=DAYS["load"] + 5 * price, event=0)
    settings = LINEAR | {"space.always": "price", "space.load": "level"}
    return frame, trained(frame[:-1], settings, inputs="price,event")


def tomorrow(priced, **values):
    frame, model = priced[0].copy(), priced[1]
    frame.loc[frame.index[-1], list(values)] = list(values.values())
    with warnings.catch_warnings(action="ignore"):
        return model.forecast(frame, origin=frame["time"].iloc[-1])


@pytest.mark.parametrize("price", [5e4, -5e4])
def test_an_implausible_forecast_is_replaced_by_last_week_with_a_warning(priced, price):
    forecast = tomorrow(priced, price=price)
    assert forecast["forecast"].item() == pytest.approx(priced[0]["load"].iloc[-8])
    assert "far outside anything" in forecast.attrs["warnings"][0]
    assert 0 < (forecast["upper"] - forecast["lower"]).item() < forecast["forecast"].item()


def test_a_record_passes_the_guard(priced):
    forecast = tomorrow(priced, price=200)
    assert forecast["forecast"].item() > 1.1 * priced[0]["load"].max()
    assert not any("far outside anything" in text for text in forecast.attrs["warnings"])


def test_an_input_that_never_varied_is_named(priced):
    assert tomorrow(priced, event=0).attrs["warnings"] == []
    assert "event is 1" in tomorrow(priced, event=1).attrs["warnings"][0]


def test_a_short_input_is_left_out_and_costs_no_rows(untested):
    short = DAYS.assign(theirs=DAYS["load"].where(DAYS.index > 250) + DAYS.index % 5 * 40)
    with pytest.warns(UserWarning, match="theirs covers under half"):
        run = untested(short, LINEAR, inputs="theirs")
    assert outcomes(run.path) == outcomes(untested(DAYS, LINEAR).path)


def test_naive_repeats_the_readings_however_bad_the_model_is(search):
    frame = DAYS.assign(temperature=DAYS["temperature"].where(DAYS.index < 320, 40))
    frame.loc[350:352, "load"] *= 0.5
    with warnings.catch_warnings(action="ignore"):
        run = search(frame, LINEAR)
    days = 7 if "7 days" in run.summary["descriptions"]["naive"] else 1
    assert list(run.backtest["naive"]) == pytest.approx(list(frame["load"].shift(days)[-80:]))


def test_a_site_that_is_shut_every_weekend_is_forecast_at_zero(search):
    is_weekend = DAYS["time"].dt.day_of_week > 4
    backtest = search(DAYS.assign(load=DAYS["load"].mask(is_weekend, 0)), LINEAR).backtest
    weekend = backtest["time"].dt.day_of_week > 4
    assert (backtest[weekend][["best", "ensemble", "upper"]] == 0).all(axis=None)
    assert (backtest[~weekend]["ensemble"] > 500).all()


def test_compare_refuses_runs_that_forecast_different_things(search, daily_run, tmp_path):
    with pytest.raises(evolve.InputError, match="2 days in steps of 1 day"):
        evolve.compare(daily_run, search(DAYS[:100], LINEAR, horizon=2))
    doubled = shutil.copytree(daily_run.path, tmp_path / "doubled")
    daily_run.backtest.eval("actual = 2 * actual").to_csv(doubled / "backtest.csv", index=False)
    with pytest.raises(evolve.InputError, match="different loads"):
        evolve.compare(daily_run, doubled)


def test_an_input_that_is_wholly_in_another_unit_is_refused(priced):
    frame, model = priced
    with pytest.raises(evolve.InputError, match=r"price .* 1,000 times too large"):
        model.forecast(frame.assign(price=1000 * frame["price"]), origin=frame["time"].iloc[-1])
