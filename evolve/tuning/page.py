"""This module writes the report of a run of `tune`."""

from collections import Counter
from pathlib import Path

import pandas as pd

from evolve import storage
from evolve.errors import counted
from evolve.report import gene_values, member_plots
from evolve.report.sections import Section, render_template
from evolve.report.tables import TITLES, format_exactly, format_table, tuning_leaderboard
from evolve.report.winner import add_winner
from evolve.shell import command, display_path
from evolve.tuning import results
from evolve.tuning.folder import TuningFolder
from evolve.tuning.history import read_history

LISTED_TRIALS = 10


def write(folder: TuningFolder) -> Path:
    summary, parts = results.summary(folder), sections(folder)
    for section in parts:
        section.draw(folder.path / "plots")
    text = render_template(
        "tuning.html",
        name=folder.path.resolve().name,
        summary=summary,
        trials=counted(summary["trials"], "trial"),
        sections=parts,
        explore=command("explore", display_path(folder.path)),
    )
    storage.write(folder.path / "report.html", text)
    return folder.path / "report.html"


def sections(folder: TuningFolder) -> list[Section]:
    section, history = Section("The search"), read_history(folder)
    trials, log = folder.trials(), folder.generations()
    if not results.ranking(trials):
        return []
    if len(log):
        logs, name = {folder.path.resolve().name: log}, history.terms.error.name
        section.add("progress", "The best so far", member_plots.progress, logs, "best_value", name)
    has_front = len(results.value_names(trials)) > 1
    board = results.leaderboard(folder, LISTED_TRIALS, has_front)
    section.tables.append(tuning_leaderboard(board, has_front))
    if has_front:
        best = [history.members[each.trial.id] for each in results.front(trials)]
        section.add(
            "front", "The first value against the second", member_plots.front, history, best
        )
    add_winner(section, history)
    if len(values := gene_values.value_table(history)):
        section.tables.append(format_exactly(values.drop(columns="stage"), TITLES["gene_values"]))
    if reasons := Counter(each.trial.reason for each in trials if each.trial.reason):
        failures = pd.DataFrame(reasons.most_common(LISTED_TRIALS), columns=["reason", "trials"])
        section.tables.append(format_table(failures, "The commonest reasons why trials failed"))
    return [section]
