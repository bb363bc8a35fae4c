"""UDP search, beacons, the variables that set them up, and several servers on one host."""

import socket

import pytest

from harness import PATIENCE, PLANT, Circuit, Command, Message, Port, eventually, record
from harness.network import DO_REPLY, LOOPBACK, receive_datagram, search_datagram, search_request, udp_socket


@pytest.fixture
def udp():
    with udp_socket() as udp:
        yield udp


@pytest.fixture
def spare_port():
    port = Port()
    yield port.number
    port.release()


def hits(udp, count):
    """The ids in the next `count` search replies."""
    found = []
    while len(found) < count:
        replies = receive_datagram(udp, PATIENCE)
        assert replies, f"only {found} were answered"
        assert sum(len(bytes(reply)) for reply in replies) <= 1472
        assert {reply.command for reply in replies} <= {Command.VERSION, Command.SEARCH}
        found += [reply.p2 for reply in replies if reply.command == Command.SEARCH]
    return found


def test_a_reply_repeats_the_sequence_number_and_gives_the_port(plant, udp):
    udp.sendto(search_datagram(["absent", "level"], sequence=77), (LOOPBACK, plant.port.number))
    assert receive_datagram(udp, PATIENCE) == [
        Message(Command.VERSION, 1, 13, 77),
        Message(Command.SEARCH, plant.port.number, 0, 0xFFFFFFFF, 1, b"\0\x0d" + bytes(6)),
    ]


def test_a_miss_is_silent_even_if_it_asks_for_a_reply(plant, udp):
    names = ["absent", "level.NOPE", "nickname.EGU", "Level", "note.VAL$", "trace.[1:2]", "level"]
    udp.sendto(search_datagram(names, flag=DO_REPLY), (LOOPBACK, plant.port.number))
    assert hits(udp, 4) == [2, 4, 5, 6]


def test_many_hits_are_all_answered_in_datagrams_that_fit_a_frame(plant, udp):
    udp.sendto(search_datagram(["level"] * 300), (LOOPBACK, plant.port.number))
    assert hits(udp, 300) == list(range(300))


def test_a_search_without_a_version_is_ignored(plant, udp):
    udp.sendto(bytes(search_request("level", 9)), (LOOPBACK, plant.port.number))
    udp.sendto(search_datagram(["level"]), (LOOPBACK, plant.port.number))
    assert hits(udp, 1) == [0]


def test_beacons_count_up_and_name_the_port(plant):
    beacons = [beacon for _ in range(5) for beacon in receive_datagram(plant.port.repeater, PATIENCE)]
    assert {(beacon.command, beacon.dbr, beacon.elements) for beacon in beacons} == {
        (Command.BEACON, 13, plant.tcp_port)
    }
    assert [beacon.p1 - beacons[1].p1 for beacon in beacons[1:]] == [0, 1, 2, 3]


def test_beacon_port_and_period(serve, udp):
    serve(PLANT, EPICS_CAS_BEACON_PORT=udp.getsockname()[1], EPICS_CAS_BEACON_PERIOD=0.05)
    # At the default period the twentieth beacon would take minutes.
    eventually(lambda: receive_datagram(udp, 1), lambda beacons: beacons and beacons[0].p1 >= 20)


def test_the_beacon_list_may_name_several_ports(serve, udp):
    with udp_socket("127.0.0.2") as other:
        targets = " ".join("{}:{}".format(*listener.getsockname()) for listener in (udp, other))
        serve(PLANT, EPICS_CAS_BEACON_ADDR_LIST=targets)
        assert [receive_datagram(listener, PATIENCE)[0].command for listener in (udp, other)] == [Command.BEACON] * 2


def test_the_server_port_overrides_the_client_port(serve, spare_port):
    ioc = serve(PLANT, EPICS_CAS_SERVER_PORT=spare_port)
    assert ioc.tcp_port == spare_port
    assert ioc.circuit().read("level").value == 2.5


def test_a_script_may_set_the_variables(new_ioc, spare_port, udp):
    ioc = new_ioc()
    ioc.write("test.db", PLANT)
    ioc.write("st.cmd", f'epicsEnvSet("EPICS_CAS_SERVER_PORT", "{spare_port}")\ndbLoadRecords("test.db")\niocInit\n')
    ioc.launch("-S", "st.cmd")
    assert receive_datagram(ioc.port.repeater, PATIENCE)[0].elements == spare_port


def test_only_the_listed_interfaces_are_served(serve, udp):
    ioc = serve(PLANT, EPICS_CAS_INTF_ADDR_LIST="127.0.0.1 127.0.0.2")
    udp.sendto(search_datagram(["level"]), ("127.0.0.2", ioc.port.number))
    assert hits(udp, 1) == [0]
    socket.create_connection(("127.0.0.2", ioc.tcp_port)).close()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.3", ioc.tcp_port))


def test_searches_from_ignored_hosts_are_dropped(serve, udp):
    ioc = serve(PLANT, EPICS_CAS_IGNORE_ADDR_LIST="127.0.0.2")
    with udp_socket("127.0.0.2") as ignored:
        for sender in (ignored, udp):
            sender.sendto(search_datagram(["level"]), (LOOPBACK, ioc.port.number))
        assert hits(udp, 1) == [0]
        assert receive_datagram(ignored, 0.1) == []


def test_a_second_server_shares_the_search_port_and_takes_another_for_circuits(serve, new_ioc):
    first = serve(record("ao", "first", VAL=1))
    second = new_ioc(EPICS_CAS_SERVER_PORT=first.port.number).serve(record("ao", "second", VAL=2))
    assert second.tcp_port != first.tcp_port
    assert receive_datagram(second.port.repeater, PATIENCE)[0].elements == second.tcp_port
    assert (first.circuit().read("first").value, second.circuit().read("second").value) == (1, 2)


def test_a_restarted_server_takes_its_port_again_at_once(plant):
    circuit = Circuit(plant.tcp_port)
    plant.process.kill()
    circuit.close()
    assert plant.serve(PLANT).tcp_port == plant.port.number
