"""Paths of tomorrow's load agree with the bounds, and give each day's energy and peak."""

import io

import numpy as np
import pandas as pd
import pytest

import evolve
from evolve.data.series.step import Step
from evolve.load.model.by_day import summarise_days
from evolve.load.online import bounds
from evolve.load.online.bounds import Widths
from evolve.spec import DataOptions
from tests.shortcuts import trained
from tests.support import LINEAR, ROOT, SMALL, cli, made_up, many_series

pytestmark = pytest.mark.filterwarnings("ignore::evolve.ForecastWarning")

ALL = made_up(24 * 260, "h")
_random = np.random.default_rng(5)
ALL["load"] += _random.normal(0, 20, len(ALL)) + _random.normal(0, 20, 260).repeat(24)
TRAINED = 200


@pytest.fixture(scope="module")
def model():
    return trained(ALL[: 24 * TRAINED], ensemble=True)


def test_paths_agree_with_the_bounds_and_are_correlated_as_errors_are(model):
    table = model.forecast(ALL, origin="2019-07-25", paths=600)
    pd.testing.assert_frame_equal(table, model.forecast(ALL, origin="2019-07-25", paths=600))
    paths = table.filter(like="path")
    assert list(paths) == [f"path{n}" for n in range(1, 601)]
    assert len(paths.T.drop_duplicates()) > 550
    inside = paths.ge(table["lower"], axis=0) & paths.le(table["upper"], axis=0)
    assert inside.mean(axis=None) == pytest.approx(0.9, abs=0.03)
    assert 0.3 < np.corrcoef(paths.to_numpy())[np.triu_indices(24, 1)].mean() < 0.75


@pytest.mark.slow
def test_a_days_energy_and_peak_have_bounds_of_their_own(model):
    origins = ALL["time"][24 * TRAINED :: 24]
    tables = []
    for number, origin in enumerate(origins):
        if number % 6 == 5:  # otherwise each forecast would first catch up from the training
            model = model.update(ALL[ALL["time"] < origin])
        tables.append(model.forecast(ALL, origin=origin, by="day"))
    days = pd.concat(tables).set_index("time")
    actual = ALL.resample("D", on="time")["load"].agg(energy="sum", peak="max")[TRAINED:]
    for name in ("energy", "peak"):
        assert actual[name].between(days[f"{name}_lower"], days[f"{name}_upper"]).mean() > 0.75
    hours, day = model.forecast(ALL, origin=origins.iloc[-1]), days.iloc[-1]
    assert day["energy"] == pytest.approx(hours["forecast"].sum())
    assert day["energy_upper"] - day["energy_lower"] < 0.9 * (hours["upper"] - hours["lower"]).sum()
    assert 9 <= day["peak_time"].hour <= 15
    with pytest.raises(evolve.InputError, match="needs whole days"):
        model.forecast(ALL, origin="2019-09-16 13:00", by="day")


@pytest.mark.slow
def test_many_series_and_their_total_by_day(tmp_path):
    frame = many_series(["a", "b"], 48 * 60, "30min").drop(columns="temperature")
    frame.to_csv(tmp_path / "z.csv", index=False)
    run = evolve.search(
        frame, each="a,b", sum="a,b", out=tmp_path / "run", jobs=1, settings=SMALL | LINEAR
    )
    run.pick(jobs=1).save(tmp_path / "m.json")
    days, steps = (
        pd.read_csv(io.StringIO(cli("forecast", "m.json", "z.csv", *more, cwd=tmp_path).stdout))
        for more in (("--by", "day"), ("--paths", 3))
    )
    np.testing.assert_allclose(days["energy"], steps.groupby("series")["forecast"].sum() / 2)
    assert days["energy"][2] == pytest.approx(days["energy"][:2].sum())
    assert days.eval(
        "energy_lower < energy < energy_upper and peak_lower < peak < peak_upper"
    ).all()
    assert steps[["path1", "path2", "path3"]].notna().all(axis=None)


def test_a_model_of_an_earlier_format_says_how_to_get_paths():
    stored = ROOT / "tests/stored/format-1"
    with pytest.raises(evolve.InputError, match="evolve pick"):
        evolve.load_model(stored / "models/daily-ensemble.json").forecast(
            stored / "daily.csv", by="day"
        )


def test_a_day_whose_midnight_is_skipped_is_a_whole_day():
    times = pd.date_range("2022-03-27 01:00", periods=23, freq="h", tz="Asia/Beirut")
    table = pd.DataFrame({"time": times, "forecast": 2.0, "path1": 2.0})
    days = summarise_days(table, Step(minutes=60), DataOptions(), 0.9, Widths(), ())
    assert list(days["energy"]) == [46]


@pytest.mark.parametrize(
    ("day", "hours"), [("2022-03-27", 23), ("2022-10-30", 25), ("2022-05-01", 24)]
)
def test_a_daily_mean_load_is_multiplied_by_the_days_real_hours(day, hours):
    table = pd.DataFrame({"time": [pd.Timestamp(day)], "forecast": 2.0, "path1": 2.0})
    options = DataOptions(timezone="Europe/Berlin")
    (row,) = summarise_days(table, Step(minutes=1440), options, 0.9, Widths(), ()).itertuples()
    assert (row.energy, row.energy_upper) == (2 * hours, 2 * hours)


def test_the_bounds_of_a_day_learn_from_their_own_misses():
    """The paths' errors are independent, whereas the true ones last all day."""
    random, widths, held = np.random.default_rng(0), Widths(), []
    paths = 100 + random.normal(size=(250, 24))
    for _ in range(1500):
        actual = 100 + 0.4 * random.normal() + 0.9 * random.normal(size=24)
        low, high = np.quantile(bounds.day_figures(paths, widths.day), [0.05, 0.95], axis=1)
        held.append((low <= (truth := [actual.sum(), actual.max()])) & (truth <= high))
        widths = bounds.update_day(widths, paths, actual, widths, 0.9)
    np.testing.assert_allclose(np.mean(held[300:], axis=0), 0.9, atol=0.015)
