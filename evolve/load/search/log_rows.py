"""What a load search adds to the generation log: its errors, best design and genes."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from evolve.ga.stage import Description, Generation, GeneShare
from evolve.load.forecast.candidate import Candidate
from evolve.load.forecast.measures import headline_error, measures
from evolve.load.search.design_space import DesignSpace, gene_value
from evolve.load.search.ensemble import HeldOutForecasts, select_ensemble
from evolve.load.search.quick_fitness import scored_on
from evolve.load.search.ranking import search_ranking
from evolve.load.search.trial import QuickTrial, Trial
from evolve.spec import Spec

LEADING_COLUMNS = (
    "generation",
    "best_fitness",
    "mean_fitness",
    "best_mse",
    "diversity",
    "trained",
    "seconds",
    "best",
    "best_error",
    "team_error",
    "stage",
    "scored_on",
)
"""The first columns of generations.csv. `team_error` is the error of the ensemble so far."""


def describe_quick_generation(
    designs: DesignSpace, generation: Generation[Candidate, QuickTrial]
) -> Description:
    best, trial = generation.best
    columns = _best_columns(best, trial.mse, headline_error({"mape": trial.error, "wmape": None}))
    columns |= {"team_error": math.nan, "ensemble_mse": math.nan, "scored_on": scored_on(best)}
    return Description(columns, _gene_shares(designs, generation))


def describe_network_generation(
    spec: Spec,
    designs: DesignSpace,
    held_out: HeldOutForecasts,
    generation: Generation[Candidate, Trial],
) -> Description:
    best, trial = generation.best
    errors = _ensemble_errors(spec, held_out, generation.so_far)
    columns = _best_columns(best, trial.mse, trial.error) | {
        "team_error": headline_error(errors),
        "ensemble_mse": errors.get("mse", math.nan),
        "scored_on": "load",
        "parameters": designs.plan.parameters(best),
    }
    return Description(columns, _gene_shares(designs, generation))


def _best_columns(best: Candidate, mse: float | None, error: float) -> dict[str, Any]:
    genes = best.model_dump()
    for name in ("inputs", "stations", "weights"):
        genes[name] = " + ".join(map(str, genes[name]))
    return {"best_mse": mse, "best": best.describe(), "best_error": error} | genes


def _ensemble_errors(
    spec: Spec, held_out: HeldOutForecasts, trials: Sequence[Trial]
) -> dict[str, float]:
    """Return the held-out errors of the ensemble that these trials would give."""
    ranked = search_ranking(trials, spec, spec.space.method)
    members = select_ensemble(ranked, spec.forecast.ensemble or 1, held_out, spec.forecast.team)
    mean = held_out.mean([member.trials[0] for member in members])
    return {} if mean is None else measures(held_out.problem.actual[: len(mean)], mean)


def _gene_shares(designs: DesignSpace, generation: Generation[Candidate, Any]) -> list[GeneShare]:
    """Return how common each gene's values are. A group counts wherever its weight is not 0."""
    population = [member.candidate for member in generation.population]
    size = len(population)
    inputs = Counter(name for design in population for name in design.inputs)
    stations = Counter(name for design in population for name in design.stations)
    shares = []
    for gene in designs.genes:
        if gene.group:
            shares.append(GeneShare("input", gene.group, inputs[gene.group] / size))
        elif gene.station:
            shares.append(GeneShare("station", gene.station, stations[gene.station] / size))
        elif gene.width:
            counts = Counter(gene_value(design, gene.name, designs.space) for design in population)
            shares += [GeneShare(gene.name, str(v), counts[v] / size) for v in gene.choices]
    return shares
