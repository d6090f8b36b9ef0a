"""A scenario in plain words."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from msgspec.structs import replace

from shared.model.energy import recharge_steps
from shared.model.route import Pair
from vertisync.inputs.clock import format_short_time, format_time
from vertisync.inputs.schema import FaresTable, GroundTable, ScenarioFile, TypeCostsTable
from vertisync.plurals import counted, listed, some
from vertisync.scenario.demand import expected_by_pair, expected_requests
from vertisync.scenario.prices import PER
from vertisync.scenario.scenario import Scenario


def facts(scenario: Scenario) -> dict[str, Any]:
    """The figures of the description, for JSON."""
    network, clock, rows = scenario.network, scenario.clock, scenario.source_rows
    travellers = scenario.travellers
    return {
        "scenario": scenario.name,
        "start": clock.time_at(0),
        "end": format_time(clock.end_seconds),
        "step_minutes": clock.step_minutes,
        "steps": clock.end_step,
        "vertiports": len(network.vertiports),
        "pads": sum(vertiport.pads for vertiport in network.vertiports),
        "aircraft": len(network.fleet),
        **({"aircraft_types": _by_type(scenario)} if scenario.file.aircraft_types else {}),
        "routes": len(network.routes),
        **({"services": len(network.services)} if network.services else {}),
        "process": scenario.demand.process,
        "expected_requests": round(expected_requests(scenario.demand, network), 6),
        **({"operators": _operators(scenario)} if scenario.file.operators else {}),
        **({"dates": list(map(str, scenario.dates))} if scenario.dates else {}),
        "source_rows": rows and rows.document(),
        **({"door_to_door": vars(travellers.savings()), "choose_to_fly": travellers.choosing()} if travellers else {}),
    }


def describe(scenario: Scenario, for_client: bool = False) -> Iterator[tuple[str, str]]:
    """A label and a sentence or two for each part. A client's page has no technical ones, and has its own counts."""
    network, clock = scenario.network, scenario.clock
    span = f"{format_short_time(clock.start_seconds)} to {format_short_time(clock.end_seconds)}"
    if not for_client:
        yield "Clock", f"{span}, in {counted(clock.end_step, 'step')} of {clock.step_minutes:g} min."
        pads, ids = [vertiport.pads for vertiport in network.vertiports], some(scenario.fleet, 12)
        yield "Vertiports", f"{len(pads)}, with {_range(pads)} {'pads' if max(pads) > 1 else 'pad'} each: {ids}."
        if stands := [vertiport.stands for vertiport in network.vertiports if vertiport.stands]:
            yield "Stands", f"{sum(stands):,} at {counted(len(stands), 'vertiport')}."
    minutes = [clock.minutes(profile.steps) for type in network.aircraft_types for profile in type.profiles]
    waypoints = len({name for route in network.routes for name, _ in route.waypoints})
    through = f"through {counted(waypoints, 'waypoint')}" if waypoints else "all direct"
    if bent := sum(len(scenario.lines.get(route.pair, ())) > 2 for route in network.routes):
        through = f"of which {bent:,} go round closed zones"
    yield "Routes", f"{len(network.routes):,}, {through}. A flight takes {_range(minutes)} min."
    if not for_client:
        yield "In the air", _airspace(scenario.file)
    if zones := scenario.zones:
        yield "Closed zones", f"{len(zones):,} nearby: {some(dict.fromkeys(zone.name for zone in zones))}."
    turnarounds = [clock.minutes(type.turnaround) for type in network.aircraft_types]
    separation, turnaround = clock.minutes(network.pad_separation), _range(turnarounds)
    occupancy = " after every takeoff and landing" * network.pad_occupancy
    yield "On the ground", f"{separation:g} min of pad separation{occupancy}, and {turnaround} min of turnaround."
    yield from _fleet(scenario, for_client)
    yield from ((f"Operator {id}", _operator(figures, for_client)) for id, figures in _operators(scenario).items())
    yield from _surroundings(scenario, for_client)
    if services := network.services:
        first, last = (format_short_time(clock.seconds_at(service.step)) for service in (services[0], services[-1]))
        pairs = some(dict.fromkeys(" to ".join(service.pair) for service in services))
        yield "Services", f"{counted(len(services), 'takeoff')}, from {first} to {last}: {pairs}."
    weights = expected_by_pair(scenario.demand, network)
    yield "Demand", _demand(scenario, weights, for_client)
    yield from _passengers(scenario, weights) if weights else ()
    if (dates := scenario.dates) and not for_client:
        days = f"{len(dates):,}, from {min(dates)} to {max(dates)}"
        yield "Days", f"{days}: one for each seed. The demand is of {dates[0]}."
    all_days = f"On all {len(dates):,} days together: " * (len(dates) > 1)
    if (rows := scenario.source_rows) and not for_client:
        yield "Rows", f"{all_days}{rows}."
    if travellers := scenario.travellers:
        yield from _ground(travellers.modes.ground, scenario.file.fares, bool(network.services))
        savings, choosing = travellers.savings(), travellers.choosing()
        yield "Who would gain", f"{all_days}{savings}"
        if travellers.modes.ground.choice == "value":
            share = f"About {choosing:,.0f} of all {savings.trips:,} ({choosing / max(1, savings.trips):.0%})"
            yield "Who chooses to fly", f"{share}: those to whom the time saved is worth the fare."
    if costs := scenario.file.costs:
        unit = f", in {costs.currency}" if costs.currency else ""
        yield "Prices", f"For one day{unit}: {_prices(costs) or 'none is given'}. Any other counts as 0."
    for type in scenario.file.aircraft_types:
        if type.costs and (own := _prices(type.costs)):
            yield f"Prices of {type.id}", f"{own}."
    if fares := scenario.file.fares:
        yield "Fare", f"{fares.base:,.10g}{f' plus {fares.per_km:,.10g} a km' * bool(fares.per_km)} for each passenger."
    if emissions := scenario.file.emissions:
        factors = {"a kWh": emissions.kg_per_kwh, "a passenger-km by ground": emissions.ground_kg_per_km}
        for id, type in ((id, type) for id, type in scenario.types.items() if not type.battery):
            factors["an hour in the air" + f" in {id}" * (len(scenario.types) > 1)] = type.kg_per_hour
        yield "CO2", f"{listed(f'{kg:g} kg {unit}' for unit, kg in factors.items() if kg is not None) or 'Not given'}."


def _airspace(file: ScenarioFile) -> str:
    rule, unplaced = file.airspace, [n.id for n in (*file.vertiports, *file.network.waypoints) if not n.position]
    if unplaced or not rule.separation_m:
        why = f"there is no lat and lon for {some(unplaced)}" if unplaced else "separation is off"
        return f"Routes that cross are taken to be apart, because {why}."
    levels = f"{counted(len(rule.levels_m), 'level')}, at {_range(rule.levels_m)} m"
    return f"{levels}. {rule.separation_m:,g} m of separation, beyond {rule.terminal_km:g} km from every vertiport."


def _prices(costs: TypeCostsTable) -> str:
    def text(price: Any) -> str:
        if isinstance(price, list):
            return " and ".join(f"{text(entry.price)} from {format_short_time(entry.at)}" for entry in price)
        return f"{price:,.10g}"

    return "; ".join(f"{text(getattr(costs, key))} {PER[key]}" for key in PER if key in costs.model_fields_set)


def _ground(ground: GroundTable, fares: FaresTable | None, has_services: bool) -> Iterator[tuple[str, str]]:
    stops = f"{ground.check_in_minutes:g} min to check in, and {ground.exit_minutes:g} min to exit"
    yield "Door to door", f"{ground.kmh:g} km/h by ground, in a straight line. {stops}."
    extra = f"{ground.extra_fare:g}" + f" plus {ground.extra_fare_per_km:g} a km" * bool(ground.extra_fare_per_km)
    fare = f"the fare, less {ground.cost_per_km:g} a km by ground" if fares else f"an extra fare of {extra}"
    median, high = ground.value_of_time, ground.value_of_time * ground.value_of_time_p90_factor
    rule = {
        "all": "All fly, even if that is slower",
        "faster": "They fly if that is quicker",
        "value": f"They fly if the time saved is worth {fare}. "
        f"Half value an hour at over {median:g}, and a tenth at over {high:g}",
    }
    wait = f"{ground.expected_wait_minutes:g} min" + ", or to take a service that leaves sooner" * has_services
    yield "Travellers", f"They expect to wait {wait}. {rule[ground.choice]}."


def _fleet(scenario: Scenario, for_client: bool) -> Iterator[tuple[str, str]]:
    network = scenario.network
    homes = sum(vertiport.aircraft > 0 for vertiport in network.vertiports)
    fleet = f"{len(network.fleet):,} aircraft, starting at {counted(homes, 'vertiport')}."
    if scenario.file.aircraft_types and not for_client:
        yield "Fleet", fleet
    for type in network.aircraft_types:
        seats = f"Each has {counted(type.seats, 'seat')}" if type.seats else "Each takes one request"
        if scenario.file.aircraft_types:
            speed = scenario.types[type.id].cruise_kmh
            flies = f"flies {len(type.profiles):,} of the routes{f' at {speed:g} km/h' if speed else ''}"
            count = "" if for_client else f": {_by_type(scenario)[type.id]:,} aircraft"
            yield "Type", f"{type.id}{f' of {type.operator}' * bool(type.operator)}{count}. {seats}, and {flies}."
        else:
            yield ("Aircraft", f"{seats}.") if for_client else ("Fleet", f"{fleet} {seats}.")
        if type.battery and type.profiles:
            battery, longest = type.battery, max(type.profiles, key=lambda profile: profile.kwh)
            size = f"{battery.capacity_kwh:g} kWh, {battery.reserve_kwh:g} in reserve"
            if (least := min(dict(type.start_kwh).values(), default=math.inf)) < battery.capacity_kwh:
                size += f", and as little as {least:.1f} at the start"
            use = f"{longest.kwh:.1f} kWh, and {scenario.clock.minutes(recharge_steps(network, longest)):g} min"
            rate = f"{'up to ' * bool(battery.curve)}{battery.charge_kwh / network.step_hours:g} kW"
            yield "Battery", f"{size}. A flight takes up to {use} to recharge at {rate}."


def _operators(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """By id. A share counts the trips that name the operator, and its part of the others."""
    demand, network, found = scenario.demand, scenario.network, {}
    named = Counter(trip.operator for trip in demand.trips) or Counter([""])
    for table, part, one, share in zip(
        scenario.file.operators, network.parts, network.operators, demand.shares, strict=False
    ):
        found[table.id] = {
            "share": round((share * named[""] + (named[one.id] if one.id else 0)) / named.total(), 6),
            "pad_share": round(one.pad_share, 6),
            "policy": table.policy,
            "aircraft": len(part.fleet),
            "stands": sum(vertiport.stands or 0 for vertiport in part.vertiports) or None,
        }
    return found


def _operator(own: dict[str, Any], for_client: bool) -> str:
    shares = f"It has {own['share']:.0%} of the requests, and {own['pad_share']:.0%} of each vertiport."
    stands = f" and {counted(own['stands'], 'stand')}" if own["stands"] else ""
    policy = own["policy"] or "the run's policy"
    return shares if for_client else f"{own['aircraft']:,} aircraft{stands}, under {policy}. {shares}"


def _by_type(scenario: Scenario) -> dict[str, int]:
    return {type: sum(counts[type] for counts in scenario.fleet.values()) for type in scenario.types}


def _surroundings(scenario: Scenario, for_client: bool) -> Iterator[tuple[str, str]]:
    network, weather = scenario.network, scenario.file.weather
    sentences = []
    if chargers := [v.chargers for v in network.vertiports if v.chargers is not None and not for_client]:
        others = ", and one for every aircraft elsewhere" * (len(chargers) < len(network.vertiports))
        sentences.append(f"{counted(sum(chargers), 'charger')} at {counted(len(chargers), 'vertiport')}{others}.")
    if network.without_chargers and not for_client:
        sentences.append(f"None at {some(sorted(network.without_chargers), 12)}.")
    if powers := [v.charger_kw for v in network.vertiports if v.charger_kw]:
        sentences.append(f"A charger gives {_range(powers)} kW.")
    if grids := [v.grid_kw for v in network.vertiports if v.grid_kw]:
        sentences.append(f"The grid gives {_range(grids)} kW at {counted(len(grids), 'vertiport')}.")
    if network.charge_in_turnaround and network.has_batteries:
        sentences.append("Charging may start on landing.")
    if sentences:
        yield "Charging", " ".join(sentences)
    if weather.wind_kmh:
        yield "Wind", f"{weather.wind_kmh:g} km/h, from {weather.wind_from_degrees:g} degrees."
    curfews = [
        f"{vertiport.id} from {format_short_time(curfew.start)} to {format_short_time(curfew.end)}"
        for vertiport in scenario.file.vertiports
        for curfew in vertiport.curfews
    ]
    if curfews:
        yield "Curfews", f"{some(curfews, 12)}."


def _demand(scenario: Scenario, weights: dict[Pair, float], for_client: bool) -> str:
    demand, network = scenario.demand, scenario.network
    expected = sum(weights.values())
    if not expected:
        return f"None: no {'traveller chooses to fly' if scenario.travellers else 'request is made'} within the clock."
    about = "" if scenario.distinct_demands else "About "
    drawn = "at random times" if for_client else f"drawn by a {demand.process.title()} process"
    kind = "from recorded trips" if demand.process == "trips" else drawn
    busiest = max(weights, key=weights.__getitem__)
    text = f"{about}{counted(round(expected), 'request')} on {counted(len(weights), 'pair')}, {kind}"
    text += f", at a scale of {scale:g}." if (scale := scenario.file.demand.scale) != 1 else "."
    text += f" {busiest[0]} to {busiest[1]} has {weights[busiest] / expected:.1%}, and no pair has more."
    if network.patience is not None:
        text += f" Passengers leave after {scenario.clock.minutes(network.patience):g} min."
    if scenario.demand.notice:
        text += f" Requests are booked {scenario.clock.minutes(scenario.demand.notice):g} min ahead."
    return text


def _passengers(scenario: Scenario, weights: dict[Pair, float]) -> Iterator[tuple[str, str]]:
    """Changes of aircraft, priority and cancellations, where the demand has them."""
    demand, network, clock = scenario.demand, scenario.network, scenario.clock

    def share(requests: float) -> str:
        return f"{requests / sum(weights.values()):.1%}"

    if journeys := {pair: legs for pair in weights if len(legs := network.legs(*pair)) > 1}:
        pairs = f"On {counted(len(journeys), 'pair')}, with {share(sum(map(weights.__getitem__, journeys)))}"
        stops = some(dict.fromkeys(stop for legs in journeys.values() for stop, _ in legs[1:]))
        flights, least = _range(list(map(len, journeys.values()))), clock.minutes(network.transfer_steps)
        how = f"{flights} flights, with {least:g} min or more between them"
        yield "Changes", f"{pairs} of the requests, passengers change aircraft at {stops}. They take {how}."
    if len(classes := demand.priorities) > 1:
        rates = tuple(rate for rate in demand.rates if rate.priority == classes[-1])
        trips = tuple(trip for trip in demand.trips if trip.priority == classes[-1])
        highest = share(expected_requests(replace(demand, rates=rates, trips=trips), network))
        ahead = f"Each counts for {clock.minutes(network.head_start):g} min more waiting than the next"
        yield "Priority", f"Classes {some(reversed(classes))}. The first has {highest} of the requests. {ahead}."
    trips = tuple(trip for trip in demand.trips if trip.cancelled is not None)
    if cancelled := expected_requests(replace(demand, rates=(), trips=trips), network):
        yield "Cancellations", f"{share(cancelled)} of the requests are cancelled, unless they have taken off by then."


def _range(values: Sequence[float]) -> str:
    return f"{min(values):g}" if min(values) == max(values) else f"{min(values):g} to {max(values):g}"
