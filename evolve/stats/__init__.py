"""Error measures and statistical tests on plain arrays."""
