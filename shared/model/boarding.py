"""Rule 7: who boards a flight."""

from collections.abc import Iterable

from shared.model.demand import Request


def boarders(queue: Iterable[Request], seats: int | None, cutoff: int | None = None) -> list[Request]:
    """The head of one pair's queue that fits into one aircraft. No party is split, and none is skipped."""
    aboard: list[Request] = []
    free = seats or 1
    for request in queue:
        free -= request.passengers if seats else 1
        if free < 0 or (cutoff is not None and request.step > cutoff):
            break
        aboard.append(request)
    return aboard
