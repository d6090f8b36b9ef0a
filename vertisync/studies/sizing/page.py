"""The report of a search. The terminal speaks to the planner, and names keys and cures. The page is for a client."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from vertisync.plurals import counted, listed
from vertisync.report.pages import Headline, PageNotice
from vertisync.results.figures import LEFT
from vertisync.studies.estimates import Estimate
from vertisync.studies.grid import Axis, Values
from vertisync.studies.plots import Plot
from vertisync.studies.report import LOSSES, CaseTable, StudyReport, lines_of, notices_of, report_of
from vertisync.studies.sizing.client import ClientPage, case_table, compared, operator_notices
from vertisync.studies.sizing.space import AIRCRAFT
from vertisync.studies.sizing.study import Sizing
from vertisync.studies.sizing.trials import Trial
from vertisync.studies.store import Store


def sizing_report(sizing: Sizing, title: str = "", notes: Sequence[str] = ()) -> StudyReport:
    """Of a design, or of a fleet with the waits against its size. `title` and `notes` are the user's."""
    trials, client, name = sizing.trials, ClientPage.of(sizing), sizing.trials.base.scenario.name
    if trials.space:
        page, sites = client.page(title or f"A network design for {name}"), client.sites()
        subtitle = f"The cheapest {listed(trials.space.kinds)} for {trials.target}"
        table = CaseTable("", sites.header, sites.rows) if sizing.answer else None
        report = StudyReport(
            page.title, subtitle, folder=trials.store.folder, document={}, table=table, method=sites.caption
        )
    else:
        fleets: dict[Values, Trial] = {(str(trial.aircraft),): trial for trial in sizing.tried}
        report = _fleets(trials.store, counted(len(fleets), "fleet") + " tried", (), fleets)
        limits = {**trials.target.minutes, LEFT: 100 * trials.target.max_left}
        plots = {
            key: replace(report.plots[key], levels={"Target": limits[key]}) for key in limits if key in report.plots
        }
        report = replace(report, plots=plots | {key: plot for key, plot in report.plots.items() if key not in plots})
        shown = [plot for key, plot in report.plots.items() if key in (*limits, *LOSSES, *sizing.tried[0].own)]
        table = case_table([({"Aircraft": str(t.aircraft), "Target": _outcome(t)}, t) for t in sizing.tried])
        page = client.page(f"The smallest fleet for {name}", compared("The fleets that were tried", shown, table))
    smallest = [("What to build.", _smallest(sizing, sizing.answer))] if sizing.answer and not trials.space else []
    return replace(
        report,
        opening=[*smallest, *in_lines(page.headlines)],
        notices=[*_verdict(sizing), *operator_notices(sizing.answer), *notices_of(sizing.flown)],
        document=sizing.document(),
        client=replace(page, opening=[("Note.", note) for note in notes]),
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
    flown = [trial for sizing in sizings.values() for trial in sizing.flown]
    return replace(
        _fleets(store, counted(len(sizings), "case"), store.grid.axes, cases),
        notices=[*notices, *notices_of(flown)],
        document={"cases": [{"values": store.grid.values(values)} | s.document() for values, s in sizings.items()]},
        plots={AIRCRAFT: Plot("Smallest fleet", x_label, "Aircraft", series)} if fleets else {},
        keeps_page=store.is_closed,
    )


def in_lines(headlines: Iterable[Headline]) -> list[tuple[str, str]]:
    """For the terminal."""
    return [(f"{h.label}:", f"{h.value} {h.unit}".strip() + f" ({h.note})" * bool(h.note)) for h in headlines]


def _fleets(store: Store, lead: str, axes: Sequence[Axis], trials: Mapping[Values, Trial]) -> StudyReport:
    """As a sweep over these axes and the fleet."""
    title = f"Fleet size for {store.grid.base.scenario.name} under {store.grid.base.policy}"
    fleets = Axis(AIRCRAFT, tuple(values[-1] for values in trials))
    outcomes = {"Target": [_outcome(trial) for trial in trials.values()]}
    return report_of(store, title, lead, [*axes, fleets], trials, outcomes)


def _outcome(trial: Trial) -> str:
    if not (trial.is_whole or trial.errors):
        return f"missed by day {len(trial.rows)} of {len(trial.sampling.flown)}"
    recorded = " on the recorded trips" if trial.exceeded and trial.exceeded.days else ""
    return ("met" if trial.meets else "missed") + (" on new days" if trial.check else recorded)


def _verdict(sizing: Sizing) -> list[PageNotice]:
    """What went wrong, if anything did."""
    if not sizing.answer:
        return [PageNotice(sizing.missed, sizing.explanation, "bad")]
    if sizing.check and not sizing.check.meets:
        return [PageNotice("It fails the check:", f"{sizing.check.reason}".removesuffix(".") + ".", "bad")]
    return []


def _smallest(sizing: Sizing, answer: Trial) -> str:
    """With the fleets that other seeds could put on the other side of the target."""
    near = {
        trial.aircraft
        for trial in sizing.tried
        for key, most in answer.target.minutes.items()
        if trial.is_whole and (wait := trial.estimate(key)) and wait.margin and abs(wait.mean - most) <= wait.margin
    }
    text = f"The smallest fleet with {answer.target} is {answer.aircraft} aircraft."
    if len(near) > 1:
        text += f" From {min(near)} to {max(near)} aircraft, the target lies within the confidence interval."
    if sizing.sustaining == 0:  # There is a timetable, and no demand.
        return text
    bound = "No fleet sustains" if sizing.sustaining is None else f"It takes {sizing.sustaining} to sustain"
    return f"{text} {bound} a peak that never ends."
