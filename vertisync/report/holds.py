"""Why a flight could not land, worked out from a run's tables and faults. Such a flight holds, or diverts."""

from collections import defaultdict
from typing import NamedTuple

from shared.model.route import Route
from vertisync.plurals import counted
from vertisync.report.run import RunData
from vertisync.results.tracks import Leg, Track

NO_STAND = "no stand was free"
BLOCKED = "a pad was still blocked after a landing"
BUSY = "other flights were using the pads"


class Hold(NamedTuple):
    """A flight over a vertiport that did not let it land. Its reasons are in order of time."""

    track: Track
    leg: Leg
    diverts: bool
    reasons: list[str]

    @property
    def why(self) -> str:
        return "; then ".join(self.reasons)


def holds(run: RunData) -> list[Hold]:
    """In order of takeoff. Of files that were changed, it reads only holds at vertiports and within the run."""
    found, blocked = [], _blocked_pads(run)
    for track in run.tracks:
        for number, leg in enumerate(legs := track.legs, 1):
            if leg.is_hold and leg.link[0] in run.names:
                diverts = number < len(legs)  # It then had no room in the last step either.
                steps = range(leg.entered, min(leg.left + diverts, run.time.last_step + 1))
                reasons = dict.fromkeys(_reason(run, track, leg.link[0], step, blocked) for step in steps)
                found.append(Hold(track, leg, diverts, list(reasons)))
    return found


def _reason(run: RunData, track: Track, id: str, step: int, blocked: dict[tuple[str, int], list[int]]) -> str:
    """A closure that gave warning binds only the flights that left while it lasted."""
    vertiport, disruptions = run.network.vertiport(id), run.faults.disruptions
    closed = min(disruptions.closed_pads(id, moment) for moment in (track.flight.takeoff_step, step))
    closed = max(closed, disruptions.closed_pads(id, step, only_sudden=True))
    if closed >= vertiport.pads:
        return "every pad was closed"
    if id in run.parked and vertiport.stands is not None and run.parked[id][step] >= vertiport.stands:
        return NO_STAND
    reason = BLOCKED if any(pad <= vertiport.pads - closed for pad in blocked.get((id, step), ())) else BUSY
    return f"{closed} of {counted(vertiport.pads, 'pad')} closed, and {reason}" if closed else reason


def _blocked_pads(run: RunData) -> dict[tuple[str, int], list[int]]:
    """By vertiport and step. A delay depends only on the seed and the flight, so it can be drawn again."""
    blocked = defaultdict(list)
    for track in run.tracks if run.faults.disruptions.delays else ():
        flight = track.flight
        nodes = (flight.planned_destination or "", flight.destination) if track.is_diverted else track.nodes
        route = Route(tuple(dict.fromkeys(nodes)))
        delays = run.faults.disruptions.draw_delays("pad", flight.flight, route, flight.landing_step)
        start = flight.landing_step + run.network.pad_separation
        for step in range(start, min(start + sum(steps for _, steps in delays), run.time.last_step + 1)):
            blocked[flight.destination, step].append(flight.landing_pad)
    return blocked
