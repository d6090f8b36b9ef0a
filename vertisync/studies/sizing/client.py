"""The page for a client: a map, a few large figures, and what is behind them. It names no key, option or policy."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean

from vertisync.analysis.capacity import capacity
from vertisync.inputs.clock import format_short_time
from vertisync.inputs.fault_schema import KINDS as FAULTS
from vertisync.plurals import counted, listed
from vertisync.report import costs, replay
from vertisync.report.pages import Headline, Page, PageNotice, Section, Table, Widget, asset
from vertisync.results.costs import PARTS
from vertisync.results.figures import COST, COST_PARTS, FIGURES, LEFT, MEAN_WAIT, P95_WAIT, Figure, figure_of
from vertisync.scenario.description import describe
from vertisync.scenario.prices import money, type_prices
from vertisync.studies.plots import Plot, chart
from vertisync.studies.report import CaseTable
from vertisync.studies.rows import Runs, totals
from vertisync.studies.sizing.built import Built, built
from vertisync.studies.sizing.rows import IN_USE, PEAK_KW, PROMISED, at
from vertisync.studies.sizing.space import AIRCRAFT, CHARGERS, PADS, PRICES, STANDS, Item
from vertisync.studies.sizing.study import Sizing
from vertisync.studies.sizing.trials import Trial

OBSTACLES = {
    "scenario": "The trips cannot all be flown on this network, whatever the fleet.",
    "curfews": "Passengers wait too long for a curfew to end.",
    "stands": "There are too few stands for parking.",
    "chargers": "There are too few chargers, or they have too little power.",
    "pads": "There are too few pads for takeoffs and landings.",
    "faults": "The disruptions that are assumed make passengers wait too long.",
    "agents": "The way in which the aircraft or the sites are operated makes passengers wait too long.",
    "corridors": "The routes cannot carry so many flights, even with more pads and aircraft.",
    "policy": "With this way of scheduling, the aircraft are not where they are needed in time.",
    "fleet": "The fleet is too small.",
    "days": "Some designs met it on the days of the search, but none did on other days.",
}
DISRUPTIONS = {"closures": "closures", "groundings": "breakdowns", "power_cuts": "power cuts", "delays": "delays"}
"""The other kinds of fault are failures of communication."""
PER_KM = "cost_per_passenger_km"
MEANS = "These are means over the days of the search."

Case = tuple[Mapping[str, str], Trial | None]
"""A row of a comparison: its first cells by their headings, and the trial that gives the others."""


@dataclass(frozen=True)
class ClientPage:
    """Of a search. Its figures are the means of `shown`, which is None if there is no answer."""

    sizing: Sizing
    shown: Trial | None
    others: Sequence[Runs] = ()
    """All that was flown, if that is more than this search."""

    @classmethod
    def of(cls, sizing: Sizing) -> "ClientPage":
        """The days of the check are more, and the answer was not chosen to suit them."""
        return cls(sizing, sizing.check if sizing.check and not sizing.check.errors else sizing.answer)

    def page(self, title: str, *own: Section, first: Sequence[Headline] = ()) -> Page:
        """The caller's `own` sections follow the costs, and its `first` headlines come before the others."""
        sizing, shown = self.sizing, self.shown
        sections = [Section("The sites", [self.sites()], " ".join(self._empty_stands()))]
        sections += [self._costs(shown), *own] if shown and shown.by_sample(COST) else own
        if shown and (limits := list(self._limits(shown))):
            sections.append(Section("Gains and limits", [Table("", ["Subject", "Result"], limits)]))
        if shown and sizing.answer:
            sections.append(self._confidence(sizing.answer, shown))
        sections.append(Section("Assumptions", [Table("", ["Subject", "Assumed"], list(self._assumptions()))]))
        headlines = [*first, *(self._headlines(shown) if shown else self._nearest())]
        footer = "A simulation, not a record of real flights. Its figures are only as good as its assumptions."
        subtitle = f"The target is {sizing.trials.target}"
        return Page(title, subtitle, list(self._notices()), headlines, sections, footer, cover=self._map())

    @cached_property
    def _marks(self) -> dict[str, str]:
        """What stands for each site on the map: its id if all are short, and else its number."""
        ids = self.sizing.scenario.fleet
        return {id: id if max(map(len, ids)) <= 3 else str(number) for number, id in enumerate(ids, 1)}

    @cached_property
    def _names(self) -> dict[str, str]:
        """With the id, so no two are alike."""
        sites = self.sizing.scenario.file.vertiports
        return {v.id: f"{v.name} ({v.id})" if v.name and v.name != v.id else v.id for v in sites}

    @cached_property
    def _built(self) -> Built:
        """Without chargers that no battery needs, and without what a search that has no answer was to choose."""
        sizing, space = self.sizing, self.sizing.trials.space
        hidden = [CHARGERS] * (not sizing.scenario.network.has_batteries)
        hidden += space.kinds if space and not self.shown else []
        found = built(sizing.scenario.file, {}, sizing.days if self.shown else [])
        return {kind: counts for kind, counts in found.items() if kind not in hidden}

    @property
    def _knows_sites(self) -> bool:
        """Whether the rows have figures by site. Those of a stored search may not."""
        return bool(self.shown and self.shown.by_sample(at(IN_USE[PADS], next(iter(self._marks)))))

    def _has(self, ids: Iterable[str], kinds: Iterable[str]) -> list[str]:
        known = (kind for kind in kinds if kind in self._built)
        return [counted(sum(self._built[kind][id] for id in ids), kind.removesuffix("s")) for kind in known]

    def _map(self) -> Widget:
        scenario, sites = self.sizing.scenario, []
        for site in scenario.file.vertiports:
            size = sum(self._built.get(kind, {}).get(site.id, 0) for kind in (PADS, STANDS)) or 1
            mark, has = self._marks[site.id], ", ".join(self._has([site.id], (PADS, STANDS)))
            name = (site.name or "") if mark == site.id else f"{mark}: {site.name or site.id}"
            sites.append({"mark": mark, "name": name, "has": has, "size": size, "queue": {"counts": []}})
        caption = "Lines are routes." + " A larger circle is a larger site." * (len({s["size"] for s in sites}) > 1)
        caption += " Red stripes are closed zones." * bool(scenario.zones)
        data = replay.ground(scenario, dict.fromkeys(scenario.links, 0.2)) | {"vertiports": sites, "caption": caption}
        html = (
            '<div class="map"><canvas role="img" aria-label="A map of the sites"></canvas></div><p class="caption"></p>'
        )
        return Widget(
            "sites", html, asset("sites.css"), "".join(map(asset, ("backdrop.js", "map.js", "sites.js"))), data
        )

    def _notices(self) -> Iterator[PageNotice]:
        sizing, space = self.sizing, self.sizing.trials.space
        if violations := totals(self.others or sizing.flown)["violations"]:
            broken = f"The simulated flights broke a safety rule {counted(violations, 'time')}."
            yield PageNotice("Do not rely on this result.", broken, "bad")
        if sizing.obstacle:
            yield PageNotice(
                f"No {'design' if space else 'fleet'} meets the target.", OBSTACLES[sizing.obstacle], "bad"
            )
        if sizing.check and not sizing.check.meets:
            yield PageNotice("It misses the target on other days.", "It suits only the days of the search.", "bad")
        if self.shown and self.shown.mean("no_way_back"):
            yield PageNotice("This day cannot be flown again.", "Some aircraft have no way back to where they start.")
        yield from operator_notices(self.shown)

    def _nearest(self) -> Iterator[Headline]:
        whole = [t.check or t for t in self.sizing.tried if t.is_whole]
        whole = [trial for trial in whole if trial.by_sample(MEAN_WAIT) and not trial.meets]
        if nearest := min(whole, key=lambda trial: (trial.ratio, trial.mean(MEAN_WAIT)), default=None):
            yield Headline("The nearest that was tried", f"{nearest.aircraft:,}", "aircraft", nearest.note)
            yield replace(_waits(nearest), tone="bad")

    def _headlines(self, shown: Trial) -> Iterator[Headline]:
        """In pairs that belong side by side."""
        scenario, check, cost = self.sizing.scenario, self.sizing.check, shown.mean(COST)
        currency, passengers = type_prices(scenario.file, "").currency or "", shown.mean("passengers")
        fleet = {type: sum(counts[type] for counts in scenario.fleet.values()) for type in scenario.types}
        types = listed(f"{count:,} {type}" for type, count in fleet.items() if count) if len(fleet) > 1 else ""
        has = f"at {counted(len(self._marks), 'site')}, with {listed(self._has(self._marks, self._built))}"
        yield Headline("Fleet", f"{shown.aircraft:,}", "aircraft", f"{types} {has}".strip(), key=AIRCRAFT)
        hours = " to ".join(map(format_short_time, (scenario.clock.start_seconds, scenario.clock.end_seconds)))
        if shown.by_sample(COST):
            unpriced = listed(COST_PARTS[PARTS[key]] for key in shown.unpriced)
            note = f"from {hours}" + f". It leaves out what has no price: {unpriced}" * bool(unpriced)
            yield Headline("Cost of a day", money(cost), currency, note, "warning" if unpriced else "", COST)
        if shown.by_sample(COST) and passengers:
            km = fmean(row[COST] / row[PER_KM] if row.get(PER_KM) else 0 for row in shown.rows)  # Of all passengers.
            note = f"{passengers:,.0f} fly each day" + (f", for {money(cost / km, currency)} a km" if km else "")
            yield Headline("Cost of a passenger", money(cost / passengers), currency, note)
        else:
            yield Headline("Passengers", f"{passengers:,.0f}", "a day")
        if shown.by_sample("revenue") and passengers:
            revenue, profit = shown.mean("revenue"), shown.mean("profit")
            note = f"Revenue is {money(revenue, currency)} a day"
            yield Headline("Mean fare", money(revenue / passengers), currency, note, key="fare")
            if shown.by_sample("profit"):
                name, each = "Subsidy" if profit < 0 else "Profit", money(abs(profit) / passengers, currency)
                yield Headline(f"{name} a day", money(abs(profit)), currency, f"{each} for each passenger")
        air, ground = shown.mean("co2_kg") + shown.mean("return_co2_kg"), shown.estimate("ground_co2_kg")
        if shown.by_sample("co2_kg"):
            note = f"against {ground.mean:,.0f} kg for the same trips by ground" if ground else ""
            yield Headline("CO₂ a day", f"{air:,.0f}", "kg", note)
        if shown.by_sample(MEAN_WAIT):
            yield _waits(shown)
        if check:
            met, note = f"{check.share_met * len(check.rows):.0f} of {len(check.rows)}", "that the search did not use"
            yield Headline("Target met on", met, "runs" if check.sampling.days == 1 else "days", note)
        else:
            yield Headline("On other days", "Not checked", note="It may miss the target there", tone="warning")

    def sites(self) -> Table:
        """The key to the map too."""
        scenario, shown, space = self.sizing.scenario, self.shown, self.sizing.trials.space
        columns = {"Site": [f"{mark}: " * (mark != id) + self._names[id] for id, mark in self._marks.items()]}
        for type in scenario.types if shown else ():
            heading = f"{type if len(scenario.types) > 1 else 'Aircraft'} at the start"
            columns[heading] = [str(counts[type]) for counts in scenario.fleet.values()]
        columns |= {kind.title(): list(map(str, counts.values())) for kind, counts in self._built.items()}
        room = space.most if space and not shown else {}
        for kind in dict.fromkeys(item.kind for item in room):
            columns[f"Room for {kind}"] = [str(room.get(Item(kind, id), "–")) for id in self._marks]
        if shown and self._knows_sites:
            if CHARGERS in self._built:
                columns["Peak power (kW)"] = [f"{self.sizing.most(PEAK_KW, id):,.0f}" for id in self._names]
            if prices := scenario.file.costs:
                paid = {id: prices.peak_kw_day * shown.mean(at(PEAK_KW, id)) for id in self._names}
                for kind, counts in built(scenario.file, {}, self.sizing.days).items():
                    paid = {id: paid[id] + count * getattr(prices, PRICES[kind]) for id, count in counts.items()}
                heading = Figure("Cost a day", prices.currency or "").heading
                columns[heading] = [money(amount, whole=shown.mean(COST)) for amount in paid.values()]
            columns |= {_heading(key): [_mean(shown, key, id) for id in self._names] for key in shown.target.minutes}
        has_cost = self._knows_sites and scenario.file.costs
        caption = "A site's cost leaves out the aircraft and their flights." if has_cost else ""
        if self._knows_sites and any(
            getattr(v, kind) is None for v in scenario.file.vertiports for kind in self._built
        ):
            caption += " Stands and chargers with no limit are counted, and paid for, as on the busiest day."
        return Table("", list(columns), list(zip(*columns.values(), strict=True)), caption)

    def _empty_stands(self) -> Iterator[str]:
        """Why a design has stands that no aircraft ever parks on."""
        sizing, space, causes = self.sizing, self.sizing.trials.space, defaultdict(list)
        stands = self._built[STANDS] if self._knows_sites and space and STANDS in space.kinds else {}
        for id in (id for id, count in stands.items() if sizing.most(IN_USE[STANDS], id) < count):
            without = sizing.smaller.get(Item(STANDS, id))
            if sizing.most(PROMISED, id) >= stands[id]:
                cause = "It is kept for an aircraft that is on its way, so that a parked one need not leave empty"
            elif stands[id] == 1:
                cause = "Every site has at least one"
            elif sizing.answer and sum(stands.values()) == sizing.answer.aircraft + 1:
                cause = "One stand in the network must always be free, so that aircraft can move"
            elif without and not without.meets:
                cause = "Without it, flights are planned with less room, and the target may be missed"
            else:
                cause = "It may be spare"
            causes[cause].append(self._names[id])
        yield from (f"At {listed(names)}, a stand is never occupied. {cause}." for cause, names in causes.items())

    def _costs(self, shown: Trial) -> Section:
        means, passengers = self.sizing.costs(shown), shown.mean("passengers")
        each = means["total"] / passengers if passengers else None
        table = costs.table(means | {"per_passenger": each, "unpriced": ()})  # The headline says what has no price.
        text = "The flights that put the fleet back for the next day are not in this cost."
        if flights := shown.estimate("return_flights"):
            text = f"Empty return flights put the fleet back for the next day: {flights.mean:,.1f} on average."
            text = text if flights.mean else "The fleet needs no return flights to be ready for the next day."
        caption = f"In {means['currency']}." if means["currency"] else ""
        return Section(
            "The cost of a day", [Table("", table.header[:4], [row[:4] for row in table.rows], caption)], text
        )

    def _limits(self, shown: Trial) -> Iterator[tuple[str, str]]:
        sizing, space, bounds = self.sizing, self.sizing.trials.space, capacity(self.sizing.scenario)
        if saved := shown.estimate("mean_minutes_saved"):
            sooner = f"{abs(saved.mean):.0f} min {'later' if saved.mean < 0 else 'sooner'}"
            yield "Time saved", f"On average, those who fly arrive {sooner} than by ground, door to door."
        if bounds.limits and bounds.peak_factor:
            peak, most = f"{bounds.peak_start[:-3]} to {bounds.peak_end[:-3]}", bounds.max_factor / bounds.peak_factor
            text = f"If the peak ({peak}) went on, the network could carry at most {most:.1f} times that demand."
            yield "Room to grow", f"{text} The limit would be {listed(bounds.limits)}."
        kept = {item: trial for item, trial in sizing.smaller.items() if trial.meets}
        spare = (item for item, trial in kept.items() if sizing.answer and trial.cost >= sizing.answer.cost)
        if units := listed(f"{kind.removesuffix('s')} at {self._names[id]}" for kind, id, _ in spare):
            yield "Spare", f"The target is still met with one fewer {units}, but the day then costs more."
        elif space and not kept and len(sizing.smaller) == len(space.removals(shown.design)):
            yield "Spare", f"Nothing: with any one of its {listed(space.kinds)} gone, it may miss the target."

    def _confidence(self, answer: Trial, shown: Trial) -> Section:
        sizing, check, last = self.sizing, self.sizing.check, self.sizing.check or answer
        tried = counted(len(sizing.tried), "design" if sizing.trials.space else "fleet")
        others = " A cheaper design may exist." * bool(sizing.trials.space)
        method = [("Search", f"It tried {tried} on {_days(answer)}.{others}")]
        if check:
            failed = f" {counted(sizing.failed_checks, 'earlier answer')} failed it." * (
                check.meets and sizing.failed_checks > 0
            )
            days = "these days" if shown is check else "the days of the search"
            method.append(("Check", f"The answer then flew {_days(check)}.{failed} The large figures are of {days}."))
        if last.sampling.days == 1:
            method.append(("Days", "All runs have the same trips, so they say nothing about other days."))
        else:
            is_drawn = last.recorded_days < len(last.rows) and sizing.scenario.demand.process == "trips"
            drawn = (
                "A simulated day has the same kinds of trips as were recorded, at other times and in other numbers. "
            )
            method.append(
                ("Days", f"{drawn * is_drawn}The target is for the mean of all days, so some days may miss it.")
            )
        ranges = [
            [
                _heading(key),
                " to ".join(FIGURES[key].number(end if key == "profit" else max(0, end)) for end in found.ends),
            ]
            for key in (MEAN_WAIT, P95_WAIT, "passengers", COST, "revenue", "profit")
            if (found := shown.estimate(key)) and found.margin
        ]
        tables = (
            Table("", ["Part", "What was done"], method, half=True),
            Table("", ["Mean of many days", "With 95% confidence"], ranges, half=True),
        )
        return Section("How sure it is", [table for table in tables if table.rows])

    def _assumptions(self) -> Iterator[tuple[str, str]]:
        base, target = self.sizing.trials.base, self.sizing.trials.target
        left = f" At most {target.max_left:.1%} may give up." * (base.scenario.network.patience is not None)
        has_stops = self.shown and self.shown.mean("changed_aircraft")
        stops = " Waiting at a stop is added to it, and counts for the site where the trip began." if has_stops else ""
        yield "Waits", f"A wait runs from the request to the takeoff.{stops}{left}"
        kinds = (
            DISRUPTIONS.get(kind, "failures of communication") for kind in FAULTS if getattr(base.faults.file, kind)
        )
        yield "Disruptions", f"The days have {listed(dict.fromkeys(kinds)) or 'no delays, closures or breakdowns'}."
        yield from describe(self.sizing.scenario, for_client=True)


def case_table(rows: Sequence[Case], *keys: str) -> CaseTable:
    """With those of these figures and the usual ones that some trial has."""
    trials = [trial for _, trial in rows if trial]
    figures = (*keys, MEAN_WAIT, LEFT, P95_WAIT, COST, *dict.fromkeys(name for trial in trials for name in trial.own))
    keys = tuple(key for key in figures if key == MEAN_WAIT or any(trial.mean(key) for trial in trials))
    cells = [[*first.values(), *(_mean(trial, key) for key in keys)] for first, trial in rows]
    return CaseTable("", [*rows[0][0], *map(_heading, keys)], cells)


def operator_notices(trial: Trial | None) -> Iterator[PageNotice]:
    if trial and len(operators := (trial.check or trial).parts("operators")) > 1:
        waits = ", ".join(f"{id} {own.mean(MEAN_WAIT):.1f} min" for id, own in operators.items())
        yield PageNotice("The target is for all operators together.", f"Their mean waits: {waits}.", "")


def compared(title: str, plots: Sequence[Plot], table: Table) -> Section:
    """Several trials side by side."""
    return Section(title, [*map(chart, plots), table], MEANS + " A bar is a range with 95% confidence." * bool(plots))


def _heading(key: str) -> str:
    return "95% wait at most (min)" if key == P95_WAIT else figure_of(key).heading


def _waits(trial: Trial) -> Headline:
    """The target's own figure is the large one."""
    texts = {key: FIGURES[key].text(trial.mean(key)) for key in (MEAN_WAIT, P95_WAIT, LEFT)}
    left = f", and {texts[LEFT]} give up" * bool(trial.mean(LEFT))
    if P95_WAIT in trial.target.minutes:
        return Headline("95% wait at most", _mean(trial, P95_WAIT), "min", f"The mean is {texts[MEAN_WAIT]}{left}")
    return Headline("Mean wait", _mean(trial, MEAN_WAIT), "min", f"95% wait at most {texts[P95_WAIT]}{left}")


def _mean(trial: Trial | None, key: str, vertiport: str = "") -> str:
    found = trial.estimate(at(key, vertiport)) if trial else None
    if found and key == "profit":  # The best fare is chosen by it, so a reader must see how sure it is.
        return str(found)
    return figure_of(key).number(found.mean if found else None)


def _days(trial: Trial) -> str:
    """What a trial was flown on."""
    if trial.sampling.days == 1:
        return "the recorded day" if len(trial.rows) == 1 else f"{len(trial.rows)} runs of the recorded day"
    days = {
        "recorded": min(trial.recorded_days, len(trial.samples)),
        "simulated": len(trial.rows) - trial.recorded_days,
    }
    return listed(counted(count, f"{kind} day") for kind, count in days.items() if count)
