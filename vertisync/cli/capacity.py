import math
from dataclasses import asdict

import click
from msgspec import json

from vertisync.analysis.capacity import DIGITS, Capacity, Peak, capacity
from vertisync.analysis.theorems import ServiceVector, Theorems, theorems
from vertisync.cli.description import time_span
from vertisync.cli.options import json_option, scenario_options
from vertisync.cli.output import print_json, print_table
from vertisync.engine.preflight import refuse_hopeless
from vertisync.scenario.scenario import Scenario


@click.command("capacity")
@scenario_options
@click.option("--theory", is_flag=True, help="Also apply the paper's service vectors and its two theorems.")
@json_option
def command(scenario: Scenario, theory: bool, as_json: bool) -> int:
    """Find the most demand that any policy can sustain. Say what limits it."""
    refuse_hopeless(scenario)
    found, applied = capacity(scenario), theorems(scenario) if theory else None
    if as_json:
        document = asdict(found) | ({"theory": _theory_document(applied)} if applied else {})
        print_json(json.decode(json.encode(document)))  # JSON has no infinity, and this makes it null.
    else:
        _show_capacity(scenario, found)
        if applied:
            _show_theorems(scenario, applied, found)
    return 0


def _theory_document(applied: Theorems) -> dict[str, object]:
    def routes(vector: ServiceVector) -> list[dict[str, object]]:
        return [
            {"from": pair[0], "to": pair[1], "per_step": vector.rate(pair), "takeoff_steps": steps}
            for pair, steps in vector.takeoffs.items()
        ]

    return {
        "service_vectors": applied.vectors and [routes(vector) for vector in applied.vectors],
        "region_factor": applied.factor,
        "mix": applied.mix and [{"share": round(n, DIGITS), "service_vector": routes(v)} for v, n in applied.mix],
        "symmetric": applied.symmetric,
        "slots": applied.slots,
        "sufficient_aircraft": applied.fleet,
        "failed_assumptions": applied.failed_assumptions,
    }


def _show_capacity(scenario: Scenario, found: Capacity) -> None:
    if found.max_factor == math.inf:
        click.echo(f"{scenario.name} has no demand, so no factor is too large.")
        return
    fleet = f"{len(scenario.network.fleet)} aircraft"
    rows = [
        (f"The most with {fleet}", found.max_factor, found.limits),
        ("The most with any fleet", found.max_factor_unlimited_fleet, found.limits_unlimited_fleet),
        (f"The peak, {time_span(found.peak_start, found.peak_end, found.peak_date)}", found.peak_factor, ()),
    ]
    hourly, header = found.requests_per_hour, ("Demand", "Factor", "Requests an hour", "Limited by")
    cells = [(label, f"{n:.{2 if n >= 0.1 else 4}f}", f"{n * hourly:.1f}", "; ".join(by)) for label, n, by in rows]
    print_table(cells, header, f"The capacity of {scenario.name}")
    if scenario.demand.process == "trips":
        click.echo("The peak is the hour that is hardest to fly. A factor of 1 is the mean rate of that day's trips.")
    if found.min_aircraft is None:
        click.echo("No fleet can sustain the peak.")
    else:
        mix = ", with the best mix of types" if len(scenario.network.aircraft_types) > 1 else ""
        click.echo(f"Sustaining the peak takes at least {found.min_aircraft} aircraft{mix}.")
    if found.max_share_flown < 1:
        rest = "queue up" if scenario.network.patience is None else "run out of patience and leave"
        click.echo(f"If the peak lasted, {fleet} could fly at most {found.max_share_flown:.1%}. The rest would {rest}.")
    elif scenario.network.patience is not None:
        click.echo("Patience changes none of this: these are demands that can be flown in full, with nobody left.")
    scope = "These are upper bounds for any policy that adds no stop of its own to a trip."
    for note in f"{scope} Waits become long at a much lower demand.", *found.notes:
        click.echo(note)


def _show_theorems(scenario: Scenario, applied: Theorems, found: Capacity) -> None:
    def schedule(vector: ServiceVector) -> str:
        return "; ".join(f"{'>'.join(pair)} at {' '.join(map(str, steps))}" for pair, steps in vector.takeoffs.items())

    k, pairs = scenario.network.pad_separation, [route.pair for route in scenario.network.routes]
    click.echo()
    if applied.vectors is None:
        click.echo("The network is too large to list its service vectors.")
    else:
        rows = [(f"({', '.join(f'{v.rate(pair):.3g}' for pair in pairs)})", schedule(v)) for v in applied.vectors]
        title = f"{len(rows)} service vectors, over the routes {', '.join(map('>'.join, pairs))}"
        print_table(rows, ("Takeoffs a step", f"At these steps of every {k}"), title)

    if (factor := applied.factor) is None:
        click.echo("Theorem 2: the network is too large to find its region. The bounds above still hold.")
    elif applied.mix:
        click.echo(f"Theorem 2: its region, which counts no empty flight, ends at a factor of {factor:.4g}.")
        if factor < found.max_factor_unlimited_fleet:
            click.echo(f"Do not rely on that: a schedule that does not repeat every {k} steps may carry more.")
        demand = [(*pair, f"{rate * factor * k:.4g}") for pair, rate in Peak(scenario).stretch.requests.items()]
        print_table(demand, ("From", "To", f"Requests in {scenario.clock.minutes(k):g} minutes at that factor"))
        click.echo()
        rows = [(f"{share:.1%}", schedule(vector)) for vector, share in applied.mix]
        print_table(rows, ("Share of the time", f"Takeoffs that fly them, at these steps of every {k}"))

    charging = applied.fleet - applied.slots
    click.echo(f"Theorem 1 asks for {applied.fleet} aircraft: {applied.slots} for the slots, and {charging} to charge.")
    if applied.failed_assumptions:
        click.echo("\n  - ".join(["It guarantees nothing here, because:", *applied.failed_assumptions]))
    else:
        click.echo("Its assumptions hold: it guarantees bounded queues at any demand inside Theorem 2's region.")
    if applied.cycle_steps is not None:
        minutes = scenario.clock.minutes(applied.cycle_steps)
        click.echo(f"By its proof, one cycle can fly an hour's requests at the peak within {minutes:.0f} minutes.")
