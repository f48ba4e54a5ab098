"""Inputs, origins and folds, and the one way to forecast. It knows nothing of files."""
