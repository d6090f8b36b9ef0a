"""From a scenario's vertiports, routes and fleet to a `Network` in steps, filling in what the file leaves out."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, permutations

from shared.errors import suggest
from shared.model.aircraft import AircraftType
from shared.model.fleet import with_extra_reservations, with_parts
from shared.model.network import Network, Vertiport
from shared.model.route import FlightProfile, Pair
from shared.model.stands import TOGETHER_STEPS
from shared.model.steps import FOREVER, Window
from vertisync.inputs import limits
from vertisync.inputs.clock import Clock
from vertisync.inputs.documents import Mistake, check_window, duration_steps, place, within
from vertisync.inputs.schema import GroundTable, ScenarioFile, VertiportTable
from vertisync.plurals import counted
from vertisync.scenario.aircraft import (
    TypeFigures,
    arrival_kwh,
    battery_in_steps,
    check_fleet,
    read_fleet,
    read_types,
    within_range,
)
from vertisync.scenario.airspace import build_airspace
from vertisync.scenario.circuits import reachable, with_uses
from vertisync.scenario.links import Links
from vertisync.scenario.operators import check_fleets, operator_in, read_operators, with_stands_shared


class NetworkBuilder:
    """Checks a file's routes, vertiports and fleet. It raises `Mistake` at the first that is wrong."""

    def __init__(self, file: ScenarioFile, clock: Clock, zone_file: bytes | None, links: type[Links]) -> None:
        self._file = file
        self._clock = clock
        self._operators = read_operators(file)
        self._without_chargers = {vertiport.id for vertiport in file.vertiports if vertiport.chargers == 0}
        self.types = read_types(file)
        speed = next(filter(None, (type.cruise_kmh for type in self.types.values())), None)
        self.links = links(file, clock, speed, zone_file)
        self.fleet = read_fleet(file, self.types)
        check_fleet(file.vertiports)
        separation = duration_steps(clock, file.operations.pad_separation_minutes, "operations.pad_separation_minutes")
        self._separation = max(1, separation)  # With one takeoff and one landing a step, none is the same as one.
        self._least_steps = self._exchange_steps() if file.operations.pad_occupancy else {}
        self._slowed: list[Pair] = []
        self._problems: defaultdict[Pair, list[str]] = defaultdict(list)
        """Why some types cannot fly a pair. If none can, the pair has no route, and its passengers need a stop."""
        self._used = [type for type in self.types.values() if self._homes(type.id)]
        wind = file.weather.wind_kmh
        self._too_windy = {type.id: _over_limit(type, wind) for type in self._used if not type.flies_in(wind)}
        if len(self._too_windy) == len(self._used):
            hardiest = max(self._used, key=lambda type: type.max_wind_kmh or 0)
            raise Mistake("weather.wind_kmh", f"no aircraft can fly: {self._too_windy[hardiest.id]}")
        self._flying = tuple(map(self._aircraft_type, self._used))
        self._is_uniform = not file.aircraft_types and not self._without_chargers
        if not self._is_uniform:
            self._check_range()
        self.network = self._network()
        """As the agents see it."""
        for where, pair, why in self._too_long():
            if not self.network.legs(*pair):
                raise Mistake(where, why)
        self._reached = reachable(self._homes(*self.types), (route.pair for route in self.network.routes))

    def why_not(self, origin: str, destination: str, what: str = "demand") -> str | None:
        """Why a pair cannot be flown, and what to do about it. None if it can be flown."""
        if self.network.legs(origin, destination):
            problem = f"no aircraft can reach {origin} to fly to {destination}. Add a route that leads to {origin}"
            return None if origin in self._reached else f"{problem}, or park aircraft there."
        for end in (origin, destination):
            if end not in self.fleet:
                return f"there is no vertiport {end!r}. {suggest(end, self.fleet)}"
        if origin == destination:
            return f"{origin} is both the origin and the destination. Change one of them."
        no_route = f"there is no route from {origin} to {destination}. Add one to the network, or take out this {what}."
        return self.links.no_way.get((origin, destination)) or self._out_of_range(origin, destination) or no_route

    def _network(self) -> Network:
        file, clock, operations = self._file, self._clock, self._file.operations
        patience = file.demand.patience_minutes
        recovery = operations.recovery_minutes if self._without_chargers else 0
        network = Network(
            vertiports=tuple(self._vertiport(table, index) for index, table in enumerate(file.vertiports)),
            aircraft_types=self._flying,
            step_minutes=clock.step_minutes,
            end_step=clock.end_step,
            pad_separation=self._separation,
            pad_occupancy=operations.pad_occupancy,
            patience=None if patience is None else clock.steps(patience),
            charge_in_turnaround=operations.charge_in_turnaround,
            recovery_steps=duration_steps(clock, recovery, "operations.recovery_minutes"),
            airspace=build_airspace(file, self.links.lines),
            transfer_steps=max(1, duration_steps(clock, operations.transfer_minutes, "operations.transfer_minutes")),
            head_start=clock.steps(operations.priority_minutes),
            ground_kmh=(file.ground or GroundTable()).kmh,
            operators=self._operators,
        )
        network = with_stands_shared(network)
        check_fleets(network)
        network = with_parts(network, (with_uses(part, self._refit) for part in network.parts))
        may_need_extra = (
            len(self._flying) > 1 or self._slowed or any(vertiport.curfews for vertiport in file.vertiports)
        )
        return with_extra_reservations(network) if may_need_extra else network

    def notes(self) -> Iterator[Mistake]:
        """On zones that do not work as they seem to, slowed routes, missing emissions and aircraft that cannot fly."""
        if count := self.links.closed and self.links.closed.without_area:
            problem = f"only a polygon closes anything, and the file has {counted(count, 'other shape')}"
            yield Mistake("airspace.avoid", f"{problem}. Draw each zone as an area.")
        for why in list(self.links.no_way.values())[:1]:
            yield Mistake("airspace.avoid", f"{counted(len(self.links.no_way), 'pair')} cannot be flown nonstop: {why}")
        for where, pair, why in list(self._too_long())[:1]:
            yield Mistake(where, f"{why} Until then, passengers change aircraft at {self.network.legs(*pair)[0][1]}.")
        for start, end in self._slowed[:1]:
            minutes, count = self._clock.minutes(self._least_steps[start, end]), len(set(self._slowed))
            problem = f"this slows {counted(count, 'route')} to {minutes:g} min, so that aircraft can exchange stands"
            yield Mistake("operations.pad_occupancy", f"{problem}. A second pad at {end} avoids it from {start}.")
        for type in self._flying:
            if (emissions := self._file.emissions) and self.types[type.id].kg_co2(emissions, 1, 1) is None:
                problem = f"this is not given, so the CO2 of {self.types[type.id].label} is not known. Add it."
                yield Mistake(f"emissions.kg_per_{'kwh' if type.battery else 'hour'}", problem)
            origins = {profile.origin for profile in type.profiles}
            if type.id in self._too_windy:
                yield Mistake("weather.wind_kmh", self._too_windy[type.id])
            elif self._file.aircraft_types and (stuck := [at for at in self._homes(type.id) if at not in origins]):
                problem = f"aircraft of type {type.id} never leave {stuck[0]}, because no route from there"
                yield Mistake("vertiports", f"{problem} is in range with a way back. Park them elsewhere.")
            for start, end in (profile.pair for profile in type.profiles if profile.destination not in origins):
                if why := self._out_of_range(end, start):
                    yield Mistake("vertiports", f"{self.types[type.id].label} can fly to {end}, and never leave: {why}")
                    break

    def _vertiport(self, table: VertiportTable, index: int) -> Vertiport:
        counts = tuple(self.fleet[table.id][type.id] for type in self._flying)
        curfews = []
        for number, curfew in enumerate(table.curfews):
            with within("vertiports", index, "curfews", number):
                window = Window(*check_window(self._clock, curfew.start, curfew.end))
                if window.end > 2 * limits.CLOCK_STEPS:
                    problem = f"this is step {window.end:,}, and the limit is {2 * limits.CLOCK_STEPS:,}"
                    raise Mistake("end", f"{problem}. End the curfew sooner.")
            curfews += [window] * (window.start < window.end)
        batteries = [type.battery.usable_kwh for type in self._flying if type.battery]
        for key, kw in (("charger_kw", table.charger_kw), ("grid_kw", table.grid_kw)):
            minutes = max(batteries, default=0) / kw * 60 if kw else 0
            duration_steps(self._clock, minutes, place("vertiports", index, key), "a full recharge")
        charging = (table.chargers, table.charger_kw, table.grid_kw) if batteries else (None, None, None)
        by_type = counts if len(counts) > 1 else ()
        return Vertiport(table.id, table.pads, sum(counts), table.stands, by_type, *charging, tuple(curfews))

    def _homes(self, *types: str) -> list[str]:
        return [vertiport for vertiport, counts in self.fleet.items() if any(counts[type] for type in types)]

    def _exchange_steps(self) -> dict[Pair, int]:
        """The least steps of each flight that may need the stand, and the only pad, of one that leaves with it."""
        fleet = sum(site.total_aircraft for site in self._file.vertiports)
        steps = self._separation + TOGETHER_STEPS * any(len(nodes) > 2 for nodes in self.links.routes)
        ends = permutations((site for site in self._file.vertiports if site.stands), 2)
        fleet = fleet if len(self._operators) == 1 else FOREVER  # One operator can fill its own few stands.
        return {(a.id, b.id): steps for a, b in ends if b.pads == 1 and (a.stands or 0) + (b.stands or 0) <= fleet}

    def _aircraft_type(self, type: TypeFigures) -> AircraftType:
        clock = self._clock
        turnaround = duration_steps(clock, type.turnaround_minutes, type.place("turnaround_minutes", "operations"))
        battery, profiles = battery_in_steps(type, clock), []
        operator = operator_in(self._file, type.operator, place("aircraft_types", type.index, "operator"))
        if type.id in self._too_windy:
            for nodes in self.links.routes:
                self._problems[nodes[0], nodes[-1]].append(self._too_windy[type.id])
            return AircraftType((), turnaround, battery, type.seats, type.id, operator=operator)
        self.links.check_wind(type)
        for nodes in self.links.routes:
            offsets, pair = self.links.offsets(nodes, type), (nodes[0], nodes[-1])
            if offsets[-1] < self._least_steps.get(pair, 0):
                offsets = *offsets[:-1], self._least_steps[pair]
                self._slowed.append(pair)
            profiles.append(FlightProfile(nodes, offsets, type.flight_kwh(offsets[-1] * clock.step_minutes), type.id))
        starts = {}
        if battery:
            if self._without_chargers == self.fleet.keys():
                raise Mistake("vertiports", f"none has a charger, and {type.label} needs one. Set chargers = 1 at one.")
            most = arrival_kwh(battery, profiles, self._without_chargers)
            wanted = type.initial_charge * battery.capacity_kwh
            starts = {at: min(wanted, most.get(at, wanted)) for at in self._homes(type.id)}
            profiles, refused = within_range(type, battery, profiles, self._without_chargers)
            for pair, why in refused.items():
                self._problems[pair].append(why)
        if len(self._used) > 1:
            profiles = self._in_reach(type, profiles)
        return AircraftType(tuple(profiles), turnaround, battery, type.seats, type.id, tuple(starts.items()), operator)

    def _out_of_range(self, origin: str, destination: str) -> str:
        return " Also, ".join(self._problems.get((origin, destination), ()))

    def _in_reach(self, type: TypeFigures, profiles: list[FlightProfile]) -> list[FlightProfile]:
        """A type does not count for a pair that it cannot get to. Otherwise a large party would wait for ever."""
        reached = reachable(self._homes(type.id), (profile.pair for profile in profiles))
        for origin, destination in (profile.pair for profile in profiles if profile.origin not in reached):
            problem = f"{type.label} could fly from {origin} to {destination}, but none can reach {origin}"
            cure = f"Add a route in its range that leads to {origin}, or park one there"
            self._problems[origin, destination].append(f"{problem}. {cure}.")
        return [profile for profile in profiles if profile.origin in reached]

    def _refit(self, type: AircraftType, profiles: list[FlightProfile]) -> list[FlightProfile]:
        if type.battery is None:
            return profiles
        return within_range(self.types[type.id], type.battery, profiles, self._without_chargers)[0]

    def _too_long(self) -> Iterator[tuple[str, Pair, str]]:
        """With one type and chargers everywhere, the listed routes that are out of range: their places, and why."""
        for index, (origin, *_, destination) in enumerate((self._is_uniform and self._file.network.routes) or ()):
            if why := self._out_of_range(origin, destination):
                yield place("network.routes", index), (origin, destination), why

    def _check_range(self) -> None:
        """Each vertiport must be in the range of some type."""
        served = {end for type in self._flying for profile in type.profiles for end in profile.pair}
        origins = {type.id: {profile.origin for profile in type.profiles} for type in self._flying}
        for index, id in enumerate(self.fleet):
            if id not in served and (routes := [nodes for nodes in self.links.routes if id in nodes]):
                shortest = min(routes, key=lambda nodes: sum(self.links.steps[link] for link in pairwise(nodes)))
                why = self._out_of_range(shortest[0], shortest[-1])
                raise Mistake(place("vertiports", index), f"{id} is out of the range of every aircraft: {why}")
            for type in self._used if id in self._without_chargers else ():
                has_no_way = id not in origins[type.id] and type.id not in self._too_windy
                if type.battery and self.fleet[id][type.id] and has_no_way:
                    problem = f"{type.label} would be stranded at {id}, which has no chargers and none in its range"
                    raise Mistake(place("vertiports", index, "aircraft"), f"{problem}. Add one, or park it elsewhere.")


def _over_limit(type: TypeFigures, wind_kmh: float) -> str:
    problem = f"{type.label} does not fly in a wind of {wind_kmh:g} km/h, because its limit is {type.max_wind_kmh:g}"
    return f"{problem}. Lower weather.wind_kmh, or raise the type's max_wind_kmh."
