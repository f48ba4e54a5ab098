"""This package decides which loads, and which forecasts, cannot be right.

The `detector` judges single readings. The level is piecewise linear: `levels` finds its breaks each
morning from a model's errors, and `trend` finds them in a whole `history`, from the `residuals` of
a regression. `words` describes the findings, and `guard` judges the forecasts themselves.
"""
