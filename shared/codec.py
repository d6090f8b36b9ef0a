"""Messages to msgpack and back, checked against their declared types."""

from typing import TypeVar

import msgpack
import msgspec

T = TypeVar("T")


class BadMessage(ValueError):
    """Bytes that are not a message of the expected type."""


def pack(value: object) -> bytes:
    data: bytes = msgpack.packb(msgspec.to_builtins(value, builtin_types=(bytes,)))
    return data


def unpack(data: bytes, type: type[T]) -> T:
    try:
        return msgspec.convert(msgpack.unpackb(data), type, builtin_types=(bytes,))
    except (ValueError, TypeError, RecursionError, msgpack.UnpackException, msgspec.MsgspecError) as error:
        raise BadMessage(str(error) or "it is not msgpack") from error
