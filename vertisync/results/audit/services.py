"""The timetable: each service is flown once, on its own route, and not before its time."""

from shared.model.disruptions import Disruptions
from shared.model.flight import Service
from shared.model.steps import FOREVER
from vertisync.results.audit.air import Found
from vertisync.results.result import Result
from vertisync.results.rows import Violation
from vertisync.results.services import service_of

RULE = "services"


def timetable(run: Result, disruptions: Disruptions, own_agents: bool) -> Found:
    """A service may be missing only where something can stop it for good, such as a user's agent."""
    left = dict.fromkeys(run.scenario.network.services)
    for flight in run.flights:
        if (service := service_of(run.scenario, flight)) is None:
            continue
        this = f"flight {flight.flight} flies {_name(service)}"
        if service not in left:
            problem = "has flown already" if service in run.scenario.network.services else "is not in the timetable"
            yield Violation(RULE, flight.takeoff_step, f"{this}, which {problem}")
        elif flight.takeoff_step < service.step:
            yield Violation(RULE, flight.takeoff_step, f"{this} before its time")
        left.pop(service, None)
    if left and not (own_agents or _has_lasting_cause(run, disruptions)):
        yield from (Violation(RULE, service.step, f"no flight flies {_name(service)}") for service in left)


def _has_lasting_cause(run: Result, disruptions: Disruptions) -> bool:
    """A fault with no end, or a diversion, which may leave an aircraft with no way back."""
    windows = *disruptions.pads, *disruptions.links, *disruptions.groundings, *disruptions.power_cuts
    radios = *run.faults.file.comms, *run.faults.file.outages
    return (
        any(window.end == FOREVER for window in windows)
        or any(radio.end is None for radio in radios)
        or any(flight.planned_destination not in (None, flight.destination) for flight in run.flights)
    )


def _name(service: Service) -> str:
    return f"the service from {service.origin} to {service.destination} of step {service.step}"
