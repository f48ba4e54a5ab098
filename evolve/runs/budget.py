"""Sharing out a time limit."""

from dataclasses import dataclass

CLOSING_SECONDS = 9.0
"""Set aside for starting Python, and for the tables and plots at the end."""
SHARES = {"quick": 0.15, "search": 0.42, "grid": 0.55, "final": 0.8, "backtest": 1.0}
"""How far into the remaining time each phase must end. What one leaves over, the next may use."""


@dataclass(frozen=True)
class Budget:
    started: float
    seconds: float | None

    def deadline(self, phase: str) -> float | None:
        if self.seconds is None:
            return None
        return self.started + SHARES[phase] * max(self.seconds - CLOSING_SECONDS, self.seconds / 3)
