"""A search given eleven weather stations, beside the same search given only their mean."""

import tempfile
import time
import warnings
from pathlib import Path

import pandas as pd

import evolve
from tests.benchmarks.common import ZONES, data_set, parser, show


def searched(frame, out, **options):
    started = time.perf_counter()
    errors = evolve.search(frame, out=out, **options).summary["without_correction"]
    return {model: errors[model]["mape"] for model in errors}, time.perf_counter() - started


def zone(name, seed, arguments, scratch):
    frame, options = data_set(name, arguments.earlier)
    options |= {"seed": seed, "settings": {"grid.ensemble": True} | dict(arguments.settings)}
    mean = frame[["time", name]].assign(temperature=frame.filter(like="temperature").mean(axis=1))
    each, each_seconds = searched(frame, Path(scratch, f"{name}-{seed}"), **options)
    one, one_seconds = searched(mean, Path(scratch, f"{name}-{seed}-mean"), **options)
    return {
        "zone": name,
        "stations": each["ensemble"],
        "their mean": one["ensemble"],
        "grid's ensemble": each["grid_ensemble"],
        "gain %": 100 * (1 - each["ensemble"] / one["ensemble"]),
        "times as long": each_seconds / one_seconds,
    }


def main():
    arguments = parser(__doc__, sets=ZONES, seeds=1).parse_args()
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as scratch:
        rows = [
            zone(name, seed, arguments, scratch)
            for name in arguments.sets
            for seed in range(arguments.seeds)
        ]
    show(pd.DataFrame(rows).groupby("zone", sort=False).median().reset_index())


if __name__ == "__main__":
    main()
