"""What the aircraft did, and what their batteries and seats held."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from statistics import fmean

from shared.model.aircraft import Battery
from vertisync.plurals import counted
from vertisync.report.charts import amount_axis, figure, filled, limit_line
from vertisync.report.pages import Chart, Section, series_style
from vertisync.report.pages.palette import BLUE, GREY, ORANGE, SKY
from vertisync.report.run import RunData, grouped
from vertisync.report.state_of_charge import landing_kwh
from vertisync.report.timeline import Counts

MOST_BARS = 200


def section(run: RunData) -> Section:
    minutes = run.summary.airborne_minutes
    text = f"Aircraft spent {minutes / 60:,.1f} hours in the air"
    if run.fleet:
        text += f", {minutes / run.clock.minutes(run.time.last_step * len(run.fleet)):.0%} of the fleet's time"
    parts = [_activity(run)]
    if run.flights and run.fleet:
        parts.append(_each_aircraft(run))
        if run.network.battery:
            parts.append(_batteries(run, run.network.battery))
    if run.network.seats and run.summary.load_factor is not None:
        parts.append(_seats(run, run.network.seats, run.summary.load_factor))
    return Section("Fleet", parts, f"{text}.")


def _states(run: RunData) -> Iterator[tuple[str, Counts, str, str]]:
    """The name, the count at each step, the colour and the hatching of each thing that an aircraft may be doing."""
    time, turnaround = run.time, run.network.turnaround
    loaded = time.in_progress((f.takeoff_step, f.landing_step) for f in run.flights if f.passengers)
    empty = time.in_progress((f.takeoff_step, f.landing_step) for f in run.flights if not f.passengers)
    yield "With passengers", loaded, BLUE, ""
    yield "Flying empty", empty, SKY, "/"
    if run.fleet:
        turning = time.in_progress((f.landing_step, f.landing_step + turnaround) for f in run.flights)
        if turnaround:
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
    return Chart("What the fleet was doing", plot, "Aircraft in each state.", half=True)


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


def _batteries(run: RunData, battery: Battery) -> Chart:
    time = run.time
    periods = grouped(run.tracks, lambda track: time.period_of(track.flight.takeoff_step))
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
    return Chart("Batteries", figure(traces, xaxis=time.axis(), yaxis=yaxis), caption, half=True)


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
    caption = (
        f"{counted(run.summary.passengers, 'passenger')} filled {load_factor:.0%} of the seats on flights with "
        f"passengers, and {run.seats_filled:.0%} of the seats on all flights."
    )
    return Chart("Seats", figure([trace], xaxis=xaxis, yaxis=amount_axis("Flights")), caption, half=True)
