"""A stand-in for an instrument, which a test can switch off, make deaf, or have say anything."""

import contextlib
import re
import socket
import struct
import threading
from collections.abc import Mapping

from .ioc import Ioc
from .network import LOOPBACK, Port
from .waiting import eventually


class Instrument:
    """Answers each line that is in `replies`. It is off until it is switched on."""

    def __init__(self, replies: Mapping[str, str] | None = None) -> None:
        self.replies = dict(replies or {})
        self.port = Port()
        self.address = str(self.port)
        self.heard: list[str] = []
        self.connections = 0
        self.is_listening = threading.Event()
        """While this is clear, what is sent to it piles up unread."""
        self.is_listening.set()
        self._listener: socket.socket | None = None
        self._peer: socket.socket | None = None

    def switch_on(self) -> None:
        self._listener = socket.create_server((LOOPBACK, self.port.number))
        threading.Thread(target=self._accept, args=(self._listener,), daemon=True).start()

    def switch_off(self) -> None:
        if self._listener:
            self._listener.shutdown(socket.SHUT_RDWR)
            self._listener.close()
        self._listener = None
        self.hang_up()

    def close(self) -> None:
        self.switch_off()
        self.is_listening.set()
        self.port.release()

    def hang_up(self) -> None:
        peer, self._peer = self._peer, None
        if peer:
            with contextlib.suppress(OSError):
                peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                peer.shutdown(socket.SHUT_RDWR)

    def say(self, text: str) -> None:
        """Sends text that nobody has asked for, once somebody is connected."""
        peer = eventually(lambda: self._peer)
        assert peer
        peer.sendall(text.encode("latin-1"))

    def _accept(self, listener: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while True:
                self._peer, _ = listener.accept()
                self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.connections += 1
                threading.Thread(target=self._serve, args=(self._peer,), daemon=True).start()

    def _serve(self, peer: socket.socket) -> None:
        with peer, peer.makefile(encoding="latin-1", newline="\n") as lines, contextlib.suppress(OSError):
            while self.is_listening.wait() and (line := lines.readline()).endswith("\n"):
                self.heard.append(line[:-1])
                peer.sendall(self.replies.get(line[:-1], "").encode("latin-1"))


def start(ioc: Ioc, commands: str, database: str, protocols: str = "", *options: str) -> Ioc:
    """Runs an IOC whose script has these commands, and whose `test.proto` has these protocols for lines."""
    first = re.search(r'record\(\s*\w+\s*,\s*"?([^")]+)', database)
    assert first, "the database has no record"
    ioc.write("test.db", database)
    ioc.write("test.proto", f"Terminator = LF;\n{protocols}")
    ioc.write("st.cmd", f'{commands}\ndbLoadRecords("test.db")\niocInit\n')
    ioc.run(*options, "st.cmd", probe=first[1]).process.wait_for("ready:")
    return ioc
