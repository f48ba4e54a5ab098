"""A toy objective for the engine: a chromosome's fitness is one more than its count of ones."""

import os
import sys
import time
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from pydantic import BaseModel

from evolve.ga.generation_log import GenerationLog
from evolve.ga.genes import Encoding, Gene, bit_string
from evolve.ga.genetic import GeneticAlgorithm
from evolve.ga.journal import Journal
from evolve.ga.method import Settings
from evolve.ga.progress import Progress
from evolve.ga.runner import Runner
from evolve.ga.stage import Description, Stage
from evolve.ga.stopping import GenerationLimit
from evolve.workers import pool

SETTINGS = Settings(
    population=20,
    selection="roulette",
    scaling="sigma",
    tournament=3,
    crossover=0.9,
    crossover_kind="uniform",
    mutation=0.01,
    elitism="distinct",
    elite_share=0.1,
)


@dataclass(frozen=True)
class BitSpace:
    length: int
    seeds: tuple = ()

    @cached_property
    def encoding(self):
        return Encoding([Gene(f"bit{at}", (0, 1)) for at in range(self.length)])

    size = None

    def cost(self, bits):
        return 1 + sum(bits)

    def allows(self, bits):
        return True

    def decode(self, bits):
        return bit_string(bits)

    def draw(self, uniform):
        return [int(uniform() < 0.5) for _ in range(self.length)]

    def seeded(self):
        return list(map(list, self.seeds))


def ones(bits):
    return 1.0 + bits.count("1")


def tell(method, fitness=ones):
    """Score a generation, and return the population. A fitness of 0 stands for a failure."""
    values = [fitness(proposal.bits) for proposal in method.ask()]
    return method.tell([(value,) if value else () for value in values])


def evolve_bits(space, generations, fitness=ones, seed=0, initial=(), **changes):
    """Run a GA without the runner, and return each generation's population as strings of bits."""
    method = GeneticAlgorithm(space, replace(SETTINGS, **changes), seed, initial)
    history = []
    for _ in range(generations):
        population = tell(method, fitness)
        history.append([member.bits for member in population])
    return history


class Line(BaseModel):
    bits: str
    generation: int
    fitness: float
    reference: None = None

    @property
    def aims(self):
        return (self.fitness,)


def count_ones(folder, bits):
    """Leave a mark for each scoring. While the file `gate` exists, stop at the 30th."""
    calls = folder / "calls"
    calls.mkdir(exist_ok=True)
    (calls / f"{bits}-{os.getpid()}-{time.perf_counter_ns()}").touch()
    while (folder / "gate").exists() and len(list(calls.iterdir())) >= 30:
        time.sleep(0.05)
    return ones(bits)


@dataclass
class CountingOnes:
    journal: Journal
    allowance: int | None = None
    """It behaves as if time ran out once the journal has this many results."""

    def key(self, proposal):
        return proposal.candidate

    def results(self, line):
        return [(line.bits, line)]

    def evaluate(self, batch):
        left = None if self.allowance is None else self.allowance - len(batch.cache)
        chromosomes = [proposal.candidate for proposal in batch.proposals][:left]
        for at, fitness in batch.workers.map(count_ones, chromosomes):
            yield Line(bits=chromosomes[at], generation=batch.generation, fitness=fitness)


def toy_stage(folder, generations=8, length=24, allowance=None, **changes):
    stage = Stage(
        name="toy",
        title="Toy",
        method=GeneticAlgorithm(BitSpace(length), SETTINGS, seed=1),
        evaluator=CountingOnes(Journal(folder / "toy.jsonl", Line), allowance),
        generations=generations,
        genes=BitSpace(length).encoding.genes,
        stopping_rules=[GenerationLimit(generations)],
        describe=lambda generation: Description({"error": 1 / generation.best[1].fitness}, ()),
    )
    return replace(stage, **changes)


def run_stages(folder, stages, jobs=1):
    folder.mkdir(exist_ok=True)
    with pool.start_pool(jobs) as shared, shared.workers_for(folder) as workers:
        return Runner(workers, GenerationLog(folder), Progress()).run(stages)


if __name__ == "__main__":
    from tests.ga import toy  # workers cannot import __main__

    toy.run_stages(Path(sys.argv[1]), [toy.toy_stage(Path(sys.argv[1]))], jobs=2)
