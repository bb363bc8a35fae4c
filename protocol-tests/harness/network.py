"""Private loopback ports, the environment that confines EPICS programs to them, and UDP search."""

import os
import random
import socket
import time
from collections.abc import Iterable

from .wire import MINOR_VERSION, Command, Message, c_string, split

LOOPBACK = "127.0.0.1"
DONT_REPLY, DO_REPLY = 5, 10

# Below Linux's ephemeral range, so that no outgoing connection takes a port while its server restarts.
PRIVATE_PORTS = range(20000, 32000)


class Port:
    """A port that no other test uses until `release`, and a stand-in for the repeater that goes with it."""

    def __init__(self) -> None:
        self.number, self._claim = _claim_port()
        self.pva, self._pva_claim = _claim_port()
        # libca starts a caRepeater, which outlives it, unless something holds the repeater's port.
        # Beacons arrive here too.
        self.repeater = udp_socket()

    def __str__(self) -> str:
        return f"{LOOPBACK}:{self.number}"

    def environment(self) -> dict[str, str]:
        """The environment of a server on this port, or of its clients."""
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("EPICS_")}
        return inherited | {
            "EPICS_CA_SERVER_PORT": str(self.number),
            "EPICS_CA_REPEATER_PORT": str(self.repeater.getsockname()[1]),
            "EPICS_CA_AUTO_ADDR_LIST": "NO",
            "EPICS_CA_ADDR_LIST": LOOPBACK,
            "EPICS_CAS_INTF_ADDR_LIST": LOOPBACK,
            "EPICS_CAS_AUTO_BEACON_ADDR_LIST": "NO",
            "EPICS_CAS_BEACON_ADDR_LIST": LOOPBACK,
            "EPICS_PVA_SERVER_PORT": str(self.pva),
            "EPICS_PVA_BROADCAST_PORT": str(self.pva),
            "EPICS_PVA_AUTO_ADDR_LIST": "NO",
            "EPICS_PVA_ADDR_LIST": LOOPBACK,
            "EPICS_PVAS_INTF_ADDR_LIST": LOOPBACK,
            "EPICS_PVAS_AUTO_BEACON_ADDR_LIST": "NO",
            "EPICS_PVAS_BEACON_ADDR_LIST": LOOPBACK,
        }

    def release(self) -> None:
        self.repeater.close()
        self._claim.close()
        self._pva_claim.close()


def _claim_port() -> tuple[int, socket.socket]:
    """An abstract Unix socket is a lock between test processes that ends with its owner."""
    for number in random.SystemRandom().sample(PRIVATE_PORTS, 100):
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0oxioc-test-port-{number}")
            for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM):
                with socket.socket(type=kind) as trial:
                    trial.bind((LOOPBACK, number))
        except OSError:
            claim.close()
        else:
            return number, claim
    raise OSError("found no free port")


def udp_socket(address: str = LOOPBACK) -> socket.socket:
    udp = socket.socket(type=socket.SOCK_DGRAM)
    udp.bind((address, 0))
    return udp


def receive_datagram(udp: socket.socket, patience: float) -> list[Message]:
    """The messages of the next datagram, or none if it does not come in time."""
    udp.settimeout(patience)
    try:
        return split(udp.recv(1 << 16))[0]
    except TimeoutError:
        return []


def search_request(name: str, ident: int, flag: int = DONT_REPLY) -> Message:
    return Message(Command.SEARCH, flag, MINOR_VERSION, ident, ident, c_string(name))


def search_datagram(names: Iterable[str], sequence: int = 1, flag: int = DONT_REPLY) -> bytes:
    """A search as libca sends it. Each name's id is its position."""
    version = Message(Command.VERSION, 1, MINOR_VERSION, sequence)
    return b"".join(map(bytes, [version, *(search_request(name, n, flag) for n, name in enumerate(names))]))


def search(port: int, name: str, patience: float) -> int | None:
    """The TCP port of the server that answers one search for `name`."""
    with udp_socket() as udp:
        # Another test may still be sending to this socket's port, so only the server is heard.
        udp.connect((LOOPBACK, port))
        udp.send(search_datagram([name]))
        try:
            replies = receive_datagram(udp, patience)
        except ConnectionRefusedError:
            time.sleep(min(patience, 0.02))
            return None
        return next((reply.dbr for reply in replies if reply.command == Command.SEARCH), None)
