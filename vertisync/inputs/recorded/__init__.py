"""Demand from a file: a list of trips, or an origin-destination table. It needs NumPy, so it is imported late."""
