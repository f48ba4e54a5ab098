"""The ways in which one deep network for all hours can build on the blocks' linear networks.

With the linear forecast L, the deep network learns N = load - offset * L. The design's forecast is
the mean of the two opinions, L and offset * L + N. On earlier years of five loads, that mean erred
1 to 5% less than the deep network's opinion alone, and did best for ensembles too.
"""

from typing import NamedTuple

import numpy as np

from nets.arrays import Floats

DEEP_SHARE = 0.5


class Link(NamedTuple):
    offset: float
    is_input: bool
    """Whether the linear forecast is also the deep network's last input."""

    def inputs(self, x: Floats, linear: Floats) -> Floats:
        return np.concatenate([x, linear[..., None]], axis=-1) if self.is_input else x

    @property
    def linear_share(self) -> float:
        """The factor of L in the design's forecast. That of N is `DEEP_SHARE`."""
        return 1 - DEEP_SHARE + DEEP_SHARE * self.offset


LINKS = {
    "none": None,
    "residual": Link(1.0, False),
    "input": Link(0.5, True),
    "mean": Link(0.0, False),
}
