"""A plan: the flights that a policy adds to the schedule, checked against the rules as they are added."""

from operator import attrgetter

from central_planner.stands import PlannedStands
from central_planner.view import View, expected_takeoffs
from shared.errors import RunFailed
from shared.model.aircraft import Aircraft
from shared.model.demand import Request
from shared.model.flight import FlightPlan
from shared.model.route import Pair

_READY_FIRST = attrgetter("ready", "id")


class UnsafePlan(RunFailed):
    """A flight breaks the rule that the message names."""


class Plan:
    """Add each aircraft's flights in order. Whoever has waited longest for a flight's pair boards it."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.status = ""
        """For `cycles.csv`: how good the plan is known to be, such as "optimal"."""
        self.memo = view.memo
        """Text to get back as `view.memo`."""
        self._network = view.network
        self._timetable = view.timetable()
        self._stands = PlannedStands(view)
        self._aircraft = dict(view.aircraft)
        self._places: dict[str, dict[int, Aircraft]] = {vertiport.id: {} for vertiport in view.network.vertiports}
        for id, aircraft in self._aircraft.items():
            self._places[aircraft.at][id] = aircraft
        self._added: list[tuple[FlightPlan, Aircraft]] = []
        self._by_pair: dict[Pair, list[FlightPlan]] = {}

    def __len__(self) -> int:
        return len(self._added)

    @property
    def flights(self) -> tuple[FlightPlan, ...]:
        """In the order in which they were added."""
        return self.since(0)

    def since(self, keep: int) -> tuple[FlightPlan, ...]:
        """The flights that `undo(keep)` would take back."""
        return tuple(flight for flight, _ in self._added[keep:])

    def aircraft(self, id: int) -> Aircraft:
        """Where the aircraft is, and from when, after its last flight in this plan."""
        return self._aircraft[id]

    def aircraft_at(self, vertiport: str) -> list[Aircraft]:
        """The aircraft whose last flight ends there, the first to be ready first."""
        return sorted(self._places[vertiport].values(), key=_READY_FIRST)

    def has_room(self, vertiport: str) -> bool:
        """Whether one more aircraft can come and stay."""
        return self._stands.has_room(vertiport)

    def earliest(self, aircraft: int, destination: str, not_before: int = 0) -> int | None:
        """The earliest safe takeoff step. None if there is no open route, or no stand until an aircraft leaves."""
        if (state := self._aircraft.get(aircraft)) is None:
            raise KeyError(f"{aircraft!r} is not the id of an aircraft in view.aircraft")
        type = self._network.type_of(aircraft)
        profile = type.by_pair.get((state.at, destination))
        stand = self._stands.first_takeoff_to(destination)
        if profile is None or stand is None or not self.view.airways.is_open(profile):
            return None
        step = max(not_before, self.view.first_step, type.able_from(state, profile), stand)
        return self._timetable.first_free(profile.reservations, step)

    def allows(self, aircraft: int, destination: str, step: int) -> bool:
        """Whether the flight is safe at this step, with a stand to stay on."""
        stand = self._stands.first_takeoff_to(destination)
        return stand is not None and stand <= step and self.objection(aircraft, destination, step) is None

    def objection(self, aircraft: int, destination: str, step: int) -> str | None:
        """The rule that this flight would break, if any. Stands are left to `check`: a later flight can free one."""
        state = self._aircraft.get(aircraft)
        if state is None:
            return "rule 5 (turnaround): there is no such aircraft, or it is grounded"
        type = self._network.type_of(aircraft)
        profile = type.by_pair.get((state.at, destination))
        if profile is None:
            return f"rule 1 (routes): the aircraft is at {state.at}, and there is no such route from there"
        if not self.view.airways.is_open(profile):
            return "a closure: a link or a vertiport of its route is closed"
        if step < self.view.first_step:
            return f"the clock: no new flight can be cleared for a step before {self.view.first_step}"
        if step < state.ready:
            return f"rule 5 (turnaround): the aircraft is not ready at {state.at} until step {state.ready}"
        charged = type.able_from(state, profile)
        if step < charged:
            return f"rule 6 (energy): it would use its reserve unless it charges until step {charged}"
        conflict = self._timetable.conflict(profile.reservations, step)
        return conflict.explain(step) if conflict else None

    def add(self, aircraft: int, destination: str, step: int, cutoff: int | None = None) -> FlightPlan:
        """Fly the aircraft from where it is. With `cutoff`, only requests made by that step may board."""
        if not hasattr(step, "__index__"):
            raise TypeError(f"a takeoff step is a whole number, not {step!r}")
        if rule := self.objection(aircraft, destination, step):
            raise UnsafePlan(f"the flight of aircraft {aircraft} to {destination} at step {step} breaks {rule}")
        state, step = self._aircraft[aircraft], int(step)
        profile = self._network.type_of(aircraft).by_pair[state.at, destination]
        id, cutoff = self.view._next_flight + len(self), None if cutoff is None else int(cutoff)
        flight = FlightPlan(id, state.id, *profile.pair, step, step + profile.steps, cutoff)
        self._added.append((flight, state))
        self._by_pair.setdefault(profile.pair, []).append(flight)
        self._timetable.add(profile.reservations, step)
        self._stands.add(flight)
        self._place(self._network.after_flight(state, profile, step))
        return flight

    def undo(self, keep: int) -> None:
        """Take back all but the first `keep` flights. Note `len(plan)` before a trial, and pass it here."""
        while len(self._added) > keep:
            flight, before = self._added.pop()
            self._by_pair[flight.pair].pop()
            self._timetable.remove(self._network.profile(flight).reservations, flight.takeoff)
            self._stands.remove(flight)
            self._place(before)

    def departures(self, pair: Pair) -> list[FlightPlan]:
        """The pair's flights that have yet to board, scheduled or in this plan, in order."""
        return sorted((*self.view.departures.get(pair, ()), *self._by_pair.get(pair, ())), key=lambda f: f.takeoff)

    def takeoffs(self, pair: Pair) -> dict[int, int]:
        """When each of the pair's waiting requests leaves under this plan, by request id, if it does."""
        return expected_takeoffs(self._network, self.view.queues.get(pair, ()), self.departures(pair))

    def serves(self, request: Request) -> bool:
        """Whether a flight, scheduled or in this plan, will take the request."""
        return request.id in self.takeoffs(request.pair)

    def extra_aircraft(self, vertiport: str) -> Aircraft:
        """A new aircraft for one flight, for a policy that declares an unlimited fleet."""
        aircraft = self._network.extra_aircraft(self.view._next_flight + len(self), vertiport)
        if aircraft is None:
            raise UnsafePlan("an aircraft that is not in the fleet breaks rule 5 (turnaround)")
        self._place(aircraft)
        return aircraft

    conjure = extra_aircraft  # Its name in version 0.1.

    def check(self) -> None:
        """Raise `UnsafePlan` if the plan as a whole parks more aircraft at a vertiport than it has stands."""
        if self._stands and (flight := self._stands.overfilled_by(self.flights)):
            raise UnsafePlan(
                f"the flight of aircraft {flight.aircraft} to {flight.destination} at step {flight.takeoff} breaks "
                "the rule of stands: every stand there is held. Fly another aircraft away in an earlier step"
            )

    def _place(self, aircraft: Aircraft) -> None:
        if before := self._aircraft.get(aircraft.id):
            del self._places[before.at][aircraft.id]
        self._aircraft[aircraft.id] = self._places[aircraft.at][aircraft.id] = aircraft
