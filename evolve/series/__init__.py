"""Files in; one clean series on a regular clock out, with a list of repairs."""
