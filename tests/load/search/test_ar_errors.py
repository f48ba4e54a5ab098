from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import evolve
from evolve.load.forecast.engine import issue
from evolve.load.search.fitness import Retraining, retrain
from tests.shortcuts import Planned, trained
from tests.support import BRIEF, FEW, SMALL, made_up, many_series, onnx_forecast

AR = {"space.kind": "ar-errors", "space.hidden": 16, "space.layers": 2, "train.adam_epochs": 10}
ALONE = AR | {"space.link": "none"}
pytestmark = pytest.mark.filterwarnings("ignore::evolve.ForecastWarning")


def wandering(periods, step="h"):
    """A load whose level moves in a way that only its recent values show."""
    frame = made_up(periods, step)
    steps = np.random.default_rng(1).normal(0, 300, periods)
    return frame.assign(load=frame["load"] + pd.Series(steps).ewm(span=200).mean().round(2) * 3)


HOURLY = wandering(24 * 90)


def with_loads(timeline, rows, values):
    load = timeline.load.copy()
    load[rows] = values
    return replace(timeline, columns=timeline.columns | {"load": load})


def member_of(planned):
    design = planned.designs.candidate(planned.designs.default_choices())
    return retrain(planned.problem, Retraining(design, 10, seed=0))


@pytest.mark.parametrize(
    ("settings", "lags"),
    [
        ({}, lambda hour: (hour + 1, 24, 168)),
        ({"forecast.issue_at": "09:00"}, lambda hour: (hour + 16, 24 if hour < 9 else 48, 168)),
        ({"forecast.horizon": 1}, lambda _: (1, 24, 168)),
    ],
    ids=["from midnight", "from the morning", "an hour ahead"],
)
def test_a_forecast_is_the_network_plus_its_filtered_errors(settings, lags):
    planned = Planned(HOURLY, ALONE | settings | {"space.load": "level", "space.terms": 3})
    member, timeline, origin = member_of(planned), planned.timeline, planned.origins[2]
    (network,) = member.networks
    explained = network.predict(member.recipe.inputs(timeline.values)[0])
    errors, expected = timeline.load - explained, []
    for step in origin + timeline.schedule.leads:
        earlier = step - np.array(lags(step % 24))
        expected.append(explained[step] + network.filter[step % 24] @ errors[earlier])
    np.testing.assert_allclose(issue([member], timeline, np.array([origin]))[0], expected)


def test_the_filter_follows_a_level_that_the_network_cannot_know():
    def error(terms):
        table = Planned(HOURLY, ALONE | {"space.terms": terms}).forecasts(epochs=20)
        return (table["forecast"] - table["actual"]).abs().mean()

    assert error(3) < 0.8 * error(0)


@pytest.mark.parametrize("settings", [{"forecast.horizon": 72}, {"forecast.issue_at": "09:00"}])
def test_no_later_load_reaches_a_forecast(settings):
    planned = Planned(HOURLY, AR | settings)
    member, timeline, origin = member_of(planned), planned.timeline, planned.origins[:1]
    changed = with_loads(timeline, slice(origin[0], None), 5000)
    np.testing.assert_array_equal(*(issue([member], each, origin) for each in (timeline, changed)))


def test_an_unknown_earlier_error_counts_as_none():
    planned = Planned(HOURLY, ALONE | {"space.load": "level", "space.terms": 3})
    member, timeline, origin = member_of(planned), planned.timeline, planned.origins[:1]
    week_ago = origin[0] - 168 + np.arange(24)
    explained = member.networks[0].predict(member.recipe.inputs(timeline.values)[0])
    missing, exact = (with_loads(timeline, week_ago, v) for v in (np.nan, explained[week_ago]))
    np.testing.assert_allclose(*(issue([member], each, origin) for each in (missing, exact)))


SHUT = (
    made_up(500)
    .assign(open=lambda frame: 1.0 * ((frame.index + 3) % 45 > 2))
    .eval("load = load * open")
)


@pytest.mark.parametrize(
    ("frame", "settings"),
    [
        pytest.param(HOURLY, AR | {"space.load": "log"}, id="beside"),
        pytest.param(made_up(500), ALONE, id="daily, alone"),
        pytest.param(SHUT, AR | {"data.inputs": "open"}, id="shutdowns", marks=pytest.mark.slow),
        pytest.param(made_up(120, "MS"), AR, id="monthly", marks=pytest.mark.slow),
        pytest.param(wandering(96 * 50, "15min"), AR, id="quarter hours", marks=pytest.mark.slow),
        pytest.param(
            wandering(24 * 300), AR | {"data.daily_peak": True}, id="peaks", marks=pytest.mark.slow
        ),
        pytest.param(
            HOURLY.drop(range(900, 1100)).eval("temperature_north = temperature - 2 + load / 900"),
            AR | {"forecast.issue_at": "09:00", "space.load": "relative"},
            id="a gap, two stations and the morning",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_model_is_stored_exported_explained_and_refitted(frame, settings, tmp_path):
    model = trained(frame, FEW | settings, ensemble=True)
    origin = frame["time"].iloc[-3].normalize() - pd.Timedelta(days=2 * (len(frame) > 200))
    when = {"origin": origin + pd.Timedelta(hours=9 * ("forecast.issue_at" in settings))}
    forecast = model.forecast(frame, **when)["forecast"]
    model.save(tmp_path / "model.json")
    opened = evolve.load_model(tmp_path / "model.json")
    np.testing.assert_allclose(opened.forecast(frame, **when)["forecast"], forecast)
    np.testing.assert_allclose(onnx_forecast(model, tmp_path, frame, **when), forecast, rtol=1e-4)
    np.testing.assert_allclose(model.explain(frame, **when)["forecast"], forecast)
    tenfold = frame.assign(load=10 * frame["load"])
    refitted = opened.refit(tenfold).forecast(tenfold, **when)["forecast"]
    np.testing.assert_allclose(refitted, 10 * forecast, rtol=0.05)


@pytest.mark.parametrize("load", ["log", "level"])
def test_a_short_refit_rescales_both_halves_of_a_design(load):
    model = trained(HOURLY, FEW | AR | {"space.load": load})
    short = HOURLY[-24 * 35 :].eval("load = 50 * load")
    when = {"origin": HOURLY["time"].iloc[-24]}
    found = model.refit(short).forecast(short, **when)["forecast"]
    np.testing.assert_allclose(found, 50 * model.forecast(HOURLY, **when)["forecast"], rtol=0.05)


def test_each_kind_keeps_its_niche_whichever_is_fitter(untested):
    settings = {"space.kind": ["feedforward", "ar-errors"], "ga.population": 8, "ga.generations": 3}
    run = untested(made_up(300), settings | {"grid.enabled": False, "space.hidden": [2, 16]})
    trials = run.trials.query("stage == 'search'")
    for _, bred in trials.groupby("generation"):
        assert Counter(each["kind"] for each in bred["candidate"]).keys() == set(
            settings["space.kind"]
        )
    last = run.population.query("generation == generation.max() and survived")
    assert last.groupby("island").size().to_dict() == {1: 2, 2: 6}


def test_the_first_fold_meets_every_season_and_the_end_of_the_history():
    planned = Planned(made_up(24 * 365 * 3, "h"), {"space.wide": False})
    assert planned.spec.space.kind == ("feedforward", "ar-errors")
    folds, times = planned.problem.folds, planned.problem.timeline.times
    inner = folds[0].held_out[folds[0].held_out < folds[0].train.max()]
    assert set(times[inner].quarter) == {1, 2, 3, 4}
    assert len(times) - folds[0].train.max() > 24 * 90
    held_out = np.concatenate([fold.held_out for fold in folds])
    assert len(set(held_out)) == len(held_out) == np.ptp(held_out) + 1
    assert not any(np.intersect1d(fold.train, fold.held_out).size for fold in folds)


def test_designs_share_the_parts_that_they_have_in_common():
    planned = Planned(HOURLY, AR)
    design = planned.designs.candidate(planned.designs.default_choices())
    first, other_linear, other_network = (
        retrain(planned.problem, Retraining(design.model_copy(update=change), 4, seed=0))
        for change in ({}, {"decay": 1.0}, {"rate": 0.001})
    )
    assert first.deep is other_linear.deep and first.networks is not other_linear.networks
    assert first.networks is other_network.networks and first.deep is not other_network.deep


def test_a_load_with_nothing_to_explain_it_is_refused():
    with pytest.raises(evolve.InputError, match="explains the load from the calendar"):
        Planned(HOURLY, AR | {"space.inputs": ["lags"]})


def test_a_network_without_neurons_is_refused():
    with pytest.raises(evolve.InputError, match="needs neurons"):
        Planned(made_up(100), AR | {"space.hidden": 0})


@pytest.mark.slow
def test_a_fleet_of_such_models_forecasts(tmp_path):
    frame, settings = many_series("ab", 300), SMALL | BRIEF | AR
    run = evolve.search(frame, each="a,b", settings=settings, out=tmp_path / "run", jobs=1)
    run.pick(jobs=1).save(tmp_path / "model.json")
    model = evolve.load_model(tmp_path / "model.json")
    found = model.forecast(frame, origin=frame["time"].iloc[-1])["forecast"]
    np.testing.assert_allclose(found[:2], frame[["a", "b"]].iloc[-1], rtol=0.05)
