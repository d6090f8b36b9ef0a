"""What the aircraft did, and what their batteries and seats held."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from statistics import fmean

from shared.model.aircraft import AircraftType, Battery
from vertisync.plurals import counted
from vertisync.report.charts import amount_axis, decimal, figure, filled, limit_line, series_fill
from vertisync.report.pages import Chart, Part, Section, Table, plain, series_style
from vertisync.report.pages.palette import BLUE, GREY, ORANGE, SKY
from vertisync.report.run import RunData, grouped
from vertisync.report.state_of_charge import landing_kwh, lowest_battery
from vertisync.report.timeline import Counts
from vertisync.results.tracks import Track

ByType = Sequence[tuple[AircraftType, list[Track]]]

MOST_BARS = 200


def section(run: RunData) -> Section:
    minutes = run.summary.airborne_minutes
    text = f"Aircraft spent {minutes / 60:,.1f} hours in the air"
    if run.fleet:
        text += f", {minutes / run.clock.minutes(run.time.last_step * len(run.fleet)):.0%} of the fleet's time"
    if run.summary.km:
        text += f". They flew {run.summary.km:,.0f} km, {(run.summary.empty_km or 0) / run.summary.km:.0%} of it empty"
    by_type = grouped(run.tracks, lambda track: track.type.id)
    types = [(type, by_type[type.id]) for type in run.network.aircraft_types]
    parts: list[Part] = [_types(run, types)] if len(types) > 1 else []
    parts.append(_activity(run))
    if run.flights and run.fleet:
        parts.append(_each_aircraft(run))
        for type, tracks in types:
            if type.battery and tracks:
                parts.append(
                    _batteries(run, f"Batteries of {type.id}" if len(types) > 1 else "Batteries", type.battery, tracks)
                )
    if run.summary.load_factor is not None:
        parts.append(_seats(run, types, run.summary.load_factor))
    return Section("Fleet", parts, f"{text}.")


def _types(run: RunData, types: ByType) -> Table:
    owned, rows = Counter(run.network.type_of(id).id for id in run.fleet), []
    for type, tracks in types:
        flights, lowest = [track.flight for track in tracks], lowest_battery(tracks)
        loaded = [flight.passengers for flight in flights if flight.passengers]
        steps = sum(flight.landing_step - flight.takeoff_step for flight in flights)
        rows.append(
            [
                type.id,
                f"{owned[type.id]:,}" if run.fleet else "–",
                type.seats or "–",
                *(f"{count:,}" for count in (len(flights), len(flights) - len(loaded), sum(loaded))),
                f"{fmean(loaded) / type.seats:.0%}" if loaded and type.seats else "–",
                decimal(run.clock.minutes(steps) / 60),
                f"{sum(flight.km or 0 for flight in flights):,.0f}" if run.summary.km else "–",
                f"{sum(flight.kwh or 0 for flight in flights):,.0f}" if type.battery else "–",
                f"{lowest.share:.0%}" if lowest else "–",
            ]
        )
    header = ["Type", "Aircraft", "Seats", "Flights", "Empty", "Passengers", "Load factor", "Hours in the air"]
    caption = "The load factor is that of flights with passengers."
    return Table("By aircraft type", [*header, "Distance (km)", "Energy (kWh)", "Lowest battery"], rows, caption)


def _states(run: RunData) -> Iterator[tuple[str, Counts, str, str]]:
    """The name, the count at each step, the colour and the hatching of each thing that an aircraft may be doing."""
    time = run.time
    loaded = time.in_progress((f.takeoff_step, f.landing_step) for f in run.flights if f.passengers)
    empty = time.in_progress((f.takeoff_step, f.landing_step) for f in run.flights if not f.passengers)
    yield "With passengers", loaded, BLUE, ""
    yield "Flying empty", empty, SKY, "/"
    if run.fleet:
        turning = time.in_progress((f.landing_step, f.landing_step + t.turnaround) for f, t, _, _ in run.tracks)
        if run.network.turnaround:
            yield "In turnaround", turning, ORANGE, ""
        yield "Parked", len(run.fleet) - loaded - empty - turning, "#e3e8ed", ""


def _activity(run: RunData) -> Chart:
    traces = [
        run.time.curve(counts)
        | {"name": name, "stackgroup": "fleet", "mode": "none", "fillcolor": colour}
        | {"fillpattern": filled(colour, hatch).get("pattern", {})}
        for name, counts, colour, hatch in _states(run)
    ]
    plot = figure(traces, xaxis=run.time.axis(), yaxis=amount_axis("Aircraft"), hovermode="x unified")
    slow = any(delay.phase == "turnaround" for delay in run.faults.disruptions.delays)
    caption = "Aircraft in each state." + (" The extra time of a slow turnaround counts as parked." if slow else "")
    return Chart("What the fleet was doing", plot, caption, half=True)


def _each_aircraft(run: RunData) -> Chart:
    loaded, empty = Counter[int](), Counter[int]()
    for flight in run.flights:
        (loaded if flight.passengers else empty)[flight.aircraft] += flight.landing_step - flight.takeoff_step
    ranked = sorted(run.fleet, key=lambda id: -loaded[id] - empty[id])
    every = -(-len(ranked) // MOST_BARS)
    shown = ranked[::every]
    traces = [
        {
            "type": "bar",
            "name": name,
            "y": [round(steps[id] / run.time.last_step, 4) for id in shown],
            "customdata": shown,
            "hovertemplate": "Aircraft %{customdata}: %{y:.0%}",
            "marker": marker,
        }
        for name, steps, marker in (("With passengers", loaded, filled(BLUE)), ("Empty", empty, filled(SKY, "/")))
    ]
    xaxis = {"title": {"text": "Aircraft, busiest first"}, "showticklabels": False}
    yaxis = amount_axis("Share of the run", tickformat=".0%")
    plot = figure(traces, xaxis=xaxis, yaxis=yaxis, barmode="stack", bargap=0.2 if len(shown) <= 70 else 0)
    caption = "A bar is one aircraft." + (f" One in {every} is shown." if every > 1 else "")
    return Chart("Each aircraft's time in the air", plot, caption, half=True)


def _batteries(run: RunData, title: str, battery: Battery, tracks: Sequence[Track]) -> Chart:
    time = run.time
    periods = grouped(tracks, lambda track: time.period_of(track.flight.takeoff_step))
    before = [[track.flight.takeoff_kwh or 0 for track in periods[period]] for period in range(time.periods)]
    after = [[landing_kwh(track.flight) for track in periods[period]] for period in range(time.periods)]
    line = time.by_period("%{y:.1f} kWh") | {"mode": "lines+markers"}
    traces = [
        line | series_style(0, 5) | {"name": "Mean at takeoff", "y": [fmean(kwh) if kwh else None for kwh in before]},
        line | series_style(1, 5) | {"name": "Lowest on landing", "y": [min(kwh, default=None) for kwh in after]},
        limit_line("Reserve", time.axis(), battery.reserve_kwh),
    ]
    yaxis = amount_axis("Charge (kWh)", range=[0, battery.capacity_kwh * 1.04])
    caption = f"By the time of takeoff. The lowest was {min(chain(*after)):.1f} of {battery.capacity_kwh:g} kWh."
    return Chart(title, figure(traces, xaxis=time.axis(), yaxis=yaxis), caption, half=True)


def _seats(run: RunData, types: ByType, load_factor: float) -> Chart:
    traces, seats = [], max(1, *(type.seats or 0 for type, _ in types), *(flight.passengers for flight in run.flights))
    for index, (type, tracks) in enumerate(types):
        counts = Counter(track.flight.passengers for track in tracks)
        loads = sorted(counts)
        look: dict[str, object] = {"marker": {"color": [BLUE if load else GREY for load in loads]}}
        if len(types) > 1:
            look = {"name": plain(type.id), "marker": series_fill(index)}
        bars = {"type": "bar", "x": loads, "y": [counts[load] for load in loads], "width": 0.7}
        traces.append(bars | look | {"hovertemplate": "%{y} flights with %{x} on board<extra></extra>"})
    xaxis = {"title": {"text": "Passengers on board"}, "range": [-0.6, seats + 0.6], "dtick": -(-seats // 10)}
    caption = (
        f"{counted(run.summary.passengers, 'passenger')} filled {load_factor:.0%} of the seats on flights with "
        f"passengers, and {run.seats_filled:.0%} of the seats on all flights."
    )
    return Chart(
        "Seats", figure(traces, xaxis=xaxis, yaxis=amount_axis("Flights"), barmode="stack"), caption, half=True
    )
