"""This module runs a trained network and converts it to and from plain data."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nets.activations import ACTIVATIONS
from nets.architecture import KINDS, Architecture, Feedback
from nets.arrays import Floats
from nets.scaling import Scaling
from nets.stopping import Stop


@dataclass(frozen=True, eq=False)
class Network:
    """A network holds trained weights and their scalings, so it takes and gives unscaled values."""

    shape: Architecture
    weights: Floats
    input_scaling: Scaling
    target_scaling: Scaling
    epochs: int
    """The weights are those of this epoch. Early stopping may have run and discarded later ones."""
    stop: Stop

    def predict(
        self,
        x: ArrayLike,
        *,
        observed: ArrayLike | None = None,
        breaks: ArrayLike | None = None,
        state: Floats | None = None,
    ) -> Floats:
        """Return the output for each row of `x`. A recurrent network reads them as one sequence.

        `observed` holds the targets that are known, and NaN elsewhere; each gives the error fed
        back to the next row. `breaks` is true on rows that start a sequence. `state` is the state
        before the first row, as `advance` returns it.
        """
        rows = np.asarray(x, np.float64)
        if rows.ndim == 1 and self.shape.inputs == 1:
            rows = rows[:, None]
        if rows.ndim != 2 or rows.shape[1] != self.shape.inputs:
            raise ValueError(f"x must have {self.shape.inputs} columns, not shape {rows.shape}")
        targets = np.full(len(rows), np.nan) if observed is None else np.asarray(observed, float)
        is_segmented = breaks is not None and self.shape.state_size
        edges = np.flatnonzero(np.asarray(breaks)).tolist() if is_segmented else []
        outputs = np.empty(len(rows))
        for part in np.split(np.arange(len(rows)), edges):
            outputs[part] = self.advance(rows[None, part], targets[None, part], state)[0][0]
            state = None
        return outputs

    def advance(
        self, x: Floats, observed: Floats | None = None, state: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Run sequences side by side: `x` is sequences x steps x inputs.

        Return the outputs and the state to continue from. A step with a missing input gives NaN
        and clears its sequence's state. The outputs are those before any filter of errors.
        """
        shape, layers = self.shape, self.shape.unpack(self.weights)
        activate = ACTIVATIONS[shape.activation].apply
        activate_output = ACTIVATIONS[shape.output].apply
        scaled = self.input_scaling.apply(x).reshape(-1, shape.inputs)
        sums = scaled @ layers.hidden[:, : shape.inputs].T + layers.hidden[:, shape.inputs]
        sums = sums.reshape(*x.shape[:2], shape.hidden)
        outputs = np.full(x.shape[:2], layers.direct[-1])
        if shape.shortcut:
            outputs += (scaled @ layers.direct[:-1]).reshape(outputs.shape)
        if state is None:
            state = np.zeros((len(x), shape.state_size))
        if shape.feedback is Feedback.NONE:
            hidden = activate(sums)
            for matrix in layers.deeper:
                hidden = activate(hidden @ matrix[:, :-1].T + matrix[:, -1])
            outputs = activate_output(outputs + hidden @ layers.output)
            return self.target_scaling.undo(outputs), state

        recurrent = layers.hidden[:, shape.inputs + 1 :].T
        known = np.full_like(outputs, np.nan) if observed is None else observed
        targets = self.target_scaling.apply(known)
        for t in range(x.shape[1]):
            hidden = activate(sums[:, t] + state @ recurrent)
            outputs[:, t] = activate_output(outputs[:, t] + hidden @ layers.output)
            if shape.feedback is Feedback.HIDDEN:
                fed_back = hidden
            elif shape.feedback is Feedback.OUTPUT:
                fed_back = outputs[:, t, None]
            else:
                fed_back = (targets[:, t] - outputs[:, t])[:, None]
            state = np.where(np.isnan(fed_back), 0.0, fed_back)
        return self.target_scaling.undo(outputs), state

    @property
    def filter(self) -> Floats:
        """Return the weights with which each slot carries earlier errors on, as slots x terms."""
        return self.shape.unpack(self.weights).filter

    def to_dict(self) -> dict[str, Any]:
        """Return the network as plain data that can be written as JSON."""
        return {
            "shape": asdict(self.shape),
            "weights": self.weights.tolist(),
            "input_gain": self.input_scaling.gain.tolist(),
            "input_shift": self.input_scaling.shift.tolist(),
            "target_gain": float(self.target_scaling.gain),
            "target_shift": float(self.target_scaling.shift),
            "epochs": self.epochs,
            "stop": self.stop.value,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Network":
        """Rebuild a network from `to_dict`'s data. Raise ValueError if its parts do not fit."""

        def numbers(key: str, *size: int) -> Floats:
            values = np.asarray(stored[key], np.float64)
            if values.shape != size or not np.isfinite(values).all():
                raise ValueError(f"its {key} do not fit the network's shape")
            return values

        try:
            fields = dict(stored["shape"])
            equal = [fields["hidden"]] * (fields.pop("layers", 1) - 1)  # as older files have it
            fields["deeper"] = tuple(fields.get("deeper", equal))
            shape = Architecture(**fields)
            if shape.kind not in KINDS or not {shape.activation, shape.output} <= set(ACTIVATIONS):
                raise ValueError("its kind or activation is unknown")
            return cls(
                shape,
                numbers("weights", shape.size),
                Scaling(numbers("input_gain", shape.inputs), numbers("input_shift", shape.inputs)),
                Scaling(numbers("target_gain"), numbers("target_shift")),
                int(stored["epochs"]),
                Stop(stored["stop"]),
            )
        except (KeyError, TypeError) as error:
            raise ValueError(f"a part of the network is missing or malformed: {error}") from error
