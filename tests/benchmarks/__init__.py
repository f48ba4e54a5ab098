"""Benchmarks. Each is one command, such as `python -m tests.benchmarks.accuracy`."""
