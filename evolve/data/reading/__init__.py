"""Tables to one clean series, with a list of what was assumed and repaired."""
