"""The compiled loops through time. Arrays here have a row for each step."""

import math

import numpy as np
from numba import njit

from nets.activations import Core
from nets.architecture import Feedback
from nets.arrays import Flags, Floats

Curve = tuple[int, float, float, float]
"""An activation as (core, steepness, gain, offset)."""

# These allow vector instructions, yet a divergence still shows as NaN or infinity.
_FAST = {"contract", "reassoc", "nsz"}
_TANH, _ARCTAN = int(Core.TANH), int(Core.ARCTAN)
_HIDDEN, _OUTPUT = int(Feedback.HIDDEN), int(Feedback.OUTPUT)


@njit(cache=True)
def _activate(z: float, curve: Curve) -> float:
    core, steepness, gain, offset = curve
    z *= steepness
    if core == _TANH:
        z = 1 - 2 / (math.exp(2 * min(z, 20.0)) + 1)  # several times faster than math.tanh
    elif core == _ARCTAN:
        z = math.atan(z)
    return offset + gain * z


@njit(cache=True, fastmath=_FAST)
def run_forward(
    hidden: Floats,
    output: Floats,
    recurrent: Floats,
    outgoing: Floats,
    targets: Floats,
    breaks: Flags,
    feedback: int,
    hidden_curve: Curve,
    output_curve: Curve,
) -> Floats:
    """Turn the inputs' sums in `hidden` and `output` into activations; return each step's state."""
    steps, neurons = hidden.shape
    states = np.zeros((steps, recurrent.shape[1]), hidden.dtype)
    for t in range(steps):
        if t > 0 and not breaks[t]:
            if feedback == _HIDDEN:
                for h in range(neurons):
                    states[t, h] = hidden[t - 1, h]
            elif feedback == _OUTPUT:
                states[t, 0] = output[t - 1]
            else:
                states[t, 0] = targets[t - 1] - output[t - 1]
        total = output[t]
        for h in range(neurons):
            z = hidden[t, h]
            for s in range(states.shape[1]):
                z += recurrent[h, s] * states[t, s]
            hidden[t, h] = _activate(z, hidden_curve)
            total += outgoing[h] * hidden[t, h]
        output[t] = _activate(total, output_curve)
    return states


@njit(cache=True, fastmath=_FAST)
def run_backward(
    hidden: Floats,
    output: Floats,
    at_output: Floats,
    recurrent: Floats,
    outgoing: Floats,
    breaks: Flags,
    feedback: int,
) -> None:
    """Backpropagation through time: turn the slopes in `hidden` and `output` into signals."""
    steps, neurons = hidden.shape
    owed = np.zeros(recurrent.shape[1], hidden.dtype)  # what later steps owe to this one's state
    for t in range(steps - 1, -1, -1):
        signal = at_output[t]
        if feedback != _HIDDEN:
            signal += owed[0] if feedback == _OUTPUT else -owed[0]
        output[t] *= signal
        for h in range(neurons):
            hidden[t, h] *= outgoing[h] * output[t] + (owed[h] if feedback == _HIDDEN else 0)
        for s in range(len(owed)):
            owed[s] = 0
            if not breaks[t]:
                for h in range(neurons):
                    owed[s] += recurrent[h, s] * hidden[t, h]


@njit(cache=True, fastmath=_FAST)
def fill_jacobian(
    block: Floats,
    carried: Floats,
    inputs: Floats,
    direct: Floats,
    hidden: Floats,
    hidden_slope: Floats,
    output_slope: Floats,
    recurrent: Floats,
    outgoing: Floats,
    breaks: Flags,
    feedback: int,
) -> None:
    """Real-time recurrent learning: `carried` is the state's derivative by every weight."""
    steps, neurons = hidden.shape
    width, size = inputs.shape[1], block.shape[1]
    through = np.empty((neurons, size), block.dtype)
    for t in range(steps):
        if breaks[t]:
            carried[:] = 0
        np.dot(recurrent, carried, through)
        row = block[t]
        row[:] = 0
        for h in range(neurons):
            for i in range(width):
                through[h, h * width + i] += inputs[t, i]
            slope, weight, neuron = hidden_slope[t, h], outgoing[h], through[h]
            for p in range(size):
                row[p] += weight * slope * neuron[p]
            if feedback == _HIDDEN:
                state = carried[h]
                for p in range(size):
                    state[p] = slope * neuron[p]
            row[size - neurons + h] += hidden[t, h]
        for i in range(direct.shape[1]):
            row[neurons * width + i] += direct[t, i]
        row *= output_slope[t]
        if feedback != _HIDDEN:
            for p in range(size):
                carried[0, p] = row[p] if feedback == _OUTPUT else -row[p]
