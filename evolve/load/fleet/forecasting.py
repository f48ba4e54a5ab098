"""Every series of a fleet is forecast for the same times."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from evolve.data.series.columns import TEMPERATURES
from evolve.data.series.series import Series
from evolve.errors import InputError, listing
from evolve.load.fleet import fallback, newcomers, totals
from evolve.load.fleet.batch import Batch, TaskResult
from evolve.load.fleet.fresh_files import CommonData
from evolve.load.fleet.outcome import Outcome, Status
from evolve.load.fleet.reconciliation import Part
from evolve.load.fleet.series_status import FleetStatus, SeriesStatus
from evolve.load.model import explanation
from evolve.load.model.forecaster import Forecaster, column_names
from evolve.load.model.origins import When
from evolve.load.online import imputation
from evolve.load.online.anomalies.words import describe_departure, describe_unit_factor
from evolve.spec import DataOptions


@dataclass(frozen=True)
class ForecastJob:
    """This job forecasts one series that has a model."""

    levels: Sequence[float]
    paths: int
    drawn: Sequence[str]
    """These series get a panel in the plot."""
    warming: float = 0.0
    explains: bool = False
    against: str | None = None

    def __call__(
        self,
        forecaster: Forecaster,
        series: Series,
        common: CommonData,
        when: When,
        result: TaskResult,
    ) -> Outcome:
        reads_temperature = forecaster.stored.roles.named(*TEMPERATURES)
        warming = self.warming if reads_temperature else 0.0
        forecast = forecaster.forecast(
            series, common.future, when, common.names, common.features, warming
        )
        model = forecaster.stored
        (raw, screened), origin = forecast.state.snapshot, forecast.context.origin
        if change := screened.in_another_unit(origin):
            result.status.in_another_unit = True
            raise InputError(f"Its load is {describe_unit_factor(change.factor)}. Check its unit.")
        levels = [(series.step.after(raw.times[0], row), ratio) for row, ratio in screened.levels]
        if screened.open and screened.open.factor > 0:
            levels.append(
                (raw.times[screened.open.rows[0]], screened.level[origin] * screened.open.factor)
            )
        result.status.levels, result.warnings = levels, result.warnings + forecast.warnings

        moved = screened.departure
        error = (model.validation.get("rmse") or 0.0) * screened.level[origin]
        outcome = Outcome(
            Status.CHANGING if moved else Status.OK,
            f"{describe_departure(raw, moved)} The forecast does not follow that yet."
            if moved
            else "",
            forecast.table(self.levels, self.paths),
            series.step,
            forecast.context.late > 0,
            Part(error, model.learner.never_negative),
            options=series.about.options,
            extras=forecast.extras(),
            widths=forecast.state.learning.widths,
        )
        if forecast.is_fallback:
            outcome.status = Status.FALLBACK
            outcome.reason = "Its networks' forecast was implausible, so it repeats earlier loads."
        if self.explains:
            try:
                outcome.explanation = explanation.explain(forecast, self.against)
                result.warnings += outcome.explanation.warnings
            except InputError as error:  # its forecast is still needed for the total
                result.warnings.append(str(error))
        if result.name in self.drawn:
            from evolve.load.model.plot import Panel

            outcome.panel = Panel.from_result(result.name, forecast, outcome.table)
        return outcome


def forecast_all(batch: Batch, job: ForecastJob) -> tuple[dict[str, Outcome], dict[str, list[str]]]:
    """Forecast every series. Return the outcomes, and the warnings for series that get no rows."""
    fleet, (results, fleet_status) = batch.fleet, batch.run_parts(job)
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
    absent = {name: fleet_status.gone_warnings(name) for name in fleet_status.gone}
    donors = {
        name: outcomes[name] for name in fleet_status.series if outcomes[name].status is Status.OK
    }
    expected = {*fleet.series, *fleet.newcomers, fleet.total and fleet.total.name}
    for name, outcome in outcomes.items():
        series_status, outcome.warnings = results[name].status, results[name].warnings
        if outcome.step is None and name not in absent:
            outcome.step = (
                series_status.step if series_status.step in clocks else next(iter(clocks))
            )
            outcome.table = clocks[outcome.step].reindex(
                columns=["time", *column_names(job.levels, job.paths)]
            )
            if series_status.step in clocks and series_status.first:
                _substitute_forecast(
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
        totals.add_up(outcomes, fleet.total, fleet_status, usual_options(outcomes).is_energy)
    return outcomes, absent


def usual_options(outcomes: dict[str, Outcome]) -> DataOptions:
    """Return the options of the first series that its own model forecast, to serve for the rest."""
    return next(filter(None, (outcome.options for outcome in outcomes.values())), DataOptions())


def _substitute_forecast(
    outcome: Outcome,
    series_status: SeriesStatus,
    donors: dict[str, Outcome] | None,
    fleet_status: FleetStatus,
) -> None:
    """Fill in the outcome of a series that no model could forecast.

    A new series may borrow from the `donors`, which are None for one that has a model. Otherwise
    the series repeats its own earlier loads.
    """
    assert outcome.step
    if donors is not None and _borrow(outcome, series_status, donors, fleet_status):
        return
    if (
        values := fallback.naive_forecast(series_status.loads, outcome.wall_times, outcome.step)
    ) is None:
        return
    outcome.table["forecast"], by_day = values, outcome.step.subdaily or outcome.step.daily
    repeats = "repeats an earlier week's loads" if by_day else "repeats the last load"
    if (
        donors is None
        and series_status.end
        and fleet_status.now - series_status.end > pd.Timedelta(days=imputation.MAX_DAYS)
    ):
        outcome.reason = f"Its own loads end on {series_status.loads.index[-1]:%Y-%m-%d}."
    if donors is None:
        outcome.status, outcome.reason = Status.FALLBACK, f"It {repeats}. {outcome.reason}"
    else:
        outcome.status, outcome.reason = Status.NEW, f"It has no model yet, and {repeats}."


def _borrow(
    outcome: Outcome,
    series_status: SeriesStatus,
    donors: dict[str, Outcome],
    fleet_status: FleetStatus,
) -> bool:
    """Scale the forecasts of similar series, unless repeating last week looks clearly better.

    Return whether the outcome was filled in.
    """
    names, tables, errors = [], [], []
    for match in newcomers.similar_series(
        series_status, {name: fleet_status.series[name] for name in donors}
    ):
        donor = donors[match.name]
        ratios = newcomers.ratios(
            series_status, fleet_status.series[match.name], outcome.wall_times, fleet_status.weekend
        )
        if donor.table["time"].equals(outcome.table["time"]) and (ratios * donor.points > 0).all():
            numbers, points = donor.table.iloc[:, 1:].to_numpy(float), donor.points[:, None]
            error = max(donor.part.error / points.mean(), 1e-3)
            wider = np.hypot(1, match.misfit / error)
            tables.append((ratios[:, None] * (points + wider * (numbers - points))).clip(min=0))
            errors.append(error * wider)
            names.append(match.name)
    if not names or min(errors) > 1.25 * newcomers.error_of_repeating(
        series_status
    ):  # an RMSE and a MAPE
        return False
    outcome.table.iloc[:, 1:] = np.mean(tables, axis=0)
    outcome.status, outcome.part = Status.BORROWED, Part(min(errors) * outcome.points.mean(), True)
    outcome.reason = f"It has no model yet, and takes the forecast of {listing(names)} at its size."
    return True


def _switch_off(outcome: Outcome, series_status: SeriesStatus) -> None:
    """Forecast zero for a series whose load has moved to other series."""
    outcome.table.iloc[:, 1:] = np.nan
    outcome.table["forecast"] = 0.0
    outcome.status, outcome.part, outcome.panel = Status.CHANGING, Part(0.0, True), None
    outcome.warnings = []
    outcome.reason = (
        f"It has had no load since {series_status.end:%Y-%m-%d %H:%M}, when other series took "
        "on as much, so it is taken to be switched out."
    )


def combine_tables(outcomes: dict[str, Outcome]) -> pd.DataFrame:
    tables = [outcome.table for outcome in outcomes.values()]
    if len({getattr(table["time"].dtype, "tz", None) for table in tables}) > 1:
        tables = [table.astype({"time": object}) for table in tables]
    table, rows = pd.concat(tables, ignore_index=True), list(map(len, tables))
    table.insert(0, "series", np.repeat(list(outcomes), rows))
    statuses, reasons = zip(*((str(n.status), n.reason) for n in outcomes.values()), strict=True)
    return table.assign(status=np.repeat(statuses, rows), reason=np.repeat(reasons, rows))
