"""No command loses a file that the user still needs."""

import shutil

import pytest

import evolve
from tests.support import cli, made_up

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FORECAST = ("forecast", "picked.json", "later.csv")


@pytest.fixture(scope="module")
def prepared(daily_run, tmp_path_factory):
    folder, later = tmp_path_factory.mktemp("files"), made_up(540)
    shutil.copytree(daily_run.path, folder / "run")
    later.assign(load=later["load"][:-1]).to_csv(folder / "later.csv", index=False)
    later[["time", "temperature"]].to_csv(folder / "weather.csv", index=False)
    later.to_json(folder / "load.json", orient="records", date_format="iso")
    (folder / "photo.png").write_bytes(b"\x89PNG\r\n\x1a\n and so on")
    (model := daily_run.pick(jobs=1)).save(folder / "picked.json")
    model.update(folder / "later.csv").save(folder / "model.json")
    model.refit(folder / "later.csv").save(folder / "refitted.json")
    cli("check", "later.csv", "--out", "clean.csv", cwd=folder)
    return folder


@pytest.fixture
def folder(prepared, tmp_path):
    return shutil.copytree(prepared, tmp_path / "files")


@pytest.mark.parametrize(
    ("command", "target", "words"),
    [
        (("pick", "run", "--out"), "model.json", "--force"),
        (("pick", "run", "--out"), "refitted.json", "--force"),
        (("pick", "run", "--force", "--out"), "load.json", "is not a model"),
        (("pick", "run", "--force", "--out"), "run/finalists.json", "is not a model"),
        (("update", "picked.json", "later.csv", "--out"), "run/run.json", "belongs to a run"),
        (("update", "refitted.json", "later.csv", "--out"), "model.json", "--force"),
        (("refit", "picked.json", "later.csv", "--out"), "model.json", "--force"),
        ((*FORECAST, "--out"), "model.json", "is not a forecast"),
        ((*FORECAST, "--out"), "weather.csv", "is not a forecast"),
        ((*FORECAST, "--out"), "run/backtest.csv", "is not a forecast"),
        ((*FORECAST, "--template", "--out"), "weather.csv", "same inputs"),
        ((*FORECAST, "--plot"), "photo.png", "is not a plot"),
        (("check", "later.csv", "--out"), "run/series.csv", "belongs to a run"),
        (("check", "clean.csv", "--out"), "clean.csv", "overwrite the input"),
    ],
)
def test_a_file_that_would_be_lost_is_left_alone(folder, command, target, words):
    before = (folder / target).read_bytes()
    assert words in cli(*command, target, cwd=folder, code=2).stderr
    assert (folder / target).read_bytes() == before


def test_the_daily_job_replaces_its_own_outputs(folder):
    for _ in range(2):
        cli(*FORECAST, "--out", "tomorrow.csv", "--plot", "tomorrow.svg", cwd=folder)
        cli(*FORECAST, "--template", "--out", "ahead.csv", cwd=folder)
        cli("update", "picked.json", "later.csv", "--out", "model.json", cwd=folder)
        cli("update", "model.json", "later.csv", "--out", "model.json", cwd=folder)
        cli("update", "model.json", "later.csv", "--out", "model.onnx", cwd=folder)
    cli("refit", "model.json", "later.csv", "--out", "model.json", cwd=folder)
    assert evolve.load_model(folder / "model.json").info["span"]["end"] == "2020-06-22"


def test_only_force_replaces_a_model_that_has_learned(folder):
    picked, path = evolve.load_model(folder / "picked.json"), folder / "model.json"
    for behind in (picked, picked.update(made_up(520))):
        with pytest.raises(evolve.InputError, match="has learned"):
            behind.save(path)
    cli("pick", "run", "--jobs", 1, "--force", cwd=folder)
    assert evolve.load_model(path).performance["since_training"] is None
    picked.save(path)
