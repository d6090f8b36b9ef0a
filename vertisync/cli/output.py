"""Results go to standard output, and progress to standard error. Users' text is never read as markup."""

import json
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import click
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from shared.model.disruptions import BLUESKY
from vertisync.inputs.files import printable
from vertisync.plurals import counted
from vertisync.results import costs
from vertisync.results.balance import balance_lines
from vertisync.results.figures import COST, COST_PARTS, FIGURES, LEFT, MEAN_WAIT, P95_WAIT, Figure
from vertisync.results.gains import who_gains
from vertisync.results.result import Result
from vertisync.results.services import punctuality_text
from vertisync.results.summary import highest_peak, operator_table
from vertisync.scenario.prices import money
from vertisync.terminal import shell_path

SHOWN = 10
"""How many violations, or pairs with unserved requests, are listed."""
LINE_SECONDS = 10.0, 30.0
"""When the first line of progress is due, and the longest time between two."""


def print_json(document: object) -> None:
    click.echo(json.dumps(document, indent=2))


def print_table(rows: Iterable[Sequence[object]], header: Sequence[str] = (), title: str = "") -> None:
    table = Table(box=box.SIMPLE_HEAD, show_header=bool(header), show_edge=False)
    for name in header:
        table.add_column(Text(name), overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    if title:
        click.secho(title, bold=True)
    results_console().print(table)


def results_console() -> Console:
    """Off a terminal it is wide, so that few lines are folded."""
    return console if (console := Console()).is_terminal else Console(width=200)


@contextmanager
def progress_bar() -> Iterator[Callable[[float, float, str], None]]:
    """Gives a function of how much is done, of how much, and a label. Off a terminal it prints a line now and then."""
    console, started, due = Console(stderr=True), time.monotonic(), LINE_SECONDS[0]

    def print_line(done: float, total: float, label: str) -> None:
        nonlocal due
        if (seconds := time.monotonic() - started) >= due:
            due = seconds + min(seconds, LINE_SECONDS[1])
            click.echo(f"{int(100 * done / (total or 1))}% after {seconds:.0f} s: {printable(label)}", err=True)

    if not console.is_terminal or console.is_dumb_terminal:
        yield print_line
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("Starting", total=None)
        yield lambda done, total, label: bar.update(task, completed=done, total=total, description=label)


def show_result(result: Result, as_json: bool) -> int:
    """Print a run's summary, and return the exit status."""
    summary = result.summary
    if as_json:
        print_json(summary | {"violations": len(result.violations), "folder": str(result.folder)})
    else:
        title = f"{summary.scenario} under {summary.flown_under}, seed {summary.seed}"
        title += ", flown by BlueSky" * (summary.dynamics == BLUESKY)
        print_table(filter(None, _figures(result)), title=title)
        if len(summary.operators or ()) > 1:
            header, *rows = operator_table(summary)
            print_table(rows, header, "By operator")
        for pair in summary.unserved_pairs[:SHOWN]:
            whose = f" of {pair['operator']}" if "operator" in pair else ""
            click.echo("Unserved: {requests}{0} from {origin} to {destination}: {reason}.".format(whose, **pair))
        for violation in result.violations[:SHOWN]:
            click.echo(f"Violation of {violation}.")
        click.echo(f"The results are in {result.folder}")
        click.echo(f"To see them: vertisync report {shell_path(str(result.folder))} --open")
    for id, error in summary.failures.items():
        click.echo(f"The policy of {id} failed, and the run went on without it:", err=True)
        click.echo("\n".join(map(printable, error.splitlines())), err=True)
    return 1 if result.violations or summary.failures else 0


def _figures(result: Result) -> Iterator[tuple[str, str] | None]:
    summary, clock, network = result.summary, result.scenario.clock, result.scenario.network

    def text(key: str) -> str:
        return FIGURES[key].text(getattr(summary, key))

    def row(key: str, note: str = "", always: bool = False) -> tuple[str, str] | None:
        """None for a figure that is zero. A count that no study shows is named by its key."""
        figure, value = FIGURES.get(key, Figure(key.replace("_", " ").capitalize())), getattr(summary, key)
        return (figure.label, figure.text(value) + note) if value or (always and value is not None) else None

    if summary.unlimited_fleet:
        yield "Yardstick", "aircraft appear wherever one is needed; no real fleet can fly this"
    yield row("requested", always=True)
    yield row("served", f" ({text('served_by_end')} took off before {clock.time_at(clock.end_step)[:-3]})", True)
    yield row("unserved", ", marked in trips.csv")
    yield from map(row, ("cancelled", "changed_aircraft"))
    yield row("rescued", ", which the planner served because the policy did not")
    yield row(MEAN_WAIT, always=True)
    yield row("abandoned", f" ({text(LEFT)})", always=network.patience is not None)
    yield from (row(key, always=True) for key in (P95_WAIT, "max_wait_minutes"))
    for priority, own in list((summary.priorities or {}).items())[:SHOWN]:
        mean, p95, left = (FIGURES[key].text(own[key]) for key in (MEAN_WAIT, P95_WAIT, LEFT))
        waits = f"{counted(own['requested'], 'request')}, mean wait {mean}, 95th percentile {p95}"
        yield f"Priority {priority}", waits + f", {left} left" * bool(own[LEFT])
    if gains := who_gains(result.scenario, result.trips):
        yield "Door to door", "\n".join(gains.sentences())
    yield row("flights", f" ({text('empty_flights')} empty)", always=True)
    yield row("load_factor", f" on flights with passengers, {text('load_factor_all_flights')} over all flights")
    if summary.services:
        yield "Services", punctuality_text(summary.services)
    if summary.km:
        yield "Distance", f"{summary.km:,.0f} km ({summary.empty_km or 0:,.0f} empty)"
    yield row("kwh")
    if peak := highest_peak(summary):
        grid_kw = network.vertiport(peak[0]).grid_kw
        yield "Peak power", f"{peak[1]:,.0f} kW at {peak[0]}" + (f", whose grid has {grid_kw:,g}" if grid_kw else "")
    yield row("late_flights", f", with {text('hold_minutes')} of holding")
    yield row("diverted_flights", f", with {counted(summary.diverted or 0, 'request')}")
    yield row("emergencies")
    yield row("recoveries", ", of aircraft that were stranded without a charger")
    yield row("split_parties", ", for being larger than an aircraft")
    if paid := summary.costs:
        yield FIGURES[COST].label, "; ".join(filter(None, [money(paid["total"], paid["currency"]), costs.shares(paid)]))
        parts = (f"{name} {money(paid[p], whole=paid['total'])}" for p, name in COST_PARTS.items() if paid.get(p))
        yield from (("", line) for line in (", ".join(parts), costs.unpriced_note(paid["unpriced"])) if line)
    yield from balance_lines(summary)
    for figure in FIGURES["refusals"], FIGURES["cancellations"]:
        if reasons := summary[figure.source[0]]:
            yield figure.label, ", ".join(f"{reason} {count}" for reason, count in reasons.items())
    yield from map(row, ("lost_messages", "restarts", "bad_messages"))
    for reason, count in list((summary.bad_message_reasons or {}).items())[:SHOWN]:
        yield "", f"{count} × {printable(reason)}"
    yield "Audit", counted(len(result.violations), "violation") if result.violations else "no violation"
