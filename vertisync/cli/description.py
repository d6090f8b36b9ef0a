"""What `check` and `new` say about a scenario."""

import math
from dataclasses import dataclass

import click

from vertisync.analysis.capacity import DIGITS, steady_demand
from vertisync.analysis.steady import demand_limit, least_fleet
from vertisync.cli.output import print_json, print_table
from vertisync.inputs.description import describe, facts
from vertisync.inputs.scenario import Scenario

QUICK_ROUTES = 3000
"""On a larger network, working out the capacity would make a check slow."""


@dataclass(frozen=True)
class CapacityCheck:
    """A scenario's peak demand against its capacity, as factors of its rates."""

    peak_factor: float | None = None
    max_factor: float | None = None
    """None if there is no demand, or if it was not worked out."""
    warnings: tuple[str, ...] = ()


def show_scenario(scenario: Scenario, as_json: bool, notes: tuple[str, ...] = (), **more: object) -> None:
    """`more` goes into the JSON."""
    notes += scenario.notes
    if len(scenario.network.routes) <= QUICK_ROUTES:
        check = _check_capacity(scenario)
    else:
        check = CapacityCheck()
        notes += (f"With over {QUICK_ROUTES:,} routes, demand is not compared with capacity. Run: vertisync capacity",)
    if as_json:
        print_json({"format": 1, **more, **facts(scenario), **vars(check), "notes": notes})
        return
    rows = list(describe(scenario))
    if check.peak_factor and check.max_factor and not check.warnings:
        share = check.peak_factor / check.max_factor
        rows.append(("Capacity", f"The peak is {share:.0%} of the most that any policy could sustain."))
    print_table(rows, title=f"{scenario.name} is a valid scenario")
    for label, lines in (("Note", notes), ("Warning", check.warnings)):
        for line in lines:
            click.echo(f"{label}: {line}")


def _check_capacity(scenario: Scenario) -> CapacityCheck:
    """Only as much of the `capacity` command's work as the warning needs."""
    demand = steady_demand(scenario)
    peak, most = demand.peak_factor, demand_limit(scenario.network, demand.loads)
    warnings: tuple[str, ...] = ()
    if peak > most.factor * (1 + 1e-6):
        needed = least_fleet(scenario.network, {pair: load * peak for pair, load in demand.loads.items()})
        fleet = f"It takes at least {needed:,} aircraft" if needed else "No fleet is enough"
        warnings = (
            f"demand exceeds capacity: no policy can sustain more than {most.factor / peak:.1%} of the "
            f"peak, so queues will grow while it lasts. The limit: {'; '.join(most.limits[:5])}. {fleet}.",
        )
    factor = round(most.factor, DIGITS) if math.isfinite(most.factor) else None
    return CapacityCheck(round(peak, DIGITS), factor, warnings)
