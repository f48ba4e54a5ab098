"""This module words what was found in a history, and what was done about it."""

from collections.abc import Sequence

from evolve.anomalies.detector import power_of_ten
from evolve.data.series.events import Event, EventKind
from evolve.errors import counted

MAX_LISTED = 5


def describe_events(events: Sequence[Event]) -> list[str]:
    """Return a warning for each shift, and for the latest few of the other events."""
    aside = [event for event in events if event.is_set_aside]
    unlisted = aside[:-MAX_LISTED]
    texts = [_describe(event) for event in events if event not in unlisted]
    if unlisted:
        texts.append(
            f"{counted(len(unlisted), 'earlier period')} had to be left out too, the first from "
            f"{unlisted[0].first}."
        )
    return texts


def _describe(event: Event) -> str:
    size = describe_factor(event.factor)
    if event.kind is EventKind.SHIFT:
        return (
            f"From {event.first} the load is {size} what it was, so the earlier loads were "
            "brought to its level. --trust all leaves them as they are."
        )
    period = "..".join(dict.fromkeys([event.first[:10], event.last[:10]]))
    if event.kind is EventKind.UNDECIDED:
        return (
            f"From {event.first} to the end of the history, the load is {size} its usual level. "
            "That is too recent to tell a lasting change from a passing one, so it was taken as "
            f"it stands. If it will pass, give --exclude {period}."
        )
    when = (
        f"At {event.first}" if event.first == event.last else f"From {event.first} to {event.last}"
    )
    what = "bad readings" if event.kind is EventKind.BAD else "a storm or an outage"
    return (
        f"{when} the load was far from what was expected, and reached {size} that. It looks like "
        f"{what}, and had to be left out of training. --trust {period} keeps it."
    )


def describe_factor(factor: float) -> str:
    """Describe a factor for a comparison: 1.2 is "about 20% above", and 3 is "about 3 times"."""
    if 0.1 < factor < 2:
        return f"about {abs(factor - 1):.0%} {'above' if factor > 1 else 'below'}"
    return f"about {factor:,.0f} times" if abs(factor) >= 10 else f"about {factor:.2g} times"


def describe_unit_factor(factor: float) -> str | None:
    """Describe a factor near a power of ten, as in "about 1,000 times too large"."""
    if (power := power_of_ten(factor)) is None:
        return None
    return f"about {max(power, 1 / power):,.0f} times too {'large' if power > 1 else 'small'}"
