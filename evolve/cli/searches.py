"""evolve search, evolve resume"""

from pathlib import Path
from typing import Annotated, Any

import typer

import evolve
from evolve.cli.options import AsJson, Jobs, RunPath, Scheduler, Settings, with_data_options
from evolve.cli.printing import leave_if_some_failed, next_steps, print_json, print_table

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
        str | None, typer.Option(metavar="ga|grid|random", help="Default: ga.")
    ] = None,
    time_limit: Annotated[
        str | None, typer.Option(metavar="5m", help="Stop in this time, and still give a model.")
    ] = None,
    horizon: Annotated[
        int | None, typer.Option(help="Steps to forecast. Default: a day, or one step.")
    ] = None,
    gap: Annotated[
        int | None, typer.Option(help="Steps between the origin and the horizon.")
    ] = None,
    issue_at: Annotated[
        str | None, typer.Option(metavar="HH:MM", help="Forecast tomorrow at this time today.")
    ] = None,
    test_from: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The start of the test. Default: the last year."),
    ] = None,
    each: Annotated[
        str | None,
        typer.Option(
            metavar="WHAT", help='Many series: columns (a,b or "zone*"), or a label column.'
        ),
    ] = None,
    like: Annotated[
        Path | None, typer.Option(metavar="RUN|MODEL", help="Start from the designs that did well.")
    ] = None,
    data: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="Replaces a search file's data.")
    ] = None,
    settings: Settings = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    *,
    options: dict[str, Any],
) -> None:
    """Search for a network, and test it against the grid and a naive forecast."""
    run = evolve.search(
        sources or None,
        out=out,
        seed=seed,
        jobs=jobs,
        method=method,
        time_limit=time_limit,
        horizon=horizon,
        gap=gap,
        issue_at=issue_at,
        test_from=test_from,
        each=each,
        like=like,
        data=data or None,
        settings=parsed(settings),
        scheduler=scheduler,
        progress=True,
        **options,
    )
    conclude(run.path, as_json)


def resume(
    run: RunPath,
    jobs: Jobs = None,
    settings: Settings = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Finish a stopped run, or extend one with --set ga.generations=40."""
    evolve.resume(run, jobs=jobs, settings=parsed(settings), scheduler=scheduler, progress=True)
    conclude(run, as_json)


def parsed(settings: list[str] | None) -> dict[str, Any]:
    from evolve.spec import parse_assignment

    return dict(map(parse_assignment, settings or ()))


def conclude(path: Path, as_json: bool) -> None:
    """Print what a finished run found, in the way that suits its kind."""
    from evolve.spec import RunKind

    run = evolve.open_run(path)
    if run.kind is RunKind.FLEET:
        _conclude_fleet(path, as_json)
    elif as_json:
        print_json({"run": str(path)} | run.summary)
    elif run.kind is RunKind.OUTLOOK:
        _conclude_outlook(path)
    else:
        _conclude_series(path)


def _conclude_fleet(path: Path, as_json: bool) -> None:
    from evolve.errors import group_by_series
    from evolve.fleet import verdict as fleet_verdict
    from evolve.fleet.folder import FleetFolder
    from evolve.fleet.summary import summarised
    from evolve.report import terminal
    from evolve.shell import command

    fleet = FleetFolder(path)
    summary = summarised(fleet)
    failures = fleet_verdict.failures(summary)
    for text in group_by_series(failures):
        terminal.say(f"Failed: {text}", "red", stderr=True)
    if as_json:
        print_json({"run": str(path), "series": summary.table, "total": summary.total})
    elif summary.teams:
        board = fleet_verdict.scoreboard(summary)
        shown = "" if len(board) <= MAX_SERIES_PRINTED else f" {MAX_SERIES_PRINTED}"
        terminal.say()
        print_table(board[:MAX_SERIES_PRINTED], f"Test errors (%), the worst{shown} first")
        terminal.say("\n" + "\n".join(fleet_verdict.findings(fleet, summary)))
        for caveat in fleet_verdict.caveats(fleet, summary):
            terminal.say(caveat, "dim")
        terminal.say(f"\nReport: {path / 'report.html'}", wrap=False)
        next_steps(command("pick", path, "--ensemble", "--out", "model.json"))
    leave_if_some_failed(failures)


def _conclude_outlook(path: Path) -> None:
    from evolve.outlooks import verdict
    from evolve.report import terminal
    from evolve.runs.folder import RunFolder

    folder, summary = RunFolder(path), evolve.open_run(path).summary
    terminal.say()
    print_table(verdict.years(summary), "Each year's peak and energy")
    terminal.say("\n" + "\n".join(verdict.findings(folder, summary)) + "\n")
    print_table(*verdict.test(summary))
    terminal.say(f"\nReport: {path / 'report.html'}", wrap=False)


def _conclude_series(path: Path) -> None:
    from evolve.report import tables, terminal, verdict
    from evolve.runs.folder import RunFolder

    folder = RunFolder(path)
    summary, spec = evolve.open_run(path).summary, folder.spec
    is_study = bool(spec.grid.compare) or spec.train.fitness == "training"
    for name, table in tables.analysis(folder).items():
        few_days = name == "days" and len(table) <= tables.FEW_DAYS and table.shape[1] < 10
        if is_study and (name in ("grid", "duncan", "double_log") or few_days):
            terminal.say()
            print_table(table, tables.TITLES[name])
    found, pick = verdict.build_verdict(folder, summary), verdict.pick_command(str(path), summary)
    terminal.say(f"\n{found.choice}", "bold")
    terminal.say(found.errors)
    terminal.say(f"{pick}\n", wrap=False)
    print_table(tables.scoreboard(summary, with_training=is_study), verdict.table_title(summary))
    terminal.say("\n" + "\n".join(found.findings))
    for caveat in found.caveats:
        terminal.say(caveat, "dim")
    terminal.say(f"\nReport: {path / 'report.html'}", wrap=False)
    next_steps(pick)
