"""Scripts, environment variables and `var`, as in Base 7.0.10."""

import pytest

from harness import Dbr, record

DATABASE = record("longout", "count")


@pytest.fixture
def script(new_ioc):
    """`script(text, files, NAME=value, ...)` is an IOC that has run that script, which must load `count`."""

    def start(text, files=None, **env):
        ioc = new_ioc(**env)
        for name, contents in {"test.db": DATABASE, "st.cmd": text + "\n", **(files or {})}.items():
            ioc.write(name, contents)
        return ioc.run("st.cmd", probe="count")

    return start


def printed(ioc):
    """The lines that `echo` has printed after a `=`. Base's output is not flushed until it ends."""
    ioc.process.type_in("exit")
    ioc.process.wait()
    return [line.partition("=")[2] for line in ioc.process.stdout.splitlines() if line.startswith("=")]


START = "dbLoadRecords test.db\niocInit\n"


def test_a_line_that_ends_in_a_backslash_joins_the_next(script):
    text = 'dbLoadRecords(\\\n  test.db)\niocInit\nepicsEnvSet A "one \\\n two"\necho "=$(\\\nA)"\nec\\\nho =x\n'
    assert printed(script(text + "# A comment \\\necho =lost\n")) == ["one  two", "x"]


def test_echo_translates_escapes(script):
    lines = [r'echo "=a\\b"', r'echo "=\x41\x4a\t\q\\n"', r'echo "=cut\0here"']
    assert printed(script(START + "\n".join(lines))) == ["a\\b", "AJ\tq\\n", "cut"]


def test_the_variables_that_base_sets(script):
    ioc = script(START + 'echo "=$(RSRV_SERVER_PORT) $(PWD) $(ARCH) $(IOCSH_STARTUP_SCRIPT)"', PWD="/", ARCH="other")
    assert printed(ioc) == [f"{ioc.tcp_port} {ioc.folder.resolve()} linux-x86_64 st.cmd"]


@pytest.mark.parametrize(("setting", "expected"), [("yes", [10, 0, 10, 10]), ("NO", [8, 16, 8, 8])])
def test_decimal_only(script, setting, expected):
    others = record("waveform", "array", FTVL="SHORT", NELM=2) + record("stringout", "text", VAL="010")
    others += record("longin", "reader", INP="text") + record("longin", "constant", INP="010", HOPR="010")
    circuit = script(START, {"test.db": DATABASE + others}, EPICS_DB_CONVERT_DECIMAL_ONLY=setting).circuit()
    circuit.put("count", "010")
    circuit.put("count.HOPR", "0x10")
    circuit.put("array", ["010", "1"])
    circuit.process("reader")
    assert [circuit.read(name).values[0] for name in ("count", "count.HOPR", "array", "reader")] == expected
    assert [circuit.read(name).value for name in ("constant", "constant.HOPR")] == [8, 8]


def test_records_once_only(script):
    files = {"again.db": record("longout", "count", EGU="second"), "more.db": record('"*"', "count", DESC="added")}
    ioc = script(
        "dbLoadRecords test.db\nvar dbRecordsOnceOnly 1\ndbLoadRecords again.db\ndbLoadRecords more.db\niocInit", files
    )
    assert [ioc.circuit().read(name).value for name in ("count.EGU", "count.DESC")] == ["", "added"]
    ioc.process.wait_for("dbRecordsOnceOnly is set")


@pytest.mark.parametrize(("is_strict", "expected"), [(0, 4464), (1, 0)])
def test_convert_strict(script, is_strict, expected):
    files = {"more.db": record("longout", "count", PHAS=70000)}
    ioc = script(f"dbLoadRecords test.db\nvar dbConvertStrict {is_strict}\ndbLoadRecords more.db\niocInit", files)
    assert ioc.circuit().read("count.PHAS").value == expected


def test_records_sorted_by_name_start_and_are_listed_in_that_order(script):
    def numbered(name):
        return record("longin", name, INP="counter PP", PINI="YES")

    files = {"test.db": DATABASE + record("calc", "counter", CALC="VAL+1") + numbered("=c") + numbered("=b")}
    loads = "var dbRecordsAbcSorted 1\ndbLoadRecords test.db\nvar dbRecordsAbcSorted 0\ndbLoadRecords more.db\n"
    ioc = script(loads + "iocInit\ndbl longin", files | {"more.db": numbered("=a")})
    assert [ioc.circuit().read(name).value for name in ("=b", "=c", "=a")] == [1, 2, 3]
    assert printed(ioc) == ["b", "c", "a"]


def test_a_breakpoint_table_that_turns(script):
    table = "breaktable(typeKdegC) { 0 0  10 100  20 50 }\n"
    files = {"test.db": table + DATABASE + record("ai", "heat", DTYP="Raw Soft Channel", LINR="typeKdegC", INP=15)}
    assert script("var dbBptNotMonotonic 1\n" + START, files).circuit().process("heat").value == 75


def test_the_precision_and_limits_of_delays(script):
    types = {"bo": "HIGH", "calcout": "ODLY", "seq": "DLY", "histogram": "SDEL"}
    lines = [f"var {kind}{field}precision {digits}" for digits, (kind, field) in enumerate(types.items(), 3)]
    lines += [f"var {kind}{field}limit {limit}" for limit, (kind, field) in enumerate(list(types.items())[:3], 10)]
    files = {"test.db": DATABASE + "".join(record(kind, kind) for kind in types)}
    circuit = script("\n".join([*lines, START]), files).circuit()
    shown = [circuit.read(name, Dbr.CTRL_DOUBLE) for name in ("bo.HIGH", "calcout.ODLY", "seq.DLY3", "histogram.SDEL")]
    assert [(one.precision, one.control[1]) for one in shown[:3]] == [(3, 10), (4, 11), (5, 12)]
    assert (shown[3].precision, circuit.read("bo.HIGH", Dbr.STRING).value) == (6, "0.000")


@pytest.mark.oxioc_only  # Base keeps the zone in which it first told the time.
def test_a_time_zone_that_the_script_sets(script):
    clock = record("stringin", "zone", DTYP="Soft Timestamp", INP="@%z", PINI="YES")
    assert (
        script("epicsEnvSet TZ XYZ-3\n" + START, {"test.db": DATABASE + clock}).circuit().read("zone").value == "+0300"
    )


def test_an_ioc_without_its_server(new_ioc):
    ioc = new_ioc(EPICS_IOC_IGNORE_SERVERS="qsrv rsrv")
    ioc.write("test.db", DATABASE)
    ioc.launch("-d", "test.db").type_in("dbpf count 5")
    ioc.process.wait_for("All initialization complete")
    with pytest.raises(ConnectionRefusedError):
        ioc.circuit()
    ioc.process.type_in("exit")
    assert (ioc.process.wait(), "5 = 0x5" in ioc.log) == (0, True)


@pytest.mark.oxioc_only
@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ('set_savefile_path("as") # comment', "is read as the argument BELOW"),
        ("dbLoadRecords test.db A=1 # test -> live", "is read as a redirection"),
        ("dbLoadRecords test.db A=1 # harmless", None),
        ("epicsEnvSet A '#'", None),
        ("# Why \\\ndbLoadRecords test.db", "the next line is part of it"),
        ("epicsEnvSet EPICS_IOC_LOG_FILE_NAME log", "`EPICS_IOC_LOG_FILE_NAME` has no effect"),
        ("epicsEnvSet EPICS_DB_CONVERT_DECIMAL_ONLY 1", "neither YES nor NO"),
        ("epicsEnvSet EPICS_DB_INCLUDE_PAHT db", "did you mean `EPICS_DB_INCLUDE_PATH`"),
        ("epicsEnvSet TZ Nowhere/Town", "local time is as it was"),
        ("iocInit\nepicsEnvSet EPICS_CAS_SERVER_PORT 6000", "set it before iocInit"),
        ("var CASDEBUG 1", "`CASDEBUG` has no effect"),
        ("eltc 0", "`eltc` has no effect"),
        ("save_restoreSet_IncompleteSetsOk 0", "always saved and restored"),
    ],
)
def test_check_warns_of_a_line_that_does_not_do_what_it_says(new_ioc, text, warning):
    ioc = new_ioc()
    ioc.write("test.db", DATABASE)
    ioc.write("st.cmd", text + "\n" + "iocInit\n" * ("iocInit" not in text))
    assert ioc.launch("check", "st.cmd").wait() == 0
    assert (warning in ioc.log and ioc.log.count("warning:") == 1) if warning else ioc.log == ""


@pytest.mark.oxioc_only
def test_check_warns_of_a_script_that_never_calls_iocinit_and_of_inherited_variables(new_ioc):
    ioc = new_ioc(EPICS_ABORT_ON_ASSERT="YES")
    ioc.write("test.db", DATABASE)
    ioc.write("st.cmd", "dbLoadRecords test.db\n")
    assert ioc.launch("check", "st.cmd").wait() == 0
    assert ("never calls iocInit" in ioc.log, "`EPICS_ABORT_ON_ASSERT` has no effect" in ioc.log) == (True, True)


@pytest.mark.oxioc_only
def test_a_fault_in_a_joined_line_is_shown_where_it_was_written_and_a_pattern_can_be_limited(new_ioc):
    ioc = new_ioc()
    ioc.write("a.sub", "file a.db { pattern {A B C} {1 2 3} }")
    ioc.write("st.cmd", "dbLoadRecords(\\\r\n    none.db)\r\nvar dbTemplateMaxVars 2\r\ndbLoadTemplate a.sub")
    assert ioc.launch("check", "st.cmd").wait() == 1
    assert ("st.cmd:2:5" in ioc.log, "more names than dbTemplateMaxVars" in ioc.log) == (True, True)
