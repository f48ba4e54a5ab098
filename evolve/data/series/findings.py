"""Findings record what the reader repaired, assumed or warned of. `Kind` holds their wording."""

from dataclasses import dataclass, field, replace
from enum import Enum, unique
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series import bad_values
from evolve.data.series.step import Step
from evolve.errors import inflect
from evolve.spec.values import Frozen
from nets.arrays import Flags, Floats


@unique
class Kind(Enum):
    """Each kind of finding has a message template.

    One in lower case is printed after a count. The members' names must not change, because
    `Findings.repair_at` stores them in `Repair.kind`.
    """

    ZEROS = "[zero or code|zeros or codes] in the {column} taken as missing"
    CODES = "[code of|codes such as] {code:g} in {column} taken as missing"
    STUCK = "load[|s] of a meter stuck flat at {value:,.6g} taken as missing"
    STUCK_PART = "load[|s] of a meter stuck flat at one value in {part} taken as missing"
    INVALID = "value[|s] of {column} marked invalid by {status} taken as missing"
    LONE_TEMPERATURES = "lone reading[|s] of {column} far from both neighbours taken as missing"
    RESETS = "reset[|s] of the register taken as missing"
    GLITCHES = "stray reading[|s] of the register taken as missing"
    PARTIAL_STEPS = "incomplete step[|s] taken as missing"
    INCOMPLETE_TOTALS = "total[|s] with a part missing ({parts}) taken as missing"
    ROLL_OVERS = "roll-over[|s] of the register allowed for"
    MISDATED = "load[|s] dated far from the others ignored"
    DOUBLES = "time[|s] that the clocks repeat averaged"
    SKIPPED_HOUR = "zero[|s] in the hour that the clocks skip taken as missing"
    REPEATED = "repeated load[|s] skipped"
    REPLACED = "load[|s] replaced by a later version, or by a real reading"
    TOTALS = "total[|s] of other rows skipped"
    CONTRADICTED = "time[|s] with several different loads taken as missing"
    SPIKES = "spikes removed"
    FILLED = "missing [load in a short gap|loads in short gaps] filled"
    LONG_GAPS = "missing [load in a long gap|loads in long gaps] left out"
    IMPUTED = "missing loads imputed"
    FILLED_INPUTS = "missing value[|s] of {column} filled"
    INTERPOLATED = "missing value[|s] of {column} interpolated"
    NEIGHBOURS = "missing value[|s] of {column} taken from other stations"
    OTHER_SCALE = "values of {column} converted between Celsius and Fahrenheit (see --trust)"
    BROKEN_WEATHER = (
        "values of {column} from a broken feed replaced by the usual ones, which makes the forecast"
        " much less sure (see --trust)"
    )
    IMPUTED_INPUTS = "missing value[|s] of {column} imputed"
    MISSING_INPUTS = "missing value[|s] of {column} left out"
    HELD = "values of {column} held past the end of {file}"
    SPIKES_KEPT = "{spikes} kept: {shown}. Give --remove-spikes to treat them as missing."
    SPARSE = "{columns} {verb} mostly empty, so {it} not used. Override this with --inputs."
    GIVEAWAY = (
        "{column} nearly equals the load, or moves just as it does. If it is not known ahead, move"
        " it to --past-inputs."
    )
    REFERENCE_IS_LOAD = (
        "The reference nearly equals the load, or moves just as it does. Check that it is a "
        "forecast and not the actual."
    )
    COUNTS_UP = (
        "The load only counts up, as a meter's register does. If it is one, give --cumulative to "
        "take its differences."
    )
    READ_AS_REGISTER = (
        "The load only counts up, so it was read as a meter's register, and its differences were "
        "taken. Give --cumulative to confirm that, or --energy if each value is its own interval's."
    )
    FINER_ENERGY = (
        "Each {parts} rows were averaged into one of the model's steps, which leaves the loads far "
        "below its own. If each value is the energy of its interval, give --energy to add them up."
    )
    PLACEHOLDERS = (
        "All {count:,} loads whose {status} is {value!r} are zero. If that status means that they "
        "were not read, give --zeros missing."
    )
    BILL_DATES = (
        "The dates in {heading} are about a month apart but uneven, so each was taken as the end "
        "of a billing period. Give --stamps end to confirm that, or else --stamps start."
    )
    BILL_UNIT = (
        "The bills state no unit, so they were averaged, as power is. If each is the energy of its "
        "period, give --energy or --unit kWh."
    )
    STANDARD_TIME = (
        "The load has 24 hours on the days when the clocks change in {zone}, so it {verdict}. Give "
        "--clock standard if it keeps standard time all year, or --clock local if it follows them."
    )
    LATE_ISSUES = (
        "By {heading}, most of {file} was issued after the origins that would need it. The last "
        "issue of each time was used, which flatters a test: give earlier issues if you have them."
    )
    ENERGY = (
        "At {time} the step changes from {before:g} to {after:g} minutes, and the level with it. "
        "If each value is the energy of its interval, give --energy to add them up."
    )
    LONG_ROWS = (
        "From {time}, {count:,} rows each hold the energy of far more than a step of {step}, so "
        "they were left out. To use them, add the other rows up to the same length."
    )
    OTHER_ZONE = (
        "{file} says that its times are in {stated}, but they were read on the clocks of {zone}, "
        "which showed {shown}. If that is right, give --clock local. For standard time all year, "
        "give --clock standard. Otherwise give the file's own --timezone, or put its offset in the "
        "heading, as in --rename {rename}."
    )
    SPARE_COLUMN = (
        "{heading} was taken for the hour that the clocks repeat. Give --timezone, so that the "
        "hours of the days when they change can be checked."
    )
    MULTIPLIED = (
        "The loads were multiplied by the file's {by}. If they include it already, give "
        "--multiplier 1."
    )
    DAYS_MEAN = (
        "Steps of {step} were averaged over each day. If the model is for daily peaks, give "
        "--daily-peak."
    )
    OTHER_PARTS = (
        "{target} was taken as the whole load, without {others}. If they are its parts, give --sum"
        " {parts}; if not, --target {target}."
    )
    PEAK_OR_ENERGY = (
        "{target} was taken as the load. Confirm that with --target {target}, or give --target "
        "{other} to forecast the energy."
    )
    COUNTED_TWICE = (
        "{part} equals the other parts together, so --sum counts everything twice. Leave it out, "
        "or read it alone."
    )
    NEW_WORDS = (
        "{column} holds {words}, which the model has never met, so it counts as none of {known}."
    )
    FLAGGED = (
        "{count} in {column} had a flag, as in {example!r}. The numbers were read as they stand."
    )
    NO_SUCH_ROWS = "{file}: no row has {column} = {value}. Only the other values were read."
    NO_HOLIDAYS = (
        "--holidays {code} knows no holiday in {years}, so every day then counts as ordinary. If "
        "there were some, give them in a column named holiday."
    )
    STRAY_WEATHER = "{file} has weather and no load, so it was read as --weather."
    UTC_DAYS = (
        "The times are in UTC, so days start at UTC midnight. Give --timezone for local days."
    )
    UTC_WEATHER = (
        "The times in {file} are in UTC, but the load's time zone is unknown, so they were taken "
        "as they stand and may be hours out. Give the load's zone with --timezone."
    )
    ONE_OFFSET = (
        "{file} keeps one offset from UTC all year, so part of it is an hour from the clocks of "
        "{zone}. If the load follows those clocks, give --timezone {zone}."
    )
    NO_SUMMER_TIME = (
        "The times in {file} keep {clock}, but the load's time zone is unknown, so they were "
        "taken as they stand and may be an hour out in summer. Give the load's --timezone."
    )
    OUT_OF_PHASE = "{file} {sign}, so its times may be in another zone than the load's. {fix}"
    OTHER_CLOCK = (
        "{file} states no clock, so it was read on the load's, though the model's weather was in "
        "{clock}. If this is too, give it with --weather."
    )
    UNIT_BY_SIZE = (
        "{column} in {file} seems by its size to be in {unit}, and was brought to {to}. To be "
        "sure, state the unit in its heading."
    )
    IMPOSSIBLE = (
        "{column} in {file} has {count} that no {role} could have, such as {value:g}. {done}: "
        "check the column and its unit."
    )


STUCK = (Kind.STUCK, Kind.STUCK_PART)
_METER_FAULTS = (Kind.RESETS, Kind.GLITCHES, Kind.PARTIAL_STEPS, Kind.INCOMPLETE_TOTALS)
TAKEN_AS_MISSING = (Kind.ZEROS, Kind.CODES, Kind.INVALID, Kind.CONTRADICTED, *STUCK, *_METER_FAULTS)
LEFT_OUT = (Kind.LONG_GAPS, Kind.MISSING_INPUTS)
SETTLED = (Kind.REPEATED, Kind.REPLACED, Kind.TOTALS, Kind.SKIPPED_HOUR)
"""These repairs leave no doubt about the load."""
_STORED_AS = {
    Kind.STUCK_PART: "stuck",
    Kind.INTERPOLATED: "filled inputs",
    Kind.ROLL_OVERS: "roll-overs",
}
"""These kinds are stored under another label than their name in lower case."""


class Repair(Frozen):
    """A repair is stored as a label, the number of values that it changed, and a description."""

    kind: str
    count: int
    detail: str


@dataclass(frozen=True, eq=False)
class Finding:
    """A finding is one observation about the data, with the facts that fill its template."""

    kind: Kind
    column: str = "load"
    times: pd.DatetimeIndex = field(default_factory=lambda: pd.DatetimeIndex([]))
    """The affected times let a forecast tell if it uses them. A whole-file finding has none."""
    facts: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.text_for_count(2)

    def text_for_count(self, count: int) -> str:
        """Return the message, in the singular or plural form that follows `count`."""
        return inflect(self.kind.value, count).format(**self.facts)


class ThrownOutRun(NamedTuple):
    """This run of equal readings was taken as missing, though later data may show it was real."""

    start: str
    stop: str
    value: float


_NO_ROWS = pd.DataFrame()


@dataclass
class Evidence:
    """Evidence is what the files held before cleaning.

    The automatic options are inferred from it.
    """

    loads: pd.DataFrame = field(default_factory=lambda: _NO_ROWS)
    parts: pd.DataFrame = field(default_factory=lambda: _NO_ROWS)
    earlier: pd.DataFrame = field(default_factory=lambda: _NO_ROWS)
    """These rows hold the load files' inputs from before the first load."""
    words: dict[str, list["pd.Series[str]"]] = field(default_factory=dict)
    """This holds the words of each categorical input, with one series for each table."""
    units: dict[str, str] = field(default_factory=dict)
    weather_units: dict[str, str] = field(default_factory=dict)
    first_temperatures: dict[str, "pd.Series[float]"] = field(default_factory=dict)
    """This holds the first column that was read of each kind of temperature, in Celsius."""
    overruled_services: list[str] = field(default_factory=list)
    in_tenths: list[str] = field(default_factory=list)
    interpolated: list[pd.Index] = field(default_factory=list)
    """At these times, an input was interpolated towards a later reading."""
    has_issues: bool = False
    """This is true if a file of weather has several issues for a time."""


@dataclass
class Findings:
    """Findings collect everything that the reader has to report about one series."""

    repairs: list[Repair] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    row_findings: list[Finding] = field(default_factory=list)
    """These findings concern particular times. A forecast warns of those that it depends on."""
    weather: list[str] = field(default_factory=list)
    """Each line says how one weather file was read."""
    thrown_out: list[ThrownOutRun] = field(default_factory=list)
    evidence: Evidence = field(default_factory=Evidence)

    def add(self, others: "Findings") -> None:
        """Merge another collection of findings into this one."""
        for name, words in others.evidence.words.items():
            self.evidence.words.setdefault(name, []).extend(words)
        self.evidence.units |= others.evidence.units
        self.evidence.weather_units |= others.evidence.weather_units
        self.evidence.overruled_services += others.evidence.overruled_services
        self.evidence.in_tenths += others.evidence.in_tenths
        self.evidence.interpolated += others.evidence.interpolated
        self.evidence.has_issues |= others.evidence.has_issues
        self.weather += others.weather
        self.repairs += others.repairs
        self.warnings += others.warnings
        self.row_findings += others.row_findings
        for text in others.notes:
            self.note(text)

    def repair(self, kind: str, count: int, template: str, **facts: Any) -> None:
        """Record a repair of `count` values, unless the count is zero."""
        if count:
            detail = inflect(template, count).format(**facts)
            self.repairs.append(Repair(kind=kind, count=int(count), detail=detail))

    def repair_at(self, kind: Kind, times: pd.Index, column: str = "load", **facts: Any) -> None:
        """Record a repair at these times, both as a count and as a finding about the times."""
        if len(times):
            self.flag_rows(kind, times, column, **facts)
            what = self.row_findings[-1].text_for_count(len(times))
            when = format_time(times.min(), times)
            label = _STORED_AS.get(kind, kind.name.lower().replace("_", " "))
            self.repair(label, len(times), "{what}, [|first ]at {when}", what=what, when=when)

    def flag_rows(self, kind: Kind, times: pd.Index, column: str = "load", **facts: Any) -> None:
        """Record a finding about these times, unless there are none."""
        if len(times):
            facts = {"column": column} | facts  # messages keep the file's name for the column
            self.row_findings.append(Finding(kind, column, pd.DatetimeIndex(times), facts))

    def throw_out(self, times: pd.Index, flags: Flags, load: Floats, step: Step) -> None:
        """Record each run of equal values among the flagged loads as thrown out."""
        for start, stop in zip(*bad_values.runs(flags), strict=True):
            edges = start + np.flatnonzero(np.diff(load[start:stop], prepend=np.nan, append=np.nan))
            self.thrown_out += [
                ThrownOutRun(str(times[first]), str(step.after(times[end - 1])), float(load[first]))
                for first, end in pairwise(edges)
            ]

    def warn(self, kind: Kind, **facts: Any) -> None:
        self.warnings.append(Finding(kind, facts.get("column", "load"), facts=facts))

    def rename(self, column: str, name: str) -> None:
        """Point the findings about `column` at its new name."""
        self.row_findings = [
            replace(d, column=name) if d.column == column else d for d in self.row_findings
        ]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def format_time(time: pd.Timestamp, among: pd.Index) -> str:
    """Format a time for a message, as a bare date if all the times `among` are at midnight."""
    return time.isoformat(" ", "minutes")[: 10 if pd.DatetimeIndex(among).is_normalized else 16]


def format_span(times: pd.Index) -> str:
    """Format the first and the last of these times for a message."""
    first, last = format_time(times.min(), times), format_time(times.max(), times)
    return first if first == last else f"{first} to {last}"
