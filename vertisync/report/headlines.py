"""The top of the report. Every figure here is the summary's own, but for the lowest battery."""

from collections.abc import Iterator

from vertisync.plurals import counted
from vertisync.report import costs
from vertisync.report.charts import decimal, short
from vertisync.report.fault_spans import world_faults
from vertisync.report.pages import Headline, PageNotice
from vertisync.report.pages.page import Tone
from vertisync.report.run import RunData
from vertisync.report.state_of_charge import lowest_battery
from vertisync.results.summary import highest_peak


def subtitle(run: RunData) -> str:
    vertiports, scale, faults = run.network.vertiports, run.scenario.file.demand.scale, list(world_faults(run))
    facts = (
        f"{run.time.text(0)} to {run.time.text(run.clock.end_step)}",
        counted(len(vertiports), "vertiport"),
        counted(sum(vertiport.pads for vertiport in vertiports), "pad"),
        f"{len(run.fleet):,} aircraft" if run.fleet else "unlimited aircraft",
        f"demand × {scale:g}" if scale != 1 else "",
        f"{counted(len(faults), 'fault')} injected" if faults else "",
        f"seed {run.summary.seed}",
    )
    return " · ".join(filter(None, facts))


def notices(run: RunData) -> Iterator[PageNotice]:
    summary = run.summary
    if violations := len(run.result.violations):
        text = "The flights broke the safety rules, or the run's files were changed. See Faults."
        yield PageNotice(f"The audit found {counted(violations, 'violation')}.", text, "bad")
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


def figures(run: RunData) -> Iterator[Headline]:
    summary = run.summary
    yield Headline(
        "Requests flown",
        f"{summary.served:,}",
        f"of {summary.requested:,}",
        f"{summary.served_by_end:,} took off before {run.time.text(run.clock.end_step)}",
        "warning" if summary.unserved else "",
        "served",
    )
    yield from _waits(run)
    if summary.mean_minutes_saved is not None:
        saved, note = summary.mean_minutes_saved, "Door to door, against the trip by ground"
        tone: Tone = "" if saved > 0 else "warning"
        yield Headline("Mean time saved", decimal(saved), "min", note, tone, "mean_minutes_saved")
    yield Headline("Flights", f"{summary.flights:,}", note=f"{summary.empty_flights:,} flew empty", key="flights")
    if summary.load_factor is not None:
        note = f"On flights with passengers. {run.seats_filled:.0%} over all flights"
        yield Headline("Load factor", f"{summary.load_factor:.0%}", note=note, key="load_factor")
    yield from costs.headlines(summary.costs)
    if peak := highest_peak(summary):
        yield Headline("Peak power", f"{peak[1]:,.0f}", "kW", f"At {short(peak[0])}, the highest of any vertiport")
    if run.shows_lateness:
        yield from _lateness(run)
    violations = len(run.result.violations)
    yield Headline(
        "Safety audit",
        f"{violations:,}",
        "violation" if violations == 1 else "violations",
        "Do not rely on this run" if violations else "Every flight kept the rules",
        "bad" if violations else "good",
        "violations",
    )


def _lateness(run: RunData) -> Iterator[Headline]:
    summary, lowest = run.summary, lowest_battery(run.tracks)
    note = f"{summary.hold_minutes or 0:,.1f} min of holding in all"
    yield Headline(
        "Late flights", f"{summary.late_flights or 0:,}", f"of {summary.flights:,}", note, key="late_flights"
    )
    if lowest:
        tone: Tone = "warning" if lowest.share < lowest.reserve_share - 1e-6 else ""
        note = f"Its reserve is {lowest.reserve_share:.0%}"
        yield Headline("Lowest battery", f"{lowest.share:.0%}", note=note, tone=tone)


def _waits(run: RunData) -> Iterator[Headline]:
    summary, patience = run.summary, run.network.patience
    unit = "min" if summary.served else ""
    note = f"{summary.abandoned_share:.1%} left unflown" if run.impatient else "From request to takeoff"
    yield Headline("Mean wait", decimal(summary.mean_wait_minutes), unit, note, key="mean_wait_minutes")
    if patience is not None:
        note = f"Gave up after {run.clock.minutes(patience):g} min"
        left = summary.abandoned
        yield Headline("Left unflown", f"{left:,}", note=note, tone="warning" if left else "", key="abandoned")
    note = f"Longest wait {decimal(summary.max_wait_minutes)} min" if summary.served else ""
    yield Headline("95th percentile", decimal(summary.p95_wait_minutes), unit, note, key="p95_wait_minutes")
