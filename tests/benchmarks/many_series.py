"""--each: beside separate searches and LightGBM on twenty zones, and on hundreds of series."""

import sys

import pandas as pd

import evolve
from evolve.stats.measures import headline
from tests.benchmarks.boosting import lightgbm_error
from tests.benchmarks.common import last_release, measured, published, run_parts
from tests.support import SMALL, flags, many_series


def zones(scratch):
    """The time of --each includes the total, which is a twenty-first search."""
    data = [published("gefcom2012/zones.csv"), "--holidays", "US"]
    data += ["--weather", published("gefcom2012/stations.csv")]
    took = measured("search", *data, "--each", "zone*", "--sum", "zone*", "--out", scratch / "all")
    together, rows = evolve.open_run(scratch / "all"), []
    print(took, together.summary["total"], file=sys.stderr)
    training = 0
    for name, run in together.runs.items():
        training += run.trials["seconds"].sum()
        row = {"series": name, "lightgbm": lightgbm_error(run, ["l2"], [31], bins=63)} | _errors(
            run, ""
        )
        if name != "total":
            row |= measured("search", *data, "--target", name, "--out", scratch / name)
            row |= _errors(evolve.open_run(scratch / name), " alone")
        print(row, file=sys.stderr)
        rows.append(row)
    table = pd.DataFrame(rows).set_index("series")
    alone = table.drop("total")
    yield {"series": "mean of the zones"} | alone.drop(columns=list(took)).mean().to_dict()
    yield {"series": "total"} | table.loc["total"].to_dict() | together.summary["total"]
    yield took | {
        "series": "all",
        "times one zone": took["seconds"] / alone["seconds"].median(),
        # One process plans and tests every series, and the workers can only keep up with it.
        "workers kept busy": training / took["parent's seconds"],
    }


def against_the_last_release(scratch):
    data = [published("gefcom2012/zones.csv"), "--holidays", "US", "--each", "zone*"]
    data += ["--weather", published("gefcom2012/stations.csv")]
    for name, folder in (("last", last_release(scratch)), ("now", None)):
        took = measured("search", *data, "--out", scratch / f"run-{name}", folder=folder)
        table = pd.read_csv(scratch / f"run-{name}/summary.csv")
        errors = {
            "ensemble": table["mape"].fillna(table["wmape"]).mean(),
            "grid": table["grid"].mean(),
        }
        print(name, took, errors, file=sys.stderr)
        yield {"release": name} | took | errors


def _errors(run, suffix):
    return {name + suffix: headline(run.summary["test"][name]) for name in ("ensemble", "grid")}


def hundreds(scratch):
    """A year of daily loads each, and a small search."""
    for count in (50, 200):
        frame = many_series([f"feeder{number}" for number in range(count)], 373)
        frame[:365].to_csv(loads := scratch / "loads.csv", index=False)
        run, model = scratch / f"run{count}", scratch / "model.json"
        row = measured("search", loads, "--each", "feeder*", "--out", run, *flags(SMALL))
        picked = measured("pick", run, "--ensemble", "--out", model)
        frame.to_csv(loads, index=False)
        forecast = measured("forecast", model, loads, "--origin", str(frame["time"].iloc[-1]))
        yield {"series": count} | row | {"pick": picked["seconds"], "forecast": forecast["seconds"]}


if __name__ == "__main__":
    run_parts(__doc__, against_the_last_release, zones, hundreds)
