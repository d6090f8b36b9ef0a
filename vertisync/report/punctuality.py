"""Flights that landed late: by how much, where they held, and which of them diverted."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from vertisync.plurals import counted
from vertisync.report.charts import amount_axis, decimal, figure, long_table
from vertisync.report.fault_spans import bands_caption, fault_bands
from vertisync.report.holds import Hold, holds
from vertisync.report.pages import Chart, Part, Section, Table, tint
from vertisync.report.pages.palette import BLUE, ORANGE
from vertisync.report.run import RunData, grouped
from vertisync.report.state_of_charge import landing_kwh, lowest_battery
from vertisync.results.tracks import Leg

MOST_BARS = 40


def section(run: RunData) -> Section:
    if not run.shows_lateness:
        return Section("Punctuality", [])
    late = [run.clock.minutes(track.late_steps) for track in run.tracks if track.late_steps > 0]
    text = "Every flight landed at its planned time."
    if late:
        text = (
            f"{len(late):,} of {counted(len(run.tracks), 'flight')} landed late, by a mean of "
            f"{sum(late) / len(late):.1f} min and at most {max(late):g}."
        )
    lowest = lowest_battery(run.tracks)
    if lowest:
        flight = lowest.flight
        text += (
            f" The lowest battery was {lowest.share:.0%} ({landing_kwh(flight):.1f} kWh), as flight {flight.flight} "
            f"landed at {flight.destination} at {run.time.text(flight.landing_step)}. "
            f"Its reserve is {lowest.reserve_share:.0%}."
        )
    return Section("Punctuality", list(_parts(run)) if late else [], text)


def _parts(run: RunData) -> Iterator[Part]:
    held = holds(run)
    legs = [hold.leg for hold in held if hold.leg.left > hold.leg.entered]
    yield _lateness(run)
    if legs:
        yield _holding(run, legs)
    yield _vertiports(run, grouped(legs, lambda leg: leg.link[0]))
    if held:
        yield _reasons(run, held)
    if any(track.is_diverted or track.flight.emergency for track in run.tracks):
        yield _incidents(run)


def _lateness(run: RunData) -> Chart:
    late = [track.late_steps for track in run.tracks if track.late_steps > 0]
    width = -(-max(late) // MOST_BARS)
    counts = Counter(-(-steps // width) * width for steps in late)
    trace = {
        "type": "bar",
        "x": [run.clock.minutes(steps) for steps in counts],
        "y": list(counts.values()),
        "width": 0.85 * run.clock.minutes(width),
        "marker": {"color": BLUE},
        "hovertemplate": "%{y} flights, %{x} min late<extra></extra>",
    }
    plot = figure([trace], xaxis=amount_axis("Minutes late"), yaxis=amount_axis("Flights"))
    caption = "Against the planned landing." + (
        f" Rounded up to {run.clock.minutes(width):g} min." if width > 1 else ""
    )
    return Chart("How late they landed", plot, caption, half=True, height=280)


def _holding(run: RunData, holds: list[Leg]) -> Chart:
    trace = run.time.curve(run.time.in_progress((leg.entered, leg.left) for leg in holds), peaks=True) | {
        "mode": "lines",
        "line": {"color": ORANGE, "shape": "hv", "width": 1.5},
        "fill": "tozeroy",
        "fillcolor": tint(ORANGE, 0.3),
        "hovertemplate": "%{x}<br>%{y} holding<extra></extra>",
    }
    plot = figure([trace], xaxis=run.time.axis(), yaxis=amount_axis("Aircraft"), hovermode="x", **fault_bands(run))
    return Chart("Aircraft holding", plot, "Over all vertiports." + bands_caption(run), half=True, height=280)


def _vertiports(run: RunData, holds: defaultdict[str, list[Leg]]) -> Table:
    planned, rows = grouped(run.tracks, lambda track: track.flight.planned_destination), []
    minutes = {id: [run.clock.minutes(leg.left - leg.entered) for leg in holds[id]] for id in run.names}
    for id in sorted(run.names, key=lambda id: -sum(minutes[id])):
        tracks, held = planned[id], minutes[id]
        on_time = f"{sum(track.late_steps <= 0 for track in tracks) / len(tracks):.0%}" if tracks else "–"
        at_once = run.time.in_progress((leg.entered, leg.left) for leg in holds[id]).max()
        row = [run.name(id), f"{len(tracks):,}", on_time, f"{len(held):,}", decimal(sum(held))]
        rows.append([*row, decimal(max(held, default=None)), f"{at_once:,}", f"{sum(t.is_diverted for t in tracks):,}"])
    header = [
        "Vertiport",
        "Flights to it",
        "On time",
        "Holds",
        "Holding (min)",
        "Longest (min)",
        "Most at once",
        "Diverted",
    ]
    caption = "A flight counts for its planned destination, and a hold for the vertiport over which it was flown."
    return Table("Holding at each vertiport", header, rows, caption)


def _reasons(run: RunData, held: list[Hold]) -> Table:
    rows = [
        [
            *(run.time.text(hold.leg.entered), hold.track.flight.flight, run.name(hold.leg.link[0])),
            decimal(run.clock.minutes(hold.leg.left - hold.leg.entered)),
            "Diverted" if hold.diverts else "Landed",
            hold.why.capitalize(),
        ]
        for hold in sorted(held, key=lambda hold: (not hold.diverts, hold.leg.entered - hold.leg.left))
    ]
    header = ["Time", "Flight", "Over", "Held (min)", "Then", "Why it could not land"]
    caption = "Diversions come first, then the longest holds. A flight diverts if it lacks the energy or time to hold."
    return long_table("Why flights held or diverted", header, rows, caption)


def _incidents(run: RunData) -> Table:
    rows = [
        [
            *(run.time.text(f.landing_step), f.flight, f.aircraft, f.origin, f.planned_destination, f.destination),
            *(f.passengers, decimal(run.clock.minutes(f.hold_steps))),
            f"{landing_kwh(f) / type.battery.capacity_kwh:.0%}" if type.battery else "–",
            "yes" if f.emergency else "no",
        ]
        for f, type, _, _ in sorted(run.tracks, key=lambda track: track.flight.landing_step)
        if f.emergency or f.planned_destination != f.destination
    ]
    header = ["Landed", "Flight", "Aircraft", "From", "Planned to", "Landed at", "On board", "Held (min)"]
    return long_table("Diversions and emergencies", [*header, "Battery", "Emergency"], rows)
