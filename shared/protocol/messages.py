"""Everything that agents say.

There are three families. A `Radio` message can be late, lost or doubled in the simulated world, so each is safe
to hear twice and is repeated until it has had its effect. An `Event` is physical, and always arrives. A `Record`
goes to no agent: the run's results are made from it.
"""

from typing import ClassVar

from msgspec import Struct

from shared.model.aircraft import Aircraft
from shared.model.demand import Request
from shared.model.flight import FlightPlan, Reason
from shared.model.network import Network
from shared.model.route import Link
from shared.model.steps import Count

PLANNER = "planner"
FLEET = "fleet"
DEMAND = "demand"
VERTIPORT = "vertiport"


def vertiport_name(id: str) -> str:
    return f"{VERTIPORT}:{id}"


def agent_names(network: Network) -> tuple[str, ...]:
    return PLANNER, FLEET, DEMAND, *(vertiport_name(vertiport.id) for vertiport in network.vertiports)


def role_of(name: str) -> str:
    return name.partition(":")[0]


class _Message(Struct, frozen=True, tag=True, tag_field="kind", forbid_unknown_fields=True):
    senders: ClassVar[tuple[str, ...]]
    """The roles that may send it."""


class Radio(_Message, frozen=True):
    pass


class Event(_Message, frozen=True):
    pass


class Record(_Message, frozen=True):
    pass


class Arrival(Event, frozen=True):
    """Passengers reach their origin."""

    senders = (DEMAND,)
    requests: tuple[Request, ...]


class Notice(Event, frozen=True):
    """Requests are booked. It does not travel by radio, so it is never late or lost."""

    senders = (DEMAND,)
    requests: tuple[Request, ...]


class Report(Radio, frozen=True):
    """What has changed since the sender's last report or, if `whole`, all that there is to tell."""

    serial: Count
    whole: bool


class QueueReport(Report, frozen=True):
    senders = (VERTIPORT,)
    joined: tuple[Request, ...]
    left: tuple[Request, ...]
    open_pads: Count


class FleetReport(Report, frozen=True):
    senders = (FLEET,)
    aircraft: tuple[Aircraft, ...]
    cleared: tuple[Count, ...]
    """The flights whose clearance has arrived."""
    slowest_steps: Count | None
    """The longest that one of those took, from schedule to clearance."""
    grounded: tuple[Count, ...]
    closed_links: tuple[Link, ...]


class Poll(Radio, frozen=True):
    """The planner has missed a report, and asks for a whole one."""

    senders = (PLANNER,)


class Schedule(Radio, frozen=True):
    senders = (PLANNER,)
    flights: tuple[FlightPlan, ...]


class Booking(Radio, frozen=True):
    """The destination tells the origin that it holds a pad, and a stand, for this flight."""

    senders = (VERTIPORT,)
    flight: FlightPlan
    issued: Count
    """When the schedule that it answers was sent."""
    booked: Count


class Clearance(Radio, frozen=True):
    """The origin tells the fleet that both ends hold a pad for this flight, at its own steps and no others."""

    senders = (VERTIPORT,)
    flight: FlightPlan
    issued: Count
    booked: Count


class Refusal(Radio, frozen=True):
    senders = (VERTIPORT,)
    flight: FlightPlan
    reason: Reason
    issued: Count


class Recall(Radio, frozen=True):
    """The planner asks the fleet to cancel flights."""

    senders = (PLANNER,)
    flights: tuple[FlightPlan, ...]


class Cancellation(Radio, frozen=True):
    """The fleet promises never to fly this flight. Only that lets anyone free what it holds ahead of time."""

    senders = (FLEET,)
    flight: FlightPlan
    reason: Reason


class Takeoff(Event, frozen=True):
    senders = (FLEET,)
    flight: FlightPlan
    kwh: float
    """In the battery, before the flight's energy is taken."""


class Landing(Event, frozen=True):
    senders = (FLEET,)
    flight: FlightPlan


class Cycle(Record, frozen=True):
    """A plan was made. A restarted planner reads this and does not solve again."""

    senders = (PLANNER,)
    flights: tuple[FlightPlan, ...]
    requests: Count
    status: str
    solve_seconds: float
    memo: str


class Boarded(Record, frozen=True):
    senders = (VERTIPORT,)
    flight: Count
    pad: Count
    requests: tuple[Count, ...]


class Parked(Record, frozen=True):
    senders = (VERTIPORT,)
    flight: Count
    pad: Count


class Abandoned(Record, frozen=True):
    senders = (VERTIPORT,)
    requests: tuple[Count, ...]


Message = (
    Arrival
    | Notice
    | QueueReport
    | FleetReport
    | Poll
    | Schedule
    | Booking
    | Clearance
    | Refusal
    | Recall
    | Cancellation
    | Takeoff
    | Landing
    | Cycle
    | Boarded
    | Parked
    | Abandoned
)
