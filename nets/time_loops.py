"""Numba compiles these loops through time. Arrays here have a row for each step."""

import math

import numpy as np

from nets.activations import Core
from nets.architecture import Feedback
from nets.arrays import Flags, Floats
from nets.compiling import VECTORISED, compiled

Curve = tuple[int, float, float, float]
"""A curve is an activation in a form that Numba accepts: (core, steepness, gain, offset)."""

_TANH, _ARCTAN = int(Core.TANH), int(Core.ARCTAN)
_HIDDEN, _OUTPUT = int(Feedback.HIDDEN), int(Feedback.OUTPUT)


@compiled()
def _activate(z: float, curve: Curve) -> float:
    core, steepness, gain, offset = curve
    z *= steepness
    if core == _TANH:
        z = 1 - 2 / (math.exp(2 * min(z, 20.0)) + 1)  # several times faster than math.tanh
    elif core == _ARCTAN:
        z = math.atan(z)
    return offset + gain * z


@compiled(fastmath=VECTORISED)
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


@compiled(fastmath=VECTORISED)
def run_backward(
    hidden: Floats,
    output: Floats,
    at_output: Floats,
    recurrent: Floats,
    outgoing: Floats,
    breaks: Flags,
    feedback: int,
) -> None:
    """Backpropagate through time: turn the slopes in `hidden` and `output` into error signals."""
    steps, neurons = hidden.shape
    state_grad = np.zeros(recurrent.shape[1], hidden.dtype)  # flows back from later steps
    for t in range(steps - 1, -1, -1):
        signal = at_output[t]
        if feedback != _HIDDEN:
            signal += state_grad[0] if feedback == _OUTPUT else -state_grad[0]
        output[t] *= signal
        for h in range(neurons):
            hidden[t, h] *= outgoing[h] * output[t] + (state_grad[h] if feedback == _HIDDEN else 0)
        for s in range(len(state_grad)):
            state_grad[s] = 0
            if not breaks[t]:
                for h in range(neurons):
                    state_grad[s] += recurrent[h, s] * hidden[t, h]


@compiled(fastmath=VECTORISED, inline="always")
def _add(total: Floats, factor: float, values: Floats) -> None:
    for i in range(len(values)):
        total[i] += factor * values[i]


@compiled(inline="always")
def _four(row: Floats, at: int) -> tuple[float, float, float, float]:
    return row[at], row[at + 1], row[at + 2], row[at + 3]


@compiled(fastmath=VECTORISED)
def _multiply(small: Floats, wide: Floats, product: Floats) -> None:
    """Write `small @ wide` to `product` in 4 x 4 tiles. At this size BLAS's packing is costly."""
    product[:] = 0
    for i in range(0, len(small), 4):
        one, two, three, four = product[i], product[i + 1], product[i + 2], product[i + 3]
        for k in range(0, len(small), 4):
            a, b = _four(small[i], k), _four(small[i + 1], k)
            c, d = _four(small[i + 2], k), _four(small[i + 3], k)
            for p in range(len(one)):
                w, x, y, z = wide[k, p], wide[k + 1, p], wide[k + 2, p], wide[k + 3, p]
                one[p] += a[0] * w + a[1] * x + a[2] * y + a[3] * z
                two[p] += b[0] * w + b[1] * x + b[2] * y + b[3] * z
                three[p] += c[0] * w + c[1] * x + c[2] * y + c[3] * z
                four[p] += d[0] * w + d[1] * x + d[2] * y + d[3] * z


@compiled(fastmath=VECTORISED)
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
    """Fill `block` with the Jacobian's rows by real-time recurrent learning.

    One matrix product a step carries the derivatives forward. `carried` holds the previous step's
    derivatives with respect to every weight: a row for each hidden neuron if those are fed back,
    and then a row for the output. It is updated for the next block.
    """
    steps, neurons = hidden.shape
    width, size = inputs.shape[1], block.shape[1]
    last = len(carried) - 1
    sign = 1 if feedback in (_HIDDEN, _OUTPUT) else -1  # an error falls as the output rises
    tiled = 4 * (last // 4 + 1)
    before = np.zeros((tiled, -(-size // 16) * 16), block.dtype)  # padded to whole vectors
    before[: last + 1, :size] = carried
    now = before.copy()
    mixing = np.empty((tiled, tiled), block.dtype)
    for t in range(steps):
        to_output = outgoing * hidden_slope[t] * output_slope[t]
        mixing[:] = 0
        if not breaks[t]:
            for h in range(neurons):
                _add(mixing[last], sign * to_output[h], recurrent[h])
                if feedback == _HIDDEN:
                    _add(mixing[h], hidden_slope[t, h], recurrent[h])
        _multiply(mixing, before, now)
        for h in range(neurons):
            _add(now[last, h * width :], to_output[h], inputs[t])
            if feedback == _HIDDEN:
                _add(now[h, h * width :], hidden_slope[t, h], inputs[t])
        _add(now[last, neurons * width :], output_slope[t], direct[t])
        _add(now[last, size - neurons :], output_slope[t], hidden[t])
        for p in range(size):
            block[t, p] = now[last, p]
        before, now = now, before
    carried[:] = before[: last + 1, :size]
