"""Modbus against pymodbus's server, on each kind of link."""

import contextlib
import os
import pty
import select
import signal
import subprocess
import sys
import threading
import tty

import pytest

from harness import ROOT, SERVER, Port, Severity, Status, eventually, record
from harness.instrument import start
from test_stream import GOOD

pytestmark = pytest.mark.oxioc_only

LINKS = ["tcp", "rtu", "ascii", "udp"]


@contextlib.contextmanager
def null_modem():
    """The names of two serial lines that are joined to each other."""
    (one, near), (other, far) = pty.openpty(), pty.openpty()
    tty.setraw(near)
    tty.setraw(far)
    done = threading.Event()

    def carry():
        while not done.is_set():
            for end in select.select([one, other], [], [], 0.1)[0]:
                os.write(one + other - end, os.read(end, 4096))

    (carrier := threading.Thread(target=carry)).start()
    try:
        yield os.ttyname(near), os.ttyname(far)
    finally:
        done.set()
        carrier.join()
        for end in (one, near, other, far):
            os.close(end)


class Plc:
    def __init__(self, ioc, link, stack):
        self.ioc, self.link = ioc, link
        if link in ("tcp", "udp"):
            stack.callback((claimed := Port()).release)
            self.place = claimed.number
            port = f'drvAsynIPPortConfigure plc "127.0.0.1:{self.place} {link}" 0 0 1'
        else:
            near, self.place = stack.enter_context(null_modem())
            port = f"drvAsynSerialPortConfigure plc {near}"
        self.script = f"{port}\nmodbusInterposeConfig plc {LINKS.index(link)} 20000\n"
        self.switch_on()

    def switch_on(self):
        self.process = self.ioc.client(
            sys.executable, "-P", ROOT / "protocol-tests/harness/plc.py", self.link, str(self.place)
        )
        self.process.wait_for("serving")

    def run(self, blocks, database):
        """`blocks` has each one's function, start, length and so on."""
        script = "".join(f"drvModbusAsynConfigure {name} plc 7 {block}\n" for name, block in blocks.items())
        return start(self.ioc, self.script + script, database).circuit()


@pytest.fixture
def plc(new_ioc, request):
    with contextlib.ExitStack() as stack:
        yield Plc(new_ioc(), getattr(request, "param", "tcp"), stack)


def reader(kind, name, dtyp, address, **fields):
    return record(kind, name, DTYP=f"asyn{dtyp}", INP=address, SCAN="I/O Intr", **fields)


def writer(kind, name, dtyp, address, **fields):
    return record(kind, name, DTYP=f"asyn{dtyp}", **{"INP" if kind == "waveform" else "OUT": address}, **fields)


def settle(circuit, **expected):
    wanted = {name: (values, *GOOD) for name, values in expected.items()}
    eventually(lambda: {name: circuit.read(name)[:3] for name in expected}, lambda seen: seen == wanted)


@pytest.mark.parametrize("plc", LINKS, indirect=True)
def test_every_function(plc):
    blocks = {f"F{function}": f"{function} 10 8 UINT16 20" for function in (1, 2, 3, 4, 5, 6, 15, 16)}
    words = {"FTVL": "LONG", "NELM": 4}
    database = "".join(
        reader("waveform", f"f{function}", "Int32ArrayIn", f"@asyn(F{function} 1)", **words)
        for function in (1, 2, 3, 4)
    )
    database += writer("bo", "f5", "UInt32Digital", "@asynMask(F5 1 1)") + writer(
        "longout", "f6", "Int32", "@asyn(F6 1)"
    )
    database += "".join(
        writer("waveform", f"f{function}", "Int32ArrayOut", f"@asyn(F{function} 2)", **words) for function in (15, 16)
    )
    circuit = plc.run(
        blocks | {"F23": "223 10 8 UINT16 0"}, database + writer("longout", "f23", "Int32", "@asyn(F23 4)")
    )
    assert [circuit.read(name).value for name in ("f5", "f6")] == [1, 1011]
    settle(circuit, f1=[1, 0, 1, 0], f2=[0, 1, 0, 1], f3=[1011, 1012, 1013, 1014], f4=[11, 12, 13, 14])
    for name, value in {"f5": 0, "f15": [1, 0, 1], "f6": 5, "f16": [6, 7], "f23": 8}.items():
        circuit.put(name, value)
        assert circuit.read(name)[1:3] == GOOD
    settle(circuit, f1=[0, 1, 0, 1], f3=[5, 6, 7, 8])


def test_data_types_masks_and_conversions(plc):
    database = (
        writer("ao", "set:real", "Float64", "@asyn(out 0)FLOAT32_BE", ASLO=2)
        + reader("ai", "real", "Float64", "@asyn(in 0)FLOAT32_BE")
        + reader("longin", "high", "Int32", "@asyn(in 0)")
        + writer("int64out", "set:wide", "Int64", "@asyn(out 2)INT64_LE")
        + reader("int64in", "wide", "Int64", "@asyn(in 2)int64_le")
        + writer("stringout", "set:text", "OctetWrite", "@asyn(out 6)ZSTRING_HIGH_LOW=6")
        + reader("stringin", "text", "OctetRead", "@asyn(in 6)STRING_LOW_HIGH=6")
        + writer("mbbo", "set:bits", "UInt32Digital", "@asynMask(out 10 0xF0)")
        + reader("mbbiDirect", "bits", "UInt32Digital", "@asynMask(in 10 0xFFF)")
        + writer("longout", "set:adc", "Int32", "@asyn(out 11)")
        + reader("ai", "adc", "Int32", "@asynMask(in 11 -12)", LINR="LINEAR", EGUL=-2047, EGUF=2047)
        + record("ai", "mean", DTYP="asynFloat64Average", INP="@asyn(in 12)", SCAN="I/O Intr", SVAL=3)
        + record("waveform", "series", DTYP="asynInt32TimeSeries", INP="@asyn(in 13)", FTVL="LONG", NELM=3)
    )
    circuit = plc.run({"in": "3 0 20 UINT16 20", "out": "16 0 20 UINT16 1"}, database)
    assert circuit.read("set:bits").value == 0xF
    for name, value in {"real": 3, "wide": -5e9, "text": "abcdefg", "bits": 1, "adc": 0xFFE}.items():
        circuit.put(f"set:{name}", value)
    circuit.put("series.RARM", 1)
    settle(
        circuit,
        real=[1.5],
        high=[0x3FC0],
        wide=[-5e9],
        text=["badc"],
        bits=[0x312],
        adc=[-2],
        mean=[1012],
        series=[1013] * 3,
    )


def test_absolute_addressing_exceptions_and_statistics(plc):
    database = (
        writer("longout", "set", "Int32", "@asyn(out 100)")
        + record("longin", "get", DTYP="asynInt32", INP="@asyn(in 100)")
        + record("longin", "beyond", DTYP="asynInt32", INP="@asyn(in 5000)")
        + "".join(
            record("longin", name, DTYP="asynInt32", INP=f"@asyn(in 0){name}") for name in ("READ_OK", "IO_ERRORS")
        )
    )
    circuit = plc.run({"in": "3 -1 1 UINT16 0", "out": "6 -1 1 UINT16 1"}, database)
    assert circuit.read("set").value == 1100
    circuit.put("set", 9)
    assert circuit.process("get")[:3] == ([9], *GOOD)
    assert circuit.process("beyond")[1:3] == (Status.READ, Severity.INVALID)
    assert circuit.read("beyond.AMSG").value == "exception 2: illegal data address"
    assert [circuit.process(name).value for name in ("READ_OK", "IO_ERRORS")] == [1, 1]


def test_a_bit_processes_only_when_it_changes_and_a_number_at_each_poll(plc):
    database = reader("bi", "bit", "UInt32Digital", "@asynMask(in 0 1)", FLNK="bits") + reader(
        "longin", "word", "Int32", "@asyn(in 0)", FLNK="words"
    )
    database += writer("bo", "poll", "Int32", "@asyn(in 0)MODBUS_READ") + writer(
        "longout", "set", "Int32", "@asyn(out 0)"
    )
    database += record("calc", "bits", CALC="VAL+1") + record("calc", "words", CALC="VAL+1")
    circuit = plc.run({"in": "3 0 1 0 0", "out": "6 0 1 0 0"}, database)
    for polls, (value, changes) in enumerate([(2, 1), (4, 1), (5, 2)], 1):
        circuit.put("set", value)
        circuit.put("poll", 1)
        settle(circuit, word=[value], words=[polls], bits=[changes])


def test_a_plc_that_goes_away_gives_alarms_and_is_not_written_to_later(plc):
    database = reader("longin", "get", "Int32", "@asyn(in 0)") + writer("longout", "set", "Int32", "@asyn(out 0)")
    circuit = plc.run({"in": "3 0 1 0 20", "out": "6 0 1 0 1"}, database)
    circuit.put("set", 1)
    settle(circuit, get=[1])
    plc.process.signal(signal.SIGKILL)
    eventually(lambda: circuit.read("get")[1:3] == (Status.COMM, Severity.INVALID))
    circuit.put("set", 2)
    assert circuit.read("set")[1:3] == (Status.COMM, Severity.INVALID)
    plc.switch_on()
    settle(circuit, get=[1000])
    assert plc.ioc.log.count("WARN") < 10


def test_check_explains_an_address(new_ioc):
    ioc = new_ioc()
    addresses = ["@asyn(in 9)INT32_LE", "@asyn(in 0)FLOAT32LE", "@asyn(im 0)", "@asyn(plc 0)", "@asyn in"]
    tagged = 'record(ao, "o") { field(DTYP, "asynInt32") field(OUT, "@asyn(in 0)") info(asyn:READBACK, "1") }\n'
    readers = "".join(reader("ai", f"r{n}", "Int32", address) for n, address in enumerate(addresses))
    ioc.write("test.db", tagged + readers)
    script = "drvAsynIPPortConfigure plc 127.0.0.1:1\nmodbusInterposeConfig plc 0\n"
    ioc.write(
        "st.cmd",
        script
        + "drvModbusAsynConfigure in plc 1 3 0 10\ndrvModbusAsynConfigure big plc 1 3 0 126\n"
        + "dbLoadRecords test.db\niocInit",
    )
    report = subprocess.run([*SERVER, "check", "st.cmd"], cwd=ioc.folder, capture_output=True, text=True).stderr
    for words in [
        "from 1 to 125",
        "offset 9 does not fit",
        "did you mean `FLOAT32_LE`",
        "no port `im`",
        "only text",
        "must be `@asyn(",
        "`asyn:READBACK` has no effect",
    ]:
        assert words in report
    assert "6 errors" in report
