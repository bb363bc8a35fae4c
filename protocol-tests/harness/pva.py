"""PVAccess by hand, for what no real client can be made to do. It shares nothing with the server."""

import itertools
import socket
import struct
from typing import Any, NamedTuple

from .network import LOOPBACK
from .waiting import PATIENCE

BEACON, VALIDATION, ECHO, SEARCH, FOUND, CREATE, DESTROY, VALIDATED, GET, PUT = 0, 1, 2, 3, 4, 7, 8, 9, 10, 11
MONITOR, END, PROCESS, GET_FIELD, WARNING, RPC = 13, 15, 16, 17, 18, 20
INIT, LAST, START, STOP, ACK = 0x08, 0x10, 0x44, 0x04, 0x80
NUMBERS = {0x00: "?", 0x42: "f", 0x43: "d"} | dict(zip(range(0x20, 0x28), "bhiqBHIQ", strict=True))

Type = int | dict[str, "Type"]
Request = dict[str, "Request | str"]


def text(words: str) -> bytes:
    assert len(words) < 254
    return bytes([len(words)]) + words.encode()


def described(request: Request) -> bytes:
    """The type of a structure of strings."""
    fields = (text(name) + (b"\x60" if isinstance(part, str) else described(part)) for name, part in request.items())
    return b"\x80\0" + bytes([len(request)]) + b"".join(fields)


def filled(request: Request) -> bytes:
    return b"".join(text(part) if isinstance(part, str) else filled(part) for part in request.values())


def frame(command: int, body: bytes, order: str = "<", flags: int = 0) -> bytes:
    return struct.pack(f"{order}4BI", 0xCA, 2, flags | (0x80 if order == ">" else 0), command, len(body)) + body


def search_frame(names: list[str], port: int = 0, flags: int = 0, order: str = "<") -> bytes:
    asked = b"".join(struct.pack(f"{order}I", nth) + text(name) for nth, name in enumerate(names))
    start = struct.pack(f"{order}IB3x16xH", 77, flags, port) + b"\1" + text("tcp")
    return frame(SEARCH, start + struct.pack(f"{order}H", len(names)) + asked, order)


class Reply:
    """A message from the server, which is taken apart from the front."""

    def __init__(self, message: bytes) -> None:
        self.command, self._order = message[3], ">" if message[2] & 0x80 else "<"
        self.is_control = bool(message[2] & 1)
        self.rest = memoryview(message)[4 if self.is_control else 8 :]

    def take(self, count: int) -> bytes:
        taken, self.rest = self.rest[:count], self.rest[count:]
        return bytes(taken)

    def numbers(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(self._order + layout, self.take(struct.calcsize(self._order + layout)))

    def size(self) -> int:
        size = self.take(1)[0]
        return int(self.numbers("I")[0]) if size == 254 else size

    def text(self) -> str:
        return self.take(self.size()).decode()

    def failure(self) -> str | None:
        return None if self.take(1) == b"\xff" else (self.text(), self.text())[0]

    def kind(self) -> Type:
        code = self.take(1)[0]
        return code if code != 0x80 else (self.text(), {self.text(): self.kind() for _ in range(self.size())})[1]

    def value(self, code: int) -> object:
        if code & 0x08:
            count = self.size()
            return [self.text() for _ in range(count)] if code == 0x68 else self.numbers(f"{count}{NUMBERS[code - 8]}")
        return self.text() if code == 0x60 else self.numbers(NUMBERS[code])[0]

    def marked(self, kind: Type) -> dict[str, int]:
        bits = int.from_bytes(self.take(self.size()), "little")
        return {name: code for bit, (name, code) in enumerate(flattened(kind)) if bits >> bit & 1}

    def changes(self, kind: Type) -> dict[str, Any]:
        return {name: self.value(code) for name, code in self.marked(kind).items()}


def flattened(kind: Type, name: str = "") -> list[tuple[str, int]]:
    if isinstance(kind, int):
        return [(name, kind)]
    return [
        (name, 0x80),
        *(each for key, part in kind.items() for each in flattened(part, f"{name}.{key}".lstrip("."))),
    ]


class Operation(NamedTuple):
    command: int
    sid: int
    ioid: int
    kind: Type


class PvaCircuit:
    def __init__(self, port: int, order: str = "<", log_in: bool = True) -> None:
        self.socket = socket.create_connection((LOOPBACK, port), PATIENCE)
        self.order, self._input, self._ids = order, self.socket.makefile("rb"), itertools.count(1)
        if log_in:
            assert (self.receive().is_control, self.receive().command) == (True, VALIDATION)
            self.send(VALIDATION, self.pack("IHH", 1 << 16, 100, 0) + text("anonymous") + b"\xff")
            assert self.receive(VALIDATED).failure() is None

    def close(self) -> None:
        self._input.close()
        self.socket.close()

    def pack(self, layout: str, *numbers: object) -> bytes:
        return struct.pack(self.order + layout, *numbers)

    def send(self, command: int, body: bytes, flags: int = 0) -> None:
        self.socket.sendall(frame(command, body, self.order, flags))

    def receive(self, command: int | None = None) -> Reply:
        header = self._input.read(8)
        if not header:
            raise ConnectionResetError
        size = 0 if header[2] & 1 else int.from_bytes(header[4:], "big" if header[2] & 0x80 else "little")
        reply = Reply(header + self._input.read(size))
        assert command in (None, reply.command)
        return reply

    def is_quiet(self) -> bool:
        """Whether nothing was on its way."""
        self.send(ECHO, b"mark")
        return self.receive().command == ECHO

    def create(self, name: str) -> int:
        self.send(CREATE, self.pack("HI", 1, next(self._ids)) + text(name))
        reply = self.receive(CREATE)
        sid, failure = reply.numbers("II")[1], reply.failure()
        if failure:
            raise LookupError(failure)
        return int(sid)

    def init(self, command: int, name: str, request: Request | bytes = b"\xff", window: int = 0) -> Operation:
        sid, ioid = self.create(name), next(self._ids)
        asked = request if isinstance(request, bytes) else described(request) + filled(request)
        room = self.pack("I", window) if window else b""
        self.send(command, self.pack("IIB", sid, ioid, INIT | (ACK if window else 0)) + asked + room)
        return Operation(command, sid, ioid, self.outcome(command).kind())

    def act(self, operation: Operation, step: int = 0, data: bytes = b"") -> None:
        self.send(operation.command, self.pack("IIB", operation.sid, operation.ioid, step) + data)

    def outcome(self, command: int) -> Reply:
        reply = self.receive(command)
        reply.numbers("IB")
        if failure := reply.failure():
            raise RuntimeError(failure)
        return reply

    def get(self, name: str, request: Request | bytes = b"\xff") -> dict[str, Any]:
        self.act(operation := self.init(GET, name, request), LAST)
        return self.outcome(GET).changes(operation.kind)

    def update(self, monitor: Operation) -> tuple[dict[str, Any], set[str]]:
        """The fields that have changed, and those that have changed more than once."""
        reply = self.receive(MONITOR)
        assert reply.numbers("IB") == (monitor.ioid, 0)
        return reply.changes(monitor.kind), set(reply.marked(monitor.kind))
