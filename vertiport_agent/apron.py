"""What a vertiport promises and gives on the ground: pads for landings and takeoffs, stands, chargers and power."""

from shared.model.chargers import charging_reservations
from shared.model.disruptions import Disruptions
from shared.model.energy import after_landing
from shared.model.fleet import extra_aircraft
from shared.model.flight import FlightPlan, Reason
from shared.model.network import Network, Vertiport
from shared.model.pads import NumberedPads
from shared.model.reservations import ReservationTable, ground_resources
from shared.model.resources import Reservation
from shared.model.route import Pair
from shared.model.stands import Stands, stands_for
from shared.model.steps import FOREVER
from vertiport_agent.arbiter import Arbiter

PAST = -1
"""The step under which the stands keep all that has happened."""


class Apron:
    """Any subset of the pads that this books can be used, so a flight that never comes harms no other."""

    def __init__(self, network: Network, vertiport: Vertiport, disruptions: Disruptions, seed: int = 0) -> None:
        parts = {operator.id: network.of(operator.id) for operator in network.operators}
        own = {operator: part.vertiport(vertiport.id) for operator, part in parts.items()}
        self._network = network
        self._vertiport = vertiport
        self._disruptions = disruptions
        self._stands = {operator: Stands(v.stands or FOREVER, v.aircraft) for operator, v in own.items()}
        self._last_departure = 0, 0  # its aircraft and step
        self._not_departed: dict[FlightPlan, None] = {}  # the flights that can still be released, in order
        self._closed_pads: dict[FlightPlan, int] = {}  # of the flights whose pad closed while they were in the air
        # The most stands that each operator's bookings hold. A departure that fails does not raise this.
        self._booked_stands = dict.fromkeys(own, 0)
        self._own_stands = {operator: stands.count for operator, stands in self._stands.items()}
        self._needs: dict[tuple[str, Pair], list[Reservation]] = {}  # by type and pair
        self.pads = NumberedPads(vertiport.pads, network.pad_separation, network.pad_occupancy)
        common = ground_resources(network, vertiport, self.pads)
        common.pop((Reason.CHARGERS, vertiport.id), None)
        self.reserved = {
            operator: ReservationTable(ground_resources(part, vertiport, self.pads) | common)
            for operator, part in parts.items()
        }
        """By operator. Each books its own share of the chargers, and all book the same pads."""
        self.arbiter = Arbiter(network, vertiport.id, self.pads, seed) if network.is_shared else None
        self.parked = {aircraft.id: aircraft for aircraft in network.fleet if aircraft.at == vertiport.id}
        self.inbound: dict[FlightPlan, int] = {}
        """The flights whose landings are booked, with the step in which that was done."""
        self.outbound: dict[int, FlightPlan] = {}
        """The departures that are cleared, by takeoff step."""

    def expect_departure(self, flight: FlightPlan) -> None:
        """Count on the stand that a flight frees. If it does not leave, an arrival holds."""
        if flight not in self._not_departed:
            self._not_departed[flight] = None
            self._stands[flight.operator].add(flight.takeoff, -1)

    def book(self, flight: FlightPlan, step: int) -> Reason | None:
        """Hold a pad and charging for a new departure, or a pad and a stand for a new arrival. Or say why not."""
        if reason := self._conflict(flight):
            return Reason.CLOSURE if reason is Reason.PADS and not self.pads.open else reason
        if flight.origin == self._vertiport.id:
            if not self._expects(flight):
                return Reason.AIRCRAFT
            self.outbound[flight.takeoff] = flight
            self.expect_departure(flight)
        elif self._vertiport.stands and not self._has_stand(flight):
            return Reason.STANDS
        else:
            self.inbound[flight], self._not_departed[flight] = step, None
            (stands := self._stands[flight.operator]).add(flight.landing, 1)
            if self.arbiter:
                booked = self._booked_stands[flight.operator]
                self._booked_stands[flight.operator] = max(booked, stands.most_held(flight.landing))
        self.reserved[flight.operator].add(self._reservations(flight), flight.takeoff)
        if self.arbiter:
            self.arbiter.add(flight)
        return None

    def bookable_stands(self, operator: str) -> int:
        """Its own that no rival is on, and the common ones that no other has booked."""
        network, site, stands = self._network, self._vertiport, self._stands.items()
        now = stands_for(network, site, operator, {id: each.held(PAST) for id, each in stands})
        booked = stands_for(network, site, operator, {id: each.most_held(PAST) for id, each in stands})
        return max(0, min(self._own_stands[operator], now), booked)

    def release(self, flight: FlightPlan) -> None:
        """Free what is held for a flight, unless it is in the air."""
        if flight not in self._not_departed:
            return
        del self._not_departed[flight]
        self.forget_inbound(flight)
        if flight.origin == self._vertiport.id:
            self._stands[flight.operator].add(flight.takeoff, 1)
        if self.outbound.get(flight.takeoff) == flight:
            self._free(self.outbound.pop(flight.takeoff))

    def forget_inbound(self, flight: FlightPlan) -> None:
        """Free what is booked for a landing."""
        if self.inbound.pop(flight, None) is not None:
            self._free(flight)
            self._stands[flight.operator].add(flight.landing, -1)

    def expire(self, step: int) -> None:
        """Free what is held for flights that have missed their step, whether or not anyone said so."""
        for operator, booked in self._booked_stands.items() if self.arbiter else ():
            self._booked_stands[operator] = min(booked, self._stands[operator].most_held(PAST))
        for flight in [flight for flight in self._not_departed if flight.takeoff < step]:
            self.release(flight)

    def follow_closures(self, step: int) -> list[FlightPlan]:
        """Close or open pads. A closure that starts voids every flight that has not taken off: they are returned."""
        id, voided = self._vertiport.id, []
        open_pads = max(0, self._vertiport.pads - self._disruptions.closed_pads(id, step))
        if self._disruptions.pads_closed_since(id, step - 1, step):
            voided = [*self.outbound.values(), *(flight for flight in self._not_departed if flight in self.inbound)]
            for flight in list(self._not_departed):
                self.release(flight)
            self._keep_closed_pads(open_pads)
            self.pads.is_plenty = False
        self.pads.open = open_pads
        return voided

    def note_airborne(self, flight: FlightPlan) -> None:
        """From now on, only its landing or its diversion frees what is held for the flight."""
        if flight not in self.inbound or flight not in self._not_departed:
            raise RuntimeError(f"flight {flight.id} took off for {flight.destination} with no landing booked")
        del self._not_departed[flight]

    def take_off(self, flight: FlightPlan) -> int:
        """The pad that the flight leaves from."""
        if self.outbound.get(flight.takeoff) != flight:
            raise RuntimeError(f"flight {flight.id} left {flight.origin} with no clearance")
        self.release(flight)
        self._note_use(flight, -1)
        self.parked.pop(flight.aircraft, None)
        self._last_departure = flight.aircraft, flight.takeoff
        return _given(self._takeoff_pad(flight), flight)

    def land(self, flight: FlightPlan, kwh: float, step: int) -> int:
        """The pad that the flight lands on, in the step in which it really lands."""
        pad, id = _given(self._landing_pad(flight, step), flight), flight.aircraft
        self.forget_inbound(flight)
        self._note_use(flight, 1)
        if self._last_departure != (id, step):  # With no turnaround it can leave in this step, and is heard first.
            self.parked[id] = after_landing(self._network, id, self._vertiport.id, step, kwh)
        return pad

    def _has_stand(self, flight: FlightPlan) -> bool:
        stands = self._stands[flight.operator]
        if self.arbiter:
            stands.count = self.bookable_stands(flight.operator)
        return stands.first_free(flight.landing) <= flight.landing

    def _free(self, flight: FlightPlan) -> None:
        self.reserved[flight.operator].remove(self._reservations(flight), flight.takeoff)
        if self.arbiter:
            self.arbiter.remove(flight)

    def _note_use(self, flight: FlightPlan, parked: int) -> None:
        """The flight has really left (-1) or landed (1). One that has diverted counts against no share."""
        self._stands[flight.operator].add(PAST, parked)
        if self.arbiter and (parked < 0 or flight.destination == self._vertiport.id):
            self.arbiter.add(flight)

    def _takeoff_pad(self, flight: FlightPlan) -> int | None:
        return self.pads.take_off(flight.takeoff)

    def _landing_pad(self, flight: FlightPlan, step: int) -> int | None:
        return self._closed_pads.pop(flight, None) or (self.pads.land(step) if flight in self.inbound else None)

    def _keep_closed_pads(self, open_pads: int) -> None:
        """A flight in the air keeps the pad that it would have had."""
        trial = self.pads.copy()
        for flight in sorted(self.inbound, key=lambda flight: flight.landing):
            if flight not in self._closed_pads and (pad := _given(trial.land(flight.landing), flight)) > open_pads:
                self._closed_pads[flight] = pad
                self.pads.remove(flight.landing, arriving=True)
                self.pads.land_on(pad, flight.landing)

    def _reservations(self, flight: FlightPlan) -> list[Reservation]:
        """Those that are this vertiport's to give."""
        profile = self._network.profile(flight)
        if (needs := self._needs.get(key := (profile.type, profile.pair))) is None:
            reserved = self.reserved[flight.operator]
            needs = self._needs[key] = [need for need in profile.reservations if need.resource in reserved]
        return (
            [*needs, *charging_reservations(flight)]
            if flight.charging and flight.origin == self._vertiport.id
            else needs
        )

    def _conflict(self, flight: FlightPlan) -> Reason | None:
        conflict = self.reserved[flight.operator].conflict(self._reservations(flight), flight.takeoff)
        return conflict.resource[0] if conflict else None

    def _expects(self, flight: FlightPlan) -> bool:
        """Whether the aircraft is here, or booked to be, in time. A clearance must be given ahead of its step."""
        id = flight.aircraft
        aircraft = extra_aircraft(self._network, id, flight.origin) or self.parked.get(id)
        if aircraft and aircraft.ready <= flight.takeoff:
            return True
        latest = flight.takeoff - self._network.type_of(id).turnaround
        return any(other.aircraft == id and other.landing <= latest for other in self.inbound)


def _given(pad: int | None, flight: FlightPlan) -> int:
    if pad is None:
        raise RuntimeError(f"no pad is free for flight {flight.id}")
    return pad
