"""Both forms of the pad rule, against trying every assignment."""

from itertools import combinations, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shared.model.pads import NumberedPads, Pads


def brute_force(takeoffs, landings, pads, k, occupancy):
    events = sorted([(step, False) for step in takeoffs] + [(step, True) for step in landings])
    clashes = [
        (i, j)
        for (i, (first, landed)), (j, (second, lands)) in combinations(enumerate(events), 2)
        if second - first < k and (landed or not lands or occupancy)
    ]
    return any(all(pad[i] != pad[j] for i, j in clashes) for pad in product(range(pads), repeat=len(events)))


@settings(max_examples=600, derandomize=True, database=None, deadline=None)
@given(
    st.integers(1, 3),
    st.integers(1, 6),
    st.lists(st.tuples(st.integers(0, 11), st.booleans()), min_size=5, max_size=7, unique=True),
    st.booleans(),
)
@pytest.mark.slow
def test_both_forms_agree_with_brute_force(pads, k, uses, occupancy):
    counted, numbered = Pads(pads, k, occupancy), NumberedPads(pads, k, occupancy)
    for step, arriving in uses:
        trial = counted.copy()
        trial.add(step, arriving)
        fits = brute_force(trial.takeoffs, trial.landings, pads, k, occupancy)
        assert counted.fits(step, arriving) == numbered.fits(step, arriving) == fits
        if fits:
            counted = trial
            numbered.add(step, arriving)


def test_a_landing_may_follow_a_takeoff_in_the_same_step_but_nothing_follows_a_landing():
    assert NumberedPads(1, 10).can_serve(takeoffs=[0], landings=[0])
    assert not NumberedPads(1, 10).can_serve(takeoffs=[9], landings=[0])
    assert NumberedPads(1, 10).can_serve(takeoffs=[10], landings=[0])


def test_a_landing_leaves_the_ready_pad_for_a_takeoff():
    pads = NumberedPads(2, 10)
    assert [pads.take_off(0), pads.land(1), pads.take_off(2)] == [1, 1, 2]
