"""Flights that landed late: by how much, where and why they held, and which of them diverted."""

from collections.abc import Iterator, Mapping
from statistics import fmean
from typing import NamedTuple

from vertisync.plurals import counted
from vertisync.report.charts import LOADED, area, chart, histogram, percent, table
from vertisync.report.faults import chart_with_faults
from vertisync.report.pages import ORANGE, Part, Section, Table
from vertisync.report.run import RunData
from vertisync.results.rows import grouped
from vertisync.results.tracks import Leg, Track

NO_STAND = "no stand was free"
BLOCKED = "a pad was still blocked after a landing"
BUSY = "other flights were using the pads"
DELAYED = "it lost its delay here, because slowing down would have brought it too near another flight"


class Hold(NamedTuple):
    """A flight over a vertiport that did not let it land. Its reasons are in order of time."""

    track: Track
    leg: Leg
    diverts: bool
    reasons: list[str]

    @property
    def why(self) -> str:
        return "; then ".join(self.reasons)


def holds(run: RunData) -> Iterator[Hold]:
    """In order of takeoff. Of files that were changed, it reads only holds at vertiports and within the run."""
    landed = {(flight.destination, flight.landing_step): flight.landing_pad for flight in run.flights}
    for track in run.tracks:
        for number, leg in enumerate(legs := track.legs, 1):
            if leg.is_hold and leg.link[0] in run.names:
                diverts = number < len(legs)  # It then had no room in the last step either.
                steps = range(leg.entered, min(leg.left + diverts, run.time.last_step + 1))
                reasons = dict.fromkeys(_reason(run, track, leg.link[0], step, landed) for step in steps)
                yield Hold(track, leg, diverts, list(reasons))


def _reason(run: RunData, track: Track, id: str, step: int, landed: Mapping[tuple[str, int], int]) -> str:
    """From the tables. An open pad that no separation keeps closed, and on which nobody lands now, was blocked.

    A closure that gave warning binds only the flights that left while it lasted.
    """
    flight, vertiport, disruptions = track.flight, run.network.vertiport(id), run.faults.disruptions
    closed = min(disruptions.closed_pads(id, moment) for moment in (flight.takeoff_step, step))
    closed = max(closed, disruptions.closed_pads(id, step, only_sudden=True))
    if closed >= vertiport.pads:
        return "every pad was closed"
    if id in run.parked and vertiport.stands is not None and run.parked[id][step] >= vertiport.stands:
        return NO_STAND
    in_use = {landed.get((id, step - ago)) for ago in range(run.network.pad_separation)}
    if run.network.pad_occupancy:
        in_use |= {f.takeoff_pad for f in run.departures[id] if 0 <= step - f.takeoff_step < run.network.pad_separation}
    is_busy = (id, step) in landed or in_use.issuperset(range(1, vertiport.pads - closed + 1))
    may_be_blocked = any(delay.phase == "pad" for delay in disruptions.delays)
    if not is_busy and flight.level_m and (route := track.type.by_pair.get((flight.origin, id))):
        lost = sum(steps for _, steps in disruptions.draw_delays("air", flight.flight, route, flight.takeoff_step))
        is_due = may_be_blocked and step >= flight.takeoff_step + route.steps + lost
        if lost and id == flight.planned_destination and not is_due:
            return DELAYED
    reason = BLOCKED if may_be_blocked and not is_busy else BUSY
    return f"{closed} of {counted(vertiport.pads, 'pad')} closed, and {reason}" if closed else reason


def section(run: RunData) -> Section:
    if not run.shows_lateness:
        return Section("Punctuality", [])
    late = [run.clock.minutes(track.late_steps) for track in run.tracks if track.late_steps > 0]
    text = "Every flight landed at its planned time."
    if late:
        text = f"{len(late):,} of {counted(len(run.tracks), 'flight')} landed late, "
        text += f"by a mean of {fmean(late):.1f} min and at most {max(late):g}."
    if lowest := run.lowest:
        text += (
            f" The lowest battery was {lowest.landing_share:.0%} ({lowest.landing_kwh:.1f} kWh), as flight "
            f"{lowest.flight.flight} landed at {lowest.flight.destination} at {run.time.text(lowest.steps[-1])}."
        )
    spread = chart("How late they landed", [histogram("Late", LOADED, late)], "Minutes later than planned", "Flights")
    return Section("Punctuality", [spread, *_holding(run), *_incidents(run)] if late else [], text)


def _holding(run: RunData) -> Iterator[Part]:
    time, minutes, held = run.time, run.clock.minutes, list(holds(run))
    legs = [hold.leg for hold in held if hold.leg.left > hold.leg.entered]
    if legs:
        points = time.curve(time.in_progress((leg.entered, leg.left) for leg in legs))
        trace = area("Holding", ORANGE, **points, hovertemplate="%{x}<br>%{y} holding<extra></extra>")
        yield chart_with_faults(run, "Aircraft holding", [trace], "Aircraft", "Over all vertiports.", hovermode="x")
    yield _vertiports(run, legs)
    rows = []
    for hold in sorted(held, key=lambda hold: (not hold.diverts, hold.leg.entered - hold.leg.left)):
        ((over, _), entered, left), then = hold.leg, "Diverted" if hold.diverts else "Landed"
        where = time.text(entered), str(hold.track.flight.flight), run.name(over)
        rows.append([*where, minutes(left - entered), then, hold.why.capitalize()])
    header = "Time", "Flight", "Over", "Held (min)", "Then", "Why it could not land"
    caption = "Diversions come first, then the longest holds. A flight diverts if it lacks the energy or time to hold."
    if rows:
        yield table("Why flights held or diverted", header, rows, caption)


def _vertiports(run: RunData, legs: list[Leg]) -> Table:
    planned, rows = grouped(run.tracks, lambda track: track.flight.planned_destination), []
    over = grouped(legs, lambda leg: leg.link[0])
    for id in sorted(run.names, key=lambda id: sum(leg.entered - leg.left for leg in over[id])):
        tracks, held = planned[id], [run.clock.minutes(leg.left - leg.entered) for leg in over[id]]
        on_time = percent(sum(track.late_steps <= 0 for track in tracks), len(tracks))
        at_once = run.time.in_progress((leg.entered, leg.left) for leg in over[id]).max()
        holding = len(held), sum(held, 0.0), max(held, default=None), at_once
        rows.append([run.name(id), len(tracks), on_time, *holding, sum(track.is_diverted for track in tracks)])
    header = "Vertiport", "Flights to it", "On time", "Holds", "Holding (min)", "Longest (min)", "Most at once"
    caption = "A flight counts for its planned destination, and a hold for the vertiport over which it was flown."
    return table("Holding at each vertiport", [*header, "Diverted"], rows, caption)


def _incidents(run: RunData) -> Iterator[Table]:
    rows = []
    for track in sorted(run.tracks, key=lambda track: track.flight.landing_step):
        f, battery = track.flight, track.type.battery
        if f.emergency or track.is_diverted:
            which = run.time.text(f.landing_step), str(f.flight), str(f.aircraft), f.origin, f.planned_destination
            state = run.clock.minutes(f.hold_steps), battery and f"{track.landing_share:.0%}"
            rows.append([*which, f.destination, f.passengers, *state, "yes" if f.emergency else "no"])
    header = "Landed", "Flight", "Aircraft", "From", "Planned to", "Landed at", "On board", "Held (min)", "Battery"
    if rows:
        yield table("Diversions and emergencies", [*header, "Emergency"], rows)
