"""What is deployed: the model, its file, and fresh data made ready for it."""
