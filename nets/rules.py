"""These rules say which training settings can be combined."""

from collections.abc import Collection, Sequence
from numbers import Integral

from nets.activations import ACTIVATIONS
from nets.architecture import KINDS, MAX_LAYERS, Architecture, Feedback
from nets.losses import LOSSES
from nets.trainers import TRAINERS


def default_output(activation: str, loss: str) -> str:
    """Return "linear", unless the loss has poles: such losses were made for a squashed output."""
    if loss not in LOSSES or LOSSES[loss].poles is None:
        return "linear"
    return LOSSES[loss].output or activation


def layer_widths(hidden: int | Sequence[int], layers: int) -> tuple[int, ...]:
    """Return the width of each hidden layer, from a list of them or from one for all `layers`."""
    count = len(hidden) if isinstance(hidden, Collection) else layers
    if not (isinstance(count, Integral) and 1 <= count <= MAX_LAYERS):
        raise ValueError(f"a network has from 1 to {MAX_LAYERS} hidden layers, not {count}")
    widths = list(hidden) if isinstance(hidden, Collection) else [hidden] * count
    if not all(isinstance(width, Integral) for width in widths):
        raise ValueError(f"hidden must be a whole number, or a list of them, not {hidden!r}")
    return tuple(map(int, widths))


def conflict_reason(kind: str, output: str, trainer: str, loss: str) -> str | None:
    """Return why the loss cannot be used with the other settings, or None if it can."""
    rule = LOSSES[loss]
    if rule.poles is None:
        return None
    if not TRAINERS[trainer].any_loss:
        return f"the {loss} loss is trained by descent (gd or gdm), not by {trainer}"
    if KINDS[kind] is not Feedback.NONE:
        return f"the {loss} loss is for feedforward networks, not {kind} ones"
    if rule.output not in (None, output):
        return f"the {loss} loss needs a {rule.output} output, not {output}"
    return None


def refusal_reason(shape: Architecture, trainer: str, loss: str) -> str | None:
    """Return why this network cannot be trained with this trainer and loss, or None if it can."""
    choices: list[tuple[str, str, Collection[str]]] = [
        ("kind", shape.kind, KINDS),
        ("activation", shape.activation, ACTIVATIONS),
        ("output", shape.output, ACTIVATIONS),
        ("trainer", trainer, TRAINERS),
        ("loss", loss, LOSSES),
    ]
    for what, name, table in choices:
        if name not in table:
            return f"unknown {what} {name!r}: choose from {', '.join(table)}"
    linear = shape.hidden == 0 and shape.shortcut and shape.feedback is Feedback.NONE
    if min(shape.widths) < 1 and not (linear and shape.layers == 1):
        return (
            f"a network needs at least one hidden neuron, not {min(shape.widths)}, unless it is "
            "feedforward and has a shortcut"
        )
    if not ACTIVATIONS[shape.output].is_invertible:
        return f"{shape.output} is for hidden layers, not for the output"
    if shape.feedback is not Feedback.NONE and (
        TRAINERS[trainer].minibatches or not shape.is_shallow
    ):
        return (
            f"a recurrent ({shape.kind}) network has one hidden layer, without relu or silu, and "
            "is not trained by adam"
        )
    limit = TRAINERS[trainer].most_weights
    if limit is not None and shape.size > limit:
        return (
            f"{sum(shape.widths)} neurons on {shape.inputs} inputs make {shape.size:,} "
            f"weights, and the limit for {trainer} is {limit:,}: use fewer neurons or inputs, or "
            "the adam trainer"
        )
    return conflict_reason(shape.kind, shape.output, trainer, loss)
