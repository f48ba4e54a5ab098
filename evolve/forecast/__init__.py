"""Inputs, origins and folds; the one way to forecast; the deployable model."""
