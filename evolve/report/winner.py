"""This module adds a search's winner, and the genes that mattered, to a report."""

import pandas as pd

from evolve.load.evaluation import search_plots
from evolve.report import member_plots, members
from evolve.report.descent import operator_table
from evolve.report.history import History
from evolve.report.importance import stage_importances
from evolve.report.sections import Section
from evolve.report.tables import TITLES, format_table


def add_winner(section: Section, history: History) -> None:
    if not (winner := history.winner()):
        return
    if sketch := winner.details.network:
        section.add("network", "The best design's network", member_plots.network, sketch)
    if history.has_ancestry:
        caption = "Each generation's new members, and the ancestors of the best"
        section.add("descent", caption, member_plots.descent, history, winner)
        section.tables.append(members.descent_table(history, winner))
    if rows := stage_importances(history, winner.stage):
        shares = pd.DataFrame(rows)[["gene", "importance"]].set_axis(["gene", "share"], axis=1)
        section.add("importance", "What mattered", search_plots.shares, shares, "Importance (%)")
    if len(operators := operator_table(history)):
        section.tables.append(format_table(operators.drop(columns="stage"), TITLES["operators"]))
