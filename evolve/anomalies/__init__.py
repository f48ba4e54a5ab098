"""This package decides which loads, and which forecasts, cannot be right.

`detector` finds anomalies, of the kinds in `EventKind`, by comparing readings with what was
expected. Each morning a model says what is expected, and `screened` holds the results. For a whole
`history`, the regression in `residuals` says it. `words` describes the anomalies, and `guard`
judges the forecasts themselves.
"""
