"""Demand from a file, in three stages: `text`, `typed` and `demand`. It needs NumPy, so it is imported late."""
