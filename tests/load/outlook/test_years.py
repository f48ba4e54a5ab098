"""An outlook's calendar and fiscal years."""

import numpy as np
import pandas as pd
import pytest

import evolve
from tests.support import BRIEF, LINEAR, SMALL, made_up

LOADS = made_up(3 * 365 + 47)  # to 15 February 2022
LOADS.loc[LOADS["time"] == "2022-01-20", "load"] = 1600


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("month", "labels"),
    [pytest.param("1", ["2022", "2023"], marks=pytest.mark.slow), ("july", ["2021/22", "2022/23"])],
)
def test_a_year_that_has_begun_counts_its_loads_so_far(tmp_path, month, labels):
    options = {"months": 24, "paths": 400, "year_starts": month, "unit": "MW", "trust": "all"}
    run = evolve.outlook(LOADS, out=tmp_path / "run", jobs=1, settings=SMALL | LINEAR, **options)
    years = pd.read_csv(run.path / "years.csv", dtype={"year": str}).set_index(["year", "quantity"])
    assert list(years.index) == [(y, q) for y in labels for q in ("peak", "minimum", "energy")]
    paths = pd.read_csv(run.path / "paths.csv", index_col="time", parse_dates=True)
    so_far = pd.DataFrame(dict.fromkeys(paths, LOADS.set_index("time")["load"]))
    loads = pd.concat([so_far, paths])
    for label in labels:
        first = pd.Timestamp(int(label[:4]), 1 if month == "1" else 7, 1)
        year = loads[first : first + pd.DateOffset(years=1, days=-1)]
        expected = [year.max().mean(), year.min().mean(), 24 * year.sum().mean()]
        np.testing.assert_allclose(years["mean"][label], expected, rtol=0.002)
    assert years["q0.1"][labels[0], "peak"] == 1600
    page = run.report().read_text()
    assert page.index(f">{labels[0]}<") < page.index(">2022-02-16 to 2023")


@pytest.mark.slow
def test_bad_readings_are_not_the_peak_so_far(tmp_path):
    loads = made_up(3 * 365 + 100)
    doubled = loads.assign(
        load=loads["load"] * (1 + loads["time"].between("2022-02-08", "2022-02-09"))
    )
    with pytest.warns(UserWarning, match="stands in for bad readings"):
        run = evolve.outlook(doubled, out=tmp_path / "run", jobs=1, settings=SMALL | BRIEF)
    peak = pd.read_csv(run.path / "years.csv").set_index("quantity")["mean"]["peak"]
    past = pd.read_csv(run.path / "normalised.csv").query("quantity == 'peak'")["actual"].max()
    assert max(peak, past) < 1.1 * loads["load"].max()


@pytest.mark.parametrize("month", [0, 13, "spring"])
def test_a_year_must_start_with_a_month(tmp_path, month):
    with pytest.raises(evolve.InputError, match="give a month's name, or 1 to 12"):
        evolve.outlook(made_up(800), out=tmp_path / "outlook", year_starts=month)
