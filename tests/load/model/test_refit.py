"""A refit on a short history keeps the networks, and one across a shift counts it once."""

import numpy as np
import pytest

import evolve
from evolve.load.features.timeline import Timeline
from evolve.load.forecast.engine import issue
from evolve.load.forecast.rescaling import rescaled
from evolve.load.forecast.training import train
from evolve.load.search.folder import RunFolder
from nets.stopping import Limits
from tests.shortcuts import untested_run
from tests.support import BRIEF, LINEAR, WIDE, made_up

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ALL = made_up(900)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    return untested_run(ALL[:700], out, BRIEF | WIDE)


@pytest.fixture(scope="module")
def model(run):
    return run.pick(ensemble=True, jobs=1)


def later_error(model, frame):
    return model.update(frame).performance["since_training"]["error"]


@pytest.mark.parametrize("factor", [1, 0.004, 30])
def test_a_short_history_of_any_size_gets_the_whole_model(model, factor):
    other = ALL[660:].assign(load=factor * ALL["load"])
    with pytest.warns(evolve.ForecastWarning, match="kept, and rescaled"):
        refitted = model.refit(other[:40])
    assert later_error(refitted, other) < 1.3 * later_error(model, ALL)
    sizes = [each.info["validation"]["rmse"] for each in (model, refitted)]
    assert sizes[1] == pytest.approx(factor * sizes[0], rel=0.1)


def test_a_history_too_short_for_the_lags_is_refused(model):
    with pytest.raises(evolve.InputError, match="too little history"):
        model.refit(ALL[700:705])


@pytest.mark.parametrize("load", ["level", "log", "relative"])
@pytest.mark.parametrize("link", ["none", "residual", "input"])
def test_rescaled_networks_give_the_same_forecasts_at_the_new_size(run, load, link):
    folder = RunFolder(run.path)
    plan, timeline = folder.plan, folder.plan.timeline(folder.series)
    genes = {"load": load, "link": link, "hidden": 3, "inputs": tuple(plan.groups), "weights": ()}
    design = folder.ranking()[0].candidate.model_copy(update=genes | {"output": "linear"})
    divisors = {"level": None, "log": None, "relative": plan.recent_level}
    recipe = plan.model_copy(update={"divisors": divisors, "log_floor": 1.0}).recipe(design)
    member = train(design, recipe, timeline, np.arange(600), Limits(3), "float64", 0)
    frame = folder.series.frame.assign(load=50 * folder.series.frame["load"])
    larger = Timeline.from_frame(frame, timeline.roles, plan.schedule, folder.record.data.options)
    origins = np.arange(600, 650)
    np.testing.assert_allclose(
        issue([rescaled(member, 50)], larger, origins), 50 * issue([member], timeline, origins)
    )


def test_a_shift_that_training_has_evened_out_is_not_followed_again(model):
    shifted = ALL.assign(load=ALL["load"] * np.where(ALL.index < 760, 1, 1.5))
    refitted = model.refit(shifted[:790])
    assert later_error(refitted, shifted[:830]) < 1.5 * later_error(model, ALL[:830])


def test_the_verdict_on_a_short_history_points_to_a_refit(search):
    run = search(ALL[:100], LINEAR)
    assert "evolve refit" in " ".join(run.document("").caveats)
