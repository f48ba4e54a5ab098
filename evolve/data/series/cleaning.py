"""Repair a series, and record each repair in the findings."""

import numpy as np
import pandas as pd

from evolve.data.series import bad_values
from evolve.data.series.columns import FROM_HOURS, PAST, WEATHER, Roles
from evolve.data.series.findings import Findings, Kind
from evolve.data.series.step import Step
from evolve.errors import InputError, counted, listing
from evolve.spec import DataOptions
from nets.arrays import Flags


def drop_false_zeros(
    values: pd.DataFrame, step: Step, options: DataOptions, findings: Findings
) -> pd.DataFrame:
    """Mark false zeros and missing-value codes in the load and the reference as missing."""
    order = np.argsort(values.index.to_numpy(), kind="stable")
    for name in filter(values.__contains__, ["load", "reference"]):
        load = values[name].to_numpy()
        is_false = (load == 0) & (options.zeros == "missing")
        if name == "load" and is_false.any():
            findings.throw_out(values.index[order], is_false[order], load[order], step)
        is_false[order] |= bad_values.load_codes(load[order])
        if is_false.any():
            findings.repair_at(Kind.ZEROS, values.index[is_false], name)
            values = values.assign(**{name: np.where(is_false, np.nan, load)})
    return values


def drop_codes(values: pd.DataFrame, roles: Roles, findings: Findings) -> pd.DataFrame:
    """Mark missing-value codes, such as -999, in the inputs as missing."""
    for name in roles:
        column, kind = values[name].to_numpy(), roles.get(roles.measured(name), "temperature")
        codes = bad_values.input_codes(column, kind in WEATHER)
        if kind in ("humidity", "cloud"):
            codes |= column <= -1
        if codes.any():
            findings.repair_at(Kind.CODES, values.index[codes], name, code=column[codes][0])
            values = values.assign(**{name: np.where(codes, np.nan, column)})
    return values


def drop_lone_temperatures(values: pd.DataFrame, roles: Roles, findings: Findings) -> pd.DataFrame:
    """Mark as missing each temperature that leaps away from both its neighbours, and back."""
    if len(values) < 3 or np.median(np.diff(values.index.to_numpy())) > np.timedelta64(1, "h"):
        return values
    for name in roles.named("temperature", "dew point"):
        if (lone := bad_values.lone_leaps(values[name].to_numpy())).any():
            findings.repair_at(Kind.LONE_TEMPERATURES, values.index[lone], name)
            values = values.assign(**{name: values[name].mask(lone)})
    return values


def drop_stuck(frame: pd.DataFrame, step: Step, findings: Findings) -> pd.DataFrame:
    """Mark the readings of a stuck meter as missing."""
    load = frame["load"].to_numpy()
    stuck = bad_values.stuck_runs(load, step)
    if not stuck.any():
        return frame
    for start, stop in zip(*bad_values.runs(stuck), strict=True):
        findings.repair_at(Kind.STUCK, frame.index[start:stop], value=load[start])
    findings.throw_out(frame.index, stuck, load, step)
    return frame.assign(load=np.where(stuck, np.nan, load))


def trim(frame: pd.DataFrame, roles: Roles, name: str, findings: Findings) -> pd.DataFrame:
    """Keep the rows from the first load to the last row that has a load or an input."""
    known = np.flatnonzero(~np.isnan(frame["load"].to_numpy()))
    if len(known) < 2:
        is_flat = any(finding.kind is Kind.STUCK for finding in findings.row_findings)
        fix = "The others are flat, as if the meter were stuck. " * is_flat + "Check --target."
        raise InputError(f"{name} has too little history: fewer than two loads. {fix}")
    inputs = [name for name, role in roles.items() if role != "unsettled"]
    is_empty = np.isnan([frame[name].to_numpy() for name in ["load", *inputs]]).all(axis=0)
    last = np.flatnonzero(~is_empty)[-1]
    cut = known[0] + len(frame) - 1 - last
    findings.repair("no load", cut, "step[|s] without a load at the start or end dropped")
    return frame.iloc[known[0] : last + 1]


def handle_spikes(
    frame: pd.DataFrame, step: Step, options: DataOptions, findings: Findings
) -> pd.DataFrame:
    """Mark spikes as missing if that is asked for, and otherwise warn of them."""
    load, times = frame["load"].to_numpy(), pd.DatetimeIndex(frame.index)
    is_last = np.zeros(len(load), bool)
    if options.daily_peak and step.subdaily:  # a day's peak must owe nothing to the next day
        is_last = np.asarray(times.day != np.roll(times.day, -bad_values.SPIKE_REACH))
    is_spike = bad_values.spikes(load, is_last)
    if not is_spike.any():
        return frame
    largest = frame["load"][is_spike].abs().nlargest(3).index
    shown = listing(f"{frame['load'][time]:,.6g} at {step.label(time)}" for time in largest)
    if options.remove_spikes:
        findings.throw_out(frame.index, is_spike, load, step)
        findings.repair(
            "spikes", is_spike.sum(), "spike[|s] removed[:|, such as] {shown}", shown=shown
        )
        findings.flag_rows(Kind.SPIKES, frame.index[is_spike])
        return frame.assign(load=frame["load"].mask(is_spike))
    findings.warn(
        Kind.SPIKES_KEPT, spikes=counted(is_spike.sum(), "implausible spike"), shown=shown
    )
    return frame


def fill_gaps(
    frame: pd.DataFrame, roles: Roles, step: Step, longest: int | None, findings: Findings
) -> pd.DataFrame:
    """Fill gaps of up to `longest` steps in the history. Future inputs are left to the user."""
    longest = step.short_gap if longest is None else longest
    absent = np.isnan(frame["load"].to_numpy())
    end, frame = int(np.flatnonzero(~absent)[-1]) + 1, frame.copy()
    absent = absent[:end]

    def report(kind: Kind, rows: Flags) -> None:
        findings.repair_at(kind, frame.index[:end][rows], name)

    for name in ["load", *(name for name in roles if roles[name] not in ("unsettled", "blend"))]:
        values = frame[name].to_numpy(copy=True)
        was_missing = np.isnan(values[:end])
        if roles.get(name) == "holiday":
            by_day = pd.Series(values).groupby(pd.DatetimeIndex(frame.index).normalize())
            values = np.where(np.isnan(values), by_day.transform("max"), values)
            values[:end] = np.nan_to_num(values[:end])
        elif not was_missing.any():
            continue
        elif name == "load" or roles[name] in PAST:
            values[:end] = bad_values.fill_from_the_past(values[:end], step, longest)
        else:
            values[:end] = bad_values.interpolate(values, longest)[:end]
            findings.evidence.interpolated.append(
                frame.index[:end][was_missing & ~np.isnan(values[:end])]
            )
        frame[name] = values
        still_missing = np.isnan(values[:end])
        if name == "load":
            report(Kind.FILLED, was_missing & ~still_missing)
            report(Kind.LONG_GAPS, still_missing)
            frame["filled"] = frame["filled"] | np.pad(
                was_missing & ~still_missing, (0, len(frame) - end)
            )
        elif roles[name] not in ("holiday", *FROM_HOURS):
            report(Kind.FILLED_INPUTS, was_missing & ~still_missing & ~absent)
            if roles[name] != "forecast":  # they often begin long after the loads
                report(Kind.MISSING_INPUTS, still_missing & ~absent)
    return frame


def drop_sparse_inputs(
    frame: pd.DataFrame, roles: Roles, options: DataOptions, findings: Findings
) -> Roles:
    """Return the roles without weather that is mostly empty and was not asked for.

    Such a column would otherwise make most of the rows unusable.
    """
    history = frame[frame["load"].notna()]
    asked = [_alphanumeric(name) for name in (*options.inputs, *options.forecast_for)]
    sparse = [
        name
        for name, role in roles.items()
        if role in (*WEATHER, "weather hours")
        and not any(_alphanumeric(name).startswith(prefix) for prefix in asked)
        and history[name].isna().mean() > 0.5
    ]
    if shown := [name for name in sparse if roles[name] in WEATHER]:
        verb, it = ("is", "it is") if len(shown) == 1 else ("are", "they are")
        findings.warn(Kind.SPARSE, columns=listing(shown), verb=verb, it=it)
    return roles.only(roles.keys() - sparse)


def _alphanumeric(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def warn_of_leakage(frame: pd.DataFrame, roles: Roles, findings: Findings) -> None:
    """Warn of an input or a reference that is so like the load that it may be a copy of it."""
    load = frame["load"].to_numpy()
    for name in [*roles.named("input", *WEATHER), *filter(frame.__contains__, ["reference"])]:
        pair = np.array([frame[name].to_numpy(), load])
        column, actual = pair = pair[:, ~np.isnan(pair).any(axis=0)]
        if len(column) < 5 or not np.ptp(changes := np.diff(pair), axis=1).all():
            continue
        equal = np.abs(column - actual).mean() < 0.003 * np.abs(actual).mean()
        # Trends alone correlate highly, so it is the changes that are compared.
        if equal or (name != "reference" and abs(np.corrcoef(changes)[0, 1]) > 0.98):
            kind = Kind.REFERENCE_IS_LOAD if name == "reference" else Kind.GIVEAWAY
            findings.warn(kind, column=name)
