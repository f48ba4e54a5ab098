"""What follows a search: the backtest, its rivals, scores and tables, and the pick."""
