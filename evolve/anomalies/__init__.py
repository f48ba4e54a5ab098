"""This package decides which loads, and which forecasts, cannot be right.

Anomalies are of the kinds in `EventKind`. `detector` finds them in fresh readings, against a
model's forecasts, and `screened` holds its results. `history` finds them with hindsight, before
there is a model. `words` describes them all. `guard` judges the forecasts themselves.
"""
