"""The level of a load: its breaks morning by morning, and its trend over a whole history."""

import numpy as np
import pytest

from evolve.load.online.anomalies import levels, trend
from evolve.load.online.anomalies.levels import DAYS, Level, RecentErrors

DAY, MISSED = 24, 0.4


def mornings(true_logs, seed):
    """Return the levels found each morning, for forecasts that miss a share of any change."""
    random, days = np.random.default_rng(seed), true_logs.reshape(-1, DAY)
    noise = random.normal(0, 0.015, (len(days), 1)) + random.normal(0, 0.008, days.shape)
    errors = noise + days - (1 - MISSED) * np.append(0, days[:-1, -1])[:, None]
    found = [[]] * 2 * DAYS
    for end in range(2 * DAYS, len(days) + 1):
        starts = DAY * np.arange(end - 2 * DAYS, end)
        logs = errors[end - 2 * DAYS : end]
        logs = logs - MISSED * np.log(levels.factors(found[-1], starts[0] + 1)[-2:][0])
        recent = RecentErrors(
            starts[0], logs, np.ones_like(logs), np.ones(2 * DAYS), starts, 0.02, MISSED
        )
        found.append(levels.revise(found[-1], recent)[0])
    return found


def between(first, stop, size):
    steps = np.arange(70 * DAY)
    return size * ((steps >= first) & (steps < stop))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("factor", [0.7, 0.85, 1.15, 1.4])
def test_a_shift_is_followed_by_its_fifth_day_and_stays(seed, factor):
    start = 30 * DAY + 9 * seed
    found = mornings(between(start, np.inf, np.log(factor)), seed)
    assert found[31] == []  # one day proves nothing
    for each in (found[34], found[-1]):
        assert each == [Level(start, pytest.approx(factor, rel=0.05))]


@pytest.mark.parametrize("seed", range(3))
def test_noise_and_one_odd_day_are_no_shift_and_a_return_is_exact(seed):
    assert not any(mornings(between(0, 0, 0), seed))
    for days in (1, 5):
        found = mornings(between(30 * DAY, (30 + days) * DAY, -0.5), seed)[-1]
        assert levels.factors(found, 70 * DAY)[-1] == 1


@pytest.mark.parametrize("seed", range(3))
def test_the_end_of_an_outage_is_followed_after_one_day(seed):
    found = mornings(between(30 * DAY, 35 * DAY, -0.3), seed)
    assert [levels.factors(found[day], 70 * DAY)[-1] == 1 for day in (35, 36)] == [False, True]


@pytest.mark.parametrize("seed", range(3))
def test_a_small_shift_is_not_taken_for_the_least_that_is_followed(seed):
    assert mornings(between(30 * DAY + 9, np.inf, -0.075), seed)[-1] == []


def test_a_slight_lasting_bias_is_no_large_break_that_the_lags_hide():
    logs = np.zeros((2 * DAYS, DAY)) + 0.03 * (np.arange(2 * DAYS) >= 18)[:, None]
    logs[18, 8:] += 0.03
    starts, ones = DAY * np.arange(2 * DAYS), np.ones_like(logs)
    assert levels.revise([], RecentErrors(0, logs, ones, ones[:, 0], starts, 0.005, 0.06))[0] == []


WEEKS = np.arange(260)


@pytest.mark.parametrize(
    ("level", "growth", "moved"),
    [
        (0 * WEEKS, 0, 0),
        (0.03 * WEEKS / 52, 0.03, 0),
        (0.1 * (WEEKS >= 217), 0, 0.1),
        (0.34 * np.clip((WEEKS - 218) / 13, 0, 1), 0, 0.34),
        (0.34 * np.clip((WEEKS - 240) / 26, 0, 1), 0, 0.25),
        (0.1 * np.maximum(WEEKS - 130, 0) / 52, 0.1, 0),
        (0.02 * WEEKS / 52 - 0.2 * (WEEKS >= 100), 0.02, -0.2),
    ],
)
def test_growth_is_the_slope_that_the_ramps_leave(level, growth, moved):
    noise = np.random.default_rng(0).normal(0, 0.01, len(WEEKS))
    ramps = trend.fit(level + noise + 0.1 * np.sin(2 * np.pi * WEEKS / trend.WEEKS_A_YEAR))
    rate = 52 * sum(ramp.size / ramp.length for ramp in ramps if ramp.is_growth)
    assert rate == pytest.approx(growth, abs=0.012)
    assert sum(r.size for r in ramps if not r.is_growth) == pytest.approx(moved, abs=0.03)
