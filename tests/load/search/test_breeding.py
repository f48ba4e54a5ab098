"""What breeding gained is reported, and work that children share is done once."""

import numpy as np
import pytest

from evolve.load.forecast import training
from evolve.load.forecast.engine import issue
from evolve.load.search.fitness import Retraining, retrain
from tests.shortcuts import Planned
from tests.support import SMALL, made_up


def test_the_verdict_says_what_breeding_gained(daily_run):
    summary = daily_run.summary
    first, winner = summary["breeding"]["first"], summary["breeding"]["winner"]
    assert winner == pytest.approx(summary["without_correction"]["best"]["mape"], rel=0.01)
    said = " ".join(daily_run.document("run").findings)
    assert ("Breeding gained nothing" in said) == (winner >= first)
    assert ("Breeding took" in said) == (winner < first)


def test_linked_designs_share_their_ridge_regressions_only_if_those_are_the_same(monkeypatch):
    def forecasts(planned, design):
        member = retrain(planned.problem, Retraining(design, 2, seed=0))
        return issue([member], planned.timeline, planned.origins)

    def plan():
        return Planned(made_up(300), SMALL | {"space.trainer": "adam", "space.link": "input"})

    fits, fit_ridge = [], training.fit_ridge
    monkeypatch.setattr(training, "fit_ridge", lambda *a, **k: fits.append(1) or fit_ridge(*a, **k))
    shared = plan()
    parent = next(design for design in shared.first_generation() if design.linking)
    forecasts(shared, parent)
    for change, is_new in (({"hidden": 7, "link": "residual"}, False), ({"decay": 0.5}, True)):
        child, before = parent.model_copy(update=change), len(fits)
        found = forecasts(shared, child)
        assert (len(fits) > before) == is_new
        np.testing.assert_array_equal(found, forecasts(plan(), child))
