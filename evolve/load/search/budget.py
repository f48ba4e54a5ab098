"""This module shares a time limit among the phases of a search."""

from dataclasses import dataclass

CLOSING_SECONDS = 9.0
"""This much time is set aside for starting Python, and for the final tables and plots."""
SHARES = {"quick": 0.15, "search": 0.42, "grid": 0.55, "final": 0.8, "backtest": 1.0}
"""Each phase must end by this share of the usable time. The next may use what it leaves."""


@dataclass(frozen=True)
class Budget:
    """A Budget is a limit of `seconds` (None for no limit) from the `time.time()` in `started`."""

    started: float
    seconds: float | None

    def deadline(self, phase: str) -> float | None:
        """Return the `time.time()` by which a phase must end, or None if there is no limit.

        The usable time is the limit minus CLOSING_SECONDS, but at least a third of the limit.
        """
        if self.seconds is None:
            return None
        return self.started + SHARES[phase] * max(self.seconds - CLOSING_SECONDS, self.seconds / 3)
