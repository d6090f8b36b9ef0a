"""What `check` and `new` say about a scenario."""

from math import inf

import click

from vertisync.analysis.capacity import DIGITS, Peak, not_counted
from vertisync.cli.output import print_json, print_table
from vertisync.scenario.description import describe, facts
from vertisync.scenario.scenario import Scenario

QUICK_ROUTES = 3000
"""On a larger network, working out the capacity would make a check slow."""


def show_scenario(scenario: Scenario, as_json: bool, notes: tuple[str, ...] = (), **more: object) -> None:
    """`more` goes into the JSON."""
    notes += scenario.notes
    rows, warnings = list(describe(scenario)), _few_gain(scenario)
    figures: dict[str, object] = {"peak_factor": None, "max_factor": None, "peak_start": "", "peak_end": ""}
    figures["peak_date"] = None
    if len(scenario.network.routes) > QUICK_ROUTES:
        notes += (f"With over {QUICK_ROUTES:,} routes, demand is not compared with capacity. Run: vertisync capacity",)
    else:
        notes += not_counted(scenario.network)
        peak = Peak(scenario)
        factor, most, when = peak.stretch.factor, peak.max_factor, time_span(peak.start, peak.end, peak.date)
        figures |= {"peak_factor": round(factor, DIGITS), "max_factor": round(most, DIGITS) if most < inf else None}
        figures |= {"peak_start": peak.start, "peak_end": peak.end, "peak_date": peak.date}
        if factor > most * (1 + 1e-6):
            warnings.insert(0, _over_capacity(peak, when))
        elif factor and most < inf:
            share = f"{factor / most:.0%}"
            pooled = ", if the operators were one" * scenario.network.is_shared
            rows.append(
                ("Capacity", f"The peak is {share} of the most that any policy could sustain{pooled} ({when}).")
            )
    if as_json:
        print_json({"format": 1, **more, **facts(scenario), **figures, "warnings": warnings, "notes": notes})
        return
    print_table(rows, title=f"{scenario.name} is a valid scenario")
    for label, lines in (("Note", notes), ("Warning", warnings)):
        for line in lines:
            click.echo(f"{label}: {line}")


def _few_gain(scenario: Scenario) -> list[str]:
    savings = scenario.travellers and scenario.travellers.savings()
    if not (savings and savings.few_gain):
        return []
    check = "the sites" + ", their curfews" * any(v.curfews for v in scenario.network.vertiports) + " and ground.kmh"
    cure = f"Air taxis help on long or slow trips that start and end near a vertiport. Check {check}."
    return [f"{'few' if savings.gaining else 'none'} would gain from flying. {savings} {cure}"]


def time_span(start: str, end: str, date: str | None) -> str:
    return f"{start.removesuffix(':00')} to {end.removesuffix(':00')}" + (f" on {date}" if date else "")


def _over_capacity(peak: Peak, when: str) -> str:
    fleet = f"It takes at least {needed:,} aircraft" if (needed := peak.min_aircraft()) else "No fleet is enough"
    return (
        f"demand exceeds capacity: no policy can sustain more than {peak.max_factor / peak.stretch.factor:.1%} of the "
        f"peak ({when}), so queues will grow while it lasts. The limit: {'; '.join(peak.limits()[:5])}. {fleet}."
    )
