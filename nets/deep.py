"""This module computes the derivatives of a feedforward network with any number of layers."""

from collections.abc import Iterator

import numpy as np

from nets.activations import ACTIVATIONS
from nets.architecture import Architecture, Layers
from nets.arrays import Floats
from nets.derivatives import Derivatives, ForwardPass


def forward(shape: Architecture, layers: Layers, inputs: Floats) -> ForwardPass:
    """Run the network on `inputs`, which has a column for each example and a last row of ones.

    The pass's `hidden` is layers x (neurons + 1) x examples, with a row of ones in each layer.
    """
    hidden = np.empty((shape.layers, shape.hidden + 1, inputs.shape[1]), inputs.dtype)
    hidden[:, -1] = 1
    slopes, below = [], inputs
    for weights, layer in zip((layers.hidden, *layers.deeper), hidden, strict=True):
        np.matmul(weights, below, out=layer[:-1])
        slopes.append(ACTIVATIONS[shape.activation].apply_and_slope(layer[:-1]))
        below = layer
    total = layers.output @ below[:-1] + layers.direct @ inputs[shape.direct_rows]
    return ForwardPass(layers, inputs, hidden, ACTIVATIONS[shape.output].apply(total), slopes)


def backward(shape: Architecture, run: ForwardPass, at_output: Floats) -> tuple[Floats, Floats]:
    """Return the derivative with respect to each layer's sums, and to the output's sum."""
    output = at_output * ACTIVATIONS[shape.output].slope(run.output)
    signals = np.empty((shape.layers, shape.hidden, len(output)), run.inputs.dtype)
    np.multiply(run.layers.output[:, None], output, out=signals[-1])
    for level in reversed(range(shape.layers)):
        signals[level] *= run.slopes[level]
        if level:
            np.matmul(
                run.layers.deeper[level - 1][:, :-1].T, signals[level], out=signals[level - 1]
            )
    return signals, output


def gradient(shape: Architecture, run: ForwardPass, at_output: Floats, out: Layers) -> None:
    """Write into `out` the gradient of a sum whose derivatives at the outputs are `at_output`."""
    signals, output = backward(shape, run, at_output)
    feeds = (run.inputs, *run.hidden[:-1])
    for signal, below, target in zip(signals, feeds, (out.hidden, *out.deeper), strict=True):
        np.matmul(signal, below.T, out=target)
    np.matmul(run.inputs[shape.direct_rows], output, out=out.direct)
    np.matmul(run.hidden[-1, :-1], output, out=out.output)


class Deep(Derivatives):
    """This class gives the full-batch trainers the derivatives of a deep network."""

    def forward(self, weights: Floats) -> ForwardPass:
        return forward(self.shape, self._layers(weights), self.inputs)

    def signals(self, forward: ForwardPass, at_output: Floats) -> tuple[Floats, Floats]:
        return backward(self.shape, forward, at_output)

    def pull_back(self, forward: ForwardPass, at_output: Floats) -> Floats:
        result = np.empty(self.shape.size, self.inputs.dtype)
        gradient(self.shape, forward, at_output, self.shape.unpack(result))
        return result.astype(np.float64)

    def jacobian_blocks(self, forward: ForwardPass, scale: Floats) -> Iterator[Floats]:
        shape = self.shape
        signals, output = self.signals(forward, scale)
        feeds = (self.inputs, *forward.hidden[:-1])
        for rows in self._blocks():
            count, first = rows.stop - rows.start, 0
            block = self._scratch("jacobian", shape.size, count)
            for signal, below in zip(signals, feeds, strict=True):
                last = first + shape.hidden * len(below)
                by_neuron = block[first:last].reshape(shape.hidden, len(below), count)
                np.einsum("hn,in->hin", signal[:, rows], below[:, rows], out=by_neuron)
                first = last
            last = shape.size - shape.hidden
            np.multiply(self.inputs[shape.direct_rows, rows], output[rows], out=block[first:last])
            np.multiply(forward.hidden[-1, :-1, rows], output[rows], out=block[last:])
            yield block
