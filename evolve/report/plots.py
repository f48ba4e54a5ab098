"""The plots that any search has: its progress, its front, its winner, and what mattered."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise, product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from evolve import style
from evolve.errors import InputError
from evolve.ga import pareto
from evolve.report.descent import line_of_descent, operator_table
from evolve.report.document import Section
from evolve.report.history import History, Member, NetworkSketch
from evolve.report.importance import stage_importances
from evolve.report.log_lines import STAGE_WORDS
from evolve.report.members import descent_table
from evolve.report.tables import TITLES, format_table

MAX_DRAWN_NEURONS = 7
"""A wider layer is drawn with this many neurons, with dots in place of the middle one."""


def winner_section(title: str, history: History) -> Section:
    """Return a section on the search's winner, and on the genes that mattered."""
    section = Section(title)
    if not (winner := history.winner()):
        return section
    if sketch := winner.details.network:
        section.add("network", "The best design's network", network, sketch)
    caption = "Each generation's new members, and the ancestors of the best"
    section.add("descent", caption, descent, history, winner)
    section.tables.append(descent_table(history, winner))
    if rows := stage_importances(history, winner.stage):
        table = pd.DataFrame(rows)[["gene", "importance"]].set_axis(["gene", "share"], axis=1)
        section.add("importance", "What mattered", shares, table, "Importance (%)")
    if len(operators := operator_table(history)):
        section.tables.append(format_table(operators.drop(columns="stage"), TITLES["operators"]))
    return section


def network(sketch: NetworkSketch) -> Figure:
    """Draw the layers from left to right, with any path around them as a dashed arc."""
    figure, axes = style.new_figure("", "")
    axes.set_axis_off()
    columns = []
    for x, layer in enumerate(sketch.layers):
        drawn = min(layer.neurons, MAX_DRAWN_NEURONS)
        heights = np.arange(drawn) - (drawn - 1) / 2
        if layer.neurons > drawn:
            heights = heights[heights != 0]
            axes.plot([x] * 3, [-0.25, 0, 0.25], ".", color=style.INK, ms=2)
        columns.append([(x, height) for height in heights])
        axes.plot([x] * len(heights), heights, "o", ms=10, mfc="white", color=style.BLUE, zorder=3)
        axes.text(x, -3.8, layer.label.replace(" ", "\n"), ha="center", va="top")
    for left, right in pairwise(columns):
        ends = np.array([[*pair, (np.nan, np.nan)] for pair in product(left, right)])
        axes.plot(*ends.reshape(-1, 2).T, color="#c8c8c8", lw=0.6)
    last = len(columns) - 1
    if sketch.bypass:
        top = columns[0][-1][1]
        axes.plot([0, 0, last, last], [top, 4, 4, 0], "--", color=style.ORANGE)
        axes.text(last / 2, 4.2, sketch.bypass, ha="center", va="bottom")
    axes.text(last / 2, -5.7, sketch.note, ha="center", va="top", color="#555555", fontsize=8)
    axes.set(xlim=(-0.4, last + 0.4), ylim=(-6.3, 5))
    return figure


def descent(history: History, member: Member) -> Figure:
    """Draw every member of a stage in the generation that made it, and one member's ancestors."""
    score = history.terms.progress
    figure, axes = style.new_figure("Generation", score.name.capitalize())

    def points(members: Sequence[Member]) -> tuple[list[int], list[float]]:
        return [m.generation for m in members], [m.details.scores[score.name] for m in members]

    everyone = points(history.candidates(member.stage))
    line = points([step.member for step in line_of_descent(history, member)])
    axes.plot(*everyone, "o", color=style.GREY, alpha=0.4, mew=0, label="members", rasterized=True)
    axes.plot(*line, "s-", color=style.BLUE, ms=5, label=f"line of descent of {member.id}")
    style.leave_out_outliers(axes, everyone[1], line[1])
    style.use_integer_ticks(axes)
    style.legend(axes)
    return figure


def front(history: History) -> Figure:
    """Draw the last stage's members by two of their scores, and a line through their front."""
    cost, score = history.terms.cost, history.terms.front
    figure, axes = style.new_figure(cost.name, score.name)
    scores = [member.details.scores for member in history.candidates(history.stages[-1])]
    sound = [each for each in scores if not math.isnan(each[history.terms.error.name])] or scores
    x, y = (np.array([each[name] for each in sound]) for name in (cost.name, score.name))
    best = pareto.best_front(list(zip(cost.sign * x, score.sign * y, strict=True)))
    axes.plot(x, y, "o", color=style.GREY, alpha=0.4, mew=0, label="trials")
    axes.step(x[best], y[best], "s-", where="post", color=style.BLUE, label="front")
    style.leave_out_outliers(axes, list(y), list(y[best]))
    if x.max() > 20 * x.min() > 0:
        axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:,g}")
    style.legend(axes)
    return figure


def progress(logs: Mapping[str, pd.DataFrame], column: str, name: str) -> Figure:
    """Draw each run's best `column` against its trials so far, with a panel for each stage."""
    logs = {run: log for run, log in logs.items() if len(log)}
    stages = [s for s in STAGE_WORDS if any((log["stage"] == s).any() for log in logs.values())]
    if not stages:
        raise InputError("No generation has finished yet, so there is no progress to draw.")
    figure = Figure(figsize=(4.8 * len(stages), 3.4 + 0.1 * len(logs)), layout="constrained")
    lines = {}
    for stage, axes in zip(stages, figure.subplots(1, len(stages), squeeze=False)[0], strict=True):
        axes.set(xlabel="Trials", ylabel=name, title=STAGE_WORDS[stage].title * (len(stages) > 1))
        for at, (run, log) in enumerate(logs.items()):
            rows = log[log["stage"] == stage]
            marks = {"markevery": max(1, math.ceil(len(rows) / 30))} | style.series_style(at)
            (lines[run],) = axes.plot(rows["trained"].cumsum(), rows[column], **marks)
        style.use_integer_ticks(axes)
    figure.legend(list(lines.values()), list(lines), loc="outside upper left", ncols=2)
    return figure


def shares(table: pd.DataFrame, label: str) -> Figure:
    """Draw a bar for the `share` of each of the table's first 20 rows."""
    table = table.head(20)
    figure, axes = style.new_figure(label, "", height=max(1.6, 0.9 + 0.17 * len(table)))
    axes.barh(range(len(table)), table["share"], color=style.BLUE)
    axes.set_yticks(range(len(table)), [shortened(name) for name in table.iloc[:, 0]], fontsize=8)
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    return figure


def shortened(name: object) -> str:
    return text if len(text := str(name)) <= 32 else f"{text[:15]}…{text[-16:]}"
