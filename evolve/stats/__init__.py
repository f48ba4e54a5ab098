"""This package computes error measures and statistical tests on plain arrays."""
