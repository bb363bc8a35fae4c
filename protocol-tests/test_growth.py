"""Cost grows no faster than the input. Valgrind counts the instructions, which no other load on the machine changes."""

import re
import subprocess

import pytest

from harness import SERVER, Ioc, record

pytestmark = pytest.mark.oxioc_only

COUNTER = ("valgrind", "--tool=cachegrind", "--cache-sim=no", "--cachegrind-out-file=/dev/null")
CHECK = ("check", "st.cmd")
FACTOR = 4


def lines(template, count):
    return "".join(template.format(n=n, next=n + 1) + "\n" for n in range(count))


def database(text, *before):
    return {"a.db": text, "st.cmd": "\n".join([*before, "dbLoadRecords a.db", "iocInit", ""])}


def variables_and_loads(n):
    return {"a.db": record("ai", "r$(N)"), "st.cmd": lines("epicsEnvSet V{n} x\ndbLoadRecords a.db N={n}", n)}


def globals_and_files(n):
    substitutions = lines("global {{G{n}=x}}\nfile a.db {{ {{N={n}}} }}", n)
    return {"a.db": record("ai", "r$(N)", EGU="m"), "a.sub": substitutions, "st.cmd": "dbLoadTemplate a.sub\niocInit"}


def chain_unlinked(n):
    files = database(lines("record(ai, r{n}) {{ field(FLNK, r{next}) }}", n))
    return files | {"b.db": lines("record(ai, r{n})", n), "typed": "system 'cp b.db a.db'\ndbReload\n"}


def chain_unlinked_by_puts(n):
    return chain_unlinked(n) | {"typed": lines("dbpf r{n}.FLNK ''", n)}


def groups(n):
    rules = "UAG(all) {" + lines("u{n},", n) + "x}\n" + lines("ASG(g{n}) {{ RULE(1, WRITE) {{ UAG(all) }} }}", n)
    return database(lines("record(ai, r{n}) {{ field(ASG, g{n}) }}", n), "asSetFilename a.acf") | {"a.acf": rules}


def saved_fields(n):
    files = database(record("ai", "r"), "set_pass0_restoreFile a.sav")
    return files | {"a.sav": lines("r.F{n} 1", n), "a.req": lines("r.G{n}", n), "typed": "create_manual_set a.req\n"}


def routines(n):
    return database(lines("function(f{n})\nrecord(sub, r{n}) {{ field(SNAM, f{n}) }}", n))


EVENTS = (
    "record(event, e{n}) {{ field(VAL, posted{n}) }}\nrecord(ai, r{n}) {{ field(SCAN, Event) field(EVNT, awaited{n}) }}"
)
SKIPPED = 'record(motor, m{n})\nrecord("*", m{n})'

# What makes the files for a size, the smaller size, and the arguments.
INPUTS = {
    "variables and loads": (variables_and_loads, 500, CHECK),
    "globals and files": (globals_and_files, 500, CHECK),
    "a chain unlinked by a reload": (chain_unlinked, 500, ("st.cmd",)),
    "a chain unlinked by puts": (chain_unlinked_by_puts, 1000, ("st.cmd",)),
    "misspelt aliases": (lambda n: database(lines("record(ai, tank{n})\nalias(tnak{n}, a{n})", n)), 400, CHECK),
    "events never posted": (lambda n: database(lines(EVENTS, n)), 400, CHECK),
    "access groups": (groups, 1000, CHECK),
    "undefined macros": (
        lambda n: database("", lines("epicsEnvSet NAME{n} x\nepicsEnvSet A $(NAM{n})", n)),
        400,
        CHECK,
    ),
    "puts to missing records": (
        lambda n: database(lines("record(ai, tank{n})", n)) | {"typed": "< more\n", "more": lines("dbpf tnak{n} 1", n)},
        400,
        ("st.cmd",),
    ),
    "deleted records": (lambda n: database(lines("record(ai, r{n})", n) + lines('record("#", r{n})', n)), 3000, CHECK),
    "skipped records": (lambda n: database(lines(SKIPPED, n)), 400, ("check", "--simulate", "st.cmd")),
    "tags of one record": (lambda n: database("record(ai, r) {" + lines("info(t{n}, x)", n) + "}"), 2000, CHECK),
    "routines": (routines, 1500, CHECK),
    "faults on one line": (
        lambda n: database(lines("record(ai, r{n}) {{ field(HIHI, 1) }}", n).replace("\n", " " * 200)),
        300,
        CHECK,
    ),
    "saved fields of one record": (saved_fields, 2000, ("st.cmd",)),
}


def instructions(files, arguments):
    with Ioc() as ioc:
        for name, text in files.items():
            ioc.write(name, text)
        typed = files.get("typed", "").encode()
        run = subprocess.run(
            [*COUNTER, *SERVER, *arguments], cwd=ioc.folder, env=ioc.env, input=typed, capture_output=True, timeout=600
        )
    assert run.returncode in (0, 1), run.stderr[-2000:]
    return int(re.findall(rb"I +refs: +([\d,]+)", run.stderr)[-1].replace(b",", b""))


@pytest.mark.parametrize("name", INPUTS)
def test_four_times_the_input_takes_at_most_six_times_the_work(name):
    files, size, arguments = INPUTS[name]
    small, large = (instructions(files(count), arguments) for count in (size, FACTOR * size))
    print(f"{small:,} and {large:,} instructions: {large / small:.1f}")
    assert large < 6 * small


@pytest.mark.parametrize(("files", "size"), [(variables_and_loads, 4000), (globals_and_files, 10_000)])
def test_loads_do_not_each_keep_a_copy_of_the_macros(new_ioc, files, size):
    ioc = new_ioc(("prlimit", f"--as={2 << 30}", *SERVER))
    for name, text in files(size).items():
        ioc.write(name, text + "\niocInit" * (name == "st.cmd" and "iocInit" not in text))
    assert "reloaded: 0 added" in ioc.run("-S", "st.cmd", probe="r0").reload()
    assert ioc.process.megabytes("VmHWM") < 100
