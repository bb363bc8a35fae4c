"""PVAccess on the wire: byte orders, segments, the type cache, flow control, limits, and clients that misbehave."""

import random
import struct

import pytest

from harness import PATIENCE, eventually, record
from harness.network import LOOPBACK, udp_socket
from harness.pva import (
    ACK,
    BEACON,
    CREATE,
    DESTROY,
    ECHO,
    END,
    FOUND,
    GET,
    GET_FIELD,
    INIT,
    MONITOR,
    PROCESS,
    PUT,
    START,
    STOP,
    VALIDATED,
    VALIDATION,
    WARNING,
    Reply,
    described,
    frame,
    search_frame,
    text,
)
from test_pva import oxioc_only

DATABASE = (
    record("ao", "level", VAL=1.5, HIGH=50, HSV="MINOR", PINI="YES")
    + record("waveform", "image", FTVL="DOUBLE", NELM=1_000_000)
    + record("calcout", "stuck", CALC="A", ODLY=1000)
)
VALUE = b"\x01\x02"
ONLY_VALUE = {"field": {"value": {}}}


@pytest.fixture
def ioc(new_ioc):
    return new_ioc().serve(DATABASE, "--pva")


def options(**given):
    return {"record": {"_options": given}}


@pytest.mark.parametrize("order", "<>")
def test_either_byte_order_in_segments_with_cached_types(ioc, order):
    circuit = ioc.pva_circuit(order)
    assert circuit.get("level", b"\xfd" + circuit.pack("H", 0x102) + described(ONLY_VALUE)) == {"value": 1.5}
    put = circuit.init(PUT, "image")
    body = circuit.pack("IIB", put.sid, put.ioid, 0) + VALUE + b"\xfe" + circuit.pack("I300d", 300, *range(300))
    for flags, part in [(0x10, body[:3]), (0x30, body[3:1000]), (0x30, b""), (0x20, body[1000:])]:
        circuit.send(PUT, part, flags)
    circuit.outcome(PUT)
    assert circuit.get("image", b"\xfe" + circuit.pack("H", 0x102)) == {"value": tuple(range(300))}


@pytest.mark.parametrize("order", "<>")
@oxioc_only
def test_searches_are_answered_where_they_ask(ioc, order):
    with udp_socket() as sender, udp_socket() as hearer:
        hearer.settimeout(PATIENCE)
        for names, flags in [(["nothing"], 0), (["nothing"], 1), (["nothing", "level.EGU", "level.NO"], 0)]:
            sender.sendto(search_frame(names, hearer.getsockname()[1], flags, order), (LOOPBACK, ioc.port.pva))
        for found in [(), (1,)]:
            reply = Reply(hearer.recv(999))
            assert (reply.command, reply.numbers("12xI16xH"), reply.text()) == (FOUND, (77, ioc.port.pva), "tcp")
            assert reply.numbers(f"?H{len(found)}I") == (bool(found), len(found), *found)


def test_beacons_name_the_server(new_ioc):
    with udp_socket() as hearer:
        ioc = new_ioc(EPICS_PVAS_BEACON_ADDR_LIST="{}:{}".format(*hearer.getsockname())).serve(DATABASE, "--pva")
        hearer.settimeout(PATIENCE)
        reply = Reply(hearer.recv(999))
        assert (reply.command, reply.numbers("12xxB2x16xH"), reply.text()) == (BEACON, (0, ioc.port.pva), "tcp")


@oxioc_only
def test_echoes_fields_and_operations_that_are_not_offered(ioc):
    circuit = ioc.pva_circuit()
    circuit.socket.sendall(struct.pack("<4BI", 0xCA, 2, 1, 3, 99))
    assert circuit.receive(4).numbers("I") == (99,)
    circuit.send(GET_FIELD, circuit.pack("II", circuit.create("level"), 5) + text("alarm"))
    reply = circuit.receive(GET_FIELD)
    assert (reply.numbers("I"), reply.failure(), list(reply.kind())) == ((5,), None, ["severity", "status", "message"])
    with pytest.raises(RuntimeError, match="no such operation"):
        circuit.init(PROCESS, "level")
    circuit.init(GET, "level", options(process="sometimes"))
    reply = circuit.receive(WARNING)
    assert (reply.numbers("IB")[1], reply.text()) == (1, 'the option process="sometimes" is ignored')


@oxioc_only
def test_a_pipeline_sends_no_more_than_its_window_and_then_its_queue(ioc):
    circuit, writer = ioc.pva_circuit(), ioc.circuit()
    monitor = circuit.init(MONITOR, "level", options(pipeline="true", queueSize="3"), window=2)
    circuit.act(monitor, START)
    assert circuit.update(monitor)[0]["value"] == 1.5
    for value in (2, 3, 4, 5, 60, 61):
        writer.put("level", value)
    assert (circuit.update(monitor)[0]["value"], circuit.is_quiet()) == (2, True)
    circuit.act(monitor, ACK, circuit.pack("I", 9))
    assert [circuit.update(monitor)[0]["value"] for _ in range(2)] == [3, 4]
    merged, overrun = circuit.update(monitor)
    assert (merged["value"], merged["alarm.severity"], "value" in overrun) == (61, 1, True)
    circuit.act(monitor, STOP)
    assert circuit.is_quiet()
    writer.put("level", 7)
    circuit.act(monitor, START)
    assert "display.units" in circuit.update(monitor)[0]
    circuit.send(END, circuit.pack("II", monitor.sid, monitor.ioid))
    circuit.send(DESTROY, circuit.pack("II", monitor.sid, 0))
    circuit.receive(DESTROY)
    writer.put("level", 8)
    assert circuit.is_quiet()


@oxioc_only
def test_a_stalled_client_holds_bounded_memory_and_gets_the_newest_value(ioc):
    circuit, writer = ioc.pva_circuit(), ioc.pva_circuit()
    monitor, put = circuit.init(MONITOR, "image", options(queueSize="1000")), writer.init(PUT, "image")
    circuit.act(monitor, START)
    circuit.update(monitor)
    for round in range(1, 101):
        writer.act(put, 0, VALUE + b"\xfe" + writer.pack("Id", 1_000_000, round) + bytes(7_999_992))
        writer.outcome(PUT)
    assert ioc.process.megabytes("VmHWM") < 200
    firsts = [0]
    while firsts[-1] != 100:
        firsts.append(circuit.update(monitor)[0]["value"][0])
    assert (firsts == sorted(firsts), len(firsts) < 20) == (True, True)


@oxioc_only
def test_each_limit_is_an_error_that_names_it(new_ioc):
    limits = ["channels=4", "subscriptions=2", "waiting_puts=1", "message_bytes=64K", "circuits=2"]
    ioc = new_ioc().serve(DATABASE, "--pva", *(word for limit in limits for word in ("--limit", limit)))
    circuit, other = ioc.pva_circuit(), ioc.pva_circuit()
    assert "too many circuits" in ioc.pva_circuit(log_in=False).receive(VALIDATED).failure()
    with pytest.raises(RuntimeError, match="limit for one message"):
        circuit.init(MONITOR, "image")
    put = circuit.init(PUT, "stuck.A", options(block="true"))
    for _ in range(2):
        circuit.act(put, 0, VALUE + circuit.pack("d", 1))
    with pytest.raises(RuntimeError, match="too many puts"):
        circuit.outcome(PUT)
    circuit.init(GET, "level")
    with pytest.raises(RuntimeError, match="too many operations"):
        circuit.init(GET, "level")
    with pytest.raises(LookupError, match="too many channels"):
        circuit.create("level")
    other.socket.sendall(frame(ECHO, bytes(40_000), flags=0x10) + frame(ECHO, bytes(40_000), flags=0x30)[:8])
    with pytest.raises(ConnectionError):
        other.receive()
    ioc.process.wait_for("limit on message_bytes")


@oxioc_only
def test_a_silent_client_is_closed(new_ioc):
    ioc = new_ioc(EPICS_PVA_CONN_TMO=1).serve(DATABASE, "--pva", "--limit", "greeting=1")
    nameless, silent = ioc.pva_circuit(log_in=False), ioc.pva_circuit()
    nameless.receive(), nameless.receive(VALIDATION)
    for circuit in (nameless, silent):
        with pytest.raises(ConnectionError):
            circuit.receive()
    ioc.process.wait_for("has been silent")


def doubling(levels):
    """Each cached type holds the one before it twice."""
    inner = b"\xfd\0\0\x80\0\0"
    for level in range(1, levels):
        inner = b"\xfd%c\0\x80\0\2\1a%s\1b\xfe%c\0" % (level, inner, level - 1)
    return inner


ASK = struct.pack("<IIB", 1, 9, INIT)
HOSTILE = {
    "no magic": b"GET / HTTP/1.0\r\n\r\n",
    "a last segment alone": frame(ECHO, b"", flags=0x20),
    "another command within segments": frame(ECHO, b"", flags=0x10) + frame(GET, ASK + b"\xff"),
    "a name that is cut off": frame(CREATE, b"\1\0\0\0\0\0\x50abc"),
    "a size that is a lie": frame(GET, ASK + b"\x4b\xfe\xff\xff\xff\x7f"),
    "an unknown cached type": frame(GET, ASK + b"\xfe\1\0"),
    "deep types": frame(GET, ASK + b"\x80\0\1\0" * 100_000),
    "deep values": frame(GET, ASK + b"\x82" * 100_000),
    "a type that doubles": frame(GET, ASK + doubling(30)),
    "a million empty structures": frame(GET, ASK + b"\x88\x80\0\0\xfe" + struct.pack("<I", 10**6) + b"\1" * 10**6),
    "one number for two operations": frame(GET, ASK + b"\xff") * 2,
}


@oxioc_only
def test_a_malformed_message_closes_only_its_own_circuit(ioc):
    bystander = ioc.pva_circuit()
    for name, message in HOSTILE.items():
        circuit = ioc.pva_circuit()
        circuit.create("level")
        try:
            circuit.socket.sendall(message + frame(ECHO, b""))
            commands = [circuit.receive().command for _ in range(2)]
        except ConnectionError:
            commands = []
        assert ECHO not in commands, name
    noise, valid = random.Random(1), search_frame(["level"] * 5, 9, 0x80)
    with udp_socket() as udp:
        for _ in range(2000):
            at = noise.randrange(4, len(valid))
            # The address for the answer is left alone, so that none can leave this machine.
            changed = valid if 16 <= at < 32 else valid[:at] + noise.randbytes(1) + valid[at + 1 :]
            udp.sendto(changed[: noise.randrange(200)], (LOOPBACK, ioc.port.pva))
    assert (bystander.get("level")["value"], ioc.pva().get("level").value) == (1.5, 1.5)
    assert ioc.process.megabytes("VmHWM") < 60


@oxioc_only
def test_clients_that_vanish_leave_nothing_behind(ioc):
    ioc.pva_circuit().get("level")
    before = ioc.process.descriptors
    for _ in range(50):
        circuit = ioc.pva_circuit()
        put, monitor = circuit.init(PUT, "stuck.A", options(block="true")), circuit.init(MONITOR, "image")
        circuit.act(put, 0, VALUE + circuit.pack("d", 1))
        circuit.act(monitor, START)
        circuit.close()
    eventually(lambda: ioc.process.descriptors <= before)
