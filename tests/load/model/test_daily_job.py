"""The daily job copes with the files that it really gets."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import evolve
from tests import weather_forms as forms
from tests.shortcuts import trained
from tests.support import FULLY_TRAINED, LINEAR, SMALL, cli
from tests.weather_forms import ZONE

pytestmark = pytest.mark.slow
ALL = forms.loads("2023-01-01", "2023-03-14 23:00")
TODAY = 24 * 68
HISTORY = ALL[TODAY - 24 * 20 : TODAY]  # to the end of 9 March
FUTURE = ALL[["time", "temperature"]][TODAY : TODAY + 24]
TWO_DAYS = ALL[["time", "temperature"]][TODAY - 24 : TODAY + 24]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    settings = SMALL | FULLY_TRAINED | {"ga.generations": 1, "grid.enabled": False}
    run = evolve.search(ALL[:TODAY], out=tmp_path_factory.mktemp("run"), jobs=1, settings=settings)
    return run.pick(ensemble=True, jobs=1)


@pytest.fixture(scope="module")
def right(model):
    forecast, messages = forecast_with_warnings(model, HISTORY, future=FUTURE)
    assert not messages
    return forecast


def forecast_with_warnings(model, history, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        forecast = model.forecast(history, **options)
    assert [str(each.message) for each in caught] == forecast.attrs["warnings"]
    return forecast, " ".join(forecast.attrs["warnings"])


def assert_near(forecast, right, share):
    assert list(forecast["time"].dt.tz_localize(None)) == list(right["time"])
    np.testing.assert_allclose(forecast["forecast"], right["forecast"], rtol=share)


def with_loads(rows, value):
    history = HISTORY.copy()
    history.iloc[rows, 1] = value
    return history


@settings(max_examples=25)
@given(
    st.sampled_from(forms.FORMS),
    st.sampled_from(["10min", "30min", "h", "2h", "3h"]),
    st.booleans(),
)
def test_the_same_weather_in_any_form_gives_the_same_forecast(
    model, right, tmp_path_factory, form, step, apart
):
    step = step if form in forms.FINE_FORMS or "min" not in step else "h"
    times = forms.utc("2023-02-17" if apart else "2023-03-09 18:00", "2023-03-11 06:00", step)
    path = forms.write(tmp_path_factory.mktemp("weather") / "weather", form, times)
    history = HISTORY.drop(columns="temperature") if apart else HISTORY
    forecast, _ = forecast_with_warnings(
        model, history, timezone=ZONE, **{"weather" if apart else "future": path}
    )
    assert_near(forecast, right, 1e-9 if step == "h" else 0.02)


@pytest.mark.parametrize("form", [forms.zulu, forms.open_meteo_json])
def test_a_future_in_utc_names_the_timezone(model, tmp_path, form):
    path = forms.write(tmp_path / "f", form, forms.utc("2023-03-09", "2023-03-12"))
    assert "--timezone" in forecast_with_warnings(model, HISTORY, future=path)[1]


def test_a_future_of_two_stations_names_them(model, right):
    both = pd.concat([FUTURE.assign(station="Coast"), FUTURE.assign(temperature=0, station="Hill")])
    with pytest.raises(evolve.InputError, match=r"Coast, Hill.*--where"):
        model.forecast(HISTORY, future=both)
    assert_near(model.forecast(HISTORY, future=both, where="station=Coast"), right, 1e-12)


def test_a_future_column_that_is_ambiguous_names_its_file(model, right, tmp_path):
    FUTURE.set_axis(["time", "temp_a"], axis=1).assign(temp_b=0).to_csv(
        tmp_path / "f.csv", index=False
    )
    with pytest.raises(evolve.InputError, match=r"f\.csv.*temp_a, temp_b.*--rename"):
        model.forecast(HISTORY, future=tmp_path / "f.csv")
    renamed = model.forecast(HISTORY, future=tmp_path / "f.csv", rename="temp_a=temperature")
    assert_near(renamed, right, 1e-12)


@pytest.mark.parametrize("apart", [False, True])
def test_a_code_in_the_future_is_interpolated(model, right, apart):
    future = FUTURE.assign(
        temperature=FUTURE["temperature"].mask(FUTURE["time"].dt.hour == 12, -999)
    )
    history, options = (
        (HISTORY, {"future": future}) if apart else (pd.concat([HISTORY, future]), {})
    )
    forecast, messages = forecast_with_warnings(model, history, **options)
    assert "-999" in messages
    assert_near(forecast, right, 0.005)


def test_a_three_hourly_future_is_held_past_its_end(model, right):
    forecast, messages = forecast_with_warnings(model, HISTORY, future=FUTURE[::3])
    assert "held past the end" in messages
    assert "22:00 to 2023-03-10 23:00" in messages
    assert_near(forecast[:22], right[:22], 0.02)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_an_ambiguous_future_is_the_day_that_follows_the_history(model, right, spelling):
    future = FUTURE.assign(time=FUTURE["time"].dt.strftime(spelling))
    assert_near(model.forecast(HISTORY, future=future, dates="ymd"), right, 1e-12)


def test_fahrenheit_is_noticed_even_inside_the_training_range(model):
    frost = FUTURE.assign(temperature=FUTURE["temperature"] * 1.8 + 32)
    assert "Fahrenheit" in forecast_with_warnings(model, HISTORY, future=frost)[1]


@pytest.mark.parametrize("hours", [3, 7, 60])
def test_late_loads_still_give_the_day_that_is_named(model, right, hours):
    weather = ALL[["time", "temperature"]][TODAY - 72 : TODAY + 24]
    forecast, messages = forecast_with_warnings(
        model, HISTORY[:-hours], future=weather, for_="2023-03-10"
    )
    assert "imputed" in messages
    assert_near(forecast, right, 0.03)
    assert (forecast["upper"] - forecast["lower"]).mean() > 1.1 * (
        right["upper"] - right["lower"]
    ).mean()
    assert "--for" in forecast_with_warnings(model, HISTORY[:-hours], future=weather)[1]


def test_loads_that_are_too_late_are_refused(model):
    with pytest.raises(evolve.InputError, match="at most 7 days late"):
        model.forecast(HISTORY, for_="tomorrow")


def test_a_day_of_zeros_is_not_forecast_in_silence(model, right):
    zeros = with_loads(slice(-24, None), 0)
    forecast, messages = forecast_with_warnings(model, zeros, future=TWO_DAYS)
    assert forecast["time"][0] == pd.Timestamp("2023-03-09")
    assert "24 zeros" in messages
    assert "--for" in messages
    assert_near(
        forecast_with_warnings(model, zeros, future=TWO_DAYS, for_="2023-03-10")[0], right, 0.03
    )


@pytest.mark.parametrize(
    ("history", "words", "share"),
    [
        (
            with_loads(slice(-30, None), 1589.08),
            "stuck flat at 1,589.08.*03-08 18:00 to 2023-03-09 23:00",
            0.03,
        ),
        (with_loads(slice(-44, -36), np.nan), "8 missing loads imputed", 0.02),
        (with_loads(-156, 161887), "100 times too large.*set aside.*--trust", 0.02),
        (
            HISTORY.assign(load=HISTORY["load"] * np.where(HISTORY.index < TODAY - 48, 1000, 1)),
            "1,000 times too large",
            None,
        ),
    ],
    ids=["stuck", "outage", "spike", "units"],
)
def test_bad_meter_data_is_named(model, right, history, words, share):
    with pytest.warns(evolve.ForecastWarning) as caught:
        forecast = model.forecast(history, future=FUTURE)
    assert pd.Series([str(each.message) for each in caught]).str.contains(words).any()
    if share:
        assert_near(forecast, right, share)


def test_missing_rows_are_imputed_unless_the_model_has_them(model, right):
    holed = HISTORY.drop(HISTORY.index[-80:-40])
    assert "temperature" not in forecast_with_warnings(model, holed, future=FUTURE)[1]
    forecast, messages = forecast_with_warnings(
        model.refit(ALL[: TODAY - 120]), holed, future=FUTURE
    )
    assert "40 missing values of temperature imputed" in messages
    assert_near(forecast, right, 0.06)


def test_faults_in_rows_that_are_not_read_are_not_mentioned(model):
    assert not forecast_with_warnings(model, with_loads([5, 30], [161887, 0]), future=FUTURE)[1]


def test_finer_history_is_averaged(model, right):
    parts = [
        HISTORY.assign(
            time=HISTORY["time"] + pd.Timedelta(minutes=15 * n), load=HISTORY["load"] + n - 1.5
        )
        for n in range(4)
    ]
    begun = ALL[TODAY : TODAY + 1]
    assert_near(
        forecast_with_warnings(model, pd.concat([*parts, begun]), future=FUTURE)[0], right, 1e-9
    )


@pytest.mark.parametrize(("day", "hours"), [("2023-03-12", 23), ("2023-11-05", 25)])
@pytest.mark.parametrize("form", [forms.local, forms.zulu, None])
def test_both_days_on_which_the_clocks_change(model, tmp_path, day, hours, form):
    rows = forms.loads(pd.Timestamp(day) - pd.Timedelta(days=12), f"{day} 23:00")
    history, options = rows.assign(load=rows["load"].mask(rows["time"] >= day)), {}
    if form:
        times = forms.utc(day, f"{day} 23:00")
        history, options = history.dropna(), {"future": forms.write(tmp_path / "f", form, times)}
    forecast, messages = forecast_with_warnings(model, history, timezone=ZONE, **options)
    assert list(forecast["time"]) == list(pd.date_range(day, periods=hours, freq="h", tz=ZONE))
    np.testing.assert_allclose(forecast["forecast"], rows["load"][-hours:], rtol=0.08)
    assert "missing" not in messages


def test_a_script_reads_the_warnings_and_a_person_sees_the_plot(model, tmp_path):
    model.save(tmp_path / "model.json")
    with_loads(-156, 161887).to_csv(tmp_path / "h.csv", index=False)
    FUTURE.to_csv(tmp_path / "f.csv", index=False)
    done = cli(
        "forecast",
        "model.json",
        "h.csv",
        "--future",
        "f.csv",
        "--json",
        "--plot",
        "p.svg",
        cwd=tmp_path,
    )
    rows = json.loads(done.stdout)
    assert len(rows) == 24
    assert "set aside" in rows[0]["warnings"][0]
    assert "90% interval" in (tmp_path / "p.svg").read_text()
    ALL[:TODAY].assign(load=ALL["load"].mask(ALL.index == 9, 0)).to_csv(
        tmp_path / "h.csv", index=False
    )
    done = cli("refit", "model.json", "h.csv", "--out", "new.json", "--json", cwd=tmp_path)
    assert "Zeros" in json.loads(done.stdout)["warnings"][0]


def test_a_unit_that_both_headings_state_is_converted():
    celsius = ALL.rename(columns={"temperature": "temperature (°C)"})
    model = trained(celsius[:TODAY], LINEAR)
    fahrenheit = ALL[["time", "load"]].assign(**{"temp (°F)": ALL["temperature"] * 1.8 + 32})
    forecasts = [model.forecast(each, origin="2023-03-10") for each in (fahrenheit, celsius)]
    assert_near(*forecasts, 1e-6)


def test_openweathers_times_are_in_utc(model, right):
    utc = TWO_DAYS["time"].dt.tz_localize(ZONE).dt.tz_convert(None)
    future = pd.DataFrame({"dt_txt": utc, "temp": TWO_DAYS["temperature"]})
    assert_near(
        forecast_with_warnings(model, HISTORY, future=future, timezone=ZONE)[0], right, 1e-6
    )


def test_a_station_that_is_only_estimated_for_tomorrow_is_named():
    weather = ALL[["time"]].assign(temp1=ALL["temperature"], temp2=ALL["temperature"] - 3)
    loads = ALL[["time", "load"]][:TODAY]
    model = trained(loads, LINEAR, ensemble=True, weather=weather)
    name = next(name for name in model.info["networks"][0]["stations"] or ["temp1"])
    weather.loc[TODAY:, name] = np.nan
    assert f"{name} is only an estimate" in forecast_with_warnings(model, loads, weather=weather)[1]
