"""A run of `tune` as people read it: its trials as tables, and its report."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from evolve.errors import InputError, counted, listing
from evolve.ga import ancestry, pareto
from evolve.report import gene_values
from evolve.report.document import Document, Section
from evolve.report.history import Details, History, Score, Terms, build_members
from evolve.report.run import Run
from evolve.report.tables import TITLES, FormattedTable, format_exactly, format_table
from evolve.shell import command
from evolve.tuning.folder import TuningFolder
from evolve.tuning.space import ParameterSpace
from evolve.tuning.trial import SIGNS, STAGE, ScoredTrial, Trial, describe, ranking

LISTED_TRIALS = 10


class TuningRun(Run):
    kind = "tuning"
    progress_axis = ("best_value", "Best value")

    def __init__(self, path: Path, space: ParameterSpace | None = None) -> None:
        """`space` has the user's own objects, which a folder holds only as text."""
        super().__init__(path)
        self._folder, self._space = TuningFolder(path), space

    def _refusal(self) -> InputError:
        return InputError(
            f"{self.path} is a run of evolve.tune, which has only trials. "
            f"{command('top', self.path)} lists the best. To go on with it, call evolve.tune again "
            "with the same out."
        )

    @property
    def generations(self) -> pd.DataFrame:
        return self._folder.generations()

    @property
    def trials(self) -> pd.DataFrame:
        trials = self._folder.trials()
        table = self._table(trials, generation=[each.generation for each in trials])
        outcomes = self._own_columns(
            status=["ok" if each.aims else "failed" for each in trials],
            reason=[each.trial.reason for each in trials],
            seconds=[each.trial.seconds for each in trials],
        )
        return table.assign(**outcomes)

    @property
    def best(self) -> dict[str, Any]:
        if not (ranked := ranking(self._folder.trials())):
            raise InputError(f"No trial in {self.path} has succeeded yet.")
        trial = ranked[0].trial
        return self._space.values(trial.point) if self._space else trial.restored_parameters

    @property
    def summary(self) -> dict[str, Any]:
        trials, log = self._folder.trials(), self.generations
        best = next((each.trial for each in ranking(trials)), None)
        reason = log["stop_reason"].iloc[-1] if len(log) else None
        return self._folder.record.model_dump(mode="json") | {
            "trials": len(trials),
            "failed": sum(not each.aims for each in trials),
            "stop_reason": reason or None,
            "best_id": best and best.id,
            "best": best and best.restored_parameters,
            "value": best and best.value,
        }

    def top(self, count: int = 10, *, pareto: bool = False) -> pd.DataFrame:
        ranked = ranking(self._folder.trials())
        places = _front(ranked) if pareto else range(len(ranked))[:count]
        ranks = pd.DataFrame(self._own_columns(rank=[at + 1 for at in places]))
        return ranks.join(self._table([ranked[at] for at in places], ranked))

    def top_tables(self, count: int, pareto: bool) -> list[FormattedTable]:
        board = self.top(count, pareto=pareto)
        title = "The Pareto front: the trials that no other beats" if pareto else "The best trials"
        return [format_exactly(board.drop(columns="value") if "value_1" in board else board, title)]

    def formatted(self, name: str, table: pd.DataFrame) -> FormattedTable:
        return (format_exactly if "median" in table else format_table)(table, TITLES[name])

    def history(self, shown_as: str | None = None) -> History:
        generations = ancestry.read_ancestry(self.path)  # first, since a search writes it last
        trials, record = self._folder.trials(), self._folder.record
        names = _value_names(trials)
        ranks = {each.trial.id: rank for rank, each in enumerate(ranking(trials), 1)}
        details = {each.trial.id: _details(each.trial, names, ranks) for each in trials}
        last = generations[-1].generation if generations else 0
        cut_short = [(each.trial.id, each) for each in trials if each.generation > last]
        generations += ancestry.of_unknown_origin(STAGE, cut_short)
        values = list(map(Score, names, [SIGNS[name] for name in record.directions] * len(names)))
        terms = Terms(
            error=values[0],
            progress=values[0],
            cost=values[1] if len(values) > 1 else Score("seconds"),
            front=values[0],
            gain_is_relative=False,
            stage_titles={STAGE: "Trials"},
            log_genes=frozenset(name for name, each in record.space.items() if each.get("log")),
        )
        members = build_members(generations, lambda _, new: details.get(new.id))
        return History(self.path, terms, generations, members)

    def document(self, shown_as: str) -> Document:
        summary = self.summary
        headline = ["No trial has succeeded yet."]
        if summary["best"]:
            headline = [
                f"Of {counted(summary['trials'], 'trial')}, number {summary['best_id']} is the "
                f"best, with the value {summary['value']}.",
                describe(summary["best"]),
            ]
        caveats = ["The search is unfinished. Calling evolve.tune again as before finishes it."]
        if summary["stop_reason"]:
            caveats = [f"The search stopped for this reason: {summary['stop_reason']}."]
        if summary["failed"]:
            caveats.append(f"{summary['failed']} of the trials failed.")
        caveats.append(
            "If the objective is noisy, the best value is partly luck. Check it on data that the "
            "search did not see."
        )
        return Document(
            f"Tuning of {summary['objective']}",
            f"Method {summary['method']}, with a population of {summary['population']} and the "
            f"seed {summary['seed']}. Direction: {listing(summary['directions'])}.",
            headline,
            caveats=caveats,
            sections=self._sections() if summary["best"] else (),
            footer=[
                ("Every trial", command("explore", shown_as)),
                ("Made by", f"evolve {summary['versions']['evolve']}"),
            ],
        )

    def _sections(self) -> Iterator[Section]:
        from evolve.report import plots

        section, history, trials = Section("The search"), self.history(), self._folder.trials()
        if len(log := self.generations):
            logs, name = {self.path.resolve().name: log}, history.terms.error.name
            section.add("progress", "The best so far", plots.progress, logs, "best_value", name)
        if has_front := len(_value_names(trials)) > 1:
            section.add("front", "The first value against the second", plots.front, history)
        section.tables += self.top_tables(LISTED_TRIALS, has_front)
        if len(values := gene_values.value_table(history)):
            section.tables.append(self.formatted("gene_values", values.drop(columns="stage")))
        if reasons := Counter(each.trial.reason for each in trials if each.trial.reason):
            common = pd.DataFrame(reasons.most_common(LISTED_TRIALS), columns=["reason", "trials"])
            section.tables.append(format_table(common, "The commonest reasons why trials failed"))
        yield section
        yield plots.winner_section("How the best trial evolved", history)

    def settings(self) -> dict[str, Any]:
        record = self._folder.record
        space = {f"space.{name}": _as_given(each) for name, each in record.space.items()}
        return record.model_dump(mode="json", exclude={"format", "versions", "space"}) | space

    @classmethod
    def results(cls, runs: Sequence[Self]) -> tuple[pd.DataFrame, str]:
        summaries = {str(run.path): run.summary for run in runs}
        rows = (
            {"run": name, "trials": each["trials"], "failed": each["failed"]}
            | {
                "value": np.array(each["value"], float).flat[0],
                "best": describe(each["best"] or {}),
            }
            for name, each in summaries.items()
        )
        return pd.DataFrame(rows), "value"

    def _table(
        self, rows: Sequence[ScoredTrial], among: Sequence[ScoredTrial] = (), **leading: list[Any]
    ) -> pd.DataFrame:
        columns = self._own_columns(id=[each.trial.id for each in rows], **leading)
        parameters = [each.trial.restored_parameters for each in rows]
        for name in self._folder.record.space:
            values = [each[name] for each in parameters]
            is_mixed = len(set(map(type, values))) > 1  # pandas would make None NaN, and 1 1.0
            columns[name] = pd.Series(values, dtype=object if is_mixed else None)
        columns["value"] = [each.trial.value for each in rows]
        if len(names := _value_names(among or rows)) > 1:
            for at, name in enumerate(names):
                columns[name] = [each.trial.values[at] if each.aims else math.nan for each in rows]
        return pd.DataFrame(columns)

    def _own_columns(self, **columns: list[Any]) -> dict[str, Any]:
        """Put "trial_" before the name of a column that a parameter has too, such as "rank"."""
        renamed = {}
        for name, cells in columns.items():
            while name in self._folder.record.space:
                name = f"trial_{name}"
            renamed[name] = cells
        return renamed


def _front(ranked: Sequence[ScoredTrial]) -> list[int]:
    return pareto.best_front([each.aims for each in ranked])


def _value_names(trials: Sequence[ScoredTrial]) -> list[str]:
    """Return ["value"], or for an objective with several values ["value_1", "value_2", ...]."""
    count = max((len(each.aims) for each in trials), default=1)
    return [f"value_{number + 1}" for number in range(count)] if count > 1 else ["value"]


def _details(trial: Trial, value_names: Sequence[str], ranks: dict[int, int]) -> Details:
    parameters = trial.restored_parameters
    values = dict(zip(value_names, trial.values or [math.nan] * len(value_names), strict=True))
    return Details(
        description=describe(parameters),
        genes=parameters,
        scores=values | {"seconds": trial.seconds},
        notes=[("Failed", trial.traceback or trial.reason)] if trial.reason else (),
        rank=ranks.get(trial.id),
        pick=f"parameters = {parameters!r}" if trial.values else None,
    )


def _as_given(parameter: Mapping[str, Any]) -> Any:
    """Return a parameter's range as the user gave it, whatever steps a grid has cut it into."""
    if "low" not in parameter:
        return parameter.get("choices", parameter)
    ends = f"{parameter['low']} to {parameter['high']}"
    return f"{ends}, log" if parameter["log"] else ends
