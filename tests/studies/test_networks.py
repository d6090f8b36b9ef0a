"""The generated networks of the benchmark."""

import csv
import hashlib
from collections import Counter

import pytest

from shared.errors import BadInput
from vertisync import build_scenario, load_scenario
from vertisync.analysis.steady import largest_factor
from vertisync.studies.networks import write_history, write_network
from vertisync.studies.networks.cities import city
from vertisync.studies.networks.kinds import ALL_KINDS


def loads_of(scenario):
    return {(rate.origin, rate.destination): rate.per_step for rate in scenario.demand.rates}


def test_a_kind_and_a_seed_give_the_same_bytes_everywhere(tmp_path):
    """Published scores refer to these files. A change to a kind makes them a different benchmark."""
    for kind in ("mesh", "slow-charge", "surge", "direct-10", "corridors-10"):
        write_network(kind, 1, tmp_path)
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(tmp_path.iterdir())))
    assert digest.hexdigest()[:16] == "4d8848020c87c86c"


@pytest.mark.parametrize("kind", ALL_KINDS)
@pytest.mark.slow
def test_every_seed_gives_a_valid_scenario_and_sizes_differ(kind, tmp_path):
    scenarios = [load_scenario(write_network(kind, seed, tmp_path)) for seed in range(101, 116)]
    assert not any(scenario.notes for scenario in scenarios)
    assert len({len(scenario.network.vertiports) for scenario in scenarios}) >= 3
    fleets = [len(scenario.network.fleet) for scenario in scenarios]
    assert max(fleets) >= 1.5 * min(fleets)


@pytest.mark.parametrize("seed", [101, 102, 103])
def test_an_ordinary_load_is_below_capacity_and_an_overload_is_above(seed, tmp_path):
    for kind in ("commute", "hub", "mesh", "one-pad", "regional", "overload"):
        scenario = load_scenario(write_network(kind, seed, tmp_path))
        peak = max(factor for _, factor in scenario.demand.profile)
        load = peak / largest_factor(scenario.network, loads_of(scenario))
        assert 1 < load < 1.5 if kind == "overload" else 0.4 < load < 0.9, kind


def test_history_has_other_requests_with_the_same_turn_of_the_flow(tmp_path):
    write_network("reversal", 101, tmp_path)
    days = {}
    for path in (tmp_path / "reversal-101-trips.csv", write_history("reversal", 101, tmp_path, days=2)):
        for row in csv.DictReader(path.read_text().splitlines()):
            day, time = row["time"].split()
            days.setdefault(day, []).append((time, row["destination"] == "V1"))
    assert len({tuple(trips) for trips in days.values()}) == 3
    for trips in days.values():
        early, late = [to for at, to in trips if at < "08:00"], [to for at, to in trips if at > "09:00"]
        assert sum(early) / len(early) > 0.7 > 0.3 > sum(late) / len(late)


@pytest.mark.parametrize(("vertiports", "seed"), [(8, 1), (14, 2), (20, 3)])
def test_a_city_can_carry_its_demand_but_not_twice_that_with_any_fleet(vertiports, seed):
    scenario = build_scenario(city(vertiports, seed))
    network, loads = scenario.network, loads_of(scenario)
    assert 1.2 < largest_factor(network, loads) <= largest_factor(network, loads, any_fleet=True) + 1e-6 < 2
    assert all(vertiport.pads < network.pad_separation for vertiport in network.vertiports)
    ways_in = Counter(end for _, end in {link for route in network.routes for link in route.links[:-1]})
    assert max(ways_in.values()) >= 4


@pytest.mark.parametrize(("kind", "routes"), [("corridors-30", 12 * 30), ("direct-30", 29 * 30)])
def test_a_city_has_its_stated_size(kind, routes, tmp_path):
    scenario = load_scenario(write_network(kind, 1, tmp_path))
    assert (len(scenario.network.vertiports), len(scenario.network.routes)) == (30, routes)
    assert sum(loads_of(scenario).values()) * scenario.network.end_step == pytest.approx(3 * 300, rel=1e-4)


@pytest.mark.parametrize("kind", ["mash", "direct-1", "direct-301", "corridors"])
def test_an_unknown_kind_is_refused(kind, tmp_path):
    with pytest.raises(BadInput, match="not a kind of network"):
        write_network(kind, 1, tmp_path)
