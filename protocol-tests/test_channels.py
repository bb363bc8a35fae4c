"""Circuits, names, reads and writes, at the edges of the protocol."""

import math
import struct

import pytest

from harness import Command, Dbr, Eca, Message, Severity, Status, eventually, record
from harness.network import DO_REPLY, search_request
from harness.wire import EXTENDED, HEADER, decode, pack, text_of


def test_the_server_speaks_first(plant):
    assert plant.circuit(greet=False).receive() == Message(Command.VERSION, 0, 13)


def test_echo_and_read_sync_come_back_unchanged(circuit):
    for request in (Message(Command.ECHO, 1, 2, 3, 4, b"12345678"), Message(Command.READ_SYNC, 1, 2, 3, 4)):
        circuit.send(request)
        assert circuit.receive() == request


def test_search_over_tcp(plant, circuit):
    circuit.send(search_request("absent", 1), search_request("absent", 2, DO_REPLY), search_request("level", 3))
    assert circuit.drain() == [
        Message(Command.NOT_FOUND, DO_REPLY, 13, 2, 2),
        Message(Command.SEARCH, plant.tcp_port, 0, 0xFFFFFFFF, 3),
    ]


def test_native_types_counts_and_rights(circuit):
    expected = {
        "level": (Dbr.DOUBLE, 1, 3),
        "level.": (Dbr.DOUBLE, 1, 3),
        "nickname.PREC": (Dbr.SHORT, 1, 3),
        "level.DISP": (Dbr.CHAR, 1, 3),
        "level.SEVR": (Dbr.ENUM, 1, 1),
        "level.RTYP": (Dbr.STRING, 1, 3),
        "level.NAME$": (Dbr.CHAR, 61, 1),
        "level.DESC$": (Dbr.CHAR, 41, 3),
        "level.OUT$": (Dbr.CHAR, 1024, 3),
        "message": (Dbr.STRING, 1, 3),
        "message.$": (Dbr.CHAR, 200, 3),
        "steps": (Dbr.LONG, 1, 3),
        "wide": (Dbr.DOUBLE, 1, 3),
        "valve.ZRVL": (Dbr.DOUBLE, 1, 3),
        "image": (Dbr.DOUBLE, 200_000, 3),
    }
    assert {name: circuit.channel(name)[2:] for name in expected} == expected


def test_names_that_are_refused(circuit):
    names = ["absent", "level.NOPE", "level.val", "level.TIME", "level.RSET", "level.VAL$", "message$", "x" * 500]
    assert [name for name in names if circuit.create(name)] == []
    assert circuit.read("level").value == 2.5


def test_every_readable_type_carries_the_value(circuit):
    assert {float(circuit.read("steps", dbr).value) for dbr in range(Dbr.PUT_ACKT)} == {3}
    assert circuit.read("steps", Dbr.CLASS_NAME).value == "longout"
    assert circuit.read("steps", Dbr.STSACK_STRING).value == "3"
    assert circuit.read_reply("steps", Dbr.PUT_ACKT, 1).p1 == Eca.GETFAIL


def test_unset_alarm_limits(circuit):
    assert all(map(math.isnan, circuit.read("untouched", Dbr.CTRL_DOUBLE).alarm))
    assert circuit.read("untouched", Dbr.CTRL_LONG).alarm == (0, 0, 0, 0)


def test_a_number_too_large_for_the_type_asked(circuit):
    circuit.put("untouched", 5e9)
    assert circuit.read("untouched", Dbr.LONG).value == -(2**31)


def test_a_read_that_cannot_be_converted(circuit):
    reply = circuit.read_reply("note", Dbr.DOUBLE, 1)
    assert (reply.p1, reply.payload) == (Eca.GETFAIL, bytes(8))


def test_counts_in_reads(circuit):
    assert circuit.read_reply("trace", Dbr.DOUBLE).payload == b""
    circuit.put("trace", [1, 2, 3])
    assert [circuit.read("trace", elements=count).values for count in (0, 2, 5)] == [[1, 2, 3], [1, 2], [1, 2, 3, 0, 0]]
    assert circuit.read("level", elements=3).values == [2.5, 0, 0]
    assert circuit.read("note.VAL$").values == [*b"hello", 0]


def test_counts_in_writes(circuit):
    reply = circuit.expect(Command.WRITE_NOTIFY, p2=circuit.start_put("trace", range(12)))
    assert (reply.p1, reply.elements) == (Eca.NORMAL, 12)
    assert circuit.read("trace").values == list(range(10))
    circuit.put("trace", [])
    assert circuit.read("trace").values == []


def test_the_extended_header_starts_at_64_kilobytes(circuit):
    circuit.put("image", range(10_000))
    sid = circuit.channel("image").sid
    for count, size_field, length in [(8191, 65528, 16 + 65528), (8192, EXTENDED, 24 + 65536)]:
        circuit.send(Message(Command.READ_NOTIFY, Dbr.DOUBLE, count, sid, 1))
        with circuit.socket.makefile("rb") as stream:
            assert HEADER.unpack_from(stream.read(length))[1] == size_field


def test_an_old_client_is_not_sent_an_extended_header(circuit):
    sid = circuit.create("image", minor=8).sid
    circuit.send(Message(Command.READ_NOTIFY, Dbr.DOUBLE, 10_000, sid, 1))
    assert circuit.expect(Command.ERROR).p2 == Eca.ARRAY_16K_CLIENT


def test_max_array_bytes_applies_without_auto_array_bytes(serve):
    database = record("waveform", "image", FTVL="DOUBLE", NELM=10_000)
    circuit = serve(database, EPICS_CA_AUTO_ARRAY_BYTES="NO", EPICS_CA_MAX_ARRAY_BYTES=40_000).circuit()
    circuit.put("image", range(4000))
    circuit.send(Message(Command.READ_NOTIFY, Dbr.DOUBLE, 6000, circuit.channel("image").sid, 1))
    assert circuit.expect(Command.ERROR).p2 == Eca.TOLARGE
    circuit.write("image", [7] * 6000)
    assert circuit.expect(Command.ERROR).p2 == Eca.TOLARGE
    assert circuit.read("image", elements=4000).values == list(range(4000))


def test_a_scalar_string_may_be_sent_short(circuit):
    circuit.send(Message(Command.WRITE, Dbr.STRING, 1, circuit.channel("note").sid, 1, b"short\0"))
    assert circuit.read("note").value == "short"


def test_a_write_may_carry_metadata(circuit):
    payload = struct.pack(">2H2I4xd", Status.HIHI, Severity.MAJOR, 1, 2, 1.5)
    circuit.send(Message(Command.WRITE, Dbr.TIME_DOUBLE, 1, circuit.channel("level").sid, 1, payload))
    seen = circuit.read("level")
    assert (seen.value, seen.severity) == (1.5, Severity.NO_ALARM)


def test_refused_writes_leave_the_field_and_the_circuit(circuit):
    refused = [("level", "plenty", Eca.PUTFAIL), ("locked", 1, Eca.PUTFAIL), ("valve", "Ajar", Eca.PUTFAIL)]
    for name, value, status in [*refused, ("level.SEVR", 2, Eca.NOWTACCESS)]:
        before = circuit.read(name).value
        assert circuit.completion(circuit.start_put(name, value)) == status
        circuit.write(name, value)
        error = circuit.expect(Command.ERROR)
        assert (error.p1, error.p2) == (circuit.channel(name).cid, status)
        assert HEADER.unpack_from(error.payload)[0] == Command.WRITE
        assert text_of(error.payload[HEADER.size :]) == name.partition(".")[0]
        assert circuit.read(name).value == before


def test_acknowledging_an_alarm(circuit):
    circuit.put("level", 10)
    circuit.put("level", 0)
    for severity, left in [(Severity.MINOR, Severity.MAJOR), (Severity.MAJOR, Severity.NO_ALARM)]:
        circuit.write("level", severity, Dbr.PUT_ACKS)
        assert circuit.read("level", Dbr.STSACK_STRING).acknowledge == (1, left)


def test_requests_may_arrive_a_byte_at_a_time(circuit):
    sid = circuit.channel("level").sid
    write = Message(Command.WRITE, Dbr.DOUBLE, 1, sid, 1, pack(Dbr.DOUBLE, [4]))
    for byte in bytes(write) + bytes(Message(Command.READ_NOTIFY, Dbr.DOUBLE, 1, sid, 2)):
        circuit.send(bytes([byte]))
    assert decode(circuit.receive()).value == 4


def test_pipelined_requests_run_in_order(circuit):
    sid = circuit.channel("wide").sid
    for n in range(2000):
        write = Message(Command.WRITE, Dbr.DOUBLE, 1, sid, 0, pack(Dbr.DOUBLE, [n]))
        circuit.send(write, Message(Command.READ_NOTIFY, Dbr.DOUBLE, 1, sid, n))
    assert [(reply.p2, decode(reply).value) for reply in circuit.drain()] == [(n, n) for n in range(2000)]


def test_puts_to_a_busy_record_complete_in_turn(plant):
    first, second = plant.circuit(), plant.circuit()
    arrivals = first.subscribe("arrived")
    first.update(arrivals)
    early = first.start_put("slow.A", 1)
    first.echo()
    second.put("slow.A", 2)
    assert first.completion(early) == Eca.NORMAL
    assert [first.update(arrivals).value for _ in range(2)] == [1, 2]


def test_clearing_a_channel_drops_its_completion_but_not_its_work(circuit):
    circuit.start_put("slow.A", 5)
    circuit.clear("slow.A")
    eventually(lambda: circuit.read("arrived").value, lambda value: value == 5)
    assert circuit.drain() == []


@pytest.mark.oxioc_only
def test_a_second_put_on_a_busy_channel_does_not_stall_the_circuit(circuit):
    circuit.put("slow.ODLY", 1000)
    circuit.start_put("slow.A", 1)
    circuit.start_put("slow.A", 2)
    assert circuit.drain() == []
    assert circuit.read("slow.A").value == 1


@pytest.mark.oxioc_only
def test_padding_is_zero(circuit):
    circuit.put("note", "x" * 39)
    circuit.read("note", Dbr.STRING)
    circuit.put("note", "y")
    assert circuit.read_reply("note", Dbr.STRING).payload == b"y".ljust(40, b"\0")
    assert circuit.read_reply("steps", Dbr.CHAR).payload == b"\3".ljust(8, b"\0")


@pytest.mark.parametrize("dbr", [Dbr.CHAR, Dbr.STS_CHAR, Dbr.TIME_CHAR, Dbr.GR_CHAR, Dbr.CTRL_CHAR])
def test_characters_end_in_nul_however_few_are_asked_for(serve, dbr):
    circuit = serve(record("lso", "text", DESC="abcd") + record("stringin", "short", VAL="wxyz")).circuit()
    circuit.put("text", "hello")
    asked = [("text.DESC$", 1), ("short.$", 3), ("short.$[1:3]", 0), ("short.$[1:3]", 2), ("text.$", 1)]
    assert [bytes(circuit.read(name, dbr, count).values) for name, count in asked] == [
        b"\0",
        b"wx\0",
        b"xy\0",
        b"x\0",
        b"h",
    ]
