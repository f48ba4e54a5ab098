"""This module initialises weights by Nguyen and Widrow's rule."""

import numpy as np

from nets.activations import ACTIVATIONS
from nets.architecture import Architecture
from nets.arrays import Floats


def initial_weights(shape: Architecture, generator: np.random.Generator) -> Floats:
    """Return weights that spread the neurons' active regions over inputs scaled to [-1, 1].

    Each neuron gets a random direction of length 0.7 * hidden^(1/inputs), and the biases are
    spaced evenly over the same distance. Feedback starts weak, so that the state is stable.
    """
    weights = np.zeros(shape.size)
    layers = shape.layers(weights)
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
