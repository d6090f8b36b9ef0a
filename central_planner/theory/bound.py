"""A lower bound on the mean wait: the linear relaxation for a planner that knows every request in advance.

Every safe run, cut off at any step, is a solution whose cost is at most the run's total wait. So each horizon gives
a bound, and a horizon by which the queues are empty gives the best one.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from central_planner.theory.program import Indices, Program
from central_planner.theory.relaxation import Relaxation
from shared.errors import BadInput, RunFailed
from shared.messages import Request
from shared.network import Network, Pair

MOST_VARIABLES = 400_000
HORIZONS = 4
OWN_STEPS = 24
"""With seats, for how many steps a request is told apart from the others of its pair."""


def mean_wait_bound(network: Network, requests: Iterable[Request]) -> float:
    """In steps. No policy that flies every request has a lower mean wait, whatever faults it meets or escapes.

    With a patience, this bounds the mean over all requests, where one that leaves counts the steps that it spent
    in the queue: `network.patience + 1`. `mean_time_in_queue` gives a run's figure. The mean wait of the flown
    alone has no bound: a policy could fly one lucky passenger and let the rest leave.
    """
    made = list(requests)
    if not made:
        return 0.0
    last = max(request.step for request in made)
    tail = 2 * max(route.steps + network.turnaround + network.recharge_steps(route) for route in network.routes)
    if network.patience is not None:
        tail = min(tail, network.patience + 1)
    total = None
    for _ in range(HORIZONS):
        if (size := _size(network, made, last + tail + 1)) > MOST_VARIABLES:
            if total is None:
                raise BadInput(
                    f"The bound for this scenario needs a linear program of about {size:,} variables, and "
                    f"{MOST_VARIABLES:,} is the most that it takes on. Use a shorter clock, a longer step or fewer "
                    "routes, or do without the bound."
                )
            break
        total, waiting, left = _least_wait(network, made, last, last + tail + 1)
        if left < 1e-3 * len(made) / tail:
            break
        tail = math.ceil(tail * min(8, max(2, 1.2 * waiting / max(waiting - left, 1e-9))))
    return math.ceil((total or 0) * (1 - 1e-6) - 1e-6) / len(made)  # A total of waits is a whole number.


def mean_time_in_queue(network: Network, mean_wait: float, flown: int, abandoned: int) -> float:
    """The figure of a run that `mean_wait_bound` bounds, in steps, from the mean wait of those who flew."""
    if not abandoned or network.patience is None:
        return mean_wait
    return (mean_wait * flown + (network.patience + 1) * abandoned) / (flown + abandoned)


def _size(network: Network, requests: Sequence[Request], steps: int) -> int:
    queues = len({(request.pair, request.passengers if network.seats else 1) for request in requests})
    per_step = len(network.routes) * (2 if network.battery else 1) + 2 * queues + 8 * len(network.vertiports)
    shared = (network.seats or 1) > 1
    return steps * per_step + shared * OWN_STEPS * len({(r.pair, r.step, r.passengers) for r in requests})


def _least_wait(network: Network, requests: Sequence[Request], last: int, steps: int) -> tuple[float, float, float]:
    """The least total wait within the horizon; how many wait at the last request's step, and how many at the end."""
    relaxation = Relaxation(network, steps)
    by_pair: defaultdict[Pair, list[Request]] = defaultdict(list)
    for request in requests:
        by_pair[request.pair].append(request)
    queues = [
        queue
        for pair, made in by_pair.items()
        for queue in _board(network, relaxation.program, relaxation.takeoffs[pair], made)
    ]
    if (solution := relaxation.program.solve(**OPTIONS)) is None:
        raise RunFailed("HiGHS found no schedule for the bound, although flying nothing is one.")
    waiting = solution.values[np.array(queues)].sum(axis=0)
    return solution.cost, float(waiting[last]), float(waiting[-1])


OPTIONS = dict(solver="ipm", run_crossover="off")


def _board(network: Network, program: Program, takeoffs: Indices, requests: Sequence[Request]) -> list[Indices]:
    """Rule 7 for one pair, in any order of boarding. Returns a queue for each size of party."""
    seats, steps = network.seats or 1, len(takeoffs)
    room = program.rows(steps, most=0)
    program.add(room, takeoffs, -seats)
    parties: defaultdict[int, Counter[int]] = defaultdict(Counter)
    for request in requests:
        parties[request.passengers if network.seats else 1][request.step] += 1
    awkward = {size: program.rows(steps, most=0) for size in parties if seats % size}
    for size, rows in awkward.items():  # So many parties of this size or more fill an aircraft, with seats to spare.
        program.add(rows, takeoffs, -(seats // size))
    queues = []
    for size, arrivals in parties.items():
        queue, boardings = _queue(network, program, takeoffs, arrivals, seats // size)
        for when, boarding in boardings:
            program.add(room[when], boarding, size)
            for smaller, rows in awkward.items():
                if smaller <= size:
                    program.add(rows[when], boarding)
        queues.append(queue)
    return queues


def _queue(
    network: Network, program: Program, takeoffs: Indices, arrivals: Counter[int], fit: int
) -> tuple[Indices, list[tuple[Indices, Indices]]]:
    """The queue of parties of one size, of which `fit` fill an aircraft, and their boardings with the step of each.

    A quarter of a four-seat flight would carry a whole passenger. So at first a request boards by variables of its
    own, no further than the flight is flown, and only then does it join the common queue.
    """
    steps = len(takeoffs)
    own = OWN_STEPS if fit > 1 else 0
    queue, boarding = program.variables(steps, cost=1), program.variables(steps)
    flow = program.equations(steps)
    program.add(flow, [queue, boarding])
    program.add(flow[1:], queue[:-1], -1)
    boardings = [(np.arange(steps), boarding)]
    for step, count in arrivals.items():
        when = np.arange(step, min(step + own, steps - 1))
        fate = program.equations(equal=count)
        joining = program.variables(cost=len(when))
        program.add([fate, flow[step + len(when)]], joining, [1, -1])
        if network.patience is not None:
            program.add(fate, program.variables(cost=network.patience + 1))
        if len(when):
            early = program.variables(len(when), cost=when - step)
            program.add(fate, early)
            program.add(program.rows(len(when), most=0), [early, takeoffs[when]], [[1], [-count]])
            boardings.append((when, early))
    return queue, boardings
