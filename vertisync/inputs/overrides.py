"""Changes to a scenario's document from outside the file: `--set` and `--aircraft`."""

import tomllib
from typing import Any

from shared.errors import suggest
from vertisync.inputs.documents import Mistake
from vertisync.inputs.schema import VertiportTable


def parse_value(text: str) -> Any:
    """A TOML value if it is one, and otherwise the text itself, so that `clock.end=09:00` needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text


def set_key(document: dict[str, Any], key: str, value: object) -> None:
    """Set a dotted key. In a list, a part is an id, a position from 1, or `*` for all."""
    *path, last = key.split(".")
    tables: list[Any] = [document]
    for part in path:
        tables = [child for table in tables for child in _children(table, part, key)]
    for table in tables:
        if not isinstance(table, dict):
            raise Mistake(key, f"{path[-1]} is not a table. Name one key, such as vertiports.*.pads.")
        table[last] = value


def _children(parent: object, part: str, key: str) -> list[Any]:
    if isinstance(parent, dict):
        return [parent.setdefault(part, {})]
    if not isinstance(parent, list):
        raise Mistake(key, f"there is no {part} inside a single value. Shorten the key.")
    names = {str(position): entry for position, entry in enumerate(parent, 1)}
    ids = {str(entry["id"]): entry for entry in parent if isinstance(entry, dict) and "id" in entry}
    if part == "*":
        return parent
    if part not in ids and part not in names:
        raise Mistake(key, f"there is no entry {part!r}. {suggest(part, ids or names)}")
    return [(names | ids)[part]]


def spread_fleet(vertiports: list[VertiportTable], total: int) -> list[int]:
    """`total` aircraft in the scenario's own proportions, by largest remainder. What finds no stand moves on."""
    if total < 1:
        raise Mistake("aircraft", f"a fleet of {total} is empty. Ask for one aircraft or more.")
    weights = [vertiport.aircraft for vertiport in vertiports]
    if not any(weights):
        weights = [1] * len(vertiports)
    shares = [divmod(total * weight, sum(weights)) for weight in weights]
    counts = [whole for whole, _ in shares]
    for index in sorted(range(len(counts)), key=lambda index: -shares[index][1])[: total - sum(counts)]:
        counts[index] += 1
    room = [vertiport.stands or total for vertiport in vertiports]
    if sum(room) > total:
        counts = [min(count, stands) for count, stands in zip(counts, room, strict=True)]
        for index in sorted(range(len(counts)), key=lambda index: -weights[index]):
            counts[index] += min(room[index] - counts[index], total - sum(counts))
    return counts
