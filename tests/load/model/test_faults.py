"""A model sets wrong readings aside, follows real changes, and reads data as in training."""

import os
import subprocess
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import evolve
from tests.shortcuts import trained
from tests.support import (
    BRIEF,
    LINEAR,
    POSIX_ONLY,
    SMALL,
    WITHOUT_PLOTS,
    made_up,
    onnx_forecast,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TRAINED, TESTED = 100, 12
ALL = made_up(24 * (TRAINED + 45), "h", start="2019-04-01")
TODAY = TRAINED + 3


def date(number):
    return f"{ALL['time'][24 * number]:%Y-%m-%d}"


def fresh_rows(frame, number, days=35):
    """Return the loads of the `days` before day `number`, and the weather through that day."""
    rows = frame[24 * max(0, number - days) : 24 * (number + 1)]
    return rows.assign(load=rows["load"].where(rows.index < 24 * number))


def changed(first, count, change, column="load", frame=ALL):
    frame = frame.copy()
    rows = frame.index[first : first + count]
    frame.loc[rows, column] = change(frame.loc[rows, column])
    return frame


def warning_text(table):
    return " ".join(table.attrs["warnings"])


def searched(frame, out, **options):
    return evolve.search(frame, out=out, jobs=1, settings=SMALL | BRIEF, **options)


@pytest.fixture(scope="module")
def model():
    return trained(ALL[: 24 * TRAINED], ensemble=True)


@pytest.fixture(scope="module")
def clean(model):
    return model.forecast(fresh_rows(ALL, TODAY))


@pytest.mark.parametrize(
    ("back", "factor", "words"),
    [
        (1, 1000, "1,000 times too large"),
        (24, 10, "10 times too large"),
        (1, 0.25, "only part of its hour"),
        (7, -1, "wrong sign"),
        (3, 1.6, "a spike"),
    ],
)
def test_a_bad_reading_is_set_aside_and_named(model, clean, back, factor, words):
    row = 24 * TODAY - back
    table = model.forecast(fresh_rows(changed(row, 1, lambda load: load * factor), TODAY))
    assert words in warning_text(table)
    assert f"{ALL['time'][row]:%Y-%m-%d %H:%M}" in warning_text(table)
    np.testing.assert_allclose(table["forecast"], clean["forecast"], rtol=0.03)


def test_the_option_that_a_warning_names_overrules_it(model):
    rows = fresh_rows(changed(24 * TODAY - 1, 1, lambda load: load * 1.6), TODAY)
    aside = model.forecast(rows)
    trusted = model.forecast(rows, trust=warning_text(aside).split("--trust ")[1][:10])
    assert "set aside" not in warning_text(trusted)
    assert not np.allclose(trusted["forecast"], aside["forecast"])


@pytest.mark.parametrize("factor", [0.5, 0.75, 1.3, 1.7])
def test_a_change_that_lasts_is_followed(model, clean, factor):
    moved = changed(24 * (TODAY - 3), 24 * 9, lambda load: load * factor)
    table = model.forecast(fresh_rows(moved, TODAY))
    assert "follows it" in warning_text(table)
    np.testing.assert_allclose(table["forecast"], factor * clean["forecast"], rtol=0.08)


def test_a_load_that_leaves_its_forecast_by_degrees_is_believed(model):
    wave = changed(24 * (TODAY - 2), 48, lambda load: load * np.linspace(1, 1.3, 48))
    assert "set aside" not in warning_text(model.forecast(fresh_rows(wave, TODAY)))


def test_frozen_weather_and_flagged_numbers_are_named(model, clean):
    frozen = changed(24 * (TODAY - 4), 24 * 5, lambda _: 21.5, "temperature")
    assert "120 values of temperature from a broken" in warning_text(
        model.forecast(fresh_rows(frozen, TODAY))
    )
    texts = fresh_rows(ALL, TODAY).astype({"load": object})
    table = model.forecast(changed(24 * 34, 5, lambda load: load.map("{} E".format), frame=texts))
    assert "5 " in warning_text(table)
    assert "flag" in warning_text(table)
    np.testing.assert_allclose(table["forecast"], clean["forecast"])


def test_loads_on_another_clock_are_named(model, clean):
    assert "hours later" not in warning_text(clean)
    shifted = fresh_rows(ALL.assign(load=ALL["load"].shift(4)), TODAY)
    assert "about 4 hours later" in warning_text(model.forecast(shifted))
    negated = fresh_rows(changed(24 * (TODAY - 10), 240, lambda load: -load), TODAY)
    assert "other sign" in warning_text(table := model.forecast(negated))
    assert "clock" not in warning_text(table)


def test_restated_loads_leave_no_trace(model):
    today = TRAINED + 20
    provisional = changed(24 * (today - 6), 24 * 5, lambda load: load * 0.9)
    final = fresh_rows(ALL, today)
    twice, once = (
        model.update(fresh_rows(provisional, today - 1)).update(final),
        model.update(final),
    )
    assert twice.performance["since_training"] == pytest.approx(once.performance["since_training"])
    pd.testing.assert_frame_equal(twice.forecast(final), once.forecast(final))


def test_days_that_were_not_learned_stay_open(model):
    stray = changed(
        24 * 34, 1, lambda time: time + pd.Timedelta(days=60), "time", fresh_rows(ALL, 105)
    )
    for first in (stray, fresh_rows(ALL, TRAINED + 30, days=12)):
        updated = model.update(first).update(fresh_rows(ALL, TRAINED + 30, days=45))
        assert updated.performance["since_training"]["forecasts"] == 30


@POSIX_ONLY
@pytest.mark.slow
def test_updates_at_once_lose_nothing_and_keep_the_permissions(model, tmp_path):
    model.save(path := tmp_path / "model.json")
    path.chmod(0o600)
    os.mkfifo(tmp_path / "slow.csv")
    fresh_rows(ALL, TRAINED + 20).to_csv(tmp_path / "quick.csv", index=False)

    def update(name):
        return subprocess.Popen([*WITHOUT_PLOTS, "update", path, tmp_path / name, "--out", path])

    slow = update("slow.csv")
    with (tmp_path / "slow.csv").open("w") as pipe:  # by now it has read the model
        quick = update("quick.csv")
        with suppress(subprocess.TimeoutExpired):
            quick.wait(5)
        fresh_rows(ALL, TRAINED + 10).to_csv(pipe, index=False)
    assert [slow.wait(), quick.wait()] == [0, 0]
    assert evolve.load_model(path).performance["since_training"]["forecasts"] == 20
    assert path.stat().st_mode & 0o777 == 0o600


FAULTS = {
    "spike": (1, lambda load: load * 1000),
    "dip": (2, lambda load: load / 4),
    "sign": (1, lambda load: -load),
    "zeros": (5, lambda load: 0),
    "stuck": (15, lambda load: load.iloc[0]),
    "outage": (40, lambda load: np.nan),
    "change": (24 * TESTED, lambda load: load * 0.6),
}


@pytest.mark.parametrize("seed", range(int(os.environ.get("EVOLVE_SEEDS", "3"))))
@pytest.mark.slow
def test_the_backtest_is_the_job_run_day_by_day(tmp_path, seed):
    random, gap = np.random.default_rng(seed), 24 * (seed % 3 == 2)
    faults = zip(random.choice(list(FAULTS), 3), random.integers(24 * 9, size=3), strict=True)
    frame = ALL[: 24 * (TRAINED + TESTED)]
    for name, hour in faults:
        frame = changed(24 * TRAINED + hour, *FAULTS[name], frame=frame)
    run = searched(frame, tmp_path, test_from=date(TRAINED), gap=gap)
    model = run.pick(ensemble=True, jobs=1).refit(frame[: 24 * TRAINED])
    compared = 0
    for origin, tested in run.backtest.groupby("origin"):
        rows = frame.assign(load=frame["load"].where(frame["time"] < origin))
        day, start = tested["time"].iloc[0], int(frame["time"].searchsorted(origin))
        short, long = (model.forecast(rows[start - 24 * n :], for_=day) for n in (10, 60))
        for ours, theirs in (("forecast", "ensemble"), ("lower", "lower"), ("upper", "upper")):
            np.testing.assert_allclose(short[ours], long[ours], rtol=1e-9)
            np.testing.assert_allclose(long[ours], tested[theirs], rtol=1e-6)
        model, compared = model.update(rows[start - 24 * 10 :]), compared + 1
    assert compared >= TESTED - 2


@pytest.mark.slow
def test_a_bad_reading_in_the_test_is_not_trained_on(tmp_path):
    spiked = changed(24 * (TRAINED - 5), 1, lambda load: 1000 * load)[: 24 * TRAINED]
    model = searched(spiked, tmp_path).pick(ensemble=True, jobs=1)
    again = changed(24 * TODAY - 1, 1, lambda load: 1000 * load)
    table = model.forecast(fresh_rows(again, TODAY))
    np.testing.assert_allclose(table["forecast"], ALL["load"][24 * TODAY :][:24], rtol=0.15)


@pytest.mark.slow
def test_real_zeros_are_forecast_however_short_the_file(tmp_path):
    shut = ALL.assign(load=ALL["load"].where(ALL["time"].dt.day_of_week < 5, 0))
    run = searched(shut[: 24 * TRAINED], tmp_path)
    assert (run.backtest["actual"] == 0).any()
    model, saturday = run.pick(ensemble=True, jobs=1), TRAINED + 3
    short, long = (model.forecast(fresh_rows(shut, saturday, days)) for days in (3, 100))
    pd.testing.assert_frame_equal(short, long)
    assert short["forecast"].mean() < 0.1 * ALL["load"].mean()


@pytest.mark.slow
def test_a_shutdown_that_an_input_announces_is_forecast(tmp_path):
    frame = made_up(1100)
    frame["shut"] = ((frame["time"].dt.month == 8) & (frame["time"].dt.day < 15)).astype(int)
    frame["load"] *= 1 - frame["shut"]
    model = searched(frame, tmp_path / "run", inputs="shut").pick(ensemble=True, jobs=1)
    for day in ("2021-08-01", "2021-08-15"):
        forecast = model.forecast(frame, origin=day)["forecast"]
        actual = frame.loc[frame["time"] == day, "load"]
        np.testing.assert_allclose(forecast, actual, atol=0.15 * frame["load"].max())
        exported = onnx_forecast(model, tmp_path, frame, origin=day)
        np.testing.assert_allclose(exported, forecast, rtol=1e-4, atol=0.01)


@pytest.mark.slow
def test_the_test_period_has_no_say_in_how_the_rest_is_read(untested):
    plain = changed(200, 30, lambda _: 900, frame=made_up(500))
    weekly = plain["load"].groupby(plain.index // 7).transform("mean")
    flat = plain.assign(load=plain["load"].where(plain["time"] < "2020-01-01", weekly))
    one, other = (untested(each, BRIEF, test_from="2020").trials["mse"] for each in (plain, flat))
    np.testing.assert_array_equal(one, other)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "days"),
    [({}, "sat sun"), ({"holidays": "SA"}, "fri sat"), ({"weekend": "Thursday,fri"}, "thu fri")],
)
def test_the_days_off_are_the_countrys_or_those_given(options, days):
    model = trained(made_up(300), LINEAR, **options)
    assert model.info["data"]["weekend"] == days.split()


@pytest.mark.slow
@pytest.mark.parametrize("apart", [False, True])
def test_a_category_that_the_model_never_saw_is_named(apart):
    frame = made_up(301).assign(shift=lambda rows: np.where(rows.index % 3, "day", "night"))
    frame["load"] += 200 * (frame["shift"] == "day")
    model = trained(frame[:300], LINEAR, ensemble=True, inputs="shift")
    future = frame[300:].drop(columns="load").assign(shift="strike")
    history = frame[:300] if apart else pd.concat([frame[:300], future])
    assert "strike" in warning_text(model.forecast(history, future=future if apart else None))


def test_bounds_across_a_gap_are_sized_by_the_leads_that_are_forecast(search):
    frame = made_up(1500)
    drift = pd.Series(np.random.default_rng(1).normal(0, 0.2, 1500)).ewm(alpha=0.1).mean()
    test = search(frame.assign(load=frame["load"] * (1 + drift)), LINEAR, gap=6).backtest
    assert 0.83 < test["actual"].between(test["lower"], test["upper"]).mean() < 0.96
