"""Weather files: their services, clocks and stations, and joining them to the load."""
