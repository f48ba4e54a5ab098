"""`GeneticSearchCV`, which tunes a scikit-learn estimator with the engine's GA."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import check_cv
from sklearn.model_selection._search import BaseSearchCV  # its documented base for new searches
from sklearn.utils import check_random_state, get_tags

from evolve.errors import InputError, counted
from evolve.ga.folders import is_unused
from evolve.ga.stopping import StopReason
from evolve.tuning.setup import Request, open_study, require_whole
from evolve.tuning.space import ParameterSpace, require_parameters

Space = Mapping[str, Any]
EvaluateCandidates = Callable[..., dict[str, Any]]


class GeneticSearchCV(BaseSearchCV):  # type: ignore[misc]
    """Searches an estimator's parameters by cross-validation, as `RandomizedSearchCV` does.

    `space` maps each parameter's name to anything that `evolve.tune` takes. A list of such dicts
    shares the `trials` equally. With `out`, `fit` writes a run to that folder. The other arguments,
    and the attributes after `fit`, are those of `RandomizedSearchCV`.
    """

    def __init__(
        self,
        estimator: Any,
        space: Space | Sequence[Space],
        trials: int = 100,
        scoring: Any = None,
        cv: Any = 5,
        n_jobs: int | None = None,
        random_state: Any = None,
        *,
        refit: Any = True,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        out: str | Path | None = None,
    ) -> None:
        super().__init__(
            estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.space, self.trials, self.random_state = space, trials, random_state
        self.out = out

    def __sklearn_tags__(self) -> Any:
        """Say that the search takes whatever targets its estimator takes."""
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = get_tags(self.estimator).target_tags.multi_output
        return tags

    def _run_search(self, evaluate_candidates: EvaluateCandidates) -> None:
        require_whole("trials", self.trials, least=1)
        given = self.space if isinstance(self.space, list | tuple) and self.space else [self.space]
        # As in RandomizedSearchCV, an empty dict stands for the estimator as it is.
        for each in filter(lambda each: each != {}, given):
            require_parameters(each)
        spaces = sorted(((ParameterSpace(each).size, each) for each in given), key=itemgetter(0))  # type: ignore[arg-type]
        seeds = check_random_state(self.random_state).randint(2**31 - 1, size=len(spaces)).tolist()
        if self.out is not None and not is_unused(Path(self.out)):
            raise InputError(
                f"out: {self.out} is in use, and each fit needs a new folder. Choose one."
            )
        scorer, left = _Scorer(self, evaluate_candidates), int(self.trials)
        with TemporaryDirectory(prefix="evolve-") as scratch:
            for done, (size, space) in enumerate(spaces):
                share = min(math.ceil(left / (len(spaces) - done)), size)
                out = Path(self.out or scratch, f"space-{done + 1}" if len(spaces) > 1 else "")
                if space and share:
                    _evolve(Request(None, space, share, "maximize", seed=seeds[done]), out, scorer)  # type: ignore[arg-type]
                elif share:
                    scorer.scores([{}])
                left -= share
        scorer.report_failures()


def _evolve(request: Request, out: Path, scorer: "_Scorer") -> None:
    """scikit-learn keeps the results and owns the workers, so this hands it each generation."""
    with open_study(request, out, asynchronous=False) as study:
        while len(study.finished) < request.trials:
            asked = list(islice(iter(study.ask, None), request.trials - len(study.finished)))
            candidates = [study.space.values(study.running[each.id].point) for each in asked]
            for trial, score in zip(asked, scorer.scores(candidates), strict=True):
                study.tell(trial.id, trial.outcome(score))
        study.stop(StopReason.TRIAL_LIMIT)


class _Scorer:
    """Cross-validates generations, all on the same splits even if the splitter shuffles."""

    def __init__(self, search: GeneticSearchCV, evaluate_candidates: EvaluateCandidates) -> None:
        self._search, self._evaluate = search, evaluate_candidates
        self._splits: list[Any] = []
        self._has_results = False
        self._failures: list[ValueError] = []

    def split(self, x: Any, y: Any = None, **metadata: Any) -> Iterator[Any]:
        if not self._splits:
            search = self._search
            # Newer releases keep the splitter, and by then a generator of splits is used up.
            splitter = getattr(search, "_checked_cv_orig", None) or check_cv(
                search.cv, y, classifier=is_classifier(search.estimator)
            )
            self._splits = list(splitter.split(x, y, **metadata))
        return iter(self._splits)

    def scores(self, candidates: Sequence[dict[str, Any]]) -> list[float]:
        try:
            results = self._evaluate(candidates, cv=self)
        except ValueError as error:  # scikit-learn's answer to a call in which every fit failed
            if self._search.error_score == "raise":
                raise
            self._failures.append(error)
            return [math.nan] * len(candidates)
        self._has_results = True
        return list(results[self._score_column(results)][-len(candidates) :].tolist())

    def report_failures(self) -> None:
        """Raise if every generation failed, and warn if only some did."""
        if not self._has_results:
            raise self._failures[0]
        if self._failures:
            warnings.warn(
                f"Every fit failed in {counted(len(self._failures), 'generation')}, which "
                f"cv_results_ leaves out. {self._failures[0]}",
                FitFailedWarning,
                stacklevel=2,
            )

    def _score_column(self, results: Mapping[str, Any]) -> str:
        for metric in (self._search.refit, "score"):
            if isinstance(metric, str) and f"mean_test_{metric}" in results:
                return f"mean_test_{metric}"
        columns = [name for name in results if name.startswith("mean_test_")]
        if isinstance(self._search.refit, str):
            raise InputError(f"refit={self._search.refit!r} is not one of the metrics in scoring.")
        return columns[0]
