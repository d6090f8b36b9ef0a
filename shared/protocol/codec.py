"""Messages to msgpack and back, checked against their declared types."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import msgspec

T = TypeVar("T")

UNREADABLE = ValueError, TypeError, OverflowError, RecursionError, msgspec.MsgspecError


class BadMessage(ValueError):
    """Bytes that are not a message of the expected type."""


def _plain(value: object) -> object:
    """A NumPy number or string, which a policy may well hand over, as Python's own."""
    if item := getattr(value, "item", None):
        return item()
    raise TypeError(f"a {type(value).__name__} cannot be sent in a message")


pack: Callable[[object], bytes] = msgspec.msgpack.Encoder(enc_hook=_plain).encode


def unpack(data: bytes | msgspec.Raw, type: type[T]) -> T:
    try:
        value: T = decoder(type)(data)  # type: ignore[arg-type]
    except UNREADABLE as error:
        raise BadMessage(str(error) or "it is not msgpack") from error
    return value


@cache
def decoder(type: Any) -> Callable[[bytes | msgspec.Raw], Any]:
    """`unpack` for one type, where every call counts. It raises one of `UNREADABLE`."""
    return msgspec.msgpack.Decoder(type).decode
