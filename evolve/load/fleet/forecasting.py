"""Every series of a fleet is forecast for the same times."""

from functools import partial

import numpy as np

from evolve.data.series.columns import TEMPERATURES
from evolve.data.series.series import Series
from evolve.errors import InputError
from evolve.load.fleet import substitutes, totals
from evolve.load.fleet.batch import Batch
from evolve.load.fleet.fresh_files import CommonData
from evolve.load.fleet.series_status import SeriesStatus
from evolve.load.fleet.tasks import TaskResult
from evolve.load.model.forecasting import forecast
from evolve.load.model.model_file import ModelFile
from evolve.load.model.origins import When
from evolve.load.model.outcome import ForecastJob, Outcome, Status
from evolve.load.model.result import column_names
from evolve.load.online.anomalies.words import describe_departure, describe_unit_factor


def _forecast_one(
    job: ForecastJob,
    model: ModelFile,
    series: Series,
    common: CommonData,
    when: When,
    result: TaskResult,
) -> Outcome:
    warming = job.warming if model.roles.named(*TEMPERATURES) else 0.0
    made = forecast(model, series, common.future, when, common.names, common.features, warming)
    (raw, screened), origin = made.state.snapshot, made.context.origin
    if change := screened.in_another_unit(origin):
        result.status.in_another_unit = True
        raise InputError(f"Its load is {describe_unit_factor(change.factor)}. Check its unit.")
    levels = [(series.step.after(raw.times[0], row), ratio) for row, ratio in screened.levels]
    if screened.open and screened.open.factor > 0:
        level = screened.level[origin] * screened.open.factor
        levels.append((raw.times[screened.open.rows[0]], level))
    result.status.levels = levels
    outcome = job.outcome(result.name, model, made)
    if made.is_fallback:
        outcome.status = Status.FALLBACK
        outcome.reason = "Its networks' forecast was implausible, so it repeats earlier loads."
    elif moved := screened.departure:
        outcome.status = Status.CHANGING
        outcome.reason = f"{describe_departure(raw, moved)} The forecast does not follow that yet."
    return outcome


def forecast_all(batch: Batch, wanted: ForecastJob) -> dict[str, Outcome]:
    """Forecast every series, and make the parts add up to their total."""
    fleet, job = batch.fleet, partial(_forecast_one, wanted)
    results, fleet_status = batch.run_parts(job)
    if fleet.total:
        results[fleet.total.name] = batch.run_total(job, fleet_status)
    outcomes = {
        name: result.value or Outcome(reason=result.failure) for name, result in results.items()
    }
    clocks = {outcome.step: outcome.table for outcome in outcomes.values() if outcome.step}
    clocks = {step: table[["time"]] for step, table in clocks.items()}
    if not clocks:
        name = next(name for name in outcomes if name in fleet.series)
        raise InputError(f"No series could be forecast. {name}: {outcomes[name].reason}")
    usual = next(outcome for outcome in outcomes.values() if outcome.step)
    absent = {name: fleet_status.gone_warnings(name) for name in fleet_status.gone}
    donors = {
        name: outcomes[name] for name in fleet_status.series if outcomes[name].status is Status.OK
    }
    expected = {*fleet.series, *fleet.newcomers, fleet.total and fleet.total.name}
    for name, outcome in outcomes.items():
        series_status, outcome.warnings = (
            results[name].status,
            results[name].warnings + outcome.warnings,
        )
        if outcome.step is None and name not in absent:
            outcome.options, outcome.level = usual.options, usual.level
            outcome.step = (
                series_status.step if series_status.step in clocks else next(iter(clocks))
            )
            outcome.table = clocks[outcome.step].reindex(
                columns=["time", *column_names(wanted.levels, wanted.paths)]
            )
            if series_status.step in clocks and series_status.first:
                substitutes.fill_in(
                    outcome, series_status, None if name in fleet.series else donors, fleet_status
                )
        if name in fleet_status.moved and name not in absent:
            _switch_off(outcome, series_status)
        if outcome.status is Status.FAILED and name not in expected | absent.keys():
            message = (
                f"It is new, and was not forecast. {outcome.reason or 'It has too few loads.'}"
            )
            absent[name] = [] if name in fleet.without_model else [message]
    outcomes = {name: outcome for name, outcome in outcomes.items() if name not in absent}
    if fleet.total and not fleet.data.daily_peak:
        totals.add_up(outcomes, fleet.total, fleet_status, usual.options.is_energy)
    return {name: Outcome(warnings=texts) for name, texts in absent.items()} | outcomes


def _switch_off(outcome: Outcome, series_status: SeriesStatus) -> None:
    """Forecast zero for a series whose load has moved to other series."""
    outcome.table.iloc[:, 1:] = np.nan
    outcome.table["forecast"] = 0.0
    outcome.status, outcome.panel, outcome.warnings = Status.CHANGING, None, []
    outcome.error, outcome.never_negative = 0.0, True
    outcome.reason = (
        f"It has had no load since {series_status.end:%Y-%m-%d %H:%M}, when other series took "
        "on as much, so it is taken to be switched out."
    )
