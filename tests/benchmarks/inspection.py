"""What it costs to record a search's ancestry, to follow it, and to open its explorer."""

import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest import mock

from playwright.sync_api import sync_playwright

import evolve
from evolve.ga.ancestry import FILE_NAME, Ancestry
from tests.benchmarks.common import interleaved, measured, run_parts, seconds
from tests.support import COMMAND, QUIET_BROWSER, cli

MEMBERS = 20_000


def recording(scratch):
    spent, add = [], Ancestry.add
    with mock.patch.object(Ancestry, "add", lambda *a: spent.append(seconds(partial(add, *a)))):
        took = seconds(partial(evolve.search, "example:victoria", out=scratch / "recorded"))
    size = (scratch / "recorded" / FILE_NAME).stat().st_size
    yield {"search seconds": took, "recording, %": 100 * sum(spent) / took, "kB": size / 1000}


def following(scratch):
    def search(is_followed):
        shutil.rmtree(out := scratch / "followed", ignore_errors=True)
        with ThreadPoolExecutor() as threads:
            follower = threads.submit(_follow, out) if is_followed else None
            took = measured("search", "example:victoria", "--out", out)["seconds"]
        if follower:
            follower.result()
        return took

    searches = {"alone": partial(search, False), "followed": partial(search, True)}
    took = interleaved(searches, rounds=2)
    yield took | {"ratio": took["followed"] / took["alone"]}


def _follow(out):
    while not (out / FILE_NAME).exists():
        time.sleep(0.2)
    subprocess.run([*COMMAND, "explore", out, "--follow"], capture_output=True, check=True)


def opening(scratch):
    space = {f"x{number}": evolve.Range(0.0, 1.0) for number in range(10)}
    run = evolve.tune(
        lambda p: sum((x - 0.3) ** 2 for x in p.values()), space, MEMBERS, jobs=1, out=scratch / "t"
    )
    writing = seconds(partial(cli, "explore", run.path))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=QUIET_BROWSER
        )
        page = browser.new_page(offline=True)

        def load():
            page.goto((run.path / "explorer.html").as_uri())
            page.locator("#members tbody tr").first.wait_for()
            page.screenshot()  # waits for the charts to be painted

        took = seconds(load)
    members = run.population["id"].nunique()
    yield {"members": members, "seconds to write": writing, "seconds to open": took}


if __name__ == "__main__":
    run_parts(__doc__, recording, following, opening)
