"""Test errors of the search, beside the grid, the naive forecast and a tuned LightGBM."""

import sys
import tempfile
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import evolve
from evolve.load.evaluation import calibration
from evolve.load.evaluation.picking import choose_ensemble, held_out_forecasts
from evolve.load.evaluation.verdict import coverage_by_month
from evolve.load.forecast.measures import headline_error, winkler_score
from evolve.load.search.ensemble import HeldOutForecasts
from evolve.load.search.folder import RunFolder
from evolve.workers.pool import start_pool
from tests.benchmarks.common import SETS, data_set, parser, show


def winkler_against_fixed(run):
    """The ensemble's interval score, over that of fixed bounds around the same forecasts."""
    folder, table = RunFolder(run.path), run.backtest.dropna(subset="actual")
    problem, timeline = folder.problem(), folder.plan.timeline(folder.series)
    with start_pool(1) as pool, pool.workers_for(problem) as workers:
        held_out = HeldOutForecasts(folder.held_out_path, problem, workers)
        team = choose_ensemble(folder, held_out, folder.ranking())
        forecasts = held_out_forecasts(folder, held_out, team)
    designs = [standing.candidate for standing in team]
    interval = calibration.calibrate_ensemble(
        problem, designs, forecasts, folder.spec.forecast
    ).interval
    origins, leads = timeline.times.get_indexer(table["origin"]), table["lead"] - 1
    offsets = interval.around(np.zeros((len(table), 1)), timeline, origins)
    lower, upper = (table["ensemble"] + each[np.arange(len(table)), leads] for each in offsets)
    bounds = {"own": (table["lower"], table["upper"]), "fixed": (lower, upper)}
    each = {name: winkler_score(table["actual"], *b, interval.level) for name, b in bounds.items()}
    means = pd.DataFrame(each).dropna().mean()  # fixed bounds lack a size after an outage
    return means["own"] / means["fixed"]


def highest_days_error(run, count=10):
    """The ensemble's mean error, in percent, on the peaks of the test's highest days."""
    table = run.backtest.dropna(subset="actual")
    peaks = table.groupby(table["time"].dt.normalize())[["actual", "ensemble"]].max()
    highest = peaks.nlargest(count, "actual")
    return 100 * (highest["ensemble"] / highest["actual"] - 1).abs().mean()


def architectures(run):
    """Designs that differ only in their inputs count as one."""
    inputs = ("inputs", "weights", "stations")
    designs = run.trials.query("method == 'ga'")["candidate"]
    return len({str([v for gene, v in each.items() if gene not in inputs]) for each in designs})


def scores(run):
    summary = run.summary
    row = {model: headline_error(errors) for model, errors in summary["test"].items()}
    row |= {
        f"{name} frozen": headline_error(errors)
        for name, errors in summary["without_correction"].items()
    }
    row.pop("frozen", None)
    if gain := summary.get("evolution"):
        row["quick gain"] = gain["last"]["fitness"] / gain["first"]["fitness"]
    if bred := summary.get("breeding"):
        row["winner / first"] = bred["winner"] / bred["first"]
    return row | {
        "highest days": highest_days_error(run),
        "generations": len(run.generations.query("stage == 'search'")),
        "architectures": architectures(run),
        "MAE": summary["test"]["ensemble"]["mae"],
        "coverage": summary["interval"]["coverage"],
        "worst month": coverage_by_month(RunFolder(run.path)).min(),
        "Winkler": winkler_against_fixed(run),
    }


def main():
    arguments = parser(__doc__, sets=[*SETS, "zone1", "zone2", "new-england-long", "gefcom2014"])
    arguments.add_argument("--no-lightgbm", action="store_true")
    arguments.add_argument("--jobs", type=int)
    arguments = arguments.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    table = []
    for name in arguments.sets:
        source, options = data_set(name, arguments.earlier)
        options |= {
            "settings": dict(arguments.settings),
            "jobs": arguments.jobs,
        }
        rows = []
        with tempfile.TemporaryDirectory() as scratch, patch.object(evolve.Run, "report"):
            for seed in range(arguments.seeds):
                run = evolve.search(source, out=Path(scratch, str(seed)), seed=seed, **options)
                rows.append(scores(run))
                shown = {key: round(float(value), 3) for key, value in rows[-1].items()}
                print(name, seed, shown, file=sys.stderr)
            peer = {}
            if not arguments.no_lightgbm:
                from tests.benchmarks.boosting import lightgbm_error

                peer["lightgbm"] = lightgbm_error(run)
        table.append({"data": name} | pd.DataFrame(rows).median().to_dict() | peer)
    show(table, digits=3)


if __name__ == "__main__":
    main()
