"""Messages to msgpack and back, checked against their declared types."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import msgspec

T = TypeVar("T")


class BadMessage(ValueError):
    """Bytes that are not a message of the expected type."""


def _plain(value: object) -> object:
    """A NumPy number or string, which a policy may well hand over, as Python's own."""
    if item := getattr(value, "item", None):
        return item()
    raise TypeError(f"a {type(value).__name__} cannot be sent in a message")


pack: Callable[[object], bytes] = msgspec.msgpack.Encoder(enc_hook=_plain).encode


def unpack(data: bytes | memoryview | msgspec.Raw, type: type[T]) -> T:
    try:
        value: T = _decoder(type)(data)  # type: ignore[arg-type]
    except (ValueError, TypeError, OverflowError, RecursionError, msgspec.MsgspecError) as error:
        raise BadMessage(str(error) or "it is not msgpack") from error
    return value


@cache
def _decoder(type: Any) -> Callable[[Any], Any]:
    return msgspec.msgpack.Decoder(type).decode
