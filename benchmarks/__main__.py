"""Runs each `bench_NAME.py` here. Its `run(scratch: Path)` yields figures, or the lines of tables."""

import importlib
import os
import platform
import tempfile
from pathlib import Path

import click

from benchmarks.measure import Figure, header

NAMES = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
def main(names: tuple[str, ...]) -> None:
    """Run these benchmarks, or all, and print their Markdown tables."""
    click.echo(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in names or NAMES:
        click.echo(f"\n## {name}")
        with tempfile.TemporaryDirectory() as scratch:
            previous = None
            for line in importlib.import_module(f"benchmarks.bench_{name}").run(Path(scratch)):
                if isinstance(line, Figure) and not isinstance(previous, Figure):
                    click.echo(header("", "Measured"))
                click.echo(line)
                previous = line


if __name__ == "__main__":
    main()
