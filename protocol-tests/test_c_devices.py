"""A driver written in C for Base. A test that takes `either` expects the same of Base as of the server under test."""

import re

import pytest

from harness import BASE, C_SOURCES, SERVER, Dbr, Eca, Severity, Status, compile_routines, eventually, record, tagged

DRIVER = C_SOURCES / "driver.c"
LEVEL = record("ai", "level", EGU="mm", PREC=2, LOPR=-5, HOPR=50, HIGH=20, HSV="MINOR")


def counter(name, address="", **fields):
    return record("int64in", name, DTYP="Counter", INP=f"@{address}", **fields)


def prepare(ioc, database, before="", after="", source=DRIVER):
    ioc.write("test.db", LEVEL + database)
    loading = compile_routines(source, ioc.folder, ioc.program)
    ioc.write("st.cmd", f'{loading}{before}\ndbLoadRecords("test.db")\niocInit\n{after}\n')
    return ioc


def start(ioc, database, *flags, **script):
    return prepare(ioc, database, **script).run(*flags, "st.cmd", probe="level")


def said(ioc):
    """The lines that the driver has printed."""
    return re.findall(r"\| (.*)\n", ioc.process.stdout)


def hear(ioc, cause, last):
    """What the driver prints from `cause` until a line that starts with `last`."""
    earlier = len(said(ioc))
    ioc.process.type_in(cause) if isinstance(cause, str) else cause()
    return eventually(lambda: said(ioc)[earlier:], lambda lines: any(line.startswith(last) for line in lines))


def running(ioc):
    eventually(lambda: said(ioc), lambda lines: "initHookAfterIocRunning 1" in lines)
    return ioc


@pytest.fixture(params=[BASE, SERVER], ids=["base", "server"])
def either(request, new_ioc):
    return new_ioc(request.param)


def test_start_up_calls_each_entry_in_its_turn(either):
    database = tagged("int64in", "count", "Hz", tag="unit", DTYP="Counter", INP="@a", SCAN="I/O Intr")
    lines = [line.removeprefix("initHook") for line in said(running(start(either, database)))]
    # Base puts a record on its scan list a little later.
    assert lines.index("init_record count Hz") < lines.index("get_ioint_info 0 count") < lines.index("AfterScanInit 0")
    lines.remove("get_ioint_info 0 count")
    assert ", ".join(lines) == (
        "AtIocBuild 0, AtBeginning 0, AfterCallbackInit 0, AfterCaLinkInit 0, driver starts, AfterInitDrvSup 0, "
        "AfterInitRecSup 0, init 0, AfterInitDevSup 0, add count @a, init_record count Hz, AfterInitDatabase 0, "
        "init 1, AfterFinishDevSup 0, AfterScanInit 0, AfterInitialProcess 0, AfterCaServerInit 0, AfterIocBuilt 0, "
        "AtIocRun 0, AfterDatabaseRunning 1, AfterInterruptAccept 1, AfterCaServerRunning 1, AtEnd 1, AfterIocRunning 1"
    )
    assert ", ".join(hear(either, "iocPause\niocRun", "initHookAfterIocRunning")).replace("initHook", "") == (
        "AtIocPause 1, AfterCaServerPaused 1, AfterDatabasePaused 0, AfterIocPaused 0, "
        "AtIocRun 0, AfterDatabaseRunning 1, AfterCaServerRunning 1, AfterIocRunning 1"
    )


def test_the_end_lets_go_of_records_between_the_exit_handlers(either):
    running(start(either, counter("count", "a", SCAN="I/O Intr")))
    lines = hear(either, "exit", "exit early")
    assert [line for line in lines if "initHook" not in line or "Shutdown" in line] == [
        "exit late, 1",
        "initHookAtShutdown 1",
        "get_ioint_info 1 count",
        "del count @a",
        "initHookAfterShutdown 0",
        "exit early, 0",
    ]


def test_an_interrupt_processes_records_with_the_time_of_the_device(either):
    database = counter("count", SCAN="I/O Intr", TSE=-2, PRIO="HIGH") + counter("deaf", "deaf", SCAN="I/O Intr")
    circuit = running(start(either, database, before="var counterStep 10")).circuit()
    assert hear(either, "pulse 4", "scanned") == ["scanned at 2, 1"]
    seen = circuit.read("count")
    assert (seen.value, seen.severity, seen.stamp) == (40, Severity.NO_ALARM, (40, 250))
    assert circuit.read("deaf.SCAN", Dbr.STRING).value == "Passive"
    assert hear(either, lambda: circuit.put("count.SCAN", "Passive"), "get_ioint") == ["get_ioint_info 1 count"]


def test_extended_support_follows_a_new_address_or_refuses_it(either):
    database = counter("count", "a", SCAN="I/O Intr") + record("longout", "slow", DTYP="Slow", OUT="@0")
    circuit = running(start(either, database)).circuit()

    def move(address, last):
        outcome = []
        lines = hear(either, lambda: outcome.append(circuit.completion(circuit.start_put("count.INP", address))), last)
        return outcome[0], lines, circuit.read("count.INP").value, circuit.read("count.PACT").value

    leave, join = "get_ioint_info 1 count", "get_ioint_info 0 count"
    assert move("@b", join) == (Eca.NORMAL, [leave, "del count @a", "add count @b", join], "@b", 0)
    hear(either, lambda: circuit.put("count.SCAN", "Passive"), leave)
    assert move("@bad", "add") == (Eca.PUTFAIL, ["del count @b", "add count @bad"], "@bad", 1)
    assert move("@stuck", "add") == (Eca.NORMAL, ["add count @stuck"], "@stuck", 0)
    assert move("@c", "del") == (Eca.PUTFAIL, ["del count @stuck"], "@stuck", 0)
    for link, text in [("count.INP", "#C1 S2"), ("count.INP", "level"), ("slow.OUT", "@1")]:
        assert circuit.completion(circuit.start_put(link, text)) == Eca.PUTFAIL


def test_a_put_waits_for_a_timer_and_for_a_link(either):
    database = (
        record("longout", "slow", DTYP="Slow", OUT="@0.05")
        + record("longout", "relay", DTYP="Relay", OUT="slow CA")
        + record("longout", "off", DTYP="Slow")
    )
    circuit = start(either, database).circuit()
    circuit.put("slow", 4)
    assert (circuit.read("slow.HOPR").value, circuit.read("slow.PACT").value) == (8, 0)
    circuit.put("slow", -1)
    assert circuit.read("slow")[:3] == ([-1], Status.WRITE, Severity.MAJOR)
    eventually(lambda: circuit.put("relay", 6) or circuit.read("slow.HOPR").value, lambda doubled: doubled == 12)
    circuit.put("relay", 7)
    assert (circuit.read("slow.HOPR").value, circuit.read("off.PACT").value) == (14, 1)


def test_a_waveform_follows_the_buffer_that_it_is_given(either):
    circuit = start(either, record("waveform", "it", DTYP="Swap", FTVL="SHORT", NELM=4)).circuit()
    assert [circuit.process("it").values for _ in range(3)] == [[1, 2, 3, 4], [5, 6], [1, 2, 3, 4]]


def test_each_kind_of_address(either):
    addresses = [
        ("VME_IO", "#C0x10 S2 @a b", "16 2 a b", "#C16 S2 @a b"),
        ("VME_IO", "", "0 0 ", "#C0 S0 @"),
        ("CAMAC_IO", "#B1 C2 N3 A4 F5 @p", "1 2 3 4 5 p", None),
        ("CAMAC_IO", "#B1 C2 N3", "1 2 3 0 0 ", "#B1 C2 N3 A0 F0 @"),
        ("AB_IO", "#L1 A2 C3 S4 @p", "1 2 3 4 p", None),
        ("GPIB_IO", "#L1 A2 @p", "1 2 p", None),
        ("BITBUS_IO", "#L1 N2 P3 S4 @p", "1 2 3 4 p", None),
        ("BBGPIB_IO", "#L1 B2 G3 @p", "1 2 3 p", None),
        ("RF_IO", "#R1 M2 D3 E4", "1 2 3 4", None),
        ("VXI_IO", "#V1 C2 S3 @p", "0 2 3 p", None),
        ("VXI_IO", "#V7 S3 @p", "1 7 3 p", None),
    ]
    database = "".join(record("stringin", f"r{n}", DTYP=bus, INP=text) for n, (bus, text, *_) in enumerate(addresses))
    circuit = start(either, database).circuit()
    seen = [(circuit.process(f"r{n}").value, circuit.read(f"r{n}.INP").value) for n in range(len(addresses))]
    assert seen == [(parts, shown or text) for _, text, parts, shown in addresses]


def test_commands_variables_and_reports(either):
    either.write("more.db", record("ao", "$(N)", DESC="loaded by C"))
    before = 'epicsEnvSet ROOM hall\nloadMore N=extra\nepicsEnvSet N2 "$(ROOM)"'
    running(start(either, "", before=before))
    assert "ROOM is hall" in said(either)
    assert hear(either, "var counterGain 3\nshow 0x10 1.5 'a b' c d\nshow 1 2 x", "1 ") == [
        "16 4.5 a b, 3 from a b to d",
        "1 6 x, 1 from x to x",
    ]
    assert hear(either, "walk DESC", "ao") == ["ai level ", "ao extra loaded by C"]
    assert hear(either, "walk HSV", "ao") == ["ai level MINOR", "ao extra NO_ALARM"]
    assert hear(either, "dbior '' 2", "counter") == ["driver at level 2", "counter at level 2"]
    assert hear(either, "dbior devCounter 1", "counter") == ["counter at level 1"]
    either.process.type_in("var counterStep\nepicsEnvShow DESK\nshow")
    output = either.process.wait_for("nothing")
    for text in ("Driver: drvCounter\n| driver", "Device Support: devCounter\n| counter", 'DESK=a "desk", $5'):
        assert text in output
    assert "counterStep = 1" in output


def test_a_routine_reads_another_record_through_its_address(either):
    circuit = start(either, record("sub", "it", SNAM="peek") + record("sub", "run", SNAM="command")).circuit()
    for level, alarm, severity in [(3, "0/0", 0), (30, "4/1", 1)]:
        circuit.put("level", level)
        circuit.process("it")
        assert circuit.read("it.DESC").value == f"{level} mm 2 {alarm} -5..50 20 1"
        assert (circuit.read("it.B").value, circuit.read("it.C").value) == (level, severity)
    circuit.process("run")
    eventually(lambda: circuit.read("level").value, lambda level: level == 77)


def test_the_library_answers_as_that_of_base(new_ioc):
    answers = []
    for program in (BASE, SERVER):
        ioc = start(new_ioc(program), "", source=C_SOURCES / "library.cpp", before="useLibrary")
        answers.append(eventually(lambda ioc=ioc: said(ioc), lambda lines: "the end" in lines))
    assert answers[0] == answers[1]
    assert {"sorted: 7 dagcfbe ebfcgad", "acdfg 1 1", "worker33 abcdefgh abc abcdefg abcde abcdef"} <= set(answers[1])


@pytest.mark.oxioc_only
def test_a_routine_prints_at_once_and_can_end_the_ioc(new_ioc):
    ioc = start(new_ioc(), record("sub", "it", SNAM="mutter") + record("sub", "end", SNAM="quit"), "-S")
    ioc.circuit().put("it.A", 7)
    assert ioc.process.stdout.endswith("muttered 7")
    ioc.circuit().write("end.PROC", 1)
    assert ioc.process.wait() == 3
    assert "exit early, 0" in said(ioc)


@pytest.mark.oxioc_only
def test_a_command_is_redirected_and_its_faults_are_reported(new_ioc):
    after = "show 1 2 kept > shown.txt\nshow one\npulse 0\nvar counterStep 1.5\nhelp pulse"
    ioc = start(new_ioc(), "", after=after)
    output = ioc.process.wait_for("after 3 errors")
    assert (ioc.folder / "shown.txt").read_text() == "| 1 1 kept, 1 from kept to kept\n"
    errors = ["`one` is not a whole number", "`pulse` failed", "takes a whole number"]
    for text in [*errors, "pulse [size]", "Sends a pulse"]:
        assert text in output


@pytest.mark.oxioc_only
def test_a_reload_adds_moves_and_removes_records_of_extended_support(new_ioc):
    ioc = running(start(new_ioc(), counter("moved", "a") + counter("gone", "b", SCAN="I/O Intr")))
    ioc.write("test.db", LEVEL + counter("moved", "c") + counter("new", "b", SCAN="I/O Intr"))
    assert hear(ioc, ioc.reload, "add moved") == [
        "get_ioint_info 1 gone",
        "del gone @b",
        "add new @b",
        "init_record new untagged",
        "get_ioint_info 0 new",
        "del moved @a",
        "add moved @c",
    ]
    hear(ioc, "pulse 5", "scanned")
    assert ioc.circuit().read("new").value == 5


@pytest.mark.oxioc_only
def test_a_reload_that_other_support_cannot_follow_is_refused_whole(new_ioc):
    slow = record("longout", "slow", DTYP="Slow", OUT="@0")
    ioc = start(new_ioc(), slow + record("longout", "relay", DTYP="Relay", OUT="level"))
    relay, other = record("longout", "relay", DTYP="Relay", OUT="slow"), record("ao", "other")
    for database, refusal in [
        ("", "`slow`: device support `Slow` cannot let go of a record"),
        (slow.replace("@0", "@1"), "`slow`: device support `Slow` cannot change an address"),
        (record("longout", "slow"), "`slow`: device support `Slow` cannot let go of a record"),
        (slow + slow.replace('"slow"', '"new"'), "`new`: device support `Slow` cannot take a record"),
    ]:
        ioc.write("test.db", LEVEL + relay + other + database)
        log = ioc.reload()
        assert refusal in log
        assert "nothing was reloaded" in log
        assert ioc.circuit().create("other") is None
    ioc.write("test.db", LEVEL + relay + other + record("longout", "slow", DTYP="Slow", OUT="@0", DRVH=5))
    assert "1 added, 2 changed" in ioc.reload()
    circuit = ioc.circuit()
    circuit.put("slow", 9)
    assert circuit.read("slow.HOPR").value == 10


def check(ioc, *arguments):
    process = ioc.launch("check", *arguments)
    return process.wait(), process.stdout + process.stderr


@pytest.mark.oxioc_only
def test_check_reads_the_definitions_and_runs_no_code(new_ioc):
    ioc = new_ioc()
    ioc.write("loud.c", DRIVER.read_text() + '__attribute__((constructor)) void f(void) { fopen("ran", "w"); }\n')
    ioc.write("loud.dbd", DRIVER.with_suffix(".dbd").read_text() + 'device(ai, INST_IO, devAbsent, "Absent")\n')
    good = counter("count") + record("stringin", "card", DTYP="VME_IO", INP="#C1 S2")
    prepare(ioc, good, source=ioc.folder / "loud.c", before="var counterStep 2\npulse 1")
    assert check(ioc, "st.cmd") == (0, "")

    ioc.write("test.db", good.replace("#C1 S2", "#L1 A2") + record("ai", "lost", DTYP="Absent"))
    ioc.write("st.cmd", (ioc.folder / "st.cmd").read_text().replace("pulse", "puls"))
    status, report = check(ioc, "st.cmd")
    assert status == 1
    for text in ("takes a VME_IO address, as in `#C0 S0 @`", "no library has `devAbsent`", "unknown command `puls`"):
        assert text in report
    assert not (ioc.folder / "ran").exists()

    # With no library to look in, the definitions are taken at their word.
    (ioc.folder / "loud.so").unlink()
    ioc.write("test.db", good)
    flags = ["-D", "loud.dbd", "-d", "test.db"]
    for arguments, warning in [(["st.cmd"], "`puls` is no command"), (flags, "not built in")]:
        status, report = check(ioc, *arguments)
        assert (status, warning in report) == (0, True), report


@pytest.mark.oxioc_only
def test_simulate_calls_no_device_support_driver_hook_or_command(new_ioc):
    ioc = start(new_ioc(), counter("count") + record("sub", "it", SNAM="peek"), "--simulate", before="show 1")
    assert "simulating device support `Counter`" in ioc.process.wait_for("ready:")
    circuit = ioc.circuit()
    circuit.put("count", 5)
    circuit.process("it")
    assert (circuit.read("count").value, circuit.read("it.DESC").value[:4], said(ioc)) == (5, "0 mm", [])


@pytest.mark.oxioc_only
def test_a_library_that_was_built_for_base_is_refused(new_ioc):
    ioc = new_ioc()
    source = "#include <devSup.h>\n#include <epicsExport.h>\ndset devOld = {5};\nepicsExportAddress(dset, devOld);\n"
    ioc.write("old.c", source)
    ioc.write("old.dbd", 'device(ai, INST_IO, devOld, "Old")\n')
    ioc.write("st.cmd", compile_routines(ioc.folder / "old.c", ioc.folder, BASE))
    ioc.launch("st.cmd").wait_for("`devOld` was compiled against Base's headers")
