"""This module chooses the weights that a training starts from."""

import numpy as np

from nets.activations import ACTIVATIONS
from nets.architecture import Architecture
from nets.arrays import Floats

SAMPLE_ROWS = 500
"""This many rows estimate a standard deviation to about 3%."""


def nguyen_widrow(shape: Architecture, generator: np.random.Generator) -> Floats:
    """Return weights that spread the neurons' active regions over inputs scaled to [-1, 1].

    Each neuron gets a random direction of length 0.7 * hidden^(1/inputs), and the biases are
    spaced evenly over the same distance. Feedback starts weak, so that the state is stable.
    """
    weights = np.zeros(shape.size)
    layers = shape.unpack(weights)
    activation = ACTIVATIONS[shape.activation]
    length = 0.7 * shape.hidden ** (1 / shape.inputs) / activation.steepness
    directions = generator.uniform(-1, 1, (shape.hidden, shape.inputs))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    spacing = np.linspace(-1, 1, shape.hidden) if shape.hidden > 1 else 0
    layers.hidden[:, : shape.inputs] = length * directions
    layers.hidden[:, shape.inputs] = length * spacing * np.sign(directions[:, 0])
    feedback = generator.uniform(-0.3, 0.3, (shape.hidden, shape.state_size))
    layers.hidden[:, shape.inputs + 1 :] = feedback / np.sqrt(max(shape.state_size, 1))
    layers.output[:] = generator.uniform(-0.5, 0.5, shape.hidden) / np.sqrt(max(shape.hidden, 1))
    layers.direct[-1] = -activation.offset * layers.output.sum()
    return weights


def variance_preserving(
    shape: Architecture, inputs: Floats, generator: np.random.Generator, output_size: float = 0.0
) -> Floats:
    """Return weights that give every layer's sums a standard deviation of about 1 on `inputs`.

    This is layer-sequential unit variance (Mishkin and Matas, 2016), for each neuron. By default
    the output weights are zero, so that the network starts from predicting zero.
    """
    weights = np.zeros(shape.size)
    layers, activation = shape.unpack(weights), ACTIVATIONS[shape.activation]
    below: Floats = np.asarray(inputs[:: 1 + len(inputs) // SAMPLE_ROWS], np.float64)
    for matrix in (layers.hidden, *layers.deeper):
        directions = generator.normal(size=matrix[:, :-1].shape)
        sums = below @ directions.T
        spread = sums.std(axis=0)
        gain = 1 / np.where(spread > 1e-9, spread, 1) / activation.steepness
        matrix[:, :-1] = gain[:, None] * directions
        matrix[:, -1] = generator.uniform(-0.5, 0.5, len(matrix)) - gain * sums.mean(axis=0)
        below = activation.apply(gain * sums + matrix[:, -1])
    layers.output[:] = generator.uniform(-output_size, output_size, shape.widths[-1])
    return weights
