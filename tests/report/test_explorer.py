"""The explorer, in real Chromium."""

import json
import queue
import shutil
import subprocess
import threading

from playwright.sync_api import expect

import evolve
from tests.support import COMMAND, cli
from tests.tuning.objectives import SPACE, bowl

PATIENCE = {"timeout": 60_000}
PLACE_OF_MEMBER = """([name, id]) => {
    const chart = echarts.getInstanceByDom(document.getElementById(name));
    const points = chart.getOption().series.flatMap((series) => series.data);
    const [x, y] = points.find((point) => point[2] === id);
    return chart.convertToPixel({ gridIndex: 0 }, [x, y]);
}"""


def chosen(page):
    return int(page.locator("#chosen").inner_text().split()[1].rstrip(","))


def column(page, name):
    at = page.locator("#members th").all_inner_texts().index(name)
    return page.locator(f"#members tbody td:nth-child({at + 1})").all_inner_texts()


def test_a_member_is_chosen_followed_to_its_parent_and_sorted(daily_run, tmp_path, browser_page):
    page, run = browser_page, evolve.open_run(shutil.copytree(daily_run.path, tmp_path / "run"))
    mailed = shutil.copy(cli("explore", run.path).stdout.strip(), tmp_path / "mailed.html")
    page.goto(mailed.as_uri())
    assert chosen(page) == run.top(1)["id"][0]
    assert page.locator("#pick").inner_text() == "evolve pick run --rank 1 --out model.json"
    assert page.locator("#details svg circle").count() > 1

    child = run.population.query("origin == 'offspring'").iloc[-1]
    page.fill("#find-id", str(child["id"]))
    page.keyboard.press("Enter")
    line = json.loads(cli("show", run.path, child["id"], "--json").stdout)["descent"]
    assert page.locator("#descent button").all_inner_texts() == [str(s["id"]) for s in line[::-1]]
    assert f"{abs(line[-1]['gain']):.1f}% in MSE" in page.locator("#descent li").first.inner_text()
    page.locator("#parents button").first.focus()
    page.keyboard.press("Enter")
    assert chosen(page) == child["parents"][0]
    assert page.locator("tr[aria-current=true] button").inner_text() == str(chosen(page))

    for descending in (False, True):
        page.get_by_role("button", name="parameters").press("Space")
        sizes = [int(text.replace(",", "")) for text in column(page, "parameters")]
        assert sizes == sorted(sizes, reverse=descending)
    assert sizes[0] == run.trials.query("method == 'ga'")["parameters"].max() > sizes[-1]

    smallest = int(run.top(pareto=True)["id"][0])
    x, y = page.evaluate(PLACE_OF_MEMBER, ["front", smallest])
    page.locator("#front").click(position={"x": x, "y": y})
    assert chosen(page) == smallest
    page.locator("#generations").press("ArrowRight")
    assert chosen(page) in (smallest, smallest + 1)

    page.select_option("#stage", label="Quick stage")
    assert (
        chosen(page) == run.population.query("stage == 'quick'").set_index("id")["fitness"].idxmax()
    )
    page.set_viewport_size({"width": 375, "height": 700})
    # wait_for_function would poll with eval, which the page's security policy forbids.
    expect(page.locator("html")).to_have_js_property("scrollWidth", 375, **PATIENCE)
    assert [url for url in page.requests if not url.startswith("data:")] == [mailed.as_uri()]
    assert page.errors == []


def test_users_text_stays_text(tmp_path, browser_page):
    nasty = "</script><img src=x onerror=\"document.title='run'\"><!-- {a|b} $x$"
    run = evolve.tune(
        lambda p: p["n"], {nasty: [nasty, "b"], "n": list(range(6))}, jobs=1, out=tmp_path
    )
    cli("explore", run.path)
    for name in ("explorer.html", run.report().name):
        browser_page.goto((tmp_path / name).as_uri())
        assert nasty in browser_page.locator("body").inner_text()
        assert browser_page.locator("img[src=x]").count() == 0
    assert browser_page.errors == []


def test_the_page_follows_a_running_search_and_keeps_its_selection(tmp_path, browser_page):
    page, permits, paused = browser_page, queue.Queue(), threading.Event()

    def wait_for_permit(generation):
        if generation["generation"] >= 3:
            paused.set()
            permits.get(timeout=120)

    options = {"jobs": 1, "out": tmp_path, "population": 4, "callback": wait_for_permit}
    search = threading.Thread(target=evolve.tune, args=(bowl, SPACE, 20), kwargs=options)
    search.start()
    paused.wait(60)
    with subprocess.Popen(
        [*COMMAND, "explore", tmp_path, "--follow"], stdout=subprocess.PIPE
    ) as follower:
        try:
            assert follower.stdout.readline().strip().endswith(b"explorer.html")
            page.goto((tmp_path / "explorer.html").as_uri())
            status = page.locator("#status")
            expect(status).to_contain_text("12 members in 3 generations. Following")
            page.get_by_role("button", name="6", exact=True).first.click()
            permits.put(True)
            expect(status).to_contain_text("16 members in 4 generations. Following", **PATIENCE)
            assert chosen(page) == 6
        finally:
            for _ in range(3):
                permits.put(True)
            search.join()
    assert follower.returncode == 0
    expect(status).to_have_text("20 members in 5 generations.", **PATIENCE)
    assert chosen(page) == 6
    assert all(url.startswith((tmp_path.as_uri(), "data:")) for url in page.requests)
    assert page.errors == []


def test_the_page_shows_a_trial_before_its_generation_ends(tmp_path, browser_page):
    permits, started = threading.Semaphore(1), queue.Queue()

    def wait_for_permit(parameters):
        started.put(True)
        permits.acquire(timeout=120)
        return bowl(parameters)

    options = {"jobs": 1, "out": tmp_path, "population": 4}
    search = threading.Thread(target=evolve.tune, args=(wait_for_permit, SPACE, 4), kwargs=options)
    search.start()
    for _ in range(2):  # the first trial is recorded once the second has begun
        started.get(timeout=60)
    with subprocess.Popen(
        [*COMMAND, "explore", tmp_path, "--follow"], stdout=subprocess.PIPE
    ) as follower:
        try:
            follower.stdout.readline()
            browser_page.goto((tmp_path / "explorer.html").as_uri())
            for members in (2, 3):
                permits.release()
                expect(browser_page.locator("#status")).to_contain_text(
                    f"{members} members in 1 generation.", **PATIENCE
                )
        finally:
            permits.release(4)
            search.join()
