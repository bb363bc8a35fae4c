"""SIGHUP and dbReload, as clients and operators see them."""

import signal
import subprocess

import pytest

from harness import Command, Eca, Mask, Severity, Status, eventually, record

pytestmark = pytest.mark.oxioc_only

KEPT = record("ao", "kept", VAL=1, EGU="m")
COUNTER = record("calc", "count", SCAN=".1 second", CALC="VAL+1")
READ_ONLY = "ASG(DEFAULT) { RULE(1, READ) }"
OPEN = "ASG(DEFAULT) { RULE(1, WRITE) }"


def reload(ioc, database=None):
    """Sends SIGHUP, and returns what the server says up to the end of the reload."""
    if database is not None:
        ioc.write("test.db", database)
    start = len(ioc.process.stderr)
    ioc.process.signal(signal.SIGHUP)
    return eventually(lambda: ioc.process.stderr[start:], lambda said: "reloaded" in said)


def type_in(ioc, line):
    ioc.process.popen.stdin.write(f"{line}\n".encode())
    ioc.process.popen.stdin.flush()


def test_a_changed_record_keeps_its_clients_and_tells_them_of_new_properties(serve):
    ioc = serve(KEPT)
    circuit = ioc.circuit()
    circuit.put("kept", 7)
    properties = circuit.subscribe("kept", circuit.channel("kept").ctrl, mask=Mask.PROPERTY)
    values = circuit.subscribe("kept")
    assert (circuit.update(properties).units, circuit.update(values).value) == ("m", 7)
    said = reload(ioc, record("ao", "kept", VAL=1, EGU="mm"))
    assert "changed kept: EGU" in said
    assert "reloaded: 0 added, 1 changed, 0 replaced, 0 removed" in said
    assert circuit.update(properties).units == "mm"
    assert circuit.drain() == []
    assert circuit.read("kept").value == 7


def test_a_client_that_was_searching_finds_a_new_record(serve):
    ioc = serve(KEPT)
    monitor = ioc.client("camonitor", "-w", "0.1", "new")
    monitor.wait_for("Not connected")
    reload(ioc, KEPT + record("stringin", "new", VAL="arrived"))
    monitor.wait_for("arrived")


def test_a_record_that_comes_back_has_its_saved_setting(new_ioc):
    saved = 'record(ao, saved) { field(VAL, 1) info(autosaveFields, "VAL") }'
    ioc = new_ioc().serve(KEPT, "--state-dir", "state")
    reload(ioc, KEPT + saved)
    ioc.caput("-c", "saved", 5)
    reload(ioc, KEPT)
    reload(ioc, KEPT + saved)
    assert ioc.caget("-t", "saved") == "5"


def test_a_removed_record_disconnects_its_clients_and_fails_its_puts(serve):
    follower = record("ai", "follower", INP="slow CP")
    ioc = serve(KEPT + follower + record("calcout", "slow", CALC="A", ODLY=1000))
    circuit = ioc.circuit()
    put = circuit.start_put("slow.A", 1)
    circuit.echo()
    assert "removed slow" in reload(ioc, KEPT + follower)
    assert circuit.completion(put) != Eca.NORMAL
    assert circuit.expect(Command.SERVER_DISCONN).p1 == circuit.channel("slow.A").cid
    lost = eventually(lambda: circuit.read("follower"), lambda reading: reading.status == Status.LINK)
    assert lost.severity == Severity.INVALID


def test_the_clients_of_a_replaced_record_reconnect(serve):
    ioc = serve(record("waveform", "trace", FTVL="LONG", NELM=2, INP="[1, 2]"))
    monitor = ioc.camonitor("trace")
    monitor.wait_for(" 1 2")
    assert "replaced trace" in reload(ioc, record("waveform", "trace", FTVL="LONG", NELM=3, INP="[7, 8, 9]"))
    assert "disconnected" in monitor.wait_for(" 7 8 9")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("other.db", record("ai", "other", SCAN="1 secnd")),
        ("other.db", record("ai", "other", INP="@hardware")),
        ("other.db", None),
        ("test.acf", "ASG(DEFAULT) { RULE(1, WRITE) { UAG(nobody) } }"),
    ],
)
def test_a_fault_in_any_file_changes_nothing_and_is_reported_as_check_does(new_ioc, name, text):
    ioc, arguments = new_ioc(), ["-a", "test.acf", "-d", "test.db", "-d", "other.db"]
    sound = {"test.acf": READ_ONLY, "test.db": record("ao", "kept", EGU="mm"), "other.db": record("ai", "other")}
    for file, first in (sound | {"test.acf": OPEN, "test.db": KEPT}).items():
        ioc.write(file, first)
    circuit = ioc.run("-S", "--log", "record_engine=error", *arguments, probe="kept").circuit()
    for file, second in (sound | {name: text}).items():
        ioc.write(file, second) if second is not None else (ioc.folder / file).unlink()

    said = reload(ioc)
    check = subprocess.run([*ioc.program, "check", *arguments], cwd=ioc.folder, capture_output=True, text=True)
    report = check.stderr.removesuffix("1 error, 0 warnings\n")
    assert check.returncode == 1
    assert f"{report}error: nothing was reloaded" in said.replace(f"{ioc.folder}/test.acf", "test.acf")
    circuit.put("kept", 2)
    assert circuit.read("kept.EGU").value == "m"

    ioc.write(name, sound[name])
    reload(ioc)
    assert circuit.expect(Command.ACCESS_RIGHTS).p2 == 1
    assert circuit.read("kept.EGU").value == "mm"


def test_the_loads_of_a_script_are_repeated_and_nothing_else_is(new_ioc):
    ioc = new_ioc()
    ioc.write("test.db", record("ao", "$(P)set"))
    ioc.write("row.template", record("ai", "$(P)$(N)"))
    ioc.write("rows.substitutions", "file row.template { {N=1} }")
    script = ["epicsEnvSet P a:", "dbLoadRecords test.db P=$(P)", "dbLoadTemplate rows.substitutions P=$(P)"]
    ioc.write("st.cmd", "\n".join([*script, "epicsEnvSet P b:", "cd /", "iocInit", "dbpf a:set 1", ""]))
    ioc.run("-S", "st.cmd", probe="a:set").process.wait_for("ready")
    ioc.caput("a:set", 5)
    ioc.write("rows.substitutions", "file row.template { {N=1} {N=2} }")
    assert "1 added, 0 changed, 0 replaced, 0 removed" in reload(ioc)
    assert ioc.caget("-t", "a:set", "a:2") == "5\n0"


def test_the_shell_has_a_dry_run(new_ioc):
    ioc = new_ioc()
    ioc.write("test.db", KEPT + record("ai", "gone"))
    ioc.write("test.acf", OPEN)
    circuit = ioc.run("-a", "test.acf", "-d", "test.db", probe="kept").circuit()
    ioc.write("test.db", record("ao", "kept", VAL=1) + record("ai", "new"))
    ioc.write("test.acf", READ_ONLY)
    changes = "added new\nremoved gone\nchanged kept: EGU\n{}: 1 added, 1 changed, 0 replaced, 1 removed\n"
    type_in(ioc, "dbReload -x\ndbReload -n")
    assert "the only option is `-n`" in ioc.process.wait_for(changes.format("dry run"))
    circuit.put("gone", 1)
    assert circuit.create("new") is None
    type_in(ioc, "dbReload")
    ioc.process.wait_for(changes.format("reloaded"))
    assert circuit.create("new").rights == 1


def test_a_hundred_reloads_cost_a_monitor_nothing_and_leak_nothing(serve):
    def database(turn):
        added = (record("calc", f"turn{turn}:{n}", SCAN=".1 second", INPA="count", INPB="count CP") for n in range(200))
        return COUNTER + record("ai", "changed", DESC=turn, INP=f"turn{turn}:0") + "".join(added)

    ioc = serve(database(0))
    monitor = ioc.camonitor("count")
    monitor.wait_for("count")
    memory = []
    for turn in range(1, 101):
        assert "200 added, 1 changed, 0 replaced, 200 removed" in reload(ioc, database(turn))
        memory.append(ioc.process.megabytes())
    monitor.wait_for(f" {ioc.circuit().read('count').value + 2:.0f} ")

    assert "disconnect" not in monitor.stdout + monitor.stderr
    counts = [int(line.split()[3]) for line in monitor.stdout.split("\n")[:-1] if "<undefined>" not in line]
    assert counts == list(range(counts[0], counts[-1] + 1))
    print(f"{len(counts)} counts; megabytes at every tenth reload: {[round(size, 1) for size in memory[9::10]]}")
    # Had the removed records been kept, the last 50 reloads would have added 10,000 of them.
    assert min(memory[-20:]) < max(memory[30:50]) + 2
