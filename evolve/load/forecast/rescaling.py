"""Trained networks are converted to a load of another size, by changing only their scalings."""

from dataclasses import replace

import numpy as np

from evolve.load.features.feature import Contrast, Feature, in_load_units
from evolve.load.forecast.engine import Member
from nets import Network
from nets.arrays import Floats
from nets.scaling import Scaling


def rescaled(member: Member, factor: float) -> Member:
    """Return the member that forecasts `factor` times as much from `factor` times the loads."""
    recipe = member.recipe
    is_log = recipe.log_floor is not None
    # A network sees a load as `gain` * what it was + `shift`, as does a linked network its input.
    gain, shift = (1.0 if is_log or recipe.divisor else factor), is_log * np.log(factor)
    changes = [
        (gain, shift) if in_load_units(each) else (factor if grows_with_load(each) else 1.0, 0.0)
        for each in recipe.features
    ]
    gains, shifts = np.transpose([*changes, (gain, shift)])

    def converted(network: Network, output_shift: float) -> Network:
        count = network.shape.inputs
        return replace(
            network,
            input_scaling=_undoing(network.input_scaling, gains[:count], shifts[:count]),
            target_scaling=_undoing(network.target_scaling, gain, output_shift),
        )

    networks = tuple(converted(network, shift) for network in member.networks)
    deep = member.deep and recipe.link and converted(member.deep, (1 - recipe.link.offset) * shift)
    recipe = replace(recipe, log_floor=recipe.log_floor and factor * recipe.log_floor)
    if member.beside:
        beside = rescaled(member.beside, factor)
        recipe, deep = replace(recipe, beside=beside.recipe), beside.networks[0]
    return Member(recipe, networks, deep)


def _undoing(scaling: Scaling, gain: Floats | float, shift: Floats | float) -> Scaling:
    """Return the scaling that gives for `gain * x + shift` what this one gives for x."""
    return Scaling(scaling.gain / gain, scaling.shift - scaling.gain * shift / gain)


def grows_with_load(feature: Feature) -> bool:
    """Return whether a feature is a load, or a difference of loads that is not divided by one."""
    if isinstance(feature, Contrast):
        return not feature.over and grows_with_load(feature.of)
    return in_load_units(feature)
