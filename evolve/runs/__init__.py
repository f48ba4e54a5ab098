"""The runner, the run folder and its journal, and what is worked out when a search ends."""
