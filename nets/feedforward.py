"""This module computes the derivatives of a feedforward network."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from nets.arrays import Floats, Integers
from nets.derivatives import Derivatives, ForwardPass

# Below these sizes, forming and rearranging the pair products costs more than they save.
PAIRS_FROM_INPUTS = 18
PAIRS_FROM_HIDDEN = 6


class Feedforward(Derivatives):
    def forward(self, weights: Floats) -> ForwardPass:
        layers = self._layers(weights)
        hidden = self.activation.apply(layers.hidden @ self.inputs)
        total = layers.output @ hidden + layers.direct @ self.inputs[self.shape.direct_rows]
        return ForwardPass(layers, self.inputs, hidden, self.output_activation.apply(total))

    def signals(self, forward: ForwardPass, at_output: Floats) -> tuple[Floats, Floats]:
        output = at_output * self.output_activation.slope(forward.output)
        hidden = self.activation.slope(forward.hidden)
        hidden *= forward.layers.output[:, None]
        hidden *= output
        return hidden, output

    def jacobian_blocks(self, forward: ForwardPass, scale: Floats) -> Iterator[Floats]:
        shape = self.shape
        hidden, output = self.signals(forward, scale)
        split, last = forward.layers.hidden.size, shape.size - shape.hidden
        for rows in self._blocks():
            count = rows.stop - rows.start
            block = self._scratch("jacobian", shape.size, count)
            inputs = self.inputs[:, rows]
            by_neuron = block[:split].reshape(shape.hidden, len(inputs), count)
            np.einsum("hn,in->hin", hidden[:, rows], inputs, out=by_neuron)
            np.multiply(inputs[shape.direct_rows], output[rows], out=block[split:last])
            np.multiply(forward.hidden[:, rows], output[rows], out=block[last:])
            yield block

    def gram(self, forward: ForwardPass, scale: Floats) -> Floats:
        wide = self.shape.inputs >= PAIRS_FROM_INPUTS and self.shape.hidden >= PAIRS_FROM_HIDDEN
        return self.gram_from_pairs(forward, scale) if wide else super().gram(forward, scale)

    def gram_from_pairs(self, forward: ForwardPass, scale: Floats) -> Floats:
        """Return J'J with about half the arithmetic of BLAS's `syrk`.

        The entry for weights (h, i) and (g, j) is the sum over rows of d_h d_g x_i x_j, where d is
        a neuron's signal. It is symmetric in (h, g) and in (i, j) separately, so one product of
        the distinct signal pairs with the distinct input pairs holds every such entry.
        """
        shape = self.shape
        hidden, output = self.signals(forward, scale)
        # A shortcut acts as one more neuron, whose signal is the output's.
        signals = np.vstack([hidden, output]) if shape.shortcut else hidden
        tail = (
            forward.hidden if shape.shortcut else np.vstack([self.inputs[-1], forward.hidden])
        ) * output
        neurons, width = len(signals), len(self.inputs)
        pairs = np.zeros((_pair_count(neurons), _pair_count(width)), tail.dtype)
        cross = np.zeros((neurons * len(tail), width), tail.dtype)
        for rows in self._blocks():
            d, x = signals[:, rows], self.inputs[:, rows]
            pairs += self._pair_products("signals", d) @ self._pair_products("inputs", x).T
            cross += np.einsum("kn,hn->khn", tail[:, rows], d).reshape(len(cross), -1) @ x.T

        split = neurons * width
        gram: Floats = np.zeros((shape.size, shape.size), tail.dtype)
        squares = pairs.take(_pair_indices(width), axis=1)
        for neuron, indices in enumerate(_pair_indices(neurons)):
            strip = gram[neuron * width : (neuron + 1) * width, neuron * width : split]
            strip[:] = squares[indices[neuron:]].transpose(1, 0, 2).reshape(width, -1)
        gram[:split, split:] = cross.reshape(len(tail), split).T
        gram[split:, split:] = tail @ tail.T
        return gram.T

    def _pair_products(self, name: str, rows: Floats) -> Floats:
        """Return `rows[i] * rows[j]` for every i <= j."""
        products = self._scratch(name, _pair_count(len(rows)), rows.shape[1])
        rows = np.ascontiguousarray(rows)
        first = 0
        for i, row in enumerate(rows):
            last = first + len(rows) - i
            np.multiply(rows[i:], row, out=products[first:last])
            first = last
        return products


def _pair_count(count: int) -> int:
    return count * (count + 1) // 2


@lru_cache(maxsize=128)
def _pair_indices(count: int) -> Integers:
    """Return a matrix whose entry (i, j) is the row of that pair in `_pair_products`."""
    places = np.zeros((count, count), np.intp)
    upper = np.triu_indices(count)
    places[upper] = places.T[upper] = np.arange(len(upper[0]))
    return places
