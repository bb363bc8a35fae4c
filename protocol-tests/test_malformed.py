"""Requests that no client should send. Each may cost its sender the circuit, and must cost nobody else anything."""

import random
import struct
from contextlib import closing, suppress

import pytest

from harness import Circuit, Command, Dbr, Eca, Message
from harness.network import LOOPBACK, search_datagram, udp_socket
from harness.wire import EXTENDED, HEADER, c_string, mask_payload

UNKNOWN = 0x7FFF_0000
NEVER_ANSWERED = None

FATAL = {
    "unknown command": (lambda sid: Message(99), Eca.INTERNAL),
    "read of an unknown channel": (lambda sid: Message(Command.READ_NOTIFY, Dbr.DOUBLE, 1, UNKNOWN), Eca.INTERNAL),
    "write to an unknown channel": (lambda sid: Message(Command.WRITE, 6, 1, UNKNOWN, 1, bytes(8)), Eca.INTERNAL),
    "clear of an unknown channel": (lambda sid: Message(Command.CLEAR_CHANNEL, 0, 0, UNKNOWN), Eca.INTERNAL),
    "unaligned size": (lambda sid: HEADER.pack(Command.ECHO, 3, 0, 0, 0, 0) + bytes(8), Eca.INTERNAL),
    "cancel of an unknown id": (lambda sid: Message(Command.EVENT_CANCEL, Dbr.DOUBLE, 1, sid, 99), Eca.BADMONID),
    "empty mask": (lambda sid: Message(Command.EVENT_ADD, Dbr.DOUBLE, 1, sid, 9, mask_payload(0)), Eca.ALLOCMEM),
    "read in an unknown type": (lambda sid: Message(Command.READ_NOTIFY, 39, 1, sid), NEVER_ANSWERED),
    "priority over 99": (lambda sid: Message(Command.VERSION, 100, 13), NEVER_ANSWERED),
    "version below 4": (lambda sid: Message(Command.VERSION, 0, 3), NEVER_ANSWERED),
}


@pytest.mark.parametrize("fault", FATAL)
def test_a_fatal_request_closes_its_own_circuit(circuit, assert_healthy, fault):
    request, status = FATAL[fault]
    circuit.send(request(circuit.channel("level").sid))
    errors = [message.p2 for message in circuit.last_words() if message.command == Command.ERROR]
    assert status is NEVER_ANSWERED or errors == [status]
    assert_healthy()


def test_an_unterminated_user_name_closes_the_circuit(circuit):
    circuit.send(Message(Command.CLIENT_NAME, payload=b"12345678"))
    assert [(message.command, message.p2) for message in circuit.last_words()] == [(Command.ERROR, Eca.INTERNAL)]


def test_a_late_user_name_is_refused_and_the_circuit_kept(circuit):
    circuit.channel("level")
    circuit.send(Message(Command.CLIENT_NAME, payload=c_string("root")))
    assert circuit.expect(Command.ERROR).p2 == Eca.INTERNAL
    assert circuit.read("level").value == 2.5


def test_a_request_before_the_version_is_refused(plant):
    circuit = plant.circuit(greet=False)
    circuit.send(Message(Command.READ_NOTIFY, Dbr.DOUBLE, 1))
    assert circuit.expect(Command.ERROR).p2 == Eca.DEFUNCT


@pytest.mark.oxioc_only
def test_a_channel_belongs_to_its_circuit(plant, circuit):
    other = plant.circuit()
    other.send(Message(Command.WRITE, Dbr.LONG, 1, circuit.channel("steps").sid, 1, bytes(8)))
    assert [message.command for message in other.last_words()] == [Command.ERROR]
    assert circuit.read("steps").value == 3


@pytest.mark.oxioc_only
def test_a_write_with_less_data_than_its_count_stores_nothing(plant, circuit):
    circuit.put("trace", [1, 2])
    sender = plant.circuit()
    sender.send(Message(Command.WRITE, Dbr.DOUBLE, 10, sender.channel("trace").sid, 1, bytes(8)))
    assert sender.receive().command == Command.ERROR
    assert circuit.read("trace").values == [1, 2]


@pytest.mark.oxioc_only
def test_nothing_is_allocated_on_the_word_of_a_header(plant, assert_healthy):
    for size in [50_000_000] * 10 + [0xFFFF_FFF8]:
        writer, reader = plant.circuit(), plant.circuit()
        header = HEADER.pack(Command.WRITE, EXTENDED, Dbr.DOUBLE, 0, writer.channel("image").sid, 1)
        writer.send(header, struct.pack(">II", size, size // 8), bytes(64))
        reader.send(Message(Command.READ_NOTIFY, Dbr.STRING, 0xFFFF_FFFF, reader.channel("image").sid, 1))
        with suppress(ConnectionError):
            reader.receive()
    assert_healthy()
    assert plant.process.megabytes("VmHWM") < 100


def garbled(rng, command, sids):
    """A message whose every part is as likely to be wrong as right, with a size field that tells the truth."""
    payload = rng.choice([b"", mask_payload(5), c_string("level"), b"level.{\0", b"A" * 64, rng.randbytes(40)])
    payload += bytes(-len(payload) % 8)
    dbr = rng.choice([rng.randrange(39), rng.randrange(39), 39, 0xFFFF])
    count = rng.choice([0, 1, 1, 2, 11, 0xFFFE])
    sid = rng.choice([*sids, 0, 0xFFFF_FFFF])
    if rng.random() < 0.2:
        header = HEADER.pack(command, EXTENDED, dbr, 0, sid, rng.randrange(3))
        return header + struct.pack(">II", len(payload), rng.choice([count, 0xFFFF_FFFF])) + payload
    return HEADER.pack(command, len(payload), dbr, count, sid, rng.randrange(3)) + payload


EVERY_COMMAND = [*range(29), 0xFFFF]


@pytest.mark.oxioc_only
def test_garbled_tcp_messages_of_every_command(plant, assert_healthy):
    rng = random.Random(1)
    for command in EVERY_COMMAND:
        for _ in range(40):
            with closing(Circuit(plant.tcp_port)) as sender, suppress(ConnectionError):
                sids = [sender.channel(name).sid for name in ("level", "note.VAL$", "trace", "valve", "level.OUT")]
                sender.send(*(garbled(rng, command, sids) for _ in range(3)))
                sender.drain()
        assert_healthy()


def test_garbled_udp_messages_of_every_command(plant, assert_healthy):
    rng, whole = random.Random(2), search_datagram(["level", "steps"])
    with udp_socket() as udp:
        for command in EVERY_COMMAND:
            for _ in range(20):
                message = rng.choice([b"", whole[:16]]) + garbled(rng, command, [1])
                for datagram in (message, message[: rng.randrange(len(message))], whole[: rng.randrange(len(whole))]):
                    udp.sendto(datagram, (LOOPBACK, plant.port.number))
            assert_healthy()
        udp.sendto(rng.randbytes(65_000), (LOOPBACK, plant.port.number))
        assert_healthy()
