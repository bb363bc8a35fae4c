"""C routines written for Base, compiled against the server's headers and loaded by dlload."""

import signal

import pytest

from harness import PATIENCE, ROUTINES, Command, Dbr, Eca, Message, Severity, Status, eventually, record, search

BLOCKERS = [f"blocker{n}" for n in range(12)]
BLOCKING = (
    record("calc", "ticks", SCAN=".1 second", CALC="VAL+1")
    + record("ao", "free")
    + "".join(record("sub", name, SNAM="block") for name in BLOCKERS)
    + record("sub", "scanned", SNAM="block", SCAN=".5 second")
)


def wait_until_blocked(ioc, name):
    eventually((ioc.folder / f"{name}.blocked").exists)


def test_a_routine_computes_fails_and_can_be_replaced(serve):
    circuit = serve(record("sub", "it", SNAM="difference", INPA=5, INPB=2, INPU=1, BRSV="MAJOR"), ROUTINES).circuit()
    assert circuit.process("it")[:3] == ([4], Status.NO_ALARM, Severity.NO_ALARM)
    circuit.put("it.B", 9)
    assert circuit.read("it")[:3] == ([-3], Status.SOFT, Severity.MAJOR)
    circuit.put("it.SNAM", "accumulate")
    assert circuit.process("it")[:3] == ([2], Status.HWLIMIT, Severity.MINOR)


@pytest.mark.parametrize("routine", ["copyLater", "copyByCallback"])
def test_a_put_waits_for_an_asynchronous_routine(serve, routine):
    database = record("sub", "it", INAM="prepare", SNAM=routine, INPB=0.1, FLNK="next") + record("ai", "next", INP="it")
    ioc = serve(database, ROUTINES)
    circuit = ioc.circuit()
    for value in (3, 4):
        circuit.put("it.A", value)
        assert (circuit.read("next").value, circuit.read("it.PACT").value) == (value, 0)
    ioc.process.wait_for("it is prepared, 42")


def test_an_array_routine(serve):
    circuit = serve(record("aSub", "it", SNAM="reverse", FTA="LONG", NOA=5, FTVA="LONG", NOVA=5), ROUTINES).circuit()
    circuit.put("it.A", [1, 2, 3])
    circuit.process("it")
    assert circuit.read("it.VALA").values == [3, 2, 1]


def test_an_unknown_routine_is_reported_and_the_server_starts(serve):
    ioc = serve(record("ao", "free", VAL=1) + record("sub", "it", SNAM="misspelt"))
    ioc.process.wait_for("misspelt")
    assert ioc.circuit().read("free").value == 1


def test_other_clients_are_served_while_routines_block(serve):
    ioc = serve(BLOCKING, ROUTINES)
    bystander = ioc.circuit()
    wait_until_blocked(ioc, "scanned")

    # Each routine holds up the circuit that started it, and another that wants its record.
    held = []
    for name in BLOCKERS:
        starter, reader = ioc.circuit(), ioc.circuit()
        sid = reader.channel(name).sid
        held.append((starter, starter.start_put(f"{name}.PROC", 1), reader))
        wait_until_blocked(ioc, name)
        reader.send(Message(Command.READ_NOTIFY, Dbr.DOUBLE, 1, sid, 1))

    assert search(ioc.port.number, "free", PATIENCE) == ioc.tcp_port
    for value, circuit in enumerate([bystander, ioc.circuit()]):
        circuit.put("free", value)
        assert circuit.read("free").value == value
        ticks = circuit.subscribe("ticks")
        assert circuit.update(ticks).value < circuit.update(ticks).value

    ioc.write("release", "")
    for starter, put, reader in held:
        assert starter.completion(put) == Eca.NORMAL
        assert reader.expect(Command.READ_NOTIFY).p1 == Eca.NORMAL
    assert {bystander.read(name).value for name in BLOCKERS} == {1}


@pytest.mark.oxioc_only
def test_sigterm_ends_a_server_whose_routines_never_return(serve):
    ioc = serve(BLOCKING, ROUTINES)
    ioc.process.wait_for("ready:")
    ioc.circuit().write("blocker0.PROC", 1)
    for name in ("blocker0", "scanned"):
        wait_until_blocked(ioc, name)
    ioc.process.signal(signal.SIGTERM)
    assert ioc.process.wait() == 0
