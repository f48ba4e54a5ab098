"""A fleet follows feeders that come, go and swap load."""

import json

import numpy as np
import pandas as pd
import pytest

import evolve
from evolve.load.fleet import tasks
from tests.load.fleet.conftest import TINY
from tests.support import cli, many_series

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

IDS = ["101", "0102", "103", "104"]
ALL = many_series(IDS, 24 * 125, "h").set_index("time")
WEATHER = ALL.pop("temperature").reset_index()
TRAINED, TODAY = 60, 90


def in_form(wide, form):
    if form == "wide":
        return wide.reset_index()
    return (
        wide.melt(ignore_index=False, var_name="feeder", value_name="load").dropna().reset_index()
    )


@pytest.fixture(scope="module", params=["wide", "long"])
def form(request):
    return request.param


@pytest.fixture(scope="module")
def model(form, tmp_path_factory):
    what, out = "*" if form == "wide" else "feeder", tmp_path_factory.mktemp("run")
    options = {"each": what, "sum": what, "weather": WEATHER, "settings": TINY}
    run = evolve.search(in_form(ALL[: 24 * TRAINED], form), out=out, jobs=1, **options)
    return run.pick(ensemble=True, jobs=1)


@pytest.fixture
def daily_job(model, form):
    """Return a function that gives each series' status and its error against `truth`."""

    def run(truth, model=model, rows=None):
        rows = in_form(truth[24 * (TODAY - 35) : 24 * TODAY], form) if rows is None else rows
        table = model.forecast(rows, weather=WEATHER)
        forecasts = table.pivot(index="time", columns="series", values="forecast")
        actual = truth.assign(total=truth.sum(axis=1))[24 * TODAY :][:24].fillna(0)
        assert list(forecasts.index) == list(actual.index)
        np.testing.assert_allclose(forecasts.drop(columns="total").sum(axis=1), forecasts["total"])
        errors = (forecasts - actual).abs().mean() / actual.mean().clip(lower=100)
        statuses = table.groupby("series")["status"].first()
        assert (errors[statuses.index[statuses == "ok"]] < 0.12).all()
        return statuses.to_dict(), errors

    return run


def moved(days, source, target, share, rest=None):
    """Move a share of a load for the last `days`. The source may then read as `rest`."""
    frame, since = ALL.copy(), ALL.index >= ALL.index[24 * (TODAY - days)]
    amount = (share * frame[source]).where(since)
    frame[source] -= amount.fillna(0)
    if target:
        frame[target] = frame[target].add(amount, fill_value=0) if target in frame else amount
    if rest is not None:
        frame.loc[since, source] = rest
    return frame


def marked(statuses):
    return {name: status for name, status in statuses.items() if status != "ok"}


def test_ids_are_matched_as_people_mean_them(daily_job, form):
    recent = ALL[24 * (TODAY - 35) : 24 * TODAY]
    respelled = recent.rename(columns={"101": "101.0", "0102": "102"})
    assert daily_job(ALL, rows=in_form(respelled, form))[1].equals(daily_job(ALL)[1])
    with_words = ALL.assign(**{"SPARE-A": ALL["103"][24 * (TODAY - 1) :] / 50})
    assert marked(daily_job(with_words)[0]) == {"SPARE-A": "new", "total": "new"}


def test_ids_that_were_distinct_stay_so(tmp_path):
    names = ["7", "07", "1.1", "1.10"]
    wide = many_series(names, 150).drop(columns="temperature").set_index("time")
    long = in_form(wide, "long")
    run = evolve.search(long, each="feeder", out=tmp_path, jobs=1, settings=TINY)
    forecasts = run.pick(jobs=1).forecast(long).set_index("series")["forecast"]
    np.testing.assert_allclose(forecasts[names], wide.mean(), rtol=0.2)


@pytest.mark.parametrize(("days", "status"), [(1, "changing"), (5, "ok")])
def test_load_that_moves_is_followed_and_leaves_the_total_right(daily_job, days, status):
    statuses, errors = daily_job(moved(days, "104", "101", 0.4))
    assert statuses == dict.fromkeys(statuses, "ok") | dict.fromkeys(
        ["101", "104", "total"], status
    )
    assert errors["total"] < 0.05


@pytest.mark.parametrize("rest", [0, np.nan])
@pytest.mark.parametrize("days", [1, 5, 10])
def test_a_merged_feeder_is_not_counted_twice(daily_job, days, rest):
    statuses, errors = daily_job(moved(days, "101", "103", 1, rest))
    assert errors["total"] < 0.05
    assert "101" not in statuses or errors["101"] < 0.1


@pytest.mark.parametrize(("days", "status"), [(2, "changing"), (6, "ok")])
def test_a_feeder_that_is_switched_out(daily_job, days, status):
    statuses, _ = daily_job(moved(days, "104", None, 1))
    assert (statuses["104"], statuses["total"]) == (status, status)


def test_a_split_gives_the_new_feeder_a_forecast(daily_job):
    statuses, errors = daily_job(moved(7, "104", "105", 0.5))
    assert marked(statuses) == {"105": "borrowed", "total": "borrowed"}
    assert errors["105"] < 0.12


def test_a_new_feeder_like_no_other_repeats_its_own_week(daily_job):
    week = np.random.default_rng(0).uniform(50, 300, 24 * 7)
    odd = pd.Series(np.resize(week, len(ALL)), ALL.index)[24 * (TODAY - 20) :]
    statuses, errors = daily_job(ALL.assign(**{"105": odd}))
    assert (statuses["105"], errors["105"]) == ("new", pytest.approx(0))


def test_update_takes_a_new_feeder_in_and_refit_trains_it(model, daily_job, form):
    split = moved(TODAY - 50, "104", "105", 0.5)
    early = in_form(split[: 24 * (TRAINED + 2)], form)
    for step in (model.update, model.refit):
        assert step(early, weather=WEATHER).info["series"]["105"]["networks"] == []
    refitted = model.refit(in_form(split[: 24 * TODAY], form), weather=WEATHER)
    assert refitted.info["series"]["105"]["networks"]
    assert daily_job(split, refitted)[0]["105"] == "ok"


def test_a_feeder_that_is_long_gone_fails_nothing_and_can_be_dropped(model, form, tmp_path):
    model.save(tmp_path / "model.json")
    WEATHER.to_csv(tmp_path / "w.csv", index=False)
    gone = moved(25, "101", None, 1, np.nan)[24 * (TODAY - 35) : 24 * TODAY]
    in_form(gone, form).to_csv(tmp_path / "loads.csv", index=False)
    job = ("model.json", "loads.csv", "--weather", "w.csv")
    assert "--drop 101" in cli("forecast", *job, cwd=tmp_path).stderr
    cli("update", *job, "--out", "model.json", cwd=tmp_path)
    cli("update", *job, "--drop", "101", "--out", "model.json", cwd=tmp_path)
    done = cli("forecast", *job, "--json", cwd=tmp_path)
    assert "101" not in done.stderr
    assert {row["series"] for row in json.loads(done.stdout)} == {*IDS[1:], "total"}


def test_a_total_that_lost_most_of_its_load_can_be_refitted(model, form):
    shrunk = ALL[: 24 * TODAY].copy()
    shrunk.iloc[24 * (TODAY - 25) :, 1:] = np.nan
    assert not model.refit(in_form(shrunk, form), weather=WEATHER).failures


@pytest.mark.parametrize("days", [3, 90, 3650, -3650])
def test_a_misdated_row_moves_and_stops_nobody(daily_job, form, days):
    rows = in_form(ALL[24 * (TODAY - 35) : 24 * TODAY], form)
    rows.loc[rows.index[-5], "time"] += pd.Timedelta(days=days)
    assert not marked(daily_job(ALL, rows=rows)[0])


def by_quarters(wide, name):
    fine = wide.reindex(pd.date_range(wide.index[0], periods=4 * len(wide), freq="15min"))
    return fine.assign(**{name: fine[name].ffill() + np.resize([-1, 1], len(fine))}).rename_axis(
        "time"
    )


def test_series_at_different_steps_are_summed_at_the_step_that_all_have(daily_job, form, tmp_path):
    rows = in_form(by_quarters(ALL[24 * (TODAY - 35) : 24 * TODAY], "103"), form)
    pd.testing.assert_series_equal(daily_job(ALL, rows=rows)[1], daily_job(ALL)[1])
    what = "*" if form == "wide" else "feeder"
    options = {"each": what, "sum": what, "settings": TINY}
    table = evolve.search(rows, out=tmp_path, jobs=1, **options).pick(jobs=1).forecast(rows)
    hourly = table.groupby(["series", table["time"].dt.floor("h")])["forecast"].mean().unstack(0)
    assert (table["series"] == "total").sum() == 24
    np.testing.assert_allclose(hourly[IDS].sum(axis=1), hourly["total"])


def test_a_total_without_a_model_is_marked(model, form, tmp_path):
    model.save(path := tmp_path / "model.json")
    stored = json.loads(path.read_text())
    del stored["series"]["total"]
    path.write_text(json.dumps(stored | {"without_model": ["total"]}))
    table = evolve.load_model(path).forecast(in_form(ALL[: 24 * TRAINED], form), weather=WEATHER)
    total = table.query("series == 'total'")
    assert set(total["status"]) == {"fallback"}
    assert total["forecast"].sum() == pytest.approx(table["forecast"].sum() / 2)


def test_workers_change_no_forecast(model, form, monkeypatch):
    rows = in_form(moved(7, "104", "105", 0.5)[: 24 * TODAY], form)
    alone = model.forecast(rows, weather=WEATHER, jobs=1)
    monkeypatch.setattr(tasks, "WORTH_WORKERS", 0)
    pd.testing.assert_frame_equal(model.forecast(rows, weather=WEATHER, jobs=2), alone)


def test_check_lists_each_series_the_worst_first(form, tmp_path):
    frame = ALL[: 24 * 30].assign(dead=0.0)
    frame.iloc[100:130, 0] = frame.iloc[-24 * 4 :, 2] = np.nan
    in_form(frame, form).to_csv(path := tmp_path / "loads.csv", index=False)
    what = "*" if form == "wide" else "feeder"
    rows = json.loads(cli("check", path, "--each", what, "--json", code=3).stdout)["series"]
    assert [row["series"] for row in rows[:3]] == ["dead", "103", "101"]
    assert rows[1]["findings"] == ["It ends 4 days before most series."]
    assert (rows[2]["gaps"], rows[2]["missing"]) == (1, pytest.approx(100 * 30 / 720))
    assert "ends 4 days before" in cli("check", path, "--each", what, code=3).stdout


@pytest.mark.parametrize("column", ["in kW", "a total", "beside a failed meter"])
def test_a_total_is_right_or_else_not_ok(model, form, column):
    frame, today = ALL[: 24 * TODAY].copy(), ALL[24 * TODAY :][:24]
    new = (0.8 * frame["101"]).where(frame.index >= frame.index[-24 * 6])
    frame["105"] = {"in kW": 1000 * new, "a total": frame.sum(axis=1)}.get(column, new)
    if column == "beside a failed meter":
        frame.loc[frame.index[-24 * 5] :, "101"] = np.nan
    total = model.forecast(in_form(frame[-24 * 35 :], form), weather=WEATHER).query(
        "series == 'total'"
    )
    is_part = column == "beside a failed meter"
    truth = today.sum(axis=1) + 0.8 * today["101"] * is_part
    assert total["forecast"].mean() == pytest.approx(truth.mean(), rel=0.05)
    assert total["status"].iloc[0] != "ok"
    assert ("leaves out 105" in total["reason"].iloc[0]) != is_part


def test_a_feeder_in_another_unit_still_marks_the_total_after_a_refit(model, form):
    frame = ALL[: 24 * TODAY].copy()
    frame["105"] = (800 * frame["101"])[24 * 20 :]
    with pytest.warns(UserWarning, match="105.*correct its unit"):
        refitted = model.refit(in_form(frame, form), weather=WEATHER)
    rows = refitted.forecast(in_form(frame, form), weather=WEATHER).query("series == 'total'")
    assert rows["status"].iloc[0] == "changing"
    assert "leaves out 105" in rows["reason"].iloc[0]
