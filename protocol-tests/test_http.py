"""What supervisors see: the pages of --http, the notice to systemd, and the log."""

import json
import re
import signal
import socket
import subprocess

import pytest

from harness import PATIENCE, PLANT, ROOT, ROUTINES, SERVER, eventually, record
from harness.instrument import start
from harness.network import LOOPBACK
from harness.web import HTTP, address, get, metrics

pytestmark = pytest.mark.oxioc_only


def health_command(ioc):
    return subprocess.run([*SERVER, "health", "{}:{}".format(*address(ioc))], capture_output=True, text=True)


def test_metrics_count_clients_records_and_links(watched):
    alarmed = record("ao", "set", HIGH=5, HSV="MINOR", FLNK="next") + record("calc", "next", CALC=1)
    ioc = watched(alarmed + record("ai", "far", INP="elsewhere") + record("calc", "tick", SCAN="10 second", CALC=1))
    circuit = ioc.circuit()
    subscription = circuit.subscribe("set")
    circuit.update(subscription)
    circuit.put("set", 7)
    circuit.update(subscription)
    expected = {"circuits": 1, "channels": 1, "subscriptions": 1, "updates_sent_total": 2, "links_disconnected": 1}
    seen = eventually(lambda: metrics(ioc), lambda seen: expected.items() <= seen.items())
    assert (seen["records MINOR"], seen["records MAJOR"], seen["scan_records 10 second"]) == (1, 0, 1)
    assert seen["records NO_ALARM"] + seen["records INVALID"] == 3
    assert seen["records_processed_total"] >= 2
    assert seen["requests_total"] >= 3


def test_metrics_follow_reloads_and_the_count_of_processing_never_falls(watched):
    ioc = watched(record("ao", "kept") + record("ao", "gone"))
    ioc.caput("gone", 1)
    assert metrics(ioc)["records_processed_total"] == 1
    for text, outcome, successful in [(record("ao", "kept"), "applied", 1), ("nonsense", "refused", 0)]:
        ioc.write("test.db", text)
        ioc.process.signal(signal.SIGHUP)
        seen = eventually(lambda: metrics(ioc), lambda seen, key=f"reloads_total {outcome}": seen[key] == 1)
        assert (seen["last_reload_successful"], seen["records_processed_total"]) == (successful, 1)


def test_metrics_tell_of_the_last_save(watched):
    ioc = watched('record(ao, set) { info(autosaveFields, "VAL") }', "--state-dir", "state")
    ioc.caput("set", 1)
    file = ioc.folder / "state/oxioc.sav"
    seen = eventually(lambda: metrics(ioc), lambda seen: seen[f"saves_total {file}"] > 0)
    assert (seen[f"last_save_successful {file}"], seen[f"save_failures_total {file}"]) == (1, 0)
    assert seen[f"last_save_timestamp_seconds {file}"] == pytest.approx(file.stat().st_mtime, abs=PATIENCE)


def test_the_manual_lists_every_metric(new_ioc, instrument):
    ioc = new_ioc(EPICS_IOC_LOG_INET=LOOPBACK, EPICS_IOC_LOG_PORT=instrument.port.number)
    start(
        ioc,
        f"iocLogInit\ndrvAsynIPPortConfigure L0 {instrument.address}",
        PLANT,
        "",
        *HTTP,
        "--state-dir",
        "state",
        "--pva",
    )
    ioc.process.signal(signal.SIGHUP)
    ioc.process.wait_for("reloaded")
    listed = set(re.findall(r"`oxioc_(\w+)", (ROOT / "docs/monitoring.md").read_text()))
    assert {name.split()[0] for name in metrics(ioc)} == listed


def test_readiness_follows_start_up_and_pauses(new_ioc):
    ioc = new_ioc()
    ioc.write("test.db", PLANT)
    shell = ioc.launch(*HTTP).popen.stdin
    assert [get(ioc, "/readyz"), get(ioc, "/healthz")] == [(503, "starting\n"), (200, "ok\n")]
    assert metrics(ioc) == {"ready": 0}
    for line, answer in [("dbLoadRecords test.db\niocInit", "ok\n"), ("iocPause", "paused\n"), ("iocRun", "ok\n")]:
        shell.write(f"{line}\n".encode())
        shell.flush()
        expected = (200 if answer == "ok\n" else 503, answer)
        eventually(lambda: get(ioc, "/readyz"), expected.__eq__)


def test_health_fails_while_a_scan_is_stuck(watched):
    ioc = watched(record("sub", "stuck", SNAM="block"), routines=ROUTINES)
    assert health_command(ioc).returncode == 0
    ioc.circuit().write("stuck.SCAN", ".1 second")
    assert "`.1 second` scan is stuck" in eventually(lambda: get(ioc, "/healthz"), lambda reply: reply[0] == 503)[1]
    asked = health_command(ioc)
    assert (asked.returncode, "is stuck" in asked.stderr) == (1, True)
    assert metrics(ioc)["records_busy"] == 1


def test_health_fails_while_clients_wait_for_a_record_that_is_stuck(watched):
    ioc = watched(record("sub", "stuck", SNAM="block"), routines=ROUTINES)
    ioc.circuit().write("stuck.PROC", 1)
    eventually((ioc.folder / "stuck.blocked").exists)
    ioc.tool("caget", "stuck")
    assert "is held up" in eventually(lambda: get(ioc, "/healthz"), lambda reply: reply[0] == 503)[1]
    ioc.write("release", "")
    eventually(lambda: get(ioc, "/healthz"), (200, "ok\n").__eq__)


def test_a_file_name_stays_text_among_the_metrics(watched):
    ioc = watched(PLANT, "--state-dir", 'a"\x1b\r\n')
    assert any(name.endswith('a"\\x1b\\r\n/oxioc.sav') for name in metrics(ioc))


def test_the_pages_can_only_be_read(watched):
    ioc = watched(PLANT)
    assert [get(ioc, "/other")[0], get(ioc, "/metrics", "POST")[0], get(ioc, "/readyz?x", "HEAD")] == [
        404,
        405,
        (200, ""),
    ]


def test_idle_and_bad_clients_keep_nobody_out(watched):
    ioc = watched(PLANT)
    before, idle = ioc.process.descriptors, []
    for _ in range(200):
        idle.append(socket.create_connection(address(ioc), PATIENCE))
        idle[-1].sendall(b"GET /met")
    assert get(ioc, "/healthz") == (200, "ok\n")
    assert ioc.process.descriptors <= before + 64
    for request, status in [
        (b"\xff\0 nonsense\r\n\r\n", b" 400 "),
        (b"GET / HTTP/1.1\r\nX: ".ljust(32768, b"x"), b" 431 "),
    ]:
        with socket.create_connection(address(ioc), PATIENCE) as client:
            client.sendall(request)
            assert status in client.recv(100)
    assert idle[-1].recv(1) == b"", "a client that never finishes is cut off"
    for client in idle:
        client.close()


def test_an_address_that_is_taken_stops_start_up(watched, new_ioc):
    second = new_ioc().launch("demo", "-S", "--http", "{}:{}".format(*address(watched(PLANT))))
    assert second.wait() == 2
    assert "Address already in use" in second.stderr


@pytest.mark.parametrize("is_abstract", [False, True])
def test_systemd_is_told_when_clients_are_served(new_ioc, tmp_path, is_abstract):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("\0" * is_abstract + f"{tmp_path}/n")
        systemd.settimeout(PATIENCE)
        ioc = new_ioc(NOTIFY_SOCKET="@" * is_abstract + f"{tmp_path}/n")
        ioc.launch("demo", "-S")
        assert systemd.recv(100) == b"READY=1"
        assert ioc.circuit().read("demo:setpoint").value == 40


def test_the_log_can_be_filtered_json(new_ioc):
    ioc = new_ioc().serve(PLANT, "--log", "error", "--log-format", "json")
    ioc.write("test.db", "nonsense")
    ioc.process.signal(signal.SIGHUP)
    ioc.process.wait_for("nothing was reloaded")
    events = [json.loads(line) for line in ioc.process.stderr.splitlines()]
    assert [event["level"] for event in events] == ["INFO", "ERROR", "ERROR"]
    assert events[0]["message"].startswith("ready:")
    assert events[1]["at"].endswith("test.db:1:1")


@pytest.mark.parametrize("arguments", ["completions bash", "completions zsh", "completions fish", "manual"])
def test_completions_and_the_man_page_know_the_flags(arguments):
    printed = subprocess.run([*SERVER, *arguments.split()], capture_output=True, text=True, check=True).stdout
    assert all(word in printed for word in ("simulate", "http", "check"))
