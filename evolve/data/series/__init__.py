"""This package defines the clean, regularly spaced series, and the repairs that produce it."""
