"""How well each kind of brief fitness ranks random designs by their fully trained test error."""

import tempfile
import warnings
from pathlib import Path
from unittest.mock import patch

import pandas as pd

import evolve
from evolve.load.evaluation.quick_stage import plain_test_error
from evolve.load.search.fitness import Problem, Retraining, Scoring, retrain, score
from evolve.load.search.folder import RunFolder
from evolve.workers.threads import one_thread
from tests.benchmarks.common import data_set, parser, show

RANDOM_DESIGNS = {
    "ga.population": 24,
    "ga.generations": 1,
    "ga.plain_start": False,
    "grid.enabled": False,
    "train.finalists": 1,
    "forecast.ensemble": 1,
}


def errors_on_the_test(run, keys):
    folder = RunFolder(run.path)
    problem, timeline = folder.problem(), folder.plan.timeline(folder.series)
    errors = []
    for key in keys:
        train = problem.settings
        epochs = train.adam_epochs if key.candidate.trainer == "adam" else train.epochs
        member = retrain(problem, Retraining(key.candidate, epochs, seed=1))
        errors.append(plain_test_error(member, problem, timeline, run.backtest))
    return pd.Series(errors)


def brief_errors(folder, keys, fitness):
    train = folder.spec.train.model_copy(update={"fitness": fitness})
    problem = Problem(folder.problem().timeline, folder.plan, train)
    return pd.Series([score(problem, Scoring(key, folds=1)).fields["mse"] for key in keys])


def main():
    arguments = parser(__doc__, sets=["victoria", "new-england", "turkey"]).parse_args()
    warnings.simplefilter("ignore", UserWarning)
    rows = []
    for name in arguments.sets:
        source, options = data_set(name, earlier=True)
        settings = RANDOM_DESIGNS | dict(arguments.settings)
        with tempfile.TemporaryDirectory() as scratch, patch.object(evolve.Run, "report"):
            run = evolve.search(source, out=Path(scratch, "run"), settings=settings, **options)
            folder = RunFolder(run.path)
            keys = [trial.key for trial in folder.trials() if trial.key.is_brief]
            with one_thread():
                truth = errors_on_the_test(run, keys)
                ranks = {
                    fitness: truth.corr(brief_errors(folder, keys, fitness), method="spearman")
                    for fitness in ("seasons", "mixed")
                }
        rows.append({"data": name, "designs": len(keys)} | ranks)
    show(rows)


if __name__ == "__main__":
    main()
