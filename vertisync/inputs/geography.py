"""Distances on the Earth."""

import math

EARTH_RADIUS_KM = 6371.0088

Position = tuple[float, float]
"""A latitude and a longitude."""


def distance_km(lat1: float, lon1: float, lat2: float, lon2: float) -> float:
    """Along the great circle."""
    north = math.sin(math.radians(lat2 - lat1) / 2) ** 2
    east = math.sin(math.radians(lon2 - lon1) / 2) ** 2 * math.cos(math.radians(lat1)) * math.cos(math.radians(lat2))
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(north + east)))


def bearing_degrees(lat1: float, lon1: float, lat2: float, lon2: float) -> float:
    """At the start of the great circle, clockwise from north."""
    start, end, east = math.radians(lat1), math.radians(lat2), math.radians(lon2 - lon1)
    north = math.cos(start) * math.sin(end) - math.sin(start) * math.cos(end) * math.cos(east)
    return math.degrees(math.atan2(math.sin(east) * math.cos(end), north)) % 360
