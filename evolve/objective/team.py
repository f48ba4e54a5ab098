"""Choosing an ensemble whose members' errors cancel."""

from collections.abc import Sequence

import numpy as np

from nets.arrays import Floats


def choose(errors: Sequence[Floats], size: int) -> list[int]:
    """Positions in `errors`, each in turn the one that most lowers the MSE of the team's mean.

    The sum of a team's errors has the squared length sum(G[i, j]) over its pairs, where G holds
    the errors' inner products. So adding k costs G[k, k] + 2 sum(G[k, team]).
    """
    matrix = np.array(errors, np.float64)
    products = matrix @ matrix.T
    cost = products.diagonal().copy()
    team = []
    for _ in range(min(size, len(errors))):
        team.append(int(cost.argmin()))
        cost += 2 * products[team[-1]]
        cost[team[-1]] = np.inf
    return team
