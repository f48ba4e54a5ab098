"""This module computes exact derivatives through time for networks with feedback."""

from collections.abc import Iterator

import numpy as np

from nets import time_loops
from nets.activations import Activation
from nets.architecture import Feedback
from nets.arrays import Floats
from nets.derivatives import Derivatives, ForwardPass


class Recurrent(Derivatives):
    def forward(self, weights: Floats) -> ForwardPass:
        layers = self._layers(weights)
        width = len(self.inputs)
        hidden = self.inputs.T @ layers.hidden[:, :width].T
        output = layers.direct @ self.inputs[self.shape.direct_rows]
        states = time_loops.run_forward(
            hidden,
            output,
            self._feedback_weights(layers.hidden),
            layers.output,
            self.targets,
            self.breaks,
            int(self.shape.feedback),
            _curve(self.activation),
            _curve(self.output_activation),
        )
        return ForwardPass(layers, np.vstack([self.inputs, states.T]), hidden.T, output)

    def signals(self, forward: ForwardPass, at_output: Floats) -> tuple[Floats, Floats]:
        hidden = self.activation.slope(forward.hidden.T)
        output = self.output_activation.slope(forward.output)
        time_loops.run_backward(
            hidden,
            output,
            at_output,
            self._feedback_weights(forward.layers.hidden),
            forward.layers.output,
            self.breaks,
            int(self.shape.feedback),
        )
        return hidden.T, output

    def jacobian_blocks(self, forward: ForwardPass, scale: Floats) -> Iterator[Floats]:
        size = self.shape.size
        neurons = self.shape.hidden * (self.shape.feedback is Feedback.HIDDEN)
        carried = np.zeros((neurons + 1, size), self.inputs.dtype)
        for rows in self._blocks():
            block = self._scratch("jacobian", rows.stop - rows.start, size)
            hidden = forward.hidden.T[rows]
            time_loops.fill_jacobian(
                block,
                carried,
                np.ascontiguousarray(forward.inputs[:, rows].T),
                np.ascontiguousarray(self.inputs[self.shape.direct_rows, rows].T),
                hidden,
                self.activation.slope(hidden),
                self.output_activation.slope(forward.output[rows]),
                self._feedback_weights(forward.layers.hidden),
                forward.layers.output,
                self.breaks[rows],
                int(self.shape.feedback),
            )
            block *= scale[rows, None]
            yield block.T

    def _feedback_weights(self, hidden_weights: Floats) -> Floats:
        return np.ascontiguousarray(hidden_weights[:, len(self.inputs) :])


def _curve(activation: Activation) -> time_loops.Curve:
    return int(activation.core), activation.steepness, activation.gain, activation.offset
