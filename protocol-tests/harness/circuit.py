"""A raw Channel Access circuit, for tests that care about each message."""

import itertools
import socket
import time
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from .network import LOOPBACK
from .waiting import PATIENCE
from .wire import MINOR_VERSION, Command, Dbr, Eca, Mask, Message, Reading, c_string, decode, mask_payload, pack, split

Value = str | float | Sequence[str | float]


class Channel(NamedTuple):
    cid: int
    sid: int
    native: Dbr
    elements: int
    rights: int

    @property
    def time(self) -> Dbr:
        return Dbr(Dbr.TIME_STRING + self.native)

    @property
    def ctrl(self) -> Dbr:
        return Dbr(Dbr.CTRL_STRING + self.native)


class Circuit:
    """Methods that wait for one message keep the others, in order, for later calls."""

    def __init__(
        self, port: int, *, priority: int = 0, user: str = "operator", host: str = "console", greet: bool = True
    ) -> None:
        self.socket = socket.create_connection((LOOPBACK, port), timeout=PATIENCE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.ids = itertools.count(1)
        self._partial = b""
        self._arrived: deque[Message] = deque()
        self._channels: dict[str, Channel] = {}
        if greet:
            self.send(
                Message(Command.VERSION, priority, MINOR_VERSION),
                Message(Command.CLIENT_NAME, payload=c_string(user)),
                Message(Command.HOST_NAME, payload=c_string(host)),
            )
            self.expect(Command.VERSION)

    def close(self) -> None:
        self.socket.close()

    def send(self, *messages: Message | bytes) -> None:
        self.socket.settimeout(PATIENCE)
        self.socket.sendall(b"".join(map(bytes, messages)))

    def receive(self, patience: float = PATIENCE) -> Message:
        """The next message. Raises TimeoutError, or ConnectionError once the server has closed the circuit."""
        deadline = time.monotonic() + patience
        while not self._arrived:
            self.socket.settimeout(max(deadline - time.monotonic(), 1e-4))
            if not (chunk := self.socket.recv(1 << 20)):
                raise ConnectionResetError("the server closed the circuit")
            messages, self._partial = split(self._partial + chunk)
            self._arrived.extend(messages)
        return self._arrived.popleft()

    def expect(self, *commands: Command, p2: int | None = None) -> Message:
        """The next message with one of these commands, and with this second parameter if one is given."""
        others, deadline = [], time.monotonic() + PATIENCE
        try:
            while time.monotonic() < deadline:
                message = self.receive()
                if message.command in commands and p2 in (None, message.p2):
                    return message
                assert message.command != Command.ERROR, f"unexpected {message}"
                others.append(message)
            raise TimeoutError(f"no {commands} among {len(others)} messages")
        finally:
            self._arrived.extendleft(reversed(others))

    def echo(self) -> None:
        """Returns once the server has dealt with every request sent so far."""
        self.send(Message(Command.ECHO))
        self.expect(Command.ECHO)

    def drain(self) -> list[Message]:
        """Every message not yet taken that precedes the answer to an echo."""
        self.send(Message(Command.ECHO))
        return list(itertools.takewhile(lambda message: message.command != Command.ECHO, iter(self.receive, None)))

    def last_words(self) -> list[Message]:
        """What the server sends before it closes the circuit. Raises TimeoutError if it stays open."""
        said = []
        try:
            while True:
                said.append(self.receive())
        except ConnectionError:
            return said

    def create(self, name: str, minor: int = MINOR_VERSION) -> Channel | None:
        """A new channel, or None if the server refuses it."""
        cid = next(self.ids)
        self.send(Message(Command.CREATE_CHAN, 0, 0, cid, minor, c_string(name)))
        rights = self.expect(Command.ACCESS_RIGHTS, Command.CREATE_CH_FAIL, Command.CREATE_CHAN)
        if (rights.command, rights.p1) == (Command.CREATE_CH_FAIL, cid):
            return None
        assert (rights.command, rights.p1) == (Command.ACCESS_RIGHTS, cid), f"{rights} came before the access rights"
        created = self.expect(Command.CREATE_CHAN)
        assert created.p1 == cid
        return Channel(cid, created.p2, Dbr(created.dbr), created.elements, rights.p2)

    def channel(self, name: str) -> Channel:
        """The channel that the methods below use for this name."""
        if name not in self._channels:
            created = self.create(name)
            assert created, f"the server refused {name}"
            self._channels[name] = created
        return self._channels[name]

    def clear(self, name: str) -> Message:
        channel = self._channels.pop(name)
        self.send(Message(Command.CLEAR_CHANNEL, 0, 0, channel.sid, channel.cid))
        return self.expect(Command.CLEAR_CHANNEL, p2=channel.cid)

    def read_reply(self, name: str, dbr: int | None = None, elements: int = 0) -> Message:
        channel, ioid = self.channel(name), next(self.ids)
        self.send(Message(Command.READ_NOTIFY, channel.time if dbr is None else dbr, elements, channel.sid, ioid))
        return self.expect(Command.READ_NOTIFY, p2=ioid)

    def read(self, name: str, dbr: int | None = None, elements: int = 0) -> Reading:
        """Reads the native TIME type unless told another."""
        return _reading(self.read_reply(name, dbr, elements))

    def write(self, name: str, value: Value, dbr: Dbr | None = None) -> None:
        """A put that asks for no completion. Text goes as STRING and numbers as DOUBLE, unless told otherwise."""
        self._store(Command.WRITE, name, value, dbr)

    def start_put(self, name: str, value: Value, dbr: Dbr | None = None) -> int:
        """Starts a put with completion, and returns the id to give to `completion`."""
        return self._store(Command.WRITE_NOTIFY, name, value, dbr)

    def completion(self, ioid: int) -> int:
        return self.expect(Command.WRITE_NOTIFY, p2=ioid).p1

    def put(self, name: str, value: Value, dbr: Dbr | None = None) -> None:
        """A put that must complete without error."""
        status = self.completion(self.start_put(name, value, dbr))
        assert status == Eca.NORMAL, f"the put to {name} ended with status {status}"

    def process(self, name: str) -> Reading:
        """Processes a record to completion, and reads it."""
        self.put(f"{name}.PROC", 1)
        return self.read(name)

    def subscribe(
        self, name: str | Channel, dbr: int | None = None, elements: int = 0, mask: int = Mask.VALUE | Mask.ALARM
    ) -> int:
        """Returns the id to give to `update`."""
        channel, ident = self.channel(name) if isinstance(name, str) else name, next(self.ids)
        dbr = channel.time if dbr is None else dbr
        self.send(Message(Command.EVENT_ADD, dbr, elements, channel.sid, ident, mask_payload(mask)))
        return ident

    def update(self, subscription: int) -> Reading:
        return _reading(self.expect(Command.EVENT_ADD, p2=subscription))

    def _store(self, command: Command, name: str, value: Value, dbr: Dbr | None) -> int:
        values = [value] if isinstance(value, str | int | float) else value
        if dbr is None:
            dbr = Dbr.STRING if values and isinstance(values[0], str) else Dbr.DOUBLE
        sid, ioid = self.channel(name).sid, next(self.ids)
        self.send(Message(command, dbr, len(values), sid, ioid, pack(dbr, values)))
        return ioid


def _reading(message: Message) -> Reading:
    assert message.p1 == Eca.NORMAL, f"the server answered with status {message.p1}"
    return decode(message)
