"""The wide pool's inputs against pandas, and against what happens after an origin."""

import numpy as np
import pandas as pd
import pytest

import evolve
from evolve.data.reading.reader import read
from evolve.load.features.dates import Holiday, WorkingDay
from evolve.load.features.feature import Earlier
from evolve.load.features.windows import Window
from evolve.load.forecast.engine import Trace, issue
from evolve.load.forecast.folds import probe
from evolve.load.forecast.folds import test_origins as origins_of
from evolve.load.search.planning import make_plan
from evolve.spec import Spec, override
from tests.support import FULLY_TRAINED, SMALL, WIDE, made_up, onnx_forecast

YEARS = made_up(8 * 760, "3h").assign(
    temperature2=lambda rows: made_up(len(rows), "3h", seed=2)["temperature"],
    humidity=lambda rows: 50 + made_up(len(rows), "3h", seed=3)["temperature"],
)
OPTIONS = {"data.holidays": "US", "data.inputs": "humidity", "forecast.test_steps": 30}


def planned(frame, settings=()):
    spec = override(Spec(), OPTIONS | dict(settings))
    series = read(frame, spec.data)
    plan = make_plan(spec, series)[1]
    return plan, plan.timeline(series)


@pytest.fixture(scope="module")
def timeline():
    return planned(YEARS)[1]


def test_a_smoothed_temperature_is_a_weighted_rolling_mean(timeline):
    window = Window(source="temperature", lag=0, width=40, half_life=2, above=15, soft=2)
    smoothed = YEARS["temperature"].ewm(halflife=2).mean()
    expected = 2 * np.log1p(np.exp((smoothed - 15) / 2))
    np.testing.assert_allclose(timeline.values(window)[40:], expected[40:], atol=1e-4)


def test_like_days_are_those_of_the_same_type(timeline):
    shifts = tuple(range(8, 8 * 8, 8))
    alike = Earlier(of=Window(lag=0), shifts=shifts, half_life=1, like=WorkingDay())
    loads = YEARS.set_index("time")["load"]
    found = pd.Series(timeline.values(alike), loads.index)
    saturday, sunday = loads["2019-03-09 12:00"], loads["2019-03-03 12:00"]
    assert found["2019-03-10 12:00"] == pytest.approx((64 * saturday + sunday) / 65, rel=1e-5)


def test_a_long_lag_gives_way_to_a_nearer_one_where_it_is_unknown(timeline):
    found = timeline.values(Earlier(of=Window(lag=0), shifts=(112, 56)))
    np.testing.assert_allclose(found, YEARS["load"].shift(112).fillna(YEARS["load"].shift(56)))


@pytest.mark.parametrize("called", ["Eid al-Fitr", "a name that it has lost"])
def test_a_holiday_of_several_days_has_one_eve_and_one_day_after(called):
    days = pd.date_range("2021", "2021-12-31")
    own = {"place": "TR", "called": called, "on": "2019-06-04"}
    found = {
        back: list(days[Holiday(**own, days_back=back).at(days) > 0].strftime("%m-%d"))
        for back in (-1, 0, 1)
    }
    assert found == {-1: ["05-12"], 0: ["05-13", "05-14", "05-15"], 1: ["05-16"]}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"forecast.issue_at": "00:00"},
        {"forecast.issue_at": "09:00"},
        {"forecast.issue_at": "23:00"},
        {"forecast.horizon": 1},
        {"forecast.horizon": 12, "forecast.gap": 3},
        {"forecast.origin_hour": 12},
        {"data.daily_peak": True},
        {"data.daily_peak": True, "forecast.issue_at": "09:00"},
    ],
    ids=str,
)
def test_every_input_is_known_at_the_origin_and_is_the_one_that_was_trained_on(settings):
    plan, whole = planned(YEARS, settings)
    features, schedule = plan.features, plan.schedule
    assert len(plan.pool) > 25
    assert len({feature.name for feature in features}) == len(features)
    origins, trace = origins_of(whole, plan.test_start)[:1], Trace()
    # The probe forecasts 1, so an input that read past the origin would differ from the true one.
    issue([probe(features)], whole, origins, trace)
    trained = schedule.leads < schedule.lead_in + schedule.cycle
    for feature in features:
        assert np.isfinite(trace.values[feature]).all(), feature.name
        true = whole.values(feature)[origins[0] + schedule.leads]
        np.testing.assert_allclose(
            trace.values[feature][0, trained], true[trained], atol=1e-9, err_msg=feature.name
        )


def test_a_short_history_gets_only_what_it_can_teach():
    long, year, short = (set(planned(YEARS[: 8 * days])[0].groups) for days in (760, 400, 70))
    assert {"christmas", "lags_by_season"} <= long - year
    assert {"month_lags", "smoothed_21_days", "Thanksgiving Day"} <= year - short
    assert {"temperature_6h", "station temperature2", "humidity_by_temperature"} <= short


@pytest.fixture(scope="module")
def widest(tmp_path_factory):
    """Linear designs that all have the whole pool."""
    settings = SMALL | WIDE | {"space.weights": [0.25, 0.7], "space.hidden": 0, "ga.generations": 1}
    settings |= FULLY_TRAINED | OPTIONS
    settings |= {
        "grid.enabled": False,
        "forecast.test_steps": 240,
        "ga.population": 2,
        "train.finalists": 0,
    }
    return evolve.search(YEARS, out=tmp_path_factory.mktemp("run"), jobs=1, settings=settings)


@pytest.mark.slow
def test_the_pool_agrees_in_the_backtest_a_refit_a_file_and_onnx(widest, tmp_path):
    widest.pick(ensemble=True, jobs=1).refit(YEARS[:-240]).save(tmp_path / "model.json")
    model, day = evolve.load_model(tmp_path / "model.json"), "2021-01-18"
    forecast = model.forecast(YEARS, origin=day)["forecast"]
    np.testing.assert_allclose(
        forecast, widest.backtest.set_index("origin").loc[day, "ensemble"], 1e-9
    )
    np.testing.assert_allclose(onnx_forecast(model, tmp_path, YEARS, origin=day), forecast, 1e-4)
    assert set(model.features(YEARS, origin=day)["Martin Luther King Jr. Day[d]"]) == {1}


@pytest.mark.slow
def test_a_month_of_history_is_enough_and_less_is_warned_of(widest):
    model = widest.pick().update(YEARS)
    future = YEARS[-8:].assign(time=YEARS["time"] + pd.Timedelta(days=1))
    whole, month = (
        model.forecast(rows, future=future.drop(columns="load")) for rows in (YEARS, YEARS[-240:])
    )
    pd.testing.assert_frame_equal(month, whole, rtol=1e-9)
    assert month.attrs["warnings"] == []
    short = model.forecast(YEARS[-80:], future=future.drop(columns="load"))
    pd.testing.assert_frame_equal(short, whole, rtol=1e-9)  # the model has kept the rest
    with pytest.warns(evolve.ForecastWarning) as caught:
        short = model.refit(YEARS[:-400]).forecast(YEARS[-80:], future=future.drop(columns="load"))
    assert any("averages the loads of the 28 days" in str(each.message) for each in caught)
    np.testing.assert_allclose(short["forecast"], whole["forecast"], rtol=0.05)
