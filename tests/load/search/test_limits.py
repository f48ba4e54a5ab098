"""Every count has a limit, and passing it is refused at once."""

import typing

import openpyxl
import pandas as pd
import pytest

import evolve
from evolve.spec import Spec
from tests.support import ROOT, made_up


def is_count(kind):
    if typing.get_origin(kind) is dict:
        return False
    return kind is int or any(map(is_count, typing.get_args(kind)))


COUNTS = [
    f"{table}.{key}"
    for table, settings in Spec()
    if table != "format"
    for key, field in type(settings).model_fields.items()
    if is_count(field.annotation) and key != "seed"
]


@pytest.mark.parametrize("key", COUNTS)
def test_a_huge_count_is_refused_with_its_limit(search, key):
    with pytest.raises(evolve.InputError, match=rf"{key} = .*(limit is|or equal to|from 1 to) \d"):
        search(made_up(100), {key: 10_000_001})
    row = next(line for line in LIMITS if f"`{key}`" in line)
    assert any(map(str.isdigit, row.split("|")[1]))


LIMITS = (ROOT / "docs/keys.md").read_text().partition("## Limits")[2].splitlines()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"space.lags": 1_000_001}, "limit is 1,000,000"),
        ({"space.lags": 1_000_000}, "lags reach too far"),
        ({"space.lags": "1..9000, 9001..18000"}, "limit is 10,000 numbers"),
        ({"forecast.horizon": 100_000}, "too little history"),
        ({"forecast.gap": 100_000}, "too little history"),
        ({"forecast.test_steps": 10_000_000}, "too little history"),
        ({"forecast.arima": [{"period": 10**9, "diff": 1}]}, "lags of 100,000"),
        ({"grid.hidden": "1..200", "grid.repeats": 1000}, "limit of 100,000"),
    ],
)
def test_counts_that_cannot_work_together_or_on_this_data(search, settings, message):
    with pytest.raises(evolve.InputError, match=message):
        search(made_up(100), settings)


@pytest.mark.parametrize("jobs", [0, 500_000])
def test_jobs_have_a_limit(search, daily_run, jobs):
    for command in (lambda: search(made_up(100), jobs=jobs), lambda: daily_run.pick(jobs=jobs)):
        with pytest.raises(evolve.InputError, match="limit on this machine"):
            command()


@pytest.mark.parametrize("row", [2, 1_000_000])
def test_a_workbook_has_the_limit_on_columns(tmp_path, row):
    book = openpyxl.Workbook()
    for line in [("time", "load"), *made_up(40)[["time", "load"]].itertuples(index=False)]:
        book.active.append(line)
    book.active.cell(row, 16_000, "stray")
    book.save(tmp_path / "wide.xlsx")
    with pytest.raises(evolve.InputError, match="limit of 2,000 columns"):
        evolve.check(tmp_path / "wide.xlsx")


def test_a_frame_has_the_limit_on_columns():
    with pytest.raises(evolve.InputError, match="limit of 2,000 columns"):
        evolve.check(pd.DataFrame([range(2001)]))
