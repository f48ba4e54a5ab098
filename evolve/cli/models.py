"""This module defines `evolve pick`, `forecast`, `explain`, `update` and `refit`."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import evolve
from evolve.cli.options import (
    AsJson,
    DataFiles,
    Jobs,
    Options,
    RunPath,
    Table,
    with_options,
)
from evolve.cli.printing import (
    exit_if_any_failed,
    print_csv,
    print_json,
    print_next_command,
    print_table,
    save_csv,
)
from evolve.errors import InputError, group_by_series, listing

if TYPE_CHECKING:
    import pandas as pd

ModelPath = Annotated[Path, typer.Argument(metavar="MODEL", help="A file that evolve pick saved.")]
ModelOut = Annotated[
    Path, typer.Option(metavar="FILE", help="Save the model here, as .json or .onnx.")
]
CsvOut = Annotated[Path | None, typer.Option(metavar="FILE", help="Write CSV to this file.")]
Force = Annotated[
    bool, typer.Option("--force", help="Replace a model that has learned since it was picked.")
]
_ADJUST: Table = {"adjust": (list[str], "FROM..TO=-400", "A planned change of the load, or =-5%.")}
_WHEN: Table = _ADJUST | {
    "future": (str, "FILE", "A file of future inputs, such as a weather forecast."),
    "origin": (str, "DATE", "Replay a past forecast: ignore loads from this date on."),
    "for_": (str, "DATE", "Forecast this date, today or tomorrow, even if the loads are late."),
}
_STEERING: Table = {
    "quantiles": (str, "0.1,0.9", "Add a column for each of these quantiles."),
    "by": (str, "day", "Give each day's energy and peak, with bounds."),
    "paths": (int, "N", "Add N simulated paths of the load."),
    "plot": (Path, "FILE", "Plot the forecast in a .png, .svg or .pdf file."),
    "warming": (float, "DEGREES", "Add a what-if with every coming temperature higher."),
    "above": (float, "LOAD", "Add the chance of passing this load."),
}
_EXPLAINING: Table = {
    "against": (str, "DATE", "The reference day. Default: the last like day."),
    "plot": (Path, "FILE", "Plot both days and the effects: .png, .svg or .pdf."),
}
_DROP: Table = {"drop": (list[str], "SERIES", "Remove this series from a model of many series.")}


def pick(
    run: RunPath,
    rank: Annotated[
        int | None, typer.Option(help="The design's rank in evolve top. Default: 1.")
    ] = None,
    member: Annotated[
        int | None, typer.Option("--id", metavar="N", help="The member's id, whatever its rank.")
    ] = None,
    ensemble: Annotated[
        bool, typer.Option("--ensemble", help="Pick the ensemble, which averages several designs.")
    ] = False,
    max_parameters: Annotated[
        int | None,
        typer.Option(metavar="N", help="Pick the best that has at most N weights and biases."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="A .json or .onnx file, or a trial's folder. Default: model.json, or best.",
        ),
    ] = None,
    force: Force = False,
    jobs: Jobs = None,
) -> None:
    """Retrain a design or the ensemble and save it as a model, or copy a trial's files."""
    from evolve import storage
    from evolve.report import terminal

    if ensemble and rank is not None:
        raise InputError("Give --rank or --ensemble, not both.")
    source_run = evolve.open_run(run)
    picked = partial(source_run.pick, 1 if rank is None else rank, id=member, ensemble=ensemble)
    if source_run.kind == "tuning":
        folder = picked(max_parameters=max_parameters, out=out or "best")
        terminal.say(f"Saved {folder}: {listing(sorted(f.name for f in folder.iterdir()))}.")
        return
    from evolve.load.model import saving

    out = out or Path("model.json")
    as_onnx = out.suffix.lower() == ".onnx"
    _require_model_name(out)
    saving.check(out, force)
    if as_onnx and source_run.kind == "fleet":  # refused now, and not after all the training
        raise InputError("ONNX is for one series at a time. Pick from that series' own folder.")
    model = picked(jobs=jobs, max_parameters=max_parameters)
    left_out = {name: [f"It is left out. {why}"] for name, why in model.failures.items()}
    for text in group_by_series(left_out):
        terminal.warn(text)
    with storage.file_lock(out):
        model.save(out, force=force)
    terminal.say(f"Saved {out}: {model.describe()}.", wrap=False)
    if not as_onnx:
        print_next_command(source_run.forecast_command(str(out)))
    exit_if_any_failed(model.failures)


@with_options(_WHEN | _STEERING)
def forecast(
    model: ModelPath,
    files: DataFiles,
    out: CsvOut = None,
    template: Annotated[
        bool, typer.Option("--template", help="Give a table of the future inputs to fill in.")
    ] = False,
    features: Annotated[
        bool, typer.Option("--features", help="Give the input rows for a model exported to ONNX.")
    ] = False,
    jobs: Jobs = None,
    as_json: AsJson = False,
    *,
    options: Options,
) -> None:
    """Forecast with a saved model, from recent loads."""
    if template + features + any(name in options for name in _STEERING) > 1:
        raise InputError(
            "Give only one of --template, --features, and --plot, --by, --paths, --quantiles, "
            "--warming or --above."
        )
    loaded = evolve.load_model(model)
    if template or features:
        table = (loaded.template if template else loaded.features)(files, **options)
    else:
        table = loaded.forecast(files, jobs=jobs, **options)
    if "lower" in table and table["lower"].isna().all():
        print("This model has no interval: it had too few held-out errors.", file=sys.stderr)
    if out is not None:
        save_csv(table, out, files, options)
    _print_rows(table, out, as_json, is_for_people=not (template or features))
    _exit_if_any_is_doubtful(table)


@with_options(_WHEN | _EXPLAINING)
def explain(
    model: ModelPath,
    files: DataFiles,
    out: CsvOut = None,
    jobs: Jobs = None,
    as_json: AsJson = False,
    *,
    options: Options,
) -> None:
    """Say why a forecast differs from an earlier day's load."""
    from evolve.report import terminal

    table = evolve.load_model(model).explain(files, jobs=jobs, **options)
    if out is not None:
        save_csv(table, out, files, options)
    # A pipe gets the rows alone, so that a script can read them.
    is_piped = as_json or (out is None and not sys.stdout.isatty())
    for sentence in table.attrs["sentences"]:
        terminal.say(sentence, stderr=is_piped)
    _print_rows(table, out, as_json, is_for_people=True)
    _exit_if_any_is_doubtful(table)


def _print_rows(
    table: "pd.DataFrame", out: Path | None, as_json: bool, is_for_people: bool
) -> None:
    """Print a table as JSON or, unless it was saved as `out`, as CSV or for a terminal."""
    if as_json:
        print_json(_with_warnings(table))
    elif out is None and sys.stdout.isatty() and is_for_people:
        print_table(table.astype({"time": str}))
    elif out is None:
        print_csv(table)


def _exit_if_any_is_doubtful(table: "pd.DataFrame") -> None:
    if "status" in table and "series" in table:
        exit_if_any_failed(set(table["status"]) - {"ok", "borrowed", "new"})


def _with_warnings(table: "pd.DataFrame") -> "pd.DataFrame":
    """Add the warnings as a column, because scripts expect the JSON to be a list of rows."""
    if not (messages := table.attrs.get("warnings")):
        return table
    if by_series := table.attrs.get("warnings_by_series"):
        return table.assign(warnings=table["series"].map(by_series))
    return table.assign(warnings=[messages] * len(table))


@with_options(_ADJUST)
def refit(
    model: ModelPath,
    files: DataFiles,
    out: ModelOut,
    force: Force = False,
    jobs: Jobs = None,
    as_json: AsJson = False,
    *,
    options: Options,
) -> None:
    """Train a saved model's design on newer data, without a new search."""
    from evolve.report import terminal

    _, refitted, messages = _change_model(
        model, out, force, lambda old: old.refit(files, jobs=jobs, **options)
    )
    if as_json:
        info = refitted.info
        spans = {name: {"span": series["span"]} for name, series in info.get("series", {}).items()}
        facts = (
            {"series": spans, "failures": refitted.failures} if spans else {"span": info["span"]}
        )
        print_json({"model": str(out)} | facts | {"warnings": messages})
    else:
        terminal.say(f"Saved {out}: {refitted.describe()}.", wrap=False)
    exit_if_any_failed(refitted.failures)


@with_options(_ADJUST | _DROP)
def update(
    model: ModelPath,
    files: DataFiles,
    out: ModelOut,
    force: Force = False,
    jobs: Jobs = None,
    as_json: AsJson = False,
    *,
    options: Options,
) -> None:
    """Let a model learn from new loads, and report how its forecasts have done."""
    from evolve.load.model import performance
    from evolve.report import terminal

    options |= {"jobs": jobs}
    old, new, messages = _change_model(model, out, force, lambda old: old.update(files, **options))
    if as_json:
        facts = {"failures": new.failures, "warnings": messages}
        print_json({"model": str(out)} | new.performance | facts)
    else:
        before, after = ({n: f.performance for n, f in each.files().items()} for each in (old, new))
        terminal.say(f"Saved {out}: {performance.describe_update(before, after)}", wrap=False)
        if len(table := performance.table(after)):
            print_table(table)
        for sentence in performance.advice(after):
            terminal.say(sentence)
        if remembered := new.info["data"].get("adjust"):
            terminal.say(f"It remembers the adjustments {'; '.join(remembered)}.")
    exit_if_any_failed(new.failures)


def _change_model(
    path: Path, out: Path, force: bool, change: Callable[["evolve.Model"], "evolve.Model"]
) -> tuple["evolve.Model", "evolve.Model", list[str]]:
    """Load a model, change it and save it. Return the old model, the new one and the warnings.

    `out` is locked throughout, so that concurrent commands cannot lose each other's changes.
    """
    from evolve import storage

    _require_model_name(out)
    with storage.file_lock(out), _collect_warnings() as messages:
        old = evolve.load_model(path)
        new = change(old)
        new.save(out, force=force)
    return old, new, messages


@contextmanager
def _collect_warnings() -> Iterator[list[str]]:
    """Yield a list that collects the text of each warning. The warnings are still printed."""
    from evolve.report import terminal

    texts: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        texts.append(str(message))
        terminal.warn(str(message))

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield texts


def _require_model_name(out: Path) -> None:
    if out.suffix.lower() not in (".json", ".onnx"):
        raise InputError(f"--out {out}: a model is saved as .json or .onnx. Choose such a name.")
