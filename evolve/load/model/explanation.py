"""An explanation leads from a reference day's actual load to a forecast, one cause at a time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from evolve.data.series.columns import WEATHER
from evolve.errors import InputError
from evolve.load.features.dates import WorkingDay
from evolve.load.features.timeline import Timeline, factors_and_amounts, take
from evolve.load.forecast.engine import issue
from evolve.load.model import effects, origins
from evolve.load.model.result import ForecastResult, timed_table
from evolve.load.online import daily_forecasts
from nets.arrays import Floats, Integers

EFFECTS = (*effects.FAMILIES, "correction", "other")
COLUMNS = ("time", "reference", *EFFECTS, "forecast")
MAX_WEEKS = 8
"""The default reference day is looked for in this many weeks before the forecast."""
SIMILAR_DAYS = 3


@dataclass(frozen=True, eq=False)
class Explanation:
    table: pd.DataFrame
    """The table has the COLUMNS, which add up to the forecast in each row."""
    reference_times: pd.DatetimeIndex
    times: pd.DatetimeIndex
    conditions: dict[str, Floats]
    """This holds the weather and the other inputs, with a row for the reference and the day."""
    spreads: dict[str, float]
    """This is how much each kind of weather usually varies."""
    day_types: tuple[str, str]
    similar: pd.DataFrame
    """These past days are the most like the forecast's, with their temperature and their load."""
    unit: str
    """This is the unit of the load, or is empty."""
    warnings: list[str]
    within_correction: dict[str, float]
    """These are the mean effects of the `blend` and of the `update`, which `correction` holds."""

    def for_forecast(self, points: Floats, adjustment: Floats | None) -> "Explanation":
        """Return the explanation of this forecast once it has been reconciled and adjusted."""
        table = self.table.assign(forecast=points)
        table["correction"] += points - self.table["forecast"]
        if adjustment is not None:
            if "adjustment" not in table:  # another of a fleet's series may have one
                table.insert(len(table.columns) - 1, "adjustment", 0.0)
            table["adjustment"] += adjustment
            table["forecast"] += adjustment
        return replace(self, table=table)


def explain(result: ForecastResult, against: str | None) -> Explanation:
    """Explain a forecast against the day `against`, or else against the last like day."""
    context, (model, (raw, screened), learning, _) = result.context, result.state
    timeline, origin, count = screened.timeline, context.origin, len(result.times)
    steps = origin + timeline.schedule.leads[:count]
    back = _steps_back(result, steps, against)
    both = np.array([origin - back, origin])
    with np.errstate(over="ignore", invalid="ignore"):
        found = effects.split(model.members, timeline, origin, back)
    days = daily_forecasts.forecast(model.members, model.learner, timeline, both)
    corrected = days.frozen
    if model.learner.scales:
        leads = learning.leads_from(daily_forecasts.steps_into_day(timeline, origin))
        corrected = np.vstack([learning.corrected(days.rows([n]), leads) for n in (0, 1)])
    before, level = screened.level[both]
    is_imputed = timeline.filled[steps - back] | np.isnan(raw.load[steps - back])
    reference = np.where(is_imputed, before * timeline.load[steps - back], raw.load[steps - back])
    columns = {"reference": reference} | {
        name: level * each[:count] for name, each in found.items()
    }
    # A change of level, and the state of a recurrent network, come from recent loads too.
    change = (level * days.frozen[1] - before * days.frozen[0])[:count]
    columns["recent_load"] += change - sum(columns[name] for name in effects.FAMILIES)
    other, points = before * corrected[0, :count] - reference, result.prediction.points[0]
    columns |= {"correction": points - reference - change - other, "other": other}
    if planned := context.series.about.options.adjustments:
        # The model sees the reference day without its adjustments, but the meter did not.
        factors, amounts = factors_and_amounts(planned, timeline.times[steps - back])
        measured = reference * factors + amounts
        columns |= {"reference": measured, "adjustment": reference - measured}
    columns["forecast"] = points
    label = timeline.schedule.step.label(timeline.times[steps[0] - back])[:10]
    if not np.isfinite(list(columns.values())).all():
        raise InputError(
            f"{label} cannot be the reference: the data lacks its loads or inputs, or those of the "
            f"{timeline.schedule.step.span(model.look_back(timeline))} before it. Give a longer "
            "history, or another --against."
        )
    warnings = [f"{is_imputed.sum():,} of the loads of {label} are imputed."] * bool(
        is_imputed.any()
    )
    conditions = _conditions(timeline)
    shift = np.zeros(count) if result.shift is None else result.shift
    is_blend = result.prediction.unblended is not None
    own = result.prediction.without_blend().points[0] if is_blend else points - shift
    return Explanation(
        timed_table(context.series, result.times, columns),
        timeline.times[steps - back],
        result.times,
        {name: values[[steps - back, steps]] for name, values in conditions.items()},
        {role: float(np.nanstd(conditions[role])) for role in WEATHER if role in conditions},
        (_day_type(timeline, steps[0] - back), _day_type(timeline, steps[0])),
        _similar_days(result, conditions.get("temperature")),
        context.series.about.options.series_unit or "",
        warnings,
        {"blend": float(np.mean(points - own - shift)), "update": float(np.mean(shift))},
    )


def _steps_back(result: ForecastResult, steps: Integers, against: str | None) -> int:
    """Return how many steps before the forecast its reference lies."""
    context, timeline = result.context, result.state.snapshot.screened.timeline
    step, start = timeline.schedule.step, timeline.times[steps[0]]
    least = int(steps[-1]) + 1 - context.end  # the reference must be over
    if against is not None:
        day = origins.parse_day(against, context.series.about.options.timezone, "--against")
        back = -step.position(start.normalize(), day)
        if not least <= back <= steps[0]:
            first, last = (
                step.label(step.after(start, -n))[:10]
                for n in (steps[0], least + -least % step.per_day)
            )
            raise InputError(
                f"--against {day:%Y-%m-%d}: choose a day from {first} to {last}. The reference "
                f"needs loads for {step.span(len(steps))}, which is as long as the forecast."
            )
        return back
    period = max(step.seasons, default=1)
    backs = np.arange(step.per_day, max(MAX_WEEKS * period, least) + period + 1, step.per_day)
    backs = backs[(backs >= least) & (backs <= steps[0])]
    if not len(backs):
        raise InputError(
            "There is no earlier day to explain the forecast by. Give a longer history."
        )
    is_normal = np.isfinite(timeline.measured) & ~timeline.excluded
    is_whole = is_normal[steps - backs[:, None]].all(axis=1)
    is_alike = _is_working(timeline)[steps[0] - backs] == _is_working(timeline)[steps[0]]
    backs, model = (
        backs[np.lexsort((backs, backs % period > 0, ~is_alike, ~is_whole))],
        result.state.model,
    )

    def can_be_forecast(back: int) -> bool:
        if (origin := context.origin - back) >= model.look_back(timeline):
            return True
        with np.errstate(over="ignore", invalid="ignore"):  # a long average may do with fewer loads
            return origin >= 0 and bool(
                np.isfinite(issue(model.members, timeline, np.array([origin]))).all()
            )

    return int(next(filter(can_be_forecast, backs), backs[0]))


def _is_working(timeline: Timeline) -> Floats:
    step, holidays = timeline.schedule.step, tuple(timeline.roles.named("holiday"))
    if not (step.subdaily or step.daily):
        return np.ones(len(timeline))
    return np.nan_to_num(
        timeline.values(WorkingDay(holidays=holidays, weekend=timeline.weekend)), nan=1
    )


def _day_type(timeline: Timeline, step: int) -> str:
    if not (timeline.schedule.step.subdaily or timeline.schedule.step.daily):
        return ""
    is_holiday = any(timeline.columns[name][step] > 0 for name in timeline.roles.named("holiday"))
    return "holiday" if is_holiday else timeline.times[step].day_name()


def _conditions(timeline: Timeline) -> dict[str, Floats]:
    """Return the mean of each kind of weather, and each other input that is known ahead."""
    conditions = {name: timeline.columns[name] for name in timeline.roles.named("input")}
    for role in WEATHER:
        if names := timeline.roles.named(role):
            conditions[role] = np.mean([timeline.columns[name] for name in names], axis=0)
    return conditions


def _similar_days(result: ForecastResult, temperature: Floats | None) -> pd.DataFrame:
    """Return the past days of the same type that are nearest in temperature, or else in load."""
    (raw, screened), context = result.state.snapshot, result.context
    step, working = raw.schedule.step, _is_working(screened.timeline)
    steps = context.origin + raw.schedule.leads[: min(step.per_day, len(result.times))]
    rows = steps - np.arange(step.per_day, steps[0] + 1, step.per_day)[:, None]
    loads = take(np.where(screened.timeline.filled, np.nan, raw.load)[: context.end], rows)
    days = {"day": [step.label(time)[:10] for time in raw.times[rows[:, 0]]]}
    table = pd.DataFrame(days).assign(mean=loads.mean(axis=1), peak=loads.max(axis=1))
    gaps = loads - result.prediction.points[0, : len(steps)]
    if temperature is not None:
        table["temperature"], gaps = (
            temperature[rows].mean(axis=1),
            temperature[rows] - temperature[steps],
        )
    table["distance"] = np.mean(gaps**2, axis=1)
    alike = table[working[rows[:, 0]] == working[steps[0]]].dropna()
    return pd.DataFrame(alike.nsmallest(SIMILAR_DAYS, "distance").drop(columns="distance"))
