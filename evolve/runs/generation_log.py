"""generations.csv, and genes.csv with each gene's spread in each generation."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from evolve.objective.genome import Genome, gene_value
from evolve.objective.method import Proposal
from evolve.objective.quick import scored_on
from evolve.objective.trial import Stage, Trial
from evolve.runs.folder import GENERATION_COLUMNS, RunFolder
from evolve.stats.measures import headline


class GenerationLog:
    """A resumed run replays its generations, so the files are rewritten only once they grow."""

    def __init__(self, folder: RunFolder, genome: Genome) -> None:
        self._folder, self._genome = folder, genome
        self._earlier_seconds: list[float] = []
        with suppress(OSError, ValueError):  # a spreadsheet may hold it, or have spoilt it
            self._earlier_seconds = folder.generations()["seconds"].astype(float).dropna().tolist()
        self._rows: list[dict[str, Any]] = []
        self._genes: list[tuple[int, str, str, float]] = []

    def __len__(self) -> int:
        return len(self._rows)

    def add(
        self,
        population: Sequence[Proposal],
        trials: Sequence[Trial],
        team: dict[str, float],
        trained: int,
        seconds: float,
    ) -> dict[str, Any]:
        """`team` holds the held-out errors of the ensemble so far."""
        generation = len(self._rows) + 1
        if generation <= len(self._earlier_seconds):
            seconds = self._earlier_seconds[generation - 1]
        best = max(trials, key=lambda trial: trial.fitness)
        values = (
            generation,
            best.fitness,
            float(np.mean([trial.fitness for trial in trials])),
            best.mse,
            diversity([proposal.bits for proposal in population]),
            trained,
            round(seconds, 3),
            best.candidate.brief(),
            best.error,
            headline(team),
            best.stage,
            scored_on(best.candidate) if best.stage == "quick" else "load",
        )
        design = best.candidate.model_dump()
        design |= {
            name: " + ".join(map(str, design[name])) for name in ("inputs", "stations", "weights")
        }
        self._rows.append(dict(zip(GENERATION_COLUMNS, values, strict=True)) | design)
        self._genes += [(generation, *entry) for entry in self._shares(population, best.stage)]
        if generation >= len(self._earlier_seconds):
            genes = pd.DataFrame(self._genes, columns=["generation", "gene", "value", "share"])
            self._folder.write_progress("genes", genes)
            self._folder.write_progress("generations", pd.DataFrame(self._rows))
        return self._rows[-1]

    def _shares(self, population: Sequence[Proposal], stage: Stage) -> list[tuple[str, str, float]]:
        """For a group of inputs, the share of the population in which its weight is not 0."""
        candidates = [proposal.candidate for proposal in population]
        inputs = Counter(name for candidate in candidates for name in candidate.inputs)
        stations = Counter(name for candidate in candidates for name in candidate.stations)
        shares = []
        for gene in self._genome.genes:
            if gene.group:
                shares.append(("input", gene.group, inputs[gene.group] / len(candidates)))
            elif gene.station:
                shares.append(("station", gene.station, stations[gene.station] / len(candidates)))
            elif gene.width and (stage != "quick" or gene.name == "decay"):
                counts = Counter(gene_value(c, gene.name, self._genome.space) for c in candidates)
                shares += [(gene.name, str(v), counts[v] / len(candidates)) for v in gene.choices]
        return shares


def diversity(chromosomes: Sequence[str]) -> float:
    """The share of bits in which two different members differ, on average."""
    count = len(chromosomes)
    if count < 2 or not chromosomes[0]:
        return 0.0
    ones = np.mean([[bit == "1" for bit in bits] for bits in chromosomes], axis=0)
    return float(np.mean(2 * ones * (1 - ones)) * count / (count - 1))
