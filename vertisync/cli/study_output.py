"""The files and the terminal output of compare, sweep and size."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import click
import rich.box
import rich.table
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from shared.errors import BadInput, suggest
from vertisync.cli.output import print_json
from vertisync.cli.study_options import StudyOptions
from vertisync.report.pages import Table
from vertisync.studies.folder import PAGE, RESULTS
from vertisync.studies.report import HEADER, NOTE, StudyReport

GAP = 2
NARROWEST, WIDEST = 8, 32
"""On a terminal that is too narrow for the table, a long name is folded to a width between these."""


def show_study(report: StudyReport, document: object, folder: Path, options: StudyOptions) -> int:
    """Returns the exit status. The files come first, because a reader of the output may leave early."""
    plot, metric = options.plot, options.plot_metric or next(iter(options.metrics.names), None)
    try:
        report.write_page(folder / PAGE)
        if plot and report.plots:
            if metric not in report.plots:
                if options.plot_metric:
                    cure = suggest(options.plot_metric, report.plots)
                    raise BadInput(f"--plot-metric {metric}: this study has no such plot. {cure}")
                metric = None
            plot.parent.mkdir(parents=True, exist_ok=True)
            report.write_picture(plot, options.labels, metric)
        elif plot:
            click.echo(f"No run gave a figure, so {plot} is not drawn.", err=True)
    finally:
        _print_study(report, document, folder, options.as_json)
    return int(any(notice.tone == "bad" for notice in report.notices))


def _print_study(report: StudyReport, document: object, folder: Path, as_json: bool) -> None:
    if as_json:
        print_json(document)
    else:
        click.secho(f"{report.title}. {report.subtitle}.", bold=True)
        console = Console()
        print_figures(report.table, console if console.is_terminal else Console(width=200))
        click.echo(report.method)
    for notice in report.notices:
        if not as_json or notice.tone in ("bad", "warning"):
            click.echo(f"{notice.title} {notice.text}".strip(), err=as_json)
    if not as_json:
        click.echo(f"A row for each run is in {folder / RESULTS}")
        click.echo(f"To see the plots, open {folder / PAGE}")


def print_figures(table: Table, console: Console) -> None:
    """No figure is broken over lines. Columns that do not fit go on below, with the rows' names again."""
    columns = [[str(cell) for cell in column] for column in zip(table.header, *table.rows, strict=True)]
    widths = [max(map(cell_len, column)) for column in columns]
    names = table.header.index(HEADER[0])
    if _width(widths) > console.width:
        widths = [_least_width(name, cells) for name, *cells in columns]
    while _width(widths[: names + 2]) > console.width and max(widths[:names], default=0) > NARROWEST:
        widths[widths.index(max(widths[:names]))] -= 1
    for count, block in enumerate(_blocks(widths, names, console.width)):
        shown = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, padding=(0, GAP - 1, 0, 0), pad_edge=False)
        for index in block:
            name = table.header[index]
            shown.add_column(Text(name), overflow="fold", width=None if name == NOTE else widths[index])
        for row in table.rows:
            shown.add_row(*(Text(str(row[index])) for index in block))
        if count:
            console.line()
        console.print(shown)


def _width(widths: Sequence[int]) -> int:
    return sum(widths) + GAP * (len(widths) - 1)


def _least_width(name: str, cells: Sequence[str]) -> int:
    """A heading and a note may wrap between words."""
    unbroken = " ".join([name, *cells]).split() if name == NOTE else [*name.split(), *cells]
    return min(WIDEST, max(map(cell_len, unbroken)))


def _blocks(widths: Sequence[int], names: int, room: int) -> Iterator[list[int]]:
    """The columns of each block. The share who left stays beside the mean wait, which follows the names."""
    block = list(range(names + 2))
    for index in range(names + 2, len(widths)):
        if _width([widths[column] for column in (*block, index)]) > room:
            yield block
            block = list(range(names))
        block.append(index)
    yield block
