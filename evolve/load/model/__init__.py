"""This package holds the deployed model, its file, and the preparation of fresh data for it."""
