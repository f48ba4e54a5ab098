"""What happens after an origin must not reach the search, or a forecast issued before it."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from evolve.data.reading import reader
from evolve.errors import InputError
from evolve.load.search import planning
from evolve.load.search.setup import plan_search
from evolve.spec import Spec, override
from tests.support import LINEAR, SMALL, WIDE, made_up, outcomes

RECURRENT = {
    "space.kind": ["error-feedback", "elman"],
    "space.lags": [1, 24],
    "space.inputs": ["lags", "hour", "temperature"],
}
FROM_ARIMA = {
    "forecast.rivals": ["naive", "arima", "arima_outliers"],
    "space.inputs": ["arima_lags", "outliers", "hour"],
    "space.correlated": 8,
}


@pytest.mark.parametrize("at_test_start", [False, True])
@pytest.mark.parametrize(
    ("step", "settings", "options"),
    [
        ("D", WIDE, {}),
        ("D", {}, {"horizon": 5, "gap": 2, "past_inputs": "price"}),
        ("h", WIDE, {"daily_peak": True}),
        ("h", WIDE, {}),
        ("h", {}, {"horizon": 36, "gap": 12, "past_inputs": "price,temperature"}),
        ("h", {}, {"horizon": 2}),
        ("h", RECURRENT, {"horizon": 30}),
        ("h", FROM_ARIMA, {}),
    ],
)
@pytest.mark.slow
def test_the_future_changes_nothing_before_it(search, step, settings, options, at_test_start):
    frame = made_up(90 * (24 if step == "h" else 1), step)
    frame["price"] = np.random.default_rng(0).uniform(20, 60, len(frame))
    change = pd.Timestamp("2019-03-12" if at_test_start else "2019-03-20")
    first = int(frame["time"].searchsorted(change))
    frame.loc[first - 2 : first, ["load", "price"]] = np.nan  # a gap that spans the origin
    altered = frame.copy()
    altered.loc[first:, ["load", *options.get("past_inputs", "price").split(",")]] *= 1.5

    small = {"ga.generations": 2, "ga.population": 3, "grid.repeats": 1, "grid.axes": []}
    small |= {"train.finalists": 2, "train.folds": 2, "forecast.ensemble": 2} | settings
    runs = [search(data, small, test_from="2019-03-12", **options) for data in (frame, altered)]
    assert outcomes(runs[0].path) == outcomes(runs[1].path)
    quick = [list(run.generations["mean_fitness"]) for run in runs]
    assert quick[0] == quick[1]
    before, after = (run.backtest.drop(columns="actual") for run in runs)
    issued = before["origin"] <= change
    assert (before["origin"] == change).any()
    pd.testing.assert_frame_equal(before[issued], after[issued], check_exact=True)
    assert not before[~issued]["naive"].equals(after[~issued]["naive"])


def test_filled_values_are_never_scored(operators_run):
    table = operators_run.backtest
    assert list(table["time"][table["actual"].isna()]) == [pd.Timestamp("2019-10-08")]
    assert operators_run.summary["test_period"]["points"] == 59


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=80, phases=[Phase.explicit, Phase.generate])
@example(column="load", fault=1300.0, span=(1, 0), form="peaks", remove_spikes=True)
@example(column="temperature", fault=np.nan, span=(7, 1), form="peaks", remove_spikes=False)
@given(
    column=st.sampled_from(["load", "temperature", "price"]),
    fault=st.sampled_from([np.nan, 0.0, -9999.0, 1300.0, 5000.0]),
    span=st.tuples(st.integers(1, 8), st.integers(0, 2)),
    form=st.sampled_from(["daily", "peaks", "weather file"]),
    remove_spikes=st.booleans(),
)
def test_no_gap_or_fault_at_the_split_lets_the_test_reach_the_search(
    column, fault, span, form, remove_spikes
):
    """A search depends only on its settings, its plan and the history that the plan gives it."""
    frame = made_up(24 * 90, "h") if form == "peaks" else made_up(120)
    frame["price"] = np.random.default_rng(0).uniform(20, 60, len(frame))
    first = int(frame["time"].searchsorted(pd.Timestamp("2019-03-12")))
    altered = frame.copy()
    altered.loc[first:, ["load", "temperature", "price"]] += [300, 10, 50]
    keys = {"data.inputs": "price", "forecast.test_from": "2019-03-12"}
    keys |= {"data.remove_spikes": remove_spikes}
    spec, seen = override(Spec(), SMALL | keys | {"data.daily_peak": form == "peaks"}), []
    for data in (frame, altered):
        data.loc[first - span[0] : first + span[1] - 1, column] = fault
        files = (data[["time", "load"]], data.drop(columns="load"))
        loads, weather = files if form == "weather file" else (data, None)
        series = reader.read(loads, spec.data, weather, until=partial(planning.test_time, spec))
        filled_in, plan = plan_search(spec, series.history())
        history = plan.history(series.history())
        seen.append((filled_in, plan, pd.DataFrame(history.columns).assign(filled=history.filled)))
    assert seen[0][:2] == seen[1][:2]
    pd.testing.assert_frame_equal(seen[0][2], seen[1][2], check_exact=True)


@pytest.fixture(scope="module")
def hourly_model(hourly_run):
    return hourly_run.pick(jobs=1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=25, phases=[Phase.generate], derandomize=True, deadline=None)
@given(
    column=st.sampled_from(["load", "temperature"]),
    fault=st.sampled_from([np.nan, 0.0, -9999.0, 1300.0, 5000.0]),
    span=st.tuples(st.integers(1, 8), st.integers(0, 2)),
    day=st.integers(160, 175),
)
def test_no_gap_or_fault_at_an_origin_lets_later_loads_reach_its_forecast(
    hourly_model, column, fault, span, day
):
    frame, origin = made_up(24 * 180, "h"), 24 * day
    frame.loc[origin - span[0] : origin + span[1] - 1, column] = fault
    altered = frame.assign(load=frame["load"] + 300 * (frame.index >= origin))

    def outcome(data):
        try:
            return hourly_model.forecast(data, origin=frame["time"][origin]).to_dict("list")
        except InputError as error:  # the fault may take away the coming weather
            return str(error)

    assert outcome(altered) == outcome(frame)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("hour", "daily_peak"), [(23, False), (22, False), (23, True)])
def test_removing_spikes_sees_nothing_past_an_origin(search, hour, daily_peak):
    frame, found = made_up(24 * 70, "h"), []
    for last in (f"2019-03-04 {hour}:00", "2019-03-05 05:00"):
        is_high = frame["time"].between("2019-03-05", last) | (frame.index == 24 * 62 + hour)
        spiked = frame.assign(load=frame["load"] * 1.6**is_high)
        run = search(spiked, LINEAR, remove_spikes=True, daily_peak=daily_peak)
        found.append(run.backtest.set_index("origin").loc[["2019-03-05"], "ensemble"].to_numpy())
    assert len(found[0])
    np.testing.assert_allclose(*found, rtol=1e-9)
