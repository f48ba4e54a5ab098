"""One morning's forecasts for many series, all for the same times."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from evolve.data.series.series import Series
from evolve.errors import InputError, listing
from evolve.fleet import fallback, newcomers, totals
from evolve.fleet.fresh_files import Common
from evolve.fleet.outcome import Outcome, Status
from evolve.fleet.presence import Presence, Roll
from evolve.fleet.reconciling import Part
from evolve.fleet.rounds import Round, Visit
from evolve.models import odd_readings
from evolve.models.forecaster import Forecaster, column_names
from evolve.models.origins import When
from evolve.online import bridging
from evolve.stats.measures import headline


@dataclass(frozen=True)
class Forecasting:
    """The job for each series that has a model."""

    levels: Sequence[float]
    paths: int
    drawn: Sequence[str]
    """The series that get a panel for a plot."""

    def __call__(
        self, own: Forecaster, series: Series, common: Common, when: When, visit: Visit
    ) -> Outcome:
        today = own.today(series, common.future, when, common.names, common.features)
        model = own.stored
        (read, seen), origin = today.caught.known, today.now.origin
        if odd_readings.in_another_unit(read, seen, origin) is not None:
            visit.presence.in_another_unit = True
            factor = seen.open.factor if seen.open else seen.levels[-1].factor
            raise InputError(f"Its load is {odd_readings.as_a_unit(factor)}. Check its unit.")
        levels = [(series.step.after(read.times[0], at), each) for at, each in seen.levels]
        if seen.open and seen.open.factor > 0:
            levels.append((read.times[seen.open.rows[0]], seen.level[origin] * seen.open.factor))
        visit.presence.levels, visit.doubts = levels, visit.doubts + today.doubts

        usual = np.nan_to_num(headline(model.validation) / 100)
        moved = odd_readings.not_followed(read, seen, origin, usual)
        error = (model.validation.get("rmse") or 0.0) * seen.level[origin]
        outcome = Outcome(
            Status.CHANGING if moved else Status.OK,
            f"{moved} The forecast does not follow that yet." if moved else "",
            today.table(self.levels, self.paths),
            series.step,
            today.now.late > 0,
            Part(error, model.learner.never_negative),
        )
        if visit.name in self.drawn:
            from evolve.models.plot import Panel

            outcome.panel = Panel.of(visit.name, today, outcome.table)
        return outcome


def outcomes(round_: Round, job: Forecasting) -> tuple[dict[str, Outcome], dict[str, list[str]]]:
    """And what there is to say of the series that get no rows."""
    fleet, (visits, roll) = round_.fleet, round_.of_parts(job)
    if fleet.total:
        visits[fleet.total.name] = round_.of_total(job, roll)
    found = {name: visit.result or Outcome(reason=visit.failure) for name, visit in visits.items()}
    clocks = {each.step: each.table for each in found.values() if each.step}
    clocks = {step: table[["time"]] for step, table in clocks.items()}
    if not clocks:
        name = next(name for name in found if name in fleet.series)
        raise InputError(f"No series could be forecast. {name}: {found[name].reason}")
    absent = {name: roll.advice(name) for name in roll.gone}
    sound = {name: found[name] for name in roll.found if found[name].status is Status.OK}
    expected = {*fleet.series, *fleet.newcomers, fleet.total and fleet.total.name}
    for name, outcome in found.items():
        own, outcome.doubts = visits[name].presence, visits[name].doubts
        if outcome.step is None and name not in absent:
            outcome.step = own.step if own.step in clocks else next(iter(clocks))
            outcome.table = clocks[outcome.step].reindex(
                columns=["time", *column_names(job.levels, job.paths)]
            )
            if own.step in clocks and own.first:
                _stand_in(outcome, own, None if name in fleet.series else sound, roll)
        if name in roll.moved and name not in absent:
            _switch_off(outcome, own)
        if outcome.status is Status.FAILED and name not in expected | absent.keys():
            said = f"It is new, and was not forecast. {outcome.reason or 'It has too few loads.'}"
            absent[name] = [] if name in fleet.without_model else [said]
    found = {name: outcome for name, outcome in found.items() if name not in absent}
    if fleet.total and not fleet.data.daily_peak:
        totals.add_up(found, fleet.total, roll, fleet.data.energy or fleet.data.cumulative)
    return found, absent


def _stand_in(
    outcome: Outcome, own: Presence, sound: dict[str, Outcome] | None, roll: Roll
) -> None:
    """A new series may borrow from the `sound` ones."""
    assert outcome.step
    if sound is not None and _borrow(outcome, own, sound, roll):
        return
    if (values := fallback.repeated(own.loads, outcome.wall_times, outcome.step)) is None:
        return
    outcome.table["forecast"], by_day = values, outcome.step.subdaily or outcome.step.daily
    repeats = "repeats an earlier week's loads" if by_day else "repeats the last load"
    if sound is None and own.end and roll.now - own.end > pd.Timedelta(days=bridging.MOST_DAYS):
        outcome.reason = f"Its own loads end on {own.loads.index[-1]:%Y-%m-%d}."
    if sound is None:
        outcome.status, outcome.reason = Status.FALLBACK, f"It {repeats}. {outcome.reason}"
    else:
        outcome.status, outcome.reason = Status.NEW, f"It has no model yet, and {repeats}."


def _borrow(outcome: Outcome, own: Presence, sound: dict[str, Outcome], roll: Roll) -> bool:
    """If like series promise a smaller error than its own last week."""
    likes, tables, errors = [], [], []
    for like in newcomers.likes(own, {name: roll.found[name] for name in sound}):
        theirs = sound[like.name]
        ratios = newcomers.ratios(own, roll.found[like.name], outcome.wall_times)
        if (
            theirs.table["time"].equals(outcome.table["time"])
            and (ratios * theirs.points > 0).all()
        ):
            numbers, points = theirs.table.iloc[:, 1:].to_numpy(float), theirs.points[:, None]
            error = max(theirs.part.error / points.mean(), 1e-3)
            wider = np.hypot(1, like.misfit / error)
            tables.append((ratios[:, None] * (points + wider * (numbers - points))).clip(min=0))
            errors.append(error * wider)
            likes.append(like.name)
    if not likes or min(errors) > 1.25 * newcomers.error_of_repeating(own):  # an RMSE and a MAPE
        return False
    outcome.table.iloc[:, 1:] = np.mean(tables, axis=0)
    outcome.status, outcome.part = Status.BORROWED, Part(min(errors) * outcome.points.mean(), True)
    outcome.reason = f"It has no model yet, and takes the forecast of {listing(likes)} at its size."
    return True


def _switch_off(outcome: Outcome, own: Presence) -> None:
    outcome.table.iloc[:, 1:] = np.nan
    outcome.table["forecast"] = 0.0
    outcome.status, outcome.part, outcome.panel = Status.CHANGING, Part(0.0, True), None
    outcome.doubts = []
    outcome.reason = (
        f"It has had no load since {own.end:%Y-%m-%d %H:%M}, when other series took on as much, "
        "so it is taken to be switched out."
    )


def table_of(found: dict[str, Outcome]) -> pd.DataFrame:
    tables = [each.table for each in found.values()]
    if len({getattr(table["time"].dtype, "tz", None) for table in tables}) > 1:
        tables = [table.astype({"time": object}) for table in tables]
    table, rows = pd.concat(tables, ignore_index=True), list(map(len, tables))
    table.insert(0, "series", np.repeat(list(found), rows))
    statuses, reasons = zip(*((str(n.status), n.reason) for n in found.values()), strict=True)
    return table.assign(status=np.repeat(statuses, rows), reason=np.repeat(reasons, rows))
