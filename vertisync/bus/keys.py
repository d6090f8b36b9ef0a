"""CurveZMQ keys: one file for the coordinator, and one for each agent. No secret is in more than one file."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import msgspec
import zmq
from msgspec import Meta, Struct
from zmq.utils import z85

from shared.errors import BadInput
from vertisync.writing import write_file

Z85 = Annotated[str, Meta(min_length=40, max_length=40)]
MAX_FILE_BYTES = 2**20
LISTENER = "listener"
"""The name of the one key that may hear the feed. An agent's key must not read other agents' mail."""


class _Key(Struct, frozen=True, tag_field="role"):
    format: Literal[1]
    secret: Z85

    def __repr__(self) -> str:
        return f"{type(self).__name__}(...)"


class AgentKey(_Key, frozen=True, tag="agent"):
    """What an agent's key file holds."""

    name: str
    coordinator: Z85
    """The public key of the only coordinator that this agent will work for."""


class CoordinatorKey(_Key, frozen=True, tag="coordinator"):
    """What `coordinator.key` holds."""

    agents: dict[Z85, str]
    """For each public key, the one name that it may use."""


_AnyKey = AgentKey | CoordinatorKey
K = TypeVar("K", AgentKey, CoordinatorKey)


def make_keys(names: Iterable[str], known: CoordinatorKey | None = None) -> tuple[CoordinatorKey, dict[str, AgentKey]]:
    """New keys for these agents, and a coordinator's key that admits them beside those that `known` admits."""
    secret = known.secret if known else _new_secret()
    public = public_key(secret)
    keys = {name: AgentKey(1, _new_secret(), name, public) for name in names}
    agents = (known.agents if known else {}) | {public_key(key.secret): name for name, key in keys.items()}
    return CoordinatorKey(1, secret, agents), keys


def public_key(secret: str) -> str:
    return zmq.curve_public(secret.encode()).decode()


def write_keys(folder: Path, names: Iterable[str]) -> dict[str, Path]:
    """Make keys that only their owner can read, and return the file of each name."""
    coordinator, agents = make_keys(names)
    keys: dict[str, _Key] = {"coordinator": coordinator, **agents}
    paths = dict(zip(keys, (folder / name for name in _file_names(keys)), strict=True))
    for taken in filter(Path.exists, paths.values()):
        raise BadInput(f"{taken} would be overwritten. Give --out a new folder.")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name, path in paths.items():
            write_file(path, msgspec.json.format(msgspec.json.encode(keys[name])) + b"\n", new=True, mode=0o600)
    except OSError as error:
        raise BadInput(f"{folder}: it cannot be written ({error.strerror}). Give --out another folder.") from error
    return paths


def read_key(path: Path, kind: type[K], option: str = "--key") -> K:
    """The value of that option."""
    try:
        with path.open("rb") as file:
            key: _AnyKey = msgspec.json.decode(file.read(MAX_FILE_BYTES), type=_AnyKey)
        for text in (key.secret, *(key.agents if isinstance(key, CoordinatorKey) else [key.coordinator])):
            z85.decode(text)
    except OSError as error:
        raise BadInput(
            f"{path}: it cannot be read ({error.strerror}). Give {option} a file from `vertisync keys`."
        ) from None
    except Exception:  # The decoders' own words could quote the secret.
        raise BadInput(f"{path}: this is not a key. Give {option} a file from `vertisync keys`.") from None
    if not isinstance(key, kind):
        owner = key.name if isinstance(key, AgentKey) else "the coordinator"
        wanted = "coordinator.key" if kind is CoordinatorKey else "the agent's own file"
        raise BadInput(f"{path}: this is the key of {owner}. Give {option} {wanted}.")
    return key


def read_feed_key(path: Path) -> CoordinatorKey:
    """The value of `--feed-key`: the coordinator's key, admitting only the listener's."""
    key = read_key(path, CoordinatorKey, "--feed-key")
    listeners = {public: name for public, name in key.agents.items() if name == LISTENER}
    if not listeners:
        raise BadInput(f"{path}: it admits no listener. Make new keys with `vertisync keys --listener`.")
    return CoordinatorKey(1, key.secret, listeners)


def _new_secret() -> str:
    return zmq.curve_keypair()[1].decode()


def _file_names(names: Iterable[str]) -> list[str]:
    """Names that differ on every file system, whatever the vertiports are called."""
    files: list[str] = []
    for number, name in enumerate(names):
        stem = re.sub(r"[^\w.-]", "-", name)
        taken = f"{stem}.key".casefold() in map(str.casefold, files)
        files.append(f"{stem}+{number}.key" if taken else f"{stem}.key")
    return files
