"""Encode a categorical input, such as a shift or True and False, as columns of 0 and 1."""

import numpy as np
import pandas as pd

from evolve.data.reading.date_columns import factorize
from evolve.data.series.findings import Findings, Kind
from evolve.data.tables import vocabulary
from evolve.data.tables.table import Table
from evolve.errors import InputError, listing
from nets.arrays import Floats

MAX_VALUES = 24
OFTEN_BLANK = 0.05
"""If more than this share of a column is blank, a blank means "none of these", not "unknown"."""
_YES_OR_NO = ("no", "yes")


def read_words(table: Table, name: str) -> "pd.Series[str]":
    """Return a column's cells as folded words, with an empty string for a missing one."""
    codes, texts = factorize(table.texts(name))
    return pd.Series(np.array([_fold_word(text) for text in texts], object)[codes], name=name)


def infer_categories(words: "pd.Series[str]") -> tuple[str, ...]:
    """Return the sorted categories of a column. They include "" if blanks are common."""
    categories = set(words.unique()) - {""}
    if categories <= vocabulary.YES | vocabulary.NO:
        categories = set(_YES_OR_NO)
    if len(categories) > MAX_VALUES:
        raise InputError(
            f"{words.name} holds {len(categories):,} different words, such as "
            f"{listing(sorted(categories), 3)}, and an input may hold {MAX_VALUES}. Group them, "
            "or leave it out."
        )
    is_often_blank = (words == "").sum() > OFTEN_BLANK * len(words)
    return tuple(sorted(categories | ({""} if is_often_blank else set())))


def one_hot(
    column: "pd.Series[str]", values: tuple[str, ...], findings: Findings
) -> dict[str, Floats]:
    """Return a 0/1 column for each category in `values`, or a single column for yes and no."""
    codes, uniques = pd.factorize(column)
    name, words = str(column.name), list(uniques)
    is_yes_or_no = set(values) - {""} == set(_YES_OR_NO)
    if is_yes_or_no:
        words = ["yes" if w in vocabulary.YES else "no" if w in vocabulary.NO else w for w in words]
    if new := sorted(set(words) - {"", *values}):
        shown, known = listing(map(repr, new), 3), listing(filter(None, values))
        findings.warn(Kind.NEW_WORDS, column=name, words=shown, known=known)
    unknown = np.array([word == "" and "" not in values for word in words])
    labels = (
        {name: "yes"} if is_yes_or_no else {f"{name}={value}": value for value in values if value}
    )
    return {
        label: np.where(unknown, np.nan, [word == value for word in words])[codes]
        for label, value in labels.items()
    }


def _fold_word(text: str) -> str:
    word = vocabulary.fold(text)
    return "" if word in vocabulary.MISSING - vocabulary.NO else word
