"""The command line, the ready message, and databases that must not start."""

import os
import signal
from pathlib import Path

import pytest

from harness import PLANT, ROOT, eventually, record, search

BAD = {
    # The database, the line of its fault, and the text at fault.
    "unknown field": ('record(ai, "a") {\n    field(HIHO, "1")\n}\n', 2, "HIHO"),
    "unknown type": ('\n\nrecord(analog, "a") {}\n', 3, "analog"),
    "unknown choice": ('record(ai, "a") {\n\n    field(SCAN, "often")\n}\n', 3, "often"),
    "unknown device": ('record(ai, "a") {\n    field(DTYP, "OPCUA")\n}\n', 2, "OPCUA"),
    "not a number": ('record(longout, "a") {\n    field(DRVH, "plenty")\n}\n', 2, "plenty"),
    "bad expression": ('record(calc, "a") {\n    field(CALC, "A+*B")\n}\n', 2, "A+*B"),
    "undefined macro": ('record(ai, "a") {\n    field(EGU, "$(UNITS)")\n}\n', 2, "UNITS"),
    "open string": ('record(ai, "a") {\n    field(EGU, "mm)\n}\n', 2, "mm"),
    "two types": ('record(ai, "twice") {}\nrecord(ao, "twice") {}\n', 2, "twice"),
    "alias of nothing": ('record(ai, "a") {}\nalias("absent", "b")\n', 2, "absent"),
    "missing include": ('record(ai, "a") {}\ninclude "absent.db"\n', 2, "absent.db"),
}


def refusal(ioc, database):
    ioc.write("bad.db", database)
    process = ioc.launch("-S", "-d", "bad.db")
    assert process.wait() > 0
    assert search(ioc.port.number, "a", 0.01) is None
    return process.stderr


@pytest.mark.parametrize("fault", BAD)
def test_a_bad_database_stops_start_up(new_ioc, fault):
    assert "bad.db" in refusal(new_ioc(), BAD[fault][0])


@pytest.mark.oxioc_only
@pytest.mark.parametrize("fault", BAD)
def test_the_report_gives_file_line_and_text(new_ioc, fault):
    database, line, text = BAD[fault]
    report = refusal(new_ioc(), database)
    assert f"bad.db:{line}:" in report
    assert text in report


def test_a_missing_database_stops_start_up(new_ioc):
    process = new_ioc().launch("-S", "-d", "absent.db")
    assert process.wait() > 0
    assert "absent.db" in process.stderr


def test_each_m_replaces_the_macros_before_it(new_ioc):
    ioc = new_ioc()
    ioc.write("one.db", record("stringout", "$(P)text", VAL="$(TEXT=default)"))
    ioc.run("-S", "-m", "P=a:,TEXT=given", "-d", "one.db", "-m", "P=b:", "-d", "one.db", probe="b:text")
    assert ioc.caget("-t", "a:text", "b:text").split() == ["given", "default"]


def test_a_script_goes_on_after_a_failing_command(new_ioc):
    ioc = new_ioc()
    ioc.write("one.db", record("longout", "$(P)n", VAL=4))
    ioc.write("st.cmd", 'dbLoadRecords("absent.db")\nnoSuchCommand\ndbLoadRecords("one.db", "P=a:")\niocInit\n')
    assert ioc.run("-S", "st.cmd", probe="a:n").caget("-t", "a:n") == "4"
    assert "noSuchCommand" in ioc.process.stderr


@pytest.mark.oxioc_only
def test_the_ready_message_gives_records_and_port(plant):
    plant.process.wait_for(f"ready: {PLANT.count('record(')} records on port {plant.tcp_port}")


@pytest.mark.oxioc_only
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_the_server_cleanly(plant, circuit, number):
    plant.process.wait_for("ready:")
    plant.process.signal(number)
    assert plant.process.wait() == 0
    assert circuit.last_words() == []


@pytest.mark.oxioc_only
@pytest.mark.parametrize("flags", [(), ("--real-time",)])
def test_scans_have_real_time_priority_only_if_asked_or_say_why_not(new_ioc, flags):
    ioc = new_ioc().serve(record("calc", "count", CALC="VAL+1", SCAN=".1 second"), *flags)
    circuit = ioc.circuit()
    eventually(lambda: circuit.read("count").value, lambda count: count > 0)
    tasks = Path(f"/proc/{ioc.process.popen.pid}/task").iterdir()
    real_time = {(task / "comm").read_text().strip() for task in tasks if os.sched_getscheduler(int(task.name))}
    assert "CA" not in real_time
    if not flags:
        assert not real_time
        assert "real-time" not in ioc.log
    elif "scan" not in real_time:
        ioc.process.wait_for("a scan thread cannot have real-time priority")


@pytest.mark.oxioc_only
def test_the_reference_is_printed_whole_or_for_one_type(new_ioc):
    whole, one, wrong = (new_ioc().launch("reference", *words) for words in ((), ("longout",), ("longuot",)))
    assert [whole.wait(), one.wait(), wrong.wait()] == [0, 0, 1]
    assert whole.stdout == (ROOT / "docs/records.md").read_text()
    assert one.stdout.startswith("## longout\n")
    assert one.stdout in whole.stdout
    assert "did you mean `longout`" in wrong.stderr
