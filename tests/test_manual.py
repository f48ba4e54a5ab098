"""The commands and snippets in the README and the docs, run as they are written."""

import json
import re
import runpy
import shlex
from contextlib import chdir

import pytest
import typer

import evolve
from evolve.cli import app
from evolve.spec.files import KEYS
from tests import weather_forms as forms
from tests.support import BRIEF, ROOT, SMALL, cli, flags, made_up, many_series


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", read(page), re.DOTALL)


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


def test_the_commands_that_inspect_the_sample_run():
    lines = re.findall(r"^evolve ((?:log|show) results/sample.*)", read("docs/inspecting.md"), re.M)
    generation, member = (cli(*line.split(), cwd=ROOT).stdout for line in lines)
    assert "offspring" in generation
    assert "To use it: evolve pick" in member


def test_the_sample_run_is_that_of_the_readmes_first_command():
    sample = ROOT / "results/sample"
    assert "quick" in cli("log", sample).stdout
    assert "recent loads" in cli("top", sample).stdout
    assert set(evolve.open_run(sample).backtest["lead"]) == set(range(1, 25))


@pytest.mark.slow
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


PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in ROOT.glob("docs/*.md"))]


def saves_an_ensemble(run, **_):
    info = evolve.load_model("model.json").info
    assert info["data"]["daily_peak"]
    assert len(info["networks"]) == len(run.summary["networks"]["ensemble"])


def finds_a_low_value(run, **_):
    assert len(run.trials) == 40
    assert run.summary["value"] == run.trials["value"].min() < run.trials["value"].median()


def defines_a_search(space, build, **_):
    """tests/tuning/test_trials.py runs it as a script."""
    assert len(build([8] * space["widths"].most)) == 9


def finds_x(tuner, **_):
    assert tuner.run.best["x"] == pytest.approx(0.3, abs=0.1)


def agrees_with_the_model(model, loads, **_):
    expected = model.forecast("example:victoria", origin="2014-12-31")["forecast"]
    assert loads[:, 0] == pytest.approx(expected.to_numpy(), rel=1e-3)


def forecasts_the_last_peak(model, frame, **_):
    (forecast,) = model.forecast(frame, origin="2014-12-31")["forecast"]
    assert forecast == pytest.approx(frame["load"].dropna().iloc[-1], rel=0.25)


def fits_the_function(net, x, y, **_):
    assert ((net.predict(x) - y) ** 2).mean() < 0.05 * y.var()


def explains_most_variance(search, **_):
    assert len(search.cv_results_["params"]) == 20
    assert search.best_score_ > 0.5


OUTCOMES = {
    "README.md": [saves_an_ensemble, finds_a_low_value],
    "docs/picking.md": [agrees_with_the_model],
    "docs/python.md": [forecasts_the_last_peak, fits_the_function],
    "docs/tuning.md": [finds_a_low_value, defines_a_search, finds_x, explains_most_variance],
}
"""Each of a page's Python examples has a check, which is given the names that the example made."""


@pytest.mark.parametrize("page", PAGES)
def test_every_python_example_has_a_check(page):
    assert len(blocks(page, "python")) == len(OUTCOMES.get(page, ()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "at"), [(page, at) for page, checks in OUTCOMES.items() for at in range(len(checks))]
)
def test_a_python_example(tmp_path, page, at, small_searches):
    snippet, names = blocks(page, "python")[at], {}
    made_up(24 * 90, "h").to_csv(tmp_path / "load.csv", index=False)
    for extra in ("onnxruntime", "torch"):
        if extra in snippet:
            pytest.importorskip(extra)
    if "load_model" in snippet:
        evolve.open_run(ROOT / "results/sample").pick().save(tmp_path / "model.json")
    with chdir(tmp_path):
        exec(snippet, names)
        OUTCOMES[page][at](**names)


def test_the_page_of_keys_is_up_to_date():
    generator = runpy.run_path(str(ROOT / "docs/make_keys.py"))
    assert read("docs/keys.md") == generator["page"](), "Run: python docs/make_keys.py"
    assert {f"data.{key}" for key in generator["FURTHER_DATA_KEYS"]} <= set(KEYS)


def test_every_option_is_in_the_manual_and_every_command_is_valid():
    commands, manual = typer.main.get_command(app).commands, "".join(map(read, PAGES))
    options = {
        name: {flag for each in command.params for flag in each.opts if flag.startswith("--")}
        for name, command in commands.items()
    }
    keys = {"--" + key.replace("_", "-") for key in re.findall(r"`(\w+)`", read("docs/keys.md"))}
    assert set().union(*options.values()) - set(re.findall(r"--[a-z-]+", manual)) - keys == set()
    code = "\n".join(re.findall(r"(?s)```.*?```|`[^`]*`", manual))
    for name, rest in re.findall(r"(?m)(?:^|[/`])evolve (\w+)(.*)", code):
        assert set(re.findall(r"--[a-z-]+", rest)) <= options[name], (name, rest)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", re.sub(r"(?s)```.*?```", "", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, "CHANGELOG.md"])
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", read(page)):
        target = (ROOT / page).parent / name if name else ROOT / page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), (name, anchor)


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*\]\((.*)\)", read("README.md"), re.MULTILINE)
    assert sorted(listed) == PAGES[1:]


def test_the_architecture_names_real_files():
    for name in re.findall(r"`([\w/]+(?:\.py|/))`", read("docs/architecture.md")):
        assert (ROOT / name).exists() or (ROOT / "evolve" / name).exists(), name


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
