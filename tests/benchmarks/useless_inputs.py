"""A search given one column that matters, beside the same search given twenty useless ones too."""

import tempfile
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import evolve
from tests.benchmarks.common import data_set, parser, show


def errors(name, seed, arguments, scratch):
    """Half of the useless columns drift over days, and half over weeks."""
    source, options = data_set(name, arguments.earlier)
    test_from, draw = options.pop("test_from", None), np.random.default_rng(seed)
    frame = evolve.check(source, **options).filter(regex="^(time|load|temperature)$")
    noise = pd.DataFrame(draw.normal(size=(len(frame), 21))).add_prefix("x")
    noise.iloc[0] = 0  # or else the first draw would stand out for weeks
    for column, days in zip(noise, [2] * 10 + [14] * 10 + [1], strict=True):
        noise[column] = noise[column].ewm(halflife=24 * days, adjust=False).mean()
    noise = noise / noise.std()
    frame["load"] *= 1 + 0.02 * noise["x20"]
    for label, columns in (("one", ["x20"]), ("twenty more", list(noise))):
        run = evolve.search(
            frame.join(noise[columns]),
            inputs=columns,
            holidays=options.get("holidays"),
            test_from=test_from,
            seed=seed,
            jobs=arguments.jobs,
            out=Path(scratch, f"{name}-{seed}-{label}"),
            settings={"grid.enabled": False} | dict(arguments.settings),
        )
        yield {"data": name, "inputs": label, "error": run.summary["test"]["ensemble"]["mape"]}


def main():
    arguments = parser(__doc__, sets=["finland"])
    arguments.add_argument("--jobs", type=int)
    arguments = arguments.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as scratch, patch.object(evolve.Run, "report"):
        rows = pd.DataFrame(
            row
            for name in arguments.sets
            for seed in range(arguments.seeds)
            for row in errors(name, seed, arguments, scratch)
        )
    show(rows.groupby(["data", "inputs"]).median().reset_index(), digits=3)


if __name__ == "__main__":
    main()
