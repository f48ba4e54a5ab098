"""A forecast is explained by its causes."""

import json
import re
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import evolve
from evolve.load.model.effects import FAMILIES, shapley_values
from tests.shortcuts import trained
from tests.support import BRIEF, cli, made_up, with_known_effects

FRAME, EFFECTS = with_known_effects(700)
KNOWN_INPUTS = {"space.always": ["temperature_bends", "plant", "weekday"]}


@pytest.fixture(scope="module")
def model():
    frame = FRAME[:650].rename(columns={"load": "load (MW)"})
    return trained(frame, BRIEF | KNOWN_INPUTS, inputs="plant")


def explained(model, day, **options):
    data = FRAME.rename(columns={"load": "load (MW)"})
    return model.explain(data, origin=FRAME["time"][day], **options)


def test_shapley_values_are_the_mean_gain_over_every_order():
    forecasts = np.random.default_rng(0).normal(size=(16, 3))
    gains = np.zeros((4, 3))
    for order in permutations(range(4)):
        coalitions = np.cumsum([0, *(2**family for family in order)])
        gains[list(order)] += np.diff(forecasts[coalitions], axis=0) / 24
    np.testing.assert_allclose(list(shapley_values(forecasts).values()), gains)


def test_known_effects_are_found_and_every_row_adds_up(model):
    shares = []
    for day, back in ((day, back) for day in range(670, 700) for back in (3, 7)):
        true = EFFECTS.iloc[day] - EFFECTS.iloc[day - back]
        if abs(true.sum()) > 120:
            row = explained(model, day, against=FRAME["time"][day - back]).iloc[0]
            assert row["reference"] == FRAME["load"][day - back]
            assert row["reference":"other"].sum() == pytest.approx(row["forecast"])
            shares.append((row[list(FAMILIES)] - true).abs().max() / abs(true.sum()))
    assert len(shares) > 8
    assert np.median(shares) < 0.15


def test_the_reference_is_the_last_like_day_that_has_its_loads(model):
    data = FRAME.rename(columns={"load": "load (MW)"})
    assert explained(model, 690)["reference"][0] == FRAME["load"][683]
    found = model.explain(data.drop(683), origin=FRAME["time"][690])
    assert found["reference"][0] == FRAME["load"][676]


def test_a_reference_day_with_an_outage_keeps_its_measured_load(model):
    data, day = FRAME.rename(columns={"load": "load (MW)"}), FRAME["time"][683].date()
    data.loc[683, "load (MW)"] -= 100
    found = model.explain(data, origin=FRAME["time"][690], against=day, adjust=f"{day}=-100")
    row = found.iloc[0]
    assert (row["reference"], row["adjustment"]) == pytest.approx((data["load (MW)"][683], 100))
    assert row["reference":"adjustment"].sum() == pytest.approx(row["forecast"])


@pytest.mark.parametrize("against", ["2020-11-21", "2018-01-01", "soon"])
def test_a_reference_without_loads_is_refused(model, against):
    with pytest.raises(evolve.InputError, match="--against"):
        explained(model, 690, against=against)


def test_the_command_says_the_causes_in_their_units(model, tmp_path):
    model.save(tmp_path / "model.json")
    data = FRAME.rename(columns={"load": "load (MW)"})
    data.loc[690, "temperature"] = data["temperature"][683] - 6
    data.to_csv(tmp_path / "load.csv", index=False)
    asked = ["explain", "model.json", "load.csv", "--origin", "2020-11-21"]
    done = cli(*asked, "--json", "--plot", "why.png", "--adjust", "2020-11-21=-40", cwd=tmp_path)
    (row,) = json.loads(done.stdout)
    said = re.search(r"6.0 degrees colder: (\S+) MW", done.stderr)[1]
    assert float(said) == pytest.approx(row["weather"], abs=0.5)
    assert "your adjustments: -40" in done.stderr
    assert "The most similar past days are 20" in done.stderr
    assert (tmp_path / "why.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::evolve.ForecastWarning")
@pytest.mark.parametrize(
    ("step", "count", "settings", "options"),
    [
        ("h", 24 * 90, {}, {"issue_at": "09:00", "horizon": 168}),
        ("h", 24 * 90, {"space.kind": "elman"}, {}),
        ("h", 24 * 200, {}, {"daily_peak": True}),
        ("MS", 120, {}, {"horizon": 3}),
    ],
    ids=["week ahead", "recurrent", "peaks", "months"],
)
def test_any_model_explains_its_own_forecast(tmp_path, step, count, settings, options):
    frame = made_up(count, step)
    model, origin = (
        trained(frame, BRIEF | settings, **options),
        frame["time"].iloc[-count // 9],
    )
    rows = model.explain(frame, origin=origin.normalize(), plot=tmp_path / "why.svg")
    expected = model.forecast(frame, origin=origin.normalize())
    pd.testing.assert_frame_equal(rows[["time", "forecast"]], expected[["time", "forecast"]])
    np.testing.assert_allclose(rows.loc[:, "reference":"other"].sum(axis=1), rows["forecast"])
    assert rows["reference"].isin(frame["load"]).all()
