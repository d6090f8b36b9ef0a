import math
from dataclasses import asdict

import click

from vertisync.cli.options import json_option, scenario_options
from vertisync.cli.output import print_json, print_table
from vertisync.inputs.scenario import Scenario
from vertisync.studies.capacity import Capacity, capacity


@click.command("capacity")
@scenario_options
@json_option
def command(scenario: Scenario, as_json: bool) -> int:
    """Find the most demand that any policy can sustain, and what limits it."""
    found = capacity(scenario)
    if as_json:
        print_json({key: None if value == math.inf else value for key, value in asdict(found).items()})
    else:
        _show_capacity(scenario, found)
    return 0


def _show_capacity(scenario: Scenario, found: Capacity) -> None:
    if found.max_factor == math.inf:
        click.echo(f"{scenario.name} has no demand, so no factor is too large.")
        return
    fleet, recorded = f"{len(scenario.network.fleet)} aircraft", scenario.demand.process == "trips"
    rows = [
        (f"The most with {fleet}", found.max_factor, found.limits),
        ("The most with any fleet", found.max_factor_unlimited_fleet, found.limits_unlimited_fleet),
        ("The busiest hour" if recorded else "The scenario's peak", found.peak_factor, ()),
    ]
    print_table(
        [
            (label, f"{factor:.{2 if factor >= 0.1 else 4}f}", f"{factor * found.requests_per_hour:.1f}", "; ".join(by))
            for label, factor, by in rows
        ],
        header=("Demand", "Factor", "Requests an hour", "Limited by"),
        title=f"The capacity of {scenario.name}",
    )
    if recorded:
        click.echo("A factor of 1 is the mean rate of the recorded trips, from the clock's start to its end.")
    if found.min_aircraft is None:
        click.echo("No fleet can sustain the peak.")
    else:
        click.echo(f"Sustaining the peak takes at least {found.min_aircraft} aircraft.")
    if found.max_share_flown < 1:
        rest = "queue up" if scenario.network.patience is None else "run out of patience and leave"
        click.echo(f"If the peak lasted, {fleet} could fly at most {found.max_share_flown:.1%}. The rest would {rest}.")
    elif scenario.network.patience is not None:
        click.echo("Patience changes none of this: these are demands that can be flown in full, with nobody left.")
    click.echo("These are upper bounds for any policy. Waits grow long well before them.")
