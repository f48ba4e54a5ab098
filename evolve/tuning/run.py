"""A tuning as people use it: its trials as tables, its report, and the files of a trial."""

import json
import math
import shutil
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from evolve import storage
from evolve.errors import InputError, counted, listing
from evolve.ga import ancestry, pareto
from evolve.ga.folders import is_unused
from evolve.report import gene_values
from evolve.report.document import Document, Section
from evolve.report.history import Details, History, Score, Terms, build_members
from evolve.report.run import Picked, Run
from evolve.report.tables import TITLES, FormattedTable, format_exactly, format_table
from evolve.shell import command
from evolve.tuning.folder import TuningFolder
from evolve.tuning.space import ParameterSpace
from evolve.tuning.stored_values import restored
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
            f"{self.path} is a tuning, which has only trials. {command('top', self.path)} lists "
            "the best."
        )

    def resume(
        self, changes: Mapping[str, Any], jobs: int | None, scheduler: str | None, show: bool
    ) -> None:
        from evolve.tuning.command import run_file

        if (settings := self._folder.record.file) is None:
            raise InputError(
                f"{self.path} was made in Python, so call evolve.tune again with the same out."
            )
        workers = {"jobs": jobs, "scheduler": scheduler}
        given = {key: value for key, value in workers.items() if value is not None}
        settings = {key: value for key, value in settings.items() if key not in workers}
        run_file(settings | dict(changes) | given, self.path, show)
        self.report()

    def _pick(self, picked: Picked) -> Path:
        if picked.ensemble or picked.max_parameters is not None:
            raise InputError("A tuning's trials are picked one at a time. Give a rank or an id.")
        trial = self._trial(picked.rank, picked.id)
        if trial.status != "ok":
            ending = "failed" if trial.reason else "was pruned"
            warnings.warn(
                f"Trial {trial.id} {ending}, so its files may be incomplete.", stacklevel=3
            )
        files = self._folder.files_of(trial)
        if picked.out is None:
            out = files
        elif is_unused(out := Path(picked.out)):
            if files.exists():
                shutil.copytree(files, out, dirs_exist_ok=True)
        else:
            raise InputError(f"{out} is in use, and was left as it is. Choose a new folder.")
        parameters = json.dumps(trial.restored_parameters, indent=2, default=repr)
        storage.write(out / "parameters.json", parameters + "\n")
        return out

    def _trial(self, rank: int, trial_id: int | None) -> Trial:
        trials = self._folder.trials()
        known = {each.trial.id: each for each in trials}
        if trial_id is None:
            known = dict(enumerate(ranking(trials), 1))
        if (wanted := rank if trial_id is None else trial_id) not in known:
            raise InputError(
                f"{self.path} has no trial of {'rank' if trial_id is None else 'the id'} {wanted}. "
                f"{command('top', self.path)} lists the best."
            )
        return known[wanted].trial

    @property
    def generations(self) -> pd.DataFrame:
        return self._folder.generations()

    @property
    def trials(self) -> pd.DataFrame:
        trials = self._folder.trials()
        table = self._table(trials, generation=[each.generation for each in trials])
        outcomes: dict[str, list[Any]] = {
            name: [getattr(each.trial, name) for each in trials]
            for name in ("status", "reason", "seconds")
        }
        if any(each.trial.curve for each in trials):
            outcomes["step"] = [t.curve[-1][0] if t.curve else math.nan for t, _ in trials]
            outcomes["reported"] = [t.curve[-1][1] if t.curve else math.nan for t, _ in trials]
        table = table.assign(**self._own_columns(**outcomes))
        for name in dict.fromkeys(name for each in trials for name in each.trial.records):
            column = name
            while column in table:
                column = f"recorded_{column}"
            table[column] = [restored(each.trial.records.get(name)) for each in trials]
        return table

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
        return self._folder.record.model_dump(mode="json", exclude={"fingerprints"}) | {
            "trials": len(trials),
            "failed": sum(each.trial.status == "failed" for each in trials),
            "pruned": sum(each.trial.status == "pruned" for each in trials),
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
        details = {each.trial.id: _details(each.trial, names, ranks, shown_as) for each in trials}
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
                f"best, with the value {_figures(summary['value'])}.",
                describe(summary["best"]),
            ]
        again = command("resume", shown_as) if summary["file"] else "call evolve.tune as before."
        caveats = [f"The search is unfinished. To finish it: {again}"]
        if summary["stop_reason"]:
            caveats = [f"The search stopped for this reason: {summary['stop_reason']}."]
        if summary["failed"]:
            caveats.append(f"{summary['failed']} of the trials failed.")
        if summary["trials"] > 2 and self.trials["value"].nunique(dropna=False) == 1:
            caveats.append(
                "Every trial had the same value. Check what is returned or printed last."
            )
        if summary["pruned"]:
            caveats.append(f"{summary['pruned']} of the trials were pruned.")
        caveats.append(
            "If the objective is noisy, the best value is partly luck. Check it on data that the "
            "search did not see."
        )
        return Document(
            f"Tuning of {summary['objective']}",
            f"Method {summary['method']}, with a population of {summary['population']} and the "
            f"seed {summary['seed']}. Direction: {listing(summary['directions'])}.",
            headline,
            command("pick", shown_as, "--out", "best") if summary["best"] else None,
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
        unlisted = {"format", "versions", "space", "names", "fingerprints", "file"}
        return record.model_dump(mode="json", exclude=unlisted) | space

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
        for name in self._folder.record.names:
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
            while name in self._folder.record.names:
                name = f"trial_{name}"
            renamed[name] = cells
        return renamed


def _front(ranked: Sequence[ScoredTrial]) -> list[int]:
    return pareto.best_front([each.aims for each in ranked])


def _value_names(trials: Sequence[ScoredTrial]) -> list[str]:
    """Return ["value"], or for an objective with several values ["value_1", "value_2", ...]."""
    count = max((len(each.aims) for each in trials), default=1)
    return [f"value_{number + 1}" for number in range(count)] if count > 1 else ["value"]


def _figures(value: float | tuple[float, ...]) -> str:
    return ", ".join(f"{each:.7g}" for each in np.ravel(value))


def _details(
    trial: Trial, value_names: Sequence[str], ranks: dict[int, int], shown_as: str | None
) -> Details:
    parameters, notes = trial.restored_parameters, []
    values = dict(zip(value_names, trial.values or [math.nan] * len(value_names), strict=True))
    if trial.reason:
        notes.append(("Failed", trial.traceback or trial.reason))
    if trial.status == "pruned":
        where = [f"At step {step:g}, with {value:.7g}." for step, value in trial.curve[-1:]]
        notes.append(("Pruned", "".join(where) or "By the objective."))
    if trial.records:
        notes.append(("Recorded", describe({n: restored(v) for n, v in trial.records.items()})))
    if trial.carried_from:
        notes.append(("Carried over", "It was run in an earlier search."))
    pick = [f"parameters = {parameters!r}"]
    if shown_as:
        pick.append(command("pick", shown_as, "--id", trial.id, "--out", f"trial-{trial.id}"))
    return Details(
        description=describe(parameters),
        genes={name: restored(each) for name, each in (trial.genes or trial.parameters).items()},
        scores=values | {"seconds": trial.seconds},
        notes=notes,
        rank=ranks.get(trial.id),
        pick="\n".join(pick) if trial.values else None,
        curve=trial.curve,
        is_pruned=trial.status == "pruned",
    )


def _as_given(parameter: Mapping[str, Any]) -> Any:
    """Return a parameter's range as the user gave it, whatever steps a grid has cut it into."""
    if "low" not in parameter:
        return parameter.get("choices", parameter)
    ends = f"{parameter['low']} to {parameter['high']}"
    ends += f" by {parameter['step']}" if "step" in parameter else ""
    return f"{ends}, log" if parameter["log"] else ends
