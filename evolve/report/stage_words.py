"""This module holds the words with which the log and the plots describe each search stage."""

from typing import NamedTuple


class LogColumn(NamedTuple):
    """A column of generations.csv, as `evolve log` prints it."""

    name: str
    heading: str
    width: int
    form: str


class StageWords(NamedTuple):
    title: str
    columns: tuple[LogColumn, ...]
    best: str
    """This text heads the log's last column, and labels the best member in a plot."""
    status: str
    """This text follows the progress bar. It names the log's columns in braces."""
    generations: str = "Generation"
    """This text labels a plot's axis of generations."""
    fitness: str = ""
    """This text labels an axis of fitness. `{unit}` stands for the load's unit."""
    error: str = ""
    note: str = ""
    """This caution precedes the stage's log. It may name the log's columns in braces."""


_GENERATION = LogColumn("generation", "gen", 3, "d")
_FITNESS = (
    LogColumn("best_fitness", "fitness", 9, ".4g"),
    LogColumn("mean_fitness", "mean", 9, ".4g"),
    LogColumn("best_error", "error %", 7, ".2f"),
)
_BREEDING = (LogColumn("diversity", "diversity", 9, ".2f"), LogColumn("trained", "new", 3, "d"))

STAGE_WORDS = {
    "quick": StageWords(
        title="The quick stage",
        columns=(_GENERATION, *_FITNESS, *_BREEDING),
        best="best linear design",
        status="best {best_error}%",
        generations="Generation of the quick stage",
        fitness="Quick fitness, 1/MSE",
        error="Error on the quick folds (%)",
        note=(
            "The quick stage's fitness is 1/MSE of linear networks on {scored_on}. Its "
            "figures cannot be compared with those of the networks."
        ),
    ),
    "search": StageWords(
        title="The networks",
        columns=(
            _GENERATION,
            *_FITNESS,
            LogColumn("team_error", "ensemble %", 10, ".2f"),
            *_BREEDING,
        ),
        best="best design",
        status="best {best_error}%, ensemble {team_error}%",
        generations="Generation of networks",
        fitness="Fitness, 1/MSE (1/{unit}²)",
        error="Held-out error (%)",
    ),
    "tuning": StageWords(
        title="The trials",
        columns=(
            _GENERATION,
            LogColumn("trials", "trials", 6, "d"),
            LogColumn("failed", "failed", 6, "d"),
            LogColumn("best_value", "best value", 13, ".7g"),
            LogColumn("median_value", "median", 13, ".7g"),
            _BREEDING[0],
        ),
        best="best parameters",
        status="best {best_value}",
    ),
}
