"""evolve pick, evolve forecast, evolve update, evolve refit"""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import evolve
from evolve.cli.options import (
    AsJson,
    DataFiles,
    Jobs,
    RunPath,
    refuse_to_overwrite,
    with_data_options,
)
from evolve.cli.printing import next_steps, print_json, print_table
from evolve.errors import InputError, counted

ModelPath = Annotated[Path, typer.Argument(metavar="MODEL", help="A file that evolve pick saved.")]
ModelOut = Annotated[Path, typer.Option(metavar="FILE", help="A name that ends in .json or .onnx.")]


def pick(
    run: RunPath,
    rank: Annotated[int | None, typer.Option(help="As evolve top lists it. Default: 1.")] = None,
    ensemble: Annotated[bool, typer.Option("--ensemble", help="The mean of the best few.")] = False,
    out: ModelOut = Path("model.json"),
    jobs: Jobs = None,
) -> None:
    """Retrain a network on all the data, and save it as one file."""
    from evolve.report import verdict
    from evolve.runs.folder import RunFolder

    if ensemble and rank is not None:
        raise InputError("Give --rank or --ensemble, not both.")
    folder = RunFolder(run)
    _require_model_name(out)
    refuse_to_overwrite(out, *run.glob("run.json"), *run.glob("summary.json"))
    _save(evolve.open_run(run).pick(1 if rank is None else rank, ensemble=ensemble, jobs=jobs), out)
    if out.suffix.lower() != ".onnx":
        next_steps(verdict.forecast_command(folder, str(out)))


@with_data_options
def forecast(
    model: ModelPath,
    files: DataFiles,
    future: Annotated[str | None, typer.Option(metavar="FILE", help="The future inputs.")] = None,
    origin: Annotated[
        str | None, typer.Option(metavar="DATE", help="Replay: ignore loads from this date on.")
    ] = None,
    day: Annotated[
        str | None,
        typer.Option(
            "--for", metavar="DATE", help="This day, or tomorrow, wherever the loads end."
        ),
    ] = None,
    quantiles: Annotated[
        str | None, typer.Option(metavar="0.1,0.9", help="Add a column for each of these levels.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it in a .png, .svg or .pdf file.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write CSV to this file.")
    ] = None,
    template: Annotated[
        bool, typer.Option("--template", help="Give a table of the future inputs to fill in.")
    ] = False,
    features: Annotated[
        bool, typer.Option("--features", help="Give the rows that an ONNX export takes.")
    ] = False,
    as_json: AsJson = False,
    *,
    options: dict[str, Any],
) -> None:
    """Forecast from a saved model and fresh history."""
    from evolve import storage

    if template + features + bool(plot) > 1:
        raise InputError("Give only one of --template, --features and --plot.")
    loaded = evolve.load_model(model)
    for target in (out, plot):
        refuse_to_overwrite(target, model, future, *files, *options.get("weather", ()))
    options |= {"future": future, "origin": origin, "for_": day}
    if template or features:
        table = (loaded.template if template else loaded.features)(files, **options)
    else:
        table = loaded.forecast(files, quantiles=quantiles or (), plot=plot, **options)
    if "lower" in table and table["lower"].isna().all():
        print("This model has no interval: it had too few held-out errors.", file=sys.stderr)
    if out is not None:
        storage.write(out, storage.csv_text(table))
    if as_json:
        # Scripts expect a list of rows, so the warnings ride on those.
        doubts = table.attrs.get("warnings")
        print_json(table.assign(warnings=[doubts] * len(table)) if doubts else table)
    elif out is None and sys.stdout.isatty() and not (template or features):
        print_table(table.astype({"time": str}))
    elif out is None:
        print(storage.csv_text(table), end="")


@with_data_options
def refit(
    model: ModelPath,
    files: DataFiles,
    out: ModelOut,
    as_json: AsJson = False,
    *,
    options: dict[str, Any],
) -> None:
    """Train a saved model's design on newer data, without a new search."""
    _require_model_name(out)
    refuse_to_overwrite(out, *files, *options.get("weather", ()))
    with _collected_warnings() as doubts:
        refitted = evolve.load_model(model).refit(files, **options)
    if as_json:
        refitted.save(out)
        print_json({"model": str(out), "span": refitted.info["span"], "warnings": doubts})
    else:
        _save(refitted, out)


@with_data_options
def update(
    model: ModelPath,
    files: DataFiles,
    out: ModelOut,
    as_json: AsJson = False,
    *,
    options: dict[str, Any],
) -> None:
    """Store what a model learns from the loads since, and say how it has done."""
    from evolve.report import performance, terminal

    _require_model_name(out)
    refuse_to_overwrite(out, *files, *options.get("weather", ()))
    old = evolve.load_model(model)
    with _collected_warnings() as doubts:
        new = old.update(files, **options)
    new.save(out)
    if as_json:
        print_json({"model": str(out)} | new.performance | {"warnings": doubts})
        return
    terminal.say(f"Saved {out}: {performance.news(old.performance, new.performance)}", wrap=False)
    if new.performance["since_training"]:
        print_table(performance.table(new.performance))
        terminal.say(performance.advice(new.performance))


@contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    """They are still shown."""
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


def _save(model: "evolve.Model", out: Path) -> None:
    from evolve.report import terminal

    model.save(out)
    networks, span = counted(len(model.info["networks"]), "network"), model.info["span"]
    terminal.say(
        f"Saved {out}: {networks}, trained on {span['start']} to {span['end']}.", wrap=False
    )
