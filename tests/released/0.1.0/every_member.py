"""Written for 0.1.0. It reads every member of View and Plan that the docs listed, and notes what it reads."""

import hashlib

import vertisync


def read(thing, names):
    return [getattr(thing, name) for name in names.split()]


def aircraft(states):
    return [[*read(state, "id at ready"), round(state.kwh, 6)] for state in states]


def requests(some):
    return [read(request, "id origin destination step passengers") for request in some]


class EveryMember(vertisync.Policy):
    stateless = True

    def plan(self, view):
        network, plan = view.network, vertisync.Plan(view)
        seen = [
            read(view, "step first_step memo"),
            [(sorted(fleet), sorted(aircraft(fleet.values()))) for fleet in (view.aircraft, view.grounded)],
            sorted((pair, requests(queue)) for pair, queue in view.queues.items()),
            [requests(some) for some in read(view, "unplanned new_requests recent_requests")],
            [sorted(counts.items()) for counts in read(view, "requests_seen passengers_seen")],
            sorted((pair, read(f, "aircraft takeoff landing")) for pair, fs in view.departures.items() for f in fs),
            read(network, "step_minutes end_step pad_separation turnaround seats patience"),
            [read(vertiport, "id pads stands") for vertiport in network.vertiports],
            [[*read(route, "origin destination steps"), round(route.kwh, 6)] for route in network.routes],
            [network.route("A", "C").steps, network.has_route("A", "B"), network.battery.capacity_kwh],
        ]
        for request in view.unplanned:
            flight = None if plan.serves(request) else vertisync.serve(plan, request.origin, request.destination)
            seen.append(flight and read(flight, "aircraft takeoff landing"))
        for state in plan.aircraft_at("C"):
            count, step = len(plan), plan.earliest(state.id, "A", not_before=view.step + 2)
            if step is not None:
                plan.add(state.id, "A", step)
                seen.append(aircraft([plan.aircraft(state.id)]))
                try:
                    plan.add(state.id, "C", step)
                except vertisync.UnsafePlan:
                    plan.undo(count)
        plan.memo = plan.status = hashlib.sha256(repr(seen).encode()).hexdigest()[:8]
        return plan
