"""Everything that agents say.

`lifecycle.py` says who may send each, and when.
"""

from fnmatch import fnmatchcase
from typing import Annotated, get_args

from msgspec import Meta, Struct

from shared.model.aircraft import Aircraft
from shared.model.demand import Request
from shared.model.flight import FlightPlan, Reason, RivalFlight, Service
from shared.model.network import NO_LIMIT_KW, Network
from shared.model.route import Link
from shared.model.steps import Count

PLANNER = "planner"
FLEET = "fleet"
DEMAND = "demand"
VERTIPORT = "vertiport"

Amount = Annotated[float, Meta(ge=0, le=NO_LIMIT_KW)]
Limits = tuple[tuple[Count, float], ...]
"""Aircraft, each with the most kW that it may draw."""

RESCUE = "rescue"
"""The status of a `Planned` in which the planner has served requests because the policy did not."""
FAILED = "policy failed"
"""The status of the `Planned` in which one of several operators gives up its policy. Its memo has the error."""


def planner_name(operator: str) -> str:
    """The name of an operator's planner."""
    return f"{PLANNER}:{operator}" if operator else PLANNER


def operator_of(planner: str) -> str:
    """The operator of the planner with this name."""
    return planner.partition(":")[2]


def vertiport_name(id: str) -> str:
    """The name of a vertiport's agent."""
    return f"{VERTIPORT}:{id}"


def vertiport_id(name: str) -> str:
    """The vertiport of the agent with this name."""
    return name.partition(":")[2]


def agent_names(network: Network) -> tuple[str, ...]:
    """Every agent of a run."""
    planners = (planner_name(operator.id) for operator in network.operators)
    return *planners, FLEET, DEMAND, *(vertiport_name(vertiport.id) for vertiport in network.vertiports)


def is_called(name: str, pattern: str) -> bool:
    """Whether a user's pattern means this agent. Only `*` is special in it, and `planner` is every planner."""
    return fnmatchcase(name, pattern.replace("[", "[[]").replace("?", "[?]")) or pattern == PLANNER == role_of(name)


def role_of(name: str) -> str:
    return name.partition(":")[0]


class _Message(Struct, frozen=True, tag=True, tag_field="kind", forbid_unknown_fields=True):
    pass


class Radio(_Message, frozen=True):
    """It can be late, lost or doubled in the simulated world. So it is safe to hear twice, and is repeated."""


class Event(_Message, frozen=True):
    """Something physical, which always arrives."""


class Record(_Message, frozen=True):
    """It goes to no agent: the run's results are made from it."""


class Arrival(Event, frozen=True):
    """Passengers reach their origin."""

    requests: tuple[Request, ...]
    cancelled: tuple[Count, ...] = ()
    """Those who leave again, if they still wait for their first flight. A cancelled booking is in both fields."""


class Notice(Event, frozen=True):
    """Requests are booked. It does not travel by radio, so it is never late or lost."""

    requests: tuple[Request, ...]
    cancelled: tuple[Count, ...] = ()
    """The requests that are cancelled in this step, booked or waiting."""


class Report(Radio, frozen=True):
    """What has changed since the sender's last report or, if `whole`, all that there is to tell."""

    serial: Count
    whole: bool


class QueueReport(Report, frozen=True):
    """Who has joined and left a vertiport's queues, and how many of its pads are open."""

    joined: tuple[Request, ...]
    left: tuple[Request, ...]
    open_pads: Count
    power: tuple[Count, float] | None = None
    """The chargers that work and the kW of the grid, where charging is limited."""
    blocked_pads: tuple[Count, ...] = ()
    """For each pad that a delay blocks, the step at which that ends."""
    sent_on: tuple[Request, ...] = ()
    """Those who have left for a stop, as they will wait there if their flight is on time."""
    fraction: float = 1.0
    """Of the pads, that this operator may fill: its share, and what the others do not use."""
    stands: Count | None = None
    """Where operators share limited stands, how many this one may fill: its own, and the common ones that are left."""


class FleetReport(Report, frozen=True):
    """Where aircraft are, which flights are cleared, and what is closed or grounded."""

    aircraft: tuple[Aircraft, ...]
    cleared: tuple[Count, ...]
    """The flights whose clearance has arrived."""
    slowest_steps: Count | None
    """The longest that one of those took, from schedule to clearance."""
    grounded: tuple[Count, ...]
    closed_links: tuple[Link, ...]
    late_landings: tuple[tuple[str, Count], ...] = ()
    """The vertiport and the step of each landing that is off its plan: expected, or just made."""
    services: tuple[Service, ...] = ()
    """Those that have taken off."""
    rivals: tuple[RivalFlight, ...] = ()
    """Every flight of another operator that is cleared or in the air."""


class Poll(Radio, frozen=True):
    """The planner has missed a report, and asks for a whole one."""


class Schedule(Radio, frozen=True):
    """The planner asks the destinations to book these flights."""

    flights: tuple[FlightPlan, ...]
    lead: Count = 0
    """With several operators: how many steps ahead it must ask, because of its radio or its stands."""


class ChargingLimit(Radio, frozen=True):
    """How far the vertiport is to charge aircraft beyond what is booked, until the planner sends another."""

    kw: Amount
    """It tops up no battery with power that would bring its whole draw above this."""
    up_to_kwh: Amount
    """Nor one that holds so much above its reserve."""
    slow_bookings: bool
    """Whether the planner keeps new bookings within `kw` too."""


class Acceptance(Radio, frozen=True, tag="Booking"):
    """The destination tells the origin that it holds a pad, and a stand, for this flight."""

    flight: FlightPlan
    issued: Count
    """When the schedule that it answers was sent."""
    booked: Count
    lead: Count = 0
    """That of the schedule."""


class Clearance(Radio, frozen=True):
    """The origin tells the fleet that both ends hold a pad for this flight, at its own steps and no others."""

    flight: FlightPlan
    issued: Count
    booked: Count


class Refusal(Radio, frozen=True, omit_defaults=True):
    """A vertiport cannot book or clear the flight."""

    flight: FlightPlan
    reason: Reason
    issued: Count
    until: Count | None = None
    """The sender wants no takeoff (a destination: no landing) from the flight's own step to before this one."""


class Recall(Radio, frozen=True):
    """The planner asks the fleet to cancel flights."""

    flights: tuple[FlightPlan, ...]


class Cancellation(Radio, frozen=True):
    """The fleet promises never to fly this flight. Only that lets anyone free what it holds ahead of time."""

    flight: FlightPlan
    reason: Reason


class Takeoff(Event, frozen=True):
    """The aircraft has left, in the step of this message."""

    flight: FlightPlan
    kwh: float
    """In the battery, before the flight's energy is taken."""
    level_m: float | None = None
    """The one that it really flies at. Without it, that of its plan."""


class Payload(Event, frozen=True):
    """Who has boarded. It is sent only where the flight's energy depends on that, or someone may have to fly on."""

    flight: FlightPlan
    passengers: Count
    requests: tuple[Request, ...] = ()


class Holding(Struct, frozen=True):
    """An aircraft over a vertiport, which waits to land."""

    flight: FlightPlan
    steps_left: Count
    """Until its battery is empty."""
    steps_to_emergency: Count
    emergency: bool
    spare_steps: Count | None = None
    """How long it can still wait, so that neither it nor a flight after it runs low (in an emergency: runs empty)."""


class PadRequest(Event, frozen=True):
    """Where flights can be late, the fleet asks a vertiport for its pads in the very step. This needs no radio."""

    departure: FlightPlan | None
    holding: tuple[Holding, ...]
    landings: tuple[tuple[Count, str], ...] = ()
    """Under `pad_occupancy`, the step and the operator of each landing within the separation, soonest first."""


class PadClearance(Event, frozen=True):
    """The vertiport's answer, by flight id."""

    takeoff: Count | None
    landing: Count | None
    no_room: tuple[Count, ...]
    """Those that it does not expect to land before they become emergencies."""


class Diversion(Event, frozen=True):
    """The aircraft stops holding, and leaves for another vertiport, which is its destination from now on."""

    flight: FlightPlan
    alternate: str
    level_m: float | None = None


class Charging(Event, frozen=True):
    """What a vertiport that limits charging gives, from the step before this one on. It is sent in phase 0."""

    limits: Limits
    """Each aircraft that is plugged in, with its limit in kW. It gets nothing in a step in which it is not there."""
    steps: Count = 1
    """For how many steps they hold, unless the vertiport's next `Charging` replaces them sooner."""


class Landing(Event, frozen=True):
    """The aircraft is down, in the step of this message. That may be later than its plan says."""

    flight: FlightPlan
    kwh: float = 0.0
    """What is left in the battery."""
    passages: tuple[tuple[str, Count], ...] = ()
    """Each node with its step, from the origin to the arrival over the last vertiport. Empty means as planned."""
    hold_steps: Count = 0
    emergency: bool = False
    requests: tuple[Request, ...] = ()
    """Those of its `Payload` whose destination this is not."""


class Planned(Record, frozen=True, tag="Cycle"):
    """A plan was made. A restarted planner reads this and does not solve again."""

    flights: tuple[FlightPlan, ...]
    requests: Count
    status: str
    solve_seconds: float
    memo: str
    charging_limits: dict[str, ChargingLimit] = {}
    """Those that it changes, by vertiport."""
    rescue: tuple[Count, ...] = ()
    """The ids of the flights that the planner has added because the policy served nobody."""


class Boarded(Record, frozen=True):
    """The pad that the flight left from, and who is on board."""

    flight: Count
    pad: Count
    requests: tuple[Count, ...]


class Parked(Record, frozen=True):
    """The pad that the flight landed on, and who will fly on from there."""

    flight: Count
    pad: Count
    requests: tuple[Count, ...] = ()


class Abandoned(Record, frozen=True):
    """These passengers have run out of patience, or have `cancelled`."""

    requests: tuple[Count, ...]
    cancelled: bool = False


Message = (
    Arrival
    | Notice
    | QueueReport
    | FleetReport
    | Poll
    | Schedule
    | ChargingLimit
    | Acceptance
    | Clearance
    | Refusal
    | Recall
    | Cancellation
    | Takeoff
    | Payload
    | PadRequest
    | PadClearance
    | Diversion
    | Charging
    | Landing
    | Planned
    | Boarded
    | Parked
    | Abandoned
)

KIND = {message: str(message.__struct_config__.tag) for message in get_args(Message)}
"""What each is called on the wire, in logs and to users. A kind never changes, even if its class is renamed."""
