"""The commands and snippets in the README and the docs, run as they are written."""

import json
import re
import shlex
from contextlib import chdir

import pytest

import evolve
from evolve.spec.files import KEYS
from tests import weather_forms as forms
from tests.support import BRIEF, ROOT, SMALL, cli, flags, made_up, many_series


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture
def small_searches(monkeypatch):
    search = evolve.search

    def small(*sources, settings=None, **options):
        changes = (
            SMALL | {"ga.generations": 1, "ga.population": 3, "grid.axes": []} | (settings or {})
        )
        return search(*sources, settings=changes, **options | {"jobs": 1})

    monkeypatch.setattr(evolve, "search", small, raising=False)


@pytest.mark.slow
def test_the_readmes_commands(tmp_path, small_searches):
    made_up(24 * 90, "h").to_csv(tmp_path / "load.csv", index=False)
    lines = "".join(blocks("README.md", "sh"))
    commands = re.findall(r"(?:^|/)evolve ([^#\n]+)", lines, re.MULTILINE)
    assert commands[0] == "search example:victoria"
    cli(*commands[0].split(), "--out", "results/sample", "--start", "2014-07", cwd=tmp_path)
    printed = [cli(*shlex.split(command), cwd=tmp_path).stdout for command in commands[1:]]
    assert any(text.startswith("time,forecast,lower,upper") for text in printed)


def test_the_sample_run_is_that_of_the_readmes_first_command():
    sample = ROOT / "results/sample"
    assert "quick" in cli("log", sample).stdout
    assert "recent loads" in cli("top", sample).stdout
    assert set(evolve.open_run(sample).backtest["lead"]) == set(range(1, 25))


def test_a_bare_search_is_for_victorias_daily_peaks(tmp_path):
    """It has every feature of the defaults, and only fewer generations, repeats and finalists."""
    fewer = {"quick.generations": 8, "ga.generations": 1, "grid.repeats": 1}
    fewer |= {"train.finalists": 9, "train.final_repeats": 1}
    summary = json.loads(cli("search", "--json", "--jobs", 1, *flags(fewer), cwd=tmp_path).stdout)
    errors, run = summary["test"], evolve.open_run(tmp_path / summary["run"])
    assert list(errors) == ["best", "ensemble", "grid", "naive", "frozen"]
    assert "like_days_level" in set(run.analysis["weights"]["input"])  # from the wide pool
    assert errors["naive"]["mape"] == pytest.approx(8.09, abs=0.005)
    # Far outside what seeds and processors do: ten seeds give about 2.1, and up to 2.3.
    assert errors["ensemble"]["mape"] < 2.7
    assert errors["best"]["mape"] < 3.5


PAGES = ["README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("tests/stored/*/*.md"))]
SNIPPETS = list(dict.fromkeys(snippet for page in PAGES for snippet in blocks(page, "python")))


@pytest.mark.slow
@pytest.mark.parametrize("snippet", SNIPPETS, ids=range(len(SNIPPETS)))
def test_the_python_of_this_manual_and_of_earlier_ones(tmp_path, snippet, small_searches, capsys):
    made_up(24 * 90, "h").to_csv(tmp_path / "load.csv", index=False)
    if "onnxruntime" in snippet:
        pytest.importorskip("onnxruntime")
    if "load_model" in snippet:
        evolve.open_run(ROOT / "results/sample").pick().save(tmp_path / "model.json")
    with chdir(tmp_path):
        exec(snippet, {})
    assert capsys.readouterr().out


def test_every_key_is_documented():
    page = (ROOT / "docs/search-files.md").read_text()
    sections = {text.split()[0]: text for text in page.split("\n## ")}
    assert [
        key for key in KEYS if f"`{key.split('.')[1]}`" not in sections[key.split(".")[0]]
    ] == []


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)


def run_as_written(page, folder):
    """The page's commands, with a small search. None may warn."""
    for line in "".join(blocks(page, "sh")).splitlines():
        small = [*flags(SMALL | BRIEF), "--jobs", 1] if line.startswith("evolve search") else []
        done = cli(*shlex.split(line)[1:], *small, cwd=folder)
        assert "Warning" not in done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_commands_for_many_series(tmp_path):
    frame = many_series(["zone1", "zone2"], 200)
    frame[["time", "zone1", "zone2"]][:-1].to_csv(tmp_path / "zones.csv", index=False)
    frame[["time", "temperature"]].to_csv(tmp_path / "stations.csv", index=False)
    run_as_written("docs/many-series.md", tmp_path)
    assert (tmp_path / "tomorrow.csv").read_text().count(",2019-07-19,") == 3


@pytest.mark.slow
def test_the_daily_jobs_commands(tmp_path):
    rows = forms.loads("2023-05-01", "2023-07-20 08:00")[["time", "load"]]
    for name, loads in (("load", rows[: -24 * 5]), ("recent", rows[-24 * 21 :])):
        loads.to_csv(tmp_path / f"{name}.csv", index=False)
    for name, span in (("weather", ("05-01", "07-16")), ("ahead", ("06-28", "07-23"))):
        forms.write(
            tmp_path / f"{name}.csv", forms.open_meteo, forms.utc(*(f"2023-{day}" for day in span))
        )
    assert "learned from 4 new forecasts" in run_as_written("docs/daily-job.md", tmp_path)
    assert (tmp_path / "tomorrow.csv").read_text().splitlines()[1].startswith("2023-07-21 00:00")
