"""Making a search's plan, and filling in the settings that depend on the data."""

import warnings
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.series import peaks
from evolve.data.series.columns import WEATHER
from evolve.data.series.events import Event
from evolve.data.series.series import Series
from evolve.data.series.step import Step
from evolve.data.weather.issues import Origins
from evolve.errors import InputError, counted, listing, suggest
from evolve.load.features import catalogue, shutdowns, stations
from evolve.load.features.dates import Pulse
from evolve.load.features.drivers import drivers
from evolve.load.features.feature import Feature, leaf_windows, sources
from evolve.load.features.groups import Groups, lags
from evolve.load.features.known_windows import recent_level
from evolve.load.features.schedule import Schedule
from evolve.load.features.stations import Stations
from evolve.load.features.timeline import Timeline
from evolve.load.forecast import folds
from evolve.load.forecast.baselines import arima, double_log
from evolve.load.forecast.measures import percentages_make_sense
from evolve.load.forecast.recipe import log_floor
from evolve.load.search.plan import Plan, station_group, training_history
from evolve.spec import Forecast, Spec, defaults, override
from evolve.spec.search import AR_ERRORS

MAX_OUTLIER_INPUTS = 20


def test_time(spec: Spec, series: Series) -> pd.Timestamp:
    """Return the time at which the test period starts."""
    whole = Timeline.from_series(series.history(), _schedule(spec.forecast, series.step))
    return whole.times[folds.test_start(whole, spec.forecast)]


def origins_at(spec: Spec, step: Step) -> Origins:
    """Return when a search forecasts a series of this step."""
    return _schedule(spec.forecast, step).origins


def history_before_the_test(spec: Spec, series: Series) -> Timeline:
    """Return the history that a search may see, with its loads as they were measured."""
    whole = Timeline.from_series(series, _schedule(spec.forecast, series.step))
    start = folds.test_start(whole, spec.forecast)
    return training_history(series, whole, start, _first_leaking_input(series, start))


def _first_leaking_input(series: Series, test_start: int) -> int | None:
    """Return where a run of interpolated inputs begins that reaches the test, if there is one."""
    first = series.times[test_start]
    for step in (series.step, series.about.source_step or series.step):
        while any(step.after(first, -1) in times for times in series.interpolated):
            first = step.after(first, -1)
    at = max(int(series.times.searchsorted(first, "right")) - 1, 0)
    return at if at < test_start else None


def make_plan(spec: Spec, series: Series, events: Sequence[Event] = ()) -> tuple[Spec, Plan]:
    """Return the settings with every default filled in, and the plan.

    Both are decided from the history before the test period alone, adjusted for its `events`.
    """
    step, forecast = series.step, spec.forecast
    schedule = _schedule(forecast, step)
    whole = Timeline.from_series(series, schedule).adjusted_for(events)
    start = folds.test_start(whole, forecast)
    inputs_until = _first_leaking_input(series, start)
    history = training_history(series, whole, start, inputs_until)
    folds.require_history(history, int(np.isfinite(history.measured).sum()))
    if np.nanmin(history.load) == np.nanmax(history.load):
        raise InputError(f"The load in {series.about.name} never changes. Check --target.")

    spec = _with_defaults(spec, history, step.label(whole.times[start]))
    standard = catalogue.standard(history, spec.space.stations)
    pool = _pool(spec, history, standard)
    offered = standard | pool
    is_outlook = spec.is_outlook
    if is_outlook:
        offered = catalogue.without_recent_load(offered, history)
    short = _short_inputs(history)
    spec, groups = _chosen_groups(spec, history, offered, short)
    read = {name for group in groups.values() for each in group for name in sources(each)}
    if "double_log" in forecast.rivals:
        double_log.fit(history)  # so that it is refused now, not after the search
    divisors = catalogue.divisors(schedule)
    if is_outlook and any(divisors[name] for name in spec.space.choices("load")):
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
        most_origins=folds.most_origins(schedule.horizon),
        peaks=peaks.parts_of_the_day(history.roles),
        pool=tuple(name for name in pool if name in groups),
        gate=shutdowns.find_gate(history),
        short_inputs=tuple(name for name in short if name not in read),
        events=tuple(events),
        inputs_until=inputs_until,
        drivers=drivers(groups, history) if AR_ERRORS in spec.space.choices("kind") else {},
    )
    if AR_ERRORS in spec.space.choices("kind") and not plan.drivers:
        raise InputError(
            f"space.kind: an {AR_ERRORS} network explains the load from the calendar and the "
            "inputs, and this search has none. Name some with --inputs, or choose another kind."
        )
    plan = _with_stations(plan, history)
    if spec.space.weights or not plan.stations:
        spec = override(spec, {"space.apart": False})
    if not (spec.space.weights and any(groups[name] for name in spec.space.inputs or ())):
        spec = override(spec, {"quick.enabled": False})  # it would have nothing to weigh
    if is_outlook:  # it has a trend of its own, and no recent errors
        spec = override(spec, {"space.trend": False, "space.terms": 0})
    if not plan.peaks:
        spec = override(spec, {"space.by_hours": False})
    _require_test_points(plan, whole, is_outlook)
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
    shuts = shutdowns.is_ever_zero(history, recent_level(history.schedule))
    known = defaults.History(
        len(history),
        len(history) / step.per_year,
        step.per_day,
        step.annual,
        positive,
        shuts,
        _drift(history),
        bool(peaks.parts_of_the_day(history.roles)),
    )
    open_keys = defaults.for_data(spec, known)
    open_keys["forecast.horizon"] = history.schedule.horizon
    if spec.space.hidden:
        open_keys["grid.hidden"] = _grid_sizes(spec.space.hidden)
    changes = {key: value for key, value in open_keys.items() if attrgetter(key)(spec) is None}
    if spec.forecast.test_steps is None:
        changes["forecast.test_from"] = test_from
    spec = override(spec, changes)
    spec = _without_dividing_by_zero(spec, history)
    if max(spec.space.choices("blocks")) > step.per_day:
        raise InputError(
            f"space.blocks: with a step of {step}, a day has at most "
            f"{counted(step.per_day, 'block')}. Give fewer."
        )
    return spec


def _without_dividing_by_zero(spec: Spec, history: Timeline) -> Spec:
    """Drop, with a warning, the choices of `space.load` whose divisor is ever zero."""
    asked, divisors = spec.space.choices("load"), catalogue.divisors(history.schedule)
    unsafe = [name for name in asked if shutdowns.is_ever_zero(history, divisors[name])]
    if not unsafe:
        return spec
    warnings.warn(
        f"space.load leaves out {listing(unsafe)}, which would divide by loads of zero.",
        stacklevel=1,
    )
    return override(spec, {"space.load": [n for n in asked if n not in unsafe] or ["level"]})


def _drift(history: Timeline) -> float:
    """Return the relative change in mean load from a year before to the history's last year."""
    step = history.schedule.step
    pairs = np.stack([history.load[step.per_year :], history.load[: -step.per_year]])
    pairs = pairs[:, -step.per_year :]
    now, before = pairs[:, np.isfinite(pairs).all(axis=0)]
    if step.months or len(now) < step.per_year / 2:
        return 0.0
    return float(abs(now.mean() - before.mean()) / (np.abs(before).mean() or 1))


def _station_columns(features: Iterable[Feature], history: Timeline) -> Stations:
    blended = {column for window in leaf_windows(*features) for column in window.blend}
    return stations.columns_by_station(history.roles, blended)


def _with_stations(plan: Plan, history: Timeline) -> Plan:
    if not (columns := _station_columns(plan.features, history)):
        return plan
    own = catalogue.single_stations(history)
    found = {
        "stations": columns,
        "shortlist": stations.shortlist(history, columns),
        "own_inputs": {
            name: tuple(f for column in names for f in own.get(column, ()))
            for name, names in columns.items()
        },
    }
    return plan.model_copy(update=found)


def _grid_sizes(sizes: tuple[int, ...]) -> tuple[int, ...]:
    """Return five sizes for the grid, spread evenly over the GA's choices."""
    return tuple(sorted(sizes)[int(np.ceil(len(sizes) * k / 5)) - 1] for k in range(1, 6))


def _pool(spec: Spec, history: Timeline, standard: Groups) -> Groups:
    """Return the wide pool's groups, under names that no standard group has."""
    if not spec.space.wide:
        return {}
    columns = _station_columns((f for group in standard.values() for f in group), history)
    listed = stations.shortlist(history, columns) if columns else ()
    pool, by_station = catalogue.wide_pool(history, spec.data.holidays, columns, listed)
    pool |= {station_group(name): group for name, group in by_station.items()}
    if spec.space.lags:
        pool = {n: group for n, group in pool.items() if "load" not in sources(group[0])}
    return {f"{name} (pool)" if name in standard else name: group for name, group in pool.items()}


def _short_inputs(history: Timeline) -> list[str]:
    """Return the inputs that cover under half of the history, and under a year.

    A design is trained only on the rows that have all its inputs. With one of these, it would
    lose most of its rows, and know only some of the seasons.
    """
    has_load = np.isfinite(history.measured)
    enough = min(has_load.sum() / 2, 0.9 * history.schedule.step.per_year)
    names = history.roles.named(*WEATHER, "weather hours", "input", "past")
    return [name for name in names if np.isfinite(history.columns[name][has_load]).sum() < enough]


def _chosen_groups(
    spec: Spec, history: Timeline, offered: Groups, short: Sequence[str]
) -> tuple[Spec, Groups]:
    """Return the groups that the settings name, or else all on offer that read no `short` input."""
    space, step = spec.space, history.schedule.step
    if space.lags:
        offered = {
            name: group for name, group in offered.items() if name not in catalogue.LAG_GROUPS
        }
        offered = {"lags": lags(*space.lags)} | offered
    free = space.inputs
    if free is None:
        usable = (
            n for n, g in offered.items() if all(set(short).isdisjoint(sources(f)) for f in g)
        )
        free = () if space.sets else tuple(name for name in usable if name not in space.always)
    wanted = dict.fromkeys([*free, *space.always, *(n for s in space.sets.values() for n in s)])
    known = catalogue.on_request(history) | offered | {"arima_lags": (), "outliers": ()}
    if not set(wanted) <= set(known):  # it may name a group of one station's own
        known = catalogue.standard(history, blended=False) | known
    changes: dict[str, Any] = {"space.inputs": free}
    if {"arima_lags", "outliers", "arima", "arima_outliers"} & {*wanted, *spec.forecast.rivals}:
        order = changes["forecast.arima"] = spec.forecast.arima or arima.default_order(step)
        fitted = arima.fit(history.load, order, find_outliers="outliers" in wanted)
        largest = list(fitted.outliers)[:MAX_OUTLIER_INPUTS]
        known["arima_lags"] = lags(*arima.load_lags(order))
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
    """Keep only the `count` features that correlate most strongly with the load."""

    def strength(feature: Feature) -> float:
        pairs = np.stack([history.values(feature), history.measured])
        pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
        varies = pairs.size and np.ptp(pairs[0]) > 0
        return float(abs(np.corrcoef(pairs)[0, 1])) if varies else 0.0

    features = dict.fromkeys(feature for group in groups.values() for feature in group)
    kept = sorted(features, key=strength, reverse=True)[:count]
    return {name: tuple(f for f in group if f in kept) for name, group in groups.items()}


def _require_test_points(plan: Plan, whole: Timeline, is_outlook: bool) -> None:
    origins = folds.test_origins(whole, plan.test_start)
    if not len(origins):
        raise InputError(
            f"--forecast-for: no test day has forecasts of {listing(whole.forecast_inputs, 3)} "
            "from its origin to the end of its horizon. Give them, or another --test-from."
        )
    actual = whole.measured[origins[:, None] + plan.schedule.leads]
    if not np.isfinite(actual * folds.forecastable(plan.features, whole, origins)).any():
        start = plan.schedule.step.label(whole.times[plan.test_start])
        other_fix = "give the inputs for that time" if is_outlook else "give an earlier --test-from"
        raise InputError(
            f"Nothing in the test period, from {start}, "
            "can be forecast: loads or inputs are missing, or the lags reach too far back. See "
            f"evolve check, then cut the data with --end or {other_fix}."
        )
