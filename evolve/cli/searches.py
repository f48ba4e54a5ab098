"""This module defines `evolve search` and `evolve resume`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import evolve
from evolve.cli.options import AsJson, Jobs, RunPath, Scheduler, Settings, with_data_options
from evolve.cli.printing import exit_if_any_failed, print_json, print_next_command, print_table

MAX_SERIES_PRINTED = 30


@with_data_options
def search(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SOURCE...]",
            help="A search file, data files or example:victoria. Default: Victoria's daily peaks.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new folder for the run.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same run.")] = None,
    jobs: Jobs = None,
    method: Annotated[
        str | None, typer.Option(metavar="ga|grid|random", help="The search method. Default: ga.")
    ] = None,
    effort: Annotated[
        str | None,
        typer.Option(metavar="quick|normal|thorough", help="How long to search. Default: normal."),
    ] = None,
    max_parameters: Annotated[
        int | None,
        typer.Option(metavar="N", help="Keep every design within N weights and biases."),
    ] = None,
    pareto: Annotated[
        bool, typer.Option("--pareto", help="Search for the whole front of error against size.")
    ] = False,
    time_limit: Annotated[
        str | None,
        typer.Option(metavar="5m", help="Finish within this time, with the best designs so far."),
    ] = None,
    horizon: Annotated[
        int | None, typer.Option(help="Steps to forecast. Default: a day, or one step.")
    ] = None,
    gap: Annotated[
        int | None, typer.Option(help="Steps to skip before the first step that is forecast.")
    ] = None,
    issue_at: Annotated[
        str | None,
        typer.Option(metavar="HH:MM", help="Make tomorrow's forecast at this time today."),
    ] = None,
    test_from: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The start of the test. Default: the last year."),
    ] = None,
    each: Annotated[
        str | None,
        typer.Option(
            metavar="WHAT",
            help='Search many series: their columns (a,b or "zone*"), or a column of labels.',
        ),
    ] = None,
    like: Annotated[
        Path | None,
        typer.Option(metavar="RUN|MODEL", help="Start from the best designs of a run or model."),
    ] = None,
    data: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Use this data instead of the search file's."),
    ] = None,
    settings: Settings = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    *,
    options: dict[str, Any],
) -> None:
    """Search for a network, and test it against a grid search and a naive forecast."""
    run = evolve.search(
        sources or None,
        out=out,
        seed=seed,
        jobs=jobs,
        method=method,
        effort=effort,
        max_parameters=max_parameters,
        pareto=pareto,
        time_limit=time_limit,
        horizon=horizon,
        gap=gap,
        issue_at=issue_at,
        test_from=test_from,
        each=each,
        like=like,
        data=data or None,
        settings=parse_settings(settings),
        scheduler=scheduler,
        progress=True,
        **options,
    )
    print_results(run.path, as_json)


def resume(
    run: RunPath,
    jobs: Jobs = None,
    settings: Settings = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Finish a stopped run, or extend one with --set ga.generations=40."""
    evolve.resume(
        run, jobs=jobs, settings=parse_settings(settings), scheduler=scheduler, progress=True
    )
    print_results(run, as_json)


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    """Parse the KEY=VALUE texts of --set."""
    from evolve.spec import parse_assignment

    return dict(map(parse_assignment, settings or ()))


def print_results(path: Path, as_json: bool) -> None:
    """Print what a finished run found, in the way that suits its kind."""
    from evolve.spec import RunKind

    run = evolve.open_run(path)
    if run.kind is RunKind.FLEET:
        _print_fleet_results(path, as_json)
    elif as_json:
        print_json({"run": str(path)} | run.summary)
    elif run.kind is RunKind.OUTLOOK:
        _print_outlook_results(path)
    else:
        _print_series_results(path)


def _print_fleet_results(path: Path, as_json: bool) -> None:
    from evolve.errors import group_by_series
    from evolve.load.fleet import verdict as fleet_verdict
    from evolve.load.fleet.folder import FleetFolder
    from evolve.load.fleet.summary import summarise_fleet
    from evolve.report import terminal
    from evolve.shell import command

    fleet = FleetFolder(path)
    summary = summarise_fleet(fleet)
    failures = fleet_verdict.failures(summary)
    for text in group_by_series(failures):
        terminal.say(f"Failed: {text}", "red", stderr=True)
    if as_json:
        print_json({"run": str(path), "series": summary.table, "total": summary.total})
    elif summary.ensembles:
        board = fleet_verdict.scoreboard(summary)
        limit = "" if len(board) <= MAX_SERIES_PRINTED else f" {MAX_SERIES_PRINTED}"
        terminal.say()
        print_table(board[:MAX_SERIES_PRINTED], f"Test errors (%), the worst{limit} first")
        terminal.say("\n" + "\n".join(fleet_verdict.findings(fleet, summary)))
        for caveat in fleet_verdict.caveats(fleet, summary):
            terminal.say(caveat, "dim")
        terminal.say(f"\nReport: {path / 'report.html'}", wrap=False)
        print_next_command(command("pick", path, "--ensemble", "--out", "model.json"))
    exit_if_any_failed(failures)


def _print_outlook_results(path: Path) -> None:
    from evolve.load.outlook import verdict
    from evolve.load.search.folder import RunFolder
    from evolve.report import terminal

    folder, summary = RunFolder(path), evolve.open_run(path).summary
    for table, title in verdict.year_tables(folder, summary):
        terminal.say()
        print_table(table, title)
    terminal.say("\n" + "\n".join(verdict.findings(folder, summary)) + "\n")
    print_table(*verdict.scores_table(summary))
    terminal.say(f"\nReport: {path / 'report.html'}", wrap=False)


def _print_series_results(path: Path) -> None:
    from evolve.load.evaluation import verdict
    from evolve.load.search.folder import RunFolder
    from evolve.report import tables, terminal

    folder = RunFolder(path)
    summary, spec = evolve.open_run(path).summary, folder.spec
    is_study = bool(spec.grid.compare) or spec.train.fitness == "training"
    for name, table in tables.analysis(folder).items():
        few_days = name == "days" and len(table) <= tables.FEW_DAYS and table.shape[1] < 10
        if is_study and (name in ("grid", "duncan", "double_log") or few_days):
            terminal.say()
            print_table(table, tables.TITLES[name])
    result, pick = verdict.build_verdict(folder, summary), verdict.pick_command(str(path), summary)
    terminal.say(f"\n{result.choice}", "bold")
    terminal.say(result.errors)
    terminal.say(f"{pick}\n" if pick else "", wrap=False)
    print_table(tables.scoreboard(summary, with_training=is_study), verdict.table_title(summary))
    terminal.say("\n" + "\n".join(result.findings))
    for caveat in result.caveats:
        terminal.say(caveat, "dim")
    terminal.say(f"\nReport: {path / 'report.html'}", wrap=False)
    if pick:
        print_next_command(pick)
