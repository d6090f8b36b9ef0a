"""What the aircraft did, and what their batteries and seats held."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from shared.model.aircraft import Battery
from vertisync.report.charts import amount_axis, figure, filled
from vertisync.report.pages import Chart, Part, Section, series_style, tint
from vertisync.report.pages.palette import BLUE, GREY, ORANGE, SKY, VERMILION
from vertisync.report.run import RunData, grouped
from vertisync.report.timeline import Counts
from vertisync.results.rows import FlightRow

MOST_BARS = 200


def section(run: RunData) -> Section:
    summary = run.summary
    text = f"Aircraft spent {summary.airborne_minutes / 60:,.1f} hours in the air"
    if summary.unlimited_fleet:
        text += ". The yardstick has a new aircraft for each flight, so there is no parking or charging to show."
    else:
        text += f", {summary.airborne_minutes / run.clock.minutes(run.time.last_step * len(run.network.fleet)):.0%}"
        text += " of the fleet's time."
    return Section("Fleet", list(_parts(run)), text)


def _parts(run: RunData) -> Iterator[Part]:
    yield _activity(run)
    if run.flights and not run.summary.unlimited_fleet:
        yield _each_aircraft(run)
        if run.network.battery:
            yield _batteries(run, run.network.battery)
    if run.network.seats and run.summary.load_factor is not None:
        yield _seats(run, run.network.seats, run.summary.load_factor)


def _states(run: RunData) -> Iterator[tuple[str, Counts, str, str]]:
    """The name, the count at each step, the colour and the hatching of each thing that an aircraft may be doing."""
    time, turnaround = run.time, run.network.turnaround
    loaded = time.in_progress((f.takeoff_step, f.landing_step) for f in run.flights if f.passengers)
    empty = time.in_progress((f.takeoff_step, f.landing_step) for f in run.flights if not f.passengers)
    yield "With passengers", loaded, BLUE, ""
    yield "Flying empty", empty, SKY, "/"
    if not run.summary.unlimited_fleet:
        turning = time.in_progress((f.landing_step, f.landing_step + turnaround) for f in run.flights)
        if turnaround:
            yield "Turning round", turning, ORANGE, ""
        yield "Parked", len(run.network.fleet) - loaded - empty - turning, "#e3e8ed", ""


def _activity(run: RunData) -> Chart:
    traces = [
        run.time.curve(counts)
        | {"name": name, "stackgroup": "fleet", "mode": "none", "fillcolor": colour}
        | {"fillpattern": filled(colour, hatch).get("pattern", {})}
        for name, counts, colour, hatch in _states(run)
    ]
    plot = figure(traces, xaxis=run.time.axis(), yaxis=amount_axis("Aircraft"), hovermode="x unified")
    return Chart("What the fleet was doing", plot, "Aircraft in each state.", half=True)


def _each_aircraft(run: RunData) -> Chart:
    loaded, empty = Counter[int](), Counter[int]()
    for flight in run.flights:
        (loaded if flight.passengers else empty)[flight.aircraft] += flight.landing_step - flight.takeoff_step
    ranked = sorted((aircraft.id for aircraft in run.network.fleet), key=lambda id: -loaded[id] - empty[id])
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


def _charge(run: RunData, battery: Battery, flights: Sequence[FlightRow]) -> NDArray[np.float64]:
    """One aircraft's battery at each step, from what it held at each takeoff."""
    starts, ready, kwh = [0], [0], [battery.capacity_kwh]
    for flight in flights:
        starts.append(flight.takeoff_step)
        ready.append(flight.landing_step + run.network.turnaround)
        kwh.append((flight.takeoff_kwh or 0) - run.network.route(flight.origin, flight.destination).kwh)
    steps = np.arange(run.time.last_step + 1)
    latest = np.searchsorted(starts, steps, side="right") - 1
    gained = np.maximum(0, steps - np.array(ready)[latest]) * battery.charge_kwh
    levels: NDArray[np.float64] = np.minimum(battery.capacity_kwh, np.array(kwh)[latest] + gained)
    return levels


def _batteries(run: RunData, battery: Battery) -> Chart:
    time, fleet = run.time, len(run.network.fleet)
    lowest, used = np.full(time.last_step + 1, battery.capacity_kwh), np.zeros(time.last_step + 1)
    for flights in grouped(run.flights, lambda flight: flight.aircraft).values():
        charge = _charge(run, battery, flights)
        lowest, used = np.minimum(lowest, charge), used + battery.capacity_kwh - charge
    mean = time.curve(battery.capacity_kwh - used / fleet) | {"name": "Fleet's mean", "line": series_style(0)["line"]}
    low = time.curve(lowest, np.minimum) | {"name": "Lowest", "line": {"color": ORANGE, "width": 1.2}}
    reserve = {"name": "Reserve", "x": time.axis()["range"], "y": [battery.reserve_kwh] * 2, "hoverinfo": "skip"}
    reserve |= {"line": {"color": VERMILION, "dash": "dash"}, "fill": "tozeroy", "fillcolor": tint(VERMILION, 0.08)}
    yaxis = amount_axis("Charge (kWh)", range=[0, battery.capacity_kwh * 1.04])
    traces = [trace | {"mode": "lines"} for trace in (mean, low, reserve)]
    caption = f"The lowest charge was {lowest.min():.1f} of {battery.capacity_kwh:g} kWh. A flight pays at takeoff."
    return Chart("Batteries", figure(traces, xaxis=time.axis(), yaxis=yaxis, hovermode="x unified"), caption, half=True)


def _seats(run: RunData, seats: int, load_factor: float) -> Chart:
    counts = Counter(flight.passengers for flight in run.flights)
    loads = sorted(counts)
    trace = {
        "type": "bar",
        "x": loads,
        "y": [counts[load] for load in loads],
        "width": 0.7,
        "marker": {"color": [BLUE if load else GREY for load in loads]},
        "hovertemplate": "%{y} flights with %{x} on board<extra></extra>",
    }
    xaxis = {"title": {"text": "Passengers on board"}, "range": [-0.6, seats + 0.6], "dtick": -(-seats // 10)}
    caption = f"Flights with passengers filled {load_factor:.0%} of their seats."
    return Chart("Seats", figure([trace], xaxis=xaxis, yaxis=amount_axis("Flights")), caption, half=True)
