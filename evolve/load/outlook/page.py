"""The sections of an outlook's report, and their plots."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from evolve import style
from evolve.load.evaluation import data
from evolve.load.search.folder import RunFolder
from evolve.load.search.history import read_history
from evolve.report.document import Section
from evolve.report.plots import winner_section
from evolve.report.tables import format_table


def sections(folder: RunFolder) -> Iterator[Section]:
    if summary := folder.summary():
        months = format_table(folder.table("periods"), "Each month's peak and energy")
        outlook = Section("The outlook", tables=[months])
        _fill_outlook(outlook, folder, summary["years"][0])
        yield outlook
    yield winner_section(
        "How the best design evolved", read_history(folder, with_quick_stage=False)
    )
    yield data.section(folder.series)


def _fill_outlook(section: Section, folder: RunFolder, year: dict[str, float]) -> None:
    ahead, past, series = folder.table("periods"), folder.table("normalised"), folder.series
    load = series.about.load_label
    energy = f"Monthly energy ({unit})" if (unit := series.about.energy_unit) else "Monthly energy"
    labels = {"peak": f"Monthly peak: {load}", "energy": energy}
    for quantity in ahead["quantity"].unique():
        monthly = (_by_month(table, quantity) for table in (past, ahead))
        caption = f"Each month's {quantity}: the history, and the outlook"
        section.add(quantity, caption, _plot_fan, *monthly, labels[quantity])
    caption = "Load duration curve of the first year"
    curves = folder.table("duration"), series.frame["load"]
    section.add("duration", caption, _plot_duration, *curves, load)
    if names := series.about.roles.named("temperature"):
        days = pd.DataFrame(
            {"peak": series.frame["load"], "temperature": series.frame[names].mean(axis=1)}
        )
        days = days.resample("D").agg({"peak": "max", "temperature": "mean"})
        caption = "Each past day's peak against its temperature"
        section.add("temperature", caption, _plot_against_temperature, days, year, load)
    caption = "The test: each day's peak, beside the highest of its bounds"
    section.add("test", caption, _plot_backtest, folder.backtest().set_index("time"), load)


def _by_month(table: pd.DataFrame, quantity: str) -> pd.DataFrame:
    """Return one quantity's monthly values, indexed by the middle of each month."""
    rows = table[(table["quantity"] == quantity) & (table["period"] != "whole")]
    return rows.set_index(pd.to_datetime(rows["period"]) + pd.Timedelta(days=14)).iloc[:, 2:]


def _plot_fan(past: pd.DataFrame, ahead: pd.DataFrame, label: str) -> Figure:
    """Plot the past months, followed by the outlook's mean and its bands of quantiles."""
    figure, axes = style.new_figure("", label[:40], wide=True)
    past = past[-max(48, len(ahead) // 2) :]
    axes.plot(past["actual"], color=style.INK, label="actual")
    axes.plot(past["normal"], color=style.GREY, ls="--", lw=1, label="under usual weather")
    joined = pd.concat([pd.DataFrame(dict.fromkeys(ahead, past["actual"][-1:])), ahead])
    levels = list(ahead.columns[1:])
    for low, high in zip(levels[: len(levels) // 2], levels[::-1], strict=False):
        name = f"{float(low[1:]):.0%} to {float(high[1:]):.0%}" if low == levels[0] else None
        axes.fill_between(
            joined.index, joined[low], joined[high], color=style.BLUE, alpha=0.2, lw=0, label=name
        )
    axes.plot(joined["mean"], color=style.BLUE, label="outlook")
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.12g}")
    style.legend(axes)
    return figure


def _plot_duration(curve: pd.DataFrame, loads: "pd.Series[float]", label: str) -> Figure:
    figure, axes = style.new_figure("Share of the time in which the load is higher (%)", label[:40])
    last_year = loads[loads.index[-1] - pd.DateOffset(years=1) :].dropna()
    shares = curve["share"]
    axes.fill_between(
        shares, curve["q0.1"], curve["q0.9"], color=style.BLUE, alpha=0.2, lw=0, label="10% to 90%"
    )
    axes.plot(shares, curve["q0.5"], color=style.BLUE, label="outlook")
    axes.plot(
        shares,
        np.quantile(last_year, 1 - shares / 100),
        color=style.INK,
        ls="--",
        lw=1,
        label="last year",
    )
    style.legend(axes)
    return figure


def _plot_against_temperature(days: pd.DataFrame, year: dict[str, float], label: str) -> Figure:
    figure, axes = style.new_figure("The day's mean temperature", label[:40])
    axes.scatter(days["temperature"], days["peak"], s=6, alpha=0.4, color=style.GREY, linewidths=0)
    axes.axhline(year["one_in_two"], color=style.BLUE, label="first year's peak, 1 in 2")
    axes.axhline(year["one_in_ten"], color=style.RED, ls="--", label="1 in 10")
    style.legend(axes)
    return figure


def _plot_backtest(table: pd.DataFrame, label: str) -> Figure:
    figure, axes = style.new_figure("", label[:40], wide=True)
    days = table.drop(columns="origin").resample("D").max()
    axes.fill_between(
        days.index,
        days["lower"],
        days["upper"],
        color=style.BLUE,
        alpha=0.2,
        lw=0,
        label="10% to 90%",
    )
    axes.plot(days["actual"], color=style.INK, lw=0.8, label="actual")
    style.legend(axes)
    return figure
