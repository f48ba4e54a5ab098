"""An outlook's team, trained before the test and on everything. It is kept, for other scenarios."""

from typing import Any, NamedTuple

import numpy as np

from evolve import storage
from evolve.evaluation import picking
from evolve.forecast.candidate import Candidate
from evolve.forecast.engine import Member
from evolve.ga.progress import Progress
from evolve.objective.fitness import Problem
from evolve.objective.ranking import RankedCandidate
from evolve.online import stored_arrays
from evolve.runs.folder import FORMAT, RunFolder
from evolve.runs.search import LoadSearch
from evolve.workers.pool import Pool
from nets import Network
from nets.arrays import Floats

KEPT = "fitted.json"


class Team(NamedTuple):
    standings: list[RankedCandidate]
    held_out: Floats
    """Its forecast of each step before the test, where a fold made one."""
    trained: dict[RankedCandidate, Member]
    """Before the test."""
    kept: list[Member]
    """Trained on everything, if an earlier scenario did that."""

    @property
    def designs(self) -> list[dict[str, Any]]:
        return list(map(_design, self.standings))

    @property
    def before_the_test(self) -> list[Member]:
        return [self.trained[each] for each in self.standings if each in self.trained]


def chosen(search: LoadSearch) -> Team:
    folder, problem = search.folder, search.problem
    standings = picking.ensemble(folder, search.held_out, folder.ranking())
    forecasts = np.mean(picking.held_out_forecasts(folder, search.held_out, standings), axis=0)
    held_out, scored = np.full(folder.plan.test_start, np.nan), np.isfinite(problem.actual)
    held_out[(problem.origins[:, None] + folder.plan.schedule.leads)[scored]] = forecasts[scored]
    search.progress.phase("Training the team", 2)
    path = folder.path / KEPT
    stored = storage.read_versioned(path, "team", FORMAT) if path.exists() else {}
    if stored.get("team") == list(map(_design, standings)):
        before, now = (_opened(folder, standings, each) for each in stored["members"])
        return Team(standings, held_out, before, list(now.values()))
    trained = picking.retrained(problem, search.workers, standings, search.progress)
    return Team(standings, held_out, trained, [])


def on_everything(folder: RunFolder, team: Team, pool: Pool, progress: Progress) -> list[Member]:
    if team.kept:
        return team.kept
    whole = folder.plan.timeline(folder.series).for_training()
    with pool.given(problem := Problem(whole, folder.plan, folder.spec.train)) as workers:
        now = picking.retrained(problem, workers, team.standings, progress)
    members = [
        [(_design(each), _closed(trained[each])) for each in team.standings if each in trained]
        for trained in (team.trained, now)
    ]
    stored = {"format": FORMAT, "team": team.designs, "members": members}
    storage.write(folder.path / KEPT, storage.json_text(stored, None))
    return [now[each] for each in team.standings if each in now]


def _design(standing: RankedCandidate) -> dict[str, Any]:
    return standing.candidate.model_dump(mode="json")


def _closed(member: Member) -> list[dict[str, Any]]:
    return [stored_arrays.pack_fields(network.to_dict()) for network in member.networks]


def _opened(
    folder: RunFolder, standings: list[RankedCandidate], members: list[Any]
) -> dict[RankedCandidate, Member]:
    by_design, found = {standing.candidate: standing for standing in standings}, {}
    for design, networks in members:
        opened = (Network.from_dict(stored_arrays.unpack_fields(each)) for each in networks)
        standing = by_design[Candidate(**design)]
        found[standing] = Member(folder.plan.recipe(standing.candidate), tuple(opened))
    return found
