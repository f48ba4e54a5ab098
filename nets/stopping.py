"""Why a training ended."""

from enum import StrEnum


class Stop(StrEnum):
    EPOCHS = "epoch limit"
    VALIDATION = "validation error stopped falling"
    GOAL = "goal reached"
    GRADIENT = "gradient vanished"
    NO_STEP = "no step lowers the error"
    DEADLINE = "time ran out"


class DivergenceError(ArithmeticError):
    """The error grew without bound."""
