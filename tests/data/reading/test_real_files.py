"""Published load files read with the right number of rows and the right peak."""

import pytest

import evolve


@pytest.mark.parametrize(
    ("name", "options", "rows", "peak", "when"),
    [
        ("pln-daily-peak.csv", {}, 1688, 13789, "2024-08-06"),
        ("turkey-2016-2021.csv", {}, 47208, 49341.89, "2020-09-03 14:00"),
        ("turkey-raw-export.csv", {}, 21543, 55575.02, "2021-08-04 14:00"),
        ("malaysia.csv", {}, 17520, 75447, "2009-02-16 10:00"),
        ("pjm-aep.csv", {}, 121296, 25695, "2008-10-20 13:00"),
        ("new-england.csv", {}, 103776, 27622, "2006-08-02 13:00"),
        ("finland/*.csv", {}, 26280, 14542, "2019-01-28 07:00"),
        ("ercot-2020.xlsx", {"target": "ERCOT"}, 8784, 74327.84, "2020-08-13 16:00"),
        (
            "britain-2019.csv",
            {"target": "ND", "timezone": "Europe/London"},
            17520,
            47081,
            "2019-01-23 17:30",
        ),
        ("tokyo-2016.csv", {}, 6600, 5332, "2016-08-09 14:00"),
        ("eunite-wide.csv", {}, 36528, 876, "1997"),
        (
            "indonesia-annual.csv",
            {"target": "demand_twh", "inputs": "population,gdp"},
            19,
            268.28,
            "2018",
        ),
    ],
)
def test_published_files(real_data, name, options, rows, peak, when):
    result = evolve.check(real_data / name, **options)
    assert len(result) == rows
    assert result["load"].max() == pytest.approx(peak, abs=0.005)
    assert str(result.attrs["peak_time"]).startswith(when)


def test_the_built_in_examples():
    victoria = evolve.check("example:victoria").attrs
    assert (victoria["rows"], victoria["peak"]) == (26304, 9313.05)
    assert str(victoria["peak_time"]) == "2014-01-16 17:00:00"
    assert list(evolve.check("example:australia")["time"].dt.year) == list(range(1956, 2010))
