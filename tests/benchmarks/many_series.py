"""--each: beside LightGBM on twenty zones, and on hundreds of series."""

import json
import sys
from functools import partial

import pandas as pd

import evolve
from evolve.load.forecast.measures import headline_error
from tests.benchmarks.boosting import lightgbm_error
from tests.benchmarks.common import interleaved, last_release, measured, published, run_parts
from tests.support import BRIEF, flags, many_series


def zones(scratch):
    """Their total is a twenty-first search."""
    data = [published("gefcom2012/zones.csv"), "--holidays", "US"]
    data += ["--weather", published("gefcom2012/stations.csv")]
    took = measured("search", *data, "--each", "zone*", "--sum", "zone*", "--out", scratch / "all")
    together, rows = evolve.open_run(scratch / "all"), {}
    print(took, together.summary["total"], file=sys.stderr)
    for name, run in together.runs.items():
        rows[name] = {
            model: headline_error(run.summary["test"][model]) for model in ("ensemble", "grid")
        }
        rows[name]["lightgbm"] = lightgbm_error(run, ["l2"], [31], bins=63)
        print(name, rows[name], file=sys.stderr)
    total = rows.pop("total")
    yield {"series": "mean of the zones"} | pd.DataFrame(rows).mean(axis=1).to_dict() | took
    yield {"series": "total"} | total | together.summary["total"]


def hundreds(scratch):
    """A year of hourly loads each. The workers' seconds are those of all the child processes."""
    for count in (10, 100):
        frame = many_series([f"feeder{number}" for number in range(count)], 24 * 365, "h")
        frame.to_csv(loads := scratch / "loads.csv", index=False)
        took = measured("search", loads, "--each", "feeder*", "--out", scratch / f"run{count}")
        yield {"series": count, "file MB": loads.stat().st_size / 2**20} | took


def morning(scratch):
    """200 series, with each release's own models. Those of the first four serve for the rest."""
    for step, periods in (("D", 1), ("h", 24)):
        frame = many_series(["f0", "f1", "f2", "f3"], 366 * periods, step)
        frame[: 365 * periods].to_csv(loads := scratch / "loads.csv", index=False)
        fresh = frame[-36 * periods :].reset_index(drop=True)
        copies = {f"f{n}": fresh[f"f{n % 4}"][:-periods] for n in range(200)}
        pd.DataFrame(dict(fresh[["time", "temperature"]].items()) | copies).to_csv(
            scratch / f"fresh-{step}.csv", index=False
        )
        jobs = {}
        for name, folder in (("last", last_release(scratch)), ("now", None)):
            run, model = scratch / f"{name}-{step}", scratch / f"{name}-{step}.json"
            if not model.exists():
                measured(
                    "search", loads, "--each", "f*", "--out", run, *flags(BRIEF), folder=folder
                )
                measured("pick", run, "--ensemble", "--out", model, folder=folder)
                _multiplied(model, list(copies))
            job = partial(measured, "forecast", model, scratch / f"fresh-{step}.csv", folder=folder)
            jobs[name] = lambda job=job: job()["seconds"]
        took = interleaved(jobs, 3)
        yield {"step": step} | took | {"ratio": took["now"] / took["last"]}


def _multiplied(path, names):
    """With a line for each series, as every release writes it."""
    stored = json.loads(path.read_text())
    first, lines = list(stored.pop("series").values()), []
    for at, name in enumerate(names):
        own = first[at % len(first)]
        lines.append(f'"{name}": {json.dumps(own | {"data": own["data"] | {"target": name}})}')
    path.write_text(json.dumps(stored)[:-1] + ', "series": {\n' + ",\n".join(lines) + "\n}}\n")


if __name__ == "__main__":
    run_parts(__doc__, zones, hundreds, morning)
