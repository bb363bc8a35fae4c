"""iocStats, caPutLog and the log client, and the record types of the modules in a real script."""

import json
import os
import re
import resource
import signal
import socket
from contextlib import ExitStack

import pytest

from harness import PATIENCE, Circuit, Command, Dbr, Eca, Port, Severity, eventually, record, tagged
from harness.ioc import Process
from harness.network import LOOPBACK
from harness.programs import BASE_TOOLS
from harness.web import HTTP, metrics

pytestmark = pytest.mark.oxioc_only

TRAP = "ASG(DEFAULT) { RULE(1, READ) RULE(1, WRITE, TRAPWRITE) }\nASG(quiet) { RULE(1, WRITE) }\n"
SETTINGS = (
    record("ao", "gap")
    + record("ao", "free", ASG="quiet")
    + record("stringout", "note")
    + record("waveform", "ramp", FTVL="FLOAT", NELM=200)
    + record("lso", "last", SIZV=200)
)


def start(ioc, database, before="", after="", *options):
    ioc.write("test.db", database)
    ioc.write("test.acf", TRAP)
    ioc.write("st.cmd", f'{before}\ndbLoadRecords("test.db")\niocInit\n{after}\n')
    ioc.run(*options, "st.cmd", probe=re.search(r'"(.*?)"', database)[1]).process.wait_for("ready:")
    assert "error:" not in ioc.process.stderr
    return ioc


class LogServer:
    """A port on which nothing listens until it is told to."""

    def __init__(self, stack):
        self._stack, self.port = stack, Port()
        stack.callback(self.port.release)

    def listen(self, buffer=None):
        self.listener = self._stack.enter_context(socket.create_server((LOOPBACK, self.port.number)))
        self.listener.settimeout(PATIENCE)
        if buffer:
            self.listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer)
        return self

    def accept(self):
        self.connection = self._stack.enter_context(self.listener.accept()[0])
        self.connection.settimeout(PATIENCE)
        self.lines = self._stack.enter_context(self.connection.makefile(errors="strict"))
        return self

    def line(self):
        return self.lines.readline().removesuffix("\n")

    def put(self):
        """The next line of caPutLog's, without its time."""
        return re.fullmatch(r"\d\d-\w{3}-\d\d \d\d:\d\d:\d\d (.*)", self.line())[1]


@pytest.fixture
def server():
    with ExitStack() as stack:
        yield LogServer(stack)


def logging_puts(ioc, commands, *options):
    return start(ioc, SETTINGS, "asSetFilename test.acf", commands, *options)


def test_puts_are_logged_as_text(new_ioc, server):
    server.listen()
    ioc = logging_puts(new_ioc(EPICS_AS_PUT_LOG_PV="last.$"), f"caPutLogInit {server.port} 0 3600")
    circuit = ioc.circuit()
    for name, value in [("gap", 5), ("gap", -1.5), ("gap", 2), ("free", 1), ("note", 'a "b"\n'), ("gap", 2)]:
        circuit.put(name, value)
    circuit.put("gap.SCAN", "Event", Dbr.STRING)
    forger = Circuit(ioc.tcp_port, user="a b\nc")
    forger.put("gap.SCAN", 0)
    forger.close()
    server.accept()
    assert [server.put() for _ in range(3)] == [
        "console operator gap new=2 old=0 min=-1.5 max=5",
        r'console operator note new="a \"b\"\n" old=""',
        'console operator gap.SCAN new="Event" old="Passive"',
    ]
    eventually(lambda: bytes(circuit.read("last.$").values), lambda text: b'gap.SCAN new="Event"' in text)
    # The burst that is under way is not lost at the end.
    ioc.stop()
    assert server.put() == r'console a\x20b\nc gap.SCAN new="Passive" old="Event"'


def test_a_burst_ends_with_quiet_and_the_mode_can_change(new_ioc, server):
    server.listen()
    ioc = logging_puts(new_ioc(EPICS_CA_PUT_LOG_ADDR=server.port), 'caPutLogInit "" 1 0.05\ncaPutLogSetTimeFmt %Y')
    circuit = ioc.circuit()
    circuit.put("gap", 0)
    assert re.fullmatch(r"\d{4} console operator gap new=0 old=0", server.accept().line())
    ioc.process.type_in("caPutLogReconf 2 3600\ncaPutLogShow")
    ioc.process.wait_for("caPutLog mode: 2")
    circuit.put("gap", 1)
    circuit.put("gap", 2)
    assert [server.line()[-11:] for _ in range(2)] == ["new=1 old=0", "new=2 old=1"]


def test_puts_are_logged_as_json(new_ioc, server):
    server.listen()
    ioc = logging_puts(new_ioc(), f"caPutJsonLogInit {server.port} 1 3600\ncaPutJsonLogAddMetadata hall east")
    circuit = ioc.circuit()
    for name, value in [("gap", 3), ("gap", float("inf")), ("ramp", [0.5] * 150), ("note", 'é"')]:
        circuit.put(name, value)
    ioc.stop()
    server.accept()
    puts = [json.loads(server.line()) for _ in range(3)]
    assert list(puts[0]) == ["date", "time", "host", "user", "hall", "pv", "new", "old", "min", "max", "burst"]
    assert [list(put.values())[2:] for put in puts] == [
        ["console", "operator", "east", "gap", "Infinity", 0.0, 3.0, "Infinity", 1],
        ["console", "operator", "east", "ramp", [0.5] * 100, 150, [], 0],
        ["console", "operator", "east", "note", 'é"', ""],
    ]


def test_a_server_that_comes_late_or_comes_back_gets_what_waited(new_ioc, server):
    ioc = logging_puts(new_ioc(), f"caPutLogInit {server.port} 2")
    circuit = ioc.circuit()
    ioc.process.wait_for("cannot reach the log server")
    circuit.put("gap", 1)
    assert server.listen().accept().put().endswith("new=1 old=0")
    server.connection.shutdown(socket.SHUT_RDWR)
    circuit.put("gap", 2)
    assert server.accept().put().endswith("new=2 old=1")


def test_a_server_that_does_not_read_holds_up_no_put(new_ioc, server):
    server.listen(buffer=1024)
    commands = f"iocLogPrefix {'x' * 4000}\ncaPutLogInit {server.port} 2"
    ioc = logging_puts(new_ioc(), commands, *HTTP, "--log", "info,trapwrite=off")
    circuit = ioc.circuit()
    for value in range(30_000):
        circuit.write("gap", value)
    assert circuit.read("gap").value == 29_999
    dropped = f"log_server_dropped_total caPutLog {server.port}"
    eventually(lambda: metrics(ioc)[dropped], lambda count: count > 25_000)
    assert ioc.process.megabytes("VmHWM") < 60
    assert server.accept().line().endswith("new=0 old=0")


def test_the_log_reaches_bases_log_server(new_ioc, server):
    ioc = new_ioc(EPICS_IOC_LOG_PORT=server.port.number)
    real = Process([str(BASE_TOOLS / "iocLogServer")], ioc.folder, ioc.env | {"EPICS_IOC_LOG_FILE_NAME": "ioc.log"})
    try:
        before = f'epicsEnvSet EPICS_IOC_LOG_INET {LOOPBACK}\niocLogPrefix "tank: "\niocLogInit'
        start(ioc, SETTINGS, before, "setIocLogDisable 1\nerrlog secret\nsetIocLogDisable 0\nerrlog public")
        assert "warning" not in ioc.process.stderr
        file = ioc.folder / "ioc.log"
        text = eventually(lambda: file.read_text() if file.exists() else "", lambda text: "ready:" in text)
        assert (re.search(r"tank: .*public", text) is not None, "secret" in text) == (True, False)
        ioc.process.type_in("iocLogShow")
        ioc.process.wait_for(f"connected to log server at '{server.port}'")
    finally:
        real.kill()


def figure(name, kind="ai", choice="IOC stats", **fields):
    return record(kind, name, DTYP=choice, **{"OUT" if kind == "ao" else "INP": f"@{name}"}, **fields)


def test_the_figures_are_true(new_ioc):
    numbers = "ca_clients ca_connections records proc_id parent_proc_id fd maxfd allocated_bytes total_bytes no_of_cpus"
    texts = "hostname pwd1 startup_script_1 engineer location up_time epics_ver"
    database = "".join(figure(name) for name in numbers.split()) + figure("pwd", "waveform", FTVL="CHAR", NELM=200)
    database += "".join(figure(name, "stringin") for name in texts.split())
    database += figure("HALL", "stringin", "IOC env var") + figure("EPICS_CA_CONN_TMO", "stringin", "IOC epics var")
    ioc = start(new_ioc(ENGINEER="the night shift"), database, "epicsEnvSet HALL east\nepicsEnvUnset LOCATION")
    circuit, _ = ioc.circuit(), ioc.circuit()
    seen = {name: circuit.process(name).value for name in [*numbers.split(), *texts.split()]}
    assert seen.pop("allocated_bytes") == pytest.approx(ioc.process.megabytes() * 1e6, rel=0.2)
    assert seen.pop("fd") == pytest.approx(ioc.process.descriptors, abs=3)
    assert re.fullmatch(r"00:0\d:\d\d EPICS R7.0.10 \(oxioc .*\)", f"{seen.pop('up_time')} {seen.pop('epics_ver')}")
    assert 1 <= seen.pop("ca_connections") <= 4
    assert seen == {
        "ca_clients": 2,
        "records": 20,
        "proc_id": ioc.process.popen.pid,
        "parent_proc_id": os.getpid(),
        "maxfd": resource.getrlimit(resource.RLIMIT_NOFILE)[1],
        "total_bytes": os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"),
        "no_of_cpus": os.cpu_count(),
        "hostname": socket.gethostname()[:39],
        "pwd1": str(ioc.folder.resolve())[:39],
        "startup_script_1": "st.cmd",
        "engineer": "the night shift",
        "location": "<not available>",
    }
    assert bytes(circuit.process("pwd").values) == bytes(ioc.folder.resolve()) + b"\0"
    assert [circuit.process(name).value for name in ("HALL", "EPICS_CA_CONN_TMO")] == ["east", "30.0"]


def test_figures_come_at_the_rate_that_is_set(new_ioc):
    database = figure("ioc_cpuload", SCAN="I/O Intr", MDEL=-1) + figure("cpu_scan_rate", "ao")
    database += record("sub", "scan", SCAN=".1 second", INAM="scanMonInit", SNAM="scanMon", A=1, B=50, C=100)
    database += record("acalcout", "work", SCAN=".1 second", NELM=200_000, CALC="SUM(SIN(IX))")
    circuit = start(new_ioc(), database).circuit()
    assert circuit.read("cpu_scan_rate").value == 20
    circuit.put("cpu_scan_rate", 0.1)
    circuit.put("cpu_scan_rate", -1)
    assert circuit.read("cpu_scan_rate").value == 0.1
    loads = circuit.subscribe("ioc_cpuload")
    assert all(0 <= circuit.update(loads).value <= 100 for _ in range(10))
    eventually(lambda: circuit.update(loads).value > 0)
    eventually(lambda: circuit.read("scan").value > 0)
    assert [circuit.read(f"scan.{field}").value for field in ("E", "HIHI")] == [0.1, 0.2]


def test_the_restart_record_obeys_the_access_rules_which_a_record_reloads(new_ioc):
    database = record("sub", "reset", SNAM="rebootProc", L=1, ASG="admin")
    database += record("sub", "acf", INAM="asSubInit", SNAM="asSubProcess")
    rules = "UAG(admins) {{ {} }} ASG(DEFAULT) {{ RULE(1, WRITE) }} ASG(admin) {{ RULE(1, WRITE) {{ UAG(admins) }} }}"
    ioc = new_ioc()
    ioc.write("own.acf", rules.format("root"))
    circuit = start(ioc, database, "asSetFilename own.acf").circuit()
    assert circuit.completion(circuit.start_put("reset", 1)) == Eca.NOWTACCESS
    for text, status in [("ASG(", -1), (rules.format("operator"), 0)]:
        ioc.write("own.acf", text)
        circuit.put("acf", 1)
        assert circuit.read("acf").value == status
    assert "exiting" not in ioc.process.stderr
    circuit.put("reset", 1)
    assert ioc.process.wait() == 0


def test_the_modules_records_load_by_their_definitions_and_keep_their_settings(new_ioc):
    database = (
        tagged("scalcout", "text", "CALC AA INPA", PINI="YES")
        + tagged("acalcout", "array", "NUSE AA", NELM=5, CALC="SUM(AA)", PINI="YES")
        + tagged("transform", "slit", "CMTA CLCB A", PINI="YES")
        + tagged("sseq", "steps", "STR1 LNK1 WAIT1")
        + tagged("swait", "wait", "INAN CALC")
        + record("busy", "move", VAL=0)
    )
    files = ["base", "calcSupport", "busySupport", "stdSupport", "iocAdmin", "caPutLog"]
    before = "".join(f"dbLoadDatabase {name}.dbd\n" for name in files) + "var sCalcLoopMax 5"
    ioc = start(new_ioc(), database, before, "", "--state-dir", "state")
    circuit = ioc.circuit()
    puts = {"text.CALC": "AA+$P('%d',B);C:=UNTIL(B:=B+1;0)", "text.AA": "n=", "array.NUSE": 3, "array.AA": [1, 2, 3]}
    puts |= {"slit.CMTA": "$gap", "slit.CLCB": "$gap*2", "slit.A": 4, "steps.STR1": "Busy", "steps.LNK1": "move CA"}
    for name, value in (puts | {"steps.WAIT1": 1, "wait.INAN": "slit.B", "wait.CALC": "A+1"}).items():
        circuit.put(name, value)
    ioc.stop(signal.SIGTERM)

    circuit = start(ioc, database, before, "", "--state-dir", "state").circuit()
    assert [circuit.read(name).value for name in ("text.SVAL", "text.B", "array", "slit.B")] == ["n=0", 6, 6, 8]
    eventually(lambda: circuit.process("wait")[:3] == ([9], 0, Severity.NO_ALARM))
    put = circuit.start_put("steps", 1)
    eventually(lambda: circuit.read("move", Dbr.STRING).value == "Busy")
    assert [message.command for message in circuit.drain() if message.command == Command.WRITE_NOTIFY] == []
    circuit.write("move", 0)
    assert circuit.completion(put) == Eca.NORMAL
