"""The command line. Each command is a module here, imported only when it is used."""

import importlib
import os
import sys
from typing import Any

import click

from shared.errors import Argument, BadInput, RunFailed
from shared.time_limit import TimeLimit
from vertisync.terminal import prepare_streams

COMMANDS = (
    "run",
    "check",
    "report",
    "export",
    "new",
    "compare",
    "benchmark",
    "sweep",
    "size",
    "price",
    "capacity",
    "paper",
    "resume",
    "log",
    "keys",
    "coordinator",
    "agent",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        return command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and args[0].startswith("-") and args[0] not in ("--help", "-h", "--version"):
            args = ["run", *args]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BadInput as error:
            error.args = tuple(_as_flag(part) if isinstance(part, Argument) else part for part in error.args)
            raise


def _as_flag(argument: Argument) -> str:
    flag = {"settings": "set", "agents": "agent"}.get(argument.keyword, argument.keyword.replace("_", "-"))
    return f"--{flag} {argument.key and f'{argument.key}='}{argument.value}".strip()


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="vertisync")
def vertisync() -> None:
    """Schedule and simulate air-taxi networks. Options alone are those of `run`: try `--scenario la`."""


def main() -> None:
    """Exit status: 0 done, 1 the run failed or the audit found a violation, 2 bad input, 130 interrupted."""
    prepare_streams()
    TimeLimit.may_end_process = True
    arguments = sys.argv[1:]  # Given none, click would expand `--host "*"` into file names on Windows.
    if sys.platform == "win32":
        arguments = list(map(os.path.expanduser, arguments))
    try:
        sys.exit(vertisync.main(arguments, prog_name="vertisync", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except (BadInput, RunFailed) as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, BadInput) else 1)
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted.", err=True)
        sys.exit(130)
    except OSError as error:
        click.echo(f"Error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}.", err=True)
        sys.exit(1)
