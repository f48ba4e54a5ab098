"""The baselines that a network must beat are naive, seasonal ARIMA and double-log regression."""
