"""The daily job's bias after a lasting change of level, on twenty dates of the test year."""

import tempfile
import warnings
from unittest.mock import patch

import numpy as np
import pandas as pd

import evolve
from evolve.load.search.folder import RunFolder
from tests.benchmarks.common import data_set, parser, show

FACTORS = (0.7, 0.85, 1.15, 1.4)
DAY = pd.Timedelta(days=1)


def biases(run):
    """Yield the mean bias, in percent, from the fifth to the fourteenth day after each shift."""
    frame = RunFolder(run.path).series.table()
    frame["load"] = frame["load"].mask(frame.pop("filled") == 1)
    start = run.backtest["origin"].min()
    model = run.pick(ensemble=True).refit(frame[frame["time"] < start], target="load")
    for date in pd.date_range(start + 7 * DAY, periods=20, freq="17D"):
        model = model.update(frame[frame["time"] < date], target="load")
        rows = frame[frame["time"].between(date - 35 * DAY, date + 14 * DAY, "left")]
        for factor in FACTORS:
            shifted = rows.assign(load=rows["load"] * np.where(rows["time"] < date, 1, factor))
            record = model.update(shifted, target="load")._stored.record
            days = [day for day in record if pd.Timestamp(day.day) >= date + 4 * DAY]
            bias = np.mean([day.bias / day.load for day in days])
            yield {"factor": factor, "bias": 100 * abs(bias)}


def summary(name, run):
    table = pd.DataFrame(biases(run)).groupby("factor")["bias"].agg(["mean", "max"])
    return table.reset_index().assign(data=name).to_dict("records")


def main():
    arguments = parser(__doc__, sets=["victoria", "new-england", "zone1"]).parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for name in arguments.sets:
        source, options = data_set(name, arguments.earlier)
        with tempfile.TemporaryDirectory() as scratch, patch.object(evolve.Run, "report"):
            show(summary(name, evolve.search(source, out=scratch, **options)))


if __name__ == "__main__":
    main()
