"""These tests say whether a difference is more than chance."""

from collections.abc import Mapping
from string import ascii_lowercase
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr, stdtr

from nets.arrays import Floats

ALPHA = 0.05
"""Duncan's test uses this significance level."""


class Result(NamedTuple):
    statistic: float
    p: float


def diebold_mariano(first: Floats, second: Floats, overlap: int = 1) -> Result:
    """Test whether two series of losses differ. A negative statistic means the first is lower.

    A bad day tends to follow a bad day, so the variance must allow for autocorrelation (HAC). It is
    the mean square of the differences' v lowest-frequency cosine components, with v = 0.4 n^(2/3),
    or n / (2 * overlap) if that is less, where each forecast spans `overlap` origins. The statistic
    then has Student's distribution with v degrees of freedom.
    """
    difference, n = first - second, len(first)
    if np.ptp(difference) == 0:
        return Result(0.0, 1.0) if difference[0] == 0 else Result(np.nan, np.nan)
    cosines = max(1, min(round(0.4 * n ** (2 / 3)), n // (2 * overlap)))
    phases = np.pi * np.outer(np.arange(1, cosines + 1), np.arange(n) + 0.5) / n
    variance = np.mean((np.cos(phases) @ difference) ** 2) * 2 / n
    if variance == 0:
        return Result(np.nan, np.nan)
    statistic = float(difference.mean() / np.sqrt(variance / n))
    return Result(statistic, float(2 * stdtr(cosines, -abs(statistic))))


def jarque_bera(values: Floats) -> Result:
    """Test the hypothesis that the values are normally distributed."""
    z = (values - values.mean()) / values.std()
    statistic = len(z) / 6 * (np.mean(z**3) ** 2 + (np.mean(z**4) - 3) ** 2 / 4)
    return Result(float(statistic), float(chdtrc(2, statistic)))


class Anova(NamedTuple):
    f: float
    p: float
    between_df: int
    within_df: int
    within_mean_square: float


def anova(groups: Mapping[str, Floats]) -> Anova:
    """Run a one-way analysis of variance."""
    everything = np.concatenate(list(groups.values()))
    between_df, within_df = len(groups) - 1, len(everything) - len(groups)
    within = sum(float(np.sum((g - g.mean()) ** 2)) for g in groups.values()) / within_df
    between = sum(len(g) * float(g.mean() - everything.mean()) ** 2 for g in groups.values())
    f = between / between_df / within if within else np.inf
    return Anova(f, float(fdtrc(between_df, within_df, f)), between_df, within_df, within)


def duncan_range(means: int, df: int) -> float:
    """Return the studentized range that this many ordered means must exceed to differ."""
    # This uses quadrature and bisection, since scipy.stats would add a second to every search.
    z = np.linspace(-8, 8, 161)[:, None]
    s = np.exp(np.linspace(-20, 6, 261) / np.sqrt(2 * df))  # the estimated deviation over the true
    density = np.exp(df * (np.log(s) - (s * s - 1) / 2))
    weights = means * np.exp(-z * z / 2) * density / (np.exp(-z * z / 2).sum() * density.sum())
    low, high = 0.0, 32.0
    while high - low > 1e-5:
        q = (low + high) / 2
        below = np.sum(weights * (ndtr(z) - ndtr(z - q * s)) ** (means - 1))
        low, high = (q, high) if below < (1 - ALPHA) ** (means - 1) else (low, q)
    return low


def duncan(groups: Mapping[str, Floats]) -> dict[str, str]:
    """Return each group's letters from Duncan's multiple range test, lowest mean first.

    Groups that share a letter do not differ significantly.
    """
    table = anova(groups)
    names = sorted(groups, key=lambda name: float(groups[name].mean()))
    means = [groups[name].mean() for name in names]
    harmonic_size = len(names) / sum(1 / len(group) for group in groups.values())
    error = np.sqrt(table.within_mean_square / harmonic_size)
    ranges = [0.0] + [duncan_range(p, table.within_df) * error for p in range(2, len(names) + 1)]
    letters, reached, letters_used = dict.fromkeys(names, ""), -1, 0
    for i in range(len(names)):
        last = max(j for j in range(i, len(names)) if means[j] - means[i] <= ranges[j - i])
        if last > reached:
            for name in names[i : last + 1]:
                letters[name] += ascii_lowercase[letters_used]
            reached, letters_used = last, letters_used + 1
    return letters
