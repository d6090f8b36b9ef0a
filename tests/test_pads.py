"""Both forms of the pad rule, against trying every assignment."""

import random
from itertools import combinations, product

import pytest

from central_planner.timetable import Timetable
from shared.model.network import Network, Vertiport
from shared.model.pads import Pads, pads_needed
from shared.model.route import FlightProfile


def brute_force(takeoffs, landings, pads, k):
    events = sorted([(step, False) for step in takeoffs] + [(step, True) for step in landings])
    clashes = [
        (i, j)
        for (i, (first, landed)), (j, (second, lands)) in combinations(enumerate(events), 2)
        if second - first < k and (landed or not lands)
    ]
    return any(all(pad[i] != pad[j] for i, j in clashes) for pad in product(range(pads), repeat=len(events)))


def planner_allows(takeoffs, landings, pads, k, step, landing):
    timetable = Timetable(Network((Vertiport("A", pads), Vertiport("B", k)), (), 1, 1, k, 0))
    timetable.takeoffs["A"], timetable.landings["A"] = takeoffs, landings
    return not timetable.conflict(FlightProfile(("B", "A") if landing else ("A", "B"), (0, 1)), step - landing)


@pytest.mark.parametrize("seed", range(4))
def test_both_forms_agree_with_brute_force(seed):
    rng = random.Random(seed)
    verdicts = []
    while len(verdicts) < 750:
        pads, k = rng.randint(1, 3), rng.randint(1, 6)
        takeoffs, landings = set(), set()
        for _ in range(7):
            step, landing = rng.randrange(12), rng.random() < 0.5
            same_kind = landings if landing else takeoffs
            if step in same_kind:
                continue
            counted = pads_needed(takeoffs, landings, k, step, landing) <= pads
            assert counted == planner_allows(takeoffs, landings, pads, k, step, landing)
            same_kind.add(step)
            verdicts.append(brute_force(takeoffs, landings, pads, k))
            assert counted == Pads(pads, k).can_serve(takeoffs, landings) == verdicts[-1], (takeoffs, landings, pads, k)
            if not verdicts[-1]:
                same_kind.remove(step)
    assert 0.1 < sum(verdicts) / len(verdicts) < 0.9


def test_a_landing_may_follow_a_takeoff_in_the_same_step_but_nothing_follows_a_landing():
    assert Pads(1, 10).can_serve(takeoffs=[0], landings=[0])
    assert not Pads(1, 10).can_serve(takeoffs=[9], landings=[0])
    assert Pads(1, 10).can_serve(takeoffs=[10], landings=[0])


def test_a_landing_leaves_the_ready_pad_for_a_takeoff():
    pads = Pads(2, 10)
    assert [pads.take_off(0), pads.land(1), pads.take_off(2)] == [1, 1, 2]
