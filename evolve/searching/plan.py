"""Everything about a search that follows from its data, settled once before it starts."""

from operator import attrgetter
from typing import Any

import numpy as np

from evolve.baselines import arima, double_log
from evolve.errors import InputError, suggest
from evolve.forecast import catalogue, folds
from evolve.forecast.candidate import Candidate
from evolve.forecast.catalogue import Groups
from evolve.forecast.engine import Recipe
from evolve.forecast.features import Feature, Pulse, Window
from evolve.forecast.schedule import Schedule
from evolve.forecast.timeline import Timeline
from evolve.series.series import Series
from evolve.spec import Spec, override, search
from evolve.spec.values import Frozen

MOST_OUTLIER_INPUTS = 20


class Plan(Frozen):
    schedule: Schedule
    test_start: int
    groups: Groups
    divisors: dict[str, Window | None]
    recent_level: Window

    def recipe(self, candidate: Candidate) -> Recipe:
        features = dict.fromkeys(f for name in candidate.inputs for f in self.groups[name])
        return Recipe(tuple(features), self.divisors[candidate.load])

    @property
    def features(self) -> list[Feature]:
        """All that any candidate may need."""
        inputs = (feature for group in self.groups.values() for feature in group)
        return list(dict.fromkeys([*inputs, *filter(None, self.divisors.values())]))

    def timeline(self, series: Series) -> Timeline:
        return Timeline.of(series.frame, series.about.roles, self.schedule)


def settle(spec: Spec, series: Series) -> tuple[Spec, Plan]:
    """The settings with no default left open, and the plan. Only the history is consulted."""
    step, forecast = series.step, spec.forecast
    schedule = Schedule(
        step=step,
        horizon=forecast.horizon or step.per_day,
        gap=forecast.gap,
        origin_hour=forecast.origin_hour,
    )
    whole = Timeline.of(series.frame, series.about.roles, schedule)
    start = folds.test_start(whole, forecast)
    history = whole.before(start)
    folds.require_history(history, int(np.isfinite(history.measured).sum()))
    if np.nanmin(history.load) == np.nanmax(history.load):
        raise InputError(f"The load in {series.about.name} never changes. Check --target.")

    defaults = search.by_size(start) | {
        "forecast.horizon": schedule.horizon,
        "train.fitness": search.fitness(step.annual),
    }
    if spec.space.hidden:
        defaults["grid.hidden"] = _spread(spec.space.hidden)
    defaults = {key: value for key, value in defaults.items() if attrgetter(key)(spec) is None}
    if forecast.test_steps is None:
        defaults["forecast.test_from"] = step.label(whole.times[start])
    spec = override(spec, defaults)
    spec, groups = _groups(spec, history)
    if "double_log" in forecast.rivals:
        double_log.fit(history)  # so that it is refused now, not after the search
    divisors = catalogue.divisors(step)
    plan = Plan(
        schedule=schedule,
        test_start=start,
        groups=groups,
        divisors={name: divisors[name] for name in spec.space.load},
        recent_level=catalogue.recent_level(step),
    )
    _require_test_points(plan, whole)
    return spec, plan


def _spread(sizes: tuple[int, ...]) -> tuple[int, ...]:
    """Five sizes from all over the GA's range."""
    return tuple(sorted(sizes)[int(np.ceil(len(sizes) * k / 5)) - 1] for k in range(1, 6))


def _groups(spec: Spec, history: Timeline) -> tuple[Spec, Groups]:
    space, step = spec.space, history.schedule.step
    offered = catalogue.standard(history)
    if space.lags:
        offered = {name: group for name, group in offered.items() if not name.endswith("lags")}
        offered = {"lags": catalogue.lags(*space.lags)} | offered
    free = space.inputs
    if free is None:
        free = () if space.sets else tuple(name for name in offered if name not in space.always)
    wanted = dict.fromkeys([*free, *space.always, *(n for s in space.sets.values() for n in s)])
    known = catalogue.on_request(history) | offered | {"arima_lags": (), "outliers": ()}
    changes: dict[str, Any] = {"space.inputs": free}
    if {"arima_lags", "outliers", "arima", "arima_outliers"} & {*wanted, *spec.forecast.rivals}:
        order = changes["forecast.arima"] = spec.forecast.arima or arima.default_order(step)
        fitted = arima.fit(history.load, order, find_outliers="outliers" in wanted)
        largest = list(fitted.outliers)[:MOST_OUTLIER_INPUTS]
        known["arima_lags"] = catalogue.lags(*arima.load_lags(order))
        known["outliers"] = tuple(Pulse(time=step.label(history.times[at])) for at in largest)
    for name in wanted:
        if name not in known:
            raise InputError(
                f"This data has no group of inputs named {name}. {suggest(name, known)}"
            )
    groups = {name: known[name] for name in wanted}
    if space.correlated:
        optional = {name: group for name, group in groups.items() if name not in space.always}
        groups |= _most_correlated(optional, history, space.correlated)
    for names in space.sets.values() or [tuple(groups)]:
        if not any(groups[name] for name in (*names, *space.always)):
            raise InputError(
                f"The input groups ({', '.join(names)}) are empty on this data. Name others in "
                "space.inputs, or name the data's drivers with --inputs."
            )
    return override(spec, changes), groups


def _most_correlated(groups: Groups, history: Timeline, count: int) -> Groups:
    def strength(feature: Feature) -> float:
        pairs = np.stack([history.values(feature), history.measured])
        pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
        varies = pairs.size and np.ptp(pairs[0]) > 0
        return float(abs(np.corrcoef(pairs)[0, 1])) if varies else 0.0

    features = dict.fromkeys(feature for group in groups.values() for feature in group)
    kept = sorted(features, key=strength, reverse=True)[:count]
    return {name: tuple(f for f in group if f in kept) for name, group in groups.items()}


def _require_test_points(plan: Plan, whole: Timeline) -> None:
    origins = folds.test_origins(whole, plan.test_start)
    actual = whole.measured[origins[:, None] + plan.schedule.leads]
    if not np.isfinite(actual * folds.forecastable(plan.features, whole, origins)).any():
        start = plan.schedule.step.label(whole.times[plan.test_start])
        raise InputError(
            f"Nothing in the test period, from {start}, "
            "can be forecast: loads or inputs are missing, or the lags reach too far back. See "
            "evolve check, then cut the data with --end or give an earlier --test-from."
        )
