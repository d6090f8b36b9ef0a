"""What a vertiport has promised on the ground: pads for landings and takeoffs, and stands."""

from msgspec import Struct

from shared.model.flight import FlightPlan, Reason
from shared.model.network import Network, Vertiport
from shared.model.pads import NumberedPads
from shared.model.resources import Reservation, Slot, Stands, landing_reservations, takeoff_reservations
from shared.model.steps import FOREVER
from shared.model.timetable import Timetable

NOW = 0
"""A departure that is only planned may yet be cancelled, so the stands are told only of what holds them now."""


class Inbound(Struct):
    """A flight whose landing is booked here."""

    booked: int
    closed_pad: int | None = None
    """Its pad, if that closed while it was in the air."""


class Apron:
    """Any subset of what this accepts can be flown, so a flight that never comes harms no other."""

    def __init__(self, network: Network, vertiport: Vertiport) -> None:
        id = vertiport.id
        self._network = network
        self._pads = NumberedPads(vertiport.pads, network.pad_separation)
        self._stands = Stands(vertiport.stands or FOREVER, vertiport.aircraft)
        self._timetable = Timetable(
            {(Reason.DEPARTURE, id): Slot(), (Reason.APPROACH, id): Slot(), (Reason.PADS, id): self._pads}
        )
        self._takeoff, self._landing = takeoff_reservations(id), landing_reservations(id)
        self._parked = {aircraft.id: 0 for aircraft in network.fleet if aircraft.at == id}  # when each is ready
        self._last_departure = 0, 0  # its aircraft and step
        self._inbound: dict[FlightPlan, Inbound] = {}
        self._outbound: dict[int, FlightPlan] = {}  # by takeoff step
        self._not_departed: dict[FlightPlan, None] = {}  # those of both that can still be released, in order

    @property
    def open_pads(self) -> int:
        """The pads up to this number are open."""
        return self._pads.open

    def booked_at(self, flight: FlightPlan) -> int | None:
        """The step in which the flight's landing was booked, if it is."""
        inbound = self._inbound.get(flight)
        return inbound.booked if inbound else None

    def book_landing(self, flight: FlightPlan, step: int) -> Reason | None:
        """Hold a pad and a stand for the flight, or say why not."""
        if flight in self._inbound:
            return None
        if reason := self._conflict(self._landing, flight.landing):
            return reason
        if self._stands.is_full:
            return Reason.STANDS
        self._timetable.add(self._landing, flight.landing)
        self._stands.add(NOW, arriving=True)
        self._inbound[flight] = Inbound(step)
        self._not_departed[flight] = None
        return None

    def book_takeoff(self, flight: FlightPlan) -> Reason | None:
        """Hold a pad for the flight, or say why not."""
        if self._outbound.get(flight.takeoff) == flight:
            return None
        if reason := self._conflict(self._takeoff, flight.takeoff):
            return reason
        if not self._expects(flight):
            return Reason.AIRCRAFT
        self._timetable.add(self._takeoff, flight.takeoff)
        self._outbound[flight.takeoff] = flight
        self._not_departed[flight] = None
        return None

    def release(self, flight: FlightPlan) -> None:
        """Free what is held for a flight, unless it is in the air."""
        if flight not in self._not_departed:
            return
        del self._not_departed[flight]
        if self._inbound.pop(flight, None) is None:
            del self._outbound[flight.takeoff]
            self._timetable.remove(self._takeoff, flight.takeoff)
        else:
            self._timetable.remove(self._landing, flight.landing)
            self._stands.remove(NOW, arriving=True)

    def expire(self, step: int) -> None:
        """Free what is held for flights that have missed their step, whether or not anyone said so."""
        for flight in [flight for flight in self._not_departed if flight.takeoff < step]:
            self.release(flight)

    def close(self, open_pads: int) -> list[FlightPlan]:
        """Start a closure, and return the flights that it voids: all that have not taken off."""
        voided = [*self._outbound.values(), *(flight for flight in self._not_departed if flight in self._inbound)]
        for flight in voided:
            self.release(flight)
        trial = self._pads.copy()
        for flight, inbound in sorted(self._inbound.items(), key=lambda item: item[0].landing):
            if inbound.closed_pad is None and (pad := _given(trial.land(flight.landing), flight)) > open_pads:
                inbound.closed_pad = pad
                self._pads.remove(flight.landing, arriving=True)
                self._pads.land_on(pad, flight.landing)
        self._pads.open = open_pads
        return voided

    def reopen(self, open_pads: int) -> None:
        """End a closure."""
        self._pads.open = open_pads

    def note_airborne(self, flight: FlightPlan) -> None:
        """From now on, only its landing frees what is held for the flight."""
        if flight not in self._not_departed:
            raise RuntimeError(f"flight {flight.id} took off for {flight.destination} with no landing booked")
        del self._not_departed[flight]

    def take_off(self, flight: FlightPlan) -> int:
        """The pad that the flight leaves from."""
        if self._outbound.get(flight.takeoff) != flight:
            raise RuntimeError(f"flight {flight.id} left {flight.origin} with no clearance")
        self.release(flight)
        self._stands.add(NOW, arriving=False)
        self._parked.pop(flight.aircraft, None)
        self._last_departure = flight.aircraft, flight.takeoff
        return _given(self._pads.take_off(flight.takeoff), flight)

    def land(self, flight: FlightPlan, step: int) -> int:
        """The pad that the flight lands on, in the step in which it really lands."""
        self._timetable.remove(self._landing, flight.landing)
        if self._last_departure != (
            flight.aircraft,
            step,
        ):  # With no turnaround it can leave in this step, and is heard first.
            self._parked[flight.aircraft] = step + self._network.type_of(flight.aircraft).turnaround
        return self._inbound.pop(flight).closed_pad or _given(self._pads.land(step), flight)

    def _conflict(self, reservations: tuple[Reservation, ...], step: int) -> Reason | None:
        conflict = self._timetable.conflict(reservations, step)
        reason = conflict.resource[0] if conflict else None
        return Reason.CLOSURE if reason is Reason.PADS and not self.open_pads else reason

    def _expects(self, flight: FlightPlan) -> bool:
        """Whether the aircraft is here, or booked to be, in time. A clearance must be given ahead of its step."""
        id = flight.aircraft
        if self._parked.get(id, FOREVER) <= flight.takeoff or self._network.extra_aircraft(id, flight.origin):
            return True
        latest = flight.takeoff - self._network.type_of(id).turnaround
        return any(other.aircraft == id and other.landing <= latest for other in self._inbound)


def _given(pad: int | None, flight: FlightPlan) -> int:
    if pad is None:
        raise RuntimeError(f"no pad is free for flight {flight.id}")
    return pad
