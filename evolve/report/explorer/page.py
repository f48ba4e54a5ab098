"""This module writes explorer.html, and keeps it up with a running search.

A page that is opened from a file cannot fetch data, but it can load scripts that lie beside it.
So a live page keeps loading a tiny script that holds a version, and loads the content whenever
that changes.
"""

import hashlib
import json
import time
from collections.abc import Callable
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from markupsafe import Markup

from evolve import storage
from evolve.ga.folders import has_writer
from evolve.report.document import render_template
from evolve.report.explorer.content import page_content
from evolve.report.history import History

PAGE_NAME, VERSION_NAME, CONTENT_NAME = (
    "explorer.html",
    "explorer-version.js",
    "explorer-content.js",
)
POLL_SECONDS = 0.5
REST_FACTOR = 20
"""A follower rests this many times as long as an update took, so it uses under 5% of one core."""


def write(history: History, is_live: bool = False) -> Path:
    """Write the page, with its library and its content inside it, and return its path."""
    own = files(__package__)
    text = render_template(
        "explorer.html",
        name=history.path.resolve().name,
        is_live=is_live,
        style=Markup((own / "explorer.css").read_text("utf-8")),
        scripts=[
            Markup((own / name).read_text("utf-8"))
            for name in (
                "echarts/echarts.min.js",
                "charts.js",
                "details.js",
                "table.js",
                "explorer.js",
            )
        ],
        content=Markup(_content_text(history, is_live)),
    )
    storage.write(history.path / PAGE_NAME, text)
    return history.path / PAGE_NAME


def follow(read_history: Callable[[], History], announce: Callable[[Path], None]) -> None:
    """Keep the page up to date until the search ends. `announce` is told once it can be opened."""
    folder = (history := read_history()).path
    try:
        _publish(history, is_live=True)
        announce(write(history, is_live=True))
        published, due, idle = -1, 0.0, 0
        while idle < 2:  # a run that has only just appeared may not hold its lock yet
            time.sleep(POLL_SECONDS)
            idle = 0 if has_writer(folder) else idle + 1
            if time.monotonic() >= due and (size := _recorded_size(folder)) != published:
                started = time.process_time()
                with suppress(PermissionError):  # Windows: the browser is reading it, so try again
                    _publish(read_history(), is_live=True)
                    published = size
                due = time.monotonic() + REST_FACTOR * (time.process_time() - started)
    finally:
        history = read_history()
        _publish(history, is_live=False)
        write(history)


def _recorded_size(folder: Path) -> int:
    """Return the bytes in the ancestry and the journals. The page shows what is in any of them."""
    return sum(path.stat().st_size for path in folder.glob("*.jsonl"))


def _publish(history: History, is_live: bool) -> None:
    script = f"explorer.show({_content_text(history, is_live)});\n"
    version = hashlib.sha256(script.encode()).hexdigest()  # so that only a change redraws the page
    storage.write(history.path / CONTENT_NAME, script)
    storage.write(history.path / VERSION_NAME, f'explorer.noteVersion("{version}");\n')


def _content_text(history: History, is_live: bool) -> str:
    """Return the content as JSON in ASCII, in which no user's text can end a script element."""
    text = json.dumps(page_content(history, is_live), separators=(",", ":"), allow_nan=False)
    return text.replace("<", "\\u003c")
