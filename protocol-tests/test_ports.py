"""Ports: faulty instruments, serial lines, the shell's commands, the asyn record and the octet device types."""

import contextlib
import os
import pty
import socket
import termios
import threading
import time

import pytest

from harness import PATIENCE, Dbr, Severity, Status, eventually, record
from harness.instrument import Instrument, start
from harness.network import LOOPBACK
from harness.web import HTTP, metrics
from test_stream import GOOD, SETPOINT, stream

pytestmark = pytest.mark.oxioc_only

OFFLINE = (Status.COMM, Severity.INVALID)
GET = 'get { out "V?"; in "%f"; }'
LINES = 'asynOctetSetInputEos L0 0 "\\n"\nasynOctetSetOutputEos L0 0 "\\n"\n'


@pytest.fixture
def run(new_ioc, instrument):
    def begin(database, protocols="", *options, commands=""):
        return start(
            new_ioc(), f"drvAsynIPPortConfigure L0 {instrument.address}\n{commands}", database, protocols, *options
        )

    return begin


def test_an_instrument_that_is_off_at_start_up_is_taken_up_when_it_comes(run, instrument):
    instrument.replies = {"V?": "5\n", "SP?": "7\n"}
    circuit = run(stream("ai", "get", SCAN=".1 second") + stream("ao", "set"), GET + SETPOINT).circuit()
    eventually(lambda: circuit.read("get")[1:3] == OFFLINE)
    circuit.put("set", 99)
    assert circuit.read("set")[1:3] == OFFLINE
    instrument.switch_on()
    eventually(lambda: (circuit.read("get")[:3], circuit.read("set")[:3]) == (([5], *GOOD), ([7], *GOOD)))
    assert set(instrument.heard) == {"V?", "SP?"}


def test_an_interrupt_record_on_a_dead_port_is_in_alarm_and_quiet(run, instrument):
    database = stream("ai", "hear", SCAN="I/O Intr", FLNK="count") + stream("ai", "get", SCAN="I/O Intr", FLNK="count")
    ioc = run(database + record("calc", "count", CALC="VAL+1"), 'PollPeriod = 1; hear { in "%f"; }' + GET)
    circuit = ioc.circuit()
    eventually(lambda: circuit.read("count").value >= 2)
    time.sleep(1)
    assert [circuit.read(name)[1:3] for name in ("hear", "get")] == [OFFLINE] * 2
    assert (circuit.read("count").value, ioc.log.count("WARN")) == (2, 1)


def test_a_protocol_with_only_in_recovers_after_a_reconnect(run, instrument):
    instrument.switch_on()
    database = stream("ai", "hear", SCAN="I/O Intr") + stream("ai", "wait", "hear")
    circuit = run(database, 'hear { ReplyTimeout = 20000; in "%f"; }').circuit()
    for value in (1, 2, 3):
        eventually(lambda value=value: instrument.say(f"{value}\n") or circuit.read("hear")[:3] == ([value], *GOOD))
        waiting = circuit.start_put("wait.PROC", 1)
        eventually(lambda value=value: instrument.say(f"{value}\n") or circuit.read("wait").value == value)
        circuit.completion(waiting)
        instrument.switch_off()
        eventually(lambda: circuit.read("hear")[1:3] == OFFLINE)
        instrument.switch_on()


def test_interrupt_records_hear_what_came_before_they_could_process(run, instrument):
    instrument.switch_on()
    threading.Thread(target=instrument.say, args=("ID=7\n",), daemon=True).start()
    database = stream("ai", "greeting", SCAN="I/O Intr") + stream("ai", "too", "greeting", SCAN="I/O Intr")
    circuit = run(database, 'greeting { in "ID=%f"; }', commands="epicsThreadSleep 0.3").circuit()
    eventually(lambda: [circuit.read(name)[:3] for name in ("greeting", "too")] == [([7], *GOOD)] * 2)


def test_an_interrupt_record_hears_the_answer_to_a_write_at_start_up(new_ioc, instrument):
    instrument.replies = {"GO": "V=5\n"}
    instrument.switch_on()
    ioc = new_ioc()
    ioc.write("test.db", stream("bo", "go", PINI="YES") + stream("ai", "hear", SCAN="I/O Intr"))
    ioc.write("test.proto", 'Terminator = LF; go { out "GO"; } hear { in "V=%f"; }')
    port = f"drvAsynIPPortConfigure L0 {instrument.address}\nasynWaitConnect L0 20\n"
    ioc.write("st.cmd", f"{port}dbLoadRecords test.db\niocBuild\nepicsThreadSleep 0.3\niocRun\n")
    circuit = ioc.run("st.cmd", probe="hear").circuit()
    eventually(lambda: circuit.read("hear")[:3] == ([5], *GOOD))


def test_half_a_reply_is_no_value(run, instrument):
    instrument.switch_on()
    circuit = run(stream("ai", "get"), "ReplyTimeout = 20000; ReadTimeout = 20000;" + GET).circuit()
    asked = circuit.start_put("get.PROC", 1)
    eventually(lambda: instrument.heard)
    instrument.say("12")
    instrument.hang_up()
    circuit.completion(asked)
    assert circuit.read("get")[:3] == ([0], *OFFLINE)


def test_a_long_message_that_came_before_it_was_asked_for_is_read_whole(run, instrument):
    instrument.switch_on()
    database = stream("waveform", "late", FTVL="LONG", NELM=100_000)
    circuit = run(database, 'Separator = " "; ReadTimeout = 1000; late { in "%d"; }').circuit()
    threading.Thread(target=instrument.say, args=(" ".join(["314159"] * 50_000) + "\n",), daemon=True).start()
    time.sleep(1.2)
    assert circuit.process("late")[1:3] == GOOD
    assert circuit.read("late.NORD").value == 50_000


def test_a_late_answer_is_not_taken_for_the_next(run, instrument):
    instrument.switch_on()
    ioc = run(
        stream("ai", "get"), "ReplyTimeout = 1000;" + GET, commands="asynSetTraceMask L0 0 9\nasynSetTraceIOMask L0 0 2"
    )
    circuit = ioc.circuit()
    assert circuit.process("get").status == Status.TIMEOUT
    instrument.say("1\n")
    ioc.process.wait_for("L0 read 2: 1\\n")
    instrument.replies["V?"] = "2\n"
    assert circuit.process("get")[:3] == ([2], *GOOD)


@pytest.mark.parametrize("scan", ["Passive", "I/O Intr"])
def test_an_instrument_that_never_stops_talking_costs_bounded_memory_and_delays_no_other(new_ioc, instrument, scan):
    with contextlib.closing(Instrument({"V?": "5\n"})) as sound:
        for each in (instrument, sound):
            each.switch_on()
        script = f"drvAsynIPPortConfigure L0 {instrument.address}\ndrvAsynIPPortConfigure L1 {sound.address}"
        database = stream("ai", "get", SCAN=scan) + stream("ai", "other", "get", "L1")
        protocols = "ReplyTimeout = 20000; ReadTimeout = 20000; PollPeriod = 20;" + GET
        ioc = start(new_ioc(), script, database, protocols, "--limit", "reply_bytes=1M")
        circuit, before, enough = ioc.circuit(), ioc.process.megabytes("VmHWM"), threading.Event()

        def babble():
            deadline = time.monotonic() + PATIENCE
            while not enough.is_set() and time.monotonic() < deadline:
                instrument.say("x" * 65536)
            instrument.say("\n")

        (babbler := threading.Thread(target=babble, daemon=True)).start()
        ask = circuit.process if scan == "Passive" else circuit.read
        for _ in range(5):
            eventually(lambda: ask("get")[1:3] == (Status.READ, Severity.INVALID))
            assert circuit.process("other")[:3] == ([5], *GOOD)
        enough.set()
        instrument.replies["V?"] = "6\n"
        eventually(lambda: ask("get") and not babbler.is_alive())
        eventually(lambda: instrument.say("6\n") or ask("get")[:3] == ([6], *GOOD))
        assert ioc.process.megabytes("VmHWM") - before < 20
        assert ioc.log.count("WARN") < 10


def test_a_write_that_cannot_be_sent_in_time_is_never_sent(run, instrument):
    instrument.is_listening.clear()
    instrument.switch_on()
    database = stream("aao", "long", FTVL="DOUBLE", NELM=1000) + stream("longout", "next")
    circuit = run(database, 'long { out "%30000f"; } next { out "next"; }').circuit()
    circuit.put("long", [1.0] * 1000)
    assert circuit.read("long")[1:3] == (Status.WRITE, Severity.INVALID)
    instrument.is_listening.set()
    circuit.put("next", 1)
    eventually(lambda: instrument.heard, lambda heard: heard == ["next"])


def test_exchanges_take_turns_by_priority_in_a_bounded_queue(run, instrument):
    instrument.switch_on()
    names = {"low": "LOW", "hasty": "LOW", "high": "HIGH", "extra": "HIGH"}
    database = stream("ai", "get") + "".join(
        stream("longout", name, VAL=0, protocol=f"say({name})", PRIO=level) for name, level in names.items()
    )
    protocols = 'LockTimeout = 20000; ReplyTimeout = 20000; say { out "\\$1"; } hurry { LockTimeout = 10; say; }' + GET
    ioc = run(database.replace("say(hasty)", "hurry(hasty)"), protocols, "--limit", "port_queue=2", *HTTP)
    circuit = ioc.circuit()
    circuit.write("get.PROC", 1)
    eventually(lambda: instrument.heard)
    assert circuit.process("hasty").status == Status.TIMEOUT
    circuit.write("low", 1)
    circuit.write("high", 1)
    eventually(lambda: metrics(ioc)["port_waiting L0"] == 2)
    assert circuit.process("extra").status == Status.TIMEOUT
    instrument.say("1\n")
    eventually(lambda: instrument.heard, lambda heard: heard == ["V?", "high", "low"])


def test_a_mute_instrument_does_not_hold_up_start_up_for_each_of_its_records(run, instrument):
    instrument.switch_on()
    ioc = run("".join(stream("ao", f"set{n}", "set") for n in range(100)), SETPOINT)
    assert len(instrument.heard) < 100
    instrument.replies["SP?"] = "4\n"
    eventually(lambda: ioc.circuit().read("set99")[:3] == ([4], *GOOD))


def test_udp(new_ioc):
    with socket.socket(type=socket.SOCK_DGRAM) as device:
        device.bind((LOOPBACK, 0))
        device.settimeout(PATIENCE)
        script = f'drvAsynIPPortConfigure L0 "{LOOPBACK}:{device.getsockname()[1]} UDP"'
        circuit = start(new_ioc(), script, stream("ai", "get"), "ReplyTimeout = 20000;" + GET).circuit()
        asked = circuit.start_put("get.PROC", 1)
        question, sender = device.recvfrom(100)
        device.sendto(b"8\n", sender)
        circuit.completion(asked)
        assert (question, circuit.read("get")[:3]) == (b"V?\n", ([8], *GOOD))


def test_a_terminal_server_is_told_the_line_s_options(new_ioc, instrument):
    instrument.switch_on()
    script = (
        f'drvAsynIPPortConfigure L0 "{instrument.address} COM"\nasynWaitConnect L0 20\nasynSetOption L0 0 baud 9600'
    )
    circuit = start(
        new_ioc(), script, stream("longin", "get"), 'get { ReplyTimeout = 20000; out 255; in "%02r"; }'
    ).circuit()
    asked = circuit.start_put("get.PROC", 1)
    assert eventually(lambda: instrument.heard)[0].endswith("\xff\xfa\x2c\x01\0\0\x25\x80\xff\xf0\xff\xff")
    instrument.say("\xff\xfd\x2c\x01\xff\xfa\x2c\x65\0\0\x25\x80\xff\xf0\xff\xff\n")
    circuit.completion(asked)
    assert circuit.read("get")[:3] == ([0x1FF], *GOOD)


def test_a_serial_line_takes_its_options_and_is_opened_again_when_it_is_back(new_ioc):
    ioc = new_ioc()
    options = "".join(f"asynSetOption L0 0 {option}\n" for option in ("baud 19200", "stop 2", "crtscts Y", "ixoff Y"))
    database = stream("ai", "get") + record("asyn", "port", PORT="L0")
    circuit = start(
        ioc, f"drvAsynSerialPortConfigure L0 tty\n{options}", database, "ReplyTimeout = 20000;" + GET
    ).circuit()
    assert circuit.process("get")[1:3] == OFFLINE
    for value, baud in [(1, termios.B19200), (2, termios.B115200)]:
        device, line = pty.openpty()
        (ioc.folder / "tty").symlink_to(os.ttyname(line))
        eventually(lambda: circuit.read("port.CNCT", Dbr.STRING).value == "Connect")
        inputs, _, controls, _, _, speed, _ = termios.tcgetattr(line)
        assert (speed, inputs & termios.IXOFF) == (baud, termios.IXOFF)
        assert controls & termios.CSTOPB
        assert [circuit.read(f"port.{field}", Dbr.STRING).value for field in ("SBIT", "FCTL")] == ["2", "Hardware"]
        asked = circuit.start_put("get.PROC", 1)
        assert os.read(device, 100) == b"V?\n"
        os.write(device, b"%d\n" % value)
        circuit.completion(asked)
        assert circuit.read("get")[:3] == ([value], *GOOD)
        circuit.put("port.BAUD", "115200")
        (ioc.folder / "tty").unlink()
        os.close(line)
        os.close(device)
        eventually(lambda: circuit.read("port.CNCT", Dbr.STRING).value == "Disconnect")


def test_the_shell_talks_reports_and_traces(run, instrument):
    instrument.replies = {"*IDN?": "ACME\x1b\n"}
    instrument.switch_on()
    tracing = "asynSetTraceMask L0 0 ERROR+DRIVER\nasynSetTraceIOMask L0 0 HEX\nasynSetTraceIOTruncateSize L0 0 3\n"
    talking = 'asynSetTraceFile L0 0 trace\nasynOctetConnect it L0 0 20\nasynOctetWriteRead it "*IDN?"\nasynReport 1'
    ioc = run(record("ai", "any"), commands=LINES + tracing + talking)
    assert "ACME\\x1b\n" in ioc.process.wait_for("input EOS")
    assert f"L0: connected to {instrument.address}\n    1 exchanges, 0 timeouts" in ioc.process.stdout
    trace = eventually(lambda: (ioc.folder / "trace").read_text().splitlines(), lambda lines: len(lines) == 2)
    assert [line.split(" ", 2)[2] for line in trace] == ["L0 write 6: 2a 49 44", "L0 read 6: 41 43 4d"]


def test_the_asyn_record_talks_and_sets_its_port(run, instrument):
    instrument.replies = {"*IDN?": "ACME\t42\n", "\0\1": "\2\n\3"}
    instrument.switch_on()
    ioc = run(record("asyn", "port", PORT="L0", TMOT=20) + record("asyn", "twin", PORT="L0"), commands=LINES)
    circuit = ioc.circuit()

    def fields(*names):
        return [circuit.read(f"port.{name}", Dbr.STRING).value for name in names]

    circuit.put("port.AOUT", "*IDN?")
    assert fields("AINP", "TINP", "NORD", "NAWT", "EOMR", "SEVR") == [
        "ACME\t42",
        "ACME\\t42",
        "7",
        "5",
        "Eos",
        "NO_ALARM",
    ]
    for name, value in [("OFMT", "Binary"), ("IFMT", "Binary"), ("NRRD", 3), ("BOUT", [0, 1, 10])]:
        circuit.put(f"port.{name}", value)
    assert circuit.read("port.BINP").values == [2, 10, 3]
    for name, value in [("TMOT", 0.01), ("TMOD", "Read"), ("PROC", 1), ("TB3", "On"), ("IEOS", "\\r")]:
        circuit.put(f"port.{name}", value)
    assert fields("STAT", "SEVR", "TMSK") == ["READ", "MAJOR", "9"]
    eventually(lambda: [circuit.read(f"twin.{name}", Dbr.STRING).value for name in ("TB3", "IEOS")] == ["On", "\\r"])
    circuit.put("port.CNCT", "Disconnect")
    eventually(lambda: fields("CNCT") == ["Disconnect"])
    circuit.put("port.CNCT", "Connect")
    eventually(lambda: fields("CNCT") == ["Connect"] and instrument.connections == 2)
    circuit.put("port.TFIL", "st.cmd")
    assert bytes(circuit.read("port.ERRS").values).startswith(b"cannot make the trace file")


def test_the_octet_device_types(run, instrument):
    instrument.replies = {"*IDN?": "ACME\n"}
    instrument.switch_on()
    at = "@asyn(L0, 0, 20)"
    database = (
        record("stringin", "fixed", DTYP="asynOctetCmdResponse", INP=f"{at}*IDN?")
        + record("waveform", "fetched", DTYP="asynOctetWriteRead", INP=f"{at}question", FTVL="CHAR", NELM=20)
        + record("stringout", "question", VAL="*IDN?")
        + record("lsi", "heard", DTYP="asynOctetRead", INP=at, SCAN="I/O Intr")
        + record("stringin", "mute", DTYP="asynOctetRead", INP="@asyn(L0, 0, 0.01)")
        + record("lso", "send", DTYP="asynOctetWrite", OUT=at)
    )
    circuit = run(database, commands=LINES).circuit()
    assert circuit.process("fixed")[:3] == (["ACME"], *GOOD)
    assert circuit.process("fetched")[:3] == (list(b"ACME"), *GOOD)
    assert circuit.process("mute").status == Status.TIMEOUT
    circuit.put("send", "hello")
    instrument.say("news\n")
    eventually(lambda: circuit.read("heard").values == ["news"] and instrument.heard[2:] == ["hello"])
