"""Finding a model's inputs among fresh columns that may be named otherwise."""

import re
from dataclasses import dataclass

import pandas as pd

from evolve.data.reading.totals import Idle
from evolve.data.series.columns import Roles
from evolve.data.series.findings import Findings
from evolve.data.series.step import Step
from evolve.data.tables import vocabulary, weather_names
from evolve.data.tables.weather_names import Meaning
from evolve.data.weather.joining import Inputs, merged


@dataclass(frozen=True)
class Expected:
    """What a model knows of the data that it is to be given."""

    step: Step
    """That of the loads which it was trained on, before any daily peaks were taken."""
    roles: Roles
    until: pd.Timestamp | None = None
    """Loads from then on are ignored, since those of the other series end there."""
    idle: tuple[Idle, ...] = ()

    @property
    def has_stations(self) -> bool:
        found = [weather_names.meaning(*column) for column in self.roles.columns.items()]
        return any(each.labelled for each in found)


def matched(inputs: Inputs, wanted: Roles, findings: Findings) -> Inputs:
    """With the model's names on the columns that have those names' spelling or, alone, meaning."""
    spare = inputs.roles.only(inputs.roles.keys() - wanted.keys())
    for name, role in wanted.items():
        spelled = [other for other in spare if vocabulary.fold(other) == vocabulary.fold(name)]
        for other in spelled or _by_meaning(name, wanted, spare, inputs):
            if not spelled and role != "weather hours":
                findings.note(
                    f"{other} in {inputs.files.get(other, 'the data')} was read as {name}."
                )
            own = inputs.roles.only(
                [other, *(n for n in inputs.roles if inputs.roles.measured(n) == other)]
            )
            roles, names = own.renamed({other: name})
            frame = inputs.frame[list(own)].rename(columns=names | {other: name})
            roles = roles.only(frame.columns) | wanted.only([name])
            inputs = merged(inputs, Inputs(frame, roles, {}))
            findings.rename(other, name)
    return inputs


def _by_meaning(name: str, wanted: Roles, spare: Roles, inputs: Inputs) -> list[str]:
    """From each file, the one column that fits, provided that it fits no other input."""
    sought = _meaning(name, wanted)
    rivals = [other for other in wanted if _fits(sought, _meaning(other, wanted))]
    if len(rivals) > 1:
        return []
    by_file: dict[str, list[str]] = {}
    for other in spare:
        if _fits(sought, _meaning(other, spare)):
            by_file.setdefault(inputs.files.get(other, ""), []).append(other)
    if name in inputs.roles:  # beside the right name, a file's other columns are other things
        by_file.pop(inputs.files.get(name, ""), None)
    return [names[0] for names in by_file.values() if len(names) == 1]


def _meaning(name: str, roles: Roles) -> Meaning:
    role = roles[name]
    if role == "input":  # a model of format 1 knows no weather but temperature
        role = weather_names.kind(name) or role
    found = weather_names.meaning(name, roles.columns[name]._replace(role=role))
    if role == "holiday" and not re.fullmatch(r"holiday_[A-Z]{2}.*", name):
        return found._replace(quantity="holiday")
    return found._replace(quantity=found.quantity.removesuffix("_mean"))


def _fits(sought: Meaning, found: Meaning) -> bool:
    if sought.quantity != found.quantity:
        return False
    if not (sought.labelled or found.labelled):
        # Numbered stations are different places, whatever they measure.
        numbers = [re.search(r"(?<![\d.])\d+$", each.station) for each in (sought, found)]
        return not all(numbers) or numbers[0][0] == numbers[1][0]  # type: ignore[index]
    words = [set(re.findall(r"[^\W_]+", vocabulary.fold(each.station))) for each in (sought, found)]
    return words[0] <= words[1] or words[1] <= words[0]
