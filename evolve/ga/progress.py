"""The events through which a running search reports its progress."""

from evolve.ga.stopping import Row


class Progress:
    """Ignores every event. A display overrides the ones that it shows."""

    def phase(self, title: str, steps: int) -> None:
        """Begin a part of the work that takes this many steps."""

    def advance(self, steps: float) -> None:
        """Count this many steps of the current phase as done."""

    def generation(self, row: Row) -> None:
        """Report a generation that has just been added to the log."""

    def finished(self, name: str, outcome: str) -> None:
        """Report that one search among many has finished."""
