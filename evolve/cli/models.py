"""This module defines `evolve pick`, `forecast`, `update` and `refit`."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import evolve
from evolve.cli.options import (
    AsJson,
    DataFiles,
    Jobs,
    RunPath,
    with_data_options,
)
from evolve.cli.printing import (
    exit_if_any_failed,
    print_csv,
    print_json,
    print_next_command,
    print_table,
    save_csv,
)
from evolve.errors import InputError, counted, group_by_series

if TYPE_CHECKING:
    import pandas as pd

ModelPath = Annotated[Path, typer.Argument(metavar="MODEL", help="A file that evolve pick saved.")]
ModelOut = Annotated[
    Path, typer.Option(metavar="FILE", help="Save the model here, as .json or .onnx.")
]
CsvOut = Annotated[Path | None, typer.Option(metavar="FILE", help="Write CSV to this file.")]
Future = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="A file of future inputs, such as a weather forecast."),
]
Origin = Annotated[
    str | None,
    typer.Option(metavar="DATE", help="Replay a past forecast: ignore loads from this date on."),
]
Day = Annotated[
    str | None,
    typer.Option(
        "--for",
        metavar="DATE",
        help="Forecast this date, today or tomorrow, even if the loads are late.",
    ),
]
Adjust = Annotated[
    list[str] | None,
    typer.Option(metavar="FROM..TO=-400", help="A planned change of the load, or =-5%."),
]
Force = Annotated[
    bool, typer.Option("--force", help="Replace a model that has learned since it was picked.")
]

Options = dict[str, Any]


def pick(
    run: RunPath,
    rank: Annotated[
        int | None, typer.Option(help="The design's rank in evolve top. Default: 1.")
    ] = None,
    ensemble: Annotated[
        bool, typer.Option("--ensemble", help="Pick the ensemble, which averages several designs.")
    ] = False,
    max_parameters: Annotated[
        int | None,
        typer.Option(metavar="N", help="Pick the best that has at most N weights and biases."),
    ] = None,
    out: ModelOut = Path("model.json"),
    force: Force = False,
    jobs: Jobs = None,
) -> None:
    """Retrain a design or the ensemble on all the data, and save it as one model file."""
    from evolve import storage
    from evolve.load.evaluation import verdict
    from evolve.load.fleet.folder import FleetFolder
    from evolve.load.model import saving
    from evolve.load.search.folder import RunFolder
    from evolve.report import terminal
    from evolve.spec import RunKind

    if ensemble and rank is not None:
        raise InputError("Give --rank or --ensemble, not both.")
    source_run, as_onnx = evolve.open_run(run), out.suffix.lower() == ".onnx"
    _require_model_name(out)
    saving.check(out, force)
    if source_run.kind is RunKind.FLEET:
        if as_onnx:
            raise InputError("ONNX is for one series at a time. Pick from that series' own folder.")
        fleet = FleetFolder(run)
        folder = fleet.run(fleet.searchable[0])
    else:
        folder = RunFolder(run)
    model = source_run.pick(
        1 if rank is None else rank, ensemble=ensemble, jobs=jobs, max_parameters=max_parameters
    )
    left_out = {name: [f"It is left out. {why}"] for name, why in _failures(model).items()}
    for text in group_by_series(left_out):
        terminal.warn(text)
    with storage.file_lock(out):
        model.save(out, force=force)
    _say_saved(model, out)
    if not as_onnx:
        print_next_command(verdict.forecast_command(folder, str(out)))
    exit_if_any_failed(_failures(model))


@with_data_options
def forecast(
    model: ModelPath,
    files: DataFiles,
    future: Future = None,
    origin: Origin = None,
    day: Day = None,
    quantiles: Annotated[
        str | None,
        typer.Option(metavar="0.1,0.9", help="Add a column for each of these quantiles."),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="day", help="Give each day's energy and peak, with bounds."),
    ] = None,
    paths: Annotated[int, typer.Option(metavar="N", help="Add N simulated paths of the load.")] = 0,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Plot the forecast in a .png, .svg or .pdf file."),
    ] = None,
    warming: Annotated[
        float | None,
        typer.Option(metavar="DEGREES", help="Add a what-if with every coming temperature higher."),
    ] = None,
    adjust: Adjust = None,
    above: Annotated[
        float | None, typer.Option(metavar="LOAD", help="Add the chance of passing this load.")
    ] = None,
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
    if template + features + bool(plot or by or paths or (warming, above) != (None, None)) > 1:
        raise InputError(
            "Give only one of --template, --features, and --plot, --by, --paths, --warming or "
            "--above."
        )
    loaded = evolve.load_model(model)
    options |= {"future": future, "origin": origin, "for_": day, "adjust": adjust or ()}
    if template or features:
        table = (loaded.template if template else loaded.features)(files, **options)
    else:
        options |= {"plot": plot, "by": by, "paths": paths, "jobs": jobs}
        options |= {"warming": warming, "above": above}
        table = loaded.forecast(files, quantiles=quantiles or (), **options)
    if "lower" in table and table["lower"].isna().all():
        print("This model has no interval: it had too few held-out errors.", file=sys.stderr)
    if out is not None:
        save_csv(table, out, files, options)
    print_rows(table, out, as_json, is_for_people=not (template or features))
    exit_if_any_is_doubtful(table)


def print_rows(table: "pd.DataFrame", out: Path | None, as_json: bool, is_for_people: bool) -> None:
    """Print a table as JSON or, unless it was saved as `out`, as CSV or for a terminal."""
    if as_json:
        print_json(_with_warnings(table))
    elif out is None and sys.stdout.isatty() and is_for_people:
        print_table(table.astype({"time": str}))
    elif out is None:
        print_csv(table)


def exit_if_any_is_doubtful(table: "pd.DataFrame") -> None:
    if "status" in table and "series" in table:
        exit_if_any_failed(set(table["status"]) - {"ok", "borrowed", "new"})


def _with_warnings(table: "pd.DataFrame") -> "pd.DataFrame":
    """Add the warnings as a column, because scripts expect the JSON to be a list of rows."""
    if not (messages := table.attrs.get("warnings")):
        return table
    if by_series := table.attrs.get("warnings_by_series"):
        return table.assign(warnings=table["series"].map(by_series))
    return table.assign(warnings=[messages] * len(table))


@with_data_options
def refit(
    model: ModelPath,
    files: DataFiles,
    out: ModelOut,
    force: Force = False,
    adjust: Adjust = None,
    jobs: Jobs = None,
    as_json: AsJson = False,
    *,
    options: Options,
) -> None:
    """Train a saved model's design on newer data, without a new search."""
    _require_model_name(out)
    _, refitted, messages = _change_model(
        model, out, force, lambda old: old.refit(files, jobs=jobs, adjust=adjust or (), **options)
    )
    if as_json:
        info = refitted.info
        spans = {name: {"span": series["span"]} for name, series in info.get("series", {}).items()}
        facts = (
            {"series": spans, "failures": _failures(refitted)} if spans else {"span": info["span"]}
        )
        print_json({"model": str(out)} | facts | {"warnings": messages})
    else:
        _say_saved(refitted, out)
    exit_if_any_failed(_failures(refitted))


@with_data_options
def update(
    model: ModelPath,
    files: DataFiles,
    out: ModelOut,
    force: Force = False,
    drop: Annotated[
        list[str] | None,
        typer.Option(metavar="SERIES", help="Remove this series from a model of many series."),
    ] = None,
    adjust: Adjust = None,
    jobs: Jobs = None,
    as_json: AsJson = False,
    *,
    options: Options,
) -> None:
    """Let a model learn from new loads, and report how its forecasts have done."""
    from evolve.load.evaluation import performance
    from evolve.report import terminal

    _require_model_name(out)
    options |= {"jobs": jobs, "drop": drop or (), "adjust": adjust or ()}
    old, new, messages = _change_model(model, out, force, lambda old: old.update(files, **options))
    before, after, failures = old.performance, new.performance, _failures(new)
    if as_json:
        failed = {"failures": failures} if "series" in after else {}
        print_json({"model": str(out)} | after | failed | {"warnings": messages})
    elif "series" in after:
        terminal.say(f"Saved {out}: {performance.describe_fleet_update(before, after)}", wrap=False)
        if len(table := performance.fleet_table(after)):
            print_table(table)
            terminal.say(performance.fleet_advice(after))
        for series, own in after["series"].items():
            for name, weight in own.get("blend", {}).items():
                terminal.say(f"{series}: {name} has a weight of {weight:.0%} in the blend.")
    else:
        terminal.say(f"Saved {out}: {performance.describe_update(before, after)}", wrap=False)
        if after["since_training"]:
            print_table(performance.table(after))
            terminal.say(performance.advice(after))
        for name, weight in after.get("blend", {}).items():
            terminal.say(f"{name} has a weight of {weight:.0%} in the blend.")
    if not as_json and (remembered := new.info["data"].get("adjust")):
        terminal.say(f"It remembers the adjustments {'; '.join(remembered)}.")
    exit_if_any_failed(failures)


def _change_model(
    path: Path, out: Path, force: bool, change: Callable[["evolve.Model"], "evolve.Model"]
) -> tuple["evolve.Model", "evolve.Model", list[str]]:
    """Load a model, change it and save it. Return the old model, the new one and the warnings.

    `out` is locked throughout, so that concurrent commands cannot lose each other's changes.
    """
    from evolve import storage

    with storage.file_lock(out), _collect_warnings() as messages:
        old = evolve.load_model(path)
        new = change(old)
        new.save(out, force=force)
    return old, new, messages


def _failures(model: "evolve.Model") -> dict[str, str]:
    from evolve.load.fleet.model import FleetModel

    return model.failures if isinstance(model, FleetModel) else {}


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


def _say_saved(model: "evolve.Model", out: Path) -> None:
    from evolve.report import terminal

    info = model.info
    infos = list(info["series"].values()) if "series" in info else [info]
    designs = counted(sum(len(series["networks"]) for series in infos), "design")
    designs += f" with {sum(series.get('parameters', 0) for series in infos):,} parameters"
    if "series" in info:
        designs += f" for {len(infos):,} series"
    start = min(series["span"]["start"] for series in infos)
    end = max(series["span"]["end"] for series in infos)
    terminal.say(f"Saved {out}: {designs}, trained on {start} to {end}.", wrap=False)
