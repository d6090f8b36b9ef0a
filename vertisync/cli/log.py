import json
import sys
from pathlib import Path
from typing import Any

import click

from shared.errors import BadInput, suggest
from shared.protocol.messages import agent_names
from vertisync.cli.options import PATH, json_option
from vertisync.engine.briefing import agents_called
from vertisync.engine.log import KINDS, LogReader, messages
from vertisync.inputs.clock import Clock, parse_time
from vertisync.inputs.files import printable
from vertisync.results.folder import LOG, SUMMARY, read_setup


@click.command("log")
@click.argument("folder", type=PATH, metavar="RUN_DIR")
@click.option("--agent", "agents", multiple=True, metavar="NAME", help="Sent by it or to it. * is a wildcard.")
@click.option("--kind", "kinds", multiple=True, metavar="KIND", help=f"{', '.join(KINDS)}.")
@click.option("--flight", "flights", multiple=True, type=int, metavar="N", help="About this flight.")
@click.option("--start", metavar="TIME", help="From this simulated time on, such as 07:00.")
@click.option("--end", metavar="TIME", help="Before this simulated time.")
@json_option
def command(folder: Path, start: str | None, end: str | None, as_json: bool, **filters: Any) -> int:
    """Print a run's messages. Give its folder, or a log file in it.

    A message must pass every filter. Repeat a filter to let more through it.
    """
    log, folder = (folder, folder.parent) if folder.is_file() else (folder / LOG, folder)
    scenario = read_setup(folder).scenario
    clock = scenario.clock
    names = set(agents_called(filters["agents"], agent_names(scenario.network), "--agent"))
    kinds, flights = set(map(_kind, filters["kinds"])), filters["flights"]
    steps = range(_step(clock, "--start", start, 0), _step(clock, "--end", end, sys.maxsize))
    reader, opening = LogReader(log), "["
    for message in messages(reader):
        if (
            message["step"] in steps
            and (not kinds or message["kind"] in kinds)
            and (not names or names.intersection((message["from"], *message["to"])))
            and (not flights or any(id in flights for id in _flights(message["body"])))
        ):
            timed = {"time": clock.time_at(message["step"])} | message
            sys.stdout.write(f"{opening}\n{json.dumps(timed)}" if as_json else _text(timed))
            opening = ","
    if as_json:
        sys.stdout.write("[]\n" if opening == "[" else "\n]\n")
    sys.stdout.flush()
    if not reader.is_whole:
        byte = reader.good_bytes
        if log.name == LOG and (folder / SUMMARY).exists():
            raise BadInput(f"{log}: from byte {byte} on, it is damaged or missing. Restore the file.")
        click.echo(f"The log breaks off at byte {byte}: the run was stopped, or is still going.", err=True)
    return 0


def _kind(text: str) -> str:
    if kind := {kind.casefold(): kind for kind in KINDS}.get(text.casefold()):
        return kind
    raise BadInput(f"--kind {text}: there is no such message. {suggest(text, KINDS)}")


def _step(clock: Clock, option: str, text: str | None, default: int) -> int:
    try:
        return default if text is None else clock.step_at(parse_time(text))
    except ValueError as error:
        raise BadInput(f"{option}: {error}.") from None


def _flights(body: dict[str, Any]) -> list[object]:
    """The ids of those that it names."""
    lists = (body.get(key) for key in ("flights", "cleared"))
    named = [body.get("flight"), *(item for items in lists if isinstance(items, list) for item in items)]
    return [item.get("id") if isinstance(item, dict) else item for item in named]


def _text(message: dict[str, Any]) -> str:
    fields = (f"{key}={_brief(value)}" for key, value in message["body"].items() if value not in (None, [], ""))
    route = message["from"] + (f" > {', '.join(message['to'])}" if message["to"] else "")
    text = f"{message['time']} {message['step']:>5}  {route}  {message['kind']} {' '.join(fields)}".rstrip()
    return printable(text) + "\n"


def _brief(value: Any) -> str:
    match value:
        case {"id": id, "aircraft": aircraft, "origin": origin, "destination": to, "takeoff": up, "landing": down}:
            return f"{id}(aircraft {aircraft}, {origin} {up} > {to} {down})"
        case {"id": id, "origin": origin, "destination": to, "step": step}:
            return f"{id}({origin} {step} > {to})"
        case dict():
            return f"({', '.join(f'{key} {_brief(item)}' for key, item in value.items())})"
        case list():
            return f"[{', '.join(map(_brief, value))}]"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
