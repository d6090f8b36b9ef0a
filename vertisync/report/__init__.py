"""What happened in a run, as one HTML file. Its top and its end are made here. Each other section is a module."""

import json
from collections.abc import Iterator
from pathlib import Path

from shared.errors import BadInput
from shared.model.disruptions import BLUESKY
from vertisync.plurals import counted
from vertisync.report import (
    airspace,
    charging,
    corridors,
    costs,
    doors,
    faults,
    fleet,
    operators,
    pads,
    plans,
    punctuality,
    replay,
    services,
    waits,
)
from vertisync.report.charts import short
from vertisync.report.pages import Headline, Page, PageNotice, Section, Table, Tone
from vertisync.report.replay import Tiles
from vertisync.report.run import RunData
from vertisync.results.costs import shares
from vertisync.results.figures import COST, FIGURES, LEFT, MEAN_WAIT, P95_WAIT
from vertisync.results.result import Result
from vertisync.results.summary import highest_peak
from vertisync.scenario.description import describe
from vertisync.scenario.prices import money

__all__ = ["REPORT", "Tiles", "write_report"]

REPORT = "report.html"
SECTIONS = (
    doors,
    waits,
    operators,
    services,
    punctuality,
    pads,
    charging,
    corridors,
    airspace,
    fleet,
    costs,
    plans,
    faults,
)


def write_report(result: Result, path: str | Path | None = None, *, tiles: Tiles | None = None) -> Path:
    """Write the run's report. The default path is `report.html` in the run's folder.

    It works offline. With `tiles`, a browser that is online also loads them under the map.
    """
    if not isinstance(result, Result):
        raise BadInput("A report is made from a Result. For a run's folder, use write_report(load_run(folder)).")
    target = result.folder if path is None else Path(path)
    if target is None:
        raise BadInput(f"This run has no folder to hold its report. Give a path: write_report(result, {REPORT!r}).")
    run = RunData(result)
    sections = replay.section(run, tiles), *(module.section(run) for module in SECTIONS), _about(run)
    network = f"Its map loads tiles from {tiles.origin}" if tiles else "It needs no network"
    page = Page(
        title=f"{run.scenario.name} under {run.summary.flown_under}",
        subtitle=subtitle(run),
        notices=list(_notices(run)),
        headlines=list(_headlines(run)),
        sections=[section for section in sections if section.parts or section.text],
        footer=f"A simulation, not a record of real flights. This one file is the whole report. {network}.",
        pictures_from=tiles.origin if tiles else "",
    )
    return page.write(target / REPORT if target.is_dir() else target)


def _about(run: RunData) -> Section:
    """What the run assumed, and its summary to the last digit."""
    summary = [
        [key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)]
        for key, value in run.summary.items()
        if key not in ("unserved_pairs", "operators")
    ]
    assumed = Table("Assumptions", ["Setting", "Value"], list(describe(run.scenario)), "In whole steps.", half=True)
    figures = Table("Summary", ["Key", "Value"], summary, "As in the run's summary.json.", half=True)
    return Section("This run", [assumed, figures])


def subtitle(run: RunData) -> str:
    """What was flown, in one line."""
    sites, scale, injected = run.network.vertiports, run.scenario.file.demand.scale, list(faults.world_faults(run))
    facts = (
        f"{run.time.text(0)} to {run.time.text(run.clock.end_step)}",
        counted(len(sites), "vertiport"),
        counted(sum(site.pads for site in sites), "pad"),
        f"{len(run.fleet):,} aircraft" if run.fleet else "unlimited aircraft",
        counted(len(run.network.operators), "operator") * run.network.is_shared,
        f"demand × {scale:g}" if scale != 1 else "",
        f"{counted(len(injected), 'fault')} injected" if injected else "",
        f"seed {run.summary.seed}",
        "flown by BlueSky" if run.summary.dynamics == BLUESKY else "",
    )
    return " · ".join(filter(None, facts))


def _notices(run: RunData) -> Iterator[PageNotice]:
    summary = run.summary
    if violations := len(run.result.violations):
        text = "The flights broke the safety rules, or the run's files were changed. See Faults."
        yield PageNotice(f"The audit found {counted(violations, 'violation')}.", text, "bad")
    for id, error in summary.failures.items():
        yield PageNotice(f"The policy of {id} failed, and the run went on without it.", error.splitlines()[-1], "bad")
    if not run.fleet:
        text = "Under this policy, a new, charged aircraft appears wherever one is needed. No real fleet can do this."
        yield PageNotice("A yardstick, not a fleet.", text)
    if summary.unserved:
        text = "The waits below leave out those who never flew. Faults has the reasons."
        yield PageNotice(f"{counted(summary.unserved, 'request')} went unserved.", text)
    if summary.rescued:
        text = "The policy gave them no flight for an hour, so the planner did."
        yield PageNotice(f"The planner had to rescue {counted(summary.rescued, 'request')}.", text)
    if summary.recoveries:
        text = "They landed late where they could not charge, and waited until energy was brought."
        yield PageNotice(f"Aircraft were stranded {counted(summary.recoveries, 'time')}.", text)
    if summary.emergencies:
        text = "Those aircraft were short of energy, or had held for too long. Punctuality lists them."
        yield PageNotice(f"{counted(summary.emergencies, 'flight')} had an emergency.", text)
    if summary.diverted_flights:
        text = f"{counted(summary.diverted or 0, 'request')} ended at another vertiport, and did not count as flown."
        yield PageNotice(f"{counted(summary.diverted_flights, 'flight')} diverted.", text if summary.diverted else "")
    if not summary.requested:
        yield PageNotice("Nobody asked for a flight.", "The scenario has no demand within its clock.")
    yield from (PageNotice(*warning) for warning in (run.gains.warnings() if run.gains else ()))
    if (rows := run.scenario.source_rows) and rows.left_out:
        title = f"The demand file had {counted(rows.read, 'row')}, and {rows.used:,} of them went into this run."
        yield PageNotice(title, f"Left out: {rows.reasons()}.", "")
    if summary.split_parties:
        text = "A party larger than an aircraft is split, and each part counts as a request."
        yield PageNotice(f"{counted(summary.split_parties, 'party', 'parties')} had to split.", text, "")


def _headlines(run: RunData) -> Iterator[Headline]:
    """Each is the summary's own, but for the lowest battery."""
    summary = run.summary

    def text(key: str) -> str:
        return FIGURES[key].text(FIGURES[key].of(summary))

    def headline(key: str, note: str, warns: object = False, unit: str = "") -> Headline:
        figure, value = FIGURES[key], FIGURES[key].of(summary)
        unit = "" if value is None else unit or figure.unit
        return Headline(figure.label, figure.number(value), unit, note, "warning" if warns else "", key)

    note = f"{summary.served_by_end:,} took off before {run.time.text(run.clock.end_step)}"
    note += f". Passengers cancelled {summary.cancelled:,}" if summary.cancelled else ""
    yield headline("served", note, summary.unserved, f"of {summary.requested:,}")
    note = "Before takeoff, and at stops" if summary.changed_aircraft else "From request to takeoff"
    yield headline(MEAN_WAIT, f"{text(LEFT)} left unflown" if run.impatient else note)
    if (patience := run.network.patience) is not None:
        yield headline("abandoned", f"Gave up after {run.clock.minutes(patience):g} min", summary.abandoned)
    yield headline(P95_WAIT, f"Longest wait {text('max_wait_minutes')}" if summary.served else "")
    if (saved := summary.mean_minutes_saved) is not None:
        yield headline("mean_minutes_saved", "The mean from door to door, against the trip by ground", saved <= 0)
    yield headline("flights", f"{summary.empty_flights:,} flew empty")
    if kept := summary.services:
        note = f"{kept['flights']:,} of {kept['published']:,} flew"
        yield headline("services_on_time_share", note, kept["flights"] < kept["published"])
    if summary.load_factor is not None:
        overall = summary.load_factor_all_flights or 0
        yield headline("load_factor", f"On flights with passengers. {overall:.0%} over all flights")
    if paid := summary.costs:
        yield Headline(FIGURES[COST].label, money(paid["total"]), paid["currency"] or "", shares(paid), key=COST)
    for key in ("revenue", "profit"):
        if (amount := summary.get(key)) is not None:
            note = "The fares of those who arrived" if key == "revenue" else "Revenue less the cost of the day"
            yield headline(key, note, amount < 0, paid["currency"] if paid else "")
    if summary.co2_kg is not None:
        yield headline("co2_kg", f"{text('ground_co2_kg')} by ground" * (summary.ground_co2_kg is not None))
    if peak := highest_peak(summary):
        yield Headline("Peak power", f"{peak[1]:,.0f}", "kW", f"At {short(peak[0])}, the highest of any vertiport")
    if run.shows_lateness:
        yield headline("late_flights", f"{text('hold_minutes')} of holding in all", unit=f"of {summary.flights:,}")
    if run.shows_lateness and run.lowest and (battery := run.lowest.type.battery):
        share, reserve = run.lowest.landing_share, battery.reserve_kwh / battery.capacity_kwh
        tone: Tone = "warning" if share < reserve - 1e-6 else ""
        yield Headline("Lowest battery", f"{share:.0%}", "", f"Its reserve is {reserve:.0%}", tone)
    if found := len(run.result.violations):
        unit = "violation" if found == 1 else "violations"
        yield Headline("Safety audit", f"{found:,}", unit, "Do not rely on this run", "bad", "violations")
    else:
        yield Headline("Safety audit", "0", "violations", "Every flight kept the rules", "good", "violations")
