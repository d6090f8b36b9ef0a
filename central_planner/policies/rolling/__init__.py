"""The `rolling` policy: loaded flights as soon as they can leave, and empty ones where the forecast pays for them."""
