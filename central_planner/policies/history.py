"""The demand of earlier days, as plain data."""

from typing import Annotated

from msgspec import Meta, Struct

from shared.model.steps import Count


class Span(Struct, frozen=True, array_like=True):
    """The requests of one pair on a mean day, spread evenly from step `start` to before `end`."""

    origin: str
    destination: str
    start: Count
    end: Count
    requests: Annotated[float, Meta(ge=0, le=1e12)]
    operator: str = ""
    """Whose they are, where there are several. A planner is given only its own."""


class History(Struct, frozen=True, forbid_unknown_fields=True):
    """What `policy.history` becomes before a run. It is kept in `run.json`."""

    days: Annotated[int, Meta(ge=1, le=10**9)]
    """Over how many days the mean was taken. The more, the more of its detail is believed."""
    spans: tuple[Span, ...]
