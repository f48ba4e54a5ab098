"""An outlook's ensemble is trained twice: before the test period, and on all the data.

Both sets of networks are stored, so that another outlook on the same data can reuse them.
"""

from typing import Any, NamedTuple

import numpy as np

from evolve import storage
from evolve.data.series.events import Event
from evolve.ga.progress import Progress
from evolve.load.evaluation import picking
from evolve.load.features.timeline import Timeline
from evolve.load.forecast.candidate import Candidate
from evolve.load.forecast.engine import Member
from evolve.load.model.model_file import pack_network, unpack_network
from evolve.load.online.anomalies.history import find_events
from evolve.load.search.fitness import Problem
from evolve.load.search.folder import FORMAT, RunFolder
from evolve.load.search.ranking import RankedCandidate
from evolve.load.search.stages import LoadSearch
from evolve.workers.pool import Pool
from nets.arrays import Floats

FITTED_FILE = "fitted.json"
"""This file stores the ensemble's designs under "team", and its networks under "members"."""


class Ensemble(NamedTuple):
    """An ensemble holds its designs, their held-out forecast and their trained networks."""

    ranked: list[RankedCandidate]
    held_out: Floats
    """This is the mean held-out forecast of each step before the test, or NaN if it has none."""
    trained: dict[RankedCandidate, Member]
    """These members were trained on the data before the test period."""
    final: list[Member]
    """These members were trained on all the data. The list is empty unless they were stored."""

    @property
    def designs(self) -> list[dict[str, Any]]:
        return list(map(_dump_design, self.ranked))

    @property
    def before_the_test(self) -> list[Member]:
        return [self.trained[design] for design in self.ranked if design in self.trained]


def build_ensemble(search: LoadSearch) -> Ensemble:
    """Choose the ensemble and train it before the test period, or load its stored networks."""
    folder, problem = search.folder, search.problem
    ranked = picking.choose_ensemble(folder, search.held_out, folder.ranking())
    forecasts = np.mean(picking.held_out_forecasts(folder, search.held_out, ranked), axis=0)
    held_out, scored = np.full(folder.plan.test_start, np.nan), np.isfinite(problem.actual)
    held_out[(problem.origins[:, None] + folder.plan.schedule.leads)[scored]] = forecasts[scored]
    search.progress.phase("Training the ensemble", 2)
    path = folder.path / FITTED_FILE
    stored = storage.read_versioned(path, "stored ensemble", FORMAT) if path.exists() else {}
    if [Candidate(**each) for each in stored.get("team", ())] == [d.candidate for d in ranked]:
        before, final = (_unpack_members(folder, ranked, packed) for packed in stored["members"])
        is_level = stored["format"] >= 6  # earlier ones were trained with the growth left in
        return Ensemble(ranked, held_out, before, list(final.values()) if is_level else [])
    trained = picking.retrain_designs(problem, search.workers, ranked, search.progress)
    return Ensemble(ranked, held_out, trained, [])


def all_events(folder: RunFolder) -> list[Event]:
    """Return the events that the whole history shows, test period included."""
    return find_events(_as_measured(folder), folder.spec.data.trust, for_outlook=True)


def _as_measured(folder: RunFolder) -> Timeline:
    return Timeline.from_series(folder.series, folder.plan.schedule)


def train_on_all_data(
    folder: RunFolder, ensemble: Ensemble, events: list[Event], pool: Pool, progress: Progress
) -> list[Member]:
    """Return the members trained on all the data. Train and store them if that is not yet done."""
    if ensemble.final:
        return ensemble.final
    timeline = _as_measured(folder).adjusted_for(events).for_training()
    with pool.workers_for(problem := Problem(timeline, folder.plan, folder.spec.train)) as workers:
        final = picking.retrain_designs(problem, workers, ensemble.ranked, progress)
    members = [
        [
            (_dump_design(design), _pack_networks(trained[design]))
            for design in ensemble.ranked
            if design in trained
        ]
        for trained in (ensemble.trained, final)
    ]
    stored = {"format": FORMAT, "team": ensemble.designs, "members": members}
    storage.write(folder.path / FITTED_FILE, storage.json_text(stored, None))
    return [final[design] for design in ensemble.ranked if design in final]


def _dump_design(design: RankedCandidate) -> dict[str, Any]:
    return design.candidate.model_dump(mode="json")


def _pack_networks(member: Member) -> list[dict[str, Any]]:
    return list(map(pack_network, member.all_networks))


def _unpack_members(
    folder: RunFolder, ranked: list[RankedCandidate], members: list[Any]
) -> dict[RankedCandidate, Member]:
    by_design, unpacked = {entry.candidate: entry for entry in ranked}, {}
    for design, networks in members:
        restored = list(map(unpack_network, networks))
        entry = by_design[Candidate(**design)]
        deep = restored.pop() if entry.candidate.linking else None
        unpacked[entry] = Member(folder.plan.recipe(entry.candidate), tuple(restored), deep)
    return unpacked
