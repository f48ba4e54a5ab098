"""These functions describe how a series was read."""

from typing import Any

from evolve.data.series.series import Series
from evolve.errors import counted, listing
from evolve.load.online.anomalies.words import series_warnings
from evolve.report.document import Section

_ROLE_LABELS = {
    "blend": "blended",
    "holiday": "holidays",
    "input": "known ahead",
    "past": "known up to the origin",
}


def facts(series: Series) -> dict[str, Any]:
    """Return a summary of the series and its repairs, as `evolve check --json` prints it."""
    about, history = series.about, series.history()
    load = history.frame["load"]
    return {
        "name": about.name,
        "rows": len(load),
        "future_rows": len(series.frame) - len(load),
        "step": str(about.step),
        "start": history.times[0],
        "end": history.times[-1],
        "peak": load.max(),
        "peak_time": load.idxmax(),
        "time": about.time_columns,
        "target": about.options.target,
        "measure": _measure(series),
        "unit": about.options.series_unit,
        "inputs": about.inputs,
        "reference": about.options.reference,
        "unused": about.unused,
        "plan": about.options.model_dump(mode="json", exclude_defaults=True),
        "weather": about.weather,
        "repairs": [repair.model_dump() for repair in about.repairs],
        "notes": about.notes,
        "warnings": series_warnings(series),
    }


def lines(series: Series) -> list[tuple[str, str]]:
    """Return the series' facts, apart from its warnings, as (label, text) pairs."""
    summary, label = facts(series), series.step.label
    inputs = [
        name if role == "forecast" else f"{name} ({_ROLE_LABELS.get(role, role)})"
        for name, role in summary["inputs"].items()
    ]
    future = (
        f", and {counted(summary['future_rows'], 'future row')}" if summary["future_rows"] else ""
    )
    span = f"{label(summary['start'])} to {label(summary['end'])}"
    repairs = [f"{repair['count']:,} {repair['detail']}" for repair in summary["repairs"]]
    peak = round(summary["peak"], 2 if abs(summary["peak"]) > 10 else 6)
    unit = summary["unit"]
    entries = [
        ("Data", summary["name"]),
        ("Rows", f"{summary['rows']:,} steps of {summary['step']}, {span}{future}"),
        ("Time", listing(summary["time"])),
        ("Load", summary["target"] or _load_without_a_column(series)),
        ("Measure", _describe_measure(series)),
        ("Peak", f"{peak:,.12g}{f' {unit}' if unit else ''} at {label(summary['peak_time'])}"),
        ("Inputs", listing(inputs)),
        *(("Weather", text) for text in summary["weather"]),
        ("Reference", summary["reference"]),
        ("Unused", listing(summary["unused"], 30)),
        *(("Repair", text) for text in repairs or ["none needed"]),
        *(("Note", text) for text in summary["notes"]),
    ]
    return [(name, text) for name, text in entries if text]


def section(series: Series) -> Section:
    return Section(
        "The data", lines(series) + [("Warning", text) for text in series.about.warnings]
    )


def _measure(series: Series) -> str:
    options = series.about.options
    return "register" if options.cumulative else "energy" if options.energy else "power"


def _describe_measure(series: Series) -> str:
    measure, unit = _measure(series), series.about.load_unit
    what = "energy, from the differences of a register" if measure == "register" else measure
    if (multiplier := series.about.options.multiplier) not in (None, 1):
        what += f", times {multiplier}".removesuffix(".0")
    return f"{what}, in {unit}" if unit else f"taken as {what}; --unit would name its unit"


def _load_without_a_column(series: Series) -> str:
    parts = series.about.options.sum
    return f"the sum of {len(parts)} columns" if parts else "a column for each interval of the day"
