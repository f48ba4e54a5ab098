"""This package lists the trainers. Each algorithm is a module that is imported on first use."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nets.trainers.protocol import Algorithm


@dataclass(frozen=True)
class Trainer:
    module: str
    settings: tuple[str, ...] = ()
    """The trainer uses these of the optional settings "rate", "momentum" and "noise"."""
    any_loss: bool = False
    """This is true if the trainer also handles the losses that have poles."""
    most_weights: int | None = None
    """Larger networks are refused. The limit is lowest if a weights x weights matrix is kept."""
    stacks: bool = False
    """This is true if the trainer can train several feedforward networks at once."""
    minibatches: bool = False
    """This is true if `nets.minibatch` runs the trainer, which then has no `algorithm`."""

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
    "adam": Trainer("adam", settings=("rate", "noise"), minibatches=True),
}
