"""The generation log: generations.csv, and genes.csv with each gene's spread in the population."""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evolve import storage
from evolve.ga.ancestry import Ancestry
from evolve.ga.stage import Generation, GeneShare
from evolve.ga.stopping import Row, StopReason

SPARE_SUFFIX = ".latest.csv"
"""A table is written under this suffix while another program keeps its own file locked."""
LOCK_PATIENCE_SECONDS = 0.3
"""Long enough for a virus scanner to let go, and short enough not to hold a search up."""


class GenerationLog:
    """Writes a row for each generation, with the `leading_columns` first.

    A resumed search replays its generations. They keep the seconds that they first took, and the
    files are left alone until the replay has caught up with them.
    """

    def __init__(self, folder: Path, leading_columns: Sequence[str] = ()) -> None:
        self._folder, self._leading_columns = folder, leading_columns
        self.ancestry = Ancestry(folder)
        self._rows: list[dict[str, Any]] = []
        self._gene_shares: list[tuple[Any, ...]] = []
        self._stored_seconds: list[float] = []
        with suppress(OSError, ValueError, KeyError):  # a spreadsheet may have locked or spoilt it
            stored = read_table(folder, "generations")
            self._stored_seconds = stored["seconds"].astype(float).dropna().tolist()

    def __len__(self) -> int:
        return len(self._rows)

    def add(
        self, row: Row, gene_shares: Sequence[GeneShare], seconds: float, reason: StopReason | None
    ) -> Row:
        """Log a generation, and return its full row. `reason` is given for a stage's last."""
        if len(self) < len(self._stored_seconds):
            seconds = self._stored_seconds[len(self)]
        ending = {"seconds": round(seconds, 3), "stop_reason": reason and reason.value}
        self._rows.append(dict.fromkeys(self._leading_columns) | dict(row) | ending)
        self._gene_shares += [(len(self), *share) for share in gene_shares]
        self._write()
        return self._rows[-1]

    def mark_stopped(self, reason: StopReason) -> None:
        """Record that the latest generation has turned out to be the last of its stage."""
        self._rows[-1]["stop_reason"] = reason.value
        self._write()

    def _write(self) -> None:
        if len(self) < len(self._stored_seconds):
            return
        if self._gene_shares:
            genes = pd.DataFrame(self._gene_shares, columns=["generation", *GeneShare._fields])
            _write_table(self._folder, "genes", genes)
        _write_table(self._folder, "generations", pd.DataFrame(self._rows))


def summary_row(
    stage: str, number: int, generation: Generation[Any, Any], trained: int
) -> dict[str, Any]:
    """Return the columns that every objective has. `trained` counts the new results."""
    fitness = [result.fitness for result in generation.results if not math.isnan(result.fitness)]
    fitness = fitness or [math.nan]
    return {
        "generation": number,
        "stage": stage,
        "best_fitness": max(fitness),
        "mean_fitness": float(np.mean(fitness)),
        "diversity": diversity([member.bits for member in generation.population]),
        "trained": trained,
    }


def diversity(chromosomes: Sequence[str]) -> float:
    """Return the share of bits in which two different members differ, on average.

    If a share p of n members has a bit set, two of them differ in it with the probability
    2 p (1 - p) n / (n - 1).
    """
    count = len(chromosomes)
    if count < 2 or not chromosomes[0]:
        return 0.0
    ones = np.mean([[bit == "1" for bit in bits] for bits in chromosomes], axis=0)
    return float(np.mean(2 * ones * (1 - ones)) * count / (count - 1))


def read_table(folder: Path, name: str) -> pd.DataFrame:
    """Read "generations" or "genes". The table is empty if it has not been written yet."""
    for suffix in (SPARE_SUFFIX, ".csv"):
        with suppress(FileNotFoundError):
            return storage.read_csv(folder / f"{name}{suffix}")
    return pd.DataFrame()


def _write_table(folder: Path, name: str, table: pd.DataFrame) -> None:
    """Write a table to its file, or to the spare one. A failure never stops the search."""
    text = storage.csv_text(table)
    path, spare = folder / f"{name}.csv", folder / f"{name}{SPARE_SUFFIX}"
    try:
        storage.write(path, text, LOCK_PATIENCE_SECONDS)
        spare.unlink(missing_ok=True)
    except OSError:
        warnings.warn(
            f"{path} cannot be written; if Excel or another program has it open, close it. "
            f"The search goes on, with that table in {spare.name}.",
            stacklevel=1,
        )
        with suppress(OSError):
            storage.write(spare, text, LOCK_PATIENCE_SECONDS)
