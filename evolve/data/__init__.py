"""This package reads files and frames into one clean series, and records every repair."""
