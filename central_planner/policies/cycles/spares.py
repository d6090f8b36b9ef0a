"""What spare aircraft are worth at each vertiport once a cycle is over. This is what sends them back.

Only the places of past requests count, not how fast they came: the pace is that of a fleet with no idle time.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from central_planner.policies.cycles.model import Model
from central_planner.policies.shares import cautious_shares
from central_planner.view import View
from shared.model.route import Pair

CHECKS = 6
"""How many spans after the horizon end with a count of the spare aircraft."""
WEIGHT = 0.5
"""What a step of a later request's waiting counts, beside one of this cycle's."""
LATER = 1.2
"""How much more a flight after the horizon costs, so that one which can leave now does."""
NEAREST = 12
"""To how many vertiports an aircraft may be sent after the horizon."""
GRADES = 8


def origin_shares(view: View) -> dict[str, float]:
    """The share of requests to expect at each vertiport that has had one lately, or had aircraft at the start.

    Shares are cautious, lest the first few requests draw the whole fleet. There are none once no more can come.
    """
    counts = Counter(request.origin for request in view.recent_requests)
    if not counts or view.step >= view.network.end_step:
        return {}
    homes = [vertiport.id for vertiport in view.network.vertiports if counts[vertiport.id] or vertiport.aircraft]
    shares = cautious_shares(np.array([counts[home] for home in homes], dtype=np.float64))
    return dict(zip(homes, shares.tolist(), strict=True))


def reward_spares(model: Model, shares: Mapping[str, float]) -> None:
    """At each check, reward each spare aircraft by the chance that its vertiport would have called for it by then."""
    view, program = model.view, model.program
    if not view.aircraft or not (ways := _ways_home(view, shares)):
        return
    span = math.ceil(max(ways.values()) / (CHECKS - 1))
    checks = range(model.steps.stop, model.steps.stop + span * CHECKS + 1, span)
    sent, come = _later_flights(model, ways, checks)
    round_trip = _round_trip(model)
    for vertiport, spare in model.parked.items():
        for check in checks:
            steps = range(max(checks.start, check - span + 1), check + 1)
            freed = [variable for step in steps for variable in model.freed[vertiport].get(step, [])]
            joined = sum(model.joining[vertiport][step] for step in steps)
            before, spare = spare, program.variable()
            program.equal(joined, [spare, *sent[vertiport, check]], [before, *freed, *come[vertiport, check]])
            if vertiport in shares:
                calls = shares[vertiport] * len(view.aircraft) * min(1, (check - view.step) / round_trip)
                grades = [program.variable(count, -WEIGHT * span * chance) for count, chance in _grades(calls)]
                program.at_most(0, grades, [spare])


def _ways_home(view: View, shares: Mapping[str, float]) -> dict[Pair, int]:
    """The steps from each vertiport to the nearest ones that have a share, where there is also a way back."""
    ways: dict[Pair, int] = {}
    for vertiport in view.network.vertiports:
        paths = view.airways.paths_from(vertiport.id)
        homes = [home for home in paths if home in shares and vertiport.id in view.airways.paths_from(home)]
        ways |= {(vertiport.id, home): paths[home].steps for home in homes[:NEAREST] if home != vertiport.id}
    return ways


def _later_flights(
    model: Model, ways: Mapping[Pair, int], checks: range
) -> tuple[Mapping[tuple[str, int], list[int]], Mapping[tuple[str, int], list[int]]]:
    """What later cycles could still send, from check to check and with no slots: by start, and by end."""
    sent, come = defaultdict(list), defaultdict(list)
    for (place, home), steps in ways.items():
        for start, end in zip(checks, checks[math.ceil(steps / checks.step) :], strict=False):
            variable = model.program.variable(cost=LATER * model.prices.empty_step * steps)
            sent[place, start].append(variable)
            come[home, end].append(variable)
    return sent, come


def _round_trip(model: Model) -> float:
    """Twice the mean time for which a request has kept an aircraft busy."""
    seen, route = model.view.requests_seen, model.view.network.route
    charged = (count * model.charging.busy_steps(route(*pair)) for pair, count in seen.items())
    return 2 * sum(charged) / sum(seen.values())


def _grades(calls: float) -> list[tuple[int, float]]:
    """Groups of spare aircraft, each with its size and its chance of a call, if so many calls are expected.

    The chances follow a logistic curve with about the spread of a Poisson count.
    """
    spread = 0.6 * math.sqrt(calls)
    most = math.ceil(calls + 4 * spread)
    chances = [(1 - math.tanh((rank + 0.5 - calls) / (2 * spread))) / 2 for rank in range(most)]
    size = math.ceil(most / GRADES)
    return [(len(group), sum(group) / len(group)) for group in (chances[i : i + size] for i in range(0, most, size))]
