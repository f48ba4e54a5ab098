import io
import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress

import pandas as pd
import pytest

import evolve
from tests.support import COMMAND, POSIX_ONLY, SMALL, WITHOUT_PLOTS, cli, flags, made_up, outcomes


def test_help_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "pydantic"}


def test_a_search_from_the_command_line(daily_file, daily_run, tmp_path):
    done = cli("search", daily_file, "--jobs", 1, *flags(SMALL), cwd=tmp_path)
    (folder,) = (tmp_path / "results").iterdir()
    assert outcomes(folder) == outcomes(daily_run.path)
    assert f"{daily_run.summary['test']['naive']['mape']:.2f}" in done.stdout
    choice, errors = done.stdout.split("\n")[1:3]
    assert choice.startswith("Deploy the")
    assert f"{daily_run.summary['test']['grid']['mape']:.2f}% for the grid's best" in errors
    assert "true values of temperature" in done.stdout
    assert f"evolve pick {folder.relative_to(tmp_path)}" in done.stdout.splitlines()[-1]
    assert "\x1b" not in done.stderr + done.stdout
    assert "gen    fitness" in done.stderr
    assert "never overwrites" in cli("search", daily_file, "--out", folder, code=2).stderr


@POSIX_ONLY
@pytest.mark.slow
def test_a_terminal_gets_a_live_display(daily_file, tmp_path):
    ours, theirs = os.openpty()
    arguments = [
        *WITHOUT_PLOTS,
        "search",
        daily_file,
        "--jobs",
        "1",
        "--out",
        tmp_path / "run",
        *flags(SMALL),
    ]
    process = subprocess.Popen(
        arguments, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    )
    os.close(theirs)
    screen = b""
    with os.fdopen(ours, "rb", buffering=0) as terminal, suppress(OSError):  # Linux's end of file
        while chunk := terminal.read(4096):
            screen += chunk
    assert process.wait() == 0
    assert b"100%" in screen
    assert b"best fitness" not in screen


@pytest.mark.parametrize("fixture", ["daily_run", "hourly_run"])
@pytest.mark.slow
def test_a_runs_search_file_runs_again_as_it_is(request, search, fixture, tmp_path):
    run = request.getfixturevalue(fixture)
    moved = shutil.copytree(run.path, tmp_path / "moved")
    assert outcomes(search(moved / "search.toml", small={}).path) == outcomes(run.path)


def test_tables_and_their_json(daily_run):
    path = daily_run.path
    log = json.loads(cli("log", path, "--json").stdout)
    assert [row["generation"] for row in log] == [1, 2, 3, 4, 5]
    top = json.loads(cli("top", path, "--json", "-n", 2).stdout)
    assert [row["fitness"] for row in top] == list(daily_run.top(2)["fitness"])
    assert "lowest RMSE" in cli("compare", path).stdout
    assert "Mean load before the test" in cli("analyse", path).stdout
    by_load = json.loads(cli("analyse", path, "--by", "load", "--json").stdout)["grid"]
    assert {row["load"]: row["trials"] for row in by_load} == {
        "change": 2,
        "level": 2,
        "log": 2,
        "relative": 2,
    }


def test_check_writes_a_clean_file_that_reads_back_the_same(tmp_path):
    made_up(100).drop(50).to_csv(tmp_path / "raw.csv", index=False, sep=";", decimal=",")
    done = cli("check", "raw.csv", "--out", "clean.csv", cwd=tmp_path)
    assert "1 missing load in a short gap filled, at 2019-02-20" in done.stdout
    assert list(pd.read_csv(tmp_path / "clean.csv")) == ["time", "load", "temperature", "filled"]
    pd.testing.assert_frame_equal(
        *(evolve.check(tmp_path / name) for name in ("raw.csv", "clean.csv"))
    )
    assert (
        "overwrite the input"
        in cli("check", "raw.csv", "--out", "raw.csv", cwd=tmp_path, code=2).stderr
    )


def test_a_daily_job(daily_run, daily_file, tmp_path):
    cli("pick", daily_run.path, "--ensemble", "--jobs", 1, "--out", "model.json", cwd=tmp_path)
    (tmp_path / "out.csv").write_text(yesterdays := "time,forecast,lower,upper\n")
    refused = cli("forecast", "model.json", daily_file, "--out", "out.csv", cwd=tmp_path, code=2)
    assert "temperature for 2020-05-15" in refused.stderr
    assert (tmp_path / "out.csv").read_text() == yesterdays

    template = cli("forecast", "model.json", daily_file, "--template", cwd=tmp_path).stdout
    assert template == "time,temperature\n2020-05-15,\n"
    (tmp_path / "future.csv").write_text(template.strip() + "48\n")
    cli("refit", "model.json", daily_file, "--out", "new.json", cwd=tmp_path)
    done = cli(
        "forecast",
        "new.json",
        daily_file,
        "--future",
        "future.csv",
        "--out",
        "out.csv",
        cwd=tmp_path,
    )
    assert "temperature reaches 48" in done.stderr
    assert list(pd.read_csv(tmp_path / "out.csv")) == ["time", "forecast", "lower", "upper"]
    assert {path.name for path in tmp_path.iterdir()} == {
        "model.json",
        "new.json",
        "future.csv",
        "out.csv",
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("search nowhere.csv", "nowhere.csv: there is no such file"),
        ("search short.csv --target power", "no column 'power'"),
        ("search short.csv", "too little history"),
        ("search typo.toml", "typo.toml: unknown key ga.populaton. Did you mean ga.population?"),
        (
            "search --set ga.mutation=7",
            "ga.mutation = 7 is not allowed: it must be less than or equal to 1",
        ),
        ("search --time-limit soon", "90s, 5m"),
        ("top .", "not a run folder"),
        ("forecast short.csv short.csv", "not a model file"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(tmp_path, arguments, message):
    made_up(20).to_csv(tmp_path / "short.csv", index=False)
    (tmp_path / "typo.toml").write_text("[ga]\npopulaton = 4\n")
    done = cli(*arguments.split(), cwd=tmp_path, code=2)
    assert message in done.stderr
    assert (len(done.stderr.splitlines()), done.stdout) == (1, "")
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.slow
def test_users_text_stays_text(tmp_path, plots):
    names = ["=1+1", "<script>alert(1)</script>", r"$\x$", "[bold red]x[/]", "\x1b[2Jy"]
    frame = made_up(200)
    for seed, name in enumerate(names):
        frame[name] = made_up(200, seed=seed + 1)["temperature"]
    frame.to_csv(tmp_path / "<b>.csv", index=False)
    inputs = ",".join(names).replace("\x1b", "")
    settings = flags(SMALL | {"space.inputs": names[:4], "space.always": ["lags"]})
    done = cli(
        "search",
        "<b>.csv",
        "--inputs",
        inputs,
        "--out",
        "run",
        "--jobs",
        1,
        *settings,
        cwd=tmp_path,
    )
    assert "[bold red]x[/]" in done.stderr
    assert "\x1b" not in done.stderr + done.stdout
    page = (tmp_path / "run/report.html").read_text()
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    assert "<b>" not in page
    assert r"$\x$" in (tmp_path / "run/plots/genes.svg").read_text()
    for path in (tmp_path / "run").rglob("*.csv"):
        cells = pd.read_csv(io.StringIO(path.read_text()), header=None, dtype=str).stack().dropna()
        assert not cells.str.startswith("=").any(), path
    assert "=1+1" in set(evolve.open_run(tmp_path / "run").analysis["shared_inputs"]["input"])
