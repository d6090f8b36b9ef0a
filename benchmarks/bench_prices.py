"""What `policy.wait_hour` saves.

Flights: networks 1 to 3 of four kinds with seats, at 600 for an hour in the air and 30 for a landing. A cost is
`costs.total` plus `wait_hour` for each hour of a passenger's waiting, summed over the three. It is divided by that of
examples/full_or_late.py, at the number of minutes that is best for those same runs.

Charging: `commuter-day` with seeds 4 to 6. Only energy and peak power have a price. Each figure is a sum over the
seeds, against that of the same policy without `wait_hour`.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import vertisync
from benchmarks.measure import header, row
from examples.full_or_late import FullOrLate
from vertisync.studies.networks import write_network

POLICIES = ("vertisync", "rolling")
NETWORKS, DAYS = (1, 2, 3), (4, 5, 6)
KINDS = ("shuttle", "helicopters", "tiltrotors", "mixed-fleet")
WAIT_HOURS = (15, 60, 400)
MINUTES = (0, 3, 6, 10, 15, 22, 30, 45, 60, 90, 180)
PEAK_KW_DAY = 0.6
TARIFFS = {
    "Dear evening": ({"00:00": 0.12, "07:00": 0.2, "16:00": 0.4, "21:00": 0.12}, (60, 200, 400)),
    "Dear day": ({"00:00": 0.1, "08:00": 0.3, "20:00": 0.1}, (200,)),
    "Cheap noon": ({"00:00": 0.3, "10:00": 0.1, "15:00": 0.35, "22:00": 0.15}, (200,)),
}
"""The price of a kWh from each time on, and the values of an hour that are tried with it."""


def totals(
    scenarios: dict[int, vertisync.Scenario], policy: str | type[vertisync.Policy], **params: float
) -> np.ndarray:
    """Over these seeds: the money in all, for energy and for peak power, and the hours of waiting."""
    sums = np.zeros(4)
    for seed, scenario in scenarios.items():
        result = vertisync.run(scenario, policy, params=params, seed=seed)
        if result.violations or result.summary["unserved"]:
            raise RuntimeError(f"{policy} with {params} fails on {scenario.name}")
        costs = result.summary["costs"]
        steps = sum(trip.wait_steps * trip.passengers for trip in result.trips)
        sums += costs["total"], costs["energy"], costs["peak_kw"], steps * scenario.network.step_hours
    return sums


def flights(scratch: Path) -> Iterator[str]:
    yield header("Kind", *(f"`wait_hour` {hour}" for hour in WAIT_HOURS))
    for kind in KINDS:
        prices = {"costs.flight_hour": 600, "costs.landing": 30}
        scenarios = {seed: vertisync.load_scenario(write_network(kind, seed, scratch), prices) for seed in NETWORKS}
        simple, cells = {minutes: totals(scenarios, FullOrLate, minutes=minutes) for minutes in MINUTES}, []
        for hour in WAIT_HOURS:
            weights = np.array([1, 0, 0, hour])
            least, minutes = min((sums @ weights, minutes) for minutes, sums in simple.items())
            ratios = (totals(scenarios, policy, wait_hour=hour) @ weights / least for policy in POLICIES)
            cells.append(f"{' / '.join(f'{ratio:.3f}' for ratio in ratios)} ({minutes})")
        yield row(f"`{kind}`", *cells)


def charging() -> Iterator[str]:
    yield header("Tariff", "`wait_hour`", "Energy and power", "Energy", "Peak power", "Mean wait")
    for name, (tariff, hours) in TARIFFS.items():
        prices = {"costs.kwh": [{"at": at, "price": tariff[at]} for at in tariff], "costs.peak_kw_day": PEAK_KW_DAY}
        scenarios = dict.fromkeys(DAYS, vertisync.load_scenario("commuter-day", prices))
        before = np.array([totals(scenarios, policy) for policy in POLICIES])
        for hour in hours:
            after = np.array([totals(scenarios, policy, wait_hour=hour) for policy in POLICIES])
            columns = after[:, 1:3].sum(1) / before[:, 1:3].sum(1), *(after / before).T[1:]
            yield row(name, hour, *(" / ".join(f"{ratio - 1:+.0%}" for ratio in ratios) for ratios in columns))


def run(scratch: Path) -> Iterator[str]:
    yield from flights(scratch)
    yield from charging()
