"""Inside the simulation, time is a whole number of steps."""

from typing import Annotated

from msgspec import Meta

FOREVER = 2**31
"""A step that no run reaches."""

Count = Annotated[int, Meta(ge=0, le=FOREVER)]
"""A step, an id or a number of things. A message with any other value is rejected."""
