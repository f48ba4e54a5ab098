"""Events in a whole history, and what searches, refits and outlooks do about them."""

import numpy as np
import pandas as pd
import pytest

import evolve
from evolve.data.reading import reader
from evolve.data.series.events import EventKind
from evolve.load.features.schedule import Schedule
from evolve.load.features.timeline import Timeline
from evolve.load.online.anomalies.history import find_events
from evolve.spec import Data
from tests.shortcuts import trained
from tests.support import BRIEF, LINEAR, SMALL, made_up

YEARS = made_up(3 * 365)
STORM = ("2020-03-10", "2020-03-16", [0.3, 0.35, 0.45, 0.6, 0.7, 0.8, 0.9])


def scaled(frame, first, last, factors):
    rows = frame["time"].between(first, pd.Period(last).end_time)
    return frame.assign(load=frame["load"].mask(rows, frame["load"][rows] * factors))


def events_in(frame, trust=()):
    series = reader.read(frame, Data())
    return find_events(Timeline.from_series(series, Schedule(step=series.step, horizon=1)), trust)


@pytest.mark.parametrize(
    ("change", "kind", "factor"),
    [
        (STORM, EventKind.PASSING, 0.3),
        (("2020-10-09", "2020-10-11", 2), EventKind.BAD, 2),
        (("2020-07-01", "2030", 1.25), EventKind.SHIFT, 1.25),
        (("2019-04-03", "2030", 0.001), EventKind.SHIFT, 0.001),
        (("2021-12-07", "2030", 0.5), EventKind.SHIFT, 0.5),
        (("2021-12-21", "2030", 1.3), EventKind.UNDECIDED, 1.3),
    ],
)
def test_each_kind_is_told_apart_and_can_be_trusted(change, kind, factor):
    changed = scaled(YEARS, *change)
    (event,) = events_in(changed)
    assert (event.kind, event.first) == (kind, change[0])
    assert event.factor == pytest.approx(factor, rel=0.04)
    assert events_in(changed, ["1700..2200"]) == []


@pytest.mark.parametrize("seed", range(3))
def test_what_is_normal_for_a_load_is_no_event(seed):
    frame = made_up(3 * 365, seed=seed)
    times = frame["time"].dt
    hottest = frame["temperature"] == frame["temperature"].max()
    usual = {
        "a straight line from nothing": 0.05 + frame.index / 365,
        "growth": 1.2 ** (frame.index / 365),
        "doubling each year": 2 ** (frame.index / 365),
        "halving each year": 0.5 ** (frame.index / 365),
        "a yearly shutdown": np.where((times.month == 8) & (times.day < 15), 0.4, 1),
        "a pump that runs each summer": np.where(times.month.between(5, 9), 1.6, 1),
        "doubling smoothly within one year": 2 ** np.clip(frame.index / 365 - 1, 0, 1),
        "two low months": np.where(frame["time"].between("2020-04-01", "2020-05-31"), 0.6, 1),
        "a lockdown that fades": np.interp(frame.index, [440, 441, 560], [1, 0.75, 1]),
        "a record on the hottest day": np.where(hottest, 1.9, 1),
        "an erratic plant": np.where(np.random.default_rng(seed).random(len(frame)) < 0.1, 0.3, 1),
    }
    found = {
        name: events_in(frame.assign(load=frame["load"] * each)) for name, each in usual.items()
    }
    assert found == {name: [] for name in usual}


@pytest.mark.parametrize(("step", "rows", "less"), [("h", 600, 0), ("h", 600, 900), ("MS", 60, 0)])
def test_a_change_of_unit_is_named_at_any_step_and_sign(step, rows, less):
    frame = made_up(rows, step)
    frame["load"] = (frame["load"] - less) * np.where(frame.index < rows // 2, 1, 1000)
    assert "1,000 times larger, as if its unit" in evolve.check(frame).attrs["warnings"][-1]


def test_a_search_lists_its_events_and_scores_the_test_as_measured(search, untested):
    frame = scaled(
        scaled(scaled(YEARS, *STORM), "2020-07-01", "2030", 1.5), "2021-06-01", "2021-06-02", 2
    )
    with pytest.warns(
        UserWarning, match="had to be left out|brought to its level|spikes"
    ) as caught:
        run = search(frame, LINEAR | {"space.load": "level"})
    assert [str(each.message)[:15] for each in caught][-2:] == [
        "From 2020-03-10",
        "From 2020-07-01",
    ]
    assert list(run.backtest["actual"]) == pytest.approx(list(frame["load"][-365:]))
    clean = untested(YEARS, LINEAR | {"space.load": "level"})
    assert run.summary["validation"]["best"]["mape"] < 1.5 * clean.trials["mape"].min()


@pytest.mark.filterwarnings("ignore::evolve.ForecastWarning")
def test_a_refit_takes_a_storms_recovery_for_no_new_level():
    frame = made_up(24 * 200, "h")
    model = trained(frame[: 24 * 140])
    days = (frame.index - 24 * 150) / 24
    stormy = frame.assign(
        load=frame["load"] * np.where(days < 0, 1, np.clip(0.45 + 0.08 * days, 0, 1))
    )
    with pytest.warns(evolve.ForecastWarning, match="a storm or an outage") as caught:
        refitted = model.refit(stormy[: 24 * 190])
    assert not any(str(each.message).startswith("load reaches") for each in caught)
    forecast = refitted.forecast(stormy, origin=stormy["time"][24 * 191])["forecast"]
    assert np.abs(forecast.to_numpy() / frame["load"][24 * 191 : 24 * 192] - 1).mean() < 0.04


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_outlook_goes_on_from_the_latest_level_and_counts_only_real_weather_years(tmp_path):
    frame = made_up(9 * 365 + 2)
    weather = frame[~frame["time"].between("2020", "2022-12-31")][["time", "temperature"]]
    loads = frame[frame["time"] >= "2024"][["time", "load"]]
    changed = scaled(scaled(loads, "2027-07-01", "2030", 1.25), "2025-10-09", "2025-10-11", 2)
    settings = SMALL | BRIEF
    runs = [
        evolve.outlook(each, weather=weather, out=tmp_path / str(at), jobs=1, settings=settings)
        for at, each in enumerate([loads, changed])
    ]
    plain, shifted = (run.summary["years"][0] for run in runs)
    for name in ("energy", "one_in_ten"):
        assert shifted[name] == pytest.approx(1.25 * plain[name], rel=0.04)
    assert runs[0].summary["weather_years"] == 6
    factors = {event["kind"]: event["factor"] for event in runs[1].summary["events"]}
    assert factors == pytest.approx({"growth": 1, "bad readings": 2, "level shift": 1.25}, rel=0.02)


def test_a_change_of_unit_does_not_hide_a_shift_the_other_way():
    both = scaled(scaled(YEARS, "2020-01-15", "2030", 0.001), "2020-07-01", "2030", 1.25)
    assert [event.first for event in events_in(both)] == ["2020-01-15", "2020-07-01"]


def test_months_in_another_unit_are_two_shifts_that_cancel():
    first, second = events_in(scaled(YEARS, "2020-04-01", "2020-05-31", 1000))
    assert (first.first, second.first) == ("2020-04-01", "2020-06-01")
    assert first.factor * second.factor == pytest.approx(1, rel=0.04)


@pytest.mark.parametrize("gap", [("2019-01-01", "2019-03-20"), ("2020-05-20", "2020-06-30")])
def test_a_shift_is_found_beside_a_long_gap(gap):
    frame = scaled(scaled(YEARS, "2020-07-01", "2030", 1.4), *gap, np.nan)
    (event,) = events_in(frame)
    assert event.kind is EventKind.SHIFT
    assert "2020-05-20" <= event.first <= "2020-07-01"
    assert event.factor == pytest.approx(1.4, rel=0.04)


def test_two_storms_in_one_season_are_no_custom_if_a_year_lies_between():
    stormy = scaled(scaled(YEARS, "2019-08-28", "2019-08-31", 0.4), "2021-09-01", "2021-09-04", 0.4)
    assert [event.first for event in events_in(stormy)] == ["2019-08-28", "2021-09-01"]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_shift_is_found_though_every_other_week_is_missing():
    frame = scaled(YEARS[:700], "2020-03-03", "2030", 2)
    (event,) = events_in(frame.assign(load=frame["load"].where(frame.index // 7 % 2 == 1)))
    assert event.factor == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(
    ("factor", "for_outlook", "count"), [(2, True, 1), (2, False, 0), (5, False, 1)]
)
def test_one_bad_hour_is_found(factor, for_outlook, count):
    frame = made_up(24 * 100, "h")
    frame.loc[1000, "load"] *= factor
    series = reader.read(frame, Data())
    timeline = Timeline.from_series(series, Schedule(step=series.step, horizon=1))
    bad = [e.first for e in find_events(timeline, [], for_outlook) if e.kind is EventKind.BAD]
    assert bad == ["2019-02-11 16:00"] * count
