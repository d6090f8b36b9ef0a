"""What scenario and fault files share: finding them, reading TOML, and turning a validation error into one message."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer, ValidationError

from shared.errors import BadInput, suggest
from vertisync.inputs.clock import format_time, parse_time

DATA = Path(__file__).parent.parent / "data"

Time = Annotated[int, BeforeValidator(parse_time), PlainSerializer(format_time)]
"""Seconds since midnight, written as a clock time."""


class Table(BaseModel):
    """A TOML table. An unknown key is refused, never ignored."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    def document(self) -> dict[str, Any]:
        return self.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)


T = TypeVar("T", bound=Table)


class Mistake(Exception):
    """Something wrong at one place in a document. Whoever knows the file's name makes it `BadInput`."""

    def __init__(self, place: str, problem: str) -> None:
        super().__init__(f"{place}: {problem}")


def built_in(kind: str) -> dict[str, Path]:
    """The "scenarios" or "faults" that come with VertiSync, by name."""
    return dict(sorted((path.stem, path) for path in (DATA / kind).glob("*.toml")))


def locate(name: str | Path, kind: str) -> Path:
    """A file, or else a built-in one of that name."""
    if Path(name).is_file():
        return Path(name)
    known = built_in(kind)
    if path := known.get(str(name).removesuffix(".toml")):
        return path
    raise BadInput(f"{name}: there is no such file. Check the path, or use one that is built in: {', '.join(known)}.")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_bytes().decode("utf-8-sig"))
    except OSError as error:
        raise BadInput(f"{path}: it cannot be read ({error.strerror}). Check its permissions.") from error
    except UnicodeDecodeError as error:
        raise BadInput(f"{path}: byte {error.start} is not UTF-8. Save the file as UTF-8.") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise BadInput(f"{path}: this is not TOML: {error}. Mend that line.") from error


def validate(model: type[T], document: dict[str, Any]) -> T:
    try:
        return model.model_validate(document)
    except ValidationError as invalid:
        # A misspelt key is also a missing one. The misspelling is the news.
        error = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
    location, value = error["loc"], error["input"]
    match error["type"]:
        case "extra_forbidden":
            problem = f"there is no such key. {suggest(str(location[-1]), _keys_at(model, location[:-1]))}"
        case "missing":
            problem = "this key is missing. Add it."
        case "value_error":
            problem = f"{error['msg'].removeprefix('Value error, ')}."
        case _:
            shown = "this" if isinstance(value, dict | list) else repr(value)
            problem = f"{shown} will not do. {error['msg'].replace('Input', 'It', 1)}."
    raise Mistake(place(*location), problem)


def place(*location: str | int) -> str:
    """Such as `vertiports[2].pads`. Entries count from 1, as people count them."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")


def _keys_at(model: type[BaseModel], location: Sequence[str | int]) -> list[str]:
    for part in location:
        if isinstance(part, str):
            model = _table_in(model.model_fields[part].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)
