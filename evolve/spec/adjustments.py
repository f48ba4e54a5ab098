"""An adjustment is a planned change of the load, such as an outage or a festival."""

import re
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator

from evolve.spec.values import parse_period

_FORM = re.compile(r"(?:(.+)@)?([^@=]+)= *([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?) *(%?)", re.IGNORECASE)
_ENDS_WITH_A_TIME = re.compile(r"^([\d-]+)[ T](\d\d?:\d\d) *\.\. *(\d\d?:\d\d)$")


class Adjustment(NamedTuple):
    series: str
    """Among many series, this names the one that is meant. Otherwise it is empty."""
    period: str
    amount: float
    """This is added to each step's load, or is a percentage of it."""
    is_percent: bool

    def __str__(self) -> str:
        name = f"{self.series}@" * bool(self.series)
        return f"{name}{self.period}={self.amount:+.12g}{'%' * self.is_percent}"

    @classmethod
    def parse(cls, text: str) -> "Adjustment":
        if not (match := _FORM.fullmatch(text.strip().replace("−", "-"))):
            raise ValueError(
                'write it as 2015-01-22=-5%, or as "2015-01-22 08:00..11:00=-400". The amount is '
                "a plain number, with no commas and no unit"
            )
        period = _ENDS_WITH_A_TIME.sub(r"\1 \2..\1 \3", match[2].strip())
        found = cls(match[1] or "", parse_period(period), float(match[3]), bool(match[4]))
        if found.is_percent and found.amount < -100:
            raise ValueError("a load cannot fall by more than 100%")
        return found


def normalised(value: Any) -> tuple[str, ...]:
    """Return one adjustment or several in their standard form."""
    texts = value if isinstance(value, list | tuple) else [value]
    return tuple(dict.fromkeys(str(Adjustment.parse(str(text))) for text in texts))


def merge(remembered: tuple[str, ...], given: tuple[str, ...]) -> tuple[str, ...]:
    """Return both, except that a new adjustment replaces a remembered one for the same period."""
    replaced = {Adjustment.parse(text)[:2] for text in given}
    return (*(text for text in remembered if Adjustment.parse(text)[:2] not in replaced), *given)


Adjustments = Annotated[tuple[str, ...], BeforeValidator(normalised)]
