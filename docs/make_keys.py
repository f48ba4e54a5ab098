"""Write keys.md from the settings' classes. Run it as `python docs/make_keys.py`."""

import ast
import inspect
import json
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import Literal, get_args, get_origin

from evolve.cli.options import _DATA_OPTIONS
from evolve.spec import Spec, defaults, override
from evolve.spec.search import MAX_ARIMA_LAG, MAX_ARIMA_TERMS
from evolve.spec.values import LONGEST_RANGE

PAGE = Path(__file__).with_name("keys.md")
INTRODUCTION = """\
# The keys of a search file

<!-- make_keys.py writes this page from the code. -->

[Launching a search](searching.md#search-files) shows how to set these keys, and
[Methods](methods.md) explains their terms. A default marked † is that for two years of hourly
loads at normal effort. A run's `search.toml` has the values that it used.
"""
DATA_NOTE = "Each key down to `{}` is also an option, as `past_inputs` is `--past-inputs`.\n"
FURTHER_DATA_KEYS = {
    "source": ("FILE", "The files, globs or example to read."),
    "last": ("N", "Keep only this many of the latest steps."),
    "flat": ("keep|missing", "Whether runs of equal loads are real. Default: inferred."),
    "match_case": (None, "Labels in a long table differ if their case or accents do."),
    "adjust": ("FROM..TO=-400", "A planned change, whose period a search does not train on."),
    "temperature_weights": ("{ a = 0.7, b = 0.3 }", "Make one temperature from several columns."),
}
"""The other keys of [data] only store what was inferred, so the page leaves them out."""
TWO_HOURLY_YEARS = defaults.History(
    rows=17_520,
    years=2,
    per_day=24,
    annual=False,
    positive=True,
    has_shutdowns=False,
    drift=0,
    has_hours=False,
)
LIMITS_IN_VALIDATORS = {"space.blocks": 24}
TABLES = {name: type(table) for name, table in Spec() if name != "format"}


def page():
    sections = [_data(), *(_settings(name) for name in TABLES if name != "data")]
    return "\n".join([INTRODUCTION, *sections, _effort(), _limits()])


def _data():
    options = {key: (value, text) for key, (_, value, text) in _DATA_OPTIONS.items()}
    rows = [
        (f"`{key}`", f"`{value or 'true'}`", text)
        for key, (value, text) in (options | FURTHER_DATA_KEYS).items()
    ]
    note = DATA_NOTE.format(list(options)[-1])
    return f"## data\n\n{note}\n{_table(('Key', 'Value', 'Meaning'), rows)}"


def _settings(name):
    for_data = defaults.for_data(Spec(), TWO_HOURLY_YEARS)
    usual, meanings = getattr(override(Spec(), for_data), name), _docstrings(TABLES[name])
    rows = []
    for key, field in TABLES[name].model_fields.items():
        default = _shown(getattr(usual, key)) + ("†" if f"{name}.{key}" in for_data else "")
        choices = _choices(field)
        listed = f" Choices: {', '.join(f'`{each}`' for each in choices)}." if choices else ""
        rows.append((f"`{key}`", default, meanings[key] + listed))
    return f"## {name}\n\n{_table(('Key', 'Default', 'Meaning'), rows)}"


def _effort():
    rows = []
    for key, values in defaults.BY_EFFORT.items():
        cells = list(map(_shown, values))
        for at, value in enumerate(defaults.BY_EFFORT_WITH_AR_ERRORS.get(key, ())):
            cells[at] += f" ({value})"
        rows.append((f"`{key}`", *cells))
    note = "The figures in brackets apply if the space has networks with AR errors."
    return f"## Effort\n\n{note}\n\n{_table(('Key', *defaults.EFFORTS), rows)}"


def _limits():
    keys = defaultdict(list)
    for name, table in TABLES.items():
        for key, field in table.model_fields.items():
            if limit := LIMITS_IN_VALIDATORS.get(f"{name}.{key}") or _limit(field):
                keys[limit].append(f"`{name}.{key}`")
    rows = [(f"{limit:,}", ", ".join(keys[limit])) for limit in sorted(keys)]
    return (
        f"## Limits\n\n{_table(('At most', 'Keys'), rows)}\n"
        f"A list may have {LONGEST_RANGE:,} numbers, and an ARIMA {MAX_ARIMA_TERMS} terms and "
        f"lags of {MAX_ARIMA_LAG:,} steps.\n"
    )


def _docstrings(table):
    """Return each field's docstring, which Python does not keep."""
    (definition,) = ast.parse(inspect.getsource(table)).body
    return {
        field.target.id: after.value.value
        for field, after in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }


def _parts(kind):
    """Yield a field or a type, and every type and constraint within it."""
    yield kind
    inner = [kind.annotation, *kind.metadata] if hasattr(kind, "metadata") else get_args(kind)
    for each in inner:
        yield from _parts(each)


def _validator_argument(part, name):
    """Return what `one_of` or `at_most` was given, if `part` is such a validator."""
    check = getattr(part, "func", None)
    return inspect.getclosurevars(check).nonlocals.get(name) if check else None


def _choices(field):
    for part in _parts(field):
        if get_origin(part) is Literal:
            return get_args(part)
        if names := _validator_argument(part, "names"):
            return names
    return ()


def _limit(field):
    parts = list(_parts(field))
    limits = (getattr(part, "le", None) or _validator_argument(part, "limit") for part in parts)
    return min(filter(None, limits), default=None) if int in parts else None


def _shown(value):
    if value in (None, (), {}):
        return ""
    return ", ".join(map(json.dumps, value if isinstance(value, tuple) else [value]))


def _table(headings, rows):
    def line(cells):
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |\n"

    return line(headings) + "|---" * len(headings) + "|\n" + "".join(map(line, rows))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
