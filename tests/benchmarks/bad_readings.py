"""Run the daily job over a test year, with and without bad readings inserted."""

import re
import tempfile
import warnings
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd

import evolve
from evolve.load.model import catch_up
from evolve.load.online import replay
from evolve.load.search.folder import RunFolder
from tests.benchmarks.common import data_set, parser, show

SCREENING_WARNING = re.compile("set aside|what the model expected|^Since |frozen")
FAULTS = {
    "1,000 times": (1000, 24),
    "lost decimal point": (10, 24),
    "changed sign": (-1, 24),
    "spike": (2, 24),
    "part of an hour": (0.25, 1),
}
"""Each fault is a factor on one reading, and the number of final hours in which it may fall."""
FAULTY_DAYS = 14
"""The faults are tried once in this many days."""


def error_rise(model, folder, origins):
    """Return how much screening raises the error, in percent, against trusting every reading."""
    stored, timeline = model._stored, folder.plan.timeline(folder.series)
    screening = catch_up.build_deployment(stored, stored.networks, timeline)
    origins = timeline.times.get_indexer(origins)
    actual = timeline.measured[origins[:, None] + timeline.schedule.leads]
    errors = [
        np.nanmean(
            np.abs(replay.backtest(each, timeline, origins)[0].prediction.points / actual - 1)
        )
        for each in (screening, replace(screening, trust=("1900..2200",)))
    ]
    return 100 * (errors[0] / errors[1] - 1)


def run_daily_job(model, frame, test):
    random, hour = np.random.default_rng(0), pd.Timedelta(hours=1)
    for number, (origin, day) in enumerate(test.groupby("origin")):
        rows = frame[frame["time"].between(origin - 14 * 24 * hour, origin + 72 * hour)]
        rows = rows.assign(load=rows["load"].where(rows["time"] < origin))
        faults = FAULTS if number % FAULTY_DAYS == 0 else {}
        for name, (factor, hours) in ({"clean": (1, 1)} | faults).items():
            past = rows.index[rows["time"].between(origin - hours * hour, origin, "left")]
            bad = rows.index == (random.choice(past) if hours > 1 else past[-1])
            table = model.forecast(rows.assign(load=rows["load"] * np.where(bad, factor, 1)))
            error = np.nanmean(np.abs(table["forecast"] / day["actual"].to_numpy() - 1))
            warned = any(map(SCREENING_WARNING.search, table.attrs["warnings"]))
            yield {"origin": origin, "fault": name, "warned": warned, "error": error}
        if number % 7 == 6:
            model = model.update(rows)


def measure(name, arguments, scratch):
    source, options = data_set(name, arguments.earlier)
    settings = {"grid.enabled": False} | dict(arguments.settings)
    run = evolve.search(source, out=scratch, jobs=arguments.jobs, settings=settings, **options)
    folder, test = RunFolder(run.path), run.backtest
    frame, origins = folder.series.table().drop(columns="filled"), test["origin"].unique()
    frame["load"] = frame["load"].mask(folder.series.frame["filled"].to_numpy())
    # The clean series has its own headings.
    frame = frame.rename(columns=lambda name: name.replace(" (forecast)", "_forecast"))
    model = run.pick(ensemble=True, jobs=arguments.jobs)
    model = model.refit(frame[frame["time"] < origins[0]], target="load")
    results = pd.DataFrame(run_daily_job(model, frame, test))
    errors = results.pivot(index="origin", columns="fault", values="error").dropna().mean()
    warned = 100 * results.groupby("fault")["warned"].mean()
    ratios = errors / errors["clean"]
    ratios["clean"] = 1 + error_rise(model, folder, origins) / 100
    return [
        {"data": name, "fault": n, "warned": warned[n], "error": ratios[n]} for n in warned.index
    ]


def main():
    arguments = parser(__doc__, sets=["victoria", "new-england", "turkey", "post-covid-year"])
    arguments.add_argument("--jobs", type=int)
    arguments = arguments.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for name in arguments.sets:
        with tempfile.TemporaryDirectory() as scratch, patch.object(evolve.Run, "report"):
            show(measure(name, arguments, scratch), digits=4)


if __name__ == "__main__":
    main()
