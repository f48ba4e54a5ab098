"""Read tables of loads into one regularly spaced frame, whose gaps are not yet filled."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.reading import load_units, option_inference, rows, sources, totals
from evolve.data.reading.roles import could_be_load, is_drawn
from evolve.data.reading.rows import Rows
from evolve.data.series import bad_values, cleaning, intervals, meters, regular, standard_time
from evolve.data.series.columns import Roles
from evolve.data.series.findings import Findings, Kind
from evolve.data.series.intervals import LENGTH
from evolve.data.series.step import Step
from evolve.data.tables import nem12, units, vocabulary, weather_names
from evolve.data.tables.table import Table
from evolve.data.weather import clock_checks, clocks
from evolve.data.weather.matching import ExpectedData
from evolve.errors import InputError, listing
from evolve.shell import quoted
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
    clock: standard_time.ClockEvidence
    """This is what the files show of their clock, if that was left open."""


def read(
    tables: list[Table],
    data: Data,
    weather: list[Table],
    expected: ExpectedData | None,
    findings: Findings,
) -> Loads:
    """Read, join and clean the load tables. `expected` is given when reading for a model."""
    model_step, until = (expected.step, expected.until) if expected else (None, None)
    if model_step and all(map(sources.is_check_output, tables)):
        data = data.model_copy(update={"cumulative": False, "sum": ()})
    extracts = _extract_rows(tables, data, None if model_step else weather, findings)
    name = listing((extract.table.name for extract in extracts), 3)
    inferred = {key: value for key, value in extracts[0].inferred.items() if value is not None}
    measure = _in_one_unit(extracts, data, model_step is None, findings)
    inferred, data = inferred | measure, data.model_copy(update=measure)
    values, roles = _concatenate(extracts)
    kept = _in_requested_period(pd.DatetimeIndex(values.index), data, name)
    step = first_step = regular.infer_step(_reading_times(values[kept]), name, LENGTH in values)
    if theirs := [*roles.named("blend"), *["reference"] * ("reference" in values)]:
        converted = [_with_converted_forecasts(each, step, data, findings) for each in extracts]
        values = _concatenate(converted)[0]
    values = values[kept]
    last = regular.last_connected_time(_reading_times(values, data.zeros != "missing"), step)
    reached = last and step.after(last, not data.cumulative)
    if until is not None:
        values = _drop_late_loads(values, step.after(until, data.cumulative), step, findings)
    read_at = _reading_times(values)
    regular.check_span(
        pd.DatetimeIndex(values.index), step, lambda row: _place(extracts, kept, row)
    )
    if totals.LABEL in values:
        known = data.parts if model_step else ()
        values = totals.pivot_parts(values, known, name, data.match_case, roles.named("blend"))
        inferred["parts"] = tuple(part.name for part in totals.part_keys(values))
    first = _load_columns(values)[0]
    if not values.index.is_unique:
        labels = extracts[0].table.cells[list(extracts[0].unused)]
        regular.check_single_series(values[first], labels, name)

    clock = standard_time.ClockEvidence.LOCAL
    is_naive = not any(e.timing.converted for e in extracts) and "filled" not in values
    if data.timezone and data.clock is None and is_naive and not model_step:
        clock = standard_time.examine(values[first], step, data.timezone)
        if clock is not standard_time.ClockEvidence.STANDARD:
            clock_checks.warn_of_other_zone(extracts[0], data.timezone, findings)
    if steps := totals.part_steps(values, step):
        step = totals.shared_step(steps)
    # Registers and parts are brought to whole steps as they are turned into one load.
    is_raw_energy = data.energy and not data.cumulative and first == "load"
    add_up = partial(totals.add_up_parts, steps=steps, idle=expected.idle if expected else ())
    values, decided = _to_single_load(
        values, step, data, extracts[0].timing.moved, add_up, findings
    )
    inferred |= decided
    values = cleaning.drop_codes(values, roles, findings)
    frame = regular.resample(values, ["load"], step, is_raw_energy, findings)
    frame = cleaning.drop_lone_temperatures(frame, roles, findings)
    if decided.get("flat", data.flat) == "missing":
        frame = cleaning.drop_stuck(frame, step, findings)
    keeps_hours = model_step and model_step.daily and data.daily_peak
    if model_step and regular.divides(step, model_step) and not keeps_hours:
        frame = regular.coarsen(frame, step, model_step, data.is_energy, findings)
        if expected and not (data.is_energy or data.series_unit):
            parts = model_step.minutes // step.minutes
            load_units.warn_if_summed_up(frame["load"], parts, expected.usual_load, findings)
        step = model_step
    if data.is_energy and step != first_step and step.minutes:
        frame[theirs] *= step.minutes / first_step.minutes
    frame["filled"] = frame["filled"] > 0 if "filled" in frame else False
    untrimmed, frame = frame, cleaning.trim(frame, roles, name, findings)
    findings.evidence.earlier = untrimmed.iloc[: untrimmed.index.searchsorted(frame.index[0])]
    frame = cleaning.handle_spikes(frame, step, data, findings)

    unused = tuple(dict.fromkeys(column for extract in extracts for column in extract.unused))
    table = extracts[0].table
    weather_columns = [
        name for name in unused if weather_names.weather_role(name) and name in table.cells
    ]
    if hinted := list(filter(table.is_numeric, weather_columns)):
        inputs = quoted(",".join(hinted))
        findings.note(f"To use the weather in this file too, give --inputs {inputs}.")
    if not (data.target or data.sum):
        _warn_of_other_parts(table, str(inferred.get("target", "")), unused, findings)
        _warn_of_energy_beside_a_peak(
            table, str(inferred.get("target", "")), unused, step, findings
        )
    if data.cumulative and not model_step:
        load_units.warn_of_a_multiplier(table, unused, findings)
    return Loads(
        name=listing((Path(extract.table.name).name for extract in extracts), 3),
        frame=frame,
        roles=roles,
        step=step,
        time_columns=extracts[0].time_columns,
        unused=unused,
        inferred=inferred,
        offsets=clocks.stated_offsets(extracts),
        last_reading=step.after(read_at.max(), -1) if data.cumulative else read_at.max(),
        reached=reached,
        clock=clock,
    )


def _in_one_unit(
    extracts: list[Rows], data: Data, may_infer: bool, findings: Findings
) -> dict[str, Any]:
    """Bring every column of loads to the series' unit. Return the options that describe it."""
    columns = [(extract, key) for extract in extracts for key in extract.load_units]
    stated, decided = [extract.load_units[key] for extract, key in columns], {}
    first, key = columns[0]
    if may_infer and not (data.is_energy or totals.LABEL in first.values):
        unit, heading = units.BY_NAME.get(data.unit or "", stated[0]), first.inferred["target"]
        if load_units.infer_register(first.values[key], unit, str(heading or key)):
            findings.warn(Kind.READ_AS_REGISTER)
            decided["cumulative"] = True
    found, measure = load_units.decide(stated, data.model_copy(update=decided))
    wanted = units.BY_NAME.get(measure.get("series_unit", ""))
    for (extract, key), unit in zip(columns, found, strict=True):
        if unit and wanted and unit != wanted:
            values, file = extract.values, extract.table.name
            if data.cumulative and wanted.measures == "power":
                raise InputError(f"The model's loads are in {wanted.name}, so drop --cumulative.")
            values[key] = load_units.convert(values, key, unit, wanted, file, findings)
    return decided | measure


def _with_converted_forecasts(extract: Rows, step: Step, data: Data, findings: Findings) -> Rows:
    values = load_units.convert_forecasts(extract.values, extract.input_units, step, data, findings)
    return replace(extract, values=values)


def _reading_times(values: pd.DataFrame, zeros_too: bool = True) -> pd.DatetimeIndex:
    """Return the times of the rows that have a load."""
    has_load = np.zeros(len(values), bool)
    for name in _load_columns(values):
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
    values.loc[later, _load_columns(values)] = np.nan
    return values[~far]


def _warn_of_other_parts(
    table: Table, target: str, unused: tuple[str, ...], findings: Findings
) -> None:
    """Warn if unused columns share the load's unit, since it may be only one of several tariffs."""
    unit = units.find_symbol(target)
    plain = vocabulary.says_only(target, "load", "quantity", "total", "actual")
    if unit is None or (plain and "peak" not in vocabulary.words(target)):
        return
    alike = [n for n in unused if n in table.cells and units.find_symbol(n) == unit]
    if alike := [
        n for n in alike if table.is_numeric(n) and could_be_load(table, n) and is_drawn(table, n)
    ]:
        parts = ",".join([target, *alike])
        findings.warn(
            Kind.OTHER_PARTS, target=quoted(target), others=listing(alike), parts=quoted(parts)
        )


def _warn_of_energy_beside_a_peak(
    table: Table, target: str, unused: tuple[str, ...], step: Step, findings: Findings
) -> None:
    """Warn if the load is a peak, as a bill's demand is, while the energy stands unused."""
    unit = units.find_load_unit(target)
    is_peak = step.months or {"peak", "max", "maximum"} & set(vocabulary.words(target))
    for name in unused if is_peak and unit and unit.measures == "power" else ():
        other = units.find_load_unit(name)
        if other and other.measures == "energy" and could_be_load(table, name):
            findings.warn(Kind.PEAK_OR_ENERGY, target=quoted(target), other=quoted(name))
            return


def _extract_rows(
    tables: list[Table], data: Data, weather: list[Table] | None, findings: Findings
) -> list[Rows]:
    """Return each table's rows, ordered by first time. `weather` is None for a model."""
    extracts = [
        rows.extract(
            table,
            sources.options_for_table(table, data, weather),
            findings,
            needs_load=True,
            any_weather=weather is None,
        )
        for table in nem12.without_superseded(tables)
    ]
    return sorted(extracts, key=lambda extract: extract.values.index.min())


def _load_columns(values: pd.DataFrame) -> list[Any]:
    return totals.part_keys(values) or ["load"]


def _to_single_load(
    values: pd.DataFrame,
    step: Step,
    data: Data,
    moved: bool,
    add_up: Callable[[pd.DataFrame, Step, Data, Findings], pd.DataFrame],
    findings: Findings,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Reduce registers, parts or energy to one load column. Also return the inferred options."""
    names = _load_columns(values)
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
