"""This package reads weather files, with their clocks and stations, and joins them to the load."""
