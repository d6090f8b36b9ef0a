"""The search for the cheapest design. docs/sizing.md describes its steps.

Nothing here depends on the wall clock or on the number of workers. So a search that is repeated asks for the same
designs, finds their runs in its folder, and goes on from where it stopped.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import cycle, islice
from operator import attrgetter

from demand_generator.requests import requests
from shared.errors import BadInput
from shared.model.demand import Request
from shared.model.flight import Service
from vertisync.analysis.capacity import Peak
from vertisync.results.figures import MEAN_WAIT, WITH_LEAVERS
from vertisync.scenario.prices import money, type_prices
from vertisync.scenario.scenario import Scenario
from vertisync.studies.sizing.fleets import search_fleets
from vertisync.studies.sizing.rows import IN_USE, PROMISED, STAY, at
from vertisync.studies.sizing.space import AIRCRAFT, LEAST, STANDS, UNLIMITED, Design, DesignSpace, Item, Move
from vertisync.studies.sizing.trials import CHECK_SPREAD, Trial, Trials

START = 2
"""The first fleet, against the one that sustains the peak with every seat filled and no aircraft ever idle."""
FLEET_GAP = 0.2
"""The first fleet need not be the smallest. What it has to spare can be traded for pads, stands and chargers."""
RETRIES = 4
"""How often a design gets still more units, if it misses the target once it has limits or after a failed check."""
NOISE = 0.02
"""A change in the ratio to the target, or in the cost, that chance alone often makes."""
EXCHANGE_RATE = 0.3
"""In looking for a cheaper design, waits that are 1% shorter are worth this many percent of the cost."""
PATIENCE = 25
"""For each item, how many designs are tried after the last that was cheaper."""
RUNS, WORK, DAY_RUNS, ITEM_RUNS = 175, 500_000, 29, 4
"""No cheaper design is tried after so many runs, or so many steps times vertiports. But a search always gets so many
runs for each of its days, and so many for each kind at each vertiport."""
SEARCH_SPREAD = 0.7
"""More than the check asks for: of many designs that just meet the target on a few days, the cheapest was lucky. After
a failed check there are more days, and the check's own is enough."""
ROUNDS, JOINING = 10, slice(2, None, 4)
"""How many designs may fail their checks, and which of the days of each join the search, from the hardest down. The
hardest alone would ask for far more than the target does."""


class DesignSearch:
    """`effort` multiplies `PATIENCE` and the runs."""

    def __init__(self, trials: Trials, space: DesignSpace, effort: float = 1) -> None:
        self._asked, self._space, self._effort = trials, space, effort
        self.trials = replace(trials, target=replace(trials.target, spread=SEARCH_SPREAD))
        """What a design must meet to be checked."""
        self.tried: dict[Design, Trial] = {}
        """In the order in which they were asked for."""
        self._best: Trial | None = None
        self._harm: dict[object, float] = {}
        """How much each kind of move raised the ratio to the target, when it was last tried."""
        self._stage = "Finding a first design"
        self._runs, counts = 0, len(space.kinds) * len(space.vertiports)
        self._work_runs = WORK // (space.base.clock.end_step * len(space.vertiports))
        self._most_runs: float = max(
            min(RUNS, self._work_runs), DAY_RUNS * len(trials.sampling.flown), ITEM_RUNS * counts
        )

    def run(self) -> Trial | None:
        """The cheapest design that was found and passed its check, if any, on the seeds that were asked for."""
        answer = None
        for _ in range(ROUNDS):
            if not (best := self._cheapest(answer) or self._without_spread(answer)):
                break
            answer = self.tried[best.design] = self.trials.checked(best)
            if answer.meets:
                asked = replace(answer.on(self._asked.sampling.seeds), target=self._asked.target)
                return self.trials.as_built(asked, answer.check)
        return None

    def _cheapest(self, failed: Trial | None) -> Trial | None:
        """From the start, or from the design that has `failed` its check."""
        self._best = None
        if start := failed and failed.check and self._strengthened(failed.design, failed.check):
            self._descend(start)
        else:
            found = map(self._generous, self._fleet_shares() if AIRCRAFT in self._space.kinds else [{}])
            for generous in sorted(found, key=lambda trial: trial.cost):
                if generous.meets and (not self._best or self._may_go_on()) and (start := self._trimmed(generous)):
                    self._descend(start)
        if self._best:
            self._explore(self._best)
        return self._best

    def _strengthened(self, design: Design, check: Trial) -> Trial | None:
        """With one more of everything where the waits were longest: at more vertiports, the further it has missed.

        Not all of that is needed. So the search gets more runs, to try without each new unit, as far as `WORK` allows.
        """
        days = sorted(check.sampling.flown, key=lambda seed: -check.on([seed]).ratio)
        added = dict.fromkeys([*self.trials.added_days, *(days[JOINING] or days)])
        target = replace(self.trials.target, spread=min(self.trials.target.spread, CHECK_SPREAD))
        self._stage, self.trials = "Adding units", replace(self.trials, target=target, added_days=tuple(added))
        space, counts = self._space, self._space.counts(design)
        waits = {id: own.mean(MEAN_WAIT) for id, own in check.parts("operators").items()}
        slowest = max(waits, key=waits.__getitem__, default="")
        types = [id for id, type in space.base.types.items() if not slowest or type.operator == slowest]
        main = max(types, key=lambda type: sum(n for item, n in counts.items() if item.type == type))
        wait = STAY if check.mean("changed_aircraft") else WITH_LEAVERS[MEAN_WAIT]
        worst = sorted(space.vertiports, key=lambda id: -check.mean(at(wait, id)))
        steps = math.ceil(EXCHANGE_RATE * min(1, check.ratio - 1) * check.aircraft)
        for _ in range(1 + RETRIES):
            more = Counter(islice(cycle(worst), steps))
            move = tuple((item, more[item.vertiport]) for item in space.items if item.type in ("", main))
            if (trial := self._fly(space.after(design, move))).meets:
                runs = self._runs + sum(units for _, units in move) * len(self.trials.sampling.flown)
                self._most_runs = max(self._most_runs, min(runs, self._work_runs) / max(1, self._effort))
                return trial
            steps += math.ceil(steps / 3)
        return None

    def _without_spread(self, failed: Trial | None) -> Trial | None:
        """Where nothing has room for chance on the days of the search, the check alone decides."""
        self.trials = replace(self.trials, target=replace(self.trials.target, spread=0))
        self.tried = {design: trial for design, trial in self.tried.items() if trial.check}
        return self._cheapest(failed)

    def _fly(self, design: Design, rival: Trial | None = None, likely: Iterable[Design] = ()) -> Trial:
        """A design that has missed is not flown again, even if days were added."""
        known = self.tried.get(design)
        if not known or (known.meets and known.sampling != self.trials.sampling):
            self._show_progress()
            trial = self.tried[design] = self.trials.race(design, rival, likely) if rival else self.trials.fly(design)
            self._runs += 0 if trial.errors else len(trial.rows) - len(known.rows if known else ())
        return self.tried[design]

    def _may_go_on(self, least_effort: float = 0) -> bool:
        return self._runs < self._most_runs * max(least_effort, self._effort)

    def _show_progress(self) -> None:
        """The end is not known. The bar takes it that one more design will be tried for each item."""
        label, done = f"{self._stage}: design {len(self.tried) + 1}", len(self.tried)
        if costs := [trial.cost for trial in self.tried.values() if trial.meets]:
            label += f", the cheapest so far {money(min(costs), type_prices(self._space.base.file, '').currency)}"
        self.trials.store.workers.progress(done, done + len(self._space.items), label)

    def _generous(self, shares: dict[Item, float]) -> Trial:
        """A fleet in these shares that is enough when nothing else is scarce, or else the nearest to it."""
        space, base = self._space, self.trials.base
        if not shares:
            return self._fly(space.generous())
        scenario = self._generous_scenario(shares) or base.scenario
        start = max(START * (Peak(scenario, any_fleet=True).min_aircraft() or 0), len(space.vertiports))

        def fly(fleet: int) -> Trial:
            rivals = (t for t in reversed(self.tried.values()) if t.meets and t.sampling == self.trials.sampling)
            return self._fly(space.generous(fleet, shares), next(rivals, None))

        curve = search_fleets(replace(base, scenario=scenario), self.trials.sampling.seeds, start, fly, FLEET_GAP)
        return min(curve, key=lambda trial: 0 if trial.meets else trial.ratio)

    def _generous_scenario(self, shares: dict[Item, float]) -> Scenario | None:
        """None if such a fleet cannot fly every pair."""
        try:
            return self._space.scenario(self._space.generous(len(self._space.base.network.fleet), shares))
        except BadInput:
            return None

    def _fleet_shares(self) -> list[dict[Item, float]]:
        """Each type alone, starting where the early takeoffs are, and the scenario's own fleet if it is mixed."""
        scenario = self._space.base
        early: Counter[str] = Counter()
        for seed in self.trials.sampling.flown:
            made = requests(scenario.network, scenario.for_seed(seed).demand, seed)
            starts: list[Request | Service] = sorted([*made, *scenario.network.services], key=attrgetter("step"))
            for number, start in enumerate(starts, len(scenario.fleet)):
                early[start.origin] += 1_000_000 // number
        alone: list[dict[Item, float]] = [
            {Item(AIRCRAFT, id, type): early[id] if early else 1 for id in scenario.fleet} for type in scenario.types
        ]
        fleets = [shares for shares in alone if self._generous_scenario(shares)]
        if not fleets or len(scenario.network.aircraft_types) > 1:
            fleets.append({Item(AIRCRAFT, id, t): n for id, own in scenario.fleet.items() for t, n in own.items()})
        return fleets

    def _trimmed(self, generous: Trial) -> Trial | None:
        """The design with only the pads, stands and chargers that its runs used."""
        space, counts = self._space, self._space.counts(generous.design)
        for item in space.items:
            if item.kind != AIRCRAFT:
                used = (
                    row[at(PROMISED if item.kind == STANDS else IN_USE[item.kind], item.vertiport)]
                    for row in generous.rows
                )
                counts[item] = max(LEAST[item.kind], *used)
        if not generous.mean("no_way_back"):  # Otherwise the network itself has no way back.
            self.trials = replace(self.trials, target=replace(self.trials.target, closes=True))
        for retry in range(1 + RETRIES):
            trial = self._fly(space.parked(counts), generous)
            if trial.meets:
                return trial
            counts = {item: n + (item.kind != AIRCRAFT or (n > 0 and retry > 0)) for item, n in counts.items()}
        return None

    def _descend(self, trial: Trial) -> None:
        """Take units away, first those that save the most for the wait that they add, while runs are left."""
        self._stage, missed, least = "Taking units away", set[object](), trial.cost
        while smaller := self._smaller(trial, missed, (1 + NOISE) * least):
            trial, least = smaller, min(least, smaller.cost)
        if self._best is None or trial.cost < self._best.cost:
            self._best = trial

    def _smaller(self, trial: Trial, missed: set[object], most: float) -> Trial | None:
        """The next design on the way down, which may cost at `most` so much: fewer units can mean more empty flights.

        A move that has `missed`, or whose like has, is tried only when no other is left. A cut is not tried again.
        """
        space = self._space
        moves: dict[object, Move] = {kind: move for kind, move in space.cuts(trial.design) if kind not in missed}
        moves |= {move: move for move in space.removals(trial.design)}
        designs = {name: space.after(trial.design, move) for name, move in moves.items()}

        def alike(name: object) -> object:
            """An aircraft does about as much good wherever it starts."""
            item = moves[name][0][0]
            return (item.kind, item.type) if item.kind == AIRCRAFT else name

        def rank(name: object) -> tuple[bool, float]:
            if alike(name) in missed:
                return True, self._harm.get(name, self._harm[alike(name)])
            saving = space.price(trial.design) - space.price(designs[name])
            return False, -saving / max(NOISE, self._harm.get(alike(name), 0))

        judged = set()
        while designs:
            name, *others = sorted(designs, key=rank)
            if name in judged:  # It meets the target, and it is still the best move.
                return self.tried[designs[name]]
            if not self._may_go_on(least_effort=1):
                return next((self.tried[designs[other]] for other in others if other in judged), None)
            smaller = self._fly(designs[name], trial, (designs[other] for other in others))
            same_days = trial.on([row["seed"] for row in smaller.rows])
            self._harm[name] = self._harm[alike(name)] = smaller.ratio - same_days.ratio
            if not smaller.meets or smaller.cost > most:
                missed.add(alike(name))
                del designs[name]
            else:
                missed.discard(alike(name))
                judged.add(name)
        return None

    def _explore(self, best: Trial) -> None:
        """Try the neighbours of the most promising designs, whether those meet the target or not."""
        space, expanded = self._space, {design for design in self.tried if UNLIMITED in design}
        patience = PATIENCE * self._effort * len(space.items)
        give_up = len(self.tried) + patience
        while True:
            self._stage = "Trying exchanges"
            fresh = [
                t for t in self.tried.values() if t.design not in expanded and t.cost and not (t.errors or t.check)
            ]
            hopeful = [t for t in fresh if t.meets or t.cost < best.cost]
            if not hopeful:
                return
            parent = min(hopeful, key=lambda t: t.cost * t.ratio**EXCHANGE_RATE)
            expanded.add(parent.design)
            designs = self._neighbours(parent, best.cost)
            for index, design in enumerate(designs):
                if not self._may_go_on() or len(self.tried) >= give_up:
                    return
                trial = self._fly(design, best, designs[index + 1 :])
                if trial.meets and trial.cost < best.cost:
                    self._descend(trial)
                    if self._best and self._best is not best:
                        if self._best.cost < (1 - NOISE / 4) * best.cost:
                            give_up = len(self.tried) + patience
                        best = self._best

    def _neighbours(self, parent: Trial, cost: float) -> list[Design]:
        """Of a design that misses the target, only those that may be cheaper than `cost`."""
        space, design = self._space, parent.design
        moves = [*space.exchanges(design), *(space.removals(design) if parent.meets else [])]
        most = math.inf if parent.meets else space.price(design) + cost - parent.cost
        designs = dict.fromkeys(space.after(design, move) for move in moves)
        return sorted((d for d in designs if d not in self.tried and space.price(d) < most), key=space.price)
