"""The trainers by name. Each algorithm is a module, imported when it is first used."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nets.trainers.protocol import Algorithm


@dataclass(frozen=True)
class Trainer:
    module: str
    settings: tuple[str, ...] = ()
    """Which of rate and momentum it uses."""
    any_loss: bool = False
    most_weights: int | None = None
    """Lowest for trainers that keep a matrix of weights x weights."""
    stacks: bool = False
    """Whether it can train many plain networks at once."""

    @property
    def algorithm(self) -> "Algorithm":
        algorithm: Algorithm = import_module(f"nets.trainers.{self.module}").epochs
        return algorithm


TRAINERS = {
    "lm": Trainer("levenberg_marquardt", most_weights=6000),
    "bfgs": Trainer("bfgs", most_weights=6000),
    "lbfgs": Trainer("lbfgs", most_weights=30_000, stacks=True),
    "gd": Trainer("descent", settings=("rate",), any_loss=True),
    "gdm": Trainer("descent", settings=("rate", "momentum"), any_loss=True),
}
