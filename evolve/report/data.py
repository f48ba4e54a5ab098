"""How data was read."""

from typing import Any

from evolve.data.series.series import Series
from evolve.errors import counted, listing

_ROLES = {"holiday": "holidays", "input": "known ahead", "past": "known up to the origin"}


def facts(series: Series) -> dict[str, Any]:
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
        "inputs": about.inputs,
        "reference": about.options.reference,
        "unused": about.unused,
        "weather": about.weather,
        "repairs": [repair.model_dump() for repair in about.repairs],
        "notes": about.notes,
        "warnings": about.warnings,
    }


def lines(series: Series) -> list[tuple[str, str]]:
    """The facts as labelled lines, all but the warnings."""
    found, label = facts(series), series.step.label
    inputs = [
        name if role == "forecast" else f"{name} ({_ROLES.get(role, role)})"
        for name, role in found["inputs"].items()
    ]
    future = f", and {counted(found['future_rows'], 'future row')}" if found["future_rows"] else ""
    span = f"{label(found['start'])} to {label(found['end'])}"
    repairs = [f"{repair['count']:,} {repair['detail']}" for repair in found["repairs"]]
    peak = round(found["peak"], 2 if abs(found["peak"]) > 10 else 6)
    entries = [
        ("Data", found["name"]),
        ("Rows", f"{found['rows']:,} steps of {found['step']}, {span}{future}"),
        ("Time", listing(found["time"])),
        ("Load", found["target"] or _load_without_a_column(series)),
        ("Peak", f"{peak:,.12g} at {label(found['peak_time'])}"),
        ("Inputs", listing(inputs)),
        *(("Weather", text) for text in found["weather"]),
        ("Reference", found["reference"]),
        ("Unused", listing(found["unused"], 30)),
        *(("Repair", text) for text in repairs or ["none needed"]),
        *(("Note", text) for text in found["notes"]),
    ]
    return [(name, text) for name, text in entries if text]


def _load_without_a_column(series: Series) -> str:
    parts = series.about.options.sum
    return f"the sum of {len(parts)} columns" if parts else "a column for each interval of the day"
