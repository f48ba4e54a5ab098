"""`update` and `refit` for many series, which also take new ones in."""

from collections.abc import Collection
from typing import Any, NamedTuple

from evolve.data.series.series import Series
from evolve.data.tables.table import label_key
from evolve.errors import InputError, listing, suggest
from evolve.fleet import newcomers
from evolve.fleet.fresh_files import Common
from evolve.fleet.model_file import FleetFile, Stored, packed
from evolve.fleet.presence import Roll
from evolve.fleet.rounds import Job, Round, Visit, levels_of
from evolve.models.forecaster import Forecaster
from evolve.models.model_file import Span
from evolve.models.origins import When


class Change(NamedTuple):
    fleet: FleetFile
    failures: dict[str, str]
    doubts: dict[str, list[str]]


def update(own: Forecaster, series: Series, _: Common, when: When, visit: Visit) -> Stored:
    model = own.updated(series, visit.doubts.extend, when.due)
    visit.presence.levels = levels_of(model)
    return packed(model)


def refit(own: Forecaster, series: Series, _: Common, __: When, visit: Visit) -> Stored:
    return packed(own.refitted(series, visit.doubts.extend))


def _adopt(like: Forecaster, series: Series, *_: object) -> Stored:
    return packed(like.adopted(series))


def changed(round_: Round, job: Job) -> Change:
    fleet, (visits, roll) = round_.fleet, round_.of_parts(job)
    for name in roll.gone:
        visits[name] = Visit(name, roll.found[name], doubts=roll.advice(name))
    own = {name: visit for name, visit in visits.items() if name in fleet.series}
    failures = {name: visit.failure for name, visit in own.items() if visit.failure}
    if not any(visit.result for visit in own.values()):
        name = next(iter(failures or own))
        raise InputError(f"No series could be used. {name}: {failures.get(name, 'It is gone.')}")
    if (total := fleet.total) and total.name in fleet.series:
        visit = round_.of_total(job, roll)
        if bad := [name for name in roll.parts if name in failures and name not in roll.moved]:
            visit = Visit(
                total.name, visit.presence, failure=f"It needs the loads of {listing(bad)}."
            )
        visits[total.name] = visit
        failures |= {total.name: visit.failure} if visit.failure else {}
    new = [n for n, each in roll.found.items() if each.first and n not in (*own, *roll.gone)]
    if job is refit:
        visits |= _adopted(round_, new, roll)
    for name in new:
        if visits[name].result:
            visits[name].doubts.append("It now has a model of its own.")
        elif name not in fleet.newcomers or job is refit:
            visits[name].doubts.append(
                "It is new, and gets a model at a refit once it has enough history."
            )
    for visit in own.values():
        step, end = visit.presence.step, visit.presence.end
        if visit.result and step and end and step.after(end, step.per_day) <= roll.now:
            visit.doubts.append(
                f"Its loads end at {step.label(step.after(end, -1))}, before those of the others. "
                "It will learn the later days when they come."
            )
    for name, failure in failures.items():
        visits[name].doubts.append(f"It was passed over. {failure}")
    models = {name: visit.result for name, visit in visits.items() if visit.result}
    doubts = {name: visit.doubts for name, visit in visits.items()}
    return Change(_with(fleet, models, new, roll), failures, doubts)


def _adopted(round_: Round, names: list[str], roll: Roll) -> dict[str, Visit]:
    """Each that has enough history is trained on the designs of the series most like it."""
    fleet, likes = round_.fleet, {}
    trained = {n: each for n, each in roll.found.items() if n in fleet.series and each.first}
    for name in names:
        own = roll.found[name]
        assert own.step and own.first and own.end
        alike = [like.name for like in newcomers.likes(own, trained)]
        like = next(iter(alike or [n for n in trained if trained[n].step == own.step]), None)
        steps = own.step.position(own.first, own.end)
        if like and steps >= newcomers.steps_needed(fleet.model(like), own.step):
            likes[name] = like
    return round_.visited((round_.order(n, _adopt, like) for n, like in likes.items()), [*likes])


def _with(fleet: FleetFile, models: dict[str, Stored], new: list[str], roll: Roll) -> FleetFile:
    spans, total = dict(fleet.newcomers), fleet.total
    for name in new:
        own, began = roll.found[name], roll.began(name)
        assert own.step and own.end and began
        last, rows = own.step.after(own.end, -1), own.step.position(began, own.end)
        spans[name] = Span(start=own.step.label(began), end=own.step.label(last), rows=rows)
    if total:
        added = {name: spans[name].start for name in new if name in roll.parts}
        parts = tuple(dict.fromkeys([*total.parts, *added]))
        total = total.model_copy(update={"parts": parts, "since": total.since | added})
    changes = {
        "series": fleet.series | models,
        "newcomers": {name: span for name, span in spans.items() if name not in models},
        "without_model": tuple(name for name in fleet.without_model if name not in new),
        "total": total,
    }
    return fleet.model_copy(update=changes)


def without(fleet: FleetFile, names: Collection[str]) -> FleetFile:
    spelled = {label_key(name): name for name in fleet.known}
    names = [name if name in fleet.known else spelled.get(label_key(name), name) for name in names]
    for name in names:
        if name not in fleet.known:
            raise InputError(
                f"--drop {name}: the model has no such series. {suggest(name, fleet.known)}"
            )
    changes: dict[str, Any] = {
        "series": {name: each for name, each in fleet.series.items() if name not in names},
        "newcomers": {name: each for name, each in fleet.newcomers.items() if name not in names},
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
