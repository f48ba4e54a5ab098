import json
import shutil

import pytest

import evolve
from tests.support import LINEAR, cli, made_up


def test_the_page_in_a_browser(hourly_run, tmp_path, plots, browser_page):
    page = browser_page
    report = evolve.open_run(shutil.copytree(hourly_run.path, tmp_path / "hourly")).report()
    mailed = shutil.copy(report, tmp_path / "mailed.html")
    page.goto(mailed.as_uri())
    assert [url for url in page.requests if not url.startswith("data:")] == [mailed.as_uri()]
    verdict = page.locator("#verdict").inner_text()
    assert f"{hourly_run.summary['test']['grid']['mape']:.2f}" in verdict
    assert "evolve pick hourly" in verdict
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    names = [path.stem for path in (report.parent / "plots").glob("*.png")]
    assert len(widths) == len(names)
    assert {"fitness", "front", "network", "descent", "forecast", "history"} <= set(names)
    assert min(widths) > 300
    assert f"descent of {hourly_run.top(1)['id'][0]}," in page.locator("body").text_content()
    for width in (1280, 375):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_an_unfinished_run_has_a_report(daily_run, tmp_path, plots):
    out = shutil.copytree(daily_run.path, tmp_path / "run")
    for name in ("summary.json", "generations.csv", "genes.csv"):
        (out / name).unlink()
    (out / "trials.jsonl").write_text("")
    assert cli("report", out).stdout.strip() == str(out / "report.html")
    assert "evolve resume run" in (out / "report.html").read_text()


def test_a_loss_is_stated_plainly(operators_run):
    run = operators_run
    printed = cli("resume", run.path).stdout
    assert "The GA did not beat the operator's forecast" in printed
    assert f"{run.summary['test']['naive']['mape']:.2f}% for the naive forecast" in printed
    assert "did not beat the naive forecast" not in printed


def test_one_day_at_the_end_of_the_test_is_not_its_worst_month(search):
    frame = made_up(366)
    frame.loc[365, "load"] *= 1.12
    run = search(frame, LINEAR, test_from="2019-09-01")
    *full_months, last_month = run.analysis["coverage"]["coverage"]
    assert last_month == 0
    printed = " ".join(cli("resume", run.path).stdout.split())
    assert f"{min(full_months):.1f}% in its worst month" in printed


def test_the_choice_to_deploy_ignores_the_test(daily_run, tmp_path):
    summary = daily_run.summary
    assert summary["deploy"] == min(
        summary["validation"], key=lambda name: summary["validation"][name]["mse"]
    )
    out = shutil.copytree(daily_run.path, tmp_path / "run")
    summary["test"][summary["deploy"]]["mape"] = 99.0
    (out / "summary.json").write_text(json.dumps(summary))
    page = evolve.open_run(out).report().read_text()
    assert "evolve pick" not in page
    with pytest.warns(evolve.ForecastWarning, match="did not beat the naive forecast .99.00%"):
        evolve.open_run(out).pick(ensemble=summary["deploy"] == "ensemble", jobs=1)
    assert "The GA did not beat the naive forecast (99.00%" in page
    assert "The naive forecast won" in page
    assert "Deploy" not in page
