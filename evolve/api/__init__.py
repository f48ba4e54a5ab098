"""This package implements the public API. It is split so that each call imports little."""
