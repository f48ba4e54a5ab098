"""Everything about a search that follows from its data, settled once before it starts."""

import warnings
from collections.abc import Iterable
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from evolve.baselines import arima, double_log
from evolve.data.series import peaks
from evolve.data.series.series import Series
from evolve.data.series.step import Step
from evolve.errors import InputError, counted, listing, suggest
from evolve.features import catalogue, shutdowns, stations
from evolve.features.catalogue import Groups
from evolve.features.dates import Pulse
from evolve.features.feature import Feature, sources, windows_of
from evolve.features.known_windows import recent_level
from evolve.features.schedule import Schedule
from evolve.features.stations import Stations
from evolve.features.timeline import Timeline
from evolve.features.windows import Window
from evolve.forecast import folds
from evolve.forecast.candidate import Candidate
from evolve.forecast.recipe import Recipe, log_floor
from evolve.spec import Forecast, Spec, defaults, override, search
from evolve.spec.values import Frozen
from evolve.stats.measures import percentages_make_sense

MOST_OUTLIER_INPUTS = 20


class Plan(Frozen):
    schedule: Schedule
    test_start: int
    groups: Groups
    divisors: dict[str, Window | None]
    recent_level: Window
    log_floor: float | None = None
    stations: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Each weather station's columns, if there are several to choose among."""
    shortlist: tuple[str, ...] = ()
    """The stations that a simple regression favours, the best first."""
    own_inputs: Groups = Field(default_factory=dict)
    """What each station adds to a design that keeps them apart."""
    most_origins: int = folds.MOST_ORIGINS
    peaks: tuple[str, ...] = ()
    """The columns with the peak of each part of the day, behind daily peaks from finer data."""
    pool: tuple[str, ...] = ()
    """The groups beyond the usual ones."""
    gate: Feature | None = None

    def inputs(self, candidate: Candidate) -> Groups:
        """Its groups, reading only the stations that it keeps."""
        kept = {column for name in candidate.stations for column in self.stations[name]}

        def narrowed(feature: Feature) -> Feature:
            if not (isinstance(feature, Window) and kept.intersection(feature.blend)):
                return feature
            return feature.model_copy(
                update={"blend": tuple(c for c in feature.blend if c in kept)}
            )

        groups = {name: tuple(map(narrowed, self.groups[name])) for name in candidate.inputs}
        if candidate.apart:
            groups |= {f"{name} alone": self.own_inputs[name] for name in candidate.stations}
        return groups

    def recipe(self, candidate: Candidate) -> Recipe:
        """A feature that is in several groups has the greatest of their weights."""
        features: dict[Feature, float] = {}
        weights = candidate.group_weights
        for name, group in self.inputs(candidate).items():
            for feature in group:
                features[feature] = max(features.get(feature, 0), weights.get(name, 1))
        floor = self.log_floor if candidate.load == "log" else None
        scales = tuple(features.values()) if weights else ()
        peaks = self.peaks if candidate.by_hours else ()
        divisor = self.divisors[candidate.load]
        return Recipe(tuple(features), divisor, floor, candidate.blocks, scales, peaks, self.gate)

    @property
    def features(self) -> list[Feature]:
        """All that any candidate may need."""
        inputs = (feature for group in self.groups.values() for feature in group)
        return list(dict.fromkeys([*inputs, *filter(None, [*self.divisors.values(), self.gate])]))

    def timeline(self, series: Series) -> Timeline:
        return Timeline.from_series(series, self.schedule)


def station_group(station: str) -> str:
    return f"station {station}"


def test_time(spec: Spec, series: Series) -> pd.Timestamp:
    """When the test period starts."""
    whole = Timeline.from_series(series.history(), _schedule(spec.forecast, series.step))
    return whole.times[folds.test_start(whole, spec.forecast)]


def settle(spec: Spec, series: Series) -> tuple[Spec, Plan]:
    """The settings with no default left open, and the plan. Only the history is consulted."""
    step, forecast = series.step, spec.forecast
    schedule = _schedule(forecast, step)
    whole = Timeline.from_series(series, schedule)
    start = folds.test_start(whole, forecast)
    history = whole.for_training(start)
    folds.require_history(history, int(np.isfinite(history.measured).sum()))
    if np.nanmin(history.load) == np.nanmax(history.load):
        raise InputError(f"The load in {series.about.name} never changes. Check --target.")

    spec = _with_defaults(spec, history, step.label(whole.times[start]))
    usual = catalogue.standard(history, spec.space.stations)
    pool = _pool(spec, history, usual)
    offered = usual | pool
    if spec.outlook.months:
        offered = catalogue.without_recent_load(offered, history)
    spec, groups = _groups(spec, history, offered)
    if "double_log" in forecast.rivals:
        double_log.fit(history)  # so that it is refused now, not after the search
    divisors = catalogue.divisors(schedule)
    if spec.outlook.months and any(divisors[name] for name in spec.space.choices("load")):
        raise InputError(
            "space.load: an outlook has no recent load to divide by. Give log or level."
        )
    plan = Plan(
        schedule=schedule,
        test_start=start,
        groups=groups,
        divisors={name: divisors[name] for name in spec.space.choices("load")},
        recent_level=recent_level(schedule),
        log_floor=log_floor(history) if "log" in spec.space.choices("load") else None,
        most_origins=folds.most_origins(schedule.horizon) if forecast.team else folds.MOST_ORIGINS,
        peaks=peaks.parts_of_the_day(history.roles),
        pool=tuple(name for name in pool if name in groups),
        gate=shutdowns.gate(history),
    )
    plan = _with_stations(plan, history)
    if spec.space.weights or not plan.stations:
        spec = override(spec, {"space.apart": False})
    if not (spec.space.weights and any(groups[name] for name in spec.space.inputs or ())):
        spec = override(spec, {"quick.enabled": False})  # it would have nothing to weigh
    if not plan.peaks:
        spec = override(spec, {"space.by_hours": False})
    _require_test_points(plan, whole)
    return spec, plan


def _schedule(settings: Forecast, step: Step) -> Schedule:
    horizon = settings.horizon or step.per_day
    if settings.issue_at is None:
        return Schedule(
            step=step, horizon=horizon, gap=settings.gap, origin_hour=settings.origin_hour
        )
    if not (step.subdaily or step.daily):
        raise InputError(
            f"--issue-at is for hourly or daily loads, not a step of {step}. Use --gap."
        )
    if horizon % step.per_day:
        raise InputError(
            f"--issue-at forecasts whole days: give a --horizon of {step.per_day}, or a multiple."
        )
    hour, minute = map(int, settings.issue_at.split(":"))
    known = (60 * hour + minute) // step.minutes  # a step that is under way has no load yet
    hour, minute = divmod(known * step.minutes, 60)
    morning = {"gap": step.per_day - known, "origin_hour": hour, "origin_minute": minute}
    return Schedule(step=step, horizon=horizon, next_day=True, **morning)


def _with_defaults(spec: Spec, history: Timeline, test_from: str) -> Spec:
    step = history.schedule.step
    positive = percentages_make_sense(history.load)
    shuts = shutdowns.meets_zero(history, recent_level(history.schedule))
    known = defaults.History(
        len(history), step.per_day, step.annual, positive, shuts, _drift(history)
    )
    open_keys = defaults.for_data(spec, known)
    open_keys["forecast.horizon"] = history.schedule.horizon
    if spec.space.hidden:
        open_keys["grid.hidden"] = _spread(spec.space.hidden)
    changes = {key: value for key, value in open_keys.items() if attrgetter(key)(spec) is None}
    if spec.forecast.test_steps is None:
        changes["forecast.test_from"] = test_from
    spec = override(spec, changes).model_copy(update={"format": search.FORMAT})
    spec = _without_dividing_by_zero(spec, history)
    if max(spec.space.choices("blocks")) > step.per_day:
        raise InputError(
            f"space.blocks: with a step of {step}, a day has at most "
            f"{counted(step.per_day, 'block')}. Give fewer."
        )
    return spec


def _without_dividing_by_zero(spec: Spec, history: Timeline) -> Spec:
    asked, divisors = spec.space.choices("load"), catalogue.divisors(history.schedule)
    unsafe = [name for name in asked if shutdowns.meets_zero(history, divisors[name])]
    if not unsafe:
        return spec
    warnings.warn(
        f"space.load leaves out {listing(unsafe)}, which would divide by loads of zero.",
        stacklevel=1,
    )
    return override(spec, {"space.load": [n for n in asked if n not in unsafe] or ["level"]})


def _drift(history: Timeline) -> float:
    """The latest year, or as much of it as can be, against the same days a year earlier."""
    step = history.schedule.step
    pairs = np.stack([history.load[step.per_year :], history.load[: -step.per_year]])
    pairs = pairs[:, -step.per_year :]
    now, before = pairs[:, np.isfinite(pairs).all(axis=0)]
    if step.months or len(now) < step.per_year / 2:
        return 0.0
    return float(abs(now.mean() - before.mean()) / (np.abs(before).mean() or 1))


def _station_columns(features: Iterable[Feature], history: Timeline) -> Stations:
    blended = {column for window in windows_of(*features) for column in window.blend}
    return stations.columns(history.roles, blended)


def _with_stations(plan: Plan, history: Timeline) -> Plan:
    if not (columns := _station_columns(plan.features, history)):
        return plan
    own = catalogue.of_each_station(history)
    found = {
        "stations": columns,
        "shortlist": stations.shortlist(history, columns),
        "own_inputs": {
            name: tuple(f for column in names for f in own.get(column, ()))
            for name, names in columns.items()
        },
    }
    return plan.model_copy(update=found)


def _spread(sizes: tuple[int, ...]) -> tuple[int, ...]:
    """Five sizes from all over the GA's range."""
    return tuple(sorted(sizes)[int(np.ceil(len(sizes) * k / 5)) - 1] for k in range(1, 6))


def _pool(spec: Spec, history: Timeline, usual: Groups) -> Groups:
    """The wide pool's groups, under names that the usual ones do not have."""
    if not spec.space.wide:
        return {}
    columns = _station_columns((f for group in usual.values() for f in group), history)
    listed = stations.shortlist(history, columns) if columns else ()
    pool, of_stations = catalogue.wide(history, spec.data.holidays, columns, listed)
    pool |= {station_group(name): group for name, group in of_stations.items()}
    if spec.space.lags:
        pool = {n: group for n, group in pool.items() if "load" not in sources(group[0])}
    return {f"{name} (pool)" if name in usual else name: group for name, group in pool.items()}


def _groups(spec: Spec, history: Timeline, offered: Groups) -> tuple[Spec, Groups]:
    space, step = spec.space, history.schedule.step
    if space.lags:
        offered = {
            name: group for name, group in offered.items() if name not in catalogue.PLAIN_LAGS
        }
        offered = {"lags": catalogue.lags(*space.lags)} | offered
    free = space.inputs
    if free is None:
        free = () if space.sets else tuple(name for name in offered if name not in space.always)
    wanted = dict.fromkeys([*free, *space.always, *(n for s in space.sets.values() for n in s)])
    known = catalogue.on_request(history) | offered | {"arima_lags": (), "outliers": ()}
    if not set(wanted) <= set(known):  # it may name a group of one station's own
        known = catalogue.standard(history, blended=False) | known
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
    if not len(origins):
        raise InputError(
            f"--forecast-for: no test day has forecasts of {listing(whole.forecast_inputs, 3)} "
            "from its origin to the end of its horizon. Give them, or another --test-from."
        )
    actual = whole.measured[origins[:, None] + plan.schedule.leads]
    if not np.isfinite(actual * folds.forecastable(plan.features, whole, origins)).any():
        start = plan.schedule.step.label(whole.times[plan.test_start])
        raise InputError(
            f"Nothing in the test period, from {start}, "
            "can be forecast: loads or inputs are missing, or the lags reach too far back. See "
            "evolve check, then cut the data with --end or give an earlier --test-from."
        )
