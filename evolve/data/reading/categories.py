"""An input of words, such as a shift or True and False, as flags."""

import numpy as np
import pandas as pd

from evolve.data.reading.date_columns import distinct
from evolve.data.series.findings import Findings, Kind
from evolve.data.tables import vocabulary
from evolve.data.tables.table import Table
from evolve.errors import InputError, listing
from nets.arrays import Floats

MOST_VALUES = 24
OFTEN_BLANK = 0.05
"""A column that is blank this often means "none of these" by it, and not "unknown"."""
_YES_OR_NO = ("no", "yes")


def words_in(table: Table, name: str) -> "pd.Series[str]":
    codes, texts = distinct(table.texts(name))
    return pd.Series(np.array([_word(text) for text in texts], object)[codes], name=name)


def values_of(words: "pd.Series[str]") -> tuple[str, ...]:
    found = set(words.unique()) - {""}
    if found <= vocabulary.YES | vocabulary.NO:
        found = set(_YES_OR_NO)
    if len(found) > MOST_VALUES:
        raise InputError(
            f"{words.name} holds {len(found):,} different words, such as "
            f"{listing(sorted(found), 3)}, and an input may hold {MOST_VALUES}. Group them, or "
            "leave it out."
        )
    is_often_blank = (words == "").sum() > OFTEN_BLANK * len(words)
    return tuple(sorted(found | ({""} if is_often_blank else set())))


def flags(
    column: "pd.Series[str]", values: tuple[str, ...], findings: Findings
) -> dict[str, Floats]:
    """One for a yes or no, and otherwise one for each of these values."""
    codes, found = pd.factorize(column)
    name, words = str(column.name), list(found)
    either = set(values) - {""} == set(_YES_OR_NO)
    if either:
        words = ["yes" if w in vocabulary.YES else "no" if w in vocabulary.NO else w for w in words]
    if new := sorted(set(words) - {"", *values}):
        shown, known = listing(map(repr, new), 3), listing(filter(None, values))
        findings.warn(Kind.NEW_WORDS, column=name, words=shown, known=known)
    unknown = np.array([word == "" and "" not in values for word in words])
    labels = {name: "yes"} if either else {f"{name}={value}": value for value in values if value}
    return {
        label: np.where(unknown, np.nan, [word == value for word in words])[codes]
        for label, value in labels.items()
    }


def _word(text: str) -> str:
    word = vocabulary.fold(text)
    return "" if word in vocabulary.MISSING - vocabulary.NO else word
