"""A flight's life as one table: who sends each message, to whom, and in which status of its flight.

Agents address their messages from this table, and the validator rejects what it does not allow. No agent can see that
an earlier message was never sent, so only the validator can hold a flight to this order.

The radio repeats and delays messages. So a booking or a clearance may come again, even after the flight was
cancelled, and it never moves a flight back. A refusal moves nothing: only the fleet can promise not to fly.
"""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from msgspec import Struct

from shared.model.demand import Request
from shared.model.flight import FlightPlan
from shared.protocol import messages as m
from shared.protocol.agent import Outgoing
from shared.protocol.messages import DEMAND, FLEET, PLANNER, VERTIPORT, planner_name, vertiport_name


class FlightStatus(IntEnum):
    """How far a flight has come. It only ever moves down this list."""

    UNKNOWN = 0
    SCHEDULED = 1
    BOOKED = 2
    CLEARED = 3
    CANCELLED = 4
    DEPARTED = 5
    """In the air, and the origin has yet to say who is on board."""
    AIRBORNE = 6
    LANDED = 7
    PARKED = 8


class FlightState(Struct):
    """How far a flight has really come. When it took off and landed are the steps of those messages."""

    plan: FlightPlan
    destination: str
    """That of its plan, unless it has diverted."""
    status: FlightStatus = FlightStatus.UNKNOWN
    aboard: tuple[Request, ...] = ()


ORIGIN, DESTINATION = "origin", "destination"
UNKNOWN, SCHEDULED, BOOKED, CLEARED, CANCELLED, DEPARTED, AIRBORNE, LANDED, PARKED = ANY = tuple(FlightStatus)
ON_THE_GROUND = ANY[:DEPARTED]


class Transition(NamedTuple):
    """One row of `TRANSITIONS`. A message that is about no flight has only the first two columns."""

    senders: tuple[str, ...]
    receivers: tuple[str, ...]
    allowed: tuple[FlightStatus, ...] = ANY
    leads_to: FlightStatus = UNKNOWN


TRANSITIONS: dict[type, Transition] = {
    m.Schedule: Transition((PLANNER,), (DESTINATION,), ANY, SCHEDULED),
    m.Acceptance: Transition((DESTINATION,), (ORIGIN,), (SCHEDULED, BOOKED, CLEARED, CANCELLED), BOOKED),
    m.Clearance: Transition((ORIGIN,), (FLEET,), (BOOKED, CLEARED, CANCELLED), CLEARED),
    m.Refusal: Transition((ORIGIN, DESTINATION), (PLANNER,)),
    m.Recall: Transition((PLANNER,), (FLEET,)),
    m.Cancellation: Transition((FLEET,), (PLANNER, ORIGIN, DESTINATION), ON_THE_GROUND, CANCELLED),
    m.Takeoff: Transition((FLEET,), (ORIGIN, DESTINATION), (CLEARED,), DEPARTED),
    m.Boarded: Transition((ORIGIN,), (), (DEPARTED,), AIRBORNE),
    m.Payload: Transition((ORIGIN,), (FLEET,), (AIRBORNE,)),
    m.Diversion: Transition((FLEET,), (DESTINATION,), (DEPARTED, AIRBORNE)),
    m.Landing: Transition((FLEET,), (DESTINATION,), (DEPARTED, AIRBORNE), LANDED),
    m.Parked: Transition((DESTINATION,), (), (LANDED,), PARKED),
    m.PadRequest: Transition((FLEET,), (VERTIPORT,)),
    m.PadClearance: Transition((VERTIPORT,), (FLEET,)),
    m.Charging: Transition((VERTIPORT,), (FLEET,)),
    m.ChargingLimit: Transition((PLANNER,), (VERTIPORT,)),
    m.Arrival: Transition((DEMAND,), (VERTIPORT,)),
    m.Notice: Transition((DEMAND,), (PLANNER,)),
    m.Abandoned: Transition((VERTIPORT,), ()),
    m.QueueReport: Transition((VERTIPORT,), (PLANNER,)),
    m.FleetReport: Transition((FLEET,), (PLANNER,)),
    m.Poll: Transition((PLANNER,), (FLEET, VERTIPORT)),
    m.Planned: Transition((PLANNER,), ()),
}


@lru_cache(2**16)
def names(parties: tuple[str, ...], origin: str, destination: str, operator: str) -> tuple[str, ...]:
    """The agents that a cell of the table stands for, where a message is about this operator's flight on this pair."""
    agents = {ORIGIN: vertiport_name(origin), DESTINATION: vertiport_name(destination), PLANNER: planner_name(operator)}
    return tuple(agents.get(party, party) for party in parties)


def addressed(message: m.Message, destination: str = "") -> Outgoing:
    """A message on its way to the receivers of its row. `destination` is that of a flight that may have diverted."""
    receivers, flight = TRANSITIONS[type(message)].receivers, getattr(message, "flight", None)
    if isinstance(flight, FlightPlan):
        receivers = names(receivers, flight.origin, destination or flight.destination, flight.operator)
    return Outgoing(receivers, message)
