"""PVAccess, as p4p and Base's tools see it."""

import grp
import math
import os
import pwd
import queue
import signal
import socket

import pytest
from p4p.client.thread import Disconnected, RemoteError

from harness import PATIENCE, SERVER, eventually, record
from harness.network import LOOPBACK
from harness.web import HTTP, metrics

LIMITS = {"HOPR": 100, "LOPR": -100, "DRVH": 90, "DRVL": -90, "HIGH": 50, "HSV": "MINOR"}
DATABASE = "".join(
    [
        record("ao", "level", DESC="The level", EGU="mm", PREC=2, ADEL=10, **LIMITS),
        record("int64in", "big", VAL=9007199254740993),
        record("mbbo", "valve", ZRST="Closed", ONST="Open"),
        record("lso", "note", SIZV=200),
        record("waveform", "image", FTVL="DOUBLE", NELM=1_000_000),
        record("waveform", "words", FTVL="STRING", NELM=5000),
        record("calcout", "slow", CALC="A", ODLY=0.2, OUT="done PP"),
        record("ao", "done"),
        record("calc", "count", CALC="VAL+1", SCAN="Event", EVNT="never"),
        record("ai", "broken", INP="level MS", PINI="YES"),
        'record(waveform, "text") { field(FTVL, CHAR) field(NELM, 9000) info(Q:form, "String") }\n',
        'record(longout, "bits") { info(Q:form, "Hex") info(Q:time:tag, "nsec:lsb:20") alias("mask") }\n',
    ]
)
oxioc_only = pytest.mark.oxioc_only


@pytest.fixture
def ioc(new_ioc):
    return new_ioc().serve(DATABASE, "--pva")


@pytest.fixture
def client(ioc):
    return ioc.pva()


def watch(client, name, request=None):
    """A function that gives the next update."""
    updates = queue.Queue()
    subscription = client.monitor(name, updates.put, request=request, notify_disconnect=True)
    assert isinstance(updates.get(timeout=PATIENCE), Disconnected)
    return lambda _=subscription: updates.get(timeout=PATIENCE)


def test_an_int64_arrives_whole(client):
    assert client.get("big").value == 9007199254740993
    client.put("big", -(2**63) + 1)
    assert client.get("big").value == -(2**63) + 1


def test_a_number_has_its_alarm_time_and_limits(ioc, client):
    client.put("level", 60)
    value, stamped = client.get("level"), ioc.circuit().read("level")
    assert (value.getID(), value.value) == ("epics:nt/NTScalar:1.0", 60)
    assert value.alarm.todict() == {"severity": 1, "status": 1, "message": "HIGH"}
    assert (value.timeStamp.secondsPastEpoch, value.timeStamp.nanoseconds) == (int(stamped.time), stamped.stamp[1])
    display = [value.display[name] for name in ("limitLow", "limitHigh", "description", "units", "precision")]
    assert (display, value.control.limitHigh) == ([-100, 100, "The level", "mm", 2], 90)
    assert (value.valueAlarm.highWarningLimit, math.isnan(value.valueAlarm.highAlarmLimit)) == (50, True)


def test_the_alarm_s_message_is_amsg(new_ioc):
    client = new_ioc().serve(record("ai", "lost", INP="nowhere CA", PINI="YES"), "--pva").pva()
    assert client.get("lost").alarm.todict() == {"severity": 3, "status": 3, "message": "field INP"}


def test_states_menus_strings_and_links(client):
    client.put("valve", {"value.index": 1})
    assert client.get("valve").value.todict() == {"index": 1, "choices": ["Closed", "Open"]}
    assert client.get("level.HSV").value.choices[client.get("level.HSV").value.index] == "MINOR"
    for name, text in {"note": "x" * 150, "text": "y" * 8000, "slow.CALC": "A" + "+0" * 30}.items():
        client.put(name, text)
        assert client.get(name).value == text
    assert bytes(client.get("mask.NAME$").value) == b"bits\0"
    client.put("level.FLNK", "done")
    assert client.get("level.FLNK").value == "done"


def test_tags_give_a_form_and_take_a_tag_from_the_time(ioc, client):
    client.put("bits", 255)
    value, nanoseconds = client.get("bits"), ioc.circuit().read("bits").stamp[1]
    assert value.display.form.choices[value.display.form.index] == "Hex"
    assert (value.timeStamp.userTag, value.timeStamp.nanoseconds) == (nanoseconds % 2**20, nanoseconds >> 20 << 20)


def test_large_arrays_and_filters(client):
    numbers, words = [n / 4 for n in range(1_000_000)], [f"word {n}" for n in range(5000)]
    update = watch(client, "image")
    assert len(update().value) == 0
    client.put(["image", "words"], [numbers, words])
    assert client.get("image").value.tolist() == update().value.tolist() == numbers
    assert client.get("words").value == words
    assert client.get("image.[4:2:9]").value.tolist() == [1, 1.5, 2]
    update = watch(client, 'done.{"dbnd":{"abs":5}}')
    update()
    for value in (10, 12, 20):
        client.put("done", value)
    assert [update().value for _ in range(2)] == [10, 20]


def test_an_update_carries_only_what_changed(client):
    client.put("level", 1)
    update = watch(client, "level")
    assert {"value", "alarm.severity", "display.units", "display.form.choices"} <= update().changedSet()
    times = {f"timeStamp.{name}" for name in ("secondsPastEpoch", "nanoseconds", "userTag")}
    client.put("level", 2)
    assert update().changedSet() == {"value", *times}
    client.put("level", 60)
    assert update().changedSet() == {"value", *times, "alarm.severity", "alarm.status", "alarm.message"}
    client.put("level.EGU", "m")
    changed = update()
    assert (changed.display.units, changed.changed("display.units"), changed.changed("value")) == ("m", True, False)


def test_a_request_chooses_fields_and_events(client):
    client.put("level", 1)
    assert client.get("level", "field(value,display.units)").changedSet() == {"value", "display.units"}
    with pytest.raises(RemoteError):
        client.get("level", "field(nothing)")
    update = watch(client, "level", "record[DBE=ARCHIVE]field(value)")
    assert update().changedSet() == {"value"}
    for value in (2, 3, 20):
        client.put("level", value)
    assert update().value == 20


def test_a_put_says_whether_to_process_and_whether_to_wait(client):
    client.put("slow.A", 5, wait=True)
    assert client.get("done").value == 5
    client.put("slow.A", 6, process="false")
    assert [client.get(name).value for name in ("slow.A", "slow", "slow.PACT")] == [6, 5, 0]
    client.put("count.A", 1)
    client.put("count.A", 2, process="true")
    assert client.get("count").value == 1


def test_a_put_that_is_refused_says_so(client):
    client.put("level.DISP", 1)
    for name, value in {"level": 1, "done.NAME": "other", "count.CALC": "A+*"}.items():
        with pytest.raises(RemoteError):
            client.put(name, value)


def test_a_pipelined_monitor_gets_every_update_that_its_queue_has_room_for(client):
    update = watch(client, "done", "record[pipeline=true,queueSize=50]")
    update()
    for round in range(5):
        values = [round * 40 + n + 1 for n in range(40)]
        for value in values:
            client.put("done", value)
        assert [update().value for _ in values] == values


def test_base_s_tools(ioc):
    monitor = ioc.tool("pvmonitor", "level")
    monitor.wait_for("UDF")
    ioc.output("pvput", "level", 12.5)
    ioc.output("pvput", "valve", "Open")
    ioc.output("pvput", "image", 3, 1, 2, 3)
    monitor.wait_for("12.5")
    got = ioc.output("pvget", "level", "valve", "image", "big")
    assert all(text in got for text in ("12.5", "(1) Open", "[1,2,3]", "9007199254740993"))
    assert "epics:nt/NTScalar:1.0\ndouble value\nalarm_t alarm" in ioc.output("pvinfo", "level")
    server = f"{LOOPBACK}:{ioc.port.pva}"
    assert f"tcp@[ {server} ]" in ioc.output("pvlist", "-w", 2)
    assert {"level", "mask", "big"} <= set(ioc.output("pvlist", server).split())


def test_a_search_that_reaches_one_server_of_a_host_finds_them_all(new_ioc):
    first = new_ioc().serve(record("ao", "one", VAL=1), "--pva")
    for value in (2, 3):
        new_ioc(EPICS_PVA_BROADCAST_PORT=first.port.pva).serve(record("ao", f"n{value}", VAL=value), "--pva")
    assert [value.value for value in first.pva().get(["one", "n2", "n3"])] == [1, 2, 3]


def test_a_name_server(ioc):
    client = ioc.pva(EPICS_PVA_ADDR_LIST="", EPICS_PVA_NAME_SERVERS=f"{LOOPBACK}:{ioc.port.pva}")
    assert client.get("big").value == 9007199254740993


@oxioc_only
def test_it_is_off_unless_the_flag_or_the_program_s_name_asks(new_ioc, tmp_path):
    ioc = new_ioc().serve(DATABASE)
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((LOOPBACK, ioc.port.pva))
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind((LOOPBACK, ioc.port.pva))
    (tmp_path / "softIocPVA").symlink_to(SERVER[0])
    assert new_ioc((str(tmp_path / "softIocPVA"),)).serve(DATABASE).pva().get("big").value == 9007199254740993


RULES = """UAG(crew) {{ {} }} HAG(here) {{ 127.0.0.1 }}
ASG(DEFAULT) {{ RULE(1, WRITE) }}
ASG(closed) {{ RULE(1, READ) }}
ASG(crew) {{ RULE(1, READ) RULE(1, WRITE, TRAPWRITE) {{ UAG(crew) HAG(here) }} }}
ASG(secret) {{ INPA(permit) RULE(1, READ) {{ CALC("A=1") }} }}"""
GUARDED = "".join(record("ao", name, ASG=name, PINI="YES") for name in ("permit", "closed", "crew", "secret"))
USER = pwd.getpwuid(os.getuid())


def guarded(new_ioc, member):
    ioc = new_ioc()
    ioc.write("test.acf", RULES.format(member))
    return ioc.serve(GUARDED, "--pva", "-a", "test.acf")


@pytest.mark.parametrize("member", [USER.pw_name, f'"role/{grp.getgrgid(USER.pw_gid).gr_name}"'])
def test_the_access_rules_know_a_user_by_name_or_role_and_a_host_by_address(new_ioc, member):
    client = guarded(new_ioc, member).pva()
    client.put("crew", 1)
    with pytest.raises(RemoteError):
        client.put("closed", 1)
    assert [value.value for value in client.get(["crew", "closed"])] == [1, 0]


@oxioc_only
def test_a_trapped_put_is_logged_and_reads_follow_the_rules(new_ioc):
    ioc = guarded(new_ioc, USER.pw_name)
    client = ioc.pva()
    client.put("crew", 7)
    assert f'user="{USER.pw_name}" host="127.0.0.1"' in ioc.process.wait_for('channel="crew.VAL" old="0" new="7"')
    with pytest.raises(RemoteError, match="access rules"):
        client.get("secret")
    update = watch(client, "secret")
    client.put("permit", 1)
    assert update().value == 0
    client.put("permit", 0)
    assert isinstance(update(), Disconnected)


@oxioc_only
def test_a_reload_keeps_clients_of_what_stays_and_has_the_others_connect_again(ioc, client):
    level, note, text = (watch(client, name) for name in ("level", "note", "text"))
    level(), note(), text()
    edited = DATABASE.replace('"mm"', '"m"').replace('"note"', '"later"').replace('"String"', '"Default"')
    ioc.write("test.db", edited)
    ioc.reload()
    assert level().display.units == "m"
    assert [type(note()), type(text())] == [Disconnected] * 2
    assert (text().getID(), client.get("later").value) == ("epics:nt/NTScalarArray:1.0", "")


@oxioc_only
def test_metrics_reports_and_a_pause_cover_its_clients(new_ioc):
    ioc = new_ioc()
    ioc.write("test.db", DATABASE)
    ioc.run("--pva", *HTTP, "-d", "test.db", probe="level").process.wait_for(f"for PVAccess on port {ioc.port.pva}")
    update = watch(ioc.pva(), "level")
    update()
    ioc.circuit().subscribe("level")
    names = ("circuits", "subscriptions", "pva_circuits", "pva_channels", "pva_subscriptions")
    eventually(lambda: [metrics(ioc)[name] for name in names], [2, 2, 1, 1, 1].__eq__)
    ioc.process.type_in("pvxsr 1\npvxsl\niocPause")
    assert "\nmask\n" in ioc.process.wait_for("IOC suspended")
    ioc.process.wait_for(f"as '{USER.pw_name}': 1 channel, 1 monitor")
    assert isinstance(update(), Disconnected)
    ioc.process.type_in("iocRun")
    assert update().display.units == "mm"
    ioc.stop(signal.SIGTERM)
