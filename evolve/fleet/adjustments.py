"""Adjustments are shared out among a fleet's series, so that the parts still add up."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from evolve.errors import InputError, suggest
from evolve.fleet.model_file import FleetFile
from evolve.fleet.outcome import Outcome
from evolve.models import steering
from evolve.spec.adjustments import Adjustment
from nets.arrays import Floats


def check(texts: Sequence[str], fleet: FleetFile, names: Collection[str]) -> None:
    """Refuse an adjustment that names no known series, unless it can be shared among them."""
    for planned in map(Adjustment.parse, texts):
        if planned.series and planned.series not in names:
            hint = suggest(planned.series, dict.fromkeys(names))
            raise InputError(f"--adjust: there is no series {planned.series}. {hint}")
        if not (planned.series or planned.is_percent or fleet.total):
            raise InputError(
                f'--adjust {planned} must name its series, as in "{next(iter(names))}@{planned}".'
            )


def for_history(texts: Sequence[str], name: str, fleet: FleetFile) -> tuple[str, ...]:
    """Return the adjustments that a series' past loads have had.

    Where its share is unknown, the amount is zero: the period is only kept from being learned.
    """
    total, own = fleet.total, []
    is_total = total is not None and name == total.name
    for planned in map(Adjustment.parse, texts):
        is_for_all = not planned.series or (total is not None and planned.series == total.name)
        if is_for_all or is_total or planned.series == name:
            # A percentage carries over to the parts of a whole, and an amount to the whole.
            is_own = is_total if is_for_all else planned.series == name
            is_known = is_own or planned.is_percent == is_for_all
            own.append(str(planned._replace(series="", amount=planned.amount * is_known)))
    return tuple(own)


def for_forecasts(
    texts: Sequence[str], outcomes: Mapping[str, Outcome], fleet: FleetFile
) -> dict[str, Floats]:
    """Return what is added to each series. An amount for the total is shared by the parts' size."""
    total, planned = fleet.total and fleet.total.name, list(map(Adjustment.parse, texts))
    for_all = [each for each in planned if each.series in ("", total)]
    percentages = [each for each in for_all if each.is_percent]
    amounts = {
        name: steering.adjustment(
            [*percentages, *(p for p in planned if p.series == name != total)], outcome.table
        )
        for name, outcome in outcomes.items()
    }
    if total and total in outcomes:
        overall = outcomes[total].table
        shared = steering.adjustment([each for each in for_all if not each.is_percent], overall)
        parts = [
            n
            for n, each in outcomes.items()
            if n != total and each.is_part and each.table["time"].equals(overall["time"])
        ]
        named = (
            steering.adjustment([p for p in planned if p.series == n], outcomes[n].table)
            for n in parts
        )
        amounts[total] = amounts[total] + shared + np.nansum([0 * shared, *named], axis=0)
        sizes = {name: np.abs(np.nan_to_num(outcomes[name].points)) + 1e-12 for name in parts}
        for name in parts:
            amounts[name] = amounts[name] + shared * sizes[name] / sum(sizes.values())
    return amounts
