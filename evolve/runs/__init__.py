"""This package sets up and runs a load search, and stores it in a run folder."""
