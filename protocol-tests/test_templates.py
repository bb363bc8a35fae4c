"""Start-up scripts and templates, against Base's softIoc and msi."""

import subprocess

import pytest

from harness import SOFT_IOC
from harness.programs import BASE_TOOLS

FIELDS = "recordType DESC VAL EGU SCAN HIHI HHSV PREC INP INPA OUT FLNK CALC DTYP"
DUMP = f'dbl "" "{FIELDS}" > dump\ndbla >> dump\ndbli >> dump\nexit\n'

TANK = """\
# The $(UNDEFINED=) level of tank $(N).
record(ai, "$(P)tank$(N):level") {
    field(DESC, "$(DESC=Tank $(N))")
    field(EGU, "${EGU=$(UNITS=mm)}")
    field(HIHI, "$(HIHI$(N)=90)")
    field(FLNK, "$(P)tank$(N):twice")
    $(ALARM=#) field(HHSV, MAJOR)
    alias("$(P)L$(N)")
    info(archive, "monitor $(N)")
}
include "twice.db"
"""
TWICE = """\
grecord(calcout, "$(P)tank$(N):twice") {
    field(INPA, "$(P)tank$(N):level NPP MS")
    field(CALC, "A*$(GAIN=2)")
}
"""

# What both dbLoadTemplate and msi read.
SUBSTITUTIONS = {
    "sets": 'file tank.db {\n{N=1, DESC="a, b", ALARM=""}\n{N=2, UNITS=m, HIHI2=0x10}\n}\n',
    "pattern": 'file "tank.db" {\npattern {N DESC, GAIN}\n{1 "it\'s $(N)", 3}\n# {2}\n{3, ""}\n}\n',
    "global": 'global {UNITS=cm}\nfile tank.db { {N=1} }\nglobal {UNITS=m,P=b:}\nfile "$(FILE)" { {N=2} {N=3,P=c:}}\n',
}
MSI_ONLY = {
    "bare references": "file tank.db {\n{N=1, DESC=$(P)x@y, ALARM=}\npattern {N}\n{2}\npattern {GAIN, N}\n{5, 3}\n}\n",
    "substitute": "file outer.db { {N=1} {N=2} }\n",
}


@pytest.fixture
def dump(new_ioc):
    """Runs a script beside the templates, and returns the records, fields, aliases and tags that it loaded."""

    def run(script, substitutions, *program):
        ioc = new_ioc(*program, FILE="tank.db")
        (ioc.folder / "db").mkdir()
        ioc.write("db/tank.db", TANK)
        ioc.write("db/twice.db", TWICE)
        ioc.write(
            "db/outer.db", 'substitute "P=x$(N):,GAIN=7"\ninclude "tank.db"\nsubstitute "P=y:"\ninclude "twice.db"\n'
        )
        ioc.write("all.substitutions", substitutions)
        ioc.write("one.iocsh", 'dbLoadRecords("tank.db", "P=$(P),N=$(N=9),DESC=\'$(TEXT), quoted\'")\n')
        ioc.write("st.cmd", f"on error break\nepicsEnvSet EPICS_DB_INCLUDE_PATH db:.\n{script}\niocInit\n")
        if "expanded.db" in script:
            msi = [BASE_TOOLS / "msi", "-I", "db", "-M", "P=a:", "-S", "all.substitutions", "-o", "expanded.db"]
            subprocess.run(msi, cwd=ioc.folder, env=ioc.env, check=True)
        process = ioc.launch("st.cmd")
        process.popen.stdin.write(DUMP.encode())
        process.popen.stdin.flush()
        assert process.wait() == 0
        lines = (ioc.folder / "dump").read_text().splitlines()
        assert any(":level" in line for line in lines)
        return sorted(lines)

    return run


@pytest.mark.parametrize("name", SUBSTITUTIONS)
def test_a_script_with_templates_loads_what_soft_ioc_loads(dump, name):
    script = (
        'epicsEnvSet(TEXT, "from the environment")\ndbLoadTemplate("all.substitutions", "P=a:")\n'
        'iocshLoad one.iocsh "P=d:"\niocshRun("< one.iocsh", "P=e:,N=8")\n$(SKIP=#) dbLoadRecords absent.db'
    )
    assert dump(script, SUBSTITUTIONS[name]) == dump(script, SUBSTITUTIONS[name], SOFT_IOC)


@pytest.mark.oxioc_only
@pytest.mark.parametrize("name", SUBSTITUTIONS | MSI_ONLY)
def test_templates_expand_as_msi_expands_them(dump, name):
    substitutions = (SUBSTITUTIONS | MSI_ONLY)[name]
    by_msi = dump("dbLoadRecords expanded.db", substitutions, SOFT_IOC)
    assert dump("dbLoadTemplate all.substitutions P=a:", substitutions) == by_msi
