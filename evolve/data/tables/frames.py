"""Convert pandas, polars and Arrow frames to tables, without importing polars or Arrow."""

from typing import Any

import pandas as pd

from evolve.data.series import limits
from evolve.data.tables.table import Table, cell_text, column_names
from evolve.errors import InputError


def is_frame(source: object) -> bool:
    convertible = hasattr(source, "to_pandas") or hasattr(source, "collect_schema")
    return convertible or isinstance(source, pd.DataFrame | pd.Series)


def table(source: Any, name: str) -> Table:
    """Convert a frame to a table. An index that is more than a row count becomes a column."""
    frame = _as_pandas(source)
    limits.enforce(name, len(frame), limits.ROWS, "rows")
    limits.enforce(name, frame.shape[1], limits.COLUMNS, "columns")
    if frame.empty:
        raise InputError(f"{name} has no rows. It needs a column of times and a column of loads.")
    index = frame.index
    if any(index.names) or not pd.api.types.is_integer_dtype(index) or 1800 < index[0] < 2200:
        frame = frame.reset_index(allow_duplicates=True)
    names = column_names([cell_text(label) for label in frame.columns], frame.shape[1])
    frame = frame.set_axis(names, axis=1).set_axis(range(1, len(frame) + 1))
    periods = [name for name in names if isinstance(frame[name].dtype, pd.PeriodDtype)]
    return Table(name, frame.assign(**{name: frame[name].dt.start_time for name in periods}))


def _as_pandas(source: Any) -> pd.DataFrame:
    if not isinstance(source, pd.DataFrame | pd.Series):
        source = source.collect() if hasattr(source, "collect") else source
        try:
            source = source.to_pandas()
        except ImportError:  # polars converts through pyarrow, which may not be there
            source = pd.DataFrame(source.to_dict(as_series=False))
    if isinstance(source, pd.Series):
        return source.to_frame("load" if source.name is None else source.name)
    return pd.DataFrame(source)
