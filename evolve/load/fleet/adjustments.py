"""Adjustments are shared out among a fleet's series, so that the parts still add up."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from evolve.data.reading.splitting import is_part
from evolve.errors import InputError, suggest
from evolve.load.features.timeline import factors_and_amounts
from evolve.load.fleet.model_file import FleetFile
from evolve.load.fleet.series_status import SeriesStatus
from evolve.load.model import steering
from evolve.load.model.outcome import Outcome
from evolve.shell import quoted
from evolve.spec.adjustments import Adjustment


def check(texts: Sequence[str], fleet: FleetFile, names: Collection[str]) -> None:
    """Refuse an adjustment that names no known series, unless it can be shared among them."""
    for planned in map(Adjustment.parse, texts):
        if planned.series and planned.series not in names:
            hint = suggest(planned.series, dict.fromkeys(names))
            raise InputError(f"--adjust: there is no series {planned.series}. {hint}")
        if not (planned.series or planned.is_percent or fleet.total):
            example = quoted(f"{next(iter(names))}@{planned}")
            raise InputError(f"--adjust {planned} must name its series, as in {example}.")


def for_history(
    texts: Sequence[str], name: str, fleet: FleetFile, shares: pd.DataFrame
) -> tuple[str, ...]:
    """Return the adjustments that a series' past loads have had, as a single model takes them.

    One that reaches the series through its `shares` becomes an amount for each step. Its whole
    period stays too, with an amount of zero, so that it is not learned.
    """
    total, own = fleet.total and fleet.total.name, []
    for planned in map(Adjustment.parse, texts):
        if planned.series in ("", total):
            applies = planned.is_percent or name == total or _is_part(name, fleet)
            is_direct = planned.is_percent or name == total
        else:
            applies = planned.series == name or (name == total and _is_part(planned.series, fleet))
            is_direct = planned.series == name or not planned.is_percent
        if applies:
            own.append(planned._replace(series="", amount=planned.amount * is_direct))
    for time, amount in shares.get(name, pd.Series()).replace(0, np.nan).dropna().items():
        own.append(Adjustment("", f"{time:%Y-%m-%d %H:%M}..{time:%Y-%m-%d %H:%M}", amount, False))
    return tuple(map(str, own))


def needs_shares(texts: Sequence[str], fleet: FleetFile) -> bool:
    """Return whether there is an amount for the total, or a percentage for one of its parts."""
    return fleet.total is not None and any(
        each.amount and each.is_percent != (each.series in ("", fleet.total.name))
        for each in map(Adjustment.parse, texts)
    )


def past_shares(
    texts: Sequence[str], statuses: Mapping[str, SeriesStatus], fleet: FleetFile
) -> pd.DataFrame:
    """Return each part's share of the total's amounts, and what parts' percentages gave the total.

    Both follow from the loads without any adjustment. For example, two parts that measured 600 and
    300 under an adjustment of -100 would have drawn 667 and 333, so their shares are -67 and -33.
    """
    assert fleet.total
    total, planned = fleet.total.name, list(map(Adjustment.parse, texts))
    parts = {n: each for n, each in statuses.items() if _is_part(n, fleet) and each.step}
    if not parts:
        return pd.DataFrame()
    step = max((each.step for each in parts.values() if each.step), key=lambda step: step.minutes)
    loads = pd.DataFrame({name: each.loads for name, each in parts.items() if each.step == step})
    times = pd.DatetimeIndex(loads.index)
    common, shared = factors_and_amounts((p for p in planned if p.series in ("", total)), times)
    factors, amounts = loads.copy(), loads.copy()
    for name in loads:
        own = (each for each in planned if each.series == name)
        factors[name], amounts[name] = factors_and_amounts(own, times)
    factors = factors.mul(common, axis=0)
    scaled = ((loads - amounts) / factors.where(factors > 0)).fillna(0)
    # A part that was switched off would have drawn what it did a week before.
    earlier = loads.where(factors > 0).groupby([times.day_of_week, times.time]).ffill()
    sizes = scaled.where(factors > 0, earlier).fillna(0)
    shares = sizes.abs().div(sizes.abs().sum(axis=1), axis=0).mul(shared, axis=0).fillna(0)
    unadjusted = (scaled - shares / factors).where(factors > 0, sizes)
    return shares.assign(**{total: (unadjusted * factors.sub(common, axis=0)).sum(axis=1)})


def _is_part(name: str, fleet: FleetFile) -> bool:
    total = fleet.total
    return bool(
        total and name != total.name and (name in total.parts or is_part(name, total.patterns))
    )


def enter(
    planned: Sequence[Adjustment], outcomes: Mapping[str, Outcome], fleet: FleetFile, given: object
) -> None:
    """Adjust each series' outcome. An amount for the total is shared by the parts' size."""
    total = fleet.total and fleet.total.name
    outcomes = {name: each for name, each in outcomes.items() if each.step}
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
    for name, outcome in outcomes.items():
        own = [each for each in planned if each.series in ("", name, total)]
        outcome.adjust(own, amounts[name], given)
