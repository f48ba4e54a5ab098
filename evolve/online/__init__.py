"""What a model learns by the day: the correction, the bounds, and the replay of the daily job."""
