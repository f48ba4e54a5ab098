import pytest

import evolve
from tests.api.processes import LONG


@pytest.fixture(scope="session")
def undisturbed(daily_file, tmp_path_factory):
    out = tmp_path_factory.mktemp("runs") / "undisturbed"
    return evolve.search(daily_file, out=out, jobs=1, settings=LONG)


@pytest.fixture
def cluster(tmp_path):
    from tests.api.dask_cluster import DaskCluster

    processes = DaskCluster(tmp_path)
    yield processes
    processes.stop()
