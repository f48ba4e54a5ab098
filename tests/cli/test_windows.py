"""What Windows does differently. Most of it is simulated, so that it is tested on any system."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import evolve
from tests.shortcuts import without_backtests
from tests.support import COMMAND, SMALL, cli, flags, made_up, outcomes


def test_patterns_reach_the_command_unexpanded(daily_run, tmp_path):
    made_up(60).assign(zone1=1.0, zone2=2.0).to_csv(tmp_path / "zones.csv", index=False)
    shutil.copytree(daily_run.path, tmp_path / "run1")
    as_windows = (
        "import os, types, typer.core, evolve.cli;"
        "typer.core.os = types.SimpleNamespace(**vars(os) | {'name': 'nt'}); evolve.cli.main()"
    )

    def printed(*arguments):
        command = [sys.executable, "-c", as_windows, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, text=True)

    assert "zone1 (known ahead)" in printed("check", "*.csv", "--target", "load", "--inputs", "*")
    assert "sum of zone1, zone2" in printed("check", "zones.csv", "--sum", "zone*")
    assert "run1" in printed("compare", "run*")


def hold_open(monkeypatch, name, refusals):
    """As on Windows, a file that another program has open cannot be replaced."""
    replace, left = os.replace, [refusals]

    def refusing(source, target):
        if Path(target).name == name and left[0]:
            left[0] -= 1
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)


def test_a_file_that_is_open_for_a_moment_is_waited_for(daily_run, monkeypatch, tmp_path):
    hold_open(monkeypatch, "model.json", refusals=3)
    daily_run.pick().save(tmp_path / "model.json")
    assert evolve.load_model(tmp_path / "model.json").info["span"]["rows"] == 500


@pytest.mark.slow
def test_a_file_that_stays_open_is_named_and_left_whole(daily_file, tmp_path):
    (tmp_path / "clean.csv").write_text(yesterday := "time,load,filled\n2020-01-01,5,0\n")
    held = (
        "import os, evolve.cli\n"
        "def refuse(*_): raise PermissionError(13, 'Access is denied')\n"
        "os.replace = refuse; evolve.cli.main()"
    )
    command = [sys.executable, "-c", held, "check", daily_file, "--out", "clean.csv"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert "clean.csv: Access is denied. If Excel or another program has it open" in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == [yesterday]


@pytest.mark.slow
def test_a_progress_table_that_is_open_never_ends_a_search(
    search, daily_file, daily_run, monkeypatch
):
    hold_open(monkeypatch, "generations.csv", refusals=10_000)
    with pytest.warns(UserWarning, match="generations.csv cannot be written.*close it"):
        run = search(daily_file)
    assert outcomes(run.path) == outcomes(daily_run.path)
    assert list(run.generations["best_fitness"]) == list(daily_run.generations["best_fitness"])


def test_a_progress_table_that_a_spreadsheet_has_spoilt_is_written_anew(daily_run, tmp_path):
    run = evolve.open_run(shutil.copytree(daily_run.path, tmp_path / "run"))
    run.generations.to_csv(run.path / "generations.csv", sep=";", decimal=",")
    with without_backtests():
        evolve.resume(run, jobs=1, settings={"ga.generations": 4})
    assert list(run.generations["generation"]) == [1, 2, 3, 4, 5, 6]


@pytest.mark.slow
def test_piped_csv_keeps_every_letter(tmp_path):
    frame = made_up(120).rename(columns={"temperature": "Sıcaklık 気温"})
    frame.to_csv(tmp_path / "load.csv", index=False)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONIOENCODING": "cp1252"}}
    search = ("load.csv", "--out", "run", "--jobs", 1, *flags(SMALL))
    cli("search", *search, "--set", "ga.generations=1", encoding="cp1252", **options)
    evolve.open_run(tmp_path / "run").pick().save(tmp_path / "model.json")
    done = cli("forecast", "model.json", "load.csv", "--template", encoding="utf-8", **options)
    assert done.stdout.startswith("time,Sıcaklık 気温")


@pytest.mark.parametrize("path", [r"C:\Users\me\load.csv", r"D:\data\x.csv", r"C:\temp\new.csv"])
def test_a_windows_path_in_double_quotes_suggests_single_ones(tmp_path, path):
    (tmp_path / "search.toml").write_text(f'[data]\nsource = "{path}"\n')
    with pytest.raises(evolve.InputError, match="single quotes"):
        evolve.search(tmp_path / "search.toml")


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_a_closed_pipe_is_no_error(daily_run, options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "top", daily_run.path, *options], **pipes) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_closed_pipe_does_not_hide_a_failure(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([*COMMAND, "top", tmp_path], **pipes) as process:
        process.stdout.close()
        assert process.wait() == 2
