"""A batch runs one job for every series of a fleet, up to where most of their loads end."""

from contextlib import suppress

import pandas as pd

from evolve.errors import InputError
from evolve.load.fleet import adjustments
from evolve.load.fleet.fresh_files import FleetData
from evolve.load.fleet.model_file import FleetFile, Stored, parse_model
from evolve.load.fleet.series_status import FleetStatus, SeriesStatus, common_end
from evolve.load.fleet.tasks import (
    Job,
    Task,
    TaskResult,
    TaskRunner,
    missing_loads_message,
    run_task,
)
from evolve.load.model import origins
from evolve.load.model.model_file import ModelFile
from evolve.load.model.origins import When

SAMPLE = 3
"""This many series are read first, to estimate where the loads end."""


class Batch(TaskRunner):
    def __init__(self, fleet: FleetFile, data: FleetData, when: When, jobs: int | None) -> None:
        self.fleet, self._data, self._when = fleet, data, when
        self._until: pd.Timestamp | None = pd.Timestamp("2200")
        self._names = list(dict.fromkeys([*fleet.known, *data.split.places]))
        self._default_model, model = self._first_valid_model()
        self._asked = origins.requested_origin(model.schedule, when, model.data.timezone)
        self._over = model.schedule.step.after(self._asked or pd.Timestamp(0), model.schedule.reach)
        super().__init__(data.common, jobs)

    def run_parts(self, job: Job) -> tuple[dict[str, TaskResult], FleetStatus]:
        """Run the job for every series but the total, up to where most series' loads end.

        That time is estimated from a sample. If the whole fleet gives another, the job is run
        again.
        """
        present = [name for name in self._names if name in self._data.split.places]
        sample = present[:: max(1, len(present) // SAMPLE)][:SAMPLE]
        results = self.run((self.build_task(name, None) for name in sample), sample)
        for names in (self._names, present):
            now = common_end([result.status.reached for result in results.values()])
            # Loads after the origin update a forecast, unless it is a replay or is over.
            goes_on = now and self._asked and not self._when.cut and self._asked < now < self._over
            until = now if goes_on else self._asked or now
            now = min(filter(None, [now, self._asked]), default=None)
            if (now, until) != (self._when.due, self._until) or names is self._names:
                self._when, self._until = self._when._replace(due=now), until
                self._share_out_adjustments(present)
                results |= self.run((self.build_task(name, job) for name in names), names)
        results = {name: results[name] for name in self._names}
        for name in filter(self.fleet.series.__contains__, present):
            if results[name].status.step is None:  # its model is damaged, but the total needs it
                task = self.build_task(name, None)._replace(model=self._default_model)
                results[name].status = run_task(self._data.common, task).status
        for name, span in self.fleet.newcomers.items():
            results[name].status.end = results[name].status.end or pd.Timestamp(span.end)
        statuses = {name: result.status for name, result in results.items()}
        return results, FleetStatus(self.fleet, statuses, self._when.due or pd.Timestamp(0))

    def run_total(self, job: Job, fleet_status: FleetStatus) -> TaskResult:
        assert self.fleet.total
        name = self.fleet.total.name
        live = [part for part in fleet_status.parts if part not in fleet_status.gone]
        absent = [
            part
            for part in live
            if not fleet_status.series[part].in_files and part not in fleet_status.moved
        ]
        parts = [part for part in fleet_status.parts if fleet_status.series[part].first]
        if unread := absent or [part for part in live if part not in {*parts, *fleet_status.moved}]:
            return TaskResult(name, SeriesStatus(False), failure=missing_loads_message(unread))
        if name not in self.fleet.series or len(parts) < 2:
            return TaskResult(name, SeriesStatus(True), failure="It has no model for these parts.")
        idle = tuple(period for part in parts for period in fleet_status.idle_periods(part))
        source = self._data.total_tables(parts, idle)
        task = Task(name, job, self.fleet.series[name], source, self._when, self._until)
        return run_task(self._data.common, task)

    def build_task(self, name: str, job: Job | None, like: str | None = None) -> Task:
        """Build a series' task. `like` names another series whose model is to be used."""
        model = self.fleet.series.get(like or name)
        source = self._data.series_tables(name)
        return Task(
            name,
            job if model else None,
            model or self._default_model,
            source,
            self._when,
            self._until,
        )

    def _share_out_adjustments(self, names: list[str]) -> None:
        """Read all the loads first, if what an adjustment did to one series depends on others."""
        if adjustments.needs_shares(planned := self._data.options.adjust, self.fleet):
            results = self.run((self.build_task(name, None) for name in names), names)
            statuses = {name: result.status for name, result in results.items()}
            self._data.shares = adjustments.past_shares(planned, statuses, self.fleet)

    def _first_valid_model(self) -> tuple[Stored, ModelFile]:
        """Return the first model that is not damaged, both as stored and parsed."""
        *others, last = self.fleet.series.values()
        for stored in others:
            with suppress(InputError):
                return stored, parse_model(stored)
        return last, parse_model(last)
