"""`demand.resample`: new days from recorded ones."""

from statistics import fmean, variance

import pytest

from tests.support import triangle_scenario
from vertisync import load_run, load_scenario, run

HEADER = "time,origin,destination,passengers\n"


@pytest.fixture
def recorded(tmp_path):
    """Days of 30 trips: parties of two from A in the first ten minutes, and then single passengers from B."""

    def recorded(days=1, **keys):
        rows = (
            f"2025-03-0{d + 1} 06:{m:02},{'A,C,2' if m < 10 else 'B,C,1'}\n" for d in range(days) for m in range(30)
        )
        (tmp_path / "trips.csv").write_text(HEADER + "".join(rows))
        settings = {f"demand.{key}": value for key, value in {"resample": True, "dates": "all", **keys}.items()}
        return triangle_scenario().changed(settings, trips=tmp_path / "trips.csv")

    return recorded


@pytest.mark.parametrize("scale", [1, 2.5])
def test_new_days_vary_as_a_poisson_process_and_keep_the_shape_of_the_day(recorded, scale):
    scenario = recorded(scale=scale)
    days = [scenario.for_seed(seed).demand.trips for seed in range(2, 302)]
    counts, trips = [len(day) for day in days], [trip for day in days for trip in day]
    assert (fmean(counts), variance(counts)) == (
        pytest.approx(30 * scale, rel=0.04),
        pytest.approx(30 * scale, rel=0.3),
    )
    assert {(trip.origin, trip.destination, trip.passengers) for trip in trips} == {("A", "C", 2), ("B", "C", 1)}
    assert fmean(trip.origin == "A" for trip in trips) == pytest.approx(1 / 3, abs=0.02)
    early, late = (fmean(scenario.clock.minutes(t.step) for t in trips if t.origin == id) for id in "AB")
    assert early < 8 and late > 17 and len(set(days)) == len(days)


def test_the_recorded_days_come_first_and_a_run_or_a_copy_keeps_its_day(recorded, tmp_path):
    scenario = recorded(days=3)
    scenario.save(tmp_path / "copy.toml")
    plain, copy = scenario.changed({"demand.resample": False}), load_scenario(tmp_path / "copy.toml")
    for seed in (3, 5):
        day = scenario.for_seed(seed).demand
        assert (day == plain.for_seed(seed).demand) == (seed <= 3)
        assert not run(scenario, "fcfs", seed=seed, out=tmp_path / str(seed)).violations
        assert day == copy.for_seed(seed).demand == load_run(tmp_path / str(seed)).scenario.demand


def test_a_new_day_may_be_empty(recorded):
    scenario = recorded().changed({"clock.end": "06:01"})
    seed = next(seed for seed in range(2, 30) if not scenario.for_seed(seed).demand.trips)
    assert run(scenario, "fcfs", seed=seed).summary.requested == 0
