"""A design and its networks, the folds, and the one way to forecast. It knows nothing of files."""
