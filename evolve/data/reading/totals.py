"""Add up a load from its parts, such as tariffs, phases or zones."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import lcm
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from evolve.data.series import bad_values, regular
from evolve.data.series.findings import Findings, Kind
from evolve.data.series.step import Step
from evolve.data.tables import vocabulary
from evolve.data.tables.table import Table, is_number, label_key
from evolve.errors import InputError, listing
from evolve.spec import DataOptions
from nets.arrays import Flags

LABEL = "\0"
"""This internal column names each row's part in a long table. No header can hold its name."""
MAX_PARTS = 2000


@dataclass(frozen=True)
class Part:
    """A part is the key of one component's column, until the components are added up."""

    name: str


class Idle(NamedTuple):
    """During an idle period a part did not exist, so it counts as zero and not as missing."""

    part: str
    start: pd.Timestamp = pd.Timestamp.min
    stop: pd.Timestamp = pd.Timestamp.max


def part_keys(values: pd.DataFrame) -> list[Any]:
    return [key for key in values if isinstance(key, Part)]


def load_keys(values: pd.DataFrame) -> list[Any]:
    return part_keys(values) or ["load"]


def label_column(table: Table, wanted: tuple[str, ...]) -> str | None:
    """Return the column that `wanted` names if it labels the rows of a long table, or None.

    A numeric column counts only if it has few values, which are whole or come in a regular order.
    """
    name = table.find(",".join(wanted)) if wanted else None
    if name is None or not table.is_numeric(name):
        return name
    codes, ids = pd.factorize(
        pd.Index(table.keep(np.arange(len(table.cells)) < 20_000).texts(name))
    )
    if len(ids) > len(codes) / 3:
        return None
    are_whole = all(label_key(text).isdigit() or not is_number(text) for text in ids)
    in_turn = max(np.mean(codes[back:] == codes[:-back]) for back in (1, len(ids))) > 0.9
    return name if (are_whole and np.mean(ids[codes] == "") < 0.01) or in_turn else None


def part_columns(table: Table, wanted: tuple[str, ...], others: tuple[str, ...]) -> list[str]:
    """Return a wide table's columns that the names and patterns match. Patterns skip `others`."""
    columns = []
    for pattern in wanted:
        if table.find(pattern) or not re.search(r"[*?]", pattern):
            columns.append(table.column(pattern, "--sum"))
            continue
        free = [name for name in table.columns if name not in others]
        matches = [
            n
            for n in free
            if vocabulary.matches(pattern, n) and (table.is_numeric(n) or not table.sample(n))
        ]
        if not matches:
            raise InputError(
                f"{table.name}: --sum {pattern} matches no column of numbers among "
                f"{table.headings}. Correct it."
            )
        columns += matches
    return list(dict.fromkeys(columns))


def pivot_parts(
    values: pd.DataFrame,
    known_parts: tuple[str, ...],
    name: str,
    match_case: bool,
    forecasts: Sequence[str],
) -> pd.DataFrame:
    """Pivot a long table so that it has a row for each time and a column for each part.

    Columns of `forecasts` of the load are added up, and other inputs are averaged.
    """
    codes, texts = pd.factorize(values[LABEL].astype(str))
    spelling = {label_key(text, match_case): text for text in (*texts[::-1], *known_parts)}
    spelled = [spelling[label_key(text, match_case)] or "(blank)" for text in texts]
    labels = np.array(spelled, object)[codes]
    if len(parts := pd.unique(labels)) > MAX_PARTS:
        raise InputError(
            f"{name}: --sum names {len(parts):,} parts, past the limit of {MAX_PARTS:,}."
        )
    if known_parts and (changed := set(parts) ^ set(known_parts)):
        raise InputError(
            f"{name} does not have the parts that the model's total had: they differ in "
            f"{listing(sorted(changed))}. Give rows for just those, or choose them with --where."
        )
    rows = values.drop(columns=LABEL)
    table = rows.groupby(level=0).mean().drop(columns="load")
    by_part = rows.groupby([rows.index, labels]).mean()
    for column in filter(rows.__contains__, ["reference", *forecasts]):
        table[column] = by_part[column].unstack().sum(axis=1, skipna=False)
    return pd.concat([table, by_part["load"].unstack().rename(columns=Part)], axis=1)


def part_steps(values: pd.DataFrame, usual: Step) -> dict[Part, Step]:
    """Return each part's own step, or an empty dict if the parts share one step."""
    if not (parts := part_keys(values)):
        return {}
    known = values[parts].notna()
    counts = known.sum()
    if not (usual.subdaily or usual.daily) or not counts.max() > 1.5 * counts.min():
        return {}
    steps = {}
    for part in counts.index[counts > 10]:
        with suppress(InputError):  # too ragged to tell
            step = regular.infer_step(pd.DatetimeIndex(values.index[known[part]]), part.name)
            steps[part] = step if step.subdaily or step.daily else usual
    return steps if len(set(steps.values())) > 1 else {}


def shared_step(steps: dict[Part, Step]) -> Step:
    """Return the shortest step that is a multiple of every part's step."""
    return Step(minutes=lcm(*(step.minutes for step in steps.values())))


def add_up_parts(
    values: pd.DataFrame,
    step: Step,
    options: DataOptions,
    findings: Findings,
    steps: dict[Part, Step],
    idle: Sequence[Idle],
) -> pd.DataFrame:
    """Replace the parts by their total.

    The total is missing wherever a part is missing or stuck.
    """
    names, normal = part_keys(values), options.part_habits or {}
    loads = {}
    for part in names:
        load = values[part].to_numpy()
        has_zeros = "zeros" in normal.get(part.name, ())
        is_false = bad_values.load_codes(load) | (load == 0) & ~np.bool(has_zeros)
        loads[part] = np.where(is_false, np.nan, load)
    values = pd.concat([values.drop(columns=names), pd.DataFrame(loads, values.index)], axis=1)
    if steps:
        findings.note(f"The parts have different steps, and were added up at {step}.")
    if not options.cumulative:
        values = regular.resample(values, names, step, options.energy, findings)
    parts = values[names].copy()
    has_any = parts.notna().any(axis=1)
    for name, start, stop in idle:
        parts.loc[has_any & (parts.index >= start) & (parts.index < stop), Part(name)] = 0.0
    present = parts.notna().sum(axis=1)
    needed = len(names)
    if not (present == needed).any() and take_turns(parts):
        needed = int(present[present > 0].mode().iloc[0])
        findings.note("The parts take turns, as tariffs do, so an idle one counts as nothing.")
    complete = present >= needed
    total = parts.sum(axis=1).where(complete)
    lacking = [part.name for part in names if parts[part][~complete & (present > 0)].isna().any()]
    if not complete.any():
        raise InputError(
            f"--sum: no time has every part; {listing(lacking)} are missing. Leave them out."
        )
    incomplete = values.index[~complete & (present > 0)]
    findings.repair_at(Kind.INCOMPLETE_TOTALS, incomplete, parts=listing(lacking, 3))
    findings.note(f"The load is the sum of {listing(part.name for part in names)}.")
    for part in names if len(names) > 2 else ():
        if (2 * parts[part] - total).abs().mean() < 0.01 * total.abs().mean():
            findings.warn(Kind.COUNTED_TWICE, part=part.name)
    never_flat = [part for part in names if "flat" not in normal.get(part.name, ())]
    total = total.mask(_any_stuck(parts[never_flat], step, findings))
    return values.drop(columns=names).assign(load=total)


def _any_stuck(parts: pd.DataFrame, step: Step, findings: Findings) -> Flags:
    """Flag the rows in which any part's meter is stuck, which the total alone would not show."""
    order, stuck = np.argsort(parts.index, kind="stable"), np.zeros(len(parts), bool)
    for part in part_keys(parts):
        load = parts[part].to_numpy()[order]
        rows = order[bad_values.stuck_runs(load, step)]
        if len(rows):
            findings.repair_at(Kind.STUCK_PART, parts.index[rows], part=part.name)
            stuck[rows] = True
    return stuck


def take_turns(parts: pd.DataFrame) -> bool:
    """Return whether the parts come and go repeatedly, as tariffs do but closed zones do not."""
    known = parts.sort_index().notna()
    switches = known.astype(int).diff().abs().sum()
    return bool(((switches > 2) | known.all()).all())
