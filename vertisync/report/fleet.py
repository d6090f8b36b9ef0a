"""What the aircraft did, and what their batteries and seats held."""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean

from shared.model.aircraft import AircraftType, Battery
from vertisync.plurals import counted
from vertisync.report.charts import (
    EMPTY,
    LOADED,
    amount_axis,
    bars,
    chart,
    histogram,
    limit_line,
    percent,
    series_fill,
    table,
)
from vertisync.report.pages import ORANGE, Chart, Part, Section, Table, series_style
from vertisync.report.run import RunData
from vertisync.results.rows import grouped
from vertisync.results.tracks import Track

ByType = Sequence[tuple[AircraftType, list[Track]]]


def section(run: RunData) -> Section:
    minutes = run.summary.airborne_minutes
    text = f"Aircraft spent {minutes / 60:,.1f} hours in the air"
    if run.fleet:
        text += f", {minutes / run.clock.minutes(run.time.last_step * len(run.fleet)):.0%} of the fleet's time"
    if run.summary.km:
        text += f". They flew {run.summary.km:,.0f} km, {(run.summary.empty_km or 0) / run.summary.km:.0%} of it empty"
    by_type = grouped(run.tracks, lambda track: track.type.id)
    types = [(type, by_type[type.id]) for type in run.network.aircraft_types]
    parts: list[Part] = [_types(run, types), _activity(run)] if len(types) > 1 else [_activity(run)]
    if run.flights and run.fleet:
        parts.append(_each_aircraft(run))
        parts += [_batteries(run, type.battery, tracks) for type, tracks in types if type.battery and tracks]
    if run.summary.load_factor is not None:
        parts.append(_seats(run, types))
    return Section("Fleet", parts, f"{text}.")


def _types(run: RunData, types: ByType) -> Table:
    owned, rows = Counter(run.network.type_of(id).id for id in run.fleet), []
    for type, tracks in types:
        flights = [track.flight for track in tracks]
        lowest = f"{min(track.landing_share for track in tracks):.0%}" if type.battery and tracks else None
        loaded = [flight.passengers for flight in flights if flight.passengers]
        hours = run.clock.minutes(sum(flight.landing_step - flight.takeoff_step for flight in flights)) / 60
        km = round(sum(flight.km or 0 for flight in flights)) if run.summary.km else None
        kwh = round(sum(flight.kwh or 0 for flight in flights)) if type.battery else None
        counts = owned[type.id] if run.fleet else None, type.seats, len(flights), len(flights) - len(loaded)
        load = sum(loaded), percent(sum(loaded), len(loaded) * (type.seats or 0))
        rows.append([type.id, *counts, *load, hours, km, kwh, lowest])
    header = "Type", "Aircraft", "Seats", "Flights", "Empty", "Passengers", "Load factor", "Hours in the air"
    caption = "The load factor is that of flights with passengers."
    return table("By aircraft type", [*header, "Distance (km)", "Energy (kWh)", "Lowest battery"], rows, caption)


def _activity(run: RunData) -> Chart:
    time = run.time
    loaded = time.in_progress((f.takeoff_step, f.landing_step) for f in run.flights if f.passengers)
    empty = time.in_progress((f.takeoff_step, f.landing_step) for f in run.flights if not f.passengers)
    states = [("With passengers", loaded, LOADED), ("Flying empty", empty, EMPTY)]
    if run.fleet:
        turning = time.in_progress((f.landing_step, f.landing_step + t.turnaround) for f, t, *_ in run.tracks)
        states += [("In turnaround", turning, {"color": ORANGE})] if run.network.turnaround else []
        states.append(("Parked", len(run.fleet) - loaded - empty - turning, {"color": "#e3e8ed"}))
    traces = [
        {"name": name, "stackgroup": "fleet", "mode": "none", **time.curve(counts, peaks=False)}
        | {"fillcolor": fill["color"], "fillpattern": fill.get("pattern", {})}
        for name, counts, fill in states
    ]
    slow = any(delay.phase == "turnaround" for delay in run.faults.disruptions.delays)
    caption = "Aircraft in each state." + (" The extra time of a slow turnaround counts as parked." if slow else "")
    return chart("What the fleet was doing", traces, time.axis(), "Aircraft", caption, hovermode="x unified")


def _each_aircraft(run: RunData) -> Chart:
    loaded, empty = Counter[int](), Counter[int]()
    for flight in run.flights:
        (loaded if flight.passengers else empty)[flight.aircraft] += flight.landing_step - flight.takeoff_step
    shown = sorted(run.fleet, key=lambda id: -loaded[id] - empty[id])
    hover = {"customdata": shown, "hovertemplate": "Aircraft %{customdata}: %{y:.0%}"}
    traces = [
        bars(name, fill, y=[round(steps[id] / run.time.last_step, 4) for id in shown], **hover)
        for name, steps, fill in (("With passengers", loaded, LOADED), ("Empty", empty, EMPTY))
    ]
    x = {"title": {"text": "Aircraft, busiest first"}, "showticklabels": False}
    y = amount_axis("Share of the run", tickformat=".0%")
    return chart("Each aircraft's time in the air", traces, x, y, "A bar is one aircraft.")


def _batteries(run: RunData, battery: Battery, tracks: Sequence[Track]) -> Chart:
    periods, x = run.time.per_period(tracks, lambda track: track.flight.takeoff_step), run.time.axis()
    before = [fmean(track.flight.takeoff_kwh or 0 for track in some) if some else None for some in periods]
    after = [min((track.landing_kwh for track in some), default=None) for some in periods]
    line = run.time.by_period("%{y:.1f} kWh") | {"mode": "lines+markers"}
    traces = [
        line | series_style(0, 5) | {"name": "Mean at takeoff", "y": before},
        line | series_style(1, 5) | {"name": "Lowest on landing", "y": after},
        limit_line("Reserve", x["range"], [battery.reserve_kwh] * 2),
    ]
    title = f"Batteries of {tracks[0].type.id}" if len(run.network.aircraft_types) > 1 else "Batteries"
    lowest = min(track.landing_kwh for track in tracks)
    caption = f"By the time of takeoff. The lowest was {lowest:.1f} of {battery.capacity_kwh:g} kWh."
    return chart(title, traces, x, amount_axis("Charge (kWh)", range=[0, battery.capacity_kwh * 1.04]), caption)


def _seats(run: RunData, types: ByType) -> Chart:
    summary, whole = run.summary, {"xbins": {"start": -0.5, "size": 1}}
    traces = [
        histogram(type.id, series_fill(index), [track.flight.passengers for track in tracks], **whole)
        for index, (type, tracks) in enumerate(types)
    ]
    caption = (
        f"{counted(summary.passengers, 'passenger')} filled {summary.load_factor:.0%} of the seats on flights with "
        f"passengers, and {summary.load_factor_all_flights or 0:.0%} of the seats on all flights."
    )
    x = amount_axis("Passengers on board", dtick=1 + max((f.passengers for f in run.flights), default=0) // 10)
    return chart("Seats", traces, x, "Flights", caption)
