"""A mistake in a file costs no saved value, and a reload agrees with a restart."""

import pytest

from harness import Dbr, eventually, record, tagged

pytestmark = pytest.mark.oxioc_only

STATE = ("--state-dir", "state")
FIRST = record("ao", "first")
"""The record that `serve` waits for."""
SETPOINT = tagged("ao", "a", "VAL DRVH", DRVH=10, PINI="YES")
TABLE = tagged("waveform", "a", FTVL="DOUBLE", NELM=4)
FRACTIONS = [0.1, 0.2, 0.3, 0.4]

# The right database, the values that are put, the database with a mistake, and part of the warning.
MISTAKES = {
    "comma": (SETPOINT, {"a.DRVH": [7], "a": [5]}, SETPOINT.replace("VAL DRVH", "VAL,DRVH"), "a.VAL a.DRVH"),
    "no tags": (SETPOINT, {"a.DRVH": [7], "a": [5]}, record("ao", "a"), "no tag or request file names"),
    "misspelt tag": (SETPOINT, {"a": [5]}, SETPOINT.replace("Fields", "Field"), "no tag or request file names"),
    "short array": (TABLE, {"a": FRACTIONS}, TABLE.replace('"4"', '"2"'), "only 2 of the 4 elements"),
    "integer array": (TABLE, {"a": FRACTIONS}, TABLE.replace("DOUBLE", "LONG"), "not a whole number"),
    "float array": (TABLE, {"a": [1 / 3]}, TABLE.replace("DOUBLE", "FLOAT"), "fewer digits"),
    "scalar": (TABLE, {"a": FRACTIONS}, tagged("ai", "a"), "holds one value"),
    "integer": (SETPOINT, {"a": [2.5]}, tagged("longout", "a", "VAL DRVH"), "not a whole number"),
    "other type": (SETPOINT, {"a.DRVH": [7]}, tagged("ai", "a", "VAL DRVH"), "no such field"),
    "short string": (tagged("lso", "a", SIZV=80), {"a": ["x" * 30]}, tagged("lso", "a", SIZV=20), "only 19 bytes"),
    "drive limit": (tagged("ao", "a"), {"a": [70]}, tagged("ao", "a", DRVH=10, PINI="YES"), "outside DRVL and DRVH"),
    "renamed": (SETPOINT, {"a": [5]}, SETPOINT.replace('"a"', '"b"'), "missing records"),
}


def put_all(ioc, values):
    circuit = ioc.circuit()
    for name, value in values.items():
        circuit.put(name, value)


def read_all(ioc, names):
    circuit = ioc.circuit()
    return {name: circuit.read(name).values for name in names}


def saved(ioc, file="state/oxioc.sav"):
    return (ioc.folder / file).read_text().splitlines()


@pytest.fixture
def saved_once(new_ioc):
    """`saved_once(database, values)` is a running IOC to which those values have been put."""

    def start(database, values):
        ioc = new_ioc().serve(FIRST + database, *STATE)
        put_all(ioc, values)
        return ioc

    return start


def restart(ioc, database):
    """Returns the log of the new start."""
    ioc.stop()
    return ioc.serve(FIRST + database, *STATE).process.wait_for("ready:")


def reload(ioc, database):
    ioc.write("test.db", FIRST + database)
    return ioc.reload()


@pytest.mark.parametrize("correct", [restart, reload])
@pytest.mark.parametrize("err", [restart, reload])
@pytest.mark.parametrize("mistake", MISTAKES)
def test_values_come_back_when_a_mistake_is_corrected(saved_once, mistake, err, correct):
    right, values, wrong, warning = MISTAKES[mistake]
    ioc = saved_once(right, values)
    assert warning in err(ioc, wrong)
    assert "which is kept" not in correct(ioc, right)
    assert read_all(ioc, values) == values
    restart(ioc, right)
    assert read_all(ioc, values) == values


@pytest.mark.parametrize("written", [[8, 9], FRACTIONS[:2]])
def test_an_array_that_was_cut_and_then_written_is_what_was_written(saved_once, written):
    ioc = saved_once(TABLE, {"a": FRACTIONS})
    restart(ioc, TABLE.replace('"4"', '"2"'))
    assert read_all(ioc, ["a"]) == {"a": FRACTIONS[:2]}
    ioc.circuit().write("a", written)
    eventually(lambda: read_all(ioc, ["a"])["a"] == written and "0.4" not in "".join(saved(ioc)))
    restart(ioc, TABLE)
    assert read_all(ioc, ["a"]) == {"a": written}


def test_the_value_of_a_field_without_a_tag_stays_until_a_client_writes_it(saved_once):
    ioc = saved_once(SETPOINT, {"a.DRVH": 7, "a": 5})
    restart(ioc, record("ao", "a") + record("ao", "b", OUT="a PP", VAL=1, PINI="YES"))
    put_all(ioc, {"a.DRVH": 8, "b": 2})
    ioc.stop()
    assert [line for line in saved(ioc) if line.startswith("a.")] == ["a.VAL 5"]


@pytest.mark.parametrize("change", [restart, reload])
@pytest.mark.parametrize("forgets_alias_first", [False, True])
def test_a_record_that_keeps_its_old_name_as_an_alias_is_restored(saved_once, change, forgets_alias_first):
    ioc, renamed = saved_once(SETPOINT, {"a.DRVH": 7, "a": 5}), SETPOINT.replace('"a"', '"b"')
    if forgets_alias_first:
        change(ioc, renamed)
    assert "WARN" not in change(ioc, renamed + "alias(b, a)")
    assert read_all(ioc, ["b", "b.DRVH"]) == {"b": [5], "b.DRVH": [7]}
    put_all(ioc, {"b": 0})
    restart(ioc, renamed + "alias(b, a)")
    assert read_all(ioc, ["b"]) == {"b": [0]}
    assert not [line for line in saved(ioc) if line.startswith("a.")]


def test_a_scan_and_an_address_that_need_other_device_support_are_kept(new_ioc):
    ioc = new_ioc()
    ioc.write("state/oxioc.sav", "a.SCAN 2\na.INP @device\n")
    ioc.serve(tagged("ai", "a", "SCAN INP"), *STATE).stop()
    assert {"a.SCAN 2", "a.INP @device"} <= set(saved(ioc))


def test_kept_values_can_be_listed_and_dropped(new_ioc):
    ioc = new_ioc()
    ioc.write("state/oxioc.sav", "a.VAL x\na.EGU mm\ngone.VAL 3\n")
    ioc.write("test.db", tagged("ao", "a"))
    shell = ioc.run(*STATE, "-d", "test.db", probe="a").process
    shell.type_in("autosaveShowKept\nautosaveDropKept a\necho done")
    assert [line.strip() for line in shell.wait_for("done\n").splitlines() if " = " in line] == [
        "a.VAL = x: it is not a number",
        "a.EGU = mm: no tag or request file names the field",
        "gone.VAL = 3: there is no such record",
    ]
    assert "dropped 2 values" in shell.stdout
    assert [line for line in saved(ioc) if line[0] not in "#<"] == ["a.VAL 0", "gone.VAL 3"]


@pytest.mark.parametrize(
    ("tag", "names", "cause"),
    [
        ("autosaveFields", "VAL,DRVH", "only blanks between"),
        ("autosaveFields_pass0", "VAL DRHV", "did you mean `DRVH`"),
        ("autosaveFields", "val", "write `VAL`"),
        ("autosaveFields", "VAL\u00a0EGU", "non-breaking space"),
        ("autosaveField", "VAL", "did you mean `autosaveFields`"),
        ("autoSaveFields", "VAL", "write `autosaveFields`"),
    ],
)
def test_check_warns_of_a_slip_in_a_tag(new_ioc, tag, names, cause):
    ioc = new_ioc()
    ioc.write("test.db", tagged("lso", "b", "VAL$ DESC") + tagged("ao", "a", names, tag=tag))
    assert ioc.launch("check", "-d", "test.db").wait() == 0
    assert (cause in ioc.log, "test.db:5" in ioc.log, ioc.log.count("warning:")) == (True, True, 1)


def defaults(number):
    """Databases that give a saved field this number, each in its own way."""
    return {
        "field": (tagged("ao", "a", "DRVH", DRVH=number), "a.DRVH"),
        "constant": (tagged("ao", "a", DOL=number), "a"),
        "argument": (tagged("calc", "a", "A", INPA=number), "a.A"),
        "link": (tagged("ao", "a", "DOL", DOL=number), "a.DOL"),
    }


@pytest.mark.parametrize("restarts_first", [False, True])
@pytest.mark.parametrize("way", defaults(0))
def test_a_new_default_replaces_only_a_value_that_nobody_changed(saved_once, way, restarts_first):
    def change_default(number):
        if restarts_first:
            restart(ioc, (ioc.folder / "test.db").read_text())
        return reload(ioc, defaults(number)[way][0]), float(ioc.circuit().read(name, Dbr.STRING).value)

    database, name = defaults(10)[way]
    ioc = saved_once(database, {})
    log, value = change_default(15)
    assert (value, "kept" in log) == (15, False)
    put_all(ioc, {name: "7"})
    log, value = change_default(20)
    assert (value, f"kept {name}" in log, "1 saved value kept" in log) == (7, True, True)
    restart(ioc, defaults(20)[way][0])
    assert float(ioc.circuit().read(name, Dbr.STRING).value) == 7


def test_a_dry_run_says_what_would_be_kept(new_ioc):
    ioc = new_ioc()
    ioc.write("test.db", SETPOINT)
    put_all(ioc.run(*STATE, "-d", "test.db", probe="a"), {"a.DRVH": 7})
    ioc.write("test.db", SETPOINT.replace('"10"', '"20"'))
    ioc.process.type_in("dbReload -n")
    assert "kept a.DRVH" in ioc.process.wait_for("dry run:")


SCRIPT = """
set_savefile_path(saved)
set_pass0_restoreFile(all.sav)
set_pass1_restoreFile(all.sav)
dbLoadRecords(test.db)
iocInit
create_monitor_set(all.req, 1)
"""


@pytest.fixture
def site(new_ioc):
    """A running IOC with a set whose request file includes another."""
    ioc = new_ioc()
    for name, text in {"st.cmd": SCRIPT, "test.db": FIRST, "all.req": "file part.req", "part.req": "first\n"}.items():
        ioc.write(name, text)
    ioc.run("-S", "st.cmd", probe="first").process.wait_for("ready:")
    put_all(ioc, {"first": 5})
    return ioc


def test_a_reload_fails_whole_while_an_included_request_file_is_missing(site):
    (site.folder / "part.req").unlink()
    site.write("test.db", FIRST + record("ao", "new"))
    log = site.reload()
    assert ("cannot find `part.req`" in log, "nothing was reloaded" in log) == (True, True)
    assert site.circuit().create("new") is None
    put_all(site, {"first": 6})
    site.stop()
    assert "first.VAL 6" in saved(site, "saved/all.sav")


@pytest.mark.parametrize(
    ("file", "text"),
    [("all.req", "file prat.req"), ("part.req", "frist\n"), ("st.cmd", SCRIPT.replace("File(all", "File(al"))],
)
def test_a_mistake_in_a_script_for_the_module_costs_no_value(site, file, text):
    right = (site.folder / file).read_text()
    for contents in (text, text, right):
        site.stop()
        site.write(file, contents)
        log = site.run("-S", "st.cmd", probe="first").process.wait_for("ready:")
        assert ("only kept" in log) == (contents != right)
    assert read_all(site, ["first"]) == {"first": [5]}
