"""Forecasting again at 14:00, blends, chances of passing a load, and explanations."""

from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd

import evolve
from evolve.load.evaluation import blend_scores
from evolve.load.model import catch_up
from evolve.load.model.result import column_names
from evolve.load.model.steering import Steering
from evolve.load.online import error_paths, replay
from evolve.load.online.stored_learning import LearningSetup
from evolve.load.search.folder import RunFolder
from tests.benchmarks.common import data_set, interleaved, published, run_parts, seconds
from tests.support import with_known_effects

SETS = ("victoria", "new-england", "new-york")
HOUR = pd.Timedelta(hours=1)
EVERY = 3
"""The daily job runs on every third day of the test year, which covers all the weekdays."""


def searched(name, scratch, **more):
    source, options = data_set(name)
    if not (out := scratch / (name + "-blended" * bool(more))).exists():
        with patch.object(evolve.Run, "report"):
            evolve.search(source, out=out, settings={"grid.enabled": False}, **options | more)
    return evolve.open_run(out)


def before_the_test(run):
    """Return the ensemble as it stood before the test, the clean series, and the test's days."""
    folder, days = RunFolder(run.path), run.backtest["origin"].unique()
    frame = folder.series.table()
    return run.pick(ensemble=True).refit(frame[frame["time"] < days[0]]), frame, days


def job_rows(model, frame, days):
    """Yield, for each step of some days, the forecasts at midnight and at 14:00."""
    for number, day in enumerate(days[:-1][::EVERY]):
        rows = frame[frame["time"].between(day - 14 * 24 * HOUR, day + 47 * HOUR)]
        model = model.update(rows[rows["time"] < day]) if number else model
        loads = rows.set_index("time")["load"].mask(rows["filled"].to_numpy() == 1)
        early, late = (
            model.forecast(rows, origin=day + n * HOUR).set_index("time") for n in (0, 14)
        )
        yield early[["forecast"]].join(late, rsuffix=" again").assign(actual=loads)


def worst_fifth(table):
    """Return the largest gap, in points, between chance and frequency in a fifth of 30 cases."""
    fifths = table.assign(passed=table["margin"] > 0).groupby(
        (5 * table["chance"]).clip(upper=4) // 1
    )
    means = fifths.mean()[fifths.size() >= 30]
    return 100 * (means["chance"] - means["passed"]).abs().max()


def daily_job(scratch):
    """Through the test year, by a model that was trained before it."""
    for name in SETS:
        model, frame, days = before_the_test(searched(name, scratch))
        table = pd.concat(job_rows(model, frame, days)).dropna(subset="actual")
        errors = table[["forecast", "forecast again"]].div(table["actual"], axis=0).sub(1).abs()
        row = {"data": name}
        for label, last in {"next hour": 14, "next four": 17, "rest of the day": 23}.items():
            means = errors[(table.index.hour >= 14) & (table.index.hour <= last)].mean()
            row[label] = means["forecast again"] / means["forecast"]
        late = table[table.index.hour >= 14]
        yield row | {
            "inside 90%": 100 * late["actual"].between(late["lower"], late["upper"]).mean()
        }


def chances(scratch):
    """On every day of the test year, for the median of the last week's daily peaks."""
    for name in SETS:
        run = searched(name, scratch)
        folder, (model, _, days) = RunFolder(run.path), before_the_test(run)
        timeline, stored = folder.plan.timeline(folder.series), model._stored
        deployed = catch_up.build_deployment(stored, stored.networks, timeline)
        origins, rows = timeline.times.get_indexer(days), {"steps": [], "peaks": []}
        predictions = replay.backtest(deployed, timeline, origins)[0].prediction
        for at, origin in enumerate(origins):
            own, loads = predictions.rows(np.array([at])), timeline.measured[origin : origin + 24]
            above = np.nanmedian(timeline.load[origin - 168 : origin].reshape(7, 24).max(axis=1))
            for kind, by in {"steps": None, "peaks": "day"}.items():
                asked = Steering(by=by, above=above)
                paths = error_paths.draw_paths(
                    own, stored.learner.error_ranks, asked.paths_needed, at
                )
                numbers = np.vstack(
                    [own.points, *own.bounds(), *own.quantiles(asked.levels_needed), paths]
                )
                table = pd.DataFrame(
                    numbers.T, columns=column_names(asked.levels_needed, len(paths))
                )
                table.insert(0, "time", timeline.times[origin : origin + 24])
                found = asked.finish(table, {}, stored.schedule.step, stored.data, 0.9)["p_above"]
                rows[kind].append(
                    pd.DataFrame(
                        {"chance": found, "margin": (loads.max() if by else loads) - above}
                    )
                )
        yield {"data": name} | {
            kind: worst_fifth(pd.concat(each).dropna()) for kind, each in rows.items()
        }


def explain_speed(scratch):
    """The time of an explanation over that of a forecast, from two months of loads."""
    model, frame, days = before_the_test(searched("victoria", scratch))
    recent = frame[frame["time"] < days[60] + 24 * HOUR][-24 * 60 :]
    model = model.update(recent[:-24])
    calls = {
        "forecast": partial(model.forecast, recent, origin=days[60]),
        "explain": partial(model.explain, recent, origin=days[60]),
        "against another weekday": partial(
            model.explain, recent, origin=days[60], against=days[57]
        ),
    }
    took = interleaved({name: partial(seconds, call) for name, call in calls.items()}, rounds=7)
    yield {name: each / took["forecast"] for name, each in took.items()}


def blends(scratch):
    """New York's ensemble with its operator's forecast, and with made-up ones that start cold."""
    run = searched(
        "new-york", scratch, weather=published("new-york/operator.csv"), blend="operator_forecast"
    )
    scores = run.summary["blend"]["operator_forecast"]
    yield (
        {"theirs": "the operator"}
        | {k: scores[k]["mape"] for k in ("ours", "blend")}
        | {"alone": scores["theirs"]["mape"]}
    )
    folder, test = RunFolder(run.path), run.backtest
    timeline, ours = folder.plan.timeline(folder.series), test["ensemble"].to_numpy()
    rows, actual = timeline.times.get_indexer(test["time"]), test["actual"].to_numpy()
    noise = pd.Series(np.random.default_rng(0).normal(size=len(rows))).ewm(span=12).mean()
    made_up = {
        "last week's load": timeline.load[rows - 168],
        "ours with noise": ours * (1 + 0.02 * noise / noise.std()),
        "independent errors": actual * (1 + 0.012 * noise / noise.std()),
    }
    for name, values in made_up.items():
        column = np.full(len(timeline), np.nan)
        column[rows] = values
        given = replace(timeline, columns=timeline.columns | {"operator_forecast": column})
        blend = blend_scores.replay(LearningSetup(), given, rows[::24], ours.reshape(-1, 24))[0]
        fixed = [ours + weight * (column[rows] - ours) for weight in np.linspace(0, 1, 101)]
        errors = [100 * np.nanmean(np.abs(each / actual - 1)) for each in (blend.ravel(), *fixed)]
        yield {
            "theirs": name,
            "ours": errors[1],
            "blend": errors[0],
            "alone": errors[-1],
            "best fixed": min(errors[1:]),
        }


def explanations(scratch):
    """The worst error of any effect, as a share of the day's change, on made-up loads."""
    for step, count in {"D": 1000, "h": 24 * 500}.items():
        frame, effects = with_known_effects(count, step)
        with patch.object(evolve.Run, "report"):
            run = evolve.search(
                frame, inputs="plant", out=scratch / step, settings={"grid.enabled": False}
            )
        model, shares = run.pick(ensemble=True), []
        days = effects.resample("D").mean()
        for day, back in ((day, back) for day in days.index[-30:] for back in (3, 7)):
            true = days.loc[day] - days.loc[day - 24 * back * HOUR]
            if abs(true.sum()) > 100:  # a tenth of the load
                found = model.explain(frame, origin=day, against=day - 24 * back * HOUR)
                shares.append((found[true.index].mean() - true).abs().max() / abs(true.sum()))
        yield {"step": step, "days": len(shares), "median": np.median(shares), "worst": max(shares)}


if __name__ == "__main__":
    run_parts(__doc__, daily_job, chances, blends, explanations, explain_speed)
