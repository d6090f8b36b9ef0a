"""Inside the simulation, time is a whole number of steps."""

from typing import Annotated

from msgspec import Meta, Struct

FOREVER = 2**31
"""A step that no run reaches."""

Count = Annotated[int, Meta(ge=0, le=FOREVER)]
"""A step, an id or a number of things. A message with any other value is rejected."""


class Window(Struct, frozen=True):
    """The steps for which something lasts."""

    start: int
    end: int
    """Exclusive."""

    def covers(self, step: int) -> bool:
        """Whether it lasts at this step."""
        return self.start <= step < self.end
