"""Nothing waits for the log, and nobody's text can pass for the log's own."""

import json
import os
import re
import select
import signal

import pytest

from harness import PATIENCE, SERVER, Dbr, eventually, record

pytestmark = pytest.mark.oxioc_only

TRAPPING = "ASG(DEFAULT) { RULE(1, WRITE, TRAPWRITE) }"
DATABASE = (
    record("ao", "level")
    + record("ao", "traced", TPRO=1)
    + record("stringout", "out", DTYP="stdio", OUT="@stdout")
    + record("stringout", "err", DTYP="stdio", OUT="@errlog")
    + record("lso", "note", SIZV=200)
)
PUTS = 5000


@pytest.fixture
def unread(new_ioc):
    """`unread(*flags)` is an IOC whose standard output and error go to a pipe, and the end of it to read."""
    pipes = []

    def start(*flags):
        ioc = new_ioc(("sh", "-c", 'exec "$@" >pipe 2>&1', "sh", *SERVER))
        os.mkfifo(ioc.folder / "pipe")
        pipes.append(os.open(ioc.folder / "pipe", os.O_RDONLY | os.O_NONBLOCK))
        ioc.write("test.acf", TRAPPING)
        return ioc.serve(DATABASE, "-a", "test.acf", *flags), pipes[-1]

    yield start
    for pipe in pipes:
        os.close(pipe)


def read_until(pipe, is_all):
    text = ""
    while not is_all(text):
        assert select.select([pipe], [], [], PATIENCE)[0], text[-1000:]
        text += os.read(pipe, 1 << 20).decode()
    return text


@pytest.mark.parametrize("name", ["level", "traced", "out", "err"])
def test_records_and_circuits_go_on_while_nobody_reads(unread, name):
    ioc, _ = unread()
    circuit = ioc.circuit()
    for value in range(PUTS):
        circuit.put(name, f"{value:030}")
    assert float(ioc.caget("-t", name)) == PUTS - 1
    ioc.write("test.db", DATABASE + record("ao", "new", HIHI=1))
    ioc.process.signal(signal.SIGHUP)
    eventually(lambda: circuit.create("new"))
    ioc.stop()


def test_lines_are_dropped_at_the_limit_and_counted_when_the_reader_returns(unread):
    def accounted(text):
        return text.count("level.VAL") + sum(map(int, re.findall(r"(\d+) lines were dropped", text)))

    ioc, pipe = unread("--limit", "log_bytes=64K", "--log-format", "json")
    read_until(pipe, lambda text: "ready:" in text and text.endswith("\n"))
    circuit = ioc.circuit()
    for value in range(PUTS):
        circuit.put("level", value)
    text = read_until(pipe, lambda text: accounted(text) >= PUTS and text.endswith("\n"))
    assert (accounted(text), text.count("level.VAL") < PUTS // 2) == (PUTS, True)
    assert {json.loads(line)["target"] for line in text.splitlines()} <= {"trapwrite", "errlog::dropped"}


def test_a_put_to_a_long_string_is_logged_as_text(new_ioc):
    ioc, text = new_ioc(), "A note that is a good deal longer than forty bytes"
    ioc.write("test.acf", TRAPPING)
    circuit = ioc.serve(DATABASE, "-a", "test.acf").circuit()
    for note in (text, "Short"):
        circuit.put("note.VAL$", [*note.encode(), 0], Dbr.CHAR)
    assert f'old="{text}" new="Short"' in ioc.process.wait_for("Short")


HOSTILE = "\x1b[2J\u009b\rx\nFORGED"


@pytest.mark.parametrize("form", ["text", "json"])
def test_control_characters_from_clients_and_file_names_are_escaped(new_ioc, form):
    ioc = new_ioc()
    ioc.write("test.acf", TRAPPING)
    ioc.write(f"{HOSTILE}.db", DATABASE + record("ao", "level", DESC="x" * 50))
    flags = ("--log-format", form, "--state-dir", HOSTILE, "-a", "test.acf", "-d", f"{HOSTILE}.db")
    circuit = ioc.run(*flags, probe="level").circuit()
    for name in ("level.DESC", "level.EVNT", "level.DOL", "err"):
        circuit.put(name, HOSTILE)
    circuit.put("level.SCAN", "Event")
    circuit.create(f"level.{{{HOSTILE}}}")
    commands = ["dbpr level 4", "dbl ao DESC", "dbgf level.DESC", "scanpel", "dbcar level 2", "dbShowLoads"]
    ioc.process.type_in("\n".join([*commands, "save_restoreShow", "dbrestoreShow", "dbReload", "exit"]))
    assert ioc.process.wait() == 0
    assert ioc.process.stdout.count("FORGED") >= 7
    assert not re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]|^\W*FORGED", ioc.log, re.MULTILINE)
