"""This module describes in plain words what the quick stage found."""

from collections.abc import Collection, Iterator
from typing import Any

import pandas as pd

from evolve.errors import listing
from evolve.load.features.families import Family

MIN_USEFUL_COST = 0.3
"""Inputs are reported as useful if the MSE rises by more than this percentage without them."""


def describe_quick_stage(
    gain: dict[str, Any], weights: pd.DataFrame, families: pd.DataFrame, used: Collection[str]
) -> Iterator[str]:
    """Yield sentences on how much the quick stage gained, and on which inputs were useful.

    The first three arguments come from `evaluation.quick_stage`. In both tables, `cost` is the
    percentage by which the MSE of the stage's best designs rises without a group or a family.
    `used` names the groups that any of the recommended designs reads.
    """
    first, last = gain["first"], gain["last"]
    if None not in (*first.values(), *last.values()):
        yield (
            "The quick stage chose the inputs. From its first generation to its last, the best "
            f"linear design's error went from {first['held_out']:.2f}% to {last['held_out']:.2f}% "
            f"on held-out data, and from {first['test']:.2f}% to {last['test']:.2f}% on the test "
            "period (without the daily correction)."
        )
    useful_families = families[families["cost"] > MIN_USEFUL_COST]
    costs = [f"{row.family} (+{row.cost:,.0f}%)" for row in useful_families.itertuples()]
    rises = f" Those designs' MSE would rise without {listing(costs)}." if costs else ""
    yield (
        f"Most of the quick stage's best designs kept {weights['kept'].sum()} of the "
        f"{len(weights)} input groups.{rises}"
    )
    separate = (Family.HOLIDAYS, Family.STATIONS, Family.WEATHER, Family.INPUTS)
    parts = {family.value: weights[weights["family"] == family] for family in separate}
    common = {"loads, calendar and temperature": weights[~weights["family"].isin(separate)]}
    for title, rows in (common | parts).items():
        useful = rows["input"][rows["kept"] & (rows["cost"] > MIN_USEFUL_COST)]
        dropped = rows["input"][~rows["input"].isin(used)]
        reliance = "no single group matters much to the best designs"
        if len(useful):
            reliance = f"the best designs rely most on {listing(useful, 4)}"
        if len(rows):
            yield (
                f"Among {title}, {reliance}. "
                f"The recommended designs dropped {listing(dropped[::-1], 4) or 'none'}."
            )
