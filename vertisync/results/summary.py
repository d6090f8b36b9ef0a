"""The figures of `summary.json`, and its reasons for the requests that were left when the run stopped."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from typing import Any

from shared.model.airways import Airways
from shared.model.network import Network
from shared.model.route import Pair
from shared.protocol.messages import DEMAND, FLEET, planner_name, vertiport_name
from vertisync.plurals import some
from vertisync.results.balance import balance_of
from vertisync.results.figures import (
    FIGURES,
    LEFT,
    MEAN_WAIT,
    P95_WAIT,
    Summary,
    UnservedPair,
    load_factor,
    wait_figures,
)
from vertisync.results.gains import who_gains
from vertisync.results.record import ChargeLog
from vertisync.results.result import FORMAT, Result
from vertisync.results.rows import FlightRow, TripRow, grouped, rows_of
from vertisync.results.services import departures, service_figures
from vertisync.results.stays import stays
from vertisync.scenario.faults import FaultPlan
from vertisync.scenario.scenario import Scenario
from vertisync.scenario.setup import Setup

_BY_OPERATOR = (
    f"aircraft requested served unserved diverted {LEFT} {MEAN_WAIT} {P95_WAIT} flights empty_flights load_factor "
    "kwh cost cost_per_passenger revenue profit"
)


def summarise(setup: Setup, faults: FaultPlan, run: Result, last_step: int, gone: Container[str]) -> dict[str, object]:
    """The figures that follow from the tables. `gone` are the agents that have left the run."""
    scenario, mishaps, rows = run.scenario, run.mishaps, run.scenario.source_rows
    params = {name: value for name, value in setup.params.items() if not isinstance(value, dict | list)}
    gains, published = who_gains(scenario, run.trips), departures(scenario, run.flights)
    classes = sorted(grouped(run.trips, lambda trip: trip.priority).items(), reverse=True)
    has_classes = len(classes) > 1 or scenario.has_priorities  # Or a study would skip the seeds that draw only one.
    return {
        "format": FORMAT,
        "scenario": scenario.name,
        "policy": setup.policy,
        **({"params": params} if params else {}),
        **({"agents": dict(setup.agents)} if setup.agents else {}),
        "seed": setup.seed,
        "dynamics": setup.dynamics,
        **({"date": str(scenario.dates[0])} if scenario.dates else {}),
        "aircraft": len(scenario.network.fleet),
        **({"source_rows": rows.document()} if rows else {}),
        **figures_of(scenario, run.trips, run.flights),
        **(gains.figures() if gains else {}),
        **({"priorities": {str(p): figures_of(scenario, own) for p, own in classes}} if has_classes else {}),
        **({"services": service_figures(scenario, published)} if published else {}),
        "last_step": last_step,
        "refused_flights": dict(sorted(Counter(m.reason for m in mishaps if m.outcome == "refused").items())),
        "cancelled_flights": dict(sorted(Counter(m.reason for m in mishaps if m.outcome == "cancelled").items())),
        "unserved_pairs": [
            pair
            for part in scenario.network.parts
            for pair in _unserved_pairs(setup, faults, run, last_step, part, gone)
        ],
    }


def by_operator(
    setup: Setup, run: Result, log: ChargeLog, failures: Mapping[str, str], rescued: Container[int]
) -> dict[str, dict[str, Any]]:
    """The summary's `operators`. `failures` has the error with which an operator's policy ended. `rescued` are ids."""
    return {
        table.id: {
            "policy": setup.operator_policies.get(planner_name(part.operator), setup.policy),
            **({"error": failures[table.id]} if table.id in failures else {}),
            "aircraft": len(part.fleet),
            **figures_of(run.scenario, rows_of(part, run.trips), rows_of(part, run.flights)),
            "rescued": sum(trip.request in rescued for trip in rows_of(part, run.trips)),
            **balance_of(run, log, part),
        }
        for table, part in zip(run.scenario.file.operators, run.scenario.network.parts, strict=True)
    }


def figures_of(
    scenario: Scenario, trips: Sequence[TripRow], flights: Sequence[FlightRow] | None = None
) -> dict[str, Any]:
    """The summary's keys for any of a run's requests and, if they are given, for any of its flights."""
    clock, network = scenario.clock, scenario.network
    waits, statuses = wait_figures(trips, clock), Counter(trip.status for trip in trips)
    figures = {
        "requested": len(trips),
        "served": statuses["flown"],
        "served_by_end": sum(trip.status == "flown" and (trip.takeoff_step or 0) < clock.end_step for trip in trips),
        **{status: statuses[status] for status in ("diverted", "cancelled", "unserved", "abandoned")},
        **{key: waits[key] for key in (LEFT, MEAN_WAIT, P95_WAIT, "max_wait_minutes")},
        "passengers": sum(trip.passengers for trip in trips if trip.status == "flown"),
        "split_parties": len({trip.party for trip in trips if trip.party}),
        "changed_aircraft": sum(trip.legs > 1 for trip in trips),
    }
    if flights is None:
        return figures
    return figures | {
        "load_factor": load_factor(network, (flight for flight in flights if flight.passengers)),
        "load_factor_all_flights": load_factor(network, flights),
        "flights": len(flights),
        "empty_flights": sum(not flight.passengers for flight in flights),
        "airborne_minutes": clock.minutes(sum(flight.landing_step - flight.takeoff_step for flight in flights)),
        "km": _total([flight.km for flight in flights]),
        "empty_km": _total([flight.km for flight in flights if not flight.passengers]),
        "kwh": round(sum(flight.kwh or 0 for flight in flights), 3) if network.has_batteries else None,
        "late_flights": sum(flight.landing_step > (flight.planned_landing_step or 0) for flight in flights),
        "hold_minutes": clock.minutes(sum(flight.hold_steps for flight in flights)),
        "diverted_flights": sum(flight.destination != flight.planned_destination for flight in flights),
        "emergencies": sum(flight.emergency for flight in flights),
        "recoveries": sum(flight.recovery_kwh is not None for flight in flights),
    }


def operator_table(summary: Summary) -> list[list[str]]:
    """A header with the operators, and a row for each figure that some operator has."""
    operators = summary.operators or {}
    rows = [
        ["Operator", *operators],
        ["Policy", *(o["policy"] + " (failed)" * ("error" in o) for o in operators.values())],
    ]
    for figure in (FIGURES[key] for key in _BY_OPERATOR.split()):
        values = [figure.of(own) for own in operators.values()]
        rows += [[figure.heading, *map(figure.number, values)]] * (any(values) or figure.key == MEAN_WAIT)
    return rows


def highest_peak(summary: Summary) -> tuple[str, float] | None:
    """The vertiport that drew the most power, and its kW. None if nothing charged."""
    peaks = [(id, kw) for id, figures in (summary.vertiports or {}).items() if (kw := figures.get("peak_kw"))]
    return max(peaks, key=lambda peak: peak[1], default=None)


def _total(lengths: Sequence[float | None]) -> float | None:
    return None if None in lengths else round(sum(filter(None, lengths)), 3)


def _unserved_pairs(
    setup: Setup, faults: FaultPlan, run: Result, step: int, network: Network, gone: Container[str]
) -> list[UnservedPair]:
    """For each pair with requests left in an operator's `network`, how many, and what stood in their way at the end.

    It is never the policy: the planner serves those that a policy leaves.
    """
    unserved = {trip.request for trip in rows_of(network, run.trips) if trip.status == "unserved"}
    if not unserved:
        return []
    disruptions, planner = faults.disruptions, planner_name(network.operator)
    left = (stay for stay in stays(run) if stay.trip.request in unserved and not stay.flight)
    waiting = grouped(left, lambda stay: ((stay.trip.origin, stay.trip.destination), stay.leg(network)))
    closed = [v.id for v in network.vertiports if disruptions.closed_pads(v.id, step) >= v.pads]
    links, grounded = disruptions.closed_links(step), disruptions.grounded(step)
    airways = Airways(network, links, closed)
    places = {a.id: a.at for a in network.fleet} | {f.aircraft: f.destination for f in rows_of(network, run.flights)}
    everyone = {a.id: a.at for a in run.scenario.network.fleet} | {f.aircraft: f.destination for f in run.flights}
    closures = {id: f"{id} stays closed" for id in closed} | {
        link: f"the link from {link[0]} to {link[1]} stays closed" for link in links
    }
    rivals = {planner_name(one.id) for one in network.operators} - {planner}
    radios = [c for c in faults.comms if c.covers(step) and c.senders - rivals and c.receivers - rivals]
    lasting = [
        *closures.values(),
        *(f"the power cut at {cut.vertiport} stays" for cut in disruptions.power_cuts if cut.covers(step)),
        *(f"aircraft {id} stays grounded at {places[id]}" for id in sorted(grounded) if id in places),
    ]
    causes = f": {some(lasting)}" if lasting else ""

    def why(pair: Pair, party: int) -> str:
        (origin, destination), route = pair, network.route(*pair)
        if planner in gone:
            return "their planner has left the run"
        if on_route := [text for what, text in closures.items() if what in (*pair, *route.links)]:
            return some(on_route)
        types = {type.id for type in network.aircraft_types if pair in type.by_pair and type.has_seats_for(party)}
        able = [id for id in places if network.type_of(id).id in types]
        free = [id for id in able if id not in grounded]
        if not free:
            return f"each aircraft that can take them stays grounded: {some(able)}"
        where = some(f"aircraft {id} is at {places[id]}" for id in free)
        if not any(origin in airways.paths_from(places[id], network.type_of(id).id) for id in free):
            return f"no aircraft that may fly has an open way to {origin}{causes or f': {where}'}"
        agents = {planner, FLEET, *map(vertiport_name, pair)}
        if any(agents & comms.senders and agents & comms.receivers for comms in radios):
            return "the radio stays too poor for a flight to be cleared"
        if own := sorted(setup.agents.keys() - {DEMAND}):
            return f"your own agents refuse their flights: {some(own)}"
        for site in map(run.scenario.network.vertiport, pair if network.is_shared else ()):
            if len(others := [id for id, at in everyone.items() if at == site.id and id not in places]) == site.stands:
                return f"every stand at {site.id} stays taken by other operators, with aircraft {some(others)}"
        parked = [id for id, at in places.items() if at == destination]
        if len(parked) >= (network.vertiport(destination).stands or len(places) + 1):
            whose = f" of {network.operator}" * network.is_shared
            return f"every stand{whose} at {destination} stays taken, by aircraft {some(parked)}{causes}"
        if radios:
            return f"the radio stays too poor to bring an aircraft to {origin}{causes}"
        return f"no aircraft can get to {origin} with a stand and the energy to go on{causes or f': {where}'}"

    found: list[UnservedPair] = []
    for (pair, leg), own in sorted(waiting.items()):
        reason = f"they wait at {leg[0]} for a flight to {leg[1]}, and " if leg != pair else ""
        reason += why(leg, own[0].trip.passengers)
        found.append({"origin": pair[0], "destination": pair[1], "requests": len(own), "reason": reason})
        if network.operator:
            found[-1]["operator"] = network.operator
    return found
