"""The methods on toy objectives. Each of the GA's tests fails if one operator is taken out."""

import random
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

from evolve.ga.genetic import GeneticAlgorithm
from evolve.ga.grid import GridSearch
from evolve.ga.islands import Islands
from evolve.ga.methods import METHODS
from tests.ga.toy import SETTINGS, BitSpace, evolve_bits, ones, tell


def test_crossover_joins_what_different_parents_have():
    halves = [[1] * 10 + [0] * 10, [0] * 10 + [1] * 10] * 10
    history = evolve_bits(BitSpace(20), 5, initial=halves, mutation=0.0)
    assert max(bits.count("1") for bits in history[-1]) > 10


def test_mutation_finds_what_no_parent_has():
    history = evolve_bits(BitSpace(20), 10, initial=[[0] * 20] * 20, mutation=0.05)
    assert max(bits.count("1") for bits in history[-1]) > 3


@pytest.mark.parametrize(
    ("changes", "share"),
    [({"scaling": "none"}, 0.9), ({"selection": "tournament"}, 1 - 0.5**3)],
)
def test_fitter_parents_have_more_children(changes, share):
    settings = replace(SETTINGS, population=2000, crossover=0.0, mutation=0.0, **changes)
    method = GeneticAlgorithm(BitSpace(1), settings, 0, [[0], [1]] * 1000)
    tell(method, lambda bits: 9.0 if bits == "1" else 1.0)
    assert np.mean([child.bits == "1" for child in method.ask()]) == pytest.approx(share, abs=0.04)


@pytest.mark.parametrize("elitism", ["distinct", "copies"])
@pytest.mark.parametrize("population", [20, 21])
def test_elitism_keeps_the_best_through_any_mutation(elitism, population):
    space = BitSpace(40, seeds=([1] * 40,))
    history = evolve_bits(space, 6, mutation=0.5, elitism=elitism, population=population)
    assert all("1" * 40 in generation for generation in history)
    assert {len(generation) for generation in history} == {population}


def best_of(name, generations):
    method = METHODS[name].build(BitSpace(100), SETTINGS, 0, ())
    for _ in range(generations):
        population = tell(method)
    return max(member.bits.count("1") for member in population)


def test_the_ga_climbs_far_past_random_search():
    # The best of 800 draws of 100 bits has about 66 ones. Over 100 seeds the GA had 93 or more.
    assert 58 < best_of("random", 40) < 80 < best_of("ga", 40)


def test_every_method_starts_from_the_same_generation():
    space = BitSpace(12, seeds=([1] * 12,))
    first, *others = (entry.build(space, SETTINGS, 3, ()).ask() for entry in METHODS.values())
    assert others == [first] * len(others)
    assert first[0].bits == "1" * 12
    assert len({proposal.bits for proposal in first}) > 10


def test_every_method_takes_a_first_generation_that_is_larger_than_the_rest():
    initial = [[int(bit) for bit in f"{number:06b}"] for number in range(30)]
    for entry in METHODS.values():
        method = entry.build(BitSpace(6), SETTINGS, 0, initial)
        assert [len(tell(method)), len(method.ask())] == [30, 20]


def test_a_generation_of_failures_still_breeds():
    assert len(evolve_bits(BitSpace(8), 3, fitness=lambda bits: 0.0)[-1]) == 20


def test_the_seed_alone_decides_and_the_callers_generator_is_left_alone():
    random.seed(5)
    state = random.getstate()
    first = evolve_bits(BitSpace(16), 3)
    assert random.getstate() == state
    random.seed(6)
    assert evolve_bits(BitSpace(16), 3) == first != evolve_bits(BitSpace(16), 3, seed=1)


def test_another_thread_that_draws_random_numbers_changes_nothing():
    alone, is_done = evolve_bits(BitSpace(2000), 10), threading.Event()

    def keep_drawing():
        while not is_done.wait(0.0001):
            random.random()

    threading.Thread(target=keep_drawing).start()
    try:
        assert evolve_bits(BitSpace(2000), 10) == alone
    finally:
        is_done.set()


def test_islands_evolve_as_they_would_alone():
    islands = Islands([GeneticAlgorithm(BitSpace(30), SETTINGS, seed) for seed in (1, 2)])
    for _ in range(4):
        population = tell(islands)
    alone = [evolve_bits(BitSpace(30), 4, seed=seed)[-1] for seed in (1, 2)]
    assert [member.bits for member in population] == alone[0] + alone[1]
    best = [max(map(ones, each)) for each in alone]
    assert [ones(winner.bits) for winner in islands.winners()[:2]] == best
    assert ones(islands.fittest[-1].bits) == max(best)


def test_a_grid_repeats_its_points_and_follows_up_the_best_on_average():
    grid, asked = GridSearch("abc", repeats=2, follow_up=str.upper), []
    for fitness in ([9, 6, 1], [1, 6, 9], [0, 0]):
        asked.append([(proposal.candidate, proposal.repeat) for proposal in grid.ask()])
        grid.tell([(value,) for value in fitness])
    assert asked[1:] == [[("a", 2), ("b", 2), ("c", 2)], [("B", 1), ("B", 2)]]
    assert grid.ask() == []


def test_the_engine_loads_nothing_about_load():
    code = "import sys, evolve.ga.runner, evolve.ga.methods; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    ours = {
        ".".join(name.split(".")[:2]) for name in loaded if name.startswith(("evolve.", "nets"))
    }
    assert ours == {"evolve.ga", "evolve.workers", "evolve.errors", "evolve.storage"}
