"""A fleet's `update` and `refit` run for each series, and also take in new series."""

from collections.abc import Collection
from typing import Any, NamedTuple

from evolve.data.series.series import Series
from evolve.data.tables.table import label_key
from evolve.errors import InputError, listing, suggest
from evolve.load.fleet import substitutes
from evolve.load.fleet.batch import Batch
from evolve.load.fleet.fresh_files import CommonData
from evolve.load.fleet.model_file import FleetFile, Stored, pack_model
from evolve.load.fleet.series_status import OUTSIZED, FleetStatus
from evolve.load.fleet.tasks import Job, TaskResult, stored_levels
from evolve.load.model import refitting
from evolve.load.model.model_file import ModelFile, Span
from evolve.load.model.origins import When


class Change(NamedTuple):
    """A change holds the new fleet file, with the failures and warnings by series."""

    fleet: FleetFile
    failures: dict[str, str]
    warnings: dict[str, list[str]]


def update(
    model: ModelFile, series: Series, _: CommonData, when: When, result: TaskResult
) -> Stored:
    model = refitting.update(model, series, result.warnings.extend, when.due)
    result.status.levels = stored_levels(model)
    return pack_model(model)


def refit(model: ModelFile, series: Series, _: CommonData, __: When, result: TaskResult) -> Stored:
    return pack_model(refitting.refit(model, series, result.warnings.extend))


def _train_like(like: ModelFile, series: Series, *_: object) -> Stored:
    return pack_model(
        refitting.refit(like, series, lambda _: None).model_copy(update={"test": None})
    )


def apply_job(batch: Batch, job: Job) -> Change:
    """Run `update` or `refit` for every series. One that fails keeps its old model."""
    fleet, (results, fleet_status) = batch.fleet, batch.run_parts(job)
    for name in fleet_status.gone:
        results[name] = TaskResult(
            name, fleet_status.series[name], warnings=fleet_status.gone_warnings(name)
        )
    modelled = {name: result for name, result in results.items() if name in fleet.series}
    failures = {name: result.failure for name, result in modelled.items() if result.failure}
    if not any(result.value for result in modelled.values()):
        name = next(iter(failures or modelled))
        raise InputError(f"No series could be used. {name}: {failures.get(name, 'It is gone.')}")
    if (total := fleet.total) and total.name in fleet.series:
        result = batch.run_total(job, fleet_status)
        if bad := [
            name
            for name in fleet_status.parts
            if name in failures and name not in fleet_status.moved
        ]:
            result = TaskResult(
                total.name, result.status, failure=f"It needs the loads of {listing(bad)}."
            )
        results[total.name] = result
        failures |= {total.name: result.failure} if result.failure else {}
    new = [
        n
        for n, status in fleet_status.series.items()
        if status.first and n not in (*modelled, *fleet_status.gone)
    ]
    # With a model these would no longer be new, and the total would leave them out in silence.
    outsized = fleet_status.outsized
    if job is refit:
        results |= _train_newcomers(batch, [n for n in new if n not in outsized], fleet_status)
    for name in new:
        if name in outsized:
            results[name].warnings.append(f"It {OUTSIZED}.")
        elif results[name].value:
            results[name].warnings.append("It now has a model of its own.")
        elif name not in fleet.newcomers or job is refit:
            results[name].warnings.append(
                "It is new, and gets a model at a refit once it has four weeks of loads."
            )
    for result in modelled.values():
        step, end = result.status.step, result.status.end
        if result.value and step and end and step.after(end, step.per_day) <= fleet_status.now:
            result.warnings.append(
                f"Its loads end at {step.label(step.after(end, -1))}, before those of the others. "
                "It will learn the later days when they come."
            )
    for name, failure in failures.items():
        results[name].warnings.append(f"It was passed over. {failure}")
    models = {name: result.value for name, result in results.items() if result.value}
    warnings = {name: result.warnings for name, result in results.items()}
    return Change(_with_models(fleet, models, new, fleet_status), failures, warnings)


def _train_newcomers(
    batch: Batch, names: list[str], fleet_status: FleetStatus
) -> dict[str, TaskResult]:
    """Refit the model of the most similar series to each new one that has enough history."""
    fleet, donors = batch.fleet, {}
    trained = {
        n: other for n, other in fleet_status.series.items() if n in fleet.series and other.first
    }
    for name in names:
        status = fleet_status.series[name]
        assert status.step and status.first and status.end
        alike = [like.name for like in substitutes.similar_series(status, trained)]
        like = next(iter(alike or [n for n in trained if trained[n].step == status.step]), None)
        steps = status.step.position(status.first, status.end)
        if like and steps >= substitutes.DAYS * status.step.per_day:
            donors[name] = like
    return batch.run(
        (batch.build_task(n, _train_like, like) for n, like in donors.items()), [*donors]
    )


def _with_models(
    fleet: FleetFile, models: dict[str, Stored], new: list[str], fleet_status: FleetStatus
) -> FleetFile:
    """Return the fleet with these models replaced, and the new series recorded."""
    spans, total = dict(fleet.newcomers), fleet.total
    for name in new:
        status, start = fleet_status.series[name], fleet_status.start_time(name)
        assert status.step and status.end and start
        last, rows = status.step.after(status.end, -1), status.step.position(start, status.end)
        spans[name] = Span(start=status.step.label(start), end=status.step.label(last), rows=rows)
    if total:
        added = {name: spans[name].start for name in new if name in fleet_status.parts}
        parts = tuple(dict.fromkeys([*total.parts, *added]))
        total = total.model_copy(update={"parts": parts, "since": total.since | added})
    changes = {
        "series": fleet.series | models,
        "newcomers": {name: span for name, span in spans.items() if name not in models},
        "without_model": tuple(name for name in fleet.without_model if name not in new),
        "total": total,
    }
    return fleet.model_copy(update=changes)


def drop_series(fleet: FleetFile, names: Collection[str]) -> FleetFile:
    """Return the fleet without these series, as --drop asks."""
    spelled = {label_key(name): name for name in fleet.known}
    names = [name if name in fleet.known else spelled.get(label_key(name), name) for name in names]
    for name in names:
        if name not in fleet.known:
            raise InputError(
                f"--drop {name}: the model has no such series. {suggest(name, fleet.known)}"
            )
    changes: dict[str, Any] = {
        "series": {name: value for name, value in fleet.series.items() if name not in names},
        "newcomers": {name: value for name, value in fleet.newcomers.items() if name not in names},
        "without_model": tuple(dict.fromkeys([*names, *fleet.without_model])),
    }
    if not changes["series"].keys() & set(fleet.known):
        raise InputError("--drop would leave the model no series. Search again.")
    if total := fleet.total:
        kept = {
            key: tuple(n for n in getattr(total, key) if n not in names)
            for key in ("parts", "left_out")
        }
        changes["total"] = total.model_copy(update=kept)
    return fleet.model_copy(update=changes)
