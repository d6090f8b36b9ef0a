"""What a study has to show, and its page. The terminal, the page and the picture all come from one `StudyReport`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vertisync.plurals import counted
from vertisync.report.pages import Headline, Page, PageNotice, Section, Table
from vertisync.results.costs import PARTS, label, unpriced_note
from vertisync.studies.labels import Labels
from vertisync.studies.plots import Plot, chart, draw
from vertisync.studies.rows import ALL_FLIGHTS_LOAD, COST, LEFT, MEAN_WAIT, P95_WAIT, SAVED, Averages

OPTIONAL = {
    SAVED: "Time saved (min)",
    "diverted": "Diverted",
    "emergencies": "Emergencies",
    "late_flights": "Late flights",
    "hold_minutes": "Holding (min)",
    "kwh": "Energy (kWh)",
    COST: "Cost of the day",
    "cost_per_passenger": "Cost a passenger",
    "cost_per_passenger_km": "Cost a passenger-km",
}
"""Figures that many scenarios do not have. Each is shown only if some case has it."""
HEADER = ("Mean wait (min)", "Left unflown", "Unserved", "95th percentile (min)", *OPTIONAL.values())
NOTE = "Note"
PLOTTED = {
    "aircraft": ("Smallest fleet", "Aircraft"),
    MEAN_WAIT: ("Mean wait", "Mean wait (min)"),
    LEFT: ("Passengers who left", "Requests that left unflown (%)"),
    "unserved": ("Requests never served", "Unserved requests"),
    "diverted": ("Requests set down at another vertiport", "Diverted requests"),
    P95_WAIT: ("95th percentile of the wait", "95th-percentile wait (min)"),
    SAVED: ("Mean time saved, door to door", "Against the trip by ground (min)"),
    COST: ("Cost of the day", "Cost"),
    "cost_per_passenger": ("Cost a passenger", "Cost"),
    "hold_minutes": ("Holding over vertiports", "Holding (min)"),
    "kwh": ("Energy used", "Energy (kWh)"),
    "served_by_end": ("Took off before the clock's end", "Requests"),
    "empty_flights": ("Empty flights", "Flights"),
    "load_factor": ("Load factor of flights with passengers", "Seats taken (%)"),
    ALL_FLIGHTS_LOAD: ("Load factor of all flights, empty ones included", "Seats taken (%)"),
}
PERCENT = (LEFT, "load_factor", ALL_FLIGHTS_LOAD)
LOSSES = (LEFT, "unserved", "diverted")


@dataclass(frozen=True)
class StudyReport:
    """A table with a row for each case, its plots, and what a reader must know about them."""

    title: str
    subtitle: str
    samples: int
    """The most independent values behind any figure."""
    table: Table
    plots: Mapping[str, Plot]
    """By metric, the main one first."""
    notices: Sequence[PageNotice] = ()
    headlines: Sequence[Headline] = ()
    costs: Sequence[Table] = ()

    @property
    def method(self) -> str:
        """How to read the figures."""
        if self.samples == 1:
            return "One seed, or one run repeated, gives no confidence interval."
        return "Each figure is a mean over the seeds, with its 95% confidence interval."

    def write_page(self, path: Path) -> None:
        """Write the HTML page."""
        charts = [chart(plot) for plot in self.plots.values()]
        sections = [Section("Plots", charts, self.method)] if charts else []
        sections.append(Section("Figures", [self.table, *self.costs]))
        footer = "results.csv, beside this page, has a row for each run."
        Page(self.title, self.subtitle, self.notices, self.headlines, sections, footer).write(path)

    def write_picture(self, path: Path, labels: Labels = Labels(), metric: str | None = None) -> None:
        """The plot of a metric, or else the main one, and beside it the passengers who are missing from it."""
        shown = dict.fromkeys([metric or next(iter(self.plots)), *(name for name in LOSSES if name in self.plots)])
        title = f"{self.title}\n{self.subtitle}" if labels.title is None else labels.title
        draw(labels.applied([self.plots[name] for name in shown]), title, path)


def cells(runs: Averages) -> list[str]:
    """The columns of `HEADER`, and then the user's own."""
    if runs.failed == runs.runs:
        return ["–"] * (len(HEADER) + len(runs.own))
    mean, p95 = (str(runs.metrics.get(name, "–")) for name in (MEAN_WAIT, P95_WAIT))
    optional = *(_amount(runs, name) for name in OPTIONAL), *own_cells(runs)
    return [mean, f"{runs.mean('abandoned_share'):.1%}", f"{round(runs.mean('unserved'), 2):g}", p95, *optional]


def own_cells(runs: Averages) -> list[str]:
    """A user's figure may be of any size, so one below 1 keeps three significant digits."""
    shown = []
    for name in runs.own:
        found = runs.metrics.get(name)
        if found and abs(found.mean) < 1:
            shown.append(f"{found.mean:.3g}" + ("" if found.margin is None else f" ± {found.margin:.2g}"))
        else:
            shown.append(_amount(runs, name))
    return shown


def _amount(runs: Averages, name: str) -> str:
    found = runs.metrics.get(name)
    if found is None or not (found.mean or found.margin):
        return "0" if found else "–"
    if found.mean < 1000:
        return str(found)
    return f"{found.mean:,.0f}" + ("" if found.margin is None else f" ± {found.margin:,.0f}")


def cost_parts(cases: Mapping[str, Averages]) -> list[Table]:
    """The parts of each case's cost, or no table if none has one."""
    parts = {f"{COST}_{part}": label(part).capitalize() for part in PARTS.values()}
    shown = [name for name in parts if any(runs.mean(name) for runs in cases.values())]
    rows = [[case, *(_amount(runs, name) for name in (*shown, COST))] for case, runs in cases.items()]
    return [Table("The cost of a day, by its parts", ["Case", *map(parts.__getitem__, shown), "Total"], rows)] * bool(
        shown
    )


def remark(runs: Averages) -> str:
    """The column `NOTE`."""
    notes = (
        runs.yardstick and "yardstick",
        runs.failed and f"{runs.failed} of {runs.runs} failed",
        runs.violations and f"{runs.violations} violations",
    )
    return ", ".join(note for note in notes if note)


def plots_of(series: Mapping[str, Mapping[Any, Averages]], x_label: str) -> dict[str, Plot]:
    """A plot of each metric that the runs have. Those who left, or were never served, come next to the mean wait."""
    cases = [runs for points in series.values() for runs in points.values()]
    lost = [name for name in LOSSES if any(runs.mean(name) for runs in cases)]
    plots = {}
    own = {name: (name, name) for runs in cases for name in runs.own}
    for name, (title, y_label) in (PLOTTED | own).items():
        scale = 100 if name in PERCENT else 1
        lines = {
            label: {x: runs.metrics[name].times(scale) for x, runs in points.items() if name in runs.metrics}
            for label, points in series.items()
        }
        applies = any(runs.mean(name) for runs in cases) or name not in (*LOSSES, *OPTIONAL)
        if any(lines.values()) and applies:
            whom = "Of those who flew." if lost else "Nobody left unflown."
            plots[name] = Plot(title, x_label, y_label, lines, caption=whom if name.endswith("wait_minutes") else "")
    return plots


def notices_of(cases: Collection[Averages], first_failure: str = "") -> list[PageNotice]:
    """Violations, failed runs, missing prices and yardsticks."""
    notices = []
    if violations := sum(runs.violations for runs in cases):
        notices.append(
            PageNotice(
                f"The audit found {counted(violations, 'violation')}.", "results.csv names each run's first.", "bad"
            )
        )
    if failed := sum(runs.failed for runs in cases):
        title = f"{failed} of {sum(runs.runs for runs in cases)} runs failed, and count in no figure."
        notices.append(PageNotice(title, f"results.csv has each reason. The first: {first_failure}", "bad"))
    if unpriced := dict.fromkeys(key for runs in cases for key in runs.unpriced):
        notices.append(PageNotice(unpriced_note(unpriced), "", ""))
    if any(runs.yardstick for runs in cases):
        explained = "An aircraft appears wherever one is needed, so no real fleet can fly it."
        notices.append(PageNotice("A yardstick has an unlimited fleet.", explained, ""))
    return notices
