"""This module chooses and trains the network models that enter the backtest."""

from dataclasses import dataclass

from evolve.data.series.series import Series
from evolve.load.evaluation import picking
from evolve.load.evaluation.baseline_forecasts import BASELINES
from evolve.load.forecast.engine import Member
from evolve.load.search.design_space import gene_label
from evolve.load.search.folder import Record
from evolve.load.search.methods import StageSummary
from evolve.load.search.ranking import RankedCandidate, search_ranking
from evolve.load.search.stages import LoadSearch
from evolve.spec.search import GRID
from nets import Stop
from nets.arrays import Floats

DesignsByModel = dict[str, list[RankedCandidate]]
"""This maps each model's name to its designs. Only an ensemble has more than one."""

RECOMMENDABLE = ("best", "ensemble")
"""The summary recommends one of these models for deployment."""
OTHER_COLUMNS = (
    "origin",
    "lead",
    "time",
    "actual",
    "lower",
    "upper",
    "reference",
    "frozen",
    "blend",
)


@dataclass(frozen=True, eq=False)
class BacktestModels:
    """These are the trained models of a backtest, as plain data that can be sent to a worker."""

    record: Record
    series: Series
    """The series includes the test period, which no earlier task is given."""
    designs: DesignsByModel
    members: dict[str, list[Member]]
    held_out: dict[str, list[Floats]]
    """Each model that needs calibrating has its members' held-out forecasts here."""
    notes: list[str]
    quick_summary: StageSummary | None
    before_breeding: Member | None
    """This is the fittest design of the networks' first generation, if more were bred."""


def build_entrants(search: LoadSearch) -> BacktestModels:
    """Choose the models to backtest, and train them on all the data before the test period."""
    folder, notes = search.folder, list[str]()
    chosen, deadline = _choose_designs(search), search.budget.deadline("backtest")
    first = _before_breeding(search, chosen["best"][0])
    chosen, members = _train_designs(search, chosen, first, deadline, notes)
    held_out = {
        name: picking.held_out_forecasts(folder, search.held_out, designs, deadline)
        for name, designs in chosen.items()
        if name in RECOMMENDABLE or folder.spec.forecast.correction
    }
    trained = {name: [members[design] for design in designs] for name, designs in chosen.items()}
    return BacktestModels(
        folder.record,
        folder.series,
        chosen,
        trained,
        held_out,
        notes,
        search.quick_summary,
        members.get(first) if first else None,
    )


def _choose_designs(search: LoadSearch) -> DesignsByModel:
    """Choose the designs of each model in the backtest, from held-out scores alone."""
    folder, spec = search.folder, search.folder.spec
    ranked, grid = folder.ranking(), folder.ranking(GRID)
    chosen = {
        "best": ranked[:1],
        "ensemble": picking.choose_ensemble(folder, search.held_out, ranked),
    }
    if not spec.space.is_grid_search:
        chosen["grid"] = grid[:1]
        if spec.grid.ensemble:
            chosen["grid_ensemble"] = picking.choose_ensemble(folder, search.held_out, grid)
    reserved = {*chosen, "naive", *BASELINES, *OTHER_COLUMNS}
    for design in grid if spec.grid.compare else []:
        name = gene_label(design.candidate, spec.grid.compare, spec.space)
        chosen.setdefault(f"grid {name}" if name in reserved else name, [design])
    return {name: designs for name, designs in chosen.items() if designs}


def _before_breeding(search: LoadSearch, winner: RankedCandidate) -> RankedCandidate | None:
    """Return the first generation's fittest design, to be trained for as long as the winner is."""
    spec = search.folder.spec
    brief = [t for t in search.trials if t.method == spec.space.method and t.key.is_brief]
    generations = {trial.generation or 0 for trial in brief}
    if spec.space.is_grid_search or len(generations) < 2:
        return None
    early = [trial for trial in brief if trial.generation == min(generations)]
    if not (ranked := search_ranking(early, spec, spec.space.method)):
        return None
    first = next(d for d in search.folder.ranking() if d.candidate == ranked[0].candidate)
    if first.is_finalist or first.candidate.trainer != winner.candidate.trainer:
        return first
    return RankedCandidate((first.trials[0].model_copy(update={"epochs": winner.epochs}),))


def _train_designs(
    search: LoadSearch,
    chosen: DesignsByModel,
    extra: RankedCandidate | None,
    deadline: float | None,
    notes: list[str],
) -> tuple[DesignsByModel, dict[RankedCandidate, Member]]:
    """Train the chosen designs. Return the models without those that diverged, and the members."""
    all_designs = [design for designs in chosen.values() for design in designs]
    all_designs += [extra] if extra else []
    members = picking.retrain_designs(
        search.problem, search.workers, all_designs, search.progress, deadline
    )
    if any(net.stop is Stop.DEADLINE for member in members.values() for net in member.all_networks):
        search.cut_short.add("backtest")
    notes += [
        f"A network of {name} diverged when it was retrained, and is left out."
        for name, designs in chosen.items()
        if not set(designs) <= set(members)
    ]
    kept = {name: [d for d in designs if d in members] for name, designs in chosen.items()}
    return {name: designs for name, designs in kept.items() if designs}, members
