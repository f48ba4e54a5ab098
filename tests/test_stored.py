"""What a release has stored must open in every later one. Never regenerate tests/stored."""

import shutil

import numpy as np
import pandas as pd
import pytest

import evolve
from tests.support import ROOT, outcomes

STORED = ROOT / "tests/stored"


@pytest.mark.filterwarnings("ignore:The forecast starts at")
@pytest.mark.parametrize("path", sorted(STORED.glob("*/models/*.json")), ids=lambda path: path.stem)
def test_a_stored_model_gives_its_stored_forecast(path):
    expected = pd.read_csv(path.with_suffix(".csv"))
    history = path.parent.parent / f"{path.stem.split('-')[0]}.csv"
    model = evolve.load_model(path)
    found = model.forecast(history)
    assert list(found["time"]) == list(pd.to_datetime(expected["time"]))
    np.testing.assert_allclose(found.iloc[:, 1:], expected.iloc[:, 1:], rtol=1e-9)
    assert model.refit(history).info["networks"] == model.info["networks"]


@pytest.mark.parametrize("path", sorted(STORED.glob("*/run")), ids=lambda path: path.parent.name)
def test_a_stored_run_opens_whole_and_goes_on(path, tmp_path, search):
    run = evolve.open_run(shutil.copytree(path, tmp_path / "stored"))
    assert len(run.generations) == 3
    assert run.summary["test"]["best"]["mape"] == evolve.compare(run)["mape"][0]
    assert {"days", "contribution", "sizes"} <= set(run.analysis)
    assert run.pick(ensemble=True, jobs=1).info["test"] == run.summary["test"]["ensemble"]
    assert len(search(run.path / "search.toml", small={}).generations) == 3

    evolve.resume(run, jobs=1, settings={"ga.generations": 4})
    assert list(run.generations["generation"]) == [1, 2, 3, 4]
    added = [trial for trial in outcomes(run.path) if trial not in outcomes(path)]
    assert {trial["generation"] for trial in added} <= {4, None}


@pytest.mark.parametrize("path", sorted(STORED.glob("*/run")), ids=lambda path: path.parent.name)
def test_a_stored_run_has_a_report(path, tmp_path):
    page = evolve.open_run(shutil.copytree(path, tmp_path / "stored")).report()
    assert "Deploy the" in page.read_text()


@pytest.mark.parametrize("name", ["run.json", "search.toml"])
def test_a_newer_format_is_refused(name, tmp_path):
    run = shutil.copytree(STORED / "format-1/run", tmp_path / "run")
    text = (run / name).read_text().replace('"format": 1', '"format": 2', 1)
    (run / name).write_text(text.replace("format = 1", "format = 2"))
    with pytest.raises(evolve.InputError, match="newer release"):
        evolve.open_run(run) if name == "run.json" else evolve.search(run / name)
