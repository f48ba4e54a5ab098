"""Outlooks on published data, their time and memory, and the bounds of a day's energy and peak."""

import os
import sys
from unittest.mock import patch

import pandas as pd

import evolve
from evolve.load.forecast.measures import pinball_loss
from evolve.load.search.folder import RunFolder
from tests.benchmarks.common import data_set, measured, published, run_parts

PERCENTILES = [n / 100 for n in range(1, 100)]
SEED = int(os.environ.get("EVOLVE_SEED", "0"))


def gefcom2014(scratch, year=2011):
    """Each month from its start. The designs are searched once, before the year."""
    source, like = published("gefcom2014/load.csv"), None
    actual = pd.read_csv(source, index_col="time", parse_dates=True)["load"]
    options = {"weather": published("gefcom2014/stations.csv.gz"), "holidays": "US", "seed": SEED}
    rows = []
    for start in pd.date_range(str(year), periods=12, freq="MS"):
        end, out = f"{start - pd.Timedelta(days=1):%F}", scratch / f"{start:%Y-%m}"
        with patch.object(evolve.Run, "report"):
            run = evolve.outlook(
                source, end=end, months=1, quantiles=PERCENTILES, like=like, out=out, **options
            )
        like, table = (
            like or run,
            pd.read_csv(out / "outlook.csv", index_col="time", parse_dates=True),
        )
        loads, quantiles = actual[table.index].to_numpy(), table.iloc[:, 1:].to_numpy().T
        inside = (quantiles[4] <= loads) & (loads <= quantiles[94])
        loss = pinball_loss(loads, quantiles, PERCENTILES).mean()
        rows.append({"month": f"{start:%Y-%m}", "pinball": loss, "inside 90%": 100 * inside.mean()})
        print(rows[-1], file=sys.stderr)
    return [*rows, {"month": "mean"} | pd.DataFrame(rows).iloc[:, 1:].mean().to_dict()]


def new_england(scratch):
    """Each of its last three years, as the test of an outlook that ends with it."""
    for year in (2012, 2013, 2014):
        options = {"holidays": "US", "end": year, "months": 1, "seed": SEED}
        run = evolve.outlook(published("new-england.csv"), out=scratch / str(year), **options)
        own, vanilla, last = (run.summary["test"][n] for n in ("outlook", "vanilla", "last_year"))
        yield {"year": year} | own | {"vanilla": vanilla["pinball"], "last year": last["pinball"]}


def speed(scratch):
    """new-england has eleven years of weather."""
    data = [published("new-england.csv"), "--holidays", "US"]
    yield {"": "search"} | measured("search", "example:victoria", "--out", scratch / "search")
    yield {"": "a year"} | measured("outlook", *data, "--out", scratch / "year")
    for name, more in {"a scenario": ["--growth", 2], "ten years": ["--months", 120]}.items():
        like = ["--like", scratch / "year", "--out", scratch / name]
        yield {"": name} | measured("outlook", *data, *like, *more)


def days(scratch):
    """Through the test year, by a model that was trained before it."""
    for name in ("victoria", "new-england", "turkey"):
        source, options = data_set(name)
        with patch.object(evolve.Run, "report"):
            run = evolve.search(
                source, out=scratch / name, settings={"grid.enabled": False}, **options
            )
        table = days_of_the_test(run)
        highest = table.nlargest(10, "actual peak")["peak inside"].sum()
        inside = 100 * table.drop(columns="actual peak").mean()
        yield {"data": name} | inside.to_dict() | {"of the ten highest peaks": highest}


def days_of_the_test(run):
    frame, rows = RunFolder(run.path).series.table(), []
    frame["load"] = frame["load"].mask(frame.pop("filled") == 1)
    start = run.backtest["origin"].min()
    model = run.pick(ensemble=True).refit(frame[frame["time"] < start], target="load")
    for number, (origin, tested) in enumerate(run.backtest.groupby("origin")):
        recent = frame[(frame["time"] - origin).dt.days.between(-14, 1)]
        day = model.forecast(recent, origin=origin, by="day", target="load").iloc[0]
        if (loads := tested["actual"]).count() == 24:
            inside = {
                "energy inside": day.energy_lower <= loads.sum() <= day.energy_upper,
                "peak inside": day.peak_lower <= loads.max() <= day.peak_upper,
            }
            rows.append(inside | {"actual peak": loads.max()})
        if number % 7 == 6:
            model = model.update(recent[recent["time"] < origin], target="load")
    return pd.DataFrame(rows)


if __name__ == "__main__":
    run_parts(__doc__, gefcom2014, new_england, speed, days)
