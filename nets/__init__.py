"""This package trains and runs small neural networks on NumPy arrays."""

from nets.fitting import fit
from nets.network import Network
from nets.stopping import DivergenceError, Stop

__all__ = ["DivergenceError", "Network", "Stop", "fit"]
