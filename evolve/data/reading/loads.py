"""Read tables of loads into one regularly spaced frame, whose gaps are not yet filled."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.reading import load_units, option_inference, overlaps, plan, rows, sources, totals
from evolve.data.reading.parsed import parse
from evolve.data.reading.rows import Rows
from evolve.data.series import bad_values, cleaning, intervals, meters, regular, standard_time
from evolve.data.series.columns import Roles
from evolve.data.series.findings import Findings, Kind
from evolve.data.series.intervals import LENGTH
from evolve.data.series.standard_time import ClockEvidence
from evolve.data.series.step import Step
from evolve.data.tables import units, vocabulary
from evolve.data.tables.table import Table
from evolve.data.weather import clock_checks, clocks
from evolve.data.weather.matching import ExpectedData
from evolve.errors import InputError, listing
from evolve.spec import Data
from nets.arrays import Flags


@dataclass(frozen=True, eq=False)
class Loads:
    """This holds the load files' data before weather is joined and gaps are filled.

    `offsets`, `last_reading` and `reached` are as in `Series`.
    """

    name: str
    frame: pd.DataFrame
    roles: Roles
    step: Step
    time_columns: tuple[str, ...]
    unused: tuple[str, ...]
    inferred: dict[str, object]
    """These options were inferred from the files."""
    offsets: "pd.Series[float] | None"
    last_reading: pd.Timestamp
    reached: pd.Timestamp | None
    clock: ClockEvidence
    """This is what the files show of their clock, if that was left open."""


def read(
    tables: list[Table],
    data: Data,
    weather: list[Table],
    expected: ExpectedData | None,
    findings: Findings,
) -> Loads:
    """Read, join and clean the load tables. `expected` is given when reading for a model."""
    if expected and all(map(sources.is_check_output, tables)):
        data = data.model_copy(update={"cumulative": False, "sum": ()})
    parsed = [
        parse(
            table,
            sources.options_for_table(table, data, None if expected else weather),
            findings,
            needs_load=True,
            any_weather=bool(expected),
        )
        for table in tables
    ]
    parsed.sort(key=lambda table: table.timing.times.min())
    decided = {} if expected else plan.decide(parsed, data, findings)
    extracts = [rows.apply(table, decided, findings) for table in parsed]
    decided |= _in_one_unit(extracts, data.model_copy(update=decided), findings)
    loads = _join(extracts, data.model_copy(update=decided), expected, findings)
    named = plan.columns(parsed[0], is_history=not expected)
    plan.warn_of_unused(
        parsed[0].table, named.get("target", ""), loads.unused, loads.step, data, findings
    )
    return replace(loads, inferred=named | decided | loads.inferred)


def _join(
    extracts: list[Rows], data: Data, expected: ExpectedData | None, findings: Findings
) -> Loads:
    """Bring the tables' rows to one clean load at a regular step."""
    name, inferred = listing((extract.table.name for extract in extracts), 3), dict[str, object]()
    values, roles = _concatenate(extracts)
    kept = _in_requested_period(pd.DatetimeIndex(values.index), data, name)
    first_step = regular.infer_step(_reading_times(values[kept]), name, LENGTH in values)
    if theirs := [*roles.named("blend"), *["reference"] * ("reference" in values)]:
        converted = [
            _with_converted_forecasts(each, first_step, data, findings) for each in extracts
        ]
        values = _concatenate(converted)[0]
    values = _without_skipped_hours(values[kept], data.zone, findings)
    given, values = values, overlaps.resolve(values, extracts, kept, first_step, data, findings)
    step = first_step
    if values is not given:
        step = regular.infer_step(_reading_times(values), name, LENGTH in values)
    last = regular.last_connected_time(_reading_times(values, data.zeros != "missing"), step)
    if expected and expected.until is not None:
        values = _drop_late_loads(
            values, step.after(expected.until, data.cumulative), step, findings
        )
    reached, last_reading = (
        last and step.after(last, not data.cumulative),
        _reading_times(values).max(),
    )
    regular.check_span(
        pd.DatetimeIndex(values.index), step, lambda row: _place(extracts, kept, row)
    )
    if totals.LABEL in values:
        known = data.parts if expected else ()
        values = totals.pivot_parts(values, known, name, data.match_case, roles.named("blend"))
        inferred["parts"] = tuple(part.name for part in totals.part_keys(values))
    first = totals.load_keys(values)[0]
    clock = (
        ClockEvidence.LOCAL if expected else _examine_clock(values, extracts, step, data, findings)
    )
    if steps := totals.part_steps(values, step):
        step = totals.shared_step(steps)
    # Registers and parts are brought to whole steps as they are turned into one load.
    is_raw_energy = data.energy and not data.cumulative and first == "load"
    add_up = partial(totals.add_up_parts, steps=steps, idle=expected.idle if expected else ())
    values, habits = _to_single_load(values, step, data, extracts[0].timing.moved, add_up, findings)
    values = cleaning.drop_codes(values, roles, findings)
    frame = regular.resample(values, ["load"], step, is_raw_energy, findings)
    frame = cleaning.drop_lone_temperatures(frame, roles, findings)
    if habits.get("flat", data.flat) == "missing":
        frame = cleaning.drop_stuck(frame, step, findings)
    if expected:
        frame, step = _at_the_models_step(frame, step, data, expected, findings)
    if data.is_energy and step != first_step and step.minutes:
        frame[theirs] *= step.minutes / first_step.minutes
    frame["filled"] = frame["filled"] > 0 if "filled" in frame else False
    untrimmed, frame = frame, cleaning.trim(frame, roles, name, findings)
    findings.evidence.earlier = untrimmed.iloc[: untrimmed.index.searchsorted(frame.index[0])]
    return Loads(
        name=listing((Path(extract.table.name).name for extract in extracts), 3),
        frame=cleaning.handle_spikes(frame, step, data, findings),
        roles=roles,
        step=step,
        time_columns=extracts[0].time_columns,
        unused=tuple(dict.fromkeys(column for extract in extracts for column in extract.unused)),
        inferred=inferred | habits,
        offsets=clocks.stated_offsets(extracts),
        last_reading=step.after(last_reading, -1) if data.cumulative else last_reading,
        reached=reached,
        clock=clock,
    )


def _without_skipped_hours(
    values: pd.DataFrame, zone: str | None, findings: Findings
) -> pd.DataFrame:
    """Blank the zeros that pad the hour which the clocks skip."""
    keys = totals.load_keys(values)
    if not zone or not (is_zero := (values[keys] == 0).all(axis=1).to_numpy(copy=True)).any():
        return values
    times = pd.DatetimeIndex(values.index[is_zero])
    is_zero[is_zero] = times.tz_localize(zone, np.ones(len(times), bool), "NaT").isna()
    findings.repair_at(Kind.SKIPPED_HOUR, values.index[is_zero].unique())
    values = values.copy()
    values.loc[is_zero, keys] = np.nan
    return values


def _examine_clock(
    values: pd.DataFrame, extracts: list[Rows], step: Step, data: Data, findings: Findings
) -> ClockEvidence:
    """Judge whether stamps without an offset follow the clocks of --timezone."""
    is_naive = not any(each.timing.converted for each in extracts) and "filled" not in values
    if not (data.timezone and data.clock is None and is_naive):
        return ClockEvidence.LOCAL
    clock = standard_time.examine(values[totals.load_keys(values)[0]], step, data.timezone)
    if clock is not ClockEvidence.STANDARD:
        clock_checks.warn_of_other_zone(extracts[0], data.timezone, findings)
    return clock


def _at_the_models_step(
    frame: pd.DataFrame, step: Step, data: Data, expected: ExpectedData, findings: Findings
) -> tuple[pd.DataFrame, Step]:
    if not regular.divides(step, expected.step) or (expected.step.daily and data.daily_peak):
        return frame, step
    frame = regular.coarsen(frame, step, expected.step, data.is_energy, findings)
    if not (data.is_energy or data.series_unit):
        parts = expected.step.minutes // step.minutes
        load_units.warn_if_summed_up(frame["load"], parts, expected.usual_load, findings)
    return frame, expected.step


def _in_one_unit(extracts: list[Rows], data: Data, findings: Findings) -> dict[str, Any]:
    """Bring every column of loads to the series' unit. Return the options that describe it."""
    columns = [(extract, key) for extract in extracts for key in extract.parsed.loads]
    found, measure = load_units.decide([each.parsed.load_units[key] for each, key in columns], data)
    wanted = units.BY_NAME.get(measure.get("series_unit", ""))
    for (extract, key), unit in zip(columns, found, strict=True):
        if unit and wanted and unit != wanted:
            values, file = extract.values, extract.table.name
            if data.cumulative and wanted.measures == "power":
                raise InputError(f"The model's loads are in {wanted.name}, so drop --cumulative.")
            values[key] = load_units.convert(values, key, unit, wanted, file, findings)
    return measure


def _with_converted_forecasts(extract: Rows, step: Step, data: Data, findings: Findings) -> Rows:
    values = load_units.convert_forecasts(extract.values, extract.input_units, step, data, findings)
    return replace(extract, values=values)


def _reading_times(values: pd.DataFrame, zeros_too: bool = True) -> pd.DatetimeIndex:
    """Return the times of the rows that have a load."""
    has_load = np.zeros(len(values), bool)
    for name in totals.load_keys(values):
        has_load |= np.isfinite(load := values[name].to_numpy()) & (zeros_too | (load != 0))
    return pd.DatetimeIndex(values.index[has_load])


def _drop_late_loads(
    values: pd.DataFrame, until: pd.Timestamp, step: Step, findings: Findings
) -> pd.DataFrame:
    """Blank the loads from `until` on, and drop the rows that are dated far from the rest."""
    times = pd.DatetimeIndex(values.index)
    far, later = regular.stray_times(times, step), times >= until
    if not len(_reading_times(ignored := values[far | later])) and not far.any():
        return values
    findings.flag_rows(Kind.MISDATED, _reading_times(ignored, zeros_too=False))
    values = values.copy()
    values.loc[later, totals.load_keys(values)] = np.nan
    return values[~far]


def _to_single_load(
    values: pd.DataFrame,
    step: Step,
    data: Data,
    moved: bool,
    add_up: Callable[[pd.DataFrame, Step, Data, Findings], pd.DataFrame],
    findings: Findings,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Reduce registers, parts or energy to one load column. Also return the inferred options."""
    names = totals.load_keys(values)
    if data.cumulative:
        readings = values[names].mask(values[names].isin(bad_values.SENTINELS))
        values = regular.regularize(values.drop(columns=LENGTH, errors="ignore"), step, Findings())
        index = pd.DatetimeIndex(values.index)
        if moved:  # a register is read at the end of such an interval
            readings.index += pd.Timedelta(minutes=step.minutes)
        for name in names:
            values[name] = meters.differences(readings[name], index, step, findings)
    evidence, decided = findings.evidence, {}
    if names != ["load"]:
        evidence.parts = _sorted_unique(values[names])
        decided = option_inference.infer_part_options(evidence.parts, step, data)
        values = add_up(values, step, data.model_copy(update=decided), findings)
    evidence.loads = _sorted_unique(values["load"].dropna().to_frame())
    decided |= option_inference.infer_load_options(evidence.loads["load"], step, data)
    values = cleaning.drop_false_zeros(values, step, data.model_copy(update=decided), findings)
    if not data.cumulative:
        are_bills = step.months and LENGTH in values
        if (are_bills or not step.months) and meters.counts_up(values["load"]):
            findings.warn(Kind.COUNTS_UP)
        if are_bills and not (data.energy or data.series_unit):
            findings.warn(Kind.BILL_UNIT)
        if not (data.energy or data.series_unit):
            meters.warn_if_energy(values["load"], step, findings)
    return values, decided


def _sorted_unique(values: pd.DataFrame) -> pd.DataFrame:
    return (values if values.index.is_unique else values[~values.index.duplicated()]).sort_index()


def _concatenate(extracts: list[Rows]) -> tuple[pd.DataFrame, Roles]:
    """Stack the tables' rows, merging columns whose names differ only in case or accents."""
    spelling: dict[str, str] = {}
    roles = Roles()
    frames = []
    for extract in extracts:
        measured = map(extract.roles.measured, extract.roles)
        names = {name: spelling.setdefault(vocabulary.fold(name), name) for name in measured}
        renamed, names = extract.roles.renamed(
            names if len(set(names.values())) == len(names) else {}
        )
        roles |= renamed
        is_renamed = any(old != new for old, new in names.items())
        frames.append(extract.values.rename(columns=names) if is_renamed else extract.values)
    if any(LENGTH in frame for frame in frames):  # then the regular files need theirs too
        frames = [frame if LENGTH in frame else _with_lengths(frame) for frame in frames]
    return pd.concat(frames), roles


def _with_lengths(values: pd.DataFrame) -> pd.DataFrame:
    times = pd.DatetimeIndex(values.index)
    lengths = intervals.row_lengths(times, times.isin(_reading_times(values)))
    return values.assign(**{LENGTH: lengths})


def _place(extracts: list[Rows], kept: Flags, row: int) -> str:
    """Describe where a row of the stacked and filtered values is in its file."""
    row = int(np.flatnonzero(kept)[row])
    for extract in extracts:
        if row < len(extract.values):
            break
        row -= len(extract.values)
    return extract.place(row)


def _in_requested_period(times: pd.DatetimeIndex, data: Data, name: str) -> Flags:
    """Flag the times between --start and --end."""
    kept = np.ones(len(times), bool)
    if data.start is not None:
        kept &= times >= pd.Timestamp(data.start)
    if data.end is not None:
        kept &= times <= pd.Period(data.end).end_time
    if not kept.any():
        raise InputError(
            f"{name} runs from {times.min():%Y-%m-%d} to {times.max():%Y-%m-%d}, so --start and "
            "--end leave nothing. Widen them."
        )
    return kept
