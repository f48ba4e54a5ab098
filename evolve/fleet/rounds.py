"""One job done for every series of a model, on workers where that pays."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series.findings import Kind
from evolve.data.series.series import Series
from evolve.errors import SERIES_FAULTS, InputError, counted, listing, reason
from evolve.fleet import fallback
from evolve.fleet.fresh_files import Common, FleetData, Share
from evolve.fleet.model_file import FleetFile, Stored, checked
from evolve.fleet.presence import Presence, Roll, now_of
from evolve.models import origins
from evolve.models.forecaster import Forecaster
from evolve.models.model_file import ModelFile
from evolve.models.origins import When
from evolve.workers.threads import one_thread

SAMPLE = 3
"""So many series give a first guess at where the loads end."""
WORTH_WORKERS = 3
"""Seconds of work, since a worker takes about two to start."""
BATCH_SECONDS = 0.2


@dataclass
class Visit:
    """What came of one series."""

    name: str
    presence: Presence
    result: Any = None
    doubts: list[str] = field(default_factory=list)
    failure: str = ""


Job = Callable[[Forecaster, Series, Common, When, Visit], Any]


class Order(NamedTuple):
    name: str
    job: Job | None
    """None for a series without a model, which is only read, as `model` would read it."""
    model: Stored
    share: Share
    when: When
    until: pd.Timestamp | None


class Round(ExitStack):
    def __init__(self, fleet: FleetFile, data: FleetData, when: When, jobs: int | None) -> None:
        super().__init__()
        self.fleet, self._data, self._when, self._jobs = fleet, data, when, jobs
        self._workers: Any = None
        self._until: pd.Timestamp | None = pd.Timestamp("2200")
        self._names = list(dict.fromkeys([*fleet.known, *data.split.places]))
        self._pattern, model = self._first_sound()
        self.level = model.learner.level
        self.enter_context(one_thread())
        self._asked = origins.asked_for(model.schedule, when, model.data.timezone)

    def of_parts(self, job: Job) -> tuple[dict[str, Visit], Roll]:
        """Every series but the total, each up to where the loads of most of them end."""
        present = [name for name in self._names if name in self._data.split.places]
        sample = present[:: max(1, len(present) // SAMPLE)][:SAMPLE]
        visits = self.visited((self.order(name, None) for name in sample), sample)
        for names in (self._names, present):
            now = now_of([visit.presence.reached for visit in visits.values()])
            now = min(filter(None, [now, self._asked]), default=None)
            if now != self._when.due or names is self._names:
                self._when, self._until = self._when._replace(due=now), self._asked or now
                visits |= self.visited((self.order(name, job) for name in names), names)
        visits = {name: visits[name] for name in self._names}
        for name in filter(self.fleet.series.__contains__, present):
            if visits[name].presence.step is None:  # its model is damaged, but the total needs it
                order = self.order(name, None)._replace(model=self._pattern)
                visits[name].presence = _visit(self._data.common, order).presence
        for name, span in self.fleet.newcomers.items():
            visits[name].presence.end = visits[name].presence.end or pd.Timestamp(span.end)
        found = {name: visit.presence for name, visit in visits.items()}
        return visits, Roll(self.fleet, found, self._when.due or pd.Timestamp(0))

    def of_total(self, job: Job, roll: Roll) -> Visit:
        assert self.fleet.total
        name, live = self.fleet.total.name, [n for n in roll.parts if n not in roll.gone]
        absent = [part for part in live if not roll.found[part].in_files and part not in roll.moved]
        parts = [part for part in roll.parts if roll.found[part].first]
        if unread := absent or [part for part in live if part not in {*parts, *roll.moved}]:
            return Visit(name, Presence(False), failure=_absent(unread))
        if name not in self.fleet.series or len(parts) < 2:
            return Visit(name, Presence(True), failure="It has no model for these parts.")
        idle = tuple(each for part in parts for each in roll.idle(part))
        share = self._data.share_of_total(parts, idle)
        order = Order(name, job, self.fleet.series[name], share, self._when, self._until)
        return _visit(self._data.common, order)

    def order(self, name: str, job: Job | None, like: str | None = None) -> Order:
        """`like` is the series whose model the job gets, if not its own."""
        model = self.fleet.series.get(like or name)
        share = self._data.share(name)
        return Order(
            name, job if model else None, model or self._pattern, share, self._when, self._until
        )

    def visited(self, orders: Iterator[Order], names: Sequence[str]) -> dict[str, Visit]:
        """The first few show how long each takes."""
        visits, started, each = {}, time.perf_counter(), 0.0
        for order in orders:
            visits[order.name] = _visit(self._data.common, order)
            each, started = time.perf_counter() - started, time.perf_counter()
            left = len(names) - len(visits)
            if len(visits) > 1 and each * left > WORTH_WORKERS and self._has_workers():
                break
        else:
            return visits
        size = max(1, int(BATCH_SECONDS / each))
        batches = iter(lambda: list(islice(orders, size)), [])
        here, ahead = partial(_visits, self._data.common), self._workers.count
        for _, found in self._workers.map(_visits, batches, paced=True, ahead=ahead, here=here):
            visits |= found
        return visits

    def _has_workers(self) -> bool:
        from evolve.workers import pool

        if self._workers is None and pool.worker_count(self._jobs) > 1:
            shared = self.enter_context(pool.beside_this_process(self._jobs))
            self._workers = self.enter_context(shared.given(self._data.common))
        return self._workers is not None

    def _first_sound(self) -> tuple[Stored, ModelFile]:
        *others, last = self.fleet.series.values()
        for stored in others:
            with suppress(InputError):
                return stored, checked(stored)
        return last, checked(last)


def _absent(names: list[str]) -> str:
    fix = f'Add them, or give evolve update --drop "{names[0]}".'
    return f"The data has no loads for {listing(names)}. {fix}"


def _visits(common: Common, orders: list[Order]) -> dict[str, Visit]:
    return {order.name: _visit(common, order) for order in orders}


def _visit(common: Common, order: Order) -> Visit:
    visit = Visit(order.name, Presence(in_files=bool(order.share.tables)))
    try:
        model = checked(order.model)
        visit.presence.levels = levels_of(model) if order.job else []
        try:
            if not order.share.tables:
                raise InputError(_absent([order.name]))
            series = common.series(order.share, model, order.until, inputs=bool(order.job))
        except SERIES_FAULTS:
            if order.job:
                _recall(visit.presence, model)
            raise
        _note(visit, series, model, order)
        if order.job:
            visit.result = order.job(Forecaster(model), series, common, order.when, visit)
    except SERIES_FAULTS as error:
        visit.failure = reason(error)
    return visit


def _recall(presence: Presence, model: ModelFile) -> None:
    """For when the files have nothing of it."""
    step, last = model.schedule.step, pd.Timestamp(model.span.end)
    if kept := model.open_days:
        presence.loads = pd.Series(kept.columns["load"], kept.times(step)).dropna()
        last = presence.loads.index.max() if len(presence.loads) else last
    elif model.record:
        last = step.after(pd.Timestamp(model.record[-1].day), model.record[-1].points - 1)
    presence.step, presence.end = step, step.after(last)


def levels_of(model: ModelFile) -> list[tuple[pd.Timestamp, float]]:
    return [(pd.Timestamp(start), factor) for start, factor in model.levels]


def _note(visit: Visit, series: Series, model: ModelFile, order: Order) -> None:
    own, step, loads = visit.presence, series.step, series.frame["load"].dropna()
    own.step, own.first, own.reached = step, loads.index[0], series.reached
    own.end = step.after(loads.index[-1])
    own.loads = loads.iloc[-7 * (fallback.MOST_WEEKS + 1) * step.per_day :]
    if order.job:
        own.loads = own.loads[~model.thresholds.wild(own.loads.to_numpy())]
    if order.until is None or order.when.cut or order.when.day:
        return
    for doubt in filter(lambda doubt: doubt.kind is Kind.MISDATED, series.doubts):
        if len(far := doubt.times[np.abs(doubt.times - order.until) >= np.timedelta64(1, "D")]):
            visit.doubts.append(
                f"The loads of most series end at {step.label(order.until)}, so its "
                f"{counted(len(far), 'load')} dated up to {step.label(far.max())} had to be "
                "ignored. Correct the dates, or name a later day with --for."
            )
