"""Training the networks of a design."""

from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, cast

import numpy as np

import nets
from evolve.load.features.timeline import Timeline
from evolve.load.features.windows import Window
from evolve.load.forecast.candidate import Candidate
from evolve.load.forecast.engine import Member
from evolve.load.forecast.recipe import Examples, Recipe
from nets import Network
from nets.architecture import Architecture
from nets.arrays import Floats, Integers
from nets.losses import LOSSES
from nets.minibatch import batch_size, fit_minibatches
from nets.ridge import fit_ridge
from nets.scaling import Scaling
from nets.stopping import Limits
from nets.together import can_stack, fit_together
from nets.trainers import TRAINERS

INPUT_STD = 0.4
"""An input of weight 1 gets this standard deviation, about that of one scaled to [-1, 1]."""
MIN_STD_SHARE = 0.04
"""A standard deviation counts as at least this share of the range, to limit rare flags' gain."""
LINKED_TARGET_SPAN = 8.0
"""A linked network learns a remainder, so the load spans this much in its targets rather than 2.

Spans from 8 to 20 did equally well on earlier years, and 2 did about 1% worse.
"""

AR_MIN_STD_SHARE, FLAG_SHARE = 0.1, 0.8
"""An input is a flag if this share of its values are its lowest or highest, as a holiday's are."""

Trained = dict[Hashable, Any]
"""Parts of designs that have been trained on one timeline, by all that they depend on."""


def train(
    candidate: Candidate,
    recipe: Recipe,
    timeline: Timeline,
    rows: Integers,
    limits: Limits,
    precision: str,
    seed: int,
    held_out: Integers | None = None,
    trained: Trained | None = None,
) -> Member:
    """Train a design's networks on `rows`.

    A full-batch trainer stops early on the `held_out` rows. AdamW always runs its whole cycle.
    `trained` keeps the parts of linked designs, for other designs on this timeline to share.
    """
    recipe = recipe.trained_until(timeline.times[rows[-1]])
    trained = {} if trained is None else trained
    training = _Training(candidate, recipe, timeline, rows, limits, precision, seed, trained)
    if recipe.beside:
        return training.side_by_side(recipe.beside)
    if candidate.has_ar_errors:
        return training.with_ar_errors(recipe)
    recipe, parts = training.examples(recipe)
    if candidate.linking:
        return training.linked(recipe, parts)
    parts = _fill_empty_blocks(parts)
    shape = candidate.shapes(len(recipe.features)).block
    if TRAINERS[candidate.trainer].minibatches:
        return Member(recipe, tuple(training.by_adam(shape, part, part.y, 2) for part in parts))
    held_out_parts = [] if held_out is None else recipe.by_block(timeline, held_out)
    if not any(len(part.rows) for part in held_out_parts):
        held_out_parts = []
    fit = training.stacked if can_stack(shape, candidate.trainer) else training.one_by_one
    return Member(recipe, tuple(fit(shape, parts, held_out_parts)))


@dataclass(frozen=True)
class _Training:
    """One training's settings, with a method for each way of training."""

    candidate: Candidate
    recipe: Recipe
    timeline: Timeline
    rows: Integers
    limits: Limits
    precision: str
    seed: int
    trained: Trained

    def examples(self, recipe: Recipe) -> tuple[Recipe, list[Examples]]:
        """Return the recipe with the limits of its weather, and each network's examples."""
        parts = recipe.by_block(self.timeline, self.rows)
        return recipe.limited_to(parts, self.timeline.roles), parts

    def stacked(
        self, shape: Architecture, parts: Sequence[Examples], held_out: Sequence[Examples]
    ) -> list[Network]:
        return fit_together(
            shape,
            [(part.x, part.y) for part in parts],
            [(part.x, part.y) for part in held_out],
            self.limits,
            loss=self.candidate.loss,
            decay=self.candidate.block_decay,
            precision=self.precision,
            seed=self.seed,
            gains=self._gains(parts),
            row_weights=list(map(self._row_weights, parts)) if self.candidate.half_life else (),
        )

    def one_by_one(
        self, shape: Architecture, parts: Sequence[Examples], held_out: Sequence[Examples]
    ) -> list[Network]:
        genes = {"trainer", "loss", "rate", "momentum"}
        options = self.candidate.model_dump(include=genes, exclude_none=True)
        options |= self.candidate.model_dump(include={"kind", "activation", "output", "shortcut"})
        options["hidden"] = shape.widths
        options |= asdict(self.limits) | {"precision": self.precision}
        options |= {"decay": self.candidate.block_decay, "gains": self._gains(parts)}
        networks = []
        for block, part in enumerate(parts):
            own: dict[str, Any] = {"breaks": part.breaks, "seed": self.seed + block}
            if held_out and len(held_out[block].rows):
                own["validation"] = held_out[block][:2]
                own["validation_breaks"] = held_out[block].breaks
            networks.append(nets.fit(part.x, part.y, **options | own))
        return networks

    def linked(self, recipe: Recipe, parts: Sequence[Examples]) -> Member:
        """Fit a ridge regression to each block, and train one deep network on top of them.

        The deep network sees leave-one-out forecasts, since in-sample errors are too small.
        """
        link, shape = recipe.link, self.candidate.shapes(len(recipe.features)).deep
        assert link and shape
        linear, left_out = self._ridges(parts)
        pooled, forecasts = self._pool(parts, left_out, link.is_input)
        deep = self.by_adam(shape, pooled, pooled.y - link.offset * forecasts, LINKED_TARGET_SPAN)
        return Member(recipe, linear.networks, deep)

    def side_by_side(self, beside: Recipe) -> Member:
        """Fit a ridge regression to each block and, apart from those, a network with AR errors."""
        linear, network = self._ridges()[0], self.with_ar_errors(beside)
        recipe = replace(self.recipe, limits=linear.recipe.limits, beside=network.recipe)
        return Member(recipe, linear.networks, network.networks[0])

    def with_ar_errors(self, recipe: Recipe) -> Member:
        from nets.ar_errors import Rows, fit_ar_errors  # Numba is not needed just to forecast
        from nets.trainers.adam import Settings

        design, count, timeline = self.candidate, len(recipe.features), self.timeline
        block, deep = design.shapes(count, count, recipe.slots)
        shape, genes = deep or block, (design.loss, design.rate, design.shrinkage, design.half_life)
        key = (recipe, hash(self.rows.tobytes()), shape, genes, self.limits, self.seed)
        if key in self.trained:
            return cast(Member, self.trained[key])
        recipe, parts = self.examples(recipe)
        (part,) = _fill_empty_blocks(parts)
        places = np.full(len(timeline) + 1, -1)
        places[part.rows] = np.arange(len(part.rows))
        earlier = np.empty((len(part.rows), len(recipe.lags)), np.intp)
        for term, lag in enumerate(recipe.lags):
            earlier[:, term] = places[np.maximum(timeline.steps_read(lag)[part.rows], -1)]
        slots = recipe.slot_of(lambda feature: timeline.values(feature)[part.rows])
        period = timeline.schedule.step.per_day + timeline.schedule.lead_in
        rows = Rows(part.x, part.y, slots, earlier, self._row_weights(part), period)
        scalings = (
            Scaling.centred(part.x, _driver_gains(part.x) * recipe.weights),
            Scaling.centred(part.y, np.asarray(1 / (part.y.std() or 1))),
        )
        rate, decay = self._rate_and_decay(part)
        batch = batch_size(len(part.y))
        settings = Settings(LOSSES[design.loss], self.limits.epochs, rate, decay, 0.0, batch)
        network = fit_ar_errors(
            shape, rows, scalings, self.limits, settings, self.precision, self.seed
        )
        member = self.trained[key] = Member(recipe, (network,))
        return member

    def _ridges(self, parts: Sequence[Examples] = ()) -> tuple[Member, Sequence[Floats]]:
        """Return the blocks' ridge regressions, with the leave-one-out forecasts of each."""
        recipe = replace(self.recipe, link=None, slots=1, beside=None, shares=())
        genes = self.candidate.loss, self.candidate.block_decay, self.candidate.half_life
        if (key := (recipe, hash(self.rows.tobytes()), genes)) not in self.trained:
            parts = parts or recipe.by_block(self.timeline, self.rows)
            networks, left_out = zip(*self._fit_ridges(_fill_empty_blocks(parts)), strict=True)
            recipe = recipe.limited_to(parts, self.timeline.roles)
            self.trained[key] = Member(recipe, networks), left_out
        return cast(tuple[Member, Sequence[Floats]], self.trained[key])

    def _fit_ridges(self, parts: Sequence[Examples]) -> list[tuple[Network, Floats]]:
        gains = self._input_gains(parts) * (self.recipe.weights or 1)
        target_gain = Scaling.for_targets(np.concatenate([p.y for p in parts]), -1, 1).gain
        return [
            fit_ridge(
                part.x,
                part.y,
                (Scaling.centred(part.x, gains), Scaling.centred(part.y, target_gain)),
                loss=self.candidate.loss,
                decay=self.candidate.block_decay,
                row_weights=self._row_weights(part),
            )
            for part in parts
        ]

    def by_adam(self, shape: Architecture, part: Examples, targets: Floats, span: float) -> Network:
        """Train a network on `targets`, which are scaled so that the load would have this span."""
        candidate, weights = self.candidate, np.ones(shape.inputs)
        weights[: len(self.recipe.weights)] = self.recipe.weights
        # The quick stage's weights suit linear networks. Their roots did better here.
        gains = self._input_gains([part]) * np.sqrt(weights)
        target_gain = Scaling.for_targets(part.y, 0, span).gain
        rate, decay = self._rate_and_decay(part)
        return fit_minibatches(
            shape,
            part.x,
            targets,
            (Scaling.centred(part.x, gains), Scaling.centred(targets, target_gain)),
            replace(self.limits, goal=self.limits.goal * (span / 2) ** 2),
            loss=candidate.loss,
            rate=rate,
            decay=decay,
            noise=(candidate.noise or 0) * INPUT_STD,
            precision=self.precision,
            seed=self.seed,
            row_weights=self._row_weights(part),
        )

    def _rate_and_decay(self, part: Examples) -> tuple[float, float]:
        """Return AdamW's peak rate, and the decay at which an epoch gives the shrinkage."""
        rate, steps = self.candidate.rate or 0.01, len(part.y) / batch_size(len(part.y))
        return rate, (self.candidate.shrinkage or 0) / (rate * steps)

    def _pool(
        self, parts: Sequence[Examples], forecasts: Sequence[Floats], as_input: bool
    ) -> tuple[Examples, Floats]:
        """Join the blocks' examples and their linear forecasts, which may become a last input."""
        if self.recipe.peaks:  # every part has the same rows, and the highest counts
            linear, y = np.max(forecasts, axis=0), np.max([part.y for part in parts], axis=0)
            parts = parts[:1]
        else:
            pairs = zip(forecasts, parts, strict=True)
            linear = np.concatenate([forecast[: len(part.rows)] for forecast, part in pairs])
            y = np.concatenate([part.y for part in parts])
        width = len(self.recipe.features)
        x = np.empty((len(y), width + as_input), order="F")
        np.concatenate([part.x for part in parts], out=x[:, :width])
        x[:, width:] = linear[:, None]
        return Examples(x, y, np.concatenate([part.rows for part in parts])), linear

    def _gains(self, parts: Sequence[Examples]) -> Floats | None:
        return self._input_gains(parts) * self.recipe.weights if self.recipe.weights else None

    def _input_gains(self, parts: Sequence[Examples]) -> Floats:
        """Return `input_gains`, but scale a hinge by all of its range that the history shows.

        The training rows may lie in a season in which a hinge hardly varies. Scaled by those rows
        alone, it would be hundreds of times too large in the next.
        """
        spans = np.zeros(parts[0].x.shape[1])
        for at, feature in enumerate(self.recipe.features):
            if isinstance(feature, Window) and feature.above is not None and not feature.is_load:
                values = self.timeline.values(feature)
                spans[at] = np.fmax.reduce(values) - np.fmin.reduce(values)
        return input_gains(parts, spans)

    def _row_weights(self, part: Examples) -> Floats:
        """Return 0.5 ** (age / half-life), counting age from the part's latest row."""
        years = (part.rows.max() - part.rows) / self.timeline.schedule.step.per_year
        return np.asarray(0.5 ** (years / (self.candidate.half_life or np.inf)))


def input_gains(parts: Sequence[Examples], least_spans: Floats | float = 0.0) -> Floats:
    """Return the gains that give every input the same standard deviation within the blocks.

    That makes the weights of input groups comparable. A constant input gets a gain of 0.
    """
    span = np.ptp([extreme(p.x, axis=0) for p in parts for extreme in (np.min, np.max)], axis=0)
    std = np.sqrt(np.mean([part.x.var(axis=0) for part in parts], axis=0))
    varies = std > 1e-9 * span + 1e-12 * np.abs(parts[0].x[0])
    return np.asarray(
        varies
        * INPUT_STD
        / np.where(varies, np.maximum(std, MIN_STD_SHARE * np.fmax(span, least_spans)), 1)
    )


def _driver_gains(x: Floats) -> Floats:
    """Return gains that standardise each input, but leave a flag with a range of 1.

    A standardised holiday would be ten times as large as any other input, and be learned by heart.
    """
    low, high = x.min(axis=0), x.max(axis=0)
    is_flag = ((x == low) | (x == high)).mean(axis=0) >= FLAG_SHARE
    size = np.where(is_flag, high - low, np.maximum(x.std(axis=0), AR_MIN_STD_SHARE * (high - low)))
    return np.asarray((high > low) / np.where(high > low, size, 1))


def _fill_empty_blocks(parts: Sequence[Examples]) -> list[Examples]:
    """Give each block that has no examples those of the nearest block that has some."""
    nonempty = np.flatnonzero([len(part.rows) for part in parts])
    if not len(nonempty):
        raise ValueError("no row has all the inputs")
    return [parts[nonempty[np.abs(nonempty - block).argmin()]] for block in range(len(parts))]
