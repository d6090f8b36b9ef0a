"""The page of a search: its answer in sentences, for a reader who sees nothing else, and then the figures behind it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from vertisync.analysis.capacity import capacity
from vertisync.inputs.clock import format_short_time
from vertisync.plurals import counted
from vertisync.report import costs, doors, replay
from vertisync.report.pages import PageNotice, Section, Table
from vertisync.report.run import RunData
from vertisync.results.costs import PARTS, label, shares, unpriced_note
from vertisync.results.figures import COST, FIGURES, LEFT, MEAN_WAIT, P95_WAIT
from vertisync.results.gains import who_gains
from vertisync.results.result import Result
from vertisync.scenario.description import describe
from vertisync.scenario.prices import money
from vertisync.scenario.scenario import Scenario
from vertisync.studies.estimates import Estimate
from vertisync.studies.grid import Axis, Values
from vertisync.studies.plots import Plot
from vertisync.studies.report import StudyReport, lines_of, notices_of, report_of
from vertisync.studies.sizing.space import AIRCRAFT, Item
from vertisync.studies.sizing.study import Sizing
from vertisync.studies.sizing.trials import IN_USE, WAITS, Trial, at
from vertisync.studies.store import Store

MOST_SITES = 12
"""With more vertiports than this, only the table says what each has."""


def sizing_report(sizing: Sizing, title: str = "", notes: Sequence[str] = ()) -> StudyReport:
    """For a fleet, with the waits against its size. For a design, with its map. `title` and `notes` are the user's."""
    trials, answer, space = sizing.trials, sizing.answer, sizing.trials.space
    sections = [Section("Assumptions", [Table("", ["Setting", "Value"], list(_assumptions(sizing)))])]
    if space:
        heading = title or f"A network design for {trials.base.scenario.name}"
        subtitle = f"The cheapest {listed(space.kinds)} for {trials.target}"
        report = StudyReport(heading, subtitle, folder=trials.store.folder, document={})
        sections += _design(sizing, answer, sizing.example) if answer and sizing.example else ()
    else:
        fleets: dict[Values, Trial] = {(str(trial.aircraft),): trial for trial in sizing.tried}
        report = _fleets(trials.store, counted(len(fleets), "fleet") + " tried", (), fleets)
        limits = {**trials.target.minutes, LEFT: 100 * trials.target.max_left}
        plots = {
            key: replace(report.plots[key], levels={"Target": limits[key]}) for key in limits if key in report.plots
        }
        report = replace(report, plots=plots | {key: plot for key, plot in report.plots.items() if key not in plots})
    return replace(
        report,
        opening=[*(_opening(sizing, answer) if answer else ()), *(("Note.", note) for note in notes)],
        notices=[*_verdict(sizing), *(n for n in notices_of(sizing.flown) if n.tone == "bad" or not space)],
        sections=sections,
        footer="A simulation, not a record of real flights. Its figures are only as good as its assumptions.",
        document=sizing.document(),
        keeps_page=trials.store.is_closed and not (title or notes),
    )


def sizings_report(sizings: Mapping[Values, Sizing]) -> StudyReport:
    """The smallest fleet against a policy's parameters. Where none meets the target, the table has the largest."""
    store, cases, notices = next(iter(sizings.values())).trials.store, {}, []
    for values, sizing in sizings.items():
        trial, name = sizing.answer or sizing.tried[-1], ", ".join(map(" = ".join, store.grid.values(values).items()))
        cases[*values, str(trial.aircraft)] = trial
        text = _smallest(sizing, trial) if sizing.answer else f"{sizing.missed} {sizing.explanation}"
        notices.append(PageNotice(f"{name}:", text, "good" if sizing.answer else "bad"))
    fleets = {values: Estimate(sizing.answer.aircraft) for values, sizing in sizings.items() if sizing.answer}
    series, x_label = lines_of(store.grid.axes, fleets)
    return replace(
        _fleets(store, counted(len(sizings), "case"), store.grid.axes, cases),
        notices=[*notices, *notices_of([trial for sizing in sizings.values() for trial in sizing.flown])],
        document={"cases": [{"values": store.grid.values(values)} | s.document() for values, s in sizings.items()]},
        plots={AIRCRAFT: Plot("Smallest fleet", x_label, "Aircraft", series)} if fleets else {},
        keeps_page=store.is_closed,
    )


def _fleets(store: Store, lead: str, axes: Sequence[Axis], trials: Mapping[Values, Trial]) -> StudyReport:
    """As a sweep over these axes and the fleet."""
    title = f"Fleet size for {store.grid.base.scenario.name} under {store.grid.base.policy}"
    fleets = Axis(AIRCRAFT, tuple(values[-1] for values in trials))
    outcomes = {"Target": [_outcome(trial) for trial in trials.values()]}
    return report_of(store, title, lead, [*axes, fleets], trials, outcomes)


def _outcome(trial: Trial) -> str:
    where = (
        " on new days" if trial.check else " on the recorded trips" if trial.exceeded and trial.exceeded.days else ""
    )
    return ("met" if trial.meets else "missed") + where


def _verdict(sizing: Sizing) -> list[PageNotice]:
    """What went wrong, if anything did."""
    if not sizing.answer:
        return [PageNotice(sizing.missed, sizing.explanation, "bad")]
    if sizing.check and not sizing.check.meets:
        return [PageNotice("It fails the check:", f"{sizing.check.reason}".removesuffix(".") + ".", "bad")]
    return []


def _opening(sizing: Sizing, answer: Trial) -> Iterator[tuple[str, str]]:
    """Each paragraph, after a few words that say what it is about."""
    yield "What to build.", "\n".join(_what_to_build(sizing)) if sizing.example else _smallest(sizing, answer)
    if answer.by_sample(COST):
        yield "What it costs.", _cost(sizing, answer)
    days = f"On {_days(sizing, answer)}, with {answer.mean('requested'):,.0f} requests a day"
    yield "How long passengers wait.", f"{days}, {_waits(sizing, answer)}"
    if sizing.example or sizing.check:
        yield _check(sizing)
    if sizing.example:
        yield "Who gains.", _gains(sizing.example)
        yield "What limits the network.", " ".join(_limits(sizing))


def listed(words: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *first, last = list(words) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def _names(scenario: Scenario) -> dict[str, str]:
    """Of the vertiports, by id."""
    return {v.id: f"{v.name} ({v.id})" if v.name and v.name != v.id else v.id for v in scenario.file.vertiports}


def _unit(item: Item, scenario: Scenario) -> str:
    """Such as "pad at A"."""
    type = f" of type {item.type}" if item.kind == AIRCRAFT and len(scenario.types) > 1 else ""
    return f"{item.kind.removesuffix('s')}{type} at {_names(scenario)[item.vertiport]}"


def _fleet(counts: Mapping[str, int], noun: str = " aircraft") -> str:
    """From the count of each type."""
    types = listed(f"{count:,} {type}" for type, count in counts.items() if count)
    return f"{sum(counts.values()):,}{noun}" + f" ({types})" * bool(types and len(counts) > 1)


def _days(sizing: Sizing, trial: Trial) -> str:
    """What a trial was flown on."""
    if trial.sampling.days is None:
        return counted(len(trial.rows), "simulated day")
    if len(sizing.scenario.dates) > 1:
        return counted(len(trial.samples), "recorded day")
    return "the recorded day" if len(trial.rows) == 1 else f"{len(trial.rows)} runs of the recorded day"


def _smallest(sizing: Sizing, answer: Trial) -> str:
    """With the fleets that other seeds could put on the other side of the target."""
    near = {
        trial.aircraft
        for trial in sizing.tried
        for key, most in answer.target.minutes.items()
        if (wait := trial.estimate(key)) and wait.margin and abs(wait.mean - most) <= wait.margin
    }
    text = f"The smallest fleet with {answer.target} is {answer.aircraft} aircraft."
    if len(near) > 1:
        text += f" From {min(near)} to {max(near)} aircraft, the target lies within the confidence interval."
    bound = "No fleet sustains" if sizing.sustaining is None else f"It takes {sizing.sustaining} to sustain"
    return f"{text} {bound} a peak that never ends."


def _what_to_build(sizing: Sizing) -> Iterator[str]:
    scenario = sizing.scenario
    sites = {v.id: {"pad": v.pads, "stand": v.stands, "charger": v.chargers} for v in scenario.file.vertiports}
    totals = {kind: [site[kind] for site in sites.values()] for kind in ("pad", "stand", "charger")}
    whole = [counted(sum(filter(None, counts)), kind) for kind, counts in totals.items() if None not in counts]
    types = {type: sum(counts[type] for counts in scenario.fleet.values()) for type in scenario.types}
    yield (
        f"The cheapest design found for {sizing.trials.target} has {listed([_fleet(types), *whole])}, "
        f"at {counted(len(sites), 'vertiport')}."
    )
    for id, name in _names(scenario).items() if len(sites) <= MOST_SITES else ():
        built = listed(counted(count, kind) for kind, count in sites[id].items() if count is not None)
        start = f", with {_fleet(scenario.fleet[id])} at the start of the day" * any(scenario.fleet[id].values())
        yield f"• {name}: {built}{start}."


def _cost(sizing: Sizing, answer: Trial) -> str:
    means, clock = sizing.costs(answer), sizing.scenario.clock
    largest = sorted((part for part in PARTS.values() if means[part]), key=lambda part: -means[part])[:3]
    parts = listed(f"{means[part] / means['total']:.0%} is for {label(part)}" for part in largest)
    hours = f"{format_short_time(clock.start_seconds)} to {format_short_time(clock.end_seconds)}"
    day = f"{money(means['total'], means['currency'])} a day, for the requests from {hours}"
    total = ": ".join(filter(None, [day, shares(means)]))
    return " ".join(filter(None, [f"{total}.", parts and f"Of that, {parts}.", unpriced_note(answer.unpriced)]))


def _waits(sizing: Sizing, trial: Trial) -> str:
    mean, p95, left = (FIGURES[key].text(trial.mean(key)) for key in (MEAN_WAIT, P95_WAIT, LEFT))
    text = f"the mean wait is {mean}, and 95% wait at most {p95}"
    text += f", and {left} leave unflown" * bool(trial.mean(LEFT))
    key = list(trial.target.minutes)[-1]
    waits = {name: trial.mean(at(key, id)) for id, name in _names(sizing.scenario).items()}
    worst = max(waits, key=waits.__getitem__)
    return f"{text}." + f" The {WAITS[key]} is longest at {worst}, with {waits[worst]:.1f} min." * bool(waits[worst])


def _check(sizing: Sizing) -> tuple[str, str]:
    check = sizing.check
    if check is None:
        return "It is not checked on other days.", "The search used all the recorded trips, and made no other days."
    if check.errors:
        return "It fails the check.", f"On a day that the search did not use, it cannot be flown. {check.reason}"
    text = f"On {_days(sizing, check)} that the search did not use, {_waits(sizing, check)}"
    if check.sampling.days == 1:
        text += " These runs have the same trips, so they say nothing about other days."
    text += f" Taken alone, {check.share_met:.0%} of these days meet the target."
    return ("It passes the check.", text) if check.meets else ("It fails the check.", f"{text} It misses the target.")


def _gains(example: Result) -> str:
    gains = who_gains(example.scenario, example.trips)
    if gains is None:
        return "This is not known. It needs recorded trips with positions, and a [ground] table to compare with."
    day = f"These figures are of {example.summary.date}. " if example.summary.date else ""
    return "".join(f"{title} " for title, _ in gains.warnings()) + day + " ".join(gains.sentences())


def _limits(sizing: Sizing) -> Iterator[str]:
    bounds, space = capacity(sizing.scenario), sizing.trials.space
    if bounds.limits and bounds.peak_factor:
        peak = f"{bounds.peak_start[:-3]} to {bounds.peak_end[:-3]}"
        yield (
            f"If the peak ({peak}) went on, it could carry at most {bounds.max_factor / bounds.peak_factor:.1f} times "
            f"that demand, and the limit would be {listed(bounds.limits)}."
        )
    smaller = {_unit(item, sizing.scenario): trial for item, trial in sizing.smaller.items()}
    if spare := [unit for unit, trial in smaller.items() if trial.meets]:
        yield f"The target is still met with one fewer {listed(spare)}, but the day then costs more."
    elif space and sizing.answer and len(smaller) == len(space.removals(sizing.answer.design)):
        yield f"Nothing is spare: with any one of its {listed(space.kinds)} taken away, it misses the target."
        if missed := {unit: trial.exceeded for unit, trial in smaller.items() if trial.exceeded}:
            unit = max(missed, key=lambda unit: smaller[unit].ratio)
            yield f"Waits depend most on the last {unit}: without it, {missed[unit].text(with_wait=True)}."


def _assumptions(sizing: Sizing) -> Iterator[tuple[str, str]]:
    base, target, answer = sizing.trials.base, sizing.trials.target, sizing.answer
    left = f" At most {target.max_left:.1%} may leave." * (base.scenario.network.patience is not None)
    rules = f"A wait runs from the request to the takeoff. Nobody is unserved.{left}"
    yield "Target", f"Service with {target}, as a mean over the days. {rules}"
    params = "".join(f", {name} = {value}" for name, value in base.params.items() if len(str(value)) < 80)
    yield "Scheduling", f"The policy {base.policy}{params}."
    has_faults = base.faults.file.document().keys() - {"format"}
    yield "Faults", f"From {base.faults.source}." if has_faults else "None: no delay, closure or breakdown."
    yield from describe(sizing.scenario)
    if answer and sizing.trials.space:
        seeds = ", ".join(map(str, answer.sampling.flown))
        tried = f"{counted(len(sizing.tried), 'design')}, each on {_days(sizing, answer)} (seeds: {seeds})"
        yield "Search", f"{tried}. It does not try every design, so a cheaper one may exist."


def _design(sizing: Sizing, answer: Trial, example: Result) -> Iterator[Section]:
    run, smaller = RunData(example), sorted(sizing.smaller.items(), key=lambda entry: entry[1].ratio)
    yield Section("The design", [_sites(sizing.scenario, answer)])
    yield Section("Costs", [costs.table(sizing.costs(answer))])
    keys, rows = (MEAN_WAIT, P95_WAIT, COST), []
    for item, trial in smaller:
        outcome = "Met" if trial.meets else ": ".join(filter(None, ["Missed", trial.note]))
        figures = (_number(trial, key) for key in keys)
        rows.append(
            [f"One {_unit(item, sizing.scenario)}", *figures, "It cannot be flown" if trial.errors else outcome]
        )
    header = ["Taken away", *(FIGURES[key].heading for key in keys), "Target"]
    caption = "The design with one unit taken away. The nearest to the target is first."
    yield Section("One unit fewer", [Table("", header, rows, caption)] if rows else [])
    yield doors.section(run)
    yield Section("Map", replay.section(run).parts, f"The first day of the search, at seed {run.summary.seed}.")


def _number(trial: Trial, key: str, vertiport: str = "") -> str:
    found = trial.estimate(at(key, vertiport))
    return FIGURES[key].number(found.mean if found else None)


def _sites(scenario: Scenario, answer: Trial) -> Table:
    def most(column: str, id: str) -> str:
        return f"{max(row[at(column, id)] for row in answer.rows):,.0f}"

    charges, rows = scenario.network.has_batteries, []
    for site in scenario.file.vertiports:
        built = {"pads": site.pads, "stands": site.stands} | ({"chargers": site.chargers} if charges else {})
        counts = [f"{most(IN_USE[kind], site.id)} in use" if n is None else str(n) for kind, n in built.items()]
        counts += [most("peak_kw", site.id)] if charges else []
        waits = (_number(answer, key, site.id) for key in WAITS)
        rows.append([_names(scenario)[site.id], _fleet(scenario.fleet[site.id], noun=""), *counts, *waits])
    header = ["Vertiport", "Aircraft at the start", "Pads", "Stands", *(["Chargers", "Peak power (kW)"] * charges)]
    return Table("", [*header, *(FIGURES[key].heading for key in WAITS)], rows)
