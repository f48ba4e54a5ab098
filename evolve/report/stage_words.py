"""This module holds the words with which the log and the plots describe each search stage."""

from typing import NamedTuple


class StageWords(NamedTuple):
    name: str
    generations: str
    """This text labels a plot's axis of generations."""
    fitness: str
    """This text labels an axis of fitness. `{unit}` stands for the load's unit."""
    error: str
    best: str
    note: str = ""
    """This caution precedes the stage's log. It may name the log's columns in braces."""


STAGE_WORDS = {
    "quick": StageWords(
        name="quick",
        generations="Generation of the quick stage",
        fitness="Quick fitness, 1/MSE",
        error="Error on the quick folds (%)",
        best="best linear design",
        note=(
            "The quick stage's fitness is 1/MSE of linear networks on {scored_on}. Its "
            "figures cannot be compared with those of the networks."
        ),
    ),
    "search": StageWords(
        name="networks",
        generations="Generation of networks",
        fitness="Fitness, 1/MSE (1/{unit}²)",
        error="Held-out error (%)",
        best="best design",
    ),
}
