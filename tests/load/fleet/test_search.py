"""A search for each of many series."""

import io
import json
import os
import re
import signal
import subprocess

import numpy as np
import pandas as pd
import pytest

import evolve
from evolve.load.forecast.candidate import Candidate
from evolve.load.search.folder import RunFolder
from evolve.load.search.methods import quick_design_space
from tests.api.dask_cluster import DaskCluster
from tests.api.processes import wait_for_trials
from tests.load.fleet.conftest import SEARCHED, TINY, ZONES
from tests.support import (
    POSIX_ONLY,
    WITHOUT_PLOTS,
    cli,
    flags,
    made_up,
    many_series,
    outcomes,
)


def summary(path):
    return pd.read_csv(path / "summary.csv", keep_default_na=False, na_values=[""])


def assert_same_search(path, zones):
    assert (path / "summary.csv").read_text() == (zones.path / "summary.csv").read_text()
    for name in zones.runs:
        assert outcomes(path / name) == outcomes(zones.path / name)


def the_same_command(zones, out, *more):
    data = zones.path.parent
    options = ["--each", "zone*", "--sum", "zone*", "--weather", data / "weather.csv"]
    return ["search", data / "zones.csv", *options, "--out", out, *flags(TINY), *more]


DAILY_ZONES = many_series(ZONES[:3], 200)
TINIEST = TINY | {"space.hidden": 0, "space.trainer": "lbfgs", "grid.hidden": 0, "train.folds": 2}


@pytest.fixture(scope="module")
def daily_zones(tmp_path_factory):
    """The least that has two first series, a later one and a total."""
    options = {"each": "zone*", "sum": "zone*", "settings": TINIEST}
    return evolve.search(DAILY_ZONES, out=tmp_path_factory.mktemp("zones"), jobs=1, **options)


def test_the_summary_lists_each_runs_own_errors_the_worst_first(daily_zones):
    table = summary(daily_zones.path)
    assert sorted(table["series"]) == ["total", *ZONES[:3]]
    assert table["mape"].is_monotonic_decreasing
    page = (daily_zones.path / "report.html").read_text()
    for row in table.itertuples():
        tested = evolve.open_run(daily_zones.path / row.folder).summary["test"]
        assert (row.status, row.mape) == ("ok", pytest.approx(tested["ensemble"]["mape"]))
        assert (row.grid, row.naive) == pytest.approx(
            (tested["grid"]["mape"], tested["naive"]["mape"])
        )
        assert row.mape < row.naive
        assert f'href="{row.folder}/report.html"' in page
        assert "Deploy the" in (daily_zones.path / row.folder / "report.html").read_text()
    assert not list(daily_zones.path.glob("*/plots"))
    assert "Reconciling" in page


def test_the_totals_errors_are_those_of_the_backtests(daily_zones):
    tested = daily_zones.backtest.pivot(index="time", columns="series")
    actual, forecasts = tested["actual"]["total"], tested["ensemble"]
    np.testing.assert_allclose(actual, tested["actual"][ZONES[:3]].sum(axis=1))
    parts = forecasts[ZONES[:3]].sum(axis=1)
    for name, forecast in {
        "direct": forecasts["total"],
        "sum_of_parts": parts,
        "reconciled": (parts + forecasts["total"]) / 2,
    }.items():
        assert daily_zones.summary["total"][name] == pytest.approx(
            100 * (forecast / actual - 1).abs().mean()
        )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["zone1", "zone4", "total"])
def test_a_series_run_is_an_ordinary_one_that_can_be_run_again(zones, search, name):
    again = search(zones.path / name / "search.toml", small={})
    assert outcomes(again.path) == outcomes(zones.path / name)


def test_a_first_series_is_searched_as_it_would_be_alone_and_later_ones_start_from_it(
    daily_zones, untested
):
    alone = untested(DAILY_ZONES[["time", "zone2", "temperature"]], TINIEST, target="zone2")
    assert outcomes(alone.path) == outcomes(daily_zones.path / "zone2")
    for leader in ZONES[:2]:
        assert_starts_from(
            daily_zones.runs["zone3"], daily_zones.runs[leader].summary["networks"]["best"][0]
        )


def assert_starts_from(run, design):
    """Its first generation has a chromosome with that design's weights."""
    folder = RunFolder(run.path)
    space, wanted = quick_design_space(folder.spec, folder.plan), Candidate(**design)
    first = (
        f"{int(each, 16):0{space.encoding.length}b}"
        for each in folder.quick_journal.read()[0].chromosomes
    )
    found = [space.decode(list(map(int, bits))).group_weights for bits in first]
    assert wanted.group_weights in found


@POSIX_ONLY
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
@pytest.mark.slow
def test_two_workers_and_a_kill_change_nothing(zones, tmp_path, name):
    out, number = tmp_path / "run", signal.Signals[name]
    command = [*WITHOUT_PLOTS, *map(str, the_same_command(zones, out, "--jobs", 2))]
    process = subprocess.Popen(command, start_new_session=True, stderr=subprocess.PIPE, text=True)
    wait_for_trials(out / ("zone3" if number == signal.SIGKILL else "zone1"), 1)
    os.killpg(process.pid, number)
    errors = process.communicate(timeout=60)[1]
    if number == signal.SIGINT:
        assert (process.returncode, "Traceback" in errors) == (130, False)
        assert f"evolve resume {out}" in errors
    with pytest.raises(evolve.InputError, match="not finished"):
        evolve.open_run(out).pick()
    assert "unfinished" in evolve.open_run(out).report().read_text()
    evolve.resume(out, jobs=2 if number == signal.SIGKILL else 1)
    assert_same_search(out, zones)


@pytest.mark.slow
def test_a_dask_cluster_changes_nothing(zones, tmp_path):
    cluster = DaskCluster(tmp_path)
    try:
        address = cluster.start()
        cluster.add_workers(2)
        done = cli(*the_same_command(zones, tmp_path / "run", "--scheduler", address))
    finally:
        cluster.stop()
    assert_same_search(tmp_path / "run", zones)
    assert "5 of 5" in done.stderr


ODD_NAMES = ["../x", "CON", "=1+1", "Ab", "aB", "<b>&", "007", "total", "report.html"]


@pytest.mark.parametrize("form", ["wide", "long"])
@pytest.mark.slow
def test_a_name_is_only_text(tmp_path, form):
    wide = many_series(ODD_NAMES, 150).drop(columns="temperature")
    table, what = wide, "*"
    if form == "long":
        table, what = wide.melt("time", var_name="feeder", value_name="kW"), "feeder"
    table.to_csv(tmp_path / "loads.csv", index=False)
    out = tmp_path / "deep/run"
    run = evolve.search(tmp_path / "loads.csv", each=what, sum=what, out=out, jobs=1, settings=TINY)
    assert [path.name for path in out.parent.iterdir()] == ["run"]
    folders = [each.path.name.lower() for each in run.runs.values()]
    assert len(set(folders)) == len(ODD_NAMES) + 1
    assert all(re.fullmatch(r"[\w-]+", name) and name != "con" for name in folders)
    assert "'=1+1" in list(summary(out)["series"])
    assert "<b>&" not in (out / "report.html").read_text()
    actual = run.backtest.pivot(index="time", columns="series", values="actual")
    expected = wide.set_index("time").loc[actual.index]
    np.testing.assert_allclose(actual[ODD_NAMES], expected)
    np.testing.assert_allclose(actual["total (sum)"], expected.sum(axis=1))

    run.pick(jobs=1).save(tmp_path / "model.json")
    printed = cli("forecast", tmp_path / "model.json", tmp_path / "loads.csv").stdout
    forecasts = pd.read_csv(io.StringIO(printed), dtype={"series": str}).set_index("series")
    sizes = forecasts["forecast"].rename({"'=1+1": "=1+1"})[ODD_NAMES] / expected.mean()
    np.testing.assert_allclose(sizes, 1, rtol=0.2)
    alone = run.runs["aB"].pick().forecast(tmp_path / "loads.csv")
    assert alone["forecast"][0] == pytest.approx(forecasts["forecast"]["aB"], rel=0.05)


@pytest.mark.slow
def test_a_bad_series_is_reported_and_the_rest_are_done(tmp_path):
    frame = many_series(["z_empty", "z_flat", "z_short", "z_words", "z_a", "z_b"], 150)
    frame = frame.assign(z_empty=np.nan, z_flat=0.0, z_words="x1y")
    frame["z_short"] = frame["z_short"].mask(frame.index < 140)
    frame.to_csv(tmp_path / "z.csv", index=False)
    options = ("--each", "z_*", "--sum", "z_*", "--out", "run", "--jobs", 1, *flags(TINY))
    done = cli("search", "z.csv", *options, cwd=tmp_path, code=3)
    table = summary(tmp_path / "run").set_index("series")
    failed = table.query("status == 'failed'")
    assert sorted(failed.index) == ["z_empty", "z_flat", "z_short", "z_words"]
    assert failed["mape"].isna().all()
    assert "too little history" in failed["reason"]["z_short"]
    assert all(why in done.stderr for why in failed["reason"])
    assert "The total leaves out z_empty, z_flat, z_short, z_words" in done.stdout
    assert "such as run" in cli("top", "run", cwd=tmp_path, code=2).stderr
    listed = json.loads(cli("resume", "run", "--json", cwd=tmp_path, code=3).stdout)
    assert {row["series"]: row["status"] for row in listed["series"]} == dict(table["status"])


@pytest.mark.slow
def test_a_frame_of_unique_id_ds_and_y(tmp_path, search):
    long = many_series([1, 2, 3], 150).melt(
        ["time", "temperature"], var_name="unique_id", value_name="y"
    )
    long = long.rename(columns={"time": "ds"}).assign(price=1.5).sample(frac=1, random_state=0)
    run = evolve.search(long, each="unique_id", out=tmp_path / "all", jobs=1, settings=TINY)
    assert sorted(run.runs) == ["1", "2", "3"]
    again = evolve.search(run.path / "search.toml", out=tmp_path / "again", jobs=1)
    assert again.summary["series"][0]["mape"] == run.summary["series"][0]["mape"]
    assert outcomes(search(run.path / "2/search.toml", small={}).path) == outcomes(run.path / "2")

    model, past = run.pick(jobs=1), long[long["ds"] < "2019-05-30"]
    template = model.template(past)
    assert list(template) == ["unique_id", "time", "temperature"]
    future = template.assign(temperature=long["temperature"][long["ds"] == "2019-05-30"].iloc[0])
    pd.testing.assert_frame_equal(
        model.forecast(past, future=future), model.forecast(long, origin="2019-05-30")
    )

    # Series share the features of their weather only where it is the same.
    warmer = long.assign(temperature=long["temperature"] + 5 * (long["unique_id"] == 2))
    alone = run.runs["2"].pick(jobs=1).forecast(warmer, origin="2019-05-30")["forecast"].item()
    usual, own = (
        model.forecast(each, origin="2019-05-30").set_index("series")["forecast"]
        for each in (long, warmer)
    )
    assert own["2"] == pytest.approx(alone, rel=1e-12) != usual["2"]
    assert own.drop("2").equals(usual.drop("2"))


@pytest.mark.slow
def test_a_series_inherits_nothing_that_was_chosen_in_its_own_test(tmp_path):
    frame = many_series(["a", "b", "c", "ends_early"], 200)
    frame["ends_early"] = frame["ends_early"].mask(frame.index > 150)
    run = evolve.search(frame, each="a,b,c,ends_early", out=tmp_path / "run", jobs=1, settings=TINY)
    inherits = {
        n: "designs_until" in (r.path / "search.toml").read_text() for n, r in run.runs.items()
    }
    assert inherits == {"a": False, "b": False, "c": True, "ends_early": False}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"each": "zone1,zone9"}, "no column 'zone9' for --each"),
        ({"each": "feeder*"}, "finds no series"),
        ({"each": "zone1,zone2", "sum": "zone1,zone3"}, "none of the series"),
        ({"each": "zone*", "target": "temperature"}, "leave --target out"),
        ({"each": "zone*", "holidays": "XX"}, "No series can be searched.*no such place"),
    ],
)
def test_what_cannot_work_is_refused_and_leaves_nothing(tmp_path, options, message):
    with pytest.raises(evolve.InputError, match=message):
        evolve.search(SEARCHED, out=tmp_path / "run", jobs=1, **options)
    assert not (tmp_path / "run").exists()


def test_too_many_series_are_refused(tmp_path):
    frame = pd.DataFrame({"id": np.repeat([f"f{n}" for n in range(1001)], 3), "y": 1.0})
    frame["ds"] = np.tile(pd.date_range("2020", periods=3), 1001)
    with pytest.raises(evolve.InputError, match="1,001 series, past the limit of 1,000"):
        evolve.search(frame, each="id", out=tmp_path / "run")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["run", "model"])
def test_like_starts_from_earlier_designs_and_warns_if_they_saw_the_test(
    daily_run, search, tmp_path, recwarn, kind
):
    like = daily_run.path
    if kind == "model":
        daily_run.pick(ensemble=True, jobs=1).save(like := tmp_path / "model.json")
    later = search(made_up(700), TINY, like=like, seed=5)
    assert not recwarn.list
    assert "earlier design" in cli("resume", later.path).stdout
    assert_starts_from(later, daily_run.summary["networks"]["ensemble"][0])
    with pytest.warns(UserWarning, match="chosen on loads up to 2020-02-04.*its test period"):
        earlier = search(made_up(400), TINY, like=like)
    with pytest.warns(UserWarning, match="up to 2020-02-04"):  # the taint is handed on
        search(made_up(400), TINY, like=earlier)


def test_like_takes_designs_from_another_space_and_format(untested, daily_zones):
    from tests.test_stored import STORED

    models = ("format-1/models/hourly-elman.json", "format-4/models/hourly-deep-trend.json")
    for like in (*(STORED / name for name in models), daily_zones.path):
        run = untested(made_up(150, start="2022-01-01"), TINY, like=like)
        assert {design["blocks"] for design in run.trials["candidate"]} == {1}
        assert "failed" not in set(run.trials["status"])
