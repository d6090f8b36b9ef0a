"""What the commands that make many runs share: their options, their files and their output."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

import click
import rich.box
import rich.table
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from shared.errors import BadInput, suggest
from shared.own_code import OwnMetrics, read_metrics
from vertisync.cli import options as common
from vertisync.cli.options import PATH
from vertisync.cli.output import print_json, progress_bar, results_console
from vertisync.scenario.setup import Setup
from vertisync.studies.grid import Grid, parse_axis, split_values
from vertisync.studies.plots import Labels, draw
from vertisync.studies.report import LOSSES, CaseTable, StudyReport
from vertisync.studies.store import PAGE, RESULTS, Store, study
from vertisync.studies.workers import LocalWorkers

T = TypeVar("T")

MAX_SEEDS = 100_000
ADDRESS = re.compile(r"((tcp|tls|wss?)://)?([\w.-]+|\[[\w:.%]+\]):(?P<port>[0-9]{1,5})", re.ASCII)
PICTURES = (".png", ".svg", ".pdf", ".eps")
GAP = 2
NARROWEST, WIDEST = 8, 32
"""On a terminal that is too narrow for the table, a long name is folded to a width between these."""


def parse_seeds(text: str) -> tuple[int, ...]:
    """Such as `1-10` or `1,4,7-9`. A seed that is named twice counts once."""
    seeds: dict[int, None] = {}
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,18})\s*(?:[-–]\s*([0-9]{1,18})\s*)?", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not span:
            raise BadInput(f"--seeds {text}: {part!r} is not a seed or a rising range. Write it as 1-10 or 1,4,7.")
        if len(seeds) + len(span) > MAX_SEEDS:
            raise BadInput(f"--seeds {text}: these are more than {MAX_SEEDS:,} seeds. Ask for fewer.")
        seeds |= dict.fromkeys(span)
    return tuple(sorted(seeds))


def names_in(option: str, texts: tuple[str, ...], example: str) -> tuple[str, ...]:
    """The names in an option's comma-separated lists, each once."""
    names = split_values(",".join(texts))
    if not all(name and name.isprintable() for name in names):
        raise BadInput(f"{option} {','.join(texts)!r}: a name is missing. Write it as {example}.")
    return names


@dataclass(frozen=True)
class StudyOptions:
    """What every study is told, whatever it flies."""

    seeds: tuple[int, ...]
    out: Path | None
    worker_count: int | None
    scheduler: str | None
    as_json: bool
    metrics: OwnMetrics
    labels: Labels
    plot: Path | None = None
    plot_metric: str | None = None

    def __post_init__(self) -> None:
        if self.plot is None and (self.plot_metric or self.labels != Labels()):
            raise BadInput("Labels and --plot-metric change a picture, and none is asked for. Add --plot FILE.")
        for entry in self.labels.names:
            if "=" not in entry:
                raise BadInput(f"--label {entry!r}: the new text is missing. Write NAME=TEXT, such as fcfs=Baseline.")
        if self.plot is not None and (self.plot.suffix.lower() not in PICTURES or self.plot.is_dir()):
            raise BadInput(f"--plot {self.plot}: this is not a picture's name. End it with {', '.join(PICTURES)}.")
        if self.scheduler is not None:
            if self.worker_count:
                raise BadInput("--workers counts this machine's processes, and --scheduler uses none. Give only one.")
            address = ADDRESS.fullmatch(self.scheduler)
            if not address or int(address["port"]) >= 2**16:
                raise BadInput(f"--scheduler {self.scheduler!r}: this is not an address. Write it as tcp://HOST:PORT.")

    def ask(
        self, grid: Grid, record: Mapping[str, Any], question: Callable[[Store], T], writes: Sequence[str] = ()
    ) -> T:
        """As `study`, with the workers that were asked for, under a progress bar."""
        if self.scheduler:
            from vertisync.studies.cluster import DaskWorkers
        workers = DaskWorkers(self.scheduler) if self.scheduler else LocalWorkers(self.worker_count)
        with closing(workers), progress_bar() as workers.progress:
            return study(grid, record, self.out, workers, question, writes)


def study_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give the command one argument, `options`. It also holds the `figure_options`, if the command has those."""

    @click.option("--seeds", default="1-10", show_default=True, metavar="LIST", help="Such as 1-5 or 1,4,7.")
    @common.out_option
    @click.option("--workers", "worker_count", type=click.IntRange(1, 1024), metavar="N", help="Default: one a core.")
    @click.option("--scheduler", metavar="ADDRESS", help="Send the runs to this Dask scheduler.")
    @common.json_option
    @functools.wraps(command)
    def gather(seeds: str, metric: tuple[str, ...] = (), **others: Any) -> Any:
        own: dict[str, Any] = {"metrics": read_metrics(metric), "labels": Labels(**_taken(Labels, others))}
        return command(options=StudyOptions(parse_seeds(seeds), **_taken(StudyOptions, others) | own), **others)

    return gather


def _taken(kind: type, options: dict[str, Any]) -> dict[str, Any]:
    """Take out the options that are fields of this dataclass."""
    return {field.name: options.pop(field.name) for field in fields(kind) if field.name in options}


def figure_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The user's own figures, and the picture."""
    for option in (
        click.option("--label", "names", multiple=True, metavar="NAME=TEXT", help="Rename a line or a row in it."),
        click.option("--ylabel", metavar="TEXT", help="The label of its vertical axis."),
        click.option("--xlabel", metavar="TEXT", help="The label of its horizontal axis."),
        click.option("--plot-title", metavar="TEXT", help="The picture's title. An empty text removes it."),
        click.option("--plot-metric", metavar="NAME", help="Draw this column instead. Default: the first --metric."),
        click.option("--plot", type=PATH, metavar="FILE", help=f"Draw the main plot: {', '.join(PICTURES)}."),
        click.option("--metric", multiple=True, metavar="FILE.py:FUNCTION", help="Add your own figure of each run."),
    ):
        command = option(command)
    return command


def grid_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command that has `--vary` the arguments `grid` and `options`.

    The grid keeps `--aircraft` apart from the scenario, so that each size is spread in the scenario's own proportions.
    """

    @common.scenario_options
    @common.agent_option
    @common.faults_option
    @figure_options
    @study_options
    @functools.wraps(command)
    def gather(options: StudyOptions, fleet: int | None, vary: tuple[str, ...] = (), **others: Any) -> Any:
        grid = Grid(
            Setup(**_taken(Setup, others)), tuple(map(parse_axis, vary)), options.seeds, fleet, metrics=options.metrics
        )
        return command(grid=grid, options=options, **others)

    @functools.wraps(gather)
    def keep_fleet(aircraft: int | None, **others: Any) -> Any:
        if aircraft is not None and aircraft < 1:
            raise BadInput(f"--aircraft {aircraft}: this fleet is empty. Ask for one aircraft or more.")
        return gather(aircraft=None, fleet=aircraft, params=common.pop_params(others["settings"]), **others)

    return keep_fleet


def _only_parameters(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> tuple[str, ...]:
    for text in texts:
        if not text.strip().startswith("policy."):
            raise BadInput(f"--vary {text!r}: this command varies only policy.NAME. For other keys, use sweep.")
    return texts


vary_parameter_option = click.option(
    "--vary", multiple=True, metavar="policy.NAME=A,B", callback=_only_parameters, help="Values of a parameter."
)


def show_study(report: StudyReport, options: StudyOptions) -> int:
    """Returns the exit status. The files come first, because a reader of the output may leave early."""
    plot, plots, labels = options.plot, report.plots, options.labels
    try:
        report.write_page()
        if plot and plots:
            main = options.plot_metric or next(name for name in (*options.metrics.names, *plots) if name in plots)
            if main not in plots:
                raise BadInput(f"--plot-metric {main}: this study has no such plot. {suggest(main, plots)}")
            shown = [plots[name] for name in dict.fromkeys([main, *LOSSES]) if name in plots]  # With those it omits.
            title = f"{report.title}\n{report.subtitle}" if labels.plot_title is None else labels.plot_title
            plot.parent.mkdir(parents=True, exist_ok=True)
            draw(labels.applied(shown), title, plot)
        elif plot:
            click.echo(f"No run gave a figure, so {plot} is not drawn.", err=True)
    finally:
        _print_study(report, options.as_json)
    return int(any(notice.tone == "bad" for notice in report.notices))


def _print_study(report: StudyReport, as_json: bool) -> None:
    notices = [notice for notice in report.notices if not as_json or notice.tone in ("bad", "warning")]
    if as_json:
        print_json({**report.document, "folder": str(report.folder)})
    else:
        click.secho(f"{report.title}. {report.subtitle}.", bold=True)
        if report.table:
            for table in (report.table, *report.breakdowns):
                if table.title:
                    click.secho(f"\n{table.title}", bold=True)
                print_figures(table, results_console())
            click.echo(report.method)
        for heading, text in report.opening:
            click.echo(f"{click.style(heading, bold=True)} {text}")
    for notice in notices:
        click.echo(f"{notice.title} {notice.text}".strip(), err=as_json)
    if not as_json:
        if design := report.document.get("scenario_file"):
            click.echo(f"The design is {design}")
        click.echo(f"A row for each run is in {report.folder / RESULTS}")
        click.echo(f"The page is {report.folder / PAGE}")


def print_figures(table: CaseTable, console: Console) -> None:
    """No figure is broken over lines. Columns that do not fit go on below, with the rows' names again."""
    columns = [[str(cell) for cell in column] for column in zip(table.header, *table.rows, strict=True)]
    names, note = table.names, len(columns) - 1 if table.has_notes else None
    widths, room = [GAP + max(map(cell_len, column)) for column in columns], GAP + console.width
    if sum(widths) > room:  # A heading and a note may wrap between words.
        parts = (" ".join(c).split() if i == note else [*c[0].split(), *c[1:]] for i, c in enumerate(columns))
        widths = [GAP + min(WIDEST, max(map(cell_len, unbroken))) for unbroken in parts]
    while sum(widths[: names + 2]) > room and max(widths[:names], default=0) > GAP + NARROWEST:
        widths[widths.index(max(widths[:names]))] -= 1
    blocks = [list(range(names + 2))]  # The share who left stays beside the mean wait, which follows the names.
    for index in range(names + 2, len(widths)):
        if sum(widths[column] for column in (*blocks[-1], index)) > room:
            blocks.append(list(range(names)))
        blocks[-1].append(index)
    for block in blocks:
        shown = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, padding=(0, GAP - 1, 0, 0), pad_edge=False)
        for i in block:
            shown.add_column(Text(table.header[i]), overflow="fold", width=None if i == note else widths[i] - GAP)
        for row in table.rows:
            shown.add_row(*(Text(str(row[index])) for index in block))
        console.line(block is not blocks[0])
        console.print(shown)
