"""Several hosts: broadcasts, two subnets, a name server and a partition."""

import sys
from contextlib import ExitStack

import pytest

from harness import Command, eventually, record
from harness.wire import split
from lan import Lan

ONE, TWO = record("ao", "one", VAL=1), record("ao", "two", VAL=2)
FOLLOWER = record("ai", "follower", INP="one CP")
LISTENER = """
import socket
udp = socket.socket(type=socket.SOCK_DGRAM)
udp.bind(("", 5065))
print("listening", flush=True)
for _ in range(3):
    data, (sender, _) = udp.recvfrom(100)
    print(sender, data.hex())
"""


@pytest.fixture
def lan(tmp_path):
    with ExitStack() as cleanup:
        yield Lan(tmp_path, cleanup)


def test_a_broadcast_finds_a_server_from_a_client_and_from_a_link(lan):
    first, second, client = lan.host(), lan.host(), lan.host()
    first.serve(ONE)
    second.serve(FOLLOWER)
    assert client.caget("one") == "1"
    eventually(lambda: client.caget("follower") == "1")


def test_beacons_reach_both_subnets(lan):
    server = lan.host("ab")
    listeners = {"192.0.2.1": lan.host("a"), "198.51.100.1": lan.host("b")}
    listeners = {address: host.start(sys.executable, "-c", LISTENER) for address, host in listeners.items()}
    for listener in listeners.values():
        listener.wait_for("listening")
    server.serve(ONE)
    for address, listener in listeners.items():
        assert listener.wait() == 0
        heard = [line.split() for line in listener.stdout.splitlines()[1:]]
        beacons = [(sender, beacon) for sender, data in heard for beacon in split(bytes.fromhex(data))[0]]
        assert [(sender, b.command, b.elements) for sender, b in beacons] == [(address, Command.BEACON, 5064)] * 3


def test_a_server_on_two_subnets_serves_both(lan):
    lan.host("ab").serve(ONE)
    assert [lan.host("a").caget("one"), lan.host("b").caget("one")] == ["1", "1"]


def test_a_server_held_to_one_interface_hears_its_broadcasts_and_no_others(lan):
    lan.host("ab").serve(ONE, EPICS_CAS_INTF_ADDR_LIST="198.51.100.1")
    assert [lan.host("b").caget("one"), lan.host("a").caget("one", patience=1)] == ["1", None]


def test_a_broadcast_finds_both_servers_of_a_host(lan):
    shared, client = lan.host(), lan.host()
    shared.serve(ONE)
    shared.serve(TWO + FOLLOWER)
    assert [client.caget("one"), client.caget("two")] == ["1", "2"]
    eventually(lambda: client.caget("follower") == "1")


def test_a_name_server_needs_no_udp(lan):
    first, second, client = lan.host(), lan.host(), lan.host()
    first.serve(ONE)
    second.serve(FOLLOWER, EPICS_CA_AUTO_ADDR_LIST="NO", EPICS_CA_NAME_SERVERS="192.0.2.1")
    only_tcp = {"EPICS_CA_AUTO_ADDR_LIST": "NO", "EPICS_CA_NAME_SERVERS": "192.0.2.2"}
    eventually(lambda: client.caget("follower", **only_tcp) == "1")
    assert client.caget("one", patience=1, **only_tcp) is None


def test_a_link_and_a_monitor_come_back_when_a_partition_heals(lan):
    source, other = lan.host(), lan.host()
    source.serve(record("ao", "one", VAL=1, PINI="YES"))
    other.serve(FOLLOWER, EPICS_CA_CONN_TMO="1")
    monitor = other.tool("camonitor", "-tn", "one", EPICS_CA_CONN_TMO="1")
    eventually(lambda: other.caget("follower") == "1" and monitor.stdout.split() == ["one", "1"])

    lan.unplug(source)
    monitor.wait_for("disconnected")
    eventually(lambda: other.caget("follower.STAT") == "LINK")
    assert source.tool("caput", "one", 42, EPICS_CA_ADDR_LIST="127.0.0.1").wait() == 0

    lan.plug(source)
    monitor.wait_for(" 42")
    eventually(lambda: (other.caget("follower"), other.caget("follower.SEVR")) == ("42", "NO_ALARM"))
