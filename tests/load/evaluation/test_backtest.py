import numpy as np
import pandas as pd
import pytest

import evolve
from tests.support import FEW, LINEAR, made_up


def test_the_summary_is_what_the_backtest_shows(hourly_run):
    table, summary = hourly_run.backtest, hourly_run.summary
    assert list(table) == [
        "origin",
        "lead",
        "time",
        "actual",
        "best",
        "ensemble",
        "grid",
        "naive",
        "lower",
        "upper",
        "frozen",
    ]
    assert set(table["origin"].dt.hour) == {0}
    for model, errors in summary["test"].items():
        assert errors["mape"] == pytest.approx(
            100 * (table[model] / table["actual"] - 1).abs().mean()
        )
    inside = table["actual"].between(table["lower"], table["upper"]).mean()
    assert summary["interval"]["coverage"] == pytest.approx(100 * inside)
    assert summary["test"]["ensemble"]["mape"] < summary["test"]["naive"]["mape"] / 2


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.5, 0.9])
def test_intervals_cover_what_they_promise(search, level):
    steady = made_up(4000).assign(load=np.random.default_rng(1).normal(1000, 30, 4000))
    run = search(steady, LINEAR | {"forecast.level": level, "forecast.test_steps": 2000})
    assert run.summary["interval"]["coverage"] == pytest.approx(100 * level, abs=4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("periods", "step", "options", "origins", "first"),
    [
        (1100, "D", {}, 365, "2021-01-05"),
        (300, "D", {"horizon": 7, "gap": 2}, 52, "2019-08-29"),
        (48 * 50, "30min", {"gap": 12}, 9, "2019-02-10"),
        (24 * 50, "h", {"horizon": 72}, 8, "2019-02-10"),
        (200, "7D", {}, 52, "2021-11-02"),
        (96, "MS", {"horizon": 6}, 7, "2026-01-01"),
        (40, "YS", {"horizon": 3}, 6, "2051-01-01"),
    ],
)
def test_origins_and_leads(search, periods, step, options, origins, first):
    frame = made_up(periods, step)
    table = search(frame, FEW, **options).backtest
    assert (table["origin"].nunique(), table["origin"].min()) == (origins, pd.Timestamp(first))
    place = pd.Index(frame["time"]).get_indexer
    assert list(place(table["time"]) - place(table["origin"])) == list(
        options.get("gap", 0) + table["lead"] - 1
    )
    assert list(table["actual"]) == list(frame["load"][place(table["time"])])


def test_forecasts_can_be_issued_at_noon_for_the_next_day(search):
    table = search(made_up(24 * 50, "h"), LINEAR | {"forecast.origin_hour": 12}, gap=12).backtest
    assert set(table["origin"].dt.hour) == {12}
    assert list(table["time"].dt.hour[:24]) == list(range(24))


def test_origins_that_depend_on_a_long_gap_are_left_out(search):
    frame = made_up(400)
    run = search(frame.drop(range(350, 360)), LINEAR)
    assert not run.backtest["time"].between(frame["time"][351], frame["time"][373]).any()
    assert run.summary["notes"][0].startswith("24 test points")


def test_the_operators_forecast_is_a_baseline(operators_run):
    assert operators_run.summary["test"]["reference"]["mape"] == pytest.approx(0.2)
    np.testing.assert_allclose(operators_run.analysis["days"]["reference"].dropna(), [0.2] * 59)


def test_compare(search, daily_run, daily_file, operators_run):
    other, elsewhere = search(daily_file, LINEAR), operators_run
    table = evolve.compare(daily_run, other.path, elsewhere).set_index(["run", "model"])
    assert table["mape"][str(other.path), "best"] == other.summary["test"]["best"]["mape"]
    assert list(table["verdict"]).count("lowest RMSE") == 1
    assert "another test period" in set(table["verdict"])
    assert evolve.compare(daily_run, other).set_index("model")["verdict"]["naive"].eq("worse").all()
