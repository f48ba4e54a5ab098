"""This package backtests a finished search, analyses it, and picks the model to deploy."""
