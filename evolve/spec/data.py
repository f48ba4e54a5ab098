"""These settings say how data is read."""

import codecs
import re
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator, Field, field_validator

from evolve.errors import suggest
from evolve.spec.adjustments import Adjustment, Adjustments
from evolve.spec.values import (
    MAX_ROWS,
    Days,
    Frozen,
    Moment,
    Names,
    Natural,
    Periods,
    PeriodsOrAll,
    Rows,
    at_most,
)


def _pairs_parser(form: str, several: bool = False) -> BeforeValidator:
    """Return a validator that turns "KEY=VALUE" texts into a dict.

    With `several`, a key may have several values. `form` shows the syntax in the error message.
    """

    def parse(value: Any) -> Any:
        if isinstance(value, dict):
            return value
        texts = [value] if isinstance(value, str) else value
        if not isinstance(texts, list | tuple) or not all("=" in str(text) for text in texts):
            raise ValueError(f"write it as {form}")
        pairs: dict[str, list[str]] = {}
        for text in texts:
            name, _, given = text.partition("=")
            pairs.setdefault(name, []).append(given)
        if not several and any(len(set(given)) > 1 for given in pairs.values()):
            raise ValueError("it gives one column two different partners")
        return {name: given if len(set(given)) > 1 else given[0] for name, given in pairs.items()}

    return BeforeValidator(parse)


def as_tuple(value: str | tuple[str, ...] | None) -> tuple[str, ...]:
    """Return a setting that holds no text, one text or several as a tuple."""
    return (value,) if isinstance(value, str) else value or ()


Files = Annotated[
    tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
]


class DataOptions(Frozen):
    """A model stores these options, so that it reads new files as it read the first one."""

    target: str | None = None
    time: Names = ()
    inputs: Names = ()
    past_inputs: Names = ()
    reference: str | None = None
    blend: Names = ()
    """These columns hold other people's forecasts, which are combined with the model's own."""
    timezone: str | None = None
    holidays: str | None = None
    weekend: Days | None = None
    daily_peak: bool = False
    sum: Names = ()
    cumulative: bool = False
    multiplier: Annotated[float, Field(gt=0, allow_inf_nan=False)] | str | None = Field(
        None, union_mode="left_to_right"
    )
    """The loads are multiplied by this number or column. It is inferred from the history."""
    energy: bool = False
    unit: str | None = None
    """The files' loads are in this unit, whatever they state."""
    series_unit: str | None = None
    """The loads are brought to this unit. By default it is that of the first file."""
    clock: Literal["local", "standard"] | None = None
    """This says whether the load's times follow the clocks of `timezone`, or keep its winter time.
    """
    sheet: str | tuple[str, ...] | None = None
    table: Annotated[int, Field(ge=1), at_most(1000)] | None = None
    """Of the tables with times in one text file, this one is read."""
    where: Annotated[dict[str, str | tuple[str, ...]], _pairs_parser("COL=VALUE", several=True)] = (
        Field(default_factory=dict)
    )
    rename: Annotated[dict[str, str], _pairs_parser("OLD=NEW")] = Field(default_factory=dict)
    forecast_for: Annotated[dict[str, str], _pairs_parser("COL=FCOL")] = Field(default_factory=dict)
    stamps: Literal["start", "end"] | None = None
    unmarked_stamps: Literal["start", "end"] | None = None
    """Stamps mark this where neither `stamps` nor the file says. The history decides it."""
    time_rules: Literal[1, 2] = 1
    """Edition 2 of the rules for reading times recognises more stamps as ends or as UTC."""
    dates: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    zeros: Literal["auto", "missing", "keep"] = "auto"
    flat: Literal["auto", "missing", "keep"] = "auto"
    exclude: Periods = ()
    trust: PeriodsOrAll = ()
    """A model accepts the readings in these periods, however far they are from its forecasts."""
    adjust: Adjustments = ()
    """These planned changes are added to forecasts, and taken out of the loads that follow."""
    remove_spikes: bool = False
    fill: Annotated[Natural, at_most(MAX_ROWS)] | None = None
    """Gaps of up to this many steps are imputed. The default depends on the step."""
    temperature_weights: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    parts: tuple[str, ...] = ()
    """These series of a long table add up to the total. Later files must have them too."""
    match_case: bool = False
    """If true, labels in a long table that differ only in case or accents are distinct."""
    categories: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """This maps each categorical input to its categories."""
    units: dict[str, str] = Field(default_factory=dict)
    """This maps each column whose cells state a unit to that unit."""
    weather_clock: str | None = None
    """Weather files that state no time zone are read in this one."""
    overruled_services: tuple[str, ...] | None = ("the Iowa Mesonet",)
    """`weather_clock` overrules the usual clock of these services, or of all if this is None."""
    weather_units: dict[str, str] = Field(default_factory=dict)
    """Each kind of weather is converted to this unit. An empty unit means no conversion."""
    in_tenths: tuple[str, ...] = ()
    """These temperature columns are in tenths of a degree, as the size of their values showed."""
    part_habits: dict[str, tuple[Literal["zeros", "flat"], ...]] | None = None
    """This says for each part of a total whether zeros or flat runs are normal for it."""

    @property
    def sheets(self) -> tuple[str, ...]:
        return as_tuple(self.sheet)

    @property
    def zone(self) -> str | None:
        """Return the zone of the load's times, which is an offset if they keep standard time."""
        if self.timezone is None or self.clock != "standard":
            return self.timezone
        year, zone = datetime.now().year, ZoneInfo(self.timezone)
        seasons = (datetime(year, month, 15, tzinfo=zone) for month in (1, 7))
        return min(seasons, key=lambda day: day.utcoffset() or timedelta()).isoformat()[-6:]

    @property
    def adjustments(self) -> list[Adjustment]:
        return list(map(Adjustment.parse, self.adjust))

    @property
    def adjusted_periods(self) -> list[str]:
        return [each.period for each in self.adjustments]

    @property
    def is_energy(self) -> bool:
        """Return whether each load of the series is the energy of its step."""
        return self.energy or self.cumulative

    @field_validator("unit", "series_unit")
    @classmethod
    def _check_unit(cls, unit: str | None) -> str | None:
        if unit is None:
            return None
        if not (found := re.fullmatch(r"(万|thousand |million )?([kmgt]?)w(h?)", unit.lower())):
            raise ValueError("write a unit of power, such as kW or MW, or of energy, such as kWh")
        return f"{found[1] or ''}{found[2].upper().replace('K', 'k')}W{found[3]}"

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, zone: str | None) -> str | None:
        try:
            if zone is not None:
                ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            hint = suggest(str(zone), sorted(available_timezones()))
            raise ValueError(f"there is no such time zone. {hint}") from None
        return zone

    @field_validator("weather_clock")
    @classmethod
    def _check_weather_clock(cls, clock: str | None) -> str | None:
        usual = r"local|standard|lst|(utc|gmt)|(utc|gmt)?[-+](0?\d|1[0-4])(:[0-5]\d)?"
        if clock is not None and not re.fullmatch(usual, clock.lower()):
            if "/" not in clock:
                raise ValueError("write UTC, UTC+1, standard, local, or a zone such as Europe/Oslo")
            cls._check_timezone(clock)
        return clock

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except LookupError:
            raise ValueError("there is no such encoding. Try cp1252 or shift_jis") from None
        return encoding and codecs.lookup(encoding).name


class Data(DataOptions):
    """These settings add the files and the period to read to the options that a model stores."""

    # Stored options that lack these two keys are from before they existed, so their defaults
    # differ.
    time_rules: Literal[1, 2] = 2
    overruled_services: tuple[str, ...] | None = None
    source: Files = ()
    weather: Files = ()
    start: Moment | None = None
    end: Moment | None = None
    last: Rows | None = None
    """Only this many of the latest steps are kept."""

    def options(self) -> DataOptions:
        return DataOptions(**self.model_dump(include=set(DataOptions.model_fields)))
