"""`evolve.GeneticSearchCV` and `nets.Regressor`, against scikit-learn's own checks and searches."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.datasets import make_classification, make_friedman1
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import evolve
import nets

X, Y = make_friedman1(200, n_features=6, noise=0.3, random_state=0)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator",
    [
        nets.Regressor(),
        pytest.param(
            nets.Regressor(4, 1, activation="tansig", trainer="lm"), marks=pytest.mark.slow
        ),
        evolve.GeneticSearchCV(Ridge(), {"alpha": evolve.Range(0.1, 1.0)}, 2, cv=2),
        pytest.param(
            evolve.GeneticSearchCV(
                LogisticRegression(), {"tol": [1e-4, 1e-3]}, cv=2, error_score="raise"
            ),
            marks=pytest.mark.slow,
        ),
    ],
    ids=["adam", "lm", "regression search", "classification search"],
)
def test_scikit_learns_checks_pass(estimator):
    checks = check_estimator(estimator, on_fail=None)
    assert len(checks) > 40
    assert [(c["check_name"], c["exception"]) for c in checks if c["status"] == "failed"] == []


def test_a_pipeline_with_groups_scores_as_in_a_grid_search():
    pipeline = Pipeline([("scale", "passthrough"), ("model", Ridge())])
    space = {"scale": [StandardScaler(), "passthrough"], "model__alpha": [0.01, 1, 10, 100, 1000]}
    options = {"cv": GroupKFold(3), "scoring": "neg_mean_absolute_error"}
    ours, theirs = (
        search(pipeline, space, **options).fit(X, Y, groups=np.arange(200) % 7)
        for search in (evolve.GeneticSearchCV, GridSearchCV)
    )
    assert (ours.best_params_, ours.best_score_) == (theirs.best_params_, theirs.best_score_)
    assert ours.cv_results_.keys() == theirs.cv_results_.keys()
    assert sorted(ours.cv_results_["mean_test_score"]) == sorted(
        theirs.cv_results_["mean_test_score"]
    )
    np.testing.assert_array_equal(ours.predict(X), theirs.predict(X))


@pytest.mark.parametrize("splitter", [lambda: KFold(3, shuffle=True), lambda: KFold(3).split(X)])
def test_every_generation_has_the_same_splits(splitter):
    idle = {"max_iter": evolve.Range(100, 200)}
    search = evolve.GeneticSearchCV(Ridge(), idle, 12, cv=splitter()).fit(X, Y)
    assert len(search.cv_results_["params"]) == 12
    assert np.ptp(search.cv_results_["split0_test_score"]) == 0


def test_it_climbs_the_metric_named_by_refit_and_repeats_with_a_seed():
    scoring = {"other": lambda model, x, y: -model.alpha, "wanted": lambda model, x, y: model.alpha}
    space = {"alpha": stats.loguniform(1e-6, 1)}
    search = evolve.GeneticSearchCV(Ridge(), space, 32, scoring, 2, None, 3, refit="wanted")
    tried = search.fit(X, Y).cv_results_["param_alpha"].data
    assert np.median(tried[-12:]) > 0.02  # the middle of the range is 0.001
    assert list(clone(search).fit(X, Y).cv_results_["param_alpha"]) == list(tried)


def test_a_list_of_spaces_shares_the_trials():
    x, y = make_classification(60, random_state=0)
    spaces = [{"tol": evolve.Range(1e-4, 0.1)}, {"fit_intercept": [False, True]}]
    search = evolve.GeneticSearchCV(LogisticRegression(), spaces, 9, cv=2).fit(x, y)
    assert (
        sorted(next(iter(p)) for p in search.cv_results_["params"])
        == ["fit_intercept"] * 2 + ["tol"] * 7
    )
    assert search.predict_proba(x).shape == (60, 2)


def test_a_later_generation_of_failures_does_not_end_the_search():
    fits = itertools.count()

    class Flaky(Ridge):
        def fit(self, X, y):
            if 8 <= next(fits) < 16:  # the second generation: four candidates on two folds
                raise MemoryError
            return super().fit(X, y)

    search = evolve.GeneticSearchCV(Flaky(), {"alpha": evolve.Range(0.1, 1.0)}, 12, cv=2)
    with pytest.warns(FitFailedWarning, match="Every fit failed in 1 generation"):
        assert len(search.fit(X, Y).cv_results_["params"]) == 8


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_it_fails_only_if_every_fit_does():
    spaces = [{"alpha": [-1]}, {}, {"alpha": [1e6]}]
    assert evolve.GeneticSearchCV(Ridge(), spaces, cv=2).fit(X, Y).best_params_ == {}
    with pytest.raises(ValueError, match="fits failed"):
        evolve.GeneticSearchCV(Ridge(), spaces[0], cv=2).fit(X, Y)


def test_the_regressor_learns_what_a_linear_model_cannot():
    x, y = make_friedman1(800, n_features=6, noise=0.3, random_state=0)
    x[:, 0] *= 1e6
    network, linear = (
        cross_val_score(m, x, y, cv=2).mean() for m in (nets.Regressor(), nets.Regressor(0))
    )
    assert network > 0.9 > 0.8 > linear > 0.6


def test_everything_else_works_without_scikit_learn():
    code = "import sys; sys.modules['sklearn'] = None; from evolve import *; from nets import *; "
    done = subprocess.run(
        [sys.executable, "-c", code + "print(Range(1, 2)); from evolve import GeneticSearchCV"],
        capture_output=True,
        text=True,
    )
    assert "Range(low=1" in done.stdout
    assert 'pip install ".[sklearn]"' in done.stderr
