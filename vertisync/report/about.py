"""What the run assumed, and its summary to the last digit."""

import json
from collections.abc import Iterator

from vertisync.report.pages import Section, Table
from vertisync.report.run import RunData


def section(run: RunData) -> Section:
    summary = [
        [key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)]
        for key, value in run.result.summary.items()
        if key != "unserved_pairs"
    ]
    parts = [
        Table("Assumptions", ["Setting", "Value"], list(_assumptions(run)), "As flown, in whole steps.", half=True),
        Table("Summary", ["Key", "Value"], summary, "As in the run's summary.json.", half=True),
    ]
    return Section("This run", parts)


def _assumptions(run: RunData) -> Iterator[tuple[str, str]]:
    network, minutes, battery = run.network, run.clock.minutes, run.scenario.file.battery
    process, scale = run.scenario.demand.process, run.scenario.file.demand.scale
    demand = "recorded trips" if process == "trips" else f"drawn at random ({process.capitalize()})"
    yield "Demand", demand + (f", scaled by {scale:g}" if scale != 1 else "")
    if rows := run.scenario.source_rows:
        yield "Rows of its file", str(rows)
    yield "Step", f"{run.clock.step_minutes:g} min"
    yield "Pad separation", f"{minutes(network.pad_separation):g} min"
    yield "Turnaround", f"{minutes(network.turnaround):g} min"
    yield "Seats", f"{network.seats}" if network.seats else "one request to a flight"
    yield "Patience", "unlimited" if network.patience is None else f"{minutes(network.patience):g} min"
    if run.scenario.demand.notice:
        yield "Notice of requests", f"{minutes(run.scenario.demand.notice):g} min"
    yield "Stands", "limited" if network.has_stands else "unlimited"
    if battery:
        yield "Battery", f"{battery.capacity_kwh:g} kWh, with a reserve of {battery.reserve_kwh:g}"
        yield "Charger", f"{battery.charge_kw:g} kW"
    else:
        yield "Battery", "not modelled"
    yield "Routes", f"{len(network.routes):,}"
    if network.routes:
        steps = [route.steps for route in network.routes]
        yield "Flight times", f"{minutes(min(steps)):g} to {minutes(max(steps)):g} min"
