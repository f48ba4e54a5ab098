"""The history of a load search or an outlook."""

import math
from collections.abc import Sequence
from functools import cache

from evolve.errors import counted
from evolve.ga.ancestry import Newcomer
from evolve.load.features.families import describe_groups
from evolve.load.forecast.candidate import Candidate
from evolve.load.search import methods
from evolve.load.search.design_space import gene_value, idle_genes
from evolve.load.search.folder import RunFolder
from evolve.load.search.plan import Plan
from evolve.load.search.trial import Status, Trial
from evolve.report.history import (
    Details,
    History,
    Layer,
    NetworkSketch,
    Score,
    Terms,
    build_members,
)
from evolve.shell import command

QUICK, NETWORKS = "quick", "search"
ERROR, RMSE, SIZE = "error %", "RMSE", "parameters"


def read_history(folder: RunFolder, shown_as: str = "", with_quick_stage: bool = True) -> History:
    """Return the run's history, with `shown_as` for its path in the commands that pick a design.

    Without it, no design can be picked. The quick stage has most of the members, and takes
    longest to read.
    """
    generations = folder.ancestry()  # first, since a running search writes it last
    trials = folder.trials()
    if not with_quick_stage:
        generations = [each for each in generations if each.stage != QUICK]
    designs = _Designs(folder, trials, shown_as)
    terms = Terms(
        error=Score(ERROR),
        progress=Score("fitness", 1.0),
        cost=Score(SIZE),
        front=Score(RMSE),
        gain_is_relative=True,
        stage_titles={QUICK: "Quick stage", NETWORKS: "Networks"},
        log_genes=frozenset(["decay", "rate"]),
        input_genes=frozenset(g.name for g in designs.genes if g.group or g.station),
        summed_up_stages=frozenset([NETWORKS] if folder.spec.quick.enabled else []),
    )
    members = build_members(generations, designs.details)
    return History(folder.path, terms, generations, members)


def member_ids(folder: RunFolder) -> dict[Candidate, int]:
    """Return the id of the first member that stood for each design in the networks' stage."""
    generations, trials = folder.ancestry(), folder.trials()
    by_seed = {trial.seed: trial.candidate for trial in trials}
    newest_first = [new for each in generations for new in each.newcomers][::-1]
    return {by_seed[new.trial]: new.id for new in newest_first if new.trial in by_seed}


class _Designs:
    """Finds the design and the scores behind each member."""

    def __init__(self, folder: RunFolder, trials: Sequence[Trial], shown_as: str) -> None:
        self._folder, self._families, self._shown_as = folder, folder.families, shown_as
        self.genes = methods.design_space(folder.spec, folder.plan).genes
        self._trials = {trial.seed: trial for trial in trials}
        self._ranked = {each.candidate: (at, each) for at, each in enumerate(folder.ranking(), 1)}
        self._quick_scores = {
            chromosome: (mse, error)
            for batch in folder.quick_journal.read()
            for chromosome, mse, error in zip(
                batch.chromosomes, batch.mse, batch.error, strict=True
            )
        }
        if self._quick_scores:
            self._quick = methods.quick_design_space(
                folder.spec, folder.plan, folder.plan.unhelpful
            )
        self._of_trial, self._of_chromosome = cache(self._from_trial), cache(self._from_chromosome)

    def details(self, stage: str, member: Newcomer) -> Details | None:
        if stage == QUICK:
            known = member.chromosome or "0"
            return self._of_chromosome(known) if known in self._quick_scores else None
        return self._of_trial(member.trial) if member.trial in self._trials else None

    def _from_chromosome(self, chromosome: str) -> Details:
        length = self._quick.encoding.length
        bits = [int(bit) for bit in f"{int(chromosome, 16):0{length}b}"][:length]
        mse, error = self._quick_scores[chromosome]
        note = "A quick design cannot be picked. The networks start from each island's best."
        return self._details(self._quick.decode(bits), mse, error, [("Use", note)])

    def _from_trial(self, seed: int) -> Details:
        trial, notes = self._trials[seed], []
        rank, ranked = self._ranked.get(trial.candidate, (None, None))
        if trial.reason:
            notes.append(("Failed", trial.reason))
        if trial.status is Status.PRUNED:
            notes.append(
                ("Pruned", "It lost clearly on its first fold, so its MSE is an estimate.")
            )
        if ranked and ranked.is_finalist:
            error = sum(each.error for each in ranked.trials) / len(ranked.trials)
            scores = f"fitness {1 / ranked.mse:.4g} and an error of {error:.2f}%"
            notes.append(
                ("Finalist", f"Trained in full and scored on every fold, it had {scores}.")
            )
        return self._details(trial.candidate, trial.mse, trial.error, notes, rank)

    def _details(
        self,
        design: Candidate,
        mse: float | None,
        error: float | None,
        notes: list[tuple[str, str]],
        rank: int | None = None,
    ) -> Details:
        folder, mse = self._folder, mse or math.nan
        can_pick = rank is not None and self._shown_as
        pick = command("pick", self._shown_as, "--rank", str(rank), "--out", "model.json")
        return Details(
            description=design.describe(),
            genes=self._genes(design),
            scores={
                "fitness": 1 / mse,
                ERROR: math.nan if error is None else error,
                RMSE: math.sqrt(mse),
                SIZE: folder.plan.parameters(design),
            },
            notes=[("Inputs", describe_groups(design.inputs, self._families)), *notes],
            network=sketch_network(design, folder.plan),
            rank=rank,
            pick=pick if can_pick else None,
        )

    def _genes(self, design: Candidate) -> dict[str, object]:
        idle, used, weights = idle_genes(design), set(design.inputs), design.group_weights
        values: dict[str, object] = {}
        for gene in self.genes:
            if gene.group:
                values[gene.name] = weights.get(gene.group, 0.0) if weights else gene.group in used
            elif gene.station:
                values[gene.name] = gene.station in design.stations
            elif gene.name not in idle:
                values[gene.name] = gene_value(design, gene.name, self._folder.spec.space)
        return values


def sketch_network(design: Candidate, plan: Plan) -> NetworkSketch:
    inputs = plan.input_count(design)
    copies = len(plan.peaks) if design.by_hours else design.blocks
    if design.has_ar_errors:
        inputs = plan.driver_count(design)
    hidden = [Layer(width, f"{width} {design.activation}") for width in design.widths if width]
    layers = [Layer(inputs, counted(inputs, "input")), *hidden]
    bypass, notes = "linear shortcut" if design.hidden and design.shortcut else "", []
    if design.terms:
        notes.append(f"A filter carries {counted(design.terms, 'earlier error')} forward.")
    if design.linking:
        bypass = counted(copies, "linear network")
        notes.append(
            f"The network has a share of {design.share:.0%} in the forecast."
            if design.share
            else "One deep network builds on the linear forecast."
        )
    elif copies > 1:
        notes.append(f"There are {copies} such networks, one for each part of the day.")
    if design.is_recurrent:
        notes.append(f"It is recurrent ({design.kind}).")
    return NetworkSketch([*layers, Layer(1, "output")], bypass, " ".join(notes))
