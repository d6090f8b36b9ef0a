"""Seeded damage: to bytes, and to messages that keep their types."""

from enum import Enum

import msgspec
from msgspec import Struct

from shared.model.demand import Request
from shared.model.steps import Count

STRANGERS = {tuple[Count, ...]: (1,), tuple[Request, ...]: (Request(1, "V0", "V1", 0, legs=1),)}
"""For the lists of requests and ids that are mostly empty."""
SPECIAL_BYTES = b"\x00\x01\x7f\x90\x9f\xc0\xc1\xc6\xc7\xcb\xcf\xd3\xd6\xdb\xdd\xdf\xff"


def mutated(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at = rng.randrange(min(len(data), rng.choice([40, len(data)])) + 1)
        match rng.randrange(5):
            case 0:
                data[at : at + 1] = rng.randbytes(1)
            case 1:
                data[at : at + 1] = [rng.choice(SPECIAL_BYTES)]
            case 2:
                del data[at : at + rng.randrange(1, 9)]
            case 3:
                data[at:at] = b"\x91" * rng.choice([1, 5000])
            case 4:
                data[at + 1 :] = rng.randbytes(rng.randrange(20))
    return bytes(data)


def absurd(rng, value):
    """The value with one part of it, however deep, replaced by an unknown name or an impossible number."""
    match value:
        case Struct() if value.__struct_fields__:
            field = rng.choice(msgspec.structs.fields(value))
            part = getattr(value, field.name)
            part = absurd(rng, STRANGERS.get(field.type, ()) if part == () else part)
            return msgspec.structs.replace(value, **{field.name: part})
        case tuple() if value:
            at = rng.randrange(len(value))
            return (*value[:at], absurd(rng, value[at]), *value[at + 1 :])
        case Enum() | bool():
            return value
        case str():
            return rng.choice(["", "nowhere", "\x1b[2J", "W"])
        case int():
            return rng.choice([2**31, 2**31 - 7, 10**7])
        case float():
            return rng.choice([float("nan"), float("inf"), -1e300])
    return value
