"""This package turns tables into one clean series, and lists what was assumed and repaired."""
