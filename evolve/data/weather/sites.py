"""Read tables of weather or other inputs into timestamped rows for each station."""

import re
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from evolve.data.reading import roles, rows, sources
from evolve.data.reading.parsed import parse
from evolve.data.reading.rows import Rows
from evolve.data.series import cleaning
from evolve.data.series.columns import WEATHER, Roles
from evolve.data.series.findings import Findings
from evolve.data.tables import units, vocabulary, weather_names
from evolve.data.tables.table import Table, label_key
from evolve.data.tables.units import Unit
from evolve.data.weather import clock_checks, clocks, issues, radiation, translating
from evolve.data.weather.providers import Provider
from evolve.errors import InputError, listing
from evolve.shell import quoted
from evolve.spec import DataOptions

_STATION_COLUMNS = (
    "name",
    "station name",
    "station",
    "station id",
    "stations id",
    "location",
    "location id",
    "site",
    "city",
)
MAX_STATIONS = 100


@dataclass(frozen=True, eq=False)
class Site:
    """A site holds one file's rows for one station."""

    file: str
    values: pd.DataFrame
    roles: Roles
    unused: tuple[str, ...]
    clock: clocks.Clock
    service: str | None
    input_units: dict[str, Unit | None]
    """This is as in `Rows`."""
    station: str | None = None
    column: str | None = None
    """This column of the file names the station."""

    def overlaps(self, other: "Site") -> bool:
        """Return whether both sites give the same quantity for much the same period."""
        spans = [(site.values.index.min(), site.values.index.max()) for site in (self, other)]
        shared = min(end for _, end in spans) - max(start for start, _ in spans)
        quantities = [
            {weather_names.meaning(*column).quantity for column in site.roles.columns.items()}
            for site in (self, other)
        ]
        longer = max(end - start for start, end in spans)
        return bool(quantities[0] & quantities[1]) and shared >= longer / 2


def is_weather_table(table: Table, options: DataOptions) -> bool:
    """Return whether the table has weather and nothing that could be a load."""
    if options.sum or (options.target and table.find(options.target)):
        return False
    if any("load" in vocabulary.meanings(name) for name in table.columns):
        return False
    if "time_standard" in table.facts or (
        (provider := translating.detect_provider(table)) and provider.clock
    ):
        return not any("quantity" in vocabulary.meanings(name) for name in table.columns)
    if not any(weather_names.weather_role(name) for name in table.columns):
        return False
    return "utc_offset_seconds" in table.facts or not any(
        table.is_numeric(name) and roles.could_be_load(table, name) for name in table.columns
    )


def read(
    tables: list[Table],
    options: DataOptions,
    clock: clocks.LoadClock,
    wanted: list[str],
    findings: Findings,
) -> list[Site]:
    """Read the tables into sites, earliest first. `wanted` names further columns to read."""
    sites = []
    for table in tables:
        provider = translating.detect_provider(table)
        table = issues.with_valid_times(table, options.dates)
        issued = issues.issue_column(table)
        extract = _extract_rows(table, provider, options, clock, wanted, issued, findings)
        _refuse_a_typical_year(pd.DatetimeIndex(extract.values.index), table.name)
        file_clock, warning_count = (
            clocks.detect_clock(extract, provider, options, findings),
            len(findings.warnings),
        )
        values = extract.values.set_axis(clocks.to_load_clock(extract, file_clock, clock, findings))
        if not extract.roles:
            raise InputError(
                f"{table.name} has no weather or other input that evolve knows, among "
                f"{table.headings}. Name its columns with --inputs, or say what they "
                "are with --rename OLD=temperature."
            )
        values = cleaning.drop_codes(values, extract.roles, findings)
        if issued:
            ages = issues.ages(extract, issued, pd.DatetimeIndex(values.index), clock.zone)
            values = values.assign(**{issues.AGE: ages})
        unused = tuple(name for name in extract.unused if name != issued)
        service = provider.name if provider else None
        whole = Site(
            table.name, values, extract.roles, unused, file_clock, service, extract.input_units
        )
        stations = [
            _tidy(site, issued, clock, options, findings)
            for site in _split_by_station(whole, extract.table)
        ]
        if len(findings.warnings) == warning_count and (
            file_clock.name != "local" or not options.weather_clock
        ):
            clock_checks.warn_if_shifted(
                stations[0].values, extract.roles, file_clock, clock, table.name, findings
            )
        columns = listing((extract.units.get(name, name) for name in extract.roles), 8)
        findings.weather.append(f"{table.name}: {file_clock.words}, {file_clock.why}; {columns}.")
        sites += stations
    return sorted(sites, key=lambda site: site.values.index.min())


def _tidy(
    site: Site,
    issued: str | None,
    clock: clocks.LoadClock,
    options: DataOptions,
    findings: Findings,
) -> Site:
    """Reduce a station's rows to one issue for each time, and mend their values."""
    values = site.values.sort_index(kind="stable")
    if issued:
        values = issues.latest_issues(values, clock.origins, site.file, issued, findings)
    if options.weather_units.get("radiation") != units.SO_FAR.name:
        values = radiation.difference_daily_sums(values, site.roles, findings)
    return replace(site, values=cleaning.drop_lone_temperatures(values, site.roles, findings))


def join_by_meaning(sites: list[Site]) -> list[Site]:
    """Give a file that follows another in time that one's names for the same quantities."""
    if len({site.file for site in sites}) < len(sites) or any(
        first.overlaps(second) for first, second in combinations(sites, 2)
    ):
        return sites
    joined: list[Site] = []
    for site in sites:
        own, names = _by_quantity(site), dict[str, str]()
        for earlier in joined:
            if site.values.index.max() > earlier.values.index.max():
                theirs = _by_quantity(earlier)
                names = {own[key]: theirs[key] for key in own.keys() & theirs.keys()} | names
                # Two services have their own names for one station.
                if site.service != earlier.service and own.keys() & theirs.keys():
                    site = replace(site, station=earlier.station)
        renamed, names = site.roles.renamed({a: b for a, b in names.items() if b not in site.roles})
        joined.append(replace(site, values=site.values.rename(columns=names), roles=renamed))
    return joined


def _by_quantity(site: Site) -> dict[str, str]:
    """Map each kind of weather that has just one column to that column."""
    names = site.roles.named(*WEATHER)
    kinds = [
        weather_names.meaning(n, site.roles.columns[n]).quantity.removesuffix("_mean")
        for n in names
    ]
    return {kind: name for kind, name in zip(kinds, names, strict=True) if kinds.count(kind) == 1}


def _refuse_a_typical_year(times: pd.DatetimeIndex, file: str) -> None:
    """Refuse a typical meteorological year, whose months come from different years."""
    months, counts = np.unique(times.year * 12 + times.month - 1, return_counts=True)
    months = months[counts > counts.max() / 2]  # another clock spills hours into the next month
    if len(months) == len(set(months % 12)) == 12 and np.sum(np.diff(months) > 1) >= 2:
        raise InputError(
            f"{file} is a typical year, stitched from months of {months[0] // 12} to "
            f"{months[-1] // 12}. Loads follow the weather of their own days: get real years."
        )


def label_stations(sites: list[Site], wanted: list[str] | None) -> list[Site]:
    """Add the station to each weather column's name, if there are several or a model needs it.

    `wanted` holds a model's input names, and is None in a search.
    """
    always = wanted is not None
    per_station = {weather_names.without_station(name) for name in wanted or () if "{" in name}
    named = {site.station for site in sites if site.station}
    several = any(first.overlaps(second) for first, second in combinations(sites, 2))
    if not (always or several or len(named) > 1):
        return sites
    for label in (_place_in_name, lambda file: Path(file).name.split(".")[0], str):
        stations = [site.station or label(site.file) for site in sites]
        pairs = combinations(zip(stations, sites, strict=True), 2)
        if all(stations) and not any(a == b and x.overlaps(y) for (a, x), (b, y) in pairs):
            break
    if len(set(stations)) > MAX_STATIONS:
        raise InputError(
            f"{sites[0].file} has {len(set(stations)):,} stations, past the limit of "
            f"{MAX_STATIONS}. Keep the nearer ones."
        )
    return [
        _label_site(site, station, per_station)
        for site, station in zip(sites, stations, strict=True)
    ]


def require_one_station(sites: list[Site]) -> None:
    """Raise InputError if there are several stations, for a model that was trained on one."""
    for site in sites:
        stations = [other.station for other in sites if other.file == site.file]
        if len(stations) > 1:
            raise InputError(
                f"{site.file} has several stations ({listing(stations, 6)}), but the model was "
                f"trained on one. Choose it with --where {quoted(f'{site.column}={stations[0]}')}."
            )
    for first, second in combinations(sites, 2):
        if len({first.station, second.station} - {None}) > 1 and first.overlaps(second):
            raise InputError(
                f"{first.file} and {second.file} are of different stations, but the model was "
                "trained on one. Give only that one's."
            )


def _extract_rows(
    table: Table,
    provider: Provider | None,
    options: DataOptions,
    clock: clocks.LoadClock,
    wanted: list[str],
    issued: str | None,
    findings: Findings,
) -> Rows:
    """Parse a table's weather columns and any other inputs that were asked for."""
    wanted = [*wanted, *map(weather_names.without_station, wanted)]
    asked = roles.named_columns(table, options) | {
        column for name in wanted if (column := table.find(name))
    }
    table = _with_stated_units(translating.translate(table, provider, asked, findings))
    # Apparent and soil temperatures are left out here, though a load file would use them.
    related = [n for n in table.columns if roles.default_role(table, n) == "temperature"]
    related = [
        name for name in related if name not in asked and not weather_names.weather_role(name)
    ]
    table = replace(table, cells=table.cells.drop(columns=related))
    table_options = sources.options_for_table(table, options)
    claimed = {
        table.find(name)
        for name in (
            *table_options.past_inputs,
            *table_options.blend,
            *table_options.temperature_weights,
            *table_options.forecast_for.values(),
        )
    }
    inputs = [
        name
        for name in table.columns
        if name not in claimed
        and (
            any(table.find(request) == name for request in (*wanted, *table_options.inputs))
            or (weather_names.weather_role(name) and table.is_numeric(name))
        )
    ]
    decimal = None if table.separator == "," else options.decimal
    table_options = table_options.model_copy(
        update={
            "target": None,
            "sum": (),
            "reference": None,
            "inputs": tuple(inputs),
            "decimal": decimal,
        }
    )
    parsed = parse(
        table, table_options, findings, needs_load=False, near=clock.span, not_times=[issued or ""]
    )
    extract = rows.apply(parsed, {}, findings)
    if provider and provider.reads_at_end and extract.timing.moved:
        extract = replace(extract, values=extract.values.shift(1, "h"))
    return replace(extract, unused=(*extract.unused, *related))


def _with_stated_units(table: Table) -> Table:
    """Add to the facts the units that columns such as temperatureUnit state for other columns."""
    columns = {
        name: table.find(f"{name} unit") or table.find(f"{name} units") for name in table.columns
    }
    stated = {f"unit of {n}": tuple(table.sample(unit)[:1]) for n, unit in columns.items() if unit}
    return replace(table, facts=table.facts | {key: unit for key, unit in stated.items() if unit})


def _split_by_station(site: Site, table: Table) -> list[Site]:
    """Split a file's rows by the column that names or otherwise separates its stations."""
    spelled = {re.sub(r"[ _]+", " ", vocabulary.fold(name)): name for name in site.unused}
    names = [spelled[name] for name in _STATION_COLUMNS if name in spelled]
    column = next((name for name in names if name in table.cells and table.sample(name)), None)
    if column is None and _has_conflicts(site.values):
        for name in filter(table.cells.__contains__, site.unused):
            groups = site.values.groupby(pd.Index(table.texts(name)))
            if groups.ngroups <= len(table.cells) / 2 and not any(
                _has_conflicts(v) for _, v in groups
            ):
                column = name
                break
        else:
            raise InputError(
                f"{site.file} has several different values for the same times. Add a column named "
                "station, or keep one set of rows with --where COL=VALUE."
            )
    if column is None:
        return [site]
    spelling: dict[str, str] = {}
    stations = [spelling.setdefault(label_key(text), text) for text in table.texts(column)]
    groups = site.values.groupby(pd.Index(stations), sort=False)
    unused = tuple(name for name in site.unused if name != column)
    return [
        replace(site, values=v, unused=unused, station=str(n), column=column) for n, v in groups
    ]


def _has_conflicts(values: pd.DataFrame) -> bool:
    """Return whether many rows give different values for the same time."""
    distinct = values.dropna(how="all").reset_index().drop_duplicates()
    keys = distinct.iloc[:, :1].join(distinct.filter([issues.AGE]))
    return bool(keys.duplicated().mean() > 0.2)


def _place_in_name(file: str) -> str:
    """Return a file's name without its extension, years and dates."""
    stem = Path(file).name.split(".")[0]
    return re.sub(r"[-_ ]*(?<!\d)(19|20)\d\d([-_]?\d\d){0,2}(?!\d)", "", stem).strip("-_ ")


def _label_site(site: Site, station: str, also: set[str]) -> Site:
    """Label the weather columns, and those in `also`, with the station.

    Other inputs, such as holidays or prices, are the same everywhere.
    """
    names = {
        name: weather_names.at_station(name, station)
        for name in map(site.roles.measured, site.roles)
        if (weather_names.weather_role(name) or name in also) and "{" not in name
    }
    renamed, names = site.roles.renamed(names)
    return replace(site, values=site.values.rename(columns=names), roles=renamed, station=station)
