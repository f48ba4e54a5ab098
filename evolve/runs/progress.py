"""What a running search tells its watcher."""

from typing import Any


class Progress:
    """Listens in silence; a display overrides what it cares about."""

    def phase(self, title: str, steps: int) -> None:
        pass

    def advance(self, steps: float) -> None:
        pass

    def generation(self, row: dict[str, Any]) -> None:
        pass

    def series(self, name: str, outcome: str) -> None:
        """One of many has finished."""
