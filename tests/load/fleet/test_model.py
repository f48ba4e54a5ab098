"""One model runs the daily job for many series."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import evolve
from tests.load.fleet.conftest import EVERYTHING, ZONES
from tests.support import cli

pytestmark = pytest.mark.slow
DAY = 24 * 70
LOADS = EVERYTHING[:DAY].drop(columns="temperature")
WEATHER = {"weather": EVERYTHING[["time", "temperature"]]}


def wide(table, column="forecast"):
    return table.pivot(index="time", columns="series", values=column)


def statuses(table):
    return table.groupby("series")["status"].first().to_dict()


def test_the_parts_add_up_to_a_total_between_their_own_sum_and_its_own_forecast(zones, model):
    table = model.forecast(LOADS, quantiles=[0.2], **WEATHER)
    assert list(table) == [
        "series",
        "time",
        "forecast",
        "lower",
        "upper",
        "q0.2",
        "status",
        "reason",
    ]
    together = wide(table)
    np.testing.assert_allclose(together[ZONES].sum(axis=1), together["total"], rtol=1e-12)
    alone = {
        name: run.pick(ensemble=True, jobs=1).forecast(LOADS, **WEATHER)["forecast"]
        for name, run in zones.runs.items()
    }
    np.testing.assert_allclose(together["total"], sum(alone.values()) / 2, rtol=1e-9)
    np.testing.assert_allclose(together[ZONES], EVERYTHING[ZONES][DAY : DAY + 24], rtol=0.1)
    assert table.eval("lower < `q0.2` < forecast < upper").all()


def test_headings_may_change_their_case_and_order(model):
    other = LOADS[LOADS.columns[::-1]].rename(columns=str.upper)
    pd.testing.assert_frame_equal(
        model.forecast(other, **WEATHER), model.forecast(LOADS, **WEATHER)
    )


@pytest.mark.parametrize("name", ["zone1", "zone4"])
def test_a_late_series_is_forecast_for_the_same_day_as_the_rest(model, name):
    late = LOADS.assign(**{name: LOADS[name].mask(LOADS.index >= DAY - 24)})
    with pytest.warns(evolve.ForecastWarning, match=f"{name}, total: The loads end at"):
        table = model.forecast(late, **WEATHER)
    together = wide(table)
    assert list(together.index) == list(EVERYTHING["time"][DAY : DAY + 24])
    assert set(table["status"]) == {"ok"}
    np.testing.assert_allclose(together[ZONES].sum(axis=1), together["total"])


@pytest.mark.filterwarnings("ignore::evolve.ForecastWarning")
def test_a_dead_meter_gets_a_marked_fallback(model):
    dead = LOADS.assign(zone2=LOADS["zone2"].mask(LOADS.index >= DAY - 24 * 9))
    table = model.forecast(dead, **WEATHER)
    marked = [name for name, status in statuses(table).items() if status != "ok"]
    assert marked == ["total", "zone2"]
    own = table.query("series == 'zone2'")
    np.testing.assert_allclose(own["forecast"], LOADS["zone2"][DAY - 24 * 14 : DAY - 24 * 13])
    assert own["reason"].str.contains("earlier week").all()
    assert own["lower"].isna().all()
    np.testing.assert_allclose(wide(table)[ZONES].sum(axis=1), wide(table)["total"])


@pytest.mark.filterwarnings("ignore::evolve.ForecastWarning")
@pytest.mark.parametrize(("hours", "factor"), [(3, 20), (24, 1000), (30, 0.001), (DAY, 1000)])
def test_an_extreme_series_is_marked_and_harms_no_other(model, hours, factor):
    factors = np.where(LOADS.index < DAY - hours, 1, factor)
    table = model.forecast(LOADS.assign(zone2=LOADS["zone2"] * factors), **WEATHER)
    marked = [name for name, status in statuses(table).items() if status != "ok"]
    assert marked == ["total", "zone2"]
    assert table.query("series == 'zone2'")["reason"].str.contains("times").all()
    sound = ZONES if hours < DAY else ["zone1", "zone3", "zone4"]
    np.testing.assert_allclose(wide(table)[sound], EVERYTHING[sound][DAY : DAY + 24], rtol=0.25)
    total = wide(table)[ZONES].sum(axis=1, skipna=False)
    np.testing.assert_allclose(wide(table)["total"], total)


@pytest.mark.filterwarnings("ignore::evolve.ForecastWarning")
def test_reconciling_moves_no_part_by_more_than_its_error(zones, model):
    doubled = LOADS.assign(zone2=LOADS["zone2"] * np.where(LOADS.index < DAY - 72, 1, 1.3))
    alone = zones.runs["zone1"].pick(ensemble=True, jobs=1)
    moved = wide(model.forecast(doubled, **WEATHER))["zone1"].to_numpy()
    moved = moved - alone.forecast(doubled, **WEATHER)["forecast"]
    assert 0 < moved.abs().max() <= alone.info["validation"]["rmse"] + 1e-9


@pytest.mark.filterwarnings("ignore::evolve.ForecastWarning")
def test_a_total_does_not_learn_a_day_that_one_of_its_parts_is_refused(model):
    factors = np.where(LOADS.index < DAY - 30, 1, 0.001)
    new = model.update(LOADS.assign(zone2=LOADS["zone2"] * factors), **WEATHER)
    assert list(new.failures) == ["zone2", "total"]


@pytest.mark.filterwarnings("ignore::evolve.ForecastWarning")
def test_a_stuck_meter_is_missing_from_the_total_too(model):
    stuck, gone = (
        LOADS.assign(zone2=LOADS["zone2"].mask(LOADS.index >= DAY - 24, value))
        for value in (LOADS["zone2"].min(), np.nan)
    )
    pd.testing.assert_frame_equal(model.forecast(stuck, **WEATHER), model.forecast(gone, **WEATHER))


def test_the_job_writes_the_others_when_a_series_is_missing_and_says_so(model, tmp_path):
    model.save(tmp_path / "model.json")
    WEATHER["weather"].to_csv(tmp_path / "w.csv", index=False)
    LOADS.rename(columns={"zone3": "zone9"}).to_csv(tmp_path / "z.csv", index=False)
    job = ("model.json", "z.csv", "--weather", "w.csv")
    more = ("--out", "f.csv", "--plot", "f.svg", "--json")
    done = cli("forecast", *job, *more, cwd=tmp_path, code=3)
    table = pd.read_csv(tmp_path / "f.csv")
    marked = {"zone3": "failed", "total": "failed", "zone9": "borrowed"}
    assert statuses(table) == dict.fromkeys(ZONES, "ok") | marked
    assert list(table.groupby("status")["forecast"].count()) == [24, 0, 72]
    assert "zone9: It has no model yet" in done.stderr
    messages = {row["series"]: row["warnings"] for row in json.loads(done.stdout)}
    assert messages["zone1"] == []
    assert messages["zone3"][0].startswith("The data has no loads for zone3. Add them")
    plot = (tmp_path / "f.svg").read_text()
    assert "zone4" in plot
    assert "Not drawn: zone3" in plot

    done = cli("update", *job, "--out", "model.json", cwd=tmp_path, code=3)
    assert "3 of 5 series learned, up to 2019-03-11" in done.stdout
    LOADS.to_csv(tmp_path / "z.csv", index=False)
    done = cli("update", *job, "--drop", "zone9", "--out", "model.json", cwd=tmp_path)
    assert "2 of 5 series learned" in done.stdout
    pd.testing.assert_frame_equal(
        evolve.load_model(tmp_path / "model.json").forecast(LOADS[-24 * 9 :], **WEATHER),
        model.forecast(LOADS, **WEATHER),
    )
    assert "No series could be forecast" in cli("forecast", *job[:2], cwd=tmp_path, code=2).stderr


def test_refit_keeps_the_old_model_of_a_series_that_fails(model):
    with pytest.warns(evolve.ForecastWarning, match="passed over"):
        new = model.refit(LOADS.assign(zone2=np.nan), **WEATHER)
    ends = {name: each["span"]["end"][:10] for name, each in new.info["series"].items()}
    assert ends == dict.fromkeys(ZONES, "2019-03-11") | dict.fromkeys(new.failures, "2019-03-01")
    assert list(new.failures) == ["zone2", "total"]


def test_update_names_a_series_that_is_days_behind(model):
    late = LOADS.assign(zone2=LOADS["zone2"].mask(LOADS.index >= DAY - 48))
    with pytest.warns(evolve.ForecastWarning, match="zone2: Its loads end at 2019-03-09 23:00"):
        assert not model.update(late, **WEATHER).failures


def test_a_damaged_series_fails_alone(model, tmp_path):
    model.save(tmp_path / "model.json")
    stored = json.loads((tmp_path / "model.json").read_text())
    del stored["series"]["zone1"]["members"]
    (tmp_path / "model.json").write_text(json.dumps(stored))
    with warnings.catch_warnings(action="ignore"):
        table = evolve.load_model(tmp_path / "model.json").forecast(LOADS, **WEATHER)
    assert [name for name, status in statuses(table).items() if status != "ok"] == [
        "total",
        "zone1",
    ]
    assert wide(table).notna().all(axis=None)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: json.dumps(json.loads(text), indent=1, sort_keys=True).encode(),
        lambda text: text.replace('"members": ', '\n"members": ').encode(),
    ],
    ids=["Notepad", "UTF-16", "indented", "wrapped"],
)
def test_a_model_file_may_be_saved_again_by_an_editor(model, saved, tmp_path):
    model.save(path := tmp_path / "model.json")
    path.write_bytes(saved(path.read_text()))
    found = evolve.load_model(path).forecast(LOADS, **WEATHER)
    pd.testing.assert_frame_equal(
        wide(found), wide(model.forecast(LOADS, **WEATHER)), check_exact=False, rtol=1e-12
    )


def test_a_garbled_line_costs_its_series_and_a_cut_file_is_refused(model, tmp_path):
    model.save(path := tmp_path / "model.json")
    head, first, *others = path.read_text().splitlines(keepends=True)
    path.write_text("".join([head, first.replace('"members":', "\0\0"), *others]))
    with pytest.warns(evolve.ForecastWarning, match="damaged"):
        found = statuses(evolve.load_model(path).forecast(LOADS, **WEATHER))
    assert (found["zone1"], found["zone2"]) == ("fallback", "ok")
    for kept in (others[:1], others[:-1], [others[0][:500]]):
        path.write_text("".join([head, first, *kept]))
        with pytest.raises(evolve.InputError, match="is damaged"):
            evolve.load_model(path)
