"""Channel Access messages and DBR payloads, to and from bytes. Shares nothing with the server under test."""

import struct
from collections.abc import Sequence
from enum import IntEnum, IntFlag
from functools import cache
from typing import Any, NamedTuple

MINOR_VERSION = 13
EPICS_EPOCH = 631152000
HEADER = struct.Struct(">HHHHII")
EXTENDED = 0xFFFF


class Command(IntEnum):
    VERSION = 0
    EVENT_ADD = 1
    EVENT_CANCEL = 2
    READ = 3
    WRITE = 4
    SEARCH = 6
    EVENTS_OFF = 8
    EVENTS_ON = 9
    READ_SYNC = 10
    ERROR = 11
    CLEAR_CHANNEL = 12
    BEACON = 13
    NOT_FOUND = 14
    READ_NOTIFY = 15
    CREATE_CHAN = 18
    WRITE_NOTIFY = 19
    CLIENT_NAME = 20
    HOST_NAME = 21
    ACCESS_RIGHTS = 22
    ECHO = 23
    CREATE_CH_FAIL = 26
    SERVER_DISCONN = 27


class Dbr(IntEnum):
    """The request types. A family's first member plus a plain type gives its member for that type."""

    STRING, SHORT, FLOAT, ENUM, CHAR, LONG, DOUBLE = range(7)
    STS_STRING, STS_SHORT, STS_FLOAT, STS_ENUM, STS_CHAR, STS_LONG, STS_DOUBLE = range(7, 14)
    TIME_STRING, TIME_SHORT, TIME_FLOAT, TIME_ENUM, TIME_CHAR, TIME_LONG, TIME_DOUBLE = range(14, 21)
    GR_STRING, GR_SHORT, GR_FLOAT, GR_ENUM, GR_CHAR, GR_LONG, GR_DOUBLE = range(21, 28)
    CTRL_STRING, CTRL_SHORT, CTRL_FLOAT, CTRL_ENUM, CTRL_CHAR, CTRL_LONG, CTRL_DOUBLE = range(28, 35)
    PUT_ACKT, PUT_ACKS, STSACK_STRING, CLASS_NAME = range(35, 39)


class Mask(IntFlag):
    VALUE = 1
    LOG = 2
    ALARM = 4
    PROPERTY = 8


class Eca(IntEnum):
    NORMAL = 1
    ALLOCMEM = 48
    TOLARGE = 72
    BADTYPE = 114
    INTERNAL = 142
    GETFAIL = 152
    PUTFAIL = 160
    BADMONID = 242
    DEFUNCT = 278
    NORDACCESS = 368
    NOWTACCESS = 376
    ARRAY_16K_CLIENT = 464


class Severity(IntEnum):
    NO_ALARM, MINOR, MAJOR, INVALID = range(4)


class Status(IntEnum):
    NO_ALARM, READ, WRITE, HIHI, HIGH, LOLO, LOW, STATE, COS, COMM, TIMEOUT = range(11)
    HWLIMIT, CALC, SCAN, LINK, SOFT, BAD_SUB, UDF, DISABLE, SIMM, READ_ACCESS, WRITE_ACCESS = range(11, 22)


class Message(NamedTuple):
    command: int
    dbr: int = 0
    elements: int = 0
    p1: int = 0
    p2: int = 0
    payload: bytes = b""

    def __bytes__(self) -> bytes:
        payload = self.payload + bytes(-len(self.payload) % 8)
        if len(payload) < EXTENDED and self.elements < EXTENDED:
            return HEADER.pack(self.command, len(payload), self.dbr, self.elements, self.p1, self.p2) + payload
        header = HEADER.pack(self.command, EXTENDED, self.dbr, 0, self.p1, self.p2)
        return header + struct.pack(">II", len(payload), self.elements) + payload


def split(data: bytes) -> tuple[list[Message], bytes]:
    """The whole messages at the start of `data`, and the bytes after them."""
    messages, at = [], 0
    while (start := at + HEADER.size) <= len(data):
        command, size, dbr, elements, p1, p2 = HEADER.unpack_from(data, at)
        if size == EXTENDED:
            if start + 8 > len(data):
                break
            size, elements = struct.unpack_from(">II", data, start)
            start += 8
        if start + size > len(data):
            break
        at = start + size
        messages.append(Message(command, dbr, elements, p1, p2, data[start:at]))
    return messages, data[at:]


def c_string(text: str) -> bytes:
    return text.encode() + b"\0"


def text_of(raw: bytes) -> str:
    """The bytes before the first NUL. Latin-1 keeps every byte distinct."""
    return raw.partition(b"\0")[0].decode("latin-1")


def mask_payload(mask: int) -> bytes:
    return struct.pack(">12xH2x", mask)


ELEMENT = ["40s", "h", "f", "H", "B", "i", "d"]


def pack(dbr: int, values: Sequence[str | float]) -> bytes:
    """The payload of a write in a plain type, PUT_ACKT or PUT_ACKS."""
    if dbr == Dbr.STRING:
        return b"".join(struct.pack("40s", str(value).encode()) for value in values)
    code = ELEMENT[dbr] if dbr < Dbr.STS_STRING else "H"
    return struct.pack(f">{len(values)}{code}", *map(float if code in "fd" else int, values))


class Reading(NamedTuple):
    """A decoded payload. What its type does not carry is None."""

    values: list[Any]
    status: int | None = None
    severity: int | None = None
    stamp: tuple[int, int] | None = None
    """Seconds and nanoseconds since 1990."""
    precision: int | None = None
    units: str | None = None
    display: tuple[float, float] | None = None
    """Lower and upper limit."""
    alarm: tuple[float, float, float, float] | None = None
    """LOLO, LOW, HIGH and HIHI."""
    control: tuple[float, float] | None = None
    labels: list[str] | None = None
    acknowledge: tuple[int, int] | None = None
    """ACKT and ACKS."""

    @property
    def value(self) -> Any:  # noqa: ANN401 (the type is the one that the caller asked the server for)
        (only,) = self.values
        return only

    @property
    def text(self) -> str:
        """A CHAR array as a string."""
        return text_of(bytes(self.values))

    @property
    def time(self) -> float:
        """The stamp in seconds since 1970."""
        assert self.stamp, "not a TIME type"
        return EPICS_EPOCH + self.stamp[0] + self.stamp[1] / 1e9


@cache
def _layout(dbr: int) -> tuple[str, struct.Struct, int]:
    """The family, the layout of what precedes the values, and their plain type."""
    if dbr in (Dbr.STSACK_STRING, Dbr.CLASS_NAME):
        family, plain = "STSACK" if dbr == Dbr.STSACK_STRING else "", 0
    else:
        family, plain = ["", "STS", "TIME", "GR", "CTRL"][dbr // 7], dbr % 7
    if family in ("GR", "CTRL") and plain in (Dbr.STRING, Dbr.ENUM):
        family = "STS" if plain == Dbr.STRING else "LABELS"
    limits = ("h2x" if plain in (Dbr.FLOAT, Dbr.DOUBLE) else "") + "8s" + ELEMENT[plain] * 6
    tail = "x" if plain == Dbr.CHAR else ""
    head = {
        "": "",
        "STS": "2H" + ["", "", "", "", "x", "", "4x"][plain],
        "TIME": "2H2I" + ["", "2x", "", "2x", "3x", "", "4x"][plain],
        "GR": "2H" + limits + tail,
        "CTRL": "2H" + limits + ELEMENT[plain] * 2 + tail,
        "LABELS": "2Hh" + "26s" * 16,
        "STSACK": "4H",
    }[family]
    return family, struct.Struct(">" + head), plain


def decode(message: Message) -> Reading:
    """Raises struct.error if the payload is too short for its type and count."""
    family, head, plain = _layout(message.dbr)
    if plain == Dbr.STRING:
        strings = struct.unpack_from("40s" * message.elements, message.payload, head.size)
        values: list[Any] = [text_of(raw) for raw in strings]
    else:
        values = list(struct.unpack_from(f">{message.elements}{ELEMENT[plain]}", message.payload, head.size))
    if not family:
        return Reading(values)
    status, severity, *rest = head.unpack_from(message.payload)
    reading = Reading(values, status, severity)
    match family:
        case "TIME":
            return reading._replace(stamp=(rest[0], rest[1]))
        case "STSACK":
            return reading._replace(acknowledge=(rest[0], rest[1]))
        case "LABELS":
            return reading._replace(labels=[text_of(raw) for raw in rest[1 : 1 + rest[0]]])
        case "GR" | "CTRL":
            precision = rest.pop(0) if plain in (Dbr.FLOAT, Dbr.DOUBLE) else None
            units, upper, lower, hihi, high, low, lolo, *control = rest
            return reading._replace(
                precision=precision,
                units=text_of(units),
                display=(lower, upper),
                alarm=(lolo, low, high, hihi),
                control=(control[1], control[0]) if control else None,
            )
    return reading
