"""Run the daily job over GEFCom2012's 2007, while zones are split, merged, added and removed.

The usual error is that of the backtest, with the same changes made to its forecasts.
"""

import tempfile
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import evolve
from tests.benchmarks.common import parser, published, show

ADDED = ["zone19", "zone20"]
CHANGES = [
    ("2007-02-05", "split", "zone2", "zone21", 0.4),
    ("2007-03-19", "merged", "zone5", "zone1", 1),
    ("2007-04-30", "added", None, "zone19", 1),
    ("2007-06-11", "switched out", "zone6", None, 1),
    ("2007-07-23", "moved", "zone11", "zone12", 0.3),
    ("2007-09-03", "split", "zone18", "zone22", 0.25),
    ("2007-10-15", "added", None, "zone20", 1),
    ("2007-11-26", "merged", "zone15", "zone14", 1),
]
"""Each change is a day, a kind, a source, a target, and the share of the load that moves."""
BRIEF = {"grid.enabled": False, "ga.generations": 1, "ga.population": 4, "train.finalists": 0}
BRIEF |= {"quick.generations": 6, "forecast.ensemble": 3}
DAY, WATCHED_DAYS = pd.Timedelta(days=1), 14


def changed(zones):
    zones = zones.copy()
    for day, kind, source, target, share in CHANGES:
        since = zones.index >= day
        amount = (share * zones[source or target]).where(since)
        if source:
            zones[source] -= amount.fillna(0)
        if target:
            zones[target] = (
                amount if kind in ("split", "added") else zones[target] + amount.fillna(0)
            )
        if kind == "merged":
            zones[source] = zones[source].mask(since)
    return zones


def files(zones, weather, day):
    loads = zones[day - 35 * DAY : day][:-1].reset_index()
    return loads, weather[day - 35 * DAY : day + DAY].reset_index()


def week(model, given):
    warnings.simplefilter("ignore", UserWarning)
    return pd.concat(model.forecast(loads, weather=heat, jobs=1) for loads, heat in given)


def weeks(model, zones, weather):
    """Yield a task for each week of daily forecasts, and update the model between weeks."""
    for first in pd.date_range("2007-01-01", "2007-12-30", freq="7D"):
        given = [files(zones, weather, day) for day in pd.date_range(first, periods=7)]
        yield delayed(week)(model, given)
        model = model.update(given[-1][0], weather=given[-1][1], jobs=1)


def run_daily_job(model, zones, weather):
    """Return all forecasts, marking those within two weeks of a change with it and its age."""
    table = pd.concat(Parallel(-1)(weeks(model, zones, weather)), ignore_index=True)
    table["change"], table["age"] = "", 0
    for start, kind, *names, _ in CHANGES:
        age = (table["time"] - pd.Timestamp(start)).dt.days
        rows = age.between(1, WATCHED_DAYS) & table["series"].isin([*names, "total"])
        table.loc[rows, "change"], table.loc[rows, "age"] = f"{start} {kind}", age[rows]
    return table


def main():
    arguments = parser(__doc__).parse_args()
    warnings.simplefilter("ignore", UserWarning)
    zones, weather = (
        pd.read_csv(published(f"gefcom2012/{name}.csv"), parse_dates=["time"], index_col="time")
        for name in ("zones", "stations")
    )
    zones, settings = zones[:"2007"], BRIEF | dict(arguments.settings)
    options = {"weather": weather.reset_index(), "holidays": "US", "settings": settings}
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        known = zones.drop(columns=ADDED).reset_index()
        run = evolve.search(known, each="zone*", sum="zone*", out=first, **options)
        later = evolve.search(zones[ADDED].reset_index(), each="zone*", out=second, **options)
        tested = pd.concat([run.backtest, later.backtest])
        model = run.pick(ensemble=True).refit(
            known[known["time"] < "2007"], weather=options["weather"]
        )
    usual = changed(
        tested.pivot(index="time", columns="series", values="ensemble").drop(columns="total")
    )
    zones = changed(zones)
    table = run_daily_job(model, zones, weather)
    others, table = table.query("change == ''"), table.query("change != ''").copy()
    print("The other zones, in percent:", dict(100 * others["status"].value_counts(normalize=True)))
    for name, wide in {"actual": zones, "usual": usual}.items():
        wide = wide.assign(total=wide.sum(axis=1)).fillna(0).stack()
        table[name] = wide.reindex(pd.MultiIndex.from_frame(table[["time", "series"]])).to_numpy()
    table["error"], table["usual"] = (
        (table[n] - table["actual"]).abs() for n in ("forecast", "usual")
    )
    days = table.groupby(["change", "series", "age", "status"])[["error", "usual", "actual"]].sum()
    days = days.reset_index()
    far = days["error"] > np.maximum(0.2 * days["actual"], 1)
    days["far out and ok"] = far & (days["status"] == "ok") & (days["usual"] < days["error"] / 2)
    days["days marked"] = days["status"].isin(["changing", "fallback", "failed"])
    sums = days.query("age >= 7").groupby(["change", "series"])[["error", "usual", "actual"]].sum()
    rows = 100 * sums[["error", "usual"]].div(sums["actual"].clip(lower=1), axis=0)
    rows["ratio"] = rows["error"] / rows["usual"]
    counts = days.groupby(["change", "series"])[["days marked", "far out and ok"]].sum()
    show(counts.join(rows).reset_index())


if __name__ == "__main__":
    main()
