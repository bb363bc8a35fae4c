"""Every example and the demo, used as their comments say."""

import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from harness import ROOT, SERVER, Dbr, Severity, Status, eventually

EXAMPLES = ROOT / "examples"


@pytest.fixture
def example(new_ioc):
    def start(name, probe):
        return new_ioc().run("-d", str(EXAMPLES / name), probe=probe)

    return start


def test_each_example_database_has_a_test():
    assert [path.name for path in EXAMPLES.glob("*.db") if f"test_{path.stem}" not in globals()] == []


def test_int64in(example):
    ioc = example("int64in.db", "pulses:total")
    circuit = ioc.circuit()
    for value, severity in [(900, "NO_ALARM"), (1200, "MINOR"), (960, "MINOR"), (940, "NO_ALARM")]:
        circuit.put("pulses:raw", value)
        seen = circuit.read("pulses:total")
        assert (seen.value, seen.severity) == (value, Severity[severity])
    ioc.caput("pulses:raw", 9007199254740993)
    assert ioc.caget("-t", "-s", "pulses:total") == "9007199254740993"


def test_vacuum(example):
    circuit = example("vacuum.db", "bl1:permit").circuit()
    eventually(lambda: circuit.read("bl1:permit").severity, lambda severity: severity == Severity.MAJOR)
    circuit.put("bl1:leak", 0)
    eventually(lambda: circuit.read("bl1:permit"), lambda seen: (seen.value, seen.severity) == (1, Severity.NO_ALARM))
    assert circuit.read("bl1:valve").value == 1


def test_longout(example):
    circuit = example("longout.db", "motor:drive").circuit()
    for demand, output in [(30, 30), (500, 100), (-2000, 0)]:
        circuit.put("motor:demand", demand)
        assert circuit.read("motor:hardware").value == output
    assert circuit.read("motor:drive").severity == Severity.INVALID


def test_event(example):
    circuit = example("event.db", "shot:trigger").circuit()
    charge = circuit.subscribe("shot:charge")
    circuit.update(charge)
    for expected in (2.5, 5):
        circuit.process("shot:trigger")
        assert circuit.update(charge).value == expected


@pytest.mark.oxioc_only
def test_sub(example):
    circuit = example("sub.db", "room:mean").circuit()
    assert circuit.read("room:mean").value == 21
    circuit.put("room:north", 40)
    assert circuit.read("room:mean")[:3] == ([31], Status.HIGH, Severity.MINOR)


def built(ioc, example):
    """Compiles an example as its script says."""
    shutil.copytree(EXAMPLES / example, ioc.folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("include"))
    subprocess.run([*SERVER, "headers", "include"], cwd=ioc.folder, check=True)
    compile_line = re.search(r"cc .*", (ioc.folder / "st.cmd").read_text())[0]
    subprocess.run(compile_line.split(), cwd=ioc.folder, check=True)
    return ioc


def test_c_routine(new_ioc):
    ioc = built(new_ioc(), "c-routine")
    circuit = ioc.run("st.cmd", probe="heater:power").circuit()
    ioc.process.wait_for("heater:power is computed in C")
    circuit.put("heater:voltage", 100)
    assert circuit.read("heater:power").value == 200
    circuit.put("heater:power.B", 0)
    assert circuit.read("heater:power")[1:3] == (Status.SOFT, Severity.INVALID)


def test_c_device(new_ioc):
    ioc = built(new_ioc(), "c-device")
    circuit = ioc.run("st.cmd", probe="beam:pulses2").circuit()
    ioc.process.wait_for("4 counters, which interrupt every 0.1 s")
    pulses = circuit.subscribe("beam:pulses2")
    first = circuit.update(pulses).value
    later = eventually(lambda: circuit.update(pulses), lambda update: update.value >= first + 6)
    assert (later.value % 3, later.severity) == (0, Severity.NO_ALARM)


@pytest.mark.oxioc_only
def test_interrupt(new_ioc):
    # scripts/test builds what `cargo run --example interrupt` runs.
    circuit = new_ioc((str(ROOT / "target/quick/examples/interrupt"),)).run(probe="pulses").circuit()
    assert circuit.read("pulses.RTYP").value == "int64in"
    assert circuit.read("pulses.SCAN", Dbr.STRING).value == "I/O Intr"
    pulses = circuit.subscribe("pulses")
    first = circuit.update(pulses).value
    eventually(lambda: circuit.update(pulses).value, lambda count: count >= first + 2)


@pytest.mark.oxioc_only
def test_totaliser(new_ioc):
    """A registered record type gets all that Base's get."""
    program, database = (str(ROOT / "target/quick/examples/record_type"),), (EXAMPLES / "totaliser.db").read_text()
    ioc = new_ioc(program)
    ioc.write("test.db", database)
    circuit = ioc.run("--state-dir", "state", "-d", "test.db", probe="water:used").circuit()
    used = circuit.subscribe("water:used")
    eventually(lambda: circuit.update(used).value, lambda litres: litres > 0.1)
    circuit.put("water:flow", 0)
    eventually(lambda: circuit.read("water:used.RATE").value, lambda rate: rate == 0)
    circuit.put("water:used", 2000)
    eventually(lambda: circuit.read("water:used")[:3], lambda seen: seen == ([2000], Status.HIGH, Severity.MINOR))

    ioc.process.type_in("dbpr water:used 4")
    assert re.search(r"TBAS *: 60", ioc.process.wait_for("TBAS"))
    ioc.write("test.db", database.replace('"l"', '"litres"'))
    assert "1 changed" in ioc.reload()
    assert circuit.read("water:used", Dbr.CTRL_DOUBLE).units == "litres"
    ioc.stop()
    ioc.write("test.db", database.replace('"30"', '"0"'))
    assert (
        ioc.run("--state-dir", "state", "-d", "test.db", probe="water:used").circuit().read("water:used").value == 2000
    )

    ioc.write("typo.db", database.replace("TBAS", "TBAZ"))
    check = ioc.launch("check", "-d", "typo.db")
    assert check.wait() == 1
    assert "did you mean `TBAS`" in check.stdout + check.stderr
    page = ioc.launch("reference", "totaliser")
    assert page.wait() == 0
    assert "| `TBAS` | DOUBLE | 1 |  | Seconds in the rate's unit of time |" in page.stdout


@pytest.mark.oxioc_only
def test_demo(new_ioc):
    ioc = new_ioc().run("demo", probe="demo:count")
    assert "demo:" in ioc.process.wait_for("camonitor")
    circuit = ioc.circuit()
    kinds = {circuit.read(f"demo:{name}.RTYP").value for name in ("count", "setpoint", "tick", "temperature")}
    assert kinds == {"int64in", "longout", "event", "sub"}

    count = circuit.subscribe("demo:count")
    circuit.update(count)
    counts = [circuit.update(count).value for _ in range(3)]
    assert counts == [counts[0], counts[0] + 1, counts[0] + 2]

    circuit.put("demo:setpoint", 500)
    assert circuit.read("demo:setpoint").value == 100
    eventually(lambda: circuit.read("demo:temperature").severity, lambda severity: severity == Severity.MAJOR)
    assert circuit.read("demo:temperature", Dbr.CTRL_DOUBLE).units == "degC"
    assert max(circuit.read("demo:history").values) > 60


def test_the_phoebus_display_names_channels_of_the_demo(new_ioc):
    display = ElementTree.parse(ROOT / "examples/displays/demo.bob")
    names = {element.text for tag in ("pv_name", "y_pv") for element in display.iter(tag)}
    circuit = new_ioc().run("demo", "-S", probe="demo:setpoint").circuit()
    assert len(names) == 9
    assert all(circuit.create(name) for name in names)
