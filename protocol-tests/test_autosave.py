"""Saved settings: --state-dir, and the autosave module's script commands."""

import resource
import signal

import pytest

from harness import ROUTINES, eventually, record, tagged
from kills import PROMISED_SECONDS, kill_repeatedly

pytestmark = pytest.mark.oxioc_only

GAIN = tagged("ao", "gain", "VAL EGU")
STATE = ("--state-dir", "state")
FILE = "state/oxioc.sav"
CUT_SHORT = "# autosave R5.3\ngain.VAL 5"


def wait_until_saved(ioc, line, file=FILE):
    path = ioc.folder / file
    eventually(lambda: path.read_text().splitlines() if path.exists() else [], lambda lines: line in lines)


@pytest.mark.parametrize("ending", ["SIGTERM", "SIGINT", "exit"])
def test_the_last_put_before_an_orderly_end_is_restored_and_sent_on(new_ioc, ending):
    ioc = new_ioc()
    ioc.write("test.db", tagged("ao", "gain", "VAL EGU", PINI="YES", OUT="device PP") + record("ai", "device"))
    circuit = ioc.run(*STATE, "-d", "test.db", probe="gain").circuit()
    circuit.put("gain.EGU", ' "a"\n b ')
    circuit.put("gain", 0.1 + 0.2)
    if ending == "exit":
        ioc.process.type_in("exit")
        assert ioc.process.wait() == 0
    else:
        ioc.stop(signal.Signals[ending])
    circuit = ioc.run("-S", *STATE, "-d", "test.db", probe="gain").circuit()
    assert [circuit.read(name).value for name in ("gain", "device", "gain.EGU")] == [0.1 + 0.2, 0.1 + 0.2, ' "a"\n b ']


def test_values_that_were_never_set_come_back_without_complaint(new_ioc):
    ioc, database = new_ioc(), tagged("lso", "note", "VAL$") + tagged("waveform", "table", NELM=9)
    for _ in range(2):
        assert ioc.serve(database, *STATE).circuit().read("table").values == []
        ioc.stop()
    assert "note.VAL" in (ioc.folder / FILE).read_text()
    assert "WARN" not in ioc.log


def test_kills_under_a_stream_of_puts(new_ioc):
    assert max(kill_repeatedly(new_ioc(), 4)) <= PROMISED_SECONDS


def test_a_damaged_file_is_reported_and_set_aside(new_ioc):
    ioc = new_ioc().serve(GAIN, *STATE)
    ioc.circuit().put("gain", 4)
    ioc.stop()
    ioc.write(FILE, CUT_SHORT)
    assert ioc.serve(GAIN, *STATE).circuit().read("gain").value == 4
    ioc.process.wait_for("oxioc.sav` is damaged")
    wait_until_saved(ioc, "gain.VAL 4")
    assert [path.read_text() for path in ioc.folder.glob(f"{FILE}_RBAD_*")] == [CUT_SHORT]


def test_a_full_disk_is_reported_and_tried_again(new_ioc):
    ioc = new_ioc().serve(GAIN, *STATE)
    circuit = ioc.circuit()
    circuit.put("gain", 1)
    wait_until_saved(ioc, "gain.VAL 1", f"{FILE}B")
    (ioc.folder / f"{FILE}.tmp").symlink_to("/dev/full")  # A failed write removes it, so the next has room.
    circuit.put("gain", 2)
    ioc.process.wait_for("No space left on device")
    ioc.process.wait_for("is being saved again")
    wait_until_saved(ioc, "gain.VAL 2")


def test_a_file_that_could_not_be_read_at_start_up_is_not_overwritten(new_ioc):
    ioc = new_ioc()
    (ioc.folder / FILE / "in the way").mkdir(parents=True)
    ioc.serve(GAIN, *STATE).circuit().put("gain", 2)
    ioc.process.wait_for("cannot be read")
    ioc.stop()
    assert len(list(ioc.folder.glob(f"{FILE}_RBAD_*/in the way"))) == 1


def test_saving_goes_on_after_descriptors_ran_out(new_ioc):
    ioc = new_ioc().serve(GAIN, *STATE)
    circuit, pid = ioc.circuit(), ioc.process.popen.pid
    usual = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, usual[1]))
    circuit.put("gain", 2)
    ioc.process.wait_for("Too many open files")
    resource.prlimit(pid, resource.RLIMIT_NOFILE, usual)
    wait_until_saved(ioc, "gain.VAL 2")


def test_the_value_of_a_missing_record_is_reported_and_kept(new_ioc):
    ioc, both = new_ioc(), GAIN + tagged("longout", "spare")
    ioc.serve(both, *STATE).circuit().put("spare", 8)
    ioc.stop()
    ioc.serve(GAIN, *STATE).circuit().put("gain", 1)
    ioc.process.wait_for("which are kept: spare")
    ioc.stop()
    assert ioc.serve(both, *STATE).circuit().read("spare").value == 8


def test_a_second_ioc_cannot_take_the_directory(new_ioc):
    first, second = new_ioc().serve(GAIN, *STATE), new_ioc()
    second.write("test.db", GAIN)
    assert second.launch("-S", "--state-dir", str(first.folder / "state"), "-d", "test.db").wait() == 2
    assert "another IOC" in second.log


def test_a_routine_that_never_returns_does_not_stop_the_others_being_saved(new_ioc):
    ioc = new_ioc().serve(GAIN + tagged("sub", "stuck", "DESC", SNAM="block", DESC="kept"), *STATE, routines=ROUTINES)
    wait_until_saved(ioc, "stuck.DESC kept")
    ioc.circuit().write("stuck.PROC", 1)
    eventually((ioc.folder / "stuck.blocked").exists)
    circuit = ioc.circuit()
    circuit.put("gain", 1)
    wait_until_saved(ioc, "gain.VAL 1")
    circuit.put("gain", 2)
    ioc.stop()
    assert {"gain.VAL 2", "stuck.DESC kept"} <= set((ioc.folder / FILE).read_text().splitlines())


SCRIPT = """
dbLoadRecords("test.db")
set_pass0_restoreFile("info_positions.sav")
set_pass0_restoreFile("site.sav")
set_pass1_restoreFile("site.sav")
set_pass1_restoreFile("info_settings.sav")
set_savefile_path(".", "/saved")
set_requestfile_path("requests")
save_restoreSet_status_prefix("ioc:")
save_restoreSet_Debug(0)
save_restoreSet_IncompleteSetsOk(1)
save_restoreSet_DatedBackupFiles(1)
save_restoreSet_NumSeqFiles(3)
save_restoreSet_SeqPeriodInSeconds(300)
iocInit
makeAutosaveFiles()
makeAutosaveFileFromDbInfo("requests/extra", "mine")
create_monitor_set("info_settings.req", 1)
create_periodic_set("info_positions.req", 1)
create_monitor_set("site.req", 3600, "P=mot")
create_manual_set("extra.req")
"""


@pytest.fixture
def site(new_ioc):
    """An IOC that is set up for the autosave module, and not yet started."""
    ioc = new_ioc()
    status = record("longout", "ioc:SR_status") + record("stringout", "ioc:SR_0_Name")
    others = tagged("ao", "position", tag="autosaveFields_pass0") + tagged("ao", "extra", tag="mine")
    ioc.write("test.db", GAIN + others + record("ao", "motor1") + status)
    ioc.write("st.cmd", SCRIPT)
    ioc.write("requests/site.req", "# Motors\nfile motor.req M=$(P)or1\n")
    ioc.write("requests/motor.req", "$(M).DRVH\n$(M).DESC\n")
    ioc.write("saved/site.sav", "# autosave R5.3\tAutomatically generated\nmotor1.DRVH 50\nmotor1.DESC A b\n<END>\n")
    return ioc


def test_a_script_for_the_autosave_module(site):
    circuit = site.run("st.cmd", probe="gain").circuit()
    assert "error" not in site.process.wait_for("ready:").lower()
    assert (circuit.read("motor1.DRVH").value, circuit.read("motor1.DESC").value) == (50, "A b")
    values = {"gain": 1, "position": 2, "extra": 3, "motor1.DRVH": 4}
    for name, value in values.items():
        circuit.put(name, value)
    wait_until_saved(site, "gain.VAL 1", "saved/info_settings.sav")
    wait_until_saved(site, "position.VAL 2", "saved/info_positions.sav")
    assert not (site.folder / "saved/extra.sav").exists()
    site.process.type_in("manual_save extra.req\nsave_restoreShow")
    site.process.wait_for("extra.sav: 1 values")
    wait_until_saved(site, "extra.VAL 3", "saved/extra.sav")
    eventually(lambda: circuit.read("ioc:SR_0_Name").value == "info_settings.sav")
    assert circuit.read("ioc:SR_status").value == 4

    site.stop()
    assert ["DRVH 50" in path.read_text() for path in site.folder.glob("saved/site.sav_*")] == [True]
    circuit = site.run("-S", "st.cmd", probe="gain").circuit()
    assert {name: circuit.read(name).value for name in values} == values | {"extra": 0}


def test_check_reads_the_request_files_and_writes_nothing(site):
    def files():
        return {path: path.stat().st_mtime_ns for path in site.folder.rglob("*") if "output-" not in str(path)}

    before = files()
    assert site.launch("check", *STATE, "st.cmd").wait() == 0
    assert files() == before
    site.write("requests/motor.req", "$(M).DRVHH\n")
    site.launch("check", "st.cmd").wait_for("`motor1.DRVHH` is not saved")
    (site.folder / "requests/site.req").unlink()
    assert site.launch("check", "st.cmd").wait() == 1


@pytest.mark.parametrize(("arguments", "file"), [(STATE, FILE), ((), "saved/info_settings.sav")])
def test_records_that_a_reload_adds_are_restored_and_saved(site, arguments, file):
    site.write(file, "#\nnew.VAL 6\n<END>\n")
    site.run("-S", *arguments, "st.cmd", probe="gain").process.wait_for("ready:")
    site.write("test.db", (site.folder / "test.db").read_text() + tagged("ao", "new"))
    site.process.signal(signal.SIGHUP)
    site.process.wait_for("reloaded:")
    circuit = site.circuit()
    assert circuit.read("new").value == 6
    circuit.put("new", 7)
    wait_until_saved(site, "new.VAL 7", file)
