"""A vertiport tells its limits for a stretch of steps. That must give each battery what sharing in every step would."""

from contextlib import suppress
from itertools import count, islice

import pytest
from msgspec.structs import replace

from aircraft_agent.agent import Fleet
from shared.model.disruptions import Disruptions
from shared.protocol.agent import Envelope, Moment, Phase
from shared.protocol.messages import Charging, FleetReport
from tests.soak import world
from tests.support import triangle_scenario
from vertiport_agent.charging import PowerSharing
from vertisync.engine.preflight import Hopeless
from vertisync.engine.simulation import simulate
from vertisync.engine.state import RunState


def limited_worlds():
    for seed in count(1):
        setup = world(seed, ["fcfs"])[0]
        with suppress(Hopeless):  # Its faults can make a world need more levels than it has.
            network = RunState(setup).network
            if network.limited_charging - network.without_chargers and not network.services:  # They are slow to plan.
                yield setup


@pytest.mark.slow
def test_stretches_give_the_same_as_sharing_anew_in_every_step(monkeypatch):
    renew, told = PowerSharing.renew, {False: 0, True: 0}

    def counted(self):
        step, charging = self.end, renew(self)
        told[every_step] += bool(charging)
        if every_step:
            self.interrupt(step + 1)
        return replace(charging, steps=1) if every_step and charging else charging

    setups = list(islice(limited_worlds(), 12))
    monkeypatch.setattr(PowerSharing, "renew", counted)
    for setup in setups:
        flights = {}
        for every_step in (False, True):
            result = simulate(setup)
            assert not result.violations
            flights[every_step] = [
                figure for f in result.flights for figure in (f.aircraft, f.takeoff_step, f.takeoff_kwh or 0)
            ]
        assert flights[False] == pytest.approx(flights[True]), f"seed {setup.seed}"
    assert 0 < told[False] < told[True], "no stretch was longer than a step, so nothing was compared"


@pytest.mark.parametrize(
    ("told", "kwh"),
    [
        ({1: Charging(((1, 120),))}, 1),
        ({1: Charging(((1, 120),), 4)}, 4),
        ({1: Charging(((1, 120),), 4), 3: Charging(())}, 2),
        ({1: Charging(((1, 120),), 4), 3: Charging(((1, 60),), 3)}, 3.5),
        ({1: Charging(((4, 120), (99, 120)), 4)}, 0),
    ],
    ids=["one step", "a stretch", "taken back", "replaced", "not parked there"],
)
def test_the_fleet_counts_only_what_is_given(told, kwh):
    battery = {"capacity_kwh": 100, "reserve_kwh": 10, "cruise_kw": 120, "charge_kw": 240}
    network = triangle_scenario({"vertiports.A.chargers": 2}, battery=battery).network
    vars(network)["fleet"] = tuple(replace(aircraft, kwh=50) for aircraft in network.fleet)
    fleet, reported = Fleet(network, Disruptions()), {}
    for step in range(10):
        mail = [Envelope("vertiport:A", step, step, told[step])] if step in told else []
        for outgoing in fleet.handle(Moment(step, Phase.REPORT), mail).outbox:
            assert isinstance(outgoing.body, FleetReport)
            reported |= {aircraft.id: aircraft.kwh - 50 for aircraft in outgoing.body.aircraft}
    assert sum(reported.values()) == pytest.approx(kwh)
