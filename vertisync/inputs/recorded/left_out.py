"""What trip lists and tables share once they are read: leaving rows out, and counting them."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from shared.errors import BadInput
from shared.model.route import Pair
from vertisync.inputs.recorded.places import Integers
from vertisync.inputs.row_counts import RowCounts

_CURES = {
    "other_day": "Check demand.date",
    "outside_clock": "Check clock.start and clock.end",
    "too_far": "Check that latitude and longitude are not swapped, or raise demand.max_access_km",
    "same_vertiport": "Add vertiports where the trips start and end",
}


def leave_out(
    source: str, count: int, reasons: Mapping[str, NDArray[np.bool_]], earlier: Mapping[str, int]
) -> tuple[Integers, RowCounts]:
    """The indexes of the rows to which no reason applies. `earlier` counts rows that the reader took out."""
    kept = np.ones(count, dtype=bool)
    left_out = {}
    for reason, applies in reasons.items():
        left_out[reason] = int((kept & applies).sum())
        kept &= ~applies
    counts = RowCounts.of(int(kept.sum()), left_out, earlier)
    if not counts.used:
        cure = next((_CURES[reason] for reason in reversed([*counts.left_out]) if reason in _CURES), "Check the file")
        raise BadInput(f"{source}: every row is left out: {counts.reasons()}. {cure}.")
    return np.flatnonzero(kept), counts


def first_rows(ids: Sequence[str], origins: Integers, destinations: Integers, rows: Integers) -> dict[Pair, int]:
    """The first row that asks for each pair, in the file's order."""
    firsts = np.sort(np.unique(origins * len(ids) + destinations, return_index=True)[1])
    return {(ids[origins[index]], ids[destinations[index]]): int(rows[index]) for index in firsts}
