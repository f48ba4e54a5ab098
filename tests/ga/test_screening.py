"""Offspring screening and the Pareto search, on toy objectives."""

from dataclasses import replace

import numpy as np
import pytest

from evolve.ga import pareto
from evolve.ga.genes import Encoding, Gene
from evolve.ga.genetic import GeneticAlgorithm
from evolve.ga.screening import Surrogate
from tests.ga.toy import SETTINGS, BitSpace, evolve_bits, ones

ENCODING = Encoding([Gene("size", tuple(range(8)), ordered=True), Gene("kind", tuple("abc"))])


def test_the_surrogate_is_the_gaussian_process_that_it_states():
    from scipy.stats import norm, rankdata

    known = [(0, "a"), (3, "a"), (7, "b"), (5, "c"), (3, "c")]
    fitness, new = [1.0, 50.0, 2.0, 2.0, 7.0], [(4, "a"), (7, "c")]

    def kernel(first, second):
        distance = [[(1.5 * abs(a - b) / 7 + (p != q)) / 2 for b, q in second] for a, p in first]
        return np.exp(-2.5 * np.array(distance))

    surrogate = Surrogate(ENCODING, exploration=3.0)
    for (size, kind), value in zip(known, fitness, strict=True):
        surrogate.observe(ENCODING.encode({"size": size, "kind": kind}), (value,))
    weights = np.linalg.solve(kernel(known, known) + 0.03 * np.eye(5), kernel(known, new)).T
    mean = weights @ norm.ppf((rankdata(fitness) - 0.5) / 5)
    spread = np.sqrt(1 - np.sum(weights * kernel(new, known), axis=1))
    scores = surrogate.optimistic_scores([ENCODING.encode({"size": s, "kind": k}) for s, k in new])
    np.testing.assert_allclose(scores[:, 0], mean + 3 * spread)


def test_a_generation_does_not_try_one_idea_twice():
    surrogate = Surrogate(ENCODING, exploration=3.0)
    surrogate.observe(ENCODING.encode({"size": 0, "kind": "a"}), (1.0,))
    children = [ENCODING.encode({"size": s, "kind": k}) for s, k in [(7, "b"), (6, "b"), (5, "c")]]
    assert list(np.argsort(-surrogate.optimistic_scores(children)[:, 0])[:2]) == [0, 1]
    assert surrogate.choose(children, 2) == [0, 2]


def test_screening_climbs_further_and_proposes_nothing_twice():
    def search(seed, screened):
        settings = replace(SETTINGS, population=10, mutation=0.05, screening=screened)
        method, asked = GeneticAlgorithm(BitSpace(40), settings, seed), []
        for _ in range(8):
            proposals = [proposal.bits for proposal in method.ask()]
            method.tell([(ones(bits),) for bits in proposals])
            asked += proposals
        return asked

    screened, plain = ([search(seed, flag) for seed in range(8)] for flag in (True, False))
    assert {len(set(asked)) for asked in screened} == {80}
    best = [np.mean([max(map(ones, asked)) for asked in each]) for each in (screened, plain)]
    assert best[0] > best[1] + 1.5


def test_screening_survives_a_space_that_is_used_up():
    assert "111" in evolve_bits(BitSpace(3), 6, screening=True, mutation=0.3)[-1]


def test_fronts_are_numbered_by_domination():
    points = [(1, -1), (5, -9), (4, -3), (3, -4), (2, -9)]
    assert pareto.front_numbers(points) == [0, 0, 0, 1, 2]
    assert pareto.best_front(points) == [1, 2, 0]


@pytest.mark.parametrize("screened", [False, True])
def test_a_pareto_search_keeps_the_best_of_every_size(screened):
    def fitness(bits):  # each one costs the same, and the first ones are worth the most
        return 1.0 + sum(2 ** (8 - at) for at, bit in enumerate(bits) if bit == "1")

    settings = {"pareto": True, "screening": screened, "mutation": 0.15}
    last = evolve_bits(BitSpace(8), 60, fitness, **settings)[-1]
    assert {"1" * count + "0" * (8 - count) for count in range(9)} <= set(last)
