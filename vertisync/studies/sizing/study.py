"""A search from start to finish: for a fleet or for a design, with its verdict."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from shared.errors import BadInput
from vertisync.analysis.capacity import Peak
from vertisync.inputs.fault_schema import count_of
from vertisync.plurals import some
from vertisync.results.figures import COSTS
from vertisync.results.folder import SCENARIO
from vertisync.scenario.prices import type_prices
from vertisync.scenario.scenario import Scenario
from vertisync.studies.grid import Grid, Values, check_policy
from vertisync.studies.rows import Row, totals
from vertisync.studies.sizing.cheapest import ROUNDS, DesignSearch
from vertisync.studies.sizing.fleets import check_fleets, find_obstacle, race_fleets
from vertisync.studies.sizing.rows import IN_USE, PROMISED, at, trial_file
from vertisync.studies.sizing.space import AIRCRAFT, KINDS, DesignSpace, Item
from vertisync.studies.sizing.stored import StoredTrials
from vertisync.studies.sizing.target import Target
from vertisync.studies.sizing.trials import Trial, Trials, with_new_days
from vertisync.studies.store import RESULTS, Store

FEWEST_DAYS, MOST_DAYS, DAYS_WORK = 3, 10, 7_500
"""Unless it is told, a search flies as many days as take this many steps times vertiports."""


@dataclass(frozen=True)
class Sizing:
    """What was tried, and the answer or else the obstacle."""

    trials: Trials
    tried: list[Trial]
    answer: Trial | None
    obstacle: str | None = None
    explanation: str = ""
    sustaining: int | None = None
    """Of a fleet: no smaller one sustains a peak that never ends."""
    smaller: Mapping[Item, Trial] = field(default_factory=dict)
    """Of a design: the answer with one unit fewer of each item, as far as the search has tried that."""

    @property
    def check(self) -> Trial | None:
        """The answer on days that the search did not use. None if the scenario forbids new days, and has no others."""
        return self.answer.check if self.answer else None

    @property
    def failed_checks(self) -> int:
        """How many cheaper answers missed on their new days."""
        return sum(bool(trial.check and not trial.check.meets) for trial in self.tried)

    @property
    def days(self) -> list[Row]:
        """The answer's rows, of the search and of the check."""
        return [row for trial in (self.answer, self.check) if trial for row in trial.rows]

    def most(self, column: str, vertiport: str) -> float:
        """The answer's largest figure on any day, such as of `IN_USE` or `PROMISED`."""
        return float(max(row.get(at(column, vertiport), 0) for row in self.days))

    @cached_property
    def scenario(self) -> Scenario:
        """The answer's, or else the user's."""
        return self.trials.scenario(self.answer.design) if self.answer else self.trials.base.scenario

    @property
    def flown(self) -> list[Trial]:
        """The trials that were not refused, and their checks."""
        return [trial for trial in (*self.tried, *(t.check for t in self.tried)) if trial and not trial.errors]

    @property
    def missed(self) -> str:
        """The verdict if there is no answer."""
        what = "design" if self.trials.space else f"fleet of up to {self.tried[-1].aircraft} aircraft"
        return f"No {what} meets the target, {self.trials.target}."

    def costs(self, trial: Trial) -> dict[str, Any]:
        """As in a summary, with means over the seeds."""
        means = {name: round(trial.mean(f.key), 6) if trial.by_sample(f.key) else None for name, f in COSTS.items()}
        return {"currency": type_prices(self.scenario.file, "").currency, **means, "unpriced": trial.unpriced}

    def document(self) -> dict[str, Any]:
        """For JSON."""
        answer, trials, space = self.answer, self.trials, self.trials.space
        document = {
            "aircraft": answer and answer.aircraft,
            "scenario": trials.base.scenario.name,
            "policy": trials.base.policy,
            "seeds": trials.sampling.seeds,
            "target": trials.target.document(),
            "obstacle": self.obstacle,
            "reason": self.obstacle and f"{self.missed} {self.explanation}",
            "violations": totals(self.flown)["violations"],
            "check": self.check and self.check.confidence(),
            "failed_checks": self.failed_checks,
        }
        if not space:
            curve = [{"aircraft": trial.aircraft} | trial.verdict() for trial in self.tried]
            return document | {"min_aircraft": self.sustaining, "curve": curve}
        document |= {"cost": answer and round(answer.cost, 6), "for": space.kinds, "designs_tried": len(self.tried)}
        if not answer:
            return document
        return document | {
            "scenario_file": str(trials.store.folder / SCENARIO),
            "vertiports": {site.id: site.model_dump(include=set(KINDS)) for site in self.scenario.file.vertiports},
            "costs": self.costs(answer),
            "figures": answer.document(),
            "in_use": {
                id: {key: int(self.most(key, id)) for key in (*IN_USE.values(), PROMISED)} for id in space.vertiports
            },
            "one_fewer": {space.key(item): trial.verdict() for item, trial in self.smaller.items()},
        }


def check_sizing(grid: Grid) -> None:
    """Raise `BadInput` for a study that no fleet can fly."""
    base = grid.base
    if check_policy(base.policy).unlimited_fleet:
        raise BadInput(f"{base.policy} is a yardstick, and has no fleet to size. Choose another --policy.")
    grounded = max((count_of(table.aircraft, 0) for table in base.faults.file.groundings), default=0)
    replace(grid, aircraft=grounded if grounded > len(base.scenario.network.fleet) else None).check(every_case=True)


def size_fleets(store: Store, target: Target) -> dict[Values, Sizing]:
    """A search for each case of a grid that varies only a policy's parameters."""
    grid = store.grid
    file = trial_file(store, RESULTS, [*(axis.name for axis in grid.axes), AIRCRAFT])
    sustaining, sizings = Peak(grid.base.scenario).min_aircraft(), {}
    start = grid.aircraft or sustaining or len(grid.base.scenario.network.fleet)
    kind, scenario = _kind(store, grid.base.scenario)
    for values in grid.cases():
        context = "".join(f", {name} = {value}" for name, value in grid.values(values).items())
        trials = kind(store, file, grid.with_policy(values, scenario), target, values=values, context=context)
        tried = trials.fleets() if isinstance(trials, StoredTrials) else _raced_fleets(trials, start)
        sizings[values] = replace(fleet_sizing(trials, tried), sustaining=sustaining)
    file.keep_asked()
    return sizings


def fleet_sizing(trials: Trials, tried: list[Trial]) -> Sizing:
    """From the fleets that were tried on the days of the search, the smallest that holds on new days too."""
    tried = check_fleets(trials, tried)
    answer = next((trial for trial in tried if trial.meets), None)
    return Sizing(trials, tried, answer) if answer else Sizing(trials, tried, None, *_obstacle(trials, tried))


def _raced_fleets(trials: Trials, start: int) -> list[Trial]:
    """The last fleet that misses is flown to its end, because a reader asks what one aircraft fewer would give."""
    tried = race_fleets(trials, start)
    fewer = next((trial.aircraft - 1 for trial in tried if trial.meets), None)
    return [trials.fleet(fewer) if trial.aircraft == fewer else trial for trial in tried]


def default_seeds(scenario: Scenario, days: int | None = None) -> tuple[int, ...]:
    """By default few, because each of many designs is flown with them. Half of several recorded days are left out."""
    days = days or max(FEWEST_DAYS, min(MOST_DAYS, DAYS_WORK // (scenario.clock.end_step * len(scenario.fleet))))
    dates = len(scenario.dates)
    recorded = range(1, 1 + min(days, math.ceil(dates / 2)))
    drawn = 0 if dates > 1 and scenario.file.demand.resample is False else days - len(recorded)
    return (*recorded, *range(dates + 1, dates + 1 + drawn))


def size_design(store: Store, target: Target, space: DesignSpace, effort: float = 1) -> Sizing:
    """Search until a design passes its check, and write its scenario."""
    kind, scenario = _kind(store, space.base)
    file, space = trial_file(store, RESULTS, map(space.key, space.items)), DesignSpace(scenario, space.kinds)
    searched = trials = kind(store, file, replace(store.grid.base, scenario=scenario), target, space)
    if isinstance(trials, StoredTrials):
        answer, tried = trials.designs(space)
    else:
        search = DesignSearch(trials, space, effort)
        answer, tried, searched = search.run(), search.tried, search.trials
        if answer:
            space.scenario(answer.design).save(store.folder / SCENARIO)
    if not answer:
        return Sizing(trials, list(tried.values()), None, *_obstacle(searched, list(tried.values())))
    fewer = {move[0][0]: space.after(answer.design, move) for move in space.removals(answer.design)}
    smaller = {item: tried[design] for item, design in fewer.items() if design in tried}
    return Sizing(trials, list(tried.values()), answer, smaller=smaller)


def _kind(store: Store, scenario: Scenario) -> tuple[type[Trials], Scenario]:
    """A closed store has the days that it has. Any other search may draw new ones."""
    return (StoredTrials, scenario) if store.is_closed else (Trials, with_new_days(scenario))


def _obstacle(trials: Trials, tried: list[Trial]) -> tuple[str, str]:
    """Its kind, and an explanation."""
    space, flown = trials.space, [trial for trial in tried if not trial.errors]
    if not flown:
        largest = max(tried, key=lambda trial: trial.aircraft)
        return "scenario", f"Nothing was flown, because every trial was refused. {largest.reason}"
    if not space:
        kind, text = find_obstacle(trials, trials.base)
        mix = " Each fleet had the scenario's mix of operators, which `size --for aircraft` may change."
        return kind, text + mix * trials.base.scenario.network.is_shared
    if sum(bool(trial.check) for trial in tried) >= ROUNDS:
        return "days", f"{ROUNDS} designs met it on the days of the search, but not on new days. Give more --seeds."
    nearest = min(flown, key=lambda trial: (-len(trial.rows), trial.ratio))
    if nearest.meets:
        return "policy", (
            f"It is met with unlimited stands and chargers, but under {trials.base.policy} not with as many as those "
            "runs used, or a few more. Leave stands or chargers out of --for, or try another policy."
        )
    plenty = " and ".join(space.kinds)
    kind, text = "fleet", f"With this fleet, {nearest.reason} with all the {plenty} it may have. Add aircraft to --for."
    if AIRCRAFT in space.kinds:
        kind, text = find_obstacle(trials, replace(trials.base, scenario=space.scenario(nearest.design)))
    room = [f"max_{i.kind} = {n} at {i.vertiport}" for i, n in space.most.items()]
    return kind, text + f" The search keeps to {some(room, 12)}." * bool(room)
