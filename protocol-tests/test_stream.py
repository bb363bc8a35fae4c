"""StreamDevice's protocols in a running IOC, against a stand-in and against two of Lewis's simulated instruments."""

import json
import signal
import subprocess

import pytest

from harness import ROOT, SERVER, Dbr, Port, Severity, Status, eventually, record, tagged
from harness.instrument import start
from harness.web import HTTP, metrics

pytestmark = pytest.mark.oxioc_only

GOOD = (Status.NO_ALARM, Severity.NO_ALARM)
OUTPUTS = ("ao", "bo", "mbbo", "mbboDirect", "longout", "int64out", "stringout", "lso", "aao", "calcout", "scalcout")


def stream(kind, name, protocol=None, port="L0", **fields):
    link = {"OUT" if kind in OUTPUTS else "INP": f"@test.proto {protocol or name} {port}"}
    return record(kind, name, DTYP="stream", **link, **fields)


@pytest.fixture
def run(new_ioc, instrument):
    def begin(database, protocols, *options, commands=""):
        instrument.switch_on()
        script = f"drvAsynIPPortConfigure L0 {instrument.address}\n{commands}"
        return start(new_ioc(), script, database, protocols, *options)

    return begin


STATES = {"ZRST": "off", "ONST": "on", "TWST": "auto"}
VALUED = STATES | {"ZRVL": 4, "ONVL": 1, "TWVL": 2}
READERS = [
    ("ai", {"ASLO": 2, "AOFF": 1}, "%f", "1.5", [4]),
    ("ai", {"LINR": "SLOPE", "ESLO": 0.5}, "%x", "10", [8]),
    ("ai", {}, "%d", "5000000000", [5e9]),
    ("bi", {"MASK": 2}, "%d", "1", [0]),
    ("bi", {"ZNAM": "no", "ONAM": "yes"}, "%s", "yes", [1]),
    ("mbbi", VALUED, "%d", "4", [0]),
    ("mbbi", VALUED | {"NOBT": 2, "SHFT": 4}, "%x", "EF", [2]),
    ("mbbi", VALUED, "%{a|b|c}", "c", [2]),
    ("mbbi", STATES, "%s", "on", [1]),
    ("mbbiDirect", {"NOBT": 3, "SHFT": 1}, "%d", "255", [7]),
    ("longin", {}, "%i", "0x1F", [31]),
    ("int64in", {}, "%d", "-4294967297", [-4294967297]),
    ("stringin", {}, "%#s", "two words", ["two words"]),
    ("lsi", {"SIZV": 100}, "%s", "word", ["word"]),
    ("waveform", {"FTVL": "FLOAT", "NELM": 4}, "%f", "1.5,2,3", [1.5, 2, 3]),
    ("waveform", {"FTVL": "UCHAR", "NELM": 4}, "%s", "ab", [97, 98, 0]),
    ("aai", {"FTVL": "STRING", "NELM": 4}, "%[^,]", "a,b", ["a", "b"]),
]


def test_each_input_record_reads_its_own_value(run, instrument):
    instrument.replies = {f"r{n}": f"{row[3]}\n" for n, row in enumerate(READERS)}
    database = "".join(stream(kind, f"r{n}", **fields) for n, (kind, fields, *_) in enumerate(READERS))
    protocols = "".join(f'r{n} {{ out "r{n}"; in "{row[2]}"; }}\n' for n, row in enumerate(READERS))
    circuit = run(database, 'Separator = ",";' + protocols).circuit()
    assert [circuit.process(f"r{n}")[:3] for n in range(len(READERS))] == [(row[4], *GOOD) for row in READERS]


WRITERS = [
    ("ao", {"ASLO": 2, "AOFF": 1}, "%g", "2.5", 6, 4, "1.5"),
    ("ao", {"LINR": "SLOPE", "ESLO": 0.5}, "%d", "6", 3, 4, "8"),
    ("bo", {}, "%{OFF|ON}", "ON", 1, 0, "OFF"),
    ("bo", {"MASK": 8}, "%d", "24", 1, 0, "0"),
    ("mbbo", VALUED, "%d", "2", 2, 0, "4"),
    ("mbbo", STATES, "%s", "auto", 2, 1, "on"),
    ("mbboDirect", {"NOBT": 3, "SHFT": 1}, "%d", "6", 3, 5, "10"),
    ("longout", {}, "%x", "ff", 255, -1, "ffffffff"),
    ("int64out", {}, "%d", "5000000000", 5e9, 6e9, "6000000000"),
    ("stringout", {}, "%s", "old", "old", "new", "new"),
    ("lso", {}, "%s", "old", "old", "new", "new"),
    ("aao", {"FTVL": "LONG", "NELM": 3}, "%d", "7", 7, [1, 2], "1,2"),
]


def test_each_output_record_starts_from_the_device_and_writes_its_own_value(run, instrument):
    instrument.replies = {f"w{n}?": f"{row[3]}\n" for n, row in enumerate(WRITERS)}
    database = "".join(stream(kind, f"w{n}", **fields) for n, (kind, fields, *_) in enumerate(WRITERS))
    body = 'w{0} {{ out "{1}"; @init {{ out "w{0}?"; in "{1}"; }} }}\n'
    circuit = run(
        database, 'Separator = ",";' + "".join(body.format(n, row[2]) for n, row in enumerate(WRITERS))
    ).circuit()
    assert [circuit.read(f"w{n}")[:3] for n in range(len(WRITERS))] == [([row[4]], *GOOD) for row in WRITERS]
    for n, row in enumerate(WRITERS):
        circuit.put(f"w{n}", row[5])
    eventually(lambda: instrument.heard[len(WRITERS) :], lambda heard: heard == [row[6] for row in WRITERS])


def test_calculating_records_write_their_results(run, instrument):
    database = stream("calcout", "sum", CALC="A+B", B=2) + stream("scalcout", "text", CALC="AA+'!'")
    circuit = run(database, 'sum { out "%.1f %(B)d"; } text { out "%s"; }').circuit()
    circuit.put("sum.A", 1.5)
    circuit.put("text.AA", "go")
    eventually(lambda: instrument.heard, lambda heard: heard == ["3.5 2", "go!"])


def test_redirection_reads_and_processes_other_records(run, instrument):
    instrument.replies = {"PID? K": "4.5,120,hot 1000000000.25\n"}
    database = stream("ai", "p", "pid(i)", EGU="K") + record("calc", "i", CALC="A*2") + record("stringin", "state")
    protocols = 'pid { out "PID? %(EGU)s"; in "%f,%(\\$1.A)d,%(state)s %(TIME)f"; out "%(\\$1).0f"; }'
    circuit = run(database, protocols).circuit()
    reading = circuit.process("p")
    assert (reading.value, reading.stamp) == (4.5, (1000000000 - 631152000, 250000000))
    assert circuit.read("state").value == "hot"
    eventually(lambda: instrument.heard[1:] == ["240"])


def test_interrupt_records_hear_every_message_whoever_it_is_for(run, instrument):
    instrument.replies = {"ROI?": "ROI 17 58\n"}
    database = stream("ai", "start") + stream("ai", "end", SCAN="I/O Intr") + stream("longin", "count", SCAN="I/O Intr")
    protocols = 'start { out "ROI?"; in "ROI %f %*f"; } end { in "ROI %*f %f"; } count { out "GO"; in "N=%d"; }'
    circuit = run(database, protocols).circuit()
    end = circuit.subscribe("end")
    circuit.update(end)
    assert (circuit.process("start").value, circuit.update(end).value) == (17, 58)
    instrument.say("noise\nROI 1 x\n" + "".join(f"ROI 0 {n}\n" for n in range(5)))
    assert [circuit.update(end)[:3] for _ in range(5)] == [([n], *GOOD) for n in range(5)]
    instrument.say("N=3\n")
    eventually(lambda: circuit.read("count").value == 3 and instrument.heard.count("GO") == 2)
    circuit.put("end.SCAN", "Passive")
    instrument.say("ROI 0 9\nN=4\n")
    eventually(lambda: circuit.read("count").value == 4)
    assert circuit.read("end").value == 4


def test_a_mismatch_is_shown_under_the_reply_once(run, instrument):
    instrument.replies = {"V?": "V=\t12.5 mV\n"}
    ioc = run(stream("ai", "volts"), 'volts {\n out "V?";\n in "V=%f V"; }', *HTTP)
    circuit = ioc.circuit()
    assert [circuit.process("volts")[1:3] for _ in range(3)] == [(Status.CALC, Severity.INVALID)] * 3
    assert circuit.read("volts.AMSG").value == 'expected "V", got "mV"'
    lines = [line.split("WARN ")[1] for line in ioc.process.wait_for("^").splitlines() if "WARN" in line]
    assert lines == [
        'volts: expected "V", got "mV", at test.proto:4:2 port="L0"',
        '  "V=\\t12.5 mV"',
        "            ^",
    ]
    seen = metrics(ioc)
    assert [seen[f"port_{name} L0"] for name in ("connected", "exchanges_total", "mismatches_total")] == [1, 3, 3]


def test_handlers_run_and_the_alarm_stays(run, instrument):
    instrument.replies = {"flow": "ERR dry\n", "cut": "12"}
    database = "".join(stream("ai", name, f"get({name})") for name in ("flow", "mute", "cut")) + record(
        "stringin", "why"
    )
    protocols = """ReplyTimeout = 500; get { out "\\$1"; in "%f";
        @mismatch { in "ERR %(why)s"; } @replytimeout { out "RESET"; } @readtimeout { out "AGAIN"; } }"""
    circuit = run(database, protocols).circuit()
    assert [circuit.process(name).status for name in ("flow", "mute", "cut")] == [
        Status.CALC,
        Status.TIMEOUT,
        Status.READ,
    ]
    assert circuit.read("why").value == "dry"
    eventually(lambda: instrument.heard == ["flow", "mute", "RESET", "cut", "AGAIN"])


def test_exec_wait_and_disconnect(run, instrument):
    protocols = 'go { out "a"; wait 10; disconnect; exec "dbpf done %d"; out "b"; }'
    circuit = run(stream("longout", "go") + record("longout", "done"), protocols).circuit()
    circuit.put("go", 7)
    assert (circuit.read("go")[1:3], circuit.read("done").value) == (GOOD, 7)
    eventually(lambda: (instrument.heard, instrument.connections) == (["a", "b"], 2))


SETPOINT = 'set { out "SP %.0f"; @init { out "SP?"; in "%f"; } }'


@pytest.mark.parametrize("cause", ["reconnect", "streamReinit L0", "streamReload", "iocPause\niocRun", "PROC"])
def test_init_runs_again_and_processes_nothing(run, instrument, cause):
    instrument.replies = {"SP?": "1\n"}
    ioc = run(stream("ao", "set", FLNK="after") + record("calc", "after", CALC="VAL+1"), SETPOINT)
    circuit = ioc.circuit()
    updates = circuit.subscribe("set")
    assert circuit.update(updates).value == 1
    instrument.replies["SP?"] = "2\n"
    {"reconnect": instrument.hang_up, "PROC": lambda: circuit.put("set.PROC", 2)}.get(
        cause, lambda: ioc.process.type_in(cause)
    )()
    if "iocRun" in cause:
        # A pause closes the circuits.
        ioc.process.wait_for("IOC restarted")
        updates = (circuit := ioc.circuit()).subscribe("set")
    assert circuit.update(updates)[:3] == ([2], *GOOD)
    assert (instrument.heard, circuit.read("after").value) == (["SP?", "SP?"], cause == "PROC")


def test_a_saved_setting_wins_over_init(new_ioc, instrument):
    instrument.replies = {"SP?": "1\n"}
    instrument.switch_on()
    ioc, database = new_ioc(), tagged("ao", "set", DTYP="stream", OUT="@test.proto set L0", PINI="YES")
    arguments = f"drvAsynIPPortConfigure L0 {instrument.address}", database, SETPOINT, "--state-dir", "state"
    start(ioc, *arguments).circuit().put("set", 5)
    ioc.stop()
    assert start(ioc, *arguments).circuit().read("set").value == 5
    eventually(lambda: instrument.heard, lambda heard: heard == ["SP?", "SP 1", "SP 5", "SP?", "SP 5"])


@pytest.mark.parametrize(
    ("command", "refusal"), [("dbReload", "nothing was reloaded"), ("streamReload", "no protocol was")]
)
def test_a_reload_takes_all_protocol_files_or_none(run, instrument, command, refusal):
    instrument.replies = {"a": "1\n", "b": "2\n"}
    database = stream("ai", "one") + stream("ai", "two") + stream("ai", "news", SCAN="I/O Intr")
    protocols = 'Terminator = LF; one {{ out "{0}"; in "%f"; }} two {{ {1}; }} news {{ in "{0}=%f"; }}'
    ioc = run(database, protocols.format("a", "one"))
    circuit = ioc.circuit()
    ioc.write("test.proto", protocols.format("b", "wrong"))
    ioc.process.type_in(command)
    assert "there is no command or protocol `wrong`" in ioc.process.wait_for(refusal)
    assert circuit.process("one").value == 1
    ioc.write("test.proto", protocols.format("b", "one"))
    ioc.process.type_in(f"{command}\necho $(NONE=finished)")
    ioc.process.wait_for("finished")
    assert [circuit.process(name).value for name in ("one", "two")] == [2, 2]
    eventually(lambda: instrument.say("a=5\nb=6\n") or circuit.read("news").value == 6)


def test_watch_sees_a_protocol_file_change(run, instrument):
    instrument.replies = {"a": "1\n", "b": "2\n"}
    ioc = run(stream("ai", "get"), 'get { out "a"; in "%f"; }', "--watch")
    circuit = ioc.circuit()
    assert circuit.process("get").value == 1
    ioc.write("test.proto", 'Terminator = LF; get { out "b"; in "%f"; }')
    eventually(lambda: circuit.process("get").value == 2)


def test_a_reload_adds_a_record_and_mends_one(run, instrument):
    instrument.replies = {"SP?": "3\n"}
    ioc = run(stream("ao", "broken", "set"), "")
    circuit = ioc.circuit()
    assert circuit.process("broken")[1:3] == (Status.UDF, Severity.INVALID)
    ioc.write("test.proto", "Terminator = LF;" + SETPOINT)
    ioc.write("test.db", stream("ao", "broken", "set") + stream("ao", "added", "set"))
    ioc.process.signal(signal.SIGHUP)
    ioc.process.wait_for("reloaded: 1 added")
    assert circuit.read("added")[:3] == ([3], *GOOD)
    eventually(lambda: circuit.read("broken")[:3] == ([3], *GOOD))


def test_check_points_at_each_kind_of_mistake_and_opens_no_port(new_ioc, instrument):
    instrument.switch_on()
    ioc = new_ioc()
    ioc.write("protocols/bad.proto", 'get {\n  out "A?"\n  in = "%f";\n}')
    ioc.write("protocols/test.proto", 'ReplyTimout = 5;\nget { out "\\$1"; in "%f"; }\nboth { in "%f %(nobody)f"; }')
    wrong = [
        stream("ai", "a", "gte(x)"),
        stream("ai", "b", "get"),
        stream("stringin", "c", "get(x)"),
        stream("ai", "d", "both"),
    ]
    wrong += [
        stream("ai", "e", "get(x)", "L1"),
        stream("ai", "f").replace("test", "bad"),
        stream("ai", "g").replace("test", "no"),
    ]
    ioc.write("test.db", "".join(wrong))
    script = f"epicsEnvSet STREAM_PROTOCOL_PATH protocols\ndrvAsynIPPortConfigure L0 {instrument.address}\n"
    ioc.write("st.cmd", script + "asynOctetConnect it L0\nasynOctetWrite it hello\ndbLoadRecords test.db\niocInit\n")
    checked = subprocess.run([*SERVER, "check", "--json", "st.cmd"], cwd=ioc.folder, capture_output=True)
    found = [
        (each["file"], each["line"], each["column"], each["message"])
        for each in json.loads(checked.stdout)["diagnostics"]
    ]
    assert found == [
        ("protocols/bad.proto", 3, 6, "this cannot be in a value"),
        ("protocols/test.proto", 1, 1, "nothing uses the variable `replytimout`"),
        ("protocols/test.proto", 2, 14, "`get` gives no argument 1"),
        (
            "protocols/test.proto",
            2,
            22,
            "`%f` does not suit stringin records: this type of record cannot take a real number",
        ),
        ("protocols/test.proto", 3, 15, "there is no record or field `nobody` to redirect to"),
        ("test.db", 3, 16, "`protocols/test.proto` has no protocol `gte`"),
        ("test.db", 19, 16, "no port `L1` is configured"),
        ("test.db", 27, 16, "cannot find the protocol file `no.proto`"),
    ]
    assert (checked.returncode, instrument.connections) == (1, 0)


def test_simulate_runs_soft_records_and_opens_no_port(run, instrument):
    commands = "modbusInterposeConfig L0 0\ndrvModbusAsynConfigure plc L0 1 3 0 1 0 10"
    database = stream("ao", "set") + record("longout", "word", DTYP="asynInt32", OUT="@asyn(plc 0)")
    circuit = run(database, SETPOINT, "--simulate", commands=commands).circuit()
    for name in ("set", "word"):
        circuit.put(name, 4)
        assert circuit.read(name)[:3] == ([4], *GOOD)
    assert instrument.connections == 0


@pytest.fixture
def port():
    yield (port := Port()).number
    port.release()


def test_the_example_runs_lewis_s_bath(new_ioc, port):
    ioc = new_ioc((str(ROOT / "examples/instrument/run"),), OXIOC=SERVER[-1], BATH_PORT=port)
    circuit = ioc.run(probe="bath:setpoint").circuit()
    eventually(lambda: circuit.read("bath:setpoint")[:3] == ([24], *GOOD))
    assert circuit.process("bath:version").value.startswith("JULABO FP50")
    circuit.put("bath:setpoint", 30)
    circuit.put("bath:running", "On")
    eventually(lambda: circuit.process("bath:temperature").value > 24)
    assert [circuit.read(f"bath:{name}").severity for name in ("setpoint", "running")] == [Severity.NO_ALARM] * 2


def test_lewis_s_hot_stage_answers_in_binary(new_ioc, port):
    ioc = new_ioc()
    ioc.client("lewis", "linkam_t95", "-p", f"stream: {{bind_address: 127.0.0.1, port: {port}}}")
    protocols = """Terminator = CR; ReplyTimeout = 10000; LockTimeout = 20000;
        status { out "T"; in "%(state)#{\\x01=0|\\x10=1|\\x20=2|\\x30=3}\\?%(pump)01r" SKIP SKIP SKIP "%4x"; }
        heat { out "R115000"; in "%*s"; out "L1%d"; in "%*s"; out "S"; in "%*s"; }"""
    tenths = {"LINR": "SLOPE", "ESLO": 0.1}
    database = stream("ai", "status", **tenths) + stream("ao", "heat", **tenths) + record("longin", "pump")
    database += record("mbbi", "state", ZRST="stopped", ONST="heating", TWST="cooling", THST="holding")
    circuit = start(ioc, f"drvAsynIPPortConfigure L0 localhost:{port}", database, protocols).circuit()
    eventually(lambda: circuit.process("status")[:3] == ([24], *GOOD))
    assert (circuit.read("state", Dbr.STRING).value, circuit.read("pump").value) == ("stopped", 0x80)
    circuit.put("heat", 25)
    eventually(lambda: circuit.process("status").value == 25 and circuit.read("state", Dbr.STRING).value == "holding")
