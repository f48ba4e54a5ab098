"""The repairs to a series on a regular clock, each one counted."""

import numpy as np
import pandas as pd

from evolve.errors import InputError, counted, listing
from evolve.series import holes
from evolve.series.series import FORECAST, FROM_HOURS, PAST, WEATHER, Findings, Role
from evolve.series.step import Step
from evolve.spec import DataOptions
from nets.arrays import Flags

CODES_DROPPED = "taken as missing"
STUCK = "loads of a meter stuck flat at"
SPIKES_KEPT = "Give --remove-spikes to treat them as missing."


def drop_false_zeros(
    values: pd.DataFrame, step: Step, options: DataOptions, findings: Findings
) -> pd.DataFrame:
    """This comes before doubles are averaged, or a false zero would halve its twin."""
    order = np.argsort(values.index, kind="stable")
    for name in values.columns.intersection(["load", "reference"]):
        load = values[name].to_numpy()
        false = (load == 0) & (options.zeros == "missing")
        if options.zeros == "auto":
            false[order] = holes.false_zeros(load[order], step)
        if false.any():
            what = f"zeros or codes in the {name} taken as missing"
            findings.repair_at("zeros", values.index[false], what, name)
            values = values.assign(**{name: np.where(false, np.nan, load)})
    return values


def drop_codes(values: pd.DataFrame, roles: dict[str, Role], findings: Findings) -> pd.DataFrame:
    for name, role in roles.items():
        column = values[name].to_numpy()
        kind = roles.get(name.removesuffix(FORECAST), "temperature") if role == "forecast" else role
        codes = holes.codes(column, kind in WEATHER)
        if kind in ("humidity", "cloud"):
            codes |= column <= -1
        if codes.any():
            what = f"codes such as {column[codes][0]:g} in {name} {CODES_DROPPED}"
            findings.repair_at("codes", values.index[codes], what, name)
            values = values.assign(**{name: np.where(codes, np.nan, column)})
    return values


def drop_stuck(frame: pd.DataFrame, step: Step, findings: Findings) -> pd.DataFrame:
    load = frame["load"].to_numpy()
    stuck = holes.stuck_spells(load, step)
    if not stuck.any():
        return frame
    for start, stop in zip(*holes.runs(stuck), strict=True):
        what = f"{STUCK} {load[start]:,.6g} taken as missing"
        findings.repair_at("stuck", frame.index[start:stop], what)
    return frame.assign(load=np.where(stuck, np.nan, load))


def trim(
    frame: pd.DataFrame, roles: dict[str, Role], name: str, findings: Findings
) -> pd.DataFrame:
    """From the first load to the last load, or to the last future input."""
    known = np.flatnonzero(frame["load"].notna())
    if len(known) < 2:
        raise InputError(f"{name} has too little history: fewer than two loads. Check --target.")
    inputs = [name for name, role in roles.items() if role != "unsettled"]
    last = np.flatnonzero(frame[["load", *inputs]].notna().any(axis=1))[-1]
    cut = known[0] + len(frame) - 1 - last
    findings.repair("no load", cut, "steps without a load at the start or end dropped")
    return frame.iloc[known[0] : last + 1]


def mend_spikes(frame: pd.DataFrame, step: Step, remove: bool, findings: Findings) -> pd.DataFrame:
    found = holes.spikes(frame["load"].to_numpy())
    if not found.any():
        return frame
    largest = frame["load"][found].abs().nlargest(3).index
    shown = listing(f"{frame['load'][time]:,.6g} at {step.label(time)}" for time in largest)
    if remove:
        findings.repair("spikes", found.sum(), f"spikes removed, such as {shown}")
        findings.doubt(frame.index[found], "spikes removed")
        return frame.assign(load=frame["load"].mask(found))
    for time, load in frame["load"][found].items():
        findings.doubt(pd.Index([time]), f"implausible spike kept: {load:,.6g}")
    findings.warnings.append(
        f"{counted(int(found.sum()), 'implausible spike')} kept: {shown}. {SPIKES_KEPT}"
    )
    return frame


def fill_gaps(
    frame: pd.DataFrame, roles: dict[str, Role], step: Step, longest: int | None, findings: Findings
) -> pd.DataFrame:
    """Only the history is filled: a hole in the future inputs is for the user to fill."""
    longest = step.short_gap if longest is None else longest
    end = int(np.flatnonzero(frame["load"].notna())[-1]) + 1
    frame = frame.copy()
    absent = frame["load"].isna().to_numpy()[:end]

    def report(kind: str, rows: Flags, what: str) -> None:
        findings.repair_at(kind, frame.index[:end][rows], what, name)

    for name in ["load", *(name for name in roles if roles[name] != "unsettled")]:
        values = frame[name].to_numpy(copy=True)
        before = np.isnan(values[:end])
        if roles.get(name) == "holiday":
            by_day = pd.Series(values).groupby(pd.DatetimeIndex(frame.index).normalize())
            values = np.where(np.isnan(values), by_day.transform("max"), values)
            values[:end] = np.nan_to_num(values[:end])
        elif name == "load" or roles[name] in PAST:
            values[:end] = holes.fill_from_the_past(values[:end], step, longest)
        else:
            values[:end] = holes.interpolate(values, longest)[:end]
        frame[name] = values
        left = np.isnan(values[:end])
        if name == "load":
            report("filled", before & ~left, "missing loads in short gaps filled")
            report("long gaps", left, "missing loads in long gaps left out")
            frame["filled"] = frame["filled"] | np.pad(before & ~left, (0, len(frame) - end))
        elif roles[name] not in ("holiday", *FROM_HOURS):
            report("filled inputs", before & ~left & ~absent, f"missing values of {name} filled")
            if roles[name] != "forecast":  # they often begin long after the loads
                report("missing inputs", left & ~absent, f"missing values of {name} left out")
    return frame


def drop_sparse_inputs(
    frame: pd.DataFrame, roles: dict[str, Role], options: DataOptions, findings: Findings
) -> dict[str, Role]:
    """A column that nobody asked for must not cost most of the rows."""
    history = frame[frame["load"].notna()]
    asked = [_bare(name) for name in (*options.inputs, *options.forecast_for)]
    sparse = [
        name
        for name, role in roles.items()
        if role in (*WEATHER, "weather hours")
        and not any(_bare(name).startswith(each) for each in asked)
        and history[name].isna().mean() > 0.5
    ]
    if shown := [name for name in sparse if roles[name] in WEATHER]:
        verb, it = ("is", "it is") if len(shown) == 1 else ("are", "they are")
        findings.warnings.append(
            f"{listing(shown)} {verb} mostly empty, so {it} not used. --inputs insists."
        )
    return {name: role for name, role in roles.items() if name not in sparse}


def _bare(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def warn_of_giveaways(frame: pd.DataFrame, roles: dict[str, Role], findings: Findings) -> None:
    load = frame["load"]
    ahead = [name for name, role in roles.items() if role in ("input", *WEATHER)]
    for name in [*ahead, *frame.columns.intersection(["reference"])]:
        both = frame[name].notna() & load.notna()
        column, actual = frame[name][both], load[both]
        if len(column) < 5 or column.diff().nunique() < 2 or actual.diff().nunique() < 2:
            continue
        equal = (column - actual).abs().mean() < 0.003 * actual.abs().mean()
        # Trends alone correlate highly, so it is the changes that are compared.
        if equal or (name != "reference" and abs(column.diff().corr(actual.diff())) > 0.98):
            fix = "If it is not known ahead, move it to --past-inputs."
            if name == "reference":
                name, fix = "The reference", "Check that it is a forecast and not the actual."
            findings.warnings.append(
                f"{name} nearly equals the load, or moves just as it does. {fix}"
            )
