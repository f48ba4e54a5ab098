import pytest

import evolve
from tests.support import FULLY_TRAINED, SMALL, many_series

TINY = SMALL | {"ga.generations": 1, "ga.population": 3, "grid.repeats": 1, "grid.axes": []}
TINY |= FULLY_TRAINED | {"train.finalists": 2, "forecast.ensemble": 2}
ZONES = ["zone1", "zone2", "zone3", "zone4"]
EVERYTHING = many_series(ZONES, 24 * 75, "h")
SEARCHED = EVERYTHING[: 24 * 60]


@pytest.fixture(scope="session")
def zones(tmp_path_factory):
    """Shared: copy it before changing it."""
    folder = tmp_path_factory.mktemp("zones")
    SEARCHED.drop(columns="temperature").to_csv(folder / "zones.csv", index=False)
    EVERYTHING[["time", "temperature"]].to_csv(folder / "weather.csv", index=False)
    options = {"each": "zone*", "sum": "zone*", "weather": folder / "weather.csv"}
    return evolve.search(folder / "zones.csv", out=folder / "run", jobs=1, settings=TINY, **options)


@pytest.fixture(scope="session")
def model(zones):
    return zones.pick(ensemble=True, jobs=1)
