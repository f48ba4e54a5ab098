import gc
import os
from pathlib import Path

import hypothesis
import pytest

import evolve
from evolve.report.document import Document
from tests.shortcuts import untested_run
from tests.support import LINEAR, SMALL, TWO_FOLDS, made_up
from tests.without_plots import WRITE_PAGE, write_page_without_plots

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")
collect_ignore = [] if os.name == "posix" else ["api/test_crashes.py"]


def pytest_collection_finish():
    """Spare the garbage collector from walking every imported library again and again."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _without_plots():
    """Drawing them takes longer than a small search. Ask for `plots` to have them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Document, "write_page", write_page_without_plots)
        yield


@pytest.fixture
def plots(monkeypatch):
    monkeypatch.setattr(Document, "write_page", WRITE_PAGE)


@pytest.fixture(scope="session")
def daily_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "daily.csv"
    made_up(500).to_csv(path, index=False)
    return path


@pytest.fixture(scope="session")
def daily_run(daily_file, tmp_path_factory):
    """Shared: copy it before changing it."""
    out = tmp_path_factory.mktemp("runs") / "daily"
    return evolve.search(daily_file, out=out, jobs=1, settings=SMALL)


@pytest.fixture(scope="session")
def hourly_run(tmp_path_factory):
    out = tmp_path_factory.mktemp("runs") / "hourly"
    frame = made_up(24 * 150, "h")
    settings = SMALL | TWO_FOLDS | {"ga.generations": 2, "ga.population": 4, "grid.axes": []}
    return evolve.search(frame, out=out, jobs=1, settings=settings, timezone="Europe/Berlin")


@pytest.fixture(scope="session")
def operators_run(tmp_path_factory):
    """The operator's forecast is 0.2% too high, and the load of 8 October is missing."""
    frame = made_up(300).assign(theirs=lambda rows: 1.002 * rows["load"])
    frame["load"] = frame["load"].mask(frame["time"] == "2019-10-08")
    out = tmp_path_factory.mktemp("runs") / "operators"
    return evolve.search(frame, out=out, jobs=1, settings=SMALL | LINEAR, reference="theirs")


@pytest.fixture
def untested(tmp_path):
    """Like `search`, but without the backtest."""
    folders = (tmp_path / f"untested{number}" for number in range(100))
    return lambda source, *settings, **options: untested_run(
        source, next(folders), *settings, **options
    )


@pytest.fixture
def search(tmp_path, monkeypatch):
    """A small search in this process, without the report."""
    monkeypatch.setattr(evolve.Run, "report", lambda run: None)
    folders = (tmp_path / f"run{number}" for number in range(100))

    def run(source, settings=None, small=SMALL, **options):
        changes = small | (settings or {})
        return evolve.search(source, out=next(folders), settings=changes, **{"jobs": 1} | options)

    return run


@pytest.fixture
def real_data():
    if not os.environ.get("EVOLVE_DATA"):
        pytest.skip("EVOLVE_DATA does not name the folder of real files")
    return Path(os.environ["EVOLVE_DATA"])
