"""The rivals that a network must beat: naive, seasonal ARIMA and double-log regression."""
