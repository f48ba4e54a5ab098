"""Describe each row of the stacked tables by what may set it apart from others of its time."""

import re
from typing import Any

import numpy as np
import pandas as pd

from evolve.data.reading import date_columns, quality, totals
from evolve.data.reading.layout import ISSUED
from evolve.data.reading.rows import Rows
from evolve.data.series import intervals
from evolve.data.tables import vocabulary, weather_names
from evolve.data.tables.table import label_key
from evolve.errors import InputError
from evolve.spec import DataOptions
from nets.arrays import Flags, Floats

_VERSION = re.compile(rf"{ISSUED.pattern}|\b(update|version)\b")
_MONTHS_OF_CHANGES = (2, 3, 4, 9, 10, 11)
NIGHT_RATIO = 3
"""Without a zone, two loads pass for the hour that the clocks repeat only within this ratio."""


def describe(tables: list[Rows], loads: Floats, options: DataOptions) -> pd.DataFrame:
    """Return each row's `time`, `part`, `load`, `file`, the `stamp` of its version, and its `fold`.

    The fold is true in the second pass of an hour that the clocks repeat.
    """
    described = (_describe_table(table).assign(file=at) for at, table in enumerate(tables))
    rows = pd.concat(described, ignore_index=True).assign(load=loads)
    codes, labels = pd.factorize(rows["part"])
    keys = pd.Index([label_key(str(text), options.match_case) for text in labels])
    rows["part"] = pd.factorize(keys)[0][codes]
    return rows.assign(fold=_folds(rows, options.zone))


def _describe_table(table: Rows) -> pd.DataFrame:
    stamps = np.full(len(table.table.cells), np.nan)
    if column := _version_column(table):
        if column in table.parsed.layout.other_dates:
            stamps = _minutes(table, column)
        else:
            stamps = pd.to_numeric(pd.Series(table.table.texts(column)), errors="coerce").to_numpy()
    return pd.DataFrame(
        {
            "time": table.values.index,
            "part": np.asarray(table.values.get(totals.LABEL, 0)),
            "stamp": table.by_row(stamps),
            "offset": table.timing.offsets,
        }
    )


def _version_column(table: Rows) -> str | None:
    return next((n for n in table.unused if _VERSION.search(" ".join(vocabulary.words(n)))), None)


def _minutes(table: Rows, column: str) -> Floats:
    """Return a column of times as minutes since 1970, or NaN if it only looks like one."""
    try:
        days, clock, _ = date_columns.read_stamps(table.table, column, table.timing.order, None)
    except InputError:
        return np.full(len(table.table.cells), np.nan)
    seconds = (days - np.datetime64(0, "s")) / np.timedelta64(1, "s") + clock.seconds
    return np.asarray(seconds - np.nan_to_num(clock.offsets)) / 60


def _folds(rows: pd.DataFrame, zone: str | None) -> Flags:
    """Flag every second row of a file at a time that the clocks may have repeated."""
    twice = rows[rows.duplicated(["file", "part", "time"], keep=False)]
    times, same = pd.DatetimeIndex(twice["time"]), twice.groupby(["file", "part", "time"])
    is_repeat = same["offset"].transform("nunique").to_numpy() > 1
    if zone:  # stamps of ends may be an hour late
        for late in (times, times - pd.Timedelta(hours=1)):
            is_repeat |= late.tz_localize(zone, "NaT", "shift_forward").isna()
    else:
        sizes = twice["load"].abs().groupby(same.ngroup())
        is_alike = (sizes.transform("max") <= NIGHT_RATIO * sizes.transform("min")).to_numpy()
        is_night = (times + pd.Timedelta(hours=1)).hour < 6
        # Nothing else is doubled nearby, as it is where downloads overlap.
        days = pd.Series(times.normalize())
        is_lone = days.map(days[~is_night].value_counts()).isna().to_numpy()
        is_season = times.month.isin(_MONTHS_OF_CHANGES) & (times.day_of_week > 3)
        is_repeat |= is_alike & is_night & is_lone & is_season
    return rows.index.isin(twice.index[is_repeat & (same.cumcount() % 2 == 1)])


def downloads(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the time of the last reading in each row's file (`file_end`) and download (`end`).

    Within a file, a download begins where the times go back and then run on. One that was appended
    and lies within another may be older or a correction, so it gets the same end as that one.
    """
    read_at, series = rows["time"].where(rows["load"].fillna(0) != 0), [rows["file"], rows["part"]]
    moves = rows["time"][~rows["fold"]].groupby(series).diff().dt.total_seconds()
    direction = -1 if (moves < 0).sum() > (moves > 0).sum() else 1
    runs_on = moves.shift(-1).abs() <= 2 * moves.abs().median()
    numbers = ((direction * moves < 0) & runs_on).groupby(series).cumsum().reindex(rows.index)
    download = [*series, numbers.ffill()]
    ends, starts = (
        read_at.groupby(download).transform("max"),
        rows["time"].groupby(download).transform("min"),
    )
    by_place = ends.iloc[::direction].groupby(series).cummax().reindex(rows.index)
    by_start = (
        ends[starts.sort_values(kind="stable").index].groupby(series).cummax().reindex(rows.index)
    )
    file_ends = read_at.groupby(rows["file"]).transform("max")
    return pd.DataFrame(
        {"file_end": file_ends, "end": by_place.where(by_place < by_start, by_start)}
    )


def are_estimates(tables: list[Rows], key: Any) -> Flags:
    """Flag the rows whose load in this column is marked as an estimate."""
    flags = (quality.estimates(t.table, t.parsed.heading(key) or "load", t.unused) for t in tables)
    return np.concatenate(list(map(Rows.by_row, tables, flags)))


def stated_lengths(table: Rows) -> Floats | None:
    """Return each row's length in minutes, if rows are uneven and a column gives their ends."""
    layout, times = table.parsed.layout, table.values.index.to_numpy()
    if table.timing.are_ends or not (layout.stamp and layout.other_dates):
        return None
    if len(intervals.distinct(np.diff(times))) < 2:
        return None
    gaps = np.diff(intervals.distinct(times)) / np.timedelta64(1, "m")
    for other in layout.other_dates:
        if other != _version_column(table):
            lengths = np.abs(_minutes(table, other) - _minutes(table, layout.stamp))
            if np.isin(lengths, gaps).mean() > 0.5:  # so it is not the day of a bill, or the like
                return np.where(lengths > 0, lengths, np.nan)
    return None


def lengths(table: Rows) -> Floats:
    """Return each row's length in minutes, as its table states it or its neighbours show it."""
    if (stated := stated_lengths(table)) is not None:
        return stated
    times, parts = pd.DatetimeIndex(table.values.index), table.values.get(totals.LABEL, 0)
    has_load = table.values[list(table.parsed.loads)].notna().any(axis=1).to_numpy()
    found = np.zeros(len(times))
    for rows in pd.DataFrame({"part": parts}, times).groupby("part").indices.values():
        found[rows] = intervals.row_lengths(times[rows], has_load[rows])
    return found


def labels(tables: list[Rows]) -> pd.DataFrame:
    """Return the columns that might say which series each row belongs to, as text."""
    return pd.concat(
        [
            pd.DataFrame(
                {
                    n: t.by_row(np.array(t.table.texts(n), object))
                    for n in t.unused
                    if _is_label(t, n)
                },
                range(len(t.values)),
            )
            for t in tables
        ],
        ignore_index=True,
    ).dropna(axis=1)


def _is_label(rows: Rows, name: str) -> bool:
    table, meanings = rows.table, vocabulary.meanings(name)
    is_dated = name in rows.parsed.layout.other_dates and not table.is_numeric(name)
    if is_dated or name == _version_column(rows):
        return False
    if not table.is_numeric(name):
        return not quality.marks_estimates(table, name)
    if meanings & {"load", "quantity", "other", "duration"} or weather_names.is_weather(name):
        return False
    codes = set(map(label_key, table.sample(name)))
    return len(codes) <= 12 or all(map(str.isdigit, codes))
