"""What a search of many series found, in plain words and one table."""

import pandas as pd

from evolve.errors import counted, listing
from evolve.fleet.folder import FleetFolder
from evolve.fleet.summary import FleetSummary
from evolve.report import verdict

_RIVALS = {"grid": "the grid's best", "naive": "the naive forecast"}


def scoreboard(summary: FleetSummary) -> pd.DataFrame:
    table = summary.table.assign(ensemble=summary.errors).query("status == 'ok'")
    names = ["series", "ensemble", "reconciled", "grid", "naive", "coverage", "stations"]
    filled = table[names].replace("", None).notna().any()
    return table[[name for name in names if filled[name]]]


def findings(fleet: FleetFolder, summary: FleetSummary) -> list[str]:
    table, total = summary.table.assign(ensemble=summary.errors), fleet.record.total
    done = table[(table["status"] == "ok") & (table["series"] != (total and total.name))]
    found = []
    if len(done):
        mean = done["ensemble"].mean()
        found.append(f"The ensemble's mean error over {len(done):,} series is {mean:.2f}%.")
    for name, words in _RIVALS.items():
        if len(pairs := done.dropna(subset=name)):
            wins = (pairs["ensemble"] < pairs[name]).sum()
            found.append(
                f"It beat {words} (mean {pairs[name].mean():.2f}%) on {wins} of {len(pairs)}."
            )
    if errors := summary.total:
        helped = "helped" if errors["reconciled"] < errors["direct"] else "did not help"
        found.append(
            f"Reconciling {helped} the total: {errors['reconciled']:.2f}%, against "
            f"{errors['direct']:.2f}% when it is forecast directly and "
            f"{errors['sum_of_parts']:.2f}% for the sum of the parts."
        )
    elif total and fleet.record.data.daily_peak:
        found.append("Peaks fall at different times, so the parts do not add up to the total.")
    elif total:
        found.append("Reconciling was not tested: its series share no finished test at one step.")
    if total and total.left_out:
        found.append(f"The total leaves out {listing(total.left_out)}.")
    return found


def caveats(fleet: FleetFolder, summary: FleetSummary) -> list[str]:
    table, found = summary.table, []
    if len(near_zero := table["series"][table["mape"].isna() & table["wmape"].notna()]):
        found.append(
            f"The load of {listing(near_zero, 5)} comes near zero, so its errors are WMAPE."
        )
    if later := sum(bool(entry.follows) for entry in fleet.entries.values()):
        settings = fleet.record.settings
        grid = f" and {counted(settings.each.repeats, 'repeat')} of the grid"
        found.append(
            f"{later:,} series started from the designs of earlier ones, with a shorter search"
            f"{grid * settings.grid.enabled}."
        )
    if summary.rushed:
        found.append(f"The time limit cut short the search of {summary.rushed:,} series.")
    runs = map(fleet.run, summary.with_weather[:3])
    of_weather = (
        text for run in runs for text in verdict.weather_caveats(run, run.summary() or {})
    )
    return found + list(dict.fromkeys(of_weather))[:3]


def failures(summary: FleetSummary) -> dict[str, list[str]]:
    failed = summary.table.query("status == 'failed'")
    return {name: [why] for name, why in zip(failed["series"], failed["reason"], strict=True)}
