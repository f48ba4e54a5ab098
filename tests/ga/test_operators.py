"""Each operator alone. Counts are held to five standard deviations, so that any seed passes."""

import random
from collections import Counter

import numpy as np
import pytest

from evolve.ga import operators
from evolve.ga.genes import Encoding, Gene
from evolve.ga.operators import Chromosome

DRAWS = 20_000


@pytest.fixture(autouse=True)
def _seeded():
    with operators.using_generator(random.Random(0)):
        yield


def scored(*fitness, first=0):
    """Members whose only gene is their number."""
    members = [Chromosome([first + at]) for at in range(len(fitness))]
    for member, value in zip(members, fitness, strict=True):
        member.fitness.values = (value,)
    return members


def assert_drawn_in_proportion(parents, weights):
    counts, chances = Counter(parent[0] for parent in parents), np.divide(weights, sum(weights))
    for at, chance in enumerate(chances):
        assert abs(counts[at] - DRAWS * chance) <= 5 * np.sqrt(DRAWS * chance * (1 - chance))


@pytest.mark.parametrize(
    ("scaling", "fitness", "weights"),
    [
        ("none", (1, 2, 3, 4), (1, 2, 3, 4)),
        ("rank", (1000, 1, 30, 2), (4, 1, 3, 2)),
        # The mean is 105 and the standard deviation 2, so the wheel starts at 103.
        ("sigma", (102, 104, 104, 104, 105, 105, 107, 109), (0, 1, 1, 1, 2, 2, 4, 6)),
        ("rank", (operators.FAILED, -5, 0), (0, 2, 3)),
        ("none", (operators.FAILED,) * 3, (1, 1, 1)),
    ],
)
def test_the_roulette_draws_in_proportion_to_scaled_fitness(scaling, fitness, weights):
    assert_drawn_in_proportion(
        operators.roulette(scored(*fitness), fitness, DRAWS, scaling), weights
    )


def test_a_tournament_of_two_is_won_by_the_fitter():
    # The kth worst of n wins with the chance (k^2 - (k - 1)^2) / n^2.
    parents = operators.tournament(scored(1, 2, 3, 4), (1, 2, 3, 4), DRAWS, 2)
    assert_drawn_in_proportion(parents, (1, 3, 5, 7))


def crossed_pairs(kind, probability, pairs=2000, length=30):
    children = [Chromosome([at % 2] * length) for at in range(2 * pairs)]
    operators.cross(children, kind, probability, Encoding([Gene("", tuple(range(8)))] * 10))
    return np.array(children[::2]), np.array(children[1::2])


@pytest.mark.parametrize(("kind", "cuts"), [("one-point", {1}), ("two-point", {1, 2})])
def test_point_crossovers_swap_a_stretch(kind, cuts):
    first, second = crossed_pairs(kind, 1.0)
    assert (first + second == 1).all()
    assert set(np.abs(np.diff(first)).sum(axis=1)) == cuts


def test_uniform_crossover_swaps_half_the_bits_of_the_pairs_that_it_crosses():
    first, second = crossed_pairs("uniform", 0.3)
    assert (first + second == 1).all()
    was_crossed = first.any(axis=1)
    assert was_crossed.mean() == pytest.approx(0.3, abs=0.052)
    assert first[was_crossed].mean() == pytest.approx(0.5, abs=0.021)


def test_crossing_genes_keeps_each_genes_bits_together():
    first, second = crossed_pairs("genes", 1.0)
    assert (first + second == 1).all()
    assert set(first.reshape(-1, 3).sum(axis=1)) == {0, 3}
    assert first.mean() == pytest.approx(0.5, abs=0.02)


def test_flips_are_shared_among_genes_by_their_emphasis():
    encoding = Encoding([Gene("a", (0, 1, 2, 3), emphasis=3), Gene("b", tuple(range(16)))])
    children = [Chromosome([0] * 6) for _ in range(DRAWS)]
    operators.mutate_genes(children, 1.0, encoding)
    np.testing.assert_allclose(np.mean(children, axis=0), [0.3] * 2 + [0.1] * 4, atol=0.017)


def test_mutation_flips_bits_both_ways_at_its_rate():
    children = [Chromosome([0, 1] * 50) for _ in range(1000)]
    operators.mutate(children, 0.03)
    assert np.mean(children, axis=0)[::2].mean() == pytest.approx(0.03, abs=0.004)
    assert np.mean(children, axis=0)[1::2].mean() == pytest.approx(0.97, abs=0.004)


@pytest.mark.parametrize(
    ("children", "survivors"), [((3, 1, 4, 2), [1, 1, 12, 10]), ((3, 1, 4), [1, 12, 10])]
)
def test_copies_of_the_best_replace_the_worst_children(children, survivors):
    kept = operators.keep_copies_of_best(scored(5, 9, 6), scored(*children, first=10))
    assert [member[0] for member in kept] == survivors


def test_the_elite_compete_with_the_children_and_duplicates_give_way():
    parents, children = scored(9, 8, 7, 1), scored(9, 3, 2, 1, first=10)
    kept = operators.keep_distinct_elite(parents, children, 4, 0.5, lambda bits: bits[0] % 10)
    assert [member[0] for member in kept] == [0, 1, 12, 13]
