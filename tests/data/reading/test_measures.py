"""A load reads to the same series whether it is written as power, energy or a register."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import evolve
from evolve.data.tables.units import find_load_unit
from tests.data.reading.test_meters import LOAD, TIME, WEEK, check_content, messages
from tests.support import BRIEF, made_up, many_series

ZONE = "Europe/Berlin"
MINUTE = pd.Timedelta(minutes=1)


def edges_in_minutes(spacing, total, random):
    """Return the minutes at which the rows start, and at which the last one ends."""
    if spacing == "uneven":
        return np.unique([0, total, *random.integers(0, total, total // 4)])
    first, second = spacing
    return np.r_[0 : total // 2 : first, total // 2 : total + 1 : second]


@pytest.mark.slow
@settings(max_examples=100, phases=[Phase.generate])
@given(
    measure=st.sampled_from(["power", "energy", "register"]),
    spacing=st.sampled_from([(60, 60), (30, 30), (1, 1), (60, 15), (15, 30), (5, 60), "uneven"]),
    stamps=st.sampled_from(["start", "end"]),
    clock=st.sampled_from(["wall", "offsets", "UTC", "standard"]),
    start=st.sampled_from(["2023-03-23", "2023-06-01", "2023-10-26"]),
    newest_first=st.booleans(),
    seed=st.integers(0, 99),
)
def test_one_load_in_any_form(measure, spacing, stamps, clock, start, newest_first, seed):
    zone, random = "Etc/GMT-1" if clock == "standard" else ZONE, np.random.default_rng(seed)
    minutes = pd.date_range(start, periods=8 * 1440, freq="min", tz=zone)
    waves = np.sin(np.arange(len(minutes)) / [[229], [97]] + random.uniform(0, 6, (2, 1)))
    truth = pd.Series(1000 + [200, 40] @ waves, minutes)
    edges = edges_in_minutes(spacing, len(minutes), random)
    register, times = np.append(0, truth.cumsum() / 60)[edges], minutes[0] + edges * MINUTE
    if measure == "register":
        heading, values = "Reading (kWh)", register + 5000
    else:
        heading, values = "Usage (kWh)", np.diff(register)
        if measure == "power":
            heading, values = "Demand (kW)", values * 60 / np.diff(edges)
        times = times[:-1] if stamps == "start" else times[1:]
    times = pd.DatetimeIndex(times)
    written = {"offsets": times, "UTC": times.tz_convert("UTC")}.get(clock, times.tz_localize(None))
    frame = pd.DataFrame({"time": written, heading: values})[:: -1 if newest_first else 1]
    options = {"timezone": ZONE, "stamps": "start" if measure == "register" else stamps}
    result = evolve.check(frame, clock="standard" if clock == "standard" else None, **options)

    step = result["time"][1] - result["time"][0]
    assert result.attrs["measure"] == measure
    hours = 1 if measure == "power" else step / pd.Timedelta(hours=1)
    found = (result.set_index("time")["load"] / hours)[result["filled"].to_numpy() == 0]
    wanted = truth.tz_localize(None).resample(step).mean()
    assert len(found) >= 0.99 * wanted.count() - 2
    # The hour that the clocks repeat is the mean of both, or for a register either of them.
    changes = pd.to_datetime(["2023-10-29 02:00", *["2023-03-26 02:00"] * (spacing == "uneven")])
    is_plain = ~found.index.floor("h").isin(changes)  # a sample may run on into the skipped hour
    within = 0.03 if spacing == "uneven" else 1e-9
    np.testing.assert_allclose(found[is_plain], wanted.reindex(found.index)[is_plain], rtol=within)
    days = (each.resample("D").mean() for each in (found, wanted.reindex(found.index)))
    np.testing.assert_allclose(*days, rtol=0.005)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("Actual Total Load [MW] - BZN|FI", "MW"),
        ("load_today_kwh", "kWh"),
        ("usageKWh", "kWh"),
        ("usage_k_wh", "kWh"),
        ("demand_twh", "TWh"),
        ("Power W", "W"),
        ("Load (MWh/h)", "MW"),
        ("実績(万kW)", "万kW"),
        ("Sales, thousand MWh", "thousand MWh"),
        ("energy(kWh/hh)", "kWh"),
        ("kilowatt-hours", "kWh"),
        ("Demand in megawatts", "MW"),
        ("Потребление, кВт·ч", "kWh"),
        ("Zone W", None),
        ("EUR/MWh", None),
        ("Whole site", None),
        ("W/m²", None),
    ],
)
def test_the_unit_of_a_heading(text, unit):
    assert getattr(find_load_unit(text), "name", None) == unit


def test_the_unit_may_stand_in_a_column_a_row_or_an_option(tmp_path):
    by_row = WEEK.assign(load=LOAD * np.where(WEEK.index < 50, 1, 1000), UOM="Wh")
    by_row.loc[:49, "UOM"] = "KWH"
    text = "time,load\n,kWh\n" + WEEK[["time", "load"]].to_csv(index=False, header=False)
    for result in (
        check_content(tmp_path, by_row),
        check_content(tmp_path, text),
        check_content(tmp_path, WEEK.rename(columns={"load": "MW"}), unit="kwh"),
    ):
        assert (result.attrs["measure"], result.attrs["unit"]) == ("energy", "kWh")
        np.testing.assert_allclose(result["load"], LOAD)


def test_files_and_parts_in_other_units_are_converted():
    halves = [WEEK[:80].assign(kW=LOAD), WEEK[80:].assign(MW=LOAD / 1000)]
    result = evolve.check([each.drop(columns="load") for each in halves])
    np.testing.assert_allclose(result["load"], LOAD)
    parts = pd.DataFrame({"time": TIME, "a (kW)": LOAD, "b (MW)": LOAD / 1000})
    np.testing.assert_allclose(evolve.check(parts, sum="a*,b*")["load"], 2 * LOAD)


@pytest.mark.parametrize("reading_at", ["start", "end", "midnight"])
def test_a_counter_that_starts_again_each_day(reading_at):
    so_far = LOAD.groupby(TIME.dt.date).cumsum()
    values = {"start": so_far - LOAD, "end": so_far, "midnight": so_far.shift(fill_value=0)}
    result = evolve.check(pd.DataFrame({"time": TIME, "today (kWh)": values[reading_at]}))
    assert "--cumulative" in result.attrs["warnings"][0]
    result = result.query("filled == 0").set_index("time")["load"]
    assert len(result) >= (161 if reading_at == "start" else 167)
    np.testing.assert_allclose(result, LOAD.set_axis(TIME)[result.index])


READS = pd.date_range("2019", periods=25, freq="MS") + pd.to_timedelta(
    np.arange(25) * 7 % 5 + 1, "D"
)
DAYS = (READS[1:] - READS[:-1]).days


@pytest.mark.parametrize(
    "dates",
    [
        {"Read Date": READS[1:]},
        {"Date": READS[1:], "Days": DAYS},
        {"Period start": READS[:-1]},
        {"Period": READS[:-1].strftime("%b %d, %Y - ") + READS[1:].strftime("%b %d, %Y")},
        {"From": READS[:-1], "To": READS[1:] - pd.Timedelta(days=1)},
    ],
    ids=lambda dates: ",".join(dates),
)
def test_bills_are_shared_among_calendar_months(dates):
    result = evolve.check(pd.DataFrame(dates | {"Usage (kWh)": 100 * DAYS}))
    assert len(result) >= 21
    assert not result.attrs["warnings"]
    np.testing.assert_allclose(result["load"], 100 * result["time"].dt.days_in_month)


def test_bills_whose_dates_may_be_either_end_name_the_option():
    assert "--stamps" in messages(evolve.check(pd.DataFrame({"date": READS[1:], "kWh": DAYS})))


def test_a_loggers_samples_are_weighted_by_time_and_not_held_through_an_outage():
    seconds = (300 * np.arange(600)[:, None] + np.r_[0:240:60, 240:300:4]).ravel()
    seconds = seconds[(seconds < 30_000) | (seconds >= 60_000)]
    watts = np.where(seconds % 300 < 240, 200, 3000) + seconds // 300
    times = pd.Timestamp("2023-05-01") + pd.to_timedelta(seconds, "s")
    load = evolve.check(pd.DataFrame({"time": times, "W": watts}))["load"]
    assert list(load.index[load.isna()]) == list(range(100, 200))
    np.testing.assert_allclose(load.dropna(), 760 + load.dropna().index, rtol=0.04)
    np.testing.assert_allclose(load[:99], 760 + np.arange(99))


@pytest.fixture(scope="module")
def halves():
    return made_up(48 * 40, "30min").drop(columns="temperature")


def test_a_model_of_energy_takes_power_and_finer_steps_and_adds_up_its_day(search, halves):
    kwh = halves.rename(columns={"load": "kWh"})
    model = search(kwh, BRIEF).pick(jobs=1)
    right = model.forecast(kwh)["forecast"]
    quarters = halves.set_index("time").resample("15min").ffill().reset_index()
    quarters.loc[len(quarters)] = [quarters["time"].max() + 15 * MINUTE, halves["load"].iloc[-1]]
    for heading, factor in {"kWh": 0.5, "Demand (MW)": 0.002}.items():
        other = pd.DataFrame({"time": quarters["time"], heading: factor * quarters["load"]})
        np.testing.assert_allclose(model.forecast(other, target=heading)["forecast"], right)
    assert model.forecast(kwh, by="day")["energy"][0] == pytest.approx(right.sum())


def test_a_model_without_a_unit_names_the_fix_where_it_matters(search, halves):
    model = search(halves, BRIEF).pick(jobs=1)
    with pytest.warns(evolve.ForecastWarning, match="states no unit.*--energy"):
        model.forecast(halves, by="day")
    fifths = halves.set_index("time").resample("5min").ffill().reset_index()[: -1 - 6 * 47]
    assert not model.forecast(fifths).attrs["warnings"]
    with pytest.warns(evolve.ForecastWarning) as caught:
        model.forecast(fifths.assign(load=fifths["load"] / 6))
    assert any("give --energy to add" in str(each.message) for each in caught)


@pytest.mark.slow
def test_a_fleets_parts_in_other_units_add_up(search):
    frame = many_series(["z1 (MW)", "z2 (kW)"], 200)
    total = frame["z1 (MW)"] + frame["z2 (kW)"]
    frame["z2 (kW)"] *= 1000
    model = search(frame[:180], BRIEF, each="z*", sum="z*").pick(jobs=1)
    rows = model.forecast(frame, origin=frame["time"][190], jobs=1).set_index("series")
    assert rows["forecast"]["total"] == pytest.approx(total[190], rel=0.1)
    assert set(rows["status"]) == {"ok"}


def _working_day(times):
    return (
        1000
        + 300 * times.hour.isin(range(7, 18))
        + np.random.default_rng(0).normal(0, 5, len(times))
    )


@pytest.mark.parametrize("start", ["2023-03-01", "2023-10-04"])
@pytest.mark.parametrize("kept", ["standard", "local"])
def test_a_loads_profile_shows_which_clock_its_days_of_24_rows_keep(start, kept):
    stamps = pd.date_range(start, periods=24 * 50, freq="h")
    real = stamps.tz_localize("Etc/GMT-1" if kept == "standard" else ZONE, True, "shift_forward")
    loads = pd.DataFrame({"time": stamps, "load": _working_day(real.tz_convert(ZONE))})
    heat = 10 + 5 * np.cos((real.tz_convert("UTC").hour - 14) * np.pi / 12).to_numpy()
    weather = pd.DataFrame({"time": real.tz_convert("UTC"), "temperature": heat}).drop_duplicates()
    result = evolve.check(loads, weather=weather, timezone=ZONE)
    assert np.mean(np.abs(result["temperature"][: len(heat)] - heat) < 1e-9) > 0.995
    assert not result.attrs["warnings"]
    assert ("keeps standard time" in messages(result)) == (kept == "standard")


def test_a_forecast_in_standard_time_has_24_hours_when_the_clocks_change(search):
    frame = made_up(24 * 90, "h", "2023-01-01")
    model = search(frame[: 24 * 60], BRIEF, timezone=ZONE, clock="standard").pick(jobs=1)
    times = model.forecast(frame, origin="2023-03-26")["time"]
    assert (len(times), str(times.iloc[-1])) == (24, "2023-03-26 23:00:00+01:00")


BILL_DAYS = pd.Timestamp("2020-02-16") + pd.to_timedelta(np.cumsum([0, *[31, 28, 33] * 6]), "D")
BILLS = 100.0 * np.diff(BILL_DAYS).astype("m8[D]").astype(int) * (1 + np.arange(18) % 4)


@pytest.mark.parametrize(
    "dates",
    [
        {"Period": BILL_DAYS[:-1].strftime("%m/%d/%Y - ") + BILL_DAYS[1:].strftime("%m/%d/%Y")},
        {"Bill date": BILL_DAYS[1:].shift(10, "D"), "From": BILL_DAYS[:-1], "To": BILL_DAYS[1:]},
    ],
)
def test_a_bills_own_period_counts_wherever_it_is_written(tmp_path, dates):
    found = check_content(tmp_path, pd.DataFrame(dates | {"kWh": BILLS}))
    assert found["load"][0] == pytest.approx(17 * 100 + 14 * 200)  # March


@pytest.mark.parametrize(
    ("loads", "fix"), [({"kWh": BILLS.cumsum()}, "--cumulative"), ({"Usage": BILLS}, "--energy")]
)
def test_bills_that_count_up_or_have_no_unit_name_the_fix(loads, fix):
    assert fix in messages(evolve.check(pd.DataFrame({"Read date": BILL_DAYS[1:]} | loads)))


def test_a_loggers_seconds_count():
    seconds = np.cumsum(np.random.default_rng(0).integers(40, 80, 3000))
    times = pd.Timestamp("2023-01-02") + pd.to_timedelta(seconds, "s")
    register = pd.DataFrame({"time": times, "kWh": seconds / 300 + (seconds / 30_000) ** 2})
    found = evolve.check(register, cumulative=True)
    middles = (found["time"] - pd.Timestamp("2023-01-02")).dt.total_seconds() + 150
    np.testing.assert_allclose(found["load"], 1 + 600 * middles / 30_000**2, rtol=1e-4)


def test_a_stalled_register_makes_no_peak():
    readings = LOAD.cumsum()
    readings[60:64] = readings[59]
    found = evolve.check(pd.DataFrame({"time": TIME, "kWh": readings}), cumulative=True)
    assert found["load"].max() < 1.1 * LOAD.max()


def test_a_column_of_several_quantities_is_refused_and_where_keeps_the_unit():
    mixed = pd.DataFrame({"time": TIME, "value": LOAD, "unit": ["kW"] * 68 + ["kWh"] * 100})
    with pytest.raises(evolve.InputError, match='--where "unit=kW"'):
        evolve.check(mixed)
    assert evolve.check(mixed, where={"unit": "kWh"}).attrs["unit"] == "kWh"
