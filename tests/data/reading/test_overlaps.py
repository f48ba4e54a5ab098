"""One rule decides among the rows that share a time, and its advice leads to one series."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

import evolve
from tests.data.reading.test_meters import check_content, messages
from tests.meter_forms import green_button, nem12, readings

TRUTH = readings(24 * 20, "h", "2023-05-01")
HOUR = pd.Timedelta(hours=1)


def rows(load, **others):
    return pd.DataFrame({"time": load.index, "kWh": load.to_numpy(), **others})


def assert_reads(result, truth=TRUTH):
    assert list(result["time"]) == list(truth.index)
    np.testing.assert_allclose(result["load"], truth)
    assert not result["filled"].any()


def as_csv(load, is_provisional, random):
    table = rows(load, end=load.index + HOUR)
    if random.random() < 0.5:
        table["status"] = np.where(is_provisional, "Estimated", "Actual")
    if random.random() < 0.5:
        days = load.resample("D").sum()
        table = pd.concat([table, rows(days, end=days.index + 24 * HOUR)])
    return table[:: random.choice([1, -1])].to_csv(index=False)


def as_nem12(load, is_provisional, random):
    def after_day(day):
        estimated = is_provisional[load.index.normalize() == day]
        events = "".join(f"\r\n400,{n + 1},{n + 1},E52,," for n in np.flatnonzero(estimated))
        return f"A,,,{load.index[-1]:%Y%m%d}230000,{events}"

    return nem12({("1", "E1", "KWH"): load}, after_day, "203001010000")


def as_green_button(load, is_provisional, random):
    watt_hours = 1000 * load.tz_localize("UTC")
    channels = {("a", 0, 1): watt_hours}
    if random.random() < 0.5:
        channels["a", 0, 1, 4] = watt_hours.resample("D").sum()
    flagged = set(watt_hours.index[is_provisional]) if random.random() < 0.5 else ()
    return green_button(channels, None, lambda time: (8,) * (time in flagged))


@pytest.mark.parametrize("form", [as_csv, as_nem12, as_green_button])
@pytest.mark.parametrize("seed", range(6))
def test_overlapping_downloads_read_to_the_truth_in_any_order(tmp_path, form, seed):
    random = np.random.default_rng(seed)
    ends = [*sorted(random.choice(range(4, 19), random.integers(1, 5), replace=False)), 20]
    for at, (before, end) in enumerate(zip([0, *ends], ends, strict=False)):
        load = TRUTH[24 * max(0, before - random.integers(1, 4)) : 24 * end]
        is_provisional = np.arange(len(load))[::-1] < random.integers(1, 24) * (end < 20)
        load = load.mask(is_provisional, (random.choice([0, 0.2, 1.5]) * load).round())
        (tmp_path / f"{random.integers(100)}-{at}").write_text(form(load, is_provisional, random))
    assert_reads(evolve.check(tmp_path))


def test_downloads_that_were_appended_to_one_file_are_versions_too():
    early = TRUTH[:300].mask(TRUTH.index[:300] >= TRUTH.index[280], 7.0)
    result = evolve.check(
        pd.concat([rows(early, temperature=5.0), rows(TRUTH[260:], temperature=9.0)])
    )
    assert_reads(result)
    assert list(result["temperature"]) == [5] * 260 + [9] * 220
    assert_reads(evolve.check(pd.concat([rows(TRUTH[260:]), rows(early)])))


@pytest.mark.parametrize(
    "later",
    [
        lambda load: rows(load * (load.index >= TRUTH.index[300])),
        lambda load: rows(load.where(load.index >= TRUTH.index[300], -999)),
        lambda load: rows(load.where(load.index >= TRUTH.index[300], 5), type="Estimated"),
    ],
    ids=["zeros", "codes", "estimates"],
)
def test_a_missing_or_estimated_value_never_replaces_a_real_one(later):
    assert_reads(evolve.check([rows(TRUTH[:300]), later(TRUTH[250:])]))


def test_an_hourly_download_is_the_total_of_a_finer_one():
    quarters = (
        (TRUTH[400:] / 4)
        .reindex(pd.date_range(TRUTH.index[400], periods=320, freq="15min"))
        .ffill()
    )
    assert_reads(evolve.check([rows(TRUTH), rows(quarters)]))


def test_a_total_that_covers_no_row_is_no_hours_load():
    month = pd.DataFrame({"time": ["2023-04-01 00:00"], "kWh": 7e5, "end": ["2023-05-01 00:00"]})
    table = pd.concat(
        [month.astype({"time": "M8[us]", "end": "M8[us]"}), rows(TRUTH, end=TRUTH.index + HOUR)]
    )
    assert_reads(evolve.check(table))


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_both_passes_of_the_repeated_hour_count_however_often_they_were_downloaded(zone):
    load = readings(4 * 24 * 8, "15min", "2023-10-25", "Europe/Berlin").tz_localize(None)
    result = evolve.check([rows(load[:600]), rows(load[200:])], timezone=zone)
    assert_reads(result, load.groupby(level=0).mean())


def test_a_rare_contradiction_is_missing_and_is_never_averaged():
    result = evolve.check(pd.concat([rows(TRUTH), rows(9 * TRUTH[100:101])]))
    assert list(np.flatnonzero(result["filled"])) == [100]
    assert "several different loads" in messages(result)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([rows(TRUTH), rows(TRUTH.mask(TRUTH.index >= TRUTH.index[470], 5))], "end together"),
        ([rows(TRUTH[:-24]), rows(2 * TRUTH)], "differ too widely"),
        ([pd.concat([rows(TRUTH), rows(2 * TRUTH)])], "rows of one series"),
    ],
    ids=range(3),
)
def test_rows_that_nothing_decides_between_are_refused(tables, message):
    with pytest.raises(evolve.InputError, match=message):
        evolve.check(tables)


def test_a_meter_that_replaces_another_goes_on_with_its_series():
    result = evolve.check(
        pd.concat(
            [
                rows(TRUTH[:201], meter="old"),
                rows(TRUTH[200:] + 0, meter="new").assign(
                    kWh=lambda t: t["kWh"].mask(t.index == 0, 3)
                ),
            ]
        )
    )
    np.testing.assert_allclose(result["load"].drop(200), TRUTH.drop(TRUTH.index[200]))


def advised(tmp_path, table):
    """Return the values of each option that a refusal advises."""
    with pytest.raises(evolve.InputError) as refusal:
        check_content(tmp_path, table)
    found = {}
    for option, value in re.findall(r'--(where|sum|target) ("[^"]*")', str(refusal.value)):
        found.setdefault(option, []).extend(shlex.split(value))
    return found


@pytest.mark.parametrize(
    ("series", "where", "adds_up"),
    [
        ([rows(TRUTH, code="in"), rows(TRUTH[:48] / 2, code="second")], ["code=in"], False),
        ([rows(TRUTH, kind="Power"), rows(TRUTH / 9, kind="Gas")], ["kind=Power"], False),
        (
            [rows(TRUTH / 4, site="a"), rows(0.75 * TRUTH, site="b"), rows(TRUTH, site="c")],
            ["site=c"],
            False,
        ),
        (
            [rows(TRUTH, status="V", meter=1), rows(2 * TRUTH, status="P", meter=2)],
            ["meter=1"],
            True,
        ),
        (
            [
                rows(n * TRUTH, site=site, way=way)
                for n, (site, way) in enumerate(
                    [("a", "Import"), ("a", "Export"), ("b", "Import"), ("b", "Export")], 1
                )
            ],
            ["site=a", "way=Import"],
            False,
        ),
    ],
    ids=["brief", "gas", "total", "status", "two columns"],
)
def test_the_column_that_tells_rows_apart_is_named_with_advice_that_works(
    tmp_path, series, where, adds_up
):
    advice = advised(tmp_path, table := pd.concat(series))
    assert (advice["where"], "sum" in advice) == (where, adds_up)
    assert_reads(check_content(tmp_path, table, where=where))


@pytest.mark.parametrize(
    ("others", "parts"),
    [
        ({"Night (kWh)": 2 * TRUTH, "Gas (kWh)": 3 * TRUTH}, ["Day (kWh),Night (kWh)"]),
        ({"Night (kWh)": 2 * TRUTH, "Both (kWh)": 3 * TRUTH}, ["Day (kWh),Night (kWh)"]),
        ({"Checked (kWh)": TRUTH}, None),
        ({"Highest (kW)": 2 * TRUTH}, None),
    ],
    ids=["gas", "total", "twice", "power"],
)
def test_only_the_parts_of_one_load_are_advised_as_a_sum(tmp_path, others, parts):
    table = pd.DataFrame({"Day (kWh)": TRUTH} | others).rename_axis("time").reset_index()
    assert advised(tmp_path, table).get("sum") == parts


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("Direction", ["Delivered", "Received"]),
        ("OBIS", ["1.8.0", "2.8.0"]),
        ("MPR", [10**12, 10**12 + 1]),
    ],
)
def test_a_second_series_that_ends_later_is_no_later_version(tmp_path, column, values):
    table = pd.concat(
        [
            rows(TRUTH[:-24]).assign(**{column: values[0]}),
            rows(TRUTH[400:] / 9).assign(**{column: values[1]}),
        ]
    )
    advice = advised(tmp_path, table[[column, "time", "kWh"]])
    assert advice == {"where": [f"{column}={values[0]}"]}


@pytest.mark.parametrize("period", ["D", "MS"])
def test_a_row_that_adds_up_its_period_is_a_total(period):
    parts = (
        pd.concat([load, pd.Series(load.sum(), [start])]) for start, load in TRUTH.resample(period)
    )
    assert_reads(evolve.check(rows(pd.concat(parts))))


def test_a_last_row_that_adds_up_the_others_is_a_total():
    assert_reads(
        evolve.check(rows(pd.concat([TRUTH, pd.Series(TRUTH.sum(), [TRUTH.index[-1] + HOUR])])))
    )


def test_forecasts_after_the_actual_loads_are_no_readings():
    table = rows(TRUTH, Type=np.where(np.arange(len(TRUTH)) < 456, "Actual", "Forecast"))
    assert_reads(evolve.check(table), TRUTH[:456])
