"""The generated networks that the benchmarks fly."""

from collections import Counter

import pytest

from benchmarks.regions import large_region, region
from vertisync.analysis.steady import demand_limit
from vertisync.inputs.scenario import build_scenario


def test_the_seed_alone_decides_a_region():
    assert region(8, 1) == region(8, 1) != region(8, 2)


@pytest.mark.parametrize(("vertiports", "seed"), [(8, 1), (14, 2), (20, 3)])
def test_a_region_can_carry_its_demand_but_not_twice_that_with_any_fleet(vertiports, seed):
    scenario = build_scenario(region(vertiports, seed))
    network, loads = scenario.network, {(r.origin, r.destination): r.per_step for r in scenario.demand.rates}
    assert 1.2 < demand_limit(network, loads).factor <= demand_limit(network, loads, any_fleet=True).factor + 1e-6 < 2
    assert all(vertiport.pads < network.pad_separation for vertiport in network.vertiports)
    ways_in = Counter(end for _, end in {link for route in network.routes for link in route.links[:-1]})
    assert max(ways_in.values()) >= 4


def test_the_large_region_has_its_stated_size():
    scenario = build_scenario(large_region(60))
    network = scenario.network
    assert (len(network.vertiports), len(network.routes), len(network.fleet)) == (100, 1200, 900)
    assert sum(rate.per_step for rate in scenario.demand.rates) * network.end_step == pytest.approx(750)
