"""This module gives the short summary that a notebook shows for a run or a model."""

from collections.abc import Iterable
from html import escape


def summary_html(title: str, facts: Iterable[tuple[str, object]]) -> str:
    """Return a small table of (label, text) pairs, in which no text can act as markup."""
    rows = "".join(
        f'<tr><th style="text-align:left">{escape(label)}</th>'
        f'<td style="text-align:left">{escape(str(text))}</td></tr>'
        for label, text in facts
    )
    # The classes keep Jupyter from reading text between dollar signs as a formula.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<strong>{escape(title)}</strong><table>{rows}</table></div>"
    )
