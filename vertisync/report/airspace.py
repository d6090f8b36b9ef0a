"""Rule 9 in a run: how the levels were used, how close flights came, and where they waited for a level."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from shared.model.airspace import Levels, Trajectory
from shared.model.flight import Reason
from shared.model.route import Pair
from vertisync.inputs.geography import distance_km
from vertisync.plurals import counted
from vertisync.report.charts import bars, chart, series_fill, table
from vertisync.report.pages import Part, Section
from vertisync.report.run import RunData
from vertisync.results.audit.airspace import close_approaches
from vertisync.results.rows import grouped

WAITS = (
    "An estimate: the steps just before a takeoff in which a passenger and the aircraft were there, and the flights "
    "that were planned before it left no level free. A pad or charging may have held it too. Empty flights count only "
    "where they were cancelled."
)


def section(run: RunData) -> Section:
    if not (run.network.levels_m and run.tracks):
        return Section("Airspace", [])
    time, by_level, traces = run.time, grouped(run.flights, lambda flight: flight.level_m), []
    used = [level for level in run.network.levels_m if level in by_level]
    for index, level in enumerate(used):
        y = list(map(len, time.per_period(by_level[level], lambda flight: flight.takeoff_step)))
        name = f"{level:g} m: {len(by_level[level]):,}"
        traces.append(bars(name, series_fill(index), y=y, **time.by_period("%{y} flights")))
    caption = f"Takeoffs in each {time.period_text}. A flight gets the first level that is free all along its route."
    parts: list[Part] = [chart("Flights at each level", traces, time.axis(), "Flights", caption, showlegend=True)]
    waits = grouped(_waits(run), lambda wait: wait[0])
    cancelled = Counter((m.origin, m.destination) for m in run.result.mishaps if m.reason == Reason.AIRSPACE.value)
    minutes = {pair: [run.clock.minutes(steps) for _, steps in waits[pair]] for pair in (*waits, *cancelled)}
    rows = [
        [*(run.names.get(id, id) for id in pair), len(own), sum(own, 0.0), max(own, default=None), cancelled[pair]]
        for pair, own in sorted(minutes.items(), key=lambda item: (-sum(item[1]), -cancelled[item[0]]))
    ]
    text = "No flight with passengers waited for a level."
    if count := sum(map(len, minutes.values())):
        text = f"About {counted(count, 'flight')} waited for a level, {sum(map(sum, minutes.values())):,g} min in all."
    if cancelled:
        text += f" The fleet cancelled {counted(cancelled.total(), 'flight')} for lack of one."
    if rows:
        header = "From", "To", "Flights", "In all (min)", "Longest (min)", "Cancelled"
        parts.append(table("Where flights waited for a level", header, rows, WAITS, half=True))
    use = f"Flights used {len(used)} of {counted(len(run.network.levels_m), 'level')}."
    return Section("Airspace", parts, f"{use} {_closest(run)} {text}")


def _closest(run: RunData) -> str:
    rule = run.scenario.file.airspace
    outside = f"more than {rule.terminal_km:g} km from every vertiport"
    for metres, step, (first, second), level, (lat, lon) in close_approaches(run.scenario, run.tracks)[:1]:
        km, near = min((distance_km(lat, lon, *v.position), v.id) for v in run.scenario.file.vertiports if v.position)
        return (
            f"At one level and {outside}, they must stay {rule.separation_m:,g} m apart. The closest were flights "
            f"{first} and {second}: {metres:,.0f} m apart at {run.clock.time_at(step)}, at the level {level:g} m, "
            f"{km:.1f} km from {run.name(near)}, at latitude {lat:.4f} and longitude {lon:.4f}."
        )
    return f"No two were ever at one level at the same time, and {outside}."


def _waits(run: RunData) -> Iterator[tuple[Pair, int]]:
    """Each flight that waited, with its steps. Flights are numbered as they are planned, so this takes them in turn."""
    levels, ready = Levels(run.network.airspace), dict[int, int]()
    for same in grouped(run.tracks, lambda track: track.flight.aircraft).values():
        for before, track in pairwise(same):
            ready[track.flight.flight] = before.flight.landing_step + before.type.turnaround
    aboard = grouped(run.stays, lambda stay: stay.flight and stay.flight.flight)
    for flight, type, *_ in sorted(run.tracks, key=lambda track: track.flight.flight):
        route = type.by_pair.get((flight.origin, flight.planned_destination or flight.destination))
        if route is None or flight.level_m not in run.network.levels_m:  # The audit reports it.
            continue
        takeoff, way = flight.takeoff_step, Trajectory(route.nodes, route.offsets)
        wanted = min((stay.start for stay in aboard[flight.flight]), default=takeoff)
        since = max(ready.get(flight.flight, 0), wanted if flight.service_step is None else flight.service_step)
        step = takeoff
        while step > since and not levels.fits(step - 1, way):
            step -= 1
        if step < takeoff:
            yield route.pair, takeoff - step
        levels.add(takeoff, way._replace(level_m=flight.level_m))
