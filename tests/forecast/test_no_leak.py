"""What happens after an origin must not reach the search, or a forecast issued before it."""

import numpy as np
import pandas as pd
import pytest

from tests.support import WIDE, made_up, outcomes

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


def test_filled_values_are_never_scored(search):
    frame = made_up(300)
    run = search(frame.drop(280))
    assert list(run.backtest["time"][run.backtest["actual"].isna()]) == [frame["time"][280]]
    assert run.summary["test_period"]["points"] == 59
