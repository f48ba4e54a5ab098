"""This package trains a design's networks, makes the folds and forecasts. It reads no files."""
