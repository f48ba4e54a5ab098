import numpy as np
import pytest
from scipy import stats

import evolve
from evolve.tuning.parameters import make_parameter
from evolve.tuning.space import full_space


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
    parameter = make_parameter("x", choices)
    assert (repr(parameter.values), parameter.ordered) == (repr(values), ordered)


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
    space, uniform = full_space({"x": given}), np.random.default_rng(0).random
    drawn = [space.values(space.decode(space.draw(uniform)))["x"] for _ in range(2000)]
    assert set(map(type, drawn)) == {kind}
    assert np.mean(np.less(drawn, middle)) == pytest.approx(0.5, abs=0.06)


def test_a_range_has_both_ends_and_skips_no_whole_number():
    assert make_parameter("x", evolve.Range(2, 300, log=True)).values == tuple(range(2, 301))
    assert make_parameter("x", evolve.Range(1, 8, log=True), 8).values == tuple(range(1, 9))
    values = make_parameter("x", evolve.Range(1e-5, 0.3, log=True)).values
    assert (values[0], values[-1]) == (1e-5, 0.3)
    assert make_parameter("x", evolve.Range(0.5, 0.5)).values == (0.5,)


@pytest.mark.parametrize(
    "given", [(2, 1), (0, 1, True), (0, np.inf), ("a", "b"), (0, np.nan), (1, 9, 2)]
)
def test_a_senseless_range_is_refused(given):
    with pytest.raises(evolve.InputError, match="Range"):
        evolve.Range(*given)


def test_the_first_generation_has_every_choice():
    space = full_space({"a": list("wxyz"), "b": evolve.Range(0, 7)})
    points = [space.decode(bits) for bits in space.spread_sample(8, seed=5)]
    assert sorted(a for a, _ in points) == [0, 0, 1, 1, 2, 2, 3, 3]
    assert sorted(b for _, b in points) == list(range(8))
