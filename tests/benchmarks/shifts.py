"""The daily job's bias after a lasting change of level, on twenty dates of the test year."""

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

FACTORS = (0.7, 0.85, 1.15, 1.4)
DATES, DAYS = 20, 14


def biases(run):
    """Yield the mean bias, in percent, from the fifth to the fourteenth day after each shift."""
    folder = RunFolder(run.path)
    frame, timeline = folder.series.table(), folder.plan.timeline(folder.series)
    frame["load"] = frame["load"].mask(frame.pop("filled") == 1)
    origins = timeline.times.get_indexer(run.backtest["origin"].unique())
    stored = run.pick(ensemble=True).refit(frame[: origins[0]], target="load")._stored
    model = catch_up.build_deployment(stored, stored.networks, timeline)
    for first in np.linspace(0, len(origins) - DAYS, DATES).astype(int):
        days = origins[first : first + DAYS]
        for factor in (1, *FACTORS):
            load = timeline.load * np.where(np.arange(len(timeline)) < days[0], 1, factor)
            shifted = timeline.copy_for_forecasting(columns=timeline.columns | {"load": load})
            made = replay.backtest(replace(model, trained_until=days[0]), shifted, days)[0]
            actual = load[days[:, None] + timeline.schedule.leads]
            errors = (made.prediction.points - actual)[4:]
            bias = np.nansum(errors) / actual[4:][np.isfinite(errors)].sum()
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
            show(
                summary(
                    name,
                    evolve.search(source, out=scratch, effort="quick", **options),
                )
            )


if __name__ == "__main__":
    main()
