"""Clients and databases that would bring a careless server down. A healthy client is served throughout."""

import resource
import socket
import struct
from contextlib import ExitStack, closing

import pytest

from harness import PATIENCE, Circuit, Command, Dbr, Message, eventually, record
from harness.network import LOOPBACK
from harness.wire import pack

DEEP = 100_000


@pytest.fixture(autouse=True)
def many_descriptors():
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 8192), hard))


def connect(ioc):
    return socket.create_connection((LOOPBACK, ioc.tcp_port), PATIENCE)


def reset(connection):
    """Closes without the usual goodbye."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    connection.close()


def test_a_client_that_stops_reading_while_800_megabytes_are_posted(plant, circuit, assert_healthy):
    sleeper = plant.circuit()
    subscription = sleeper.subscribe("image")
    sleeper.update(subscription)

    sid, rest = circuit.channel("image").sid, bytes(8 * 199_999)
    for frame in range(1, 501):
        circuit.send(Message(Command.WRITE_NOTIFY, Dbr.DOUBLE, 200_000, sid, frame, pack(Dbr.DOUBLE, [frame]) + rest))
        circuit.completion(frame)
        if frame % 50 == 0:
            assert_healthy()

    eventually(lambda: sleeper.update(subscription).values[0], lambda frame: frame == 500)
    assert plant.process.megabytes("VmHWM") < 150


def test_a_client_that_asks_for_800_megabytes_and_reads_none(plant, assert_healthy):
    greedy = plant.circuit()
    greedy.send(*[Message(Command.READ_NOTIFY, Dbr.DOUBLE, 200_000, greedy.channel("image").sid, 1)] * 500)
    for _ in range(20):
        assert_healthy()
    assert sum(len(greedy.receive().payload) for _ in range(5)) == 5 * 1_600_000
    assert plant.process.megabytes("VmHWM") < 150


def test_clients_that_vanish_in_mid_message(plant, circuit, assert_healthy):
    circuit.put("trace", [1, 2, 3])
    before = plant.process.descriptors
    for length in range(1, 40):
        client = plant.circuit()
        client.subscribe("wide")
        client.send(bytes(Message(Command.WRITE, Dbr.DOUBLE, 3, client.channel("trace").sid, 1, bytes(24)))[:length])
        (reset if length % 2 else socket.socket.close)(client.socket)
        assert_healthy()
    eventually(lambda: plant.process.descriptors, lambda count: count <= before)
    assert circuit.read("trace").values == [1, 2, 3]


def test_clients_that_vanish_with_puts_pending(plant, circuit, assert_healthy):
    circuit.put("slow.ODLY", 0.02)
    for value in range(30):
        client = plant.circuit()
        client.start_put("slow.A", value)
        client.echo()
        reset(client.socket)
    assert_healthy()
    circuit.put("slow.A", 99)
    assert circuit.read("arrived").value == 99


def test_two_thousand_subscribers_that_vanish_at_once(plant, assert_healthy):
    before = plant.process.descriptors
    clients = [plant.circuit() for _ in range(2000)]
    for client in clients:
        client.update(client.subscribe("wide"))
    assert_healthy()
    for client in clients:
        reset(client.socket)
    assert_healthy()
    eventually(lambda: plant.process.descriptors, lambda count: count <= before)


def test_connections_that_never_speak(plant, assert_healthy):
    with ExitStack() as stack:
        for _ in range(500):
            assert stack.enter_context(connect(plant)).recv(16)
        assert_healthy()
        assert plant.caget("-t", "level") == "2.5"


def test_running_out_of_descriptors(plant, assert_healthy):
    limit = plant.process.descriptors + 10
    resource.prlimit(plant.process.popen.pid, resource.RLIMIT_NOFILE, (limit, limit))
    with ExitStack() as stack:
        for _ in range(16):
            stack.enter_context(connect(plant))
        eventually(lambda: plant.process.descriptors, lambda count: count >= limit - 1)
        for _ in range(20):
            assert_healthy()

    def newcomer_reads():
        try:
            with closing(Circuit(plant.tcp_port)) as newcomer:
                return newcomer.read("level").value
        except ConnectionError:
            return None

    assert eventually(newcomer_reads) == 2.5
    assert len(plant.log.splitlines()) < 100


@pytest.mark.oxioc_only
def test_a_loop_of_a_hundred_thousand_forward_links(serve):
    ring = (record("calc", f"r{n}", CALC="VAL+1", FLNK=f"r{(n + 1) % DEEP}") for n in range(DEEP))
    circuit = serve("".join(ring)).circuit()
    for lap in (1, 2):
        circuit.process("r0")
        assert {circuit.read(f"r{n}").value for n in (0, DEEP // 2, DEEP - 1)} == {lap}


@pytest.mark.oxioc_only
def test_a_chain_of_a_hundred_thousand_input_links(serve):
    chain = (record("calc", f"r{n}", CALC="A+1", INPA=f"r{n + 1} PP" if n + 1 < DEEP else 0) for n in range(DEEP))
    assert serve("".join(chain)).circuit().process("r0").value == DEEP


@pytest.mark.oxioc_only
def test_a_chain_of_a_hundred_thousand_output_links(serve):
    chain = "".join(record("longout", f"r{n}", OUT=f"r{n + 1} PP") for n in range(DEEP))
    circuit = serve(chain + record("longout", f"r{DEEP}")).circuit()
    circuit.put("r0", 7)
    assert circuit.read(f"r{DEEP}").value == 7
