"""Where a coordinator listens."""

import ipaddress
import re
import socket
from typing import NamedTuple

from shared.errors import BadInput

_FORM = re.compile(r"(?:tcp://)?(\*|[A-Za-z0-9][A-Za-z0-9_.-]*|\[[0-9A-Fa-f:.]+\]):([0-9]{1,5})")


class Address(NamedTuple):
    """A host and a TCP port."""

    host: str
    port: int
    """0 lets the system pick a free one."""

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def is_ipv6(self) -> bool:
        """Such a host is written in brackets."""
        return self.host.startswith("[")

    @property
    def is_loopback(self) -> bool:
        """Whether only this machine can reach it."""
        try:
            return ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:
            return self.host == "localhost"

    def resolved(self) -> list["Address"]:
        """Each numeric address of the host, IPv4 first. Raises `OSError` or `UnicodeError` for an unknown name."""
        found = socket.getaddrinfo(self.host.strip("[]"), self.port, type=socket.SOCK_STREAM)
        hosts = dict.fromkeys(f"[{at[0]}]" if family == socket.AF_INET6 else str(at[0]) for family, *_, at in found)
        return sorted((Address(host, self.port) for host in hosts), key=lambda address: address.is_ipv6)

    @property
    def from_here(self) -> "Address":
        """How a process on the coordinator's own machine reaches it."""
        return self._replace(host={"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}.get(self.host, self.host))


ANY_LOOPBACK_PORT = Address("127.0.0.1", 0)


def greets(address: Address, seconds: float) -> bool:
    """Whether ZeroMQ answers there. A forwarded port, or a suspended process, takes a connection and says nothing."""
    try:
        with socket.create_connection((address.host.strip("[]"), address.port), seconds) as connection:
            return connection.recv(1) == b"\xff"
    except OSError:
        return False


def parse_address(text: str, option: str, has_key: bool, cure: str = "") -> Address:
    """The value of `--bind`, `--connect` or `--feed`. `cure` says how to give a key, if not with `--key`."""
    match = _FORM.fullmatch(text)
    if not match or int(match[2]) > 65535:
        raise BadInput(f"{option} {text}: this is not an address. Write HOST:PORT, such as 127.0.0.1:7400.")
    address = Address("0.0.0.0" if match[1] == "*" else match[1], int(match[2]))
    if not has_key and not address.is_loopback:
        cure = cure or "Make keys with `vertisync keys`, and give --key its file."
        raise BadInput(f"{option} {text}: beyond loopback, the bus must be encrypted. {cure}")
    return address
