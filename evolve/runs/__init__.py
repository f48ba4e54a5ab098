"""The runner, the run folder, its journal and the generation log."""
