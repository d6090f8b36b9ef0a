"""Who gains from flying, and how much."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from vertisync.report.charts import Trace, amount_axis, decimal, figure, filled, long_table
from vertisync.report.pages import Chart, Part, Section, Table
from vertisync.report.pages.palette import BLUE, VERMILION
from vertisync.report.run import RunData, grouped
from vertisync.results.gains import mean_minutes_saved, minutes_saved
from vertisync.results.rows import TripRow
from vertisync.trips.typed.table import Flags

MOST_DOTS = 2000
MOST_BARS = 30


def section(run: RunData) -> Section:
    if run.gains is None:
        return Section("Who gains", [])
    flown = [trip for trip in run.result.trips if minutes_saved(trip) is not None]
    parts: list[Part] = [_spread(run.gains.saved), _against_ground(flown), _by_pair(run, flown)] if flown else []
    return Section("Who gains", parts, " ".join(run.gains.sentences()))


def _spread(saved: Sequence[float]) -> Chart:
    width = next(w for w in (1, 2, 5, 10, 30, 60, 600, np.ptp(saved)) if np.ptp(saved) <= MOST_BARS * w)
    tops, counts = np.unique(np.ceil(np.array(saved) / width) * width, return_counts=True)

    def bars(name: str, these: Flags, colour: str, hatch: str) -> Trace:
        texts = [
            f"{top - width:g} to {top + 0:g} min: {n:,}" for top, n in zip(tops[these], counts[these], strict=True)
        ]
        shape = {"type": "bar", "x": tops[these] - width / 2, "y": counts[these], "width": 0.92 * width}
        return shape | {"name": name, "marker": filled(colour, hatch), "hovertext": texts, "hoverinfo": "text"}

    traces = [bars("Sooner by air", tops > 0, BLUE, ""), bars("No sooner", tops <= 0, VERMILION, "/")]
    axes = {"xaxis": {"title": {"text": "Time saved (min)"}}, "yaxis": amount_axis("Trips")}
    return Chart("Time saved", figure(traces, barmode="overlay", **axes), "Of the trips that flew.", half=True)


def _against_ground(flown: Sequence[TripRow]) -> Chart:
    some = flown[:: 1 + (len(flown) - 1) // MOST_DOTS]
    ground, air = [t.ground_minutes or 0 for t in some], [t.door_to_door_minutes or 0 for t in some]
    hover = "%{x:.0f} min by ground, %{y:.0f} min by air<extra></extra>"
    dots = {"name": "A trip", "x": ground, "y": air, "mode": "markers", "hovertemplate": hover}
    ends = [0, min(max(ground), max(air))]
    equal = {"name": "No gain", "x": ends, "y": ends, "mode": "lines", "hoverinfo": "skip"}
    traces: list[Trace] = [
        dots | {"marker": {"color": BLUE, "size": 5, "opacity": 0.55}},
        equal | {"line": {"color": VERMILION, "dash": "dash"}},
    ]
    axes = {"xaxis": amount_axis("By ground (min)"), "yaxis": amount_axis("By air, door to door (min)")}
    caption = "A trip below the line gained." + f" {len(some):,} of {len(flown):,} are shown." * (some != flown)
    return Chart("By air against by ground", figure(traces, **axes), caption, half=True)


def _by_pair(run: RunData, flown: Sequence[TripRow]) -> Table:
    pairs = grouped(flown, lambda trip: (trip.origin, trip.destination))
    rows = [
        [
            *map(run.name, pair),
            f"{len(trips):,}",
            f"{fmean((minutes_saved(trip) or 0) > 0 for trip in trips):.0%}",
            decimal(fmean(trip.ground_minutes or 0 for trip in trips)),
            decimal(fmean(trip.door_to_door_minutes or 0 for trip in trips)),
            decimal(mean_minutes_saved(trips)),
        ]
        for pair, trips in sorted(pairs.items(), key=lambda one: -sum(minutes_saved(trip) or 0 for trip in one[1]))
    ]
    header = ["From", "To", "Trips", "Gained", "By ground (min)", "By air (min)", "Saved (min)"]
    return long_table(
        "Gains by pair", header, rows, "Means from door to door. The pair that saves most in all is first."
    )
