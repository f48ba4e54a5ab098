"""An explanation is put in a few sentences, with each cause in its own unit."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from evolve.errors import listing
from evolve.load.model.explanation import EFFECTS, Explanation

LEAST_SHARE = 0.03
"""A cause is named only if it is at least this share of all the effects together."""


def describe(explanation: Explanation) -> list[str]:
    """Say how far the forecast is from its reference, why, and which past days were like it."""
    means = explanation.table.drop(columns="time").mean()
    load = partial(_load, size=means["forecast"], unit=explanation.unit)
    texts = [_headline(explanation, means["reference"], means["forecast"], load)]
    effects = means[[name for name in (*EFFECTS, "adjustment") if name in means]]
    effects = pd.concat([effects, pd.Series(explanation.within_correction)])
    effects["correction"] -= sum(explanation.within_correction.values())
    sizes = effects.abs().sort_values(ascending=False)
    is_named = (sizes > LEAST_SHARE * sizes.sum()) | ((sizes.index == "update") & (sizes > 0))
    if causes := [
        f"{_cause(str(name), effects[name], explanation)}: {load(effects[name], sign='+')}"
        for name in sizes.index[is_named]
    ]:
        texts.append(f"The causes are {'; '.join(causes)}.")
    similar = []
    for day in explanation.similar.to_dict("records"):
        heat = f"{day['temperature']:.1f} degrees, " if "temperature" in day else ""
        similar.append(f"{day['day']} ({heat}{load(day['mean'])})")
    return texts + [f"The most similar past days are {listing(similar)}."] * bool(similar)


def _headline(
    explanation: Explanation, reference: float, forecast: float, load: Callable[[float], str]
) -> str:
    then = _day(explanation.reference_times[0], explanation.day_types[0])
    now = _day(explanation.times[0], explanation.day_types[1])
    gap = (
        f"{abs(forecast / reference - 1):.1%}" if reference > 0 else load(abs(forecast - reference))
    )
    way = "above" if forecast >= reference else "below"
    is_one_day = explanation.times[0].date() == explanation.times[-1].date()
    if not is_one_day:
        now, then = f"{now} to {explanation.times[-1].date()}", f"as long a period from {then}"
    return (
        f"The forecast for {now} {'averages' if len(explanation.times) > 1 else 'is'} "
        f"{load(forecast)}, which is {gap} {way} the {load(reference)} of {then}."
    )


def _day(time: pd.Timestamp, kind: str) -> str:
    date = str(time)[:10]
    return f"the holiday {date}" if kind == "holiday" else f"{kind} {date}".strip()


def _load(value: float, size: float, unit: str, sign: str = "") -> str:
    """Write a load with as many decimals as give the load's own `size` four digits."""
    decimals = int(np.clip(3 - np.floor(np.log10(abs(size) or 1)), 0, 6))
    return f"{value:{sign},.{decimals}f} {unit}".strip()


def _cause(name: str, effect: float, explanation: Explanation) -> str:
    changes = {
        key: float(np.mean(both[1] - both[0])) for key, both in explanation.conditions.items()
    }
    weather = {role: changes.pop(role) for role in explanation.spreads}
    before, now = explanation.day_types
    if name == "weather":
        return _weather_that_moved(weather, explanation.spreads)
    if name == "calendar":
        return (
            f"a {now} instead of a {before}"
            if before != now
            else "the time of year and nearby holidays"
        )
    if name == "inputs" and (moved := {key: by for key, by in changes.items() if abs(by) > 0}):
        return listing(
            (f"{key} {'up' if by > 0 else 'down'} {abs(by):,.4g}" for key, by in moved.items()), 3
        )
    return {
        "inputs": "other inputs",
        "recent_load": f"{'higher' if effect > 0 else 'lower'} recent loads",
        "correction": "the daily correction",
        "other": "what the model missed on the reference day",
        "blend": "the blend",
        "update": "the latest loads",
        "adjustment": "your adjustments",
    }[name]


def _weather_that_moved(changes: dict[str, float], spreads: dict[str, float]) -> str:
    """Name the kinds of weather whose means moved most, measured by how much they usually vary."""
    moves = {role: abs(by) / (spreads[role] or np.inf) for role, by in changes.items()}
    least = max(0.05, max(moves.values(), default=0) / 3)
    texts = [
        f"{abs(by):.1f} degrees {'warmer' if by > 0 else 'colder'}"
        if role == "temperature"
        else f"{role} {'up' if by > 0 else 'down'} {abs(by):,.3g}"
        for role, by in changes.items()
        if moves[role] >= least
    ]
    return listing(texts) or "the course of the weather"
