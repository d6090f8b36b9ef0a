"""Runs each `bench_NAME.py` here. Each has `run(scratch: Path) -> Iterable[Figure]`."""

import importlib
import os
import platform
import sys
import tempfile
from pathlib import Path

import click

NAMES = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
def main(names: tuple[str, ...]) -> None:
    """Run these benchmarks, or all, and print a Markdown table of each. Exit status 1 means a missed target."""
    click.echo(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    met = True
    for name in names or NAMES:
        click.echo(f"\n| {name} | Measured | Target |\n|---|---|---|")
        with tempfile.TemporaryDirectory() as scratch:
            for figure in importlib.import_module(f"benchmarks.bench_{name}").run(Path(scratch)):
                limits = (("at most", figure.at_most), ("at least", figure.at_least))
                target = " and ".join(f"{words} {limit:g}" for words, limit in limits if limit is not None)
                value = f"{figure.value:,.0f}" if abs(figure.value) >= 100 else f"{figure.value:.3g}"
                click.echo(
                    f"| {figure.name} | {value} {figure.unit} | {target}{'' if figure.met else ': **missed**'} |"
                )
                met &= figure.met
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
