"""Loads so far from those of training that a model must not use them or learn from them."""

import numpy as np
import pandas as pd

from evolve.errors import InputError
from evolve.inputs.timeline import Timeline
from evolve.models.model_file import ModelFile
from evolve.series.findings import Kind, moment
from evolve.series.series import Series
from nets.arrays import Flags, Floats, Integers

ANOTHER_UNIT = 5
"""So many times the highest load of training, or that share of the lowest."""
WILD = 3


def in_another_unit(model: ModelFile, loads: Floats, times: pd.Index) -> Flags:
    """The loads of days on which over a quarter are, so that one spike or dip is not enough."""
    low, high = model.ranges["load"]
    far = np.abs(loads) > ANOTHER_UNIT * max(-low, high)
    far |= (loads > 0) & (loads < low / ANOTHER_UNIT)
    by_day = pd.Series(far).where(np.isfinite(loads)).astype(float)
    share = by_day.groupby(pd.DatetimeIndex(times).normalize()).transform("mean")
    return np.asarray(far & (share.to_numpy() > 0.25))


def wild(model: ModelFile, loads: Floats, times: pd.Index) -> Flags:
    """Spikes too."""
    low, high = model.ranges["load"]
    return (np.abs(loads) > WILD * max(-low, high)) | in_another_unit(model, loads, times)


def require_none_read(model: ModelFile, timeline: Timeline, rows: Integers) -> None:
    found = rows[wild(model, timeline.measured[rows], timeline.times[rows])]
    if len(found):
        raise InputError(f"{_in_words(model, timeline, found)} Check its unit, or delete it.")


def require_none_learned(model: ModelFile, timeline: Timeline, rows: Integers) -> None:
    if len(found := _unexcused(model, timeline, rows)):
        raise InputError(
            f"{_in_words(model, timeline, found)} Nothing was learned: give it in the unit of "
            "training, or refit. If it is true, as in a blackout, give --exclude FROM..TO."
        )


def require_one_unit(model: ModelFile, series: Series, timeline: Timeline) -> None:
    """A history may be in a new unit, but not in two."""
    found = _unexcused(model, timeline, np.arange(len(timeline)))
    if len(found) and any(each.kind is Kind.UNIT_CHANGED for each in series.warnings):
        raise InputError(
            f"{_in_words(model, timeline, found)} The history seems to be in two units: convert "
            "one part, or leave it out with --start, --end or --exclude FROM..TO."
        )


def _unexcused(model: ModelFile, timeline: Timeline, rows: Integers) -> Integers:
    rows = rows[~timeline.excluded[rows]]
    return np.asarray(rows[in_another_unit(model, timeline.measured[rows], timeline.times[rows])])


def _in_words(model: ModelFile, timeline: Timeline, rows: Integers) -> str:
    low, high = model.ranges["load"]
    return (
        f"The load is {timeline.load[rows[0]]:,.9g} at "
        f"{moment(timeline.times[rows[0]], timeline.times)}, far outside the training range of "
        f"{low:,.6g} to {high:,.6g}."
    )
