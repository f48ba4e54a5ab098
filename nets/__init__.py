"""This package trains and runs small neural networks on NumPy arrays."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from nets.fitting import fit
from nets.network import Network
from nets.stopping import DivergenceError, Stop

if TYPE_CHECKING:
    from nets.regressor import Regressor

__all__ = ["DivergenceError", "Network", "Stop", "fit"]
if find_spec("sklearn"):  # `import *` must work without the extra
    __all__ += ["Regressor"]


def __getattr__(name: str) -> Any:
    """Import scikit-learn only for those who use `Regressor`."""
    if name != "Regressor":
        raise AttributeError(f"module 'nets' has no attribute {name!r}")
    if not find_spec("sklearn"):
        raise ImportError(
            "nets.Regressor needs the sklearn extra. In the project's folder run: "
            'pip install ".[sklearn]"'
        )
    from nets.regressor import Regressor

    return Regressor
