"""The reader repairs small faults, warns of suspect data and refuses what it cannot read."""

import gzip

import numpy as np
import pandas as pd
import pytest

import evolve
from evolve.data.series import limits
from tests.support import made_up

HOURLY = made_up(24 * 40, "h")


def repairs(result):
    return {repair["kind"]: repair["count"] for repair in result.attrs["repairs"]}


def with_value(rows, value, column="load"):
    frame = HOURLY.astype({column: object})
    frame.loc[rows, column] = value
    return frame


@pytest.fixture
def write_csv(tmp_path):
    def write(content):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / "load.csv").write_text(text)
        return tmp_path / "load.csv"

    return write


@pytest.mark.parametrize("word", ["", "N/A", "n/e", "-", "NULL", "#N/A", 0, -9999])
def test_a_short_gap_is_filled_and_counted(write_csv, word):
    result = evolve.check(write_csv(with_value([500, 501], word)))
    assert list(np.flatnonzero(result["filled"])) == [500, 501]
    assert repairs(result)["filled"] == 2
    np.testing.assert_allclose(result["load"], HOURLY["load"], rtol=0.05)


def test_a_gap_is_filled_from_the_past_alone():
    gappy = HOURLY.drop([500, 501])
    later = gappy.assign(load=gappy["load"].where(gappy.index < 500, 2 * gappy["load"]))
    assert list(evolve.check(gappy)["load"][:502]) == list(evolve.check(later)["load"][:502])


def test_a_long_gap_is_left_out():
    result = evolve.check(HOURLY.drop(range(300, 350)))
    assert result["load"].isna().sum() == repairs(result)["long gaps"] == 50


def test_a_false_zero_does_not_halve_its_duplicate():
    result = evolve.check(pd.concat([HOURLY, HOURLY[100:101].assign(load=0)]))
    assert result["load"][100] == HOURLY["load"][100]


def test_net_load_keeps_its_zeros_and_negatives(search):
    net = HOURLY.assign(load=(HOURLY["load"] - 1000).round(-1))
    assert (net["load"] == 0).any()
    assert list(evolve.check(net)["load"]) == list(net["load"])
    summary = search(net).summary
    assert (summary["measure"], summary["test"]["best"]["mape"]) == ("wmape", None)
    assert summary["test"]["best"]["wmape"] < summary["test"]["naive"]["wmape"]


def test_a_spike_is_pointed_out_and_removed_only_on_request():
    spiked = with_value(400, 3000.0)
    kept = evolve.check(spiked)
    assert kept["load"][400] == 3000
    assert "3,000 at 2019-01-17 16:00" in kept.attrs["warnings"][0]
    removed = evolve.check(spiked, remove_spikes=True)
    assert removed["load"][400] == pytest.approx(HOURLY["load"][400], rel=0.05)
    assert repairs(removed)["spikes"] == 1


def test_partial_days_give_no_daily_peak():
    result = evolve.check(HOURLY[5:-3], daily_peak=True)
    days = HOURLY.set_index("time").resample("D")
    assert list(result["load"]) == list(days["load"].max()[1:-1])
    assert list(result["temperature_min"]) == list(days["temperature"].min()[1:-1])
    assert repairs(result)["partial days"] == 2


def test_a_change_of_step_is_averaged_to_the_coarser():
    quarters = HOURLY[600:].set_index("time").resample("15min").ffill().reset_index()
    result = evolve.check(pd.concat([HOURLY[:600], quarters]))
    np.testing.assert_allclose(result["load"], HOURLY["load"])


def test_start_and_end_include_their_days():
    result = evolve.check(HOURLY, start="2019-01-03", end="2019-01-04")
    assert list(result["time"]) == list(HOURLY["time"][48:96])


def test_columns_are_used_only_if_plainly_named_or_asked_for():
    names = np.where(HOURLY.index < 24, "New Year", "")
    frame = HOURLY.assign(north=HOURLY["load"] * 0.4, price=HOURLY.index % 7, Holiday=names)
    result = evolve.check(frame)
    assert result.attrs["inputs"] == {"temperature": "temperature", "Holiday": "holiday"}
    assert result.attrs["unused"] == ("north", "price")
    assert list(result["Holiday"]) == list(HOURLY.index < 24)
    asked = evolve.check(frame, inputs="NORTH", past_inputs="price")
    assert asked.attrs["inputs"]["price"] == "past"
    assert "north nearly equals the load" in asked.attrs["warnings"][0]
    copied = evolve.check(frame.assign(theirs=frame["load"] + 0.1), reference="theirs")
    assert "The reference nearly equals" in copied.attrs["warnings"][0]


def test_holidays_and_weighted_temperatures():
    frame = HOURLY.rename(columns={"temperature": "a"}).assign(b=10.0)
    result = evolve.check(frame, holidays="us", temperature_weights={"a": 3, "b": 1})
    assert set(result["time"][result["holiday_US"] == 1].dt.day) == {1, 21}
    np.testing.assert_allclose(result["temperature"], 0.75 * frame["a"] + 2.5)


def test_a_long_table_must_be_narrowed(write_csv):
    path = write_csv(pd.concat([HOURLY.assign(zone="N"), HOURLY.assign(zone="S", load=5.5)]))
    with pytest.raises(evolve.InputError, match=r"--where.*zone \(N, S\)"):
        evolve.check(path)
    assert list(evolve.check(path, where="Zone=n")["load"]) == list(HOURLY["load"])


def test_ambiguities_are_settled_by_the_option_that_the_message_names(write_csv):
    path = write_csv("date;load\n" + "".join(f"0{day}/02/2020;1,23{day}\n" for day in range(1, 8)))
    with pytest.raises(
        evolve.InputError, match=r"2020-02-01.*--dates dmy.*2020-01-02.*--dates mdy"
    ):
        evolve.check(path)
    with pytest.raises(evolve.InputError, match=r"1231 \(give --decimal \.\) or 1.231"):
        evolve.check(path, dates="dmy")
    assert evolve.check(path, dates="dmy", decimal=".")["load"][0] == 1231
    assert evolve.check(path, dates="mdy", decimal=",")["load"][0] == 1.231


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "no rows of data"),
        ("time,load\n", {}, "no rows of data"),
        ("a,b\n5,6\n7,8\n", {}, "no column of dates.*--time"),
        (with_value(7, "1o0"), {}, "line 9: '1o0' in column 'load'"),
        (with_value(0, "1o0"), {}, "line 2: '1o0'"),
        (with_value(7, "2019-02-30 01:00", "time"), {}, "line 9: '2019-02-30 01:00' is not a date"),
        (with_value(7, "2091-01-01 07:00", "time"), {}, "line 9: 2091-01-01 07:00 lies far"),
        (with_value(7, "0219-01-01 07:00", "time"), {}, "line 9: 0219"),
        (with_value(7, "", "time"), {}, "line 9: the time is missing"),
        (HOURLY.to_csv(index=False) + "2019-02-10 00:00,1,234,5\n", {}, "line 962: more cells"),
        (
            HOURLY.rename(columns={"load": "east", "temperature": "west"}),
            {},
            "east, west.*--target",
        ),
        (HOURLY.rename(columns={"load": "load forecast"}), {}, "no column of actual loads"),
        (HOURLY, {"target": "lod"}, "no column 'lod' for --target. Did you mean load"),
        (HOURLY, {"inputs": "load", "target": "load"}, "cannot also be an input"),
        (HOURLY, {"timezone": "Europe/Londn"}, "Did you mean Europe/London"),
        (HOURLY, {"holidays": "XX"}, "ISO country code"),
        (HOURLY, {"start": "2030"}, "leave nothing"),
        (HOURLY, {"end": "31/12/2019"}, "2014-12-31"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(write_csv, content, options, message):
    with pytest.raises(evolve.InputError, match=message):
        evolve.check(write_csv(content), **options)


@pytest.mark.parametrize("limit", ["FILE_BYTES", "UNPACKED_BYTES", "ROWS", "STEPS"])
def test_limits(tmp_path, monkeypatch, limit):
    (tmp_path / "a.gz").write_bytes(gzip.compress(HOURLY.to_csv(index=False).encode()))
    monkeypatch.setattr(limits, limit, 500)
    with pytest.raises(evolve.InputError, match="past the limit"):
        evolve.check(tmp_path / "a.gz")


def test_numbered_zones_are_not_taken_for_hours():
    daily = made_up(40)
    zones = pd.DataFrame(
        {"date": daily["time"]} | {f"zone_{n}": daily["load"] + n for n in range(1, 25)}
    )
    with pytest.raises(evolve.InputError, match="--target"):
        evolve.check(zones)
    assert list(evolve.check(zones, target="zone_3")["load"]) == list(zones["zone_3"])
