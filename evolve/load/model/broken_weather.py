"""Weather from a broken feed is mended before a model reads it.

Real weather is continuous. A feed that changes its scale, or falls to zero, shows as a leap. If a
conversion between Celsius and Fahrenheit closes the leap, the values after it are converted. Other
values that no weather explains, and those of a frozen feed, give way to the usual ones.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd

from evolve.data.series import bad_values
from evolve.data.series.columns import TEMPERATURES, WEATHER
from evolve.data.series.findings import Findings, Kind
from evolve.data.series.step import Step
from evolve.load.features.timeline import GUESSED, within
from evolve.load.model.model_file import ModelFile
from nets.arrays import Flags, Floats

FAR_CELSIUS = 14
"""A temperature this far from the month's normal, or from the day before, needs explaining."""
USUAL_DAYS, DAILY_FADE = 14, 0.6
"""The usual weather is the mean of so many days, plus a fading share of the last one's excess."""


def mend(
    columns: dict[str, Floats], times: pd.DatetimeIndex, model: ModelFile, findings: Findings
) -> dict[str, Floats]:
    """Return the columns with their weather mended, and with the column GUESSED if need be."""
    roles, step = model.roles, model.schedule.step
    if not (step.subdaily or step.daily):
        return columns
    columns, guesses = dict(columns), []
    temperatures = roles.named("temperature", "weather hours")
    # A daily-peak model reads several columns of one feed. The temperatures go first, since a cold
    # spell takes the dew point down with it.
    feeds = defaultdict(list)
    for name in dict.fromkeys([*temperatures, *roles.named(*WEATHER)]):
        feeds[roles.columns[name].source or name].append(name)
    for feed, names in feeds.items():
        normals = np.array([_normal(model, name, times) for name in names])
        if roles[names[0]] == "dew point" and temperatures:
            spell = columns[temperatures[0]] - _normal(model, temperatures[0], times)
            normals += np.nan_to_num(spell)
        guessed = np.zeros(len(times), bool)
        for own in dict.fromkeys([tuple(names), tuple(roles.forecasts.get(n, n) for n in names)]):
            given = np.array([columns[name] for name in own])
            values = np.where(np.isnan(given), [columns[name] for name in names], given)
            values, is_broken = _judged(values, normals, names, model)
            is_given = np.isfinite(given) & ~within(times, model.data.trust)
            is_converted = (is_given & (values != given)).any(axis=0) & ~is_broken
            if (is_broken := is_broken & is_given.any(axis=0)).any():
                sound = np.where(is_broken, np.nan, values)
                usual = np.array(
                    [_usual(*each, step.per_day) for each in zip(sound, normals, strict=True)]
                )
                values = np.where(np.isnan(usual), values, usual)
            findings.flag_rows(Kind.OTHER_SCALE, times[is_converted], feed)
            findings.flag_rows(Kind.BROKEN_WEATHER, times[is_broken], feed)
            columns |= zip(own, np.where(is_given, values, given), strict=True)
            guessed |= is_broken
        guesses += [guessed] if names[0] in temperatures else []
    if np.any(guesses):
        columns[GUESSED] = np.fmax(columns.get(GUESSED, 0), np.mean(guesses, axis=0))
    return columns


def _judged(
    values: Floats, normals: Floats, names: list[str], model: ModelFile
) -> tuple[Floats, Flags]:
    """Return a feed's columns, as rows, on the scale of training, and flag its broken steps."""
    roles, step = model.roles, model.schedule.step
    is_broken = _is_frozen(values[0], model, names[0])
    if roles[names[0]] not in TEMPERATURES:
        return values, is_broken
    is_broken |= (len(names) > 2) & (np.ptp(values, axis=0) < 1e-9)
    in_fahrenheit = model.options.weather_units.get("temperature") == "°F"
    other = 1.8 * values + 32 if in_fahrenheit else (values - 32) / 1.8
    degree, arrays = 1.8 if in_fahrenheit else 1.0, (values, other, normals)
    hours = {roles.columns[name].hours: at for at, name in enumerate(names)}
    parts = [hours[each] for each in sorted(filter(None, hours))]
    whole = [at for at in range(len(names)) if at not in parts] or parts
    flags = _off_scale([each[whole].mean(axis=0) for each in arrays], step, degree)
    if len(parts) > 3:  # from day to day, a cold snap can leap as far as a change of scale
        finer = _off_scale([each[parts].T.ravel() for each in arrays], Step(minutes=180), degree)
        finer = finer.reshape(2, -1, len(parts)).mean(axis=2) > 0.5
        flags = np.where(np.isfinite(values[parts]).all(axis=0), finer, flags)
    return np.where(flags[0], other, values), is_broken | flags[1]


def _normal(model: ModelFile, name: str, times: pd.DatetimeIndex) -> Floats:
    """Return the normal for each date, or NaN in a month that training did not have."""
    by_month = np.array(model.normals.get(name, [None] * 12), float)
    is_known = np.isfinite(by_month)
    if not is_known.any():
        return np.full(len(times), np.nan)
    middles = 30.44 * (np.arange(12) + 0.5)
    normal = np.interp(times.day_of_year, middles[is_known], by_month[is_known], period=365.25)
    return np.where(is_known[times.month - 1], normal, np.nan)


def _is_frozen(values: Floats, model: ModelFile, name: str) -> Flags:
    """Flag each run of equal values that lasts a day, and twice as long as any in training."""
    day, flags = model.schedule.step.per_day, np.zeros(len(values), bool)
    least = max(day, 5, 2 * model.flat_steps.get(name, 1.5 * day) + 1)
    starts, stops = bad_values.runs(values[1:] == values[:-1])
    is_long = stops + 1 - starts >= least
    for start, stop in zip(starts[is_long], stops[is_long], strict=True):
        # A sky may stay clear or overcast, and the air saturated, for days.
        at_limit = model.roles[name] in ("cloud", "humidity") and values[start] in (0, 1, 8, 100)
        flags[start : stop + 1] = not at_limit
    return flags


def _off_scale(arrays: list[Floats], step: Step, degree: float) -> Flags:
    """Flag, in two rows, the stretches that are in the other scale and those that are absurd."""
    values, other, normal = arrays
    values, flags = values.copy(), np.zeros((2, len(values)), bool)
    is_other, is_absurd = flags
    far = degree * FAR_CELSIUS
    leap = degree * bad_values.LEAP_DEGREES if step.subdaily else far
    known = np.flatnonzero(np.isfinite(values))
    moves = np.abs(np.diff(values[known]) - np.nan_to_num(np.diff(normal[known])))
    edges = [0, *np.flatnonzero(moves > leap) + 1, len(known)] if len(known) else []
    for start, stop in pairwise(edges):
        rows, before = known[start:stop], known[start - 1]
        usual = normal[rows]
        if start:  # in a month that training did not have, the days before stand in for its normal
            earlier = values[known[max(0, start - USUAL_DAYS * step.per_day) : start]]
            usual = np.where(np.isnan(usual), np.median(earlier), usual)
        as_given, converted = (np.mean(each[rows] - usual) for each in (values, other))
        is_far = abs(as_given) > far or (np.isnan(normal[rows]).any() and not values[rows].any())
        follows_on = start and rows[0] - before <= max(step.short_gap, 1) and not is_absurd[before]
        if follows_on:
            expected = values[before] + np.nan_to_num(normal[rows[0]] - normal[before])
            as_given, converted = values[rows[0]] - expected, other[rows[0]] - expected
        if abs(as_given) > (leap if follows_on else far):
            is_zeros = not values[rows].any()
            if abs(converted) < abs(as_given) / 3 and not is_zeros:
                values[rows], is_other[rows] = other[rows], True
            else:
                is_absurd[rows] = is_far and (is_zeros or (follows_on and step.subdaily))
    return flags


def _usual(values: Floats, normal: Floats, day: int) -> Floats:
    """Fill each gap with the usual values for its dates, from the days before it."""
    values = values.copy()
    for start, stop in zip(*bad_values.runs(np.isnan(values)), strict=True):
        rows = np.arange(start, stop)
        earlier = np.arange(max(0, start - USUAL_DAYS * day), start)
        recent = pd.Series(values[earlier], earlier % day)
        profile = recent.groupby(level=0).mean().reindex(rows % day).to_numpy()
        season = np.nan_to_num(normal[rows] - pd.Series(normal[earlier]).mean())
        excess = (recent.iloc[-day:].mean() - recent.mean()) * DAILY_FADE ** (
            1 + (rows - start) // day
        )
        usual = profile + season + excess
        values[rows] = np.where(np.isnan(usual), normal[rows], usual)
    return values
