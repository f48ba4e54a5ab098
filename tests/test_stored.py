"""What a release has stored must open in every later one. Never regenerate tests/stored."""

import shutil

import numpy as np
import pandas as pd
import pytest

import evolve
from tests.shortcuts import without_backtests
from tests.support import ROOT, outcomes
from tests.tuning.objectives import SPACE, bowl

STORED = ROOT / "tests/stored"


def oldest_and_newest(kind):
    """Return every stored folder of this kind. Those of the formats in between are marked slow."""
    paths = sorted(STORED.glob(f"*/{kind}"), key=lambda path: int(path.parent.name.split("-")[1]))
    return [
        pytest.param(path, id=path.parent.name, marks=[pytest.mark.slow] * (path in paths[1:-1]))
        for path in paths
    ]


@pytest.mark.filterwarnings("ignore:The forecast starts at")
@pytest.mark.parametrize("path", sorted(STORED.glob("*/models/*.json")), ids=lambda path: path.stem)
def test_a_stored_model_gives_its_stored_forecast(path):
    expected = pd.read_csv(path.with_suffix(".csv"))
    history = path.parent.parent / f"{path.stem.split('-')[0]}.csv"
    model = evolve.load_model(path)
    found = model.forecast(history)
    assert list(found["time"]) == list(pd.to_datetime(expected["time"]))
    numbers = ["forecast", "lower", "upper"]
    np.testing.assert_allclose(found[numbers], expected[numbers], rtol=0.005)
    assert designs(model.refit(history)) == designs(model)


def designs(model):
    return [each["networks"] for each in model.info.get("series", {"": model.info}).values()]


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(STORED.glob("*/each")), ids=lambda path: path.parent.name)
def test_a_stored_search_of_many_series_opens_whole_and_goes_on(path, tmp_path):
    run = evolve.open_run(shutil.copytree(path, tmp_path / "stored"))
    listed = pd.read_csv(path / "summary.csv")
    for column in ("mape", "reconciled"):
        assert [row[column] for row in run.summary["series"]] == pytest.approx(list(listed[column]))
    assert list(run.pick(jobs=1).info["series"]) == ["a", "b", "total"]
    evolve.resume(run, jobs=1, settings={"ga.generations": 2})
    assert [bred(each) for each in run.runs.values()] == [2] * 3


@pytest.mark.parametrize("path", sorted(STORED.glob("*/run")), ids=lambda path: path.parent.name)
def test_a_stored_run_opens_whole(path, tmp_path):
    run = evolve.open_run(shutil.copytree(path, tmp_path / "stored"))
    assert bred(run) == 3
    assert run.summary["test"]["best"]["mape"] == evolve.compare(run)["mape"][0]
    assert {"days", "contribution", "sizes"} <= set(run.analysis)
    assert run.pick(ensemble=True, jobs=1).info["test"] == run.summary["test"]["ensemble"]


@pytest.mark.parametrize("path", oldest_and_newest("run"))
def test_a_stored_run_can_be_searched_again_and_goes_on(path, tmp_path, search):
    run = evolve.open_run(shutil.copytree(path, tmp_path / "stored"))
    with without_backtests():
        again = search(run.path / "search.toml", {"train.finalists": 0}, small={})
    assert len(again.generations) == len(run.generations)
    assert chromosome_lengths(again) == chromosome_lengths(run)

    evolve.resume(run, jobs=1, settings={"ga.generations": 4})
    last = len(again.generations) + 1
    assert list(run.generations["generation"]) == list(range(1, last + 1))
    assert all(trial in outcomes(run.path) for trial in outcomes(path))
    assert run.trials["generation"].max() == last


def bred(run):
    return len(run.generations.query("stage == 'search'"))


def chromosome_lengths(run):
    return set(run.trials.query("method == 'ga'")["bits"].str.len())


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(STORED.glob("*/run")), ids=lambda path: path.parent.name)
def test_a_stored_run_that_was_killed_goes_on_in_its_own_space(path, tmp_path, search):
    """Training rounds differently on each processor, so both runs are made on this one."""
    unbroken = search(path / "search.toml", small={})
    killed = shutil.copytree(path, tmp_path / "killed")
    lines = (unbroken.path / "trials.jsonl").read_text().splitlines(keepends=True)
    (killed / "trials.jsonl").write_text("".join(lines[:8]) + lines[8][:40])
    for name in ("summary.json", "backtest.csv"):
        (killed / name).unlink()
    shutil.rmtree(killed / "held-out")
    for quick in unbroken.path.glob("quick.jsonl"):
        shutil.copy(quick, killed)
    run = evolve.resume(killed, jobs=1)
    assert outcomes(killed) == outcomes(unbroken.path)
    pd.testing.assert_frame_equal(run.backtest, unbroken.backtest)
    assert chromosome_lengths(run) == chromosome_lengths(evolve.open_run(path))


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(STORED.glob("*/run")), ids=lambda path: path.parent.name)
def test_a_stored_run_has_a_report(path, tmp_path, plots):
    page = evolve.open_run(shutil.copytree(path, tmp_path / "stored")).report()
    assert "Deploy the" in page.read_text()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("stored", oldest_and_newest("outlook"))
def test_a_stored_outlook_opens_and_gives_its_figures_again(stored, tmp_path):
    again = evolve.outlook(stored / "input.csv", like=stored, out=tmp_path / "again", jobs=1)
    tables = (pd.read_csv(folder / "periods.csv") for folder in (again.path, stored))
    pd.testing.assert_frame_equal(*tables, rtol=0.01)
    assert "peak, 1 in 10" in again.report().read_text()


@pytest.mark.parametrize("name", ["run.json", "search.toml"])
def test_a_newer_format_is_refused(name, tmp_path):
    run = shutil.copytree(STORED / "format-1/run", tmp_path / "run")
    text = (run / name).read_text().replace('"format": 1', '"format": 99', 1)
    (run / name).write_text(text.replace("format = 1", "format = 99"))
    with pytest.raises(evolve.InputError, match="newer release"):
        evolve.open_run(run) if name == "run.json" else evolve.search(run / name)


@pytest.mark.parametrize("path", sorted(STORED.glob("*/run")), ids=lambda path: path.parent.name)
def test_a_stored_run_still_ranks_its_tested_design_first(path):
    run = evolve.open_run(path)
    best, top = run.summary["networks"]["best"][0], run.top(100)
    assert top.iloc[0][list(best)].dropna().to_dict() == pd.Series(best).dropna().to_dict()
    rescored = run.trials.query("stage == 'final' and method == 'ga'")["candidate"].astype(str)
    assert (top["stage"] == "final").sum() == rescored.nunique() > 1


@pytest.mark.parametrize("path", sorted(STORED.glob("*/tuning")), ids=lambda p: p.parent.name)
def test_a_stored_tuning_opens_whole_and_goes_on(path, tmp_path):
    run = evolve.open_run(shutil.copytree(path, tmp_path / "stored"))
    stored = run.trials
    assert list(stored["value"]) == pytest.approx([bowl(row) for row in stored.to_dict("records")])
    assert run.population["id"].nunique() == len(stored) == 12
    extended = evolve.tune(bowl, SPACE, 16, jobs=1, out=run.path, accept_changes=True).trials
    pd.testing.assert_frame_equal(extended[:12], stored)
    assert list(extended["id"]) == list(range(1, 17))
    assert (run.population.query("id == 12")["origin"] == "offspring").any()


def test_a_tuning_of_format_1_goes_on_only_with_an_objective_of_the_same_name(tmp_path):
    out = shutil.copytree(STORED / "format-4/tuning", tmp_path / "stored")
    with pytest.raises(evolve.InputError, match="a change in the objective"):
        evolve.tune(lambda _: 0, SPACE, 16, jobs=1, out=out)
    assert len(evolve.tune(bowl, SPACE, 16, jobs=1, out=out).trials) == 16


def test_a_stored_ancestry_opens():
    members = evolve.open_run(STORED / "format-4/run").population
    assert set(members["origin"]) == {"initial", "seeded", "offspring", "elite"}
