"""Making a socket listen, and admit only known keys. The bus and the feed both do it."""

import logging
from contextlib import suppress
from threading import Thread

import zmq
from zmq.utils import z85

from shared.errors import BadInput
from vertisync.bus.address import Address
from vertisync.bus.keys import CoordinatorKey

_notices = logging.getLogger("vertisync")


def listen(socket: "zmq.Socket[bytes]", address: Address, key: CoordinatorKey | None, option: str) -> Address:
    """Listen at each of the host's addresses that this machine has, and return the first.

    With a key, the socket needs a context of its own. Ending that context ends the thread that checks keys.
    """
    if key:
        requests = socket.context.socket(zmq.REP)
        requests.bind("inproc://zeromq.zap.01")
        Thread(target=_check_keys, args=(requests, key), daemon=True).start()
        socket.curve_server, socket.curve_secretkey = True, key.secret.encode()
    bound: list[Address] = []
    try:
        for numeric in address.resolved():
            try:
                socket.ipv6 = numeric.is_ipv6
                socket.bind(f"tcp://{numeric.host}:{bound[0].port if bound else address.port}")
            except zmq.ZMQError as error:
                if error.errno == zmq.EADDRINUSE and address.port:
                    cure = f"Stop what uses it, or give {option} another."
                    raise BadInput(f"{address}: the port is in use. {cure}") from None
                problem: object = error.strerror
            else:
                port = int(socket.get_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
                bound.append(numeric._replace(port=port))
    except (OSError, UnicodeError) as error:
        problem = getattr(error, "strerror", error)
    if not bound:
        cure = f"Give {option} one of its own addresses, and a port above 1023."
        raise BadInput(f"{address}: this machine cannot listen there ({problem}). {cure}")
    return bound[0]


def _check_keys(requests: "zmq.Socket[bytes]", key: CoordinatorKey) -> None:
    """Admit only known keys, and have ZeroMQ mark every frame with the name of its key's owner (ZAP, its RFC 27).

    pyzmq's `ThreadAuthenticator` has an event loop watch the socket, which the default one on Windows cannot do.
    """
    warned = False
    with requests, suppress(zmq.ContextTerminated):
        while True:
            version, number, _, _, _, mechanism, *credentials = requests.recv_multipart()
            name = key.agents.get(z85.encode(credentials[0]).decode(), "") if mechanism == b"CURVE" else ""
            if not name and not warned:
                warned = True
                _notices.warning("Refused a process whose key this coordinator does not know.")
            requests.send_multipart([version, number, b"200" if name else b"400", b"", name.encode(), b""])
