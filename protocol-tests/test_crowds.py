"""No crowd of clients, and no array, ends the process."""

import re
import socket
import struct
from contextlib import suppress

import pytest

from harness import SERVER, Command, Dbr, Eca, Mask, Message, eventually, record
from harness.wire import EXTENDED, HEADER, mask_payload

pytestmark = pytest.mark.oxioc_only

CAPPED = ("prlimit", f"--as={2 << 30}", *SERVER)
MILLION = 1_000_000
DATABASE = record("ao", "level") + record("waveform", "trace", FTVL="DOUBLE", NELM=MILLION, PREC=2)


def fill(circuit, name="trace", value=1.5):
    """Returns the status of a put of a million doubles."""
    ioid = next(circuit.ids)
    circuit.send(
        Message(
            Command.WRITE_NOTIFY,
            Dbr.DOUBLE,
            MILLION,
            circuit.channel(name).sid,
            ioid,
            struct.pack(">d", value) * MILLION,
        )
    )
    return circuit.completion(ioid)


def subscribe_as_text(circuit, _):
    circuit.subscribe("trace", Dbr.STRING)


def send_half_a_put(circuit, _):
    header = HEADER.pack(Command.WRITE, EXTENDED, Dbr.DOUBLE, 0, circuit.channel("trace").sid, 1)
    circuit.send(header, struct.pack(">II", 8 * MILLION, MILLION), bytes(4 * MILLION + 200_000))


def subscribe_to_a_copy(circuit, _):
    circuit.subscribe("trace.[1:]")


def pin_a_version(circuit, ioc):
    circuit.send(Message(Command.EVENTS_OFF))
    circuit.subscribe("trace", mask=Mask.PROPERTY)
    circuit.echo()
    fill(ioc.circuit())


def subscribe_over_and_over(circuit, _):
    sid = circuit.channel("level").sid
    subscriptions = [Message(Command.EVENT_ADD, Dbr.DOUBLE, 1, sid, n, mask_payload(1)) for n in range(50_000)]
    circuit.send(Message(Command.EVENTS_OFF), *subscriptions)


def gather(ioc, count, misbehave):
    crowd = [ioc.circuit() for _ in range(count)]
    for circuit in crowd:
        circuit.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        with suppress(ConnectionError):
            misbehave(circuit, ioc)
    return crowd


@pytest.mark.parametrize(
    ("count", "misbehave", "is_too_much"),
    [(60, subscribe_as_text, False), (300, send_half_a_put, True), (300, subscribe_to_a_copy, True)],
)
def test_a_crowd_is_kept_within_the_memory_that_there_is(new_ioc, count, misbehave, is_too_much):
    ioc = new_ioc(CAPPED).serve(DATABASE)
    bystander = ioc.circuit()
    assert fill(bystander) == Eca.NORMAL
    crowd = gather(ioc, count, misbehave)
    if is_too_much:
        ioc.process.wait_for("clients have reached the limit on memory")
    for circuit in (bystander, ioc.circuit()):
        circuit.put("level", 5)
        assert circuit.read("trace", Dbr.STRING, 2).values == ["1.50", "1.50"]
    assert ioc.process.megabytes("VmHWM") < (800 if is_too_much else 100)
    for circuit in crowd:
        circuit.close()
    eventually(ioc.process.megabytes, lambda megabytes: megabytes < 60)


@pytest.mark.parametrize("misbehave", [send_half_a_put, pin_a_version, subscribe_over_and_over])
def test_the_limit_on_memory(new_ioc, misbehave):
    ioc = new_ioc().serve(DATABASE, "--limit", "memory=64M")
    small = ioc.circuit()
    subscription = small.subscribe("level")
    small.update(subscription)
    gather(ioc, 30, misbehave)
    assert re.search(r"closing the circuit of .* limit on memory of 67108864 bytes", ioc.process.wait_for("on memory"))
    small.put("level", 5)
    assert small.update(subscription).value == 5
    assert ioc.process.megabytes("VmHWM") < 200


def test_clients_that_wait_for_the_same_array_pay_for_it_once(new_ioc):
    ioc = new_ioc().serve(DATABASE, "--limit", "memory=64M")
    fill(ioc.circuit())
    crowd = [ioc.circuit() for _ in range(30)]
    subscriptions = [circuit.subscribe("trace") for circuit in crowd]
    for circuit, subscription in zip(crowd, subscriptions, strict=True):
        assert circuit.expect(Command.EVENT_ADD, p2=subscription).elements == MILLION


@pytest.mark.parametrize(
    "database",
    [
        record("compress", "big", NSAM=268435456, PINI="YES"),
        record("aSub", "big", NOA=268435456, PINI="YES"),
        record("aSub", "big", NOVA=20_000_000, FTVA="STRING", PINI="YES"),
        "".join(record("compress", name, NSAM=60_000_000) for name in ("a", "b", "big")),
    ],
    ids=["compress", "input", "output", "together"],
)
def test_an_array_that_cannot_be_allocated_is_an_error_that_names_its_record(new_ioc, database):
    ioc = new_ioc(CAPPED).serve(DATABASE)
    ioc.write("test.db", DATABASE + database)
    assert "no memory for the arrays of record `big`" in ioc.reload()
    ioc.stop()
    assert ioc.launch("-S", "-d", "test.db").wait() == 2
    assert "no memory for the arrays of record `big`" in ioc.process.stderr


def test_arrays_are_filled_only_while_there_is_memory(new_ioc):
    copies = [record("waveform", f"copy{n}", FTVL="INT64", NELM=MILLION, INP="trace") for n in range(80)]
    ioc = new_ioc(("prlimit", f"--as={512 << 20}", *SERVER)).serve(DATABASE + "".join(copies))
    circuit = ioc.circuit()
    assert fill(circuit) == Eca.NORMAL
    for number in range(80):
        circuit.put(f"copy{number}.PROC", 1)
    assert [circuit.read(f"copy{number}.NORD").value for number in (0, 79)] == [MILLION, 0]
    assert re.search(
        r"no memory for an array of 1000000 INT64 elements record=copy\d+", ioc.process.wait_for("no memory")
    )
