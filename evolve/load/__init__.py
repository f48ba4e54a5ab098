"""Everything that knows of electricity load, from a clean series to a deployed model."""
