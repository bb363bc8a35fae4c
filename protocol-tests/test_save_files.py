"""A `.sav` file is read whole or the log says why not; the module's status records and its other commands."""

import re
import zlib

import pytest

from harness import eventually, record, tagged

pytestmark = pytest.mark.oxioc_only

STATE = ("--state-dir", "state")
FILE = "state/oxioc.sav"
HEADER = "# autosave R5.3\tAutomatically generated - DO NOT MODIFY - 261221-093713\n"
DATABASE = (
    tagged("ao", "a", "VAL EGU", VAL=42) + tagged("int64out", "wide") + tagged("waveform", "w", FTVL="DOUBLE", NELM=4)
)


@pytest.fixture
def restored(new_ioc):
    """`restored(text)` is an IOC that has started from that file."""

    def start(text, database=DATABASE):
        ioc = new_ioc()
        ioc.write(FILE, text)
        ioc.serve(database, *STATE).process.wait_for("ready:")
        return ioc

    return start


@pytest.mark.parametrize("value", ["3,5", "1 500", "12.5abc", "", "1e999", '@array@ { "1" "2" }'])
def test_a_value_that_is_not_wholly_a_number_is_refused_and_kept(restored, value):
    ioc = restored(f"{HEADER}a.EGU mm\na.VAL {value}\n<END>\n")
    assert (ioc.circuit().read("a").value, ioc.circuit().read("a.EGU").value) == (42, "mm")
    assert re.search(r"WARN .*oxioc.sav:3: `a.VAL` is not restored", ioc.log)
    ioc.stop()
    assert f"a.VAL {value}\n" in (ioc.folder / FILE).read_text()


def test_numbers_and_arrays_as_the_module_and_people_write_them(restored):
    ioc = restored(f"{HEADER}wide.VAL 9.007199254741e+15\nw.VAL @array@ {{ 0.5 2 }}\n<END>\n")
    assert (ioc.caget("-t", "-s", "wide"), ioc.circuit().read("w").values) == ("9007199254741000", [0.5, 2])
    assert "WARN" not in ioc.log


def test_typed_defaults_need_no_end_but_a_file_with_a_header_does(restored):
    assert restored("a 5").circuit().read("a").value == 5
    damaged = restored(f"{HEADER}a 5\n")
    assert (damaged.circuit().read("a").value, "is damaged" in damaged.log) == (42, True)


def with_checksum(lines):
    text = f"# autosave R5.3\toxioc format 1 - 261221-093713\n{lines}"
    return f"{text}# crc32 {zlib.crc32(text.encode()):08x}\n<END>\n"


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16BE": lambda text: text.encode("utf-16-be"),
    "CR": lambda text: text.replace("\n", "\r"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "Ctrl-Z": lambda text: text + "\x1a",
}
LINES = 'a.VAL 5\na.EGU °C\nw.VAL @array@ { "1" "2" }\n'


@pytest.mark.parametrize("clean", [with_checksum(LINES), f"{HEADER}{LINES}<END>\n", LINES], ids=range(3))
@pytest.mark.parametrize("form", FORMS)
def test_a_file_that_an_editor_has_saved_is_read_as_the_clean_one(restored, form, clean):
    ioc = restored(FORMS[form](clean))
    values = [ioc.circuit().read(name).values for name in ("a", "a.EGU", "w")]
    assert values == [[5], ["°C".encode().decode("latin-1")], [1, 2]]
    assert not re.search("WARN|ERROR", ioc.log)


NAMES = ["#a", "!a", "<END>", "a,b", "file", "a\tb", "a\\n", "{a}", "@array@", "\ufeffa"]
MADE_FROM_TAGS = """
set_pass1_restoreFile(info_settings.sav)
dbLoadRecords(test.db)
iocInit
makeAutosaveFiles
create_monitor_set(info_settings.req)
"""


@pytest.mark.parametrize("arguments", [(*STATE, "-d", "test.db"), ("st.cmd",)])
def test_every_legal_name_makes_the_round_trip(new_ioc, arguments):
    ioc = new_ioc()
    ioc.write("test.db", "".join(tagged("ao", name) for name in NAMES))
    ioc.write("st.cmd", MADE_FROM_TAGS)
    ioc.run("-S", *arguments, probe="file").process.wait_for("ready:")
    for value, name in enumerate(NAMES, 1):
        ioc.circuit().put(name, value)
    ioc.stop()
    circuit = ioc.run("-S", *arguments, probe="file").circuit()
    assert [circuit.read(name).value for name in NAMES] == list(range(1, len(NAMES) + 1))
    assert not re.search("(?i)warn|error", ioc.log)


def test_names_that_format_1_wrote_without_quotes_are_restored(restored):
    names = ["#a", "!b", "<END>", "c\td"]
    ioc = restored(with_checksum("".join(f"{name}.VAL 5\n" for name in names)), "".join(tagged("ao", n) for n in names))
    assert [ioc.circuit().read(name).value for name in names] == [5] * 4


@pytest.mark.parametrize(
    ("line", "cause"),
    [("a.VAL\u00a0", "non-breaking space"), ("\u200ba.VAL", "invisible"), ("file\u00a0b.req", "non-breaking space")],
)
def test_an_odd_space_in_a_request_file_is_named(new_ioc, line, cause):
    ioc = new_ioc()
    ioc.write("test.db", DATABASE)
    ioc.write("all.req", f"wide\n{line}\n")
    ioc.write("st.cmd", "dbLoadRecords test.db\niocInit\ncreate_monitor_set all.req")
    assert ioc.launch("check", "st.cmd").wait() == 0
    assert (cause in ioc.log, "all.req:2" in ioc.log) == (True, True)


FAILURE, WARNING, OK = 1, 2, 4
STATUS_RECORDS = "".join(
    record("longout", f"SR_{name}") + record("stringout", f"SR_{name}Str")
    for name in ("status", "rebootStatus", "0_Status")
)
WITH_STATUS = """
save_restoreSet_status_prefix("")
set_pass0_restoreFile(all.sav)
dbLoadRecords(test.db)
iocInit
create_monitor_set(all.req)
dbrestoreShow
"""


@pytest.mark.parametrize(
    ("saved", "request_text", "reboot", "status"),
    [
        ("a 5\n", "a", (OK, "Ok"), (OK, "Ok")),
        (f"{HEADER}a 5\n", "a\nabsent", (FAILURE, "No good copy of the save file"), (WARNING, "1 value not saved")),
        (None, "a\nfile none.req", (FAILURE, "Can't open save file."), (WARNING, "cannot find `none.req`")),
        ("a x\nabsent 1\n", None, (WARNING, "2 PV errors"), (FAILURE, "Can't use all.req")),
    ],
)
def test_the_status_records_tell_the_truth(new_ioc, saved, request_text, reboot, status):
    ioc = new_ioc()
    files = {"test.db": DATABASE + STATUS_RECORDS, "st.cmd": WITH_STATUS, "all.sav": saved, "all.req": request_text}
    for name, text in files.items():
        if text:
            ioc.write(name, text)
    circuit = ioc.run("-S", "st.cmd", probe="a").circuit()

    def shown():
        return [
            tuple(circuit.read(f"SR_{name}{end}").value for end in ("", "Str")) for name in ("rebootStatus", "status")
        ]

    eventually(shown, [reboot, status].__eq__)
    word = {OK: "Ok", WARNING: "Warning", FAILURE: "Failure"}[reboot[0]]
    ioc.process.wait_for(f"pass 0:\n  'all.sav' - {word} - ")


def test_a_file_can_be_put_into_a_running_ioc(new_ioc):
    ioc = new_ioc()
    ioc.write("test.db", DATABASE + record("ao", "a", OUT="device PP") + record("ai", "device"))
    ioc.write("saved/all.sav", f"{HEADER}a.VAL 5\nwide 1,5\nw.VAL @array@ {{ 1 2 }}\n<END>\n")
    ioc.write("saved/typed", f"{HEADER}$(R).EGU mm\n")
    shell = ioc.run("-d", "test.db", probe="a").process
    shell.type_in("set_savefile_path saved\nfdbrestore all.sav\nfdbrestoreX typed R=a\nfdbrestore none.sav\necho done")
    output = shell.wait_for("done\n")
    assert [ioc.circuit().read(name).values for name in ("device", "w", "wide", "a.EGU")] == [[5], [1, 2], [0], ["mm"]]
    assert "all.sav:3: `wide.VAL` is not restored" in output
    shell.wait_for("no good `saved/none.sav`")
    assert (ioc.folder / "saved/all.sav.bu").exists()


BUILDING = """
set_requestfile_path(requests)
autosaveBuild(built.req, _settings.req, 1)
dbLoadRecords(db/tank.db, "P=hall:,N=$(N=0)")
dbLoadTemplate(tanks.substitutions)
dbLoadRecords(other.db)
appendToFile(built.req, other)
autosaveBuild(built.req, "*", 0)
dbLoadRecords(db/tank.db, "P=hall:,N=9")
iocInit
create_monitor_set(all.req, 1)
"""


def test_a_request_file_is_built_from_the_loads_and_again_by_a_reload(new_ioc):
    def saves(*numbers):
        lines = {f"hall:{number}.VAL 0" for number in numbers} | {"other.VAL 0"}
        eventually(
            lambda: {line for line in (ioc.folder / "all.sav").read_text().splitlines() if "." in line[:9]} == lines
        )

    ioc = new_ioc()
    ioc.write("db/tank.db", record("ao", "$(P)$(N)"))
    ioc.write("requests/tank_settings.req", "$(P)$(N).VAL\n")
    ioc.write("tanks.substitutions", 'file db/tank.db { {P="hall:", N=1} }')
    ioc.write("other.db", record("ao", "other"))
    ioc.write("all.req", "file built.req")
    ioc.write("all.sav", "other 0")
    ioc.write("st.cmd", BUILDING)
    assert (ioc.launch("check", "st.cmd").wait(), ioc.log, (ioc.folder / "built.req").exists()) == (0, "", False)
    ioc.run("-S", "st.cmd", probe="other")
    saves(0, 1)
    ioc.write("tanks.substitutions", 'file db/tank.db { pattern {P N} {"hall:" 1} {"hall:" 2} }')
    ioc.reload()
    saves(0, 1, 2)
