"""The clean series on its regular clock, and the repairs that make it so."""
