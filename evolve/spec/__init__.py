"""This package defines a search file as frozen, validated settings, with all their defaults."""

from evolve.spec.data import Data, DataOptions
from evolve.spec.files import load, override, parse_assignment, toml_text, validated
from evolve.spec.search import GA, Arima, Forecast, Grid, Season, Space, Spec, Train

__all__ = [
    "GA",
    "Arima",
    "Data",
    "DataOptions",
    "Forecast",
    "Grid",
    "Season",
    "Space",
    "Spec",
    "Train",
    "load",
    "override",
    "parse_assignment",
    "toml_text",
    "validated",
]
