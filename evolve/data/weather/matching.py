"""Find a model's inputs among fresh columns that may have other names."""

import re
from dataclasses import dataclass

import pandas as pd

from evolve.data.reading.totals import Idle
from evolve.data.series.columns import Roles
from evolve.data.series.findings import Findings
from evolve.data.series.step import Step
from evolve.data.tables import vocabulary, weather_names
from evolve.data.tables.weather_names import Meaning
from evolve.data.weather.issues import Origins
from evolve.data.weather.joining import Inputs, merge


@dataclass(frozen=True)
class ExpectedData:
    """This is what a model expects of the fresh data that it is given."""

    step: Step
    """This is the step of the training loads, before any daily peaks were taken."""
    roles: Roles
    until: pd.Timestamp | None = None
    """Loads from this time on are ignored, because the fleet's other series end there."""
    idle: tuple[Idle, ...] = ()
    origins: Origins = Origins()  # noqa: RUF009, since a named tuple is immutable
    usual_load: float = 0.0
    """This is the mean size of the model's latest loads, or 0 if that is unknown."""

    @property
    def has_stations(self) -> bool:
        """Return whether any of the model's inputs is labelled with a station."""
        meanings = [weather_names.meaning(*column) for column in self.roles.columns.items()]
        return any(meaning.labelled for meaning in meanings)


def match_inputs(inputs: Inputs, wanted: Roles, findings: Findings) -> Inputs:
    """Supply each `wanted` input from a column with the same spelling or, failing that, meaning."""
    spare = inputs.roles.only(inputs.roles.keys() - wanted.keys())
    for name, role in wanted.items():
        spelled = [other for other in spare if vocabulary.fold(other) == vocabulary.fold(name)]
        for other in spelled or _by_meaning(name, wanted, spare, inputs):
            if not spelled and role != "weather hours":
                findings.note(
                    f"{other} in {inputs.files.get(other, 'the data')} was read as {name}."
                )
            with_companions = inputs.roles.only(
                [other, *(n for n in inputs.roles if inputs.roles.measured(n) == other)]
            )
            roles, names = with_companions.renamed({other: name})
            frame = inputs.frame[list(with_companions)].rename(columns=names | {other: name})
            roles = roles.only(frame.columns) | wanted.only([name])
            inputs = merge(inputs, Inputs(frame, roles, {}))
            findings.rename(other, name)
    return inputs


def _by_meaning(name: str, wanted: Roles, spare: Roles, inputs: Inputs) -> list[str]:
    """Return each file's only column that means `name`, unless another wanted input does too."""
    sought = _meaning(name, wanted)
    synonyms = [other for other in wanted if _same_meaning(sought, _meaning(other, wanted))]
    if len(synonyms) > 1:
        return []
    by_file: dict[str, list[str]] = {}
    for other in spare:
        if _same_meaning(sought, _meaning(other, spare)):
            by_file.setdefault(inputs.files.get(other, ""), []).append(other)
    if name in inputs.roles:  # beside the right name, a file's other columns are other things
        by_file.pop(inputs.files.get(name, ""), None)
    return [names[0] for names in by_file.values() if len(names) == 1]


def _meaning(name: str, roles: Roles) -> Meaning:
    role = roles[name]
    if role == "input":  # a model of format 1 knows no weather but temperature
        role = weather_names.weather_role(name) or role
    meaning = weather_names.meaning(name, roles.columns[name]._replace(role=role))
    if role == "holiday" and not re.fullmatch(r"holiday_[A-Z]{2}.*", name):
        return meaning._replace(quantity="holiday")
    return meaning._replace(quantity=meaning.quantity.removesuffix("_mean"))


def _same_meaning(sought: Meaning, offered: Meaning) -> bool:
    if sought.quantity != offered.quantity:
        return False
    if not (sought.labelled or offered.labelled):
        # Numbered stations are different places, whatever they measure.
        numbers = [re.search(r"(?<![\d.])\d+$", meaning.station) for meaning in (sought, offered)]
        return not all(numbers) or numbers[0][0] == numbers[1][0]  # type: ignore[index]
    words = [
        set(re.findall(r"[^\W_]+", vocabulary.fold(meaning.station)))
        for meaning in (sought, offered)
    ]
    return words[0] <= words[1] or words[1] <= words[0]
