"""This module computes the derivatives of a feedforward network with any number of layers."""

from collections.abc import Iterator

import numpy as np

from nets.activations import ACTIVATIONS
from nets.architecture import Architecture, Layers
from nets.arrays import Floats
from nets.derivatives import Derivatives, ForwardPass


def forward(shape: Architecture, layers: Layers, inputs: Floats) -> ForwardPass:
    """Run the network on `inputs`, which has a column for each example and a last row of ones."""
    feeds, slopes = [inputs], []
    for weights in (layers.hidden, *layers.deeper):
        layer = np.empty((len(weights) + 1, inputs.shape[1]), inputs.dtype)
        layer[-1] = 1
        np.matmul(weights, feeds[-1], out=layer[:-1])
        slopes.append(ACTIVATIONS[shape.activation].apply_and_slope(layer[:-1]))
        feeds.append(layer)
    hidden = feeds.pop()[:-1]
    total = layers.output @ hidden + layers.direct @ inputs[shape.direct_rows]
    output = ACTIVATIONS[shape.output].apply(total)
    return ForwardPass(layers, inputs, hidden, output, feeds, slopes)


def backward(
    shape: Architecture, run: ForwardPass, at_output: Floats
) -> tuple[list[Floats], Floats]:
    """Return the derivative with respect to each layer's sums, and to the output's sum."""
    output = at_output * ACTIVATIONS[shape.output].slope(run.output)
    signals: list[Floats] = [run.layers.output[:, None] * output]
    for level in reversed(range(shape.layers)):
        signals[0] *= run.slopes[level]
        if level:
            signals.insert(0, run.layers.deeper[level - 1][:, :-1].T @ signals[0])
    return signals, output


def gradient(shape: Architecture, run: ForwardPass, at_output: Floats, out: Layers) -> None:
    """Write into `out` the gradient of a sum whose derivatives at the outputs are `at_output`."""
    signals, output = backward(shape, run, at_output)
    for signal, below, target in zip(signals, run.feeds, (out.hidden, *out.deeper), strict=True):
        np.matmul(signal, below.T, out=target)
    np.matmul(run.inputs[shape.direct_rows], output, out=out.direct)
    np.matmul(run.hidden, output, out=out.output)


class Deep(Derivatives):
    """This class gives the full-batch trainers the derivatives of a deep network."""

    def forward(self, weights: Floats) -> ForwardPass:
        return forward(self.shape, self._layers(weights), self.inputs)

    def signals(self, forward: ForwardPass, at_output: Floats) -> tuple[Floats, Floats]:
        signals, output = backward(self.shape, forward, at_output)
        return signals[0], output

    def pull_back(self, forward: ForwardPass, at_output: Floats) -> Floats:
        result = np.empty(self.shape.size, self.inputs.dtype)
        gradient(self.shape, forward, at_output, self.shape.unpack(result))
        return result.astype(np.float64)

    def jacobian_blocks(self, forward: ForwardPass, scale: Floats) -> Iterator[Floats]:
        shape = self.shape
        signals, output = backward(shape, forward, scale)
        for rows in self._blocks():
            count, first = rows.stop - rows.start, 0
            block = self._scratch("jacobian", shape.size, count)
            for signal, below in zip(signals, forward.feeds, strict=True):
                last = first + len(signal) * len(below)
                by_neuron = block[first:last].reshape(len(signal), len(below), count)
                np.einsum("hn,in->hin", signal[:, rows], below[:, rows], out=by_neuron)
                first = last
            last = shape.size - len(forward.hidden)
            np.multiply(self.inputs[shape.direct_rows, rows], output[rows], out=block[first:last])
            np.multiply(forward.hidden[:, rows], output[rows], out=block[last:])
            yield block
