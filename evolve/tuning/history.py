"""The history of a run of `tune`."""

import math
from collections import defaultdict
from collections.abc import Sequence

from evolve.ga.ancestry import GenerationRecord, Newcomer, read_ancestry
from evolve.ga.method import Origin
from evolve.report.history import Details, History, Score, Terms, build_members
from evolve.tuning import results
from evolve.tuning.evaluator import SIGNS, ScoredTrial, Trial
from evolve.tuning.folder import TuningFolder
from evolve.tuning.search import STAGE


def read_history(folder: TuningFolder) -> History:
    generations = read_ancestry(folder.path)  # first, since a running search writes it last
    trials = folder.trials()
    names = results.value_names(trials)
    ranks = {each.trial.id: rank for rank, each in enumerate(results.ranking(trials), 1)}
    details = {each.trial.id: _details(each.trial, names, ranks) for each in trials}
    generations += _unfinished_generations(trials, generations)
    signs = [SIGNS[name] for name in folder.record.directions] * len(names)
    values = list(map(Score, names, signs))
    terms = Terms(
        error=values[0],
        progress=values[0],
        cost=values[1] if len(values) > 1 else Score("seconds"),
        front=values[0],
        gain_is_relative=False,
        stage_titles={STAGE: "Trials"},
        log_genes=frozenset(name for name, each in folder.record.space.items() if each.get("log")),
    )
    members = build_members(generations, lambda _, new: details.get(new.id))
    return History(folder.path, terms, generations, members)


def _details(trial: Trial, value_names: Sequence[str], ranks: dict[int, int]) -> Details:
    parameters = results.parameters_of(trial)
    values = dict(zip(value_names, trial.values or [math.nan] * len(value_names), strict=True))
    return Details(
        description=results.describe(parameters),
        genes=parameters,
        scores=values | {"seconds": trial.seconds},
        notes=[("Failed", trial.traceback or trial.reason)] if trial.reason else (),
        rank=ranks.get(trial.id),
        pick=f"parameters = {parameters!r}" if trial.values else None,
    )


def _unfinished_generations(
    trials: Sequence[ScoredTrial], recorded: Sequence[GenerationRecord]
) -> list[GenerationRecord]:
    """Return the trials of a generation that was cut short, whose ancestry is not recorded yet."""
    last = recorded[-1].generation if recorded else 0
    newcomers = defaultdict(list)
    for each in trials:
        if each.generation > last:
            fitness = each.fitness if each.aims else None
            newcomers[each.generation].append(
                Newcomer(each.trial.id, 1, Origin.UNKNOWN, (), "", (), fitness, each.trial.id)
            )
    return [
        GenerationRecord(generation=number, stage=STAGE, newcomers=tuple(new), survivors=())
        for number, new in newcomers.items()
    ]
