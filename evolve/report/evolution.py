"""What the quick stage found, in plain words."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from evolve.errors import listing
from evolve.features.families import Family

MATTERS = 0.3
"""A group matters if the MSE would be so many percent higher without it."""


def in_words(gain: dict[str, Any], weights: pd.DataFrame, families: pd.DataFrame) -> Iterator[str]:
    first, last = gain["first"], gain["last"]
    if None not in (*first.values(), *last.values()):
        yield (
            f"Choosing the inputs took the best linear design from {first['held_out']:.2f}% in the "
            f"first generation to {last['held_out']:.2f}% on held-out data, and from "
            f"{first['test']:.2f}% to {last['test']:.2f}% on the test (with no daily correction)."
        )
    costly = families[families["cost"] > MATTERS]
    costs = [f"{row.family} (+{row.cost:,.0f}%)" for row in costly.itertuples()]
    yield (
        f"Most of the winners kept {weights['kept'].sum()} of {len(weights)} groups of inputs."
        + f" What matters, with the rise in MSE without it: {listing(costs)}." * bool(costs)
    )
    apart = (Family.HOLIDAYS, Family.STATIONS, Family.WEATHER, Family.INPUTS)
    parts = {family.value: weights[weights["family"] == family] for family in apart}
    for name, rows in ({"the rest": weights[~weights["family"].isin(apart)]} | parts).items():
        mattering = rows["input"][rows["kept"] & (rows["cost"] > MATTERS)]
        dropped = rows["input"][~rows["kept"]]
        title = "loads, calendar and temperature" if name == "the rest" else name
        if len(rows):
            yield (
                f"Of {title}, it leans on {listing(mattering, 4) or 'none in particular'}; "
                f"it dropped {listing(dropped[::-1], 4) or 'none'}."
            )
