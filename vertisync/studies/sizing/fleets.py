"""The smallest fleet that meets a target for the wait, or else the obstacle.

The search starts from the fleet that can just sustain the peak, steps up or down in growing strides until one fleet
meets the target and a smaller one misses it, and then halves the gap. So the answer meets the target and one aircraft
fewer does not. It is the smallest of all unless a larger fleet can wait longer, as it may by chance with few seeds.
If that fleet misses on new days, the same search goes on upwards, and now checks each fleet.
"""

import math
from bisect import bisect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

from demand_generator.requests import requests
from shared.errors import BadInput
from vertisync.analysis.capacity import capacity
from vertisync.inputs import limits
from vertisync.inputs.fault_schema import count_of
from vertisync.results.figures import MEAN_WAIT, WITH_LEAVERS
from vertisync.scenario.faults import NO_FAULTS
from vertisync.scenario.scenario import Scenario
from vertisync.scenario.setup import YARDSTICK, Setup
from vertisync.studies.sizing.rows import trial_file
from vertisync.studies.sizing.space import plenty_of_pads
from vertisync.studies.sizing.trials import Trial, Trials
from vertisync.studies.store import OBSTACLES

STRIDES, SHORT_STRIDES = (1.25, 1.5), (1.04, 1.08, 1.25, 1.5)
"""The first factors from one fleet to the next. Then each is 2."""
GAP_TRIALS = 6
"""How many fleets are tried around the best one when stands make both small and large fleets miss."""


def search_fleets(
    base: Setup,
    seeds: tuple[int, ...],
    start: int,
    fly: Callable[[int], Trial],
    gap: float = 0,
    near: bool = False,
    upwards: bool = False,
) -> list[Trial]:
    """Every fleet that was tried, the smallest first. The first that meets the target may be too large by `gap`.

    `start` may be known to be `near` the answer. A search `upwards` tries no smaller fleet.
    """
    tried: dict[int, Trial] = {}
    strides = SHORT_STRIDES if near or upwards else STRIDES

    def meets(aircraft: int) -> bool:
        if aircraft not in tried:
            tried[aircraft] = fly(aircraft)
        return tried[aircraft].meets

    room = _room(base.scenario)
    start = min(start, room)
    good: int | None = start
    if not meets(start):
        good = _grow(start, min(room, largest_fleet(base, seeds)), meets, iter(strides))
        if good is None and not upwards and base.scenario.network.has_stands:
            good = _look_between(tried, meets)
    if good is not None and not (upwards and good == start):
        _narrow(good, max((aircraft for aircraft in tried if aircraft < good), default=0), meets, gap, iter(strides))
    return [tried[aircraft] for aircraft in sorted(tried)]


def race_fleets(trials: Trials, start: int, near: bool = False, upwards: bool = False) -> list[Trial]:
    """A fleet is dropped once it is certain to miss. If all miss, it takes whole figures to find the nearest."""
    search = partial(search_fleets, trials.base, trials.sampling.seeds, start, near=near, upwards=upwards)
    tried = search(lambda aircraft: trials.race((aircraft,), None))
    return tried if any(trial.meets for trial in tried) else search(trials.fleet)


def check_fleets(trials: Trials, tried: list[Trial]) -> list[Trial]:
    """With the larger fleets that it took until one met the target on new days too. Larger ones stay unchecked."""
    first = next((trial.aircraft for trial in tried if trial.meets), None)
    if first is None:
        return tried
    base, seeds = trials.base, trials.sampling.seeds
    checked = search_fleets(base, seeds, first, lambda aircraft: trials.checked(trials.fleet(aircraft)), upwards=True)
    larger = [trial for trial in tried if trial.aircraft > checked[-1].aircraft]
    return [trial for trial in tried if trial.aircraft < first] + checked + larger


def largest_fleet(base: Setup, seeds: tuple[int, ...]) -> int:
    """Two aircraft for each request or service, beside the grounded: more help only if they start far away."""
    network = base.scenario.network
    days = seeds if base.scenario.dates else seeds[:1]  # One recorded day may be far busier than another.
    made = max(sum(1 for _ in requests(network, base.scenario.for_seed(seed).demand, seed)) for seed in days)
    made += len(network.services)
    grounded = sum(count_of(table.aircraft, 2 * made) for table in base.faults.file.groundings)
    return min(max(len(network.fleet), 2 * made + grounded), limits.AIRCRAFT)


def _room(scenario: Scenario) -> int:
    """The largest fleet that can park. One stand must stay free, and each of several operators has only its share."""
    network = scenario.network
    most = min(sum(vertiport.stands or limits.AIRCRAFT for vertiport in network.vertiports) - 1, limits.AIRCRAFT)
    if not (network.is_shared and all(vertiport.stands for vertiport in network.vertiports)):
        return most

    def is_refused(aircraft: int) -> bool:
        try:
            scenario.changed(aircraft=aircraft)
        except BadInput:
            return True
        return False

    return bisect(range(most + 1), False, len(network.fleet) + 1, key=is_refused) - 1


def _grow(aircraft: int, most: int, meets: Callable[[int], bool], strides: Iterator[float]) -> int | None:
    while aircraft < most:
        aircraft = min(most, math.ceil(aircraft * next(strides, 2)))
        if meets(aircraft):
            return aircraft
    return None


def _look_between(tried: Mapping[int, Trial], meets: Callable[[int], bool]) -> int | None:
    """A fleet that fills the stands blocks itself, so the strides may have skipped the best fleets."""
    for _ in range(GAP_TRIALS):
        best = min(tried.values(), key=_distance).aircraft
        below = max((aircraft for aircraft in tried if aircraft < best), default=0)
        above = min((aircraft for aircraft in tried if aircraft > best), default=best)
        low, high = (below, best) if best - below > above - best else (best, above)
        if high - low < 2:
            break
        if meets((low + high) // 2):
            return (low + high) // 2
    return None


def _distance(trial: Trial) -> tuple[float, ...]:
    """Orders the fleets that miss, the nearest first."""
    return trial.is_stopped or bool(trial.errors), trial.mean("unserved"), trial.mean(WITH_LEAVERS[MEAN_WAIT])


def _narrow(good: int, bad: int, meets: Callable[[int], bool], gap: float, strides: Iterator[float]) -> None:
    """`bad` is 0 while no smaller fleet is known to miss."""
    while good - bad > max(1, gap * good):
        aircraft = (good + bad) // 2 if bad else max(1, math.floor(good / next(strides, 2)))
        good, bad = (aircraft, bad) if meets(aircraft) else (good, aircraft)


def find_obstacle(trials: Trials, setup: Setup) -> tuple[str, str]:
    """Why no fleet meets the target: the kind of obstacle, as docs/sizing.md lists them, and an explanation."""
    store, aircraft = trials.store, largest_fleet(setup, trials.sampling.seeds)
    file = trial_file(store, OBSTACLES, [*trials.file.varied[: len(trials.values)], "flown with", "aircraft"])

    def meets(experiment: str, changed: Setup) -> bool:
        values, context = (*trials.values, experiment), f" with {experiment}"
        other = type(trials)(store, file, changed, trials.target, None, values, trials.added_days, context)
        return other.checked(other.fleet(aircraft)).meets

    (kind, text), bounds = _experiments(setup, aircraft, meets), capacity(setup.scenario)
    if bounds.peak_factor > bounds.max_factor_unlimited_fleet:
        share, full = bounds.max_factor_unlimited_fleet / bounds.peak_factor, bounds.limits_unlimited_fleet
        text += f" No fleet sustains over {share:.0%} of the peak; the limit is {', '.join(full)}."
    return kind, text


def _everywhere(setup: Setup, **keys: object) -> Setup:
    return replace(setup, scenario=setup.scenario.changed({f"vertiports.*.{key}": keys[key] for key in keys}))


def _experiments(setup: Setup, aircraft: int, meets: Callable[[str, Setup], bool]) -> tuple[str, str]:
    """Each possible cause is removed in turn and stays removed, so the last of several is named with those before."""
    network, gone = setup.scenario.network, []
    curfews = {site.id: site.document()["curfews"] for site in setup.scenario.file.vertiports if site.curfews}
    shorten = f"Passengers wait for a curfew to end. Shorten the curfews at {', '.join(curfews)}, or relax the target."
    own_pads = {site.id: site.pads for site in network.vertiports}
    few_pads = min(own_pads.values()) < network.pad_steps

    def causes() -> Iterator[tuple[str, str, Setup, str]]:
        """The kind, words for its absence, the setup without it, and the cure."""
        if curfews:  # Nothing that can be built makes up for a curfew, so it is tried before all else.
            yield "curfews", "no curfews", _everywhere(setup, curfews=[]), shorten
        if network.has_stands:
            yield "stands", "unlimited stands", _everywhere(setup, stands=None), "Add stands."
        if any(vertiport.limits_charging or vertiport.charger_kw for vertiport in network.vertiports):
            unlimited = _everywhere(setup, chargers=None, charger_kw=None, grid_kw=None)
            yield "chargers", "unlimited charging", unlimited, "Add chargers, or raise charger_kw or grid_kw."
        if few_pads:
            yield "pads", "more pads", _everywhere(setup, pads=plenty_of_pads(network)), "Add pads."
        if setup.faults.file.document().keys() - {"format", "wire", "kills"}:
            yield "faults", "no faults", replace(setup, faults=NO_FAULTS), "Use milder faults, or relax the target."
        if setup.agents:
            cure = "Change your own agents, or relax the target."
            yield "agents", "only built-in agents", replace(setup, agents={}), cure

    for kind, words, without, cure in causes():
        setup = without
        gone.append(words)
        if meets(" and ".join(gone), setup):
            return kind, f"The {kind} are the limit: with {' and '.join(gone)}, {aircraft} aircraft meet it. {cure}"

    def yardstick_meets(key: str = "", own: Mapping[str, object] | None = None) -> bool:
        """With all causes removed but this key, which each vertiport has as it was."""
        sites = setup.scenario.file.document()["vertiports"]
        sites = [site | {key: own[site["id"]]} if own and site["id"] in own else site for site in sites]
        changed = replace(setup, scenario=setup.scenario.changed({"vertiports": sites}), policy=YARDSTICK, params={})
        return meets(f"{YARDSTICK} with the {key}" if key else YARDSTICK, changed)

    if not yardstick_meets():
        return "corridors", (
            "The corridors are the limit, with each vertiport's one takeoff and one landing a step: it is missed even "
            "with more pads and an aircraft always available. Add routes or vertiports, or relax the target."
        )
    if curfews and not yardstick_meets("curfews", curfews):
        return "curfews", f"The curfews are a limit: it is missed even with an aircraft always available. {shorten}"
    if few_pads and not yardstick_meets("pads", own_pads):
        return "pads", (
            "The pads are a limit: even with an aircraft always available, it is met only with more of them. "
            f"Under {setup.policy}, pads alone are not enough. Add pads, and try another policy."
        )
    return "policy", (
        f"Pads and corridors allow it, but under {setup.policy} the aircraft are not where they are needed in time. "
        "Try another policy, or start more of the fleet where the demand is."
    )
