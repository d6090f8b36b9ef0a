"""`price`: at each fare, the smallest fleet and its profit, when travellers expect the wait that they get.

A longer expected wait lowers the demand, which changes the fleet and so the real wait. Each round moves the expected
wait towards the real one: all the way at first, and by a smaller share each time that it has gone too far.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, cast

from vertisync.analysis.capacity import Peak
from vertisync.report.pages import Headline, Page, PageNotice, Section
from vertisync.results.figures import COST, FIGURES, MEAN_WAIT
from vertisync.scenario.prices import money, type_prices
from vertisync.scenario.scenario import Scenario
from vertisync.studies.estimates import Estimate
from vertisync.studies.plots import Plot
from vertisync.studies.report import AXIS_LABELS, StudyReport, notices_of, plots_of
from vertisync.studies.rows import Runs, totals
from vertisync.studies.sizing.client import MEANS, ClientPage, case_table, compared
from vertisync.studies.sizing.fleets import race_fleets
from vertisync.studies.sizing.page import in_lines
from vertisync.studies.sizing.rows import trial_file
from vertisync.studies.sizing.space import AIRCRAFT
from vertisync.studies.sizing.study import Sizing, fleet_sizing
from vertisync.studies.sizing.target import Target
from vertisync.studies.sizing.trials import Trial, Trials, with_new_days
from vertisync.studies.store import RESULTS, RunFile, Store

FARE, EXPECTED = "fares.base", "ground.expected_wait_minutes"
PROFIT, PASSENGERS, EXPECTED_WAIT = "profit", "passengers", "expected_wait_minutes"
AGREED_MINUTES = 1
ROUNDS, FREE_ROUNDS = 12, 3
"""After the free rounds the fleet may only grow. Otherwise two fleets could take turns for ever: the small one's waits
put off so many that the large one seems idle."""
PROBLEMS = {
    "no_fleet": "no fleet meets the target",
    "nobody_flies": "nobody flies",
    "unsettled": "the waits do not agree",
}
"""By `status`. Such a fare cannot be the best."""

FareCase = dict[str, Any]
"""As in the JSON."""


def price(store: Store, target: Target, fares: Sequence[float]) -> StudyReport:
    """Every fare has the same days, so that chance does not choose the best one."""
    file, base = trial_file(store, RESULTS, [FARE, EXPECTED, AIRCRAFT]), store.grid.base
    sizings = {fare: _settled(store, file, target, fare) for fare in fares}
    cases = [_case(fare, sizing) for fare, sizing in sizings.items()]
    good = [case for case in cases if case["status"] == "ok"]
    best = max(good, key=lambda case: case[PROFIT], default={})
    runs = {fare: sizing.answer or Runs([], sizing.trials.sampling, ()) for fare, sizing in sizings.items()}
    close = [c["fare"] for c in good if c is not best and not _is_ahead(runs[best["fare"]], runs[c["fare"]])]
    document: dict[str, Any] = {
        "best_fare": best.get("fare"),
        "close_fares": close,
        "break_even_fares": [
            round(a["fare"] + (b["fare"] - a["fare"]) * a[PROFIT] / (a[PROFIT] - b[PROFIT]), 2)
            for a, b in pairwise(good)
            if (a[PROFIT] < 0) != (b[PROFIT] < 0)
        ],
        "subsidy_per_passenger": best.get("subsidy_per_passenger"),
        "scenario_file": best.get("scenario_file"),
    }
    plots = plots_of({"": runs}, AXIS_LABELS[FARE])
    first = {PROFIT: replace(plots[PROFIT], levels={"Break-even": 0})} if PROFIT in plots else {}
    for key in (PASSENGERS, AIRCRAFT) if first else ():
        points = {case["fare"]: Estimate(case[key]) for case in cases if case[AIRCRAFT]}
        first[key] = Plot(key.title(), AXIS_LABELS[FARE], key.title(), {"": points})
    flown = [Runs([r for r in file.rows.values() if r["status"] == "ok"], runs[fares[0]].sampling, ())]  # All rounds.
    document |= {"policy": base.policy, "target": target.document(), "cases": cases}
    rows = [(_first_cells(case), sizings[case["fare"]].answer) for case in cases]
    table = case_table(rows, PASSENGERS, "revenue", PROFIT)
    page = _page(sizings, document, compared("The fares that were tried", list(first.values())[:2], table), flown)
    return StudyReport(
        f"Fares for {base.scenario.name} under {base.policy}",
        f"The smallest fleets with {target}",
        [*_problems(cases, bool(base.scenario.travellers), close), *notices_of(flown)],
        opening=in_lines(page.headlines) if best else (),
        folder=store.folder,
        document={"scenario": base.scenario.name, "seeds": store.grid.seeds} | totals(flown) | document,
        table=table,
        method=f"{MEANS} The profit has its 95% confidence interval.",
        plots=first | {key: plot for key, plot in plots.items() if key not in first},
        client=page,
    )


def _is_ahead(best: Runs, other: Runs) -> bool:
    """Whether its lead in profit, day by day, is more than chance explains. One day shows that only if it is all."""
    lead = best.above(other, PROFIT)
    if lead and lead.margin is None:
        return lead.mean > 0 and best.sampling.days == 1 and not best.sampling.random
    return bool(lead and lead.mean > (lead.margin or 0))


def _first_cells(case: FareCase) -> dict[str, str]:
    fleet = PROBLEMS.get(case["status"], f"{case[AIRCRAFT]} aircraft").capitalize()
    wait = FIGURES[MEAN_WAIT].number(case[EXPECTED_WAIT] if case[PASSENGERS] else None)
    return {AXIS_LABELS[FARE]: money(case["fare"]), "Fleet": fleet, "Expected wait (min)": wait}


def _page(sizings: Mapping[float, Sizing], found: Mapping[str, Any], section: Section, flown: Sequence[Runs]) -> Page:
    """For a client, of the best fare. Its figures are of the search's days, as those of the other fares are."""
    best, evens = found["best_fare"], found["break_even_fares"]
    sizing = sizings[min(sizings) if best is None else best]
    scenario, shown = sizing.scenario, None if best is None else sizing.answer
    currency, first = type_prices(scenario.file, "").currency or "", []
    if shown:
        close = " or ".join(map(money, found["close_fares"]))
        doubts = [f"A fare of {close} may do as well"] * bool(close)
        doubts += ["One beyond those tried may be better"] * (best in (min(sizings), max(sizings)))
        first.append(Headline("Best base fare", money(best), currency, ". ".join(doubts), "warning" if close else ""))
        even = Headline("Break-even fare", " and ".join(map(money, evens)), currency, "Estimated between two fares")
        least, fare = min((c["subsidy_per_passenger"], c["fare"]) for c in found["cases"] if c["status"] == "ok")
        subsidy = f"No fare breaks even. The least subsidy is {money(least)} a passenger, at a fare of {money(fare)}"
        none = subsidy if least else "Every fare that works makes a profit"
        first.append(even if evens else Headline(even.label, "None found", note=none))
    page = ClientPage(sizing, shown, flown).page(f"Fares for {scenario.name}", section, first=first)
    notices = [PageNotice("There is no best fare.", "None of the fares that were tried works.", "bad")] * (not shown)
    notices += [PageNotice("Fares do not change the demand here.", "The same passengers fly at any fare.")] * (
        not _weighs_fares(scenario)
    )
    is_flat = not (scenario.file.fares and scenario.file.fares.per_km)  # Then the mean fare is the base fare.
    headlines = [headline for headline in page.headlines if not (is_flat and headline.key == "fare")]
    return replace(page, notices=[*notices, *page.notices], headlines=headlines)


def _settled(store: Store, file: RunFile, target: Target, fare: float) -> Sizing:
    """Of the last round. A fleet is checked on new days only once the waits agree, and may only grow after that."""
    scenario = with_new_days(store.grid.base.scenario.changed({FARE: fare}, strict=False))
    wait = scenario.travellers.modes.ground.expected_wait_minutes if scenario.travellers else None
    fleet = store.grid.aircraft or Peak(scenario).min_aircraft() or len(scenario.network.fleet)
    sizing, turns, gap = None, 1, 0.0

    def error(tried: Sequence[Trial]) -> float:
        """Where no fleet meets the target, the nearest one's wait may put off so many that it does."""
        nearest = min([*target.minutes.values(), *(trial.mean(MEAN_WAIT) for trial in tried if trial.is_whole)])
        found = next((trial.mean(MEAN_WAIT) for trial in tried if trial.meets), nearest)
        return 0 if wait is None else found - wait

    for number in range(1, ROUNDS + 1):
        base = replace(store.grid.base, scenario=scenario if wait is None else scenario.changed({EXPECTED: wait}))
        values = f"{fare:.12g}", "" if wait is None else f"{wait:g}"
        trials = Trials(store, file, base, target, None, values, context=f" at a fare of {money(fare)}, round {number}")
        tried = race_fleets(trials, fleet, near=number > 1, upwards=bool(sizing) or number > FREE_ROUNDS)
        if abs(error(tried)) <= AGREED_MINUTES or number == ROUNDS:
            sizing = fleet_sizing(trials, tried)
            tried = sizing.tried
        if wait is None or abs(error(tried)) <= AGREED_MINUTES:
            break
        fleet = next((trial.aircraft for trial in tried if trial.meets), fleet)
        turns, gap = turns + (gap * error(tried) < 0), error(tried)
        wait = round(wait + gap / turns, 2)
    return cast(Sizing, sizing)


def _case(fare: float, sizing: Sizing) -> FareCase:
    """It also writes the scenario."""
    answer, sized, travellers = sizing.answer, sizing.document(), sizing.scenario.travellers
    case: FareCase = {"fare": fare} | {key: sized[key] for key in (AIRCRAFT, "obstacle", "reason", "check")}
    case |= {key: answer and round(answer.mean(key), 6) for key in (PASSENGERS, "revenue", COST, PROFIT, MEAN_WAIT)}
    case[EXPECTED_WAIT] = travellers.modes.ground.expected_wait_minutes if travellers else case[MEAN_WAIT]
    path = sizing.trials.store.folder / f"fare-{fare:.12g}.toml"
    sizing.scenario.save(path)
    status = "no_fleet" if not answer else "ok" if case[PASSENGERS] else "nobody_flies"
    if status == "ok" and abs(case[MEAN_WAIT] - case[EXPECTED_WAIT]) > AGREED_MINUTES:
        status = "unsettled"
    subsidy = round(max(0, -case[PROFIT]) / case[PASSENGERS], 6) if case[PASSENGERS] else None
    figures = answer and answer.document()
    return case | {"status": status, "subsidy_per_passenger": subsidy, "scenario_file": str(path), "figures": figures}


def _weighs_fares(scenario: Scenario) -> bool:
    return bool(scenario.travellers and scenario.travellers.modes.ground.choice == "value")


def _problems(cases: list[FareCase], respond: bool, close: Sequence[float]) -> Iterator[PageNotice]:
    if not any(case["status"] == "ok" for case in cases):
        yield PageNotice("There is no best fare.", "Try other fares.", "bad")
    if close:
        yield PageNotice("Another fare may do as well.", "More --seeds, with a new --out, may tell them apart.")
    for case in cases:
        if problem := PROBLEMS.get(case["status"]):
            yield PageNotice(f"At a fare of {case['fare']:,.12g}, {problem}.", case["reason"] or "")
    if not respond:
        yield PageNotice("Fares do not change the demand.", "That needs [ground], and trips that choose by value.")
