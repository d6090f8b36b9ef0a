"""What a vertiport has promised on the ground: pads for landings and takeoffs, and stands."""

from dataclasses import dataclass

from shared.model.flight import FlightPlan, Reason
from shared.model.network import Network, Vertiport
from shared.model.pads import Pads


@dataclass(slots=True)
class Inbound:
    flight: FlightPlan
    booked: int
    airborne: bool = False
    closed_pad: int | None = None
    """Its pad, if that closed while it was in the air."""


class Apron:
    """Any subset of what this accepts can be flown, so a flight that never comes harms no other."""

    def __init__(self, network: Network, vertiport: Vertiport) -> None:
        self._network = network
        self._stands = vertiport.stands if network.has_stands else None
        self._pads = Pads(vertiport.pads, network.pad_separation)
        self._parked = {aircraft.id: 0 for aircraft in network.fleet if aircraft.at == vertiport.id}
        self._inbound: dict[int, Inbound] = {}  # by landing step
        self._outbound: dict[int, FlightPlan] = {}  # by takeoff step

    @property
    def open_pads(self) -> int:
        return self._pads.open

    def booked_at(self, flight: FlightPlan) -> int | None:
        inbound = self._inbound.get(flight.landing)
        return inbound.booked if inbound and inbound.flight == flight else None

    def book_landing(self, flight: FlightPlan, step: int) -> Reason | None:
        """Hold a pad and a stand for the flight, or say why not."""
        if self.booked_at(flight) is not None:
            return None
        if flight.landing in self._inbound:
            return Reason.APPROACH
        if not self._has_pad(flight.landing, landing=True):
            return Reason.PADS if self.open_pads else Reason.CLOSURE
        # A departure that is only planned may yet be cancelled, so its stand is not counted as free.
        if self._stands is not None and len(self._parked) + len(self._inbound) >= self._stands:
            return Reason.STANDS
        self._inbound[flight.landing] = Inbound(flight, step)
        return None

    def book_takeoff(self, flight: FlightPlan) -> Reason | None:
        """Hold a pad for the flight, or say why not."""
        if flight.takeoff in self._outbound:
            return None if self._outbound[flight.takeoff] == flight else Reason.DEPARTURE
        if not self._has_pad(flight.takeoff, landing=False):
            return Reason.PADS if self.open_pads else Reason.CLOSURE
        if not self._expects(flight.aircraft, flight.takeoff):
            return Reason.AIRCRAFT
        self._outbound[flight.takeoff] = flight
        return None

    def release(self, flight: FlightPlan) -> None:
        if self._outbound.get(flight.takeoff) == flight:
            del self._outbound[flight.takeoff]
        if self.booked_at(flight) is not None and not self._inbound[flight.landing].airborne:
            del self._inbound[flight.landing]

    def expire(self, step: int) -> None:
        """Free what is held for flights that have missed their step, whether or not anyone said so."""
        self._outbound = {takeoff: flight for takeoff, flight in self._outbound.items() if takeoff >= step}
        self._inbound = {t: held for t, held in self._inbound.items() if held.airborne or held.flight.takeoff >= step}

    def close(self, open_pads: int) -> list[FlightPlan]:
        """Start a closure, and return the flights that it voids: all that have not taken off."""
        voided = [*self._outbound.values(), *(held.flight for held in self._inbound.values() if not held.airborne)]
        for flight in voided:
            self.release(flight)
        trial = self._pads.copy()
        for landing, inbound in sorted(self._inbound.items()):
            if inbound.closed_pad is None and (pad := _given(trial.land(landing), inbound.flight)) > open_pads:
                inbound.closed_pad = pad
                self._pads.land_on(pad, landing)
        self._pads.open = open_pads
        return voided

    def reopen(self, open_pads: int) -> None:
        self._pads.open = open_pads

    def note_airborne(self, flight: FlightPlan) -> None:
        if self.booked_at(flight) is None:
            raise RuntimeError(f"flight {flight.id} took off for {flight.destination} with no landing booked")
        self._inbound[flight.landing].airborne = True

    def take_off(self, flight: FlightPlan) -> int:
        """The pad that the flight leaves from."""
        if self._outbound.pop(flight.takeoff, None) != flight:
            raise RuntimeError(f"flight {flight.id} left {flight.origin} with no clearance")
        return _given(self._pads.take_off(flight.takeoff), flight)

    def land(self, flight: FlightPlan) -> int:
        """The pad that the flight lands on."""
        return self._inbound.pop(flight.landing).closed_pad or _given(self._pads.land(flight.landing), flight)

    def park(self, flight: FlightPlan) -> None:
        if not self._network.unlimited_fleet:
            self._parked[flight.aircraft] = flight.landing + self._network.turnaround

    def unpark(self, flight: FlightPlan) -> None:
        self._parked.pop(flight.aircraft, None)

    def _has_pad(self, step: int, landing: bool) -> bool:
        k = self._network.pad_separation
        near = range(step - k + 1, step + k)  # Nothing further away bears on this step.
        takeoffs = [t for t in near if t in self._outbound]
        landings = [t for t in near if t in self._inbound and self._inbound[t].closed_pad is None]
        (landings if landing else takeoffs).append(step)
        return self._pads.can_serve(takeoffs, landings)

    def _expects(self, aircraft: int, step: int) -> bool:
        """Whether the aircraft is here, or booked to be, in time. A clearance must be given ahead of its step."""
        if self._network.unlimited_fleet or self._parked.get(aircraft, step + 1) <= step:
            return True
        latest = step - self._network.turnaround
        return any(held.flight.aircraft == aircraft and t <= latest for t, held in self._inbound.items())


def _given(pad: int | None, flight: FlightPlan) -> int:
    if pad is None:
        raise RuntimeError(f"no pad is free for flight {flight.id}")
    return pad
