"""A policy's parameters become plain data here, once. That data goes into run.json and to the planner's process."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import msgspec

from central_planner.policies import (
    BUILT_IN,
    AnyPolicy,
    find_policy,
    has_unlimited_fleet,
    keywords,
    limits_charging,
    make_policy,
    parameters,
)
from central_planner.policies.history import History, Span
from shared.errors import BadInput
from shared.model.prices import WaitHour
from vertisync.inputs.documents import place, toml_value
from vertisync.inputs.files import printable
from vertisync.results.folder import load_run
from vertisync.scenario.scenario import Scenario
from vertisync.scenario.setup import Setup
from vertisync.scenario.unused import unused_policy

BIN_MINUTES = 2
"""Trips are counted in bins of this length, so that many days take no more room than a few."""
EXACT = 10**6
"""The days that a scenario's own rates count as."""
CURE = 'Give a trip list, a run\'s folder, or "rates".'


def checked(setup: Setup, policy: AnyPolicy | None = None) -> Setup:
    """The setup with parameters that its policy accepts. A second call changes nothing.

    `policy` is what to load in place of `setup.policy`.
    """
    policy = setup.policy if policy is None else policy
    if setup.params and (mistake := unused_policy(setup.scenario.file, f"policy.{next(iter(setup.params))}")):
        raise BadInput(str(mistake))
    params = {}
    for name, value in setup.params.items():
        try:
            params[str(name)] = json.loads(json.dumps(toml_value(value), allow_nan=False))
        except (TypeError, ValueError, RecursionError):
            raise BadInput(
                f"policy.{name}: {value!r:.60} cannot be kept with the run. "
                "Give a finite number, text, true or false, or a list or a table of those."
            ) from None
    if isinstance(params.get("history"), str) and _takes_history(policy):
        params["history"] = json.loads(msgspec.json.encode(read_history(params["history"], setup.scenario)))
    wait_hour = parameters(policy).get("wait_hour") if params.get("wait_hour") is not None else None
    if wait_hour and wait_hour.annotation == WaitHour and setup.scenario.file.costs is None:
        cure = "Add that table with your prices, or take it out"
        raise BadInput(f"policy.wait_hour: this has no effect, because the scenario has no [costs]. {cure}.")
    if params:
        make_policy(policy, params)
    elif isinstance(policy, type) or (isinstance(policy, str) and policy not in BUILT_IN):
        keywords(find_policy(policy), params)
    return replace(setup, params=params)


def own_params(setup: Setup, policy: AnyPolicy, operator: str) -> dict[str, Any]:
    """The checked parameters for one operator's planner, whose history has only its own requests."""
    params = dict(setup.params)
    if operator and params.get("history") and _takes_history(policy):
        spans = [span for span in params["history"]["spans"] if span[5:] in ([], [""], [operator])]
        params["history"] = params["history"] | {"spans": spans}
    return params


def _takes_history(policy: AnyPolicy) -> bool:
    """A user's own parameter of that name is passed on as it is."""
    history = parameters(policy).get("history")
    return history is not None and history.annotation == History | None


def check_policies(setup: Setup, policies: Sequence[tuple[AnyPolicy, Mapping[str, Any]]]) -> tuple[bool, bool]:
    """From each operator's policy and its parameters: whether all charging is booked, and the fleet unlimited."""
    scenario = setup.scenario
    for index, ((policy, params), table) in enumerate(zip(policies, scenario.file.operators, strict=False)):
        try:
            if table.policy:
                keywords(find_policy(policy), params)
        except BadInput as error:
            raise BadInput(f"{scenario.source}: {place('operators', index, 'policy')}: {error}") from None
    unlimited = {has_unlimited_fleet(policy) for policy, _ in policies}
    if len(unlimited) > 1:
        problem = (
            "one operator's policy has an unlimited fleet, which needs no stands and no chargers, and another's not"
        )
        raise BadInput(f"{scenario.source}: operators: {problem}. Give such a policy to all of them, or to none.")
    parts = zip(policies, scenario.network.parts, strict=True)
    return any(limits_charging(*policy, own) for policy, own in parts), unlimited.pop()


def read_history(name: str, scenario: Scenario) -> History:
    """From a trip list, a run's folder or "rates", on the scenario's clock and routes. No agent opens a file."""
    path = Path(name)
    try:
        if name == "rates":
            history = _of_rates(scenario)
        elif not name or not path.exists():
            raise BadInput(f"there is no file or folder {name!r}. {CURE}")
        else:
            history = _of_run(path, scenario) if path.is_dir() else _of_trip_list(path, scenario)
        if not history.spans:
            raise BadInput(f"{printable(name)} has no request on this scenario's routes and clock. {CURE}")
    except (BadInput, OSError) as error:
        raise BadInput(f"policy.history: {error}") from None
    return history


def _of_rates(scenario: Scenario) -> History:
    demand = scenario.demand
    if demand.process == "trips":
        raise BadInput("this scenario has recorded trips, and no rates. Give a trip list of earlier days.")
    spans = (
        Span(rate.origin, rate.destination, start, end, rate.per_step * factor * demand.scale * (end - start))
        for rate in demand.rates
        for start, end, factor in demand.factors(rate.start, min(rate.end, scenario.network.end_step))
    )
    return History(EXACT, tuple(_by_leg(spans, scenario)))


def _of_run(folder: Path, scenario: Scenario) -> History:
    run = load_run(folder)
    seconds_at, step_at = run.scenario.clock.seconds_at, scenario.clock.step_at
    trips = (trip for trip in run.trips if trip.status != "cancelled")
    made = ((step_at(seconds_at(t.request_step)), t.origin, t.destination, t.operator or "") for t in trips)
    return _mean_day(made, 1, scenario)


def _of_trip_list(path: Path, scenario: Scenario) -> History:
    from vertisync.trips.typed.days import NoDates  # The readers are slow to import.

    try:
        earlier = scenario.changed({"demand.dates": "all"}, trips=path)
    except NoDates:
        earlier = scenario.changed({"demand.dates": None}, trips=path)
    days = [earlier.for_seed(seed, copies=False).demand for seed in range(1, max(1, len(earlier.dates)) + 1)]
    trips = ((t.step, t.origin, t.destination, t.operator) for day in days for t in day.trips if t.cancelled is None)
    return _mean_day(trips, len(days), scenario)


def _mean_day(trips: Iterable[tuple[int, str, str, str]], days: int, scenario: Scenario) -> History:
    network, length = scenario.network, scenario.clock.steps(BIN_MINUTES)
    ids = {operator.id for operator in network.operators}
    within = (trip for trip in trips if 0 <= trip[0] <= network.end_step)
    counts = Counter((a, b, step - step % length, id if id in ids else "") for step, a, b, id in within)
    spans = (Span(a, b, start, start + length, n / days, id) for (a, b, start, id), n in sorted(counts.items()))
    return History(days, tuple(_by_leg(spans, scenario)))


def _by_leg(spans: Iterable[Span], scenario: Scenario) -> Iterator[Span]:
    """A journey asks for each of its flights as soon as it can be at that flight's origin.

    Of the requests that name no operator, each has its share.
    """
    for span, (own, share) in product(spans, zip(scenario.network.parts, scenario.demand.shares, strict=True)):
        later, part = 0, span.operator == own.operator if span.operator else share
        for leg in own.legs(span.origin, span.destination) if part else ():
            yield Span(*leg, span.start + later, span.end + later, span.requests * part, own.operator)
            later += own.route(*leg).steps + own.transfer_steps
