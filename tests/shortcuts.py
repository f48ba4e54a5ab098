"""Parts of a search, for tests that need less than the whole. The cheapest come first."""

import tempfile
from contextlib import contextmanager
from functools import partial
from unittest import mock

import pandas as pd

import evolve
from evolve.data.reading import reader
from evolve.load.forecast import folds
from evolve.load.forecast.engine import issue
from evolve.load.search import methods, planning
from evolve.load.search.fitness import Problem, Retraining, retrain
from evolve.load.search.setup import plan_search
from evolve.spec import Spec, override
from tests.support import BRIEF, SMALL, TWO_FOLDS


class Planned:
    """All that a search decides before it trains a network. `options` are data options."""

    def __init__(self, source, settings=None, **options):
        changes = (settings or {}) | {f"data.{name}": value for name, value in options.items()}
        stated = override(Spec(), changes)
        until = partial(planning.test_time, stated)
        self.series = reader.read(source, stated.data, until=until).history()
        self.spec, self.plan = plan_search(stated, self.series)
        self.designs = methods.design_space(self.spec, self.plan)
        self.problem = Problem(self.plan.history(self.series), self.plan, self.spec.train)
        self.timeline = self.plan.timeline(self.series)
        self.origins = folds.test_origins(self.timeline, self.plan.test_start)

    def first_generation(self):
        """If there is a quick stage, the design with every input stands in for its winner."""
        spec, winners = self.spec, []
        if spec.quick.enabled:
            winners = [methods.quick_design_space(spec, self.plan).with_all_inputs()]
        return [
            each.candidate for each in methods.network_method(spec, self.designs, winners).ask()
        ]

    def forecasts(self, epochs=12):
        """Train the space's default design, and return its raw forecasts for the test period."""
        design = self.designs.candidate(self.designs.default_choices())
        member = retrain(self.problem, Retraining(design, epochs, self.spec.train.seed))
        steps = (self.origins[:, None] + self.plan.schedule.leads).ravel()
        columns = {
            "time": self.timeline.times[steps],
            "actual": self.timeline.measured[steps],
            "forecast": issue([member], self.timeline, self.origins).ravel(),
        }
        return pd.DataFrame(columns)


@contextmanager
def without_backtests():
    """A search stops after its last trial, as if killed then. It can still be read and picked."""
    with (
        mock.patch("evolve.load.evaluation.summary._summarise"),
        mock.patch.object(evolve.Run, "report"),
    ):
        yield


def untested_run(source, out, settings=None, **options):
    """A small search without its backtest, which is half of its time."""
    settings = SMALL | TWO_FOLDS | (settings or {})
    with without_backtests():
        return evolve.search(source, out=out, jobs=1, settings=settings, **options)


def trained(source, settings=BRIEF, ensemble=False, **options):
    """The model of an `untested_run`."""
    with tempfile.TemporaryDirectory() as out:
        return untested_run(source, out, settings, **options).pick(ensemble=ensemble, jobs=1)
