"""The teams that enter the backtest: chosen and trained, with all that testing them needs."""

from dataclasses import dataclass

from evolve.data.series.series import Series
from evolve.evaluation import picking
from evolve.evaluation.rivals import RIVALS
from evolve.forecast.engine import Member
from evolve.objective.design_space import gene_label
from evolve.objective.methods import StageSummary
from evolve.objective.ranking import RankedCandidate
from evolve.runs.folder import Record
from evolve.runs.search import LoadSearch
from evolve.spec.search import GRID
from nets import Stop
from nets.arrays import Floats

Teams = dict[str, list[RankedCandidate]]

RECOMMENDABLE = ("best", "ensemble")
_OTHER_COLUMNS = ("origin", "lead", "time", "actual", "lower", "upper", "reference", "frozen")


@dataclass(frozen=True, eq=False)
class Entrants:
    """Plain data, so that a worker can run the backtest."""

    record: Record
    series: Series
    """With the test period, which no task before this one is given."""
    teams: Teams
    members: dict[str, list[Member]]
    held_out: dict[str, list[Floats]]
    """The members' forecasts for the folds, for each team that needs calibrating."""
    notes: list[str]
    quick_summary: StageSummary | None


def build_entrants(search: LoadSearch) -> Entrants:
    folder, notes = search.folder, list[str]()
    chosen, deadline = _teams(search), search.budget.deadline("backtest")
    chosen, members = _retrained(search, chosen, deadline, notes)
    held_out = {
        name: picking.held_out_forecasts(folder, search.held_out, team, deadline)
        for name, team in chosen.items()
        if name in RECOMMENDABLE or folder.spec.forecast.correction
    }
    trained = {name: [members[standing] for standing in team] for name, team in chosen.items()}
    return Entrants(
        folder.record, folder.series, chosen, trained, held_out, notes, search.quick_summary
    )


def _teams(search: LoadSearch) -> Teams:
    """The designs behind each column, chosen on held-out data alone."""
    folder, spec = search.folder, search.folder.spec
    own, grid = folder.ranking(), folder.ranking(GRID)
    chosen = {"best": own[:1], "ensemble": picking.ensemble(folder, search.held_out, own)}
    if not spec.space.is_grid_search:
        chosen["grid"] = grid[:1]
        if spec.grid.ensemble:
            chosen["grid_ensemble"] = picking.ensemble(folder, search.held_out, grid)
    reserved = {*chosen, "naive", *RIVALS, *_OTHER_COLUMNS}
    for standing in grid if spec.grid.compare else []:
        name = gene_label(standing.candidate, spec.grid.compare, spec.space)
        chosen.setdefault(f"grid {name}" if name in reserved else name, [standing])
    return {name: team for name, team in chosen.items() if team}


def _retrained(
    search: LoadSearch, chosen: Teams, deadline: float | None, notes: list[str]
) -> tuple[Teams, dict[RankedCandidate, Member]]:
    """The teams without any design that diverges on all the data, and the trained designs."""
    everyone = [standing for team in chosen.values() for standing in team]
    members = picking.retrained(search.problem, search.workers, everyone, search.progress, deadline)
    if any(net.stop is Stop.DEADLINE for member in members.values() for net in member.networks):
        search.cut_short.add("backtest")
    notes += [
        f"A network of {name} diverged when it was retrained, and is left out."
        for name, team in chosen.items()
        if not set(team) <= set(members)
    ]
    sound = {name: [s for s in team if s in members] for name, team in chosen.items()}
    return {name: team for name, team in sound.items() if team}, members
