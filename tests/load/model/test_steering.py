"""What-ifs, adjustments and the chance of passing a load."""

import io

import numpy as np
import pandas as pd
import pytest

import evolve
from tests.support import BRIEF, FULLY_TRAINED, SMALL, cli, made_up, many_series

HOURS = made_up(24 * 180, "h")
DAY, NEXT = "2019-06-10", "2019-06-11"


@pytest.fixture(scope="module")
def model(hourly_run):
    return hourly_run.pick(jobs=1)


def test_a_what_if_is_the_forecast_under_warmer_weather(model):
    found = model.forecast(HOURS, origin=DAY, warming=3)
    warmer = HOURS.assign(temperature=HOURS["temperature"] + 3 * (HOURS["time"] >= DAY))
    np.testing.assert_allclose(found["what_if"], model.forecast(warmer, origin=DAY)["forecast"])
    pd.testing.assert_frame_equal(found.drop(columns="what_if"), model.forecast(HOURS, origin=DAY))
    unchanged = model.forecast(HOURS, origin=DAY, warming=0)
    np.testing.assert_allclose(unchanged["what_if"], unchanged["forecast"])
    by_day = model.forecast(HOURS, origin=DAY, warming=3, by="day")
    assert by_day["what_if_energy"][0] == pytest.approx(found["what_if"].sum())


def test_adjustments_move_the_forecast_and_its_bounds(model, tmp_path):
    model.save(tmp_path / "model.json")
    HOURS.to_csv(tmp_path / "load.csv", index=False)
    adjust = ["--adjust", f"{DAY} 08:00..11:00=-400", "--adjust", f"{DAY}=+5%"]
    printed = cli("forecast", "model.json", "load.csv", "--origin", DAY, *adjust, cwd=tmp_path)
    found, base = pd.read_csv(io.StringIO(printed.stdout)), model.forecast(HOURS, origin=DAY)
    is_out = base.index.isin(range(8, 12))
    np.testing.assert_allclose(found["adjustment"], 0.05 * base["forecast"] - 400 * is_out)
    for name in ("forecast", "lower", "upper"):
        np.testing.assert_allclose(found[name], 1.05 * base[name] - 400 * is_out)


def test_an_adjustment_that_covers_nothing_or_overlaps_another_is_named(model):
    with pytest.warns(evolve.ForecastWarning, match="covers no step"):
        model.forecast(HOURS, origin=DAY, adjust="2018-06-10=-400")
    with pytest.warns(evolve.ForecastWarning, match="overlap, and both apply"):
        model.forecast(HOURS, origin=DAY, adjust=[f"{DAY}=-4", f"{DAY}..{NEXT}=-4"])


@pytest.mark.parametrize(("change", "factor", "amount"), [("-100", 1, -100), ("-10%", 0.9, 0)])
def test_an_adjusted_event_is_not_learned_as_normal(model, change, factor, amount):
    event = HOURS["time"].between("2019-06-05", "2019-06-10 23:00")
    happened = HOURS.assign(load=HOURS["load"].mask(event, HOURS["load"] * factor + amount))
    told = model.update(happened[happened["time"] < DAY], adjust=f"2019-06-05..{DAY}={change}")
    usual = model.forecast(HOURS, origin=NEXT)["forecast"]
    np.testing.assert_allclose(told.forecast(happened, origin=NEXT)["forecast"], usual, rtol=0.01)
    assert told.forecast(happened, origin=DAY)["adjustment"].max() < -50
    assert not told.forecast(happened, origin=DAY, adjust=f"2019-06-05..{DAY}=0")[
        "adjustment"
    ].any()


@pytest.mark.parametrize(
    "text", [DAY, f"{DAY}=lots", f"{DAY}=-120%", f"{NEXT}..{DAY}=1", f"a@{DAY}=1"]
)
def test_a_faulty_adjustment_is_refused(model, text):
    with pytest.raises(evolve.InputError, match="adjust"):
        model.forecast(HOURS, origin=DAY, adjust=text)


def test_the_chance_of_passing_a_quantile_is_the_rest_of_its_level(model):
    base = model.forecast(HOURS, origin=DAY, quantiles=[0.3])
    found = model.forecast(HOURS, origin=DAY, quantiles=[0.3], above=base["q0.3"][12])
    assert list(found) == [*base, "p_above"]
    assert found["p_above"][12] == pytest.approx(0.7, abs=0.005)
    assert found["p_above"][0] == 0
    peak = model.forecast(HOURS, origin=DAY, by="day")["peak_upper"][0]
    assert model.forecast(HOURS, origin=DAY, by="day", above=peak)["p_above"][0] == pytest.approx(
        0.05, abs=0.005
    )


ZONES = many_series(["a", "b"], 24 * 75, "h")
MONDAY = "2019-03-11"


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    out, settings = tmp_path_factory.mktemp("steered") / "run", SMALL | BRIEF | FULLY_TRAINED
    run = evolve.search(ZONES[: 24 * 65], each="a,b", sum="a,b", out=out, jobs=1, settings=settings)
    return run.pick(jobs=1)


def by_series(table, column):
    return table.pivot(index="time", columns="series", values=column)


@pytest.mark.slow
def test_a_fleet_still_adds_up_when_it_is_steered(fleet):
    adjust = [f"a@{MONDAY}=-50", f"b@{MONDAY}=-10%", f"{MONDAY}=+300"]
    rows = fleet.forecast(ZONES, origin=MONDAY, adjust=adjust, warming=2, above=5000, jobs=1)
    for column in ("forecast", "adjustment", "what_if"):
        wide = by_series(rows, column)
        np.testing.assert_allclose(wide["a"] + wide["b"], wide["total"])
    base = by_series(fleet.forecast(ZONES, origin=MONDAY, jobs=1), "forecast")
    np.testing.assert_allclose(by_series(rows, "adjustment")["total"], 250 - 0.1 * base["b"])
    chances = by_series(rows, "p_above")
    assert (chances["a"].max(), chances["total"].max()) == (0, 1)
    told = fleet.update(ZONES[ZONES["time"] < MONDAY], adjust=adjust[:1], jobs=1)
    remembered = by_series(told.forecast(ZONES, origin=MONDAY, jobs=1), "adjustment")
    assert list(remembered.mean()) == [-50, 0, -50]
    with pytest.raises(evolve.InputError, match="no series c"):
        fleet.forecast(ZONES, adjust=f"c@{MONDAY}=1")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*The forecast starts at")
def test_a_fleet_is_updated_by_later_loads_and_explained(fleet, tmp_path):
    data = ZONES.copy()
    data.loc[data["time"] >= MONDAY, ["a", "b"]] *= 1.02
    data.loc[data["time"] >= f"{MONDAY} 14:00", ["a", "b"]] = np.nan
    midnight = by_series(fleet.forecast(data, origin=MONDAY, jobs=1), "forecast")
    named = by_series(fleet.forecast(data, for_=MONDAY, jobs=1), "forecast")
    assert (named.iloc[14] != midnight.iloc[14]).all()
    np.testing.assert_allclose(by_series(fleet.forecast(data, jobs=1), "forecast")[:10], named[14:])
    rows = fleet.explain(data, origin=MONDAY, plot=tmp_path / "why.png", jobs=1)
    np.testing.assert_allclose(by_series(rows, "forecast"), midnight)
    np.testing.assert_allclose(rows.loc[:, "reference":"other"].sum(axis=1), rows["forecast"])
    assert rows.attrs["sentences"][0].startswith("total: The forecast for Monday")


def test_a_load_to_pass_must_be_a_number(model):
    with pytest.raises(evolve.InputError, match="--above 1,200"):
        model.forecast(HOURS, origin=DAY, above="1,200")


def test_a_file_at_several_times_the_level_of_training_is_named(model):
    with pytest.warns(
        evolve.ForecastWarning, match=r"about (3\.[5-9]|4\S*) times that of training"
    ):
        longer = made_up(24 * 200, "h")
        model.forecast(longer.assign(load=4 * longer["load"]), origin="2019-07-18")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("adjust", "outage"),
    [
        (f"{MONDAY}=-300", lambda loads: loads.sub(300 * loads.div(loads.sum(axis=1), axis=0))),
        (f"b@{MONDAY}=-20%", lambda loads: loads * [1, 0.8]),
        (f"b@{MONDAY}=-100", lambda loads: loads - [0, 100]),
        (f"{MONDAY}=-20%", lambda loads: loads * 0.8),
    ],
)
def test_a_fleet_forecasts_the_day_after_a_declared_outage_as_if_there_was_none(
    fleet, adjust, outage
):
    data, tuesday = ZONES.copy(), "2019-03-12"
    rows = data["time"].dt.normalize() == MONDAY
    data.loc[rows, ["a", "b"]] = outage(data.loc[rows, ["a", "b"]])
    # An adjusted day is not learned from, so the comparison leaves it out too.
    wanted = fleet.forecast(ZONES, origin=tuesday, adjust=f"{MONDAY}=0%", jobs=1)
    found = fleet.forecast(data, origin=tuesday, adjust=adjust, jobs=1)
    np.testing.assert_allclose(found["forecast"], wanted["forecast"], rtol=0.002)
    told = fleet.update(data[data["time"] < tuesday], adjust=adjust, jobs=1)
    remembered = told.forecast(data, origin=tuesday, jobs=1)
    np.testing.assert_allclose(remembered["forecast"], found["forecast"], rtol=1e-4)
