import random

import numpy as np
import pytest
from scipy import stats

import evolve
from evolve.tuning.parameters import make_scale
from evolve.tuning.space import ParameterSpace


@pytest.mark.parametrize(
    ("choices", "values", "ordered"),
    [
        ([3, 1, 2.5, 1], (1, 2.5, 3), True),
        (["b", "a", "b"], ("b", "a"), False),
        ([None, 3, 1], (None, 3, 1), False),
        ([True, 1, 1.0], (True, 1, 1.0), False),
    ],
)
def test_only_numbers_are_ordered(choices, values, ordered):
    parameter = ParameterSpace({"x": choices}).parameters["x"]
    assert (repr(tuple(parameter.options)), parameter.ordered) == (repr(values), ordered)


@pytest.mark.parametrize(
    ("given", "kind", "middle"),
    [
        (evolve.Range(1e-4, 1.0, log=True), float, 0.01),
        (evolve.Range(-2, 3.0), float, 0.5),
        (evolve.Range(4, 400, log=True), int, 40),
        (evolve.Range(np.int64(0), 10**9), int, 5e8),
        (stats.loguniform(1e-4, 1), float, 0.01),
        (stats.randint(1, 100), int, 50),
    ],
)
def test_a_range_is_drawn_evenly_on_its_scale(given, kind, middle):
    space, uniform = ParameterSpace({"x": given}), np.random.default_rng(0).random
    drawn = [space.values(space.decode(space.draw(uniform)))["x"] for _ in range(2000)]
    assert set(map(type, drawn)) == {kind}
    assert np.mean(np.less(drawn, middle)) == pytest.approx(0.5, abs=0.06)


def values(given, points=None):
    return sorted(set(make_scale("x", given, points).steps))


def test_a_range_has_both_ends_and_skips_no_whole_number():
    assert values(evolve.Range(2, 3000, log=True)) == list(range(2, 3001))
    assert values(evolve.Range(-7, 10_000)) == list(range(-7, 10_001))
    assert values(evolve.Range(1, 8, log=True), 8) == list(range(1, 9))
    floats = values(evolve.Range(1e-5, 0.3, log=True))
    assert (floats[0], floats[-1]) == (1e-5, 0.3)
    assert values(evolve.Range(0.5, 0.5)) == [0.5]


def test_a_range_with_a_step_has_only_those_values():
    assert values(evolve.Range(16, 70, step=16)) == [16, 32, 48, 64]
    assert repr(values(evolve.Range(0, 0.3, step=0.1))) == "[0.0, 0.1, 0.2, 0.3]"


def test_a_distribution_may_give_choices_their_chances_or_only_draws():
    class Draws:
        def rvs(self, random_state):
            return random_state.randint(3)

    assert values(stats.rv_discrete(values=([0.1, 0.9], [0.2, 0.8]))) == [0.1, 0.9]
    assert repr(values(Draws())) == "[0, 1, 2]"


@pytest.mark.parametrize(
    "given",
    [
        (2, 1),
        (0, 1, True),
        (0, np.inf),
        ("a", "b"),
        (0, np.nan),
        (1, 9, 2),
        (1, 9, False, 0),
        (1, 9, True, 2),
    ],
)
def test_a_senseless_range_is_refused(given):
    with pytest.raises(evolve.InputError, match="Range"):
        evolve.Range(*given)


def test_the_first_generation_has_every_choice():
    space = ParameterSpace({"a": list("wxyz"), "b": evolve.Range(0, 7)})
    points = [space.decode(bits) for bits in space.spread_sample(8, random.Random(5))]
    assert sorted(a for a, _ in points) == [0, 0, 1, 1, 2, 2, 3, 3]
    assert sorted(b for _, b in points) == list(range(8))
