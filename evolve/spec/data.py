"""The settings that say how data is read."""

import codecs
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator, Field, field_validator

from evolve.errors import suggest
from evolve.spec.values import Count, Frozen, Moment, Names, Natural, Periods


def _pairs(form: str) -> BeforeValidator:
    def parse(value: Any) -> Any:
        if isinstance(value, dict):
            return value
        texts = [value] if isinstance(value, str) else value
        if not isinstance(texts, list | tuple) or not all("=" in str(text) for text in texts):
            raise ValueError(f"write it as {form}")
        return dict(text.split("=", 1) for text in texts)

    return BeforeValidator(parse)


Files = Annotated[
    tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
]


class DataOptions(Frozen):
    """What a model remembers, so that fresh files are read as the first one was."""

    target: str | None = None
    time: Names = ()
    inputs: Names = ()
    past_inputs: Names = ()
    reference: str | None = None
    timezone: str | None = None
    holidays: str | None = None
    daily_peak: bool = False
    sheet: str | None = None
    where: Annotated[dict[str, str], _pairs("COL=VALUE")] = Field(default_factory=dict)
    rename: Annotated[dict[str, str], _pairs("OLD=NEW")] = Field(default_factory=dict)
    forecast_for: Annotated[dict[str, str], _pairs("COL=FCOL")] = Field(default_factory=dict)
    stamps: Literal["start", "end"] | None = None
    dates: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    zeros: Literal["auto", "missing", "keep"] = "auto"
    flat: Literal["auto", "keep"] = "auto"
    exclude: Periods = ()
    remove_spikes: bool = False
    fill: Natural | None = None
    """The longest gap that is filled, in steps; by default it follows from the step."""
    temperature_weights: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        try:
            if zone is not None:
                ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            hint = suggest(str(zone), sorted(available_timezones()))
            raise ValueError(f"there is no such time zone. {hint}") from None
        return zone

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except LookupError:
            raise ValueError("there is no such encoding. Try cp1252 or shift_jis") from None
        return encoding and codecs.lookup(encoding).name


class Data(DataOptions):
    source: Files = ()
    weather: Files = ()
    start: Moment | None = None
    end: Moment | None = None
    last: Count | None = None
    """Keep only so many of the latest steps."""

    def options(self) -> DataOptions:
        return DataOptions(**self.model_dump(include=set(DataOptions.model_fields)))
