"""Reading data without searching it."""

from typing import Any

import pandas as pd

from evolve.reading import reader, sources
from evolve.reading.sources import Source
from evolve.report import data
from evolve.spec import Data, validated


def check(source: Source, **options: Any) -> pd.DataFrame:
    """The clean series: `time`, `load`, the inputs and `filled`.

    The keywords are data options. The frame's `attrs` say how it was read, with each repair.
    """
    options, weather = sources.without_frame(options)
    series = reader.read(source, validated(Data, options), weather)
    table = series.table()
    table.attrs.update(data.facts(series))
    return table
