"""What scenario and fault files share: finding them, reading TOML, and turning a validation error into one message."""

import os
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, PlainSerializer, TypeAdapter, ValidationError, WrapValidator
from pydantic_core import ErrorDetails

from shared.errors import Argument, BadInput, suggest
from vertisync.inputs import limits
from vertisync.inputs.clock import DAY, Clock, format_time, parse_time
from vertisync.inputs.files import Frame, printable, quoted, read_bytes, text_of

DATA = Path(__file__).parent.parent / "data"

Time = Annotated[int, BeforeValidator(parse_time), PlainSerializer(format_time)]
"""Seconds since midnight, written as a clock time."""

Whole = Annotated[int, BeforeValidator(lambda n: int(n) if isinstance(n, float) and n.is_integer() else n)]
"""An integer. Spreadsheets and pandas often make it 4.0."""

TOO_DEEP = f"this is nested too deeply. A key may have {limits.NESTING} parts. Shorten it, or close the brackets."
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
LONG_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{limits.NESTING}}}", re.MULTILINE)
"""It is refused before `tomllib` sees it, whose time and memory grow with the square of the parts of a key."""
_LONGEST = 300_000
"""Of a text in which a line is looked for. `tomlkit` takes two seconds for this many characters."""
NEXT_DAY = 'Write 1 a.m. of the next day as "25:00".'
_TYPOS = (
    ("[\u201c\u201d\u2018\u2019]", 'Use straight quotes ("), not curly ones'),
    ("[\u00a0\u202f\u200b\ufeff]", "It has an invisible or no-break space: type the line again"),
    (r'"[^"]*\\', "Write a path with / in place of \\"),
    (r"=\s*\d+:\d\d", 'Put a time in quotes: "06:00"'),
    (r"=\s*\d+,\d", "Write a decimal point, and no comma between thousands"),
    (r"=\s*(#.*)?$", "Give the key a value, or take it out"),
    (r"=\s*(True|False|[^\W\d])", "Put text in quotes"),
)


def either(is_second: Callable[[Any], bool], first: Any, second: Any) -> WrapValidator:
    """For a key that has two forms. The value picks one, so that a message speaks of that form alone."""
    adapter = cache(lambda index: TypeAdapter((first, second)[index]))
    return WrapValidator(lambda value, _: adapter(is_second(value)).validate_python(value, strict=True))


class TomlTable(BaseModel):
    """A TOML table. An unknown key is refused, never ignored."""

    model_config = {"extra": "forbid", "strict": True, "allow_inf_nan": False, "frozen": True}

    def document(self) -> dict[str, Any]:
        """The keys that were given, as a file would hold them."""
        return self.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)


T = TypeVar("T", bound=TomlTable)


class Mistake(Exception):
    """Something wrong at one place in a document. Whoever knows the file's name makes it `BadInput`."""

    def __init__(self, place: str, problem: str) -> None:
        super().__init__(f"{place}: {problem}")
        self.place, self.problem = place, problem

    def in_file(self, source: str, text: str, changes: Sequence[Argument] = ()) -> BadInput:
        """With the file's name, the line in its `text`, and the `changes` that were made from outside."""
        line = _line_of(text, self.place) if 0 < len(text) <= _LONGEST else None
        given = [part for index, change in enumerate(changes) for part in (", " if index else " (with ", change)]
        return BadInput(f"{source}, line {line}" if line else source, *given, ")" * bool(given), f": {self}")


@contextmanager
def within(*location: str | int) -> Iterator[None]:
    """The places of mistakes in this block are keys of this table. An empty place is the table itself."""
    try:
        yield
    except Mistake as mistake:
        raise Mistake(f"{place(*location)}.{mistake.place}".rstrip("."), mistake.problem) from None


def _line_of(text: str, place: str) -> int | None:
    """For a place such as `vertiports[2].pads`. A table's line is that of its first key. None if it is not found.

    No parser keeps positions, but `tomlkit` keeps the layout. So the value is replaced by a mark, which is then found.
    """
    import tomlkit

    keys: list[Any] = [int(number) - 1 if number else key for number, key in re.findall(r"\[(\d+)\]|([^.\[]+)", place)]
    with suppress(ValueError, LookupError, TypeError, RuntimeError, tomlkit.exceptions.TOMLKitError):
        document: Any = tomlkit.parse(text)
        parent, key, before = document, keys[0], document.as_string()
        for part in keys[1:]:
            if isinstance(parent[key], list) or part in parent[key]:  # A key that is missing has its table's line.
                parent, key = parent[key], part
        while isinstance(parent[key], dict | tomlkit.items.AoT):
            parent, key = parent[key], [*parent[key], None][0] if isinstance(parent[key], dict) else 0
        parent[key] = mark = "the place that is looked for"
        index: int = document.as_string().split(mark)[0].count("\n")
        if before == text:
            return index + 1
        line, lines = before.split("\n")[index], text.split("\n")  # It has moved a scattered list's tables together.
        return lines.index(line) + 1 if lines.count(line) == 1 else None
    return None


def duration_steps(clock: Clock, minutes: float, where: str, what: str = "this") -> int:
    """Rounded up, and refused if it is over the limit."""
    if not minutes / clock.step_minutes <= limits.DURATION_STEPS:
        problem = f"{what} takes {minutes:.6g} minutes, and the limit is {limits.DURATION_STEPS:,} steps"
        raise Mistake(where, f"{problem}. Check the units, or use a longer clock.step_minutes.")
    return clock.steps(minutes)


def check_span(start: float | None, end: float | None, where: str) -> None:
    """`where` is the place of the end."""
    if start is not None and end is not None and end <= start:
        raise Mistake(where, f"this is not after start. {NEXT_DAY}")


def check_order(times: Iterable[int], where: str) -> None:
    """For the `at` of each entry of a list."""
    for index, (earlier, later) in enumerate(pairwise(times), 1):
        if later <= earlier:
            raise Mistake(place(where, index, "at"), f"this is not after the time before it. Sort them. {NEXT_DAY}")


def check_window(clock: Clock, start: float | None, end: float | None) -> tuple[int, int]:
    """As `Clock.window`, but it refuses times that seem to be meant for the next day. Call it `within` their table."""
    check_span(start, end, "end")
    early = f"this is before the clock starts at {clock.time_at(0)}, and may mean the night after"
    cure = 'Take it out, or write 1 a.m. of the next day as "25:00".'
    if end is not None and end <= clock.start_seconds and clock.end_seconds > DAY:
        raise Mistake("end", f"{early}. {cure}")
    if end is None and start is not None and clock.may_be_tomorrow(start):
        raise Mistake("start", f"{early}. {cure}")
    return clock.window(start, end)


def entries_called(name: str, ids: Sequence[object]) -> Sequence[int]:
    """The indexes that a part of a dotted key means in a list with these ids: an id, a position from 1, or `*`."""
    if name == "*":
        return range(len(ids))
    by_id = [index for index, id in enumerate(ids) if id is not None and str(id) == name]
    return by_id or [index for index in range(len(ids)) if str(index + 1) == name]


def built_in(kind: str) -> dict[str, Path]:
    """The "scenarios", "faults" or "aircraft" that come with VertiSync, by name."""
    return dict(sorted((path.stem, path) for path in (DATA / kind).glob("*.toml")))


def locate(name: str | Path, kind: str) -> Path:
    """A file, or else a built-in one of that name."""
    if os.path.isfile(name):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
        return Path(name)
    known = built_in(kind)
    if path := known.get(str(name).removesuffix(".toml")):
        return path
    problem = "this is a folder, not a file" if os.path.isdir(name) else "there is no such file"  # noqa: PTH112
    cure = f"Check the path, or use one that is built in: {', '.join(known)}"
    raise BadInput(f"{printable(str(name))}: {problem}. {cure}.")


def read_toml(path: Path) -> tuple[dict[str, Any], str]:
    """The document, and its text."""
    data = read_bytes(path, limits.TOML_BYTES)
    if data.startswith(b"PK\x03\x04") or path.suffix.lower() in (".csv", ".tsv"):
        raise BadInput(f"{path}: this is a table, not TOML. To make a scenario of it, see: vertisync new --help")
    text = re.sub("\r\n?", "\n", text_of(data, path))
    if found := LONG_KEY.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise BadInput(f"{path}, line {line}: {TOO_DEEP}")
    try:
        return tomllib.loads(text), text
    except RecursionError:
        raise BadInput(f"{path}: {TOO_DEEP}") from None
    except ValueError as error:
        raise _not_toml(path, text, str(error)) from error


def _not_toml(path: Path, text: str, error: str) -> BadInput:
    if not (found := re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", error, re.DOTALL)):
        return BadInput(f"{path}: this is not TOML ({error[:100]}). Look for a bracket or a quote that is left open.")
    line = text.split("\n")[int(found[2]) - 1].strip(" \t")
    cure = next((cure for typo, cure in _TYPOS if re.search(typo, line[:300])), "Correct it, or the line before it")
    if "twice" in error or "overwrite" in error:
        cure = "This key or table is given twice: keep one"
        if header := re.match(r"\[\s*([\w.]{1,100})\s*\]", line):
            cure += f" or, for each entry of a list, write [[{header[1]}]]"
    return BadInput(f"{path}, line {found[2]}: {quoted(line)} is not TOML ({found[1][:100]}). {cure}.")


def toml_value(value: Any, depth: int = 0, key: str = "") -> Any:
    """A copy in TOML's own types, of what a notebook may hold: tuples, paths, NumPy values and pandas tables."""
    if value is None or type(value) in (str, int, float, bool) or depth > 10:
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "columns") and hasattr(value, "to_dict"):
        if key.removeprefix("demand.") in ("trips", "table", "zones"):
            return Frame.of(value)
        return toml_value([{k: v for k, v in row.items() if v == v} for row in value.to_dict("records")], depth + 1)
    if isinstance(value, Mapping):
        return {str(key): toml_value(entry, depth + 1, str(key)) for key, entry in value.items() if entry is not None}
    if hasattr(value, "tolist"):
        return toml_value(value.tolist(), depth + 1)
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | set | frozenset):
        return [toml_value(entry, depth + 1) for entry in value]
    return value


def document_of(value: object, source: str) -> dict[str, Any]:
    """A document from a dictionary, which may leave `format` out."""
    if not isinstance(value, Mapping):
        raise BadInput(f"{source}: {quoted(value)} is not a dictionary. Give one with the keys of the file.")
    return {"format": 1, **toml_value(value)}


def validate(model: type[T], document: dict[str, Any], *where: str | int) -> T:
    """`where` is the place of a table that is only a part of a file."""
    if "format" in model.model_fields and (type(version := document.get("format")) is not int or version != 1):
        problem = "this key is missing" if version is None else f"{quoted(version)} is not a format that is known"
        later = ", or use a later VertiSync" if type(version) is int and version > 1 else ""
        raise Mistake("format", f"{problem}. Start the file with format = 1{later}.")
    try:
        return model.model_validate(document)
    except ValidationError as invalid:
        # A misspelt key is also a missing one. Report the misspelling.
        error = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
    raise Mistake(place(*where, *error["loc"]), _problem(model, error))


def _problem(model: type[TomlTable], error: ErrorDetails) -> str:
    location, value, context = error["loc"], error["input"], error.get("ctx", {})
    shown = "this" if isinstance(value, dict | list) else quoted(value)
    match error["type"]:
        case "extra_forbidden":
            key = str(location[-1])
            if key not in _keys_at(model, location[:-1]) and (home := _home_of(key, model)) is not None:
                return f"there is no such key here. It belongs {f'in {home}' if home else 'above the first table'}."
            return f"there is no such key. {suggest(key[:100], _keys_at(model, location[:-1]))}"
        case "missing":
            return "this key is missing. Add it."
        case "value_error":
            return f"{error['msg'].removeprefix('Value error, ')}."
        case "too_long":
            return f"it has {len(value):,} entries, and the limit is {context['max_length']:,}. Take some out."
        case "model_type":
            return f"{shown} is not valid. It should be a table, with keys such as {_keys_at(model, location)[0]}."
        case "list_type" | "too_short" if "routes" in location or "link" in location:
            nodes = '["A", "B"]' if "link" in location else '["A", "W", "B"] for each route'
            return f"{shown} is not valid. It should be a list of ids, such as {nodes}."
        case "list_type" if isinstance(value, dict):
            return f"this is one table, and should be a list. Write its header as [[{place(*location)}]]."
        case "int_type" | "float_type" if isinstance(value, str):
            return f"{shown} is text. Write a number, without quotes or a unit."
    return f"{shown} is not valid. {re.sub('^(Input|String|List)', 'It', error['msg'])}."


def used_twice(key: str, index: int, id: str) -> Mistake:
    """For the table of a list whose id an earlier one has."""
    return Mistake(place(key, index, "id"), f"{id!r} is used twice. Give each its own id.")


def place(*location: str | int) -> str:
    """Such as `vertiports[2].pads`. Entries count from 1, as people count them."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{printable(part[:100])}" for part in location)
    return "".join(parts).removeprefix(".")


def _keys_at(model: type[BaseModel], location: Sequence[str | int]) -> list[str]:
    for part in location:
        if isinstance(part, str):
            model = _table_in(model.model_fields[part].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _home_of(key: str, model: type[BaseModel]) -> str | None:
    """The one table at the top that has this key, or "" for the top itself."""
    tables = (name for name, field in model.model_fields.items() if _table_in(field.annotation))
    homes = [name for name in tables if key in _keys_at(model, [name])] + [""] * (key in model.model_fields)
    homes = [home for home in homes if home != "aircraft_types"] or homes  # A type repeats the keys of other tables.
    return homes[0] if len(homes) == 1 else None


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)
