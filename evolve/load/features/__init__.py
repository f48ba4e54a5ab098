"""A series becomes the input columns of networks here: the features, and their catalogue."""
