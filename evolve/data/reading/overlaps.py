"""One rule decides among the rows that share a time, whichever files and formats they come from.

1. A row whose interval covers other rows, or that adds them up, is their total, and is left out.
2. Equal rows are one. The two passes of an hour that the clocks repeat both count.
3. If another column tells the rows apart, they are different series, and reading stops.
4. Otherwise they are versions of one reading, and the best by `RANKING` is kept.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd

from evolve.data.reading import advice, totals, versions
from evolve.data.reading.rows import Rows
from evolve.data.series import bad_values
from evolve.data.series.findings import Findings, Kind
from evolve.data.series.intervals import LENGTH
from evolve.data.series.step import DAY, Step
from evolve.data.tables import vocabulary
from evolve.errors import InputError, listing
from evolve.spec import DataOptions
from nets.arrays import Flags

RANKING = ["is_measured", "stamp", "is_not_zero", "file_end", "end"]
"""A reading beats an estimate. Then comes the format's own stamp of the version, any load before a
zero, which many downloads are padded with, and last the download that ends later."""
SLOT = ["part", "time", "fold"]
ROUNDING = 0.005
"""Two loads are equal if they differ by less than this share."""
RARE = 0.02
"""If no version is best, the load is missing. Past this share of the times, reading stops."""
LONGEST_REVISION = 62
"""A download that another contradicts on more days than this is of another series."""
_CONFLICT = "{name} has several different loads for the same times. {fix}"
_NO_COLUMN = (
    "Keep the rows of one series and one download only or, if the time of day has a column of its "
    "own, name it as in --time DATE,HOUR."
)


def resolve(
    values: pd.DataFrame,
    tables: list[Rows],
    kept: Flags,
    step: Step,
    options: DataOptions,
    findings: Findings,
) -> pd.DataFrame:
    """Blank the values that other rows replace. `values` are the `kept` rows of the tables."""
    keys = totals.load_keys(values)
    may_have_totals = not options.cumulative and LENGTH not in values
    has_ends = may_have_totals and any(versions.stated_lengths(t) is not None for t in tables)
    is_doubled = np.zeros(len(values), bool)
    if values.index.has_duplicates:
        parts = np.asarray(values.get(totals.LABEL, 0))
        is_doubled = (
            pd.DataFrame({"time": values.index, "part": parts}).duplicated(keep=False).to_numpy()
        )
    if not (has_ends or is_doubled.any()):
        return values
    loads = np.full(len(kept), np.nan)
    loads[kept] = values[keys].sum(axis=1, min_count=1)
    rows = versions.describe(tables, loads, options)[kept].reset_index(drop=True)
    findings.repair_at(Kind.DOUBLES, values.index[rows["fold"]].unique())
    is_shared = rows[is_doubled].duplicated(SLOT, keep=False).reindex(rows.index, fill_value=False)
    if not (has_ends or is_shared.any()):
        return values

    rows = rows.join(versions.downloads(rows)).assign(length=np.nan)
    if may_have_totals and (has_ends or len(tables) > 1):
        rows["length"] = np.concatenate(list(map(versions.lengths, tables)))[kept]
    name = listing((table.table.name for table in tables), 3)
    labels = cache(lambda: versions.labels(tables)[kept].reset_index(drop=True))
    is_cancelled = values[LENGTH].eq(0).to_numpy() if LENGTH in values else np.False_
    values, reasons = values.copy(), defaultdict[Kind, set[int]](set)
    for key in keys:
        load = values[key].to_numpy(copy=True)
        load[is_shared & np.isin(load, bad_values.SENTINELS)] = np.nan
        own = rows.assign(load=load, is_measured=~versions.are_estimates(tables, key)[kept])
        for kind, dropped in _judge(own[~is_cancelled & np.isfinite(load)], labels, step, name):
            load[dropped] = np.nan
            reasons[kind].update(dropped)
        values[key] = load
    for kind, found in reasons.items():
        times = values.index[sorted(found)].unique()
        if kind is not Kind.LONG_ROWS:
            findings.repair_at(kind, times)
        elif found:
            findings.warn(kind, count=len(times), time=step.label(times.min()), step=step)
    for column in values.columns.drop([*keys, LENGTH, totals.LABEL], errors="ignore"):
        values[column] = values[column].mask(_is_outdated(rows, values[column].notna().to_numpy()))
    return values


def _judge(
    rows: pd.DataFrame, labels: Callable[[], pd.DataFrame], step: Step, name: str
) -> Iterator[tuple[Kind, pd.Index]]:
    """Yield the rows whose loads are not kept, for each of the reasons."""
    yield Kind.TOTALS, rows.index[is_total := _cover_others(rows) | _add_up_a_period(rows)]
    rows = rows[~is_total].fillna({"stamp": -np.inf})
    is_long = rows["length"].ge(DAY) & step.subdaily
    yield Kind.LONG_ROWS, rows.index[is_long]

    shared = rows.assign(is_not_zero=rows["load"] != 0, is_brief=~is_long)
    ranked = shared[rows.duplicated(SLOT, keep=False)].sort_values(
        ["is_brief", *RANKING], na_position="first"
    )
    winners = ranked.index.to_series().groupby([ranked[key] for key in SLOT]).transform("last")
    losers = ranked[ranked.index != winners]
    best = ranked.loc[winners[losers.index]]
    if (is_unequal := ~np.isclose(losers["load"], best["load"], rtol=1e-9, atol=0)).any():
        _refuse_several_series(rows, losers[is_unequal], best[is_unequal], labels(), name)

    differs = ~np.isclose(losers["load"], best["load"], rtol=ROUNDING, atol=0)
    is_level = losers[RANKING] == best[RANKING].set_axis(losers.index)
    is_tied = differs & (is_level.all(axis=1) & losers["is_brief"]).to_numpy()
    _refuse_ties(rows, losers[is_tied], best[is_tied], name)
    is_merely_earlier = is_level[["is_measured", "stamp", "is_not_zero"]].all(axis=1)
    _refuse_another_series(rows, losers[differs & is_merely_earlier], name)
    yield Kind.REPEATED, losers.index[~differs]
    yield Kind.REPLACED, losers.index[differs & ~is_tied]
    yield Kind.CONTRADICTED, losers.index[is_tied].union(best.index[is_tied])


def _cover_others(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Flag the rows whose intervals cover shorter rows, if they are their sums or their means."""
    flags = pd.Series(False, rows.index)
    if not rows["length"].max() > 1.5 * rows["length"].min():
        return flags
    sizes = np.log2(rows["length"]).round(0)  # months, and the days when clocks change, vary
    for (part, _), coarse in rows.groupby(["part", sizes]):
        fine = rows[(rows["part"] == part) & (1.5 * rows["length"] < coarse["length"].min())]
        fine = fine.sort_values("time").drop_duplicates(SLOT)
        stops = coarse["time"] + pd.to_timedelta(coarse["length"], "m")
        first, stop = (fine["time"].searchsorted(times) for times in (coarse["time"], stops))
        if not (covers := stop > first).any():
            continue
        load, minutes = (
            (sums := np.append(0, fine[name].cumsum()))[stop[covers]] - sums[first[covers]]
            for name in ("load", "length")
        )
        own = coarse[covers]
        expected = (load * own["length"] / minutes, load / (stop - first)[covers])
        if any(
            (own["load"] - each).abs().median() <= 0.25 * np.median(np.abs(each))
            for each in expected
        ):
            flags[own.index] = True
    return flags


def _add_up_a_period(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Flag the rows that share a time, and equal the sum of a day or a month at that time."""
    flags = pd.Series(False, rows.index)
    shared = rows[rows.duplicated(SLOT, keep=False)]
    smallest = rows.groupby(SLOT, as_index=False)["load"].min()
    for period in "DM":
        groups = smallest.groupby(["part", smallest["time"].dt.to_period(period)])["load"]
        sums = groups.sum().where(groups.sum() > 3 * groups.max())
        for shift in (-1, 0, 1):
            at = pd.MultiIndex.from_arrays(
                [shared["part"], shared["time"].dt.to_period(period) + shift]
            )
            flags[shared.index] |= np.isclose(
                shared["load"], sums.reindex(at), rtol=ROUNDING, atol=0
            )
    return flags


def _refuse_several_series(
    rows: pd.DataFrame, losers: pd.DataFrame, best: pd.DataFrame, labels: pd.DataFrame, name: str
) -> None:
    """Raise InputError if other columns tell the rows with different loads apart."""
    labels = labels.loc[rows.index]

    def tells_apart(column: str) -> bool:
        differs = labels[column][losers.index].to_numpy() != labels[column][best.index].to_numpy()
        spans = rows.groupby(labels[column])["time"].agg(["min", "max"]).sort_values("min")
        # A meter that replaces another goes on with the same series.
        succeed = all(
            a["min"] < b["min"] >= a["max"] - pd.Timedelta(days=1) and a["max"] < b["max"]
            for (_, a), (_, b) in pairwise(spans.iterrows())
        )
        return differs.mean() > 0.3 and len(spans) <= max(2, len(rows) // 4) and not succeed

    def leftover(columns: list[str]) -> float:
        """Return the share of the rows that these columns would leave in conflict."""
        own = rows[[*SLOT, "file", "stamp", "is_measured"]].join(labels[columns].add_prefix(" "))
        distinct = own[~own.assign(load=rows["load"]).duplicated()]
        return float(distinct.duplicated().sum() / len(rows))

    def rank(column: str) -> tuple[bool, float]:
        return "status" in vocabulary.meanings(column), leftover([*chosen, column])

    chosen, candidates = list[str](), list(filter(tells_apart, labels.columns))
    while len(chosen) < len(candidates):
        chosen.append(min((column for column in candidates if column not in chosen), key=rank))
        if leftover(chosen) <= RARE:
            fix = advice.for_labels(rows["load"].set_axis(rows["time"]), labels[chosen])
            raise InputError(_CONFLICT.format(name=name, fix=fix))
    if chosen:
        fix = f"{listing(chosen)} tells only some of them apart. {_NO_COLUMN}"
        raise InputError(_CONFLICT.format(name=name, fix=fix))


def _refuse_ties(rows: pd.DataFrame, tied: pd.DataFrame, best: pd.DataFrame, name: str) -> None:
    if (tied["file"].to_numpy() != best["file"].to_numpy()).any():
        fix = (
            f"The first is at {tied['time'].min():%Y-%m-%d %H:%M}, and the files end together, so "
            "neither is the later download. Give only one of them."
        )
        raise InputError(_CONFLICT.format(name=name, fix=fix))
    if tied["time"].nunique() > max(1, RARE * rows["time"].nunique()):
        raise InputError(_CONFLICT.format(name=name, fix=_NO_COLUMN))


def _refuse_another_series(rows: pd.DataFrame, replaced: pd.DataFrame, name: str) -> None:
    """Raise InputError if a download is contradicted too widely for that to be a revision."""
    if replaced["time"].nunique() <= 0.2 * rows["time"].nunique():
        return
    sizes = rows.groupby(["file", "end"])["time"].transform("size")
    for _, times in replaced.groupby(["file", "end"])["time"]:
        is_lasting = times.dt.normalize().nunique() > LONGEST_REVISION
        if is_lasting or len(times) > 0.8 * sizes[times.index[0]]:
            fix = "They differ too widely for one download to correct another. Give one series."
            raise InputError(_CONFLICT.format(name=name, fix=fix))


def _is_outdated(rows: pd.DataFrame, is_known: Flags) -> Flags:
    """Flag the rows of an input whose time has a value in a later download."""
    ranked = rows[is_known].sort_values(["file_end", "end"], na_position="first")
    return np.asarray(ranked.duplicated(SLOT, keep="last").reindex(rows.index, fill_value=False))
