"""This package decides which loads, and which forecasts, cannot be right.

`detector` judges fresh readings as they arrive, against a model's forecasts. `history` judges a
whole history with hindsight, before there is a model. `guard` judges the forecasts themselves.
"""
