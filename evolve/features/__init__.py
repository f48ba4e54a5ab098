"""A series as columns for networks: the schedule, features, their catalogue, and stations."""
