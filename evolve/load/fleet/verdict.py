"""This module states what a fleet search found, in plain words and one table."""

import numpy as np
import pandas as pd

from evolve.errors import counted, listing
from evolve.load.evaluation import verdict
from evolve.load.fleet.folder import FleetFolder
from evolve.load.fleet.summary import FleetSummary

_BASELINES = {"grid": "the grid's best", "naive": "the naive forecast"}


def scoreboard(summary: FleetSummary) -> pd.DataFrame:
    """Tabulate the finished series' test errors, leaving out empty columns."""
    table = summary.table.assign(ensemble=summary.errors).query("status == 'ok'")
    names = ["series", "ensemble", "reconciled", "grid", "naive", "coverage", "stations"]
    filled = table[names].replace("", None).notna().any()
    return table[[name for name in names if filled[name]]]


def findings(fleet: FleetFolder, summary: FleetSummary) -> list[str]:
    """Return sentences on how the ensembles did against the baselines, and on reconciling."""
    table, total = summary.table.assign(ensemble=summary.errors), fleet.record.total
    finished = table[(table["status"] == "ok") & (table["series"] != (total and total.name))]
    sentences = []
    if len(finished):
        mean = finished["ensemble"].mean()
        sentences.append(f"The ensemble's mean error over {len(finished):,} series is {mean:.2f}%.")
    for name, words in _BASELINES.items():
        if len(pairs := finished.dropna(subset=name)):
            wins = (pairs["ensemble"] < pairs[name]).sum()
            sentences.append(
                f"The ensemble beat {words} (mean error {pairs[name].mean():.2f}%) "
                f"on {wins} of {len(pairs)} series."
            )
    if blends := [summary.blends[name] for name in finished["series"] if name in summary.blends]:
        ours, blend = np.mean(blends, axis=0)
        sentences.append(
            f"Blended with the other forecasts, the mean error is {blend:.2f}%, against "
            f"{ours:.2f}% for ours alone."
        )
    if errors := summary.total:
        helped = errors["reconciled"] < min(errors["direct"], errors["sum_of_parts"])
        sentences.append(
            f"Reconciling {'helped' if helped else 'did not help'} the total: "
            f"{errors['reconciled']:.2f}%, against "
            f"{errors['direct']:.2f}% when it is forecast directly and "
            f"{errors['sum_of_parts']:.2f}% for the sum of the parts."
        )
    elif total and fleet.record.data.daily_peak:
        sentences.append("Peaks fall at different times, so the parts do not add up to the total.")
    elif total:
        sentences.append(
            "Reconciling was not tested. It needs the total and all its parts to be finished, "
            "with the same step and overlapping test periods."
        )
    if total and total.left_out:
        sentences.append(f"The total leaves out {listing(total.left_out)}.")
    return sentences


def caveats(fleet: FleetFolder, summary: FleetSummary) -> list[str]:
    """Return sentences on what to bear in mind when reading the errors."""
    table, sentences = summary.table, []
    if len(near_zero := table["series"][table["mape"].isna() & table["wmape"].notna()]):
        sentences.append(
            f"The load of {listing(near_zero, 5)} comes near zero, so its errors are WMAPE."
        )
    if followers := sum(bool(entry.follows) for entry in fleet.entries.values()):
        settings = fleet.record.settings
        grid = f" and {counted(settings.each.repeats, 'repeat')} of the grid"
        sentences.append(
            f"{followers:,} series started from the designs of earlier ones, with a shorter search"
            f"{grid * bool(summary.table['grid'].notna().any())}."
        )
    if summary.cut_short:
        sentences.append(f"The time limit cut short the search of {summary.cut_short:,} series.")
    runs = map(fleet.run, summary.with_weather[:3])
    weather_caveats = (
        text for run in runs for text in verdict.weather_caveats(run, run.summary() or {})
    )
    return sentences + list(dict.fromkeys(weather_caveats))[:3]


def failures(summary: FleetSummary) -> dict[str, list[str]]:
    """Return the reason why each failed series failed, in the form that `group_by_series` takes."""
    failed = summary.table.query("status == 'failed'")
    return {name: [why] for name, why in zip(failed["series"], failed["reason"], strict=True)}
