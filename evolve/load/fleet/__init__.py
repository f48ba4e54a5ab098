"""This package searches and forecasts a fleet of series, each with an ordinary run and model."""
