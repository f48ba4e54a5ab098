"""This module reads data without searching it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from evolve.data.reading import reader, sources
from evolve.data.reading.sources import Source
from evolve.errors import InputError
from evolve.load.evaluation import data
from evolve.spec import Data, Spec, override, validated


def check(
    source: Source,
    *,
    each: str | Sequence[str] | None = None,
    plot: str | Path | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Return the clean series, with the columns `time`, `load`, the inputs and `filled`.

    Further keywords are data options. The frame's `attrs` say how the data was read and repaired.
    With `each`, the frame instead has one summary row for each series, worst first.
    """
    options, weather = sources.split_weather_frames(options)
    if each and plot:
        raise InputError("--plot is for one series. Leave --each out, and choose that one.")
    if each:
        from evolve.load.fleet import checking, setup

        spec = override(Spec(data=validated(Data, options)), {"each.series": each})
        request = setup.read(spec, source, {"weather": weather}, {})
        table, table.attrs["warnings"] = checking.check_fleet(request)
        return table
    series = reader.read(source, validated(Data, options), weather)
    if plot:
        from evolve.load.evaluation import data_plot

        data_plot.write(Path(plot), series)
    table = series.table()
    table.attrs.update(data.facts(series))
    return table
