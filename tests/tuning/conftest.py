import pytest

import evolve


@pytest.fixture
def tune(tmp_path):
    """`evolve.tune` in this process, and by default in a new folder."""
    folders = (tmp_path / f"run{number}" for number in range(100))
    return lambda *given, **options: evolve.tune(
        *given, **{"jobs": 1, "out": next(folders)} | options
    )
