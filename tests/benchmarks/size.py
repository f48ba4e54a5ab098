"""The best design that the GA and random search find within a limit on parameters."""

import sys
import tempfile
import warnings
from pathlib import Path
from unittest.mock import patch

import evolve
from tests.benchmarks.common import data_set, parser, show


def limited_search(name, method, arguments, scratch):
    source, options = data_set(name, arguments.earlier)
    run = evolve.search(
        source,
        method=method,
        max_parameters=arguments.limit,
        jobs=arguments.jobs,
        out=Path(scratch, f"{name}-{method}"),
        settings={"grid.enabled": False} | dict(arguments.settings),
        **options,
    )
    run.pick(jobs=1).save(model := Path(scratch, "model.json"))
    row = {"data": name, "method": method, "parameters": int(run.top(1)["parameters"].iloc[0])}
    row |= {"MAPE": run.summary["test"]["best"]["mape"], "file kB": model.stat().st_size / 1000}
    print(row, file=sys.stderr)
    return row


def main():
    arguments = parser(__doc__, sets=["victoria", "new-england", "turkey"])
    arguments.add_argument("--limit", type=int, default=1000)
    arguments.add_argument("--methods", default="ga,random")
    arguments.add_argument("--jobs", type=int)
    arguments = arguments.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as scratch, patch.object(evolve.Run, "report"):
        rows = [
            limited_search(name, method, arguments, scratch)
            for name in arguments.sets
            for method in arguments.methods.split(",")
        ]
    show(rows, digits=3)


if __name__ == "__main__":
    main()
