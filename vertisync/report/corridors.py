"""How much traffic each link and waypoint carried."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from shared.model.route import Link
from vertisync.plurals import counted
from vertisync.report.charts import amount_axis, figure, filled, heatmap, long_table, name_axis, short
from vertisync.report.pages import Chart, Part, Section, Table, plain
from vertisync.report.pages.palette import BLUE, SKY
from vertisync.report.run import RunData, grouped

MOST_LINKS = 16
NEARLY_FULL = 0.8
"""The load from which a corridor is called a bottleneck. Waits at a random queue rise steeply from about here."""


def section(run: RunData) -> Section:
    entries: dict[Link, list[int]] = defaultdict(list)
    passes: dict[str, list[int]] = defaultdict(list)
    empty = Counter[Link]()
    for track in run.tracks:
        for leg in track.legs:
            if not leg.is_hold:
                entries[leg.link].append(leg.entered)
                empty[leg.link] += not track.flight.passengers
            if leg.link[0] not in run.names:
                passes[leg.link[0]].append(leg.entered)
    busiest = sorted(entries, key=lambda link: -len(entries[link]))[:MOST_LINKS]
    parts: list[Part] = [_totals(busiest, entries, empty), _over_time(run, busiest, entries)] if entries else []
    if passes:
        parts.append(_waypoints(run, passes))
    text = (
        f"Flights used {len(entries):,} of {counted(len(run.scenario.links), 'one-way link')}. A link or a waypoint "
        f"can take {run.time.period:,} aircraft in {run.time.period_text}, one a step."
    )
    return Section("Corridors", parts, f"{_bottleneck(run, entries, passes)} {text}" if entries else text)


def _bottleneck(run: RunData, entries: Mapping[Link, list[int]], passes: Mapping[str, list[int]]) -> str:
    """The place with the fullest half hour. Waypoints that the same flights pass are one corridor."""
    time, span = run.time, min(run.time.last_step, run.clock.steps(30))
    flown = dict.fromkeys(track.nodes for track in run.tracks)
    corridors = grouped(passes, lambda waypoint: tuple(nodes for nodes in flown if waypoint in nodes))
    places = {f"the corridor through {' and '.join(ids)}": passes[ids[0]] for ids in corridors.values()}
    places |= {f"the link {' → '.join(link)}": steps for link, steps in entries.items() if link[0] not in passes}
    peaks = {}
    for place, steps in places.items():
        ordered = np.sort(steps)
        counts = np.searchsorted(ordered, ordered + span) - np.arange(len(steps))
        peaks[place] = counts.max(), len(steps), int(ordered[counts.argmax()])
    place = max(peaks, key=lambda place: peaks[place][:2])
    count, _, start = peaks[place]
    load = f"{count / span:.0%} of its capacity from {time.text(start)} to {time.text(start + span)}"
    if count >= NEARLY_FULL * span:
        return f"The bottleneck is {place}, at {load}."
    return f"No corridor was nearly full. The closest to a bottleneck is {place}, at {load}."


def _labels(links: Sequence[Link]) -> list[str]:
    return [" → ".join(map(short, link)) for link in links]


def _height(links: Sequence[Link]) -> int:
    return max(240, 90 + 21 * len(links))


def _totals(links: Sequence[Link], entries: Mapping[Link, list[int]], empty: Counter[Link]) -> Chart:
    bars = {"type": "bar", "orientation": "h", "hovertemplate": "%{x} flights"}
    traces = [
        bars | {"name": "With passengers", "x": [len(entries[k]) - empty[k] for k in links], "marker": filled(BLUE)},
        bars | {"name": "Empty", "x": [empty[link] for link in links], "marker": filled(SKY, "/")},
    ]
    plot = figure(traces, xaxis=amount_axis("Flights"), yaxis=name_axis(_labels(links)), barmode="stack")
    return Chart("The busiest links", plot, "Flights in the whole run.", half=True, height=_height(links))


def _over_time(run: RunData, links: Sequence[Link], entries: Mapping[Link, list[int]]) -> Chart:
    time = run.time
    counts = [time.per_period(entries[link]) for link in links]
    hover = [
        [
            f"<b>{plain(' → '.join(link))}</b><br>{period}<br>{counted(count, 'flight')}"
            for period, count in zip(time.period_names(), row, strict=True)
        ]
        for link, row in zip(links, counts, strict=True)
    ]
    load = [[round(100 * count / time.period, 1) for count in row] for row in counts]
    trace = heatmap(load, hover, "%") | {"x": time.middles(), "zmax": 100}
    plot = figure([trace], xaxis=time.axis() | {"showgrid": False, "nticks": 4}, yaxis=name_axis(_labels(links)))
    caption = f"The share of a link's capacity used in each {time.period_text}. Every report has this scale."
    return Chart("Their load over time", plot, caption, half=True, height=_height(links))


def _waypoints(run: RunData, passes: Mapping[str, list[int]]) -> Table:
    rows = []
    for waypoint, steps in sorted(passes.items(), key=lambda item: -len(item[1])):
        counts = run.time.per_period(steps)
        peak = max(counts)
        when = run.time.period_names()[counts.index(peak)]
        rows.append([waypoint, f"{len(steps):,}", when, f"{peak / run.time.period:.0%}"])
    header = ["Waypoint", "Flights", "Busiest period", "Load then"]
    return long_table("Waypoints", header, rows, "Routes that meet at a waypoint share its capacity.")
